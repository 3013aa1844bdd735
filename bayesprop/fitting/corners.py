"""The power with which an output leaves its floor, and the doubt that this choice leaves.

Few runs lie just above a floor, so two powers can fit them equally well. Yet they disagree on
where the floor ends. Continued from a run at the coded height h, the power q puts that edge
h (1 - q / p) from where the power p does.
"""

import numpy as np

from ..basis.frame import Frame
from ..core.arrays import Array
from .compression import compress
from .process import Conditioned
from .regularised import regularised
from .transforms import Censored

POWERS = np.array([1, 1.5, 2, 3])  # From a sharp corner to the gentlest that is common in physics.
QUICK_ROUNDS = 4
CLEARLY_LOWER = 0.5  # Of the error with a sharp corner: what another power must reach.
AS_GOOD = 3.0  # Times the least error. In the random trials, the true power often had that much.
LARGEST_DOUBT = 0.5  # Of h. The runs that rest do not let the edge move much further.
LOWEST = 0.1  # The share of the free runs from which a fit is continued to the floor.


def choose_power(frame: Frame, x: Array, y: Array, rests: Array) -> tuple[float, float]:
    """From one value's free runs. It comes with the doubt about the edge, as a share of h."""
    transforms = (Censored(rests[:1], rests[1:], np.array(power)) for power in POWERS)
    errors = np.array([_quick_error(frame, x, y[:, None], own) for own in transforms])
    errors[POWERS != 1] /= CLEARLY_LOWER
    power = POWERS[errors.argmin()]
    plausible = np.minimum(AS_GOOD * errors.min() / errors, 1)
    shifts = np.minimum(np.abs(1 - POWERS / power), LARGEST_DOUBT)
    return float(power), float((plausible * shifts).max())


def lowest_heights(heights: Array, free: Array) -> Array:
    """h for each value. It is zero for one that has no free run."""
    known = np.where(free | ~free.any(axis=0), heights * free, np.nan)
    return np.nanquantile(known, LOWEST, axis=0)


def _quick_error(frame: Frame, x: Array, y: Array, transform: Censored) -> float:
    """Of a quick fit, when each run is left out.

    It is a geometric mean, since one run far from the floor must not decide the corner's shape.
    """
    coded = transform.encode(y)
    parts = compress(coded)
    if not parts.scores.size:
        return np.inf
    known = Conditioned(regularised(frame, x, parts.scores, QUICK_ROUNDS), x, parts.scores)
    misses = transform.decode(coded - known.residuals @ parts.loadings) - y
    return float(np.exp(np.log(misses**2 + 1e-300).mean()))
