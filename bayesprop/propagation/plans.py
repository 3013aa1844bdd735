"""The ways to spend a budget of runs: a growing design, a fixed one, or direct draws."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, check_between
from ..core.findings import Finding
from ..core.limits import check_asked
from ..design.points import NESTED, RULES, design_points
from ..design.rule import Rule
from ..fitting.fitted import Fitted
from ..inputs.measure import Inputs
from ..results.surrogate import Surrogate
from .adaptive import Focus
from .campaign import Campaign
from .checks import MOSTLY
from .direct import USUAL_RUNS, direct_points, from_draws
from .fit import FEWEST_RUNS, assemble
from .fitter import Fitter
from .limits import unreached_tails

USUAL_CAP = 1000  # Runs, for a tolerance with no max_runs.
HIGHEST_DEGREE = 20
# Shares of the budget after which the fit so far places the next runs. Every stop makes the workers
# wait, so there are few.
GUIDED_STOPS = (0.5,)
LIMIT_STOPS = (0.25, 0.37, 0.48, 0.58, 0.68, 0.77, 0.85, 0.93)
FEWEST_FOR_A_STOP = 12
# The runs grow by this factor for a tolerance: boldly while it is far off, and then with care.
FAR_OFF = 30
BOLD_GROWTH = 1.6
CAREFUL_GROWTH = 1.25
MOST_CHECKS = (
    4  # Further batches for a tail or a limit that no run has reached, and perhaps cannot.
)
# A tolerance far below the model's noise is given up, once enough runs have shown that noise.
RUNS_TO_JUDGE_NOISE = 80
NOISE_OVER_TOLERANCE = 5


@dataclass(frozen=True)
class Budget:
    runs: int | None = None
    tolerance: float | None = None
    max_runs: int | None = None

    def __post_init__(self) -> None:
        if self.runs is not None and self.max_runs is not None:
            raise InputError("Give runs, or tolerance with max_runs, but not runs with max_runs.")
        if self.cap is not None:
            check_asked("max_runs" if self.runs is None else "runs", self.cap, "runs", FEWEST_RUNS)
        if self.tolerance is not None:
            check_between("tolerance", self.tolerance, 0, 1)

    @property
    def cap(self) -> int | None:
        return self.max_runs if self.runs is None else self.runs

    def check_stated(self) -> None:
        if self.cap is None and self.tolerance is None:
            raise InputError(
                "Say how much to spend: runs=200, or tolerance=1e-4 with max_runs=500."
            )


class Plan(Protocol):
    @property
    def name(self) -> str:
        """Under which a store keeps its points."""

    @property
    def most_runs(self) -> int: ...

    def run(self, fitter: Fitter, campaign: Campaign) -> Surrogate: ...


@dataclass(frozen=True)
class Growing:
    """A nested design, whose later runs can follow the fit so far."""

    name: str
    budget: Budget
    focus: Focus | None = None

    def __post_init__(self) -> None:
        self.budget.check_stated()

    @property
    def most_runs(self) -> int:
        return self.budget.cap or USUAL_CAP

    def run(self, fitter: Fitter, campaign: Campaign) -> Surrogate:
        if self.focus:
            campaign.runner.wanted += [*self.focus.outputs, *self.focus.also]
        if self.budget.tolerance is not None:
            surrogate = self._until(self.budget.tolerance, fitter, campaign)
            return _judged(surrogate, self.budget.tolerance, self.most_runs)
        shares = self.focus.stops if self.focus else GUIDED_STOPS if fitter.guide else ()
        stops = sorted({int(share * self.most_runs) for share in shares})
        stops = [stop for stop in stops if stop >= FEWEST_FOR_A_STOP and self.name == "auto"]
        pilot = fitter if self.focus else replace(fitter, rough=True)
        for stop, next_stop in zip(stops, [*stops[1:], self.most_runs]):
            if len(campaign.plan) < next_stop:
                so_far = assemble(pilot, *campaign.grow(max(stop, len(campaign.plan))))
                # A guide that has not helped places no run.
                if self.focus or so_far.response.guide:
                    campaign.adapt(so_far, next_stop, self.focus)
        return assemble(fitter, *campaign.grow(self.most_runs))

    def _until(self, tolerance: float, fitter: Fitter, campaign: Campaign) -> Surrogate:
        count = 3 * len(fitter.inputs.names) + 12
        if fitter.method == "least_squares":
            count = 2 * len(fitter.candidates(10)[0])
        # Runs that are paid for all count, whatever the tolerance.
        count = min(max(count, len(campaign.plan)), self.most_runs)
        checks = 0
        while True:
            surrogate = assemble(fitter, *campaign.grow(count))
            unmet = [
                fitted for fitted in surrogate.response.fits.values() if fitted.error > tolerance
            ]
            if count == self.most_runs or surrogate.runs < count:
                return surrogate
            if not unmet:
                checks += 1
                if checks > MOST_CHECKS:
                    return surrogate
                if campaign.add(unreached_tails(surrogate)[: self.most_runs - count]):
                    count = len(campaign.plan)
                    continue
                if not self.focus or self.focus.reached(surrogate):
                    return surrogate
            elif count >= RUNS_TO_JUDGE_NOISE and all(_too_noisy(one, tolerance) for one in unmet):
                return surrogate
            far_off = any(fitted.error > FAR_OFF * tolerance for fitted in unmet)
            growth = BOLD_GROWTH if far_off else CAREFUL_GROWTH
            count = min(max(int(count * growth), count + 1), self.most_runs)
            campaign.adapt(surrogate, count, self.focus)


@dataclass(frozen=True, eq=False)
class Fixed:
    """Points that are all known beforehand. A rule's `weights` are exact up to its `degree`."""

    name: str
    points: Array
    weights: Array | None = None
    degree: int | None = None

    @property
    def most_runs(self) -> int:
        return len(self.points)

    def run(self, fitter: Fitter, campaign: Campaign) -> Surrogate:
        campaign.follow(self.points, len(self.points))
        return assemble(fitter, self.points, campaign.runner.collect(self.points), self.weights)


