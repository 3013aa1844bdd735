"""B' tables: the char's removal and the wall's enthalpy, by pressure, B'g and temperature."""

import numpy as np

from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError
from bayesprop.core.files import PathLike

from .columns import read_named
from .state import TEMPERATURES, VACUUM, Wall

WALL_TEMPERATURES = TEMPERATURES[::5]  # A table is read at least this finely.
# In the order of a table without a header, which is PATO's.
COLUMNS = {
    "pressure": "p",
    "gas_rate": "B'g",
    "char_rate": "B'c",
    "temperature": "T",
    "enthalpy": "Hw",
}
NO_CHAR = 1e-12  # B'c grows by decades, so it is interpolated in its logarithm.
KELVIN = 100, 10_000  # A column beyond these holds no temperatures.
LEAST_SPAN = 2e5  # J/kg. Air gains that much in 200 K, so less means another unit.


def inert_wall() -> Wall:
    """Under frozen air, whose heat capacity rises by 0.14 J/kg/K2 up to 2,500 K."""
    warming = WALL_TEMPERATURES - 298
    rising = warming.clip(0, 2200)
    air = 1005 * warming + 0.07 * rising * (2 * warming - rising)
    tables = np.zeros((1, 1, len(air))), air[None, None]
    return Wall(np.zeros(1), np.zeros(1), WALL_TEMPERATURES.copy(), *tables, 0.0, 0.0)


def sublimes_from(pressure: Array) -> Array:
    """The temperature at which that adds a tenth to carbon's B'c in air, from 100 Pa to 1 bar."""
    return 1 / (4.21e-4 - 1.03e-5 * np.log(np.maximum(pressure, VACUUM)))


def read_bprime(path: PathLike) -> Wall:
    pressure, gas, char, kelvin, enthalpy = _columns(path)
    pressures = np.unique(pressure)
    levels = np.unique(gas)
    # Near sublimation, B'c doubles within a few kelvin, so the table keeps its own temperatures.
    temperatures = np.union1d(kelvin, WALL_TEMPERATURES)
    tables = np.zeros((2, len(pressures), len(levels), len(temperatures)))
    for i, k in np.ndindex(len(pressures), len(levels)):
        rows = np.flatnonzero((pressure == pressures[i]) & (gas == levels[k]))
        if not len(rows):
            raise InputError(f"{path} has no rows for B'g = {levels[k]:g} at {pressures[i]:g} Pa.")
        rows = rows[np.argsort(kelvin[rows])]
        for table, values in zip(tables, (np.log(char[rows].clip(NO_CHAR)), enthalpy[rows])):
            table[i, k] = np.interp(temperatures, kelvin[rows], values)
    return Wall(np.log(pressures), levels, temperatures, tables[0], tables[1], 0.0, 1.0)


def _columns(path: PathLike) -> Array:
    found = read_named(path)
    listed = ", ".join(COLUMNS.values())
    if not set(found) & set(COLUMNS) and len(found) == len(COLUMNS):
        found = dict(zip(COLUMNS, found.values()))
    if missing := [name for key, name in COLUMNS.items() if key not in found]:
        raise InputError(f"{path} has no column {missing[0]}. Head its columns {listed}.")
    columns = np.array([found[key] for key in COLUMNS])
    pressure, gas, char, kelvin, enthalpy = columns
    faults = {
        "has empty cells": not np.isfinite(columns).all(),
        "has temperatures that are no kelvin": kelvin.min() < KELVIN[0] or kelvin.max() > KELVIN[1],
        "has a negative pressure or B'": pressure.min() <= 0 or min(gas.min(), char.min()) < 0,
        "has only one B'g": len(np.unique(gas)) < 2,
        "has enthalpies that look like kJ/kg or MJ/kg": np.ptp(enthalpy) < LEAST_SPAN,
    }
    if fault := next((fault for fault, found in faults.items() if found), None):
        raise InputError(
            f"{path} {fault}. Head its columns {listed}, each with its unit in brackets. Without "
            "a header they are taken in that order, and in SI units."
        )
    return columns
