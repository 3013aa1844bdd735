"""Sets of multi-indices: total degree, hyperbolic, low rank and anisotropic (Blatman 2009).

A multi-index k lists a term's degree along each axis. Its q-norm is (sum of k**q)**(1/q). With q
below 1, a term in several parameters counts as of a higher degree, so interactions go first.
"""

import math

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError

MAX_TERMS = 50_000


class TooLarge(InputError):
    """A basis or a grid that would not fit in memory."""


def multi_indices(
    dimension: int,
    degree: float,
    *,
    q_norm: float = 1.0,
    rank: int | None = None,
    anisotropy: Array | None = None,
    limits: Array | None = None,
    most: int = MAX_TERMS,
) -> Array:
    """Every index whose weighted q-norm is at most `degree`, by rising total degree.

    `rank` bounds the number of axes in a term, `anisotropy` multiplies each axis's degree and
    `limits` bounds it. Only members of the set are ever formed, and never more than `most`.
    """
    rank = dimension if rank is None else rank
    budget = degree**q_norm * (1 + 1e-9)
    cost = np.zeros(1)
    used = np.zeros(1, dtype=int)
    steps = []
    for axis in range(dimension):
        weight = 1.0 if anisotropy is None else anisotropy[axis]
        top = int(min(degree / weight + 1e-9, np.inf if limits is None else limits[axis]))
        powers = np.arange(top + 1)
        trial = cost[:, None] + (weight * powers) ** q_norm
        parents, power = np.nonzero((trial <= budget) & (used[:, None] + (powers > 0) <= rank))
        if len(parents) > most:
            whole = q_norm == 1 and rank >= min(degree, dimension) and anisotropy is None
            size = (
                f"{math.comb(dimension + int(degree), dimension):,}" if whole else f"over {most:,}"
            )
            raise TooLarge(
                f"A basis of degree {degree} in {dimension} parameters has {size} terms, and at "
                f"most {most:,} fit here. Lower degree, q_norm or rank."
            )
        cost = trial[parents, power]
        used = used[parents] + (power > 0)
        steps.append((parents, power))
    indices = np.empty((len(cost), dimension), dtype=np.int16)
    rows = np.arange(len(cost))
    for axis in reversed(range(dimension)):
        indices[:, axis] = steps[axis][1][rows]
        rows = steps[axis][0][rows]
    indices = indices[::-1]
    return indices[np.argsort(indices.sum(axis=1), kind="stable")]


def largest_set(limits: Array, most: int, q_norm: float = 1.0, degree: int | None = None) -> Array:
    """The set of the highest degree, up to `degree`, with at most `most` terms; at least linear."""
    best = multi_indices(len(limits), 1)
    for trial in range(2, (degree or int(limits.max())) + 1):
        try:
            best = multi_indices(len(limits), trial, q_norm=q_norm, limits=limits, most=most)
        except TooLarge:
            break
    return best


def union(*sets: Array) -> Array:
    """The distinct indices, in order of first appearance."""
    stacked = np.ascontiguousarray(np.vstack(sets), dtype=np.int16)
    keys = stacked.view(f"V{2 * stacked.shape[1]}").ravel()
    return stacked[np.sort(np.unique(keys, return_index=True)[1])]


def neighbours(indices: Array, limits: Array) -> Array:
    """Indices a short step away. Steps of two pass over terms that symmetry removes."""
    unit = np.eye(len(limits), dtype=np.int16)
    near = (indices[:, None, :] + np.vstack([unit, 2 * unit, -unit])).reshape(-1, len(limits))
    return near[((near >= 0) & (near <= limits)).all(axis=1)]
