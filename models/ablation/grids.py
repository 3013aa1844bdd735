"""Steps in time, nodes in depth, and reading values between the nodes."""

import numpy as np
from scipy import interpolate

from bayesprop.core.arrays import Array

NODES = 120
BACKING_NODES = 8


def time_steps(times: Array, table: Array, refine: float) -> Array:
    """Steps grow with the time since the heating last changed abruptly, and land on every knot."""
    end, knots = times[-1], table[0]
    jumps = (np.abs(np.diff(table[1:])) > 0.2 * table[1:].max(axis=1, keepdims=True)).any(axis=0)
    events = np.r_[0, knots[:-1][jumps & (np.diff(knots) < 0.02 * end)].clip(0)]
    marks, steps = np.unique(np.r_[0, times, knots[(knots > 0) & (knots < end)]]), [0.0]
    for mark in marks[1:]:
        while (room := mark - steps[-1]) > 0:
            age = steps[-1] - events[np.searchsorted(events, steps[-1], "right") - 1]
            pieces = np.ceil(room * refine / min(0.003 + 0.015 * age, end / 400) - 1e-9)
            steps.append(steps[-1] + room / pieces if pieces > 1 else mark)
    return np.array(steps)


def nodes(thickness: float, backing: float, refine: float) -> tuple[Array, int]:
    """Depths, finest at the surface, and how many are the ablator's."""
    front = round(NODES * refine) + 1
    depths = thickness * np.expm1(np.linspace(0, 3, front)) / np.expm1(3)
    behind = np.linspace(0, backing, round(BACKING_NODES * refine) * (backing > 0) + 1)[1:]
    return np.r_[depths, thickness + behind], front


def probe(grid: Array, front: int, values: Array, recession: Array, depths: Array) -> Array:
    """`values` (times, nodes) at fixed depths; NaN above the surface and beyond the back."""
    thickness, result = grid[front - 1], np.full((len(values), len(depths)), np.nan)
    place = thickness * (depths - recession[:, None]) / (thickness - recession[:, None])
    spline = interpolate.CubicHermiteSpline(
        grid[:front], values.T[:front], np.gradient(values.T[:front], grid[:front], axis=0)
    )
    cell = (np.searchsorted(grid[:front], place) - 1).clip(0, front - 2)
    inside = (place >= 0) & (depths <= thickness * (1 + 1e-12))
    curve = np.polynomial.polynomial.polyval(
        place - grid[cell], spline.c[::-1, cell, np.arange(len(values))[:, None]], tensor=False
    )
    result[inside] = curve[inside]
    for k in np.flatnonzero(
        (depths > thickness * (1 + 1e-12)) & (depths <= grid[-1] * (1 + 1e-12))
    ):
        result[:, k] = [np.interp(depths[k], grid, row) for row in values]
    return result


def front_depth(grid: Array, shares: Array, recession: Array, level: float) -> Array:
    """Where the virgin share first rises to `level`, interpolated in its logit."""
    height = np.log(shares.clip(1e-300) / (1 - shares).clip(1e-15)) - np.log(level / (1 - level))
    rows, after = np.arange(len(shares)), (height >= 0).argmax(axis=1)
    before = (after - 1).clip(0)
    rise = np.maximum(height[rows, after] - height[rows, before], 1e-300)
    depth = grid[before] + (grid[after] - grid[before]) * (-height[rows, before] / rise).clip(0, 1)
    depth = np.where((height < 0).all(axis=1), grid[-1], depth)
    return recession + depth * (1 - recession / grid[-1])
