"""The handle on port.c."""

import ctypes
from collections.abc import Sequence

from zonelock_client.devices.port import Patch
from zonelock_client.dsp.rates import Conversion
from zonelock_client.native import structures
from zonelock_client.native.core import CompiledCore


class CompiledPort:
    """As `devices.port.Port`. PortAudio calls `exchange` and `listen` with `address`."""

    failure = None

    def __init__(self, patch: Patch, core: CompiledCore) -> None:
        self._patch, self._core = patch, core
        programmes = len(core.wiring.inputs)
        lines = [
            structures.Route(channel, row, 1 / len(line))
            for row, line in enumerate(patch.lines[:programmes])
            for channel in line
        ]
        microphones = [
            structures.Route(channel, row, 1)
            for row, channel in enumerate(patch.microphones, 0 if patch.bridge else programmes)
        ]
        self._plan = plan = structures.Plan(
            engine=core.address,
            programmes=programmes,
            microphones=len(patch.microphones),
            speakers=len(patch.speakers),
            block_size=core.wiring.block_size,
            output_channels=patch.output_channels,
            speaker_channels=(ctypes.c_int * len(patch.speakers))(*patch.speakers),
            input=_side(lines if patch.bridge else lines + microphones, patch.input_channels),
            from_microphone=structures.Conversion.of(Conversion.between(1, 1)),
            pulses=patch.pulses.ctypes.data,
        )
        if bridge := patch.bridge:
            plan.microphone = _side(microphones, patch.microphone_channels)
            plan.from_microphone = structures.Conversion.of(bridge.conversion)
            plan.bridge = structures.Bridge(
                structures.Ring.of(bridge.ring),
                bridge.target,
                bridge.growth,
                bridge.largest_target,
                bridge.settled,
            )
        library = core.library
        self.address = structures.create(self, library.port_new, library.port_free, plan)
        self.exchange, self.listen = library.port_exchange, library.port_listen


def _side(routes: Sequence[structures.Route], channels: int) -> structures.Side:
    return structures.Side((structures.Route * len(routes))(*routes), len(routes), channels)
