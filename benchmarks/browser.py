"""What a user waits for, in Chromium: the first chart, and the charts after a slider."""

import time
from functools import partial

import psutil
from playwright.sync_api import Page

from benchmarks.harness import Session
from tests.app import driver

_MOVES, _STARTS = 9, 3

# From the mouse button's release to the frame after the last change to any chart.
_STOPWATCH = """() => { window.redrawn = new Promise(resolve => {
    let released, changed, busy;
    const note = nodes => {
        if (released && nodes.some(node => node.closest?.('img, [data-testid=stVegaLiteChart]')))
            requestAnimationFrame(() => { changed = busy = performance.now(); });
    };
    const charts = new MutationObserver(records => note(records.map(record => record.target)));
    const canvas = CanvasRenderingContext2D.prototype, clear = canvas.clearRect;
    canvas.clearRect = function (...box) { note([this.canvas]); clear.apply(this, box); };
    addEventListener('pointerup', () => {
        released = busy = performance.now();
        charts.observe(document.body, {subtree: true, childList: true, attributes: true});
    }, {once: true, capture: true});
    const timer = setInterval(() => {
        const state = document.querySelector('[data-testid=stApp]').dataset.testScriptState;
        if (state !== 'notRunning') busy = performance.now();
        if (released && performance.now() - busy > 1000) {
            clearInterval(timer); charts.disconnect(); canvas.clearRect = clear;
            resolve((changed - released) / 1000);
        }
    }, 20);
}); }"""


def _megabytes(server: driver.Address) -> float:
    return float(psutil.Process(server.pid).memory_info().rss / 1e6)


def _drag(page: Page, pixels: int) -> float:
    thumb = page.get_by_test_id("stSlider").get_by_role("slider").first.locator("../..")
    thumb.scroll_into_view_if_needed()
    box = thumb.bounding_box()
    assert box is not None
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + pixels, y, steps=3)
    page.wait_for_timeout(300)
    page.evaluate(_STOPWATCH)
    page.mouse.up()
    return float(page.evaluate("window.redrawn"))


def _slider(path: str) -> tuple[list[float], float]:
    """Each move lands on a new value, so that nothing comes from a cache."""
    with driver.chromium() as browser, driver.serve() as server:
        app = driver.App(browser, server).open(path)
        app.charts()
        moves = [(-1) ** (i + 1) * (12 + 4 * i) for i in range(_MOVES + 1)]
        return [_drag(app.page, pixels) for pixels in moves][1:], _megabytes(server)


def _start() -> tuple[list[float], float]:
    times = []
    with driver.chromium() as browser:
        for _ in range(_STARTS):
            began = time.perf_counter()
            with driver.serve() as server:
                app = driver.App(browser, server)
                app.page.goto(server)
                app.charts()
                times.append(time.perf_counter() - began)
                memory = _megabytes(server)
                app.context.close()
    return times, memory


CASES = [
    *(
        Session(f"slider released to charts redrawn: {page}", 10, partial(_slider, page))
        for page in ("multistate", "recurrent", "poisson", "cohort", "lessons?lesson=frailty")
    ),
    Session("simcore app started to first chart shown", 100, _start),
]
