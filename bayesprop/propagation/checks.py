"""What a user must be told about a fit."""

import numpy as np
from scipy import spatial, stats

from ..core.arrays import Array
from ..core.findings import Finding
from ..core.layouts import positions_along
from ..fitting.fitted import Fitted
from ..fitting.refits import has_own_scale
from ..inputs.measure import Inputs, without_variance
from ..running.outputs import Field
from .fitter import Fitter
from .reach import reach

ACCURATE = 0.01  # Of the variance: an error of a tenth of the standard deviation.
ROUGH = 0.1  # The same, for one small value of a field.
BY_CHANCE = 0.005  # How often scattered failures may be taken for a cluster.
MOSTLY = 0.5
# Of the variance: a fiftieth of the spread. A solver's grid can leave less, which is no doubt.
NOTABLE_NOISE = 4e-4


def about_inputs(inputs: Inputs) -> list[Finding]:
    return [
        Finding(
            "note",
            f"{name!r} has no finite variance, so it is fitted in a coordinate that tames its "
            "tails. Quantiles hold, but means, variances and indices exist only if the model is "
            "bounded.",
            "Truncate the distribution if you can.",
        )
        for name in without_variance(inputs)
    ]


def about_runs(fitter: Fitter, x: Array) -> list[Finding]:
    findings = []
    dimension = len(fitter.frame.limits)
    if len(x) < max(1.5 * dimension + 3, 8) and len(x) < len(fitter.probe[0]):
        cause = (
            f"{len(x)} runs are too few for {dimension} parameters, and even the error estimate "
            "is doubtful."
        )
        remedy = f"Use at least {max(3 * dimension, 12)} runs, or fix some parameters."
        findings.append(Finding("surrogate", cause, remedy))
    if not (found := reach(fitter, x)).covered:
        cause = f"The runs do not cover the inputs: {found} The surrogate extrapolates there."
        findings.append(Finding("extrapolation", cause, "Add runs from design_points."))
    return findings


def about_output(name: str, fitted: Fitted, runs: Field) -> list[Finding]:
    findings = []
    if fitted.gaps:
        cause = (
            f"{len(fitted.gaps.columns)} values of {name!r} exist in only some runs, or in none."
        )
        remedy = (
            "Their statistics hold where they exist, and their indices are NaN; see presence()."
        )
        findings.append(Finding("gaps", cause, remedy))
    if fitted.noise * fitted.error > NOTABLE_NOISE and not fitted.only_rounded:
        remedy = "If it comes from the solver, tighten its tolerances or print more digits."
        findings.append(Finding("noise", about_noise(name, fitted), remedy))
    return findings + (
        about_error(name, fitted, len(runs.values)) or _about_small_values(name, fitted, runs)
    )


def _about_small_values(name: str, fitted: Fitted, runs: Field) -> list[Finding]:
    """The field's error hardly counts them, so each is judged by its own variance."""
    errors = fitted.own_errors
    if not (errors > ROUGH).any():
        return []
    errors = errors * has_own_scale(runs.values)
    if not (count := np.count_nonzero(errors > ROUGH)):
        return []
    place = np.unravel_index(errors.argmax(), runs.layout["shape"])
    where = ", ".join(
        f"{dim} = {positions_along(runs.layout, axis)[k]:g}"
        for axis, (dim, k) in enumerate(zip(runs.layout["dims"], place))
    )
    cause = (
        f"The surrogate misses over {ROUGH:.0%} of the variance of {count} small values of "
        f"{name!r}, and {errors.max():.0%} at {where}. Their bands are wider for it."
    )
    return [Finding("surrogate", cause, "If those values matter, add runs.")]


def about_noise(name: str, fitted: Fitted) -> str:
    spread = np.sqrt(fitted.noise * fitted.squared_error.mean())
    return (
        f"{name!r} seems to hold noise with a standard deviation of about {spread:.2g}, or "
        f"{fitted.noise * fitted.error:.2%} of its variance. The surrogate smooths it out, so the "
        "bands leave it out."
    )


def about_error(name: str, fitted: Fitted, runs: int) -> list[Finding]:
    if fitted.error < ACCURATE:
        return []
    if fitted.lattice and fitted.only_rounded:
        cause = (
            f"{name!r} counts in steps of {fitted.lattice.step:g}, which account for its error of "
            f"{fitted.error:.1%} of the variance."
        )
        return [Finding("noise", cause, "Statistics hold, but one prediction can be a step off.")]
    missed = (
        f"The surrogate misses about {min(fitted.error, 1):.1%} of the variance of {name!r} "
        f"(limit {ACCURATE:.0%})"
    )
    if fitted.aliased > MOSTLY:
        cause = f"{missed}, since these runs cannot show a curvature or an interaction."
        return [Finding("surrogate", cause, "Add runs from design_points, between their levels.")]
    if fitted.noise > MOSTLY:
        remedy = "Make the model less noisy, or make the source of its noise a parameter."
        return [Finding("surrogate", f"{missed}, and most of that is noise.", remedy)]
    remedy = (
        "Add runs. If that does not help, look for a jump: propagate a smooth quantity and apply "
        "the threshold afterwards, split the inputs there, or use method='direct'."
    )
    return [Finding("surrogate", f"{missed}: {runs} runs are too few for it.", remedy)]


def about_failures(fitter: Fitter, good: Array, bad: Array, log: str) -> Finding:
    """Whether failures cluster: along a parameter, along a plane, or among their neighbours."""
    x = np.vstack([good, bad])
    failed = np.arange(len(x)) >= len(good)
    names = fitter.inputs.names
    reason = log.splitlines()[0].rstrip(".") if log else "NaN"
    head = f"{len(bad)} of {len(x)} runs failed, the first with: {reason}."
    chances = np.nan_to_num(stats.mannwhitneyu(bad, good).pvalue, nan=1.0)
    if chances.min() * len(names) < BY_CHANCE:
        k = int(chances.argmin())
        side = "high" if np.median(bad[:, k]) > np.median(good[:, k]) else "low"
        region = f"at {side} {names[k]} ({bad[:, k].min():.4g} to {bad[:, k].max():.4g})"
    elif _neighbours_fail(fitter.frame.transform(x[-3000:]), failed[-3000:]):
        region = "in one region of the parameters"
    else:
        cause = f"{head} They look scattered, so the bands should be unbiased."
        return Finding("failures", cause, "See surrogate.failures.")
    cause = (
        f"{head} They cluster {region}. The surrogate extrapolates there, which biases the bands."
    )
    return Finding("failures", cause, "Mend the model in that region, or narrow the inputs.")


def _neighbours_fail(z: Array, failed: Array) -> bool:
    if failed.sum() < 3 or len(z) < 10:
        return False
    near = spatial.KDTree(z).query(z, k=range(2, 7))[1]
    shuffles = np.random.default_rng(0).permuted(np.tile(failed, (400, 1)), axis=1)
    chance = max(row[near[row]].sum() for row in shuffles)
    return bool(failed[near[failed]].sum() > chance)
