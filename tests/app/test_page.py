"""The page in headless Chromium, used as a planner would."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plans import USUAL, forecast
from playwright.sync_api import expect
from served import commands_in, workbook

REFUSED = Path(__file__).parents[1] / "io" / "reader" / "forecasts" / "refused"
MARKUP = "<img src=x onerror=alert(1)><b>=1+1"
PATIENCE_MS = 120_000  # A first answer has to compile, perhaps on a busy machine.


@pytest.fixture(scope="module")
def context(browser):
    with contextlib.closing(
        browser.new_context(viewport={"width": 1366, "height": 768}, reduced_motion="reduce")
    ) as context:
        context.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS / 4)
        yield context


@pytest.fixture
def page(context, app, tmp_path, monkeypatch):
    """A new tab. No test may leave a message in the console, or make a request to anywhere else."""
    monkeypatch.chdir(tmp_path)
    page, problems, requests = context.new_page(), [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("dialog", lambda dialog: problems.append(dialog))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    page.close()
    assert not problems
    assert requests and all(url.startswith(app.address) for url in requests)


def settled(page):
    page.wait_for_selector("#outcome:not([aria-busy])")


def drop(page, *paths):
    script = """files => {
        const dataTransfer = new DataTransfer();
        for (const [name, bytes] of files) dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
        document.querySelector("main").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(script, [[Path(path).name, list(Path(path).read_bytes())] for path in paths])
    settled(page)


def enter(page, label, text):
    field = page.get_by_label(label, exact=True).locator("visible=true").first
    field.fill(text)
    field.press("Enter")
    settled(page)


def press(page, name):
    page.get_by_role("button", name=name).press("Enter")
    settled(page)


def download(page, label, to):
    with page.expect_download() as started:
        press(page, f"Download: {label}")
    started.value.save_as(to)
    return to


def repeat(page, run, *more):
    """Run the command that the page shows."""
    (words,) = commands_in(page.inner_html("#result"))
    result = run(*words[1:], *more)
    assert result.exit_code == 0, result.output
    return result


def traces(page, chart):
    return dict(page.locator(".chart").nth(chart).evaluate("c => c.data.map(t => [t.name, t.y])"))


def check_labels_and_fit(page):
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    unlabelled = (
        "all => all.filter(e => !e.labels.length && !e.ariaLabel && !e.innerText).map(e => e.outerHTML)"
    )
    assert (
        page.locator("input, select, textarea, button").locator("visible=true").evaluate_all(unlabelled) == []
    )
    for width in 768, 1366:
        page.set_viewport_size({"width": width, "height": 1024})
        page.wait_for_function(
            "() => [...document.querySelectorAll('html, form')].every(e => e.scrollWidth <= e.clientWidth)"
        )


def test_from_a_dropped_workbook_to_a_plan_what_ifs_and_shifts(page, app, run):
    forecast([20, 30, 40, 40, 30, 30, 20, 10]).drop(columns="interval_s").to_excel(
        "my week.xlsx", index=False
    )
    page.goto(app.address)
    drop(page, "my week.xlsx")
    expect(page.locator("#reading")).to_contain_text("Read 8 intervals of 15m")
    expect(page.locator("#aht-error")).to_contain_text("has no handle times")
    enter(page, "Patience", USUAL["patience"])
    enter(page, "Handle time", USUAL["aht"])
    result = run(
        "staff",
        "my week.xlsx",
        "--aht",
        "3m",
        "--patience",
        "4m",
        "--service-level",
        "80/20s",
        "-o",
        "own.xlsx",
    )
    assert result.output.startswith(page.inner_text("#answer"))
    repeat(page, run)
    assert workbook(download(page, "Workbook", "page.xlsx")) == workbook("own.xlsx") == workbook("plan.xlsx")
    agents = pd.read_excel("own.xlsx", engine="openpyxl")["agents"].tolist()
    assert traces(page, 1)["This plan"][:8] == agents
    page.locator(".chart").nth(1).hover()  # Its middle is near the end of the fourth interval.
    expect(page.locator(".chart").nth(1).locator(".hoverlayer")).to_have_text(f"08:45{agents[3]}")
    check_labels_and_fit(page)

    enter(page, "Demand change", "+20%")
    assert traces(page, 0)["Calls"][:3] == [24, 36, 48]
    assert traces(page, 1)["Before"][:8] == agents
    assert sum(traces(page, 1)["This plan"][:8]) > sum(agents)

    enter(page, "Agents at 08:30", "4")
    expect(page.get_by_label("Agents at 08:30")).to_be_focused()
    expect(page.locator("tr.miss").first).to_contain_text("08:30")
    assert pd.read_excel(download(page, "Workbook", "plan.xlsx"), engine="openpyxl")["agents"][2] == 4
    assert "miss the target" in page.inner_text("#answer")
    assert page.inner_text("#answer") in repeat(page, run).output

    enter(page, "Demand change", "")
    press(page, "Go on to shifts")
    expect(page.locator("#notice")).not_to_be_empty()  # No usual shift fits in two hours.
    enter(page, "Break", "")
    enter(page, "Length", "1h")
    download(page, "Rules", "rules.toml")
    repeat(page, run)
    assert workbook(download(page, "Shifts", "page.xlsx"))["dynq"] == workbook("shifts.xlsx")["dynq"]
    assert page.inner_text("#answer") in Path(download(page, "Report", "report.html")).read_text()


def test_an_ambiguous_file_and_a_bad_one(page, app):
    page.goto(app.address)
    page.get_by_label("Handle time", exact=True).fill("3m")
    page.get_by_label("Patience", exact=True).fill("4m")
    Path("dates.csv").write_text("date,time,calls\n03/04/2030,08:00,20\n03/04/2030,08:15,30\n")
    drop(page, "dates.csv")
    expect(page.locator("#notice")).to_contain_text("could be 3 April 2030 or 4 March 2030")
    expect(page.locator("#notice")).not_to_contain_text("--")
    press(page, "month/day/year")
    expect(page.locator("#reading")).to_contain_text("on 2030-03-04")
    expect(page.locator("#command")).to_contain_text("--date-order mdy")

    enter(page, "Handle time", "3")
    expect(page.locator("#aht-error")).to_contain_text("3 has no unit")
    page.reload()
    expect(page.locator("#aht")).to_have_attribute("aria-invalid", "true")
    expect(page.locator("#aht")).to_have_value("3")
    enter(page, "Handle time", "3m")
    expect(page.locator("#answer")).to_contain_text("meet the target")

    drop(page, REFUSED / "negative.csv")
    expect(page.locator("#forecast-error")).to_contain_text("negative.csv, row")
    expect(page.locator("#answer")).to_have_count(0)
    expect(page.locator("#patience")).to_have_value("4m")
    expect(page.locator("#date_order")).to_have_value("")

    # Names and cells stay text, in a result and in a message.
    queues = pd.concat([forecast([20, 30], queue=MARKUP), forecast([30, 20], queue="plain")])
    queues.to_csv(name := "<b>.csv", index=False)
    drop(page, name)
    expect(page.locator("#pick-show")).to_have_value(MARKUP)
    page.select_option("#pick-show", "plain")
    settled(page)
    assert traces(page, 0)["Calls"][:2] == [30, 20]
    assert page.locator("main img, form b").count() == 0
    forecast([20, 30]).assign(volume=["20", MARKUP]).to_csv(name, index=False)
    drop(page, name)
    expect(page.locator("body")).to_contain_text(MARKUP)
    assert page.locator("main img, form img, form b").count() == 0

    # Files that are dropped together go each to its own control, and none is passed over.
    queues.to_csv(name, index=False)
    drop(page, name, "dates.csv")
    expect(page.locator("#forecast-error")).to_contain_text("takes one file")
    Path("teams.toml").write_text('format = 1\n[[team]]\nname = "all"\n')
    drop(page, "teams.toml", name)
    expect(page.locator("#command")).to_contain_text("--teams teams.toml")
    press(page, "Remove the file: Teams")

    forecast([20, 30] * 600, forecast_error=0.06, shape_error=0.05).to_csv("long.csv", index=False)
    page.set_input_files("#forecast", "long.csv")
    expect(page.locator("#step")).to_contain_text("of 1,200")
    press(page, "Cancel")
    expect(page.locator("#notice")).to_contain_text("Cancelled")


def test_the_calculator_and_a_bed_study(page, app, run):
    page.goto(app.address + "erlang")
    expect(page.locator("#answer")).to_contain_text("10 erlangs needs 14 agents")
    page.get_by_label("Agents (Erlang C or A)").press("ArrowRight")
    expect(page.locator("#answer")).to_contain_text("10 erlangs needs 18 lines")
    assert page.inner_text("#answer") in repeat(page, run).output

    page.get_by_role("link", name="Beds").click()
    days = np.random.default_rng(0).gamma(2, 10, 200).round() + 1
    pd.DataFrame({"stay (days)": days}).to_csv("stays.csv", index=False)
    page.wait_for_load_state()
    page.get_by_label("Applicants").fill("2/week")
    page.get_by_label("Horizon").fill("1y")
    page.get_by_text("More settings").click()
    page.locator("summary", has_text="Simulation").click()
    page.get_by_label("Runs").fill("100")
    drop(page, "stays.csv")
    expect(page.locator("#max_wait-error")).to_contain_text("nothing to choose the beds by")
    enter(page, "Longest mean wait", "2d")
    expect(page.locator("#answer")).to_contain_text("the fewest that keep to the limits")
    expect(page.locator("#result")).to_contain_text("from 200 stays in stays.csv")
    expect(page.locator(".chart .main-svg").first).to_be_visible()
    check_labels_and_fit(page)
    download(page, "Study", "study.toml")
    assert page.inner_text("#answer") in repeat(page, run).output
