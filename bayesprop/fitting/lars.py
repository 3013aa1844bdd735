"""Least angle regression (Efron et al. 2004), on the Gram matrix."""

import numpy as np

from ..core.arrays import Array
from ..core.threads import summing_kernel
from .refit import Choice, Columns, best_prefix


def lars(columns: Columns, y: Array, start: Array, steps: int) -> Choice:
    """Hybrid LARS (Blatman 2009, chapter 5): the path ranks, and least squares refits."""
    order, lower, _ = path(columns.gram, start, steps)
    return best_prefix(columns, y, order, lower)


@summing_kernel
def path(gram: Array, start: Array, steps: int) -> tuple[Array, Array, Array]:
    """The columns in order of entry, their Cholesky factor, and its product with the last fit."""
    size = len(start)
    correlation, direction, left = start.copy(), np.zeros(size), np.diag(gram).copy()
    rows, lower = np.empty((steps, size)), np.zeros((steps, steps))
    order, forward = np.empty(steps, np.int64), np.empty(steps)
    gamma, entering, count = np.empty(size), int(np.argmax(np.abs(start))), 0
    moved, level = np.zeros(steps), np.abs(start).max()
    floor = 1e-13 * level
    while count < steps and level > floor and left[entering] > 1e-11:
        row, pivot = rows[count], np.sqrt(left[entering])
        for i in range(size):
            row[i] = gram[entering, i]
        sign = 1.0 if correlation[entering] > 0 else -1.0
        for k in range(count):
            factor, earlier = rows[k, entering], rows[k]
            lower[count, k] = factor
            sign -= factor * forward[k]
            for i in range(size):
                row[i] -= factor * earlier[i]
        lower[count, count], forward[count], order[count] = pivot, sign / pivot, entering
        push, inverse = sign / pivot, 1 / pivot
        for i in range(size):
            value = row[i] * inverse
            row[i] = value
            direction[i] += push * value
            left[i] -= value * value
        left[entering] = 0.0
        count += 1
        for i in range(size):
            up = max(level - correlation[i], 0.0) / max(1 - direction[i], 1e-100)
            down = max(level + correlation[i], 0.0) / max(1 + direction[i], 1e-100)
            gamma[i] = min(up, down) if left[i] > 1e-11 else 1e300
        step = level
        for i in range(size):
            if gamma[i] < step:
                step, entering = gamma[i], i
        for i in range(size):
            correlation[i] -= step * direction[i]
        for k in range(count):
            moved[k] += step * forward[k]
        level -= step
    return order[:count], lower[:count, :count], moved[:count]
