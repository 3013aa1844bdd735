"""Many runs as one table for each output."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ..core.arrays import Array
from ..core.errors import ModelError, show_point
from .model import Model, Run, allows_gaps
from .outputs import Field, Output

ROUNDING = 1e-6  # Of a grid's range. A solver prints its last step with few digits.


def check_alike(first: Output, other: Output, point: Mapping[str, float]) -> None:
    """Refuse a run whose outputs differ in kind from the first run's."""
    problem = ""
    if set(first) != set(other):
        problem = f"returned outputs {sorted(other)}, where it first returned {sorted(first)}"
    else:
        for name, field in first.items():
            one = field.layout
            two = other[name].layout
            if one["shape"] != two["shape"] or one["dims"] != two["dims"]:
                problem = (
                    f"returned {name!r} with shape {tuple(two['shape'])} over {two['dims']}, "
                    f"where it first had shape {tuple(one['shape'])} over {one['dims']}"
                )
            for dim in one["dims"]:
                if not problem and one["coords"].get(dim) != two["coords"].get(dim):
                    problem = f"returned {name!r} at other values of {dim!r} than at first"
    if problem:
        raise ModelError(
            f"At {show_point(point)}, the model {problem}. Return the same shape every time, or "
            "have labelled outputs interpolated with Model(function, grid={'time': times})."
        )


def on_one_grid(model: Model, runs: Sequence[Run]) -> list[Run]:
    """Interpolate runs that have their own steps. One that stops short has gaps, or has failed."""
    outputs = [run.output for run in runs if run.output]
    if not outputs or not (model.grid or model.own_steps):
        return list(runs)
    grid = dict(model.grid)
    dims = {dim for field in outputs[0].values() for dim in field.layout["dims"]}
    if unknown := set(grid) - dims:
        raise ModelError(f"grid names {sorted(unknown)}, but the outputs run over {sorted(dims)}.")
    for dim in sorted(dims - set(grid)) if model.own_steps else ():
        steps = [found for output in outputs if (found := _steps(output, dim)) is not None]
        if steps and any(not np.array_equal(found, steps[0]) for found in steps):
            grid[dim] = max(steps, key=np.ptp) if model.gaps else _shared_steps(steps)
    moved = [_moved(model, run, grid) for run in runs]
    kinds = [
        run.output and str({k: f.values.shape for k, f in run.output.items()}) for run in moved
    ]
    usual = Counter(filter(None, kinds)).most_common(1)
    return [
        Run(None, f"The outputs are cut off: shapes {kind}, not {usual[0][0]}.", run.seconds)
        if model.own_steps and kind and kind != usual[0][0]
        else run
        for run, kind in zip(moved, kinds)
    ]


def _steps(output: Output, dim: str) -> Array | None:
    for field in output.values():
        if (coordinate := field.layout["coords"].get(dim)) and coordinate["dtype"][0] in "fi":
            return np.array(coordinate["data"], dtype=float)
    return None


def _shared_steps(steps: Sequence[Array]) -> Array:
    """The first whole run's steps, within the range that every whole run covers."""
    end = np.median([found.max() for found in steps])
    slack = [2 * np.abs(np.diff(found)).max(initial=0) for found in steps]
    whole = [found for found, room in zip(steps, slack) if found.max() >= end - room]
    low = max(found.min() for found in whole)
    high = min(found.max() for found in whole)
    return np.unique(whole[0].clip(low, high))


def _moved(model: Model, run: Run, grid: Mapping[str, Array]) -> Run:
    if run.output is None:
        return run
    output = dict(run.output)
    for dim, target in grid.items():
        for name, field in output.items():
            if dim not in field.layout["dims"]:
                continue
            steps = _steps({name: field}, dim)
            if steps is None:
                raise ModelError(f"Output {name!r} needs numeric coordinates along {dim!r}.")
            rounding = ROUNDING * np.ptp(target)
            reached = (target >= steps.min() - rounding) & (target <= steps.max() + rounding)
            if not reached.all() and not allows_gaps(model, field):
                reason = (
                    f"Output {name!r} is cut off: {dim} covers {steps.min():g} to "
                    f"{steps.max():g}, not {target.min():g} to {target.max():g}.\n"
                    "If a run may end at an event, such as burn-through, set gaps=True."
                )
                return Run(None, reason, run.seconds)
            output[name] = _interpolated(field, dim, steps, target, reached)
    return run._replace(output=output)


def _interpolated(field: Field, dim: str, steps: Array, target: Array, reached: Array) -> Field:
    layout = field.layout
    order = np.argsort(steps, kind="stable")

    def along(line: Array) -> Array:
        return np.where(reached, np.interp(target, steps[order], line[order]), np.nan)

    values = np.apply_along_axis(along, layout["dims"].index(dim), field.values)
    coords = {key: entry for key, entry in layout["coords"].items() if dim not in entry["dims"]}
    coords[dim] = layout["coords"][dim] | {"data": target.tolist(), "dtype": "float64"}
    return Field(values, layout | {"shape": list(values.shape), "coords": coords})


def stack(outputs: Sequence[Output], names: Sequence[str], x: Array) -> Output:
    for output, point in zip(outputs, x):
        check_alike(outputs[0], output, dict(zip(names, point)))
    return {
        name: Field(np.array([output[name].values.ravel() for output in outputs]), field.layout)
        for name, field in outputs[0].items()
    }
