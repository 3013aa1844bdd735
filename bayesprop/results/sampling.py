"""Statistics over draws of a surrogate, a block of outputs at a time."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array, blocks
from ..core.threads import thread_map
from ..fitting.fitted import Fitted
from ..inputs.measure import Inputs, even_draws

CELLS = 1_500_000_000  # Draws times outputs. Beyond this, the draws are thinned.
FEWEST = 16_384


def values_at(fitted: Fitted, x: Array) -> Array:
    """Shape (points, outputs), with NaN where an output does not exist."""
    expansion = fitted.expansion
    result = np.empty((len(x), expansion.loadings.shape[1]))

    def part(rows: slice) -> None:
        np.matmul(expansion.block(x[rows]), expansion.loadings, out=result[rows])
        if fitted.bounds is not None:
            result[rows].clip(*fitted.bounds, out=result[rows])
        if gaps := fitted.gaps:
            absent = gaps.absent(expansion.frame.chart(x[rows]))
            result[rows, gaps.columns] += np.where(absent, np.nan, 0)

    thread_map(part, blocks(len(x), expansion.width, 1_000_000))
    return result


def draws_for(fitted: Fitted, inputs: Inputs) -> Array:
    latents, outputs = fitted.expansion.loadings.shape
    most = max(min(CELLS // outputs, 30_000_000 // latents), FEWEST)
    return even_draws(fitted.known_over(inputs), most)


def over_draws(
    fitted: Fitted, x: Array, statistic: Callable[[Array], Array], columns: Array | None = None
) -> Array:
    """Apply `statistic`, from (outputs, draws) to (k, outputs), where the outputs exist."""
    expansion = fitted.expansion
    gaps = fitted.gaps
    latent = expansion.latent(x).T
    z = expansion.frame.chart(x) if gaps else x
    chosen = np.arange(expansion.loadings.shape[1]) if columns is None else columns

    def part(span: slice) -> Array:
        values = expansion.loadings[:, chosen[span]].T @ latent
        if fitted.bounds is not None:
            values.clip(*fitted.bounds[:, chosen[span], None], out=values)
        result = statistic(values.copy() if gaps else values)
        if gaps:
            _, rows, places = np.intersect1d(chosen[span], gaps.columns, return_indices=True)
            for row, absent in zip(rows, gaps.absent(z, places).T):
                result[:, row] = (
                    np.nan if absent.all() else statistic(values[[row]][:, ~absent])[:, 0]
                )
        return result

    return np.hstack(thread_map(part, blocks(len(chosen), len(x))))


def quantiles(values: Array, levels: Array) -> Array:
    place = levels * (values.shape[1] - 1)
    ranks = np.unique(np.r_[np.floor(place), np.ceil(place)]).astype(int)
    if len(levels) > 3:
        values.sort(axis=1)
    else:  # NumPy selects one rank far faster than several. The next rank is a minimum.
        for done, rank in zip(np.r_[0, ranks + 1], ranks):
            if rank > done:
                values[:, done:].partition(rank - done, axis=1)
            else:
                rows = np.arange(len(values))
                least = rank + values[:, rank:].argmin(axis=1)
                values[rows, rank], values[rows, least] = values[rows, least], values[rows, rank]
    below = values[:, np.floor(place).astype(int)]
    above = values[:, np.ceil(place).astype(int)]
    return (below + (above - below) * (place % 1)).T


def mean_and_std(values: Array) -> Array:
    return np.array([values.mean(axis=1), values.std(axis=1)])


def standardised_moment(values: Array, order: int) -> Array:
    centred = values - values.mean(axis=1, keepdims=True)
    spread = np.where(np.ptp(values, axis=1) > 0, centred.std(axis=1), np.nan)
    return ((centred / spread[:, None]) ** order).mean(axis=1)[None]


def density(values: Array, points: int) -> Array:
    """A Gaussian kernel estimate with Silverman's width: the abscissae, then the densities."""
    from scipy import ndimage

    result = np.full((2 * points, len(values)), np.nan)
    for k, row in enumerate(values):
        low, lower, upper, high = np.quantile(row, [1e-4, 0.25, 0.75, 1 - 1e-4])
        width = 0.9 * min(row.std(), (upper - lower) / 1.34 or np.inf) * len(row) ** -0.2
        if high > low:
            counts, edges = np.histogram(row, points, (low - 3 * width, high + 3 * width))
            step = edges[1] - edges[0]
            smooth = ndimage.gaussian_filter1d(counts / len(row) / step, width / step)
            result[:, k] = np.r_[edges[:-1] + step / 2, smooth]
    return result
