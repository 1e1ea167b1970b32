"""Keeps the audio device playing with the best filters known."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from zonelock_client.devices import Device, Stream
from zonelock_client.dsp.engine import Engine, Mix, Played
from zonelock_client.dsp.filters import RoomFormat, SafeFilters, check_filters
from zonelock_client.dsp.rates import PASSBAND
from zonelock_client.link.cache import FilterCache
from zonelock_client.link.stream import Link
from zonelock_client.sources.programmes import Programme
from zonelock_common import protocol
from zonelock_common.errors import ClientError, DeviceError, UnsafeFiltersError
from zonelock_common.service import Service

log = logging.getLogger(__name__)

DEFAULT_MAX_GAIN_DB = 20.0
_PLAYED_BLOCKS = 256
_TICK_SECONDS = 0.1
_REOPEN_SECONDS = 1.0
_REPORT_SECONDS = 10.0


class Daemon:
    """Plays `programme`, or without one the device's capture channels."""

    def __init__(
        self,
        service: Service,
        room: str,
        device: Device,
        *,
        cache_dir: Path,
        programme: Programme | None = None,
        mix: Mix | None = None,
        max_gain_db: float = DEFAULT_MAX_GAIN_DB,
        on_estimate: Callable[[protocol.Estimate], None] = lambda _: None,
    ) -> None:
        self._device, self._programme, self._mix = device, programme, mix or Mix()
        self._max_gain_db = max_gain_db
        self._on_estimate = on_estimate
        self._played: deque[Played] = deque(maxlen=_PLAYED_BLOCKS)
        self._link = Link(service, room, self._played, self._take_filters, self._take_estimate)
        self._cache = FilterCache(cache_dir, room)
        self.filters = self._saved = self._cache.load(max_gain_db)
        self._engine: Engine | None = None
        self._handover = threading.Lock()
        self.is_stopping = False
        self._reasons: deque[str | None] = deque(maxlen=8)
        self._reported_reason: str | None = ""

    def stop(self) -> None:
        """Fade out and make `run` return. Safe in a signal handler."""
        self.is_stopping = True

    def run(self) -> None:
        if self.filters:
            log.info("starting with the cached filters for %.2f m/s", self.filters.speed)
        else:
            log.warning("silent until the service sends filters: none are cached for this room")
        self._link.start()
        try:
            complaint = ""
            while not self.is_stopping:
                try:
                    if self.filters:
                        self._play(self.filters)
                        complaint = ""
                    time.sleep(_TICK_SECONDS)
                except DeviceError as error:
                    if str(error) != complaint:
                        log.error("%s; trying again every second", error)
                    complaint = str(error)
                    time.sleep(_REOPEN_SECONDS)
        finally:
            self._link.stop()
            self._save_filters()
        if self._programme and self._programme.failure:
            raise ClientError(f"cannot read the programme: {self._programme.failure}")

    def _play(self, filters: SafeFilters) -> None:
        """Play until told to stop, or until the room changes its rate or channels."""
        rate = filters.room.sample_rate
        stream = self._device.open(filters.room)
        try:
            if self._programme:
                self._programme.start(rate)
            engine = Engine(
                filters,
                device_rate=stream.sample_rate,
                block_size=stream.block_size,
                programme=self._programme,
                mix=self._mix,
                played=self._played,
            )
            with self._handover:
                self._engine = engine
                self._hand_over()
            stream.start(engine.process)
            log.info(
                "playing on %d loudspeakers at %d Hz", filters.room.speakers, stream.sample_rate
            )
            if stream.sample_rate != rate:
                log.warning(
                    "converting between the device's %d Hz and the room's %d Hz: sound above "
                    "%.0f Hz is removed",
                    stream.sample_rate,
                    rate,
                    PASSBAND * min(rate, stream.sample_rate) / 2,
                )
            self._watch(stream, engine)
        finally:
            stream.close()

    def _watch(self, stream: Stream, engine: Engine) -> None:
        reported, due = (0, 0), 0.0
        while not engine.has_faded_out:
            time.sleep(_TICK_SECONDS)
            stream.check()
            self._save_filters()
            self.is_stopping |= bool(self._programme and self._programme.has_ended)
            engine.is_stopping |= self.is_stopping
            counts = (engine.dropouts, engine.limited_blocks)
            if counts != reported and time.monotonic() > due:
                log.warning("%d dropouts and %d limited blocks since the device opened", *counts)
                reported, due = counts, time.monotonic() + _REPORT_SECONDS

    def _hand_over(self) -> None:
        if self._engine and self.filters:
            if self.filters.room == self._engine.room:
                self._engine.wanted = self.filters
            else:
                self._engine.is_stopping = True

    def _take_filters(self, room: RoomFormat, message: protocol.Filters) -> SafeFilters:
        filters = check_filters(room, message.speed, message.coefficients, self._max_gain_db)
        if misfit := self._device.objection(room):
            raise UnsafeFiltersError(f"filters refused: {misfit}")
        with self._handover:
            self.filters = filters
            self._hand_over()
        log.info("new filters for %.2f m/s", filters.speed)
        return filters

    def _take_estimate(self, estimate: protocol.Estimate) -> None:
        # Pauses in the programme come and go; only what lasts is worth a line.
        self._reasons.append(estimate.reason)
        is_steady = self._reasons.count(estimate.reason) == self._reasons.maxlen
        if is_steady and estimate.reason != self._reported_reason:
            self._reported_reason = estimate.reason
            state = f"held, {estimate.reason}" if estimate.reason else "tracking"
            log.info("%.2f m/s, %.1f °C: %s", estimate.speed, estimate.temperature, state)
        self._on_estimate(estimate)

    def _save_filters(self) -> None:
        filters = self.filters
        if filters and filters is not self._saved:
            self._saved = filters
            self._cache.save(filters)
