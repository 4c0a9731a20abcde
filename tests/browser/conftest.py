import os
import re
from contextlib import ExitStack
from pathlib import Path

import drivers
import pytest
from axe_playwright_python.base import AXE_SCRIPT
from tabs import PlaywrightTab

from publish.browser import PATIENCE, chromium, open_file
from publish.pdf import SITE

AXE = (Path(__file__).parent / "serious_violations.js").read_text(encoding="utf-8")
# Playwright matches a pattern itself, where a function would bring every request to Python.
OUTSIDE = re.compile(r"^(?!file:|data:)")
BROWSERS = (os.environ.get("BROWSERS") or "chromium,firefox,webkit").split(",")


@pytest.fixture(scope="session")
def browser():
    assert (SITE / "index.html").exists(), "build the site first, with `make book`"
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser):
    """Open pages of the site. The test fails if one throws, misses a file or calls out."""
    faults, contexts = [], []

    def stop(route):
        faults.append(f"request for {route.request.url}")
        route.abort()

    def failed(request):
        # Leaving a page cancels whatever it had still to fetch.
        if request.failure != "net::ERR_ABORTED":
            faults.append(f"missing {request.url}")

    def opened(path, width=1280, height=720, **options):
        contexts.append(browser.new_context(viewport={"width": width, "height": height}, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE)
        page.route(OUTSIDE, stop)
        page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
        page.on("requestfailed", failed)
        open_file(page, SITE / path)
        return page

    yield opened
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture(params=BROWSERS)
def tab(request, tmp_path_factory):
    """Run a test in each browser, through `tabs.Tab`. A missing browser is a failure."""
    assert (SITE / "index.html").exists(), "build the site first, with `make book`"
    with ExitStack() as stack:
        if request.param == "chromium":
            context = stack.enter_context(request.getfixturevalue("browser").new_context())
            opened = PlaywrightTab(context.new_page())
        else:
            start = {"firefox": drivers.firefox, "webkit": drivers.webkit}[request.param]
            opened = stack.enter_context(start(tmp_path_factory.mktemp(request.param)))
        yield opened
        assert opened.script_errors() == []


@pytest.fixture
def serious_violations():
    """Run axe on part of a page. It is loaded once a page, and only its faults are sent back."""

    def found(page, selector="article.bd-article"):
        if not page.evaluate("'axe' in window"):
            page.evaluate(AXE_SCRIPT)
            page.evaluate_handle(AXE).evaluate("run => { window.seriousViolations = run }")
        return page.evaluate("selector => seriousViolations(selector)", selector)

    return found


@pytest.fixture
def try_slider():
    def tried(page, slider):
        def frame():
            return slider.locator("img:visible").get_attribute("src")

        handle = slider.locator("input")
        handle.scroll_into_view_if_needed()
        box = handle.bounding_box()
        handle.click(position={"x": 2, "y": box["height"] / 2})
        first = frame()
        handle.click(position={"x": box["width"] - 2, "y": box["height"] / 2})
        last = frame()
        handle.focus()
        page.keyboard.press("ArrowLeft")
        assert len({first, last, frame()}) == 3
        assert slider.locator("img:visible").evaluate("image => image.naturalWidth") > 100
        assert slider.locator("b").inner_text() == handle.get_attribute("aria-valuetext")

    return tried
