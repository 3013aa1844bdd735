"""The observed points of one output of one experiment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, as_floats
from ...core.errors import InputError, ModelError, suggest
from ...core.findings import Finding
from ...core.layouts import Layout, axis_of_time, is_time, labels_along, positions_along
from ...running.outputs import Output, as_output
from .matching import Mismatch, Reading, places, reading

STRETCHES = 100  # A longer series counts by these equal stretches, however they were logged.
FEWEST_IN_A_CURVE = 12  # Points. In a shorter series, no pattern can be told from chance.
# What a series counts as in the best fit of a model that is not exact. With many more points, the
# priors would have no say, and the fit would bend to every wiggle of the misfit.
MOST_POINTS = 20


class Probe(NamedTuple):
    """One curve of a series. `rows` are its places among all observations, in order of time."""

    name: str
    rows: Array
    position: Array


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

    @cached_property
    def probes(self) -> list[Probe]:
        layout = self.layout
        if not layout["dims"]:
            return [Probe("", np.array([self.span.start]), np.zeros(1))]
        axis = axis_of_time(layout)
        places = np.array(np.unravel_index(self.seen, layout["shape"]))
        time = positions_along(layout, axis)[places[axis]]
        across = [k for k in range(len(places)) if k != axis]
        order = np.lexsort((time, *places[across[::-1]]))
        firsts = np.flatnonzero(np.diff(places[across][:, order]).any(axis=0)) + 1
        return [
            Probe(_name(layout, across, places[:, own[0]]), self.span.start + own, time[own])
            for own in np.split(order, firsts)
        ]

    def read(self, values: Array, layout: Layout) -> Array:
        """These points, from rows that each hold a model's flattened output."""
        if self.last_match is None or self.last_match[0] != layout:
            found = reading(layout, self.layout, self.seen, self.interpolated)
            self.last_match = layout, found
        return self.last_match[1](values)

    def read_past_gaps(self, values: Array, layout: Layout, heard: list[Finding]) -> Array:
        """Where the output may have gaps and a curve ends early, its last value stands in."""
        read = self.read(values, layout)
        timed = any(map(is_time, layout["dims"]))
        if not (timed and layout["attrs"].get("gaps") and (lost := np.isnan(read)).any()):
            return read
        first = self.span.start + np.flatnonzero(lost.any(axis=0))[0]
        probe = next(probe.name for probe in self.probes if first in probe.rows)
        where = f" at {probe}" if probe else ""
        cause = (
            f"The model's {self.name!r} ends before the measured one{where}, as when a surface "
            "passes a probe. Its last value stands in from there."
        )
        heard.append(
            Finding("gaps", cause, "Check the probe's position, and the model's recession.")
        )
        return self.read(_held(values, layout), layout)


def _held(values: Array, layout: Layout) -> Array:
    field = np.moveaxis(values.reshape(-1, *layout["shape"]), axis_of_time(layout) + 1, -1)
    last = np.maximum.accumulate(np.isfinite(field) * np.arange(field.shape[-1]), axis=-1)
    held = np.take_along_axis(field, last, axis=-1)
    return np.moveaxis(held, -1, axis_of_time(layout) + 1).reshape(values.shape)


def _name(layout: Layout, axes: list[int], place: Array) -> str:
    parts = []
    for axis in axes:
        label = labels[place[axis]] if (labels := labels_along(layout, axis)) else place[axis]
        parts.append(f"{layout['dims'][axis]} {label if isinstance(label, str) else f'{label:g}'}")
    return ", ".join(parts)


def by_output(every: Sequence[Series]) -> dict[str, list[Series]]:
    names = dict.fromkeys(series.name for series in every)
    return {name: [series for series in every if series.name == name] for name in names}


def rows_of(every: Sequence[Series]) -> Array:
    """Their places among all observations."""
    return np.concatenate([np.arange(series.span.start, series.span.stop) for series in every])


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
        axis = positions_along(field.layout, -1)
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
    """Each curve weighs the same, or less if it covers only a part of its experiment."""
    return np.concatenate(
        [min(len(s.seen), MOST_POINTS * _covered(s, every)) * _evened(s) for s in every]
    )


def _is_curve(series: Series) -> bool:
    return len(series.layout["dims"]) == 1 and np.ptp(series.position) > 0


def _covered(series: Series, every: Sequence[Series]) -> float:
    """The share of its experiment that a series lasts, as when a thermocouple fails midway."""
    if not _is_curve(series):
        return 1.0
    longest = np.ptp(positions_along(series.layout, -1))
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
