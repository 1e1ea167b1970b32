"""The commands that change a room at the real service."""

import io
import json
import re

import numpy as np
import pytest

from tests.data import ROOT
from tests.faults import play_until_named
from tests.harness import small_arrays, small_npz, wait_until
from zonelock.cli.wording import describe, plain


@pytest.fixture(autouse=True)
def at_the_service(api, service, monkeypatch):
    monkeypatch.setenv("ZONELOCK_URL", service.url)


def row(printed, label):
    (line,) = (line for line in printed.splitlines() if line.startswith(f"{label}  "))
    return line.removeprefix(label).split()


def test_upload_leads_with_what_listeners_hear(run, api):
    printed = run("upload room.npz --filter-length 64 --programmes bright,dark --wait 200")
    state = api.state()
    assert state["settings"]["optimize_for"] == "points"
    listeners = printed.index(f"listeners  contrast {state['listener_contrast_db']:.1f} dB")
    assert listeners < printed.index(f"predicted  contrast {state['contrast_db']:.1f}")
    assert "dB at the measured points" in printed
    assert (
        f"programme 1 for dark: bright {state['hearing'][1]['level_db']['bright']:+.1f}" in printed
    )
    bands = [line.split()[1:] for line in printed.splitlines() if line.startswith("    dB")]
    assert np.concatenate(bands).astype(float) == pytest.approx(
        state["listeners"]["band_contrast_db"], abs=0.051
    )
    printed = run("preview room --programmes bright,dark:2")
    assert row(printed, "programmes") == ["bright,dark", "bright,dark:2"]
    leak = state["hearing"][1]["level_db"]["bright"]
    assert row(printed, "worst leak of programme 1")[0] == f"{leak:+.1f}"
    assert "still being worked out" in describe(state | {"listeners": None, "assessing": True})
    assert "no client, service busy" in describe(state | {"busy": True})


def test_status_tells_what_correction_gives_listeners(run, api):
    api.upload()
    contrast = api.settled()["listener_contrast_db"]
    with api.stream() as stream:
        stream.play(351, 8)
        stream.await_filters(351)
    heard = wait_until(lambda: api.get("/v1/rooms/room/prediction").json().get("listeners"))
    without = heard["uncorrected_contrast_db"]
    assert without == pytest.approx(np.mean(heard["uncorrected_band_contrast_db"]))
    assert without < heard["contrast_db"] == pytest.approx(contrast)
    assert f"{contrast:.1f} dB for listeners; {without:.1f} dB without" in run("status room")


def test_preview_set_upload_again_and_undo_to_the_first_filters(run, api, tmp_path):
    api.upload(filter_length=600, modelling_delay=20)
    before, first = api.settled(), api.filters()
    assert "nothing further to undo" in run("restore room", status=1)
    assert "no setting is given" in run("set room", status=1)
    assert "mu is '-1'" in run("set room --mu -1", status=1)

    change = "room --mu 2,5 --modelling-delay null"
    printed = run(f"preview {change}")
    np.testing.assert_array_equal(api.filters(), first)
    assert "Applied" in run(f"set {change}")
    after, tuned = api.settled(), api.filters()
    assert after["named_settings"] == {"filter_length": 600, "mu": 2.5}
    assert row(printed, "modelling_delay") == ["20", "automatic"]
    for label, key in (
        ("contrast for listeners", "listener_contrast_db"),
        ("peak gain", "peak_gain_db"),
    ):
        assert row(printed, label)[::2] == [f"{state[key]:.1f}" for state in (before, after)]

    arrays = small_arrays()
    (tmp_path / "room.npz").write_bytes(small_npz(bright=arrays["dark"], dark=arrays["bright"]))
    # That delay fits the kept length, though not the default one.
    run("upload room.npz --keep-settings --modelling-delay 550 --wait 0")
    assert api.state()["named_settings"] == after["named_settings"] | {"modelling_delay": 550}
    for revision, filters in ((2, tuned), (1, first)):
        assert f"Brought back revision {revision}." in run("restore room")
        np.testing.assert_array_equal(api.filters(), filters)
    assert "nothing further to undo" in run("restore room", status=1)

    run("restore room 2")
    newest = run("revisions room").splitlines()[1]
    assert newest.startswith("6 (in force)")
    assert "restore of 2" in newest
    assert "mu=2.5" in newest
    assert json.loads(run("revisions room --json"))[0]["undo_to"] == 5
    assert "no revision 99" in run("restore room 99", status=1)


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_large_rise_in_gain_needs_a_yes(run, api, monkeypatch):
    arrays, weak = small_arrays(), np.array([1, 1, 0.01, 1])[:, None]
    api.upload(data=small_npz(bright=arrays["bright"] * weak, dark=arrays["dark"] * weak))
    first, slip = api.filters(), "room --regularization 1e-9"
    assert "Careful: the peak gain rises from" in run(f"preview {slip}")
    assert "add --yes" in run(f"set {slip}", status=1)
    monkeypatch.setattr("sys.stdin", Terminal("\ny\n"))
    assert "nothing was changed" in run(f"set {slip}", status=1)
    np.testing.assert_array_equal(api.filters(), first)
    run(f"set {slip}")
    assert api.state()["peak_gain_db"] > 12
    run("restore room")
    assert "Applied" in run(f"set {slip} --yes")


