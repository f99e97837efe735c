"""Take the picture of the page. Run it from the top of the checkout: python -m docs.scripts.app_picture"""

import io
import tempfile

from PIL import Image

from benchmarks.app import change, example_page

with tempfile.TemporaryDirectory() as cache, example_page(cache, 1280, 850) as page:
    change(page, "demand_change", "+10%")
    page.locator(".chart").nth(1).hover(position={"x": 430, "y": 90})
    page.wait_for_selector(".hoverlayer text")
    shot = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
shot.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save("docs/app.png", optimize=True)
