"""Which column is the time, the temperature and the mass."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesprop.core.errors import InputError, check_choice
from bayesprop.tables.table import Table

from .units import KNOWN, canonical, split_header

_NAMES = {
    "time": r"(?-i:^t$)|time|zeit|^temps$|tiempo|^tempo$|dur[eé]e|czas|时间|時間",
    "temperature": r"(?-i:^T$)|^T[srp]$|temp(?!s$|o$)|温度",
    "mass": r"mass|weight|gewicht|poids|masa|peso|^tga?\b|"
    r"^wt|^[mw]$|^rho$|^value$|^wert$|质量|重量",
    "rate": r"$^",
}
_NEVER = (
    r"deriv|^d(tg|sc|ta|rho)|^sdta|baseline|basislinie|^std|error|uncert|sigma|diagnos|differen(?!.*mass)|"
    r"flow|conver|alpha|humid|^delta ?t|rate|purge|correction|oxygen|^index"
)
_FIRST = r"sample|probe|chantillon|muestra|campione|^Ts$|^time$|^zeit$|^(mass|weight|tg)$"
_LAST = r"program|furnace|oven|ofen|four\b|refer|set ?point|^T[rp]$|block|unsubtr|step|segment"


class Column(NamedTuple):
    place: int
    name: str
    unit: str  # In its usual spelling, or "" if the file gives none.


def assign(
    table: Table, columns: Mapping[str, str | int], units: Mapping[str, str]
) -> dict[str, Column]:
    """The column for each role that is found."""
    for role in (*columns, *units):
        check_choice("role", role, KNOWN)
    headers = [split_header(name, unit) for name, unit in zip(table.names, table.units)]
    chosen = {role: table.find(column) for role, column in columns.items()}
    for role in ("mass", "time", "temperature"):
        if role in chosen or (role == "mass" and "rate" in chosen):
            continue
        ranks: dict[int, Any] = {}
        for k, (name, written) in enumerate(headers):
            named = bool(re.search(_NAMES[role], name, re.I))
            unit = canonical(written)
            other = any(re.search(_NAMES[r], name, re.I) for r in _NAMES if r != role)
            vague = "/" in written or name.lower() in ("value", "wert")
            foreign = unit not in KNOWN[role] if unit else written and vague
            measured = unit in KNOWN[role] and (
                unit not in ("%", "fraction") or not other and unit == "%"
            )
            if k in chosen.values() or foreign or re.search(_NEVER, name, re.I):
                continue
            if (named or measured) and np.isfinite(table.values[:, k]).any():
                rank = not re.search(_LAST, name, re.I), bool(re.search(_FIRST, name, re.I))
                # Of curves side by side, each has its own columns just before its mass.
                nearest = k if k < chosen.get("mass", 0) and headers.count(headers[k]) > 1 else -k
                ranks[k] = (named, rank, measured, nearest)
        if ranks:
            chosen[role] = max(ranks, key=ranks.__getitem__)
    found = {}
    for role, k in sorted(chosen.items(), key=lambda pair: list(KNOWN).index(pair[0])):
        name, written = headers[k]
        unit = canonical(written := units.get(role, written))
        if written and unit not in KNOWN[role]:
            raise InputError(
                f"{table.path}: {written!r} is not a unit of {role} that is known here. State "
                f"units={{{role!r}: ...}} as one of {', '.join(sorted(KNOWN[role]))}."
            )
        found[role] = Column(k, name, unit)
    return found


def baseline(table: Table, mass: Column) -> int | None:
    """The blank run's column, if the mass is named as one that still holds it."""
    if not re.search("unsubtr", mass.name, re.I):
        return None
    found = (
        k for k, name in enumerate(table.names) if re.match(r"(?i)baseline (weight|mass)", name)
    )
    return next(found, None)


def other_masses(table: Table, mass: Column) -> list[int]:
    """Columns of mass that are another curve, and not the same one in other units."""
    found = []
    for k, header in enumerate(zip(table.names, table.units)):
        name, written = split_header(*header)
        is_mass = re.search(_NAMES["mass"], name, re.I) and canonical(written) == mass.unit
        if k == mass.place or not is_mass or re.search(f"{_NEVER}|{_LAST}|crucible", name, re.I):
            continue
        pair = table.values[:, [mass.place, k]]
        pair = pair[np.isfinite(pair).all(axis=1)]
        if len(pair) > 2 and np.ptp(pair, axis=0).all():
            same = abs(np.corrcoef(pair.T)[0, 1]) > 1 - 1e-6
            if name == mass.name or not same:
                found.append(k)
    return found
