"""How well a posterior fits its data, and what a user must be told about it."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..core.arrays import Array
from ..core.findings import Finding
from ..inputs.samples import Scatter
from .diagnostics import R_HAT, worst
from .experiments import Experiments, Observations
from .modes import Mode
from .proposal import owners
from .target import Target

COVERAGE = 0.8  # Of a held-out experiment, by the 95% band.
ENOUGH_DRAWS = 400  # Effective ones, for R-hat to be trusted (Vehtari et al. 2021).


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


def about_convergence(diagnostics: xr.Dataset, sampler: str, wanted: int) -> list[Finding]:
    if sampler == "laplace":
        cause = "These draws are from Laplace's approximation, a Gaussian at the best fit."
        return [Finding("convergence", cause, "For a result, use the default sampler.")]
    r_hat, size = worst(diagnostics)
    if r_hat < R_HAT and size >= min(wanted, ENOUGH_DRAWS):
        return []
    cause = (
        f"The chains have not converged: R-hat is {r_hat:.3f} (it should be under {R_HAT}) and "
        f"the least effective sample size {size:.0f}."
    )
    remedy = "Raise max_evaluations, or fix parameters that the data cannot tell apart."
    return [Finding("convergence", cause, remedy)]


def about_failures(experiments: Experiments) -> list[Finding]:
    if not experiments.failures:
        return []
    cause = (
        f"The model failed at {experiments.failures} of {experiments.calls} points, which were "
        f"rejected as impossible. {experiments.first_failure.rstrip('.')}."
    )
    return [Finding("failures", cause, "Unless those points are impossible, mend the model.")]


def about_shape(target: Target, modes: Sequence[Mode], x: Array) -> list[Finding]:
    notes = []
    x = x[:: max(len(x) // 8000, 1)]
    labels = owners(target, modes, x)
    shares = np.bincount(labels) / len(x)
    scores = target.priors.to_scores(x)
    if (shares > 0.02).sum() > 1:
        one, two = (scores[labels == k] for k in np.argsort(-shares)[:2])
        apart = np.abs(one.mean(axis=0) - two.mean(axis=0)) / (one.std(axis=0) + two.std(axis=0))
        if apart.max() > 1.5:
            listed = ", ".join(
                f"{share:.0%}" for share in sorted(shares[shares > 0.02], reverse=True)
            )
            cause = (
                f"The posterior has several modes, holding about {listed}; they differ most in "
                f"{target.names[apart.argmax()]}."
            )
            remedy = "If they only swap labels, keep one with the priors."
            notes.append(Finding("modes", cause, remedy))
    bounded = []
    for name in target.parameters.plain:
        j = target.names.index(name)
        spread = x[:, j].std()
        ends = np.quantile(x[:, j], [0.03, 0.97])
        reaches = (
            ends[0] - target.priors.low[j] < 0.2 * spread and np.quantile(scores[:, j], 0.01) < -2
        )
        reaches |= (
            target.priors.high[j] - ends[1] < 0.2 * spread and np.quantile(scores[:, j], 0.99) > 2
        )
        if reaches or scores[:, j].std() > 0.8:
            bounded.append(name)
    if bounded:
        cause = (
            f"The prior alone bounds {', '.join(bounded)}, on one side or both; the data do not."
        )
        remedy = "Check that the prior is what you believe, or add data."
        notes.append(Finding("prior", cause, remedy))
    return notes
