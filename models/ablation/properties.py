"""Thermal properties, as constants, as tables over temperature, or as functions."""

import os
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

import bayesprop as bp
from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, check_choice

from .formulas import REFERENCE
from .state import STEP, TEMPERATURES

_UNITS = {
    "temperature": {"K": 1.0},
    "heat_capacity": {"J/kg/K": 1.0, "kJ/kg/K": 1e3, "J/g/K": 1e3},
    "conductivity": {"W/m/K": 1.0},
    "enthalpy": {"J/kg": 1.0, "kJ/kg": 1e3, "MJ/kg": 1e6},
}
_ALIASES = {
    "t": "temperature",
    "cp": "heat_capacity",
    "k": "conductivity",
    "ki": "conductivity",
    "h": "enthalpy",
    "h_g": "enthalpy",
}


class Property(NamedTuple):
    """One number, one for each temperature, or a function. A table is constant beyond its ends."""

    values: Any
    temperatures: Array | None = None

    def sampled(self, values: Any) -> Array:
        """On the solver's grid, with these values in place of its own."""
        if self.temperatures is None:
            return np.full(len(TEMPERATURES), values)
        return np.interp(TEMPERATURES, self.temperatures, values)


def read_columns(owner: str, given: Any, known: Collection[str]) -> dict[str, Any]:
    """From a mapping, or from a table file with those columns."""
    if not isinstance(given, str | os.PathLike):
        if not isinstance(given, Mapping | None):
            raise InputError(f"Give the {owner} properties by name, or as a file, not {given!r}.")
        for key in given or {}:
            check_choice(f"property of the {owner}", key, known)
        return dict(given or {})
    frame = bp.read_table(given)
    columns = {}
    for column in frame:
        key = _ALIASES.get(column.lower(), column.lower().replace(" ", "_"))
        unit = frame.attrs["units"].get(column, "").replace("(", "").replace(")", "")
        unit = unit.translate(str.maketrans(" .·*", "////"))
        if unit and key in _UNITS:
            check_choice(f"unit of {column} in {given}", unit, _UNITS[key])
        if key in known:
            columns[key] = frame[column].to_numpy() * _UNITS.get(key, {}).get(unit, 1.0)
    needed = ["enthalpy"] if owner == "gas" else ["heat_capacity", "conductivity"]
    if missing := [key for key in ("temperature", *needed) if key not in columns]:
        raise InputError(f"{given} needs a column {missing[0]!r}. It has {', '.join(frame)}.")
    return columns


def as_property(owner: str, key: str, columns: Mapping[str, Any]) -> Property:
    if callable(columns[key]):
        return Property(columns[key])
    try:
        values = np.asarray(columns[key], dtype=float)
        at = np.asarray(columns.get("temperature", []), dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The {owner} {key} must be a number, a list of them, or a function."
        ) from error
    if not np.isfinite(values).all() or (key != "enthalpy" and not (values > 0).all()):
        raise InputError(f"The {owner} {key} must be finite and positive.")
    if key == "emissivity" and values.max() > 1:
        raise InputError(f"The {owner} emissivity cannot exceed 1.")
    if not values.ndim:
        return Property(float(values))
    if at.shape != values.shape or len(at) < 2 or not (np.diff(at) > 0).all():
        raise InputError(
            f"The {owner} {key} needs one value for each temperature, in rising order."
        )
    if at[0] <= 0:
        raise InputError(f"The {owner} temperatures start at {at[0]:g}. Give them in kelvin.")
    return Property(values, at)


def enthalpy(heat_capacity: Array, formation: float = 0.0) -> Array:
    """The integral of a sampled heat capacity, which is `formation` at 298 K."""
    steps = (heat_capacity[1:] + heat_capacity[:-1]) * (STEP / 2)
    total = np.concatenate([[0.0], np.cumsum(steps)])
    return total + (formation - np.interp(REFERENCE, TEMPERATURES, total))
