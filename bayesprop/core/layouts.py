"""The labels of an output, in types that JSON keeps: its dims, shape, attrs and coords."""

from typing import Any

import numpy as np

from .arrays import Array

Layout = dict[str, Any]


def is_time(dim: str) -> bool:
    return dim == "t" or dim.lower() == "time"


def curve_layout(time: Array) -> Layout:
    along = {"data": time.tolist(), "dtype": "float64"}
    return {"dims": ["time"], "shape": [len(time)], "coords": {"time": along}}


def axis_of_time(layout: Layout) -> int:
    """The one along which the output is a curve: that named time, or else the last."""
    dims = layout["dims"]
    return next((k for k, dim in enumerate(dims) if is_time(dim)), len(dims) - 1)


def labels_along(layout: Layout, axis: int) -> list[Any]:
    """The coordinate of an axis. It is empty if there is none."""
    along = layout["coords"].get(layout["dims"][axis]) if layout["dims"] else None
    return along["data"] if along else []


def positions_along(layout: Layout, axis: int) -> Array:
    """The coordinate of an axis if it is numeric, and else a count."""
    if not layout["dims"]:
        return np.zeros(1)
    along = layout["coords"].get(layout["dims"][axis])
    if along and along["dtype"][0] in "fi":
        return np.array(along["data"], dtype=float)
    return np.arange(layout["shape"][axis], dtype=float)
