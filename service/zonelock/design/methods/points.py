"""The paper's design, for each programme: its zone is bright, and all the others are dark."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.listeners.room import SurveyedRoom
from zonelock.acoustics.design.listeners.statistics import Mask
from zonelock.acoustics.design.metrics import GAIN_CEILING_DB, peak_gain_db
from zonelock.acoustics.design.parts import MANY_SPEAKERS
from zonelock.acoustics.design.span import LANCZOS_STEPS
from zonelock.acoustics.design.toeplitz import correlate
from zonelock.acoustics.design.vast import Covariances, Solution, vast_together
from zonelock.design.methods import Method, Outcome, Task
from zonelock.design.plan import Plan
from zonelock.errors import InputError
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings

# Each rise in regularization takes at most 10 dB off the gain, so little contrast is given away.
_REGULARIZATION_RISE = 10**0.5
_MOST_RISES = 16

# For each programme, the hint that speeds up its next design at a rank below the full one.
Cuts = tuple[float | None, ...]


class Points(Method[Cuts]):
    # With a hint, the cut may fall a few eigenvalues away from where it would without.
    is_repeatable = False
    rival = "listeners"

    def design(
        self, task: Task[Cuts], zones: Mapping[str, FloatArray], ratio: float
    ) -> Outcome[Cuts]:
        return self._solved(task, zones, is_rough=False)

    def _solved(
        self, task: Task[Cuts], zones: Mapping[str, FloatArray], *, is_rough: bool
    ) -> Outcome[Cuts]:
        plan = task.plan
        blocks = {name: correlate(z, plan.filter_length) for name, z in zones.items()}
        solutions: dict[int, Solution] = {}
        warnings = []
        # A zone's programmes share one system.
        for zone, places in plan.places().items():
            first, *rest = (covariance for name, covariance in blocks.items() if name != zone)
            covariances = Covariances(blocks[zone], sum(rest, first))
            targets = [plan.references[index] for index in places]
            hint = task.memo[places[0]] if task.memo else None
            found, warning = _within_ceiling(covariances, plan, targets, hint, is_rough)
            solutions |= zip(places, found, strict=True)
            warnings += [warning] if warning else []
        ordered = [solutions[index] for index in range(len(plan.programmes))]
        return Outcome(
            np.stack([solution.coefficients for solution in ordered]),
            tuple(dict.fromkeys(warnings)),
            tuple(solution.cut for solution in ordered),
        )

    def design_from(
        self, task: Task[Cuts], surveyed: SurveyedRoom, kept: Mapping[str, Mask]
    ) -> FloatArray:
        zones = {name: z[kept[name]] for name, z in task.room.listening_zones.items()}
        return self._solved(task, zones, is_rough=task.room.speakers > MANY_SPEAKERS).filters

    def check_cost(self, plan: Plan, room: RoomResponses) -> None:
        speakers, taps = room.speakers, plan.filter_length
        cure = "lower filter_length, or use fewer loudspeakers"
        operations, most = 3 * speakers**3 * taps**2, limits.DESIGN_OPERATIONS
        limits.require_at_most("a design's cost, 3·L³·J²,", operations, most, cure)
        vectors = (22 + len(room.listening_zones)) * speakers
        vectors += 2 * LANCZOS_STEPS if plan.rank else 0
        limits.require_memory("a design", 8 * vectors * speakers * taps, limits.DESIGN_BYTES, cure)

    def with_defaults(self, settings: Settings, room: RoomResponses, programmes: int) -> Settings:
        if room.listening_zones and any(each.target_curve for each in settings.programmes or ()):
            raise InputError(
                "settings: target_curve needs optimize_for set to listeners, but it is points; "
                "set optimize_for, or remove the curve"
            )
        return settings

    def tolerates_single_precision(self, plan: Plan) -> bool:
        return plan.vast_parameters(0).is_well_conditioned


METHOD = Points()


def _within_ceiling(
    covariances: Covariances,
    plan: Plan,
    targets: list[int],
    hint: float | None,
    is_rough: bool,
) -> tuple[list[Solution], str | None]:
    """Making up for weak loudspeakers may not boost past the ceiling, or past the sound design."""

    def solve(regularization: float, gains: FloatArray | None) -> list[Solution]:
        parameters = replace(plan.vast_parameters(targets[0]), regularization=regularization)
        return vast_together(
            covariances,
            parameters,
            targets,
            gains=gains,
            cut_hint=hint,
            is_rough=is_rough,
        )

    def boost(solutions: list[Solution]) -> float:
        return max(peak_gain_db(solution.coefficients) for solution in solutions)

    asked = plan.regularization
    gains = np.array(plan.speaker_gains) if set(plan.speaker_gains) != {1} else None
    found = solve(asked, gains)
    if gains is not None and boost(found) > GAIN_CEILING_DB:
        ceiling = max(GAIN_CEILING_DB, boost(solve(asked, None)))
        for _ in range(_MOST_RISES if plan.mu > 0 else 0):
            if boost(found) <= ceiling:
                break
            found = solve(max(found[0].regularization, 1e-5) * _REGULARIZATION_RISE, gains)
        if (excess := boost(found) - ceiling) > 0:
            found = [replace(s, coefficients=s.coefficients / 10 ** (excess / 20)) for s in found]
        if excess > 0 or found[0].regularization > asked:
            return found, (
                f"the filters were held to a gain of {ceiling:.0f} dB, so they do not fully make "
                "up for speaker_gains; mend the weak loudspeakers, or leave them out with 0"
            )
    if found[0].regularization > asked:
        return found, (
            f"the room is ill-conditioned, so regularization {found[0].regularization:g} "
            f"was used in place of {asked:g}; look for identical or dead loudspeakers"
        )
    return found, None
