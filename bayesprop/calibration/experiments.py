"""Models with their observations, as one long vector of residuals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, as_floats
from ..core.errors import InputError, ModelError, show_point, suggest
from ..core.findings import Finding, carried_by, merge
from ..core.listening import listening
from ..running.model import Model, as_model, describe, evaluate
from ..running.outputs import Field, Layout, Output, as_output
from ..running.stacking import on_one_grid
from .matching import Mismatch, places


@dataclass(eq=False)
class Series:
    """The observed points of one output of one experiment. `span` is their place in the vector."""

    experiment: int
    name: str
    layout: Layout
    seen: Array
    span: slice
    sigma: Array | None
    steps: Array  # Distance from the previous point, infinite at the start of a row.
    position: Array
    last_match: tuple[Layout, Array] | None = None

    def places_in(self, layout: Layout) -> Array:
        """Where these points lie in a model's flattened output."""
        if self.last_match is None or self.last_match[0] != layout:
            self.last_match = layout, places(layout, self.layout)[self.seen]
        return self.last_match[1]


class Experiments:
    def __init__(self, model: Any, observed: Any, sigma: Any, names: Sequence[str]) -> None:
        several = isinstance(model, list | tuple)
        if several and not (isinstance(observed, list | tuple) and len(observed) == len(model) > 0):
            raise InputError(f"For {len(model)} models, give a list of as many observations.")
        self.models = [as_model(one) for one in (model if several else [model])]
        observed = observed if several else [observed]
        sigmas = sigma if several and isinstance(sigma, list | tuple) else [sigma] * len(observed)
        if len(sigmas) != len(observed):
            raise InputError(f"sigma lists {len(sigmas)} entries for {len(observed)} experiments.")
        try:
            self.data = [as_output(one) for one in observed]
        except ModelError as error:
            raise InputError(f"observed cannot be used. {error}") from error
        self.findings = merge(*map(carried_by, observed))
        self.names = list(names)
        self.series: list[Series] = []
        for k, (output, noise) in enumerate(zip(self.data, sigmas)):
            for name, field in output.items():
                self._add(k, name, field, _sigma(noise, name, output))
        self.observed = np.concatenate(
            [self.data[s.experiment][s.name].values.ravel()[s.seen] for s in self.series]
        )
        self.owner = np.concatenate([np.full(len(s.seen), s.experiment) for s in self.series])
        self.heard: list[Finding] = []  # What the models warned of in the latest batch of calls.
        self.reset_counts()

    def reset_counts(self) -> None:
        self.calls = 0
        self.failures = 0
        self.first_failure = ""

    def _add(self, experiment: int, name: str, field: Field, sigma: Array | None) -> None:
        seen = np.flatnonzero(np.isfinite(field.values))
        if not len(seen):
            raise InputError(f"Every observation of {name!r} is NaN. Leave it out.")
        sigma = None if sigma is None else sigma[seen]
        if sigma is not None and not (np.isfinite(sigma) & (sigma > 0)).all():
            raise InputError(
                f"sigma must be positive at every observation of {name!r}. Leave it out to "
                "infer it."
            )
        axis = _last_axis(field.layout)
        row, column = np.divmod(seen, len(axis))
        position = axis[column]
        steps = np.r_[np.inf, np.where(np.diff(row), np.inf, np.abs(np.diff(position)))]
        start = self.series[-1].span.stop if self.series else 0
        span = slice(start, start + len(seen))
        self.series.append(
            Series(experiment, name, field.layout, seen, span, sigma, steps, position)
        )

    def predict(self, points: Sequence[Array]) -> Array:
        """`points` holds an (n, d) array for each experiment. A failed row is NaN."""
        result = np.full((len(points[0]), len(self.observed)), np.nan)
        with np.errstate(all="ignore"), listening("model") as self.heard:
            for k, (model, x) in enumerate(zip(self.models, points)):
                fill = self._fill_on_grid if model.grid else self._fill
                fill(k, model, x, result)
        return self.counted(result, points[0])

    def counted(self, result: Array, x: Array) -> Array:
        failed = ~np.isfinite(result).all(axis=1)
        if failed.any():
            result[failed] = np.nan
            self.note_failure(x[failed][0], "it returned NaN or infinity.")
        self.calls += len(x)
        self.failures += int(failed.sum())
        return result

    def note_failure(self, point: Array, reason: str) -> None:
        self.first_failure = self.first_failure or f"At {self._show(point)}: {reason}"

    def _show(self, point: Array) -> str:
        return show_point(dict(zip(self.names, point)))

    def _fill_on_grid(self, k: int, model: Model, x: Array, result: Array) -> None:
        for i, run in enumerate(on_one_grid(model, evaluate(model, self.names, x))):
            self.heard += run.findings
            if run.output:
                self.place(k, run.output, x[i], result[i : i + 1])
            else:
                self.note_failure(x[i], run.log)

    def _fill(self, k: int, model: Model, x: Array, result: Array) -> None:
        for rows in [slice(None)] if model.vectorized else [slice(i, i + 1) for i in range(len(x))]:
            part = x[rows]
            try:
                value = model(
                    dict(zip(self.names, part.T.copy() if model.vectorized else part[0].tolist()))
                )
            except Exception as error:
                if len(part) == 1:
                    self.note_failure(part[0], describe(error))
                for i in range(len(part)) if len(part) > 1 else ():
                    self._fill(k, model, x[i : i + 1], result[i : i + 1])
                continue
            self.place(
                k, as_output(value, len(part) if model.vectorized else None), part[0], result[rows]
            )

    def place(self, k: int, output: Output, point: Array, into: Array) -> None:
        """Copy the observed points of experiment `k` into their columns."""
        lone = len(output) == len(self.data[k]) == 1
        for series in (s for s in self.series if s.experiment == k):
            if series.name not in output and not lone:
                raise InputError(
                    f"The model has no output {series.name!r}. {suggest(series.name, output)}"
                )
            values, layout = next(iter(output.values())) if lone else output[series.name]
            try:
                into[:, series.span] = values.reshape(len(into), -1)[:, series.places_in(layout)]
            except Mismatch as error:
                raise ModelError(
                    f"At {self._show(point)}, the model's {series.name!r} {error}. Return one "
                    "value for each observation, every time, or interpolate with "
                    "Model(function, grid=...)."
                ) from None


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
