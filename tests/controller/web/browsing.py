"""Chromium, and reading the page as an operator sees it."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.environment import require

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
NO_BACKGROUND_TRAFFIC = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
CHARTS = ("power", "battery", "energy", "price", "money")
PATIENCE_MS = 60_000

expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def chromium():
    require(CHROMIUM, "chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=NO_BACKGROUND_TRAFFIC)


@contextmanager
def opened(browser, url, **options):
    """A page far from the market's zone. `page.complaints` must be empty when it closes."""
    with browser.new_context(timezone_id="Pacific/Auckland", **options) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.complaints, asked = [], []
        page.on("console", lambda message: page.complaints.append(message.text))
        page.on("pageerror", lambda error: page.complaints.append(error.stack))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(url)
        yield page
        assert page.complaints == []
        origin = "/".join(url.split("/")[:3])
        assert [each for each in asked if not each.startswith((origin, "data:"))] == []


def readout(page, chart, share):
    """What a chart says under the pointer, at some share of its width."""
    area = page.locator(f"#{chart}-chart .u-over")
    area.hover(position={"x": share * area.bounding_box()["width"], "y": 20})
    return page.locator(f"#{chart}-chart .readout")


def coloured_pixels(page, chart):
    """Data is drawn in strong colours, and axes in greys."""
    return page.locator(f"#{chart}-chart canvas").evaluate(
        """(canvas) => {
            const { width, height } = canvas;
            const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
            let count = 0;
            for (let at = 0; at < data.length; at += 4) {
                const channels = data.slice(at, at + 3);
                count += data[at + 3] > 128 && Math.max(...channels) - Math.min(...channels) > 60;
            }
            return count;
        }"""
    )
