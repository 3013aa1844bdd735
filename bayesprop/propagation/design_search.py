"""The design value that just meets a limit, on a surrogate whose last parameter it is."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize

from ..core.arrays import Array, blocks
from ..design.greedy import greedy_points
from ..inputs.measure import Inputs, even_draws
from ..inputs.samples import distinct_rows
from ..results.response import independent_draws
from ..results.sampling import Emulator
from ..results.surrogate import Surrogate
from ..running.guide import CHAIN_DRAWS
from ..running.model import Run
from .adaptive import Candidates
from .fitter import Fitter

DRAWS = 2**15  # Of the inputs, on the surrogate. They resolve a probability of 0.999.
SKETCH_POINTS = 300
NEAR = 400  # Draws nearest the limit, among which later runs are chosen.
SUCCESS_POINTS = 101
FOCUS_WIDTH = 0.03  # Of the range. The answer may still move by about this much.


class Goal(NamedTuple):
    """Keep the peak of `output` under `limit` with `probability`, at a value `between` two."""

    output: str | None
    between: tuple[float, float]
    limit: float
    probability: float


class DesignSearch:
    """A guide cannot run at every value that is tried. So the search uses a plain sketch of a
    guided fit, and `anchor` removes the sketch's error at each draw, near the answer.
    """

    def __init__(self, surrogate: Surrogate, inputs: Inputs, goal: Goal) -> None:
        self.goal = goal
        self.inputs = inputs
        self.output = surrogate.response.name_of(goal.output)
        self.emulator = self.sketch = surrogate.response.emulators[self.output]
        self.guide = guide = self.emulator.fitted.guide
        if guide:
            x = greedy_points(guide.draws, SKETCH_POINTS, seed=0)
            peaks = _peaks_at(self.emulator, x)[:, None]
            self.sketch = Emulator(Fitter(surrogate.inputs)(x, peaks), surrogate.inputs, x, peaks)
        self.draws = even_draws(inputs, CHAIN_DRAWS if guide else DRAWS)
        self.corrections = np.zeros(len(self.draws))

    def _peaks(self, value: float) -> Array:
        return _peaks_at(self.sketch, _at(value, self.draws)) + self.corrections

    def _true_peaks(self, value: float, draws: Array) -> Array:
        points = _at(value, draws)
        if self.guide:
            self.guide.components(points)
        return _peaks_at(self.emulator, points)

    def _quantile(self, value: float) -> float:
        return float(np.quantile(self._peaks(value), self.goal.probability))

    def value(self, bias: float = 0.0) -> float:
        """NaN if none in the range meets the limit."""
        return _root(
            lambda value: self._quantile(value) + bias - self.goal.limit, self.goal.between
        )

    def anchor(self) -> None:
        if self.sketch is not self.emulator and np.isfinite(value := self.value()):
            self.corrections = self._true_peaks(value, self.draws) - self._peaks(value)

    def attrs(self) -> dict[str, str]:
        ends = " and ".join(f"{self._quantile(end):.5g}" for end in self.goal.between)
        return {"output": self.output, "ends": ends}

    def candidates(self) -> Candidates | None:
        """For later runs: points near the limit, at design values near the answer."""
        value = self.value()
        if np.isnan(value):
            return None
        low, high = self.goal.between
        moves = np.random.default_rng(0).normal(0, FOCUS_WIDTH * (high - low), len(self.draws))
        points = np.column_stack([self.draws, (value + moves).clip(low, high)])
        return Candidates(self._nearest_the_limit(points, NEAR))

    def confirming_points(self, value: float, count: int) -> Array:
        return self._nearest_the_limit(_at(value, self.draws), count)

    def _nearest_the_limit(self, points: Array, count: int) -> Array:
        margins = _peaks_at(self.sketch, points) + self.corrections - self.goal.limit
        rows = distinct_rows(points)[0]
        return points[rows[np.argsort(np.abs(margins[rows]))[:count]]]

    def confirmed(self, points: Array, runs: list[Run]) -> xr.Dataset:
        """The answer, without the bias that the true `runs` at the confirming `points` show."""
        limit = self.goal.limit
        first = points[0, -1]
        true = [np.nanmax(r.output[self.output].values) if r.output else np.nan for r in runs]
        predicted = self._true_peaks(first, points[:, :-1])
        bias = float(np.nanmean(true - predicted))
        grid = np.linspace(*self.goal.between, SUCCESS_POINTS)
        centre = np.quantile(self.draws, [0.5], axis=0, method="nearest")
        variables = {
            "value": self.value(bias),
            "nominal": _root(lambda v: self._true_peaks(v, centre)[0] - limit, self.goal.between),
            "success": ("design", [(self._peaks(v) + bias <= limit).mean() for v in grid]),
            "predicted": ("run", predicted),
            "true": ("run", true),
            "spread": self._peaks(first).std(),
            "independent_draws": independent_draws(self.inputs, self.draws, self._peaks(first)),
        }
        return xr.Dataset(variables, {"design": grid}, self.attrs())


def _peaks_at(emulator: Emulator, x: Array) -> Array:
    parts = blocks(len(x), len(emulator.fitted.variance), 8_000_000)
    return np.concatenate([np.fmax.reduce(emulator.at(x[rows]).values()) for rows in parts])


def _at(value: float, draws: Array) -> Array:
    return np.column_stack([draws, np.full(len(draws), value)])


def _root(function: Callable[[float], Any], between: tuple[float, float]) -> float:
    low, high = between
    if function(low) * function(high) > 0:
        return np.nan
    return float(optimize.brentq(function, low, high, xtol=1e-6 * (high - low)))
