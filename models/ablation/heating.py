"""The slab's two faces. A load is a number, or a list that goes with `time`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import bayesprop as bp
from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, check_between
from bayesprop.core.files import PathLike

from .state import TEMPERATURES, Wall
from .surface import WALL_STEP

_WALL_TEMPERATURES = np.arange(0, TEMPERATURES[-1] + WALL_STEP, WALL_STEP)
LOADS = ("wall_temperature", "flux", "coefficient", "recovery_enthalpy")


class Heating:
    """`numbers` holds its loads and constants, by their names as parameters."""

    def __init__(self, time: Any, loads: dict[str, Any], **constants: float | None) -> None:
        self.time = np.atleast_1d(np.asarray(0.0 if time is None else time, dtype=float))
        if (
            self.time.ndim > 1
            or not np.isfinite(self.time).all()
            or (np.diff(self.time) <= 0).any()
        ):
            raise InputError(
                "The heating's times must rise strictly. For a step, use a short ramp."
            )
        self.numbers: dict[str, Any] = {}
        for name, given in loads.items():
            values = np.asarray(given, dtype=float)
            if (
                values.shape not in ((), self.time.shape)
                or not ((values >= 0) & (values < np.inf)).all()
            ):
                raise InputError(
                    f"{name} must be one number, or one for each time, and not negative."
                )
            self.numbers[name] = values if values.ndim else float(values)
        self.numbers |= _checked(constants)
        self.recedes = False
        self.wall = Wall(np.zeros(1), np.zeros((1, len(_WALL_TEMPERATURES))), _air()[None], 0.0)


def _checked(constants: dict[str, float | None]) -> dict[str, float | None]:
    for name, value in constants.items():
        if value is not None:
            check_between(name, value, -1e-300, np.inf)
    return {name: None if value is None else float(value) for name, value in constants.items()}


def _air() -> Array:
    """The enthalpy of frozen air, whose heat capacity rises by 0.14 J/kg/K2 up to 2,500 K."""
    warming = _WALL_TEMPERATURES - 298
    rising = warming.clip(0, 2200)
    return 1005 * warming + 0.07 * rising * (2 * warming - rising)


class SurfaceTemperature(Heating):
    """A wall whose temperature is prescribed.

    Parameters
    ----------
    temperature
        In K.
    time : sequence of float, optional
        In s. With it, each load may be a list, which is linear between these times.

    Returns
    -------
    SurfaceTemperature
        For the `heating` of `Ablation1D`.

    Examples
    --------
    >>> from bayesprop import models
    >>> ramp = models.SurfaceTemperature([300, 1200], time=[0, 30])
    >>> round(float(models.Ablation1D(heating=ramp)()["temperature"].sel(time=15, depth=0)))
    750
    """

    def __init__(self, temperature: Any = 1644.0, *, time: Any = None) -> None:
        super().__init__(time, {"wall_temperature": temperature})
        check_between("The wall temperature in kelvin", np.min(temperature), 0, np.inf)


class HeatFlux(Heating):
    """A radiant heater, as in a cone calorimeter or a gasification apparatus.

    Parameters
    ----------
    flux
        Incident, in W/m². The surface absorbs it by its emissivity.
    time : sequence of float, optional
        In s. With it, each load may be a list, which is linear between these times.
    background : float
        The temperature of the surroundings, to which the surface radiates, in K.
    convection : float
        The heat transfer coefficient, in W/m²/K.
    gas_temperature : float, optional
        Of the gas at the surface. By default it is `background`.

    Returns
    -------
    HeatFlux
        For the `heating` of `Ablation1D`.

    Examples
    --------
    >>> from bayesprop import models
    >>> slab = models.Ablation1D(heating=models.HeatFlux(50e3, convection=10))
    """

    def __init__(
        self,
        flux: Any,
        *,
        time: Any = None,
        background: float = 300.0,
        convection: float = 0.0,
        gas_temperature: float | None = None,
    ) -> None:
        room = {
            "background": background,
            "convection": convection,
            "gas_temperature": gas_temperature,
        }
        super().__init__(time, {"flux": flux}, **room)


@dataclass(frozen=True, kw_only=True)
class Exposed:
    """A back face that is open to a room.

    Parameters
    ----------
    convection : float
        The heat transfer coefficient, in W/m²/K.
    emissivity : float
    background, gas_temperature
        As for `HeatFlux`.

    Returns
    -------
    Exposed
        For the `back` of `Ablation1D`.

    Examples
    --------
    >>> from bayesprop import models
    >>> slab = models.Ablation1D(back=models.Exposed(convection=4, emissivity=0.92))
    """

    convection: float = 0.0
    emissivity: float = 0.0
    background: float = 300.0
    gas_temperature: float | None = None

    def __post_init__(self) -> None:
        _checked(vars(self))
        check_between("The back's emissivity", self.emissivity, -1e-300, 1 + 1e-12)


class Convection(Heating):
    """A surface energy balance under a boundary layer, with blowing and re-radiation.

    Parameters
    ----------
    coefficient, enthalpy
        The transfer coefficient without blowing (kg/m²/s), and the recovery enthalpy (J/kg).
    time : sequence of float, optional
        In s. With it, each load may be a list, which is linear between these times.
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

    Returns
    -------
    Convection
        For the `heating` of `Ablation1D`.

    Examples
    --------
    >>> from bayesprop import models
    >>> pulse = models.Convection([0, 0.2, 0.2, 0], 5e6, time=[0, 20, 50, 90])
    >>> shield = models.Ablation1D(heating=pulse, duration=120)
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
        loads = {"coefficient": coefficient, "recovery_enthalpy": enthalpy, "flux": flux}
        super().__init__(time, loads, background=background, blowing=blowing)
        if bprime is not None:
            wall = _read_bprime(bprime, pressure)
            self.wall = wall if recession else wall._replace(char_rate=0 * wall.char_rate)
            self.recedes = bool(recession)


def _read_bprime(path: PathLike, pressure: float) -> Wall:
    rows = bp.read_table(path).to_numpy()
    if rows.shape[1] != 5 or not np.isfinite(rows).all() or len(np.unique(rows[:, 1])) < 2:
        raise InputError(
            f"{path} needs five full columns (p, B'g, B'c, T, h), and two B'g or more."
        )
    pressures = np.unique(rows[:, 0])
    levels = np.unique(rows[:, 1])
    if not 0.95 * pressures[0] <= pressure <= 1.05 * pressures[-1]:
        raise InputError(
            f"{path} covers {pressures[0]:g} to {pressures[-1]:g} Pa, not {pressure:g}."
        )
    log_rate, enthalpy = np.zeros((2, len(levels), len(_WALL_TEMPERATURES)))
    for p, pick in zip(pressures, np.eye(len(pressures))):
        weight = np.interp(np.log(pressure), np.log(pressures), pick)
        for k, level in enumerate(levels):
            own = rows[(rows[:, 0] == p) & (rows[:, 1] == level)]
            if not len(own):
                raise InputError(f"{path} has no rows for B'g = {level:g} at {p:g} Pa.")
            _, _, rate, kelvin, heat = own[np.argsort(own[:, 3])].T
            # B'c grows by decades, so it is interpolated in its logarithm.
            log_rate[k] += weight * np.interp(_WALL_TEMPERATURES, kelvin, np.log(rate.clip(1e-12)))
            enthalpy[k] += weight * np.interp(_WALL_TEMPERATURES, kelvin, heat)
    return Wall(levels, np.exp(log_rate), enthalpy, 0.0)
