"""Changing a room from the page, and the ways back."""

import json

import numpy as np
import pytest

from tests.browser.steps import (
    apply,
    cells,
    decibels,
    download,
    expect,
    open_tab,
    press,
    preview,
    upload,
)
from tests.files.writers import audio, per_path, zipped
from tests.harness import Api, small_arrays, small_npz, weak_npz

pytestmark = pytest.mark.browser


def test_from_upload_through_preview_and_a_second_upload_back_to_the_first_filters(
    api, service, visit
):
    page = visit(service)
    upload(page, "room", small_npz())
    expect(page.locator("#name")).to_have_text("room")
    before, first = api.settled(), api.filters()
    assert before["named_settings"] == {"optimize_for": "listeners", "follow_gains": True}
    expect(page.locator("#listener-contrast")).to_have_text(
        decibels(before["listener_contrast_db"])
    )
    expect(page.locator("#benefit")).to_contain_text(
        f"listeners get {decibels(before['listener_contrast_db'])}"
    )
    expect(page.locator("#listener-clarity")).to_have_text(decibels(before["listener_clarity_db"]))
    expect(page.locator("#smear")).to_contain_text(decibels(before["listeners"]["smear_db"], "+"))
    expect(page.locator("#undo")).to_be_hidden()

    open_tab(page, "Settings")
    expect(page.locator("#settings [name=filter_length]")).to_have_attribute(
        "placeholder", f"automatic: {first.shape[1]}"
    )
    preview(page, mu="2")
    new = api.post("/v1/rooms/room/preview", json={"mu": 2}).json()
    for heading, figure in {
        "Contrast for listeners": lambda state: decibels(state["listener_contrast_db"]),
        "Clarity for listeners": lambda state: decibels(state["listener_clarity_db"]),
        "Level": lambda state: decibels(state["listeners"]["level_db"], "+"),
        "Peak gain": lambda state: decibels(state["peak_gain_db"], "+"),
    }.items():
        expect(cells(page, "#preview", heading)).to_have_text([figure(before), figure(new)])
    np.testing.assert_array_equal(api.filters(), first)
    apply(page)
    tuning, tuned = before["named_settings"] | {"mu": 2}, api.filters()
    assert api.state()["named_settings"] == tuning
    assert not np.array_equal(tuned, first)

    open_tab(page, "Room")
    page.get_by_role("link", name="Upload a new measurement").click()
    expect(page.get_by_label("Keep this room's tuning")).to_be_checked()
    arrays = small_arrays()
    upload(page, "room", small_npz(bright=arrays["dark"], dark=arrays["bright"]))
    expect(page.locator("#outcome")).to_contain_text("tuning and history kept")
    assert api.settled()["named_settings"] == tuning
    assert not np.array_equal(api.filters(), tuned)

    for note, revision, filters in (("Another measurement", 2, tuned), ("→ 2", 1, first)):
        expect(page.locator("#undo-note")).to_contain_text(note)
        press(page, "Undo")
        expect(page.locator("#outcome")).to_have_text(f"Back at revision {revision}.")
        api.settled()
        np.testing.assert_array_equal(api.filters(), filters)
    expect(page.locator("#undo")).to_be_hidden()

    open_tab(page, "Revisions")
    press(page, "Restore revision 2")
    expect(cells(page, "#preview", "Dark zone weight")).to_have_text(["automatic", "2"])
    apply(page)
    np.testing.assert_array_equal(api.filters(), tuned)


