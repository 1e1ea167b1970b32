"""What correction is worth at the present speed, shared by all who ask."""

import asyncio
import weakref
from functools import partial

from zonelock.control.correction import heard_contrasts
from zonelock.design import Assessment, Design, Designer
from zonelock.errors import UnavailableError
from zonelock.rooms.responses import RoomResponses
from zonelock.runtime.live import LiveRoom
from zonelock.runtime.schemas import HeardPrediction, Prediction
from zonelock.workers.queue import AbandonedError

# Seconds that a caller waits for the filters to compare, before it is told to ask again.
_PATIENCE_SECONDS = 5.0


class Predictions:
    """One at a time for a room, and none again until its filters or its speed change."""

    def __init__(self) -> None:
        self._latest: weakref.WeakKeyDictionary[
            LiveRoom, tuple[object, asyncio.Task[Prediction]]
        ] = weakref.WeakKeyDictionary()

    async def of(self, live: LiveRoom) -> Prediction:
        room = live.room
        if not room.setup.responses.listening_zones:
            raise UnavailableError(
                "this room has no zones to predict for; it only measures the speed of sound"
            )
        designs = room.setup.designs
        key = (room.design, designs, designs.is_assessed, round(room.present_speed, 1))
        last_key, task = self._latest.get(live, (None, None))
        if task is None or (task.done() and (task.exception() or key != last_key)):
            task = asyncio.create_task(_predict(live))
            task.add_done_callback(lambda done: self._forget_failure(live, done))
            self._latest[live] = key, task
        await asyncio.wait([task], timeout=_PATIENCE_SECONDS)
        if not task.done():
            raise UnavailableError("the filters to compare are still being designed; ask again")
        return task.result()

    def _forget_failure(self, live: LiveRoom, task: asyncio.Task[Prediction]) -> None:
        # Its traceback would keep the room alive.
        if task.cancelled() or task.exception():
            self._latest.pop(live, None)


async def _predict(live: LiveRoom) -> Prediction:
    designs, speed = live.room.setup.designs, live.room.present_speed
    # After a change of settings, the old filters play until the new ones are there.
    is_ready = live.room.is_ready
    # The prediction takes the loudspeakers as set, and their trims only cancel their drift.
    speeds = None, designs.responses.sound_speed
    current, fixed = [(await live.filters_for(at)).untrimmed for at in speeds]
    heard = designs.assessment if is_ready else None
    work = partial(_compare, designs.responses, designs.designer(), heard, speed, current, fixed)
    try:
        return await asyncio.wrap_future(live.queue.work_out(live.name, designs, work))
    except AbandonedError as error:
        raise UnavailableError("the room changed during this prediction; ask again") from error


def _compare(
    responses: RoomResponses,
    designer: Designer,
    heard: Assessment | None,
    speed: float,
    current: Design,
    fixed: Design,
) -> Prediction:
    corrected, uncorrected = designer.predict(speed, current.coefficients, fixed.coefficients)
    listeners = None
    if heard:
        with_current, with_fixed = heard_contrasts(responses, heard, speed, current, fixed)
        listeners = HeardPrediction(
            frequencies=heard.frequencies,
            contrast_db=with_current.mean(),
            band_contrast_db=with_current.tolist(),
            uncorrected_contrast_db=with_fixed.mean(),
            uncorrected_band_contrast_db=with_fixed.tolist(),
        )
    return Prediction(
        speed=speed,
        frequencies=corrected.frequencies,
        contrast_db=corrected.contrast_db,
        band_contrast_db=corrected.band_contrast_db,
        uncorrected_contrast_db=uncorrected.contrast_db,
        uncorrected_band_contrast_db=uncorrected.band_contrast_db,
        listeners=listeners,
    )
