"""Probabilities of exceeding thresholds, by sampling the surrogate."""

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


def exceedance(fitted: Fitted, inputs: Inputs, thresholds: Array, seed: int) -> Array:
    """Probability, its standard error and the reliability index: (3, thresholds, outputs)."""

    def counts(values: Array) -> Array:
        above = [(values > level).sum(axis=1) for level in thresholds]
        return np.array([*above, np.full(len(values), values.shape[1])], dtype=float)

    outputs = fitted.expansion.loadings.shape[1]
    if isinstance(inputs, Samples):
        table = over_draws(fitted, draws_for(fitted, inputs), counts)
    else:
        rng, size = np.random.default_rng(seed), BATCH if outputs < 10_000 else BATCH // 8
        table = np.zeros((len(thresholds) + 1, outputs))
        for _ in range(int(np.clip(4000 // (outputs + 40), 1, 80))):
            table += over_draws(fitted, inputs.draw(size, seed=rng), counts)
            if np.minimum(table[:-1], table[-1] - table[:-1]).max(axis=1).min() >= ENOUGH:
                break
    probability, draws = table[:-1] / table[-1], np.minimum(table[-1], worth(inputs))
    rare = np.minimum(probability, 1 - probability)
    if (thin := np.nan_to_num(rare * draws).max(axis=1) < 10).any() and fitted.variance.any():
        cause = (
            f"The tail at {thresholds[thin][0]:g} is not resolved: "
            f"{np.nanmax(draws, initial=0):,.0f} independent draws put fewer than 10 in it."
        )
        lead = "Run a longer chain, or fit" if isinstance(inputs, Samples) else "Fit"
        remedy = f"{lead} a distribution to the tail; until then, read the probability as a bound."
        warn(Finding("data", cause, remedy))
    # With no draw in the tail, the error still allows for one.
    error = np.sqrt(np.maximum(rare, 1 / draws) * (1 - rare) / draws)
    return np.array([probability, error, -special.ndtri(probability)])
