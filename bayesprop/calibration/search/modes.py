"""The posterior's modes, by optimisation from many starts in the priors' normal scores.

In those `scores` every prior is a standard normal, so it is one more squared residual, and least
squares finds the mode. Its `height` is the log density, and its `precision` is the curvature that
the Jacobian gives (Gauss and Newton).
"""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, spatial, special

from ...core.arrays import Array
from ...core.errors import ModelError
from ...core.findings import Finding
from ...core.progress import advance
from ...inputs.measure import sobol_points
from ..density.target import SMALLEST_STEP, Target
from .jacobians import choose_steps, residuals, slopes

IMPOSSIBLE = 1e30  # Stands for an infinite depth, which an optimiser cannot subtract.
# Starts. Beyond the fewest, the search ends once three have found the best.
FEWEST = 8
MOST = 32
AGREEING = 3
SAME_HEIGHT = 0.5  # In the log density.
HOPELESS = 96  # If the model fails at this many points of the priors, the search gives up.
SCOUTS = 3  # Of the fewest, these start far from the others, to find another mode.
APART = 4  # Standard deviations. Nearer maxima are one mode.
LIGHTEST = 7  # In the log of the mass. A mode this far below the first holds a thousandth of it.
MOST_MODES = 8
NEGLIGIBLE = 0.01  # A gain in the log density that is not worth another step.


class OutOfRuns(Exception):
    """The budget of a slow model ended a search."""


@dataclass(frozen=True, eq=False)
class Mode:
    """Laplace's approximation, in normal scores."""

    scores: Array
    precision: Array
    height: float

    @property
    def log_mass(self) -> float:
        return self.height - np.linalg.slogdet(self.precision)[1] / 2


class Found(NamedTuple):
    """The `target` has the steps that suit its best mode."""

    target: Target
    modes: Sequence[Mode]
    findings: list[Finding]


def find_modes(
    target: Target,
    seed: int,
    first: Array,
    trials: int = 256,
    step: float = SMALLEST_STEP,
    calls: float = np.inf,
) -> Found:
    """The distinct modes that hold some of the mass, the heaviest first, and any doubt.

    Once the model has had this many `calls`, no further start is tried.
    """
    found: list[Mode] = []
    findings = []
    for start in _starts(*_screened_points(target, seed, first, trials)):
        advance("Finding a start", len(found), FEWEST if len(found) < FEWEST else MOST)
        try:
            if not found and not target.custom:
                target = choose_steps(target, start, step)[0]
            found.append(climb(target, start))
        except OutOfRuns:
            break
        best = max(mode.height for mode in found)
        agreeing = sum(mode.height > best - SAME_HEIGHT for mode in found)
        if len(found) >= FEWEST and agreeing >= AGREEING:
            break
        if target.experiments.counts.calls >= calls:
            if agreeing < AGREEING:
                findings.append(_about_short_search(len(found)))
            break
    advance("Finding a start", 1, 1)
    if not found:
        raise ModelError(
            "The search for the best fit used up its runs. Raise max_runs, or narrow the priors."
        )
    modes = distinct(found)
    if not target.custom:
        with contextlib.suppress(OutOfRuns):
            at_the_start = target.steps
            target, doubts = choose_steps(target, modes[0].scores, step)
            findings += doubts
            if (target.steps != at_the_start).any():
                modes = distinct([climb(target, mode.scores) for mode in modes])
    return Found(target, modes, findings)


def _about_short_search(starts: int) -> Finding:
    cause = (
        f"The search for the best fit ran out of calls at start {starts}, before {AGREEING} "
        "starts agreed. It may have missed a better one."
    )
    return Finding("modes", cause, "Raise max_evaluations.")


def _screened_points(target: Target, seed: int, first: Array, trials: int) -> tuple[Array, Array]:
    """Points of the priors with their heights: about `trials`, or more until one is possible."""
    unit = sobol_points(max(trials, HOPELESS), len(target.columns), seed)
    scores = special.ndtri(unit.clip(1e-9, 1 - 1e-9))
    scores[0] = first
    heights = np.empty(0)
    for batch in np.split(scores, [min(trials, MOST), HOPELESS]):
        if not len(batch) or (len(heights) >= trials and np.isfinite(heights).any()):
            break
        heights = np.r_[heights, _screen(target, batch)]
        if len(heights) >= HOPELESS and not np.isfinite(heights).any():
            reason = (
                target.experiments.counts.first_failure or "The log likelihood is never finite."
            )
            raise ModelError(
                f"The model failed at all of {len(heights)} points from the priors. {reason}"
            )
    return scores[: len(heights)], heights


def _starts(scores: Array, heights: Array) -> Array:
    """The highest points first, with the scouts among them."""
    possible = np.isfinite(heights)
    scores = scores[possible]
    heights = heights[possible]
    highest = np.argsort(-heights)[:MOST].tolist()
    # The points are drawn from the priors already, so for a scout only the likelihood counts.
    likely = np.argsort(-heights - (scores**2).sum(axis=1) / 2)[:MOST]
    chosen = highest[: FEWEST - SCOUTS]
    for _ in range(SCOUTS):
        distances = spatial.distance.cdist(scores[likely], scores[chosen]).min(axis=1)
        chosen.append(likely[distances.argmax()])
    return scores[list(dict.fromkeys(chosen + highest))[:MOST]]


