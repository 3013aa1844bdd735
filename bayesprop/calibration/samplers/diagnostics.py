"""Convergence, by ArviZ's rank-normalised diagnostics (Vehtari et al. 2021)."""

import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...core.arrays import Array
from ...core.findings import Finding
from ..density.target import Target

R_HAT = 1.01
ENOUGH_DRAWS = 400  # Effective ones, for R-hat to be trusted.


def as_draws(history: Array, names: Sequence[str]) -> xr.Dataset:
    """(steps, ensembles, walkers, columns) as (chain, draw), each walker's steps together."""
    table = history.transpose(3, 1, 2, 0).reshape(len(names), history.shape[1], -1)
    coords = {"chain": np.arange(table.shape[1]), "draw": np.arange(table.shape[2])}
    return xr.Dataset({name: (("chain", "draw"), own) for name, own in zip(names, table)}, coords)


def diagnose(history: Array, names: Sequence[str]) -> xr.Dataset:
    """A chain is a quarter of the walkers. They shared a warm-up, so they share what it missed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        def run(function: object, data: Array, **options: object) -> Array:
            both = xr.Dataset({"all": as_draws(data, names).to_dataarray("parameter")}).transpose(
                "chain", "draw", ...
            )
            return function(both, **options)["all"].values  # type: ignore[operator]

        # In order of steps, the halves that R-hat compares are early and late, which shows drift.
        columns = {
            "r_hat": run(arviz.rhat, history.swapaxes(0, 2)),
            "ess_bulk": run(arviz.ess, history, method="bulk"),
            "ess_tail": run(arviz.ess, history, method="tail", prob=(0.05, 0.95)),
        }
    return xr.Dataset(
        {key: ("parameter", value) for key, value in columns.items()},
        {"parameter": list(names)},
        {"walkers": history.shape[2]},
    )


def diagnose_target(target: Target, history: Array) -> xr.Dataset:
    """Of what is reported. A chain's constant, or a noise level that is held, has no R-hat."""
    names = target.reported_names
    table = target.reported(history)
    still = set(target.parameters.constants)
    if target.held is not None:
        nuisances = range(len(target.parameters.names), len(names))
        still |= {names[k] for k in nuisances if not np.ptp(table[..., k])}
    moving = [k for k, name in enumerate(names) if name not in still]
    return diagnose(table[..., moving], [names[k] for k in moving])


def about_convergence(diagnostics: xr.Dataset) -> list[Finding]:
    r_hat, size = worst(diagnostics)
    if r_hat < R_HAT and size >= ENOUGH_DRAWS:
        return []
    cause = (
        f"The chains have not converged: R-hat is {r_hat:.3f} (it should be under {R_HAT}) and "
        f"the least effective sample size {size:.0f}."
    )
    remedy = "Raise max_evaluations, or fix parameters that the data cannot tell apart."
    return [Finding("convergence", cause, remedy)]


def worst(diagnostics: xr.Dataset) -> tuple[float, float]:
    """The largest R-hat and the least effective sample size."""
    sizes = np.nan_to_num([diagnostics["ess_bulk"], diagnostics["ess_tail"]], nan=1.0)
    return float(np.nan_to_num(diagnostics["r_hat"].values, nan=np.inf).max()), float(sizes.min())


def lag_time(history: Array) -> float:
    """A quick autocorrelation time of the slowest column, in steps, to pace the sampler."""
    centred = history.reshape(len(history), -1, history.shape[-1])
    centred = centred - centred.mean(axis=(0, 1))
    spectrum = np.abs(np.fft.rfft(centred, 2 * len(centred), axis=0)) ** 2
    lags = np.fft.irfft(spectrum.mean(axis=1), axis=0)[: len(centred)]
    lags /= np.maximum(lags[0], 1e-300)
    return float(max((2 * (lags * np.cumprod(lags > 0.02, axis=0)).sum(axis=0) - 1).max(), 1))
