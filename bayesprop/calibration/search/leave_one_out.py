"""Leaving out one group of experiments at a time: to temper the likelihood, and to check the bands.

Unless the user groups them, each experiment is a group. Each fit to the other groups is exact, and
the band about it is linearised. A group is judged by a band that it had no part in: the others set
its temperature and its noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize

from ...core.arrays import Array
from ..data.series import Series
from ..density.target import Target, first_tempering
from .autocorrelation import correlation_time, point_noise, rms
from .jacobians import residuals, slopes
from .modes import Mode, climb, distinct, refit

SIGNIFICANT = 4.0  # A smaller temperature is what chance gives an exact model.
HOTTEST = 25.0  # The logarithm of a temperature at which only the prior is left.
MOST_INNER = 6  # Groups left out in turn to set the temperature that judges another.
BUSY = 0.1  # Of the mean variance. Points below it say nothing about the parameters.


@dataclass(frozen=True, eq=False)
class Fold:
    """One group as others predict it, in whitened units.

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


class LeaveOneOut:
    """The best fits without some groups, each found once. They are stated at a temperature of 1."""

    def __init__(self, target: Target, mode: Mode) -> None:
        self.target = target
        self.mode = mode
        self.groups = target.experiments.groups
        self.owner = np.concatenate(
            [np.full(len(s.seen), self.groups[s.experiment]) for s in target.experiments.series]
        )
        self.known: dict[frozenset[int], Fit] = {}

    def without(self, *left_out: int) -> Fit:
        if (key := frozenset(left_out)) not in self.known:
            target = self.target
            scores = self.mode.scores
            if left_out:
                priors = np.ones(target.columns.count, dtype=bool)
                scores = refit(target, scores, np.r_[~np.isin(self.owner, left_out), priors])[0]
            centre = residuals(target, scores, scores[None, : target.columns.moving])[0]
            observed = slice(len(self.owner))
            untempered = np.sqrt(target.tempering)
            self.known[key] = Fit(
                untempered * centre[observed], untempered * slopes(target, scores, centre)[observed]
            )
        return self.known[key]

    def fold(self, group: int, *absent: int) -> Fold:
        held = self.owner == group
        fit = self.without(group, *absent)
        misses = fit.misses[held]
        fitted = self.without(*absent).misses[held]
        # Point-to-point noise is not for the parameters to explain; a smooth misfit is.
        if correlation_time(fitted) > 1:
            excess = misses @ misses - fitted @ fitted + fitted[1:] @ fitted[:-1]
        else:
            excess = ((misses - fitted) ** 2).sum()
        used = fit.slopes[~np.isin(self.owner, (group, *absent))]
        return Fold(float(excess), fit.slopes[held], used.T @ used)

    def temperature(self, *absent: int) -> float:
        """What the groups set among themselves, apart from those that are `absent`."""
        present = [k for k in range(self.owner.max() + 1) if k not in absent]
        misses = self.without(*absent).misses
        series = [s for s in self.target.experiments.series if self.groups[s.experiment] in present]
        floor = _floor(self.target, series, misses)
        # Residuals are whitened by a noise level that the absent group helped to set.
        noise = 1.0
        if absent and all(s.sigma is None for s in series):
            rows = np.isin(self.owner, present)
            noise = max(misses[rows] @ misses[rows] / self.target.weights[rows].sum(), 1e-300)
        in_turn = present[:: math.ceil(len(present) / MOST_INNER)] if absent else present
        folds = [self.fold(k, *absent) for k in in_turn] if len(present) > 1 else []
        folds = [replace(fold, information=fold.information / noise) for fold in folds]
        # One more group narrows the fit, but hardly shrinks the error of the next one.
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


def _floor(target: Target, series: list[Series], misses: Array) -> float:
    """The least temperature: the weight of as many neighbouring points as are worth one."""
    worth_one = [
        correlation_time(misses[s.span] / np.sqrt(target.weights[s.span]))
        * target.weights[s.span].mean()
        for s in series
    ]
    return max(float(np.median(worth_one)), 1.0)


