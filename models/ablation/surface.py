"""The surface energy balance, with unit Lewis and Prandtl numbers (Moyer and Rindal 1968)."""

import numpy as np

from bayesprop.core.arrays import Array
from bayesprop.core.threads import kernel

from .heating import SURFACE_STEP

STEFAN_BOLTZMANN = 5.670374419e-8


@kernel
def exchange(
    wall: float,
    state: Array,
    gas_enthalpy: float,
    solid_enthalpy: float,
    levels: Array,
    surface: Array,
) -> tuple[float, float]:
    """The heat conducted into the solid, and the mass of char removed, per area and time.

    `state` holds the flux, transfer coefficient, recovery enthalpy, emissivity, background
    temperature, blowing λ, and the latest rates of gas and char.
    """
    heat = state[3] * (state[0] - STEFAN_BOLTZMANN * (wall**4 - state[4] ** 4))
    if state[1] <= 0:
        return heat, 0.0
    gas = state[6]
    blown = min(2 * state[5] * (gas + state[7]) / state[1], 200.0)
    transfer = state[1] * (blown / np.expm1(blown) if blown > 1e-9 else 1.0)
    place = min(max(wall / SURFACE_STEP, 0.0), surface.shape[2] - 1.001)
    i, k, up = int(place), 0, 0.0
    along = place - i
    if len(levels) == 1:
        air = surface[1, 0, i] * (1 - along) + surface[1, 0, i + 1] * along
        return heat + transfer * (state[2] - air), 0.0
    while k < len(levels) - 2 and levels[k + 1] < gas / transfer:
        k += 1
    up = min(max((gas / transfer - levels[k]) / (levels[k + 1] - levels[k]), 0.0), 1.0)
    char, edge = 0.0, 0.0
    for a in range(2):
        for b in range(2):
            weight = (up if a else 1 - up) * (along if b else 1 - along)
            char += weight * surface[0, k + a, i + b] * transfer
            edge += weight * surface[1, k + a, i + b]
    heat += (
        transfer * (state[2] - edge) + gas * (gas_enthalpy - edge) + char * (solid_enthalpy - edge)
    )
    return heat, char
