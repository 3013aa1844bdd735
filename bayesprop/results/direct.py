"""A cheap model's statistics, taken from its own runs at random draws."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from ..core.arrays import Array
from ..inputs.measure import stratified
from . import exceedance, sampling
from .response import Response, Statistic
from .surrogate import Surrogate


class DirectResponse(Response):
    title: ClassVar[str] = "Direct sampling"
    error_name: ClassVar[str] = "sampling error"

    @property
    def independent_draws(self) -> float:
        return min(super().independent_draws, len(self.points))

    def method(self, name: str) -> str:
        return "direct"

    def error(self, name: str) -> float:
        return 1 / len(self.points)

    def local_error(self, name: str) -> Array:
        return self.moments[name][1] / np.sqrt(
            np.maximum(self.presence(name) * len(self.points) - 1, 1)
        )

    def sampled(self, name: str, statistic: Statistic, only: Any = None) -> Array:
        values = self.outputs[name].values[:, slice(None) if only is None else only].T
        exists = np.isfinite(values)
        result = statistic(np.where(exists, values, 0.0))
        for row in np.flatnonzero(~exists.all(axis=1)):
            own = values[[row]][:, exists[row]]
            result[:, row] = statistic(own)[:, 0] if own.size else np.nan
        return result

    def draws(self, name: str, count: int, seed: int) -> Array:
        rows = stratified(np.ones(len(self.points)), count, seed)
        return self.outputs[name].values[rows]

    @cached_property
    def common_draws(self) -> Array:
        return self.points

    def reduced(self, name: str, reduce: Callable[[Array], Array]) -> Array:
        return reduce(self.outputs[name].values)

    def _moments_of(self, name: str) -> Array:
        return self.sampled(name, sampling.mean_and_std)

    def presence(self, name: str) -> Array:
        return np.isfinite(self.outputs[name].values).mean(axis=0)

    def exceedance(self, name: str, levels: Array, seed: int) -> Array:
        table = self.sampled(name, partial(exceedance.counts, thresholds=levels))
        remedy = "Raise runs, or fit a surrogate" if self.fits[name].variance.any() else ""
        return exceedance.from_counts(table, levels, self.independent_draws, remedy)

    def covariance(self, first: str, second: str) -> Array:
        one = self.outputs[first].values
        two = self.outputs[second].values
        return (one - one.mean(axis=0)).T @ (two - two.mean(axis=0)) / len(one)


class Direct(Surrogate):
    """What `propagate(method="direct")` returns. Its errors are those of sampling.

    `error` is the squared error of the mean over the variance, and `local_error` is the standard
    error of the mean. Only `predict`, `main_effect` and the sensitivities use a surrogate, which is
    fitted to some of the runs.
    """

    _response_type: ClassVar[type[Response]] = DirectResponse

    def quantile_error(self, levels: Any) -> xr.Dataset:
        """The standard error of `quantile`, from the order statistics on either side of it."""
        own = self._quantile_levels(levels)
        two_errors = 2 * np.sqrt(own * (1 - own) / len(self.points))

        def at(name: str, shifted: Array) -> Array:
            quantiles = partial(sampling.quantiles, levels=shifted.clip(0, 1))
            return self.response.sampled(name, quantiles)

        def compute(name: str) -> Array:
            return (at(name, own + two_errors) - at(name, own - two_errors)) / 4

        errors = self._each(compute, {"quantile": own})
        return errors if np.ndim(levels) else errors.squeeze("quantile")
