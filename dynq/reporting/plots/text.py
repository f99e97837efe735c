"""Users' text in a picture, drawn as it was written."""

import contextlib
import textwrap
import unicodedata
from typing import Any

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text

# Without these settings, Matplotlib takes the text between two dollar signs for a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_LABEL, _MOST_TITLE_LINES = 24, 4
_TITLE_LETTERS_PER_INCH = 8


def drawable(text: str) -> str:
    """With a space for each control character or broken character, which no font has and no SVG file may hold."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs") or c in "\ufffe\uffff" else c for c in text)


def set_title(figure: Figure, title: str) -> None:
    """The lines are broken here, because Matplotlib's own wrapping reads formulas whatever `parse_math` says."""
    letters = int(_TITLE_LETTERS_PER_INCH * figure.get_figwidth())
    lines = [
        textwrap.fill(drawable(line), letters, max_lines=_MOST_TITLE_LINES) for line in title.split("\n")
    ]
    figure.suptitle("\n".join(lines), fontweight="bold", **LITERAL)


def legend_label(name: str, longest: int = _LONGEST_LABEL) -> str:
    """A long name loses its middle, since names often differ only at the end."""
    name = drawable(name)
    if len(name) > longest:
        name = f"{name[: longest // 2]}…{name[-((longest - 1) // 2) :]}"
    # Matplotlib leaves out a label that begins with an underscore.
    return f"\u200b{name}" if name.startswith("_") else name


def keep_literal(legend: Legend) -> None:
    for text in legend.get_texts():
        text.set(**LITERAL)


def add_fonts(figure: Figure) -> None:
    """Draw the letters that a text's font lacks, such as Chinese ones, in any installed font that has them."""
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        missing = _missing(set(text.get_text()) - {"\n"}, font_manager.findfont(text.get_fontproperties()))
        for font in font_manager.fontManager.ttflist:
            # Matplotlib's "Last Resort" font has a box for every letter.
            if missing and font.style == "normal" and not font.name.startswith("Last Resort"):
                still_missing = _missing(missing, font.fname)
                if still_missing != missing:
                    text.set_fontfamily([*text.get_fontfamily(), font.name])
                missing = still_missing


def _missing(letters: set[str], font_file: str) -> set[str]:
    with contextlib.suppress(OSError, RuntimeError):  # A font may have been removed since it was listed.
        font = font_manager.get_font(font_file)
        return {letter for letter in letters if not font.get_char_index(ord(letter))}
    return letters
