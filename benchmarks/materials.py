"""Kinetics of ten measured materials: curves at 3 and 30 K/min predict the repeats at 10.

Name some of the tables, as in `python benchmarks/materials.py ten_curves`, to make only those.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from bayesprop.models import KineticsPosterior, calibrate_kinetics, read_tga
from common import REFERENCE, band_scores, publish_tables, reference_file, timed

import bayesprop as bp

WINDOW = 420, 880
LOWEST, HIGHEST = -0.15, 1.1  # A curve that goes beyond these is not scored.
SPREADS = 0.001, 0.003, 0.006, 0.012


def folders() -> list[Path]:
    return [folder.parent for folder in REFERENCE.glob("materials/*/sta")]


def curves(folder: Path, rate: int | str = "*") -> list[xr.Dataset]:
    files = sorted(folder.glob(f"sta/*_{rate}KData_*.csv"))
    return [read_tga(file, window=WINDOW) for file in files]


def scored(folder: Path, rate: int) -> list[xr.Dataset]:
    every = curves(folder, rate)
    return [c for c in every if c["mass"].min() >= LOWEST and c["mass"].max() <= HIGHEST]


def score(posterior: KineticsPosterior, curve: xr.Dataset) -> list[float]:
    """Between 5 and 95% of the curve's loss."""
    mass = curve["mass"].values
    busy = abs((mass[0] - mass) / (mass[0] - mass[-1]) - 0.5) < 0.45
    return band_scores(posterior.predictive(curve).values[:, busy], mass[busy])


def two_curves(folder: Path, **options: Any) -> KineticsPosterior:
    return calibrate_kinetics([scored(folder, rate)[0] for rate in (3, 30)], **options)


def at_ten(posterior: KineticsPosterior, folder: Path) -> list[float]:
    return list(np.mean([score(posterior, curve) for curve in scored(folder, 10)], axis=0))


@cache
def chosen(folder: Path) -> KineticsPosterior:
    return two_curves(folder, reactions="auto")


def from_two_curves(folder: Path) -> list[float]:
    return [len(chosen(folder).model["models"]), *at_ten(chosen(folder), folder)]


def shown(error: float, inside: float, half_width: float, interval_score: float) -> list[str]:
    return [f"{error:.3f}", f"{inside:.0%}", f"{half_width:.3f}", f"{interval_score:.3f}"]


def ten_curves(pool: ProcessPoolExecutor) -> list[Any]:
    found = np.array(list(pool.map(from_two_curves, folders())))
    rows = [[f.name, int(own[0]), *shown(*own[1:])] for f, own in zip(folders(), found)]
    header = ["Material", "Reactions", "Error", "Inside", "Half-width", "Interval score"]
    return [header, *rows, ["Mean", "", *shown(*found[:, 1:].mean(axis=0))]]


def _with_each_spread(folder: Path) -> list[list[float]]:
    """The choice of the reactions does not depend on the spread."""
    models = chosen(folder).model["models"]
    options = {"reactions": len(models), "models": models}
    each = (bp.ErrorModel(tempered=True, spread=spread) for spread in SPREADS)
    return [at_ten(two_curves(folder, errors=errors, **options), folder) for errors in each]


def spreads(pool: ProcessPoolExecutor) -> list[Any]:
    found = np.array(list(pool.map(_with_each_spread, folders())))
    rows = [[spread, *shown(*own)] for spread, own in zip(SPREADS, found.mean(axis=0))]
    of_the_others = found[..., -1].sum(axis=0) - found[..., -1]
    left_out = found[np.arange(len(found)), of_the_others.argmin(axis=1)]
    rows.append(["Chosen with each material left out", *shown(*left_out.mean(axis=0))])
    return [["Prior on the spread", "Error", "Inside", "Half-width", "Interval score"], *rows]


def all_repeats(_: ProcessPoolExecutor) -> list[Any]:
    """Whole files, with no window. One at a time, since they are timed."""
    rows = [["Material", "Curves", "Set aside", "Reactions", "Converged", "Seconds"]]
    for folder in folders():
        every = [read_tga(file) for file in sorted(folder.glob("sta/*Data_*.csv"))]
        seconds, found = timed(lambda own=every: calibrate_kinetics(own, reactions="auto"))
        aside = len(every) - found.checks.sizes["label"]
        converged = "yes" if found.converged else "no"
        reactions = len(found.model["models"])
        rows.append([folder.name, len(every), aside, reactions, converged, f"{seconds:.0f}"])
    return rows


if __name__ == "__main__":
    if reference_file("materials"):
        publish_tables("validation", ten_curves, spreads, all_repeats)
