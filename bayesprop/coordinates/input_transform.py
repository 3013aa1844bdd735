"""An input transform maps the parameters x to standardised coordinates z: warp, centre, whiten.

A ridge such as that of A and E is straight in log A. Whitening along the principal axes then makes
it round, so that polynomials of low degree suffice (after Lacroix 2020, section 5.3).
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csgraph

from ..core.arrays import Array, moments
from ..core.errors import InputError
from ..inputs.distribution import Distribution
from ..inputs.marginals import Marginal
from ..inputs.measure import Inputs, cloud, independent_parts, without_variance
from ..inputs.samples import Samples
from .warps import Warp, apply, choose_jointly, plain_options, wide_options

# Of a parameter's median. If its rare values stay above this, a logarithm is all but straight.
NEAR_ZERO = 0.5
AT_ZERO = 0.05  # If one value in a hundred is below this, no model can be dividing by it.
_found: WeakKeyDictionary[Inputs, dict[str, tuple[Warp, ...]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class InputTransform:
    """`z = (warp(x) - centre) @ matrix`. Directions without variance have no column."""

    warps: tuple[Warp, ...]
    centre: Array
    matrix: Array

    def __call__(self, x: Array) -> Array:
        return (apply(self.warps, x) - self.centre) @ self.matrix

    @property
    def owners(self) -> Array | None:
        """The parameter behind each axis, or None if axes mix parameters."""
        used = self.matrix != 0
        return used.argmax(axis=0) if (used.sum(axis=0) == 1).all() else None


def varying(x: Array) -> Array:
    """Which columns vary by more than rounding."""
    high = x.max(axis=0)
    low = x.min(axis=0)
    return high - low > 1e-13 * np.maximum(np.abs(high), np.abs(low))


def find_warps(inputs: Inputs, kind: str = "plain") -> tuple[Warp, ...]:
    """Warps of one kind: "none", "mild", "plain" (logarithms that help), "logs" or "wide" (any).

    Inputs never change, so each kind is searched for once, and every later stage gets the same.
    """
    found = _found.setdefault(inputs, {})
    if kind not in found:
        found[kind] = _search(inputs, kind)
    return found[kind]


def _search(inputs: Inputs, kind: str) -> tuple[Warp, ...]:
    if kind == "logs":
        return _logs_of_scales(inputs)
    if kind == "mild":
        return _mild(inputs)
    if not isinstance(inputs, Samples):
        return tuple(marginal_warp(marginal, kind) for marginal in inputs.marginals.values())
    whole = cloud(inputs)[0]
    live = np.flatnonzero(varying(whole))
    if not len(live):
        raise InputError("No parameter varies: the chain has one distinct row. Check the sampler.")
    warps = [Warp()] * len(inputs.names)
    if kind != "none":
        x, weights = cloud(inputs, 8000)
        low = whole.min(axis=0)
        high = whole.max(axis=0)
        options = [
            wide_options(x[:, j], weights, low[j], high[j])
            if kind == "wide"
            else plain_options(low[j], high[j])
            for j in live
        ]
        for j, warp in zip(live, choose_jointly(x[:, live], weights, options)):
            warps[j] = warp
    for name, marginal in without_variance(inputs).items():
        warps[inputs.names.index(name)] = marginal_warp(marginal, kind)
    return tuple(warps)


def _mild(inputs: Inputs) -> tuple[Warp, ...]:
    """Only heavy tails are warped, and only beyond their central 98%, which stays straight."""
    warps = list(find_warps(inputs, "none"))
    named = [part for part in independent_parts(inputs) if isinstance(part, Distribution)]
    for name, marginal in (pair for part in named for pair in part.marginals.items()):
        if warps[k := inputs.names.index(name)] != Warp():
            low, median, high = (float(marginal.ppf(level)) for level in (0.01, 0.5, 0.99))
            warps[k] = Warp("asinh", median, high - low)
    return tuple(warps)


def _logs_of_scales(inputs: Inputs) -> tuple[Warp, ...]:
    """The plain warps, and the logarithm of each parameter that can come near zero from above.

    Physical models often divide by such a parameter, and are then simple in its logarithm.
    """
    warps = list(find_warps(inputs))
    if isinstance(inputs, Samples):
        return tuple(warps)
    for k, marginal in enumerate(inputs.marginals.values()):
        if marginal.bounds[0] < 0 or marginal.atoms or marginal.family == "lognorm":
            continue
        rare, low, median = (float(marginal.ppf(level)) for level in (1e-3, 0.01, 0.5))
        if rare < NEAR_ZERO * median and low > AT_ZERO * median:
            warps[k] = Warp("log", 0.0, 1.0)
    return tuple(warps)


def marginal_warp(marginal: Marginal, kind: str = "plain") -> Warp:
    """The identity, unless a logarithm is far more symmetric or the tails need taming."""
    if marginal.atoms:
        return Warp()
    low = marginal.bounds[0]
    x, weights = marginal.grid()
    x = x[weights > 1e-12]
    weights = weights[weights > 1e-12]
    light = marginal.has_moment(8) and _skewness(x, weights) < 10
    if light and (kind == "none" or _skewness(x, weights) < 1e-3):
        return Warp()
    if np.isfinite(low):
        log = Warp("log", 0.0 if low > 0 and marginal.family != "lognorm" else low, 1.0)
        gain = 0.3 if kind != "wide" else 1.0
        if x[0] > log.a and _skewness(log(x), weights) < gain * _skewness(x, weights):
            return log
    lower, median, upper = (float(marginal.ppf(p)) for p in (0.25, 0.5, 0.75))
    return Warp() if light else Warp("asinh", median, upper - lower)


def _skewness(x: Array, weights: Array) -> float:
    centred = (x - weights @ x) / np.ptp(x)
    return float(abs(weights @ centred**3) / (weights @ centred**2) ** 1.5)


def make_transform(inputs: Inputs, warps: tuple[Warp, ...], *, tie: float = 0.25) -> InputTransform:
    """Standardise, and whiten each group of parameters linked by a correlation above `tie`.

    Leaving the others alone keeps a model that is sparse in them sparse.
    """
    if isinstance(inputs, Samples):
        x, weights = cloud(inputs)
        centre, covariance = moments(apply(warps, x), weights)
        spread = np.sqrt(np.diag(covariance)) * varying(x)
        live = np.flatnonzero(spread)
        correlation = covariance[np.ix_(live, live)] / np.outer(spread[live], spread[live])
    else:
        grids = [marginal.grid() for marginal in inputs.marginals.values()]
        pairs = [moments(warp(x)[:, None], weights) for warp, (x, weights) in zip(warps, grids)]
        centre = np.array([mean.item() for mean, _ in pairs])
        spread = np.sqrt([variance.item() for _, variance in pairs])
        live = np.arange(len(warps))
        correlation = inputs.copula
    count, labels = csgraph.connected_components(np.abs(correlation) > min(tie, 1.0) + 1e-9)
    columns = []
    for group in (np.flatnonzero(labels == label) for label in range(count)):
        variances, axes = np.linalg.eigh(correlation[np.ix_(group, group)])
        for variance, axis in zip(variances[::-1], axes.T[::-1]):
            if variance > 1e-13 * len(group):
                column = np.zeros(len(warps))
                sign = np.sign(axis[np.argmax(np.abs(axis) > 0.5 * np.abs(axis).max())])
                column[live[group]] = sign * axis / spread[live[group]] / np.sqrt(variance)
                columns.append(column)
    return InputTransform(warps, centre, np.column_stack(columns))
