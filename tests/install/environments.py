"""Virtual environments that see nothing of the checkout."""

import os
import subprocess
import sys
import tomllib

from tests.data import ROOT

PINNED = ["-c", ROOT / "constraints.txt"]


def run(*command, env=None, **options):
    """Return what the command prints."""
    outside = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(
        command, env=outside | (env or {}), stdout=subprocess.PIPE, text=True, **options
    )
    assert result.returncode == 0, result.stdout
    return result.stdout


def install(folder, *arguments, python=sys.executable, **options):
    """Return the `bin` of a new environment. It borrows this one's pip, which saves seconds."""
    run(python, "-m", "venv", "--without-pip", folder / "venv")
    pip = [sys.executable, "-m", "pip", "--python", folder / "venv"]
    run(*pip, "install", "--quiet", "--no-compile", *arguments, **options)
    return folder / "venv" / "bin"


def built_wheel(source, folder, **options):
    """Build the source distribution, and from that alone the wheel."""
    run(sys.executable, "-m", "build", "--outdir", folder / "dist", source, **options)
    (wheel,) = (folder / "dist").glob("*.whl")
    return wheel


def is_compiled(programs):
    """Whether the daemon of an environment would run the compiled audio path."""
    command = [programs / "python", "-I", "-m", "zonelock_client.native"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert "Traceback" not in result.stderr
    assert (result.returncode == 0) or "NumPy" in result.stdout + result.stderr
    return result.returncode == 0


def project(folder=ROOT):
    return tomllib.loads((folder / "pyproject.toml").read_text())["project"]
