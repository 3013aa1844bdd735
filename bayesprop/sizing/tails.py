"""How far a design lies from one limit: the quantile of an output's peak, less that limit.

A few weighted draws, which crowd about that quantile, make it cheap to take at any design. Many
more then remove their error at one design, as an offset.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from ..core.arrays import Array, blocks
from ..design.greedy import greedy_points
from ..inputs.distribution import Distribution
from ..inputs.measure import Inputs, even_draws, independent_parts, representative_draws, stratified
from ..inputs.samples import distinct_rows
from ..propagation.fitter import Fitter
from ..results import importance
from ..results.sampling import Emulator, Path
from ..results.surrogate import Surrogate
from .problem import Limit, Problem

SKETCH_POINTS = 300
FEW = 1024  # Draws, on which a design is searched.
BLUR = 0.05  # In the reliability index. The quantile is averaged over it, to be smooth.
NUDGE = 0.01  # Of each variable's range.
RARE = 0.02  # Above this probability, quasi-random draws resolve a tail better than aimed ones.
PLAIN_OVER_AIMED = 4  # A chain's draws cannot be aimed at its tail, so it needs more of them.


class Peaks:
    """Of one output, on the surrogate. They are neither rounded nor clipped, so they have slopes.

    A guide cannot run at every design that is tried, so a guided fit has a `rough` sketch too.
    """

    def __init__(self, surrogate: Surrogate, output: str | None) -> None:
        self.output = surrogate.response.name_of(output)
        self.emulator = self.sketch = surrogate.response.emulators[self.output]
        self.guide = self.emulator.fitted.guide
        if self.guide:
            x = greedy_points(self.guide.draws, SKETCH_POINTS, seed=0)
            peaks = self.exact(x)[:, None]
            self.sketch = Emulator(Fitter(surrogate.inputs)(x, peaks), surrogate.inputs, x, peaks)

    def exact(self, x: Array) -> Array:
        return self.on_paths(x, [None])[0]

    def rough(self, x: Array) -> Array:
        return _peaks(self.sketch, x, [None])[0]

    def on_paths(self, x: Array, paths: list[Path]) -> Array:
        if self.guide:
            self.guide.components(x)
        return _peaks(self.emulator, x, paths)

    @property
    def step(self) -> float:
        """Of a count whose fit passes between its values. Any other output has none."""
        fitted = self.emulator.fitted
        return fitted.lattice.step if fitted.lattice and fitted.rounds else 0.0

    def threshold(self, level: float) -> float:
        """A count stays within its limit until it rounds to the next step."""
        lattice = self.emulator.fitted.lattice
        if not (lattice and self.step):
            return level
        return lattice.origin + self.step * (np.floor((level - lattice.origin) / self.step) + 0.5)


def _peaks(emulator: Emulator, x: Array, paths: list[Path]) -> Array:
    parts = []
    for rows in blocks(len(x), len(emulator.fitted.variance) + len(emulator.points), 4_000_000):
        at = emulator.at(x[rows])
        parts.append([np.fmax.reduce(at.values(path, relaxed=True)) for path in paths])
    return np.hstack(parts)


def about_quantile(peaks: Array, weights: Array, probability: float, blur: float = BLUR) -> Array:
    """Each draw's share in the smoothed quantile. Only the weights of those above it count."""
    order = np.argsort(-peaks)
    above = np.cumsum(weights[order]).clip(1e-300, 1)
    reached = special.ndtr((special.ndtri(above) + special.ndtri(probability)) / blur)
    reached[-1] = 1.0
    shares = np.empty(len(peaks))
    shares[order] = np.diff(reached, prepend=0)
    return shares


def quantile(peaks: Array, weights: Array, probability: float) -> float:
    return float(about_quantile(peaks, weights, probability) @ peaks)


@dataclass(frozen=True, eq=False)
class Sources:
    """The inputs, with those that do not `vary` held at their medians."""

    inputs: Inputs
    medians: Array
    vary: Array | bool = True

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        return cls(inputs, np.quantile(even_draws(inputs, 2**15), [0.5], axis=0, method="nearest"))

    def only(self, vary: Array | bool) -> Self:
        return replace(self, vary=vary)

    def held(self, x: Array) -> Array:
        return x if self.vary is True else np.where(self.vary, x, self.medians)

    def plain(self, count: int) -> Array:
        """Draws of equal weight. What was joined is paired anew, which resolves its tails."""
        first, *others = independent_parts(self.inputs)
        if not others:
            return self.held(even_draws(first, count))
        rng = np.random.default_rng(0)
        paired = [rng.permutation(representative_draws(part, count)) for part in others]
        return self.held(np.hstack([representative_draws(first, count), *paired]))


