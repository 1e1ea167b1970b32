"""The images without Docker: their own commands, with the paths and the port moved aside."""

import json
import os
import re
import shutil
import socket
import subprocess

import httpx
import pytest

from tests.data import ROOT
from tests.harness import small_npz, wait_until
from tests.install.environments import is_compiled, run

pytestmark = [pytest.mark.install, pytest.mark.timeout(900)]


def stage(name):
    """The instructions of one stage of the Dockerfile."""
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
    body = re.search(rf"(?ms)^FROM \S+ AS {name}$(.*?)(?=^FROM|\Z)", text)[1]
    return re.findall(r"(?m)^([A-Z]+) (.*)$", body)


def build(name, folder):
    """Carry out a stage that fills /opt/zonelock, and return the `bin` of what it made."""
    source = folder / "src"
    source.mkdir()
    for keyword, arguments in stage(name):
        if keyword == "COPY":
            *names, target = arguments.split()
            for path in (ROOT / name for name in names):
                if path.is_dir():
                    shutil.copytree(path, source / target, ignore=shutil.ignore_patterns("*.so"))
                else:
                    shutil.copy(path, source / target)
        elif keyword == "RUN":
            command = arguments.replace("/opt/zonelock", f"{folder}/opt")
            # pip reads this as the value of --compile. Bytecode would double the time.
            run("sh", "-c", command, cwd=source, env={"PIP_COMPILE": "0"})
    shutil.rmtree(source)
    return folder / "opt" / "bin"


def test_the_clients_image(tmp_path):
    programs = build("build-client", tmp_path)
    assert is_compiled(programs)
    (entry,) = json.loads(dict(stage("client"))["ENTRYPOINT"])
    assert "--config" in run(programs / entry, "run", "--help", cwd=tmp_path)


def test_the_images_install_steps_and_start_command(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def moved(text):
        return text.replace("8000", str(port)).replace('"/data"', f'"{tmp_path}/data"')

    assert is_compiled(build("build", tmp_path))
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
