"""Bench tests from plain tables: a specimen's mass, mass-loss rate and temperatures over time."""

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import bayesprop as bp
from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, check_between, check_choice, check_count
from bayesprop.core.files import PathLike
from bayesprop.core.findings import Finding, as_attrs, carried_by, warn

from .ablation.outputs import UNITS
from .tga.units import KELVIN, MILLIGRAMS, SECONDS, WHOLE, canonical, split_header

# What each output measures.
KINDS = {
    "mass_fraction": "mass",
    "mass": "mass",
    "mass_loss_rate": "rate",
    "back_temperature": "temperature",
    "bondline_temperature": "temperature",
    "surface_temperature": "temperature",
}
SQUARE_METRES = {"m2": 1.0, "cm2": 1e-4, "mm2": 1e-6}
WORKING = 100.0, 4000.0  # K. A logger marks a broken thermocouple with a value beyond these.
START = 0.01  # Of the test's length. A first row no later than this shows the initial state.
_UNCERTAINTY = re.compile(r"err|unc|\buc|std|sigma|\bsd\b|±", re.I)
_FRONT = re.compile("top|front|surf", re.I)
_BACK = re.compile("back|bottom|rear", re.I)


class Unit(NamedTuple):
    """The SI value is `factor * value + offset`. A `whole` one is the specimen's, not per area."""

    kind: str
    factor: float
    offset: float = 0.0
    whole: bool = False
    relative: bool = False


class Column(NamedTuple):
    name: str
    unit: Unit | None
    time: Array
    values: Array


def read_bench(
    files: PathLike | Sequence[PathLike],
    *,
    diameter: float | None = None,
    area: float | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    until: Mapping[str, float] | None = None,
    points: int | None = 200,
    conditions: Mapping[str, float] | None = None,
    group: Hashable = None,
) -> bp.Experiment:
    """One bench test, with its outputs named and scaled as `Ablation1D` gives them.

    The first row gives the conditions "initial_temperature" and, if the area is known,
    "initial_mass".

    Parameters
    ----------
    files : path, or several that belong to one test
        Tables with a column of time. A column that holds only zeros is filler.
    diameter, area : float, optional
        Of the heated face, in m or m². One is needed for a mass or a rate that is not per area.
    columns : mapping, optional
        The column for each of mass_fraction, mass, mass_loss_rate, back_temperature,
        bondline_temperature and surface_temperature that is wanted. By default the units tell: a
        mass becomes mass_fraction, and a temperature is the back's unless its name says otherwise.
    units : mapping, optional
        By column, where the file states none or a wrong one.
    until : mapping, optional
        By output: the time in s after which it is not data, as when a thermocouple comes loose.
    points : int or None
        Keep at most this many rows of each output, evenly spread in time.
    conditions, group
        As for `bp.Experiment`. These conditions replace those of the first row.

    Returns
    -------
    Experiment

    Examples
    --------
    >>> from importlib.resources import files
    >>> from bayesprop import models
    >>> file = files("bayesprop.data") / "synthetic_bench/30kW.csv"
    >>> test = models.read_bench(file, diameter=0.07, conditions={"flux": 30e3})
    >>> sorted(test.observed)
    ['back_temperature', 'mass_fraction']
    """
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    area = _area(diameter, area)
    if points is not None:
        check_count("points", points, 2)
    found, findings = _columns(paths, units or {})
    chosen = _named(found, columns, paths[0]) if columns else _recognised(found, paths[0])
    for name in until or {}:
        check_choice("output in until", name, chosen)
    observed = {}
    initial: dict[str, float] = {}
    for name, column in chosen.items():
        values, doubts = _working(_in_si(column), column, paths[0])
        values[column.time > (until or {}).get(name, np.inf)] = np.nan
        if np.isnan(values).all():
            continue
        if KINDS[name] == "mass":
            doubts += _about_a_late_start(column, values, paths[0])
        warn(*doubts)
        initial = _initial_state(column, values, area) | initial
        rows = _thinned(column.time, values, points)
        time = ("time", column.time[rows], {"units": "s"})
        attrs = {"units": UNITS[name]} | as_attrs(findings + doubts)
        scaled = _as_the_slab_gives(name, column, values, area)[rows]
        observed[name] = xr.DataArray(scaled, {"time": time}, ["time"], name, attrs)
    stated = dict(conditions or {})
    if "density" in stated:
        initial.pop("initial_mass", None)
    return bp.Experiment(observed, initial | stated, group=group, name=paths[0].stem)


