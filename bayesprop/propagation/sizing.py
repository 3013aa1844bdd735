"""The value of a design variable that keeps an output under a limit, with a given probability."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import optimize, stats

from ..core.arrays import Array
from ..core.errors import InputError, check_between, check_count, warn_all
from ..core.files import PathLike
from ..core.summary import Summary
from ..inputs.distribution import Distribution
from ..inputs.measure import Inputs, check_inputs, even_draws, join, worth
from ..inputs.samples import Samples
from ..results.sampling import values_at
from ..results.saving import save_surrogate
from ..results.surrogate import Surrogate
from ..running.model import as_model
from ..running.runner import running
from .propagate import propagate


@dataclass(frozen=True, eq=False, repr=False)
class Sizing:
    """What `size` returns.

    Attributes
    ----------
    value : float
        Meets the limit with the stated probability.
    nominal : float
        Meets it with every parameter at its median.
    independent : float
        Meets it if the parameters' correlation is ignored. NaN if it was not asked for, and like
        `nominal` if it lies outside the range.
    details : Dataset
        Those three, the probability of success by "design" value, and the confirming runs.
    surrogate : Surrogate
    """

    details: xr.Dataset
    surrogate: Surrogate

    value = property(lambda self: float(self.details["value"]))
    nominal = property(lambda self: float(self.details["nominal"]))
    independent = property(lambda self: float(self.details["independent"]))

    def save(self, path: PathLike) -> None:
        """As netCDF, with the surrogate. `bp.load` reads it."""
        save_surrogate(self.surrogate, path, "sizing", sizing=self.details)

    def _summary(self) -> Summary:
        about = self.details.attrs
        title = f"{about['variable']} that keeps {about['output']} under {about['limit']:g}"
        cases = f"with probability {about['probability']:g}", "nominal", "ignoring correlation"
        values = (f"{value:.5g}" for value in (self.value, self.nominal, self.independent))
        return Summary(
            title, [("case", about["variable"]), *zip(cases, values)], self.surrogate.warnings
        )

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def size(
    model: Any,
    inputs: Inputs,
    *,
    variable: str,
    between: tuple[float, float],
    limit: float,
    probability: float,
    output: str | None = None,
    runs: int = 200,
    confirm: int = 20,
    compare: bool = False,
    units: str = "",
    seed: int = 0,
    executor: Any = None,
    workers: int | None = None,
    store: PathLike | None = None,
) -> Sizing:
    """Find the `variable` at which the peak of `output` stays under `limit` with `probability`.

    One surrogate covers the inputs and the range `between`. Then `confirm` true runs, at the
    answer and at the draws nearest the limit, measure the surrogate's bias there and remove it.
    `compare` also sizes with the correlation ignored, which takes as many runs again. `units`
    are the variable's. The other options are those of `propagate`.
    """
    check_inputs(inputs)
    check_between("probability", probability, 0, 1)
    check_between("limit", limit, -np.inf, np.inf)
    if np.shape(between) != (2,):
        raise InputError(f"between takes the lowest and highest {variable}, not {between!r}.")
    check_between("The upper end of between", between[1], between[0], np.inf)
    check_count("confirm", confirm, 3)
    if variable in inputs.names:
        raise InputError(f"{variable!r} is the design variable, so take it out of the inputs.")
    model, where = as_model(model), {"executor": executor, "workers": workers, "store": store}
    span = Distribution(
        {variable: stats.uniform(between[0], between[1] - between[0])}, units={variable: units}
    )

    def solve(source: Inputs) -> tuple[Surrogate, xr.Dataset]:
        surrogate = propagate(model, join(source, span, seed=seed), runs=runs, seed=seed, **where)
        name, draws = surrogate._one(output), even_draws(source, 2**15)

        def peak(value: float, x: Array = draws) -> Array:
            parts = np.array_split(np.column_stack([x, np.full(len(x), value)]), min(len(x), 8))
            fitted = surrogate._fits[name]
            return np.concatenate([np.nanmax(values_at(fitted, part), axis=1) for part in parts])

        first = _root(lambda value: np.quantile(peak(value), probability) - limit, between)
        details = xr.Dataset({"value": first}, attrs={"output": name})
        if np.isnan(first):
            ends = " and ".join(f"{np.quantile(peak(end), probability):.5g}" for end in between)
            return surrogate, details.assign_attrs(ends=ends)
        unique = np.unique(draws, axis=0)
        near = unique[np.argsort(np.abs(peak(first, unique) - limit))[:confirm]]
        with running(model, surrogate.inputs.names, **where) as runner:
            found = runner.collect(np.column_stack([near, np.full(len(near), first)]))
        true = np.array([np.nanmax(r.output[name].values) if r.output else np.nan for r in found])
        bias = float(np.nanmean(true - peak(first, near)))
        grid, centre = np.linspace(*between, 101), np.median(draws, axis=0, keepdims=True)
        return surrogate, details.assign(
            value=_root(
                lambda value: np.quantile(peak(value), probability) + bias - limit, between
            ),
            nominal=_root(lambda value: peak(value, centre)[0] - limit, between),
            success=("design", [(peak(value) + bias <= limit).mean() for value in grid]),
            predicted=("run", peak(first, near)),
            true=("run", true),
            spread=peak(first).std(),
        ).assign_coords(design=grid)

    surrogate, details = solve(inputs)
    if np.isnan(details["value"]):
        raise InputError(
            f"No {variable} between {between[0]:g} and {between[1]:g} just meets the limit "
            f"{limit:g}: at the ends, that quantile is {details.attrs.get('ends', 'close to it')}. "
            "Widen the range."
        )
    details["independent"] = solve(_untied(inputs, seed))[1]["value"] if compare else np.nan
    details.attrs |= {
        "variable": variable,
        "limit": limit,
        "probability": probability,
        "units": units,
    }
    notes = []
    if (
        miss := float(np.sqrt(((details["true"] - details["predicted"]) ** 2).mean()))
    ) > 0.3 * details["spread"]:
        notes.append(
            f"The confirming runs differ from the surrogate by {miss:.3g}, much of the spread "
            f"({float(details['spread']):.3g}). Narrow the range of {variable}, or add runs."
        )
    if min(probability, 1 - probability) * min(worth(inputs), 2**15) < 10:
        notes.append(
            f"Too few independent draws lie beyond probability {probability:g} to resolve it. Run "
            "a longer chain, or size for a milder probability and add a margin."
        )
    warn_all(notes)
    surrogate.warnings += notes
    return Sizing(details, surrogate)


def _root(function: Callable[[float], Any], between: tuple[float, float]) -> float:
    if function(between[0]) * function(between[1]) > 0:
        return np.nan
    return float(optimize.brentq(function, *between, xtol=1e-6 * (between[1] - between[0])))


def _untied(inputs: Inputs, seed: int) -> Inputs:
    if isinstance(inputs, Distribution):
        return Distribution(inputs._marginals, units=inputs.units)
    shuffled = np.random.default_rng(seed).permuted(even_draws(inputs, 2**15), axis=0)
    return Samples(shuffled, inputs.names, units=inputs.units)
