"""From a finished sampling to the posterior, with everything that is doubtful about it."""

import numpy as np
import xarray as xr

from ..core.arrays import Array
from ..core.findings import Finding, merge
from ..inputs.samples import Samples
from ..running.model_warnings import by_wording, reworded
from .checks import misfit
from .checks import summaries as checks
from .checks.conflict import about_conflict, pull
from .course import Outcome
from .density.target import Target
from .posterior import Posterior
from .samplers.contract import Sampled
from .samplers.diagnostics import as_draws


def conclude(outcome: Outcome, seed: int) -> tuple[Posterior, list[Finding]]:
    """The posterior, and those of its findings that did not come with the priors or the data."""
    sampled = outcome.sampled
    target = sampled.target
    experiments = target.experiments
    parameters = target.parameters
    rng = np.random.default_rng(seed)
    x = sampled.rows
    sampled_columns = x[:, : len(target.columns)]
    typical = np.median(sampled_columns, axis=0)
    fit, fitted = _fit_to_the_data(target, outcome, rng)
    # Only warnings at the posterior's own draws count, not those from far out in the priors.
    heard = by_wording(experiments.heard).values()
    findings = merge(
        sampled.findings,
        parameters.findings,
        [reworded(finding, "At draws from the posterior") for finding in heard],
        checks.about_failures(experiments),
        checks.about_shape(target, outcome.modes, sampled_columns),
        checks.about_coverage(outcome.validation, target.errors.tempered),
        misfit.about_fit(target, fitted, typical),
        about_conflict(parameters, sampled_columns),
    )

    draws, diagnostics = _draws(target, sampled)
    samples = Samples(target.for_new_experiment(x, rng), parameters.names, units=parameters.units)
    samples.inherit(parameters.sources)
    samples.scatter |= checks.scatter(target, fitted, typical)
    posterior = Posterior(
        draws=draws,
        samples=samples,
        diagnostics=diagnostics,
        checks=fit,
        validation=outcome.validation,
        evaluations=experiments.counts.calls,
        failures=experiments.counts.failures,
        converged=not any(finding.kind == "convergence" for finding in sampled.findings),
        temperature=target.tempering,
        warnings=list(merge(samples.findings, experiments.findings, findings)),
        seed=int(seed),
    )
    return posterior, findings


def _fit_to_the_data(
    target: Target, outcome: Outcome, rng: np.random.Generator
) -> tuple[xr.Dataset, Array]:
    """The predictive checks, and the fitted values by which the model is judged."""
    x = outcome.sampled.rows
    best = target.priors.from_scores(outcome.modes[0].scores[None])
    # The mean of a widened posterior blurs every front, which is no fault of the model.
    sharp = target.predict(best)[0] if target.tempering > 1 else None
    fit = checks.predictive_checks(target, x, rng)
    fit.attrs["best"] = target.values(best)[0]
    fit.attrs["judged"] = int(misfit.can_be_judged(target))
    scores = [x[:, tied.scores] for tied in target.parameters.tied]
    if pulls := [pull(own) for own in scores if own.size]:
        fit.attrs["pull"] = max(pulls)
    if target.held is not None:
        fit.attrs["sigma"] = target.held[target.columns.count :]
    return fit, fit["mean"].values if sharp is None else sharp


def _draws(target: Target, sampled: Sampled) -> tuple[xr.Dataset, xr.Dataset]:
    """The draws and their diagnostics. Noise levels that were held have none."""
    draws = as_draws(target.reported(sampled.history), target.reported_names)
    nuisances = target.columns.names[target.columns.count :]
    if target.held is not None:
        diagnostics = sampled.diagnostics.drop_sel(parameter=nuisances, errors="ignore")
        return draws.drop_vars(nuisances), diagnostics
    for name in nuisances:
        draws[name].attrs["error_model"] = 1
    return draws, sampled.diagnostics
