"""A charring ablator, as a model."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, ModelError, check_between, check_choice
from bayesprop.core.findings import Finding, warn

from . import grids, solver
from .heating import Convection, HeatFlux, Heating, SurfaceTemperature
from .material import Backing, Material

DEPTHS = np.array([0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 20, 24, 30, 40, 50]) / 1000
FACTORS = ("conductivity_factor", "heat_capacity_factor", "emissivity_factor", "heating_factor")
UNITS = {
    "temperature": "K",
    "blowing_rate": "kg/m2/s",
    "char_depth": "m",
    "virgin_depth": "m",
    "surface_temperature": "K",
    "recession": "m",
    "bondline_temperature": "K",
    "peak_bondline_temperature": "K",
    "mass_imbalance": "kg/m2",
    "energy_imbalance": "J/m2",
}


class Ablation1D:
    """A slab that chars under heating, with a sealed and adiabatic back. SI units throughout.

    By default it is the Ablation Workshop's case 1: 50 mm of TACOT with its wall at 1644 K.

    Call it with any of A1, E1, n1, F1, A2, ..., "thickness", and "conductivity_factor",
    "heat_capacity_factor", "emissivity_factor" and "heating_factor", which multiply those
    quantities. What is left out keeps its value from here.

    Parameters
    ----------
    material : Material, or its arguments as a mapping
    heating : SurfaceTemperature, HeatFlux or Convection
        Or its arguments as a mapping.
    backing : Backing, or its arguments as a mapping, optional
    times, depths : sequences, optional
        Where to report. By default each second up to `duration`, and 16 depths down to 50 mm.
        Depths count from the initial surface, and a probe that the surface has passed is NaN.
    sample : {"resin", "composite"}
        What F is a fraction of; that is, what the thermogravimetric sample was.
    outputs : sequence of str, optional
        From temperature, blowing_rate, char_depth and virgin_depth (the default),
        surface_temperature, recession, bondline_temperature, peak_bondline_temperature,
        mass_imbalance and energy_imbalance.
    refine : float
        Multiplies the numbers of nodes and steps, to check convergence.
    """

    def __init__(
        self,
        *,
        material: Material | Mapping[str, Any] | None = None,
        heating: Heating | Mapping[str, Any] | None = None,
        backing: Backing | Mapping[str, float] | None = None,
        thickness: float = 0.05,
        duration: float = 60.0,
        times: Sequence[float] | None = None,
        depths: Sequence[float] | None = None,
        initial_temperature: float = 298.0,
        sample: str = "resin",
        outputs: Sequence[str] | None = None,
        refine: float = 1.0,
    ) -> None:
        for name, value in (
            ("thickness", thickness),
            ("duration", duration),
            ("initial_temperature", initial_temperature),
        ):
            check_between(name, value, 0, np.inf)
        check_between("refine", refine, 0.05, 100)
        check_choice("sample", sample, ("resin", "composite"))
        self.material = material if isinstance(material, Material) else Material(**(material or {}))
        if not isinstance(heating, Heating):
            given = dict(heating or {})
            kind: Any = (
                Convection
                if "coefficient" in given
                else HeatFlux
                if "flux" in given
                else SurfaceTemperature
            )
            heating = kind(**given)
        self.heating: Any = heating
        self.backing = Backing(**backing) if isinstance(backing, Mapping) else backing
        self.thickness, self.start, self.sample, self.refine = (
            thickness,
            initial_temperature,
            sample,
            refine,
        )
        self.times = np.array(
            np.r_[np.arange(duration), duration] if times is None else times, dtype=float
        )
        self.depths = np.array(
            DEPTHS[thickness >= DEPTHS] if depths is None else depths, dtype=float
        )
        for name, values in (("times", self.times), ("depths", self.depths)):
            if (
                values.ndim != 1
                or not len(values)
                or not values[0] >= 0
                or not (np.diff(values) > 0).all()
            ):
                raise InputError(f"{name} must be a list that rises from zero or above.")
        if self.depths[-1] > (thickness + (self.backing.thickness if self.backing else 0)) * (
            1 + 1e-12
        ):
            raise InputError(
                f"The depth {self.depths[-1]:g} m lies beyond the slab. Give depths in metres."
            )
        usual = list(UNITS)[
            : 4 if isinstance(heating, SurfaceTemperature) else 5 + self.heating.recedes
        ]
        self.outputs = list(usual if outputs is None else outputs)
        for name in self.outputs:
            check_choice("output", name, UNITS)
        self.steps = grids.time_steps(self.times, self.heating.table, refine)

    def _reactions(self, parameters: Mapping[str, float]) -> Array:
        own = {name: re.fullmatch(r"([AEnF])([1-9]\d?)", name) for name in parameters}
        count = max([len(self.material.reactions), *(int(m[2]) for m in own.values() if m)])
        table = np.full((count, 5), [np.nan] * 4 + [0.0])
        table[: len(self.material.reactions)] = self.material.reactions
        table[:, 3] *= self.material.resin_density
        base = self.material.resin_density if self.sample == "resin" else self.material.density
        for name, match in own.items():
            if match is None:
                check_choice(
                    "parameter of Ablation1D", name, ["A1", "E1", "n1", "F1", "thickness", *FACTORS]
                )
            elif not 0 <= parameters[name] < np.inf:
                raise InputError(f"{name} is {parameters[name]:g}, but cannot be negative.")
            else:
                table[int(match[2]) - 1, "AEnF".index(match[1])] = parameters[name] * (
                    base if match[1] == "F" else 1
                )
                # An onset belongs to the material's own constants, not to calibrated ones.
                table[int(match[2]) - 1, 4] *= match[1] not in "AE"
        if np.isnan(table).any():
            row, column = np.argwhere(np.isnan(table))[0]
            raise InputError(
                f"Reaction {row + 1} is not the material's, so give {'AEnF'[column]}{row + 1} too."
            )
        if not 0 < table[:, 3].sum() < 0.999 * self.material.density:
            raise InputError(
                f"The reactions turn {table[:, 3].sum():.4g} of "
                f"{self.material.density:g} kg/m3 into "
                "gas, and some char must remain. Check F, and sample='resin' or 'composite'."
            )
        return table

    def __call__(self, parameters: Mapping[str, float] | None = None) -> xr.Dataset:
        parameters = parameters or {}
        reactions, thickness = (
            self._reactions(parameters),
            parameters.get("thickness", self.thickness),
        )
        for name in {"thickness", *FACTORS} & set(parameters):
            check_between(name, float(parameters[name]), 0, np.inf)
        conductivity, capacity, emissivity, load = (parameters.get(name, 1.0) for name in FACTORS)
        material, heating, backing = self.material, self.heating, self.backing
        table = material.table * [capacity, conductivity, capacity, conductivity, 1]
        # Scaling a heat capacity must leave the enthalpies of formation alone.
        table[:, [0, 2]] += (1 - capacity) * material.table[60, [0, 2]]
        loads = np.column_stack(
            [np.interp(self.steps, heating.table[0], row) for row in heating.table[1:]]
        )
        loads[:, 1:3] *= load
        loads[:, 0] += (load - 1) * (loads[:, 0] - self.start) * (loads[:, 0] > 0)
        grid, front = grids.nodes(thickness, backing.thickness if backing else 0, self.refine)
        behind = (
            (backing.density * backing.heat_capacity, backing.conductivity) if backing else (0, 0)
        )
        densities = material.density, material.density - reactions[:, 3].sum()
        emissivities = np.minimum(material.emissivities * emissivity, 1)
        constants = np.array(
            [self.start, *densities, *behind, *emissivities, heating.background, heating.blowing],
            dtype=float,
        )
        saved = np.r_[0, np.searchsorted(self.steps, self.times[self.times > 0])].astype(np.int64)
        temperature, shares, history = solver.march(
            self.steps,
            saved,
            loads,
            grid,
            front,
            table,
            reactions,
            constants,
            heating.levels,
            heating.surface,
        )
        if not np.isfinite(history).all():
            raise ModelError(
                "The surface receded through the slab, or the solver diverged. Use a thicker slab."
            )
        first, rows = history[0], slice(int(self.times[0] > 0), None)
        temperature, shares, history = temperature[rows], shares[rows, :front], history[rows].T
        recession, bondline = history[solver.RECESSION], temperature[:, front - 1]
        lost = history[solver.GAS_MASS] + history[solver.CHAR_MASS]
        makers = {
            "temperature": lambda: grids.probe(grid, front, temperature, recession, self.depths),
            "blowing_rate": lambda: history[solver.BLOWING],
            "char_depth": lambda: grids.front_depth(grid[:front], shares, recession, 0.02),
            "virgin_depth": lambda: grids.front_depth(grid[:front], shares, recession, 0.98),
            "surface_temperature": lambda: temperature[:, 0],
            "recession": lambda: recession,
            "bondline_temperature": lambda: bondline,
            "peak_bondline_temperature": lambda: history[solver.PEAK, -1],
            "mass_imbalance": lambda: history[solver.SOLID_MASS] + lost - first[solver.SOLID_MASS],
            "energy_imbalance": lambda: (
                history[solver.ENERGY] - history[solver.HEAT_IN] - first[solver.ENERGY]
            ),
        }
        if "peak_bondline_temperature" in self.outputs and bondline[-1] >= max(
            history[solver.PEAK, -1], self.start + 1
        ):
            cause = "The bondline is still heating at the end, so its peak lies later."
            warn(Finding("model", cause, "Raise duration."))
        arrays = {}
        for name in self.outputs:
            values, gaps = (
                makers[name](),
                name == "temperature" and (heating.recedes or "thickness" in parameters),
            )
            arrays[name] = (
                ("time", "depth")[: np.ndim(values)],
                values,
                {"units": UNITS[name]} | ({"gaps": 1} if gaps else {}),
            )
        coords = {
            "time": ("time", self.times, {"units": "s"}),
            "depth": ("depth", self.depths, {"units": "m"}),
        }
        return xr.Dataset(
            arrays,
            {dim: coords[dim] for dim in coords if any(dim in a[0] for a in arrays.values())},
        )
