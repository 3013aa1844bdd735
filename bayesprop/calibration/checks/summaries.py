"""How well a posterior fits its data, and what a user must be told about it."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...coordinates.warps import Warp
from ...core.arrays import Array
from ...core.findings import Finding
from ...inputs.samples import Scatter
from ..data.experiments import Experiments, Observations
from ..density.target import Target
from ..search.modes import Mode
from ..search.regions import regions

COVERAGE = 0.8  # Of a held-out experiment, by the 95% band.
SHAPE_DRAWS = 8000  # Enough to see a mode or an edge.
LIGHT_MODE = 0.02  # Of the draws. A lighter mode hardly touches a band.
UNMOVED = 0.8  # Of the prior's spread.
NEAR_AN_END = 0.2  # Of the posterior's spread.
IN_THE_TAIL = 2  # In the prior's normal scores.


def predictive_checks(target: Target, x: Array, rng: np.random.Generator) -> xr.Dataset:
    experiments = target.experiments
    points = x[rng.choice(len(x), 200)]
    predicted = target.predict(points)
    shape = (5, *predicted.shape)
    dof = target.errors.dof
    noise = rng.standard_t(dof, shape) if dof else rng.standard_normal(shape)
    noisy = predicted + noise * (0 if target.custom else target.sigma(points))
    lower, upper = np.nanquantile(noisy.reshape(-1, shape[2]), [0.025, 0.975], axis=0)
    return laid_over(experiments, np.nanmean(predicted, axis=0), lower, upper)


def laid_over(observations: Observations, mean: Array, lower: Array, upper: Array) -> xr.Dataset:
    """A prediction and its band by observed "point", with each series' titles by "label"."""
    every = observations.series
    columns = {
        "series": np.concatenate([np.full(len(s.seen), k) for k, s in enumerate(every)]),
        "position": np.concatenate([series.position for series in every]),
        "observed": observations.observed,
        "mean": mean,
        "lower": lower,
        "upper": upper,
    }
    about = [[observations.title(s.experiment), s.name, s.units, *s.axis] for s in every]
    labels = zip(("title", "output", "output_units", "axis", "axis_units"), np.transpose(about))
    return xr.Dataset(
        {k: ("point", v) for k, v in columns.items()} | {k: ("label", v) for k, v in labels}
    )


def scatter(target: Target, mean: Array, typical: Array) -> Scatter:
    """How far measurements lie from the posterior's `mean`: at least as far as their noise says."""
    experiments = target.experiments
    sigma = 0 * mean if target.custom else target.sigma(typical[None])[0]
    found: Scatter = {}
    for name in dict.fromkeys(series.name for series in experiments.series):
        group = [series for series in experiments.series if series.name == name]
        rows = np.concatenate([np.arange(s.span.start, s.span.stop) for s in group])
        squares = np.array([(mean - experiments.observed)[rows], sigma[rows]]) ** 2
        variance = np.average(squares, axis=1, weights=target.weights[rows]).max()
        found[name] = float(np.sqrt(variance)), group[0].units
    return found


def about_coverage(validation: xr.Dataset | None, tempered: bool) -> list[Finding]:
    if validation is None or not (held := float(validation["coverage"].values.mean())) < COVERAGE:
        return []
    cause = f"The 95% bands hold only {held:.0%} of an experiment that is left out."
    if tempered:
        return [Finding("coverage", cause, "Add experiments, or mend the model.")]
    return [Finding("coverage", cause, "Use errors=ErrorModel(tempered=True).")]


def about_failures(experiments: Experiments) -> list[Finding]:
    counts = experiments.counts
    if not counts.failures:
        return []
    cause = (
        f"The model failed at {counts.failures} of {counts.calls} points, which were "
        f"rejected as impossible. {counts.first_failure.rstrip('.')}."
    )
    return [Finding("failures", cause, "Unless those points are impossible, mend the model.")]


def about_shape(target: Target, modes: Sequence[Mode], x: Array) -> list[Finding]:
    x = x[:: max(len(x) // SHAPE_DRAWS, 1)]
    scores = target.priors.to_scores(x)
    findings = _about_modes(target, regions(target, modes, x)[0], scores)
    names = target.parameters.plain
    if bounded := [name for name in names if _prior_bounds(target, name, x, scores)]:
        cause = (
            f"The prior alone bounds {', '.join(bounded)}, on one side or both; the data do not."
        )
        remedy = "Check that the prior is what you believe, or add data."
        findings.append(Finding("prior", cause, remedy))
    return findings


def _about_modes(target: Target, labels: Array, scores: Array) -> list[Finding]:
    shares = np.bincount(labels) / len(labels)
    heavy = sorted(shares[shares > LIGHT_MODE], reverse=True)
    if len(heavy) < 2:
        return []
    one, two = (scores[labels == k] for k in np.argsort(-shares)[:2])
    apart = np.abs(one.mean(axis=0) - two.mean(axis=0)) / (one.std(axis=0) + two.std(axis=0))
    cause = (
        f"The posterior has several modes, holding about {', '.join(f'{s:.0%}' for s in heavy)}; "
        f"they differ most in {target.columns.names[apart.argmax()]}."
    )
    return [Finding("modes", cause, "If they only swap labels, keep one with the priors.")]


def _prior_bounds(target: Target, name: str, x: Array, scores: Array) -> bool:
    """Whether the draws are nearly as wide as the prior, or press on one of its ends."""
    j = target.columns.names.index(name)
    warp = target.priors.warps(j)[0]  # A prior that spans decades is judged in its logarithm.
    ends = warp(np.array([target.priors.low[j], target.priors.high[j]]))
    if warp.kind == "log" and target.priors.low[j] == 0:
        warp, ends = Warp(), np.array([0, target.priors.high[j]])
    near = NEAR_AN_END * warp(x[:, j]).std()
    low, high = np.quantile(warp(x[:, j]), [0.03, 0.97])
    lowest_score, highest_score = np.quantile(scores[:, j], [0.01, 0.99])
    at_the_bottom = low - ends[0] < near and lowest_score < -IN_THE_TAIL
    at_the_top = ends[1] - high < near and highest_score > IN_THE_TAIL
    return bool(at_the_bottom or at_the_top or scores[:, j].std() > UNMOVED)
