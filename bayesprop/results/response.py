"""The outputs as flat arrays over the inputs, and the one way to the error of a statistic.

This is what later stages compute with. `Surrogate` only adds the labels and checks the arguments.
Each output is known by its name, and a field is flattened to one row of values.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any, ClassVar

import numpy as np

from ..coordinates.guided import Guide
from ..core.arrays import Array, blocks, quadratic, ratio
from ..core.findings import Finding, warn
from ..core.layouts import units_of
from ..core.scatter import UNNAMED, Scatter
from ..core.units import conversion
from ..fitting.fitted import Fitted
from ..fitting.paths import PATHS
from ..inputs.measure import MOST_DRAWS, Inputs, cloud, even_draws, representative_draws
from ..inputs.resampling import RESAMPLES, resampled_weights
from ..inputs.samples import Samples
from ..running.outputs import Output, one_output
from . import sampling
from .sampling import Emulator, Path, by_blocks, each_its_own_path

CELLS = 1_500_000_000  # Draws times values. Beyond this, the draws are thinned.
FEWEST = 16_384
REDUCED_CELLS = 200_000_000  # The same, when each draw's whole field is needed.
FEWEST_REDUCED = 4096
MOST_RESAMPLED = 2**18
# Of a value's variance. A smaller error would widen its band by under a thousandth.
NOTABLE_ERROR = 2e-3
MOST_ON_PATHS = 2**15  # Draws. Each costs the square of the runs, and the error is larger anyway.
TIED = 1e-5  # Of the standard deviation. Values that are closer differ only by rounding.
# Errors of a quantile's level. On a point mass, it takes more of them to move it at all.
LEVEL_SHIFTS = 2, 4, 8

Statistic = Callable[[Array], Array]  # From (values, draws) to (k, values).
# From those values, rows of weights and the values' columns, to (weights, k, values).
Weighted = Callable[[Array, Array, Array], Array]
# It gives a row for each of some draws, from a function that gives any output there by name.
Reduce = Callable[[Callable[[str], Array]], Array]


def deviation(centre: Array, others: Iterable[Array]) -> Array:
    """The root mean square distance of the `others` from the `centre`, where they exist."""
    squares = np.array([(other - centre) ** 2 for other in others])
    return np.sqrt(
        np.nan_to_num(ratio(np.nansum(squares, axis=0), np.isfinite(squares).sum(axis=0)))
    )


def independent_draws(inputs: Inputs, x: Array, values: Array) -> float:
    """What the `values` at the draws `x` are worth. Their ranks have a variance in any case."""
    if not isinstance(inputs, Samples):
        return len(x)
    ranks = np.searchsorted(np.sort(values), values) + 0 * values
    means = sampling.weighted_moments(ranks[None], resampled_weights(inputs, x))
    shown = ratio(means[:, 1].mean(), means[:, 0].std()) ** 2
    return float(np.fmin(shown, min(len(inputs), len(x))))


@dataclass(eq=False)
class Response:
    """`outputs` holds the runs at the `points`, and `fits` the surrogate of each."""

    inputs: Inputs
    points: Array
    outputs: Output
    fits: dict[str, Fitted]
    _typical_draws: dict[str, float] = field(default_factory=dict)
    _draws: dict[tuple[Inputs, int], Array] = field(default_factory=dict)  # The latest two.
    _resamples: tuple[Array, Array] | None = None  # The latest draws, with their weights.
    title: ClassVar[str] = "Surrogate"
    error_name: ClassVar[str] = "surrogate's error"
    has_paths: ClassVar[bool] = True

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

    @cached_property
    def emulators(self) -> dict[str, Emulator]:
        return {
            name: Emulator(fitted, self.inputs, self.points, self.outputs[name].values)
            for name, fitted in self.fits.items()
        }

    def method(self, name: str) -> str:
        return self.fits[name].method

    def error(self, name: str) -> float:
        return self.fits[name].error

    def local_error(self, name: str) -> Array:
        return np.sqrt(self.fits[name].squared_error)

    def values(self, name: str, x: Array) -> Callable[..., Array]:
        """As `Evaluated.values`, at draws of this response."""
        return self.emulators[name].at(x).values

    def draws_for(self, name: str, cost: int = 1, most: float = np.inf) -> Array:
        """Draws of equal weight: as many as the output's size, times that `cost`, allows."""
        fitted = self.fits[name]
        latents, outputs = fitted.smooth.loadings.shape
        count = min(CELLS // (outputs * cost), 30_000_000 // latents, most)
        inputs = fitted.known_over(self.inputs)
        count = count if isinstance(inputs, Samples) else min(count, MOST_DRAWS)
        key = inputs, int(max(count, FEWEST))
        x = self._draws.pop(key) if key in self._draws else even_draws(*key)
        self._draws = dict([*self._draws.items(), (key, x)][-2:])
        return x

    def resampled(self, name: str, cost: int = 1) -> tuple[Array, Array]:
        """Draws, with a row of equal weights and then one for each resample."""
        cost = max(cost // len(self.fits[name].variance), 1)
        x = self.draws_for(name, RESAMPLES // 4 * cost, MOST_RESAMPLED)
        if self._resamples is None or self._resamples[0] is not x:
            self._resamples = x, np.vstack([np.ones(len(x)), resampled_weights(self.inputs, x)])
        return self._resamples

    def standard_error(self, name: str, statistic: Weighted) -> Array:
        """How far a statistic moves when the inputs are resampled, and from path to path."""
        x, weights = self.resampled(name)
        values = self.values(name, x)
        emulator = self.emulators[name]

        def compute(own: Array) -> Array:
            centre, *resampled = statistic(values(None, own), weights, own)
            error = deviation(centre, resampled)
            if self.has_paths:
                on_fit, *on_paths = (
                    statistic(emulator.at_probe.values(path, own), emulator.probe[1][None], own)[0]
                    for path in (None, *range(PATHS))
                )
                error = np.hypot(error, deviation(on_fit, on_paths))
            return np.where(np.isnan(centre), np.nan, error)

        return by_blocks(compute, np.arange(len(self.fits[name].variance)), len(x))

    def quantile_error(self, name: str, levels: Array) -> Array:
        """From the error of the probability below each quantile (Woodruff 1952)."""
        centres = self.sampled(name, partial(sampling.quantiles, levels=levels))
        slack = TIED * np.sqrt(self.fits[name].variance)
        cuts = np.vstack([centres - slack, centres + slack])

        def below(values: Array, weights: Array, columns: Array) -> Array:
            shares = [weights @ (values <= cut[:, None]).T for cut in cuts[:, columns]]
            return ratio(np.stack(shares, axis=1), (weights @ np.isfinite(values).T)[:, None])

        errors = np.fmax(*np.split(self.standard_error(name, below), 2))
        x = self.draws_for(name, most=MOST_ON_PATHS if self._errs(name) else MOST_DRAWS)
        values = partial(self.values(name, x), self._paths(name, len(x)))

        def moved(columns: Array) -> Array:
            ordered = np.sort(values(columns), axis=1).T
            last = np.isfinite(ordered).sum(axis=0) - 1
            found = np.zeros((len(levels), len(columns)))
            for times in LEVEL_SHIFTS:
                shifts = np.multiply.outer([-times, 0, times], np.nan_to_num(errors[:, columns]))
                ranks = np.round((levels[:, None] + shifts).clip(0, 1) * last).astype(int)
                ends = [np.take_along_axis(ordered, own, axis=0) for own in ranks]
                found = np.where(
                    found > slack[columns], found, np.diff(ends, axis=0).max(axis=0) / times
                )
            return found

        return by_blocks(moved, np.arange(centres.shape[1]), len(x))

    def typical_draws(self, name: str) -> float:
        """How many independent draws stand behind the output, where it varies most."""
        if name not in self._typical_draws:
            x = self.draws_for(name, RESAMPLES, MOST_DRAWS)
            [values] = self.values(name, x)(None, np.array([self.fits[name].variance.argmax()]))
            self._typical_draws[name] = independent_draws(self.inputs, x, values)
        return self._typical_draws[name]

    def sampled(
        self, name: str, statistic: Statistic, only: Any = None, errs: bool = False
    ) -> Array:
        """A statistic of all the output's values, or of `only` some.

        If it `errs`, each draw lies on a path of its own, so the surrogate's error is part of it.
        """
        fitted = self.fits[name]
        columns = np.arange(len(fitted.variance)) if only is None else only
        on_paths = self._erring(name)[columns] & errs

        def over(own: Array, paths: bool) -> Array:
            x = self.draws_for(name, most=MOST_ON_PATHS if paths else np.inf)
            values = partial(self.values(name, x), each_its_own_path(len(x)) if paths else None)
            values(own[:1])  # What the threads share is computed once.
            gaps = bool(fitted.gaps) or not self.has_paths
            return by_blocks(
                lambda c: sampling.where_it_exists(statistic, values(c), gaps), own, len(x)
            )

        parts = [over(columns[on_paths == kind], bool(kind)) for kind in np.unique(on_paths)]
        return np.hstack(parts)[:, np.argsort(np.argsort(on_paths, kind="stable"))]

    def _erring(self, name: str) -> Array:
        """Which values have an error that their draws must show."""
        return (self.fits[name].own_errors > NOTABLE_ERROR) & self.has_paths

    def _errs(self, name: str) -> bool:
        return bool(self._erring(name).any())

    def _paths(self, name: str, count: int) -> Path:
        """For so many draws that are to include the output's error."""
        return each_its_own_path(count) if self._errs(name) else None

    def draws(self, name: str, count: int, seed: int) -> Array:
        """The output at as many draws, with its error. They are the same for every output."""
        x = representative_draws(self.known_inputs, count, seed)
        return self.values(name, x)(self._paths(name, count)).T

    @cached_property
    def common_draws(self) -> Array:
        """Draws of equal weight, at which quantities are taken from every output."""
        largest = max(len(fitted.variance) for fitted in self.fits.values())
        count = max(REDUCED_CELLS // largest, FEWEST_REDUCED)
        errs = any(map(self._errs, self.fits))
        return even_draws(self.known_inputs, min(count, MOST_ON_PATHS) if errs else count)

    def quantity(self, name: str, reduce: Reduce) -> Array:
        """What `reduce` makes of the output at the `common_draws`, with its error."""
        x = self.common_draws
        return self.reduced(reduce, x, self._paths(name, len(x)))

    def reduced(self, reduce: Reduce, x: Array, path: Path = None, relaxed: bool = False) -> Array:
        parts = self.in_blocks(reduce, x, relaxed=relaxed)
        if isinstance(path, np.ndarray):
            return np.concatenate([own(path[rows]) for rows, own in parts])
        return np.concatenate([own(path) for _, own in parts])

    def in_blocks(
        self, reduce: Reduce, x: Array, width: int = 1, relaxed: bool = False
    ) -> Iterator[tuple[slice, Callable[[Path], Array]]]:
        """Some rows of `x` at a time, with a function that reduces them on any path."""
        width = max(width, *(len(fitted.variance) for fitted in self.fits.values()))
        for rows in blocks(len(x), width, 4_000_000):
            at = cache(partial(self.values, x=x[rows]))
            yield rows, lambda path, at=at: reduce(lambda name: at(name)(path, None, relaxed).T)  # type: ignore[misc]

    def reduced_runs(self, reduce: Reduce) -> Array:
        return reduce(lambda name: self.outputs[name].values)

    @cached_property
    def moments(self) -> dict[str, Array]:
        """Of each output: the mean and the standard deviation, as two rows."""
        return {name: self._moments_of(name) for name in self.fits}

    def _moments_of(self, name: str) -> Array:
        fitted = self.fits[name]
        if fitted.bulk_only:
            cause = f"{name!r} seems to have no finite variance, so its moments mean nothing."
            warn(Finding("data", cause, "Read its quantiles, or truncate the inputs."))
        if fitted.rounds:
            return self.sampled(name, sampling.mean_and_std)
        needed = 2 if fitted.linear.exact else None  # Exact moments ignore the points.
        mean, covariance = fitted.linear.moments(*cloud(fitted.known_over(self.inputs), needed))
        constant = fitted.linear.loadings[0]
        loadings = fitted.linear.loadings[1:]
        spread = np.sqrt(quadratic(covariance[1:, 1:], loadings).clip(0))
        result = np.array([constant + mean[1:] @ loadings, spread])
        if gaps := fitted.gaps:
            result[:, gaps.columns] = self.sampled(name, sampling.mean_and_std, gaps.columns)
        return result

    def presence(self, name: str) -> Array:
        columns = np.arange(len(self.fits[name].variance))
        if self.has_paths and not self.fits[name].gaps:
            return np.ones(len(columns))
        x = self.draws_for(name, most=FEWEST)
        values = self.values(name, x)
        return by_blocks(lambda own: np.isfinite(values(None, own)).mean(axis=1), columns, len(x))

    def more_draws(self, name: str) -> str:
        """The remedy for a tail in which too few draws lie."""
        guide = self.fits[name].guide
        if guide and self.typical_draws(name) > 0.5 * len(guide.draws):
            return "Propagate without the guide, and with limit=, which reaches further. "
        if isinstance(self.inputs, Samples):
            return "Run a longer chain, or fit a distribution to the tail. "
        return ""

    def covariance(self, first: str, second: str) -> Array:
        one = self.fits[first]
        two = self.fits[second]
        x, weights = cloud(self.known_inputs, MOST_DRAWS)
        left = one.linear.latent(x)
        right = two.linear.latent(x)
        inner = ((left - weights @ left).T * weights) @ (right - weights @ right)
        table = one.linear.loadings[1:].T @ inner[1:, 1:] @ two.linear.loadings[1:]
        return np.where(np.outer(one.complete, two.complete), table, np.nan)

    def scatter(self, name: str) -> Scatter | None:
        """Of measurements about the model, if a calibration has found it for this output."""
        layout = self.outputs[name].layout
        for other, scatter in self.inputs.scatter.items():
            if scatter.units and not conversion(units_of(layout), scatter.units):
                continue
            if UNNAMED not in (name, other):
                if name == other:
                    return scatter
            elif (scatter.fits or name == other) and scatter.resembles(self.moments[name], layout):
                return scatter
        return None

    def measured(self, name: str, count: int, seed: int) -> Array:
        """As `draws`, but as an instrument would read them."""
        draws = self.draws(name, count, seed)
        if scatter := self.scatter(name):
            rng = np.random.default_rng([seed, list(self.fits).index(name)])
            return scatter.measured(draws, self.outputs[name].layout, rng)
        if name == UNNAMED and name in self.inputs.scatter:
            cause = (
                "The prediction is unlike what the calibration observed, and neither has a name. "
                "So it gets no scatter of measurements."
            )
            remedy = "If they are one quantity, give both its name, as in {'temperature': ...}."
            warn(Finding("note", cause, remedy))
        return draws