def temper(
    target: Target, modes: Sequence[Mode]
) -> tuple[Target, Sequence[Mode], xr.Dataset | None]:
    """The target with its tempering factor, its modes there, and the held-out scores."""

    def moved_to(tempering: float, held: Array | None = None) -> tuple[Target, Sequence[Mode]]:
        if tempering == target.tempering and held is target.held:
            return target, modes
        moved = replace(target, tempering=tempering, held=held)
        return moved, distinct([climb(moved, mode.scores) for mode in modes])

    if not target.errors.tempered:
        return target, modes, _validation(LeaveOneOut(target, modes[0]))
    target, modes = moved_to(first_tempering(target.experiments, target.weights))
    # Residuals that are plain noise ask for less than the search allowed.
    misses = residuals(target, modes[0].scores, modes[0].scores[None, : target.columns.moving])[0]
    target, modes = moved_to(
        min(target.tempering, _floor(target, target.experiments.series, misses))
    )
    refits = LeaveOneOut(target, modes[0])
    validation = _validation(refits)
    tempering = refits.temperature()
    noise_levels = target.priors.from_scores(modes[0].scores[None])[0] if tempering > 1 else None
    return *moved_to(tempering, noise_levels), validation


def _validation(refits: LeaveOneOut) -> xr.Dataset | None:
    """Each score by experiment, and with the prefix "series_" for each of their outputs."""
    if not max(refits.groups):
        return None
    series = refits.target.experiments.series
    scores = {s: own for group in set(refits.groups) for s, own in _judged(refits, group).items()}
    variables = {}
    for name in scores[series[0]]:
        values = np.array([scores[s][name] for s in series])
        owners = np.array([s.experiment for s in series])
        power = 2 if name in ("error", "fit") else 1
        variables[name] = (
            "experiment",
            (np.bincount(owners, values**power) / np.bincount(owners)) ** (1 / power),
        )
        variables[f"series_{name}"] = "label", values
    return xr.Dataset(variables)


def _judged(refits: LeaveOneOut, group: int) -> dict[Series, dict[str, float]]:
    target = refits.target
    every = target.experiments.series
    sigma = target.sigma(target.priors.from_scores(refits.mode.scores[None]))[0]
    unit = sigma / np.sqrt(target.weights)
    misses = refits.without(group).misses * unit
    fitted = refits.without().misses * unit
    held = refits.owner == group
    spread = np.full(len(misses), np.nan)
    # One group alone cannot set a temperature, and the two together set it to pass.
    if not target.errors.tempered or max(refits.groups) > 1:
        temperature = refits.temperature(group) if target.errors.tempered else 1.0
        spread[held] = np.sqrt(refits.fold(group).variance(temperature)) * unit[held]
    others = [s for s in every if refits.groups[s.experiment] != group]
    return {
        s: _band_scores(misses[s.span], spread[s.span], _noise(s, others, misses))
        | {"error": rms(misses[s.span]), "fit": rms(fitted[s.span])}
        for s in every
        if s not in others
    }


def _band_scores(misses: Array, spread: Array, noise: Array | float) -> dict[str, float]:
    if np.isnan(spread).all():
        return dict.fromkeys(("coverage", "parameter_coverage", "half_width"), np.nan)
    busy = spread**2 >= BUSY * np.mean(spread**2)
    band = 1.96 * np.hypot(spread, noise)
    return {
        "coverage": float((np.abs(misses) <= band)[busy].mean()),
        "parameter_coverage": float((np.abs(misses) <= 1.96 * spread)[busy].mean()),
        "half_width": float(band[busy].mean()),
    }


def _noise(series: Series, others: list[Series], misses: Array) -> Array | float:
    """An inferred level would grow with the series' own miss, so the others give theirs."""
    if series.sigma is not None:
        return series.sigma
    alike = [misses[s.span] for s in others if s.name == series.name]
    return max(rms(np.concatenate(alike)) if alike else 0, point_noise(misses[series.span]))
