"""Choose points, run the model, fit."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError, check_between, check_choice, check_count
from ..core.files import PathLike
from ..core.findings import Finding, warn
from ..design.points import DESIGNS, NESTED
from ..design.rule import Rule
from ..inputs.discrete import whole_numbers
from ..inputs.measure import Inputs, check_inputs
from ..results.surrogate import Surrogate
from ..running.executors import AnyExecutor
from ..running.model import Model, ModelFunction, as_model
from ..running.runner import Runner, running
from .adaptive import Focus
from .campaign import Campaign
from .fit import deliver
from .fitter import Bounds, Fitter
from .limits import near_limits, reaches_limits
from .plans import LIMIT_STOPS, Budget, DirectDraws, Growing, Plan, fixed_design


def propagate(
    model: ModelFunction,
    inputs: Inputs,
    *,
    runs: int | None = None,
    tolerance: float | None = None,
    max_runs: int | None = None,
    guide: ModelFunction | None = None,
    limit: float | Mapping[str, float] | None = None,
    bounds: Bounds = None,
    seed: int = 0,
    executor: AnyExecutor | None = None,
    workers: int | None = None,
    store: PathLike | None = None,
    retry_failed: bool = False,
    adopt: bool | None = None,
    design: str | Rule = "auto",
    method: str = "auto",
    degree: int | None = None,
    q_norm: float | None = None,
    rank: int | None = None,
    anisotropy: Mapping[str, float] | None = None,
    max_terms: int | None = None,
) -> Surrogate:
    """Build a surrogate of `model` over `inputs` from few runs.

    Parameters
    ----------
    model : function, Model or ExternalModel
        From `{name: value}` to a number, an array, a dict of those, or xarray.
    inputs : Samples or Distribution
    runs : int
        How many times to call the model, failed calls included. A hard cap.
    tolerance : float
        In place of `runs`: add runs until every output's `error` is below this, or until
        `max_runs` (1,000 by default). `Surrogate.converged` says which. Later runs go where the
        error is.
    max_runs : int, optional
    guide : model, optional
        A cheap model of the same parameters, whose outputs serve as coordinates. It may be crude,
        and have other outputs. It runs about 10,000 times, which `runs` does not count.
    limit : float, or one for each of some outputs by name, optional
        The later runs go where the output's peak is near this, which sharpens `exceedance` there
        and checks an event that is too rare for the other runs to reach.
        A model with several outputs needs the name, as in `{"temperature": 450}`.
    bounds : (low, high), or those of some outputs by name, optional
        What the output can never pass, such as `(0, None)`. Predictions and bands keep to them.
        An xarray output can state them itself, in the attributes `valid_min` and `valid_max`.
    seed : int
    executor : concurrent.futures.Executor or Dask client, optional
    workers : int, optional
        In place of `executor`: this many local processes.
    store : folder, optional
        Keeps every finished run, for a restart or a larger budget.
    retry_failed : bool
        Call the model again where the store holds a failure.
    adopt : bool, optional
        When the model has changed, two stored runs are replayed to decide whether the rest still
        hold. True uses them without a replay, and False never does.
    design : str or rule
        One of `design_points`' designs; or the rule "positive", "fekete", "gauss" or "smolyak",
        of the given `degree` or the highest that `runs` allows; or a rule that you made.
    method, degree, q_norm, rank, anisotropy, max_terms
        As for `fit`. With `method="direct"`, a cheap model is run on random draws, 2,000 by
        default, and the statistics are those of the runs themselves. For projection,
        a named rule is built for twice the `degree`.

    Returns
    -------
    Surrogate

    Notes
    -----
    The surrogate's `error` is its expected squared error at a fresh draw, over the output's
    variance. It comes from cross-validation, so it costs no further run.

    References
    ----------
    Lacroix (2020); Sacks et al. (1989) for the points; Dubrule (1983) for the error; Kennedy and
    O'Hagan (2000) for a low-fidelity `guide`.

    Examples
    --------
    >>> from scipy import stats
    >>> import bayesprop as bp
    >>> inputs = bp.Distribution({"a": stats.norm(0, 3), "b": stats.norm(0, 4)})
    >>> surrogate = bp.propagate(lambda p: p["a"] + p["b"], inputs, runs=10)
    >>> round(float(surrogate.quantile(0.99)["y"]), 1)
    11.6
    """
    check_inputs(inputs)
    budget = Budget(runs, tolerance, max_runs)
    site = Site(executor, workers, store, adopt, retry_failed)
    focus = _focus_on(limit)
    check_count("seed", seed, 0)
    if not isinstance(design, Rule):
        check_choice("design", design, DESIGNS)
    if focus and design != "auto":
        raise InputError("limit places the later runs itself, so leave out design.")
    if method == "direct":
        if design != "auto" or guide is not None or focus:
            raise InputError(
                'method="direct" runs the model on random draws, so leave out design, guide and '
                "limit."
            )
        fitter = Fitter(inputs, "auto", degree, q_norm, rank, anisotropy, max_terms)
        return carry_out(model, fitter, site, DirectDraws(budget), seed)
    plan: Plan
    if isinstance(design, str) and design in NESTED:
        if method == "projection":
            raise InputError(
                "Projection needs a quadrature rule. Add design='positive' or 'gauss'."
            )
        plan = Growing(design, budget, focus)
    else:
        plan = fixed_design(inputs, design, budget, method, degree, q_norm, seed)
        if degree is None and method == "projection" and plan.degree is not None:
            degree = plan.degree // 2
    fitter = Fitter(
        inputs, method, degree, q_norm, rank, anisotropy, max_terms, tolerance, bounds=bounds
    )
    return carry_out(model, fitter, site, plan, seed, guide)


def _focus_on(limit: float | Mapping[str, float] | None) -> Focus | None:
    if limit is None:
        return None
    limits: dict[Any, float] = dict(limit) if isinstance(limit, Mapping) else {None: limit}
    for value in limits.values():
        check_between("limit", value, -np.inf, np.inf)
    if not limits:
        return None
    return Focus(
        list(limits), partial(near_limits, limits), partial(reaches_limits, limits), LIMIT_STOPS
    )


class Site(NamedTuple):
    """Where the model runs, and where its runs are kept."""

    executor: AnyExecutor | None = None
    workers: int | None = None
    store: PathLike | None = None
    adopt: bool | None = None
    retry_failed: bool = False

    def running(self, model: Model, inputs: Inputs) -> AbstractContextManager[Runner]:
        where = self.executor, self.workers, self.store, self.adopt
        return running(model, inputs.names, *where, inputs.conditions, whole_numbers(inputs))


def carry_out(
    model: ModelFunction,
    fitter: Fitter,
    site: Site,
    plan: Plan,
    seed: int,
    guide: ModelFunction | None = None,
) -> Surrogate:
    model = as_model(model)
    inputs = fitter.inputs
    terms = len(fitter.candidates(10)[0])
    if fitter.method == "least_squares" and terms > plan.most_runs:
        raise InputError(
            f"Least squares on {terms} terms needs more than {plan.most_runs} runs. Lower degree."
        )
    fitter, early = fitter.guided_by(guide, site.workers)
    if unused := model.unused_parameters(inputs.names):
        cause = f"No placeholder takes {', '.join(unused)}."
        early.append(Finding("data", cause, f"Write {{{{{unused[0]}}}}} in the template."))
    with site.running(model, inputs) as runner:
        early += runner.findings
        warn(*early)  # Before the runs are paid for.
        runner.wanted += fitter.bounded_outputs
        runner.retry_failed |= site.retry_failed
        surrogate = plan.run(fitter, Campaign(runner, inputs, plan.name, seed))
    surrogate.seed = int(seed)
    surrogate.fixed = model.fixed_numbers(inputs.names)
    deliver(surrogate)
    surrogate.warnings += early
    return surrogate
