"""The smooth error of a model that no choice of its parameters removes (Kennedy and O'Hagan 2001).

A curve f, which starts at t0 with the value f0, is measured as

    f0 + (f(t0 + (t - t0) exp(u)) - f0) exp(v) + w

where u, v and w are smooth random functions of time. So a front may come early or late, and a rise
may be larger or smaller, while the curve keeps its shape.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Array

WAVES = 12  # Of one random function. Their sum is Gaussian at each point, however few they are.
MOST_NODES = 200  # At which the waves are summed. A smooth error needs no more.
ROUNDING = 1e-6  # Of a curve's range. A smaller step back does not end its steady course.


@dataclass(frozen=True)
class Discrepancy:
    """`stretch`, `scale` and `offset` are the standard deviations of u, v and w.

    `reach` is their correlation length, as a share of the curve's duration. A bound that the model
    keeps holds for the measurement too, but for the slack by which measurements have crossed it.
    """

    stretch: float = 0.0
    scale: float = 0.0
    offset: float = 0.0
    reach: float = np.inf
    slack_at_zero: float = np.inf
    slack_at_one: float = np.inf
    slack_at_start: float = np.inf
    monotone: bool = False  # Whether the measurements never turn back, where the model does not.

    def __bool__(self) -> bool:
        return bool(self.stretch or self.scale or self.offset)

    def variance(self, curve: Array, time: Array) -> Array:
        """To first order."""
        return sensitivities(curve, time) ** 2 @ np.square([self.stretch, self.scale, self.offset])

    def added_to(self, curves: Array, time: Array, rng: np.random.Generator) -> Array:
        """`curves` are by draw, probe and `time`, which rises. A draw's probes share its error."""
        if not self:
            return curves
        since = time - time[0]
        u, v, w = (self._wandering(len(curves), since, rng) for _ in range(3))
        moved = (
            _read_at(curves, since, since * np.exp(self.stretch * u)) if self.stretch else curves
        )
        start = np.nan_to_num(curves[..., :1])
        result = (
            start + (moved - start) * np.exp(self.scale * v)[:, None] + self.offset * w[:, None]
        )
        return self._confined(result, curves)

    def _wandering(self, count: int, since: Array, rng: np.random.Generator) -> Array:
        """A Gaussian process of unit variance, by random waves (Rahimi and Recht 2007)."""
        share = since / (since[-1] or 1.0)
        nodes = share if len(share) <= MOST_NODES else np.linspace(0, 1, MOST_NODES)
        total = np.zeros((count, len(nodes)))
        for _ in range(WAVES):
            frequency, cosine, sine = rng.standard_normal((3, count, 1))
            phase = frequency * nodes / self.reach
            total += cosine * np.cos(phase) + sine * np.sin(phase)
        if nodes is not share:
            total = np.array([np.interp(share, nodes, own) for own in total])
        return total / np.sqrt(WAVES)

    def _confined(self, result: Array, curves: Array) -> Array:
        lowest = np.fmin.reduce(curves, axis=None)
        highest = np.fmax.reduce(curves, axis=None)
        rounding = ROUNDING * (highest - lowest)
        if lowest >= -rounding:
            ceiling = 1 + self.slack_at_one if highest <= 1 + rounding else np.inf
            result = result.clip(-self.slack_at_zero, ceiling)
        if not (np.abs(curves - curves[..., :1]) > rounding).any():
            return result
        for sign in (1, -1):
            start = sign * curves[..., :1]
            if not (sign * curves < start - rounding).any():
                result = sign * np.maximum(sign * result, start - self.slack_at_start)
            if self.monotone and (sign * np.diff(curves) >= -rounding).all():
                result = sign * np.sort(sign * result)
        return result


def sensitivities(curve: Array, time: Array) -> Array:
    """How much the curve moves for each unit of u, v and w, by point."""
    steps = np.gradient(time) if len(time) > 1 else np.zeros(1)
    rise = np.gradient(curve) if len(time) > 1 else np.zeros(1)
    slope = np.divide(rise, steps, out=np.zeros(len(time)), where=steps > 0)
    return np.column_stack([slope * (time - time[0]), curve - curve[0], np.ones(len(time))])


def _read_at(curves: Array, time: Array, wanted: Array) -> Array:
    """Each draw at its own times. Beyond the last one, the last slope goes on."""
    if len(time) < 2:
        return curves
    left = (np.searchsorted(time, wanted, "right") - 1).clip(0, len(time) - 2)
    share = (wanted - time[left]) / np.maximum(time[left + 1] - time[left], 1e-300)
    before, after = (np.take_along_axis(curves, k[:, None], axis=-1) for k in (left, left + 1))
    moved = before + (after - before) * share.clip(0, len(time))[:, None]
    return np.where(np.isnan(moved) | np.isnan(curves), curves, moved)