@dataclass(frozen=True)
class DirectDraws:
    """Random draws, for a model that needs no surrogate."""

    budget: Budget
    name = "direct"

    @property
    def most_runs(self) -> int:
        return self.budget.cap or USUAL_RUNS

    def run(self, fitter: Fitter, campaign: Campaign) -> Surrogate:
        tolerance = self.budget.tolerance
        count = min(int(np.ceil(1 / tolerance)), self.most_runs) if tolerance else self.most_runs
        points = direct_points(fitter.inputs, count, campaign.seed)
        campaign.follow(points, len(points))
        result = from_draws(fitter, points, campaign.runner.collect(points))
        return _judged(result, tolerance, self.most_runs) if tolerance else result


def fixed_design(
    inputs: Inputs,
    design: str | Rule,
    budget: Budget,
    method: str,
    degree: int | None,
    q_norm: float | None,
    seed: int,
) -> Fixed:
    cap = budget.cap
    if budget.tolerance is not None:
        raise InputError(f"tolerance needs a design that can grow: {', '.join(NESTED)}.")
    if isinstance(design, Rule):
        plan = Fixed("rule", design.points, design.weights, design.degree)
    elif design in RULES:
        rule = _named_rule(inputs, design, cap, method, degree, q_norm)
        plan = Fixed(design, rule.points, rule.weights, rule.degree)
    else:
        if design == "quadratic_resampling":
            budget.check_stated()
        plan = Fixed(
            design, design_points(inputs, runs=cap, design=design, degree=degree, seed=seed)
        )
    if cap is not None and plan.most_runs > cap:
        raise InputError(
            f"This design has {plan.most_runs} points, but runs is {cap}. Lower degree."
        )
    return plan


def _named_rule(
    inputs: Inputs,
    design: str,
    cap: int | None,
    method: str,
    degree: int | None,
    q_norm: float | None,
) -> Rule:
    """Of the `degree`, or else of the highest that the `cap` allows."""
    options = {"q_norm": q_norm} if q_norm and design in ("positive", "fekete") else {}
    options["warped"] = True
    if degree is not None:
        integrates_products = method == "projection" or design in ("gauss", "smolyak")
        return RULES[design](
            inputs, degree=2 * degree if integrates_products else degree, **options
        )
    if cap is None:
        raise InputError(f"The {design} rule needs degree= or runs= to set its size.")
    rule = RULES[design](inputs, degree=1, **options)
    for trial in range(2, HIGHEST_DEGREE + 1):
        try:
            larger = RULES[design](inputs, degree=trial, **options)
        except InputError:
            break
        if len(larger) > cap:
            break
        rule = larger
    return rule


def _too_noisy(fitted: Fitted, tolerance: float) -> bool:
    return fitted.noise > MOSTLY and fitted.noise * fitted.error > NOISE_OVER_TOLERANCE * tolerance


def _judged(surrogate: Surrogate, tolerance: float, cap: int) -> Surrogate:
    worst = max(float(error) for error in surrogate.error.values())
    surrogate.converged = worst <= tolerance
    if surrogate.converged:
        return surrogate
    unmet = [fitted for fitted in surrogate.response.fits.values() if fitted.error > tolerance]
    kind = "surrogate"
    if surrogate.response.has_paths and all(fitted.only_rounded for fitted in unmet):
        kind, reason = "noise", "because of the rounding of a count, which no run removes"
        remedy = "Its statistics hold. Raise the tolerance, or state runs= in its place."
    elif any(_too_noisy(fitted, tolerance) for fitted in unmet):
        reason = "because of the model's noise"
        remedy = "Raise the tolerance above that noise, or state runs= in its place."
    else:
        limit = f"max_runs ({cap})" if surrogate.runs == cap else "the chain's distinct rows"
        reason = f"within {limit}"
        remedy = "Raise max_runs; with store=, the runs so far are reused."
    cause = f"The tolerance {tolerance:g} was not met {reason}: the estimated error is {worst:.1e}."
    surrogate.warnings.append(Finding(kind, cause, remedy))
    return surrogate
