"""What is heated, whatever its shape: its materials, its faces, and their numbers by name."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, ModelError, check_between, check_choice
from bayesprop.core.findings import Finding, warn

from . import formulas, reactions
from .arguments import as_back, as_heating, as_layers, as_material
from .heating import LOADS, Exposed
from .material import PREFIXES, THERMAL, Material, Solid
from .parameters import FACTORS, checked, replaced, untouched
from .plausible import about_units
from .properties import Property, enthalpy
from .state import TEMPERATURES, Chemistry, Face, Loads, Properties

OPAQUE = 1e5  # 1/m: the absorption of a char that states none, on a solid that does.


class Values(NamedTuple):
    """Of one run. A property that is a function has its table in `tables`."""

    numbers: dict[str, Any]
    kinetic: dict[str, float]
    tables: dict[str, formulas.Sampled]

    def check_range(self, temperature: Array) -> None:
        for name, table in self.tables.items():
            if table.hottest < np.inf and not (
                table.coldest <= temperature.min() and temperature.max() <= table.hottest
            ):
                raise ModelError(
                    f"The function for {name} is positive only from {table.coldest:g} to "
                    f"{table.hottest:g} K, but the run goes from {temperature.min():.0f} to "
                    f"{temperature.max():.0f} K. Bound it, as with np.maximum."
                )


class Specimen:
    """`more` are the numbers of its shape."""

    def __init__(
        self,
        material: Any,
        heating: Any,
        backing: Any,
        back: Any,
        initial_temperature: float,
        sample: str,
        more: Mapping[str, Any],
    ) -> None:
        check_between("initial_temperature", initial_temperature, 0, np.inf)
        check_choice("sample", sample, ("resin", "composite"))
        self.material = as_material(material)
        self.heating = as_heating(heating)
        self.layers = as_layers(backing)
        self.back = as_back(back)
        self.sample = sample
        if isinstance(self.material, Solid) and len(self.heating.wall.levels) > 1:
            raise InputError("A B' table needs the enthalpy of the gas, so use it with a Material.")
        self._properties = dict(self.material.properties)
        for k, layer in enumerate(self.layers, 1):
            self._properties |= {f"layer{k}_{key}": own for key, own in layer.properties().items()}
        self._numbers = {**more, **self._own_numbers(), "initial_temperature": initial_temperature}
        self._formulas = {name: own for name, own in self._numbers.items() if callable(own)}
        self._formulas |= self.material.formulas
        self._read = {name: formulas.names_read_by(own) for name, own in self._formulas.items()}
        self._slips = about_units(self._stated_apart())

    def _own_numbers(self) -> dict[str, Any]:
        """By their names as parameters. None stands for a default that follows another number."""
        numbers: dict[str, Any] = dict.fromkeys(FACTORS, 1.0)
        if isinstance(self.material, Solid):
            numbers |= dict.fromkeys(("absorption", "initial_mass", "char_yield"))
            numbers["moisture"] = self.material.moisture
            if self.material.has_char:
                numbers |= {"char_absorption": None, "char_density": None}
        numbers |= {name: own.values for name, own in self._properties.items()}
        numbers |= {f"layer{k + 1}_conductivity_factor": 1.0 for k in range(len(self.layers))}
        numbers |= self.heating.numbers
        return numbers | {f"back_{name}": value for name, value in vars(self.back).items()}

    def _stated_apart(self) -> dict[str, Any]:
        """Numbers whose units can be judged, and that a run's own values do not include."""
        tables = {name: own.temperatures for name, own in self._properties.items()}
        numbers = {
            f"{n} table's first temperature": t[0] for n, t in tables.items() if t is not None
        }
        numbers["largest heat of reaction"] = getattr(self.material, "heats", None) or None
        return numbers | {f"E{k}": one["E"] for k, one in enumerate(self.material.kinetics, 1)}

    def takes(self, name: str) -> bool:
        """Whether this is one of its parameters. As a guide, it is given no others."""
        table, _, entry = name.rpartition("_")
        in_table = entry.isdigit() and table in self._numbers
        own = name in self._numbers or any(name in read for read in self._read.values())
        return bool(reactions.KINETIC.fullmatch(name)) or own or in_table

    def fixed_numbers(self, names: Sequence[str]) -> list[str]:
        """Those of its numbers that the parameters `names` leave as they are, for the report."""
        names = [*names, *(name for name, read in self._read.items() if read & set(names))]
        numbers = dict(self._numbers)
        if self.back == Exposed():  # An adiabatic back has none.
            numbers = {name: own for name, own in numbers.items() if not name.startswith("back_")}
        fixed = untouched(numbers, names)
        if isinstance(self.material, Solid) and not any(re.fullmatch(r"heat\d+", n) for n in names):
            fixed.insert(0, "the heats of reaction")
        if not any(re.fullmatch(r"[AE]\d+", name) for name in names):
            fixed.insert(0, "the kinetics")
        return fixed

    def values(self, parameters: Mapping[str, float]) -> Values:
        """Its numbers with a run's parameters in their place, and its functions evaluated."""
        warn(*self.material.findings)
        numbers, kinetic, others = replaced(self._numbers, parameters, self._read)
        if "initial_mass" in parameters:
            if "density" in parameters:
                raise InputError("initial_mass sets the density. Give only one of them.")
            numbers["density"] = numbers["initial_mass"] / numbers["thickness"]
        scope = formulas.Scope({n: v for n, v in numbers.items() if isinstance(v, float | int)})
        scope.known = {**scope.known, **parameters}
        tables = {}
        for name, formula in self._formulas.items():
            if name in parameters and name not in self._read[name]:
                continue
            if name.endswith(THERMAL):
                tables[name] = formulas.sampled(name, formula, scope)
                numbers[name] = float(np.interp(formulas.REFERENCE, TEMPERATURES, tables[name][0]))
            elif name in numbers:
                numbers[name] = checked(name, name, formulas.constant(name, formula, scope))
            else:
                kinetic[name] = formulas.constant(name, formula, scope)
        if unused := [name for name in others if name not in scope.read and not self.takes(name)]:
            known = ["A1", "E1", "n1", "F1", "heat1", *numbers, *scope.read]
            check_choice(f"parameter of {type(self).__name__}", unused[0], known)
        warn(*self._slips, *about_units(numbers | kinetic))
        return Values(numbers, kinetic, tables)

    def chemistry(self, values: Values) -> Chemistry:
        material = self.material
        numbers, kinetic, _ = values
        density = numbers["density"]
        own = material.kinetics
        scheme = material.scheme
        if others := reactions.left_over(own, kinetic, scheme):
            share = f"{reactions.share_letter(scheme)}{others[0]}"
            cause = (
                f"The parameters give whole reactions, but the material's own reaction "
                f"{' and '.join(map(str, others))} still runs beside them."
            )
            remedy = (
                f"To drop it, give the material fewer reactions=. To keep it, pass {share} too."
            )
            warn(Finding("model", cause, remedy))
        if isinstance(material, Solid):
            found = reactions.overridden(own, kinetic, scheme)
            return material.chemistry(found, density, numbers["char_yield"], numbers["moisture"])
        reactive = numbers["resin_density"]
        if self.sample == "composite" and scheme == "parallel":
            # The material's own shares are of the resin, and the parameters' of the whole.
            kinetic = {n: v * density / reactive if n[0] == "F" else v for n, v in kinetic.items()}
        elif self.sample == "composite":
            reactive = density
        return material.chemistry(reactions.overridden(own, kinetic, scheme), density, reactive)

    def _sampled(self, name: str, values: Values) -> Array:
        if name in values.tables:
            return values.tables[name].values
        return self._properties.get(name, Property(None)).sampled(values.numbers[name])

    def tables(self, values: Values) -> Properties:
        numbers = values.numbers
        material = self.material
        char = PREFIXES["char"] if isinstance(material, Material) or material.has_char else ""
        capacities, conductivities, emissivities = (
            [numbers[f"{key}_factor"] * self._sampled(phase + key, values) for phase in ("", char)]
            for key in THERMAL
        )
        formation = [numbers.get(f"{phase}enthalpy", 0.0) for phase in ("", char)]
        layers = [f"layer{k + 1}_" for k in range(len(self.layers))]
        enthalpies = list(map(enthalpy, capacities, formation))
        enthalpies += [enthalpy(self._sampled(f"{x}heat_capacity", values)) for x in layers]
        conductivities += [
            numbers[f"{x}conductivity_factor"] * self._sampled(f"{x}conductivity", values)
            for x in layers
        ]
        if isinstance(material, Solid):
            char_density = numbers.get("char_density") or numbers["density"]
            gas = 0 * TEMPERATURES
        else:
            char_density = 0.0
            gas = material.gas_enthalpy
        densities = [numbers["density"], char_density, *(numbers[f"{x}density"] for x in layers)]
        absorption = numbers.get("absorption") or 0.0, numbers.get(f"{char}absorption") or OPAQUE
        return Properties(
            enthalpy=np.array(enthalpies),
            conductivity=np.array(conductivities),
            emissivity=np.minimum(emissivities, 1.0),
            density=np.array(densities, dtype=float),
            absorption=np.array(absorption),
            gas_enthalpy=gas,
            stated_heats=isinstance(material, Solid),
        )

    def loads(self, numbers: Mapping[str, Any], steps: Array) -> Loads:
        knots = self.heating.time
        factor = numbers["heating_factor"]
        wall, flux, transfer, recovery = (
            np.interp(steps, knots, numbers.get(name, 0.0) + 0 * knots) for name in LOADS
        )
        if "wall_temperature" in numbers:
            wall += (factor - 1) * (wall - numbers["initial_temperature"])
        return Loads(steps, wall, factor * flux, factor * transfer, recovery)


def face(numbers: Mapping[str, Any], prefix: str) -> Face:
    background = numbers.get(f"{prefix}background", 0.0)
    return Face(
        convection=float(numbers.get(f"{prefix}convection", 0.0)),
        gas_temperature=float(numbers.get(f"{prefix}gas_temperature") or background),
        background=float(background),
        emissivity=float(numbers["back_emissivity"]) if prefix else 0.0,
    )


def rising(name: str, given: Any) -> Array:
    values = np.array(given, dtype=float)
    if values.ndim != 1 or not len(values) or not values[0] >= 0 or not (np.diff(values) > 0).all():
        raise InputError(f"{name} must be a list that rises from zero or above.")
    return values
