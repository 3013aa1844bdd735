"""Models with their observations, as one long vector of residuals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, ModelError, show_point, suggest
from ..running.model import Model, as_model, describe
from ..running.outputs import Output, as_output


@dataclass(eq=False)
class Series:
    """The observed points of one output of one experiment. `span` is their place in the vector."""

    experiment: int
    name: str
    seen: Array
    span: slice
    sigma: Array | None
    steps: Array  # Distance from the previous point, infinite at the start of a row.
    position: Array


class Experiments:
    def __init__(self, model: Any, observed: Any, sigma: Any, names: Sequence[str]) -> None:
        several = isinstance(model, list | tuple)
        if several and not (isinstance(observed, list | tuple) and len(observed) == len(model) > 0):
            raise InputError(f"For {len(model)} models, give a list of as many observations.")
        self.models = [as_model(one) for one in (model if several else [model])]
        sigmas = (
            sigma if several and isinstance(sigma, list | tuple) else [sigma] * len(self.models)
        )
        if len(sigmas) != len(self.models):
            raise InputError(
                f"sigma lists {len(sigmas)} entries for {len(self.models)} experiments."
            )
        try:
            self.data = [as_output(one) for one in (observed if several else [observed])]
        except ModelError as error:
            raise InputError(f"observed cannot be used. {error}") from error
        self.names, self.series, size = list(names), list[Series](), 0
        for k, (output, noise) in enumerate(zip(self.data, sigmas)):
            for name, (values, layout) in output.items():
                seen = np.flatnonzero(np.isfinite(values))
                if not len(seen):
                    raise InputError(f"Every observation of {name!r} is NaN. Leave it out.")
                along = layout["coords"].get(layout["dims"][-1]) if values.ndim else None
                axis = (
                    along["data"]
                    if along and along["dtype"][0] in "fi"
                    else np.arange(values.shape[-1] if values.ndim else 1)
                )
                row, column = np.divmod(seen, len(axis))
                position = np.asarray(axis, dtype=float)[column]
                steps = np.r_[np.inf, np.where(np.diff(row), np.inf, np.abs(np.diff(position)))]
                span, size = slice(size, size + len(seen)), size + len(seen)
                self.series.append(
                    Series(
                        k,
                        name,
                        seen,
                        span,
                        _sigma(noise, name, values, seen, output),
                        steps,
                        position,
                    )
                )
        self.observed = np.concatenate(
            [self.data[s.experiment][s.name].values.ravel()[s.seen] for s in self.series]
        )
        self.owner = np.concatenate([np.full(len(s.seen), s.experiment) for s in self.series])
        self.calls, self.failures, self.first_failure = 0, 0, ""

    def predict(self, points: Sequence[Array]) -> Array:
        """`points` holds an (n, d) array for each experiment. A failed row is NaN."""
        result = np.full((len(points[0]), len(self.observed)), np.nan)
        with np.errstate(all="ignore"):
            for k, (model, x) in enumerate(zip(self.models, points)):
                self._fill(k, model, x, result)
        return self.counted(result, points[0])

    def counted(self, result: Array, x: Array) -> Array:
        failed = ~np.isfinite(result).all(axis=1)
        if failed.any():
            result[failed] = np.nan
            self.note_failure(x[failed][0], "it returned NaN or infinity.")
        self.calls, self.failures = self.calls + len(x), self.failures + int(failed.sum())
        return result

    def note_failure(self, point: Array, reason: str) -> None:
        self.first_failure = self.first_failure or f"At {self._show(point)}: {reason}"

    def _show(self, point: Array) -> str:
        return show_point(dict(zip(self.names, point)))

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
        for series in (s for s in self.series if s.experiment == k):
            lone = len(output) == len(self.data[k]) == 1
            if series.name not in output and not lone:
                raise InputError(
                    f"The model has no output {series.name!r}. {suggest(series.name, output)}"
                )
            values, layout = next(iter(output.values())) if lone else output[series.name]
            wanted = self.data[k][series.name].layout
            if layout["dims"] != wanted["dims"] and sorted(layout["dims"]) == sorted(
                wanted["dims"]
            ):
                order = [1 + layout["dims"].index(dim) for dim in wanted["dims"]]
                values = values.reshape(len(into), *layout["shape"]).transpose(0, *order)
            elif layout["shape"] != wanted["shape"]:
                raise ModelError(
                    f"At {self._show(point)}, the model returned {series.name!r} with shape "
                    f"{tuple(layout['shape'])}, but the observations have shape "
                    f"{tuple(wanted['shape'])}. Return one value for each, every time."
                )
            for dim in layout["coords"].keys() & wanted["coords"].keys() & set(wanted["dims"]):
                one, two = (np.array(each["coords"][dim]["data"]) for each in (layout, wanted))
                if one.shape != two.shape or not (
                    np.allclose(one, two, atol=0) if one.dtype.kind == "f" else (one == two).all()
                ):
                    raise ModelError(
                        f"The model and the observations differ in {dim!r}. Interpolate the "
                        "model to theirs."
                    )
            into[:, series.span] = values.reshape(len(into), -1)[:, series.seen]


def _sigma(noise: Any, name: str, values: Array, seen: Array, output: Output) -> Array | None:
    if isinstance(noise, Mapping):
        if unknown := [key for key in noise if key not in output]:
            raise InputError(f"sigma names {unknown[0]!r}. {suggest(unknown[0], output)}")
        noise = noise.get(name)
    if noise is None:
        return None
    try:
        sigma = np.broadcast_to(np.asarray(noise, dtype=float), values.shape).ravel()[seen]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"sigma must be a number, or an array of shape {values.shape} for {name!r}."
        ) from error
    if not (np.isfinite(sigma) & (sigma > 0)).all():
        raise InputError(
            f"sigma must be positive at every observation of {name!r}. Leave it out to infer it."
        )
    return sigma
