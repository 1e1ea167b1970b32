"""A service and the processes that it started."""

import contextlib

import psutil

from tests.harness import wait_until


def family(process):
    service = psutil.Process(process.pid)
    return [service, *service.children(recursive=True)]


def is_alive(process):
    # Where nothing reaps orphans, as in a container without an init, the dead stay as zombies.
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def kill_9(process, patience=30):
    """Kill the service alone, and see that its workers end by themselves."""
    members = family(process)
    process.kill()
    process.wait()
    try:
        wait_until(lambda: not any(map(is_alive, members)), patience)
    finally:
        for member in filter(is_alive, members):
            member.kill()


def resident_megabytes(process):
    """Of the service and each of its workers, by process id."""
    sizes = {}
    for member in family(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            sizes[member.pid] = member.memory_info().rss / 1e6
    return sizes


def growth(before, after):
    """Design workers come and go, so only those there both times are compared."""
    return sum(after[pid] - before[pid] for pid in before.keys() & after.keys())
