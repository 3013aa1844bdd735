"""How far the inputs lie beyond the runs, where a surrogate has to extrapolate."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..core.arrays import Array, weighted_quantile
from .fitter import Fitter

TAIL = 0.005  # The draws beyond this quantile hardly touch a 98% band.
DESIGN_WIDTH = 0.75  # Over the inputs' own. With few runs, the default design keeps to the middle.
# However many runs there are, this much may lie beyond them.
LEAST_SHARE = 0.1
LEAST_DISTANCE = 0.75  # In spans of the runs.
NO_DISTANCE = 0.1  # Any smooth fit holds this far beyond its runs, however many draws lie there.
BY_CHANCE = 0.01  # How often random runs may leave more than the allowed share uncovered.


class Reach(NamedTuple):
    """The largest share of the draws beyond all runs on one side, and how far they go."""

    share: float
    allowed_share: float
    distance: float
    allowed_distance: float

    @property
    def covered(self) -> bool:
        if self.distance < NO_DISTANCE:
            return True
        return self.share <= self.allowed_share and self.distance <= self.allowed_distance

    def __str__(self) -> str:
        distance = f"{self.distance:.2g} times" if self.distance < 1000 else "over 1,000 times"
        return (
            f"{self.share:.1%} of the draws lie beyond the runs on one side (limit "
            f"{self.allowed_share:.1%}), by up to {distance} the runs' own span (limit "
            f"{self.allowed_distance:.2g})."
        )


def reach(fitter: Fitter, x: Array) -> Reach:
    probe, weights = fitter.probe
    draws = fitter.frame.transform(probe)
    runs = fitter.frame.transform(x)
    count, dimension = runs.shape
    below = weights @ (draws < runs.min(axis=0))
    above = weights @ (draws > runs.max(axis=0))
    distance = _overshoot(draws, weights, runs)
    if 1 < dimension < count - 1:
        # Runs along a line can span every axis, so look across their thinnest direction too.
        # Chance alone makes it thinner by this factor (Marchenko and Pastur 1967).
        thinnest = np.linalg.svd(runs - runs.mean(axis=0), full_matrices=False)[2][-1:].T
        chance = 1 - np.sqrt(dimension / (count - 1))
        distance = max(distance, chance * _overshoot(draws @ thinnest, weights, runs @ thinnest))
    share = float(max(below.max(), above.max()))
    allowed_share, allowed_distance = _by_chance(count, dimension)
    return Reach(share, allowed_share, distance, allowed_distance)


def _by_chance(count: int, dimension: int) -> tuple[float, float]:
    """The share and the distance that an unlucky design leaves of normal inputs."""
    short_end = DESIGN_WIDTH * special.ndtri((BY_CHANCE / (2 * dimension)) ** (1 / count))
    other_end = DESIGN_WIDTH * special.ndtri(min(2 / (count + 1), 0.5))
    share = float(special.ndtr(-short_end))
    distance = (special.ndtri(1 - TAIL) - short_end) / max(short_end - other_end, 0.5)
    return max(share, LEAST_SHARE), max(float(distance), LEAST_DISTANCE)


def _overshoot(draws: Array, weights: Array, runs: Array) -> float:
    low, high = weighted_quantile(draws.T, weights, [TAIL, 1 - TAIL])
    beyond = np.maximum(runs.min(axis=0) - low, high - runs.max(axis=0)).clip(0)
    return float((beyond / np.maximum(np.ptp(runs, axis=0), 1e-9)).max())
