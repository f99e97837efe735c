import warnings
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib.figure import Figure

from dynq.reporting.plots import page, panels, save
from dynq.reporting.plots.text import legend_label

NAMES = ["Fees $250 or $300", "$25, 10% off $30", r"a $\b^$ c", r"5\$ and $6", "_night", "$x$"]


def drawn(figure: Figure, path) -> str:
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save(figure, path / "figure.svg")
    return "".join(ElementTree.parse(path / "figure.svg").getroot().itertext())


@pytest.mark.parametrize("name", NAMES)
def test_a_name_is_drawn_as_written_in_titles_and_legends(name, tmp_path):
    before = dict(matplotlib.rcParams)
    assert name in drawn(panels(1, 1, name)[0], tmp_path)
    figure, (axes,) = page.panels(8, [2])
    axes.plot([], [], label=legend_label(name))
    page.heading(axes, name)
    assert drawn(figure, tmp_path).count(name) == 2
    assert dict(matplotlib.rcParams) == before


def test_a_long_title_fits_and_control_characters_do_not_break_the_file(tmp_path):
    figure, _ = panels(1, 1, "Fees of $250 or $300\x07\udc80 " * 5)
    assert drawn(figure, tmp_path).count("$250") == 5
    assert figure.texts[0].get_window_extent().width < figure.bbox.width


def test_long_names_that_differ_at_the_end_stay_apart():
    early, late = (legend_label(f"Customer support, weekday {when}") for when in ("early", "late"))
    assert early.endswith("early") and late.endswith("late")


def test_letters_that_the_usual_font_lacks_come_from_another(tmp_path):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph .* missing")
        save(panels(1, 1, "Ward \N{CIRCLED LATIN CAPITAL LETTER A}")[0], tmp_path / "figure.png")
    assert (tmp_path / "figure.png").stat().st_size
