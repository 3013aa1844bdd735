"""The model behind the reference chains. Benchmarks and tests share it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

KELVIN = np.linspace(300, 1400, 101)
HEATING_RATE = 6.1 / 60  # K/s
GAS_CONSTANT = 8.314


def gas(parameters: Mapping[str, Any], kelvin: Any = KELVIN) -> Any:
    """Gas per kelvin from parallel reactions, in closed form, for numbers or arrays of them."""
    kelvin = np.asarray(kelvin)
    total = np.zeros(1)
    for k in range(1, len(parameters) // 4 + 1):
        factor, energy, order, share = (
            np.asarray(parameters[f"{letter}{k}"])[..., None] for letter in "AEnF"
        )
        per_kelvin = factor / HEATING_RATE
        activation = energy / GAS_CONSTANT
        integral = kelvin * special.expn(2, activation / kelvin)
        base = np.maximum(1 + (order - 1) * per_kelvin * (integral - integral[..., :1]), 0)
        rate = per_kelvin * base ** (order / (1 - order)) * np.exp(-activation / kelvin)
        total = total + share * rate
    return total
