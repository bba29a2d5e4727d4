"""The built book, and Chromium to read it. ``book/make.py test`` builds it and sets its path."""

import os
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from book.browser import find_browser

WIDTHS = {"desktop": 1400, "laptop": 1280, "phone": 360}


def require(present, need):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this test needs {need}")
    return present


@pytest.fixture(scope="session")
def site():
    path = Path(os.environ.get("RBFPUM_BOOK", Path(__file__).parents[3] / "_build" / "html"))
    require(path.exists(), "a built book")
    return path


@pytest.fixture(scope="package")
def tab(site):
    """One tab for all the tests, so that the theme and MathJax are compiled only once."""
    with sync_playwright() as playwright:
        path = require(find_browser(playwright), "Chromium")
        browser = playwright.chromium.launch(executable_path=path)
        yield browser.new_context(offline=True, has_touch=True).new_page()


@pytest.fixture
def resize(tab):
    return lambda name: tab.set_viewport_size({"width": WIDTHS[name], "height": 800})


@pytest.fixture
def requested():
    return []


@pytest.fixture
def page(tab, resize, requested, request):
    """The tab, at desktop width or the one asked for. It may load only files, and log no error."""
    failed = []
    listeners = {
        "request": lambda r: requested.append(r.url),
        "requestfailed": lambda r: "ABORTED" in r.failure or failed.append(r.url),
        "pageerror": lambda error: failed.append(error.message),
        "console": lambda message: message.type != "error" or failed.append(message.text),
    }
    resize(getattr(request, "param", "desktop"))
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert (
        failed == [] and [url for url in requested if not url.startswith(("file:", "data:"))] == []
    )


@pytest.fixture
def visit(page, site):
    def go(name):
        page.goto((site / f"{name}.html").as_uri())
        if page.locator(".math").count():
            page.wait_for_function("window.MathJax?.startup?.promise")
            page.evaluate("MathJax.startup.promise.then(() => document.fonts.ready).then(() => 1)")

    return go
