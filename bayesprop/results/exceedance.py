"""Probabilities of exceeding thresholds, by sampling the surrogate."""

from functools import partial

import numpy as np
from scipy import special

from ..core.arrays import Array
from ..core.findings import Finding, warn
from ..fitting.fitted import Fitted
from ..inputs.measure import Inputs, worth
from ..inputs.samples import Samples
from .sampling import draws_for, over_draws

BATCH = 2**17
ENOUGH = 400  # Exceedances, for a sampling error of 5%.


def counts(values: Array, thresholds: Array) -> Array:
    """For each output, the draws above each threshold, and then all its draws."""
    above = [(values > level).sum(axis=1) for level in thresholds]
    return np.array([*above, np.full(len(values), values.shape[1])], dtype=float)


def exceedance(fitted: Fitted, inputs: Inputs, thresholds: Array, seed: int) -> Array:
    """Probability, its standard error and the reliability index: (3, thresholds, outputs)."""
    counted = partial(counts, thresholds=thresholds)
    outputs = fitted.expansion.loadings.shape[1]
    if isinstance(inputs, Samples):
        table = over_draws(fitted, draws_for(fitted, inputs), counted)
    else:
        rng, size = np.random.default_rng(seed), BATCH if outputs < 10_000 else BATCH // 8
        table = np.zeros((len(thresholds) + 1, outputs))
        for _ in range(int(np.clip(4000 // (outputs + 40), 1, 80))):
            table += over_draws(fitted, inputs.draw(size, seed=rng), counted)
            if np.minimum(table[:-1], table[-1] - table[:-1]).max(axis=1).min() >= ENOUGH:
                break
    lead = "Run a longer chain, or fit" if isinstance(inputs, Samples) else "Fit"
    remedy = f"{lead} a distribution to the tail" if fitted.variance.any() else ""
    return from_counts(table, thresholds, worth(inputs), remedy)


def from_counts(table: Array, thresholds: Array, independent: float, remedy: str) -> Array:
    """As `exceedance`. With a `remedy`, a tail that holds few draws is warned of."""
    probability = table[:-1] / table[-1]
    draws = np.minimum(table[-1], independent)
    rare = np.minimum(probability, 1 - probability)
    if (thin := np.nan_to_num(rare * draws).max(axis=1) < 10).any() and remedy:
        cause = (
            f"The tail at {thresholds[thin][0]:g} is not resolved: "
            f"{np.nanmax(draws, initial=0):,.0f} independent draws put fewer than 10 in it."
        )
        warn(Finding("data", cause, f"{remedy}; until then, read the probability as a bound."))
    # With no draw in the tail, the error still allows for one.
    error = np.sqrt(np.maximum(rare, 1 / draws) * (1 - rare) / draws)
    return np.array([probability, error, -special.ndtri(probability)])
