"""Measures of a run of residuals."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .arrays import Array

MEDIAN_BEND = 0.6745 * 6**0.5  # Of the second differences of standard normal noise, in size.
STRETCHES = 100  # A longer series counts by these equal stretches, however they were logged.
FEWEST_IN_A_CURVE = 12  # Points. In a shorter series, no pattern can be told from chance.
CLEAR = 3.2  # Standard errors, which plain noise passes once in a thousand times.
SPARE_DEGREES = 2  # Without them, one difference would give a band of 13 standard deviations.


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def point_noise(residuals: Array) -> float:
    """The part that changes from point to point, from successive differences."""
    return rms(np.diff(residuals)) / 2**0.5 if len(residuals) > 1 else 0.0


def smooth_share(residuals: Array, weights: Array | None = None) -> float:
    """The share of their mean square that neighbours have in common, or 0 if chance could give it.

    It is one minus half of von Neumann's ratio (1941). Noise hides a misfit from close neighbours,
    so a long series is also judged by the means of its stretches.
    """
    if len(residuals) < FEWEST_IN_A_CURVE or not residuals.any():
        return 0.0
    changing = np.diff(residuals) ** 2 / 2
    by_chance = CLEAR / np.sqrt(len(residuals) + 8)
    square = np.average(residuals**2, weights=weights)
    share = 0.0
    if 1 - changing.mean() / rms(residuals) ** 2 > by_chance:
        share = 1 - np.average(changing, weights=None if weights is None else weights[1:]) / square
    if len(residuals) >= 2 * STRETCHES:
        means = np.array([stretch.mean() for stretch in np.array_split(residuals, STRETCHES)])
        share = max(share, smooth_share(means) * rms(means) ** 2 / square)
    return float(np.clip(share, 0, 1))


def student_factor(degrees: int) -> float:
    """On a standard deviation with so few degrees of freedom, for a 95% band like Student's."""
    return float(special.stdtrit(degrees + SPARE_DEGREES, 0.975) / special.ndtri(0.975))


def jitter(curves: Sequence[Array]) -> Array:
    """At each inner point, a size whose median is the noise's standard deviation."""
    return np.abs(np.concatenate([np.diff(curve, 2) for curve in curves])) / MEDIAN_BEND


def instrument_noise(curves: Sequence[Array]) -> float:
    """As `point_noise`, but a sharp bend does not move it."""
    return float(np.median(sizes)) if len(sizes := jitter(curves)) else 0.0
