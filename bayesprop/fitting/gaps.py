"""Outputs that exist in only some runs, such as a probe that the surface may pass.

Their holes are filled from the rest of the field, so that one smooth surrogate serves, and a
logistic classifier says where each exists.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..core.arrays import Array
from .compression import compress

FEWEST = 5


@dataclass(frozen=True, eq=False)
class Gaps:
    """Output `columns[k]` exists where `[1, z] @ boundaries[:, k]` is positive."""

    columns: Array
    boundaries: Array

    def absent(self, z: Array, which: Array | slice = slice(None)) -> Array:
        return z @ self.boundaries[1:, which] + self.boundaries[0, which] <= 0


def fill(z: Array, y: Array) -> tuple[Array, Gaps]:
    missing = ~np.isfinite(y)
    columns = np.flatnonzero(missing.any(axis=0))
    filled = np.where(missing, 0.0, y)
    linear = features = np.column_stack([np.ones(len(z)), z])
    if len(columns) < y.shape[1]:
        scores = compress(np.delete(y, columns, axis=1)).scores[:, :8]
        features = np.column_stack([linear, scores / scores.std(axis=0)])
    boundaries = np.zeros((linear.shape[1], len(columns)))
    patterns, labels = np.unique(~missing[:, columns], axis=1, return_inverse=True)
    for label, present in enumerate(patterns.T):
        mine = labels.ravel() == label
        if present.sum() < FEWEST:
            filled[:, columns[mine]] = 0
            continue
        known = y[np.ix_(present, columns[mine])]
        seen = features[present] - features[present].mean(axis=0)
        ridge = seen.T @ seen + 0.01 * np.eye(seen.shape[1])
        slopes = np.linalg.solve(ridge, seen.T @ (known - known.mean(axis=0)))
        away = features[~present] - features[present].mean(axis=0)
        filled[np.ix_(~present, columns[mine])] = known.mean(axis=0) + away @ slopes
        boundaries[:, mine] = logistic(linear, present)[:, None]
    return filled, Gaps(columns, boundaries)


def logistic(features: Array, labels: Array) -> Array:
    """Weights whose product with the features is positive where the label is likely true."""
    weights = np.zeros(features.shape[1])
    ridge = 0.01
    for _ in range(25):
        chance = special.expit(features @ weights)
        curve = (features.T * (chance * (1 - chance))) @ features + ridge * np.eye(len(weights))
        step = np.linalg.solve(curve, features.T @ (labels - chance) - ridge * weights)
        weights += step / max(1.0, np.abs(step).max() / 3)
    return weights
