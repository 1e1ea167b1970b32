"""The page, in headless Chromium, against the real service."""

import os
import re
import shutil

import numpy as np
import pytest

from tests.harness import Api, small_npz

playwright = pytest.importorskip("playwright.sync_api", reason="run `make test-browser`")
expect = playwright.expect
expect.set_options(timeout=20_000)
pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    chromium = (
        os.environ.get("ZONELOCK_CHROMIUM")
        or shutil.which("chromium")
        or shutil.which("google-chrome")
    )
    assert chromium, "install Chromium, or set ZONELOCK_CHROMIUM to a browser's path"
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=chromium, args=["--disable-quic", "--disable-gpu"]
        )


@pytest.fixture
def visit(browser):
    """Opens the page. Afterwards, no error or outside request may have been seen."""
    context = browser.new_context()
    problems, expected = [], []

    def open_page(service, *, refusals=(), width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        # Chromium itself logs each refused request, so the test says which it will cause.
        expected.extend(f"status {status}" for status in refusals)

        def on_console(message):
            refused = re.match(r"Failed to load resource: .* status of (\d+)", message.text)
            problems.append(f"status {refused[1]}" if refused else message.text)

        page.on("console", on_console)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on(
            "request",
            lambda sent: (
                sent.url.removeprefix("blob:").startswith(service.url) or problems.append(sent.url)
            ),
        )
        page.goto(service.url)
        return page

    yield open_page
    context.close()
    assert problems == expected


def upload(page, name, data):
    page.locator("#upload [name=room]").fill(name)
    page.get_by_label("Impulse responses").set_input_files(
        {"name": "room.npz", "mimeType": "application/zip", "buffer": data}
    )
    page.get_by_role("button", name="Upload").click()


def picture(page, chart):
    return page.locator(f"#{chart} canvas").evaluate("canvas => canvas.toDataURL()")


def test_from_nothing_to_running_zones(api, service, visit):
    page = visit(service, refusals=[422, 422])
    expect(page.get_by_text("No rooms yet")).to_be_visible()
    upload(page, "lounge", b"not a room")
    expect(page.locator("#upload output")).to_contain_text("not in a known format")
    page.get_by_label("Temperature when measured").fill("18,4")
    upload(page, "lounge", small_npz(sound_speed=None))
    expect(page.locator("#name")).to_have_text("lounge")
    expect(page.locator("#temperature-note")).to_have_text("Room measured at 342.99 m/s")

    with api.stream("lounge") as stream:
        stream.play(343, 6)
        expect(page.locator("#speed-chart")).to_have_attribute("aria-label", re.compile("to 343.0"))
        expect(page.locator("#client-note")).to_have_text("Latency 40.2 ms, 0 dropouts")
        before = picture(page, "speed-chart")
        stream.send(**stream.frame() | {"disturbed": True})
        stream.next("estimate")
        stream.play(351, 6)
        expect(page.locator("#speed-chart")).to_have_attribute("aria-label", re.compile("to 351.0"))
        assert picture(page, "speed-chart") != before
        expect(page.locator("#holds")).to_contain_text("disturbed")
        expect(page.locator("#benefit")).to_contain_text("At 351.0 m/s")

        page.get_by_text("Settings", exact=True).click()
        for value, answer in (("-1", "mu is '-1'"), ("2,5", "Applied.")):
            page.locator("#settings [name=mu]").fill(value)
            page.keyboard.press("Enter")
            expect(page.locator("#settings output")).to_contain_text(answer)
        expect(page.locator("#settings [name=mu]")).to_have_value("2.5")
        assert api.state("lounge")["settings"]["mu"] == 2.5

    with page.expect_download() as started:
        page.get_by_role("button", name="Filters, NumPy").click()
    assert re.fullmatch(r"lounge-35\d\.\d\d\.npz", started.value.suggested_filename)
    np.testing.assert_array_equal(
        np.load(started.value.path())["coefficients"], api.filters("lounge")
    )
    expect(page.locator("#client")).to_have_text("None")


def test_a_token_a_phone_and_the_keyboard(start_service, visit):
    api = Api(start_service(token="open-sesame"))
    markup = "<img src=x onerror=alert(1)>" + "w" * 50
    api.upload(markup, small_npz(observation=None))
    api.upload("second")
    with api.stream("second") as stream:
        stream.play(345, 4)
    page = visit(api.service, refusals=[401], width=360)
    for token, answer in (("wrong", "not this service's token"), ("open-sesame", None)):
        expect(page.get_by_label("Token")).to_be_focused()
        page.keyboard.press("Control+A")
        page.keyboard.type(token)
        page.keyboard.press("Enter")
        if answer:
            expect(page.locator("#login output")).to_contain_text(answer)
    expect(page.locator("#name")).to_have_text(markup)
    expect(page.locator("#warnings")).to_contain_text("no observation microphone")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    page.get_by_role("link", name=markup).focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#speed-chart")).to_be_visible()
    expect(page.locator("#contrast-chart")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert "open-sesame" not in page.url
    page.close()
