"""Variance by set of parameters, from the coefficients (Sudret 2008). For independent inputs."""

from dataclasses import dataclass

import numpy as np

from ..basis.frame import Frame
from ..basis.recurrence import stieltjes
from ..coordinates.input_transform import InputTransform
from ..core.arrays import Array, blocks, quadratic
from ..fitting.expansion import Expansion
from ..fitting.fitted import Fitted
from ..inputs.distribution import Distribution
from ..inputs.measure import Inputs, cloud
from .projection import DRAWS, TOLERATED_MISS, Projection, parameter_frame, supports, terms_for

LEAST_RIDGES = (0.0, 1e-6, 1e-4, 1e-2)


def as_polynomial(fitted: Fitted, inputs: Inputs) -> tuple[Expansion, Array | float]:
    """An orthonormal expansion, and the variance that it misses at each output."""
    if fitted.linear.exact:
        return fitted.linear, 0.0
    assert isinstance(inputs, Distribution)
    x, weights = cloud(fitted.known_over(inputs), DRAWS // 2)
    found = [_projected(fitted.linear, parameter_frame(inputs), x, weights)]
    if found[0][1].sum() > TOLERATED_MISS * fitted.variance.sum():
        found.append(_projected(fitted.linear, _frame_of_ranks(inputs), x, weights))
    return min(found, key=lambda candidate: candidate[1].sum())


def _projected(
    expansion: Expansion, frame: Frame, x: Array, weights: Array
) -> tuple[Expansion, Array]:
    indices = terms_for(frame, expansion, x, weights)
    projection = Projection.of(frame, indices, expansion, x, weights)
    trials = [_restrained(projection, expansion.loadings[1:], least) for least in LEAST_RIDGES]
    table, missed = min(trials, key=lambda trial: trial[1].sum())
    return Expansion(frame, indices, np.pad(table, ((1, 0), (1, 0))), expansion.loadings), missed


@dataclass(frozen=True, eq=False)
class _Ranks(InputTransform):
    """Each parameter's probability of not being exceeded. No index depends on such a map."""

    inputs: Distribution

    def __call__(self, x: Array) -> Array:
        marginals = self.inputs.marginals.values()
        return np.column_stack([marginal.cdf(column) for marginal, column in zip(marginals, x.T)])


def _frame_of_ranks(inputs: Distribution) -> Frame:
    """Ranks are bounded, so their polynomials follow a wavy response without wild tails."""
    grids = [(marginal, *marginal.grid()) for marginal in inputs.marginals.values()]
    families = [stieltjes(marginal.cdf(values), weights) for marginal, values, weights in grids]
    transform = _Ranks((), np.zeros(len(grids)), np.eye(len(grids)), inputs)
    return Frame(transform, np.array(families), True)


def _restrained(projection: Projection, loadings: Array, least: float) -> tuple[Array, Array]:
    """Coefficients by ridge regression, and the variance that they get wrong at each output.

    Plain least squares follows what it misses with high degrees that explode beyond the draws, and
    those would swamp the variance. So each latent's ridge is the share of it that is missed, or the
    `least`. Variance that the polynomials have only beyond the draws counts as wrong.
    """
    outside = projection.covariance - projection.target.T @ projection.target
    ridges = (np.diag(outside) / np.maximum(np.diag(projection.covariance), 1e-300)).clip(least)
    left, sizes, right = projection.svd
    gains = (1 + ridges) * sizes[:, None] / (sizes[:, None] ** 2 + ridges)
    table = right.T @ (gains * (left.T @ projection.target))
    at_draws = projection.basis @ table
    misses = at_draws - projection.target
    beyond = quadratic(table.T @ table - at_draws.T @ at_draws, loadings).clip(0)
    return table, quadratic(outside + misses.T @ misses, loadings).clip(0) + beyond


def held(expansion: Expansion, groups: Array) -> Array:
    """Which groups each term but the constant touches, shape (terms, groups)."""
    return supports(expansion.frame, expansion.indices[1:]) @ groups.T


def weighted_variance(expansion: Expansion, weights: Array) -> Array:
    """Each column of `weights` applied to the squared coefficients, then their plain sum."""
    weights = np.column_stack([weights, np.ones(len(weights))])
    parts = blocks(expansion.loadings.shape[1], len(weights))
    return np.hstack([weights.T @ expansion.polynomial(part)[1:] ** 2 for part in parts])
