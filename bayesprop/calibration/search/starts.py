"""The search for all the modes, from many starts."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import spatial, special, stats

from ...core.arrays import Array
from ...core.errors import ModelError
from ...core.findings import Finding
from ...core.progress import advance
from ...core.residuals import FEWEST_IN_A_CURVE, smooth_share
from ...inputs.measure import sobol_points
from ..density.target import SMALLEST_STEP, Target
from .descent import OutOfRuns
from .jacobians import choose_steps, residuals
from .modes import NEGLIGIBLE, Mode, climb, distinct

FEWEST = 8  # Starts, if calls allow. Beyond these, the search ends once enough have found the best.
MOST = 32
AGREEING = 3
SAME_DENSITY = 0.5  # In the log density.
ALIKE = 1e-4  # In the log likelihood.
HOPELESS = 96  # If the model fails at this many points of the priors, the search gives up.
SCOUTS = 3  # Of the fewest, these start far from the others, to find another mode.
SCOUTING = 3  # Times the calls that are enough. Up to then, starts beyond a valley are still tried.
UNLUCKY = 1e-4  # How often noise alone may make the right fit look poor.


class Effort(NamedTuple):
    """No start is tried after the `most` calls, or after `enough` if a fit explains the data."""

    enough: float
    most: float
    trials: int = 256  # Points of the priors, of which the best are the starts.
    width: float = 1.0  # Of those points, over that of the priors.
    step: float = SMALLEST_STEP  # The least of a finite difference.
    gain: float = NEGLIGIBLE  # In the sum of squares. A climb ends at a step that gains less.
    setting: str = "max_evaluations"  # The one that allows more.


class Found(NamedTuple):
    """The `target` has the steps that suit its best mode."""

    target: Target
    modes: Sequence[Mode]
    findings: list[Finding]


def find_modes(
    target: Target, seed: int, guess: Array, effort: Effort, hints: Sequence[Array] = ()
) -> Found:
    """The distinct modes that hold some of the mass, the heaviest first, and any doubt.

    `hints` are likely to be near modes, and come first. `guess` competes with the other starts.
    """
    found: list[Mode] = []
    findings = []
    counts = target.experiments.counts
    content = False
    try:
        for tried, start in enumerate(_all_starts(target, seed, guess, effort, hints)):
            advance("Finding a start", len(found), FEWEST if len(found) < FEWEST else MOST)
            if content and (tried >= FEWEST or counts.calls >= SCOUTING * effort.enough):
                break
            if content and not _beyond_a_valley(target, start, found):
                continue
            if not found and not target.custom:
                target = choose_steps(target, start, effort.step)[0]
            tame = len(found) % 2 == 0 and len(found) >= len(hints) and not target.custom
            found.append(climb(target, start, tame, effort.gain))
            if _agreeing(found) >= AGREEING and len(found) >= FEWEST:
                break
            content = len(found) >= len(hints) and counts.calls >= effort.enough
            content = content and _convincing(target, found)
            if content and counts.calls >= min(effort.most, SCOUTING * effort.enough):
                break
            if counts.calls >= effort.most:
                raise OutOfRuns
    except OutOfRuns:
        if not found:
            raise ModelError(
                f"The search for the best fit used up its runs. Raise {effort.setting}."
            ) from None
        if not _convincing(target, found):
            findings.append(_about_short_search(len(found), effort))
    advance("Finding a start", 1, 1)
    modes = distinct(found)
    if not target.custom:
        with contextlib.suppress(OutOfRuns):
            at_the_start = target.steps
            target, doubts = choose_steps(target, modes[0].scores, effort.step)
            findings += doubts
            if (target.steps != at_the_start).any():
                modes = distinct([climb(target, mode.scores) for mode in modes])
    return Found(target, modes, findings)


def _agreeing(found: Sequence[Mode]) -> int:
    best = max(mode.log_density for mode in found)
    return sum(mode.log_density > best - SAME_DENSITY for mode in found)


def _convincing(target: Target, found: Sequence[Mode]) -> bool:
    best = max(found, key=lambda mode: mode.log_density)
    return _agreeing(found) >= AGREEING or _explains(target, best)


def _beyond_a_valley(target: Target, start: Array, found: Sequence[Mode]) -> bool:
    """Whether the density dips on the way to the nearest mode, which one run can tell."""
    moving = slice(target.columns.moving)
    nearest = min(
        (mode.scores for mode in found), key=lambda s: np.linalg.norm((s - start)[moving])
    )
    here, halfway = _screen(target, np.array([start, (start + nearest) / 2]))
    return bool(halfway < here)


def _explains(target: Target, mode: Mode) -> bool:
    """Whether the residuals could be noise alone, so that no fit can be much better."""
    if target.custom or target.errors.tempered:
        return False
    white = residuals(target, mode.scores, mode.scores[None, : target.columns.moving])[0]
    white = white[: len(target.weights)]
    every = target.experiments.series
    if all(series.sigma is not None for series in every):
        return bool(stats.chi2.sf(white @ white, len(white)) > UNLUCKY)
    return all(len(s.seen) >= FEWEST_IN_A_CURVE and not smooth_share(white[s.span]) for s in every)


def _all_starts(
    target: Target, seed: int, guess: Array, effort: Effort, hints: Sequence[Array]
) -> Iterator[Array]:
    """Each batch of points from the priors is screened only once the last one's are used up."""
    yield from hints
    unit = sobol_points(max(effort.trials, HOPELESS), len(target.columns), seed)
    scores = effort.width * special.ndtri(unit.clip(1e-9, 1 - 1e-9))
    scores[0] = guess
    seen = np.empty(0)
    offered = 0
    for batch in np.split(scores, range(effort.trials, len(scores), effort.trials)):
        log_densities = _screen_unless_hopeless(target, batch, seen)
        likelihoods = log_densities + (batch**2).sum(axis=1) / 2
        seen = np.r_[seen, likelihoods]
        if (possible := np.isfinite(log_densities)).any():
            starts = _starts(batch[possible], likelihoods[possible], _plateau(seen))
            yield from starts[: MOST - offered]
            offered += len(starts)
        if offered >= MOST:
            return
    if offered < FEWEST:  # The plateau itself may be the best that there is.
        yield scores[np.argmax(seen - (scores**2).sum(axis=1) / 2)]


