"""A wood slab over a measured posterior, and cheap models to guide it.

The slabs' thermal properties are round figures, not a calibration of any wood.
"""

from collections.abc import Mapping

import numpy as np
from bayesprop.models import Ablation1D, Exposed, HeatFlux, Solid

from bayesprop.core.arrays import Array

GAS_CONSTANT = 8.314
STEFAN_BOLTZMANN = 5.67e-8
ROOM = 298.0
REACTIONS = [[1e9, 1.2e5, 2, 0.1], [1e13, 1.7e5, 3, 0.3], [1e12, 1.75e5, 1.4, 0.4]]  # Replaced.


def slab(thickness: float = 0.0085, flux: float = 50e3, duration: float = 300) -> Ablation1D:
    """The model to be propagated. Its properties change with temperature and with charring."""
    kelvin = [300, 700, 1100]
    wood = Solid(
        density=380,
        reactions=REACTIONS,
        heats=[1e5, 2e5, 3e5],
        virgin={
            "temperature": kelvin,
            "heat_capacity": [1300, 2300, 2400],
            "conductivity": [0.11, 0.17, 0.22],
            "emissivity": 0.85,
        },
        char={
            "density": 75,
            "temperature": kelvin,
            "heat_capacity": [800, 1500, 1900],
            "conductivity": [0.07, 0.13, 0.28],
            "emissivity": 0.95,
        },
    )
    return Ablation1D(
        material=wood,
        thickness=thickness,
        heating=HeatFlux(flux, convection=10),
        times=np.linspace(0, duration, 101),
        depths=np.linspace(0.4 * thickness, thickness, 5),
        outputs=["temperature", "mass_loss_rate"],
    )


def crude_slab(thickness: float = 0.0085, flux: float = 50e3, duration: float = 300) -> Ablation1D:
    """The same solver on a coarse grid, with constant and wrong properties."""
    constant = {"heat_capacity": 1700, "conductivity": 0.16, "emissivity": 0.9}
    char = constant | {"density": 90}
    wood = Solid(density=420, reactions=REACTIONS, heats=[2e5] * 3, virgin=constant, char=char)
    return Ablation1D(
        material=wood,
        thickness=thickness,
        heating=HeatFlux(flux, convection=10),
        back=Exposed(convection=2),
        times=np.linspace(0, 1.2 * duration, 61),
        depths=np.linspace(0.4 * thickness, thickness, 4),
        outputs=["temperature", "mass_loss_rate"],
        refine=0.4,
    )


def few_cells(p: Mapping[str, Array], cells: int = 10, step: float = 0.5) -> dict[str, Array]:
    """A guide that shares no code with the slab: explicit steps on ten cells, for many draws."""
    factor, energy, order, share = (
        np.array([p[f"{letter}{k}"] for k in (1, 2, 3)])[..., None] for letter in "AEnF"
    )
    width = 0.0085 / cells
    kelvin = np.full((factor.shape[1], cells), ROOM)
    left = np.ones((3, *kelvin.shape))
    temperatures = []
    masses = []
    for count in range(int(360 / step)):
        rate = factor * np.exp(-energy / (GAS_CONSTANT * kelvin)) * left ** (order - 1)
        reacted = left * -np.expm1(-rate * step)
        left = np.maximum(left - reacted, 1e-12)
        solid = 1 - (share * (1 - left)).sum(axis=0)
        flow = np.zeros((len(kelvin), cells + 1))
        flow[:, 0] = 0.9 * (50e3 - STEFAN_BOLTZMANN * kelvin[:, 0] ** 4)
        flow[:, 1:-1] = -0.14 * np.diff(kelvin) / width
        heat = -np.diff(flow) * step / width - 400 * 2e5 * (share * reacted).sum(axis=0)
        kelvin = kelvin + heat / (400 * 1700 * np.maximum(solid, 0.35))
        if count % 12 == 0:
            temperatures.append(kelvin[:, ::3])
            masses.append(solid.mean(axis=1))
    return {"kelvin": np.stack(temperatures, axis=1), "mass": np.stack(masses, axis=1)}
