"""The handle on engine.c."""

import ctypes

import numpy as np

from zonelock_client.dsp.core import OLDEST_SERIAL, Wiring
from zonelock_client.native import structures
from zonelock_client.native.kernel import Kernel
from zonelock_common.protocol import Samples


class CompiledCore:
    """Does what `dsp.core.NumpyCore` does."""

    def __init__(self, library: ctypes.CDLL, wiring: Wiring) -> None:
        self.library, self.wiring = library, wiring
        self._kernels: dict[int, Kernel] = {}
        self._lanes: int = library.lanes()
        feeds = wiring.feeds
        description = structures.Wiring(
            speakers=wiring.room.speakers,
            microphones=wiring.room.microphones,
            programmes=len(wiring.inputs),
            device_rate=wiring.device_rate,
            block_size=wiring.block_size,
            fade=wiring.fade,
            ramp=wiring.ramp,
            feed_count=len(feeds),
            to_room=structures.Conversion.of(wiring.to_room),
            to_device=structures.Conversion.of(wiring.to_device),
            tap=structures.Ring.of(wiring.tap),
            feeds=tuple(structures.Ring.of(feed.ring) for feed in feeds),
            feed_of=tuple(feeds.index(i.source.feed) if i.source else -1 for i in wiring.inputs),
            row_of=tuple(each.row for each in wiring.inputs),
            first_gains=wiring.first_gains,
            wanted_gains=wiring.wanted_gains.ctypes.data,
            status=wiring.status.ctypes.data,
        )
        self.address = structures.create(self, library.engine_new, library.engine_free, description)

    def offer(self, filters: Samples, serial: int) -> None:
        kernel = self._kernels[serial] = Kernel(filters, serial, self._lanes)
        self.library.engine_offer(self.address, ctypes.byref(kernel.structure))
        oldest = self.wiring.status[OLDEST_SERIAL]
        self._kernels = {key: kept for key, kept in self._kernels.items() if key >= oldest}

    def process(self, captured: Samples, dropout: bool) -> Samples:
        rows, count = captured.shape
        speakers = self.wiring.room.speakers
        frames = np.zeros((count, rows + -rows % self._lanes), np.float32)
        frames[:, :rows] = captured.T
        output = np.empty((count, speakers + -speakers % self._lanes), np.float32)
        self.library.engine_process(
            self.address, frames.ctypes, output.ctypes, count, ctypes.c_bool(dropout)
        )
        return np.ascontiguousarray(output.T[:speakers])