def _plateau(likelihoods: Array) -> float | None:
    """The log likelihood that several points share, because the model does not respond there."""
    ordered = np.sort(likelihoods[np.isfinite(likelihoods)])
    shared = ordered[2:][ordered[2:] - ordered[:-2] < ALIKE]
    return float(shared[-1]) if len(shared) else None


def _about_short_search(starts: int, effort: Effort) -> Finding:
    cause = (
        f"The search for the best fit ran out of calls at start {starts}, before {AGREEING} "
        "starts agreed. It may have missed a better one."
    )
    return Finding("modes", cause, f"Raise {effort.setting}.")


def _screen_unless_hopeless(target: Target, scores: Array, seen: Array) -> Array:
    log_densities = np.empty(0)
    for part in filter(len, np.split(scores, [MOST, HOPELESS])):
        log_densities = np.r_[log_densities, _screen(target, part)]
        if len(every := np.r_[seen, log_densities]) >= HOPELESS and not np.isfinite(every).any():
            counts = target.experiments.counts
            reason = (
                counts.shown(0, target.experiments.names) or "The log likelihood is never finite."
            )
            raise ModelError(
                f"The model failed at all of {len(every)} points from the priors. {reason}"
            )
    return log_densities


def _starts(scores: Array, likelihoods: Array, plateau: float | None) -> Array:
    """The highest points first, with the scouts among them.

    No slope leads off a plateau. So after the points above it come those furthest below it.
    """
    if plateau is not None:
        rises = likelihoods - plateau
        responds = np.abs(rises) > SAME_DENSITY
        if not responds.any():
            return scores[:0]
        scores = scores[responds]
        likelihoods = np.where(rises > 0, rises, 1 / np.minimum(rises, -1e-3))[responds]
    prior = (scores**2).sum(axis=1) / 2 * (plateau is None)
    highest = np.argsort(prior - likelihoods)[:MOST].tolist()
    # The points are drawn from the priors already, so for a scout only the likelihood counts.
    likely = np.argsort(-likelihoods)[:MOST]
    chosen = highest[: FEWEST - SCOUTS]
    for _ in range(SCOUTS):
        distances = spatial.distance.cdist(scores[likely], scores[chosen]).min(axis=1)
        chosen.append(likely[distances.argmax()])
    return scores[list(dict.fromkeys(chosen + highest))[:MOST]]


def _screen(target: Target, scores: Array) -> Array:
    """Log densities, with each inferred noise level set to fit. This writes to `scores`."""
    for j, columns in target.columns.copies.items():
        scores[:, columns] = scores[:, [j]]
        scores[:, target.columns.spreads[j]] = 1.0
    scores[:, list(target.columns.lengths.values())] = -3
    x = target.priors.from_scores(scores)
    predicted = target.predict(x)
    with np.errstate(all="ignore"):
        for k, column in target.columns.sigmas.items():
            span = target.experiments.series[k].span
            x[:, column] = np.sqrt(
                ((predicted - target.experiments.observed)[:, span] ** 2).mean(axis=1)
            )
        columns = list(target.columns.sigmas.values())
        scores[:, columns] = np.nan_to_num(target.priors.to_scores(x)[:, columns]).clip(-5, 5)
    return (
        target.log_likelihood(target.priors.from_scores(scores), predicted)
        - (scores**2).sum(axis=1) / 2
    )
