"""A field's runs as a few principal components (Pearson 1901).

Neighbouring times and places move together, so a few `scores` for each run, times fixed shapes
called `loadings`, give the whole field. Each value is first scaled by its own range, so that a
small one is kept as well as a large one.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, blocks


@dataclass(frozen=True, eq=False)
class Components:
    """`y = mean + scores @ loadings`. Scores have unit total variance."""

    mean: Array
    scores: Array
    loadings: Array


def varies(y: Array) -> Array:
    """Which outputs change by more than rounding, of their own value or of the field's range."""
    high = y.max(axis=0)
    low = y.min(axis=0)
    noise = 1e-13 * np.maximum(np.abs(high), np.abs(low))
    return high - low > np.maximum(noise, 1e-14 * (high - low).max())


def compress(y: Array, level: float = 1e-14) -> Components:
    """Keep components until each output, however small, has lost about `level` of its variance."""
    live = varies(y)
    mean = np.where(live, y.mean(axis=0), y[0])
    if not live.any():
        return Components(mean, np.zeros((len(y), 0)), np.zeros((0, y.shape[1])))
    span = np.where(live, np.ptp(y, axis=0), np.inf)
    parts = list(blocks(y.shape[1], len(y)))

    def scaled(part: slice) -> Array:
        return (y[:, part] - mean[part]) / span[part]

    if y.shape[1] <= len(y):
        left, sizes, _ = np.linalg.svd(scaled(slice(None)), full_matrices=False)
        shares = sizes**2
    else:
        shares, left = np.linalg.eigh(sum((block := scaled(p)) @ block.T for p in parts))
        shares = shares[::-1]
        left = left[:, ::-1]
    left = left[:, shares > level * shares[0]]
    unit = span[live].max()
    loadings = np.hstack([left.T @ scaled(part) for part in parts])
    loadings *= np.where(live, span, 0) / unit
    # Within that space, order the components by the variance that they hold in the user's units.
    shares, turn = np.linalg.eigh(loadings @ loadings.T)
    spread = np.sqrt(np.maximum(shares[::-1] / shares.sum(), 1e-20) * len(y))
    turn = turn[:, ::-1]
    return Components(mean, left @ turn * spread, (turn * (unit / spread)).T @ loadings)
