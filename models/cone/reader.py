"""A cone calorimeter's test, from its raw scan or from a plain table."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

import bayesprop as bp
from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, check_between
from bayesprop.core.files import PathLike, existing
from bayesprop.core.findings import Finding, as_attrs, warn
from bayesprop.tables.notes import entries, lines_of
from bayesprop.tables.reader import load_table
from bayesprop.tables.sources import file_beside
from bayesprop.tables.table import Table

from ..ablation.outputs import UNITS
from ..bench.columns import Column, columns_of, in_si
from ..bench.doubts import USUAL_AREA, about_mass
from . import notes, signals

ROLES = {
    "balance": r"mass(?!.*(loss|flow|rate))|weight|balance",
    "release": r"hrr|heat.?release|rhr",
    "oxygen": r"o2|oxygen",
    "drop": r"exh\w* press|pressure|dpt",
    "stack": r"stack",
}
WATTS = {"w": 1.0, "kw": 1e3, "mw": 1e6}
DENSITIES = 4.0, 4000.0  # kg/m3. From the lightest foam to beyond any filled plastic.
FEWEST_ROWS = 10


class ConeTest(bp.Experiment):
    """A test in air and with a spark, unlike one in a gasification apparatus."""


def read_cone(
    path: PathLike,
    *,
    flux: float | None = None,
    thickness: float | None = None,
    area: float | None = None,
    specimen_mass: float | None = None,
    ignition_time: float | None = None,
    units: Mapping[str, str] | None = None,
) -> bp.Experiment:
    """One test in a cone calorimeter, up to its end, with at most one reading a second.

    It reads a raw "...Scan..." file with the "...Scalar..." file beside it, or a plain table of
    time with mass or heat release. Settings may also stand above such a table. The holder's mass is
    taken off, and readings are left out where the balance was knocked.

    Parameters
    ----------
    path : str or Path
    flux, thickness, area, specimen_mass, ignition_time : float, optional
        In W/m², m, m², kg and s. Each replaces what the files say. Infinity means no ignition.
    units : mapping, optional
        By column, where the file states none or a wrong one.

    Returns
    -------
    Experiment
        It observes "mass_fraction", "heat_release_rate" in W/m² and "ignition_time". Its conditions
        are "flux", "thickness" and "initial_mass" in kg/m², and its group is its flux.

    Notes
    -----
    By oxygen consumption, the heat release is 1.10 × 13.1 MJ/kg × C √(Δp / T) (x₀ − x) /
    (1.105 − 1.5 x), where x is the fraction of oxygen and x₀ its baseline (ISO 5660-1).

    Examples
    --------
    >>> from importlib.resources import files
    >>> from bayesprop import models
    >>> file = files("bayesprop.data") / "synthetic_board/cone_50kW_Scan_1.csv"
    >>> models.read_cone(file).conditions["flux"]
    50000.0
    """
    file = existing(path)
    table = load_table(file)
    beside = file_beside(file, "scan", "scalar")
    noted = entries([*table.preamble, *(lines_of(beside) if beside else ())])
    stated = {"flux": flux, "thickness": thickness, "area": area, "mass": specimen_mass}
    known = _known(noted, stated, file)
    columns = _by_role(table, units or {}, known.get("end") or np.inf)
    findings = table.findings + notes.about_remarks(noted, file)
    if "area" not in known:
        known["area"] = USUAL_AREA
        cause = f"{file.name} states no area, so it is taken as the usual {USUAL_AREA} m2."
        findings.append(Finding("note", cause, "If it is another, give area=."))
    curves: dict[str, tuple[Array, Array]] = {}
    if "balance" in columns:
        curves["mass_fraction"], doubts = _mass(columns["balance"], known, file)
        findings += doubts
    if release := _release(columns, known, file):
        curves["heat_release_rate"] = release
    conditions = _conditions(known, file)
    observed = {name: _labelled(name, *curve) for name, curve in curves.items()}
    lit = known.get("ignition") if ignition_time is None else ignition_time
    if lit is None and release:
        lit = signals.onset(*release)
    if lit is not None:
        observed["ignition_time"] = xr.DataArray(lit or np.inf, attrs={"units": "s"})
        findings += _about_ignition(lit or np.inf, release, file)
    warn(*findings)
    for series in observed.values():
        series.attrs |= as_attrs(findings)
    return ConeTest(observed, conditions, group=round(conditions["flux"], -3), name=file.stem)


def _known(
    noted: Mapping[str, str], stated: Mapping[str, float | None], file: Path
) -> dict[str, float]:
    known = notes.in_si(notes.settings(noted, file))
    if thickness := notes.thickness_in(noted):
        known["thickness"] = thickness
    return known | {name: value for name, value in stated.items() if value is not None}


def _by_role(table: Table, units: Mapping[str, str], end: float) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for column in columns_of(table, units):
        role = next((r for r, own in ROLES.items() if re.search(rf"\b({own})", _words(column))), "")
        during = column.time <= end
        if role in found:
            raise InputError(
                f"In {table.path}, {found[role].name!r} and {column.name!r} could each be the "
                f"{role}. Keep one test in each file."
            )
        if role and np.isfinite(column.values[during]).sum() >= FEWEST_ROWS:
            found[role] = column._replace(time=column.time[during], values=column.values[during])
    if not {"balance", "release", "oxygen"} & set(found):
        raise InputError(
            f"{table.path} has no column of mass, heat release or oxygen with {FEWEST_ROWS} "
            f"readings. It has {', '.join(table.names)}."
        )
    return found


def _words(column: Column) -> str:
    """Totals and peaks are no readings, so they have no words."""
    name = column.name.lower().replace("_", " ")
    return "" if re.search(r"total|peak|average|mean|err|unc|std", name) else name


def _in_units(column: Column, kind: str, example: str, file: Path) -> Array:
    if not column.unit or column.unit.kind != kind:
        raise _no_units(column, example, file)
    return in_si(column)


def _no_units(column: Column, example: str, file: Path) -> InputError:
    return InputError(
        f"In {file}, {column.name!r} is not in known units. State them, as in "
        f"units={{{column.name!r}: {example!r}}}."
    )


def _mass(
    column: Column, known: dict[str, float], file: Path
) -> tuple[tuple[Array, Array], list[Finding]]:
    """Without a stated mass, the balance is taken as tared, and its start goes into `known`."""
    time, balance = signals.each_second(column.time, _in_units(column, "mass", "g", file))
    assert column.unit
    doubts = []
    if not column.unit.whole and not column.unit.relative:
        balance = balance * known["area"]
    if "mass" not in known and not column.unit.relative:
        known["mass"] = float(np.median(balance[: signals.FIRST_SECONDS]))
        doubts = about_mass(column, in_si(column), known["area"], file)
    specimen = 1.0 if column.unit.relative else known["mass"]
    check_between(f"For {file}, specimen_mass in kg", specimen, 0, 5)
    fraction, knocks = signals.mass_fraction(time, balance, specimen, file)
    return (time, fraction), doubts + knocks


def _release(
    columns: Mapping[str, Column], known: Mapping[str, float], file: Path
) -> tuple[Array, Array] | None:
    if column := columns.get("release"):
        unit = re.sub(r"[\s^()]", "", column.stated.lower()).replace("²", "2")
        if not (found := re.fullmatch(r"([km]?w)(/m2|[.·*]?m-2)?", unit)):
            raise _no_units(column, "kW/m2", file)
        per_area = WATTS[found[1]] / (1 if found[2] else known["area"])
        return signals.each_second(column.time, per_area * column.values)
    if not (column := columns.get("oxygen")):
        return None
    if "calibration" not in known or not {"drop", "stack"} <= set(columns):
        raise InputError(
            f"The heat release of {file} needs the stack's temperature, the exhaust's pressure, "
            "and the C FACTOR from a file beside it that has Scalar for Scan in its name."
        )
    if columns["drop"].stated.lower() != "pa":
        raise _no_units(columns["drop"], "Pa", file)
    whole = 100 if np.nanmax(column.values) > 1 else 1
    baseline = column.baseline if column.baseline > 0 else np.nanmedian(column.values[:FEWEST_ROWS])
    stack = _in_units(columns["stack"], "temperature", "°C", file)
    watts = signals.by_oxygen(
        column.values / whole, baseline / whole, columns["drop"].values, stack, known["calibration"]
    )
    return signals.each_second(column.time, watts / known["area"])


def _conditions(known: Mapping[str, float], file: Path) -> dict[str, float]:
    asked = {
        "flux": "flux= in W/m2",
        "thickness": "thickness= in m",
        "mass": "specimen_mass= in kg",
    }
    for name, argument in asked.items():
        if name not in known:
            raise InputError(f"Neither {file} nor its notes state the {name}. Give {argument}.")
    check_between(f"For {file}, flux in W/m2", known["flux"], 999, 1e6)
    check_between(f"For {file}, thickness in m", known["thickness"], 0, 0.2)
    check_between(f"For {file}, area in m2", known["area"], 0, 1)
    per_area = known["mass"] / known["area"]
    if not DENSITIES[0] < (density := per_area / known["thickness"]) < DENSITIES[1]:
        raise InputError(
            f"The specimen of {file} would have {density:.3g} kg/m3, with {known['mass']:.3g} kg "
            f"and a thickness of {known['thickness']:.3g} m. Give thickness= or specimen_mass=."
        )
    return {"flux": float(known["flux"]), "thickness": known["thickness"], "initial_mass": per_area}


def _labelled(name: str, time: Array, values: Array) -> xr.DataArray:
    coords = {"time": ("time", time, {"units": "s"})}
    return xr.DataArray(values, coords, ["time"], name, {"units": UNITS[name]})


def _about_ignition(lit: float, release: tuple[Array, Array] | None, file: Path) -> list[Finding]:
    if lit < np.inf:
        return []
    if release and (seen := signals.onset(*release)) < np.inf and release[1].max() > 1e5:
        cause = f"{file.name} is noted as not ignited, but it releases heat from {seen:.0f} s on."
        return [Finding("data", cause, "If it did ignite, give ignition_time=.")]
    cause = f"The specimen of {file.name} never ignited."
    return [Finding("note", cause, "Its time to ignition is infinite.")]


def is_cone(path: PathLike) -> bool:
    names = " ".join(load_table(path).names).lower().replace("_", " ")
    return bool(re.search(rf"\b({ROLES['release']}|({ROLES['oxygen']}) meter)", names))


def describe(path: PathLike) -> dict[str, str] | None:
    """What `bayesprop inspect` prints, or None if the file is no cone test."""
    if not is_cone(path):
        return None
    test = read_cone(path)
    conditions = test.conditions
    found = {
        "format": "cone calorimeter",
        "flux": f"{conditions['flux'] / 1e3:g} kW/m2",
        "thickness": f"{conditions['thickness'] * 1e3:.4g} mm",
        "initial mass": f"{conditions['initial_mass']:.4g} kg/m2",
    }
    if (lit := test.observed.get("ignition_time")) is not None:
        found["ignition"] = f"{float(lit):g} s" if np.isfinite(lit) else "none"
    if (mass := test.observed.get("mass_fraction")) is not None:
        left = mass.dropna("time")[-1]
        found["mass"] = f"{float(left):.3f} is left at {float(left['time']):.0f} s"
    if (release := test.observed.get("heat_release_rate")) is not None:
        total = float(release.integrate("time")) / 1e6
        found["heat release"] = f"up to {float(release.max()) / 1e3:.0f} kW/m2; {total:.1f} MJ/m2"
    return found
