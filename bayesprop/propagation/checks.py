"""What a user must be told about a fit."""

import numpy as np
from scipy import spatial, stats

from ..core.arrays import Array
from ..fitting.compression import compress
from ..fitting.fitted import Fitted
from ..fitting.jumps import has_jump
from ..inputs.distribution import Distribution
from ..inputs.measure import Inputs
from .options import Fitter

POOR = 0.05


def about_inputs(inputs: Inputs) -> list[str]:
    if not isinstance(inputs, Distribution):
        return []
    return [
        f"{name!r} has no finite variance, so it is fitted in a coordinate that tames its tails. "
        "Quantiles hold, but means, variances and indices exist only if the model is bounded. "
        "Truncate the distribution if you can."
        for name, marginal in inputs._marginals.items()
        if not marginal.has_moment(2)
    ]


def uncovered(fitter: Fitter, x: Array) -> tuple[float, float]:
    """The largest share of the inputs beyond the runs on one side, and what chance allows."""
    (probe, weights), seen = fitter.probe, fitter.frame.chart(x)
    z = fitter.frame.chart(probe)
    beyond = np.maximum(weights @ (z < seen.min(axis=0)), weights @ (z > seen.max(axis=0))).max()
    return float(beyond), min(max(0.1, 12 / len(x)), 1)


def about_runs(fitter: Fitter, x: Array) -> list[str]:
    dimension, probe = len(fitter.frame.limits), fitter.probe[0]
    if len(x) < max(1.5 * dimension + 3, 8) and len(x) < len(probe):
        return [
            f"{len(x)} runs are too few for {dimension} parameters, and even the error estimate "
            f"is doubtful. Use at least {max(3 * dimension, 12)} runs, or fix some parameters."
        ]
    beyond, allowed = uncovered(fitter, x)
    if beyond > allowed:
        return [
            f"The runs do not cover the inputs: {beyond:.0%} of the draws lie beyond them all on "
            "one side. The surrogate extrapolates there; add runs from design_points."
        ]
    return []


def about_output(name: str, fitted: Fitted, x: Array, y: Array) -> list[str]:
    notes = []
    if fitted.gaps:
        notes.append(
            f"{len(fitted.gaps.columns)} values of {name!r} exist in only some runs, or in none. "
            "Their statistics hold where they exist, and their indices are NaN; see presence()."
        )
    whole = y[:, fitted.complete][:, :: max(y.shape[1] // 2000, 1)]
    scores = compress(whole).scores if fitted.error > 3e-4 and whole.size else np.zeros((0, 0))
    if scores.size and has_jump(fitted.expansion.frame, x, scores[:, 0] / scores[:, 0].std()):
        notes.append(
            f"{name!r} seems to jump within the inputs, which a smooth surrogate cannot follow "
            f"(estimated error {fitted.error:.1e} of the variance, perhaps more). Propagate a "
            "smooth quantity and apply the threshold afterwards, or split the inputs at the jump."
        )
    elif fitted.error > POOR:
        notes.append(
            f"The surrogate misses about {min(fitted.error, 1):.0%} of the variance of {name!r}: "
            f"{len(x)} runs are too few for it. Add runs; if that does not help, look for a jump "
            "or for noise in the model."
        )
    return notes


def about_failures(fitter: Fitter, good: Array, bad: Array, log: str) -> str:
    """Whether failures cluster: along a parameter, along a plane, or among their neighbours."""
    x, failed = np.vstack([good, bad]), np.arange(len(good) + len(bad)) >= len(good)
    names, z = fitter.inputs.names, fitter.frame.chart(x)
    head = (
        f"{len(bad)} of {len(x)} runs failed, the first with: "
        f"{log.splitlines()[0] if log else 'NaN'}"
    )
    head = head.rstrip(".") + ". "
    chances = np.nan_to_num(stats.mannwhitneyu(bad, good).pvalue, nan=1.0)
    if chances.min() * len(names) < 0.005:
        k = int(chances.argmin())
        side = "high" if np.median(bad[:, k]) > np.median(good[:, k]) else "low"
        region = f"at {side} {names[k]} ({bad[:, k].min():.4g} to {bad[:, k].max():.4g})"
    elif _neighbours_fail(z[-3000:], failed[-3000:]):
        region = "in one region of the parameters"
    else:
        return (
            head + "They look scattered, so the bands should be unbiased. See surrogate.failures."
        )
    return (
        f"{head}They cluster {region}. The surrogate extrapolates there, which biases the bands: "
        "mend the model in that region, or narrow the inputs."
    )


def _neighbours_fail(z: Array, failed: Array) -> bool:
    if failed.sum() < 3 or len(z) < 10:
        return False
    near = spatial.KDTree(z).query(z, k=range(2, 7))[1]
    shuffles = np.random.default_rng(0).permuted(np.tile(failed, (400, 1)), axis=1)
    chance = max(row[near[row]].sum() for row in shuffles)
    return bool(failed[near[failed]].sum() > chance)
