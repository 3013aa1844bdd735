"""A surrogate as polynomials in the user's own parameters, by least squares over the inputs.

Var E[Y | X_u] is the variance of the projection on the polynomials of X_u alone, so it needs no
density model. One QR factor serves every subset and every output.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg

from ..basis.frame import Frame, make_frame
from ..basis.truncation import largest_set, union
from ..coordinates.input_transform import find_warps, make_transform
from ..core.arrays import Array, blocks, effective_size, least_squares
from ..core.threads import thread_map
from ..fitting.expansion import Expansion
from ..fitting.sparse import ranked_terms
from ..fitting.stepwise import stepwise
from ..inputs.measure import Inputs

DRAWS = 2**16
MOST_TERMS = 500  # The work for each subset grows with their cube.
HIGHEST_DEGREE = 14
# Each term explains a little by chance. A short chain still gets enough terms for the low degrees.
DRAWS_PER_TERM = 30
FEWEST_DRAWS_PER_TERM = 6
FEW_TERMS = 45
FURTHER_TERMS = 200  # They are searched for if the usual ones miss this share of the variance:
TOLERATED_MISS = 1e-3


def parameter_frame(inputs: Inputs) -> Frame:
    return make_frame(inputs, make_transform(inputs, find_warps(inputs), tie=1.0), empirical=True)


def supports(frame: Frame, indices: Array) -> Array:
    """Which parameters each term holds, shape (terms, parameters)."""
    return (indices > 0) @ (frame.transform.matrix != 0).T


def usual_terms(frame: Frame, weights: Array) -> Array:
    """As many terms as draws of these weights support: low degrees, and a few high ones."""
    most = _supported(weights)
    limits = np.minimum(frame.limits, HIGHEST_DEGREE)
    return union(largest_set(limits, most), largest_set(limits, most // 4, 0.5, 8))


def _supported(weights: Array) -> int:
    draws = effective_size(weights)
    at_a_pinch = min(draws / FEWEST_DRAWS_PER_TERM, FEW_TERMS)
    return int(min(MOST_TERMS, max(draws / DRAWS_PER_TERM, at_a_pinch)))


def terms_for(frame: Frame, expansion: Expansion, x: Array, weights: Array) -> Array:
    """The usual terms, with any further ones that the surrogate needs."""
    indices = usual_terms(frame, weights)
    if _supported(weights) < FURTHER_TERMS:
        return indices
    some = x[:: max(len(x) // 2000, 1)]
    latent = expansion.latent(some)
    latent -= latent.mean(axis=0)
    values = frame.products(frame.transform(some), indices)
    missed = latent - values @ least_squares(values, latent)
    sizes, axes = np.linalg.eigh(expansion.loadings @ expansion.loadings.T)
    leading = axes * np.sqrt(sizes.clip(0))
    if ((missed @ leading) ** 2).sum() <= TOLERATED_MISS * ((latent @ leading) ** 2).sum():
        return indices
    left, sizes, _ = np.linalg.svd(latent @ leading, full_matrices=False)
    further = ranked_terms(frame, some, left * sizes / sizes[0], solver=stepwise)
    return union(indices, further[:FURTHER_TERMS])


def _upper(matrix: Array) -> Array:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


class Projection:
    """`basis` and `target` have the same inner products as the centred terms and the latents."""

    def __init__(
        self,
        frame: Frame,
        indices: Array,
        x: Array,
        weights: Array,
        latents: Callable[[slice], Array],
    ) -> None:
        """`latents` gives the functions that are to be projected, at some rows of `x`."""
        self.indices = indices[1:]
        self.supports = supports(frame, indices[1:])
        self.draws = effective_size(weights)
        size = len(indices)
        width = size + latents(slice(0, 1)).shape[1]

        def factor(rows: slice) -> Array:
            values = np.empty((rows.stop - rows.start, width), order="F")
            values[:, :size] = frame.products(frame.transform(x[rows]), indices)
            values[:, size:] = latents(rows)
            values *= np.sqrt(weights[rows] / weights.sum())[:, None]
            return _upper(values)

        # The ridge keeps terms that others determine from claiming directions of their own.
        ridge = 1e-9 * np.eye(width) * (np.arange(width) < size)
        factors = thread_map(factor, blocks(len(x), 1, max(8000, 8 * width)))
        upper = _upper(np.vstack([*factors, ridge]))[1:, 1:]
        self.basis = upper[: size - 1, : size - 1]
        self.target = upper[: size - 1, size - 1 :]
        self.covariance = upper[:, size - 1 :].T @ upper[:, size - 1 :]

    @classmethod
    def of(
        cls, frame: Frame, indices: Array, expansion: Expansion, x: Array, weights: Array
    ) -> "Projection":
        """Of an expansion's latents, less the constant one."""
        return cls(frame, indices, x, weights, lambda rows: expansion.latent(x[rows])[:, 1:])

    def scores(self, columns: Array) -> Array:
        """The latents on an orthonormal basis of those columns, taken in their order."""
        height = columns.max(initial=-1) + 1
        both = np.hstack([self.basis[:height, columns], self.target[:height]])
        return _upper(both)[: len(columns), len(columns) :]

    def adjusted(self, explained: Array, terms: int) -> Array:
        """Less what that many terms would explain by chance."""
        return explained - (self.covariance - explained) * terms / max(self.draws - terms - 1, 1)

    def explained(self, members: Array) -> Array:
        """The covariance of the latents' mean, given the parameters `members`."""
        columns = np.flatnonzero(~self.supports[:, ~members].any(axis=1))
        scores = self.scores(columns) if len(columns) else self.target[:0]
        return self.adjusted(scores.T @ scores, len(columns))

    @cached_property
    def svd(self) -> tuple[Array, Array, Array]:
        return np.linalg.svd(self.basis)

    @cached_property
    def coefficients(self) -> Array:
        return linalg.solve_triangular(self.basis, self.target)
