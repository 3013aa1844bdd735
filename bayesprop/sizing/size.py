"""From a model, its inputs and its limits to the design that meets them at the least cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..core.arrays import Array
from ..core.errors import InputError, check_choice, check_count
from ..core.files import PathLike
from ..core.findings import Finding, merge, warn
from ..core.limits import check_asked
from ..core.listening import listening
from ..inputs.distribution import Distribution
from ..inputs.measure import Inputs, check_inputs, even_draws, join
from ..inputs.samples import Samples
from ..propagation.adaptive import Focus
from ..propagation.fit import FEWEST_RUNS
from ..propagation.fitter import Fitter
from ..propagation.plans import Budget, Growing
from ..propagation.propagate import Site, carry_out
from ..results.surrogate import Surrogate
from ..running.executors import AnyExecutor
from ..running.model import Model, ModelFunction, as_model
from ..running.model_warnings import is_the_models
from .confirmation import Confirmed, about_runs
from .problem import Cost, Problem, as_limits, as_ranges, as_variables, check_cost
from .result import Sizing
from .search import Search, Solution, at_an_end, stated_cost
from .tabulation import tabulated
from .tails import Sources

STOPS = 0.4, 0.55, 0.7, 0.85  # Shares of the runs, after which the answer so far places the next.
FEWEST_CONFIRMING = 3  # For each limit.
FEWEST_IN_A_TAIL = 10  # Independent draws. With fewer, its probability is off by a third or more.
SHUFFLED = 2**15  # Draws of a chain whose correlation is ignored.
# Such findings judge the surrogate over all the ranges. The confirming runs judge it at the answer.
OF_THE_RANGES = "surrogate", "gaps", "noise"


def size(
    model: ModelFunction,
    inputs: Inputs,
    *,
    variable: str | Sequence[str],
    between: Sequence[float] | Sequence[Sequence[float]] | Mapping[str, Sequence[float]],
    limit: float | Mapping[str, float],
    probability: float | Mapping[str, float],
    minimise: Cost | str | None = None,
    output: str | None = None,
    runs: int = 200,
    confirm: int = 20,
    compare: bool = False,
    units: str | Mapping[str, str] = "",
    guide: ModelFunction | None = None,
    seed: int = 0,
    executor: AnyExecutor | None = None,
    workers: int | None = None,
    store: PathLike | None = None,
    adopt: bool | None = None,
) -> Sizing:
    """Find the cheapest design that keeps each output's peak under its limit, with a probability.

    One surrogate covers the inputs and the ranges `between`, with its later runs near the answer.
    Then true runs, at the answer and at the draws nearest each limit, measure the surrogate's bias
    there and remove it.

    Parameters
    ----------
    model : function, Model or ExternalModel
        It gets each `variable` beside the parameters.
    inputs : Samples or Distribution
    variable : str, or a list of them
    between : (low, high), or a list with a pair for each variable
        The ranges in which the answer lies.
    limit, probability : float, or a mapping by output
        Each limit is met with its own probability. For a lower limit, negate the output.
    minimise : function or str, optional
        The cost, as a cheap function of `{name: value}` or as the name of an output. The parameters
        are at their medians for it. One variable needs none: it then just meets the limits.
    output : str, optional
        For a `limit` that is one number, if the model has several outputs.
    runs : int
        For the surrogate.
    confirm : int
        Further runs at the answer, which the limits share.
    compare : bool
        Also size with the correlation ignored, which takes as many runs again.
    units : str, or a mapping by name
        Of the variables. A mapping may also hold those of the "cost".
    guide, seed, executor, workers, store, adopt
        As for `propagate`.

    Returns
    -------
    Sizing
        Its `value` is the answer, which has an `error` and a `cost`. `binding` lists the limits
        that set it. `nominal` is the design for the parameters' medians, and `rss` adds the usual
        margin to that. It also has `independent`, `details`, `surrogate`, `findings` and `save`.

    Notes
    -----
    It minimises the cost, subject to Q(design) ≤ limit for each output, where Q is the quantile of
    that output's peak at its probability.

    References
    ----------
    Du and Chen (2004); Wright et al. (2014).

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
    model = as_model(model)
    variables = as_variables(variable, inputs.names)
    limits = as_limits(limit, probability, output)
    check_cost(minimise, variables)
    check_asked("confirm", confirm, "runs", FEWEST_CONFIRMING * len(limits))
    check_asked("runs", runs, "runs", FEWEST_RUNS)
    check_count("seed", seed, 0)
    stated = dict(units) if isinstance(units, Mapping) else dict.fromkeys(variables, units)
    for name in stated:
        check_choice("name in units:", name, [*variables, "cost"])
    known = stated | {name: stated.get(name) or model.units_of(name) for name in variables}
    problem = Problem(variables, as_ranges(between, variables), limits, minimise, known)
    if callable(minimise):  # So that a mistake shows before any run is paid for.
        middle = problem.at(np.full(len(variables), 0.5), Sources.of(inputs).medians)
        stated_cost(problem, inputs.names, middle[0])

    sizer = _Sizer(model, problem, Budget(runs), confirm, guide, seed)
    site = Site(executor, workers, store, adopt)
    sized = sizer(inputs, site)
    if refusal := _refusal(sized):
        warn(*sized.findings)
        raise InputError(refusal)
    independent = np.full(len(variables), np.nan)
    notes: list[Finding] = []
    if compare:
        other = sizer(_without_correlation(inputs, seed), site._replace(adopt=None))
        independent, notes = _compared(other, sized)
    with listening():  # The drivers' roughness is no doubt about the design.
        table = tabulated(sized.search, sized.found, sized.limits, independent)
    table.attrs = _about_cost(problem, sized.surrogate) | {"listed": int(variable != variables[0])}
    findings = merge(sized.findings, _about_tails(table), _about_ends(sized), notes)
    sized.surrogate.warnings = list(merge(inputs.findings, findings))
    warn(*findings)
    return Sizing(table, sized.surrogate)


