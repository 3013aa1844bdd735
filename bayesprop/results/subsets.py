"""Small probabilities by subset simulation (Au and Beck 2001).

The highest tenth of the draws seed short Markov chains that stay above their level, and so on. Each
level divides the probability by ten, so a rare event costs a few rounds and not millions of draws.
Independent replicates give the sampling error.
"""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array

REPLICATES = 10
SEEDS = 400  # Of each replicate, at each level.
CHAIN = 10  # Steps from each seed, so that a level holds one part in this many of the one before.
MOST_LEVELS = 12
ACCEPTANCE = 0.4  # What the stride is tuned to, between levels.


def small_probabilities(
    function: Callable[[Array], Array], dimension: int, thresholds: Array, seed: int
) -> tuple[Array, Array]:
    """The chance that a function of normal scores exceeds each threshold, and its standard error.

    Both are zero for a threshold that is never reached.
    """
    rng = np.random.default_rng(seed)

    def at(scores: Array) -> Array:
        return function(scores.reshape(-1, dimension)).reshape(scores.shape[:2])

    scores = rng.standard_normal((REPLICATES, SEEDS * CHAIN, dimension))
    values = at(scores)
    found = np.zeros((len(thresholds), REPLICATES))
    floor = np.full(REPLICATES, -np.inf)
    mass = np.ones(REPLICATES)  # The probability of lying above the floor.
    stride = 0.6
    for _ in range(MOST_LEVELS):
        reached = thresholds[:, None] >= floor
        found = np.where(reached, mass * (values > thresholds[:, None, None]).mean(axis=2), found)
        highest = np.argsort(-values, axis=1)[:, : SEEDS + 1]
        top = np.take_along_axis(values, highest, axis=1)
        floor = top[:, -1]
        if (floor > thresholds.max()).all() or (top[:, 0] == floor).any():
            break
        mass = mass / CHAIN
        seeds = np.take_along_axis(scores, highest[:, :-1, None], axis=1)
        scores, values, accepted = _chains(at, seeds, top[:, :-1], floor, stride, rng)
        stride = min(stride * np.exp(accepted - ACCEPTANCE), 1.0)
    return found.mean(axis=1), found.std(axis=1, ddof=1) / np.sqrt(REPLICATES)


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
        above = height > floor[:, None]
        points.append(np.where(above[..., None], trial, points[-1]))
        heights.append(np.where(above, height, heights[-1]))
        taken.append(above.mean())
    return np.concatenate(points, axis=1), np.concatenate(heights, axis=1), float(np.mean(taken))
