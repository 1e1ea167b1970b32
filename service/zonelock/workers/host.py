"""The cores and memory that this process may really use.

`os.cpu_count`, the affinity mask and /proc/meminfo describe the machine. A container or a systemd
unit has less, which only its control group tells. A group is bound by every group above it too.
Each function takes the `root` under which /proc and /sys are found.
"""

import math
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

ROOT = Path("/")
# Version 2 slows a group to a crawl above `memory.high`, and kills above `memory.max`.
_LIMITS = ("memory.max", "memory.high", "memory.limit_in_bytes")
# Version 1 writes "no limit" as the largest number of pages that it can count.
_UNLIMITED = 2**60


def usable_cores(root: Path = ROOT) -> int:
    """A quota of a core and a half counts as two, so that all of it can be used."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    for group in _groups(root, "cpu"):
        words = _words(group / "cpu.max") or (
            _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        )
        # Without a quota, the first is `max` or -1.
        with suppress(ValueError, ZeroDivisionError):
            quota, period = map(int, words)
            if quota > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores


def total_memory(root: Path = ROOT) -> int | None:
    """Bytes for this process and its children together, without swap. None if it is not known."""
    machine = _meminfo(root, "MemTotal")
    if machine is None and hasattr(os, "sysconf"):
        with suppress(ValueError, OSError):
            machine = max(os.sysconf("SC_PHYS_PAGES"), 0) * os.sysconf("SC_PAGE_SIZE") or None
    return _least([machine, *map(_memory_limit, _groups(root, "memory"))])


def available_memory(root: Path = ROOT) -> int | None:
    """Bytes that could be taken now before something is killed. None if it is not known."""
    spare = [_meminfo(root, "MemAvailable")]
    for group in _groups(root, "memory"):
        limit = _memory_limit(group)
        used = _least(_number(group / name) for name in ("memory.current", "memory.usage_in_bytes"))
        if limit is not None and used is not None:
            spare.append(max(limit - max(used - _cached_files(group), 0), 0))
    return _least(spare)


def _cached_files(group: Path) -> int:
    """Bytes that count as used, though the kernel drops them before it kills."""
    stat = _table(group / "memory.stat")
    # In version 1, only the totals include the groups below.
    return sum(
        stat.get(f"total_{name}", stat.get(name, 0)) for name in ("active_file", "inactive_file")
    )


def _memory_limit(group: Path) -> int | None:
    # Version 1 also tells of the groups above, which a container cannot see.
    inherited = _table(group / "memory.stat").get("hierarchical_memory_limit")
    limit = _least([inherited, *(_number(group / name) for name in _LIMITS)])
    return limit if limit is not None and limit < _UNLIMITED else None


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, in both versions."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        with suppress(ValueError):
            _, controllers, path = line.split(":", 2)
            if controllers and controller not in controllers.split(","):
                continue
            for top, folder in _mounts(root, controller if controllers else None):
                group = PurePosixPath(path)
                # A container may be told its group's name on the host, and see only that group.
                is_within = group.is_relative_to(top) and ".." not in group.parts
                below = group.relative_to(top) if is_within else PurePosixPath()
                yield from (folder / each for each in (below, *below.parents))


def _mounts(root: Path, controller: str | None) -> Iterator[tuple[str, Path]]:
    """The group at the top of each mount, and its folder. Version 2 has no `controller`."""
    for line in _text(root / "proc/self/mountinfo").splitlines():
        place, _, system = (part.split() for part in line.partition(" - "))
        if len(place) < 5 or len(system) < 3:
            continue
        is_version_1 = system[0] == "cgroup" and controller in system[2].split(",")
        if is_version_1 or (system[0] == "cgroup2" and controller is None):
            yield _unescaped(place[3]), root / _unescaped(place[4]).lstrip("/")


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _meminfo(root: Path, name: str) -> int | None:
    kibibytes = _table(root / "proc/meminfo").get(f"{name}:")
    return None if kibibytes is None else 1024 * kibibytes


def _table(path: Path) -> dict[str, int]:
    rows = (line.split() for line in _text(path).splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdecimal()}


def _number(path: Path) -> int | None:
    text = _text(path).strip()
    return int(text) if text.isdecimal() else None


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _least(sizes: Iterable[int | None]) -> int | None:
    return min((size for size in sizes if size is not None), default=None)
