"""The files that OpenFOAM's `probes` function writes: one field, over time and probe."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from ..core.errors import InputError
from ..core.findings import Finding, warn

_PROBE = re.compile(r"^# *Probe +(\d+) +\(([^)]*)\)(.*)", re.M)
NOT_FOUND = -1e30  # A probe outside the mesh reads the most negative number of its precision.


def is_probe_file(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_PROBE.match(file.read(200).decode(errors="replace")))


def read_probes(path: Path) -> dict[str, xr.DataArray]:
    """A vector or a tensor gets the further dimension "component"."""
    text = path.read_text(errors="replace")
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("#")]
    numbers, places = _with_a_column(_PROBE.findall(text), lines, path)
    try:
        table = np.array([re.sub("[()]", " ", line).split() for line in lines], dtype=float)
        values = table[:, 1:].reshape(len(lines), len(numbers), -1)
    except (ValueError, IndexError) as error:
        raise InputError(
            f"{path} is cut off, or holds no times. Check the solver's log."
        ) from error
    if not text.endswith("\n"):
        raise InputError(f"{path} is cut off in its last row.")
    if (outside := (values <= NOT_FOUND).any(axis=(0, 2))).any():
        k = int(outside.argmax())
        raise InputError(
            f"In {path}, probe {numbers[k]} at ({places[k]}) is outside the mesh. Move it."
        )
    positions = np.array([place.split() for place in places], dtype=float)
    coords = {"time": ("time", table[:, 0], {"units": "s"}), "probe": list(map(int, numbers))}
    coords |= {axis: ("probe", column, {"units": "m"}) for axis, column in zip("xyz", positions.T)}
    field = xr.DataArray(values, coords, ("time", "probe", "component"))
    return {path.name: field if "(" in lines[0] else field.squeeze("component")}


def _with_a_column(
    probes: list[tuple[str, str, str]], lines: list[str], path: Path
) -> tuple[list[str], list[str]]:
    """Their numbers and places. With `includeOutOfBounds false`, one that is not found has none."""
    columns = lines[0].count("(") or len(lines[0].split()) - 1 if lines else len(probes)
    lost = [probe for probe in probes if "not found" in probe[2].lower() and columns < len(probes)]
    kept = [probe for probe in probes if probe not in lost]
    if columns != len(kept):
        raise InputError(
            f"{path} lists {len(kept)} probes, but its first row has {columns}. It is cut off, or "
            "a probe is outside the mesh. Check the solver's log."
        )
    for number, place, _ in lost:
        cause = f"In {path.name}, probe {number} at ({place}) is outside the mesh, and is left out."
        warn(Finding("model", cause, "Move it, or remove it."))
    return [probe[0] for probe in kept], [probe[1] for probe in kept]
