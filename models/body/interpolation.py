"""Lagrange's interpolation through three knots."""

import numpy as np

from bayesprop.core.arrays import Array


def parabola(knots: Array, x: Array, first: Array | int, last: Array | int) -> tuple[Array, Array]:
    """The three knots around each x, from among the `first` to the `last`, and their weights."""
    nearest = np.searchsorted((knots[1:] + knots[:-1]) / 2, x).clip(first + 1, last - 1)
    rows = nearest[..., None] + np.arange(-1, 2)
    own = knots[rows]
    others = np.roll(own, 1, axis=-1), np.roll(own, 2, axis=-1)
    return rows, np.prod([(x[..., None] - other) / (own - other) for other in others], axis=0)
