"""Probabilities of exceeding thresholds, by sampling the surrogate.

The draws are those of its smooth function, and each threshold becomes the cut that this function
must pass. Moving the cut by the surrogate's miss gives that part of the error. Rare tails go to
`subsets`.
"""

from functools import partial

import numpy as np

from ..core.arrays import Array, ratio
from ..fitting.fitted import Fitted
from ..fitting.rests import dormant
from ..inputs.distribution import Distribution
from ..inputs.samples import Samples
from . import sampling
from .chances import Chances, beyond_all, sampling_error
from .lengths import draws_shown_by
from .misses import SHIFTS, Misses, farthest, per_shift
from .subsets import climb
from .ties import slack

BATCH = 2**17
ENOUGH = 400  # Exceedances, for a sampling error of 5%.
FEW_OUTPUTS = 8  # Each needs a subset simulation of its own, so a larger field gets plain draws.
FAR_BEYOND = 10  # Times the surrogate's error.
NEAR_A_CUT = 200  # Points of a rare tail, at which the surrogate's miss is found.


def exceedance(misses: Misses, thresholds: Array, independent: Array, seed: int) -> Chances:
    """`independent` holds the independent draws behind each value, if the inputs limit them."""
    fitted = misses.fitted
    runs = misses.runs
    untied = np.array([_clear_of_ties(misses, threshold) for threshold in thresholds])
    unguessed = sampling.cuts(misses.unguessed, untied)
    cuts = _cuts(fitted, untied, unguessed)
    sizes = misses.sizes_at(unguessed)
    ends = fitted.as_unbounded(np.array([np.fmin.reduce(runs), np.fmax.reduce(runs)]))
    levels = np.vstack([cuts, *(fitted.moved(unguessed, way * sizes) for way in SHIFTS), ends])
    inputs = fitted.known_over(misses.inputs)
    if isinstance(inputs, Distribution):
        by_subsets = len(fitted.variance) <= FEW_OUTPUTS and not fitted.gaps
        tables = _of_fresh_draws(misses, inputs, levels, len(cuts), by_subsets, seed)
        independent = tables[0][-1]
    else:
        by_subsets = False
        x = sampling.draws_for(fitted, inputs)
        tables = np.array([_counts(one, x, levels) for one in (fitted, *misses.other_gaps)])
        if inputs is misses.inputs:
            independent = np.maximum(independent, _draws_shown(fitted, inputs, x, cuts, tables[0]))
    shares, *with_other_gaps = (table[:-1] / table[-1] for table in tables)
    probability, *shifted = np.split(shares[:-2], 1 + len(SHIFTS))
    of_gaps = farthest(probability, [other[: len(cuts)] for other in with_other_gaps])
    draws = np.minimum(tables[0][-1], independent) * np.ones(cuts.shape)
    draws[np.isinf(cuts) | (fitted.variance == 0)] = 0
    chances = Chances(
        probability,
        sampling_error(probability, draws),
        np.hypot(per_shift(probability, shifted), of_gaps),
        draws,
        np.where(probability < 0.5, shares[-1], 1 - shares[-2]),
    )
    if by_subsets:
        assert isinstance(inputs, Distribution)
        _resolve_rare(chances, misses, inputs, cuts, ends, seed)
    chances.by_sampling[:, dormant(runs)] = _error_if_dormant(chances, fitted, len(runs))[:, None]
    passed = np.array([(runs > threshold).sum(axis=0) for threshold in thresholds])
    return chances.beside_the_runs(passed, np.isfinite(runs).sum(axis=0).clip(1), fitted)


def _draws_shown(fitted: Fitted, chain: Samples, x: Array, cuts: Array, counts: Array) -> Array:
    """`draws_shown_by` each event, at the few values of the output where they are least rare."""
    above = np.nan_to_num(counts[: len(cuts)] / counts[-1])
    columns = np.argsort(-np.minimum(above, 1 - above).sum(axis=0))[:FEW_OUTPUTS]
    columns = columns[fitted.complete[columns]]
    smooth = fitted.unbounded
    values = smooth.loadings[:, columns].T @ smooth.latent(x).T
    shown = np.zeros(cuts.shape)
    for own, column in zip(values, columns):
        shown[:, column] = draws_shown_by(own > cuts[:, [column]], chain)
    return shown


