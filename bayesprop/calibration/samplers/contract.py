"""What every sampler is given, and what it returns."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import xarray as xr

from ...core.arrays import Array
from ...core.findings import Finding
from ..checkpoint import Checkpoint
from ..density.target import Target
from ..search.modes import Mode

CHAINS = 4  # R-hat needs that many.


class Budget(NamedTuple):
    """Sample until there are `draws` effective ones, or until about `calls` are spent."""

    draws: int
    calls: int
    seed: int


class Sampled(NamedTuple):
    """`history` holds the columns of the `target` that was sampled, by step, chain and walker."""

    target: Target
    history: Array
    diagnostics: xr.Dataset
    findings: Sequence[Finding] = ()

    @property
    def rows(self) -> Array:
        """In the order of the posterior's chains and draws."""
        return self.history.transpose(1, 2, 0, 3).reshape(-1, self.history.shape[-1])


Sampler = Callable[[Target, Sequence[Mode], Budget, Checkpoint], Sampled]
