"""Probabilities of exceeding thresholds, by sampling the surrogate.

A probability p from n independent draws has the standard error sqrt(p (1 - p) / n). Its reliability
index is the normal score beyond which p lies. Rare tails go to `subsets`.
"""

from functools import partial

import numpy as np
from scipy import special

from ..core.arrays import Array
from ..core.findings import Finding, warn
from ..fitting.fitted import Fitted
from ..inputs.distribution import Distribution
from ..inputs.measure import Inputs, effective_draws
from ..inputs.samples import Samples
from .sampling import draws_for, over_draws, values_at
from .subsets import small_probabilities

BATCH = 2**17
FEWEST_IN_A_TAIL = 10  # Independent draws. With fewer, its probability is off by a third or more.
ENOUGH = 400  # Exceedances, for a sampling error of 5%.
FEW_OUTPUTS = 8  # Each needs a subset simulation of its own, so a larger field gets plain draws.


def counts(values: Array, thresholds: Array) -> Array:
    """For each output, the draws above each threshold, and then all its draws."""
    above = [(values > level).sum(axis=1) for level in thresholds]
    return np.array([*above, np.full(len(values), values.shape[1])], dtype=float)


def exceedance(fitted: Fitted, inputs: Inputs, thresholds: Array, seed: int) -> Array:
    """Probability, its standard error and the reliability index: (3, thresholds, outputs)."""
    counted = partial(counts, thresholds=thresholds)
    if isinstance(inputs, Samples) or fitted.guide:
        table = over_draws(fitted, draws_for(fitted, inputs), counted)
        draws = min(effective_draws(inputs), len(fitted.guide.draws) if fitted.guide else np.inf)
        return from_counts(table, thresholds, draws, _remedy(fitted, inputs))
    rng = np.random.default_rng(seed)
    outputs = len(fitted.variance)
    by_subsets = outputs <= FEW_OUTPUTS and not fitted.gaps
    size = BATCH if outputs < 10_000 else BATCH // 8
    table = np.zeros((len(thresholds) + 1, outputs))
    for _ in range(1 if by_subsets else int(np.clip(4000 // (outputs + 40), 1, 80))):
        table += over_draws(fitted, inputs.draw(size, seed=rng), counted)
        if np.minimum(table[:-1], table[-1] - table[:-1]).max(axis=1).min() >= ENOUGH:
            break
    if not by_subsets:
        return from_counts(table, thresholds, np.inf, _remedy(fitted, inputs))
    result = from_counts(table, thresholds, np.inf, "")
    for column in np.flatnonzero(fitted.variance).tolist():
        above = table[:-1, column]
        for side, rare in ((1, above < ENOUGH), (-1, size - above < ENOUGH)):
            if rare.any():
                result[:, rare, column] = _rare(
                    fitted, inputs, column, side, thresholds[rare], seed
                )
    return result


def _remedy(fitted: Fitted, inputs: Inputs) -> str:
    if not fitted.variance.any():
        return ""
    if fitted.guide and effective_draws(inputs) > len(fitted.guide.draws):
        return "Propagate without the guide, and with limit=, which reaches further"
    if isinstance(inputs, Samples):
        return "Run a longer chain, or fit a distribution to the tail"
    return "Propagate the one value that matters, for which rarer events are resolved"


def _rare(
    fitted: Fitted, inputs: Distribution, column: int, side: int, thresholds: Array, seed: int
) -> Array:
    """As `exceedance`, for one output. `side` is 1 in its upper tail and -1 in its lower."""

    def signed(scores: Array) -> Array:
        return side * values_at(fitted, inputs.from_scores(scores))[:, column]

    chance, error = small_probabilities(signed, len(inputs.names), side * thresholds, seed)
    if not chance.all():
        cause = f"The tail at {thresholds[chance == 0][0]:g} is not resolved: no draw reached it."
        warn(Finding("data", cause, "Read it as beyond the reach of the surrogate."))
    probability = chance if side > 0 else 1 - chance
    return np.array(
        [probability, np.where(chance > 0, error, 1 / BATCH), -side * special.ndtri(chance)]
    )


def from_counts(table: Array, thresholds: Array, independent: float, remedy: str) -> Array:
    """As `exceedance`. With a `remedy`, a tail that holds few draws is warned of."""
    probability = table[:-1] / table[-1]
    draws = np.minimum(table[-1], independent)
    rare = np.minimum(probability, 1 - probability)
    if (thin := np.nan_to_num(rare * draws).max(axis=1) < FEWEST_IN_A_TAIL).any() and remedy:
        cause = (
            f"The tail at {thresholds[thin][0]:g} is not resolved: "
            f"{np.nanmax(draws, initial=0):,.0f} independent draws put fewer than "
            f"{FEWEST_IN_A_TAIL} in it."
        )
        warn(Finding("data", cause, f"{remedy}; until then, read the probability as a bound."))
    # With no draw in the tail, the error still allows for one.
    error = np.sqrt(np.maximum(rare, 1 / draws) * (1 - rare) / draws)
    return np.array([probability, error, -special.ndtri(probability)])
