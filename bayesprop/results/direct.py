"""A cheap model's statistics, taken from its own runs at random draws."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..core.arrays import Array
from ..fitting.rests import find_rests
from ..inputs.measure import stratified
from ..inputs.samples import Samples
from . import sampling
from .chances import Chances, sampling_error
from .lengths import independent_draws
from .response import Reduce, Response, Statistic
from .surrogate import Surrogate


class DirectResponse(Response):
    title: ClassVar[str] = "Direct sampling"
    error_name: ClassVar[str] = "sampling error"

    @cached_property
    def independent_draws(self) -> dict[str, Array]:
        """A chain's rows are used once. Other draws add a sampling error of their own."""
        own = {name: independent_draws(fit, self.inputs) for name, fit in self.fits.items()}
        count = len(self.points)
        unused = 1.0
        if isinstance(self.inputs, Samples) and not np.ptp(self.inputs.weights):
            unused -= count / len(self.inputs)
        return {name: 1 / (1 / draws + unused / count) for name, draws in own.items()}

    def draws_behind(self, name: str, happened: Array) -> float:
        return self.typical_draws(name)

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

    def reduced(self, name: str, reduce: Reduce) -> Array:
        return self.reduced_runs(reduce)

    def reduced_at_the_runs(self, reduce: Reduce) -> Array:
        return self.reduced_runs(reduce)

    def _moments_of(self, name: str) -> Array:
        return self.sampled(name, sampling.mean_and_std)

    def presence(self, name: str) -> Array:
        return np.isfinite(self.outputs[name].values).mean(axis=0)

    def reduced_otherwise(self, name: str, reduce: Reduce, near: Array) -> list[Array]:
        return []

    def _moments_missed(self, name: str) -> Array:
        return np.zeros(self.moments[name].shape)

    def _quantiles_missed(self, name: str, levels: Array, centre: Array) -> Array:
        return np.zeros(centre.shape)

    def exceedance(self, name: str, levels: Array, seed: int) -> Chances:
        probability = self.sampled(name, lambda v: (v > levels[:, None, None]).mean(axis=2))
        draws = self._existing_draws(name) * np.ones(probability.shape)
        none = np.zeros(probability.shape)
        error = sampling_error(probability, draws)
        return Chances(probability, error, none, draws * ~self._settled(name, levels), none)

    def _settled(self, name: str, levels: Array) -> Array:
        """Where more draws would show nothing: a value never varies, or rests short of a level."""
        values = self.outputs[name].values
        still = ~(np.fmax.reduce(values) > np.fmin.reduce(values))
        # The highest count so far is no ceiling, however often it came.
        if self.fits[name].lattice or (rests := find_rests(values)) is None:
            return still
        floors, ceilings = rests
        return still | (levels[:, None] < floors) | (levels[:, None] >= ceilings)

    def _more_draws(self, name: str) -> str:
        return "Raise runs, or fit a surrogate"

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
