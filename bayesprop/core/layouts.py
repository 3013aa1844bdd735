"""The labels of an output, in types that JSON keeps: its dims, shape, attrs and coords."""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .errors import InputError
from .units import between_labels, is_unit, split_units

Layout = dict[str, Any]
Coordinate = dict[str, Any]  # Its dims, data, dtype and attrs. Dates and durations are integers.

# A capital T is a temperature.
_TIME = re.compile(r"t|(?i:(elapsed[ _]?|date[ _]?)?times?(stamps?)?([ _/]\w{1,7})?|zeit)")
_CLOCK_UNITS = {"seconds": "s", "minutes": "min", "hours": "h", "days": "d"}
_SECOND = np.timedelta64(1, "s")


class Mismatch(Exception):
    """Its message says how one labelled thing differs from another, as the rest of a sentence."""


class Axis(NamedTuple):
    """A coordinate as numbers or as names. Dates are `dated`, in seconds `since` the first."""

    name: str
    values: Array
    units: str = ""
    since: str = ""
    dated: bool = False

    @classmethod
    def of(cls, name: str, coordinate: Coordinate) -> "Axis":
        values = np.array(coordinate["data"], dtype=coordinate["dtype"])
        attrs = coordinate["attrs"]
        if values.dtype.kind == "M":
            first = np.nanmin(values)
            since = f"{first}{'Z' * ('timezone' in attrs)}"
            return cls(name, (values - first) / _SECOND, "s", since, dated=True)
        if values.dtype.kind == "m":
            return cls(name, values / _SECOND, "s")
        if values.dtype.kind not in "fiu":
            return cls(name, values)
        units = str(attrs.get("units", ""))
        if not units and is_unit(in_the_name := split_units(name)[1]):
            units = in_the_name
        return cls(name, values.astype(float), units, str(attrs.get("since", "")))

    @property
    def numeric(self) -> bool:
        return self.values.dtype.kind == "f"

    def in_terms_of(self, other: "Axis") -> Array:
        """These values in the other's units, and from its origin."""
        if (convert := between_labels(self.units, other.units)) is None:
            raise Mismatch(f"has its {other.name} in {other.units}, and not in {self.units}")
        if self.since == other.since or not (
            self.dated or other.dated or self.since and other.since
        ):
            return convert(self.values)
        if (from_seconds := between_labels("s", other.units)) is None:
            raise Mismatch(f"has its {other.name} in {other.units}, and not as a time")
        return convert(self.values) + from_seconds(_seconds_between(other, self))

    def as_numbers(self) -> Coordinate:
        attrs = {"units": self.units, "since": self.since}
        stated = {key: text for key, text in attrs.items() if text}
        return {
            "dims": [self.name],
            "data": self.values.tolist(),
            "dtype": "float64",
            "attrs": stated,
        }

    def as_coordinate(self, like: Coordinate) -> Coordinate:
        """As dates or durations again, if it was made from such a coordinate."""
        kind = np.dtype(like["dtype"]).kind
        if kind not in "mM":
            return like | {"data": self.values.tolist(), "dtype": "float64"}
        values: Any = np.round(self.values * 1e9).astype("timedelta64[ns]")
        if self.dated:
            values = np.datetime64(self.since.removesuffix("Z")) + values
        return like | {"data": values.astype("int64").tolist(), "dtype": str(values.dtype)}

    def shown(self, values: Array) -> str:
        """The range of some values, for a message."""
        ends = " to ".join(f"{end:.10g}" for end in np.unique([values.min(), values.max()]))
        return " ".join(filter(None, [ends, self.units, self.since and f"since {self.since}"]))


def _seconds_between(first: Axis, second: Axis) -> float:
    """Of their origins. Beside dates, plain numbers are Unix times."""
    import pandas as pd

    try:
        origins = [pd.Timestamp(axis.since) for axis in (first, second) if axis.since]
        if len(origins) == 2:
            return float((origins[1] - origins[0]) / pd.Timedelta(seconds=1))
        return float(origins[0].timestamp() * (1 if second.since else -1))
    except (TypeError, ValueError):  # One is an event, or only one has a time zone.
        raise Mismatch(
            f"counts its {first.name} since {first.since or 'zero'}, which cannot be compared with "
            f"{second.since or 'zero'}"
        ) from None


