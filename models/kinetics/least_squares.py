"""Quick best fits to a few curves, by which reactions are chosen and a calibration is started."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayesprop.core.arrays import Array
from bayesprop.core.residuals import rms, smooth_share

from .fitting import Problem

# Each curve counts as ten points with this error in mass, beside the priors.
ERROR = 0.005
POINTS = 10
STEP = 1e-6  # In the priors' normal scores.
MOST_STEPS = 40
SETTLED = 2e-3  # Of the sum of squares. A step that gains less is the last.
SPREAD = 0.7  # Of the random starts, in the priors' normal scores.
SMOOTH = 0.3  # A correlation of neighbouring residuals that the noise of 100 points never gives.


class Fit(NamedTuple):
    """`scores` are the coordinates' normal scores, and `values` the coordinates themselves."""

    scores: dict[str, float]
    values: dict[str, float]
    cost: float
    misses: Array

    @property
    def error(self) -> float:
        return rms(self.misses)

    @property
    def exact(self) -> bool:
        """Whether it leaves plain noise, as only synthetic curves do."""
        return smooth_share(self.misses) < SMOOTH


def best_fit(
    problem: Problem, near: Iterable[Mapping[str, float]], tries: int, rng: np.random.Generator
) -> Fit:
    """From the scores that are `near`, as far as they apply, and from some random starts."""
    names = problem.priors.names
    starts = [np.array([scores.get(name, 0.0) for name in names]) for scores in near]
    starts += list(SPREAD * rng.standard_normal((tries, len(names))))
    return min((_fit(problem, start) for start in starts), key=lambda fit: fit.cost)


def _fit(problem: Problem, start: Array) -> Fit:
    names = problem.priors.names
    observed = np.concatenate([curve["mass"].values for curve in problem.curves])
    weight = np.sqrt(POINTS * len(problem.curves) / len(observed)) / ERROR

    def residuals(scores: Array) -> Array:
        table = problem.space.to_table(problem.at_scores(scores))
        mass = np.hstack([history.solve(table)[0] for history in problem.histories])
        return np.hstack([weight * np.nan_to_num(mass - observed, nan=1.0), scores])

    def jacobian(scores: Array) -> Array:
        centre, *ahead = residuals(np.vstack([scores, scores + STEP * np.eye(len(scores))]))
        return (np.array(ahead) - centre).T / STEP

    with np.errstate(all="ignore"):
        found = optimize.least_squares(
            lambda scores: residuals(scores[None])[0],
            start,
            jacobian,
            ftol=SETTLED,
            max_nfev=MOST_STEPS,
        )
    values = {name: float(own[0]) for name, own in problem.at_scores(found.x[None]).items()}
    misses = found.fun[: len(observed)] / weight
    return Fit(dict(zip(names, found.x)), values, found.cost, misses)
