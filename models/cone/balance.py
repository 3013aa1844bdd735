"""A balance's readings, less what touched it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesprop.core.arrays import Array
from bayesprop.core.findings import Finding

from ..tga.doubts import LONGEST_KNOCK, running_median

WOBBLE = 0.01  # Of the specimen's mass. Under a flame, a reading rises by no more than this.
NOISES = 4  # Or by this many times its usual second difference, which is five deviations.
FASTEST_LOSS = 1e-3  # kg/s. Polyolefins under the strongest heater stay below this.
SPURT = 3  # A fall that is faster than that, and so much faster than those around it, is a leap.
SETTLING = 3.0  # s, for which a balance swings after a leap.
QUIET = 15.0  # s. Leaps that are closer are one knock, as when a specimen warps against the spark.
LONGEST = 30.0  # s. Across a longer knock, a step cannot be told from what burnt meanwhile.
BESIDE = 7  # Readings on either side of a knock, from which the course is taken.
LASTING = 2  # In wobbles. A smaller step across a knock cannot be told from the course.


class Knock(NamedTuple):
    """The last good reading before it and the first after it, and the step that it leaves.

    The step is infinite if there is one, but its size cannot be known.
    """

    before: int
    after: int
    step: float


def steadied(
    time: Array, balance: Array, specimen: float, path: Path
) -> tuple[Array, list[Finding]]:
    """With gaps during each knock, and without the steps that knocks leave. Masses are in kg.

    The readings keep the level of their first steady stretch.
    """
    if len(time) < 3:
        return balance, []
    wobble = max(WOBBLE * specimen, NOISES * _noise(balance))
    knocks = _knocks(time, balance, wobble)
    offsets = np.zeros(len(time))
    kept = np.ones(len(time), dtype=bool)
    level = 0.0
    for knock, following in zip(knocks, [*(own.after for own in knocks[1:]), len(time)]):
        level += knock.step
        if abs(level) < LASTING * wobble:  # A load that is taken off again leaves nothing.
            level = 0.0
        offsets[knock.after : following] = level
        kept[knock.before + 1 : knock.after] = False
    kept &= np.isfinite(offsets)
    offsets -= offsets[kept][:BESIDE][-1]
    kept &= np.abs(offsets) < specimen  # Beyond that, the holder was off the balance.
    return np.where(kept, balance - offsets, np.nan), _about(knocks, time, kept, specimen, path)


def _noise(balance: Array) -> float:
    return float(np.median(np.abs(np.diff(balance, 2))))


def _knocks(time: Array, balance: Array, wobble: float) -> list[Knock]:
    leaps = np.flatnonzero(_leaps(time, balance, wobble))
    if not len(leaps):
        return []
    settled = np.searchsorted(time, time[leaps + 1] + SETTLING)
    firsts = np.flatnonzero(np.r_[True, np.diff(time[leaps]) > QUIET])
    befores, afters = leaps[firsts], settled[np.r_[firsts[1:] - 1, -1]]
    knocks = []
    for before, after, since, until in zip(
        befores, afters, [0, *afters[:-1]], [*befores[1:], len(time) - 1]
    ):
        sides = (
            np.arange(max(before - BESIDE + 1, since), before + 1),
            np.arange(after, min(after + BESIDE, until + 1)),
        )
        knocks.append(Knock(before, after, _step(time, balance, sides, wobble)))
    return knocks


def _leaps(time: Array, balance: Array, wobble: float) -> Array:
    """The steps that no burning specimen makes: rises, sudden or slow, and sudden falls."""
    changes = np.diff(balance)
    seconds = np.diff(time)
    usual = running_median(np.pad(-changes / seconds, LONGEST_KNOCK))  # Nothing burns before.
    falls = -changes > wobble + np.maximum(FASTEST_LOSS, SPURT * np.abs(usual)) * seconds
    smooth = np.diff(running_median(np.pad(balance, LONGEST_KNOCK, mode="reflect")))
    stretch = np.cumsum(smooth < 0)
    climbs = (np.bincount(stretch, smooth.clip(0)) > LASTING * wobble)[stretch]
    rises = (changes > wobble) | climbs & (smooth > _noise(balance))
    fast = -changes / seconds > SPURT * np.quantile(usual, 0.9)
    return rises | falls | _swinging_back(balance, rises, fast, wobble)


def _swinging_back(balance: Array, rises: Array, fast: Array, wobble: float) -> Array:
    """Steps that undo a rise, far faster than the specimen burns."""
    found = np.zeros(len(rises), dtype=bool)
    level, idle = np.inf, BESIDE
    for k in range(len(rises)):
        if rises[k] and idle >= BESIDE:
            level = balance[k]
        found[k] = idle < BESIDE and fast[k] and balance[k] > level + wobble
        idle = 0 if rises[k] or found[k] else idle + 1
    return found


def _step(time: Array, balance: Array, sides: tuple[Array, Array], wobble: float) -> float:
    """What changes across a knock, beyond the loss at any rate between those on either side."""
    if not len(sides[1]):
        return np.inf
    known = [np.diff(balance[own]) / np.diff(time[own]) for own in sides]
    rates = [min(float(np.median(own)), 0.0) for own in known if len(own) > 1] or [0.0]
    edges = time[sides[0][-1]], time[sides[1][0]]
    before, after = (
        np.median(balance[own] - rate * (time[own] - edge))
        for own, rate, edge in zip(sides, (rates[0], rates[-1]), edges)
    )
    steps = after - before - np.array(rates) * (edges[1] - edges[0])
    if max(steps.min(), -steps.max()) < LASTING * wobble:
        return 0.0
    return float(steps.mean()) if edges[1] - edges[0] < LONGEST else np.inf


def _about(
    knocks: list[Knock], time: Array, kept: Array, specimen: float, path: Path
) -> list[Finding]:
    if lasting := [knock for knock in knocks if knock.step and knock.before >= BESIDE - 1]:
        worst = max(lasting, key=lambda knock: abs(knock.step))
        when = time[worst.before + 1]
        cause = f"In {path.name}, the balance is knocked at {when:.0f} s, and does not return."
        remedy = (
            f"Its step of {worst.step / specimen:+.0%} of the specimen's mass is taken out. If a "
            "piece fell off, it counts as unburnt."
        )
        goes_on = kept[worst.after :].any()
        return [
            Finding("gaps", cause, remedy if goes_on else "The mass is left out from there on.")
        ]
    if not knocks:
        return []
    cause = f"In {path.name}, the balance was knocked at {time[knocks[0].before + 1]:.0f} s."
    return [Finding("gaps", cause, f"{(~kept).sum()} readings are left out.")]
