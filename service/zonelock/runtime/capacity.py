"""How many workers the service runs, and how much memory its rooms get, on this host."""

import logging
from dataclasses import dataclass
from pathlib import Path

from zonelock.rooms import limits
from zonelock.rooms.limits import MEBIBYTE
from zonelock.workers import host

log = logging.getLogger(__name__)

# One event loop can feed about this many cores, and they carry the most rooms that are allowed.
_MOST_WORKERS = 8
# The service with no room, and the process that its workers are forked from.
_SERVICE_BYTES = 192 * MEBIBYTE
# What the processes of one core do not share, when they hold no room: frames, and two for designs.
_WORKER_BYTES = 64 * MEBIBYTE
# Of the memory, the most that goes to idle workers, so that many cores leave some for the rooms.
_WORKERS_SHARE = 1 / 4
# One ordinary room. A host too small for that is still left to try.
_LEAST_ROOM_BYTES = 64 * MEBIBYTE


@dataclass(frozen=True)
class Capacity:
    """All sizes are in bytes.

    Attributes:
        room_memory: for all rooms together, when one is added or grows.
        stored_memory: the same when stored rooms are opened. They were accepted once, so by
            default they may also take what is otherwise kept free for designs and uploads.
        host_memory: None if it is not known.
    """

    workers: int
    room_memory: int
    stored_memory: int
    host_cores: int
    host_memory: int | None

    @classmethod
    def of_host(cls, memory: int | None, workers: int | None, root: Path = host.ROOT) -> "Capacity":
        """`memory` and `workers` are the user's, and are taken as they are."""
        cores, total = host.usable_cores(root), host.total_memory(root)
        affordable = cores if total is None else int(total * _WORKERS_SHARE // _WORKER_BYTES)
        workers = workers or max(min(cores, affordable, _MOST_WORKERS), 1)
        if memory is not None or total is None:
            memory = limits.SERVICE_BYTES if memory is None else memory
            return cls(workers, memory, memory, cores, total)
        free = _free(total, workers)
        for_rooms = free - min(free // 2, limits.DESIGN_BYTES)
        return cls(workers, _bounded(for_rooms), _bounded(free), cores, total)

    def announce(self) -> None:
        total, rooms = self.host_memory, self.room_memory // MEBIBYTE
        log.info(
            "usable here: %s and %s; running with --workers %d --memory %d",
            "1 core" if self.host_cores == 1 else f"{self.host_cores} cores",
            "an unknown amount of memory" if total is None else f"{total // MEBIBYTE} MiB",
            self.workers,
            rooms,
        )
        if total is not None and self.room_memory > _free(total, self.workers):
            log.warning(
                "--memory is %d MiB, but this host has only %d MiB to spare for rooms, so the "
                "system may kill the service; leave --memory out, or give the host more memory",
                rooms,
                _free(total, self.workers) // MEBIBYTE,
            )


def _free(total: int, workers: int) -> int:
    return max(total - _SERVICE_BYTES - workers * _WORKER_BYTES, 0)


def _bounded(size: int) -> int:
    return min(max(size, _LEAST_ROOM_BYTES), limits.SERVICE_BYTES) // MEBIBYTE * MEBIBYTE
