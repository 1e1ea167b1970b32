"""The reader of uploads, when memory is short."""

import contextlib
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest
import scipy.io

from tests.harness import small_arrays, small_npz, wait_until
from zonelock.errors import OutOfMemoryError
from zonelock.files.child_process import read_upload
from zonelock.files.layout import Layout

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")

READ = """
import pathlib, resource, sys, psutil
from zonelock.files.child_process import Layout, read_upload
limit = psutil.Process().memory_info().vms + int(sys.argv[2]) * 2**20
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
try:
    print(read_upload(pathlib.Path(sys.argv[1]), Layout()).speakers, "loudspeakers")
except Exception as error:
    print(type(error).__name__, error)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("points", "spare", "outcome"),
    [(400, 150, "OutOfMemoryError out of memory while reading"), (2, 500, "8 loudspeakers")],
)
def test_a_limit_on_the_service_is_not_blamed_on_the_file(tmp_path, points, spare, outcome):
    zone = np.zeros((points, 8, 8000), np.float32)
    zone[..., 10] = 1
    arrays = {"bright": zone, "dark": zone, "sample_rate": 8000, "sound_speed": 343}
    scipy.io.savemat(tmp_path / "room.mat", arrays, do_compression=True)
    command = [sys.executable, "-c", READ, tmp_path / "room.mat", str(spare)]
    assert subprocess.run(command, capture_output=True, text=True).stdout.startswith(outcome)


def test_a_reader_that_the_kernel_kills_is_not_blamed_on_the_file(tmp_path):
    scipy.io.savemat(tmp_path / "room.mat", small_arrays())

    def readers():
        path, found = str(tmp_path / "room.mat"), []
        for child in psutil.Process().children():
            with contextlib.suppress(psutil.NoSuchProcess):  # another test's, which has ended
                found += [child] if path in child.cmdline() else []
        return found

    (killer := threading.Thread(target=lambda: wait_until(readers)[0].kill())).start()
    with pytest.raises(OutOfMemoryError, match="out of memory while reading"):
        read_upload(tmp_path / "room.mat", Layout())
    killer.join()


@pytest.mark.slow
def test_an_upload_that_would_get_the_service_killed_is_refused(tmp_path):
    (path := tmp_path / "upload").write_bytes(data := small_npz())
    with pytest.raises(OutOfMemoryError, match=r"needs \d+ MiB of memory .* to spare"):
        read_upload(path, Layout(), available=2 * len(data))
    assert read_upload(path, Layout(), available=5 * len(data)).speakers == 4
