"""Where an output's front may move, and a guide's outputs with their fronts lined up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.layouts import Layout, positions_along, time_among
from ..fitting.alignment import Clock, Template, find_template

LEVELLED_OFF = 0.01  # Of its mean slope. An output that rises more slowly has all but peaked.


def clock_of(layout: Layout) -> Clock | None:
    """The axis along which a front may move: time, or else the longest."""
    shape = layout["shape"]
    if not shape:
        return None
    axis = time_among(layout)
    axis = int(np.argmax(shape)) if axis is None else axis
    times = positions_along(layout, axis)
    if not (np.diff(times) > 0).all():
        times = np.arange(shape[axis], dtype=float)
    return Clock(times, int(np.prod(shape[axis + 1 :])))


def still_rising(values: Array, layout: Layout) -> Array:
    """For each run in `values`, whether its highest value is at the last time, and not level."""
    runs = values.reshape(-1, *layout["shape"])
    clock = time_among(layout)
    if clock is None or layout["shape"][clock] < 3:
        return np.zeros(len(runs), dtype=bool)
    rows = np.moveaxis(runs, clock + 1, 1).reshape(len(runs), layout["shape"][clock], -1)
    peaks = np.fmax.reduce(rows, axis=2)[:, np.argsort(positions_along(layout, clock))]
    usual_step = (peaks[:, -1] - peaks[:, 0]).clip(0) / (peaks.shape[1] - 1)
    return peaks[:, -1] - np.fmax.reduce(peaks[:, :-1], axis=1) > LEVELLED_OFF * usual_step


@dataclass(frozen=True, eq=False)
class Fronts:
    """A template for each output that has a front. `owners` numbers the output of each column."""

    owners: Array
    templates: Sequence[Template | None]

    @classmethod
    def find(cls, outputs: Array, owners: Array, clocks: Sequence[Clock | None]) -> "Fronts":
        good = outputs[np.isfinite(outputs).any(axis=1)]
        templates = [find_template(good[:, owners == k], clock) for k, clock in enumerate(clocks)]
        return cls(owners, templates)

    def views(self, outputs: Array) -> list[tuple[Array, Array]]:
        """Tables with their owners: the outputs as they are, and lined up if any has a front."""
        as_they_are = (outputs, self.owners)
        if not any(self.templates):
            return [as_they_are]
        parts = []
        for number, template in enumerate(self.templates):
            values = outputs[:, self.owners == number]
            parts.append(template.line_up(values) if template else values)
        owners = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
        return [as_they_are, (np.hstack(parts), owners)]


def side_by_side(views: Sequence[tuple[Array, Array]]) -> Array:
    return np.hstack([table for table, _ in views])
