"""Leaving out one experiment at a time: to check the bands, and to temper the likelihood.

Each fit to the other experiments is exact, and the band about it is linearised.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import optimize

from ..core.arrays import Array
from .modes import STEP, Mode, descend, residuals, slopes
from .target import Target

SIGNIFICANT = 4.0  # A smaller temperature is what chance gives an exact model.


@dataclass(frozen=True, eq=False)
class Fold:
    """One experiment as the others predict it, in whitened units. `unit` restores the user's."""

    misses: Array
    excess: float
    slopes: Array
    information: Array
    unit: Array
    noise: Array

    def variance(self, temperature: float) -> Array:
        precision = self.information / temperature + np.eye(len(self.information))
        return (self.slopes * np.linalg.solve(precision, self.slopes.T).T).sum(axis=1).clip(0)


def _correlation_time(white: Array) -> float:
    """How many neighbouring residuals are worth one."""
    lag = float(white[1:] @ white[:-1] / max(white @ white, 1e-300))
    return min((1 + lag) / max(1 - lag, 1e-9), len(white)) if lag > 3 / np.sqrt(len(white)) else 1.0


def leave_out(target: Target, mode: Mode) -> list[Fold]:
    owner, here = target.experiments.owner, mode.scores[None, : target.moving]
    fitted, result = residuals(target, mode.scores, here)[0], []
    root = np.sqrt(target.weights / target.temperature)
    unit = target.sigma(target.priors.from_scores(mode.scores[None]))[0] / root
    for k in range(owner.max() + 1):
        held = np.flatnonzero(owner == k)
        scores, jacobian = descend(
            target, mode.scores, STEP, np.delete(np.arange(len(fitted)), held)
        )
        misses, own = (
            residuals(target, scores, scores[None, : target.moving])[0][held],
            fitted[held],
        )
        jacobian = jacobian[: -target.count]
        # Point-to-point noise is not for the parameters to explain; a smooth misfit is.
        smooth = own[1:] @ own[:-1] if _correlation_time(own) > 1 else 0.0
        excess = misses @ misses - own @ own + smooth if smooth else ((misses - own) ** 2).sum()
        result.append(
            Fold(
                misses,
                excess,
                slopes(target, scores, STEP)[held],
                jacobian.T @ jacobian,
                unit[held],
                root[held],
            )
        )
    return result


def temperature(folds: list[Fold]) -> float:
    """The factor on the posterior's covariance at which it explains the held-out errors."""

    def shortfall(log: float) -> float:
        return float(
            np.mean([f.excess / max(f.variance(np.exp(log)).sum(), 1e-300) for f in folds]) - 1
        )

    if not folds or not shortfall(np.log(SIGNIFICANT)) > 0:
        return 1.0
    return float(np.exp(optimize.brentq(shortfall, 0, 25) if shortfall(25) < 0 else 25))


def temper(target: Target, mode: Mode) -> xr.Dataset | None:
    """Set the target's temperature, and say how the bands did on each experiment."""
    several = len(target.experiments.models) > 1
    folds = leave_out(target, mode) if several else []
    white = residuals(target, mode.scores, mode.scores[None, : target.moving])[0]
    floor = float(np.median([_correlation_time(white[s.span]) for s in target.experiments.series]))
    if target.errors.tempered:
        target.temperature = max(temperature(folds), floor)
        if target.temperature > 1:
            target.frozen = target.priors.from_scores(mode.scores[None])[0]
    rows = []
    for k, fold in enumerate(folds):
        # With three or more, each experiment is judged at a temperature that the others set.
        others = [f for f in folds if f is not fold] if len(folds) > 2 else folds
        variance = fold.variance(max(temperature(others), floor) if target.errors.tempered else 1.0)
        own = white[: len(target.weights)][target.experiments.owner == k]
        busy = variance >= 0.1 * variance.mean()
        alone, whole = (1.96 * np.sqrt(v[busy]) for v in (variance, variance + fold.noise**2))
        held = [(np.abs(fold.misses[busy]) <= band).mean() for band in (whole, alone)]
        rows.append(
            [
                *held,
                (whole * fold.unit[busy]).mean(),
                *(np.sqrt(((r * fold.unit) ** 2).mean()) for r in (fold.misses, own)),
            ]
        )
    names = ("coverage", "parameter_coverage", "half_width", "error", "fit")
    return (
        xr.Dataset({n: ("experiment", v) for n, v in zip(names, np.transpose(rows))})
        if rows
        else None
    )
