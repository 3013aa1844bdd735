"""Statistics by brute force, each with its own standard error.

Half the draws have wider normal scores, and weights that undo that, so rare events are seen too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesprop.core.arrays import Array

DRAWS = 200_000
WIDE = 2.0
BLOCKS = 20


class Value(NamedTuple):
    value: float
    error: float


def weighted_scores(dimension: int, rng: np.random.Generator) -> tuple[Array, Array]:
    z = rng.normal(size=(DRAWS, dimension))
    z[::2] *= WIDE
    wide_over_plain = np.exp((z**2).sum(axis=1) * (1 - WIDE**-2) / 2) / WIDE**dimension
    return z, 2 / (1 + wide_over_plain)


class Truth:
    """Of one number, over the draws in which it exists."""

    def __init__(self, values: Array, weights: Array) -> None:
        exists = ~np.isnan(values)
        self.values = values[exists]
        self.weights = weights[exists]

    def _blocked(self, statistic: Callable[[Array, Array], float]) -> Value:
        parts = zip(np.array_split(self.values, BLOCKS), np.array_split(self.weights, BLOCKS))
        scatter = np.std([statistic(*part) for part in parts], ddof=1)
        return Value(float(statistic(self.values, self.weights)), scatter / np.sqrt(BLOCKS))

    def mean(self) -> Value:
        return self._blocked(lambda v, w: np.average(v, weights=w))

    def std(self) -> Value:
        return self._blocked(lambda v, w: np.sqrt(np.cov(v, aweights=w)))

    def level(self, share: float) -> float:
        return float(np.quantile(self.values, share, weights=self.weights, method="inverted_cdf"))

    def quantile(self, share: float) -> Value:
        return self._blocked(lambda v, w: np.quantile(v, share, weights=w, method="inverted_cdf"))

    def above(self, threshold: float) -> Value:
        return self._blocked(lambda v, w: np.average(v > threshold, weights=w))


def first_and_total(
    function: Callable[[Array], Array], dimension: int, columns: Array, rng: np.random.Generator
) -> tuple[Value, Value]:
    """Sobol' indices of some columns of the normal scores (Jansen 1999)."""
    z, weights = weighted_scores(2 * dimension, rng)
    one, two = np.split(z, 2, axis=1)
    mixed = one.copy()
    mixed[:, columns] = two[:, columns]
    a, b, c = function(one), function(two), function(mixed)
    squares = weights * np.array([(a - b) ** 2, (b - c) ** 2, (a - c) ** 2])
    whole, others, own = squares.reshape(3, BLOCKS, -1).sum(axis=2)

    def share(part: Array) -> Value:
        return Value(part.sum() / whole.sum(), (part / whole).std(ddof=1) / np.sqrt(BLOCKS))

    rest = share(others)
    return Value(1 - rest.value, rest.error), share(own)
