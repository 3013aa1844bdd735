"""Which value of a model's output, or of sigma, belongs to each observation.

Dimensions are matched by name and points by coordinate. Position decides only where one side has
no labels.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.layouts import Layout
from ...running.outputs import same_units

SAME = 1e-5  # Relative. Coordinates that went through a file in single precision still agree.


class Mismatch(Exception):
    """Its message says how something differs from the observations."""


class Reading(NamedTuple):
    """Each observation as a weighted sum of values in a flattened output: (terms, observations)."""

    places: Array
    weights: Array

    def __call__(self, values: Array) -> Array:
        if len(self.places) == 1:
            return values[:, self.places[0]]
        return (values[:, self.places] * self.weights).sum(axis=1)


def reading(source: Layout, observed: Layout, seen: Array, interpolated: bool) -> Reading:
    """For the observations at the flattened places `seen`."""
    corners = [(observed, np.ones(observed["shape"]))]
    if interpolated:
        _check_units("is", source, observed)
        for dim, own in _partners(source, observed).items():
            corners = [
                both for one in corners for both in _either_side(source, own, *one, dim, seen)
            ]
    try:
        found = np.array([places(source, layout)[seen] for layout, _ in corners])
    except Mismatch as error:
        raise Mismatch(
            f"{error}. Return one value for each observation, every time, or interpolate with "
            "Model(function, grid=...)."
        ) from None
    return Reading(found, np.array([weights.ravel()[seen] for _, weights in corners]))


def _check_units(verb: str, source: Layout, observed: Layout) -> None:
    """Of an output or of a coordinate."""
    have, want = (str(layout["attrs"].get("units", "")) for layout in (source, observed))
    if have and want and not same_units(have, want):
        raise Mismatch(f"{verb} in {have}, and the observations in {want}. Convert those.")


def _either_side(
    source: Layout, own: str, observed: Layout, weights: Array, dim: str, seen: Array
) -> list[tuple[Layout, Array]]:
    """The observations moved to the source's points on either side along `dim`, with weights."""
    have = np.array(_along(source, own, own))
    want = np.array(_along(observed, dim, dim))
    if len(have) < 2 or not len(want) or have.dtype.kind not in "fi" or want.dtype.kind not in "fi":
        return [(observed, weights)]
    _check_units(f"has its {own}", source["coords"][own], observed["coords"][dim])
    axis = observed["dims"].index(dim)
    needed = want[np.unravel_index(seen, observed["shape"])[axis]]
    have = np.unique(have)
    slack = SAME * np.ptp(have)
    if needed.min() < have[0] - slack or needed.max() > have[-1] + slack:
        raise Mismatch(
            f"covers {own} from {have[0]:g} to {have[-1]:g}, but was observed from "
            f"{needed.min():g} to {needed.max():g}. Extend the model, or cut the observations."
        )
    place = np.interp(want, have, np.arange(len(have)))
    way = np.expand_dims(place % 1, [k for k in range(weights.ndim) if k != axis])
    sides = []
    for rows, share in ((np.floor(place), 1 - way), (np.ceil(place), way)):
        moved = observed["coords"][dim] | {"data": have[rows.astype(int)].tolist()}
        sides.append((observed | {"coords": observed["coords"] | {dim: moved}}, weights * share))
    return sides


def places(source: Layout, observed: Layout, *, spread: bool = False) -> Array:
    """For each observation, its place in the flattened `source`.

    With `spread`, the source may lack dimensions, and is the same all along them.
    """
    partners = _partners(source, observed, spread)
    lacks_some = len(partners) < len(observed["dims"])
    if len(partners) < len(source["dims"]) or (lacks_some and not spread):
        raise Mismatch(_shapes(source, observed))
    strides = np.cumprod([1, *source["shape"][:0:-1]])[::-1]
    result = np.zeros(observed["shape"], dtype=int)
    for axis, dim in enumerate(observed["dims"]):
        if dim in partners:
            stride = strides[source["dims"].index(partners[dim])]
            rows = _rows(source, partners[dim], observed, dim)
            np.moveaxis(result, axis, -1)[...] += stride * rows
    return result.ravel()


def _partners(source: Layout, observed: Layout, spread: bool = False) -> dict[str, str]:
    """The source's dimension for each observed one that has a match."""
    shared = [dim for dim in observed["dims"] if dim in source["dims"]]
    own = [dim for dim in source["dims"] if dim not in shared]
    others = [dim for dim in observed["dims"] if dim not in shared]
    if len(own) < len(others) and spread and not shared and not observed["coords"]:
        others = others[len(others) - len(own) :]  # As NumPy spreads an array over plain ones.
    by_position = dict(zip(others, own)) if len(own) == len(others) else {}
    return by_position | {dim: dim for dim in shared}


def _rows(source: Layout, own: str, observed: Layout, dim: str) -> Array:
    """For each observation along `dim`, its row along the source's dimension `own`."""
    count = observed["shape"][observed["dims"].index(dim)]
    key = next((k for k in (dim, own) if _along(source, k, own) and _along(observed, k, dim)), None)
    have = _along(source, key or own, own)
    want = _along(observed, key or dim, dim)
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
        same = have.shape == want.shape and np.allclose(have, want, rtol=SAME, atol=0)
        if same and (np.argsort(want, kind="stable") == order).all():
            return np.arange(len(have))  # This keeps points that share a coordinate apart.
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
