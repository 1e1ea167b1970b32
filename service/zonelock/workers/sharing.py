"""Keeps a room's responses in memory that the workers can map, and sends them as a reference.

The memory has no name: it goes with the last process that uses it, and needs no room in /dev/shm,
which is small in a container. Where the system has no such memory, a job carries its own copy.
"""

import io
import mmap
import os
import pickle
import sys
import weakref
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from typing import Any

from zonelock.rooms.responses import RoomResponses


@dataclass(frozen=True)
class _Contents:
    """A pickle of the responses without their arrays, and where in the memory each array lies."""

    outline: bytes
    spans: list[slice]

    def read(self, descriptor: int) -> RoomResponses:
        memory = memoryview(mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ))
        responses: RoomResponses = pickle.loads(
            self.outline, buffers=[memory[span] for span in self.spans]
        )
        return responses


_shared: weakref.WeakKeyDictionary[RoomResponses, tuple[int, _Contents]] = (
    weakref.WeakKeyDictionary()
)


def shared(responses: RoomResponses) -> RoomResponses:
    """Return equal responses to keep in place of these. It copies them, so call it in a thread."""
    if responses in _shared or sys.platform != "linux":
        return responses
    arrays: list[pickle.PickleBuffer] = []
    outline = pickle.dumps(responses, protocol=5, buffer_callback=arrays.append)
    try:
        with os.fdopen(os.memfd_create("zonelock-responses"), "wb") as memory:
            spans = [slice(at := memory.tell(), at + memory.write(one.raw())) for one in arrays]
            memory.flush()
            contents = _Contents(outline, spans)
            copy, descriptor = contents.read(memory.fileno()), os.dup(memory.fileno())
    except OSError:  # a sandbox may forbid it, or limit the size of any file
        return responses
    _shared[copy] = descriptor, contents
    weakref.finalize(copy, os.close, descriptor)
    return copy


def send(pipe: Connection, message: object) -> None:
    """As `pipe.send`, for `receive` to take."""
    pickled = io.BytesIO()
    pickler = _Pickler(pickled)
    pickler.dump(message)
    pipe.send_bytes(pickled.getbuffer())
    for descriptor in pickler.descriptors:
        send_handle(pipe, descriptor, 0)


def receive(pipe: Connection) -> Any:
    return _Unpickler(pipe).load()


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5)
        self.descriptors: list[int] = []

    def persistent_id(self, part: object) -> _Contents | None:
        if not (isinstance(part, RoomResponses) and part in _shared):
            return None
        descriptor, contents = _shared[part]
        self.descriptors.append(descriptor)
        return contents


class _Unpickler(pickle.Unpickler):
    def __init__(self, pipe: Connection) -> None:
        super().__init__(io.BytesIO(pipe.recv_bytes()))
        self._pipe = pipe

    def persistent_load(self, contents: _Contents) -> RoomResponses:
        with os.fdopen(recv_handle(self._pipe), "rb") as memory:
            return contents.read(memory.fileno())
