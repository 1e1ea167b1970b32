"""Both commands, with a real limit on their address space."""

import errno
import logging
import subprocess
import sys

import numpy as np
import pytest

from zonelock_common.archives import save_arrays
from zonelock_common.memory import CURE, explain_in_log, is_out_of_memory

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")

RUN = """
import importlib, resource, sys, psutil
package, loaded, spare, *arguments = sys.argv[1:]
importlib.import_module(loaded)
limit = psutil.Process().memory_info().vms + int(spare) * 2**20
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
sys.exit(importlib.import_module(package + ".cli").main(arguments))
"""


def complaint(*arguments):
    command = [sys.executable, "-c", RUN, *map(str, arguments)]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert ended.returncode == 1
    (line,) = ended.stderr.splitlines()
    assert line.endswith(CURE)
    return line


@linux
@pytest.mark.parametrize("package", ["zonelock", "zonelock_client"])
def test_a_command_that_cannot_load_its_libraries_says_why(package):
    line = complaint(package, f"{package}.cli", 8, "--version")
    assert line.startswith(f"{package.replace('_', '-')}: out of memory")


@linux
@pytest.mark.slow
def test_a_design_that_does_not_fit_says_why_and_writes_nothing(tmp_path):
    noise = np.random.default_rng(0).standard_normal((2, 50, 8, 8000), np.float32)
    room, out = tmp_path / "room.npz", tmp_path / "filters.npz"
    save_arrays(room, bright=noise[0], dark=noise[1], sample_rate=8000, sound_speed=343)
    line = complaint("zonelock", "zonelock.cli.commands", 30, "design", room, "--out", out)
    assert line.startswith("zonelock: out of memory (another ")
    assert not out.exists()


def test_a_shortage_is_told_from_other_errors():
    def after(first, second):
        second.__context__ = first
        return second

    assert is_out_of_memory(OSError(errno.ENOMEM, "Cannot allocate memory"))
    assert is_out_of_memory(
        ExceptionGroup("", [KeyError(), RuntimeError("can't start new thread")])
    )
    assert is_out_of_memory(after(MemoryError(), ValueError("I/O operation on closed file.")))
    assert not is_out_of_memory(OSError(errno.ENOENT, "No such file", "cannot allocate memory.wav"))
    assert not is_out_of_memory(ImportError("No module named 'h5py'"))


def test_the_log_gives_the_cure_in_place_of_a_traceback(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger(), "handlers", [caplog.handler])
    monkeypatch.setattr(caplog.handler, "filters", [])
    explain_in_log()
    try:
        np.empty(2**60, np.uint8)
    except MemoryError:
        logging.getLogger("zonelock").exception("the link of %r failed", "100%")
    (line,) = caplog.text.splitlines()
    assert f"the link of '100%' failed: out of memory (another 1.00 EiB was needed); {CURE}" in line
