"""Gaussian elimination without pivots, which a matrix of conduction does not need.

Row m of `band` holds the matrix's entries from column m - width to m + width. SciPy's own banded
solver cannot be called from compiled code.
"""

from bayesprop.core.arrays import Array
from bayesprop.core.threads import kernel, lean_kernel


@lean_kernel
def factorise(band: Array) -> None:
    width = band.shape[1] // 2
    for m in range(len(band)):
        band[m, width] = 1 / band[m, width]
        pivots = band[m, width + 1 :]
        for k in range(1, min(width, len(band) - 1 - m) + 1):
            share = band[m + k, width - k] * band[m, width]
            band[m + k, width - k] = share
            row = band[m + k, width - k + 1 :]
            for i in range(width):
                row[i] -= share * pivots[i]


def _solve(band: Array, values: Array) -> None:
    """In place, once the band is factorised."""
    width = band.shape[1] // 2
    for m in range(len(band)):
        count = min(width, m)
        values[m] -= _dot(band[m, width - count : width], values[m - count : m])
    for m in range(len(band) - 1, -1, -1):
        known = values[m + 1 : m + 1 + width]
        values[m] = (values[m] - _dot(band[m, width + 1 :], known)) * band[m, width]


def _sum_of_products(row: Array, values: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += row[i] * values[i]
    return total


_dot = kernel(_sum_of_products, reorder=True, allocates=False)
solve = lean_kernel(_solve)
