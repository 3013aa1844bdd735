"""What heats the front and cools the back. A load can vary with the time, and along a body."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, check_between
from bayesprop.core.findings import Finding

from .bprime import inert_wall
from .state import Wall

LOADS = ("wall_temperature", "flux", "coefficient", "cold_wall_flux", "recovery_enthalpy")


class Heating:
    """`numbers` holds its loads and constants, by their names as parameters."""

    def __init__(
        self, time: Any, angle: Any, loads: dict[str, Any], **constants: float | None
    ) -> None:
        self.time = _axis(time, "times must rise strictly. For a step, use a short ramp.")
        self.angle = _axis(angle, "angles must rise strictly, in degrees from the axis.")
        self.numbers: dict[str, Any] = {
            name: None if given is None else self._load(name, given, time is None)
            for name, given in loads.items()
        }
        self.loads = [name for name, given in loads.items() if given is not None]
        self.numbers |= _checked(constants)
        self.findings: list[Finding] = []
        self.recedes = False
        self.wall = inert_wall()

    def _load(self, name: str, given: Any, steady: bool) -> Any:
        values = np.asarray(given, dtype=float)
        if steady and len(self.angle) > 1 and values.ndim == 1:
            values = values[None]
        shapes = (), self.time.shape, (len(self.time), len(self.angle))
        if values.shape not in shapes or not ((values >= 0) & (values < np.inf)).all():
            raise InputError(
                f"{name} must be one number, or one for each time, and not negative. With angle=, "
                "it can have a row of angles for each time."
            )
        return values if values.ndim else float(values)

    def table(self, load: Any) -> Array:
        """A load's values, by time and angle."""
        values = np.asarray(0.0 if load is None else load, dtype=float)
        rows = values[:, None] if values.ndim == 1 else values
        return np.broadcast_to(rows, (len(self.time), len(self.angle)))

    def spread(self, load: Any, steps: Array, angles: Array) -> Array:
        """The same, at other times and angles."""
        if np.ndim(load) == 0:
            return np.full((len(steps), len(angles)), float(load or 0.0))
        table = self.table(load)
        shares = np.array([np.interp(angles, self.angle, own) for own in np.eye(len(self.angle))])
        return np.column_stack([np.interp(steps, self.time, own) for own in (table @ shares).T])

    def scaled(self, numbers: Mapping[str, Any]) -> dict[str, Any]:
        """A run's loads, each times its own factor."""
        return {name: numbers[name] * numbers[f"{name}_factor"] for name in self.loads}

    def wall_for(self, numbers: Mapping[str, Any]) -> Wall:
        return self.wall

    def about_run(self, numbers: Mapping[str, Any], steps: Array, surface: Array) -> list[Finding]:
        """`surface` holds the wall's temperatures on the axis."""
        return []


def _axis(given: Any, rule: str) -> Array:
    values = np.atleast_1d(np.asarray(0.0 if given is None else given, dtype=float))
    if values.ndim > 1 or not np.isfinite(values).all() or (np.diff(values) <= 0).any():
        raise InputError(f"The heating's {rule}")
    return values


def _checked(constants: dict[str, float | None]) -> dict[str, float | None]:
    for name, value in constants.items():
        if value is not None:
            check_between(name, value, -1e-300, np.inf)
    return {name: None if value is None else float(value) for name, value in constants.items()}


class SurfaceTemperature(Heating):
    """A wall whose temperature is prescribed.

    Parameters
    ----------
    temperature
        In K.
    time : sequence of float, optional
        In s. With it, each load may be a list, which is linear between these times.
    angle : sequence of float, optional
        For `Ablation2D`, in degrees from the axis. With it, each load may have a row of angles for
        each time. A slab takes the load on the axis.
    recession : optional
        How far the wall has receded, in m. On a body, that is along the line of each angle.
    pressure : optional
        In Pa, for properties that depend on it. By default it is one atmosphere.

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

    def __init__(
        self,
        temperature: Any = 1644.0,
        *,
        time: Any = None,
        angle: Any = None,
        recession: Any = None,
        pressure: Any = None,
    ) -> None:
        loads = {"wall_temperature": temperature, "recession": recession, "pressure": pressure}
        super().__init__(time, angle, loads)
        receded = self.table(self.numbers["recession"])
        if receded[0].any() or (np.diff(receded, axis=0) < 0).any():
            raise InputError(
                "The recession must start at zero and never fall. Smooth a measured one with "
                "np.maximum.accumulate."
            )
        self.recedes = bool(receded.any())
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
    angle, pressure : optional
        As for `SurfaceTemperature`.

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
        angle: Any = None,
        pressure: Any = None,
    ) -> None:
        room = {
            "background": background,
            "convection": convection,
            "gas_temperature": gas_temperature,
        }
        super().__init__(time, angle, {"flux": flux, "pressure": pressure}, **room)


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
