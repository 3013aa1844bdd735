"""Whether new data pull a chain, or a correlated prior, into its tails.

The prior of the scores is standard normal. If the data agree with it, then along a direction in
which they remove the share s of the variance, they move the mean by a normal amount of variance s.
"""

import numpy as np
from scipy import stats

from ...core.arrays import Array
from ...core.findings import Finding
from ..density.parameters import Parameters, Tied

CHANCE = 0.003  # How rarely stages that agree are doubted: three standard deviations.
INFORMED = 0.2  # A smaller share counts as this, since sampling error and curvature blur it.
DRAWS = 20_000


def about_conflict(parameters: Parameters, coordinates: Array) -> list[Finding]:
    """`coordinates` are draws from the posterior."""
    findings = []
    for tied in parameters.tied:
        scores = coordinates[:, tied.scores]
        if scores.size and _chance(scores) < CHANCE:
            cause = (
                f"The new data pull the prior of {', '.join(tied.names)} into its tails, by "
                f"{pull(scores):.1f} standard deviations, and most of all "
                f"{_most_moved(tied, scores)}. So the two disagree, and the result is a compromise "
                "that may suit neither."
            )
            remedy = (
                "Look for an error in either model or in its data. To keep the earlier result "
                "unchanged, pass it as carry=."
            )
            findings.append(Finding("conflict", cause, remedy))
    return findings


def pull(scores: Array) -> float:
    """How far the posterior's mean lies from the prior's, in the prior's standard deviations."""
    return float(np.linalg.norm(scores.mean(axis=0)))


def _chance(scores: Array) -> float:
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(scores.T)))
    removed = 1 - variances
    surprise = ((scores.mean(axis=0) @ axes) ** 2 / np.maximum(removed, INFORMED)).sum()
    directions = max(np.clip(removed / INFORMED, 0, 1).sum(), 1)
    return float(stats.chi2.sf(surprise, directions))


def _most_moved(tied: Tied, scores: Array) -> str:
    before = tied.from_scores(np.random.default_rng(0).standard_normal((DRAWS, scores.shape[1])))
    after = tied.from_scores(scores[:: max(len(scores) // DRAWS, 1)])
    low, middle, high = np.quantile(before, [0.16, 0.5, 0.84], axis=0)
    moved_to = np.median(after, axis=0)
    spread = np.where(moved_to > middle, high - middle, middle - low)
    j = np.argmax(np.abs(moved_to - middle) / np.where(spread > 0, spread, np.inf))
    return f"{tied.names[j]} (from {middle[j]:.4g} to {moved_to[j]:.4g})"
