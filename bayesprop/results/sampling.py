"""Statistics over draws of a surrogate, a block of outputs at a time."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array, blocks
from ..core.threads import thread_map
from ..fitting.fitted import Fitted
from ..fitting.transforms import Censored
from ..inputs.measure import Inputs, even_draws

CELLS = 1_500_000_000  # Draws times outputs. Beyond this, the draws are thinned.
FEWEST = 16_384


def values_at(fitted: Fitted, x: Array, shift: Array | float = 0.0) -> Array:
    """Shape (points, outputs), with NaN where an output does not exist.

    `shift` moves them by so many times the surrogate's error. A column gives each point its own.
    """
    shifts = np.broadcast_to(shift, (len(x), 1))
    expansion = fitted.unbounded
    result = np.empty((len(x), expansion.loadings.shape[1]))

    def part(rows: slice) -> None:
        np.matmul(expansion.block(x[rows]), expansion.loadings, out=result[rows])
        if shifts.any():
            result[rows] = fitted.moved(result[rows], shifts[rows])
        confine(fitted, result[rows].T)
        if gaps := fitted.gaps:
            absent = gaps.absent(expansion.frame.transform(x[rows]))
            result[rows, gaps.columns] += np.where(absent, np.nan, 0)

    thread_map(part, blocks(len(x), expansion.width, 1_000_000))
    return result


def confine(fitted: Fitted, values: Array, columns: Array | slice = slice(None)) -> Array:
    """Bring the smooth function's (outputs, draws) to what the output can be, in place."""
    if isinstance(fitted.transform, Censored):
        values[:] = fitted.transform.unclipped(values.T, columns).T
    if fitted.lattice:
        varying = fitted.variance[columns] > 0
        values[varying] = fitted.lattice.nearest(values[varying])
    if fitted.bounds is not None:
        values.clip(*fitted.bounds[:, columns, None], out=values)
    return values


def cuts(fitted: Fitted, thresholds: Array) -> Array:
    """What the smooth function must exceed for the output to: (thresholds, outputs).

    Each threshold is a number, or a row with one for each output.
    """
    levels = thresholds.reshape(len(thresholds), -1) * np.ones(len(fitted.variance))
    found = levels
    if fitted.lattice:
        found = np.where(fitted.variance > 0, fitted.lattice.edge_above(levels), levels)
    found = fitted.as_unbounded(found)
    if fitted.bounds is None:
        return found
    floors, ceilings = fitted.bounds
    return np.select([levels < floors, levels >= ceilings], [-np.inf, np.inf], found)


def draws_for(fitted: Fitted, inputs: Inputs) -> Array:
    latents, outputs = fitted.unbounded.loadings.shape
    most = max(min(CELLS // outputs, 30_000_000 // latents), FEWEST)
    return even_draws(fitted.known_over(inputs), most)


def over_draws(
    fitted: Fitted, x: Array, statistic: Callable[[Array], Array], columns: Array | None = None
) -> Array:
    """Apply `statistic`, from (outputs, draws) to (k, outputs), where the outputs exist."""
    return over_smooth(
        fitted, x, lambda values, own: statistic(confine(fitted, values, own)), columns
    )


def over_smooth(
    fitted: Fitted,
    x: Array,
    statistic: Callable[[Array, Array], Array],
    columns: Array | None = None,
) -> Array:
    """As `over_draws`, of the smooth function. `statistic` also gets the outputs' columns."""
    expansion = fitted.unbounded
    gaps = fitted.gaps
    latent = expansion.latent(x).T
    z = expansion.frame.transform(x) if gaps else x
    chosen = np.arange(expansion.loadings.shape[1]) if columns is None else columns

    def part(span: slice) -> Array:
        own = chosen[span]
        values = expansion.loadings[:, own].T @ latent
        result = statistic(values.copy() if gaps else values, own)
        if gaps:
            _, rows, places = np.intersect1d(own, gaps.columns, return_indices=True)
            for row, absent in zip(rows, gaps.absent(z, places).T):
                existing = values[[row]][:, ~absent]
                result[:, row] = statistic(existing, own[[row]])[:, 0] if existing.size else np.nan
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
