"""Keeps the audio device playing with the best filters known."""

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from zonelock_client import native
from zonelock_client.devices import Device, ReopenRequest, Stream
from zonelock_client.dsp.engine import Engine, Mix
from zonelock_client.dsp.filters import RoomFormat, SafeFilters, check_filters
from zonelock_client.dsp.inputs import Input, Source
from zonelock_client.dsp.tap import Tap
from zonelock_client.link.cache import Cached, FilterCache
from zonelock_client.link.cache_writes import CacheWrites
from zonelock_client.link.stream import Link
from zonelock_client.reports import Reports
from zonelock_common import heap, protocol
from zonelock_common.errors import ClientError, DeviceError, UnsafeFiltersError
from zonelock_common.service import Service

log = logging.getLogger(__name__)

DEFAULT_MAX_GAIN_DB = 20.0
# Between looks at the device. Each costs as much CPU as several blocks; news wakes it at once.
_WATCH_SECONDS = 0.5
_FADING_WATCH_SECONDS = 0.02
_REOPEN_SECONDS = 1.0
# Levelling moves a volume twice a second, and each step would fill the log. So a change of fewer
# dB is logged, and offered to the cache, only once the volumes have rested for these seconds.
_SMALL_CHANGE_DB, _REST_SECONDS = 3.0, 2.0


