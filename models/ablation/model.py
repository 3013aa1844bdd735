"""The slab as a model: from its set-up and a run's parameters to labelled outputs."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesprop.core.arrays import Array
from bayesprop.core.conditions import calibrated_under
from bayesprop.core.errors import InputError, check_between, check_choice
from bayesprop.core.findings import Finding, warn

from ..kinetics.reach import check_reach
from . import grids, reactions
from .arguments import as_back, as_heating, as_layers, as_material
from .heating import LOADS, Exposed, HeatFlux, Heating, SurfaceTemperature
from .material import PREFIXES, THERMAL, Backing, Material, Solid
from .outputs import UNITS, Readings, blank_outputs
from .parameters import FACTORS, replaced, untouched
from .plausible import about_units
from .properties import Property, enthalpy
from .solver import solve
from .state import TEMPERATURES, Chemistry, Face, Loads, Properties, Slab

DEPTHS = np.array([0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 20, 24, 30, 40, 50]) / 1000
OPAQUE = 1e5  # 1/m: the absorption of a char that states none, on a solid that does.
# A heat shield's fronts stay near its surface. A specimen may burn through, so it needs even links.
SHIELD_LINKS = 120
SHIELD_GRADING = 3.0
SPECIMEN_LINKS = 80
SPECIMEN_THICKNESS = 0.008
SPECIMEN_FIRST_STEP = 0.1  # s. A radiant heater warms a surface over many seconds.


class Ablation1D:
    """A slab that decomposes under heating from one side. SI units throughout.

    By default it is the Ablation Workshop's case 1: 50 mm of TACOT with its wall at 1644 K.

    Any of its numbers can be a parameter: A1, E1, n1, F1, "heat1", "conductivity",
    "char_density", "flux", "thickness", "layer1_thickness" and so on. The manual lists the names.
    What is left out keeps its value from here.

    Parameters
    ----------
    material : Solid or Material
        Or its arguments as a mapping, which is a `Solid`'s if it has "heats".
    heating : SurfaceTemperature, HeatFlux or Convection
        Or its arguments as a mapping.
    backing : Backing, or a list of them from front to back, optional
        Or their arguments as mappings.
    back : Exposed, or its arguments as a mapping, optional
        By default the back is adiabatic.
    thickness, duration, initial_temperature : float
        Of the solid in m, of the run in s, and in K.
    times, depths : sequences, optional
        Where to report. By default each second up to `duration`, and 16 depths down to 50 mm.
        Depths count from the initial surface, and a probe that the surface has passed is NaN.
    sample : {"resin", "composite"}
        For a `Material`: what F is a fraction of; that is, what the thermogravimetric sample was.
    outputs : sequence of str, optional
        From temperature, surface_temperature, bondline_temperature, back_temperature,
        peak_bondline_temperature, mass, mass_fraction, mass_loss_rate, blowing_rate, thickness,
        recession, char_depth, virgin_depth, mass_imbalance and energy_imbalance.
    refine : float
        Multiplies the numbers of nodes and steps, to check convergence.

    Returns
    -------
    Ablation1D
        A model, whose calls return a Dataset of the `outputs`.

    Examples
    --------
    >>> from bayesprop import models
    >>> round(float(models.Ablation1D()({"n1": 3.2})["virgin_depth"][-1]), 2)
    0.02
    """

    def __init__(
        self,
        *,
        material: Solid | Material | Mapping[str, Any] | None = None,
        heating: Heating | Mapping[str, Any] | None = None,
        backing: Any = None,
        back: Exposed | Mapping[str, float] | None = None,
        thickness: float = 0.05,
        duration: float = 60.0,
        times: Sequence[float] | None = None,
        depths: Sequence[float] | None = None,
        initial_temperature: float = 298.0,
        sample: str = "resin",
        outputs: Sequence[str] | None = None,
        refine: float = 1.0,
    ) -> None:
        check_between("thickness", thickness, 0, np.inf)
        check_between("duration", duration, 0, np.inf)
        check_between("initial_temperature", initial_temperature, 0, np.inf)
        check_between("refine", refine, 0.05, 100)
        check_choice("sample", sample, ("resin", "composite"))
        self.material = as_material(material)
        self.heating = as_heating(heating)
        self.layers = as_layers(backing)
        self.back = as_back(back)
        self.thickness = thickness
        self.sample = sample
        if isinstance(self.material, Solid) and len(self.heating.wall.levels) > 1:
            raise InputError("A B' table needs the enthalpy of the gas, so use it with a Material.")
        self.times = _rising(
            "times", np.r_[np.arange(duration), duration] if times is None else times
        )
        self.depths = _rising("depths", DEPTHS[thickness >= DEPTHS] if depths is None else depths)
        if self.depths[-1] > (thickness + sum(x.thickness for x in self.layers)) * (1 + 1e-12):
            raise InputError(
                f"The depth {self.depths[-1]:g} m lies beyond the slab. Give depths in metres."
            )
        self.outputs = list(self._usual_outputs() if outputs is None else outputs)
        for name in self.outputs:
            check_choice("output", name, UNITS)
        self._properties = dict(self.material.properties)
        for k, layer in enumerate(self.layers, 1):
            self._properties |= {f"layer{k}_{key}": own for key, own in layer.properties().items()}
        self._numbers = self._all_numbers(initial_temperature)
        self._slips = about_units(self._stated_apart())
        self._make_grids(refine)

    @property
    def backing(self) -> Backing | None:
        """The layer right behind the solid, if there is one."""
        return self.layers[0] if self.layers else None

    def _usual_outputs(self) -> list[str]:
        if isinstance(self.material, Solid):
            return ["mass", "mass_loss_rate", "surface_temperature", "bondline_temperature"]
        usual = ["temperature", "blowing_rate", "char_depth", "virgin_depth"]
        if not isinstance(self.heating, SurfaceTemperature):
            usual.append("surface_temperature")
        if self.heating.recedes:
            usual.append("recession")
        return usual

    def _all_numbers(self, initial_temperature: float) -> dict[str, Any]:
        """By their names as parameters. None stands for a default that follows another number."""
        numbers: dict[str, Any] = {"thickness": self.thickness, **dict.fromkeys(FACTORS, 1.0)}
        if isinstance(self.material, Solid):
            numbers |= {"absorption": None, "initial_mass": None}
            if self.material.has_char:
                numbers |= {"char_absorption": None, "char_density": None}
        numbers |= {name: own.values for name, own in self._properties.items()}
        numbers |= self.heating.numbers
        numbers |= {f"back_{name}": value for name, value in vars(self.back).items()}
        return numbers | {"initial_temperature": initial_temperature}

    def _stated_apart(self) -> dict[str, Any]:
        """Numbers whose units can be judged, and that a run's own values do not include."""
        tables = {name: own.temperatures for name, own in self._properties.items()}
        numbers = {
            f"{n} table's first temperature": t[0] for n, t in tables.items() if t is not None
        }
        numbers["largest heat of reaction"] = getattr(self.material, "heats", None) or None
        return numbers | {f"E{k}": one["E"] for k, one in enumerate(self.material.kinetics, 1)}

    def _make_grids(self, refine: float) -> None:
        first_step = grids.FIRST_STEP
        links = SHIELD_LINKS
        grading = SHIELD_GRADING
        if isinstance(self.material, Solid):
            links = SPECIMEN_LINKS
            grading = float(
                np.clip(1.5 * np.log(self.thickness / SPECIMEN_THICKNESS), 0.1, grading)
            )
            first_step = SPECIMEN_FIRST_STEP if isinstance(self.heating, HeatFlux) else first_step
        self._nodes = grids.graded(links * refine, grading)
        self._layer_nodes = grids.graded(grids.LAYER_LINKS * refine, grids.LAYER_GRADING)
        knots = self.heating.time
        loads = np.array([self._numbers.get(name, 0.0) + 0 * knots for name in LOADS])
        end = max(self.times[-1], grids.FIRST_STEP)
        self.steps = grids.time_steps(end, knots, loads, first_step, refine)

    def takes(self, name: str) -> bool:
        """Whether this is one of its parameters. As a guide, it is given no others."""
        table, _, entry = name.rpartition("_")
        in_table = entry.isdigit() and table in self._numbers
        return bool(reactions.KINETIC.fullmatch(name)) or name in self._numbers or in_table

    def fixed_numbers(self, names: Sequence[str]) -> list[str]:
        """Those of its numbers that the parameters `names` leave as they are, for the report."""
        numbers = dict(self._numbers)
        if self.back == Exposed():  # An adiabatic back has none.
            numbers = {name: own for name, own in numbers.items() if not name.startswith("back_")}
        fixed = untouched(numbers, names)
        if isinstance(self.material, Solid) and not any(re.fullmatch(r"heat\d+", n) for n in names):
            fixed.insert(0, "the heats of reaction")
        if not any(re.fullmatch(r"[AE]\d+", name) for name in names):
            fixed.insert(0, "the kinetics")
        return fixed

    def __call__(self, parameters: Mapping[str, float] | None = None) -> xr.Dataset:
        parameters = parameters or {}
        readings = self._run(parameters)
        if "peak_bondline_temperature" in self.outputs:
            bondline = readings.bondline
            if bondline[-1] >= max(bondline.max(), bondline[0] + 1):
                cause = "The bondline is still heating at the end, so its peak lies later."
                warn(Finding("model", cause, "Raise duration."))
        moves = self.heating.recedes or isinstance(self.material, Solid)
        moves |= any(name.endswith("thickness") for name in parameters)
        grid = tuple(self.times.tolist()), tuple(self.depths.tolist())
        blank = blank_outputs(tuple(self.outputs), *grid, probes_may_vanish=moves)
        return blank.copy(data={name: readings[name] for name in self.outputs})

    def _run(self, parameters: Mapping[str, float]) -> Readings:
        warn(*self.material.findings)
        values, kinetic = replaced(self._numbers, parameters)
        if "initial_mass" in parameters:
            if "density" in parameters:
                raise InputError("initial_mass sets the density. Give only one of them.")
            values["density"] = values["initial_mass"] / values["thickness"]
        warn(*self._slips, *about_units(values | kinetic))
        layers = [values[f"layer{k + 1}_thickness"] for k in range(len(self.layers))]
        slab = Slab(
            mesh=grids.mesh(values["thickness"] * self._nodes, layers, self._layer_nodes),
            properties=self._tables(values),
            chemistry=self._chemistry(values, kinetic),
            front=_face(values, ""),
            back=_face(values, "back_"),
            wall=self.heating.wall._replace(blowing=values.get("blowing", 0.0)),
        )
        record = solve(slab, self._loads(values), float(values["initial_temperature"]))
        if "A1" in kinetic and calibrated_under():
            released = -np.diff(record.virgin, axis=0) * slab.mesh.volume
            solid = record.temperature[:, : len(slab.mesh.volume)]
            check_reach(self.material.scheme, self.steps, solid, released)
        return Readings(record, slab.mesh, self.steps, self.times, self.depths)

    def _chemistry(self, values: Mapping[str, Any], kinetic: dict[str, float]) -> Chemistry:
        material = self.material
        density = values["density"]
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
            return material.chemistry(reactions.overridden(own, kinetic, scheme), density)
        reactive = values["resin_density"]
        if self.sample == "composite" and scheme == "parallel":
            # The material's own shares are of the resin, and the parameters' of the whole.
            kinetic = {n: v * density / reactive if n[0] == "F" else v for n, v in kinetic.items()}
        elif self.sample == "composite":
            reactive = density
        return material.chemistry(reactions.overridden(own, kinetic, scheme), density, reactive)

    def _tables(self, values: Mapping[str, Any]) -> Properties:
        def sampled(name: str) -> Array:
            return self._properties.get(name, Property(None)).sampled(values[name])

        material = self.material
        char = PREFIXES["char"] if isinstance(material, Material) or material.has_char else ""
        capacities, conductivities, emissivities = (
            [values[f"{key}_factor"] * sampled(phase + key) for phase in ("", char)]
            for key in THERMAL
        )
        formation = [values.get(f"{phase}enthalpy", 0.0) for phase in ("", char)]
        layers = [f"layer{k + 1}_" for k in range(len(self.layers))]
        enthalpies = list(map(enthalpy, capacities, formation))
        enthalpies += [enthalpy(sampled(f"{layer}heat_capacity")) for layer in layers]
        conductivities += [sampled(f"{layer}conductivity") for layer in layers]
        if isinstance(material, Solid):
            char_density = values.get("char_density") or values["density"]
            gas = 0 * TEMPERATURES
        else:
            char_density = 0.0
            gas = material.gas_enthalpy
        densities = [values["density"], char_density, *(values[f"{x}density"] for x in layers)]
        absorption = values.get("absorption") or 0.0, values.get(f"{char}absorption") or OPAQUE
        return Properties(
            enthalpy=np.array(enthalpies),
            conductivity=np.array(conductivities),
            emissivity=np.minimum(emissivities, 1.0),
            density=np.array(densities, dtype=float),
            absorption=np.array(absorption),
            gas_enthalpy=gas,
            stated_heats=isinstance(material, Solid),
        )

    def _loads(self, values: Mapping[str, Any]) -> Loads:
        knots = self.heating.time
        factor = values["heating_factor"]
        wall, flux, transfer, recovery = (
            np.interp(self.steps, knots, values.get(name, 0.0) + 0 * knots) for name in LOADS
        )
        if "wall_temperature" in values:
            wall += (factor - 1) * (wall - values["initial_temperature"])
        return Loads(self.steps, wall, factor * flux, factor * transfer, recovery)


def _face(values: Mapping[str, Any], prefix: str) -> Face:
    background = values.get(f"{prefix}background", 0.0)
    return Face(
        convection=float(values.get(f"{prefix}convection", 0.0)),
        gas_temperature=float(values.get(f"{prefix}gas_temperature") or background),
        background=float(background),
        emissivity=float(values["back_emissivity"]) if prefix else 0.0,
    )


def _rising(name: str, given: Any) -> Array:
    values = np.array(given, dtype=float)
    if values.ndim != 1 or not len(values) or not values[0] >= 0 or not (np.diff(values) > 0).all():
        raise InputError(f"{name} must be a list that rises from zero or above.")
    return values
