"""Whether an output stays above zero, below one or within its rests, so that its bands must too.

If the truth keeps to a bound, the mean square by which a fit crosses it cannot exceed the fit's
squared error. A fit that crosses it by more shows that the runs only kept to it by chance.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, blocks
from .fitted import Fitted
from .rests import find_rests

MARGIN = 3  # The error estimate is good to this factor.
MOST_COLUMNS = 200  # Of a larger field, this many are looked at.


def find_bounds(fitted: Fitted, y: Array, probe: tuple[Array, Array]) -> Array | None:
    """The least and the most that each value can be, or None if nothing bounds any."""
    found = [own for own in (_zero_and_one(fitted, y, probe), find_rests(y)) if own is not None]
    if not found:
        return None
    floors, ceilings = np.stack(found, axis=1)
    return np.array([floors.max(axis=0), ceilings.min(axis=0)])


def without_guesses(fitted: Fitted, y: Array) -> Fitted:
    """With only the bounds at which runs rest. The model may cross any other where it never ran.

    A count's rests lie one step further out, unless they are at zero.
    """
    if fitted.bounds is None or (rests := find_rests(y)) is None:
        return replace(fitted, bounds=None)
    leeway = np.where(np.isinf(rests), np.inf, 0)
    if fitted.lattice:
        # A count ties at every step, so it may take one more. Two values show no rest at all.
        step = fitted.lattice.step
        two_values = np.fmax.reduce(y) - np.fmin.reduce(y) < 1.5 * step
        leeway += np.where(rests == 0, 0, np.where(two_values, np.inf, step))
    return replace(fitted, bounds=fitted.bounds + [[-1], [1]] * leeway)


def _zero_and_one(fitted: Fitted, y: Array, probe: tuple[Array, Array]) -> Array | None:
    if not np.nanmin(y, initial=np.inf) >= 0:
        return floors_at_rest(y)
    points, weights = probe
    columns = np.flatnonzero(fitted.complete)
    columns = columns[:: max(len(columns) // MOST_COLUMNS, 1)]
    latent = fitted.expansion.latent(points)
    below = 0.0
    above = 0.0
    for part in blocks(len(columns), len(points)):
        values = latent @ fitted.expansion.loadings[:, columns[part]]
        below += (weights @ np.minimum(values, 0) ** 2).sum()
        above += (weights @ np.maximum(values - 1, 0) ** 2).sum()
    allowed = MARGIN * fitted.squared_error[columns].sum()
    if below > allowed:
        return floors_at_rest(y)
    is_fraction = np.nanmax(y, initial=0) <= 1 and above <= allowed
    return np.repeat([[0.0], [1.0 if is_fraction else np.inf]], y.shape[1], axis=1)


def floors_at_rest(y: Array) -> Array | None:
    """Zero is the floor of a value that rests there in several runs, and is never below it."""
    rests = ((y == 0).sum(axis=0) > 1) & (y > 0).any(axis=0) & ~(y < 0).any(axis=0)
    if not rests.any():
        return None
    return np.array([np.where(rests, 0.0, -np.inf), np.full(len(rests), np.inf)])
