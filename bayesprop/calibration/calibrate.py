"""From a model, observations and priors to a posterior."""

import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..coordinates.warps import invert
from ..core.arrays import Array
from ..core.errors import InputError, check_choice, check_count, warn_all
from ..core.files import PathLike, digest
from ..core.threads import serial_blas
from ..inputs.distribution import Distribution
from ..inputs.samples import Samples
from . import findings
from .checkpoint import Checkpoint
from .diagnostics import R_HAT, as_draws, diagnose, worst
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
    seed: int = 0,
    effective_draws: int = 2000,
    sampler: str = "ensemble",
    max_evaluations: int = 2_000_000,
    max_runs: int | None = None,
    executor: Any = None,
    workers: int | None = None,
    store: PathLike | None = None,
) -> Posterior:
    """Infer a model's parameters by MCMC. It finds its own start, and stops when converged.

    Parameters
    ----------
    model : function, or a list with one for each experiment
    observed
        Shaped like what the model returns, or a list of those. NaN marks a gap.
    priors : mapping
        A SciPy distribution for each parameter.
    sigma : optional
        The noise's standard deviation: a number, an array like the observations, a dict by
        output, or a list by experiment. What is not given is inferred.
    errors : ErrorModel, optional
    log_likelihood : function, optional
        Of `(predicted, observed, parameters)`, in place of `sigma` and `errors`. The first two
        are flat arrays of every observed point, and the third is `{name: value}`.
    effective_draws : int
        Sample until every parameter has this many, in bulk and tails, and R-hat is below 1.01.
    sampler : {"ensemble", "metropolis", "laplace"}
        "laplace" draws from a Gaussian at the best fit: a quick look, not a result.
    max_evaluations : int
        Give up, with a warning, after about this many steps of all walkers together.
    max_runs : int, optional
        For a slow model: call it at most this often, and sample on a surrogate.
    executor, workers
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
    rng, notes = np.random.default_rng(seed), list[str]()
    checkpoint = Checkpoint(
        None if store is None or max_runs else _place(target, Path(store), seed, sampler)
    )
    state = checkpoint.load()

    def sample(modes: list[Mode], wanted: int, state: dict[str, Any]) -> tuple[Array, xr.Dataset]:
        if sampler != "laplace":
            return Sampler(target, modes, sampler, seed, checkpoint, state).run(
                wanted, max_evaluations
            )
        start = from_modes(target, modes[:1])
        x = invert(start.warps, start.draw(8 * wanted, rng, heavy=False))
        x = np.resize(
            x[np.isfinite(target.priors.log_density(x))], (wanted // 2, ENSEMBLES, 1, x.shape[1])
        )
        return x, diagnose(x, target.names)

    with contextlib.ExitStack() as stack:
        if max_runs is not None:
            from .slow import emulate, true_runs

            check_count("max_runs", max_runs, 25 * target.count + 30)
            if errors.varying:
                raise InputError(
                    "Parameters that vary between experiments cannot be used with max_runs."
                )
            truth = stack.enter_context(true_runs(target, executor, workers, store))
            modes, check = emulate(
                target,
                truth,
                max_runs,
                seed,
                lambda m, n: sample(m, n, {})[0].reshape(-1, len(target.names)),
            )
        elif "scores" in state:
            modes = [
                Mode(*parts)
                for parts in zip(state["scores"], state["precisions"], state["heights"])
            ]
        else:
            modes = find_modes(target, seed)
        state.update(
            scores=[m.scores for m in modes],
            precisions=[m.precision for m in modes],
            heights=[m.height for m in modes],
        )
        checkpoint.save(state)
        plain = not (log_likelihood or errors.varying or errors.correlated or errors.dof)
        validation = temper(target, modes[0]) if plain else None
        if target.temperature > 1:
            modes = [climb(target, mode.scores) for mode in modes]
        if "calls" in state:
            experiments.calls, experiments.failures = int(state["calls"]), int(state["failures"])
            experiments.first_failure = str(state["first_failure"])
        with serial_blas():
            history, diagnostics = sample(modes, effective_draws, state)
        draws = as_draws(history, target.names)
        x = np.column_stack([draws[name].values.ravel() for name in target.names])
        notes += check(x) if max_runs else []
    checks = findings.predictive_checks(target, x, rng)
    r_hat, size = worst(diagnostics)
    converged = sampler != "laplace" and r_hat < R_HAT and size >= min(effective_draws, 400)
    if not converged and sampler != "laplace":
        notes.append(
            f"The chains have not converged: R-hat is {r_hat:.3f} (it should be under {R_HAT}) and "
            f"the least effective sample size {size:.0f}. Raise max_evaluations, narrow the "
            "priors, or fix parameters that the data cannot tell apart."
        )
    if experiments.failures:
        notes.append(
            f"The model failed at {experiments.failures} of {experiments.calls} points, which were "
            f"rejected as impossible. {experiments.first_failure}"
        )
    notes += findings.about_shape(target, modes, x) + findings.about_fit(
        target, checks, x, validation
    )
    for name in target.names[target.count :]:
        draws[name].attrs["error_model"] = 1
    if target.frozen is not None:  # Tempering fixed the noise levels, so their draws mean nothing.
        checks.attrs["sigma"] = target.frozen[target.count :]
        draws, diagnostics = (
            draws[list(source.names)],
            diagnostics.sel(parameter=list(source.names)),
        )
    samples = Samples(target.for_new_experiment(x, rng), source.names, units=source.units)
    warn_all(notes)
    counts = experiments.calls, experiments.failures
    return Posterior(
        draws,
        samples,
        diagnostics,
        checks,
        validation,
        *counts,
        converged,
        target.temperature,
        notes,
        int(seed),
    )


def _place(target: Target, store: Path, seed: int, sampler: str) -> Path:
    """A checkpoint is known by what the problem does at a few points, not by its code."""
    x = target.priors.from_scores(np.random.default_rng(0).standard_normal((6, len(target.names))))
    predicted = target.predict(x)
    parts = x, predicted, target.log_likelihood(x, predicted), target.experiments.observed
    key = digest(
        repr((target.names, target.errors, seed, sampler, [digest(p.tobytes()) for p in parts]))
    )
    return store / f"calibration-{key}.npz"
