"""A room while the service runs. Everything here happens on the event loop."""

import asyncio
import logging
import time
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass, field

from zonelock.acoustics.air import air_temperature
from zonelock.acoustics.tracking.estimate import Estimate
from zonelock.control.designer import Design, Designer
from zonelock.control.queue import AbandonedError, DesignQueue, Urgency
from zonelock.control.setup import Setup
from zonelock.control.updates import UpdateRule
from zonelock.errors import UnavailableError, ZonelockError
from zonelock.rooms.store import RECENT_ENTRIES, Entry
from zonelock.web.metrics import Metrics
from zonelock.web.schemas import Prediction, RoomState
from zonelock_common import protocol

log = logging.getLogger(__name__)

_PREDICTION_SECONDS = 5.0


@dataclass(eq=False)
class Client:
    """The stream that controls a room.

    Attributes:
        news: set when there is something to tell it.
        farewell: why it must end.
        complaint: the last error that it reported.
    """

    news: asyncio.Event = field(default_factory=asyncio.Event)
    farewell: protocol.Error | None = None
    estimate: Estimate | None = None
    dropouts: int = 0
    complaint: str | None = None


class LiveRoom:
    def __init__(
        self, name: str, setup: Setup, speed: float | None, queue: DesignQueue, metrics: Metrics
    ) -> None:
        self.name, self.setup, self.speed = name, setup, speed
        self.design: Design | None = None
        self.error: str | None = None
        self.client: Client | None = None
        self.unsaved: deque[Entry] = deque(maxlen=RECENT_ENTRIES)
        self.storage_warning: str | None = None
        self.queue, self._metrics = queue, metrics
        self._rule = UpdateRule(self.present_speed, setup.settings.threshold)
        self._asked = self._answered = 0
        self._designed_by: Designer | None = None
        self._measure_again = False
        self._prediction: tuple[object, asyncio.Task[Prediction]] | None = None
        self._request_filters()

    @property
    def present_speed(self) -> float:
        """The best speed known, as coarse as designs are."""
        return self.setup.responses.sound_speed if self.speed is None else round(self.speed, 2)

    def temperature(self, speed: float) -> float:
        return air_temperature(speed, self.setup.responses.humidity)

    def change(self, setup: Setup, speed: float) -> None:
        """Take new settings, for which filters at `speed` have been tried."""
        before, self.setup = self.setup, setup
        if setup.shape != before.shape:
            self.dismiss("room_changed", "frame_length was changed; connect again")
        is_redesigned = setup.designer is not before.designer
        self._rule = UpdateRule(
            speed if is_redesigned else self._rule.speed, setup.settings.threshold
        )
        if is_redesigned:
            self.queue.abandon(before.designer)
            self.error = None
            self._request_filters()

    def retire(self, code: str, message: str) -> None:
        self.dismiss(code, message)
        self._answered = self._asked
        self.queue.abandon(self.setup.designer)

    def admit(self) -> Client:
        self.dismiss("replaced", "another client has taken over this room")
        self.client = Client()
        self.client.news.set()
        self._design_ahead()
        return self.client

    def release(self, client: Client) -> None:
        if self.client is client:
            self.client = None

    def dismiss(self, code: str, message: str) -> None:
        if self.client:
            self.client.farewell = protocol.Error(code, message)
            self.client.news.set()
            self.client = None

    def observe(self, estimate: Estimate, is_misfit: bool, seconds: float) -> None:
        """Take in the answer to one frame."""
        self._metrics.frame_seconds.labels(self.name).observe(seconds)
        if estimate.hold:
            self._metrics.held.labels(self.name, estimate.hold.code).inc()
        else:
            self.speed = estimate.speed
        # A new stream starts without the finding, and has not disproved it until it tracks.
        if is_misfit != self._measure_again and (is_misfit or not estimate.hold):
            self._measure_again = is_misfit
            log.warning(
                "room %r %s its responses",
                self.name,
                "no longer fits" if is_misfit else "again fits",
            )
        self.unsaved.append(
            Entry(
                time.time(),
                "estimate",
                estimate.speed,
                self.temperature(estimate.speed),
                "held" if estimate.hold else "tracking",
                estimate.confidence,
                estimate.latency,
                estimate.hold.code if estimate.hold else None,
            )
        )
        if self.setup.responses.bright is not None and self._rule.observe(estimate):
            self._request_filters()

    async def design_for(self, speed: float | None) -> Design:
        """Return the filters for exactly `speed`, or those in force, changing nothing."""
        if speed is None and self.design:
            return self.design
        wanted = self._rule.speed if speed is None else speed
        future = self.queue.submit(self.name, self.setup.designer, wanted, Urgency.ASKED)
        try:
            return await asyncio.wrap_future(future)
        except AbandonedError as error:
            raise UnavailableError("the room changed while this was designed; ask again") from error

    async def prediction(self) -> Prediction:
        if self.setup.responses.bright is None:
            raise UnavailableError("this room only measures: it has no zones to predict for")
        key = (self.design, self.setup.designer, round(self.present_speed, 1))
        task = self._prediction[1] if self._prediction else None
        # One at a time, however many pages are open; they share the answer.
        if task is None or (task.done() and (task.exception() or self._prediction != (key, task))):
            task = asyncio.create_task(self._predict())
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
            self._prediction = key, task
        await asyncio.wait([task], timeout=_PREDICTION_SECONDS)
        if not task.done():
            raise UnavailableError("the filters to compare are still being designed; ask again")
        return task.result()

    def state(self) -> RoomState:
        responses, design, client = self.setup.responses, self.design, self.client
        performance = design.performance if design else None
        estimate = client.estimate if client else None
        is_ready = self._designed_by is self.setup.designer
        return RoomState(
            name=self.name,
            status="failed" if self.error else "ready" if is_ready else "designing",
            error=self.error,
            settings=self.setup.settings.resolved(responses),
            sample_rate=responses.sample_rate,
            speakers=responses.speakers,
            microphones=self.setup.shape.microphones,
            reference_speed=responses.sound_speed,
            speed=self.speed,
            temperature=None if self.speed is None else self.temperature(self.speed),
            confidence=estimate.confidence if estimate else None,
            reason=estimate.hold.reason if estimate and estimate.hold else None,
            filter_speed=design.speed if design else None,
            contrast_db=performance.contrast_db if performance else None,
            distortion_db=performance.distortion_db if performance else None,
            peak_gain_db=design.peak_gain_db if design else None,
            connected=client is not None,
            latency=estimate.latency if estimate else None,
            dropouts=client.dropouts if client else 0,
            measure_again=self._measure_again,
            warnings=self._warnings(),
        )

    def _warnings(self) -> list[str]:
        passing = [
            self._measure_again and "measure again: the furniture or the microphone has moved",
            self.client and self.client.complaint and f"the client says: {self.client.complaint}",
            self.storage_warning,
        ]
        lasting = [*self.setup.warnings, *(self.design.warnings if self.design else ())]
        return [warning for warning in passing if warning] + lasting

    async def _predict(self) -> Prediction:
        designer, speed = self.setup.designer, self.present_speed
        designs = [await self.design_for(at) for at in (None, self.setup.responses.sound_speed)]
        filters = (design.coefficients for design in designs)
        corrected, uncorrected = await asyncio.to_thread(designer.predict, speed, *filters)
        return Prediction(
            speed=speed,
            frequencies=corrected.frequencies,
            contrast_db=corrected.contrast_db,
            band_contrast_db=corrected.band_contrast_db,
            uncorrected_contrast_db=uncorrected.contrast_db,
            uncorrected_band_contrast_db=uncorrected.band_contrast_db,
        )

    def _request_filters(self) -> None:
        self._asked += 1
        number, designer, loop = self._asked, self.setup.designer, asyncio.get_running_loop()
        future = self.queue.submit(self.name, designer, self._rule.speed, Urgency.LIVE)
        if future.done():
            self._take_filters(number, designer, future)
        else:
            future.add_done_callback(
                lambda _: loop.call_soon_threadsafe(self._take_filters, number, designer, future)
            )

    def _take_filters(self, number: int, designer: Designer, future: Future[Design]) -> None:
        error = future.exception()
        # A later request may have been answered from the cache while this one was designed.
        if (
            number <= self._answered
            or designer is not self.setup.designer
            or isinstance(error, AbandonedError)
        ):
            return
        self._answered = number
        if error:
            is_expected = isinstance(error, ZonelockError)
            self.error = str(error) if is_expected else f"the design failed: {error!r}"
            log.error("room %r: %s", self.name, self.error, exc_info=None if is_expected else error)
        else:
            design = self.design = future.result()
            self.error, self._designed_by = None, designer
            self.unsaved.append(
                Entry(time.time(), "filters", design.speed, self.temperature(design.speed))
            )
            self._metrics.updates.labels(self.name).inc()
            self._metrics.design_seconds.labels(self.name).observe(design.seconds)
            log.info("room %r has filters for %.2f m/s", self.name, design.speed)
            self._design_ahead()
        if self.client:
            self.client.news.set()

    def _design_ahead(self) -> None:
        if self.client and self.setup.responses.bright is not None:
            self.queue.design_ahead(self.name, self.setup.designer, self._rule.neighbours())
