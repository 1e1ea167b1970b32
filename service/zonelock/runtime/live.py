"""Runs a `Room` on the event loop: carries out its actions, and reports what came of them."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

from zonelock.acoustics.air import air_temperature
from zonelock.control import actions
from zonelock.control.drift import Drift
from zonelock.control.loop import Step
from zonelock.control.room import Client, Room
from zonelock.control.trims import Trimmed
from zonelock.design import Design
from zonelock.errors import HostError, UnavailableError, ZonelockError
from zonelock.runtime import stored_drift
from zonelock.runtime.metrics import Metrics
from zonelock.runtime.unsaved import Unsaved
from zonelock.store import Entry
from zonelock.workers.queue import AbandonedError, DesignQueue, Urgency
from zonelock_common import protocol

log = logging.getLogger(__name__)
T = TypeVar("T")

# Seconds until filters that the host had no means for are tried again: at first, and at the most.
# The wait doubles, so that a design that can never fit does not keep the host busy.
_RETRY_SECONDS = (2.0, 600.0)


class LiveRoom:
    """Everything here happens on the event loop.

    Attributes:
        unsaved, has_unsaved_controls: what the data directory does not have yet.
        notices: warnings about how the room came to be, which last until its next change.
        records: the room's small records, as they are stored.
        watchers: each is set whenever a stream may have something to be told.
        estimated_at: the monotonic time of the last good estimate.
    """

    def __init__(
        self, name: str, room: Room, queue: DesignQueue, metrics: Metrics, records: dict[str, Any]
    ) -> None:
        self.name, self.room = name, room
        self.queue, self.metrics = queue, metrics
        self.unsaved = Unsaved(room, time.monotonic())
        self.has_unsaved_controls = False
        self.storage_warning: str | None = None
        self.notices: list[str] = []
        self.records = records
        room.speakers.drift = stored_drift.from_records(records, room.setup)
        self._kept_drift = (0.0,) * len(room.speakers.drift.decibels)
        self.watchers: set[asyncio.Event] = set()
        self.estimated_at = time.monotonic()
        self._newest: actions.AskFilters | None = None
        self._retry: asyncio.TimerHandle | None = None
        self._retry_seconds = _RETRY_SECONDS[0]
        metrics.begin(name)
        self.carry_out(room.start())

    def carry_out(self, todo: Iterable[actions.Action] = ()) -> None:
        """Follows every event that is given to `room`."""
        for action in todo:
            match action:
                case actions.AskFilters():
                    self._ask_filters(action)
                case actions.DesignAhead(designs, speeds):
                    self.queue.design_ahead(self.name, designs, speeds)
                case actions.Assess():
                    self._assess(action)
                case actions.Abandon(designs):
                    self._cancel_retry()
                    self.queue.abandon(designs)
                case actions.PriceFaults() | actions.PriceDrift():
                    self._price(action)
                case actions.Announce(design):
                    self._announce(design)
        if (drift := self.room.speakers.drift).decibels != self._kept_drift:
            self._keep_drift(drift)
        for watcher in self.watchers:
            watcher.set()

    def merge_records(self, changes: Mapping[str, Any]) -> None:
        """None removes a record. Storing the changes is the caller's task."""
        merged = self.records | dict(changes)
        self.records = {key: value for key, value in merged.items() if value is not None}

    def keep_record(self, key: str, value: Any) -> None:
        """Change a record, which the next save stores. None removes it."""
        if value != self.records.get(key):
            self.merge_records({key: value})
            self.unsaved.record_keys.add(key)

    def hear(
        self, client: Client, frame: protocol.Frame, step: Step, seconds: float
    ) -> protocol.Estimate:
        """Take in the outcome of one frame, which took `seconds`, and return the reply to it."""
        room, estimate = self.room, step.estimate
        was_misfit, faults = room.measure_again, room.health.faults
        self.carry_out(room.hear(client, frame, step))
        reply = protocol.Estimate(
            start=frame.start,
            status="held" if estimate.hold else "tracking",
            speed=estimate.speed,
            temperature=self._temperature(estimate.speed),
            confidence=estimate.confidence,
            latency=estimate.latency,
            reason=estimate.hold.reason if estimate.hold else None,
        )
        if client is not room.client:
            return reply
        self.metrics.frame_seconds.labels(self.name).observe(seconds)
        if step.was_hurried:
            self.metrics.hurried.labels(self.name).inc()
        if estimate.hold:
            self.metrics.held.labels(self.name, estimate.hold.code).inc()
        else:
            self.estimated_at = time.monotonic()
        if room.measure_again != was_misfit:
            verb = "again fits" if was_misfit else "no longer fits"
            log.warning("room %r %s its responses", self.name, verb)
        if room.health.faults != faults:
            found = "; ".join(room.health.warnings) or "no loudspeaker is at fault"
            log.warning("room %r: %s", self.name, found)
        self.unsaved.append(
            Entry(
                time.time(),
                "estimate",
                estimate.speed,
                reply.temperature,
                reply.status,
                estimate.confidence,
                estimate.latency,
                estimate.hold.code if estimate.hold else None,
            )
        )
        return reply

    async def filters_for(self, speed: float | None) -> Trimmed:
        """Return the filters for exactly `speed`, or those in force, changing nothing."""
        room = self.room
        if speed is None and room.filters:
            return room.filters
        wanted = room.wanted_speed if speed is None else speed
        future = self.queue.submit(self.name, room.setup.designs, wanted, Urgency.ASKED)
        try:
            return room.speakers.trimmed(await asyncio.wrap_future(future))
        except AbandonedError as error:
            raise UnavailableError("the room changed while this was designed; ask again") from error

    def _keep_drift(self, drift: Drift) -> None:
        self._kept_drift = drift.decibels
        self.keep_record(stored_drift.DRIFT_RECORD, stored_drift.to_record(drift, self.room.setup))
        found = " ".join(f"{each:+.1f}" for each in drift.decibels)
        log.info("room %r: the loudspeakers have drifted by %s dB", self.name, found)

    def _temperature(self, speed: float) -> float:
        return air_temperature(speed, self.room.setup.responses.humidity)

    def _ask_filters(self, request: actions.AskFilters) -> None:
        def fail(reason: str) -> None:
            self.metrics.failed_designs.labels(self.name).inc()
            self.room.design_failed(request, reason)
            if isinstance(future.exception(), HostError) and self._newest is request:
                self._retry_later()

        self._cancel_retry()
        self._newest = request
        future = self.queue.submit(self.name, request.designs, request.speed, Urgency.LIVE)
        self._await(future, lambda design: self.room.designed(request, design), fail)

    def _retry_later(self) -> None:
        self._retry = asyncio.get_running_loop().call_later(
            self._retry_seconds, lambda: self.carry_out(self.room.start())
        )
        self._retry_seconds = min(2 * self._retry_seconds, _RETRY_SECONDS[1])

    def _cancel_retry(self) -> None:
        self._newest = None
        if self._retry:
            self._retry.cancel()

    def _assess(self, request: actions.Assess) -> None:
        self._await(
            self.queue.assess(self.name, request.designs),
            lambda _: None,
            lambda reason: self.room.assessment_failed(request, reason),
        )

    def _price(self, request: actions.PriceFaults | actions.PriceDrift) -> None:
        price = partial(request.designs.designer().cost_of_gains, request.design, request.gains)
        self._await(
            self.queue.work_out(self.name, request.designs, price),
            lambda cost_db: self.room.speakers.priced(request, cost_db),
            lambda _: None,
        )

    def _announce(self, design: Design) -> None:
        self._retry_seconds = _RETRY_SECONDS[0]
        entry = Entry(time.time(), "filters", design.speed, self._temperature(design.speed))
        self.unsaved.append(entry)
        self.metrics.updates.labels(self.name).inc()
        self.metrics.design_seconds.labels(self.name).observe(design.seconds)
        log.info("room %r has filters for %.2f m/s", self.name, design.speed)

    def _await(
        self,
        future: Future[T],
        on_result: Callable[[T], list[actions.Action] | None],
        on_failure: Callable[[str], None],
    ) -> None:
        """Report the outcome to the room: at once if there is one, as from the cache."""

        def report(done: Any) -> None:
            error = AbandonedError() if done.cancelled() else done.exception()
            if error is None:
                self.carry_out(on_result(done.result()) or ())
            elif not isinstance(error, AbandonedError):
                is_expected = isinstance(error, ZonelockError)
                reason = str(error) if is_expected else "the design failed; see the service's log"
                log.error("room %r: %s", self.name, reason, exc_info=None if is_expected else error)
                on_failure(reason)
                self.carry_out()

        if future.done():
            report(future)
        else:
            asyncio.wrap_future(future).add_done_callback(report)