@dataclass(frozen=True, eq=False)
class Tail:
    """A few draws `x` of a `pool`, with `weights`. The `scale` counts as far from the limit."""

    pool: "Pool"
    x: Array
    weights: Array
    scale: float
    offset: float = 0.0
    tilt: Array | float = 0.0  # Of that offset, along the design.

    @property
    def probability(self) -> float:
        return self.pool.limit.probability

    def at(self, design: Array) -> Array:
        """The peak at each of its draws, less the limit."""
        pool = self.pool
        shift = self.offset + np.sum(self.tilt * design) - pool.peaks.threshold(pool.limit.level)
        return pool.peaks.rough(pool.problem.at(design, self.x)) + shift

    def excess(self, design: Array) -> float:
        return quantile(self.at(design), self.weights, self.probability)

    def success(self, design: Array) -> float:
        return float(1 - self.weights @ (self.at(design) > 0) / self.weights.sum())

    def nearest(self, design: Array, count: int) -> Array:
        """The distinct draws that lie nearest the quantile."""
        peaks = self.at(design)
        distances = np.abs(peaks - quantile(peaks, self.weights, self.probability))
        return self.x[np.argsort(distances, kind="stable")[:count]]

    def shifted(self, by: float) -> Self:
        return replace(self, offset=self.offset + by)


@dataclass(frozen=True, eq=False)
class Pool:
    """Many weighted draws `x`, for one limit at one design."""

    problem: Problem
    limit: Limit
    peaks: Peaks
    sources: Sources
    design: Array
    size: int

    @cached_property
    def draws(self) -> tuple[Array, Array]:
        """Points and weights. Those of a distribution are aimed at a rare quantile."""
        sources, inputs = self.sources, self.sources.inputs
        if not np.any(sources.vary):
            return sources.medians, np.ones(1)
        if not isinstance(inputs, Distribution) or 1 - self.limit.probability > RARE:
            x = sources.plain(self.size * (1 if self.peaks.guide else PLAIN_OVER_AIMED))
            return x, np.full(len(x), 1 / len(x))

        def peaks(scores: Array) -> Array:
            x = sources.held(inputs.from_scores(scores))
            return self.peaks.rough(self.problem.at(self.design, x))

        rng = np.random.default_rng(0)
        levels = importance.to_a_tail(peaks, len(inputs.names), 1 - self.limit.probability, rng)
        scores, weights = importance.around([levels], self.size, rng)
        return sources.held(inputs.from_scores(scores)), weights

    @cached_property
    def rough(self) -> Array:
        return self.peaks.rough(self.problem.at(self.design, self.draws[0]))

    @cached_property
    def exact(self) -> Array:
        points = self.problem.at(self.design, self.draws[0])
        return self.peaks.exact(points) if self.peaks.guide else self.rough

    @cached_property
    def spread(self) -> float:
        weights = self.draws[1] / self.draws[1].sum()
        return float(np.sqrt(weights @ (self.rough - weights @ self.rough) ** 2))

    def tail(self, exact: bool) -> Tail:
        """Each decade of the probability gets as many of its draws, down to the limit's own."""
        x, weights = self.draws
        probability = self.limit.probability
        order = np.argsort(-self.rough)
        chances = weights[order] / (np.cumsum(weights[order]) + 1 - probability)
        picks = stratified(chances, FEW)
        rows = order[picks]
        first, inverse = distinct_rows(x[rows])
        masses = np.bincount(inverse, weights[rows] * chances.sum() / (FEW * chances[picks]))
        rows = rows[first]
        whole = quantile(self.exact if exact else self.rough, weights, probability)
        offset = whole - quantile(self.rough[rows], masses, probability)
        nudged = self.design + NUDGE * np.eye(len(self.design) + 1, len(self.design), -1)
        here, *near = self.peaks.rough(self.problem.at(nudged, x[order[[0] * len(nudged)]]))
        scale = max(self.spread, *np.abs(np.array(near) - here), 1e-9 * abs(here), 1e-100)
        return Tail(self, x[rows], masses, scale, offset)
