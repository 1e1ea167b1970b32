"""The CPU time and memory of other processes, from Linux's /proc."""

import contextlib
import os
import sys
import time
from pathlib import Path


def cpu_seconds(leader: int) -> tuple[float, float]:
    """Return the CPU time of a session's processes, and of those that descend from its leader.

    BruteFIR convolves in processes that it disowns. They stay in its session.
    """
    parents = _parents(session=leader)
    seconds = {}
    for process in parents:
        threads = Path(f"/proc/{process}/task").glob("*/schedstat")
        seconds[process] = sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9
    family = _family(leader, parents)
    return sum(seconds.values()), sum(seconds.get(process, 0) for process in family)


def own_seconds(process: int) -> float:
    """The CPU time of one process's threads. It is quick enough to read between two requests."""
    # This is the id that clock_getcpuclockid gives, which Python lacks.
    return time.clock_gettime(~process << 3 | 2) if sys.platform == "linux" else 0.0


def family_seconds(head: int) -> float:
    """The CPU time of a process and all below it, with those that have ended."""
    ticks = 0
    for process in _family(head, _parents()):
        with contextlib.suppress(OSError):
            ticks += sum(map(int, _stat(process)[11:15]))
    return ticks / os.sysconf("SC_CLK_TCK")


def family_memory(head: int) -> float:
    """Bytes of a process and all below it, with shared pages counted once; 0 except on Linux.

    Libraries count in full, although this process shares them too.
    """
    family = _family(head, _parents())
    data = sum(_bytes(process, "smaps_rollup", "Pss_Anon", "Pss_Shmem") for process in family)
    return data + max(_bytes(process, "status", "RssFile") for process in family)


def own_memory(process: int) -> float:
    return _bytes(process, "status", "VmRSS")


def peak_resident(process: int) -> str:
    """A process's peak memory, where the system tells it."""
    peak = _bytes(process, "status", "VmHWM")
    return f"{peak / 1e6:.0f} MB" if peak else "unknown"


def _bytes(process: int, file: str, *names: str) -> int:
    try:
        rows = map(str.split, Path(f"/proc/{process}/{file}").read_text().splitlines())
    except OSError:
        return 0
    return sum(1024 * int(row[1]) for row in rows if row[0][:-1] in names)


def _stat(process: int) -> list[str]:
    """The fields that follow the program's name."""
    return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()


def _parents(session: int | None = None) -> dict[int, int]:
    """Each process's parent: in one session, or in all."""
    parents = {}
    for process in (int(folder.name) for folder in Path("/proc").glob("[0-9]*")):
        with contextlib.suppress(OSError):  # it has just ended
            parent, _, its_session = map(int, _stat(process)[1:4])
            if session in (None, its_session):
                parents[process] = parent
    return parents


def _family(head: int, parents: dict[int, int]) -> list[int]:
    family = [head]
    for process in family:
        family += [child for child, parent in parents.items() if parent == process]
    return family
