"""Choose points, run the model, fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, check_between, check_choice, check_count
from ..core.files import PathLike
from ..core.findings import Finding, warn
from ..design.points import DESIGNS, NESTED, RULES, design_points
from ..design.rule import Rule
from ..inputs.discrete import whole_numbers
from ..inputs.measure import Inputs, check_inputs
from ..results.surrogate import Surrogate
from ..running.model import as_model
from ..running.runner import running
from .campaign import Campaign
from .direct import USUAL_RUNS, direct_points, from_draws
from .fit import FEWEST_RUNS, assemble, deliver
from .options import Fitter

USUAL_CAP = 1000  # Runs, for a tolerance with no max_runs.


def propagate(
    model: Any,
    inputs: Inputs,
    *,
    runs: int | None = None,
    tolerance: float | None = None,
    max_runs: int | None = None,
    seed: int = 0,
    executor: Any = None,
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
    runs : int
        How many times to call the model, failed calls included. A hard cap.
    tolerance : float
        In place of `runs`: add runs until every output's `error` is below this, or until
        `max_runs` (1,000 by default). `Surrogate.converged` says which.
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
    """
    model = as_model(model)
    check_inputs(inputs)
    check_count("seed", seed, 0)
    if not isinstance(design, Rule):
        check_choice("design", design, DESIGNS)
    if runs is not None and max_runs is not None:
        raise InputError("Give runs, or tolerance with max_runs, but not runs with max_runs.")
    cap = max_runs if runs is None else runs
    if cap is not None:
        check_count("max_runs" if runs is None else "runs", cap, FEWEST_RUNS)
    nested = isinstance(design, str) and design in NESTED
    direct = method == "direct"
    if direct and design != "auto":
        raise InputError('method="direct" runs the model on random draws, so leave out design.')
    if tolerance is not None:
        check_between("tolerance", tolerance, 0, 1)
        if not nested:
            raise InputError(f"tolerance needs a design that can grow: {', '.join(NESTED)}.")
    elif cap is None and not direct and (nested or design == "quadratic_resampling"):
        raise InputError("Say how much to spend: runs=200, or tolerance=1e-4 with max_runs=500.")
    fixed, weights = None, None
    if direct:
        wanted = int(np.ceil(1 / tolerance)) if tolerance else cap or USUAL_RUNS
        fixed = direct_points(inputs, min(wanted, cap or USUAL_RUNS), seed)
        method = "auto"
    elif not nested:
        fixed, weights, exact = _fixed_design(inputs, design, cap, method, degree, q_norm, seed)
        if degree is None and method == "projection" and exact is not None:
            degree = exact // 2
    elif method == "projection":
        raise InputError("Projection needs a quadrature rule. Add design='positive' or 'gauss'.")
    fitter = Fitter(inputs, method, degree, q_norm, rank, anisotropy, max_terms, tolerance)
    terms = len(fitter.candidates(10)[0])
    if method == "least_squares" and terms > (
        size := len(fixed) if fixed is not None else cap or USUAL_CAP
    ):
        raise InputError(
            f"Least squares on {terms} terms needs more than {size} runs. Lower degree."
        )
    plan = "direct" if direct else design if isinstance(design, str) else "rule"
    early = []  # These are raised before the runs are paid for.
    if unused := model._unused(inputs.names):
        cause = f"No placeholder takes {', '.join(unused)}."
        early.append(Finding("data", cause, f"Write {{{{{unused[0]}}}}} in the template."))
    with running(
        model,
        inputs.names,
        executor,
        workers,
        store,
        adopt,
        inputs._conditions,
        whole_numbers(inputs),
    ) as runner:
        early += runner.findings
        warn(*early)
        runner.retry_failed |= retry_failed
        campaign = Campaign(runner, inputs, plan, seed)
        if fixed is not None:
            campaign.follow(fixed, len(fixed))
            done = runner.collect(fixed)
            surrogate = (
                from_draws(fitter, fixed, done)
                if direct
                else assemble(fitter, fixed, done, weights)
            )
        elif tolerance is None:
            surrogate = assemble(fitter, *campaign.grow(cap or 0))
        else:
            first = 2 * terms if method == "least_squares" else 3 * len(inputs.names) + 12
            surrogate = _until(tolerance, fitter, campaign, first, cap or USUAL_CAP)
    if tolerance is not None:
        _judge(surrogate, tolerance, cap or (USUAL_RUNS if direct else USUAL_CAP))
    surrogate.seed = int(seed)
    deliver(surrogate)
    surrogate.warnings += early
    return surrogate


def _fixed_design(
    inputs: Inputs,
    design: str | Rule,
    cap: int | None,
    method: str,
    degree: int | None,
    q_norm: float | None,
    seed: int,
) -> tuple[Array, Array | None, int | None]:
    """Points, weights, and the degree up to which they integrate exactly."""
    rule = design if isinstance(design, Rule) else None
    if isinstance(design, str) and design in RULES:
        options = {"q_norm": q_norm} if q_norm and design in ("positive", "fekete") else {}
        options["warped"] = True
        if degree is not None:
            twice = method == "projection" or design in ("gauss", "smolyak")
            rule = RULES[design](inputs, degree=degree * (1 + twice), **options)
        elif cap is None:
            raise InputError(f"The {design} rule needs degree= or runs= to set its size.")
        else:
            for trial in range(1, 21):
                try:
                    larger = RULES[design](inputs, degree=trial, **options)
                except InputError:
                    break
                if rule is not None and len(larger) > cap:
                    break
                rule = larger
    if rule is None:
        points = design_points(inputs, runs=cap, design=str(design), degree=degree, seed=seed)
    points = points if rule is None else rule.points
    if cap is not None and len(points) > cap:
        raise InputError(f"This design has {len(points)} points, but runs is {cap}. Lower degree.")
    return (points, None, None) if rule is None else (points, rule.weights, rule.degree)


def _until(tolerance: float, fitter: Fitter, campaign: Campaign, count: int, cap: int) -> Surrogate:
    stored = len(campaign.plan)  # Runs that are paid for all count, whatever the tolerance.
    count = max(count, stored if stored <= cap else cap)
    while True:
        surrogate = assemble(fitter, *campaign.grow(count := min(count, cap)))
        worst = max(fitted.error for fitted in surrogate._fits.values())
        if worst <= tolerance or count == cap or surrogate.runs < count:
            return surrogate
        count = int(count * (1.6 if worst > 30 * tolerance else 1.25))


def _judge(surrogate: Surrogate, tolerance: float, cap: int) -> None:
    worst = max(float(error) for error in surrogate.error.values())
    surrogate.converged = worst <= tolerance
    if not surrogate.converged:
        limit = f"max_runs ({cap})" if surrogate.runs == cap else "the chain's distinct rows"
        cause = (
            f"The tolerance {tolerance:g} was not met within {limit}: the estimated error is "
            f"{worst:.1e}."
        )
        remedy = "Raise max_runs; with store=, the runs so far are reused."
        surrogate.warnings.append(Finding("surrogate", cause, remedy))
