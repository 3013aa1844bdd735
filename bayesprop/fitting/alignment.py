"""Curves with a moving front, lined up before they are fitted (Ramsay and Li 1998).

At a fixed time, a front that passes is a sharp function of the parameters. So each run gets a clock
of its own, `t' = origin + (t - origin) exp(s)`, on which its front comes at the usual time. The
stretch s and the aligned curve are both smooth. A distant origin makes the stretch a shift.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.threads import kernel

FEWEST_TIMES = 16  # On a coarser grid, interpolation costs more than alignment gains.
ORIGINS = (0.0, 20.0)  # In spans before the first time: a stretch, and all but a shift.
STEPS = 8  # Of Gauss and Newton, which converge in about five.
LONGEST_STEP = 0.05  # Of the span, at the last time.
WORTHWHILE = 0.8  # Of the variance. If more is left after alignment, there is no front.
STENCIL = 6  # Points of the interpolating polynomial.


class Clock(NamedTuple):
    """A flat field has the shape (before, times, after), where `after` counts values."""

    times: Array
    after: int


@dataclass(frozen=True, eq=False)
class Alignment:
    """The coded run is the aligned field, and then `scale * s`. `times` count from the origin.

    A tail that is continued beyond the last time stops at the `floor`.
    """

    times: Array
    after: Array
    scale: Array
    floor: Array = field(default_factory=lambda: np.array(-np.inf))
    name: ClassVar[str] = "aligned"
    allowance: ClassVar[float] = 1.5  # That it is worthwhile already speaks for it.

    def decode(self, coded: Array) -> Array:
        clock = Clock(self.times, int(self.after))
        return _stretched(coded[:, :-1], clock, -coded[:, -1] / self.scale).clip(self.floor)


def alignments(y: Array, clock: Clock | None) -> Iterator[tuple[Alignment, Array]]:
    """Those that are worthwhile, each with the coded runs."""
    if clock is None or len(clock.times) < FEWEST_TIMES:
        return
    since = clock.times - clock.times[0]
    for spans in ORIGINS:
        transform, coded = _aligned(y, Clock(since + spans * since[-1], clock.after))
        if coded[:, :-1].var(axis=0).sum() < WORTHWHILE * y.var(axis=0).sum():
            yield transform, coded


class Template(NamedTuple):
    """The `usual` aligned curve. A run is lined up with it, whatever other runs there are."""

    clock: Clock
    usual: Array

    def line_up(self, y: Array) -> Array:
        """Runs coded as for an `Alignment`. One with a gap becomes all NaN."""
        whole = np.isfinite(y).all(axis=1, keepdims=True)
        y = np.where(whole, y, self.usual)
        rough = _steepest_part(y, self.clock) - _steepest_part(self.usual[None], self.clock)
        rough_misfit = ((_stretched(y, self.clock, rough) - self.usual) ** 2).sum(axis=1)
        plain_misfit = ((y - self.usual) ** 2).sum(axis=1)
        stretches = np.where(rough_misfit < plain_misfit, rough, 0.0)
        for _ in range(STEPS):
            steps, scale = _steps(_stretched(y, self.clock, stretches), self.usual, self.clock)
            stretches = stretches - steps
        coded = np.column_stack([_stretched(y, self.clock, stretches), scale * stretches])
        return np.where(whole, coded, np.nan)


def find_template(y: Array, clock: Clock | None) -> Template | None:
    """That of the alignment which leaves the least variance, if any is worthwhile."""
    found = list(alignments(y, clock)) if len(y) and np.isfinite(y).all() else []
    if not found:
        return None
    alignment, coded = min(found, key=lambda pair: pair[1][:, :-1].var(axis=0).sum())
    return Template(Clock(alignment.times, int(alignment.after)), coded[:, :-1].mean(axis=0))


def _aligned(y: Array, clock: Clock) -> tuple[Alignment, Array]:
    rough = _steepest_part(y, clock)
    starts = np.zeros(len(y)), rough - rough.mean()
    stretches = min(starts, key=lambda start: _stretched(y, clock, start).var(axis=0).sum())
    for _ in range(STEPS):
        aligned = _stretched(y, clock, stretches)
        steps, scale = _steps(aligned, aligned.mean(axis=0), clock)
        stretches = stretches - steps
        stretches -= stretches.mean()
    coded = np.column_stack([_stretched(y, clock, stretches), scale * stretches])
    floor = np.array(0.0 if y.min() >= 0 else -np.inf)
    return Alignment(clock.times, np.array(clock.after), np.array(scale), floor), coded


def _steps(aligned: Array, usual: Array, clock: Clock) -> tuple[Array, float]:
    """How far each curve is stretched beyond the `usual`, and how fast a stretch changes that."""
    slope = (_slopes(usual[None], clock) * clock.times[:, None]).ravel()
    scale = np.sqrt(slope @ slope + 1e-300)
    steps = (aligned - usual) @ (slope / scale) / scale
    longest = LONGEST_STEP * np.ptp(clock.times) / clock.times[-1]
    return steps.clip(-longest, longest), scale


def _steepest_part(y: Array, clock: Clock) -> Array:
    """The log of its time. It gives rough stretches, for fronts too far apart to overlap."""
    steepness = (_slopes(y, clock) ** 2).sum(axis=(1, 3))[:, 1:] + 1e-300
    return np.log(steepness @ clock.times[1:] / steepness.sum(axis=1))


def _curves(y: Array, clock: Clock) -> Array:
    return np.ascontiguousarray(y).reshape(len(y), -1, len(clock.times), clock.after)


def _slopes(y: Array, clock: Clock) -> Array:
    return np.gradient(_curves(y, clock), clock.times, axis=2)


def _stretched(y: Array, clock: Clock, stretches: Array) -> Array:
    """Each row, read at its times multiplied by `exp(stretch)`."""
    windows = np.lib.stride_tricks.sliding_window_view(clock.times, STENCIL)
    apart = windows[:, :, None] - windows[:, None, :] + np.eye(STENCIL)
    curves = _curves(y, clock)
    result = np.zeros(curves.shape)
    _interpolate(curves, clock.times, 1 / apart.prod(axis=2), np.exp(stretches.clip(-5, 5)), result)
    return result.reshape(y.shape)


@kernel
def _interpolate(
    curves: Array, times: Array, weights: Array, factors: Array, result: Array
) -> None:
    """Lagrange's polynomials, in barycentric form. Past either end, a straight line goes on."""
    count = len(times)
    shares = np.empty(STENCIL)
    for row in range(len(curves)):
        below = 0
        for place in range(count):
            time = times[place] * factors[row]
            while below < count - 2 and times[below + 1] <= time:
                below += 1
            first = min(max(below + 1 - STENCIL // 2, 0), count - STENCIL)
            total = 0.0
            for k in range(STENCIL):
                shares[k] = 0.0
            if times[below] < time < times[below + 1]:
                for k in range(STENCIL):
                    shares[k] = weights[first, k] / (time - times[first + k])
                    total += shares[k]
            else:
                along = (time - times[below]) / (times[below + 1] - times[below])
                shares[below - first] = 1 - along
                shares[below - first + 1] = along
                total = 1.0
            for before in range(curves.shape[1]):
                for after in range(curves.shape[3]):
                    value = 0.0
                    for k in range(STENCIL):
                        value += shares[k] * curves[row, before, first + k, after]
                    result[row, before, place, after] = value / total
