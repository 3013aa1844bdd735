"""How many neighbouring residuals are worth one."""

import numpy as np

from ...core.arrays import Array
from ...core.residuals import lag_one
from ..data.series import STRETCHES


def correlation_time(residuals: Array) -> float:
    """It is 1 unless chance cannot explain more."""
    if len(residuals) >= 2 * STRETCHES:
        # Noise hides a smooth misfit from close neighbours, but averages out of a stretch.
        means = np.array([stretch.mean() for stretch in np.array_split(residuals, STRETCHES)])
        if (stretches := correlation_time(means)) > 1:
            return stretches * len(residuals) / STRETCHES
    lag = lag_one(residuals)
    if lag <= 3 / np.sqrt(len(residuals)):
        return 1.0
    return min((1 + lag) / max(1 - lag, 1e-9), len(residuals))
