"""The observed points of one output of one experiment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.findings import Finding
from ...core.interpolation import turns_back
from ...core.layouts import (
    Layout,
    axis_along,
    axis_of_time,
    positions_along,
    time_among,
    units_of,
)
from ...core.matching import Reading, match
from ...core.residuals import STRETCHES
from ...running.outputs import Field

# What a series counts as in the best fit of a model that is not exact. With many more points, the
# priors would have no say, and the fit would bend to every wiggle of the misfit.
MOST_POINTS = 20
MOST_HELD = 0.1  # Of a probe's readings, for which the last value of a curve may stand in.
ENDED = "ended"  # The kind of finding for a curve that ends sooner.


class Probe(NamedTuple):
    """One curve of a series. `rows` are its places among all observations, in order of time."""

    name: str
    rows: Array
    position: Array


@dataclass(eq=False)
class Series:
    """Its points follow each other curve by curve and in order of time, however they came.

    `seen` are their places in the flattened output, and `span` those among all observations.
    """

    experiment: int
    name: str
    layout: Layout
    seen: Array
    span: slice
    sigma: Array | None
    position: Array
    travelled: Array  # As `position`, but it goes on rising where the axis turns back.
    steps: Array  # From the point before, which is infinite at the start of a curve.
    interpolated: bool  # The model need not report at these very coordinates.
    last_match: tuple[Layout, Reading] | None = None

    @classmethod
    def of(
        cls, field: Field, experiment: int, name: str, start: int, sigma: Array | None, free: bool
    ) -> "Series":
        """`sigma` is flat like the field. `start` is its first place among all observations.

        If it is `free`, the model is interpolated to it.
        """
        values, layout = field
        axis = axis_of_time(layout)
        nodes = positions_along(layout, axis)
        flat = np.arange(values.size).reshape(values.shape or 1)
        places = np.moveaxis(flat, axis, -1).reshape(-1, len(nodes))
        if turns_back(nodes, values.ravel()[places]):
            order = np.arange(len(nodes))
            travelled = nodes[0] + np.r_[0, np.cumsum(np.abs(np.diff(nodes)))]
        else:
            order = np.argsort(nodes, kind="stable")
            travelled = nodes[order]
        curve, column = np.nonzero(np.isfinite(values.ravel()[places[:, order]]))
        seen = places[curve, order[column]]
        return cls(
            experiment,
            name,
            layout,
            seen,
            slice(start, start + len(seen)),
            None if sigma is None else sigma[seen],
            nodes[order[column]],
            travelled[column],
            _steps(curve, travelled[column]),
            interpolated=free,
        )

    @property
    def units(self) -> str:
        return units_of(self.layout)

    @cached_property
    def axis(self) -> tuple[str, str]:
        """The name and units of `position`."""
        along = axis_along(self.layout, axis_of_time(self.layout))
        return (along.name, along.units) if along else ("point", "")

    @cached_property
    def probes(self) -> list[Probe]:
        layout = self.layout
        across = [k for k in range(len(layout["dims"])) if k != axis_of_time(layout)]
        curves = np.split(np.arange(len(self.seen)), np.flatnonzero(np.isinf(self.steps))[1:])
        return [
            Probe(
                _name(layout, across, self.seen[own[0]]), self.span.start + own, self.travelled[own]
            )
            for own in curves
        ]

    def reading(self, values: Array, layout: Layout) -> Reading:
        """For rows that each hold a model's flattened output."""
        if self.last_match and self.last_match[1].lasting and self.last_match[0] == layout:
            return self.last_match[1]
        found = match(layout, self.layout, values, self.seen, interpolate=self.interpolated)
        self.last_match = layout, found
        return found

    def read_past_gaps(self, values: Array, layout: Layout, heard: list[Finding]) -> Array:
        """Where the output may have gaps and a curve ends early, its last value stands in.

        So a search can cross such points. The best fit may not be one.
        """
        reading = self.reading(values, layout)
        read = reading(values)
        may_end = layout["attrs"].get("gaps") and time_among(layout) is not None
        if not (may_end and (lost := np.isnan(read)).any()):
            return read
        missing: Array = lost.sum(axis=0) > 0
        probe = max(self.probes, key=lambda own: missing[own.rows - self.span.start].mean())
        heard.append(self._about_ending(probe, missing[probe.rows - self.span.start]))
        return reading(_held(values, layout))

    def _about_ending(self, probe: Probe, missing: Array) -> Finding:
        where = f" at {probe.name}" if probe.name else ""
        if missing.mean() <= MOST_HELD:
            cause = (
                f"The model's {self.name!r} ends just before the measured one{where}, as when a "
                "surface passes a probe. Its last value stands in from there."
            )
            return Finding("gaps", cause, "Check the probe's position, and the model's recession.")
        cause = (
            f"The model's {self.name!r}{where} ends before {self.axis[0]} "
            f"{probe.position[missing][0]:g}, but its readings go on to {probe.position[-1]:g}."
        )
        remedy = (
            "If a surface has passed that probe, leave out its later readings, as with until=. "
            "Otherwise check its position, and let the priors allow for less recession."
        )
        return Finding(ENDED, cause, remedy)


def _held(values: Array, layout: Layout) -> Array:
    axis = axis_of_time(layout)
    order = np.argsort(positions_along(layout, axis), kind="stable")
    field = np.moveaxis(values.reshape(-1, *layout["shape"]), axis + 1, -1)[..., order]
    last = np.maximum.accumulate(np.isfinite(field) * np.arange(field.shape[-1]), axis=-1)
    held = np.take_along_axis(field, last, axis=-1)[..., np.argsort(order)]
    return np.moveaxis(held, -1, axis + 1).reshape(values.shape)


def _name(layout: Layout, axes: list[int], place: int) -> str:
    parts = []
    for axis in axes:
        row = np.unravel_index(place, layout["shape"])[axis]
        label = along.values[row] if (along := axis_along(layout, axis)) else row
        parts.append(f"{layout['dims'][axis]} {label if isinstance(label, str) else f'{label:g}'}")
    return ", ".join(parts)


def _steps(curve: Array, travelled: Array) -> Array:
    """Readings with one time stamp count as a usual step apart."""
    steps = np.r_[np.inf, np.where(np.diff(curve), np.inf, np.diff(travelled))]
    usual = steps[(steps > 0) & np.isfinite(steps)]
    steps[steps == 0] = np.median(usual) if len(usual) else 1.0
    return steps


def by_output(every: Sequence[Series]) -> dict[str, list[Series]]:
    names = dict.fromkeys(series.name for series in every)
    return {name: [series for series in every if series.name == name] for name in names}


def rows_of(every: Sequence[Series]) -> Array:
    """Their places among all observations."""
    return np.concatenate([np.arange(series.span.start, series.span.stop) for series in every])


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
    ways = np.gradient(series.travelled).clip(max=np.ptp(series.travelled) / STRETCHES)
    weights = ways + 1e-6 * ways.mean()
    return weights / weights.sum()
