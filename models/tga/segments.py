"""One curve's rows, from a table in several segments or a workbook with a sheet for each step."""

import bisect
import dataclasses
from collections.abc import Mapping

import numpy as np

from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError
from bayesprop.core.findings import Finding, warn
from bayesprop.tables.table import Table

from .columns import Column, assign

NEW_SAMPLE = 0.1  # Of the mass's range. A jump up by more, at a segment's start, is another sample.
STRAY = 0.02  # Of the rows. If more are out of order, they are a second experiment.


def find_curve(
    tables: list[Table], columns: Mapping[str, str | int], units: Mapping[str, str]
) -> tuple[Table, dict[str, Column]]:
    """The first table that is a curve, with the later ones that go on from it."""
    curves = []
    refusal = None
    for table in tables:
        try:
            roles = assign(table, columns, units)
        except InputError as error:  # Stated columns need not be in a sheet of notes.
            refusal = refusal or error
            continue
        if "temperature" in roles and {"mass", "rate"} & set(roles):
            curves.append((table, roles))
    if not curves:
        raise refusal or InputError(
            f"{tables[0].path} has no temperature and mass among its columns "
            f"({', '.join(tables[0].names)}); if it is a thermogravimetric curve, state "
            "columns={'temperature': ..., 'mass': ...}."
        )
    (joined, roles), *later = curves
    notes = [table for table in tables if all(table is not curve for curve, _ in curves)]
    joined.dropped += [f"another table at {table.place}" for table in notes]
    for table, own in later:
        if {r: c.unit for r, c in own.items()} != {r: c.unit for r, c in roles.items()}:
            cause = f"{table.path} goes on at {table.place} with other columns or units."
            remedy = "That part is not read. Export every step with the same columns."
            warn(Finding("data", cause, remedy))
            break
        joined = _appended(joined, roles, table, own)
    return joined, roles


def _appended(table: Table, roles: dict[str, Column], more: Table, own: dict[str, Column]) -> Table:
    values = more.values
    if more.names != table.names:
        values = np.full((len(values), len(table.names)), np.nan)
        for role, column in roles.items():
            values[:, column.place] = more.values[:, own[role].place]
    return dataclasses.replace(
        table,
        values=np.vstack([table.values, values]),
        lines=np.r_[table.lines, more.lines],
        starts=[*table.starts, *(len(table.values) + start for start in more.starts)],
    )


def whole_rows(table: Table, roles: dict[str, Column], maker: str) -> Array:
    """The rows that have every quantity, in the order of time."""
    good = np.isfinite(table.values[:, [column.place for column in roles.values()]]).all(axis=1)
    if not good.all():
        table.dropped.append(f"{(~good).sum()} rows with empty cells")
    time = table.values[:, roles["time"].place] if "time" in roles else None
    if time is not None and "Universal" in maker and (marks := time < 0).any():
        table.dropped.append(f"{marks.sum()} marker rows")  # It marks events by a negative time.
        good &= ~marks
    rows = np.flatnonzero(good)
    if len(rows) < 2:
        raise InputError(f"{table.path} has fewer than two whole rows; export it again.")
    if time is None:
        return rows
    if (np.diff(time[rows]) <= 0).all():
        return rows[::-1]
    segments = np.split(
        rows, np.flatnonzero(np.diff(np.searchsorted(table.starts, rows, "right"))) + 1
    )
    kept = np.concatenate([own[_in_order(time[own])] for own in segments])
    if len(kept) < len(rows):
        table.dropped.append(f"{len(rows) - len(kept)} rows whose time does not run on")
    return kept


def _in_order(time: Array) -> Array:
    """The places of the most rows whose time never falls; or of all, if that drops too many."""
    if not (np.diff(time) < -3 * np.median(np.abs(np.diff(time, append=time[-1])))).any():
        return np.arange(len(time))
    latest: list[float] = []  # For each length, the earliest time at which such a run ends.
    lengths = np.empty(len(time), dtype=int)
    for row, now in enumerate(time.tolist()):
        lengths[row] = place = bisect.bisect_right(latest, now)
        latest[place : place + 1] = [now]
    if len(time) - len(latest) > max(STRAY * len(time), 1):
        return np.arange(len(time))
    kept: list[int] = []
    for row in reversed(range(len(time))):
        if lengths[row] == len(latest) - 1 - len(kept):
            kept.append(row)
    return np.array(kept[::-1])


def running_time(table: Table, rows: Array, time: Array, temperature: Array, mass: Array) -> Array:
    """Join segments whose clocks restart. A second experiment ends the curve."""
    time = time.copy()
    segment = np.searchsorted(table.starts, rows, "right")
    step = np.median(np.abs(np.diff(time)))
    starts = np.diff(segment) != 0
    for k in np.flatnonzero(starts | (np.diff(time) < -3 * step)) + 1:
        line = table.lines[rows[k]]
        if not starts[k - 1]:
            raise InputError(
                f"{table.path}, line {line}: the time runs backwards. Keep one experiment to a "
                "file."
            )
        restarts = time[k] < time[k - 1] - 3 * step or time[k] <= time[0] < time[k - 1]
        usual_rise = np.abs(np.diff(temperature[:k])).max(initial=0)
        leaps = abs(temperature[k] - temperature[k - 1]) > 15 + 3 * usual_rise
        refilled = (mass[k] - mass[k - 1]) * np.sign(mass[0] - mass[k - 1]) > NEW_SAMPLE * np.ptp(
            mass
        )
        if restarts and leaps or refilled:
            where = "on a later sheet" if table.sheet else f"at line {line}"
            cause = f"{table.path} starts a second curve {where}. Only the first is read."
            remedy = "Choose one with sheet=." if table.sheet else "Keep one curve to a file."
            warn(Finding("data", cause, remedy))
            return time[:k]
        if restarts:
            time[k:] += time[k - 1] - time[k] + step
    return time
