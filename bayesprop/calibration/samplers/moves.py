"""Moves for all walkers at once, in the form that emcee's MHMove takes.

Differences come from past draws (ter Braak and Vrugt 2008), so no walker depends on another, and
a vectorized model gets every ensemble in one call.
"""

import numpy as np
from scipy import special

from ...core.arrays import Array
from .proposal import Proposal


def mixed(
    proposal: Proposal, archive: Array | None, share: float, t: Array, rng: np.random.RandomState
) -> tuple[Array, Array]:
    """A `share` of independent draws, and the rest differential evolution or a local walk.

    In warm-up there is no `archive`, and the walkers themselves stand in for it.
    """
    count, dimension = t.shape
    every = np.arange(count)
    pool = t if archive is None else archive
    kind = rng.choice(3, count, p=[share, (1 - share) / 2, (1 - share) / 2])
    scale = 2.38 / np.sqrt(dimension) * rng.choice([0.3, 0.7, 1.0], (count, 1))
    here = proposal.parts(t)
    nearest = (here + rng.gumbel(size=here.shape)).argmax(axis=0)
    walk = np.einsum("nij,nj->ni", proposal.roots[nearest], rng.standard_normal(t.shape))
    one, two = pool[rng.randint(len(pool), size=(2, count))]
    steps = proposal.draw(count, rng) - t, scale * (one - two + 0.01 * walk) / 2**0.5, scale * walk
    new = t + np.choose(np.reshape(kind, (-1, 1)), steps)
    there = proposal.parts(new)
    drawn = special.logsumexp(here, axis=0) - special.logsumexp(there, axis=0)
    local = there[nearest, every] - here[nearest, every] + drawn
    return new, np.choose(kind, (drawn, 0.0, local))


def metropolis(proposal: Proposal, t: Array, rng: np.random.RandomState) -> tuple[Array, Array]:
    """A random walk with the warm-up's covariance (Haario et al. 2001; Lacroix 2020, 5.3)."""
    shifts = proposal.means - proposal.weights @ proposal.means
    covariance = np.einsum("k,kij,klj->il", proposal.weights, proposal.roots, proposal.roots)
    root = np.linalg.cholesky(covariance + (shifts.T * proposal.weights) @ shifts)
    scale = 2.38 / np.sqrt(t.shape[1]) * np.where(rng.random((len(t), 1)) < 0.25, 0.25, 1)
    return t + scale * rng.standard_normal(t.shape) @ root.T, np.zeros(len(t))
