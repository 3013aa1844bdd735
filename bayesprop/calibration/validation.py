"""Leaving out one experiment at a time: to temper the likelihood, and to check the bands.

Each fit to the other experiments is exact, and the band about it is linearised. An experiment is
judged by a band that it had no part in: the others set its temperature and its noise.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize

from ..core.arrays import Array
from .differences import residuals, slopes
from .modes import Mode, descend
from .residuals import correlation_time, point_noise, rms
from .target import Target

SIGNIFICANT = 4.0  # A smaller temperature is what chance gives an exact model.
HOTTEST = 25.0  # The logarithm of a temperature at which only the prior is left.
MOST_INNER = 6  # Experiments left out in turn to set the temperature that judges another.
BUSY = 0.1  # Of the mean variance. Points below it say nothing about the parameters.


@dataclass(frozen=True, eq=False)
class Fold:
    """One experiment as others predict it, in whitened units.

    `excess` is the squared error that the parameters' spread has to explain.
    """

    excess: float
    slopes: Array
    information: Array

    def variance(self, temperature: float) -> Array:
        precision = self.information / temperature + np.eye(len(self.information))
        return (self.slopes * np.linalg.solve(precision, self.slopes.T).T).sum(axis=1).clip(0)


class Fit(NamedTuple):
    """Whitened residuals and their slopes, at every observed point."""

    misses: Array
    slopes: Array


class Refits:
    """The best fits without some experiments, each found once."""

    def __init__(self, target: Target, mode: Mode) -> None:
        self.target = target
        self.mode = mode
        self.owner = target.experiments.owner
        self.known: dict[frozenset[int], Fit] = {}

    def without(self, *left_out: int) -> Fit:
        if (key := frozenset(left_out)) not in self.known:
            target, scores = self.target, self.mode.scores
            if left_out:
                priors = np.ones(target.count, dtype=bool)
                scores = descend(target, scores, np.r_[~np.isin(self.owner, left_out), priors])[0]
            centre = residuals(target, scores, scores[None, : target.moving])[0]
            observed = slice(len(self.owner))
            self.known[key] = Fit(centre[observed], slopes(target, scores, centre)[observed])
        return self.known[key]

    def fold(self, experiment: int, *absent: int) -> Fold:
        held = self.owner == experiment
        fit = self.without(experiment, *absent)
        misses, fitted = fit.misses[held], self.without(*absent).misses[held]
        # Point-to-point noise is not for the parameters to explain; a smooth misfit is.
        if correlation_time(fitted) > 1:
            excess = misses @ misses - fitted @ fitted + fitted[1:] @ fitted[:-1]
        else:
            excess = ((misses - fitted) ** 2).sum()
        used = fit.slopes[~np.isin(self.owner, (experiment, *absent))]
        return Fold(float(excess), fit.slopes[held], used.T @ used)

    def temperature(self, *absent: int) -> float:
        """What the experiments set among themselves, apart from those that are `absent`."""
        present = [k for k in range(self.owner.max() + 1) if k not in absent]
        misses = self.without(*absent).misses
        series = [s for s in self.target.experiments.series if s.experiment in present]
        floor = float(np.median([correlation_time(misses[s.span]) for s in series]))
        # Residuals are whitened by a noise level that the absent experiment helped to set.
        noise = 1.0
        if absent and all(s.sigma is None for s in series):
            rows = np.isin(self.owner, present)
            noise = max(misses[rows] @ misses[rows] / self.target.weights[rows].sum(), 1e-300)
        in_turn = present[:: -(-len(present) // MOST_INNER)] if absent else present
        folds = [self.fold(k, *absent) for k in in_turn] if len(present) > 1 else []
        folds = [replace(fold, information=fold.information / noise) for fold in folds]
        # One more experiment narrows the fit, but hardly shrinks the error of the next one.
        growth = (len(present) + 1) / len(present)
        factor = _explaining(folds)
        return noise * max(factor * growth if factor > 1 else 1.0, floor)


def _explaining(folds: list[Fold]) -> float:
    """The factor on the posterior's covariance at which it explains the held-out errors."""

    def shortfall(log: float) -> float:
        shares = [f.excess / max(f.variance(np.exp(log)).sum(), 1e-300) for f in folds]
        return float(np.mean(shares) - 1)

    if not folds or not shortfall(np.log(SIGNIFICANT)) > 0:
        return 1.0
    if shortfall(HOTTEST) >= 0:
        return float(np.exp(HOTTEST))
    return float(np.exp(optimize.brentq(shortfall, 0, HOTTEST)))


def temper(target: Target, mode: Mode) -> xr.Dataset | None:
    """Set the target's temperature, and say how the bands did on each experiment."""
    refits = Refits(target, mode)
    count = len(target.experiments.models)
    rows = [_judged(refits, k) for k in range(count)] if count > 1 else []
    if target.errors.tempered:
        target.temperature = refits.temperature()
        if target.temperature > 1:
            target.frozen = target.priors.from_scores(mode.scores[None])[0]
    if not rows:
        return None
    return xr.Dataset({name: ("experiment", [row[name] for row in rows]) for name in rows[0]})


def _judged(refits: Refits, experiment: int) -> dict[str, float]:
    target, held = refits.target, refits.owner == experiment
    sigma = target.sigma(target.priors.from_scores(refits.mode.scores[None]))[0]
    unit = sigma / np.sqrt(target.weights)
    misses = refits.without(experiment).misses * unit
    errors = {"error": rms(misses[held]), "fit": rms((refits.without().misses * unit)[held])}
    if target.errors.tempered and len(target.experiments.models) < 3:
        # One experiment alone cannot set a temperature, and the two together set it to pass.
        return dict.fromkeys(("coverage", "parameter_coverage", "half_width"), np.nan) | errors
    temperature = refits.temperature(experiment) if target.errors.tempered else 1.0
    variance = refits.fold(experiment).variance(temperature)
    busy = variance >= BUSY * variance.mean()
    spread = np.sqrt(variance) * unit[held]
    band = 1.96 * np.hypot(spread, _noise(target, experiment, misses))
    size = np.abs(misses[held])
    return {
        "coverage": float((size <= band)[busy].mean()),
        "parameter_coverage": float((size <= 1.96 * spread)[busy].mean()),
        "half_width": float(band[busy].mean()),
    } | errors


def _noise(target: Target, experiment: int, misses: Array) -> Array:
    """An inferred level would grow with the experiment's own miss, so the others give theirs."""
    every, parts = target.experiments.series, []
    for series in (s for s in every if s.experiment == experiment):
        others = [misses[s.span] for s in every if s.name == series.name and s is not series]
        level = max(rms(np.concatenate(others)) if others else 0, point_noise(misses[series.span]))
        parts.append(np.full(len(series.seen), level) if series.sigma is None else series.sigma)
    return np.concatenate(parts)
