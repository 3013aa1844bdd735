"""Values at which an output rests in several runs: a floor, or a ceiling where it saturates."""

import numpy as np

from ..core.arrays import Array, blocks

FEWEST_TIES = 2  # A continuous response never gives the same value twice by chance.
# An output of a few discrete parameters ties everywhere. A rest has this many times those ties.
OUTSTANDING = 2
FEWEST_OF_A_COUNT = 5  # Whole numbers do tie by chance.


def find_rests(y: Array) -> Array | None:
    """Each value's floor and ceiling, as two rows. Where there is none, it is infinite."""
    rests = np.hstack([_rests(y[:, part]) for part in blocks(y.shape[1], len(y))])
    # A rest that no value of the field ever passes, such as zero, is the rest of them all.
    for own, end in zip(rests, (np.fmin.reduce(y, axis=None), np.fmax.reduce(y, axis=None))):
        if (own == end).any() and (own[np.isfinite(own)] == end).all():
            own[:] = end
    return rests if np.isfinite(rests).any() else None


def dormant(y: Array) -> Array:
    """The values that never left a rest in the runs, but might at some other draw."""
    still = ~(np.fmax.reduce(y) > np.fmin.reduce(y))
    if still.all() or not still.any():
        return still
    rests = find_rests(y)
    return still & np.isin(y[0], [] if rests is None else rests)


def _rests(y: Array) -> Array:
    ends = np.array([np.fmin.reduce(y), np.fmax.reduce(y)])
    at_ends = (y == ends[:, None]).sum(axis=1)
    rests = (at_ends >= FEWEST_TIES) & (ends[0] < ends[1])
    for column in np.flatnonzero(rests.any(axis=0)):
        own = y[np.isfinite(y[:, column]), column]
        within = np.unique(own, return_counts=True)[1][1:-1].max(initial=1)
        fewest = FEWEST_TIES if (own % 1).any() else FEWEST_OF_A_COUNT
        rests[:, column] &= at_ends[:, column] >= max(OUTSTANDING * within, fewest)
    return np.where(rests, ends, [[-np.inf], [np.inf]])
