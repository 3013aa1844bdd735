"""Array types and weighted moments."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Seed = int | np.random.Generator | None


def blocks(count: int, width: int, cells: int = 2_000_000) -> Iterator[slice]:
    """Slices over `count` rows, each of about `cells` numbers when rows are `width` wide."""
    step = max(1, cells // max(width, 1))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def moments(values: Array, weights: Array) -> tuple[Array, Array]:
    """Mean and covariance of the rows, under weights that sum to one."""
    mean = weights @ values
    centred = (values - mean) * np.sqrt(weights)[:, None]
    return mean, centred.T @ centred


def effective_size(weights: Array) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights @ weights))


def weighted_quantile(values: Array, weights: Array, levels: Any) -> Array:
    """Quantiles along the last axis, shape (levels, ...)."""
    if np.ptp(weights) <= 1e-12 * weights.max():
        # NumPy's vectorised sort outruns its selection, and leaves that nothing to move.
        return np.quantile(np.sort(values, axis=-1), levels, axis=-1, overwrite_input=True)
    return np.quantile(values, levels, axis=-1, weights=weights, method="inverted_cdf")


def ratio(top: Array, bottom: Array) -> Array:
    """`top / bottom`, quietly NaN where `bottom` is not positive."""
    return top / np.where(bottom > 0, bottom, np.nan)


def quadratic(matrix: Array, loadings: Array) -> Array:
    """The diagonal of `loadings.T @ matrix @ loadings`."""
    result = np.empty(loadings.shape[1])
    for part in blocks(len(result), len(loadings)):
        result[part] = (loadings[:, part] * (matrix @ loadings[:, part])).sum(axis=0)
    return result


def is_masked(values: Any) -> bool:
    """Whether this is a masked array, or a list that holds one."""
    if isinstance(values, list | tuple):
        return any(is_masked(item) for item in values if not isinstance(item, float))
    return isinstance(values, np.ma.MaskedArray)


def as_floats(values: Any) -> Array:
    """An array of floats, with NaN for whatever is masked or missing. NumPy would drop a mask."""
    if isinstance(values, np.ma.MaskedArray):
        return np.asarray(np.ma.filled(values.astype(float), np.nan))
    if is_masked(values):
        return np.array([as_floats(item) for item in values])
    if type(values).__module__.startswith("pandas"):
        return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))
    return np.asarray(values, dtype=float)


def least_squares(matrix: Array, targets: Array, cutoff: float | None = None) -> Array:
    """The shortest solution, by pivoted QR. The SVD may not converge if many columns depend.

    Directions that are weaker than `cutoff` times the strongest count as absent.
    """
    from scipy import linalg

    if not (matrix.size and targets.size):  # LAPACK refuses those.
        return np.zeros((matrix.shape[1], *targets.shape[1:]))
    cutoff = cutoff or np.finfo(float).eps * max(matrix.shape)
    return np.asarray(linalg.lstsq(matrix, targets, cutoff, lapack_driver="gelsy")[0])
