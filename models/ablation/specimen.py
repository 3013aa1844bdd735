"""What is heated, whatever its shape: its materials, its faces, and their numbers by name."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bayesprop.core.arrays import Array
from bayesprop.core.conditions import calibrated_under
from bayesprop.core.errors import InputError, check_between, check_choice
from bayesprop.core.findings import warn

from ..kinetics.reach import check_reach
from . import formulas, grids
from .arguments import as_back, as_heating, as_layers, as_solids, by_prefix
from .heating import LOADS, Exposed
from .layer import Layer
from .material import ATMOSPHERE, THERMAL
from .parameters import (
    ALIASES,
    FACTORS,
    OF_EACH_LAYER,
    checked,
    is_kinetic,
    of_layer,
    replaced,
    untouched,
)
from .plausible import EVER_USUAL, about_units
from .probes import SHIFT, as_positions, shifted
from .properties import ACROSS
from .state import TEMPERATURES, VACUUM, Chemistry, Face, Loads, Properties, Wall
from .tables import Values, tabulated

PLACE = "depth", "radius"
EITHER_ENTHALPY = re.compile(r"enthalpy(_factor|_\d+)?")
PRESSURE_LEVELS = 9  # At which properties are tabulated, over the range of a history.


class Specimen:
    """`more` are the numbers of its shape."""

    def __init__(
        self,
        material: Any,
        heating: Any,
        backing: Any,
        back: Any,
        initial_temperature: Any,
        sample: str | None,
        probes: Any,
        more: Mapping[str, Any],
    ) -> None:
        self._initial_depths, initial_temperature = _profile(initial_temperature)
        self.probes = as_positions(probes)
        if sample is not None:
            check_choice("sample", sample, ("resin", "composite"))
        solids = as_solids(material)
        self.solids = by_prefix(solids)
        self.behind = {f"layer{k}_": own for k, own in enumerate(as_layers(backing), 1)}
        self.material = front = solids[0]
        self.heating = as_heating(heating)
        self.back = as_back(back)
        self.sample = sample
        if front.gas is None and len(self.heating.wall.levels) > 1:
            raise InputError("A B' table needs the enthalpy of the gas, so use it with a Material.")
        if front.shrinks and self.heating.recedes:
            raise InputError("A Solid shrinks by itself, so impose a recession on a Material only.")
        self._properties = self._of_solids(lambda solid: solid.properties)
        for prefix, layer in self.behind.items():
            self._properties |= {prefix + key: own for key, own in layer.properties().items()}
        self._numbers = {**more, **self._own_numbers(), "initial_temperature": initial_temperature}
        self._formulas = {name: own for name, own in self._numbers.items() if callable(own)}
        self._formulas |= self._of_solids(lambda solid: solid.formulas)
        self._read = {name: formulas.names_read_by(own) for name, own in self._formulas.items()}
        self._slips = about_units(self._stated_apart())

    def _of_solids(self, named: Callable[[Layer], Mapping[str, Any]]) -> dict[str, Any]:
        solids = self.solids.items()
        return {prefix + key: own for prefix, one in solids for key, own in named(one).items()}

    def _own_numbers(self) -> dict[str, Any]:
        """By their names as parameters. None stands for a default that follows another number."""
        numbers: dict[str, Any] = dict.fromkeys(FACTORS, 1.0)
        numbers |= self._of_solids(lambda solid: dict.fromkeys(OF_EACH_LAYER, 1.0) | solid.optional)
        numbers |= {name: own.values for name, own in self._properties.items()}
        numbers |= {f"{prefix}conductivity_factor": 1.0 for prefix in self.behind}
        numbers |= self.heating.numbers
        numbers |= {f"{name}_factor": 1.0 for name in self.heating.loads}
        for name, (depth, radius) in self.probes.items():
            numbers |= {f"{name}_depth": depth, f"{name}_radius": radius}
        return numbers | {f"back_{name}": value for name, value in vars(self.back).items()}

    def _stated_apart(self) -> dict[str, Any]:
        """Numbers whose units can be judged, and that a run's own values do not include."""
        tables = {name: own.temperatures for name, own in self._properties.items()}
        numbers = {
            f"{n} table's first temperature": t[0] for n, t in tables.items() if t is not None
        }
        numbers |= self._of_solids(lambda solid: {"largest heat of reaction": solid.heats or None})
        return numbers | self._of_solids(
            lambda solid: {f"E{k}": one["E"] for k, one in enumerate(solid.kinetics, 1)}
        )

    def takes(self, name: str) -> bool:
        """Whether this is one of its parameters. As a guide, it is given no others."""
        table, _, entry = name.rpartition("_")
        in_table = entry.isdigit() and table in self._numbers
        own = name in self._numbers or any(name in read for read in self._read.values())
        own |= name in ALIASES and ALIASES[name] in self._numbers
        return is_kinetic(name, self._numbers) or own or in_table or bool(SHIFT.fullmatch(name))

    def check_parameters(self, names: Sequence[str]) -> None:
        """Refuse those whose meaning is in doubt."""
        if "recovery_enthalpy" in self._numbers and any(map(EITHER_ENTHALPY.fullmatch, names)):
            raise InputError(
                "Under a Convection, the name enthalpy has two meanings. Write recovery_enthalpy "
                "for the flow's, or virgin_enthalpy for the solid's."
            )
        if self.sample is None and "scheme" in calibrated_under():
            composites = [prefix for prefix, solid in self.solids.items() if solid.is_composite]
            if any(f"{prefix}{share}1" in names for prefix in composites for share in "FG"):
                raise InputError(
                    "These kinetics come from curves, so their shares are those of the sample that "
                    "was weighed. Say what that was, with sample='resin' or sample='composite'."
                )

    def units_of(self, name: str) -> str:
        """Of a parameter that may be sized, where they are known."""
        return "m" if name.endswith("thickness") and name in self._numbers else ""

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
        if self.material.heats is not None and not any(re.fullmatch(r"heat\d+", n) for n in names):
            fixed.insert(0, "the heats of reaction")
        if not any(re.fullmatch(r"[AE]\d+", name) for name in names):
            fixed.insert(0, "the kinetics")
        return fixed

    def values(self, parameters: Mapping[str, float]) -> Values:
        """Its numbers with a run's parameters in their place, and its functions evaluated."""
        self.check_parameters(list(parameters))
        warn(*self.heating.findings)
        numbers, kinetic, others = replaced(self._numbers, parameters, self._read)
        numbers |= self.heating.scaled(numbers)
        numbers |= shifted(self.probes, numbers, parameters)
        for prefix in (prefix for prefix in self.solids if f"{prefix}initial_mass" in parameters):
            if f"{prefix}density" in parameters:
                raise InputError("initial_mass sets the density. Give only one of them.")
            if "thickness" not in numbers:
                raise InputError("initial_mass is that of a slab. Give a body its density.")
            own = of_layer(numbers, prefix)
            numbers[f"{prefix}density"] = own["initial_mass"] / own["thickness"]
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
        return Values(numbers, kinetic, tables, pressures, self._properties)

    def _pressures(self, load: Any) -> Array:
        """The levels at which the properties are tabulated. One serves if they do not vary."""
        low, high = np.min(load), np.max(load)
        if high is None:
            return np.array([ATMOSPHERE])
        low, high = max(low, VACUUM), max(high, VACUUM)
        tables = [*self._properties.values(), *(own.gas for own in self.solids.values() if own.gas)]
        felt = any(own.pressures is not None for own in tables)
        felt |= any("pressure" in read for read in self._read.values())
        return np.geomspace(low, high, PRESSURE_LEVELS) if felt and low < high else np.array([high])

    def chemistries(self, values: Values) -> list[Chemistry]:
        """Of each layer of the solid."""
        return [
            solid.chemistry(
                of_layer(values.numbers, prefix),
                of_layer(values.kinetic, prefix),
                self.sample,
                slack=True,
            )
            for prefix, solid in self.solids.items()
        ]

    def tables(self, values: Values) -> Properties:
        return tabulated(values, self.solids, list(self.behind))

    def wall(self, numbers: Mapping[str, Any]) -> Wall:
        wall = self.heating.wall_for(numbers)
        removal = wall.removal * numbers["recession_factor"]
        return wall._replace(blowing=numbers.get("blowing", 0.0), removal=removal)

    def loads(self, numbers: Mapping[str, Any], steps: Array, angles: Array) -> Loads:
        """By step and angle."""
        factor = numbers["heating_factor"]
        wall, flux, transfer, cold_wall, recovery, recession = (
            self.heating.spread(numbers.get(name), steps, angles) for name in (*LOADS, "recession")
        )
        transfer += np.divide(cold_wall, recovery, out=cold_wall, where=recovery > 0)
        if "wall_temperature" in numbers:
            wall += (factor - 1) * (wall - np.ravel(numbers["initial_temperature"])[0])
        pressure = ATMOSPHERE if numbers["pressure"] is None else numbers["pressure"]
        log_pressure = np.log(self.heating.spread(pressure, steps, angles).clip(VACUUM))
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
        """Whether it stayed where its functions, its heating and its kinetics hold."""
        values.check_range(record.temperature)
        warn(*self.heating.about_run(values.numbers, steps, record.temperature[:, 0]))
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
