"""Which value of a model's output, or of sigma, belongs to each observation.

Dimensions are matched by name and points by coordinate. Position decides only where one side has
no labels.
"""

import numpy as np

from ..core.arrays import Array
from ..running.outputs import Layout

SAME = 1e-5  # Relative. Coordinates that went through a file in single precision still agree.


class Mismatch(Exception):
    """Its message says how something differs from the observations."""


def places(source: Layout, observed: Layout, *, spread: bool = False) -> Array:
    """For each observation, its place in the flattened `source`.

    With `spread`, the source may lack dimensions, and is the same all along them.
    """
    shared = [dim for dim in observed["dims"] if dim in source["dims"]]
    own = [dim for dim in source["dims"] if dim not in shared]
    others = [dim for dim in observed["dims"] if dim not in shared]
    if len(own) < len(others) and spread and not shared and not observed["coords"]:
        others = others[len(others) - len(own) :]  # As NumPy spreads an array over plain ones.
    if len(own) != len(others) and (own or not spread):
        raise Mismatch(_shapes(source, observed))
    partners = dict(zip(others, own)) | {dim: dim for dim in shared}
    strides = np.cumprod([1, *source["shape"][:0:-1]])[::-1]
    result = np.zeros(observed["shape"], dtype=int)
    for axis, dim in enumerate(observed["dims"]):
        if dim in partners:
            stride = strides[source["dims"].index(partners[dim])]
            rows = _rows(source, partners[dim], observed, dim)
            np.moveaxis(result, axis, -1)[...] += stride * rows
    return result.ravel()


def _rows(source: Layout, own: str, observed: Layout, dim: str) -> Array:
    """For each observation along `dim`, its row along the source's dimension `own`."""
    count = observed["shape"][observed["dims"].index(dim)]
    key = next((k for k in (dim, own) if _along(source, k, own) and _along(observed, k, dim)), None)
    have, want = _along(source, key or own, own), _along(observed, key or dim, dim)
    if have and want:
        if (rows := _look_up(np.array(have), np.array(want))) is not None:
            return rows
        if key or not (_row_numbers(own, have) or _row_numbers(dim, want)):
            raise Mismatch(f"differs from the observations in {dim.removesuffix('_')!r}")
    if source["shape"][source["dims"].index(own)] != count:
        raise Mismatch(_shapes(source, observed))
    return np.arange(count)


def _along(layout: Layout, key: str, dim: str) -> list[object]:
    coordinate = layout["coords"].get(key)
    return coordinate["data"] if coordinate and coordinate["dims"] == [dim] else []


def _row_numbers(dim: str, labels: list[object]) -> bool:
    """pandas numbers the rows of a table that has no index of its own."""
    return dim == "index_" and all(isinstance(label, int) for label in labels)


def _look_up(have: Array, want: Array) -> Array | None:
    numeric = have.dtype.kind in "fi" and want.dtype.kind in "fi"
    if numeric and "f" in have.dtype.kind + want.dtype.kind:
        order = np.argsort(have, kind="stable")
        if have.shape == want.shape and (np.argsort(want, kind="stable") == order).all():
            rows = np.arange(len(have))  # This keeps points that share a coordinate apart.
        else:
            rows = order[np.searchsorted((have[order][1:] + have[order][:-1]) / 2, want)]
        return rows if np.allclose(have[rows], want, rtol=SAME, atol=0) else None
    if have.tolist() == want.tolist():
        return np.arange(len(have))
    row_of = {label: row for row, label in enumerate(have.tolist())}
    found = [row_of.get(label) for label in want.tolist()]
    return None if None in found or len(row_of) < len(have) else np.array(found)


def _shapes(source: Layout, observed: Layout) -> str:
    return (
        f"has shape {tuple(source['shape'])}, but the observations have shape "
        f"{tuple(observed['shape'])}"
    )
