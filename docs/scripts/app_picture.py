"""Take the picture of the page. Run it from the top of the checkout: python -m docs.scripts.app_picture"""

import tempfile

from benchmarks.app import change, example_page

with tempfile.TemporaryDirectory() as cache, example_page(cache, 1366, 830) as page:
    change(page, "demand_change", "+10%")
    page.locator(".chart").nth(1).hover(position={"x": 430, "y": 90})
    page.wait_for_selector(".hoverlayer text")
    page.screenshot(path="docs/app.png")
