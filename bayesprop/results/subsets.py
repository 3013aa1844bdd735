"""Small probabilities by subset simulation (Au and Beck 2001).

The highest tenth of the draws seed short Markov chains that stay above their level, and so on. Each
level divides the probability by ten, so a rare event costs a few rounds and not millions of draws.
Independent replicates give the sampling error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array

REPLICATES = 10
SEEDS = 400  # Of each replicate, at each level.
CHAIN = 10  # Steps from each seed, so that a level holds one part in this many of the one before.
MOST_LEVELS = 14
ACCEPTANCE = 0.4  # What the stride is tuned to, between levels.


class Tail(NamedTuple):
    """Weighted normal scores that reach far up a function, with a row for each replicate."""

    scores: Array
    values: Array
    weights: Array

    def above(self, thresholds: Array) -> tuple[Array, Array]:
        """The chance of exceeding each, and its standard error. Both are zero if none does."""
        found = np.array([(self.weights * (self.values > t)).sum(axis=1) for t in thresholds])
        return found.mean(axis=1), found.std(axis=1, ddof=1) / np.sqrt(REPLICATES)

    def nearest(self, threshold: float, count: int) -> Array:
        """The scores at which the function is closest to the threshold."""
        order = np.argsort(np.abs(self.values - threshold), axis=None)
        return self.scores.reshape(self.values.size, -1)[order[:count]]


def climb(function: Callable[[Array], Array], dimension: int, top: float, seed: int) -> Tail:
    """Until the function of normal scores has passed `top`, or rises no further."""
    rng = np.random.default_rng(seed)

    def at(scores: Array) -> Array:
        return function(scores.reshape(-1, dimension)).reshape(scores.shape[:2])

    scores = rng.standard_normal((REPLICATES, SEEDS * CHAIN, dimension))
    values = at(scores)
    mass = np.ones((REPLICATES, 1))  # The probability of the region that these draws fill.
    stride = 0.6
    passed = []
    for _ in range(MOST_LEVELS):
        floor = _next_floor(values)
        above = values > floor
        if (floor > top).all() or not above.any(axis=1).all():
            break
        passed.append((scores, values, mass * ~above / values.shape[1]))
        mass = mass * above.mean(axis=1, keepdims=True)
        rows = np.array([np.resize(rng.permutation(np.flatnonzero(own)), SEEDS) for own in above])
        seeds = np.take_along_axis(scores, rows[..., None], axis=1)
        heights = np.take_along_axis(values, rows, axis=1)
        scores, values, accepted = _chains(at, seeds, heights, floor, stride, rng)
        stride = min(stride * np.exp(accepted - ACCEPTANCE), 1.0)
    passed.append((scores, values, mass * np.ones(values.shape) / values.shape[1]))
    return Tail(*(np.concatenate(part, axis=1) for part in zip(*passed)))


def _next_floor(values: Array) -> Array:
    """Just below the highest tenth. Discrete inputs tie there, and then all that tie go on."""
    ordered = np.sort(values, axis=1)
    below = np.where(ordered < ordered[:, [-SEEDS]], ordered, -np.inf).max(axis=1, keepdims=True)
    return np.maximum(below, ordered[:, :1])


def _chains(
    at: Callable[[Array], Array],
    scores: Array,
    values: Array,
    floor: Array,
    stride: float,
    rng: np.random.Generator,
) -> tuple[Array, Array, float]:
    """All their points and values, and the share of steps taken. These steps keep a normal law."""
    points = [scores]
    heights = [values]
    taken = []
    for _ in range(CHAIN - 1):
        trial = np.sqrt(1 - stride**2) * points[-1] + stride * rng.standard_normal(scores.shape)
        height = at(trial)
        above = height > floor
        points.append(np.where(above[..., None], trial, points[-1]))
        heights.append(np.where(above, height, heights[-1]))
        taken.append(above.mean())
    return np.concatenate(points, axis=1), np.concatenate(heights, axis=1), float(np.mean(taken))
