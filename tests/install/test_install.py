"""zonelock as users install it: outside the checkout, in environments of its own."""

import json
import os
import re
import shutil
import socket
import statistics
import subprocess
import sys
import tomllib

import httpx
import pytest

from tests.data import DATA, ROOT
from tests.harness import small_npz, wait_until

pytestmark = [pytest.mark.install, pytest.mark.timeout(600)]
CONSTRAINED = ["--quiet", "--no-compile", "-c", ROOT / "constraints.txt"]


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.mark.parametrize(("source", "audio"), [("wheel", "speech.wav"), ("git", "rock.wav")])
def test_the_demo_runs(source, audio, tmp_path):
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    run(tmp_path / "venv/bin/pip", "install", *CONSTRAINED, package)
    # Where the recordings are absent, the demo plays its own noise.
    recording = DATA / "audio" / audio
    flags = ["--input", recording] if recording.exists() else []
    printed = run(tmp_path / "venv/bin/zonelock", "demo", *flags, "--out", "out", cwd=tmp_path)

    rows = [[float(cell) for cell in line.split()] for line in printed.splitlines()[-12:-1]]
    assert [row[0] for row in rows] == list(range(333, 354, 2))
    # These are single frames. The RMS error is held in tests/acoustics.
    errors = [abs(estimated - true) for true, estimated, *_ in rows]
    assert max(errors) <= 1
    assert max(statistics.median(errors), errors[-1]) <= 0.25
    assert rows[-1][3] > rows[-1][2] + 2
    assert (tmp_path / "out/demo.png").read_bytes().startswith(b"\x89PNG")


def stage(name):
    """The instructions of one stage of the Dockerfile."""
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
    body = re.search(rf"(?ms)^FROM \S+ AS {name}$(.*?)(?=^FROM|\Z)", text)[1]
    return re.findall(r"(?m)^([A-Z]+) (.*)$", body)


def test_the_images_install_steps_and_start_command(tmp_path):
    """Without Docker: the same commands, with the image's paths and port moved aside."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def moved(text):
        text = text.replace('"/data"', f'"{tmp_path}/data"').replace("8000", str(port))
        return text.replace("/opt/zonelock", f"{tmp_path}/opt")

    source = tmp_path / "src"
    source.mkdir()
    for keyword, arguments in stage("build"):
        if keyword == "COPY":
            *names, target = arguments.split()
            for name in names:
                (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(
                    ROOT / name, source / target
                )
        elif keyword == "RUN":
            run("sh", "-c", moved(arguments), cwd=source)
    shutil.rmtree(source)

    final = dict(stage("service"))
    start, check = (
        json.loads(moved(final[key][final[key].index("[") :])) for key in ("CMD", "HEALTHCHECK")
    )
    clean = {
        "env": {"PATH": f"{tmp_path}/opt/bin:{os.defpath}", "ZONELOCK_TOKEN": ""},
        "cwd": tmp_path,
    }
    tokens = []
    for expected in (201, 200):
        with subprocess.Popen(start, stdout=subprocess.PIPE, text=True, **clean) as service:
            try:
                tokens.append(service.stdout.readline().split()[-1])
                wait_until(
                    lambda: subprocess.run(check, capture_output=True, **clean).returncode == 0
                )
                with httpx.Client(
                    base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60
                ) as client:
                    assert client.get("/static/vendor/uPlot.LICENSE").status_code == 200
                    assert client.get("/v1/rooms").status_code == 401
                    headers = {"Authorization": f"Bearer {tokens[0]}"}
                    assert (
                        client.put(
                            "/v1/rooms/a", files={"file": small_npz()}, headers=headers
                        ).status_code
                        == expected
                    )
            finally:
                service.terminate()
            assert service.wait(30) == 0
    assert tokens[0] == tokens[1]
    assert subprocess.run(check, capture_output=True, **clean).returncode != 0


def test_the_service_has_wheels_for_arm64(tmp_path):
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    wanted = [line for line in dependencies if "!= 'aarch64'" not in line]
    platforms = [
        f"--platform=manylinux{tag}_aarch64"
        for tag in ("2014", *(f"_2_{minor}" for minor in range(17, 37)))
    ]
    options = [
        "--quiet",
        "--only-binary=:all:",
        "--python-version=3.11",
        "-c",
        ROOT / "constraints.txt",
    ]
    run(sys.executable, "-m", "pip", "download", *options, *platforms, "--dest", tmp_path, *wanted)
    assert list(tmp_path.glob("scipy-*aarch64*.whl"))
