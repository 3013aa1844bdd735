"""Adaptive Metropolis (Haario et al. 2001; Lacroix 2020, section 5.3), as an emcee move."""

from typing import Any

import numpy as np

from ..core.arrays import Array
from .proposal import Proposal


def metropolis_moves(proposal: Proposal) -> list[tuple[Any, float]]:
    """A random walk with the covariance of the warm-up so far. It stops adapting with warm-up."""
    import emcee

    dimension = proposal.means.shape[1]
    shifts = proposal.means - proposal.weights @ proposal.means
    covariance = np.einsum("k,kij,klj->il", proposal.weights, proposal.roots, proposal.roots)
    root = np.linalg.cholesky(covariance + (shifts.T * proposal.weights) @ shifts)

    def step(t: Array, rng: np.random.RandomState) -> tuple[Array, Array]:
        scale = 2.38 / np.sqrt(dimension) * np.where(rng.random((len(t), 1)) < 0.25, 0.25, 1)
        return t + scale * rng.standard_normal(t.shape) @ root.T, np.zeros(len(t))

    return [(emcee.moves.MHMove(step), 1.0)]
