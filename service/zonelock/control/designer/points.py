"""The paper's design, for each programme: its zone is bright, and all the others are dark."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.metrics import GAIN_CEILING_DB, peak_gain_db
from zonelock.acoustics.design.toeplitz import Checkpoint
from zonelock.acoustics.design.vast import Covariances, Solution, vast_together
from zonelock.control.designer.plan import Plan

# Each rise in regularization takes at most 10 dB off the gain, so little contrast is given away.
_REGULARIZATION_RISE = 10**0.5
_MOST_RISES = 16


@dataclass(frozen=True)
class PointsResult:
    """(P, L, J) filters, and for each programme the hint for its next design."""

    filters: FloatArray
    cuts: tuple[float | None, ...]
    warnings: tuple[str, ...]


def design_for_points(
    blocks: Mapping[str, FloatArray],
    plan: Plan,
    cuts: tuple[float | None, ...],
    checkpoint: Checkpoint,
) -> PointsResult:
    """Design from each zone's (J, L, L) covariance. A zone's programmes share one system."""
    solutions: dict[int, Solution] = {}
    warnings = []
    for zone, places in plan.places().items():
        first, *rest = (covariance for name, covariance in blocks.items() if name != zone)
        covariances = Covariances(blocks[zone], sum(rest, first))
        targets = [plan.references[index] for index in places]
        hint = cuts[places[0]] if cuts else None
        found, warning = _within_ceiling(covariances, plan, targets, hint, checkpoint)
        solutions |= zip(places, found, strict=True)
        warnings += [warning] if warning else []
    ordered = [solutions[index] for index in range(len(plan.programmes))]
    return PointsResult(
        np.stack([solution.coefficients for solution in ordered]),
        tuple(solution.cut for solution in ordered),
        tuple(dict.fromkeys(warnings)),
    )


def _within_ceiling(
    covariances: Covariances,
    plan: Plan,
    targets: list[int],
    hint: float | None,
    checkpoint: Checkpoint,
) -> tuple[list[Solution], str | None]:
    """Making up for weak loudspeakers may not boost past the ceiling, or past the sound design."""

    def solve(regularization: float, gains: FloatArray | None) -> list[Solution]:
        parameters = replace(plan.vast_parameters(targets[0]), regularization=regularization)
        return vast_together(
            covariances, parameters, targets, gains=gains, cut_hint=hint, checkpoint=checkpoint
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
