"""One output, fitted."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from .expansion import Expansion
from .gaps import Gaps
from .process import Process


@dataclass(frozen=True, eq=False)
class Fitted:
    """`squared_error` and `variance` have one entry for each point of the field.

    With a `process`, its prediction variance over `level` says how the error varies with x.
    """

    method: str
    expansion: Expansion
    squared_error: Array
    variance: Array
    process: Process | None = None
    level: float = 1.0
    gaps: Gaps | None = None

    @property
    def error(self) -> float:
        total = self.variance.sum()
        return float(self.squared_error.sum() / total) if total > 0 else 0.0

    @property
    def complete(self) -> Array:
        """Which outputs exist in every run."""
        return ~np.isin(np.arange(len(self.variance)), self.gaps.columns if self.gaps else [])