class _Sized(NamedTuple):
    """The `findings` are its own, without those of the inputs."""

    surrogate: Surrogate
    search: Search
    found: Solution
    limits: list[Confirmed]
    findings: list[Finding]


@dataclass(frozen=True)
class _Sizer:
    model: Model
    problem: Problem
    budget: Budget
    confirm: int
    guide: ModelFunction | None
    seed: int

    def __call__(self, inputs: Inputs, site: Site) -> _Sized:
        problem = self.problem
        joined = join(inputs, problem.ranges, seed=self.seed)
        outputs = [limit.output for limit in problem.limits]
        focus = Focus(outputs, lambda so_far: Search(problem, so_far, inputs).candidates())
        named = [problem.minimise] if isinstance(problem.minimise, str) else []
        plan = Growing("auto", self.budget, focus._replace(stops=STOPS, also=named))
        with listening():
            surrogate = carry_out(self.model, Fitter(joined), site, plan, self.seed, self.guide)
        findings = [
            own
            for own in surrogate.findings
            if not (own in inputs.findings or own.kind in OF_THE_RANGES or is_the_models(own))
        ]
        search = Search(problem, surrogate, inputs)
        first = search.polish(search.settle(search.middle, scan=True).design)
        counts = np.bincount(np.arange(self.confirm) % len(outputs))
        points = [
            problem.at(first.design, tail.nearest(first.design, count))
            for tail, count in zip(first.tails, counts)
        ]
        with site._replace(adopt=None).running(self.model, joined) as runner:
            runs = runner.collect(np.vstack(points), patient=True)
        ends = np.cumsum([0, *map(len, points)])
        limits = [
            Confirmed(tail, first.design, own, runs[start:end])
            for tail, own, start, end in zip(first.tails, points, ends, ends[1:])
        ]
        found = search.descend([limit.unbiased for limit in limits], first.design)
        findings += about_runs(runs)
        findings += [own for limit in limits for own in limit.findings(found.design)]
        return _Sized(surrogate, search, found, limits, findings)


def _refusal(sized: _Sized) -> str:
    problem, found = sized.search.problem, sized.found
    if sized.search.within_ranges(found):
        return ""
    quantiles = ", and ".join(
        f"{tail.pool.peaks.output} stays under {limit.level + tail.excess(found.design):.5g} with "
        f"probability {limit.probability:g}, for a limit of {limit.level:g}"
        for tail, limit in zip(found.tails, problem.limits)
    )
    verdict = (
        "Every design in the range has room"
        if found.feasible
        else "No design in the range meets the limits"
    )
    return (
        f"{verdict}. The nearest is {problem.shown(found.design)}. There, {quantiles}. "
        "Widen the range."
    )


def _compared(other: _Sized, sized: _Sized) -> tuple[Array, list[Finding]]:
    """The `other` design, and notes on what is doubtful about it alone."""
    lead = "With the correlation ignored, for comparison:"
    if refusal := _refusal(other):
        return np.nan * other.found.design, [Finding("note", f"{lead} {refusal}", "")]
    kinds = {finding.kind for finding in sized.findings}
    doubts = [own for own in other.findings if own.check and own.kind not in kinds]
    return other.found.design, [Finding("note", f"{lead} {own.cause}", "") for own in doubts]


def _about_cost(problem: Problem, surrogate: Surrogate) -> dict[str, str]:
    units = problem.units.get("cost", "")
    if isinstance(problem.minimise, str):
        own = surrogate.outputs[problem.minimise].attrs.get("units", "")
        return {"cost": problem.minimise, "cost_units": units or own}
    if problem.minimise is None:
        return {"cost": "", "cost_units": units}
    name = getattr(problem.minimise, "__name__", "")
    return {"cost": name if name.isidentifier() else "cost", "cost_units": units}


def _about_tails(table: xr.Dataset) -> list[Finding]:
    probabilities = table["probability"].values
    draws = np.minimum(probabilities, 1 - probabilities) * table["independent_draws"].values
    if draws.min() >= FEWEST_IN_A_TAIL:
        return []
    probability = probabilities[draws.argmin()]
    cause = f"Too few independent draws lie beyond probability {probability:g} to resolve it."
    remedy = "Run a longer chain, or size for a milder probability and add a margin."
    return [Finding("data", cause, remedy)]


def _about_ends(sized: _Sized) -> list[Finding]:
    variables = np.array(sized.search.problem.variables)
    if not (names := variables[at_an_end(sized.found.design)].tolist()):
        return []
    cause = f"The design lies at an end of the range of {' and '.join(names)}."
    return [Finding("note", cause, "If that can go further, a cheaper design may lie there.")]


def _without_correlation(inputs: Inputs, seed: int) -> Inputs:
    if isinstance(inputs, Distribution):
        return Distribution(inputs.marginals, units=inputs.units)
    shuffled = np.random.default_rng(seed).permuted(even_draws(inputs, SHUFFLED), axis=0)
    return Samples(shuffled, inputs.names, units=inputs.units)
