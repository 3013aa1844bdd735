"""A cheap model's statistics, taken from its own runs at random draws."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from ..core.arrays import Array
from ..inputs.measure import stratified
from . import exceedance, sampling
from .surrogate import Surrogate


class Direct(Surrogate):
    """What `propagate(method="direct")` returns. Its errors are those of sampling.

    Only `predict`, `main_effect` and the sensitivities use a surrogate, fitted to some of the runs.
    """

    _is_direct: ClassVar[bool] = True
    _title: ClassVar[str] = "Direct sampling"
    _error_name: ClassVar[str] = "sampling error"

    @property
    def methods(self) -> dict[str, str]:
        """For each output, "direct"."""
        return dict.fromkeys(self._fits, "direct")

    @property
    def error(self) -> xr.Dataset:
        """The squared sampling error of the mean, over the variance."""
        return xr.Dataset(dict.fromkeys(self._fits, 1 / len(self.points)))

    @property
    def local_error(self) -> xr.Dataset:
        """The standard error of the mean, at each time and place."""
        return self._each(lambda name, _: self._sampled(name, _error_of_the_mean)[0])

    def quantile_error(self, levels: Any) -> xr.Dataset:
        """The standard error of `quantile`, from the order statistics on either side of it."""
        own = self._quantile_levels(levels)
        reach = 2 * np.sqrt(own * (1 - own) / len(self.points))
        low, high = np.clip(own - reach, 0, 1), np.clip(own + reach, 0, 1)

        def compute(name: str, _: Any) -> Array:
            below, above = (
                self._sampled(name, partial(sampling.quantiles, levels=end)) for end in (low, high)
            )
            return (above - below) / 4

        errors = self._each(compute, {"quantile": own})
        return errors if np.ndim(levels) else errors.squeeze("quantile")

    def presence(self) -> xr.Dataset:
        """The share of the runs in which each output exists."""
        return self._each(
            lambda name, _: np.isfinite(self._outputs[name].values).mean(axis=0), units=False
        )

    @property
    def _independent_draws(self) -> float:
        return min(super()._independent_draws, len(self.points))

    @cached_property
    def _moments(self) -> dict[str, Array]:
        return {name: self._sampled(name, sampling.mean_and_std) for name in self._fits}

    def _sampled(self, name: str, statistic: Callable[[Array], Array], only: Any = None) -> Array:
        values = self._outputs[name].values[:, slice(None) if only is None else only].T
        exists = np.isfinite(values)
        result = statistic(np.where(exists, values, 0.0))
        for row in np.flatnonzero(~exists.all(axis=1)):
            own = values[[row]][:, exists[row]]
            result[:, row] = statistic(own)[:, 0] if own.size else np.nan
        return result

    def _draws(self, name: str, count: int, seed: int) -> Array:
        rows = stratified(np.ones(len(self.points)), count, seed)
        return self._outputs[name].values[rows]

    def _exceedance(self, name: str, levels: Array, seed: int) -> Array:
        table = self._sampled(name, partial(exceedance.counts, thresholds=levels))
        remedy = "Raise runs, or fit a surrogate" if self._fits[name].variance.any() else ""
        return exceedance.from_counts(table, levels, self._independent_draws, remedy)

    def _covariance(self, first: str, second: str) -> Array:
        one, two = (self._outputs[name].values for name in (first, second))
        return (one - one.mean(axis=0)).T @ (two - two.mean(axis=0)) / len(one)


def _error_of_the_mean(values: Array) -> Array:
    return values.std(axis=1)[None] / np.sqrt(max(values.shape[1] - 1, 1))
