"""Each loudspeaker's gain, by regressing the microphone on their modelled parts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.robust.colour import as_colour
from zonelock.acoustics.tracking.robust.fit import Fit, invert, whitening
from zonelock.acoustics.tracking.robust.quality import Quality
from zonelock.acoustics.tracking.robust.window import MODEL, RATIO

# The standard error of a gain that nothing tells. It only keeps the equations solvable; much less
# would pull a faint loudspeaker that has failed back towards health.
_PRIOR_ERROR = 3.0
# A loudspeaker helps to set the common factor if its gain is this many standard errors from zero,
# and has this share of the largest. With less, several dead ones could pass for the sound majority.
_SURELY_ALIVE = 4.0
_LEAST_ALIVE = 0.1
# Gains within this share of each other are alike. Much more would join a loudspeaker that is 3 dB
# down to the sound ones; much less would split those.
_ALIKE = 0.15
# Sound loudspeakers differ by about this share, so none counts for more than that allows.
_NATURAL_SCATTER = 0.03
# A room that has changed shifts a loudspeaker's direct sound, and so its gain by up to about this
# × √misfit. With less, a moved microphone names loudspeakers; with more, people hide real faults.
_ERROR_OF_MISFIT = 0.25


@dataclass(frozen=True)
class Testimony:
    """One window's normal equations, information · gains = pull, for the gains alone.

    Attributes:
        information: (L, L).
        pull: (L,).
        quality: of the window, if its misfit is the room's and not that of wrong gains.
    """

    information: FloatArray
    pull: FloatArray
    quality: Quality | None


@dataclass(frozen=True)
class Gains:
    """(L,) gains without their common factor, and their standard errors.

    Attributes:
        own_errors: without the allowance for a changed room, which is the same for all. They
            tell a faint loudspeaker from a clear one.
    """

    values: FloatArray
    errors: FloatArray
    own_errors: FloatArray


def regress(fit: Fit, quality: Quality | None = None) -> Testimony:
    window = fit.window
    parts, factors = window.parts(fit.guess), whitening(fit.variance)
    # The rows: the model and its slopes, each loudspeaker's part, and the residual.
    slopes, speakers = slice(RATIO, len(fit.columns)), slice(len(fit.columns), -1)
    white = np.empty((len(fit.columns) + len(parts) + 1, *factors.shape), np.complex64)
    np.multiply(fit.columns, factors, out=white[: slopes.stop])
    np.multiply(parts, factors * (fit.gain * window.colour), out=white[speakers])
    np.multiply(fit.residual, factors, out=white[-1])
    rows = white.reshape(len(white), -1).view(np.float32).astype(float)
    # Colour, speed, delay, drift and echo were fitted with the old gains, and have soaked up some
    # of any fault. So they are set free again.
    overlaps = (white * white[MODEL].conj()).sum(axis=1).astype(complex)
    products = rows @ rows.T - (overlaps.conj() @ as_colour(overlaps).T).real
    products -= products[:, slopes] @ invert(products[slopes, slopes]) @ products[slopes]
    information = products[speakers, speakers]
    return Testimony(information, information @ window.gains + products[speakers, -1], quality)


def solve(testimonies: Sequence[Testimony], expected: FloatArray) -> Gains | None:
    """Return the gains, scaled so that the largest group of loudspeakers is as `expected`.

    Returns None unless two loudspeakers can be compared.
    """
    informations = np.array([each.information for each in testimonies])
    pulls = np.array([each.pull for each in testimonies])
    information = informations.sum(axis=0)
    covariance = np.linalg.inv(information + np.eye(len(expected)) / _PRIOR_ERROR**2)
    values = covariance @ (pulls.sum(axis=0) + expected / _PRIOR_ERROR**2)
    formal = np.abs(np.diag(covariance))

    # Windows may disagree by more than their noise, and what a changed room adds is the same in
    # all of them, so that it does not average out.
    scatter = np.sum(((pulls - informations @ values) @ covariance) ** 2, axis=0)
    misfit, bandwidth = _lasting_misfit([each.quality for each in testimonies if each.quality])
    leaked = misfit * abs(values @ information @ values) * formal / (2 * bandwidth)
    errors = np.sqrt(np.maximum(formal, scatter) + leaked)

    used = expected != 0
    common = _common_factor(values[used] / expected[used], errors[used] / np.abs(expected[used]))
    if common is None:
        return None
    shifted = _ERROR_OF_MISFIT**2 * misfit * expected**2
    own = errors / abs(common)
    return Gains(values / common, np.sqrt(own**2 + shifted), own)


def _lasting_misfit(qualities: Sequence[Quality]) -> tuple[float, float]:
    """The misfit that these windows surely have, and their bandwidth in bins."""
    if not qualities:
        return 0, 1
    misfits, errors, bandwidths = np.array(
        [(each.misfit, each.misfit_error, each.bandwidth) for each in qualities]
    ).T
    weights = 1 / (errors**2 + 1e-4)
    least = (misfits @ weights - np.linalg.norm(errors * weights)) / weights.sum()
    return max(float(least), 0), float(bandwidths.max()) + 1


def _common_factor(ratios: FloatArray, errors: FloatArray) -> float | None:
    """The mean of the largest group of gains that are alike."""
    is_alive = np.abs(ratios) > _SURELY_ALIVE * errors
    if not is_alive.any():
        return None
    largest = np.abs(ratios[is_alive]).max()
    if np.count_nonzero(_SURELY_ALIVE * errors < largest) < 2:
        return None
    is_alive &= np.abs(ratios) > _LEAST_ALIVE * largest
    ratios, errors = ratios[is_alive], errors[is_alive]
    are_alike = np.abs(ratios - ratios[:, None]) < _ALIKE * np.abs(ratios[:, None]) + errors
    # Between groups of one size, the louder is the sound one: loudspeakers seldom gain.
    votes = are_alike.sum(axis=1) + (ratios / largest + (ratios > 0)) / 4
    group = are_alike[np.argmax(votes)]
    weights = group / (errors**2 + (_NATURAL_SCATTER * largest) ** 2)
    return float(ratios @ weights / weights.sum())