def distinct(found: list[Mode]) -> list[Mode]:
    modes: list[Mode] = []
    for mode in sorted(found, key=lambda mode: -mode.height):
        shifts = ((mode.scores - other.scores, other) for other in modes)
        if all(
            min(d @ mode.precision @ d, d @ other.precision @ d) > APART**2 for d, other in shifts
        ):
            modes.append(mode)
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - LIGHTEST][:MOST_MODES]


def _screen(target: Target, scores: Array) -> Array:
    """Heights, with each inferred noise level set to fit. This writes to `scores`."""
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


def descend(
    target: Target, scores: Array, keep: Array | slice = slice(None)
) -> tuple[Array, Array]:
    """Least squares on the rows `keep`, with the nuisances held. The scores and the Jacobian."""
    last: dict[bytes, Array] = {}

    def value(here: Array) -> Array:
        last[here.tobytes()] = residuals(target, scores, here[None])[0]
        return last[here.tobytes()][keep]

    def jacobian(here: Array) -> Array:
        return slopes(target, np.r_[here, scores[len(here) :]], last.get(here.tobytes()))[keep]

    start = scores[: target.columns.moving]
    # The cost is about half the number of points, so few points allow a larger relative change.
    tolerance = 1e-5
    if target.errors.tempered:
        tolerance = max(tolerance, 2 * NEGLIGIBLE * target.tempering / target.weights.sum())
    result = optimize.least_squares(value, start, jacobian, ftol=tolerance, xtol=1e-9, max_nfev=80)
    return np.r_[result.x, scores[len(start) :]], result.jac


def climb(target: Target, scores: Array) -> Mode:
    if target.custom:
        return _climb_any(target, scores)
    moving = target.columns.moving
    curves = np.empty(0)
    for _ in range(5):
        scores, jacobian = descend(target, scores)
        predicted = target.predict(target.priors.from_scores(scores[None]))

        def depth(rest: Array, scores: Array = scores, predicted: Array = predicted) -> Array:
            full = np.hstack([np.tile(scores[:moving], (len(rest), 1)), rest])
            x = target.priors.from_scores(full)
            return (full**2).sum(axis=1) / 2 - target.log_likelihood(
                x, predicted.repeat(len(x), axis=0)
            )

        rest = scores[moving:]
        before = lowest = depth(rest[None])[0]
        if len(rest):
            result = optimize.minimize(
                lambda r: depth(r[None])[0], rest, method="L-BFGS-B", bounds=[(-5, 5)] * len(rest)
            )
            rest = result.x
            lowest = result.fun
            shifts = 1e-3 * np.eye(len(rest))
            scores = np.r_[scores[:moving], rest]
            curves = (depth(rest + shifts) + depth(rest - shifts) - 2 * lowest) / 1e-6
        if before - lowest < 0.3:
            break
    precision = jacobian.T @ jacobian
    precision += np.diag(1e-14 * np.diag(precision) + 1e-3)
    return Mode(scores, linalg.block_diag(precision, np.diag(np.fmax(curves, 1))), -float(lowest))


def _climb_any(target: Target, scores: Array) -> Mode:
    """For a likelihood that is not a sum of squares."""

    def depth(rows: Array) -> Array:
        found = (rows**2).sum(axis=1) / 2 - target.log_likelihood(target.priors.from_scores(rows))
        return np.minimum(found, IMPOSSIBLE)

    options = {
        "adaptive": len(scores) > 2,
        "fatol": 1e-3,
        "xatol": 1e-3,
        "maxfev": 400 * len(scores),
    }
    for size in (0.5, 0.05):
        simplex = scores + size * np.eye(len(scores) + 1, len(scores))
        result = optimize.minimize(
            lambda s: depth(s[None])[0],
            scores,
            method="Nelder-Mead",
            options=options | {"initial_simplex": simplex},
        )
        scores = result.x
    # Step along each axis until the height falls by about a half, then take second differences.
    steps = np.full(len(scores), 0.01)
    for _ in range(6):
        rise = (
            np.minimum(depth(scores + np.diag(steps)), depth(scores - np.diag(steps))) - result.fun
        )
        steps = np.minimum(steps * np.sqrt(0.5 / rise.clip(0.02, 50)), 1)
    axes = np.diag(steps)
    corners = [
        depth((scores + a * axes[:, None] + b * axes).reshape(-1, len(scores))) * a * b
        for a in (0.5, -0.5)
        for b in (0.5, -0.5)
    ]
    curvature = 4 * np.sum(corners, axis=0).reshape(len(scores), -1)
    if np.abs(corners).max() > IMPOSSIBLE / 10:  # On a constraint, only the steps tell the width.
        curvature = np.eye(len(scores))
    sizes, turn = np.linalg.eigh(curvature.clip(-10, 10))
    precision = (turn * np.maximum(np.abs(sizes), 1e-4)) @ turn.T / np.outer(steps, steps)
    return Mode(scores, precision + 0.5 * np.eye(len(scores)), -float(result.fun))
