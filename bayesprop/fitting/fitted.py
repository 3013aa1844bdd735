"""One output, fitted."""

from dataclasses import dataclass, replace

import numpy as np

from ..coordinates.guided import Guide, guide_of
from ..core.arrays import Array, blocks
from ..inputs.measure import Inputs
from .expansion import Expansion
from .gaps import Gaps
from .lattice import Lattice
from .process import Process
from .transforms import Asinh, Censored, Log, Transform

EXACT = 1e-10  # Of the variance. No fit to a few runs gets so close by luck.
UNROUNDED = 0.2  # Of a count's squared error. So much may be the fit's own, however it looks.
ABOUT_AS_LARGE = 2.5  # The error estimate is good to about this factor.
SMALL_STEPS = 0.15  # Of the variance, for rounding. An output of only 0 and 1 has a third or more.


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
    coded_error: Array | None = None  # If the runs were transformed: `squared_error` as coded.
    lattice: Lattice | None = None  # If the output counts.
    squared_surprises: Array | None = None  # Of the runs, relative to the usual one; see `contest`.
    bulk_only: bool = False  # Whether the error and the variance leave out the farthest draws.

    @property
    def transform(self) -> Transform | None:
        return self.expansion.decoder.transform if self.expansion.decoder else None

    @property
    def unbounded(self) -> Expansion:
        """The smooth function, which goes on where the output rests at one of its `bounds`."""
        decoder = self.expansion.decoder
        if decoder is None or not isinstance(decoder.transform, Censored):
            return self.expansion
        return replace(self.expansion, loadings=decoder.coded_loadings, decoder=None)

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
    def exact(self) -> bool:
        return self.error <= EXACT

    @property
    def holds_beyond_its_runs(self) -> bool:
        """Even an exact fit may not, if the model has shown a corner. It may have another."""
        return self.exact and not isinstance(self.transform, Censored)

    @property
    def beyond_rounding(self) -> Array:
        """`squared_error`, less what rounding to the `lattice` restores."""
        if self.lattice is None:
            return self.squared_error
        return np.maximum(
            self.squared_error - self.lattice.variance, UNROUNDED * self.squared_error
        )

    @property
    def rounding_followed(self) -> Array:
        """The part of a count's rounding that the fit took for signal, and not for its nugget."""
        if self.lattice is None or self.process is None:
            return np.zeros(len(self.variance))
        signal = max(1 - self.process.nugget / max(self.level, 1e-300), 0)
        return signal * np.minimum(self.squared_error, self.lattice.variance)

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

    def with_error_times(self, factor: float) -> "Fitted":
        coded = None if self.coded_error is None else factor * self.coded_error
        return replace(self, squared_error=factor * self.squared_error, coded_error=coded)

    def as_unbounded(self, values: Array) -> Array:
        """Values of the output, with a column for each, as the `unbounded` function takes them."""
        return self.transform.encode(values) if isinstance(self.transform, Censored) else values

    def moved(self, values: Array, sizes: Array | float, columns: Array | None = None) -> Array:
        """Values of the `unbounded` function, moved by `sizes` times its root mean square error."""
        columns = np.arange(len(self.variance)) if columns is None else columns
        transform = self.transform
        if self.coded_error is None or not isinstance(transform, Log | Asinh | Censored):
            return values + sizes * np.sqrt(self.beyond_rounding[columns])
        share = self.beyond_rounding / np.maximum(self.squared_error, 1e-300) if self.lattice else 1
        error = np.sqrt(share * self.coded_error)[columns]
        if isinstance(transform, Log | Asinh):
            return transform.moved(values, sizes * error * np.ones(values.shape), columns)
        return values + sizes * np.hypot(error, transform.doubt_at(values, columns))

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
