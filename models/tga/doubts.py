"""What a curve holds that would mislead a fit of kinetics."""

import re

import numpy as np
import xarray as xr

from bayesprop.core.arrays import Array
from bayesprop.core.findings import Finding
from bayesprop.core.units import conversion
from bayesprop.tables.table import Table

from .preamble import Preamble

# Shares of the initial mass. Buoyancy and noise stay below these in the reference curves.
GAIN = 0.02
BELOW_ZERO = 0.005
MARGIN = 5.0  # K below a change of gas, so that a window leaves out the hold there too.
LONGEST_KNOCK = 2  # Readings. A median over as many on each side passes over it.

_SELECTION = r"(?:select gas:?\s*(?:gas\s*)?|switch (?:the )?gas to\s*|gas switch to\s*)(\w+)"
_TARGET = r"(?:ramp|heat|equilibrate|jump)\b[^;\n]*?(\d+(?:\.\d*)?)\s*(\S{0,3}[CKF])\s*(?=;|$| at )"


def running_median(mass: Array) -> Array:
    """Shorter by LONGEST_KNOCK at each end."""
    windows = np.lib.stride_tricks.sliding_window_view(mass, 2 * LONGEST_KNOCK + 1)
    return np.median(windows, axis=1)


def largest_gain(mass: Array) -> float:
    """Over medians of a few points, so that one knock on the bench does not count."""
    if len(mass) > 50:
        mass = running_median(mass)
    return float((mass - np.minimum.accumulate(mass)).max())


def about_mass(curve: xr.Dataset) -> list[Finding]:
    source = curve.attrs["source"]
    mass = curve["mass"].values
    findings = []
    if mass.min() < -BELOW_ZERO:
        cause = f"In {source}, the mass goes below zero, to {mass.min():.1%} of its first value."
        remedy = "The balance drifts, or its tare is wrong. Subtract a blank run."
        findings.append(Finding("data", cause, remedy))
    if (gain := largest_gain(mass)) > GAIN:
        cause = f"In {source}, the sample gains {gain:.1%} of its mass, which pyrolysis cannot do."
        remedy = "Look for oxidation or drift. Subtract a blank run, or leave it out with window=."
        findings.append(Finding("data", cause, remedy))
    return findings


def about_gas(curve: xr.Dataset, change: float | None) -> list[Finding]:
    """`change` is the temperature at which the gas changes: NaN if unknown, None if it does not."""
    temperature = curve["temperature"].values
    if (
        change is None
        or temperature.max() <= change - MARGIN
        or temperature.min() > change + MARGIN
    ):
        return []
    cause = (
        f"In {curve.attrs['source']}, the gas changes during the run. If oxygen comes in, the char "
        "burns, and a fit would take that for pyrolysis."
    )
    if change - MARGIN > temperature[0]:
        window = f"({temperature[0]:.0f}, {change - MARGIN:.0f})"
        return [Finding("data", cause, f"Keep the part before it, with window={window}.")]
    return [Finding("data", cause, "Keep the part under one gas, with window= in kelvin.")]


def gas_change_in_method(preamble: Preamble) -> float | None:
    """Where a listed method selects another gas, once it has begun to heat."""
    gas = None
    reached = None
    for step in re.finditer(
        f"{_SELECTION}|{_TARGET}|data (?:storage )?off", preamble.text, re.I | re.M
    ):
        if step[1]:
            if reached is not None and step[1].lower() != gas:
                return reached
            gas = step[1].lower()
        elif step[2]:
            to_kelvin = conversion(step[3], "K")
            reached = to_kelvin(float(step[2])) if to_kelvin else np.nan
        elif reached is not None:
            break  # What follows is not in the table.
    return None


def gas_change_in_flows(table: Table, rows: Array, temperature: Array) -> float | None:
    """Where a logged flow of gas starts or stops."""
    for name, flow in zip(table.names, table.values[rows].T):
        if re.search(r"gas|purge|\b(air|O2|oxygen)\b", name, re.I) and np.isfinite(flow).all():
            flowing = flow > 0.2 * flow.max()
            changed = np.flatnonzero(flowing != flowing[len(flow) // 50])
            changed = changed[changed > len(flow) // 50]  # Valves take a moment at the start.
            if len(changed) > len(flow) // 50:
                return float(temperature[changed[0]])
    return None
