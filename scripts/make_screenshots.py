"""Take the guide's pictures of the page, by going through the simulated example in Chromium.

    python scripts/make_screenshots.py [OUT]

It needs the test extra, and Chromium on the path. OUT is docs/images by default.
"""

import io
import sys
import tempfile
from pathlib import Path

from browsing import chromium, download, mark, press, served
from PIL import Image
from playwright.sync_api import Page

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"
WIDTH = 1100
N_COLOURS = 128


def save(page: Page, path: Path, height: int, top_of: str = "body") -> None:
    """Save `height` pixels of the screen, from the top of the element that `top_of` selects."""
    top = page.locator(top_of).evaluate("element => element.getBoundingClientRect().top + scrollY")
    png = page.screenshot(full_page=True, clip={"x": 0, "y": top, "width": WIDTH, "height": height})
    Image.open(io.BytesIO(png)).convert("RGB").quantize(N_COLOURS).save(path, optimize=True)
    print(path)


def go_through_the_example(page: Page, scratch: Path, out: Path) -> None:
    """Run two months and a review, and save a picture of each screen in `out`."""
    press(page, "Use the simulated example")
    save(page, out / "page-set-up.png", 960)
    press(page, "Save and fit the model")
    save(page, out / "page-effects.png", 940)
    press(page, "Next: choose")
    page.get_by_label("Other budgets to try").fill("24")
    press(page, "Save and compare")
    save(page, out / "page-choose.png", 800, top_of="#choices")

    press(page, "Save and go to this month")
    press(page, "Make the list")
    january = download(page, "Download the list", scratch)
    mark(january, n_reached=44)
    press(page, "This month")
    page.get_by_label("Roster", exact=True).set_input_files(
        download(page, "the simulated roster", scratch)
    )
    page.get_by_label("Marked lists").set_input_files(january)
    press(page, "Save and check")
    save(page, out / "page-month.png", 1080)
    press(page, "Make the list")

    press(page, "Review")
    page.get_by_label("Log", exact=True).set_input_files(download(page, "its simulated", scratch))
    press(page, "Make the review")
    save(page, out / "page-review.png", 1000)


def main(out: Path) -> None:
    """Take the pictures in a scratch folder."""
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        with served(scratch / "example") as address, chromium() as browser:
            page = browser.new_page(viewport={"width": WIDTH, "height": 800})
            page.goto(address)
            go_through_the_example(page, scratch, out)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else IMAGES)
