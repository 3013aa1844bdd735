"""Variance by set of parameters, from the coefficients (Sudret 2008). For independent inputs."""

import numpy as np

from ..core.arrays import Array, blocks
from ..fitting.expansion import Expansion
from ..fitting.fitted import Fitted
from ..inputs.measure import Inputs, cloud
from .projection import DRAWS, Projection, parameter_frame, supports, terms_for


def as_polynomial(fitted: Fitted, inputs: Inputs) -> tuple[Expansion, Array | float]:
    """An orthonormal expansion, and the variance that it misses at each output."""
    expansion = fitted.expansion
    if expansion.exact:
        return expansion, 0.0
    frame = parameter_frame(inputs)
    x, weights = cloud(fitted.known_over(inputs), DRAWS // 2)
    indices = terms_for(frame, expansion, x, weights)
    projection = Projection.of(frame, indices, expansion, x, weights)
    table = np.pad(projection.coefficients, ((1, 0), (1, 0)))
    left = projection.covariance - projection.target.T @ projection.target
    missed = (expansion.loadings[1:] * (left @ expansion.loadings[1:])).sum(axis=0)
    return Expansion(frame, indices, table, expansion.loadings), missed.clip(0)


def held(expansion: Expansion, groups: Array) -> Array:
    """Which groups each term but the constant touches, shape (terms, groups)."""
    return supports(expansion.frame, expansion.indices[1:]) @ groups.T


def weighted_variance(expansion: Expansion, weights: Array) -> Array:
    """Each column of `weights` applied to the squared coefficients, then their plain sum."""
    weights = np.column_stack([weights, np.ones(len(weights))])
    parts = blocks(expansion.loadings.shape[1], len(weights))
    return np.hstack([weights.T @ expansion.polynomial(part)[1:] ** 2 for part in parts])
