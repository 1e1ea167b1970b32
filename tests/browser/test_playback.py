"""The page while a room plays: controls, meters and the loudspeakers' health."""

import numpy as np
import pytest

from tests.browser.steps import apply, cells, decibels, expect, open_tab, press
from tests.faults import play_until_named
from tests.harness import wait_until

pytestmark = pytest.mark.browser


def test_volume_mute_bypass_and_meters(api, service, visit):
    api.upload(programmes=["bright", "dark"])
    page = visit(service)
    with api.stream(hello={"protocol": 2}) as stream:
        stream.send(**stream.frame() | {"limiter_db": 2.5})
        stream.next("estimate")
        peaks = api.state()["meters"]
        for name, peak in (
            ("Input 1 · dark", peaks["programmes_db"][1]),
            ("Output 3", peaks["outputs_db"][3]),
            ("Microphone", peaks["microphones_db"][0]),
        ):
            expect(page.get_by_role("meter", name=name)).to_have_attribute(
                "aria-valuetext", f"−{int(0.5 - peak)}\N{NO-BREAK SPACE}dBFS"
            )
        expect(page.locator("#meters")).to_contain_text("Limiter−2.5 dB")

    page.get_by_label("Volume of programme 1").focus()
    for _ in range(6):
        page.keyboard.press("ArrowLeft")
    press(page, "Mute programme 0 · bright")
    press(page, "Bypass")
    wanted = {"volume_db": [0, -6], "muted": [True, False], "bypass": True}
    wait_until(lambda: api.state()["controls"] == wanted)
    expect(page.locator("#badges")).to_contain_text("Partly muted")

    open_tab(page, "Revisions")
    expect(page.locator("#revisions li")).to_have_count(1)
    expect(page.locator("#bypassed")).to_be_visible()
    press(page, "Bring the zones back")
    expect(page.locator("#bypassed")).to_be_hidden()
    assert api.state()["controls"] == wanted | {"bypass": False}


def test_measured_gains_are_applied_when_asked(api, service, visit):
    api.upload(mu=10)
    page = visit(service, "#room/loudspeakers")
    expect(cells(page, "#speakers", "1").first).to_have_text("Not known yet")
    expect(page.locator("#faults")).to_be_hidden()
    state = play_until_named(api, gains=[1, 0, 1, 1])
    expect(cells(page, "#speakers", "1").first).to_have_text("Silent")
    expect(page.locator("#warnings")).to_contain_text("loudspeaker 1 is silent")
    faulty = decibels(state["listener_contrast_db"] - state["fault_cost_db"])
    expect(page.locator("#listener-contrast")).to_have_text(faulty)

    press(page, "Leave out loudspeaker 3")
    expect(page.locator("#preview-state")).to_contain_text("leaving the faults aside")
    press(page, "Cancel")
    press(page, "Apply the measured gains…")
    expect(page.locator("#preview-state")).to_contain_text("Listeners gain")
    expect(cells(page, "#preview", "Contrast for listeners").first).to_have_text(faulty)
    assert "speaker_gains" not in api.state()["named_settings"]
    apply(page)
    assert api.state()["settings"]["speaker_gains"] == [1, 0, 1, 1]
    expect(page.locator("#faults")).to_be_hidden()
    expect(cells(page, "#speakers", "1").first).to_have_text("Left out")


def test_a_loudspeaker_is_left_out_and_put_back(api, service, visit):
    api.upload()
    first = api.filters()
    page = visit(service, "#room/loudspeakers")
    press(page, "Leave out loudspeaker 2")
    apply(page)
    expect(cells(page, "#speakers", "2").first).to_have_text("Left out")
    assert not api.filters()[2].any()
    press(page, "Put back loudspeaker 2")
    apply(page)
    assert "speaker_gains" not in api.state()["named_settings"]
    np.testing.assert_array_equal(api.filters(), first)
