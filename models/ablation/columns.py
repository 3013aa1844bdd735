"""A table's columns by what their headers name, in SI units."""

import re
from collections.abc import Mapping

import bayesprop as bp
from bayesprop.core.arrays import Array
from bayesprop.core.errors import check_choice
from bayesprop.core.files import PathLike

from ..tga.units import KELVIN, canonical, split_header

_CONDUCTIVITY = {"W/m/K": 1.0}
UNITS = {
    "pressure": {
        "Pa": 1.0,
        "hPa": 100,
        "mbar": 100,
        "kPa": 1e3,
        "bar": 1e5,
        "atm": 101325,
        "MPa": 1e6,
    },
    "heat_capacity": {"J/kg/K": 1.0, "kJ/kg/K": 1e3, "J/g/K": 1e3},
    "conductivity": _CONDUCTIVITY,
    "conductivity_across": _CONDUCTIVITY,
    "enthalpy": {
        "J/kg": 1.0,
        "kJ/kg": 1e3,
        "J/g": 1e3,
        "MJ/kg": 1e6,
        "cal/g": 4184,
        "Btu/lb": 2326,
    },
}
_NAMES = {
    "pressure": r"p|pw|press(ure)?",
    "temperature": r"t|tw|(wall)?temp(erature)?",
    "heat_capacity": r"cp|heatcapacity|specificheat",
    "conductivity": r"k|ki",
    "conductivity_across": r"kj",
    "enthalpy": r"h|hg|hw|(wall|gas)?enthalpy",
    "gas_rate": r"b(prime)?g(prime)?",
    "char_rate": r"b(prime)?c(prime)?",
}


def read_named(path: PathLike) -> dict[str, Array]:
    """In the file's order. A column that is none of ours keeps its own name, in lower case."""
    frame = bp.read_table(path)
    columns = {}
    for header in frame:
        name, unit = header, frame.attrs["units"].get(header, "")
        if not _key(name):
            name, unit = split_header(name, unit)
        key = _key(name) or name.lower().replace(" ", "_")
        values = frame[header].to_numpy()
        columns[key] = _in_si(key, values, unit, f"unit of {header} in {path}") if unit else values
    return columns


def _key(name: str) -> str | None:
    bare = re.sub(r"[\s_'’′.-]", "", name.lower())
    return next((key for key, pattern in _NAMES.items() if re.fullmatch(pattern, bare)), None)


def _in_si(key: str, values: Array, unit: str, where: str) -> Array:
    if key == "temperature":
        check_choice(where, canonical(unit) or unit, KELVIN)
        factor, offset = KELVIN[canonical(unit)]
        return factor * values + offset
    if key not in UNITS:
        return values
    plain = re.sub(r"[ .·*]+", "/", re.sub(r"[()]", "", unit))
    factors: Mapping[str, float] = UNITS[key]
    plain = next((own for own in factors if own.lower() == plain.lower() != "mpa"), plain)
    check_choice(where, plain, factors)
    return factors[plain] * values
