"""Charring materials, and what lies behind them."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np
from scipy import integrate, interpolate

import bayesprop as bp
from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, check_between, check_choice

STEP = 5.0
TEMPERATURES = np.arange(0, 6000 + STEP, STEP)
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


class Material:
    """A charring material, in SI units. Whatever is left out is TACOT's.

    Parameters
    ----------
    density, resin_density : float
        Of the virgin composite, and of the resin in it.
    reactions : sequence
        A, E, n, F and optionally an onset temperature for each. F is a fraction of the resin.
    virgin, char : mapping or path
        "temperature", "heat_capacity" and "conductivity" as lists or single values, and the
        "emissivity" and the "enthalpy" at 298 K. A table file has those columns.
    gas : mapping or path
        The pyrolysis gas's "enthalpy" by "temperature".
    """

    def __init__(
        self,
        *,
        density: float | None = None,
        resin_density: float | None = None,
        reactions: Sequence[Sequence[float]] | None = None,
        virgin: Any = None,
        char: Any = None,
        gas: Any = None,
    ) -> None:
        tacot = tomllib.loads(resources.files("bayesprop.data").joinpath("tacot.toml").read_text())
        self.density = tacot["density"] if density is None else density
        self.resin_density = tacot["resin_density"] if resin_density is None else resin_density
        check_between("density", self.density, 0, np.inf)
        check_between("resin_density", self.resin_density, 0, self.density * (1 + 1e-12))
        reactions = tacot["reactions"] if reactions is None else reactions
        if not len(reactions) or any(np.shape(row) not in ((4,), (5,)) for row in reactions):
            raise InputError(
                "Each reaction is [A, E, n, F], or with an onset [A, E, n, F, kelvin]."
            )
        self.reactions = np.array([[*row, 0][:5] for row in reactions], dtype=float)
        rows, emissivities = [], []
        for name, given in (("virgin", virgin), ("char", char)):
            own = _columns(name, given, tacot[name])
            capacity, conductivity = (
                _sampled(name, key, own, tacot[name]) for key in ("heat_capacity", "conductivity")
            )
            enthalpy = integrate.cumulative_trapezoid(capacity, TEMPERATURES, initial=0)
            stated = own.get("enthalpy", tacot[name]["enthalpy"])
            start = np.interp(298, own["temperature"], stated) if np.ndim(stated) else stated
            rows += [enthalpy + start - np.interp(298, TEMPERATURES, enthalpy), conductivity]
            emissivities.append(float(np.mean(own.get("emissivity", tacot[name]["emissivity"]))))
            check_between(f"The {name} emissivity", emissivities[-1], 0, 1 + 1e-12)
        rows.append(_sampled("gas", "enthalpy", _columns("gas", gas, tacot["gas"]), tacot["gas"]))
        # Virgin enthalpy and conductivity, char enthalpy and conductivity, gas enthalpy.
        self.table, self.emissivities = np.column_stack(rows), np.array(emissivities)


def _columns(name: str, given: Any, default: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(given, str | os.PathLike):
        for key in given or {}:
            check_choice(f"property of the {name}", key, default)
        return dict(given or {})
    frame, own = bp.read_table(given), {}
    for column in frame:
        key = _ALIASES.get(column.lower(), column.lower().replace(" ", "_"))
        unit = frame.attrs["units"].get(column, "").replace("(", "").replace(")", "")
        unit = unit.translate(str.maketrans(" .·*", "////"))
        if unit and key in _UNITS:
            check_choice(f"unit of {column} in {given}", unit, _UNITS[key])
        if key in default:
            own[key] = frame[column].to_numpy() * _UNITS.get(key, {}).get(unit, 1.0)
    if missing := [key for key in default if np.ndim(default[key]) and key not in own]:
        raise InputError(f"{given} needs a column {missing[0]!r}. It has {', '.join(frame)}.")
    return own


def _sampled(name: str, key: str, own: Mapping[str, Any], default: Mapping[str, Any]) -> Array:
    """On the solver's grid of temperatures, constant beyond the table's ends."""
    source = own if key in own else default
    values, at = (
        np.asarray(source[key], dtype=float),
        np.asarray(source.get("temperature", []), dtype=float),
    )
    if not np.isfinite(values).all() or (key != "enthalpy" and values.min() <= 0):
        raise InputError(f"The {name} {key} must be finite and positive.")
    if not values.ndim:
        return np.full(len(TEMPERATURES), values)
    if at.shape != values.shape or len(at) < 2 or not (np.diff(at) > 0).all():
        raise InputError(f"The {name} {key} needs one value for each temperature, in rising order.")
    if key == "enthalpy":
        return interpolate.PchipInterpolator(at, values)(TEMPERATURES.clip(at[0], at[-1]))
    return np.interp(TEMPERATURES, at, values)


@dataclass(frozen=True, kw_only=True)
class Backing:
    """An inert layer behind the ablator, in SI units. Its far side is adiabatic."""

    thickness: float
    density: float
    heat_capacity: float
    conductivity: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_between(f"The backing's {name}", value, 0, np.inf)
