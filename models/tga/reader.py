"""Thermogravimetric curves from instrument exports and plain tables."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import integrate

from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, check_between
from bayesprop.core.files import PathLike
from bayesprop.core.findings import Finding, as_attrs, warn
from bayesprop.core.listening import listening
from bayesprop.tables.reader import load_tables
from bayesprop.tables.table import Table

from . import doubts, quantities, segments
from .columns import Column, assign, baseline, other_masses
from .preamble import read_preamble

HOLD = 0.05  # The share of rows at one temperature that marks a hold, which needs its times.
OTHER_UNIT = 5  # A heating rate that is off by this factor points to a wrong unit of time.
_UNITS = {"time": "s", "temperature": "K", "mass": "1", "rate": "1/s"}


def read_tga(
    path: PathLike,
    *,
    window: tuple[float, float] | None = None,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    heating_rate: float | None = None,
    initial_mass: float | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """A curve over "time" (s): "temperature" (K), and "mass" as a fraction of its first value.

    It reads exports of NETZSCH, TA Instruments, Mettler Toledo and PerkinElmer, and tables whose
    headers give the units. A workbook's sheets are joined as the steps of one run. If the file is
    named "...Data...", the sample's mass may stand in a file "...Meta..." beside it.

    Parameters
    ----------
    path : str or Path
    window : (low, high), optional
        Keep this range in kelvin, with the mass relative to its start.
    columns : mapping, optional
        A name, or a number from 1, for "time", "temperature", "mass" or "rate". A mass-loss
        "rate" is kept too, in 1/s.
    units : mapping, optional
        For the same keys, such as `{"time": "min", "temperature": "°C"}`.
    heating_rate : float, optional
        In K/min, for a table without times.
    initial_mass : float, optional
        In mg, for a table of mass change, or from a balance that was not tared.
    delimiter, decimal, sheet
        As for `read_table`.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> from importlib.resources import files
    >>> from bayesprop import models
    >>> file = files("bayesprop.data") / "synthetic_wood/10K.csv"
    >>> curve = models.read_tga(file, window=(420, 800))
    >>> list(curve), float(curve["mass"][0])
    (['temperature', 'mass'], 1.0)
    """
    for name, value in (("heating_rate", heating_rate), ("initial_mass", initial_mass)):
        if value is not None:
            check_between(name, value, 0, np.inf)
    tables = load_tables(path, delimiter=delimiter, decimal=decimal, sheet=sheet)
    with listening("data") as findings:
        table, roles = segments.find_curve(tables, columns or {}, units or {})
        warn(*table.findings)
        if "mass" in roles and "mass" not in (columns or {}):
            warn(*_about_other_curves(table, roles["mass"]))
        curve, gas_change = _curve(
            table, roles, heating_rate, initial_mass, "time" in (units or {})
        )
    curve = curve if window is None else _windowed(curve, *window)
    findings += doubts.about_gas(curve, gas_change) + doubts.about_mass(curve)
    warn(*findings)
    return curve.assign_attrs(as_attrs(findings))


def _about_other_curves(table: Table, mass: Column) -> list[Finding]:
    if not (others := other_masses(table, mass)):
        return []
    cause = (
        f"{table.path} holds {len(others) + 1} curves side by side. Only the one whose mass is in "
        f"column {mass.place + 1} is read."
    )
    remedy = f"Read each by its number, as in columns={{'mass': {others[0] + 1}}}."
    return [Finding("data", cause, remedy)]


def _curve(
    table: Table,
    roles: dict[str, Column],
    heating_rate: float | None,
    initial_mass: float | None,
    timed: bool,
) -> tuple[xr.Dataset, float | None]:
    """The curve in SI units, and the temperature at which its gas changes.

    It is `timed` if the user has stated the unit of time.
    """
    file = table.path
    preamble = read_preamble(table.preamble, file)
    rows = segments.whole_rows(table, roles, preamble.maker)
    raw = {role: table.values[rows, column.place] for role, column in roles.items()}
    used = {role: column.unit for role, column in roles.items()}
    if "mass" in roles and (blank := baseline(table, roles["mass"])) is not None:
        raw["mass"] = raw["mass"] - np.nan_to_num(table.values[rows, blank])
    raw["temperature"], used["temperature"] = quantities.kelvin(
        file, raw["temperature"], used["temperature"], preamble
    )
    rates = [heating_rate] if heating_rate else preamble.heating_rates
    if "time" in raw:
        mass = raw.get("mass", np.zeros(len(rows)))
        clock = segments.running_time(table, rows, raw.pop("time"), raw["temperature"], mass)
        rows = rows[: len(clock)]
        raw = {role: values[: len(clock)] for role, values in raw.items()}
        time, used["time"] = quantities.seconds(
            file, clock, used["time"], raw["temperature"], rates, timed
        )
    else:
        time = _time_of_a_ramp(table, raw["temperature"], rates)
    gas_change = doubts.gas_change_in_flows(table, rows, raw["temperature"])
    time, data = _one_row_a_time(table, time, raw)
    _add_fractions(file, time, data, roles, initial_mass or preamble.initial_mass)
    seen = 60 * quantities.ramp_rate(time, data["temperature"])
    if seen and rates and not min(rates) / OTHER_UNIT < seen < OTHER_UNIT * max(rates):
        cause = f"{file} states {rates[0]:g} K/min, but its columns give {seen:.3g}."
        warn(Finding("data", cause, "Check the unit of time."))
    origins = (f"{r} from {roles[r].name!r} in {used[r] or 'any unit'}" for r in roles)
    curve = xr.Dataset(
        {role: ("time", values, {"units": _UNITS[role]}) for role, values in data.items()},
        {"time": ("time", time, {"units": "s"})},
        {
            "source": str(file),
            "format": f"{preamble.maker} ({table.dialect})",
            "columns": "; ".join(origins),
            "heating_rate": seen,
            "laboratory": preamble.laboratory,
            "dropped": "; ".join(table.dropped),
        },
    )
    return curve, gas_change or doubts.gas_change_in_method(preamble)


def _add_fractions(
    file: Path, time: Array, data: dict[str, Array], roles: dict[str, Column], initial: float | None
) -> None:
    """Put the mass, and any rate, into `data` as fractions of the first mass."""
    if "rate" in data:
        data["rate"] = quantities.loss_rate(
            file, data["rate"], roles["rate"].unit, time, data["temperature"], initial
        )
    if "mass" in data:
        column = roles["mass"]
        mass = quantities.absolute_mass(file, data["mass"], column.name, column.unit, initial)
        data["mass"] = mass / mass[0]
    else:
        data["mass"] = 1 - integrate.cumulative_trapezoid(data["rate"], time, initial=0)


def _time_of_a_ramp(table: Table, temperature: Array, rates: list[float]) -> Array:
    falls = (np.maximum.accumulate(temperature) - temperature).max() > 0.02 * np.ptp(temperature)
    # Rows are logged evenly in time or in temperature, so a hold crowds one narrow band.
    crowded = np.histogram(temperature, 200)[0].max() > max(HOLD * len(temperature), 5)
    if falls or crowded:
        raise InputError(
            f"{table.path} has no time column, and its temperature falls or rests, so no heating "
            "rate can give the times. Export them too."
        )
    if len(rates) != 1:
        raise InputError(
            f"{table.path} has no time column and no single heating rate. If it is one steady "
            "ramp, state heating_rate= in K/min; otherwise export the times too."
        )
    return (temperature - temperature[0]) / rates[0] * 60


def _one_row_a_time(
    table: Table, time: Array, raw: dict[str, Array]
) -> tuple[Array, dict[str, Array]]:
    """Rows with one time stamp are averaged. The first and last stay as they are written."""
    time, inverse, counts = np.unique(time, return_inverse=True, return_counts=True)
    if len(time) < 2:
        raise InputError(f"{table.path} has fewer than two distinct times; check its time column.")
    if len(inverse) > len(time):
        table.dropped.append(f"{len(inverse) - len(time)} repeated times, by averaging")
    return time, {
        role: np.r_[values[0], (np.bincount(inverse, values) / counts)[1:-1], values[-1]]
        for role, values in raw.items()
    }


def _windowed(curve: xr.Dataset, low: float, high: float) -> xr.Dataset:
    temperature = curve["temperature"].values
    start = int(np.argmax(temperature >= low))
    beyond = np.flatnonzero(temperature[start:] > high)
    stop = (
        start + beyond[0]
        if len(beyond)
        else len(temperature) - int(np.argmax(temperature[::-1] >= low))
    )
    if not low < high or temperature.max() < low or stop - start < 2:
        raise InputError(
            f"{curve.attrs['source']} covers {temperature.min():.0f} to {temperature.max():.0f} K, "
            f"and has no rows in the window {low:g} to {high:g}. Give (low, high) in kelvin."
        )
    curve = curve.isel(time=slice(start, stop)).copy(deep=True)
    first = float(curve["mass"][0])
    for name in {"mass", "rate"} & set(curve.data_vars):
        curve[name].values /= first
    return curve


def is_curve(path: PathLike) -> bool:
    return any({"temperature", "mass"} <= set(assign(t, {}, {})) for t in load_tables(path))


def describe(path: PathLike) -> dict[str, str] | None:
    """What `bayesprop inspect` prints, or None if the file is no curve."""
    if not is_curve(path):
        return None
    curve = read_tga(path)
    time, temperature, mass = (curve[name].values for name in ("time", "temperature", "mass"))
    return {
        "format": f"thermogravimetry, {curve.attrs['format']}",
        "columns": curve.attrs["columns"],
        "rows": str(len(time)),
        "time": f"{time[0]:g} to {time[-1]:g} s",
        "temperature": f"{temperature.min():.2f} to {temperature.max():.2f} K",
        "mass": f"{mass[0]:g} to {mass[-1]:.5g} of its first value",
        "heating rate": f"{curve.attrs['heating_rate']:.3g} K/min",
        "dropped": curve.attrs["dropped"] or "nothing",
    }
