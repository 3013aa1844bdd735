"""A few weighted points that stand for the inputs, their tails included.

Each draw's chance of being picked grows with its distance from the centre, and its weight is
divided by that chance, so that averages stay unbiased (Horvitz and Thompson 1952).
"""

import numpy as np
from scipy import spatial, special

from ..core.arrays import Array, Seed, weighted_quantile
from ..inputs.measure import Inputs, cloud
from ..inputs.samples import Samples, distinct_rows
from .input_transform import InputTransform

FAR_OUT = 2.58  # In normal scores: beyond the central 99% of a parameter.


def tail_rich(
    inputs: Inputs, transform: InputTransform, size: int, seed: Seed = 0
) -> tuple[Array, Array]:
    """Errors grow in the tails, so these hold more than their share of them, at less weight."""
    rng = np.random.default_rng(seed)
    x, weights = cloud(inputs, 2**17 if isinstance(inputs, Samples) else 2**14, rng)
    if not isinstance(inputs, Samples):  # Discrete parameters alone repeat their rows.
        first, inverse = distinct_rows(x)
        x = x[first]
        weights = np.bincount(inverse, weights)
    if len(x) <= size:
        return x, weights
    plain = normal_scores(x, weights)
    reaches = (
        np.minimum((transform(x) ** 2).mean(axis=1), 30) ** 2,
        np.exp(np.minimum(plain**2, 20).max(axis=1) / 2),
    )
    chance = weights * (1 + sum(reach / (weights @ reach) for reach in reaches) / 1.5)
    keys = rng.exponential(size=len(x)) / chance
    order = np.argsort(keys)
    rows = order[:size]
    kept = weights[rows] / -np.expm1(-chance[rows] * keys[order[size]])
    return x[rows], kept / kept.sum()


def central(x: Array, weights: Array) -> Array:
    """Which points lie within the central 99% of each column."""
    return np.abs(normal_scores(x, weights)).max(axis=1) <= FAR_OUT


def mostly_far_out(
    x: Array, weights: Array, transform: InputTransform, runs: Array, y: Array
) -> bool:
    """Whether an output varies among the `central` points, but more beyond them.

    At each point, it is taken to have the value `y` of the nearest of the `runs`.
    """
    nearest = spatial.KDTree(transform(runs)).query(transform(x))[1]
    median = weighted_quantile(y.T, np.bincount(nearest, weights, len(runs)), [0.5])
    squares = weights * ((y - median) ** 2).sum(axis=1)[nearest]
    within = central(x, weights)
    return bool(0 < squares[within].sum() < squares[~within].sum())


def normal_scores(x: Array, weights: Array) -> Array:
    """By rank, since a warp or a second mode can hide a tail that the model feels."""
    scores = np.empty_like(x)
    for j, column in enumerate(x.T):
        _, inverse = np.unique(column, return_inverse=True)
        mass = np.bincount(inverse, weights)
        scores[:, j] = special.ndtri((np.cumsum(mass) - mass / 2).clip(1e-9, 1 - 1e-9))[inverse]
    return scores
