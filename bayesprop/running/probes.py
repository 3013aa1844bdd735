"""The files that OpenFOAM's `probes` function writes: one field, over time and probe."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from ..core.errors import InputError

_PROBE = re.compile(r"^# *Probe +(\d+) +\(([^)]*)\)", re.M)
NOT_FOUND = -1e30  # A probe outside the mesh reads the most negative number of its precision.


def is_probe_file(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_PROBE.match(file.read(200).decode(errors="replace")))


def read_probes(path: Path) -> dict[str, xr.DataArray]:
    """A vector or a tensor gets the further dimension "component"."""
    text = path.read_text(errors="replace")
    numbers, places = zip(*_PROBE.findall(text))
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("#")]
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
