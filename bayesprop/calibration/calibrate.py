"""From a model, observations and priors to a posterior."""

import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..coordinates.warps import invert
from ..core.arrays import Array
from ..core.errors import InputError, check_choice, check_count
from ..core.files import PathLike, digest
from ..core.findings import Finding, from_json, merge, to_json, warn
from ..core.threads import serial_blas
from ..inputs.distribution import Distribution
from ..inputs.samples import Samples
from ..running.identity import identify
from ..running.model_warnings import by_wording, reworded
from . import checks, misfit
from .checkpoint import Checkpoint
from .diagnostics import as_draws, diagnose
from .error_model import ErrorModel
from .experiments import Experiments
from .modes import Mode, climb, find_modes
from .posterior import Posterior
from .proposal import from_modes
from .sampler import ENSEMBLES, Sampler
from .target import Target
from .validation import temper


def calibrate(
    model: Any,
    observed: Any,
    priors: Mapping[str, Any] | Distribution,
    *,
    sigma: Any = None,
    errors: ErrorModel | None = None,
    log_likelihood: Callable[..., float] | None = None,
    start: Mapping[str, float] | None = None,
    seed: int = 0,
    effective_draws: int = 2000,
    sampler: str = "ensemble",
    max_evaluations: int = 2_000_000,
    max_runs: int | None = None,
    executor: Any = None,
    workers: int | None = None,
    store: PathLike | None = None,
    adopt: bool | None = None,
) -> Posterior:
    """Infer a model's parameters by MCMC. It finds its own start, and stops when converged.

    Parameters
    ----------
    model : function, or a list with one for each experiment
    observed
        Shaped like what the model returns, or a list of those. NaN or a mask marks a gap.
        What has labels, from xarray or pandas, is matched by them.
    priors : mapping
        A SciPy distribution for each parameter.
    sigma : optional
        The noise's standard deviation: a number, an array like the observations, a dict by
        output, or a list by experiment. What is not given is inferred.
    errors : ErrorModel, optional
    log_likelihood : function, optional
        Of `(predicted, observed, parameters)`, in place of `sigma` and `errors`. The first two
        are flat arrays of every observed point, and the third is `{name: value}`. It returns a
        number, or one for each point, and -inf for what is impossible.
    start : mapping, optional
        A guess at some parameters. It joins the starts of the search, and has no other effect.
    effective_draws : int
        Sample until every parameter has this many, in bulk and tails, and R-hat is below 1.01.
    sampler : {"ensemble", "metropolis", "laplace"}
        "laplace" draws from a Gaussian at the best fit: a quick look, not a result.
    max_evaluations : int
        Give up, with a warning, after about this many steps of all walkers together.
    max_runs : int, optional
        For a slow model: call it at most this often, and sample on a surrogate.
    executor, workers, adopt
        With `max_runs`, as for `propagate`.
    store : folder, optional
        Keeps checkpoints, or with `max_runs` the runs, so that a killed calibration continues.
    """
    source = priors if isinstance(priors, Distribution) else Distribution(priors)
    errors = errors or ErrorModel()
    check_choice("sampler", sampler, ("ensemble", "metropolis", "laplace"))
    check_count("seed", seed, 0)
    check_count("effective_draws", effective_draws, 100)
    check_count("max_evaluations", max_evaluations)
    if not source._independent or {"chain", "draw"} & set(source.names):
        raise InputError("Priors must be independent, and none may be called chain or draw.")
    if log_likelihood and (sigma is not None or errors != ErrorModel()):
        raise InputError("log_likelihood replaces sigma and errors. Leave those out.")
    if max_runs is None and (executor is not None or workers):
        raise InputError("executor and workers serve slow models, so give max_runs too.")
    experiments = Experiments(model, observed, sigma, source.names)
    target = Target(experiments, source._marginals, errors, log_likelihood)
    target.start_at(start or {})
    rng = np.random.default_rng(seed)
    checkpoint = Checkpoint(
        None if store is None or max_runs else _place(target, Path(store), seed, sampler)
    )
    state = checkpoint.load()

    def sample(modes: list[Mode], wanted: int, state: dict[str, Any]) -> tuple[Array, xr.Dataset]:
        if sampler == "laplace":
            history = _laplace(target, modes[0], wanted, rng)
            return history, diagnose(history, target.names)
        return Sampler(target, modes, sampler, seed, checkpoint, state).run(wanted, max_evaluations)

    def explore(modes: list[Mode], wanted: int) -> Array:
        return sample(modes, wanted, {})[0].reshape(-1, len(target.names))

    with contextlib.ExitStack() as stack:
        emulation = None
        if max_runs is None:
            modes, findings = _modes(target, seed, checkpoint, state)
        else:
            from .slow import Emulation, true_runs

            check_count("max_runs", max_runs, 25 * target.count + 30)
            if errors.varying:
                raise InputError(
                    "Parameters that vary between experiments cannot be used with max_runs."
                )
            truth = stack.enter_context(true_runs(target, executor, workers, store, adopt))
            emulation = Emulation(target, truth, max_runs, seed, explore)
            modes = emulation.modes
            findings = merge(*(runner.findings for runner in truth.runners), emulation.findings)
        plain = not (log_likelihood or errors.varying or errors.correlated or errors.dof)
        validation = temper(target, modes[0]) if plain else None
        if target.temperature > 1:
            modes = [climb(target, mode.scores) for mode in modes]
        if "calls" in state:
            experiments.calls = int(state["calls"])
            experiments.failures = int(state["failures"])
            experiments.first_failure = str(state["first_failure"])
        with serial_blas():
            history, diagnostics = sample(modes, effective_draws, state)
        draws = as_draws(history, target.names)
        x = np.column_stack([draws[name].values.ravel() for name in target.names])
        findings += emulation.check(x) if emulation else []
    fit = checks.predictive_checks(target, x, rng)
    fit.attrs["best"] = target.priors.from_scores(modes[0].scores[None])[0, : target.count]
    fit.attrs["judged"] = int(misfit.can_be_judged(target))
    unconverged = checks.about_convergence(diagnostics, sampler, effective_draws)
    findings = merge(
        checkpoint.findings,
        unconverged,
        findings,
        # Only those at the posterior's own draws count, not those from far out in the priors.
        [
            reworded(f, "At draws from the posterior")
            for f in by_wording(experiments.heard).values()
        ],
        checks.about_failures(experiments),
        checks.about_shape(target, modes, x),
        checks.about_coverage(validation, errors.tempered),
        misfit.about_fit(target, fit["mean"].values, np.median(x, axis=0)),
    )
    for name in target.names[target.count :]:
        draws[name].attrs["error_model"] = 1
    if target.frozen is not None:  # Tempering fixed the noise levels, so their draws mean nothing.
        fit.attrs["sigma"] = target.frozen[target.count :]
        draws = draws[list(source.names)]
        diagnostics = diagnostics.sel(parameter=list(source.names))
    warn(*findings)
    return Posterior(
        draws=draws,
        samples=Samples(target.for_new_experiment(x, rng), source.names, units=source.units),
        diagnostics=diagnostics,
        checks=fit,
        validation=validation,
        evaluations=experiments.calls,
        failures=experiments.failures,
        converged=not unconverged,
        temperature=target.temperature,
        warnings=list(merge(experiments.findings, findings)),
        seed=int(seed),
    )


