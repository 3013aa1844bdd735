"""Running a model under one experiment's conditions, and reading it at the observed points.

This is all that a worker needs of a calibration.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, ModelError, Unreachable, show_point, suggest
from ...core.findings import Finding
from ...core.listening import listening
from ...running.model import Model, Run, call, describe, evaluate
from ...running.outputs import Output, as_output
from ...running.stacking import on_one_grid
from .matching import Mismatch
from .series import Series


class Outcome(NamedTuple):
    """A row of `values` for each point. Those that failed are NaN, and have `reasons`."""

    values: Array
    reasons: dict[int, str]
    heard: list[Finding]


@dataclass(eq=False)
class Trial:
    series: list[Series]
    conditions: dict[str, float]
    whole: frozenset[str] = frozenset()  # The parameters that the model gets as integers.

    def blank(self, rows: int) -> Outcome:
        return Outcome(np.full((rows, sum(len(s.seen) for s in self.series)), np.nan), {}, [])

    def with_conditions(self, x: Array) -> Array:
        if not self.conditions:
            return x
        return np.hstack([x, np.tile(list(self.conditions.values()), (len(x), 1))])

    def run(self, model: Model, names: Sequence[str], x: Array) -> Outcome:
        names = [*names, *self.conditions]
        x = self.with_conditions(x)
        outcome = self.blank(len(x))
        with np.errstate(all="ignore"), listening("model") as heard:
            if model.grid:
                runs = evaluate(model, names, x, self.whole)
                return self.from_runs(on_one_grid(model, runs), names, x)
            size = len(x) if model.vectorized else 1
            for first in range(0, len(x), size):
                self._call(model, names, x, slice(first, first + size), outcome)
        return outcome._replace(heard=heard + outcome.heard)

    def from_runs(self, runs: Sequence[Run], names: Sequence[str], x: Array) -> Outcome:
        outcome = self.blank(len(x))
        for i, run in enumerate(runs):
            outcome.heard.extend(run.findings)
            if run.output:
                outcome.values[i] = self._read_at(run.output, 1, names, x[i], outcome.heard)
            else:
                outcome.reasons[i] = run.log
        return outcome

    def _call(
        self, model: Model, names: Sequence[str], x: Array, rows: slice, outcome: Outcome
    ) -> None:
        """Unlike `evaluate`, this lets a run be NaN where nothing was observed."""
        part = x[rows]
        try:
            value = call(model, names, part, self.whole)
        except Unreachable:
            raise
        except Exception as error:
            if len(part) == 1:
                outcome.reasons[rows.start] = describe(error)
            else:
                for i in range(len(part)):
                    self._call(model, names, x, slice(i, i + 1), outcome)
            return
        output = as_output(value, len(part) if model.vectorized else None)
        outcome.values[rows] = self._read_at(output, len(part), names, part[0], outcome.heard)

    def _read_at(
        self, output: Output, rows: int, names: Sequence[str], point: Array, heard: list[Finding]
    ) -> Array:
        try:
            return self.read(output, rows, heard)
        except Mismatch as error:
            where = show_point(dict(zip(names, point)))
            raise ModelError(f"At {where}, the model's {error}") from None

    def read(self, output: Output, rows: int, heard: list[Finding] | None = None) -> Array:
        """The observed points, from an output that holds this many runs.

        Given what is `heard` so far, it reads past gaps, and adds a finding of that.
        """
        lone = len(output) == len(self.series) == 1
        parts = []
        for series in self.series:
            # One output meets one observation whatever its name, unless both names mean something.
            unnamed = lone and (not series.interpolated or "y" in (series.name, *output))
            if series.name not in output and not unnamed:
                raise InputError(
                    f"The model has no output {series.name!r}. {suggest(series.name, output)}"
                )
            values, layout = next(iter(output.values())) if lone else output[series.name]
            table = values.reshape(rows, -1)
            try:
                parts.append(
                    series.read(table, layout)
                    if heard is None
                    else series.read_past_gaps(table, layout, heard)
                )
            except Mismatch as error:
                raise Mismatch(f"{series.name!r} {error}") from None
        return parts[0] if len(parts) == 1 else np.hstack(parts)
