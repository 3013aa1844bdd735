"""Moves for all walkers at once, in the form that emcee's MHMove takes.

Each returns the new points, and the log of the density of moving back over that of moving there.
No walker's move depends on another's, so a vectorized model gets them all in one call.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from .proposal import Proposal

Move = Callable[[Array, np.random.RandomState], tuple[Array, Array]]
# The scatter of the proposal's log density about the true one, and the share of independent draws.
SHARES = ((0.9, 0.9), (2.0, 0.6), (4.0, 0.3), (np.inf, 0.15))
STRIDES = 10.0  # The longest that suits that scatter, over the shortest that is tried.


def about_proposal(
    proposal: Proposal, given: Array, scatter: float, t: Array, rng: np.random.RandomState
) -> tuple[Array, Array]:
    """Independent draws, and Crank-Nicolson steps that keep the proposal (Cotter et al. 2013).

    A step is made in one component, taken as a Gaussian of random scale (Kamatani 2018).
    """
    count, dimension = t.shape
    logs, whites = proposal.at(t, given)
    share = next(share for most, share in SHARES if scatter <= most)
    fresh = np.asarray(rng.random(count) < share)
    chances = np.where(fresh, np.log(proposal.weights)[:, None], logs)
    components = (chances + rng.gumbel(size=logs.shape)).argmax(axis=0)
    white = whites[components, np.arange(count)] * ~fresh[:, None]
    shortest = min(1 / max(scatter, 1e-9), 1) / STRIDES
    stride = np.where(fresh, 1, shortest ** rng.random(count))[:, None]
    degrees = proposal.pieces[0].degrees
    scale = (degrees + (white**2).sum(axis=1)) / rng.chisquare(degrees + dimension * ~fresh)
    noise = np.sqrt(scale)[:, None] * rng.standard_normal(t.shape)
    new = proposal.from_white(components, np.sqrt(1 - stride**2) * white + stride * noise, given)
    return new, np.logaddexp.reduce(logs) - np.logaddexp.reduce(proposal.at(new, given)[0])


def random_walk(root: Array, t: Array, rng: np.random.RandomState) -> tuple[Array, Array]:
    """With a factor of the warm-up's covariance (Haario et al. 2001; Lacroix 2020, 5.3)."""
    scale = 2.38 / np.sqrt(t.shape[1]) * np.where(rng.random((len(t), 1)) < 0.25, 0.25, 1)
    return t + scale * rng.standard_normal(t.shape) @ root.T, np.zeros(len(t))
