"""Coordinates that straighten the posterior, and a mixture of Student's t that imitates it.

`x` are the target's columns, and `t` are their warped values. The mixture lives in t. Its heavy
tails keep an independence sampler from sticking in the posterior's own (Tierney 1994).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...coordinates.warps import Warp, apply, choose_jointly, invert
from ...core.arrays import Array, moments
from ..density.target import Target
from ..search.modes import Mode

DOF = 8.0


@dataclass(frozen=True, eq=False)
class Proposal:
    """`roots` are the Cholesky factors of the components, in warped coordinates."""

    warps: Sequence[Warp]
    weights: Array
    means: Array
    roots: Array
    inverses: Array

    def draw(
        self, count: int, rng: np.random.Generator | np.random.RandomState, heavy: bool = True
    ) -> Array:
        picks = rng.choice(len(self.weights), count, p=self.weights)
        steps = np.einsum(
            "nij,nj->ni", self.roots[picks], rng.standard_normal((count, self.means.shape[1]))
        )
        return self.means[picks] + steps * (
            np.sqrt(DOF / rng.chisquare(DOF, (count, 1))) if heavy else 1
        )

    def parts(self, t: Array) -> Array:
        """The log density of each component, with its weight: (components, points)."""
        white = (t - self.means[:, None]) @ self.inverses
        heights = np.log(self.weights) - np.log(np.einsum("kii->ki", self.roots)).sum(axis=1)
        return heights[:, None] - (DOF + t.shape[1]) / 2 * np.log1p(
            np.einsum("knd,knd->kn", white, white) / DOF
        )

    def log_slope(self, x: Array) -> Array:
        slopes = (w.log_slope(column) for w, column in zip(self.warps, x.T) if w.kind != "identity")
        return sum(slopes, np.zeros(len(x)))

    def log_density(self, target: Target, t: Array) -> Array:
        """The target's, in these coordinates."""
        x = invert(self.warps, t)
        total = target.log_density(x)
        return np.where(np.isfinite(total), total - self.log_slope(x), -np.inf)


def _mixture(warps: Sequence[Warp], parts: Sequence[tuple[float, Array, Array]]) -> Proposal:
    weights, means, covariances = map(np.array, zip(*parts))
    floor = 1e-12 * np.einsum("kii->ki", covariances) + 1e-30 * means**2 + 1e-300
    roots = np.linalg.cholesky(covariances + floor[:, None] * np.eye(means.shape[1]))
    return Proposal(
        warps, weights / weights.sum(), means, roots, np.linalg.inv(roots).swapaxes(1, 2)
    )


def from_modes(target: Target, modes: Sequence[Mode]) -> Proposal:
    priors = target.priors
    warps = [priors.warps(j)[0] for j in range(len(target.columns))]
    parts = []
    for mode in modes:
        covariance = np.linalg.inv(mode.precision)
        reach = np.sqrt(np.diag(covariance)).clip(max=1)
        low, centre, high = apply(
            warps, priors.from_scores(mode.scores + np.outer([-0.3, 0, 0.3], reach))
        )
        slope = np.maximum((high - low) / (0.6 * reach), 1e-12 * np.abs(centre))
        weight = max(np.exp(mode.log_mass - modes[0].log_mass), 0.1)
        parts.append((weight, centre, covariance * np.outer(slope, slope)))
    return _mixture(warps, parts)


def owners(target: Target, modes: Sequence[Mode], x: Array) -> Array:
    """The nearest mode to each point."""
    shifts = target.priors.to_scores(x) - np.array([mode.scores for mode in modes])[:, None]
    return np.argmin(
        [((d @ mode.precision) * d).sum(axis=1) for d, mode in zip(shifts, modes)], axis=0
    )


def from_draws(
    target: Target, modes: Sequence[Mode], x: Array, worth: float, rng: np.random.Generator
) -> Proposal:
    """`worth` is about how many independent draws `x` holds, which limits the components."""
    x = x[rng.permutation(len(x))[:10_000]]
    labels = owners(target, modes, x)
    dimension = x.shape[1]
    groups = [x[labels == k] for k in np.argsort(-np.bincount(labels))]
    groups = [g for g in groups if len(np.unique(g[:, 0])) > 2 * dimension + 4] or [x]
    options = [target.priors.warps(j) for j in range(dimension)]
    warps = choose_jointly(groups[0], np.full(len(groups[0]), 1 / len(groups[0])), options)
    parts = []
    for group in groups:
        t = apply(warps, group)
        share = len(group) / len(x)
        count = int(np.clip(worth * share / (3 * dimension), 1, 10))
        mean, covariance = moments(t, np.full(len(t), 1 / len(t)))
        whole = _mixture(warps, [(1.0, mean, covariance)])
        # Start from slices across the most skewed direction, where a ridge bends.
        white = (t - mean) @ whole.inverses[0]
        order = np.argsort(
            np.argsort(white @ ((white**2).sum(axis=1).clip(max=5 * dimension) @ white))
        )
        belonging = (order * count // len(t) == np.arange(count)[:, None]).astype(float)
        for _ in range(20 if count > 1 else 1):
            own = []
            for row in belonging + 1e-12:
                centre, spread = moments(t, row / row.sum())
                pull = dimension / (dimension + 4 * row.sum() / len(x) * worth)
                own.append(
                    (max(share, 0.03) * row.mean(), centre, (1 - pull) * spread + pull * covariance)
                )
            belonging = special.softmax(_mixture(warps, own).parts(t), axis=0)
        parts += [*own, (0.08 * share, mean, 2 * covariance)]
    return _mixture(warps, parts)
