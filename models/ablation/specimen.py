"""What is heated, whatever its shape: its materials, its faces, and their numbers by name."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesprop.core.arrays import Array
from bayesprop.core.conditions import calibrated_under
from bayesprop.core.errors import InputError, ModelError, check_between, check_choice
from bayesprop.core.findings import Finding, warn

from ..kinetics.reach import check_reach
from . import formulas, grids, reactions
from .arguments import as_back, as_heating, as_layers, as_material
from .heating import LOADS, Exposed
from .material import ATMOSPHERE, PREFIXES, THERMAL, Material, Solid
from .parameters import FACTORS, checked, replaced, untouched
from .plausible import EVER_USUAL, about_units
from .probes import as_positions
from .properties import ACROSS, Property, enthalpy
from .state import TEMPERATURES, Chemistry, Face, Loads, Properties, Wall

OPAQUE = 1e5  # 1/m: the absorption of a char that states none, on a solid that does.
PLACE = "depth", "radius"
PRESSURE_LEVELS = 9  # At which properties are tabulated, over the range of a history.


class Values(NamedTuple):
    """Of one run. A property that is a function has its `tables`, one for each of the
    `pressures` if it reads them.
    """

    numbers: dict[str, Any]
    kinetic: dict[str, float]
    tables: dict[str, list[formulas.Sampled]]
    pressures: Array

    def check_range(self, temperature: Array) -> None:
        for name, (table, *_) in self.tables.items():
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
        initial_temperature: Any,
        sample: str,
        probes: Any,
        more: Mapping[str, Any],
    ) -> None:
        self._initial_depths, initial_temperature = _profile(initial_temperature)
        self.probes = as_positions(probes)
        check_choice("sample", sample, ("resin", "composite"))
        self.material = as_material(material)
        self.heating = as_heating(heating)
        self.layers = as_layers(backing)
        self.back = as_back(back)
        self.sample = sample
        if isinstance(self.material, Solid) and len(self.heating.wall.levels) > 1:
            raise InputError("A B' table needs the enthalpy of the gas, so use it with a Material.")
        if isinstance(self.material, Solid) and self.heating.recedes:
            raise InputError("A Solid shrinks by itself, so impose a recession on a Material only.")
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
        for name, (depth, radius) in self.probes.items():
            numbers |= {f"{name}_depth": depth, f"{name}_radius": radius}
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

    @property
    def suits_threads(self) -> bool:
        """Its solver keeps no state and releases the GIL. A user's function might do neither."""
        return not self._formulas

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
            if "thickness" not in numbers:
                raise InputError("initial_mass is that of a slab. Give a body its density.")
            numbers["density"] = numbers["initial_mass"] / numbers["thickness"]
        scope = formulas.Scope({n: v for n, v in numbers.items() if isinstance(v, float | int)})
        scope.known = {**scope.known, **parameters}
        pressures = self._pressures(numbers["pressure"])
        scope.known = {**scope.known, "pressure": pressures[-1]}
        tables = {}
        for name, formula in self._formulas.items():
            if name in parameters and name not in self._read[name]:
                continue
            if name.endswith((*THERMAL, ACROSS)):
                levels = pressures if "pressure" in self._read[name] else pressures[-1:]
                tables[name] = [formulas.sampled(name, formula, scope.at(own)) for own in levels]
                usual = tables[name][-1].values
                numbers[name] = float(np.interp(formulas.REFERENCE, TEMPERATURES, usual))
            elif name in numbers:
                numbers[name] = checked(name, name, formulas.constant(name, formula, scope))
            else:
                kinetic[name] = formulas.constant(name, formula, scope)
        if unused := [name for name in others if name not in scope.read and not self.takes(name)]:
            known = ["A1", "E1", "n1", "F1", "heat1", *numbers, *scope.read]
            check_choice(f"parameter of {type(self).__name__}", unused[0], known)
        of_functions = {name: own[-1].values[EVER_USUAL] for name, own in tables.items()}
        warn(*self._slips, *about_units(numbers | kinetic | of_functions))
        return Values(numbers, kinetic, tables, pressures)

    def _pressures(self, load: Any) -> Array:
        """The levels at which the properties are tabulated. One serves if they do not vary."""
        low, high = np.min(load), np.max(load)
        if high is None:
            return np.array([ATMOSPHERE])
        tables = [*self._properties.values(), getattr(self.material, "gas", Property(0))]
        felt = any(own.pressures is not None for own in tables)
        felt |= any("pressure" in read for read in self._read.values())
        return np.geomspace(low, high, PRESSURE_LEVELS) if felt and low < high else np.array([high])

    def chemistry(self, values: Values) -> Chemistry:
        material = self.material
        numbers = values.numbers
        kinetic = values.kinetic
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

    def _sampled(self, name: str, values: Values, level: int = -1) -> Array:
        if own := values.tables.get(name):
            return own[min(level, len(own) - 1)].values
        table = self._properties.get(name, Property(None))
        return table.sampled(values.numbers[name], values.pressures[level])

    def _by_pressure(self, values: Values, char: str, level: int) -> list[Array]:
        numbers = values.numbers
        factor = numbers["conductivity_factor"]
        along = [phase + "conductivity" for phase in ("", char)]
        across = [f"{name}_across" if f"{name}_across" in numbers else name for name in along]
        factors = [factor] * 2 + [factor * numbers["conductivity_across_factor"]] * 2
        rows = [own * self._sampled(n, values, level) for own, n in zip(factors, along + across)]
        gas = getattr(self.material, "gas", Property(0.0))
        return [*rows, gas.sampled(gas.values, values.pressures[level])]

    def tables(self, values: Values) -> Properties:
        """At the highest pressure. Heat capacities and emissivities stay at that."""
        numbers = values.numbers
        material = self.material
        char = PREFIXES["char"] if isinstance(material, Material) or material.has_char else ""
        capacities, emissivities = (
            [numbers[f"{key}_factor"] * self._sampled(phase + key, values) for phase in ("", char)]
            for key in ("heat_capacity", "emissivity")
        )
        levels = range(len(values.pressures))
        by_pressure = np.array([self._by_pressure(values, char, level) for level in levels])
        formation = [numbers.get(f"{phase}enthalpy", 0.0) for phase in ("", char)]
        layers = [f"layer{k + 1}_" for k in range(len(self.layers))]
        enthalpies = list(map(enthalpy, capacities, formation))
        enthalpies += [enthalpy(self._sampled(f"{x}heat_capacity", values)) for x in layers]
        of_layers = [
            numbers[f"{x}conductivity_factor"] * self._sampled(f"{x}conductivity", values)
            for x in layers
        ]
        shrinks = isinstance(material, Solid)
        char_density = (numbers.get("char_density") or numbers["density"]) if shrinks else 0.0
        densities = [numbers["density"], char_density, *(numbers[f"{x}density"] for x in layers)]
        absorption = numbers.get("absorption") or 0.0, numbers.get(f"{char}absorption") or OPAQUE
        return Properties(
            enthalpy=np.array(enthalpies),
            conductivity=np.array([*by_pressure[-1, :2], *of_layers]),
            across=by_pressure[-1, 2:4].copy(),
            emissivity=np.minimum(emissivities, 1.0),
            density=np.array(densities, dtype=float),
            absorption=np.array(absorption),
            gas_enthalpy=by_pressure[-1, 4].copy(),
            stated_heats=shrinks,
            log_pressures=np.log(values.pressures),
            by_pressure=by_pressure,
        )

    def wall(self, numbers: Mapping[str, Any]) -> Wall:
        wall = self.heating.wall
        self.heating.check_pressure(numbers["pressure"])
        removal = wall.removal * numbers["recession_factor"]
        return wall._replace(blowing=numbers.get("blowing", 0.0), removal=removal)

    def loads(self, numbers: Mapping[str, Any], steps: Array, angles: Array) -> Loads:
        """By step and angle."""
        factor = numbers["heating_factor"]
        wall, flux, transfer, recovery, pressure, recession = (
            self.heating.spread(numbers.get(name), steps, angles)
            for name in (*LOADS, "pressure", "recession")
        )
        if "wall_temperature" in numbers:
            wall += (factor - 1) * (wall - np.ravel(numbers["initial_temperature"])[0])
        log_pressure = np.log(np.where(pressure > 0, pressure, ATMOSPHERE))
        recession *= numbers["recession_factor"]
        return Loads(
            steps, wall, factor * flux, factor * transfer, recovery, log_pressure, recession
        )

    def time_steps(self, end: float, first: float, refine: float, longest: float | None) -> Array:
        tables = [self.heating.table(self._numbers.get(name)) for name in LOADS]
        loads = np.array([table.max(axis=1) for table in tables])
        end = max(end, grids.FIRST_STEP)
        return grids.time_steps(end, self.heating.time, loads, first, refine, longest)

    def start(self, numbers: Mapping[str, Any], depths: Array) -> Array:
        """The initial temperatures, this far below the heated wall."""
        return np.interp(depths, self._initial_depths, np.ravel(numbers["initial_temperature"]))

    def positions(self, numbers: Mapping[str, Any]) -> Array:
        """The probes' depths and radii."""
        return np.array([[numbers[f"{name}_{key}"] for name in self.probes] for key in PLACE])

    def check_run(self, values: Values, steps: Array, record: Any, volume: Array) -> None:
        """Whether it stayed where its functions and its kinetics hold."""
        values.check_range(record.temperature)
        if "A1" in values.kinetic and calibrated_under():
            released = -np.diff(record.virgin, axis=0) * volume
            solid = record.temperature[:, : len(volume)]
            check_reach(self.material.scheme, steps, solid, released)


