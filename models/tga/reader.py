"""Thermogravimetric curves from instrument exports and plain tables."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy import integrate

from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, check_between, warn
from bayesprop.core.files import PathLike
from bayesprop.tables.reader import load_tables, warn_if_cut
from bayesprop.tables.table import Table

from . import quantities
from .columns import assign
from .preamble import read_preamble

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
    headers give the units.

    Parameters
    ----------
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
        In mg, for a table of mass change.
    delimiter, decimal, sheet
        As for `read_table`.
    """
    for name, value in (("heating_rate", heating_rate), ("initial_mass", initial_mass)):
        if value is not None:
            check_between(name, value, 0, np.inf)
    tables = load_tables(path, delimiter=delimiter, decimal=decimal, sheet=sheet)
    for table in tables:
        roles = assign(table, columns or {}, units or {})
        if "temperature" in roles and {"mass", "rate"} & set(roles):
            break
    else:
        raise InputError(
            f"{path} has no temperature and mass among its columns ({', '.join(tables[0].names)}); "
            "if it is a thermogravimetric curve, state columns={'temperature': ..., 'mass': ...}."
        )
    warn_if_cut(table)
    if later := [
        t
        for t in tables
        if t is not table
        and {"mass", "temperature"} <= set(assign(t, {}, {}))
        and t.names != table.names
    ]:
        warn(
            f"{path} goes on at line {later[0].lines[0]} with other columns. That part is not read."
        )
    table.dropped += [f"another table at line {t.lines[0]}" for t in tables if t is not table]
    file, preamble = table.path, read_preamble(table.preamble)
    raw, rows = _whole_rows(table, {role: k for role, (k, _, _) in roles.items()}, preamble.maker)
    used = {role: unit for role, (_, _, unit) in roles.items()}
    temperature, used["temperature"] = quantities.kelvin(
        file, raw["temperature"], used["temperature"], preamble
    )
    rates = [heating_rate] if heating_rate else preamble.heating_rates
    if "time" in raw:
        steps = _running_time(table, raw["time"], temperature, rows)
        raw = {role: values[: len(steps)] for role, values in raw.items()}
        temperature = temperature[: len(steps)]
        time, used["time"] = quantities.seconds(file, steps, used["time"], temperature, rates)
    elif len(rates) != 1:
        raise InputError(
            f"{file} has no time column and no single heating rate. State heating_rate= in K/min."
        )
    elif (np.maximum.accumulate(temperature) - temperature).max() > 0.02 * np.ptp(temperature):
        raise InputError(
            f"{file} has no time column, and its temperature falls. Export the times too."
        )
    else:
        time = (temperature - temperature[0]) / rates[0] * 60
    time, inverse, counts = np.unique(time, return_inverse=True, return_counts=True)
    if len(time) < 2:
        raise InputError(f"{file} has fewer than two distinct times; check its time column.")
    table.dropped += [f"{len(inverse) - len(time)} repeated times, by averaging"] * (
        len(inverse) > len(time)
    )
    data = {  # The first and last rows stay as they are written.
        r: np.r_[v[0], (np.bincount(inverse, v) / counts)[1:-1], v[-1]]
        for r, v in (raw | {"temperature": temperature}).items()
        if r != "time"
    }
    initial = initial_mass or preamble.initial_mass
    if "rate" in data:
        data["rate"] = quantities.loss_rate(
            file, data["rate"], used["rate"], time, data["temperature"], initial
        )
    if "mass" in data:
        mass = quantities.absolute_mass(file, data["mass"], roles["mass"][1], used["mass"], initial)
        data["mass"] = mass / mass[0]
    else:
        data["mass"] = 1 - integrate.cumulative_trapezoid(data["rate"], time, initial=0)
    seen = 60 * quantities.ramp_rate(time, data["temperature"])
    if seen and rates and not 0.2 * min(rates) < seen < 5 * max(rates):
        warn(
            f"{file} states {rates[0]:g} K/min, but its columns give {seen:.3g}. Check the "
            "unit of time."
        )
    curve = xr.Dataset(
        {role: ("time", values, {"units": _UNITS[role]}) for role, values in data.items()},
        {"time": ("time", time, {"units": "s"})},
        {
            "source": str(file),
            "format": f"{preamble.maker} ({table.dialect})",
            "columns": "; ".join(
                f"{r} from {roles[r][1]!r} in {used[r] or 'any unit'}" for r in roles
            ),
            "heating_rate": seen,
            "dropped": "; ".join(table.dropped),
        },
    )
    return curve if window is None else _windowed(curve, *window)


def _whole_rows(table: Table, places: dict[str, int], maker: str) -> tuple[dict[str, Array], Array]:
    good = np.isfinite(table.values[:, list(places.values())]).all(axis=1)
    table.dropped += [f"{(~good).sum()} rows with empty cells"] * (not good.all())
    if "Universal" in maker and "time" in places:  # It marks events by rows with a negative time.
        marks = table.values[:, places["time"]] < 0
        table.dropped += [f"{marks.sum()} marker rows"] * bool(marks.any())
        good &= ~marks
    rows = np.flatnonzero(good)
    if len(rows) < 2:
        raise InputError(f"{table.path} has fewer than two whole rows; export it again.")
    if "time" in places and (np.diff(table.values[rows, places["time"]]) <= 0).all():
        rows = rows[::-1]
    return {role: table.values[rows, k] for role, k in places.items()}, rows


def _running_time(table: Table, time: Array, temperature: Array, rows: Array) -> Array:
    """Join segments whose clocks restart. A second experiment ends the curve."""
    time, segment = time.copy(), np.searchsorted(table.starts, rows, "right")
    step = np.median(np.abs(np.diff(time)))
    for k in np.flatnonzero(np.diff(time) < -3 * step) + 1:
        line = table.lines[rows[k]]
        if segment[k] == segment[k - 1]:
            raise InputError(
                f"{table.path}, line {line}: the time runs backwards. Keep one "
                "experiment to a file."
            )
        if abs(temperature[k] - temperature[k - 1]) > 15 + 3 * np.abs(np.diff(temperature[:k])).max(
            initial=0
        ):
            warn(f"{table.path} starts another curve at line {line}. Only the first is read.")
            return time[:k]
        time[k:] += time[k - 1] - time[k] + step
    return time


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


def describe(path: PathLike) -> dict[str, str] | None:
    """What `bayesprop inspect` prints, or None if the file is no curve."""
    if not any({"temperature", "mass"} <= set(assign(t, {}, {})) for t in load_tables(path)):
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