def _area(diameter: float | None, area: float | None) -> float | None:
    if diameter is not None and area is not None:
        raise InputError("Give diameter or area, not both.")
    if diameter is not None:
        check_between("The diameter in metres", diameter, 0, 2)
        return np.pi * diameter**2 / 4
    if area is not None:
        check_between("The area in square metres", area, 0, 4)
    return area


def _unit(text: str) -> Unit | None:
    plain = canonical(text)
    if plain in SECONDS:
        return Unit("time", SECONDS[plain])
    if plain in KELVIN:
        return Unit("temperature", *KELVIN[plain])
    if plain in WHOLE:
        return Unit("mass", 1 / WHOLE[plain], relative=True)
    # From forms such as g/(m² s), kg/s/m^2 and g m-2 s-1.
    top, *bottom = re.split(r"[/\s.·*-]+(?![-\d])", re.sub(r"[()^]", "", text.strip()))
    if canonical(top) not in MILLIGRAMS:
        return None
    factor = MILLIGRAMS[canonical(top)] / MILLIGRAMS["kg"]
    bottom = [re.sub("[-⁻][1¹]$|[-⁻]", "", part).replace("²", "2") for part in bottom]
    areas = [SQUARE_METRES[part] for part in bottom if part in SQUARE_METRES]
    times = [SECONDS[canonical(part)] for part in bottom if canonical(part) in SECONDS]
    if len(areas) > 1 or len(times) > 1 or len(areas + times) < len(bottom):
        return None
    return Unit("rate" if times else "mass", factor / np.prod(areas + times), whole=not areas)


def _columns(paths: list[Path], units: Mapping[str, str]) -> tuple[list[Column], list[Finding]]:
    """Those that hold data, each with the time of its file."""
    found = []
    findings = []
    unused = set(units)
    for path in paths:
        table = bp.read_table(path)
        findings += carried_by(table)
        own = {}
        for header in table:
            name, stated = split_header(header, table.attrs["units"].get(header, ""))
            own[header] = _unit(units.get(header, units.get(name, stated)))
            unused -= {header, name}
        clock = next((header for header, unit in own.items() if unit and unit.kind == "time"), None)
        if clock is None:
            raise _no_time(path, [header for header, unit in own.items() if unit is None])
        time = _in_si(Column(clock, own.pop(clock), np.empty(0), table[clock].to_numpy()))
        timed = np.isfinite(time) & (time >= 0)
        if (np.diff(time[timed]) < 0).any():
            raise InputError(f"In {path}, the time runs backwards. Keep one test in each file.")
        for header, unit in own.items():
            if np.nan_to_num(values := table[header].to_numpy()[timed]).any():
                found.append(Column(header, unit, time[timed], values))
    if unused:
        raise InputError(f"units names {min(unused)!r}, which is no column of {paths[0]}.")
    return found, findings


def _no_time(path: Path, without_units: list[str]) -> InputError:
    remedy = "Add one, with the unit in its header and only numbers in its cells."
    if without_units:
        remedy = f"State one, as in units={{{without_units[0]!r}: 's'}}."
    return InputError(f"{path} has no column in units of time. {remedy}")


def _named(found: list[Column], columns: Mapping[str, str], path: Path) -> dict[str, Column]:
    chosen = {}
    for output, name in columns.items():
        check_choice("output in columns", output, KINDS)
        name = name if name in [c.name for c in found] else split_header(name, "")[0]
        check_choice(f"column with data in {path}:", name, [column.name for column in found])
        chosen[output] = column = _only(output, [c for c in found if c.name == name], path)
        if not column.unit or column.unit.kind != KINDS[output]:
            raise InputError(
                f"In {path}, {name!r} is not in units of a {KINDS[output]}. State them, as in "
                f"units={{{name!r}: {UNITS[output]!r}}}."
            )
    return chosen


