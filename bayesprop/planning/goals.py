"""The number that is to be signed for, at each of the draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..coordinates.input_transform import varying
from ..core.arrays import Array
from ..core.errors import InputError, check_choice
from ..core.findings import Finding
from ..core.scatter import UNNAMED
from ..inputs.measure import Inputs, representative_draws
from ..propagation.fit import FEWEST_RUNS
from ..propagation.fitter import Fitter
from ..propagation.plans import Budget, Growing
from ..propagation.propagate import Site, carry_out
from ..results.quantities import Quantity
from ..results.response import Reduce
from ..results.surrogate import Surrogate
from ..running.model import Model, as_model
from ..running.outputs import Output
from ..sizing.result import Sizing
from ..sizing.search import at_an_end
from .candidates import MOST_FAILED, Candidate, Laboratory
from .draws import Draws
from .simulation import PATHS

NUDGE = 0.02  # Of the range of a design variable, over which an output's slope is taken.


@dataclass(frozen=True, eq=False)
class Goal:
    """Its `values` are NaN where it does not exist. The `paths` are those of its surrogate.

    `as_tested`, it lacks what no test would show. A `margin` is that of a design.
    """

    name: str
    units: str
    values: Array
    as_tested: Array
    paths: Sequence[Array] = ()
    margin: float = np.nan
    runs: int = 0
    findings: Sequence[Finding] = ()
    missing: float = 0.0  # The share of the draws that were left out, for want of a value.

    def __post_init__(self) -> None:
        exists = np.isfinite(self.values)
        if np.mean(~exists) > MOST_FAILED:
            raise InputError(
                f"In {np.mean(~exists):.0%} of the draws, {self.name} does not exist or is "
                "infinite, so it has no standard deviation. Choose another goal."
            )
        if not varying(self.values[exists, None]).all():
            raise InputError(
                f"The goal does not vary: it is {self.values[exists][0]:.6g} at every draw, so no "
                "test can narrow it. Check that it depends on the parameters."
            )

    def at(self, rows: Array) -> Self:
        others = self.as_tested, *self.paths
        tested, *paths = (np.where(np.isfinite(own), own, self.values)[rows] for own in others)
        values = self.values[rows]
        missing = float(np.mean(~np.isfinite(self.values)))
        return replace(self, values=values, as_tested=tested, paths=paths, missing=missing)


class Asked(NamedTuple):
    """A `source` that is `slow` shares the budget of runs."""

    source: Any
    quantity: Quantity
    slow: bool

    @classmethod
    def of(cls, goal: Any, parameters: Sequence[str]) -> "Asked":
        if isinstance(goal, str):
            check_choice("parameter as the goal", goal, parameters)
        if isinstance(goal, str | Surrogate | Sizing):
            return cls(goal, Quantity(), slow=False)
        if callable(goal):
            return cls(as_model(goal), Quantity(), isinstance(goal, Model) and not goal.vectorized)
        if isinstance(goal, tuple | list) and len(goal) == 2 and isinstance(goal[1], Quantity):
            source, quantity = goal
            if isinstance(source, Surrogate):
                return cls(source, quantity, slow=False)
            return cls(as_model(source), quantity, slow=True)
        raise InputError(
            "The goal is a parameter's name, a function of the parameters, a Surrogate, a Sizing, "
            "or a model or Surrogate with a Quantity, as in (model, bp.Quantity(take='peak'))."
        )

    def at(self, draws: Draws, site: Site, runs: int | None) -> Goal:
        """With so many `runs`, a model gets a surrogate."""
        source = self.source
        if isinstance(source, str):
            column = draws.inputs.names.index(source)
            both = draws.for_the_goal[:, column], draws.x[:, column]
            return Goal(source, draws.inputs.units.get(source, ""), *both)
        if isinstance(source, Sizing):
            return _of_a_sizing(source, draws)
        if isinstance(source, Surrogate):
            return self._of_a_surrogate(source, draws)
        if runs:
            plan = Growing("auto", Budget(runs))
            surrogate = carry_out(source, Fitter(draws.inputs), site, plan, draws.seed)
            return self._of_a_surrogate(surrogate, draws, surrogate.runs)
        return self._of_a_model(source, draws, site if self.slow else Site())

    def _reducer(self, outputs: Output) -> tuple[str, str, Reduce]:
        """With the goal's name and units."""
        try:
            output, reduce = self.quantity.reducer(outputs)
        except InputError as error:
            raise InputError(f"The goal must be one number, as a Quantity takes. {error}") from None
        name = "the goal" if output == UNNAMED else output
        return self.quantity.described(name), self.quantity.units_in(outputs[output]), reduce

    def _of_a_surrogate(self, surrogate: Surrogate, draws: Draws, runs: int = 0) -> Goal:
        name, units, reduce = self._reducer(surrogate.response.outputs)
        x, as_tested = _for(surrogate.inputs, draws)
        values, *paths = _reduced(surrogate, reduce, x, PATHS)
        [tested] = (
            [values] if np.array_equal(x, as_tested) else _reduced(surrogate, reduce, as_tested)
        )
        return Goal(name, units, values, tested, paths, runs=runs, findings=surrogate.findings)

    def _of_a_model(self, model: Model, draws: Draws, site: Site) -> Goal:
        found = []
        goal = Candidate("", {})
        with Laboratory(model, draws.inputs, site) as laboratory:
            laboratory.try_out(goal, draws.x[:FEWEST_RUNS])
            for x in [draws.for_the_goal, draws.x][: 1 + (draws.tested is not draws.inputs)]:
                good, output = laboratory.table(goal, x)
                name, units, reduce = self._reducer(output)
                found.append(np.full(len(x), np.nan))
                found[-1][good] = reduce(lambda key, own=output: own[key].values)  # type: ignore[misc]
        runs = laboratory.runs * self.slow
        return Goal(name, units, found[0], found[-1], runs=runs, findings=laboratory.findings)


