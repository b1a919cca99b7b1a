"""Headless Chromium, from PATH."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.needs import need

MARKUP = "<img src=x onerror=alert(1)></title></svg><script>alert(2)</script>\"'&amp;{{7*7}}"


@contextmanager
def chromium():
    path = shutil.which("chromium")
    need(path, "install chromium")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@contextmanager
def watched_page(browser, address):
    """A page that must raise no error, open no dialog, and only ever GET `address`, with any query."""
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: "Failed to load" in line.text or faults.append(line.text))
    page.on(
        "request",
        lambda sent: (sent.method, sent.url.partition("?")[0]) == ("GET", address) or faults.append(sent.url),
    )
    yield page
    page.close()
    assert faults == []


def overflow(page, width):
    """The pixels by which the page is wider than a window of this width."""
    page.set_viewport_size({"width": width, "height": 800})
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")
