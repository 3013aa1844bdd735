"""The results of an OpenFOAM run that was restarted.

Each start writes to postProcessing/<function>/<starting time>/. If the file is there already, the
new one gets that time after its name.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from ..core.errors import InputError
from ..core.layouts import is_time

_TIME = r"\d+\.?\d*(?:e[-+]?\d+)?"


def continuations(path: Path) -> list[Path]:
    """The files that later starts have written in the place of this one, in their order."""
    if "postProcessing" not in path.parts[-5:-3] or not re.fullmatch(_TIME, path.parent.name):
        return []
    name = re.compile(rf"{re.escape(path.stem)}(_{_TIME})?{re.escape(path.suffix)}")
    later = [
        file
        for file in path.parent.parent.glob("*/*")
        if re.fullmatch(_TIME, file.parent.name) and name.fullmatch(file.name)
    ]

    def order(file: Path) -> tuple[float, int]:
        return float(file.parent.name), len(file.name)

    return sorted((file for file in later if order(file) > order(path)), key=order)


def clock_of(result: dict[str, Any]) -> str | None:
    """The dimension of time, if every output has it. Files without it are snapshots."""
    clocks = {next(filter(is_time, getattr(one, "dims", ())), None) for one in result.values()}
    return clocks.pop() if len(clocks) == 1 else None


def joined(results: Sequence[dict[str, Any]], clock: str, path: Path) -> dict[str, Any]:
    """Where two starts overlap in time, the later one holds."""
    whole = results[0]
    for later in results[1:]:
        try:
            whole = {
                name: _followed_by(one, other, clock)
                for (name, one), other in zip(whole.items(), later.values(), strict=True)
            }
        except (ValueError, KeyError) as error:
            raise InputError(
                f"After a restart, {path} goes on with other columns or probes. Keep them the same."
            ) from error
    return whole


def _followed_by(first: xr.DataArray, second: xr.DataArray, clock: str) -> xr.DataArray:
    kept = first.isel({clock: first[clock].values < second[clock].values[0]})
    return xr.concat([kept, second], clock, coords="minimal", compat="equals", join="exact")
