"""Which draws belong to which mode, where the modes are truly apart.

The search can stop at several places along one curved ridge. Two modes are apart only if the draws
thin out between them.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph

from ...core.arrays import Array
from ..density.target import Target
from .modes import Mode

BINS = 8  # Between the centres of two groups of draws.
VALLEY = 0.15  # Of the lower of the two peaks.
FEWEST = 10  # Draws. Fewer show no valley.


def regions(target: Target, modes: Sequence[Mode], x: Array) -> tuple[Array, Array]:
    """A label for each draw, and one for each mode. It is the place of the region's first mode."""
    scores = target.priors.to_scores(x[:, : len(target.columns)])
    shifts = scores - np.array([mode.scores for mode in modes])[:, None]
    distances = [
        ((shift @ mode.precision) * shift).sum(axis=1) for shift, mode in zip(shifts, modes)
    ]
    nearest = np.argmin(distances, axis=0)
    touching = np.eye(len(modes), dtype=bool)
    for i, j in itertools.combinations(np.flatnonzero(np.bincount(nearest) >= FEWEST), 2):
        touching[i, j] = not _valley_between(scores[nearest == i], scores[nearest == j])
    components = csgraph.connected_components(touching, directed=False)[1]
    of_modes = np.array([np.argmax(components == own) for own in components])
    return of_modes[nearest], of_modes


def _valley_between(one: Array, two: Array) -> bool:
    """Along the direction that parts them best (Fisher 1936)."""
    within = np.atleast_2d(np.cov(one.T) + np.cov(two.T))
    apart = two.mean(axis=0) - one.mean(axis=0)
    direction = np.linalg.solve(within + 1e-9 * np.diag(np.diag(within) + apart**2 + 1e-100), apart)
    along = np.r_[one @ direction, two @ direction]
    ends = np.median(one @ direction), np.median(two @ direction)
    half = (ends[1] - ends[0]) / BINS / 2
    if not half > 0:
        return False
    counts = np.histogram(along, BINS + 1, (ends[0] - half, ends[1] + half))[0]
    return bool(counts[1:-1].min() < VALLEY * min(counts[0], counts[-1]))
