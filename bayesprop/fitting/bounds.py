"""Whether an output stays above zero, or below one, so that its bands must too.

If the truth keeps to a bound, the mean square by which a fit crosses it cannot exceed the fit's
squared error. A fit that crosses it by more shows that the runs only kept to it by chance.
"""

import numpy as np

from ..core.arrays import Array, blocks
from .fitted import UNBOUNDED, Fitted

MARGIN = 3  # The error estimate is good to this factor.
MOST_COLUMNS = 200  # Of a larger field, this many are looked at.


def find_bounds(fitted: Fitted, y: Array, probe: tuple[Array, Array]) -> tuple[float, float]:
    if not np.nanmin(y, initial=np.inf) >= 0:
        return UNBOUNDED
    points, weights = probe
    columns = np.flatnonzero(fitted.complete)
    columns = columns[:: max(len(columns) // MOST_COLUMNS, 1)]
    latent = fitted.expansion.latent(points)
    below = 0.0
    above = 0.0
    for part in blocks(len(columns), len(points)):
        values = latent @ fitted.expansion.loadings[:, columns[part]]
        below += (weights @ np.minimum(values, 0) ** 2).sum()
        above += (weights @ np.maximum(values - 1, 0) ** 2).sum()
    allowed = MARGIN * fitted.squared_error[columns].sum()
    is_fraction = np.nanmax(y, initial=0) <= 1 and above <= allowed
    return (0.0 if below <= allowed else -np.inf), (1.0 if is_fraction else np.inf)
