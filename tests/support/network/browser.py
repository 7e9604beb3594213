"""This machine's Chromium, driven by Playwright."""

from contextlib import contextmanager
from shutil import which

from playwright.sync_api import expect, sync_playwright

from tests.support.tools import require

# These only keep a broken test from hanging.
PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def chromium():
    """Keep it to one module: while it is open, Playwright's event loop bars async tests from the thread."""
    # The shell is the same engine, without a whole browser's work for each window.
    path = which("chromium-headless-shell") or require("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])
        yield browser
        browser.close()


@contextmanager
def watched_page(browser, origin, **options):
    """A page that fails the test if its script throws, breaks its content policy or leaves `origin`."""
    problems = []
    with browser.new_context(reduced_motion="reduce", **options) as context:  # drawing is most of the cost
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.on(
            "console", lambda message: "Security Policy" in message.text and problems.append(message.text)
        )
        page.on("request", lambda request: origin in request.url or problems.append(request.url))
        yield page
    assert not problems
