"""The page: from a key press in Chromium to the redrawn plan, against the command."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from playwright.sync_api import Page, sync_playwright

from benchmarks.days import EXAMPLE, FLAGS
from benchmarks.processes import python
from benchmarks.timing import Row, best, costs

# The milliseconds from Enter in a field to the frame in which the new charts have been painted.
_REDRAW = """() => { window.redraw = new Promise((resolve) => {
    let start;
    document.addEventListener("keydown", () => (start = performance.now()), { once: true });
    const outcome = document.getElementById("outcome");
    const painted = () => requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
    new MutationObserver(() => outcome.ariaBusy || painted()).observe(outcome, { attributeFilter: ["aria-busy"] });
}); }"""


@contextlib.contextmanager
def example_page(cache: str, width: int = 1366, height: int = 768) -> Iterator[Page]:
    """A new `dynq app` in Chromium, showing the plan for the example: the day of 33,000 calls."""
    command, environment = (
        [sys.executable, "-m", "dynq", "app", "--no-browser"],
        os.environ | {"DYNQ_CACHE": cache},
    )
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(
                    executable_path=shutil.which("chromium"), args=["--disable-gpu"]
                )
                page = browser.new_page(viewport={"width": width, "height": height})
                page.goto(next(line for line in server.stdout if line.startswith("http")))
                page.get_by_role("button", name="Try the example").click()
                page.wait_for_selector("#outcome:not([aria-busy]) #answer", timeout=120_000)
                yield page
        finally:
            server.terminate()


def change(page: Page, field: str, value: str) -> float:
    """Enter a value, and return the seconds until the new plan is on the screen."""
    answer = page.inner_text("#answer")
    page.fill(f"#{field}", value)
    page.evaluate(_REDRAW)
    page.keyboard.press("Enter")
    seconds = page.evaluate("() => window.redraw") / 1000
    if page.inner_text("#answer") == answer:
        raise RuntimeError(f"{field} = {value} did not change the plan")
    return seconds


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        command = best(lambda: python("-m", "dynq", "staff", EXAMPLE, *FLAGS, cache=cache), 3)
        with example_page(cache) as page:
            # Each handle time is new, so that no plan is remembered.
            redraw = min(change(page, "aht", f"{seconds}s") for seconds in range(233, 249, 2))
        yield costs(
            "A changed setting on the page, redrawn", "`dynq staff`, later runs", redraw, command, 0.25
        )
