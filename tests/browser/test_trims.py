"""Loudspeakers that drift."""

import pytest

from tests.browser.steps import apply, cells, decibels, expect, open_tab, press, upload
from tests.faults import play_drifted
from tests.harness import small_npz

pytestmark = pytest.mark.browser


def test_a_new_room_follows_its_loudspeakers_and_shows_each_trim(api, service, visit):
    page = visit(service, "#/upload")
    upload(page, "room", small_npz())
    expect(page.locator("#name")).to_have_text("room")
    assert api.state()["named_settings"]["follow_gains"] is True
    open_tab(page, "Loudspeakers")
    expect(cells(page, "#speakers", "2").nth(3)).to_have_text("0.0 dB")

    play_drifted(api, [0, 1.5, -2, 0])
    found = api.state()["trims_db"]
    assert found == pytest.approx([0, -1.5, 2, 0], abs=0.2)
    for index, trim in enumerate(found):
        expect(cells(page, "#speakers", f"{index}").nth(3)).to_have_text(decibels(trim, "+"))

    api.patch("/v1/rooms/room", json={"follow_gains": False})
    expect(page.locator("#trims")).to_contain_text("not followed, and costs about")
    expect(cells(page, "#speakers", "2").nth(3)).to_be_empty()
    page.locator("#measure-again").evaluate("link => link.click()")
    page.get_by_label("Keep this room's tuning").uncheck()
    expect(page.get_by_label("Follow loudspeaker drift (recommended)")).not_to_be_checked()
    page.go_back()
    press(page, "Follow loudspeaker drift…")
    expect(page.locator("#preview-state")).to_contain_text("Listeners gain")
    apply(page)
    expect(cells(page, "#speakers", "2").nth(3)).to_have_text(decibels(found[2], "+"))
