"""Opens each file and pipe once, however many programmes take a channel of it."""

import logging
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from zonelock_client.dsp.inputs import Input
from zonelock_client.sources.files import FileSource
from zonelock_client.sources.pcm import PcmFormat
from zonelock_client.sources.pipes import PipeSource
from zonelock_client.sources.reader import Pick, Reader

log = logging.getLogger(__name__)

STANDARD_INPUT = "-"


@dataclass(frozen=True, kw_only=True)
class Origin:
    """A file, a named pipe or standard input, and how to read it."""

    name: str
    raw: PcmFormat
    loop: bool = False
    is_live: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Route:
    """Where one programme comes from.

    Attributes:
        origin: None for the device's inputs.
        channels: of the origin or the device, which are mixed down.
    """

    origin: Origin | None
    channels: Pick = None
    volume_db: float = 0.0


def identity(name: str) -> Hashable:
    """Return what is equal for two names of one source; two readers would tear a pipe apart."""
    try:
        found = os.fstat(0) if name == STANDARD_INPUT else Path(name).stat()
    except OSError:
        return name
    return (found.st_dev, found.st_ino) if found.st_ino else name


class Sources:
    """The open sources of all programmes.

    Args:
        saved: what `hand_over` returned in the process that this one has replaced.

    Attributes:
        inputs: for the daemon, one for each programme.
        lines: for the device, each programme's capture channels.
    """

    def __init__(
        self, routes: Sequence[Route], block_size: int, saved: Mapping[str, Any] | None = None
    ) -> None:
        self._readers: dict[Origin, Reader] = {}
        self.inputs: list[Input] = []
        self.lines = tuple(() if route.origin else route.channels or () for route in routes)
        try:
            for index, route in enumerate(routes):
                if route.origin is None:
                    self.inputs.append(Input(None, route.volume_db))
                    continue
                if route.origin not in self._readers:
                    picks = [other.channels for other in routes if other.origin == route.origin]
                    self._readers[route.origin] = _open(
                        route.origin, picks, block_size, saved or {}
                    )
                row = sum(other.origin == route.origin for other in routes[:index])
                self.inputs.append(Input(self._readers[route.origin], route.volume_db, row))
        except BaseException:
            self.close()
            raise
        for line in self.lines:
            if len(line) > 1:
                log.info(
                    "the capture channels %s are folded to mono; for stereo, give two programmes "
                    "a channel each",
                    ",".join(map(str, line)),
                )

    def hand_over(self) -> dict[str, Any]:
        """Stop reading the pipes, and return for JSON where each has got to."""
        return {
            origin.name: reader.hand_over()
            for origin, reader in self._readers.items()
            if isinstance(reader, PipeSource)
        }

    def close(self) -> None:
        for reader in self._readers.values():
            reader.close()


def _open(origin: Origin, picks: list[Pick], block_size: int, saved: Mapping[str, Any]) -> Reader:
    path = Path(origin.name)
    if origin.name != STANDARD_INPUT and not path.is_fifo():
        return FileSource(path, picks, loop=origin.loop, block_size=block_size)
    return PipeSource(
        0 if origin.name == STANDARD_INPUT else path,
        origin.raw,
        picks,
        is_live=origin.is_live,
        block_size=block_size,
        saved=saved.get(origin.name),
    )
