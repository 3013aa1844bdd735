"""How far the parameters must spread, to carry the error of a model that is not exact.

The centre is the best fit. For G groups of experiments, an output whose smooth misfit has the mean
square m² gets the spread

    s² = (1 + 1 / G) (m² + c b² + s0² / G)

where s0 is the stated prior on it, which counts as one group. The second term of the first factor
is the error of the centre itself. b² is the part of m² that lies between the groups. Few groups
understate it, so c = G / (G - 1) (t / 1.96)² - 1 makes up for that, with Student's t for the
degrees of freedom between them and two more. The data then weigh as much as gives the model's
values that spread. An output that informs p parameters is worth p (sigma / s)² points.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, stats

from ...core.arrays import Array
from ...core.residuals import smooth_share, student_factor
from ..data.series import Series, by_output, rows_of
from ..density.target import Target
from .linear import Linear
from .modes import Mode, climb, distinct

CHANCE = 0.001  # How often plain noise may pass for an error of the model, in one test.
ROUNDS = 30  # Of finding the weights and the number of informed parameters from each other.
HEAVIER = 1.5  # Times the weight in the search. Data that are worth more get a new best fit.


def widened(target: Target, modes: Sequence[Mode]) -> tuple[Target, Sequence[Mode]]:
    """The target anchored at its best fit, or with every weight 1 if its model shows no error."""
    every = target.experiments.series
    weights = weights_for(target, Linear.at(target, modes[0].scores), every)
    exact = bool((weights == 1).all())
    if exact or weights.sum() > HEAVIER * target.weights.sum():
        sharper = replace(target, weights=weights if exact else np.maximum(weights, target.weights))
        modes = distinct([climb(sharper, mode.scores) for mode in modes])
        if exact:
            return sharper, modes
    wide = replace(target, weights=weights)
    return wide.anchored_at(modes[0].scores), [_rescaled(mode, wide) for mode in modes]


def _rescaled(mode: Mode, target: Target) -> Mode:
    """With the precision that the new weights give it, and the mass that it had."""
    held = np.eye(len(target.columns) - target.columns.moving)
    precision = linalg.block_diag(Linear.at(target, mode.scores).precision(target.weights), held)
    return Mode(mode.scores, precision, mode.log_mass + np.linalg.slogdet(precision)[1] / 2)


def weights_for(target: Target, fit: Linear, present: Sequence[Series]) -> Array:
    """Of each observed point. Those of the series that are not `present` are zero."""
    groups = len({target.experiments.groups[series.experiment] for series in present})
    outputs = list(by_output(present).values())
    spreads = []
    for own in outputs:
        rows = rows_of(own)
        stated = target.errors.spread * _size(target.experiments.observed[rows])
        prior = stated**2 / np.mean(fit.sigma[rows] ** 2)
        misfit = smooth_misfit(target, fit, own) + _understated(target, fit, own)
        spreads.append((1 + 1 / groups) * (misfit + prior / groups))

    places = [rows_of(own) for own in outputs]
    shares = np.array([target.weights[rows].sum() for rows in places])
    shares /= shares.sum()
    weights = np.zeros(len(target.weights))
    informed = np.minimum(target.columns.count, list(map(len, places))).astype(float)
    for _ in range(ROUNDS):
        for rows, spread, count in zip(places, spreads, informed):
            balanced = target.weights[rows]
            worth = 1 / (1 / len(rows) + spread / count)
            weights[rows] = worth * balanced / balanced.sum() if spread else 1.0
        leverages = weights * fit.variance(weights) / fit.sigma**2
        # With less than its share, an output that the others explain would lose all its weight.
        least = shares * max(leverages.sum(), 1.0)
        informed = np.maximum([leverages[rows].sum() for rows in places], least)
    return weights


def _size(values: Array) -> float:
    return float(np.ptp(values) or np.abs(values).max())


def smooth_misfit(target: Target, fit: Linear, every: Sequence[Series]) -> float:
    """The mean square of one output's residuals that noise cannot explain, over sigma²."""
    white = fit.misses / fit.sigma
    rows = np.concatenate([probe.rows for series in every for probe in series.probes])
    shares = target.weights[rows] / target.weights[rows].sum()
    square = float(shares @ white[rows] ** 2)
    found = [smooth_share(white[rows], shares) * square, _between(fit, [[one] for one in every])[0]]
    stated = all(series.sigma is not None for series in every)
    if stated and stats.chi2.sf(white[rows] @ white[rows], len(rows)) < CHANCE:
        found.append(square - 1)
    return max(found)


def _understated(target: Target, fit: Linear, every: Sequence[Series]) -> float:
    """The term c b²."""
    labels = [target.experiments.groups[series.experiment] for series in every]
    groups = [[s for s, own in zip(every, labels) if own == label] for label in set(labels)]
    mean_square, degrees = _between(fit, groups)
    if not mean_square:
        return 0.0
    return mean_square * (len(groups) / (len(groups) - 1) * student_factor(degrees) ** 2 - 1)


def _between(fit: Linear, parts: Sequence[Sequence[Series]]) -> tuple[float, int]:
    """What the parts would gain from parameters of their own, and how many more those are.

    The gain is a mean square. It is zero unless Fisher's test finds it to be more than chance.
    """
    white = fit.misses / fit.sigma

    def gain(rows: Array) -> tuple[float, int]:
        jacobian = fit.jacobian[rows] / fit.sigma[rows, None]
        axes, sizes, _ = np.linalg.svd(jacobian, full_matrices=False)
        informed = axes[:, sizes > 1]
        return float(((white[rows] @ informed) ** 2).sum()), informed.shape[1]

    rows = np.concatenate([rows_of(part) for part in parts])
    apart, used = np.sum([gain(rows_of(part)) for part in parts], axis=0)
    together, shared = gain(rows)
    spare = len(rows) - used
    more = int(used - shared)
    if more < 1 or spare < 1:
        return 0.0, 0
    noise = max(white[rows] @ white[rows] - apart, 1e-300) / spare
    if not stats.f.sf((apart - together) / more / noise, more, spare) < CHANCE:
        return 0.0, more
    return float((apart - together - more * noise) / len(rows)), more
