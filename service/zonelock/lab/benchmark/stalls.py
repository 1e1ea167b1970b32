"""How long the service's event loop, and so every room, is held up by work on one large room."""

import http.client
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus

import httpx
import numpy as np

from zonelock.lab.benchmark.processes import own_memory, own_seconds
from zonelock.lab.benchmark.timing import duration, table
from zonelock.lab.service import LocalService, temporary_service
from zonelock.rooms.limits import MEBIBYTE
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock_common.service import room_path

_ROOM = "large"
# Seconds between an answer and the next question. A stall can be this much longer than it reads.
_PAUSE_SECONDS = 0.001
_UPDATES = 4


def stalls(room: RoomResponses, idle_seconds: float) -> Iterable[str]:
    yield f"The room has {room.nbytes / MEBIBYTE:.0f} MiB of responses.\n"
    with temporary_service() as service, httpx.Client(trust_env=False, timeout=600) as client:
        service.upload(_ROOM, room, Settings(optimize_for="listeners"))
        service.await_predictions()
        # One client for all, since making one would hold up this process's own questions.
        url = service.url + room_path(_ROOM)

        def change() -> None:
            client.patch(url, json={"mu": 1000}).raise_for_status()
            while client.get(url).json()["assessing"]:
                time.sleep(0.5)

        def update() -> None:
            for step in range(1, _UPDATES + 1):
                speed = room.sound_speed + step
                client.get(f"{url}/filters", params={"speed": speed}).raise_for_status()
            while client.get(f"{url}/prediction").status_code == HTTPStatus.CONFLICT:
                pass  # it has waited for some seconds, and says to ask again

        works = {
            "nothing": lambda: time.sleep(idle_seconds),
            "a first design and its prediction": change,
            f"{_UPDATES} updates and the dashboard's chart": update,
        }
        header = ("during", "answer, median", "slowest", "most CPU time in one", "memory")
        yield from table(header, ([name, *_cells(service, work)] for name, work in works.items()))


def _cells(service: LocalService, work: Callable[[], None]) -> list[str]:
    """Ask /healthz again and again until the work is done."""
    answers, most_used, memory, is_done = [], 0.0, [0.0], threading.Event()

    def watch_memory() -> None:
        while not is_done.wait(0.1):
            memory.append(own_memory(service.process.pid))

    connection = http.client.HTTPConnection("127.0.0.1", service.port)
    with ThreadPoolExecutor() as threads:
        threads.submit(watch_memory)
        working = threads.submit(work)
        working.add_done_callback(lambda _: is_done.set())
        while not is_done.wait(_PAUSE_SECONDS):
            began, used = time.perf_counter(), own_seconds(service.process.pid)
            connection.request("GET", "/healthz")
            connection.getresponse().read()
            answers.append(time.perf_counter() - began)
            most_used = max(most_used, own_seconds(service.process.pid) - used)
    connection.close()
    working.result()
    times = (np.median(answers), max(answers), most_used)
    return [*map(duration, times), f"{max(memory) / 1e6:.0f} MB"]
