"""Signs of a jump in the response, which no smooth surrogate can follow.

There are two: the runs' values fall into separate groups, or one step across a plane explains much
of what Kriging finds rough. The second is a score test for a step at each place along an axis.
"""

import numpy as np

from ..core.arrays import Array
from .compression import compress
from .fitted import Fitted
from .kriging import kriging
from .process import Conditioned
from .transforms import Censored, Log

SMOOTH = 1e-3  # Of the variance. A fit this good has met no jump, so the search is spared.
MOST_COLUMNS = 2000  # Of a larger field, this many are looked at.
FEWEST_RUNS = 15
MOST_RUNS = 400  # A jump that matters shows in these, and Kriging on more is slow.
WIDE_GAP = 0.5  # Standard deviations between two groups of values.
OUTSTANDING = 6  # Times the third widest gap.
MISSED = 0.25  # Of that gap. A run beside a jump is missed by about half of it when left out.
LOWEST_STEP = 0.15  # Standard deviations. Kriging finds lower ones at a kink.
STEEP = 0.1  # Of the spread of the runs: half the width of a rise that is steep, but no jump.
MUCH = 0.2  # Of the roughness.
BY_CHANCE = 18  # The chi-square that the best of many steps seldom reaches on a smooth response.


def jumps(fitted: Fitted, x: Array, y: Array) -> bool:
    """Whether the leading component of the runs `y` does."""
    if fitted.error <= SMOOTH or fitted.only_rounded:
        return False
    whole = y[:, fitted.complete][:, :: max(y.shape[1] // MOST_COLUMNS, 1)]
    if type(fitted.transform) is Log and (whole > 0).all():  # Kriging finds a steep rise rough.
        whole = np.log(whole)
    if not whole.size or not (scores := compress(whole).scores).size:
        return False
    leading = scores[:MOST_RUNS, 0] / scores[:, 0].std()
    if len(leading) < FEWEST_RUNS:
        return False
    x = x[:MOST_RUNS]
    column = leading[:, None]
    known = Conditioned(kriging(fitted.expansion.frame, x, column), x, column)
    if _in_groups(known, leading):
        return True
    # Kriging would take the sharp corner at a rest for a step, and a censored fit follows that.
    if isinstance(fitted.transform, Censored) or not _has_step(known, x, leading):
        return False
    # A smooth ridge across the axes can look like a step too, but not to the fit that won.
    return fitted.process is None or _has_step(Conditioned(fitted.process, x, column), x, leading)


def _outliers(y: Array) -> int:
    """So few runs on one side of a step show no jump."""
    return max(3, len(y) // 20)


def _in_groups(known: Conditioned, y: Array) -> bool:
    """Runs that are placed in groups give groups too, but Kriging then misses none by much."""
    edge = _outliers(y)
    order = np.argsort(y)
    gaps = np.diff(y[order])[edge - 1 : 1 - edge]
    *_, third, _, widest = np.sort(gaps)
    beside = order[gaps.argmax() :][: 2 * edge]
    apart = widest > WIDE_GAP and widest > OUTSTANDING * third
    return bool(apart and np.abs(known.residuals[beside]).max() > MISSED * widest)


def _has_step(known: Conditioned, x: Array, y: Array) -> bool:
    edge = _outliers(y)
    z = known.z
    white = known.white[:, 0]
    slope = np.linalg.lstsq(z - z.mean(axis=0), y, rcond=None)[0]
    for position in (*x.T, z @ slope):
        steps = np.cumsum(known.root[:, np.argsort(position)], axis=1)[:, edge:-edge]
        heights = white @ steps / (steps**2).sum(axis=0)
        shares = heights * (white @ steps) / (white @ white)
        clear = (shares > max(MUCH, BY_CHANCE / len(y))) & (np.abs(heights) > LOWEST_STEP)
        if clear.any() and shares[clear].max() > _share_of_a_bend(known, position):
            return True
    return False


def _share_of_a_bend(known: Conditioned, position: Array) -> float:
    """The most of the roughness that a kink or a steep rise along that axis explains."""
    white = known.white[:, 0]
    beyond = position[:, None] - np.sort(position)[:-1]
    steep = np.tanh(beyond / (STEEP * position.std() + 1e-300))
    bends = known.root @ np.hstack([beyond.clip(0), steep])
    return float(((white @ bends) ** 2 / ((bends**2).sum(axis=0) + 1e-300)).max() / (white @ white))
