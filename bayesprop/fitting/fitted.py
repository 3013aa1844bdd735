"""One output, fitted: a smooth function, and the link that makes the output of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..coordinates.guided import Guide, guide_of
from ..core.arrays import Array, blocks
from ..inputs.measure import Inputs
from .expansion import Expansion, side_by_side
from .integers import Lattice
from .missing import Gaps
from .process import Process
from .transforms import Pointwise, Transform

EXACT = 1e-10  # Of the variance. No fit to a few runs gets so close by luck.
ABOUT_AS_LARGE = 2.5  # The error estimate is good to about this factor.
OFF_LATTICE = 1e-3  # Of the variance that rounding adds.
SMALL_STEPS = 0.15  # Of the variance, for rounding. An output of only 0 and 1 has a third or more.


class Refit(NamedTuple):
    """Some small values of a field, which are `units` times a fit of their own."""

    columns: Array
    units: Array
    fitted: "Fitted"


@dataclass(frozen=True, eq=False)
class Fitted:
    """`squared_error` and `variance` have one entry for each value of the field.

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
    coded_error: Array | None = None  # If the runs were transformed: `squared_error` as coded.
    lattice: Lattice | None = None  # If the output counts.
    squared_surprises: Array | None = None  # Of the runs, over the usual one; see `selection`.
    bulk_only: bool = False  # Whether the error and the variance leave out the farthest draws.
    aliased: float = 0.0  # The share of the squared error in terms that the design cannot see.
    refits: tuple[Refit, ...] = ()

    @property
    def transform(self) -> Transform | None:
        return self.expansion.decoder.transform if self.expansion.decoder else None

    @cached_property
    def smooth(self) -> Expansion:
        """The function that the link takes. It goes on where the output rests or counts."""
        decoder = self.expansion.decoder
        if decoder is None or not isinstance(decoder.transform, Pointwise):
            return self.expansion
        return replace(self.expansion, loadings=decoder.coded_loadings, decoder=None)

    @property
    def errs_as_coded(self) -> bool:
        """Whether the `coded_error` is that of the `smooth` function."""
        return self.coded_error is not None and self.smooth is not self.expansion

    @property
    def smooth_error(self) -> Array:
        """The squared error of the `smooth` function."""
        return np.asarray(self.coded_error if self.errs_as_coded else self.squared_error)

    def unconfined(self, smooth: Array, columns: Array) -> Array:
        """The first step of the link, which decodes. Both arrays are (columns, points)."""
        if isinstance(self.transform, Pointwise):
            return self.transform.unclipped(smooth.T, columns).T
        return smooth

    def confined(self, values: Array, columns: Array) -> Array:
        """The second, which rounds and clips in place."""
        if self.lattice:
            varying = self.variance[columns] > 0
            values[varying] = self.lattice.nearest(values[varying])
        if self.bounds is not None:
            values.clip(*self.bounds[:, columns, None], out=values)
        return values

    @cached_property
    def linear(self) -> Expansion:
        """The whole output as a sum of latents, from which moments and indices follow."""
        parts = [(own.columns, own.units, own.fitted.expansion) for own in self.refits]
        return side_by_side(self.expansion, parts) if parts else self.expansion

    @property
    def guide(self) -> Guide | None:
        return guide_of(self.expansion.frame.transform)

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
    def own_errors(self) -> Array:
        """As `error`, for each value."""
        return self.squared_error / np.maximum(self.variance + self.squared_error, 1e-300)

    @property
    def exact(self) -> bool:
        return self.error <= EXACT

    @property
    def rounds(self) -> bool:
        """Whether it passes between the steps of a count. A sum of whole parameters does not."""
        return bool(self.lattice and self.squared_error.max() > OFF_LATTICE * self.lattice.variance)

    @property
    def only_rounded(self) -> bool:
        """Whether it counts in many small steps, and these explain what the fit misses."""
        if self.lattice is None:
            return False
        rounding = self.lattice.variance * np.count_nonzero(self.variance)
        missed = self.squared_error.sum()
        return bool(
            missed < ABOUT_AS_LARGE * rounding and rounding < SMALL_STEPS * self.variance.sum()
        )

    def with_error_times(self, factor: Array | float) -> "Fitted":
        coded = factor * self.smooth_error if self.errs_as_coded else self.coded_error
        return replace(self, squared_error=factor * self.squared_error, coded_error=coded)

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
