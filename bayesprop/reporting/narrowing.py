"""How far the data have narrowed something from what the priors alone give.

The model was not run over the priors. So what is known is how far the data narrowed the linear
combination of parameters that drives an answer. That is the answer's own narrowing only if it stays
straight over the priors, which one that levels off or has a bound does not.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..coordinates.input_transform import varying
from ..core.arrays import Array
from ..inputs.measure import Inputs, even_draws

MOST_DRAWS = 4000
EXPLAINED = 0.5  # Of an answer's variance. With less, a linear function says nothing about it.
SIGNIFICANT = 4  # Standard errors. Chance in a lesser slope would be magnified over the priors.
STRAIGHT = 0.25  # Of an answer's spread over the priors: the most that its bend may grow to there.


class Narrowing(NamedTuple):
    """`share` is the width of what drives an answer, over its width under the priors."""

    share: float
    straight: bool


def of_parameters(inputs: Inputs) -> dict[str, float]:
    """Each calibrated parameter's width over its prior's."""
    if not inputs.prior_draws:
        return {}
    after, before = _beside_the_priors(inputs, even_draws(inputs, MOST_DRAWS))
    return {
        name: _width(after[:, j]) / _width(before[:, j])
        for j, name in enumerate(inputs.names)
        if name in inputs.prior_draws and _width(before[:, j])
    }


def of_answer(inputs: Inputs, x: Array, values: Array) -> Narrowing | None:
    """The same for a quantity with these `values` at the draws `x`, if it is linear enough."""
    rows = np.flatnonzero(np.isfinite(values))[:: len(values) // MOST_DRAWS + 1]
    after, before = _beside_the_priors(inputs, x[rows])
    live = varying(after)
    if len(rows) < 10 * live.sum() or not live.any():
        return None
    centre, unit = after[:, live].mean(axis=0), after[:, live].std(axis=0)
    after, before = ((table[:, live] - centre) / unit for table in (after, before))
    # Along these axes, both the posterior and the priors are uncorrelated.
    covariances = [np.atleast_2d(np.cov(table.T)) for table in (before, after)]
    axes = linalg.eigh(covariances[0], covariances[1] + 1e-12 * np.eye(live.sum()))[1]
    answer = values[rows] - values[rows].mean()
    slopes = answer @ after @ axes / len(rows)
    left = (answer - after @ axes @ slopes).var()
    if left > (1 - EXPLAINED) * answer.var():
        return None
    error = np.sqrt(left / len(np.unique(answer)))
    hidden = np.abs(slopes) < SIGNIFICANT * error
    spreads = (before @ axes).std(axis=0)
    seen = np.sqrt((slopes * spreads)[~hidden] @ (slopes * spreads)[~hidden] + left)
    # Where the data are sharp, a slope that is too small to show may still rule over the priors.
    if np.linalg.norm(error * spreads[hidden]) > seen / 2:
        return None
    share = float(answer.std() / seen)
    bend = np.sqrt(left) / share**2  # As a parabola's grows.
    return Narrowing(share, bool(bend < STRAIGHT * seen))


def _beside_the_priors(inputs: Inputs, x: Array) -> tuple[Array, Array]:
    """The draws, and the same with the priors' in place. What is positive is in its logarithm."""
    before = x.copy()
    for name, draws in inputs.prior_draws.items():
        before[:, inputs.names.index(name)] = np.resize(draws, len(x))
    positive = (x > 0).all(axis=0) & (before > 0).all(axis=0)
    after, before = (np.where(positive, np.log(np.abs(t) + 1e-300), t) for t in (x, before))
    return after, before


def _width(values: Array) -> float:
    return float(np.ptp(np.quantile(values, [0.05, 0.95])))
