"""Monotone maps of one parameter, and their joint choice.

As in Box and Cox (1964), the best warps are those under which a Gaussian describes the draws
best. The likelihood includes each map's slope, so that no map can win by shrinking the draws.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..core.arrays import Array, effective_size, moments, weighted_quantile


class Warp(NamedTuple):
    """identity; log of `b (x - a)` with b = ±1; logit on (a, b); or asinh of `(x - a) / b`."""

    kind: str = "identity"
    a: float = 0.0
    b: float = 1.0

    def __call__(self, x: Array) -> Array:
        if self.kind == "log":
            return _log(self.b * (x - self.a))
        if self.kind == "logit":
            return _log(x - self.a) - _log(self.b - x)
        return np.arcsinh((x - self.a) / self.b) if self.kind == "asinh" else x

    def inverse(self, t: Array) -> Array:
        t = t if self.kind == "identity" else np.clip(t, -700, 700)
        if self.kind == "log":
            return self.a + self.b * np.exp(t)
        if self.kind == "logit":
            return self.a + (self.b - self.a) * special.expit(t)
        return self.a + self.b * np.sinh(t) if self.kind == "asinh" else t

    def log_slope(self, x: Array) -> Array:
        if self.kind == "log":
            return -self(x)
        if self.kind == "logit":
            return np.log(self.b - self.a) - _log(x - self.a) - _log(self.b - x)
        return -np.log(np.hypot(x - self.a, self.b)) if self.kind == "asinh" else np.zeros_like(x)


def _log(x: Array) -> Array:
    # Finite outside the domain, where predictions carry a warning anyway.
    return np.log(np.maximum(x, 1e-300))


def apply(warps: Sequence[Warp], x: Array) -> Array:
    return np.column_stack([warp(column) for warp, column in zip(warps, x.T)])


def invert(warps: Sequence[Warp], t: Array) -> Array:
    return np.column_stack([warp.inverse(column) for warp, column in zip(warps, t.T)])


def plain_options(low: float, high: float) -> list[Warp]:
    """The identity, and the logarithm for a parameter of one sign."""
    return [Warp(), *([Warp("log", 0.0, float(np.sign(low)))] if low > 0 or high < 0 else [])]


def wide_options(column: Array, weights: Array, low: float, high: float) -> list[Warp]:
    """Also shifted logarithms, logits and asinh, placed by the column's own range."""
    lower, median, upper = map(float, weighted_quantile(column, weights, [0.25, 0.5, 0.75]))
    options = plain_options(low, high)
    if upper > lower:
        for share in (0.03, 0.3, 1.0, 3.0):
            below = low - max(share * (median - low), 1e-12 * abs(low))
            above = high + max(share * (high - median), 1e-12 * abs(high))
            if below < low and above > high:
                options += [Warp("log", below, 1.0), Warp("log", above, -1.0)]
                options += [
                    Warp("logit", below, above),
                    Warp("asinh", median, share * (upper - lower)),
                ]
    return options


def choose_jointly(x: Array, weights: Array, options: Sequence[Sequence[Warp]]) -> list[Warp]:
    """The warps that maximise the joint Gaussian likelihood of the points, Jacobian included.

    A ridge straightens only when both of its parameters are right, so pairs change together.
    The first option of each column is kept unless another gains more than chance would.
    """
    flat = [(j, warp) for j, warps in enumerate(options) for warp in warps]
    owner = np.array([j for j, _ in flat])
    _, covariance = moments(np.column_stack([warp(x[:, j]) for j, warp in flat]), weights)
    spread = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    correlation = covariance / np.outer(spread, spread)
    chosen = np.searchsorted(owner, np.arange(len(options)))
    own = np.array([weights @ warp.log_slope(x[:, j]) for j, warp in flat]) - np.log(spread)
    own[chosen] += 0.002 + 4 / effective_size(weights)
    floor = 1e-12 * np.eye(len(options))

    def score(picks: Array) -> Array:
        block = correlation[picks[:, :, None], picks[:, None, :]] + floor
        return own[picks].sum(axis=1) - np.linalg.slogdet(block)[1] / 2

    for _ in range(4):
        before = chosen
        for j in range(len(options)):
            tie = np.abs(correlation[chosen[j], chosen]) * (np.arange(len(options)) != j)
            partner = int(tie.argmax()) if tie.max() > 0.3 else j
            mine = np.flatnonzero(owner == j)
            theirs = np.flatnonzero(owner == partner)
            theirs = theirs if partner != j else theirs[:1]
            trials = np.tile(chosen, (len(mine) * len(theirs), 1))
            trials[:, partner] = np.tile(theirs, len(mine))
            trials[:, j] = np.repeat(mine, len(theirs))
            chosen = trials[score(trials).argmax()]
        if (before == chosen).all():
            break
    return [flat[pick][1] for pick in chosen]
