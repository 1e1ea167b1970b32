import csv
import io
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import soundfile

from tests.files.writers import audio, mat5, per_path, zipped
from tests.harness import TAPS, small_arrays
from zonelock.api import design_filters, read_room


def test_design(run, tmp_path):
    printed = run(
        "design room.npz --filter-length 40 --rank 90 --mu 2,5 --speed 349 "
        "--out out/f.WAV --plot plot.png"
    )
    expected = design_filters(read_room("room.npz"), 349, filter_length=40, rank=90, mu=2.5)
    np.testing.assert_allclose(soundfile.read("out/f.WAV")[0].T, expected.coefficients, atol=1e-6)
    assert f"contrast {expected.contrast_db:.2f} dB" in printed
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert "choose another --out" in run("design room.npz --out room.npz", status=1)
    assert "give --format" in run("design room.npz --out f.xyz", status=1)


def test_inspect_suggests_a_layout_and_flags_can_say_it(run, tmp_path):
    arrays = small_arrays()
    (tmp_path / "r.mat").write_bytes(mat5({"front": arrays["bright"].T, "back": arrays["dark"].T}))
    printed = run("inspect r.mat", status=1)
    assert "front (400, 4, 5) float64" in printed
    layout = printed.rpartition("measured: ")[2]
    assert "is a placeholder" in run("inspect r.mat --layout", layout, status=1)
    layout = layout.replace("<Hz>", "8000").replace("<degrees Celsius>", "20")
    assert "Predicted at" in run("inspect r.mat --layout", layout)
    printed = run(
        "inspect r.mat --bright front:0-2 --dark back --observation bright:1 "
        "--axes klm --sample-rate 8000 --sound-speed 343"
    )
    assert "bright: 3 microphones, 4 loudspeakers, 400 taps\n  dark: 5 microphones" in printed
    assert "observation: 1 microphones" in printed


def test_upload_a_folder_and_read_its_status(run, api, service, tmp_path, monkeypatch):
    monkeypatch.setenv("ZONELOCK_URL", service.url)
    assert "No rooms yet" in run("status")
    zones = {name: small_arrays()[name] for name in ("bright", "dark", "observation")}
    zipfile.ZipFile(io.BytesIO(zipped(per_path(zones, audio)))).extractall(tmp_path / "Hall 2")
    assert "reference speed is missing" in run("upload", "Hall 2", status=1)
    (tmp_path / "settings.toml").write_text(f"filter_length = {TAPS}")
    assert "Hall 2: ready, no client" in run(
        "upload --sound-speed 343 --settings settings.toml", "Hall 2"
    )
    api.upload()
    np.testing.assert_array_equal(api.filters("Hall 2"), api.filters())
    with api.stream() as stream:
        stream.play(347, 3)
        assert (
            "client connected\n  measured   4 speakers, 8000 Hz, 343.00 m/s\n  air        34"
            in run("status room")
        )
    assert [state["name"] for state in json.loads(run("status --json"))] == ["Hall 2", "room"]


@pytest.mark.usefixtures("run")
def test_an_ascii_terminal():
    command = [sys.executable, "-m", "zonelock", "inspect", "room.npz", "--filter-length", "8"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert rb"343.00 m/s (18.4 \xb0C)" in printed


def test_mistakes_get_one_line(run, service, tmp_path):
    (tmp_path / "empty.toml").write_text("\n", "utf-8-sig")
    assert "empty.toml is empty" in run("inspect room.npz --settings empty.toml", status=1)
    assert "is `zonelock serve` running" in run("status --url http://127.0.0.1:1", status=1)
    assert "absent.npz does not exist" in run("inspect absent.npz", status=1)
    assert "cannot read room.npz as audio" in run("reproduce room.npz", status=1)
    assert "choose another --host or --port" in run(f"serve --port {service.port}", status=1)


@pytest.mark.slow
def test_reproduce(run, tmp_path):
    soundfile.write(tmp_path / "=tone.wav", np.sin(np.arange(9999.0) ** 1.3) / 9, 22_050)
    run("reproduce =tone.wav --quick --out out")
    assert len(list((tmp_path / "out").glob("*.png"))) == 3

    def rows(name, **wanted):
        with (tmp_path / "out" / name).open() as file:
            return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]

    last = {"input": "white noise", "frame": "15"}
    assert [float(row["estimated_speed"]) for row in rows("tracking.csv", **last)] == pytest.approx(
        [335] * 9, abs=0.3
    )
    contrast = {
        row["method"]: float(row["contrast_db"]) for row in rows("zones.csv", rank="256", **last)
    }
    assert contrast["robust"] == pytest.approx(contrast["oracle"], abs=0.05)
    assert contrast["fixed"] != contrast["oracle"]
    (faulty,) = rows("faults.csv", room="warming", input="white noise", microphone="faulty")
    assert float(faulty["robust_rms_error"]) < 0.25 < 2 < float(faulty["grid_rms_error"])
    assert rows("faults.csv", input="'=tone.wav")


@pytest.mark.slow
def test_benchmark(run):
    printed = run("benchmark --quick --eigenproblem")
    rows = {}
    for part in printed.split("## ")[1:]:
        tables = [block.splitlines() for block in part.split("\n\n") if block.startswith("|")]
        assert all(len({line.count("|") for line in table}) == 1 for table in tables)
        rows[part.split()[0]] = [len(table) - 2 for table in tables]
    assert rows == {
        "Listeners": [2, 1],
        "Designs": [7, 2],
        "Frames": [2, 2, 1],
        "Rooms": [1],
        "Stalls": [3],
        "Box": [] if "## Box\n\nSkipped" in printed else [1],
        "Client": [] if "## Client\n\nSkipped" in printed else [1, 1],
        "Stages": [11],
        "Growth": [7],
    }
    if os.environ.get("CI"):
        assert "Skipped" not in printed
        assert "| absent" not in printed
