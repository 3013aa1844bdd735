"""Which curves repeat one another, and which are plainly broken."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesprop.core.errors import InputError
from bayesprop.core.findings import Finding

from .curves import checked, halfway, heating_rate, is_ramp, title

SAME_RATE = 1.15  # The largest ratio of heating rates that count as one.
SAME_END = 20  # K. Curves that end further apart lose different amounts for that reason.
# Of the initial mass. No drift of a balance takes a curve beyond these.
LOWEST = -0.15
HIGHEST = 1.1
# From the median of the other curves. Laboratories differ by under half as much.
FAR_IN_MASS = 0.2
FAR_IN_KELVIN = 30.0
USUAL_RATES = 0.2, 200.0  # K/min. Beyond these, the unit of time is the first suspect.
MUCH_FASTER = 5.0


def groups(curves: Sequence[xr.Dataset]) -> list[int]:
    """For each curve, the place of the first one that was heated in the same way."""
    found: list[int] = []
    for k, curve in enumerate(curves):
        alike = (first for first in dict.fromkeys(found) if are_repeats(curves[first], curve))
        found.append(next(alike, k))
    return found


def are_repeats(one: xr.Dataset, two: xr.Dataset) -> bool:
    rates = sorted(map(heating_rate, (one, two)))
    tops = [float(curve["temperature"].max()) for curve in (one, two)]
    same_rate = 0 < rates[1] < SAME_RATE * rates[0]
    return same_rate and (is_ramp(one) and is_ramp(two) or abs(tops[0] - tops[1]) < SAME_END)


def typical(curves: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Of each group, the curve that is half done nearest to the group's mean."""
    labels = groups(curves)
    chosen = []
    for label in dict.fromkeys(labels):
        own = [curve for curve, group in zip(curves, labels) if group == label]
        kelvin = np.array(list(map(halfway, own)))
        chosen.append(own[np.abs(kelvin - kelvin.mean()).argmin()])
    return chosen


def sound(curves: Sequence[xr.Dataset]) -> tuple[list[int], list[Finding]]:
    """The places of the curves to fit, and a finding for each of the others.

    All have been `checked` for their form and their units.
    """
    faults = {k: fault for k, curve in enumerate(curves) if (fault := _own_fault(curve))}
    kept = [k for k in range(len(curves)) if k not in faults]
    ramps = [k for k in kept if is_ramp(curves[k])]
    for k in ramps:
        if fault := _beside(curves[k], [curves[j] for j in ramps if j != k]):
            faults[k] = fault
    if len(faults) == len(curves):
        return list(range(len(curves))), []
    remedy = "Check its file, above all the sample's mass and the units."
    findings = [
        Finding("data", f"{title(curves[k], k)} is set aside, because {fault}.", remedy)
        for k, fault in sorted(faults.items())
    ]
    return [k for k in range(len(curves)) if k not in faults], findings


def _own_fault(curve: xr.Dataset) -> str:
    mass = curve["mass"].values
    if mass.min() < LOWEST or mass.max() > HIGHEST:
        extreme = mass.min() if mass.min() < LOWEST else mass.max()
        return f"its mass reaches {extreme:.2f} of its first value"
    try:
        checked(curve)
    except InputError:
        return "it gains more mass than it loses"
    return "it loses no mass" if mass[0] - mass.min() < 1e-4 else ""


def _beside(curve: xr.Dataset, others: Sequence[xr.Dataset]) -> str:
    rate = heating_rate(curve)
    if not USUAL_RATES[0] < rate < USUAL_RATES[1]:
        for other in others:
            ratio = rate / heating_rate(other)
            later = halfway(curve) - halfway(other)
            if max(ratio, 1 / ratio) > MUCH_FASTER and later * np.log(ratio) < 0:
                return f"at {rate:.3g} K/min it should lie on the other side of the rest"
    if len(others) < 2:
        return ""
    top = min(float(one["temperature"].max()) for one in (curve, *others))
    own, *rest = (
        float(one["mass"][np.argmax(one["temperature"].values >= top)]) for one in (curve, *others)
    )
    if _stands_out(own, rest, FAR_IN_MASS):
        return f"it leaves {own:.2f} of its mass, where the others leave {np.median(rest):.2f}"
    repeats = [halfway(other) for other in others if are_repeats(curve, other)]
    if len(repeats) >= 2 and _stands_out(halfway(curve), repeats, FAR_IN_KELVIN):
        return f"it lies {abs(halfway(curve) - np.median(repeats)):.0f} K from its repeats"
    return ""


def _stands_out(value: float, others: list[float], far: float) -> bool:
    """It must be far from them, and they near each other."""
    centre = np.median(others)
    return bool(abs(value - centre) > max(far, 8 * np.median(np.abs(np.array(others) - centre))))
