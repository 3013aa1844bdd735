"""The value of a design variable that keeps an output under a limit, with a given probability."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import stats

from ..core.digits import earned, with_units
from ..core.errors import InputError, check_between, check_count
from ..core.files import PathLike, write_tree
from ..core.findings import Finding, merge, warn
from ..core.limits import check_asked
from ..core.listening import listening
from ..core.summary import Result, Summary
from ..inputs.distribution import Distribution
from ..inputs.measure import Inputs, check_inputs, even_draws, join
from ..inputs.samples import Samples
from ..results.surrogate import Surrogate
from ..running.executors import AnyExecutor
from ..running.fronts import still_rising
from ..running.model import Model, ModelFunction, Run, as_model
from ..running.model_warnings import gather
from .adaptive import Focus
from .design_search import DRAWS, DesignSearch, Goal
from .fit import FEWEST_RUNS
from .fitter import Fitter
from .plans import Budget, Growing
from .propagate import Site, carry_out

FEWEST_IN_A_TAIL = 10  # Independent draws. With fewer, its probability is off by a third or more.
LARGEST_MISS = 0.3  # Of the spread. A confirming run that misses by more shows more than a bias.


@dataclass(frozen=True, eq=False, repr=False)
class Sizing(Result):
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

    @property
    def findings(self) -> list[Finding]:
        """Every doubt about this result and its inputs."""
        return self.surrogate.findings

    def save(self, path: PathLike) -> None:
        """As netCDF, with the surrogate. `bp.load` reads it."""
        write_tree(path, "sizing", self.surrogate.to_groups() | {"sizing": self.details})

    def shown(self, value: float) -> str:
        """A design value as text, to a thousandth of the range that was searched."""
        span = float(np.ptp(self.details["design"].values))
        return with_units(earned(value, span / 100), self.details.attrs["units"])

    def overview(self) -> Summary:
        about = self.details.attrs
        title = f"{about['variable']} that keeps {about['output']} under {about['limit']:g}"
        cases = {
            f"with probability {about['probability']:g}": self.value,
            "nominal": self.nominal,
            "ignoring correlation": self.independent,
        }
        rows = [(case, self.shown(value)) for case, value in cases.items() if np.isfinite(value)]
        return Summary(title, [("case", about["variable"]), *rows], self.findings)


def size(
    model: ModelFunction,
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
    guide: ModelFunction | None = None,
    seed: int = 0,
    executor: AnyExecutor | None = None,
    workers: int | None = None,
    store: PathLike | None = None,
    adopt: bool | None = None,
) -> Sizing:
    """Find the `variable` at which the peak of `output` stays under `limit` with `probability`.

    One surrogate covers the inputs and the range `between`, with its later runs near the limit.
    Then true runs, at the answer and at the draws nearest the limit, measure the surrogate's bias
    there and remove it.

    Parameters
    ----------
    model : function, Model or ExternalModel
        It gets the `variable` beside the parameters.
    inputs : Samples or Distribution
    variable : str
    between : (low, high)
        The range in which the answer lies.
    limit, probability : float
    output : str, optional
        If the model has several.
    runs : int
        For the surrogate.
    confirm : int
        Further runs at the answer.
    compare : bool
        Also size with the correlation ignored, which takes as many runs again.
    units : str
        Of the variable.
    guide, seed, executor, workers, store, adopt
        As for `propagate`.

    Returns
    -------
    Sizing
        Its `value` is the answer, and `nominal` is that for the parameters' medians. It also has
        `independent`, `details`, `surrogate`, `findings` and `save`.

    Examples
    --------
    >>> from scipy import stats
    >>> import bayesprop as bp
    >>> inputs = bp.Distribution({"load": stats.norm(100, 10)})
    >>> sizing = bp.size(
    ...     lambda p: p["load"] - 20 * p["thickness"], inputs,
    ...     variable="thickness", between=(0, 5), limit=80, probability=0.99, runs=12,
    ... )
    >>> round(sizing.value, 2), round(sizing.nominal, 2)
    (2.16, 1.0)
    """
    check_inputs(inputs)
    check_between("probability", probability, 0, 1)
    check_between("limit", limit, -np.inf, np.inf)
    if np.shape(between) != (2,):
        raise InputError(f"between takes the lowest and highest {variable}, not {between!r}.")
    check_between("The upper end of between", between[1], between[0], np.inf)
    check_asked("confirm", confirm, "runs", 3)
    check_asked("runs", runs, "runs", FEWEST_RUNS)
    check_count("seed", seed, 0)
    if variable in inputs.names:
        raise InputError(f"{variable!r} is the design variable, so take it out of the inputs.")
    model = as_model(model)
    goal = Goal(output, between, limit, probability)
    site = Site(executor, workers, store, adopt)
    budget = Budget(runs)
    span = Distribution(
        {variable: stats.uniform(between[0], between[1] - between[0])}, units={variable: units}
    )

    solve = _Sizer(model, span, goal, budget, confirm, guide, seed)
    sizing = solve(inputs, site)
    details = sizing.details
    if np.isnan(sizing.value):
        raise InputError(
            f"No {variable} between {between[0]:g} and {between[1]:g} just meets the limit "
            f"{limit:g}: at the ends, that quantile is {details.attrs['ends']}. Widen the range."
        )
    findings = _about_tail(float(details["independent_draws"]), probability)
    details["independent"] = np.nan
    if compare:
        with listening() as heard:
            independent = solve(_without_correlation(inputs, seed), site._replace(adopt=None))
        details["independent"] = independent.value
        # These bear on the comparison alone, and not on the answer.
        lead = "With the correlation ignored, for comparison:"
        findings += [Finding("note", f"{lead} {f.cause}", f.remedy) for f in merge(heard)]
    details.attrs.update(variable=variable, limit=limit, probability=probability, units=units)
    sizing.surrogate.warnings += findings
    warn(*findings)
    return sizing


@dataclass(frozen=True)
class _Sizer:
    """`span` is the range of the design variable, as one more input."""

    model: Model
    span: Distribution
    goal: Goal
    budget: Budget
    confirm: int
    guide: ModelFunction | None
    seed: int

    def __call__(self, inputs: Inputs, site: Site) -> Sizing:
        goal = self.goal
        joined = join(inputs, self.span, seed=self.seed)
        focus = Focus([goal.output], lambda so_far: DesignSearch(so_far, inputs, goal).candidates())
        plan = Growing("auto", self.budget, focus)
        surrogate = carry_out(self.model, Fitter(joined), site, plan, self.seed, self.guide)
        search = DesignSearch(surrogate, inputs, goal)
        search.anchor()
        first = search.value()
        if np.isnan(first):
            return Sizing(xr.Dataset({"value": first}, attrs=search.attrs()), surrogate)
        points = search.confirming_points(first, self.confirm)
        with site._replace(adopt=None).running(self.model, joined) as runner:
            runs = runner.collect(points)
        details = search.confirmed(points, runs)
        findings = _about_confirmation(details, runs, self.span.names[0])
        surrogate.warnings += findings
        warn(*findings)
        return Sizing(details, surrogate)


def _about_tail(draws: float, probability: float) -> list[Finding]:
    if min(probability, 1 - probability) * draws >= FEWEST_IN_A_TAIL:
        return []
    cause = f"Too few independent draws lie beyond probability {probability:g} to resolve it."
    remedy = "Run a longer chain, or size for a milder probability and add a margin."
    return [Finding("data", cause, remedy)]


def _about_confirmation(details: xr.Dataset, runs: list[Run], variable: str) -> list[Finding]:
    findings = gather([run.findings for run in runs], "confirming runs")
    if logs := [run.log for run in runs if run.output is None]:
        cause = (
            f"{len(logs)} of {len(runs)} confirming runs failed, the first with: "
            f"{logs[0].splitlines()[0].rstrip('.')}."
        )
        findings.append(Finding("failures", cause, "Mend the model near the limit."))
    fields = [run.output[details.attrs["output"]] for run in runs if run.output]
    if rising := sum(still_rising(*field).item() for field in fields):
        cause = (
            f"In {rising} of {len(runs)} confirming runs, {details.attrs['output']} is still "
            "rising at the last time, so its peak lies later."
        )
        remedy = "Run the model for longer. For a limit at that time, return the last value alone."
        findings.append(Finding("model", cause, remedy))
    miss = float(np.sqrt(((details["true"] - details["predicted"]) ** 2).mean()))
    if miss > LARGEST_MISS * details["spread"]:
        cause = (
            f"The confirming runs differ from the surrogate by {miss:.3g}, much of the spread "
            f"({float(details['spread']):.3g})."
        )
        findings.append(
            Finding("surrogate", cause, f"Narrow the range of {variable}, or add runs.")
        )
    return findings


def _without_correlation(inputs: Inputs, seed: int) -> Inputs:
    if isinstance(inputs, Distribution):
        return Distribution(inputs.marginals, units=inputs.units)
    shuffled = np.random.default_rng(seed).permuted(even_draws(inputs, DRAWS), axis=0)
    return Samples(shuffled, inputs.names, units=inputs.units)
