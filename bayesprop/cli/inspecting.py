"""What the readers make of a file."""

from importlib import metadata
from pathlib import Path

import numpy as np

from ..chains.reader import combine, read_raw
from ..core.findings import warn
from ..tables.reader import load_table


def inspect_file(path: Path) -> dict[str, str]:
    chain = read_raw(path)[0]
    if chain.lines is not None and chain.format.startswith("table"):
        for entry in metadata.entry_points(group="bayesprop.inspectors"):
            if found := entry.load()(path):
                return dict(found)
        if not np.isfinite(chain.values).all() or len(chain.values) < 2:
            table = load_table(path)
            warn(*table.findings)
            return {
                "format": chain.format,
                "columns": _listed(table.names, chain.units),
                "rows": f"{len(table.values)}, with {np.isnan(table.values).sum()} empty cells",
                "dropped": "; ".join(table.dropped) or "nothing",
            }
    samples = combine([chain])
    return {
        "format": chain.format,
        "columns": _listed(list(samples.names), samples.units),
        "rows": str(len(samples)) + (", weighted" if np.ptp(samples.weights) else ""),
        "first row": ", ".join(f"{value:.6g}" for value in samples.values[0]),
        "last row": ", ".join(f"{value:.6g}" for value in samples.values[-1]),
        "dropped": "; ".join(chain.dropped) or "nothing",
    }


def _listed(names: list[str], units: dict[str, str]) -> str:
    return ", ".join(f"{name} ({units[name]})" if name in units else name for name in names)
