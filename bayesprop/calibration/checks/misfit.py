"""Whether a calibrated model fits its data.

A stated sigma gives the residuals' size to compare with. An inferred one grows to match any
misfit, so there the evidence is their pattern: noise changes from point to point, and a misfit
does not.
"""

import numpy as np
from scipy import stats

from ...core.arrays import Array
from ...core.findings import Finding
from ...core.residuals import FEWEST_IN_A_CURVE, rms, smooth_share
from ..data.series import Series
from ..density.target import Target

TOO_LARGE = 1.3  # Times a stated sigma, which is seldom known better than this.
HARMLESS = 0.3  # Of sigma. A pattern in such small residuals cannot move the fit.
MOSTLY_SMOOTH = 0.5  # Neighbours that correlate by less make a band too narrow by under a half.
# These are smooth misfits as shares of the data's own standard deviation.
WRONG_SHAPE = 0.1  # The bands carry a smaller misfit, as they are meant to.
WRONG_LEVEL = 0.5  # The same for offsets, by which experiments often differ.
BEYOND_NOISE = 0.25  # Under an error model that allows for smooth noise.


def can_be_judged(target: Target) -> bool:
    series = target.experiments.series
    stated = not target.errors.tempered and any(s.sigma is not None for s in series)
    return stated or any(len(s.seen) >= FEWEST_IN_A_CURVE for s in series)


def about_fit(target: Target, mean: Array, typical: Array) -> list[Finding]:
    """`mean` is the posterior's mean prediction, and `typical` its median draw."""
    errors = target.errors
    if target.custom or errors.tempered:
        return _about_smooth_misfit(target, mean)
    white = target.whiten(typical[None], mean[None])[0][0, : len(mean)]
    findings = _about_size(target, white)
    if errors.correlated:
        return findings or _about_smooth_misfit(target, mean)
    return findings or _about_pattern(target, white, mean)


def _about_size(target: Target, white: Array) -> list[Finding]:
    stated = [s for s in target.experiments.series if s.sigma is not None]
    if not stated:
        return []
    for group in [stated, *([series] for series in stated)]:
        values = np.concatenate([white[series.span] for series in group])
        size = rms(values)
        chance = 3 / np.sqrt(len(values))
        if dof := target.errors.dof:  # Heavy tails allow outliers, so the median speaks.
            median = np.sqrt(dof * np.expm1(min(np.median(values**2) / (dof + 1), 700)))
            size = median / stats.t.ppf(0.75, dof)
            chance = 2 * chance
        if size > TOO_LARGE + chance:
            cause = (
                f"The residuals{_where(target, group)} are {size:.2g} times sigma, so the model "
                "misses its data and the bands are too narrow."
            )
            remedy = (
                "Check the model, sigma and the priors. Leave sigma out to infer it, or for a "
                "model that is not exact, use errors=ErrorModel(tempered=True)."
            )
            return [Finding("misfit", cause, remedy)]
    return []


def _about_pattern(target: Target, white: Array, mean: Array) -> list[Finding]:
    every = target.experiments.series
    for group in [every, *([series] for series in every)]:
        values = np.concatenate([white[series.span] for series in group])
        # Points may come in any order, so they are also lined up by their predicted value.
        lined_up = [white[s.span][np.argsort(mean[s.span], kind="stable")] for s in group]
        share = max(smooth_share(values), smooth_share(np.concatenate(lined_up)))
        if share > MOSTLY_SMOOTH and rms(values) > HARMLESS:
            cause = (
                f"Neighbouring residuals{_where(target, group)} correlate at {share:.2f}, so the "
                "model misses its data and the bands are too narrow."
            )
            remedy = "Mend the model, or use errors=ErrorModel(tempered=True) or correlated=True."
            return [Finding("misfit", cause, remedy)]
    return []


def _about_smooth_misfit(target: Target, mean: Array) -> list[Finding]:
    experiments = target.experiments
    tempered = target.errors.tempered
    for name in dict.fromkeys(series.name for series in experiments.series):
        group = [series for series in experiments.series if series.name == name]
        if target.errors.correlated and group[0].sigma is not None:
            continue  # Their size has been judged against sigma.
        spread = np.concatenate([experiments.observed[series.span] for series in group]).std()
        runs = [(mean - experiments.observed)[series.span] for series in group]
        shape = _smooth_part([run - run.mean() for run in runs], tempered) / (spread or np.inf)
        level = _smooth_part(runs, tempered) / (spread or np.inf)
        stated = [series.sigma for series in group if series.sigma is not None]
        if stated and tempered and level * spread < TOO_LARGE * rms(np.concatenate(stated)):
            continue  # The user has allowed for so much.
        if level > WRONG_LEVEL or shape > (WRONG_SHAPE if tempered else BEYOND_NOISE):
            cause = (
                f"The model misses the observed {name!r} by {max(shape, level):.0%} of their own "
                "spread, in a smooth pattern. Wide bands may cover that, but the parameters "
                "describe another curve."
            )
            return [Finding("misfit", cause, "Mend the model, or check the data and the priors.")]
    return []


def _smooth_part(runs: list[Array], tempered: bool) -> float:
    """The root mean square of what is smooth in the residuals, over several series."""
    squares = []
    for run in runs:
        share = smooth_share(run)
        # Correlated noise still wanders many times in a series. A misfit does so once or twice.
        wanders = len(run) * (1 - share) / (1 + share) > 3
        squares.append(0.0 if wanders and not tempered else share * rms(run) ** 2)
    return float(np.sqrt(np.mean(squares)))


def _where(target: Target, group: list[Series]) -> str:
    if len(group) > 1 or len(target.experiments.series) == 1:
        return ""
    several = len(target.experiments.models) > 1
    experiment = f" in experiment {group[0].experiment + 1}" if several else ""
    return f" of {group[0].name!r}{experiment}"