def coordinate(values: Any, dims: Sequence[str]) -> Coordinate:
    """From xarray, pandas or pint, or from plain numbers, names, dates or durations."""
    attrs = plain_attrs(getattr(values, "attrs", {}))
    if hasattr(values, "magnitude"):
        attrs["units"] = f"{values.units:~C}"
        values = values.magnitude
    if hasattr(values, "to_index") and values.ndim == 1 and values.dtype.kind in "OM":
        values = values.to_index()  # Only that keeps a time zone in every release of xarray.
    zoned = getattr(getattr(values, "dtype", None), "tz", None)
    data = np.asarray(values)
    if data.dtype.kind == "O" and data.size:
        zoned = zoned or getattr(data.flat[0], "tzinfo", None)
        data = _from_objects(data)
    if zoned:
        attrs["timezone"] = "UTC"
    data = data.astype(str) if data.dtype.kind in "OST" else data
    stored = data.astype("int64") if data.dtype.kind in "mM" else data
    return {"dims": list(dims), "data": stored.tolist(), "dtype": str(data.dtype), "attrs": attrs}


def _from_objects(data: Array) -> Array:
    import pandas as pd

    items = data.ravel().tolist()
    if isinstance(items[0], datetime.timedelta):
        found = pd.to_timedelta(items).to_numpy()
    elif isinstance(items[0], datetime.date):
        found = pd.to_datetime(items, utc=True).tz_localize(None).to_numpy()
    elif all(isinstance(item, int | float) for item in items):
        found = np.array(items)
    else:  # The labels of stacked dimensions are tuples.
        found = np.array([str(item) for item in items])
    return found.reshape(data.shape)


def plain_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    if since := re.fullmatch(r"\s*(\w+) since (.+)", str(attrs.get("units"))):
        # xarray would take these numbers for dates when it opens our results, and fail.
        attrs = {**attrs, "units": _CLOCK_UNITS.get(since[1], since[1]), "since": since[2]}
    pairs = ((str(k), v.item() if isinstance(v, np.generic) else v) for k, v in attrs.items())
    return {
        k: int(v) if isinstance(v, bool) else v
        for k, v in pairs
        if isinstance(v, str | int | float)
    }


def numbers_in(array: Any, units: str, what: str) -> Array:
    """A labelled array's values in these units. Dates count from the first."""
    own = Axis.of(what, coordinate(array, ()))
    if not (convert := between_labels(own.units, units)):
        raise InputError(f"{what} is in {own.units}. Give it in units such as {units}.")
    if not own.numeric:
        raise InputError(f"{what} must be numbers.")
    return convert(own.values)


def units_of(layout: Layout) -> str:
    return str(layout["attrs"].get("units", ""))


def is_time(name: str) -> bool:
    """A last word, as in time_s, must be a unit. So time_step and time_lag are no times."""
    found = _TIME.fullmatch(split_units(name)[0])
    return bool(found and (not found[3] or is_unit(found[3][1:])))


def same_name(one: str, two: str) -> bool:
    """Whether two dimensions are one, by their names."""
    if is_time(one) or is_time(two):
        return is_time(one) and is_time(two)
    return split_units(one)[0].casefold() == split_units(two)[0].casefold()


def curve_layout(time: Array) -> Layout:
    along = Axis("time", time, "s").as_numbers()
    return {"dims": ["time"], "shape": [len(time)], "attrs": {}, "coords": {"time": along}}


def time_among(layout: Layout) -> int | None:
    """The dimension that is named time, or else holds dates or durations."""
    dims = layout["dims"]
    named = [k for k, dim in enumerate(dims) if is_time(dim)]
    kinds = [layout["coords"].get(dim, {}).get("dtype", "") for dim in dims]
    return next(iter(named or [k for k, kind in enumerate(kinds) if "time" in kind]), None)


def name_of_time(layout: Layout) -> str | None:
    found = time_among(layout)
    return None if found is None else layout["dims"][found]


def axis_of_time(layout: Layout) -> int:
    """The one along which the output is a curve: time, or else the last."""
    found = time_among(layout)
    return len(layout["dims"]) - 1 if found is None else found


def axis_along(layout: Layout, axis: int) -> Axis | None:
    """None if that dimension has no coordinate."""
    dim = layout["dims"][axis] if layout["dims"] else ""
    return Axis.of(dim, layout["coords"][dim]) if dim in layout["coords"] else None


def positions_along(layout: Layout, axis: int) -> Array:
    """The coordinate of an axis if it is numeric, and else a count."""
    along = axis_along(layout, axis)
    if along and along.numeric:
        return along.values
    return np.arange(layout["shape"][axis] if layout["dims"] else 1, dtype=float)


def with_coordinate(layout: Layout, dim: str, new: Coordinate) -> Layout:
    """The layout at other points along one dimension, less any other labels along it."""
    coords = {key: own for key, own in layout["coords"].items() if dim not in own["dims"]}
    shape = [
        len(new["data"]) if own == dim else n for own, n in zip(layout["dims"], layout["shape"])
    ]
    return layout | {"shape": shape, "coords": coords | {dim: new | {"dims": [dim]}}}
