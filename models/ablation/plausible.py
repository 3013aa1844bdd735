"""Numbers of a slab that are possible, but far likelier to be in other units than SI."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bayesprop.core.findings import Finding

from .state import TEMPERATURES

# Where a function is judged. A char's conductivity may well be tiny while it is cold.
EVER_USUAL = slice(*np.searchsorted(TEMPERATURES, [250, 1300]))


class Slip(NamedTuple):
    """A number whose largest size lies between `low` and `high` is probably in the `other` unit."""

    names: str  # A pattern.
    low: float
    high: float
    unit: str
    other: str


SLIPS = (
    Slip(r".*heat_capacity", 0, 50, "J/kg/K", "kJ/kg/K"),  # Lead has 130.
    Slip(r".*density", 0, 9, "kg/m3", "g/cm3"),  # Copper has 8.96 g/cm3, and few foams weigh less.
    Slip(r".*density", 25_000, np.inf, "kg/m3", "g/m3"),  # Osmium has 22,600.
    Slip(r".*conductivity(_across)?", 0, 0.003, "W/m/K", "kW/m/K"),  # An aerogel has 0.013.
    Slip(r".*thickness", 0.5, np.inf, "m", "mm"),
    Slip(r"(initial|wall|.*gas)_temperature", 0, 150, "K", "°C"),
    Slip(r".*background", 5, 150, "K", "°C"),  # Deep space has 3 K.
    Slip(r".* table's first temperature", 0, 60, "K", "°C"),
    # Sunlight has 1,000 W/m2.
    Slip(r"(flame_|cold_wall_)?flux|critical_heat_release", 0, 200, "W/m2", "kW/m2"),
    Slip(r"recovery_enthalpy", 0, 40_000, "J/kg", "kJ/kg"),  # That is air at 40 K above the room.
    Slip(r"heat_of_combustion", 0, 1e5, "J/kg", "kJ/kg or MJ/kg"),
    Slip(r"(solid\d+_)?E\d+", 0, 2000, "J/mol", "kJ/mol"),
    Slip(r".*largest heat of reaction", 0, 5000, "J/kg", "kJ/kg"),  # Melting wax takes 200,000.
)


@cache
def _slips_of(name: str) -> list[Slip]:
    return [slip for slip in SLIPS if re.fullmatch(slip.names, name)]


def about_units(numbers: Mapping[str, Any]) -> list[Finding]:
    findings = []
    for name, value in numbers.items():
        for slip in _slips_of(name) if value is not None else ():
            size = abs(value) if isinstance(value, float) else np.abs(value).max()
            if slip.low < size < slip.high:
                cause = (
                    f"The slab's {name} is {size:.4g} {slip.unit}, which looks like {slip.other}."
                )
                findings.append(Finding("model", cause, f"Give it in {slip.unit}."))
    return findings