def _clear_of_ties(misses: Misses, threshold: float) -> Array:
    """The threshold for each value of the output."""
    if not (misses.runs == threshold).any():
        return np.full(misses.runs.shape[1], threshold)
    fitted = sampling.values_at(misses.fitted, misses.points)
    return threshold + slack(misses.runs - threshold, fitted - threshold)


def _cuts(fitted: Fitted, thresholds: Array, unguessed: Array) -> Array:
    """A guessed bound gives way where the threshold lies far beyond it."""
    if fitted.bounds is None:
        return unguessed
    floors, ceilings = fitted.bounds
    beyond = np.fmax(floors - thresholds, thresholds - ceilings)
    far = beyond > FAR_BEYOND * np.sqrt(fitted.squared_error)
    return np.where(far, unguessed, sampling.cuts(fitted, thresholds))


def _error_if_dormant(chances: Chances, fitted: Fitted, runs: int) -> Array:
    """What the runs could have missed, if that is no likelier than the event is elsewhere."""
    elsewhere = chances.rarer.max(axis=1) + chances.error.max(axis=1)
    most = elsewhere if fitted.variance.any() else np.ones(len(elsewhere))
    return np.minimum(most, beyond_all(runs))


def _counts(fitted: Fitted, x: Array, levels: Array) -> Array:
    """For each value of the output, the draws above each of its levels, and then all its draws."""

    def count(values: Array, columns: Array) -> Array:
        above = [np.count_nonzero(values > level[:, None], axis=1) for level in levels[:, columns]]
        return np.array([*above, np.full(len(values), values.shape[1])], dtype=float)

    return sampling.over_smooth(fitted, x, count)


def _of_fresh_draws(
    misses: Misses, inputs: Distribution, levels: Array, asked: int, once: bool, seed: int
) -> Array:
    """`_counts` of the fit and of its other gaps, until the first levels have enough."""
    rng = np.random.default_rng(seed)
    fits = misses.fitted, *misses.other_gaps
    outputs = levels.shape[1]
    size = BATCH if outputs < 10_000 else BATCH // 8
    tables = np.zeros((len(fits), len(levels) + 1, outputs))
    for _ in range(1 if once else int(np.clip(4000 // (outputs + 40) // len(fits), 1, 80))):
        x = inputs.draw(size, seed=rng)
        tables += np.nan_to_num([_counts(one, x, levels) for one in fits])
        above = tables[0, :asked]
        if np.minimum(above, tables[0, -1] - above).max(axis=1).min() >= ENOUGH:
            break
    tables[:, -1][tables[:, -1] == 0] = np.nan  # The output exists in no draw.
    return tables


def _resolve_rare(
    chances: Chances, misses: Misses, inputs: Distribution, cuts: Array, ends: Array, seed: int
) -> None:
    """Replace what too few plain draws reached."""
    fitted = misses.fitted
    thin = chances.rarer * chances.draws < ENOUGH
    thin &= chances.draws > 0
    upper = chances.probability < 0.5
    for column in range(cuts.shape[1]):
        for side, end in zip((-1, 1), ends[:, column]):
            rows = np.flatnonzero(thin[:, column] & (upper[:, column] == (side > 0)))
            if not len(rows):
                continue
            own = cuts[rows, column]
            signed = partial(_signed, fitted, inputs, column, side)
            tail = climb(signed, len(inputs.names), (side * own).max(), seed)
            near = (inputs.from_scores(tail.nearest(side * cut, NEAR_A_CUT)) for cut in own)
            sizes = np.array([[misses.size_among(x)] for x in near])
            moved = partial(fitted.moved, own[:, None], columns=np.array([column]))
            others = [tail.above(side * moved(way * sizes)[:, 0])[0] for way in SHIFTS]
            chance, error = tail.above(side * own)
            at = rows, column
            chances.probability[at] = chance if side > 0 else 1 - chance
            chances.by_sampling[at] = np.where(chance > 0, error, 1 / BATCH)
            chances.by_surrogate[at] = per_shift(chance, others)
            chances.draws[at] = np.where(chance > 0, ratio(chance, error**2), BATCH)
            chances.beyond_runs[at] = tail.above(np.array([side * end]))[0]


def _signed(fitted: Fitted, inputs: Distribution, column: int, side: int, scores: Array) -> Array:
    """One value of the smooth function. `side` is 1 for its upper tail and -1 for its lower."""
    smooth = fitted.unbounded
    return side * smooth.latent(inputs.from_scores(scores)) @ smooth.loadings[:, column]
