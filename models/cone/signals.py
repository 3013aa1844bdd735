"""A cone's readings as the specimen's mass and its heat release."""

from pathlib import Path

import numpy as np

from bayesprop.core.arrays import Array
from bayesprop.core.findings import Finding

# Of oxygen consumption (ISO 5660-1): J for each kg of oxygen, and its molar mass over the air's.
HEAT_PER_OXYGEN = 13.1e6
OXYGEN_OVER_AIR = 1.10
# These are shares of the specimen's mass.
WOBBLE = 0.01  # A balance under a flame rises by no more, from one second to the next.
SAME_COURSE = 0.05  # A reading that returns from a knock is this near to where it should be.
FASTEST_LOSS = 0.05  # In a second, unless the whole specimen burns so fast.
MOST_SECONDS = 5  # Before and after a knock, from which the course is taken.
FIRST_SECONDS = 3  # They give the holder's mass.
LIT = 0.15  # Of the peak heat release, at which a specimen counts as ignited.
LEAST_FLAME = 30e3  # W/m². A lower peak is smouldering, or the analyser's drift.


def by_oxygen(oxygen: Array, baseline: float, drop: Array, stack: Array, factor: float) -> Array:
    """The heat release in W, from the oxygen's fraction, and the orifice's Pa and K."""
    flow = factor * np.sqrt(drop.clip(0) / stack)
    return OXYGEN_OVER_AIR * HEAT_PER_OXYGEN * flow * (baseline - oxygen) / (1.105 - 1.5 * oxygen)


def each_second(time: Array, values: Array) -> tuple[Array, Array]:
    """Means of the readings that share a second. Those that are NaN are dropped."""
    known = np.isfinite(values)
    labels = np.unique(np.floor(time[known] + 0.5), return_inverse=True)[1]
    counts = np.bincount(labels)
    return np.bincount(labels, time[known]) / counts, np.bincount(labels, values[known]) / counts


def onset(time: Array, release: Array) -> float:
    """The time of ignition, as the heat release shows it."""
    if not release.max() > LEAST_FLAME:
        return np.inf
    return float(time[np.argmax(release > max(LIT * release.max(), LEAST_FLAME / 2))])


def mass_fraction(
    time: Array, balance: Array, specimen: float, path: Path
) -> tuple[Array, list[Finding]]:
    """Of the specimen, with gaps where the balance was touched."""
    share = balance / specimen
    kept = _steady(time, share)
    if (broken := _first_lasting_step(time[kept], share[kept])) is not None:
        kept &= time < broken
    first = kept & (time <= time[kept][0] + FIRST_SECONDS)
    fraction = np.where(kept, 1 + share - np.median(share[first]), np.nan)
    findings = []
    if broken is not None:
        cause = f"In {path.name}, the balance leaps at {broken:.0f} s and does not return."
        findings.append(Finding("gaps", cause, "The mass is left out from there on."))
    far = np.abs(share - np.interp(time, time[kept], share[kept])) > 3 * WOBBLE
    if (knocked := far & (time < (broken or np.inf))).any():
        cause = f"In {path.name}, the balance was knocked at {time[knocked][0]:.0f} s."
        findings.append(Finding("gaps", cause, f"{knocked.sum()} readings are left out."))
    if (lowest := np.nanmin(fraction)) < -2 * SAME_COURSE:
        cause = f"In {path.name}, the balance loses {1 - lowest:.0%} of the specimen's mass."
        findings.append(Finding("data", cause, "Check that mass, and whether anything fell off."))
    return fraction, findings


def _steady(time: Array, share: Array) -> Array:
    """The most readings that could follow one another, as a mass that only falls."""
    allowed = max(WOBBLE, 4 * float(np.median(np.abs(np.diff(share, 2)))))
    fastest = max(FASTEST_LOSS, 10 * float(np.quantile(-np.diff(share) / np.diff(time), 0.8)))
    lengths = np.ones(len(share), dtype=int)
    before = np.full(len(share), -1)
    for k in range(1, len(share)):
        rise = share[k] - share[:k]
        possible = (rise <= allowed) & (-rise <= allowed + fastest * (time[k] - time[:k]))
        if possible.any():
            before[k] = np.argmax(lengths[:k] * possible)
            lengths[k] += lengths[before[k]]
    kept = np.zeros(len(share), dtype=bool)
    k = int(lengths.argmax())
    while k >= 0:
        kept[k] = True
        k = before[k]
    # Small rises must not add up.
    return kept & (share <= np.minimum.accumulate(np.where(kept, share, np.inf)) + 2 * allowed)


def _first_lasting_step(time: Array, share: Array) -> float | None:
    """The start of a gap across which the mass changes otherwise than on either side of it."""
    steps = np.diff(time)
    rates = np.diff(share) / steps
    for k in np.flatnonzero(steps > 1.5 * np.median(steps)):
        sides = rates[max(k - MOST_SECONDS, 0) : k], rates[k + 1 :][:MOST_SECONDS]
        usual = [np.median(side) for side in sides if len(side)]
        miss = max(rates[k] - max(usual), min(usual) - rates[k]) * steps[k]
        if miss > SAME_COURSE:
            return float(time[k + 1] - steps[k] + 1e-9)
    return None
