"""A material in one set-up, as a model of the material's parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError
from bayesprop.core.findings import Finding, warn

from ..ablation.arguments import as_layers
from ..ablation.flame import Flame
from ..ablation.heating import Exposed
from ..ablation.model import Ablation1D
from ..ablation.outputs import OF_A_FLAME, Readings
from ..ablation.state import Fire
from .recipe import Parameters, Recipe
from .set_ups import BLANKET, Gasification

REFINE = 0.4  # A mass fraction is then within 0.01 of that on a grid ten times as fine.
# The zeros are placeholders. The two constants were chosen on FSRI's ten materials.
FLAME = Flame(flux=0, heat_of_combustion=0, critical_heat_release=12e3, opaque_heat_release=3e6)
OF_OPEN_BACKS = "back_convection", "back_emissivity"
OPEN_BACK = {"convection": 5.0, "emissivity": 0.88}  # Unless they are calibrated.
WITHOUT_FLAME = "mass_loss_rate", "surface_temperature", "back_temperature"


class MaterialSlab:
    """It passes over the parameters that belong to another kind of test, such as a flame's.

    `fluxes` are those that were tested. Its `findings` are raised by every call.
    """

    def __init__(self, recipe: Recipe, set_up: Gasification, fluxes: Sequence[float] = ()) -> None:
        if not isinstance(set_up, Gasification):
            raise InputError(f"Give the set-up as a Cone or a Gasification, not {set_up!r}.")
        self.recipe = recipe
        self.set_up = set_up
        self.fluxes = list(fluxes)
        self.findings: list[Finding] = []
        as_tested = set_up.backing is None
        backing = recipe.backing if as_tested else set_up.backing
        self.on_the_blanket = backing is None
        layers = [BLANKET] if backing is None else as_layers(backing)
        self.open_back = not layers and as_tested and set_up.back is None
        back = Exposed(
            background=set_up.initial_temperature, **(OPEN_BACK if self.open_back else {})
        )
        self.slab = Ablation1D(
            material=recipe.solid(),
            heating=set_up.heating(),
            backing=layers,
            back=set_up.back or back,
            flame=FLAME if set_up.burns else None,
            thickness=set_up.thickness,
            times=set_up.times.tolist(),
            initial_temperature=set_up.initial_temperature,
            outputs=["mass_fraction", *(OF_A_FLAME if set_up.burns else WITHOUT_FLAME)],
            refine=REFINE,
            max_step=np.inf,
        )

    def takes(self, name: str) -> bool:
        """Whether this is one of its parameters."""
        others = *Fire._fields, *OF_OPEN_BACKS, "blanket_factor", "flux_exponent"
        return name in others or self.slab.takes(name)

    def fixed_numbers(self, names: Any) -> list[str]:
        """For the report."""
        return ["the set-up", *self.recipe.fixed]

    def for_the_slab(self, parameters: Parameters) -> dict[str, float]:
        set_up = self.set_up
        values = {**self.recipe.fixed, **parameters}
        insulation = values.pop("blanket_factor", 1.0)
        if self.on_the_blanket:
            values["layer1_conductivity_factor"] = insulation
        if (exponent := values.pop("flux_exponent", 0.0)) and self.fluxes:
            values["heating_factor"] = values.get("heating_factor", 1) * self._untested**exponent
        if "density" not in values:
            usual = self.recipe.density * values.get("thickness", set_up.thickness)
            values.setdefault("initial_mass", set_up.initial_mass or usual)
        if set_up.convection is not None:
            values["convection"] = set_up.convection
        dropped = (() if set_up.burns else Fire._fields) + (() if self.open_back else OF_OPEN_BACKS)
        return {name: value for name, value in values.items() if name not in dropped}

    @property
    def _untested(self) -> float:
        """The flux over the nearest one that was tested."""
        ratios = max(np.max(self.set_up.flux), 1.0) / np.array(self.fluxes)
        return float(ratios[np.abs(np.log(ratios)).argmin()])

    def readings(self, parameters: Parameters, conditions: Parameters | None = None) -> Readings:
        return self.slab.readings({**self.for_the_slab(parameters), **(conditions or {})})

    def outputs_at(self, parameters: Parameters) -> dict[str, Array]:
        readings = self.readings(parameters)
        return {name: readings[name] for name in self.slab.outputs}

    def __call__(self, parameters: Parameters) -> xr.Dataset:
        warn(*self.findings)
        return self.slab(self.for_the_slab(parameters))
