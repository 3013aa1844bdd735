"""The outputs as flat arrays over the inputs.

This is what later stages compute with. `Surrogate` only adds the labels and checks the arguments.
Each output is known by its name, and a field is flattened to one row of values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..coordinates.guided import Guide
from ..core.arrays import Array, blocks, quadratic
from ..fitting.fitted import Fitted
from ..inputs.measure import (
    MOST_DRAWS,
    Inputs,
    cloud,
    effective_draws,
    even_draws,
    representative_draws,
)
from ..running.outputs import Output, one_output, same_units
from . import sampling
from .exceedance import exceedance

Statistic = Callable[[Array], Array]  # From (values, draws) to (k, values).
REDUCED_CELLS = 200_000_000  # Draws times values, when each draw's whole field is needed.
FEWEST_REDUCED = 4096


@dataclass(eq=False)
class Response:
    """`outputs` holds the runs at the `points`, and `fits` the surrogate of each."""

    inputs: Inputs
    points: Array
    outputs: Output
    fits: dict[str, Fitted]
    title: ClassVar[str] = "Surrogate"
    error_name: ClassVar[str] = "surrogate's error"

    def name_of(self, output: str | None) -> str:
        """The name, checked. None stands for the only output."""
        return one_output(output, self.fits)

    @property
    def guide(self) -> Guide | None:
        return next((fitted.guide for fitted in self.fits.values() if fitted.guide), None)

    @property
    def known_inputs(self) -> Inputs:
        """What a statistic of several outputs may draw from."""
        return self.guide.draws if self.guide else self.inputs

    @property
    def independent_draws(self) -> float:
        """How many the quantiles rest on."""
        drawn = len(self.guide.draws) if self.guide else MOST_DRAWS
        return min(effective_draws(self.inputs), drawn)

    def scatter(self, name: str) -> float:
        """Of measurements about the model, if a calibration has found it for this output."""
        spread, units = self.inputs.scatter.get(name, (0.0, ""))
        own = str(self.outputs[name].layout["attrs"].get("units", ""))
        return spread if not units or same_units(units, own) else 0.0

    def method(self, name: str) -> str:
        return self.fits[name].method

    def error(self, name: str) -> float:
        return self.fits[name].error

    def local_error(self, name: str) -> Array:
        return np.sqrt(self.fits[name].squared_error)

    def sampled(self, name: str, statistic: Statistic, only: Any = None) -> Array:
        """A statistic of all the output's values, or of `only` some."""
        fitted = self.fits[name]
        return sampling.over_draws(fitted, sampling.draws_for(fitted, self.inputs), statistic, only)

    def draws(self, name: str, count: int, seed: int) -> Array:
        """The output at as many draws. They are the same for every output."""
        x = representative_draws(self.known_inputs, count, seed)
        return sampling.values_at(self.fits[name], x)

    @cached_property
    def common_draws(self) -> Array:
        """Draws of equal weight, at which `reduced` takes every output."""
        largest = max(len(fitted.variance) for fitted in self.fits.values())
        return even_draws(self.known_inputs, max(REDUCED_CELLS // largest, FEWEST_REDUCED))

    def reduced(self, name: str, reduce: Callable[[Array], Array]) -> Array:
        """What `reduce` makes of the output at the `common_draws`. It gets a block at a time."""
        fitted = self.fits[name]
        x = self.common_draws
        parts = blocks(len(x), len(fitted.variance), 8_000_000)
        return np.concatenate([reduce(sampling.values_at(fitted, x[rows])) for rows in parts])

    @cached_property
    def moments(self) -> dict[str, Array]:
        """Of each output: the mean and the standard deviation, as two rows."""
        return {name: self._moments_of(name) for name in self.fits}

    def _moments_of(self, name: str) -> Array:
        fitted = self.fits[name]
        needed = 2 if fitted.expansion.exact else None  # Exact moments ignore the points.
        mean, covariance = fitted.expansion.moments(*cloud(fitted.known_over(self.inputs), needed))
        constant = fitted.expansion.loadings[0]
        loadings = fitted.expansion.loadings[1:]
        spread = np.sqrt(quadratic(covariance[1:, 1:], loadings).clip(0))
        result = np.array([constant + mean[1:] @ loadings, spread])
        if gaps := fitted.gaps:
            result[:, gaps.columns] = self.sampled(name, sampling.mean_and_std, gaps.columns)
        return result

    def presence(self, name: str) -> Array:
        fitted = self.fits[name]
        x = even_draws(fitted.known_over(self.inputs), sampling.FEWEST)

        def share(values: Array) -> Array:
            return np.full((1, len(values)), values.shape[1] / len(x))

        return np.nan_to_num(sampling.over_draws(fitted, x, share)[0])

    def exceedance(self, name: str, levels: Array, seed: int) -> Array:
        return exceedance(self.fits[name], self.inputs, levels, seed)

    def covariance(self, first: str, second: str) -> Array:
        one = self.fits[first]
        two = self.fits[second]
        x, weights = cloud(self.known_inputs, MOST_DRAWS)
        left = one.expansion.latent(x)
        right = two.expansion.latent(x)
        inner = ((left - weights @ left).T * weights) @ (right - weights @ right)
        table = one.expansion.loadings[1:].T @ inner[1:, 1:] @ two.expansion.loadings[1:]
        return np.where(np.outer(one.complete, two.complete), table, np.nan)