def _for(inputs: Inputs, draws: Draws) -> tuple[Array, Array]:
    """Points of a surrogate's `inputs`. As tested, what the draws lack is at its median."""
    x = representative_draws(inputs, len(draws.x), draws.seed)
    x = np.random.default_rng(draws.seed).permutation(x)
    as_tested = np.tile(np.quantile(x, 0.5, axis=0, method="nearest"), (len(x), 1))
    names = draws.inputs.names
    if not set(names) & set(inputs.names):
        raise InputError("The goal's surrogate has none of these parameters. Check their names.")
    for k, name in enumerate(inputs.names):
        if name in names:
            x[:, k] = draws.for_the_goal[:, names.index(name)]
            as_tested[:, k] = draws.x[:, names.index(name)]
    return x, as_tested


def _reduced(surrogate: Surrogate, reduce: Reduce, x: Array, paths: int = 0) -> list[Array]:
    """On the fit, and on so many of its paths."""
    parts = surrogate.response.in_blocks(reduce, surrogate.checked_points(x))
    return list(np.hstack([[own(path) for path in (None, *range(paths))] for _, own in parts]))


def _of_a_sizing(sizing: Sizing, draws: Draws) -> Goal:
    """The cost that each draw needs, to first order about the design that was found.

    Each limit that binds has a price: what the cheapest design costs more, if that output rises.
    """
    table = sizing.table
    surrogate = sizing.surrogate
    design = table["value"].values
    between = table["designs"].values[:, [0, -1]]
    x, as_tested = _for(surrogate.inputs, draws)
    outputs = surrogate.response.outputs
    peaks = [Quantity(name, take="peak").reducer(outputs)[1] for name in sizing.binding]
    if not peaks:
        raise InputError("No limit binds this design, so no test can make it cheaper.")

    def excesses(points: Array, values: Array, paths: int = 0) -> Array:
        """By limit, path and draw."""
        points = np.hstack([points[:, : -len(values)], np.tile(values, (len(points), 1))])
        levels = table["limit"].sel(output=sizing.binding).values[:, None, None]
        return np.array([_reduced(surrogate, peak, points, paths) for peak in peaks]) - levels

    def slopes(step: Array) -> Array:
        low, high = ((design + side * step).clip(*between.T) for side in (-1, 1))
        return np.nanmean(excesses(x, high) - excesses(x, low), axis=(1, 2)) / (high - low).sum()

    # A variable at an end of its range is held there, and has no say in the prices.
    free = ~at_an_end((design - between[:, 0]) / np.ptp(between, axis=1))
    free |= not free.any()
    steps = np.diag(NUDGE * np.ptp(between, axis=1))[free]
    prices = np.linalg.lstsq(list(map(slopes, steps)), -table["cost_slopes"].values[free])[0]
    if table.attrs["cost"]:
        name, units = table.attrs["cost"], table.attrs["cost_units"]
        cost, nominal = sizing.cost, float(table["cost_nominal"])
    else:
        name, units = sizing.variables[0], table["units"].item()
        cost, nominal = design[0], table["nominal"].item()
    values, *paths = cost + np.tensordot(prices, excesses(x, design, PATHS), 1)
    [tested] = cost + np.tensordot(prices, excesses(as_tested, design), 1)
    margin = abs(cost - np.nan_to_num(nominal, nan=np.nanmedian(values)))
    return Goal(name, units, values, tested, paths, margin, 0, sizing.findings)
