"""The columns of buried thermocouples, as one output over probe and time."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from bayesprop.core.errors import InputError, check_choice
from bayesprop.core.findings import Finding, as_attrs, warn

from ..ablation.probes import OUTPUT, Positions
from ..tga.units import split_header
from .columns import Column, in_si, thinned
from .doubts import working


def buried_among(
    found: list[Column], positions: Positions, path: Path
) -> tuple[dict[str, Column], list[Column]]:
    """The probes' columns, and the others. A probe that never worked has none."""
    names = [own.name if own.name in positions else split_header(own.name, "")[0] for own in found]
    buried = {name: own for name, own in zip(names, found) if name in positions}
    if positions and not buried:
        check_choice(f"column with data in {path}:", next(iter(positions)), names)
    for name, column in buried.items():
        if not column.unit or column.unit.kind != "temperature":
            raise InputError(
                f"In {path}, {name!r} is not in units of a temperature. State them, as in "
                f"units={{{name!r}: 'K'}}."
            )
    return buried, [own for name, own in zip(names, found) if name not in positions]


def probe_temperatures(
    buried: Mapping[str, Column],
    positions: Positions,
    until: Mapping[str, float],
    points: int | None,
    of_the_file: list[Finding],
    path: Path,
) -> xr.DataArray:
    findings = []
    if silent := [name for name in positions if name not in buried]:
        cause = f"{path.name} holds no readings of {', '.join(silent)}."
        findings.append(Finding("gaps", cause, "If it should, check the names of its columns."))
    time = np.unique(np.concatenate([column.time for column in buried.values()]))
    table = np.full((len(buried), len(time)), np.nan)
    for row, (name, column) in zip(table, buried.items()):
        values, doubts = working(in_si(column), column, path)
        findings += doubts
        row[np.searchsorted(time, column.time)] = values
        row[time > until.get(name, np.inf)] = np.nan
    if np.isnan(table).all():
        raise InputError(f"No probe of {path} has a reading left. Check until= and the units.")
    warn(*findings)
    rows = thinned(time, np.fmax.reduce(table), points)
    depth, radius = np.transpose([positions[name] for name in buried])
    coords = {
        "probe": list(buried),
        "time": ("time", time[rows], {"units": "s"}),
        "depth": ("probe", depth, {"units": "m"}),
        "radius": ("probe", radius, {"units": "m"}),
    }
    attrs = {"units": "K"} | as_attrs(of_the_file + findings)
    return xr.DataArray(table[:, rows], coords, ["probe", "time"], OUTPUT, attrs)
