"""The distribution of one variable, as a mixture of a few normal ones.

Components are added by expectation and maximisation (Dempster, Laird and Rubin 1977) while
Schwarz's criterion (1978) favours them. So a normal variable stays exactly normal, tails included.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..core.arrays import Array

MOST_COMPONENTS = 6
ITERATIONS = 60
MOST_POINTS = 1000  # Evenly spaced quantiles stand in for a longer sample.
NARROWEST = 0.02  # Of the whole spread. It keeps a component from collapsing on a repeated value.
TABLE = np.linspace(-8, 8, 161)  # Where each component is tabulated, in its standard deviations.


@dataclass(frozen=True, eq=False)
class Mixture:
    """`fitness` is the mean log density of the sample, less the price of the components."""

    shares: Array
    means: Array
    spreads: Array
    fitness: float

    def from_scores(self, scores: Array) -> Array:
        """The value that has the same rank as each standard normal score."""
        known, values = self._table
        beyond = scores - scores.clip(known[0], known[-1])
        return np.interp(scores, known, values) + beyond * self.spreads.max()

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        values = np.unique(self.means + self.spreads * TABLE[:, None])
        standard = (values[:, None] - self.means) / self.spreads
        below = special.ndtr(standard) @ self.shares
        above = special.ndtr(-standard) @ self.shares
        return np.where(below < above, special.ndtri(below), -special.ndtri(above)), values


def fit_mixture(sample: Array, price: float) -> Mixture:
    """`price` is the mean log density that one more number has to earn."""
    count = min(len(sample), MOST_POINTS)
    points = np.quantile(sample, (np.arange(count) + 0.5) / count)
    spread = sample.std()
    points = sample.mean() + (points - points.mean()) * spread / points.std()
    normal_fitness = -np.log(spread) - np.log(2 * np.pi * np.e) / 2
    best = Mixture(np.ones(1), np.array([sample.mean()]), np.array([spread]), normal_fitness)
    for components in range(2, MOST_COMPONENTS + 1):
        larger = _maximise(points, components, price)
        if larger.fitness <= best.fitness:
            break
        best = larger
    return best


def _maximise(points: Array, components: int, price: float) -> Mixture:
    slices = np.arange(len(points)) * components // len(points)
    belonging = np.eye(components)[slices]
    floor = NARROWEST * points.std()
    for _ in range(ITERATIONS):
        sizes = belonging.sum(axis=0) + 1e-12
        means = points @ belonging / sizes
        squares = (points[:, None] - means) ** 2
        spreads = np.hypot(np.sqrt((squares * belonging).sum(axis=0) / sizes), floor)
        shares = sizes / sizes.sum()
        parts = shares / spreads * np.exp(-squares / spreads**2 / 2) / np.sqrt(2 * np.pi)
        density = parts.sum(axis=1) + 1e-300
        belonging = parts / density[:, None]
    added_numbers = 3 * (components - 1)
    return Mixture(shares, means, spreads, float(np.log(density).mean() - price * added_numbers))