class Daemon:
    """Plays `inputs`, one for each programme. Without them it plays `programme`, or the line.

    Attributes:
        filters: the newest that were safe.
        controls: the room's volume and mute, if its service has them.
        engine: that of the device when it was last opened.
    """

    def __init__(
        self,
        service: Service,
        room: str,
        device: Device,
        *,
        cache_dir: Path,
        inputs: Sequence[Input] = (),
        programme: Source | None = None,
        mix: Mix | None = None,
        max_gain_db: float = DEFAULT_MAX_GAIN_DB,
        on_estimate: Callable[[protocol.Estimate], None] = lambda _: None,
        on_filters: Callable[[], None] = lambda: None,
    ) -> None:
        self._device, self._mix = device, mix or Mix()
        self._inputs = tuple(inputs) or (Input(programme),)
        self._sources = list({id(i.source): i.source for i in self._inputs if i.source}.values())
        self._max_gain_db, self._on_estimate = max_gain_db, on_estimate
        self._on_filters = on_filters
        self._reports = Reports(self._inputs)
        self._link = Link(service, room, self)
        cache = FilterCache(cache_dir, room)
        cached = cache.load(max_gain_db)
        self._writes = CacheWrites(cache.save, cached)
        self.filters = cached.filters if cached else None
        self.controls = self._noted = cached.controls if cached else None
        self._turned_at = 0.0
        self.engine: Engine | None = None
        self.is_stopping = False
        self._failure: Exception | None = None
        self._handover = threading.Lock()
        # Unlike an Event, this may be used in a signal handler.
        self._news: queue.SimpleQueue[None] = queue.SimpleQueue()

    @property
    def tap(self) -> Tap | None:
        return self.engine.tap if self.engine else None

    def stop(self) -> None:
        """Fade out and make `run` return. Safe in a signal handler."""
        self.is_stopping = True
        self._news.put(None)

    def run(self) -> None:
        """Play until `stop`, or until the source of every programme has ended."""
        log.log(logging.INFO if native.library() else logging.WARNING, "%s", native.describe())
        if self.filters:
            log.info("starting with the cached filters for %.2f m/s", self.filters.speed)
            self._reports.programmes(len(self.filters.programmes))
            if self.controls:
                self._reports.controls(self.controls)
        else:
            log.warning("silent until the service sends filters: none are cached for this room")
        self._link.start()
        try:
            self._keep_playing()
        finally:
            self._link.stop()
            self._note_controls()
            self._save(is_last=True)
        if self._failure:
            raise ClientError(f"cannot read the programme: {self._failure}")

    def take_filters(self, room: RoomFormat, message: protocol.Filters) -> SafeFilters:
        filters = check_filters(room, message.speed, message.coefficients, self._max_gain_db)
        if misfit := self._device.objection(room):
            raise UnsafeFiltersError(f"filters refused: {misfit}")
        with self._handover:
            self.filters = filters
            self._hand_over()
        self._news.put(None)
        log.info("new filters for %.2f m/s", filters.speed)
        self._reports.programmes(len(filters.programmes))
        self._on_filters()
        heap.give_back()
        return filters

    def take_controls(self, controls: protocol.Controls | None) -> None:
        if controls != self.controls:
            with self._handover:
                self.controls, self._turned_at = controls, time.monotonic()
                self._hand_over()
            if not _are_close(controls, self._noted):
                self._note_controls()
                self._news.put(None)

    def take_estimate(self, estimate: protocol.Estimate) -> None:
        self._reports.estimate(estimate)
        self._on_estimate(estimate)

    def _keep_playing(self) -> None:
        complaint = ""
        while not self.is_stopping:
            try:
                if self.filters:
                    self._play(self.filters)
                    complaint = ""
                else:
                    self._wait(_WATCH_SECONDS)
            except DeviceError as error:
                if str(error) != complaint:
                    log.error("%s; trying again every second", error)
                complaint = str(error)
                self._wait(_REOPEN_SECONDS)

    def _play(self, filters: SafeFilters) -> None:
        """Play until told to stop, or until the room changes its rate or channels."""
        room = filters.room
        stream = self._device.open(room)
        try:
            with self._handover:
                self.engine = engine = Engine(
                    filters,
                    device_rate=stream.sample_rate,
                    block_size=stream.block_size,
                    inputs=self._inputs,
                    mix=self._mix,
                    controls=self.controls,
                    microphone_delay=getattr(stream, "microphone_delay", 0.0),
                )
                self._hand_over()
            stream.start(engine)
            # Only now, or a live source would begin with a backlog.
            for source in self._sources:
                source.start(room.sample_rate)
            self._reports.opened(room.speakers, stream.sample_rate, room.sample_rate)
            self._watch(stream, engine)
        finally:
            stream.close()
            with self._handover:
                if self.engine:
                    self.engine.stop()

    def _watch(self, stream: Stream, engine: Engine) -> None:
        while not engine.has_faded_out:
            self._wait(_FADING_WATCH_SECONDS if engine.is_stopping else _WATCH_SECONDS)
            try:
                stream.check()
            except ReopenRequest as reason:
                if not engine.is_stopping:
                    log.info("%s; opening the devices afresh", reason)
                with self._handover:
                    engine.stop()
            self._reports.glitches(engine.dropouts, engine.limited_blocks)
            self._reports.sources()
            self._stop_if_all_have_ended()
            if self.is_stopping:
                with self._handover:
                    engine.stop()

    def _stop_if_all_have_ended(self) -> None:
        heard = self._inputs[: len(self.filters.programmes)] if self.filters else self._inputs
        ended = [each.source for each in heard if each.source and each.source.has_ended]
        if len(ended) == len(heard):
            self._failure = next((source.failure for source in ended if source.failure), None)
            self.is_stopping = True

    def _wait(self, seconds: float) -> None:
        """Sleep until there is news, and keep it on disk, whether or not the device plays."""
        with contextlib.suppress(queue.Empty):
            self._news.get(timeout=seconds)
            while True:
                self._news.get_nowait()
        if time.monotonic() > self._turned_at + _REST_SECONDS:
            self._note_controls()
        self._save()

    def _note_controls(self) -> None:
        """Log the controls, and let the cache have them."""
        with self._handover:
            controls, before = self.controls, self._noted
            self._noted = controls
        if controls != before:
            self._reports.controls(controls)

    def _hand_over(self) -> None:
        if self.engine and self.filters and not self.engine.is_stopping:
            if self.filters.room == self.engine.room:
                self.engine.control(self.controls)
                self.engine.play(self.filters)
            else:
                self.engine.stop()

    def _save(self, *, is_last: bool = False) -> None:
        if self.filters:
            self._writes.offer(Cached(self.filters, self._noted), time.monotonic(), is_last=is_last)


def _are_close(one: protocol.Controls | None, other: protocol.Controls | None) -> bool:
    if one is None or other is None or one.muted != other.muted:
        return False
    pairs = zip(one.volume_db, other.volume_db, strict=True)
    return all(abs(new - old) < _SMALL_CHANGE_DB for new, old in pairs)
