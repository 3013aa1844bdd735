"""The observed points of one output of one experiment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, as_floats
from ...core.errors import InputError, ModelError, suggest
from ...running.outputs import Layout, Output, as_output
from .matching import Mismatch, Reading, places, reading

STRETCHES = 100  # A longer series counts by these equal stretches, however they were logged.


@dataclass(eq=False)
class Series:
    """`seen` are its places in the flattened output, and `span` those among all observations."""

    experiment: int
    name: str
    layout: Layout
    seen: Array
    span: slice
    sigma: Array | None
    previous: Array  # The point before each one along the last axis, in whatever order they came.
    steps: Array  # The distance from it, which is infinite at the start of a row.
    position: Array
    interpolated: bool  # The model need not report at these very coordinates.
    last_match: tuple[Layout, Reading] | None = None

    @property
    def units(self) -> str:
        return str(self.layout["attrs"].get("units", ""))

    @property
    def axis(self) -> tuple[str, str]:
        """The name and units of `position`."""
        dims = self.layout["dims"]
        coords = self.layout["coords"]
        if not dims or dims[-1] not in coords:
            return "point", ""
        return dims[-1], coords[dims[-1]]["attrs"].get("units", "")

    def read(self, values: Array, layout: Layout) -> Array:
        """These points, from rows that each hold a model's flattened output."""
        if self.last_match is None or self.last_match[0] != layout:
            found = reading(layout, self.layout, self.seen, self.interpolated)
            self.last_match = layout, found
        return self.last_match[1](values)


def series_of(
    output: Output, experiment: int, start: int, noise: Any, interpolated: bool
) -> list[Series]:
    """`start` is the place of the experiment's first point among all observations."""
    every = []
    for name, field in output.items():
        seen = np.flatnonzero(np.isfinite(field.values))
        if not len(seen):
            if interpolated and any(np.isfinite(other.values).any() for other in output.values()):
                continue  # A probe that never worked.
            raise InputError(f"Every observation of {name!r} is NaN. Leave it out.")
        sigma = _sigma(noise, name, output)
        sigma = None if sigma is None else sigma[seen]
        if sigma is not None and not (np.isfinite(sigma) & (sigma > 0)).all():
            raise InputError(
                f"sigma must be positive at every observation of {name!r}. Leave it out to "
                "infer it."
            )
        axis = _last_axis(field.layout)
        row, column = np.divmod(seen, len(axis))
        position = axis[column]
        chain = _in_sequence(row, position)
        span = slice(start, start + len(seen))
        every.append(
            Series(
                experiment, name, field.layout, seen, span, sigma, *chain, position, interpolated
            )
        )
        start = span.stop
    return every


def _in_sequence(row: Array, position: Array) -> tuple[Array, Array]:
    """`previous` and `steps`. Readings with one time stamp count as a usual step apart."""
    order = np.lexsort((position, row))
    gaps = np.r_[np.inf, np.where(np.diff(row[order]), np.inf, np.diff(position[order]))]
    usual = gaps[(gaps > 0) & np.isfinite(gaps)]
    gaps[gaps == 0] = np.median(usual) if len(usual) else np.inf
    place = np.argsort(order)
    return np.roll(order, 1)[place], gaps[place]


def balanced_weights(every: Sequence[Series]) -> Array:
    """Each series weighs the same, or less if it covers only a part of its experiment.

    The series with the fewest points sets the scale, so that its points have a weight of about 1.
    """
    shares = [_covered(series, every) for series in every]
    whole = min(len(series.seen) / share for series, share in zip(every, shares))
    return np.concatenate([whole * share * _evened(series) for series, share in zip(every, shares)])


def _is_curve(series: Series) -> bool:
    return len(series.layout["dims"]) == 1 and np.ptp(series.position) > 0


def _covered(series: Series, every: Sequence[Series]) -> float:
    """The share of its experiment that a series lasts, as when a thermocouple fails midway."""
    if not _is_curve(series):
        return 1.0
    longest = np.ptp(_last_axis(series.layout))
    for other in every:
        alike = other.experiment == series.experiment and other.axis == series.axis
        if alike and series.axis[0] != "point":
            longest = max(longest, np.ptp(other.position))
    length = np.ptp(series.position) * len(series.seen) / (len(series.seen) - 1)
    return float(min(length / longest, 1.0))


def _evened(series: Series) -> Array:
    """Weights that sum to one."""
    count = len(series.seen)
    if count <= STRETCHES or not _is_curve(series):
        return np.full(count, 1 / count)
    # A point stands for the way to its neighbours, but not for a long gap.
    order = np.argsort(series.position, kind="stable")
    ways = np.gradient(series.position[order]).clip(max=np.ptp(series.position) / STRETCHES)
    weights = np.empty(count)
    weights[order] = ways + 1e-6 * ways.mean()
    return weights / weights.sum()


def _last_axis(layout: Layout) -> Array:
    """The coordinate of the last dimension if it is numeric, and else a count."""
    if not layout["dims"]:
        return np.zeros(1)
    along = layout["coords"].get(layout["dims"][-1])
    if along and along["dtype"][0] in "fi":
        return np.array(along["data"], dtype=float)
    return np.arange(layout["shape"][-1], dtype=float)


def _sigma(noise: Any, name: str, output: Output) -> Array | None:
    """The stated noise at each point of one output, flattened."""
    by_output = hasattr(noise, "iloc") and set(noise.axes[-1]) <= set(output)
    if by_output or isinstance(noise, Mapping):
        noise = dict(noise.items())
        if unknown := [key for key in noise if key not in output]:
            raise InputError(f"sigma names {unknown[0]!r}. {suggest(unknown[0], output)}")
        noise = noise.get(name)
    if noise is None:
        return None
    values, layout = output[name]
    try:
        if hasattr(noise, "dims") or hasattr(noise, "iloc"):
            [stated] = as_output(noise).values()
            return stated.values.ravel()[places(stated.layout, layout, spread=True)]
        return np.broadcast_to(as_floats(noise), values.shape).ravel()
    except Mismatch as error:
        raise InputError(f"sigma for {name!r} {error}. Give it their labels.") from None
    except (TypeError, ValueError, ModelError) as error:
        raise InputError(
            f"sigma must be a number, or an array of shape {values.shape} for {name!r}."
        ) from error
