import base64
import re
import subprocess
import sys
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import dynq
from dynq.reporting.plots.plan import calendar_figure, plan_figure

NAME, SHIFT = "<b>x</b>", "_<i>$早$</i>"
SMALL = pd.DataFrame(
    {"start": [f"{8 + k // 2:02}:{k % 2 * 30:02}" for k in range(6)], "volume": [6, 20, 35, 30, 14, 5]}
)
OPTIONS = {"aht": "5m", "patience": "5m", "service_level": "80/20s"}
HOME = {"horizon": "1y", "arrival_rate": "9/month", "stay": "60d", "revenue_per_resident": "260/day"}


def month():
    starts = pd.date_range("2026-03-01", "2026-04-01", freq="h", inclusive="left")
    table = pd.DataFrame(
        {"start": starts, "volume": 30 + starts.hour, "agents": 5 + (starts.hour < 12), "queue": NAME}
    )
    return table[(starts.hour >= 8) & (starts.hour < 14)]


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """Each kind of page, with the sentence that it must open with."""
    folder = tmp_path_factory.mktemp("pages")
    two = pd.concat([SMALL.assign(queue=NAME), SMALL.assign(queue="long" * 30)])
    kind = {"name": SHIFT, "length": "2h", "breaks": [{"after": "30m", "latest": "1h", "length": "30m"}]}
    home = HOME | {"name": NAME, "cost_per_bed": "190/day", "patience": "45d"}
    tables = {
        "staff": dynq.staff(two, **OPTIONS, abandonment="9%", shrinkage="30%", report=folder / "staff.html"),
        "evaluate": dynq.evaluate(month(), **OPTIONS, report=folder / "evaluate.html"),
        "shifts": dynq.shifts(two[:6], rules={"shift": [kind]}, **OPTIONS, report=folder / "shifts.html"),
        "beds": dynq.beds(home, "fluid", report=folder / "beds.html"),
        "sensitivity": dynq.sensitivity(
            two[:6].assign(agents=6), **OPTIONS, report=folder / "sensitivity.html"
        ),
    }
    return {name: (folder / f"{name}.html", table.attrs["summary"][0]) for name, table in tables.items()}


@pytest.mark.parametrize("command", ["staff", "evaluate", "shifts", "sensitivity", "beds"])
def test_a_page_in_chromium(browser, pages, command):
    (path, answer), problems, requests = pages[command], [], []
    page = browser.new_page(viewport={"width": 360, "height": 740})
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    assert page.inner_text("body").startswith(answer)
    assert NAME in page.inner_text("body")
    assert page.locator("b, i, script").count() == 0
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    for width in 360, 700, 1280:
        page.set_viewport_size({"width": width, "height": 740})
        page.wait_for_function(
            "() => [...document.images].every(image => image.complete && image.naturalWidth)"
        )
        too_wide = (
            "[...document.querySelectorAll('html, .grid')].filter(e => e.scrollWidth > e.clientWidth).length"
        )
        assert page.evaluate(too_wide) == 0, width
    assert problems == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


def test_the_parts_come_in_order_and_names_stay_text(pages):
    html = pages["shifts"][0].read_text(encoding="utf-8")
    marks = [html.index(mark) for mark in ("<h1>", "<figure>", "<h2>Assumptions", "<table>")]
    assert marks == sorted(marks)
    assert SHIFT not in html
    assert SHIFT in unescape(html)
    bars = base64.b64decode(re.findall(r'base64,([^"]+)', html)[-1])
    assert SHIFT in "".join(ElementTree.fromstring(bars).itertext())


def test_a_month_has_a_row_for_each_day_and_marks_its_misses(pages):
    html = pages["evaluate"][0].read_text(encoding="utf-8")
    misses = (dynq.evaluate(month(), **OPTIONS)["service_level"] < 0.8).sum()
    assert html.count("<details>") == 31
    assert 0 < misses < len(month())
    assert html.count('<tr class="miss">') == misses + 31


def test_the_figures_draw_the_plan():
    plan = dynq.evaluate(month(), **OPTIONS)
    drawn = plan_figure(plan[:12]).axes[2].lines[0].get_ydata()
    assert drawn[::3].tolist() == plan["service_level"][:12].tolist()
    assert np.isnan(drawn).sum() == 2  # The line stops for each night.
    cells = calendar_figure(plan).axes[0].images[0].get_array()
    assert cells.tolist() == plan["volume"].to_numpy().reshape(31, 6).tolist()


def test_staffing_does_not_import_what_only_a_report_needs():
    check = "import sys, dynq.api.staff; print({'matplotlib', 'jinja2'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, text=True).stdout == "set()\n"
