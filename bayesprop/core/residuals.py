"""Measures of a run of residuals."""

from collections.abc import Sequence

import numpy as np

from .arrays import Array

MEDIAN_BEND = 0.6745 * 6**0.5  # Of the second differences of standard normal noise, in size.


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def point_noise(residuals: Array) -> float:
    """The part that changes from point to point, from successive differences."""
    return rms(np.diff(residuals)) / 2**0.5 if len(residuals) > 1 else 0.0


def lag_one(residuals: Array) -> float:
    """The correlation of neighbours."""
    return float(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300))


def jitter(curves: Sequence[Array]) -> Array:
    """At each inner point, a size whose median is the noise's standard deviation."""
    return np.abs(np.concatenate([np.diff(curve, 2) for curve in curves])) / MEDIAN_BEND


def instrument_noise(curves: Sequence[Array]) -> float:
    """As `point_noise`, but a sharp bend does not move it."""
    return float(np.median(sizes)) if len(sizes := jitter(curves)) else 0.0
