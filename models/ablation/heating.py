"""What heats the surface. Each quantity is a number, or a list that goes with `time`."""

from typing import Any

import numpy as np

import bayesprop as bp
from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, check_between
from bayesprop.core.files import PathLike

from .material import STEP, TEMPERATURES

SURFACE_STEP = 5 * STEP


class Heating:
    """`table` holds time, wall temperature, flux, transfer coefficient and recovery enthalpy."""

    def __init__(self, time: Any, background: float = 300.0, **quantities: Any) -> None:
        self.background, self.blowing, self.recedes = float(background), 0.0, False
        at = np.atleast_1d(np.asarray(0.0 if time is None else time, dtype=float))
        if at.ndim > 1 or not np.isfinite(at).all() or (np.diff(at) <= 0).any():
            raise InputError(
                "The heating's times must rise strictly. For a step, use a short ramp."
            )
        self.table = np.zeros((5, len(at)))
        self.table[0] = at
        for row, name in enumerate(("temperature", "flux", "coefficient", "enthalpy"), 1):
            values = np.asarray(quantities.get(name, 0.0), dtype=float)
            if (
                values.shape not in ((), at.shape)
                or not np.isfinite(values).all()
                or values.min() < 0
            ):
                raise InputError(
                    f"{name} must be one number, or one for each time, and not negative."
                )
            self.table[row] = values
        # B'g levels, then B'c and wall enthalpy by level and temperature. One level is inert air.
        kelvin = TEMPERATURES[::5]
        air = 1005 * (kelvin - 298) + 0.07 * np.clip(kelvin - 298, 0, 2200) * (
            2 * (kelvin - 298) - np.clip(kelvin - 298, 0, 2200)
        )
        self.levels, self.surface = np.zeros(1), np.array([[0 * air], [air]])


class SurfaceTemperature(Heating):
    """A prescribed wall `temperature` (K)."""

    def __init__(self, temperature: Any = 1644.0, *, time: Any = None) -> None:
        super().__init__(time, temperature=temperature)
        check_between("The wall temperature in kelvin", self.table[1].min(), 0, np.inf)


class HeatFlux(Heating):
    """An incident radiant `flux` (W/m²), as in a cone calorimeter.

    The surface absorbs by its emissivity, and radiates to surroundings at `background` (K).
    """

    def __init__(self, flux: Any, *, time: Any = None, background: float = 300.0) -> None:
        super().__init__(time, background, flux=flux)


class Convection(Heating):
    """A surface energy balance under a boundary layer, with blowing and re-radiation.

    Parameters
    ----------
    coefficient, enthalpy
        The transfer coefficient without blowing (kg/m²/s), and the recovery enthalpy (J/kg).
    bprime : path, optional
        A table with columns p, B'g, B'c, T and wall enthalpy. Without one, the wall is inert: it
        does not recede, and the air at it is frozen.
    recession : bool
        False keeps the table's wall enthalpy but removes no char.
    pressure : float
        In Pa. The table is interpolated in its logarithm.
    blowing : float
        The blowing correction's λ: 0.5 for laminar flow.
    flux, background
        As for `HeatFlux`.
    """

    def __init__(
        self,
        coefficient: Any,
        enthalpy: Any,
        *,
        time: Any = None,
        bprime: PathLike | None = None,
        recession: bool = True,
        pressure: float = 101325.0,
        blowing: float = 0.5,
        flux: Any = 0.0,
        background: float = 300.0,
    ) -> None:
        super().__init__(time, background, coefficient=coefficient, enthalpy=enthalpy, flux=flux)
        check_between("blowing", blowing, -1e-300, np.inf)
        self.blowing = float(blowing)
        if bprime is not None:
            self.levels, self.surface = _read_bprime(bprime, pressure)
            self.surface[0] *= recession
            self.recedes = bool(recession)


def _read_bprime(path: PathLike, pressure: float) -> tuple[Array, Array]:
    rows = bp.read_table(path).to_numpy()
    if rows.shape[1] != 5 or not np.isfinite(rows).all() or len(np.unique(rows[:, 1])) < 2:
        raise InputError(
            f"{path} needs five full columns (p, B'g, B'c, T, h), and two B'g or more."
        )
    pressures, levels = np.unique(rows[:, 0]), np.unique(rows[:, 1])
    if not 0.95 * pressures[0] <= pressure <= 1.05 * pressures[-1]:
        raise InputError(
            f"{path} covers {pressures[0]:g} to {pressures[-1]:g} Pa, not {pressure:g}."
        )
    surface = np.zeros((2, len(levels), len(TEMPERATURES[::5])))
    for p, pick in zip(pressures, np.eye(len(pressures))):
        weight = np.interp(np.log(pressure), np.log(pressures), pick)
        for k, level in enumerate(levels):
            own = rows[(rows[:, 0] == p) & (rows[:, 1] == level)]
            if not len(own):
                raise InputError(f"{path} has no rows for B'g = {level:g} at {p:g} Pa.")
            own = own[np.argsort(own[:, 3])]
            # B'c grows by decades, so it is interpolated in its logarithm.
            for row, values in enumerate((np.log(own[:, 2].clip(1e-12)), own[:, 4])):
                surface[row, k] += weight * np.interp(TEMPERATURES[::5], own[:, 3], values)
    return levels, np.array([np.exp(surface[0]), surface[1]])
