"""How draws of the inputs might have come out otherwise: random weights (Rubin 1981).

Neighbours in a chain are alike, so a whole block of them shares a weight (Künsch 1989).
"""

import numpy as np

from ..core.arrays import Array
from .measure import ABOUT_AS_LONG, Inputs, chain_lengths, sizes_by_order

RESAMPLES = 48  # Their spread gives an error to a tenth.
FEWEST_BLOCKS = 12
MOST_BLOCKS = 256
IN_A_BLOCK = 5  # Independent draws. Shorter blocks would hide over a tenth of the variance.


def resampled_weights(inputs: Inputs, x: Array) -> Array:
    """A row of weights for each resample of the draws `x`, which come in the inputs' order."""
    shown = sizes_by_order(x, np.full(len(x), 1 / len(x)))
    count = min(int(np.clip(shown.min() / IN_A_BLOCK, FEWEST_BLOCKS, MOST_BLOCKS)), len(x))
    weights = block_weights(len(x), count, max(count / shown.min(), 1))

    # A join shuffles all its chains but the first, so their order no longer shows their length.
    lengths = chain_lengths(inputs)
    chains = set()
    for column in np.argsort(lengths):
        if ABOUT_AS_LONG * lengths[column] < shown[column]:
            rows, groups = np.unique(x[:, column], return_inverse=True)
            if len(rows) not in chains:
                chains.add(len(rows))
                variance = len(rows) * (1 / lengths[column] - 1 / shown[column])
                weights *= _shared_within(groups, variance, seed=len(chains))
    return weights


def block_weights(rows: int, count: int, inflation: float = 1.0) -> Array:
    """For so many rows in `count` blocks. Few blocks understate their spread, which is made up."""
    return _shared_within(np.arange(rows) * count // rows, inflation * (count + 1) / (count - 1))


def _shared_within(groups: Array, variance: float, seed: int = 0) -> Array:
    table = np.random.default_rng(seed).gamma(1 / variance, variance, (RESAMPLES, groups.max() + 1))
    return (table + 1e-30).take(groups, axis=1)
