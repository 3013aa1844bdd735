"""Measures of a run of residuals."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ..data.series import STRETCHES

MEDIAN_BEND = 0.6745 * 6**0.5  # Of the second differences of standard normal noise, in size.


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def point_noise(residuals: Array) -> float:
    """The part that changes from point to point, from successive differences."""
    return rms(np.diff(residuals)) / 2**0.5 if len(residuals) > 1 else 0.0


def lag_one(residuals: Array) -> float:
    """The correlation of neighbours."""
    return float(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300))


def correlation_time(residuals: Array) -> float:
    """How many neighbouring residuals are worth one. It is 1 unless chance cannot explain more."""
    if len(residuals) >= 2 * STRETCHES:
        # Noise hides a smooth misfit from close neighbours, but averages out of a stretch.
        means = np.array([stretch.mean() for stretch in np.array_split(residuals, STRETCHES)])
        if (stretches := correlation_time(means)) > 1:
            return stretches * len(residuals) / STRETCHES
    lag = lag_one(residuals)
    if lag <= 3 / np.sqrt(len(residuals)):
        return 1.0
    return min((1 + lag) / max(1 - lag, 1e-9), len(residuals))


def instrument_noise(curves: Sequence[Array]) -> float:
    """As `point_noise`, from the median second difference, which a sharp bend does not move."""
    bends = np.concatenate([np.diff(curve, 2) for curve in curves])
    return float(np.median(np.abs(bends)) / MEDIAN_BEND) if len(bends) else 0.0
