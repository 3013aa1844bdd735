"""What a design's margin comes from, and the margin that is usually taken in its place.

The *root-sum-square margin* lets each source of uncertainty vary alone, with all else at its
median, and adds the squares of what they do to an output (Wright et al. 2014). That is exact if
the output follows normal sources in straight lines.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph

from ..core.arrays import Array
from ..inputs.distribution import Distribution
from ..inputs.measure import Inputs, even_draws, independent_parts
from ..sensitivity.shapley import shapley_of_draws
from .search import Search, Solution
from .tails import Tail

DRAWS = 2**13
CONSTANT = 1e-3  # Of a limit's scale. An output that varies by less has no drivers.
TURNS = 3  # Of finding the margins and their design from each other.
NEGLIGIBLE = 1e-3  # Of the variance. Such a source adds under a thousandth to the margin.


def drivers(search: Search, found: Solution) -> Array:
    """The Shapley effects on each limit's peak at the design, by limit and parameter."""
    inputs = search.sources.inputs
    x = even_draws(inputs, DRAWS)
    peaks = np.array([own.rough(search.problem.at(found.design, x)) for own in search.peaks])
    varies = peaks.std(axis=1) > CONSTANT * np.array([tail.scale for tail in found.tails])
    shares = np.zeros((len(peaks), len(inputs.names)))
    if varies.any():
        shares[varies] = shapley_of_draws(inputs, x, peaks[varies].T).T
    return shares


def usual_designs(search: Search, found: Solution, shares: Array) -> tuple[Array, Array]:
    """The nominal design, and that with the root-sum-square margin. NaN if the ranges lack one."""
    inputs = search.sources.inputs
    medians = search.sources.only(False)
    nominal = search.polish(search.settle(found.design, medians).design, medians)
    varying = [own for own in independent_sources(inputs) if (shares @ own).max() > NEGLIGIBLE]
    at_medians, *alone = (
        [pool.tail(exact=False) for pool in search.pools(found.design, DRAWS, sources)]
        for sources in (medians, *map(search.sources.only, varying))
    )
    rss = found
    for _ in range(TURNS):
        rises = np.array(
            [[own.excess(rss.design) for own in tails] for tails in [at_medians, *alone]]
        )
        rises -= rises[0].copy()
        # A probability under a half makes the rises negative.
        margins = np.sign(rises.sum(axis=0)) * np.linalg.norm(rises, axis=0)
        rss = search.descend(list(map(Tail.shifted, nominal.tails, margins)), rss.design)
    first, second = (
        np.where(search.within_ranges(own), own.design, np.nan) for own in (nominal, rss)
    )
    return first, second


def independent_sources(inputs: Inputs) -> Sequence[Array]:
    """Masks of the parameters. Those of one chain, or that a correlation ties, are one source."""
    masks = []
    for part in independent_parts(inputs):
        labels = np.zeros(len(part.names))
        if isinstance(part, Distribution):
            labels = csgraph.connected_components(part.copula != 0)[1]
        for label in np.unique(labels):
            masks.append(np.isin(inputs.names, np.array(part.names)[labels == label]))
    return masks
