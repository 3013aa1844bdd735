"""A cheap model's statistics, taken from its own runs at random draws."""

from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..core.arrays import Array
from ..inputs.measure import stratified
from . import sampling
from .response import Response
from .surrogate import Surrogate


class DirectResponse(Response):
    """Its draws are its `points`, so they are known by their rows."""

    title: ClassVar[str] = "Direct sampling"
    error_name: ClassVar[str] = "sampling error"
    has_paths: ClassVar[bool] = False

    def method(self, name: str) -> str:
        return "direct"

    def error(self, name: str) -> float:
        return 1 / len(self.points)

    def local_error(self, name: str) -> Array:
        draws = np.maximum(self.presence(name) * len(self.points) - 1, 1)
        return self.moments[name][1] / np.sqrt(draws)

    @cached_property
    def _rows(self) -> dict[bytes, int]:
        return {point.tobytes(): row for row, point in enumerate(self.points)}

    def values(self, name: str, x: Array) -> Callable[..., Array]:
        runs = self.outputs[name].values
        runs = runs if x is self.points else runs[[self._rows[own.tobytes()] for own in x]]
        return lambda _, columns=None, *__: runs[:, slice(None) if columns is None else columns].T

    def draws_for(self, name: str, cost: int = 1, most: float = np.inf) -> Array:
        return self.points

    def draws(self, name: str, count: int, seed: int) -> Array:
        return self.outputs[name].values[stratified(np.ones(len(self.points)), count, seed)]

    @cached_property
    def common_draws(self) -> Array:
        return self.points

    def _moments_of(self, name: str) -> Array:
        return self.sampled(name, sampling.mean_and_std)

    def more_draws(self, name: str) -> str:
        return "Raise runs, or fit a surrogate. "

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