def _recognised(found: list[Column], path: Path) -> dict[str, Column]:
    candidates: dict[str, list[Column]] = {}
    for column in found:
        if column.unit and column.unit.kind != "time" and not _UNCERTAINTY.search(column.name):
            front = _FRONT.search(column.name) and not _BACK.search(column.name)
            temperature = "surface_temperature" if front else "back_temperature"
            usual = {"mass": "mass_fraction", "rate": "mass_loss_rate", "temperature": temperature}
            candidates.setdefault(usual[column.unit.kind], []).append(column)
    if not candidates:
        raise InputError(
            f"{path} has no column in units of a mass, a mass-loss rate or a temperature. State "
            "them with units=."
        )
    if "mass_fraction" in candidates:  # A rate beside a mass is the same measurement again.
        candidates.pop("mass_loss_rate", None)
    return {output: _only(output, own, path) for output, own in candidates.items()}


def _only(output: str, candidates: list[Column], path: Path) -> Column:
    if len(candidates) > 1:
        names = " and ".join(repr(column.name) for column in candidates)
        raise InputError(
            f"In {path}, {names} could each be the {output}. Choose with columns=, and read "
            "repeated tests one at a time."
        )
    return candidates[0]


def _in_si(column: Column) -> Array:
    assert column.unit
    return column.unit.factor * column.values + column.unit.offset


def _working(values: Array, column: Column, path: Path) -> tuple[Array, list[Finding]]:
    """With gaps where a thermocouple cannot have worked."""
    assert column.unit
    broken = (values < WORKING[0]) | (values > WORKING[1])
    if column.unit.kind != "temperature" or not broken.any():
        return values, []
    cause = (
        f"In {path.name}, {column.name!r} reads {values[broken][0]:g} K at "
        f"{column.time[broken][0]:g} s. {broken.sum()} such values are left out."
    )
    remedy = "If the thermocouple failed there, end it with until=. Otherwise check its units."
    return np.where(broken, np.nan, values), [Finding("gaps", cause, remedy)]


def _starts_late(column: Column, values: Array) -> bool:
    return bool(column.time[np.isfinite(values)][0] > START * column.time[-1])


def _about_a_late_start(column: Column, values: Array, path: Path) -> list[Finding]:
    if not _starts_late(column, values):
        return []
    cause = (
        f"In {path.name}, {column.name!r} starts at {column.time[np.isfinite(values)][0]:g} s, so "
        "the specimen's initial mass is not known, and a fraction is of that first value."
    )
    remedy = "Count the time from the start of the heating, and add a row for that moment."
    return [Finding("data", cause, remedy)]


def _initial_state(column: Column, values: Array, area: float | None) -> dict[str, float]:
    assert column.unit
    first = np.flatnonzero(np.isfinite(values))[0]
    if _starts_late(column, values):
        return {}
    if column.unit.kind == "temperature":
        return {"initial_temperature": float(values[first])}
    if column.unit.kind != "mass" or column.unit.relative or (column.unit.whole and not area):
        return {}
    return {"initial_mass": float(values[first] / (area if area and column.unit.whole else 1))}


def _as_the_slab_gives(output: str, column: Column, values: Array, area: float | None) -> Array:
    assert column.unit
    if output == "mass_fraction":
        first = values[np.isfinite(values)][0]
        if not first > np.nanmax(np.abs(values)) / 2:
            raise InputError(
                f"{column.name!r} does not start at the specimen's mass. If the balance was "
                "zeroed, or logs the loss, convert the column to the mass that is left."
            )
        return values if column.unit.relative else values / first
    if column.unit.relative:
        raise InputError(f"{column.name!r} is a share of the mass. Read it as mass_fraction.")
    if not column.unit.whole:
        return values
    if area is None:
        raise InputError(f"{column.name!r} is not per area. Give the diameter or the area.")
    return values / area


def _thinned(time: Array, values: Array, points: int | None) -> Array:
    """The rows to keep. One gap stays after the last value, to show how long the test went on."""
    rows = np.flatnonzero(np.isfinite(values))
    if points is not None and len(rows) > points:
        marks = np.linspace(time[rows[0]], time[rows[-1]], points)
        rows = rows[np.unique(np.searchsorted(time[rows], marks))]
    return np.union1d(rows, [len(time) - 1])