def _modes(
    target: Target, seed: int, checkpoint: Checkpoint, state: dict[str, Any]
) -> tuple[list[Mode], list[Finding]]:
    """From the checkpoint if it has them."""
    if "steps" not in state:
        modes, findings = find_modes(target, seed)
        state["scores"] = [mode.scores for mode in modes]
        state["precisions"] = [mode.precision for mode in modes]
        state["heights"] = [mode.height for mode in modes]
        state["steps"] = target.steps
        state["findings"] = to_json(findings)
        checkpoint.save(state)
    target.steps = state["steps"]
    modes = [Mode(*parts) for parts in zip(state["scores"], state["precisions"], state["heights"])]
    return modes, from_json(str(state["findings"]))


def _laplace(target: Target, mode: Mode, wanted: int, rng: np.random.Generator) -> Array:
    """Draws from a Gaussian at the mode, shaped like a sampler's history."""
    gaussian = from_modes(target, [mode])
    x = invert(gaussian.warps, gaussian.draw(8 * wanted, rng, heavy=False))
    inside = np.isfinite(target.priors.log_density(x))
    return np.resize(x[inside], (wanted // 2, ENSEMBLES, 1, x.shape[1]))


def _place(target: Target, store: Path, seed: int, sampler: str) -> Path:
    """A checkpoint is known by the models, the data, and what they give at a few points.

    Those points show a change in the priors, in sigma, or in a file that a model opens.
    """
    experiments = target.experiments
    identity = identify(*experiments.models, target.custom, experiments.observed)
    x = target.priors.from_scores(np.random.default_rng(0).standard_normal((6, len(target.names))))
    predicted = target.predict(x)
    experiments.reset_counts()  # A calibration says the same with a store as without one.
    probes = [
        digest(part.tobytes()) for part in (x, predicted, target.log_likelihood(x, predicted))
    ]
    key = digest(repr((identity.key, target.names, target.errors, seed, sampler, probes)))
    return store / f"calibration-{key}.npz"
