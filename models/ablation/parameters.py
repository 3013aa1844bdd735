"""Every number of a slab has a name, by which a run's parameters can replace it."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesprop.core.errors import InputError, suggest

from .reactions import KINETIC

FACTORS = ("conductivity_factor", "heat_capacity_factor", "emissivity_factor", "heating_factor")
_SCALES = {
    "conductivity_factor": ("conductivity", "char_conductivity"),
    "heat_capacity_factor": ("heat_capacity", "char_heat_capacity"),
    "emissivity_factor": ("emissivity", "char_emissivity"),
    "heating_factor": ("wall_temperature", "flux", "coefficient"),
    "initial_mass": ("density",),
}
# The other numbers must be positive.
_MAY_BE_ZERO = (
    "flux",
    "convection",
    "coefficient",
    "recovery_enthalpy",
    "blowing",
    "back_emissivity",
)
_ANY_SIGN = ("enthalpy", "char_enthalpy")


def replaced(
    numbers: Mapping[str, Any], parameters: Mapping[str, float]
) -> tuple[dict[str, Any], dict[str, float]]:
    """The numbers with the parameters in their place, and the kinetic parameters apart."""
    values = dict(numbers)
    kinetic = {}
    for name, value in parameters.items():
        table, _, entry = name.rpartition("_")
        if KINETIC.fullmatch(name):
            kinetic[name] = value
        elif name in numbers and not _entries(numbers[name]):
            values[name] = _checked(name, name, value)
        elif entry.isdigit() and 0 < int(entry) <= _entries(numbers.get(table)):
            values[table] = values[table].copy()
            values[table][int(entry) - 1] = _checked(name, table, value)
        elif name in numbers:
            raise InputError(
                f"{name} is a table here. Name its entries, {name}_1 to "
                f"{name}_{_entries(numbers[name])}, or use one of {', '.join(FACTORS)}."
            )
        else:
            known = ["A1", "E1", "n1", "F1", "heat1", *numbers]
            raise InputError(f"Unknown parameter of Ablation1D {name!r}. {suggest(name, known)}")
    return values, kinetic


def untouched(numbers: Mapping[str, Any], names: Sequence[str]) -> list[str]:
    """The numbers that are stated, and that no parameter replaces or scales."""
    touched = {*names, *(re.sub(r"_\d+$", "", name) for name in names)}
    for name in names:
        touched.update(_SCALES.get(name, ()))
    stated = [name for name, value in numbers.items() if value is not None and np.any(value)]
    return [name for name in stated if name not in touched and name not in FACTORS]


def _entries(number: Any) -> int:
    return len(number) if np.ndim(number) else 0


def _checked(name: str, quantity: str, value: Any) -> float:
    value = float(value)
    if quantity in _ANY_SIGN:
        allowed = np.isfinite(value)
        rule = "finite"
    elif quantity.endswith(_MAY_BE_ZERO):
        allowed = 0 <= value < np.inf
        rule = "zero or more"
    else:
        allowed = 0 < value < np.inf
        rule = "positive"
    if quantity.endswith("emissivity") and value > 1:
        allowed = False
        rule = "at most 1"
    if not allowed:
        raise InputError(f"{name} is {value:g}, but must be {rule}. Bound its distribution.")
    return value
