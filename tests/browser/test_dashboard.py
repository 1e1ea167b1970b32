"""A first visit, and what the page says when things go wrong."""

import re
import signal
import time
from datetime import datetime

import numpy as np
import pytest

from tests.browser.steps import apply, download, expect, open_tab, press, upload
from tests.harness import Api, small_npz
from zonelock.acoustics.tracking.estimate import Hold
from zonelock.lab.simulation.scenes import SMALL_SCENE, simulate_room
from zonelock.rooms.settings import Settings
from zonelock.store import Entry, Store

pytestmark = pytest.mark.browser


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
        page.locator("#settings [name=mu]").fill("-1")
        page.keyboard.press("Enter")
        expect(page.locator("#settings output")).to_contain_text("mu is '-1'")
        page.locator("#settings [name=mu]").fill("2,5")
        page.keyboard.press("Enter")
        apply(page)
        expect(page.locator("#settings output")).to_contain_text("Applied.")
        expect(page.locator("#settings [name=mu]")).to_have_value("2.5")
        assert api.state("lounge")["settings"]["mu"] == 2.5
        named = {"optimize_for": "listeners", "follow_gains": True, "mu": 2.5}
        assert api.state("lounge")["named_settings"] == named

    open_tab(page, "Room")
    filters = download(page, "Filters, NumPy")
    assert re.fullmatch(r"lounge-35\d\.\d\d\.npz", filters.suggested_filename)
    np.testing.assert_array_equal(np.load(filters.path())["coefficients"], api.filters("lounge"))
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
    for tab in ("Loudspeakers", "Settings", "Revisions", "Room"):
        open_tab(page, tab)
        expect(page.locator(f"#tab-{tab.lower()}")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert "open-sesame" not in page.url
    page.close()


def test_a_slow_upload_shows_its_progress_and_can_be_stopped(api, service, visit):
    page = visit(service)
    expect(page.get_by_text("No rooms yet")).to_be_visible()
    network = page.context.new_cdp_session(page)
    network.send("Network.enable")
    slow = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": 50_000}
    network.send("Network.emulateNetworkConditions", slow)
    upload(page, "room", bytes(4_000_000))
    expect(page.locator("#upload-progress")).to_have_attribute("value", re.compile(r"0\.\d+"))
    press(page, "Stop")
    expect(page.locator("#upload output")).to_have_text("The upload was stopped.")
    assert api.get("/v1/rooms").json() == []


def test_a_hung_service_shows_within_five_seconds(api, service, visit):
    api.upload()
    with api.stream():
        page = visit(service)
        expect(page.locator("#client")).to_have_text("Connected")
        expect(page.locator("#offline")).to_be_hidden()
        # Just after an answer, the page has longest to wait for its next question.
        page.wait_for_event("requestfinished", lambda sent: sent.url.endswith("/v1/rooms"))
        service.process.send_signal(signal.SIGSTOP)
        try:
            began = time.monotonic()
            page.wait_for_function("() => !document.getElementById('offline').hidden", polling=20)
            assert time.monotonic() - began < 5
            expect(page.locator("#client")).to_have_text("Unknown")
            expect(page.locator("#rooms")).to_contain_text("State unknown")
        finally:
            service.process.send_signal(signal.SIGCONT)
        expect(page.locator("#offline")).to_be_hidden()
        expect(page.locator("#client")).to_have_text("Connected")


def test_a_room_that_goes_is_not_swapped_for_another(api, service, visit):
    api.upload("first")
    api.upload("second", small_npz(observation=None))
    api.patch("/v1/rooms/second/controls", json={"muted": True})
    page = visit(service, "#/")
    expect(page.locator("#room-cards h3")).to_have_count(2)
    expect(page.locator("#room-cards li", has_text="second")).to_contain_text("Muted")
    expect(page.locator("#room-cards li", has_text="second")).to_contain_text("no observation")
    page.goto(service.url)
    expect(page.locator("#name")).to_have_text("first")
    open_tab(page, "Room")
    press(page, "Delete this room…")
    press(page, "Delete")
    expect(page.locator("#overview-summary")).to_have_text("1 room; 1 needs attention.")
    page.go_back()
    expect(page.locator("#missing")).to_contain_text("There is no room named “first”")
    expect(page.locator("#room")).to_be_hidden()

    api.upload("first", mu=7)
    page.get_by_role("link", name="All rooms").click()
    expect(page.get_by_label("New name for first")).to_have_value("first (old)")
    press(page, "Bring back first")
    expect(page.locator("#name")).to_have_text("first (old)")
    assert [api.state(name)["settings"]["mu"] for name in ("first", "first (old)")] == [7, 1]


def seconds_shown(page):
    ends = page.locator("#period").inner_text().replace("Sept", "Sep").split(" to ")
    first, last = (datetime.strptime(end, "%d %b %Y, %H:%M:%S") for end in ends)
    return (last - first).total_seconds()


@pytest.mark.parametrize("error", [3600, -56 * 365 * 86_400], ids=["ahead", "in 1970"])
def test_a_step_of_the_clock_does_not_spoil_the_chart(api, service, visit, tmp_path, error):
    """Five minutes by a wrong clock and one by the right one, while the speed rises evenly."""
    store = Store(tmp_path / "data")
    store.create("room", simulate_room(SMALL_SCENE, 343), Settings(filter_length=64))
    start = time.time() - 360
    wrong = max(0, start + error)
    times = [(wrong if frame < 1200 else start) + frame / 4 for frame in range(1440)]
    speeds = np.linspace(340, 341.5, 1440)
    entries = zip(times, speeds, strict=True)
    store.record("room", None, [Entry(at, "estimate", speed, 15.0) for at, speed in entries])
    store.backup("room", tmp_path / "backup")
    api.upload(data=(tmp_path / "backup").read_bytes()).raise_for_status()

    page = visit(service)
    chart = page.locator("#speed-chart")
    expect(chart).to_have_attribute("aria-label", re.compile(r"from 341\.[0-2] to 341\.5"))
    expect(page.locator("#clock-step")).to_be_visible()
    assert seconds_shown(page) == pytest.approx(120, abs=1)
    rows = download(page, "This period, CSV").path().read_text().splitlines()
    assert 240 < len(rows) < 485
    page.locator("#span").select_option("everything")
    expect(chart).to_have_attribute("aria-label", re.compile(r"from 340\.0 to 341\.5"))
    assert 359 <= seconds_shown(page) <= time.time() - start + 1


def test_a_busy_service_says_so(api, service, visit):
    """The real state, dressed as that of a service past its capacity."""
    api.upload()
    busy = api.settled() | {"connected": True, "busy": True, "reason": Hold.BUSY.reason}
    page = visit(service)
    page.route("**/v1/rooms", lambda route: route.fulfill(json=[busy]))
    expect(page.locator("#badges")).to_contain_text("Service busy")
    expect(page.locator("#speed-note")).to_contain_text("the service is busy")
