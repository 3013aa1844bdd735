"""Runs that lie exactly on a threshold, as those of discrete parameters can.

Such a value has a probability of its own. A fit returns it only to rounding, which must not decide
on which side it counts.
"""

import numpy as np

from ..core.arrays import Array

ROUNDING = 1e-5  # Of the runs' range. A fit through a few dozen runs leaves about 1e-7.


def slack(at_runs: Array, fitted: Array) -> Array:
    """How far to move a threshold, so that no fitted run passes it by rounding alone.

    Both arguments are by how much a run passes the threshold, with a row for each run.
    """
    span = np.fmax.reduce(at_runs) - np.fmin.reduce(at_runs)
    by_rounding = (at_runs == 0) & (fitted > 0) & (fitted < ROUNDING * span)
    return 2 * np.where(by_rounding, fitted, 0).max(axis=0)