def _profile(given: Any) -> tuple[Array, Any]:
    """The depths of an initial temperature, and its number or numbers."""
    if not isinstance(given, Mapping):
        check_between("initial_temperature", given, 0, np.inf)
        return np.zeros(1), given
    if set(given) != {"depth", "temperature"} or np.shape(given["depth"]) != np.shape(
        given["temperature"]
    ):
        raise InputError("An initial profile has a 'depth' and a 'temperature', as equal lists.")
    kelvin = np.array(given["temperature"], dtype=float)
    check_between("Each initial temperature", kelvin.min(), 0, np.inf)
    return rising("The initial profile's depth", given["depth"]), kelvin


def face(numbers: Mapping[str, Any], prefix: str) -> Face:
    background = numbers.get(f"{prefix}background", 0.0)
    return Face(
        convection=float(numbers.get(f"{prefix}convection", 0.0)),
        gas_temperature=float(numbers.get(f"{prefix}gas_temperature") or background),
        background=float(background),
        emissivity=float(numbers["back_emissivity"]) if prefix else 0.0,
    )


def output_times(times: Any, duration: float) -> Array:
    return rising("times", np.r_[np.arange(duration), duration] if times is None else times)


def rising(name: str, given: Any) -> Array:
    values = np.array(given, dtype=float)
    if values.ndim != 1 or not len(values) or not values[0] >= 0 or not (np.diff(values) > 0).all():
        raise InputError(f"{name} must be a list that rises from zero or above.")
    return values
