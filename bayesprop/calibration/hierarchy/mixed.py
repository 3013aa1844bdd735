"""A nonlinear mixed model, fitted as a series of linear ones (Lindstrom and Bates 1990).

On a tangent and with its spreads held, it is an ordinary target over the standardised effects. So
the noise levels, the tempering and the validation are those of any other.
"""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import stats

from ...core.arrays import Array
from ...core.progress import advance
from ..density.parameters import Parameters
from ..density.target import Target
from ..search.descent import GOOD, Descent, OutOfRuns, squares
from ..search.linear import Linear
from ..search.model_error import weights_for
from ..search.modes import Mode, climb
from .gibbs import Gibbs
from .tangent import Effects, Tangent, predict

FIRST_STEP = 0.01  # Of finite differences, in normal scores.
MOST_TANGENTS = 20
MOST_STEPS = 6  # On one tangent.
SETTLED = 0.5  # In the sum of squares: what a further step would gain.
SWEEPS = 150  # That estimate the spreads on a tangent.
TURNS = 2  # Of finding the weights and the spreads from each other.
FIRST_SPREAD = 0.5  # In normal scores. A start with none would take all differences for a misfit.


@dataclass(frozen=True, eq=False)
class Mixed:
    """The linear mixed model on one `tangent` of the `truth`."""

    truth: Target
    tangent: Tangent
    spreads: Array

    @property
    def effects(self) -> Effects:
        return Effects(self.truth.columns)

    @cached_property
    def scales(self) -> Array:
        return self.effects.scales(self.spreads)

    @cached_property
    def plain(self) -> Target:
        """The ordinary target."""
        count = len(self.scales)
        priors = Parameters(dict.fromkeys((f"effect {k}" for k in range(count)), stats.norm()))
        target = Target.of(self.truth.experiments, priors, replace(self.truth.errors, varying=()))
        return replace(target, stand_in=lambda x: self.tangent(x[:, :count] * self.scales))

    @cached_property
    def mode(self) -> Mode:
        """The best fit of that."""
        noise = np.zeros(len(self.plain.columns) - len(self.scales))
        return climb(self.plain, np.r_[self.tangent.point / self.scales, noise])

    @cached_property
    def _linear(self) -> Linear:
        return Linear.at(self.plain, self.mode.scores)

    @cached_property
    def weights(self) -> Array:
        return weights_for(self.plain, self._linear, self.truth.experiments.series)

    @property
    def precisions(self) -> Array:
        return self.weights / self._linear.sigma**2

    def gibbs(self, kept: Array | bool = True) -> Gibbs:
        misses = self.tangent.values - self.truth.experiments.observed
        return Gibbs(self.effects, self.tangent, misses, self.precisions * kept)

    def with_spreads_of(self, kept: Array | bool = True) -> Self:
        """With the spreads that the `kept` points show."""
        spreads = self.gibbs(kept).chain(SWEEPS, np.random.default_rng(0))[1]
        return replace(self, spreads=np.sqrt(np.mean(spreads**2, axis=0)))

    def residuals(self, effects: Array, values: Array) -> Array:
        """Whitened, and then the priors' own."""
        misses = (values - self.truth.experiments.observed) * np.sqrt(self.precisions)
        return np.hstack([misses, effects / self.scales])

    @cached_property
    def jacobian(self) -> Array:
        """Of the residuals, by the standardised effects."""
        slopes = self.tangent.jacobian * np.sqrt(self.precisions)[:, None] * self.scales
        return np.vstack([slopes, np.eye(len(self.scales))])

    @property
    def promise(self) -> float:
        """What a step to the tangent's own best fit would gain."""
        here = self.residuals(self.tangent.point, self.tangent.values)
        return float(squares(np.linalg.qr(self.jacobian)[0].T @ here))

    def descended(self) -> Array:
        """The effects, once the model itself has gone as far as this tangent leads it."""

        def on_the_model(standard: Array, _: Array) -> Array:
            effects = standard * self.scales
            return self.residuals(effects, predict(self.truth, effects))

        here = self.residuals(self.tangent.point, self.tangent.values)
        start = self.tangent.point / self.scales
        descent = Descent(on_the_model, start[None], here[None], self.jacobian[None])
        gained = 0.0
        for _ in range(MOST_STEPS):
            gains, foretold = descent.step(np.zeros(1, dtype=int), SETTLED)
            gained += max(gains[0], 0)
            if foretold[0] < SETTLED or (gained > SETTLED and gains[0] < GOOD * foretold[0]):
                break
        return descent.points[0] * self.scales


def fit(truth: Target, start: Array) -> tuple[Mixed, bool]:
    """From these shared scores. Also whether it has settled before the runs ended."""
    columns = truth.columns
    point = np.r_[start, np.zeros(columns.moving - columns.count)]
    tangent = Tangent.at(truth, point, np.full(columns.count, FIRST_STEP))
    mixed = _settled(Mixed(truth, tangent, np.full(len(columns.spreads), FIRST_SPREAD)))
    with contextlib.suppress(OutOfRuns):
        for done in range(MOST_TANGENTS):
            advance("Fitting", done, MOST_TANGENTS)
            if mixed.promise < SETTLED:
                return mixed, True
            point = mixed.descended()
            before = mixed.residuals(mixed.tangent.point, mixed.tangent.values)
            tangent = Tangent.at(truth, point, mixed.tangent.steps(mixed.precisions, columns.count))
            after = mixed.residuals(point, tangent.values)
            mixed = _settled(replace(mixed, tangent=tangent))
            if squares(before) - squares(after) < SETTLED:
                return mixed, True
    return mixed, False


def _settled(mixed: Mixed) -> Mixed:
    for _ in range(TURNS):
        mixed = mixed.with_spreads_of()
    return mixed
