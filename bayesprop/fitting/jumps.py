"""Signs of a jump in the response, which no smooth surrogate can follow.

There are two: the runs' values fall into separate groups, or one step across a plane explains much
of what Kriging finds rough. The second is a score test for a step at each place along an axis.
"""

import numpy as np

from ..basis.frame import Frame
from ..core.arrays import Array
from .compression import compress
from .fitted import Fitted
from .kriging import kriging
from .process import Conditioned

SMOOTH = 3e-4  # Of the variance. A fit this good has met no jump, so the search is spared.
MOST_COLUMNS = 2000  # Of a larger field, this many are looked at.
FEWEST_RUNS = 15
MOST_RUNS = 400  # A jump that matters shows in these, and Kriging on more is slow.
WIDE_GAP = 0.5  # Standard deviations between two groups of values.
OUTSTANDING = 6  # Times the third widest gap.
MUCH = 0.2  # Of the roughness.
BY_CHANCE = 18  # The chi-square that the best of many steps seldom reaches on a smooth response.


def jumps(fitted: Fitted, x: Array, y: Array) -> bool:
    """Whether the leading component of the runs `y` does."""
    if fitted.error <= SMOOTH:
        return False
    whole = y[:, fitted.complete][:, :: max(y.shape[1] // MOST_COLUMNS, 1)]
    if not whole.size or not (scores := compress(whole).scores).size:
        return False
    return _has_jump(fitted.expansion.frame, x, scores[:, 0] / scores[:, 0].std())


def _has_jump(frame: Frame, x: Array, y: Array) -> bool:
    """`y` is one output, of unit variance."""
    x = x[:MOST_RUNS]
    y = y[:MOST_RUNS]
    if len(y) < FEWEST_RUNS:
        return False
    edge = max(3, len(y) // 20)  # So few runs on one side of a step are only outliers.
    *_, third, _, widest = np.sort(np.diff(np.sort(y))[edge - 1 : 1 - edge])
    if widest > WIDE_GAP and widest > OUTSTANDING * third:
        return True
    fitted = Conditioned(kriging(frame, x, y[:, None]), x, y[:, None])
    z = fitted.z
    white = fitted.white[:, 0]
    slope = np.linalg.lstsq(z - z.mean(axis=0), y, rcond=None)[0]
    for position in (*x.T, z @ slope):
        steps = np.cumsum(fitted.root[:, np.argsort(position)], axis=1)[:, edge:-edge]
        share = (white @ steps) ** 2 / (steps**2).sum(axis=0) / (white @ white)
        if share.max() > max(MUCH, BY_CHANCE / len(y)):
            return True
    return False
