"""Shapley effects (Owen 2014; Song, Nelson and Staum 2016)."""

import math

import numpy as np
import xarray as xr

from ..core.arrays import Array, quadratic
from ..core.threads import thread_map
from ..fitting.fitted import Fitted
from ..inputs.measure import cloud, is_independent
from ..results.surrogate import Surrogate
from .orthogonal import as_polynomial, held, weighted_variance
from .projection import DRAWS, Projection, parameter_frame, terms_for
from .shares import Groups, Parts, check_surrogate, labelled, membership

EXACT_UP_TO = 12
BLOCKS = 5


def shapley(
    surrogate: Surrogate,
    *,
    groups: Groups = None,
    aggregate: bool = False,
    interval: float | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Each parameter's fair share of the variance, along "parameter". Shares sum to one.

    They are NaN where an output has no variance that the surrogate resolves.

    Parameters
    ----------
    groups : mapping, optional
        Parameters that act as one, such as `{"reaction 1": ["A1", "E1"]}`.
    aggregate : bool
        One variance-weighted share for each whole field.
    interval : float, optional
        A level such as 0.95. Adds "bound" (lower, estimate, upper), which covers the surrogate's
        error and the sampling error.
    seed : int
        For the orderings that are sampled beyond 12 dependent parameters.
    """
    check_surrogate(surrogate)
    inputs = surrogate.inputs
    names, members = membership(inputs.names, groups)

    def independent(fitted: Fitted) -> Parts:
        expansion, missed = as_polynomial(fitted, inputs)
        touched = held(expansion, members)
        return Parts(weighted_variance(expansion, touched / touched.sum(axis=1)[:, None]), missed)

    def dependent(fitted: Fitted) -> Parts:
        frame = parameter_frame(inputs)
        x, weights = cloud(fitted.known_over(inputs), DRAWS)
        indices = terms_for(frame, fitted.expansion, x, weights)
        loadings = fitted.expansion.loadings[1:]
        rng = np.random.default_rng(seed)
        found = []
        for rows in [
            np.arange(len(x)),
            *(np.array_split(np.arange(len(x)), BLOCKS) if interval else ()),
        ]:
            projection = Projection(frame, indices, fitted.expansion, x[rows], weights[rows])
            exact = len(members) <= EXACT_UP_TO
            shares = (
                _by_subsets(projection, members) if exact else _by_orders(projection, members, rng)
            )
            matrices = [*shares, shares.sum(axis=0), projection.covariance]
            found.append(np.array([quadratic(matrix, loadings) for matrix in matrices]))
        missed = (found[0][-1] - found[0][-2]).clip(0)
        return Parts(_not_negative(found[0][:-1]), missed, [table[:-1] for table in found[1:]])

    compute = independent if is_independent(inputs) else dependent
    return labelled(surrogate, compute, {"parameter": names}, aggregate, interval)


def _not_negative(table: Array) -> Array:
    """Sampling noise can put a share that is really zero just below it."""
    shares = table[:-1].clip(0)
    return np.vstack([shares, shares.sum(axis=0)])


def _by_subsets(projection: Projection, members: Array) -> Array:
    count = len(members)
    weight = [1 / (count * math.comb(count - 1, size)) for size in range(count)] + [0.0]

    def part(codes: range) -> Array:
        total = np.zeros((count, *projection.covariance.shape))
        for code in codes:
            inside = (code >> np.arange(count)) & 1 > 0
            explained = projection.explained(inside @ members)
            size = inside.sum()
            total += np.where(inside, weight[size - 1], -weight[size])[:, None, None] * explained
        return total

    return np.sum(thread_map(part, [range(1 + k, 2**count, 5) for k in range(5)]), axis=0)


def _by_orders(projection: Projection, members: Array, rng: np.random.Generator) -> Array:
    """Random orders of entry, each with its reverse. One QR gives all of an order's steps."""
    count = len(members)
    touched = projection.supports @ members.T
    pairs = int(np.clip(4e10 / len(touched) ** 3, 300, 2000))
    ranks = np.array([rng.permutation(count) for _ in range(pairs)])
    ranks = np.vstack([ranks, count - 1 - ranks])

    def part(chunk: Array) -> Array:
        total = np.zeros((count, *projection.covariance.shape))
        for rank in chunk:
            entry = (touched * rank).max(axis=1)
            order = np.argsort(entry, kind="stable")
            scores = projection.scores(order)
            ends = np.searchsorted(entry[order], np.arange(count + 1))
            explained = before = np.zeros(projection.covariance.shape)
            for group, start, end in zip(np.argsort(rank), ends, ends[1:]):
                explained = explained + scores[start:end].T @ scores[start:end]
                now = projection.adjusted(explained, end)
                total[group] += now - before
                before = now
        return total

    return np.sum(thread_map(part, np.array_split(ranks, 4)), axis=0) / len(ranks)
