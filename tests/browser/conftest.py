"""The page, in headless Chromium, against the real service."""

import os
import re
import shutil

import pytest


@pytest.fixture(scope="package")
def browser():
    chromium = (
        os.environ.get("ZONELOCK_CHROMIUM")
        or shutil.which("chromium")
        or shutil.which("google-chrome")
    )
    assert chromium, "install Chromium, or set ZONELOCK_CHROMIUM to a browser's path"
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=chromium, args=["--disable-quic", "--disable-gpu"]
        )


@pytest.fixture
def visit(browser):
    """Opens the page. Afterwards, no error or outside request may have been seen."""
    context = browser.new_context(locale="en-GB", timezone_id="UTC")
    problems, expected = [], []

    def open_page(service, place="", *, refusals=(), width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        # Chromium itself logs each refused request, so the test says which it will cause.
        expected.extend(f"status {status}" for status in refusals)

        def on_console(message):
            refused = re.match(r"Failed to load resource: .* status of (\d+)", message.text)
            # On a loaded machine the service says "ask again", and the page does.
            if refused and refused[1] == "409" and message.location["url"].endswith("/prediction"):
                return
            problems.append(f"status {refused[1]}" if refused else message.text)

        page.on("console", on_console)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on(
            "request",
            lambda sent: (
                sent.url.removeprefix("blob:").startswith(service.url) or problems.append(sent.url)
            ),
        )
        page.goto(f"{service.url}/{place}")
        return page

    yield open_page
    context.close()
    assert problems == expected
