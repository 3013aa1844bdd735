"""Which column is the time, the temperature and the mass."""

import re
from collections.abc import Mapping
from typing import Any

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


def assign(
    table: Table, columns: Mapping[str, str | int], units: Mapping[str, str]
) -> dict[str, tuple[int, str, str]]:
    """For each role found: the column, its plain name, and its unit or ""."""
    for role in (*columns, *units):
        check_choice("role", role, KNOWN)
    headers = [split_header(name, unit) for name, unit in zip(table.names, table.units)]
    chosen = {role: table.find(column) for role, column in columns.items()}
    for role in ("time", "temperature", "mass"):
        if role in chosen or (role == "mass" and "rate" in chosen):
            continue
        ranks: dict[int, Any] = {}
        for k, (name, written) in enumerate(headers):
            named, unit = bool(re.search(_NAMES[role], name, re.I)), canonical(written)
            other = any(re.search(_NAMES[r], name, re.I) for r in _NAMES if r != role)
            vague = "/" in written or name.lower() in ("value", "wert")
            foreign = unit not in KNOWN[role] if unit else written and vague
            measured = unit in KNOWN[role] and (
                unit not in ("%", "fraction") or not other and unit == "%"
            )
            if k in chosen.values() or foreign or re.search(_NEVER, name, re.I):
                continue
            if (named or measured) and np.isfinite(table.values[:, k]).any():
                rank = bool(re.search(_FIRST, name, re.I)) - 2 * bool(re.search(_LAST, name, re.I))
                ranks[k] = (named, rank, measured, -k)
        if ranks:
            chosen[role] = max(ranks, key=ranks.__getitem__)
    found = {}
    for role, k in chosen.items():
        name, written = headers[k]
        unit = canonical(written := units.get(role, written))
        if written and unit not in KNOWN[role]:
            raise InputError(
                f"{table.path}: {written!r} is not a unit of {role} that is known here. State "
                f"units={{{role!r}: ...}} as one of {', '.join(sorted(KNOWN[role]))}."
            )
        found[role] = (k, name, unit)
    return found