def test_controls(run, api):
    api.upload(programmes=["bright", "dark"], speaker_gains=[1, 1, 0, 1])
    run("controls room --volume-db -3")
    run("controls room --programme 1 --volume-db -10,5 --mute")
    run("controls room --bypass")
    wanted = {"volume_db": [-3, -10.5], "muted": [False, True], "bypass": True}
    assert api.state()["controls"] == wanted
    printed = run("status")
    for words in ("programme 1 for dark: -10.5 dB, MUTED", "bypass     ON", "left out: 2"):
        assert words in printed
    assert "less than or equal to 0" in run("controls room --volume-db 3", status=1)
    assert "expected 0 to 1" in run("controls room --programme 2 --mute", status=1)
    assert "no loudspeaker is at fault" in run("set room --measured-gains", status=1)
    assert api.state()["controls"] == wanted
    with api.stream() as stream:
        stream.play(343)
        peak = api.state()["meters"]["microphones_db"][0]
        printed = run("controls room --unmute --no-bypass")
    assert f"microphones: {peak:.0f} dBFS" in printed
    assert api.state()["controls"] == wanted | {"muted": [False, False], "bypass": False}


def test_a_faulty_loudspeaker_is_shown_and_allowed_for(run, api):
    api.upload(mu=10)
    state = play_until_named(api, gains=[1, 0, 1, 1])
    faulty, printed = f"{state['listener_contrast_db'] - state['fault_cost_db']:.1f}", run("status")
    assert "silent: 1" in printed
    assert f"but {faulty} dB with the faulty loudspeakers" in printed
    assert "with the faults" not in run("preview room --speaker-gains 1,1,0,1")
    now, new = row(run("set room --measured-gains --yes"), "contrast for listeners")[::5]
    assert now == faulty
    assert float(new) > float(now)
    assert "left out: 1" in run("status")


def test_backup_delete_and_undelete(run, api, tmp_path):
    name = "-a\\b: c?"
    api.upload(name, mu=4)
    api.upload(mu=4)
    run("backup --", name)
    (backup,) = tmp_path.glob("a_b_c_-*.zonelock")
    assert "is no backup" in run("backup room --out room.npz", status=1)
    assert (tmp_path / "room.npz").read_bytes() == small_npz()
    run("upload --room copy --wait 0", backup.name)
    np.testing.assert_array_equal(api.filters("copy"), api.filters())

    with api.stream():
        assert "a client is playing in room" in run("delete room", status=1)
        assert "brings it back until" in run("delete room --yes")
    assert "no room named" in run("status room", status=1)
    assert "\nroom  " in run("undelete")
    api.upload()
    assert "under a new name" in run("undelete room", status=1)
    assert "older: ready" in run("undelete room --as older")
    np.testing.assert_array_equal(api.filters("older"), api.filters("copy"))


def test_users_text_cannot_drive_the_terminal(run, api):
    hostile = "a\x1b[2J\r\n\x9b\N{RIGHT-TO-LEFT OVERRIDE}é"
    assert plain(hostile) == r"a\x1b[2J\r\n\x9b\u202eé"
    state = api.upload().json() | {"speaker_sources": [hostile], "notes": [hostile] * 12}
    printed = describe(state | {"warnings": [hostile]}, in_detail=True)
    assert printed.count(plain(hostile)) == 12
    assert "and 2 more" in printed
    assert "\x1b" not in run("upload", hostile, status=1)


@pytest.mark.slow
def test_the_guides_commands_run_in_order(run, api):
    api.upload("lounge")
    blocks = re.findall(r"(?ms)^```sh\n(.*?)^```", (ROOT / "docs/tuning.md").read_text("utf-8"))
    for command in "".join(blocks).splitlines():
        run(command.removeprefix("zonelock "))
    named = {"filter_length": 64, "mu": 30, "follow_gains": True}
    assert api.state("copy")["named_settings"] == named
