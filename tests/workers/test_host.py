import os
import sys

import psutil
import pytest

from tests.hosts import a_host
from zonelock.rooms.limits import MEBIBYTE as MIB
from zonelock.workers.host import available_memory, total_memory, usable_cores

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")


@pytest.fixture(autouse=True)
def sixteen_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)))


def found(root):
    return usable_cores(root), total_memory(root) // MIB, available_memory(root) // MIB


@pytest.mark.parametrize(
    ("quota", "cores"),
    [("max 100000", 16), ("50000 100000", 1), ("150000 100000", 2), ("9900000 100000", 16)],
)
def test_a_container_in_version_2(tmp_path, quota, cores):
    groups = {
        "cpu.max": quota,
        "memory.max": 1024 * MIB,
        "memory.high": "max",
        "memory.current": 900 * MIB,
        "memory.stat": f"anon {600 * MIB}\nactive_file {100 * MIB}\ninactive_file {200 * MIB}",
    }
    assert found(a_host(tmp_path, groups)) == (cores, 1024, 424)


def test_a_unit_is_bound_by_its_slice_and_by_what_its_neighbours_use(tmp_path):
    unit = r"audio.slice/zone\x2dlock.service"
    groups = {
        "audio.slice/cpu.max": "300000 100000",
        "audio.slice/memory.max": 2048 * MIB,
        "audio.slice/memory.current": 1948 * MIB,
        f"{unit}/cpu.max": "max 100000",
        f"{unit}/memory.max": "max",
        f"{unit}/memory.high": 700 * MIB,
        f"{unit}/memory.current": 200 * MIB,
        "other.slice/memory.max": MIB,
    }
    assert found(a_host(tmp_path, groups, cgroup=f"0::/{unit}\n")) == (3, 700, 100)


@pytest.mark.parametrize("is_inside", [False, True])
def test_version_1_from_the_host_and_from_a_container(tmp_path, is_inside):
    top, below = ("/docker/abc", "") if is_inside else ("/", "docker/abc/")
    mounts = "".join(
        f"40 32 0:31 {top} /sys/fs/cgroup/{folder} rw - cgroup cgroup rw,{names}\n"
        for folder, names in (("cpuset",) * 2, ("cpu,cpuacct",) * 2, (r"the\040memory", "memory"))
    )
    groups = {
        f"cpu,cpuacct/{below}cpu.cfs_quota_us": 200_000,
        f"cpu,cpuacct/{below}cpu.cfs_period_us": 50_000,
        f"the memory/{below}memory.limit_in_bytes": 9223372036854771712,
        f"the memory/{below}memory.usage_in_bytes": 300 * MIB,
        f"the memory/{below}memory.stat": (
            f"inactive_file 0\nhierarchical_memory_limit {512 * MIB}\n"
            f"total_inactive_file {50 * MIB}"
        ),
    }
    cgroup = "5:cpuset:/\n4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n0::/\n"
    assert found(a_host(tmp_path, groups, cgroup=cgroup, mounts=mounts)) == (4, 512, 262)


@pytest.mark.parametrize(
    "groups",
    [
        {},
        {"memory.max": 2**40, "memory.current": 0, "cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 1},
        {"memory.max": "", "cpu.max": "1 0", "memory.stat": "odd\n\nanon x"},
    ],
)
def test_without_a_lower_limit_the_machine_counts(tmp_path, groups):
    root = a_host(tmp_path, groups, cgroup="nonsense\n0::/../outside\n", mebibytes=1000)
    assert found(root) == (16, 1000, 750)


def test_without_proc_the_system_is_asked(tmp_path):
    assert total_memory(tmp_path) == os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    assert available_memory(tmp_path) is None


def test_this_machine():
    assert 0 < available_memory() <= total_memory() <= psutil.virtual_memory().total
