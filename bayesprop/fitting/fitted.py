"""One output, fitted."""

from dataclasses import dataclass

import numpy as np

from ..coordinates.guided import Guide, guide_of
from ..core.arrays import Array, blocks
from ..inputs.measure import Inputs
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
    run_variance: float = np.inf  # Of the model's runs, summed over the field.
    bounds: Array | None = None  # The least and the most that each value can be, as two rows.
    noise: float = 0.0  # The share of the squared error that is the model's own noise.
    unguided_error: float | None = None  # If there was a guide: the `error` without it.

    @property
    def guide(self) -> Guide | None:
        return guide_of(self.expansion.frame.chart)

    def known_over(self, inputs: Inputs) -> Inputs:
        """What a statistic may draw from: the inputs, or the draws at which a guide has run."""
        return self.guide.draws if self.guide else inputs

    @property
    def error(self) -> float:
        """The squared error over the model's variance: about 1 for a fit that explains nothing.

        That variance is the runs' own. Many runs favour the tails, which would flatter the fit,
        so it may not exceed what the fit explains plus what it misses.
        """
        missed = float(self.squared_error.sum())
        total = min(self.run_variance, float(self.variance.sum()) + missed)
        return missed / total if total > 0 else 0.0

    @property
    def complete(self) -> Array:
        """Which outputs exist in every run."""
        return ~np.isin(np.arange(len(self.variance)), self.gaps.columns if self.gaps else [])


def variance_of_runs(y: Array) -> float:
    """Summed over the outputs, each over the runs in which it exists."""
    total = 0.0
    for part in blocks(y.shape[1], len(y)):
        exists = np.isfinite(y[:, part])
        known = exists.any(axis=0)
        values = np.where(exists, y[:, part], np.nan)[:, known]
        total += float(np.nanvar(values, axis=0).sum())
    return total
