"""Whether a chain still holds its warm-up."""

import numpy as np

from ..core.arrays import Array

FEWEST_STEPS = 40  # The second half of a shorter chain says too little about its range.
MOST_VALUES = 200_000  # Enough for that range. A longer chain is thinned.


def warm_up_steps(values: Array) -> int:
    """Steps at the start of (steps, walkers, columns) that lie far from the second half."""
    steps = len(values)
    if steps < FEWEST_STEPS:
        return 0
    late = values[steps // 2 :: max(values.size // MOST_VALUES, 1)].reshape(-1, values.shape[2])
    low, centre, high = np.quantile(late, [0.002, 0.5, 0.998], axis=0)
    room = np.where(high > low, high - low, 1e300)  # A column that rests says nothing.
    count = 0
    # A first point far beyond anything later, or an early stretch that stays outside.
    for length, margin in ((1, 0.75), (steps // 50, 0.1), (steps // 10, 0.0)):
        early = np.median(values[: max(length, 1)], axis=(0, 1))
        outside = (early > high + margin * room) | (early < low - margin * room)
        if (outside & (high > low)).any():
            count = max(length, 1)
    if not count:
        return 0
    inside = (np.abs(np.median(values[: steps // 2], axis=1) - centre) < room / 2).all(axis=1)
    return max(count, int(inside.argmax()) if inside.any() else steps // 2)