def test_a_large_rise_in_gain_is_asked_about_again(api, service, visit):
    api.upload(data=weak_npz(), regularization=0.1)
    first = api.filters()
    page = visit(service, "#room/settings")
    page.get_by_text("Expert settings").click()
    preview(page, regularization="1e-9", filter_length="")
    expect(page.locator("#preview-warnings")).to_contain_text("The peak gain rises from")
    press(page, "Apply")
    expect(page.locator("#confirm")).to_contain_text("can damage loudspeakers")
    page.keyboard.press("Enter")
    expect(page.locator("#confirm")).to_be_hidden()
    np.testing.assert_array_equal(api.filters(), first)

    press(page, "Apply")
    press(page, "Apply all the same")
    expect(page.locator("#settings output")).to_contain_text("Applied.")
    assert api.state()["named_settings"] == {"regularization": 1e-9}

    preview(page, mu="3")
    expect(cells(page, "#preview", "Dark zone weight")).to_have_text(["automatic", "3"])
    api.patch("/v1/rooms/room", json={"regularization": 0.1})
    expect(page.locator("#settings output")).to_contain_text("changed from elsewhere")
    expect(page.locator("#settings [name=regularization]")).to_have_value("0.1")
    expect(page.locator("#settings [name=mu]")).to_have_value("3")

    press(page, "Design for listeners, and leave the tuning to zonelock")
    with page.expect_request("**/preview") as asked:
        page.keyboard.press("Enter")
    assert asked.value.post_data_json == {"optimize_for": "listeners", "regularization": None}
    expect(cells(page, "#preview", "Design for")).to_have_text(["The measured points", "Listeners"])
    press(page, "Cancel")
    assert api.state()["named_settings"] == {"regularization": 0.1}


def test_programmes_for_zones_whose_names_are_markup(api, service, visit):
    arrays, desk = small_arrays(), "<b>desk"
    zones = {"zone_sofa": arrays["bright"], f"zone_{desk}": arrays["dark"]}
    api.upload(data=small_npz(bright=None, dark=None, **zones)).raise_for_status()
    page = visit(service, "#room/settings")
    press(page, "Add a programme")
    expect(page.get_by_label("Zone of programme 1")).to_have_value(desk)
    page.get_by_label("Reference loudspeaker").last.select_option("3")
    preview(page)
    expect(cells(page, "#preview", "Worst leak of programme 1").last).to_contain_text("dB")
    apply(page)
    state = api.settled()
    assert state["named_settings"]["programmes"] == [
        {"zone": "sofa"},
        {"zone": desk, "reference_speaker": 3},
    ]

    open_tab(page, "Live")
    leak = decibels(state["hearing"][1]["level_db"]["sofa"], "+")
    expect(cells(page, "#hearing-table", f"1 · {desk}")).to_have_text([leak, "its zone"])
    expect(page.locator("#hearing-chart .u-legend")).to_contain_text(desk)
    expect(page.locator("main b")).to_have_count(0)
    open_tab(page, "Room")
    exported = json.loads(download(page, "Filters, JSON").path().read_text())
    np.testing.assert_array_equal(exported["programmes"][1], api.filters(programme=1))

    open_tab(page, "Settings")
    press(page, "Remove programme 1")
    preview(page)
    apply(page)
    assert api.state()["named_settings"] == {"filter_length": 64}


def test_a_backup_is_restored_on_another_service(api, service, start_service, visit):
    zones = {name: small_arrays()[name] for name in ("bright", "dark", "observation")}
    files = per_path(zones, audio) | {"<i>positions.csv": b"x,y\n1,2\n"}
    state = api.upload(data=zipped(files), layout={"sound_speed": 343}, mu=4).json()
    page = visit(service, "#room/loudspeakers")
    expect(cells(page, "#speakers", "2").nth(4)).to_have_text(state["speaker_sources"][2])
    expect(page.locator("#gain-chart canvas")).to_be_visible()
    open_tab(page, "Room")
    expect(page.locator("#notes")).to_contain_text("<i>positions.csv")
    expect(page.locator("#facts")).to_contain_text("bright (5 points), dark (5 points)")
    backup = download(page, "Backup").path().read_bytes()

    other = Api(start_service())
    page = visit(other.service, refusals=[422])
    upload(page, "copy", backup[:1000])
    expect(page.locator("#upload output")).to_contain_text("damaged")
    upload(page, "copy", backup)
    expect(page.locator("#outcome")).to_have_text("Restored from the backup.")
    assert other.state("copy")["named_settings"] == state["named_settings"]
    np.testing.assert_array_equal(other.filters("copy"), api.filters())
    page.close()
