"""Later runs, placed by what the earlier ones showed.

Each removes the most of the fit's own prediction variance (Cohn 1996). That variance is raised
where runs that were left out missed by much. Near a limit, only the draws that could lie on either
side of it are candidates (Echard, Gayton and Lemaire 2011).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, spatial

from ..coordinates.input_transform import InputTransform
from ..coordinates.tails import tail_rich
from ..core.arrays import Array, blocks
from ..design import greedy
from ..fitting.fitted import Fitted
from ..fitting.process import Conditioned
from ..inputs.distribution import Distribution
from ..inputs.measure import Inputs, even_draws
from ..inputs.samples import distinct_rows
from ..results.sampling import cuts, values_at
from ..results.subsets import climb
from ..results.surrogate import Surrogate

HEDGE = 0.25  # The share of a plain smooth function's variance, in case the fit is too sure.
NEIGHBOURS = 8  # Runs whose misses set the local size of the error.
MISSED_COLUMNS = 200
LIMIT_DRAWS = 2**17
NEAR_SHARE = 0.05  # Of the draws in the smaller of the two sides of a limit.
FEWEST_NEAR = 400
CLOSE = 0.05  # Of the spread of the runs.
NEAR_IN_A_TAIL = 1000  # Points of a subset simulation, whose chains repeat many.


class Focus(NamedTuple):
    """Where the next runs could help these `outputs`: weighted candidates, or None for anywhere."""

    outputs: Sequence[str | None]
    candidates: Callable[[Surrogate], tuple[Array, Array] | None]
    reached: Callable[[Surrogate], bool] = lambda _: True  # Whether the runs have been there.


def adaptive_points(
    surrogate: Surrogate, tried: Array, good: Array, count: int, seed: int, focus: Focus | None
) -> Array:
    """Up to `count` new points. There are none if no fit knows where its error lies."""
    fits = {n: f for n, f in surrogate.response.fits.items() if f.process and f.error > 0}
    if focus:
        wanted = set(map(surrogate.response.name_of, focus.outputs))
        fits = {name: fitted for name, fitted in fits.items() if name in wanted}
    if not fits:
        return tried[:0]
    transform = greedy.design_transform(surrogate.inputs)
    candidates = focus.candidates(surrogate) if focus else None
    if candidates is None:
        rng = np.random.default_rng([seed, len(tried)])
        candidates = tail_rich(surrogate.response.known_inputs, transform, greedy.POOL, rng)
    x, weights = candidates
    if surrogate.response.guide:
        surrogate.response.guide.components(x)
    covariance = np.zeros((len(x), len(x)))
    for name, fitted in fits.items():
        y = surrogate.response.outputs[name].values
        covariance += fitted.error * _of_error(fitted, surrogate.points, y, x, weights)
    hedge = _of_smooth_function(transform, surrogate.points, x)
    covariance = _scaled(covariance, weights) + HEDGE * _scaled(hedge, weights)
    free = greedy.still_free(transform, x, tried, good)
    count = min(count, int(free.sum()), greedy.GREEDY_RUNS)
    return x[greedy.most_informative(covariance, weights, free, np.empty(0, np.int64), count)]


def _scaled(covariance: Array, weights: Array) -> Array:
    """To a mean variance of one. A variance that is lost in rounding says nothing, and is zero."""
    variances = np.diag(covariance)
    mean = weights @ variances
    return covariance / mean if mean > -variances.min(initial=0) else np.zeros_like(covariance)


def _of_error(fitted: Fitted, points: Array, y: Array, x: Array, weights: Array) -> Array:
    assert fitted.process
    columns = np.flatnonzero(fitted.complete)
    y = y[:, columns[:: max(len(columns) // MISSED_COLUMNS, 1)]]
    known = Conditioned(fitted.process, points, y - y.mean(axis=0))
    surprises = (known.residuals**2).sum(axis=1) * known.precision
    tree = spatial.KDTree(known.z)
    nearest = tree.query(
        fitted.process.frame.transform(x), k=range(1, min(NEIGHBOURS, len(y)) + 1)
    )[1]
    sizes = np.sqrt(surprises[nearest].mean(axis=1) + surprises.mean() + 1e-300)
    return _scaled(known.covariance(x) * np.outer(sizes, sizes), weights)


def _of_smooth_function(transform: InputTransform, points: Array, x: Array) -> Array:
    runs = transform(points)
    z = transform(x)
    both = greedy.smooth_covariance(np.vstack([runs, z]))
    count = len(runs)
    lower = linalg.cholesky(both[:count, :count] + 1e-9 * np.eye(count), True)
    explained = linalg.solve_triangular(lower, both[:count, count:], lower=True)
    return both[count:, count:] - explained.T @ explained


def peaks_at(fitted: Fitted, x: Array) -> Array:
    """The highest value of an output at each point."""
    parts = blocks(len(x), len(fitted.variance), 8_000_000)
    return np.concatenate([np.fmax.reduce(values_at(fitted, x[rows]), axis=1) for rows in parts])


def nearest_the_limit(x: Array, margins: Array) -> tuple[Array, Array]:
    """The distinct draws whose `margins` are closest to zero, with equal weights."""
    rows = distinct_rows(x)[0]
    smaller_side = min((margins > 0).sum(), (margins <= 0).sum())
    count = int(np.clip(NEAR_SHARE * smaller_side, FEWEST_NEAR, greedy.POOL))
    rows = rows[np.argsort(np.abs(margins[rows]))[:count]]
    return x[rows], np.full(len(rows), 1 / len(rows))


def _near_limit(fitted: Fitted, inputs: Inputs, limit: float) -> Array:
    """The smooth function tells how near a draw is, even where the output rests or counts."""
    cut = float(cuts(replace(fitted, bounds=None), np.array([limit])).max())
    smooth = replace(fitted, expansion=fitted.unbounded, bounds=None, lattice=None)
    x = even_draws(inputs, LIMIT_DRAWS)
    margins = peaks_at(smooth, x) - cut
    side = 1 if (margins > 0).mean() < 0.5 else -1
    if (side * margins > 0).sum() >= FEWEST_NEAR or not isinstance(inputs, Distribution):
        return nearest_the_limit(x, margins)[0]

    def signed(scores: Array) -> Array:
        return np.nan_to_num(side * peaks_at(smooth, inputs.from_scores(scores)), nan=-np.inf)

    tail = climb(signed, len(inputs.names), side * cut, seed=0)
    return inputs.from_scores(tail.nearest(side * cut, NEAR_IN_A_TAIL))


def reaches_limits(limits: Mapping[str | None, float], surrogate: Surrogate) -> bool:
    """Whether some run's peak lies close to each limit."""
    response = surrogate.response
    for name, limit in limits.items():
        peaks = np.fmax.reduce(response.outputs[response.name_of(name)].values, axis=1)
        if not np.fmin.reduce(np.abs(peaks - limit)) <= CLOSE * np.nanstd(peaks):
            return False
    return True


def near_limits(limits: Mapping[str | None, float], surrogate: Surrogate) -> tuple[Array, Array]:
    """The points at which an output's peak is near its limit."""
    response = surrogate.response
    near = [
        _near_limit(response.fits[response.name_of(name)], response.known_inputs, limit)
        for name, limit in limits.items()
    ]
    points = np.vstack(near)
    points = points[distinct_rows(points)[0]]
    points = points[:: math.ceil(len(points) / greedy.POOL)]
    return points, np.full(len(points), 1 / len(points))
