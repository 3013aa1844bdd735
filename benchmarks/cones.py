"""Ten measured materials: all their curves and the cones at 50 kW/m² predict those at 25 and 75."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from bayesprop.models import Cone, MaterialPosterior, calibrate_material, read_cone, read_tga
from common import band_scores, publish, reference_file, timed
from materials import folders
from scipy import ndimage

import bayesprop as bp

CALIBRATED = 50e3
DURATION = 2000  # s, whatever the test's own, which would tell when it burnt out.
TIMES = 60
BUSY = 0.97  # The mass fraction below which it is scored.
PEAK_SECONDS = 5
HEADER = "Material", "Flux", "Mass: error", "Inside", "Interval score"
HEADER += "Ignition: error", "Inside", "Peak: error", "Inside", "Converged", "Seconds"


def cones(folder: Path) -> list[bp.Experiment]:
    return [read_cone(file) for file in sorted(folder.glob("cone/*Scan_*.csv"))]


def calibrated(folder: Path) -> MaterialPosterior:
    curves = [read_tga(file) for file in sorted(folder.glob("sta/*Data_*.csv"))]
    tests = [test for test in cones(folder) if test.conditions["flux"] == CALIBRATED]
    return calibrate_material(curves, tests, workers=2)


def peak(release: xr.DataArray) -> Any:
    return ndimage.uniform_filter1d(release.values, PEAK_SECONDS).max(axis=-1)


def ratio_and_coverage(draws: Any, measured: float) -> list[float]:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975], method="inverted_cdf")
    return [np.log(median / measured), low <= measured <= high]


def scores(material: MaterialPosterior, test: bp.Experiment) -> list[float]:
    draws = material.predictive(Cone(duration=DURATION, **test.conditions))
    measured = test.observed
    times = np.linspace(0, float(measured["heat_release_rate"]["time"][-1]), TIMES)
    mass = measured["mass_fraction"].dropna("time").interp(time=times)
    mass = mass[mass < BUSY]
    error, inside, _, score = band_scores(
        draws["mass_fraction"].interp(time=mass["time"]).values, mass.values
    )
    return [
        *(error, inside, score),
        *ratio_and_coverage(draws["ignition_time"], float(measured["ignition_time"])),
        *ratio_and_coverage(peak(draws["heat_release_rate"]), peak(measured["heat_release_rate"])),
    ]


def by_flux(material: MaterialPosterior, folder: Path) -> dict[float, Any]:
    """Means over the repeats that ignited."""
    found: dict[float, list[Any]] = {}
    for test in cones(folder):
        flux = test.conditions["flux"]
        if flux != CALIBRATED and np.isfinite(test.observed["ignition_time"]):
            found.setdefault(flux, []).append(scores(material, test))
    return {flux: np.mean(own, axis=0) for flux, own in found.items()}


def overall(table: Any) -> Any:
    """Means, but for the two logarithms, which get their root mean square."""
    means = np.mean(table, axis=0)
    means[[3, 5]] = np.sqrt(np.mean(np.square(table), axis=0))[[3, 5]]
    return means


def shown(scores: Any) -> list[str]:
    forms = ".3f", ".0%", ".2f", ".2f", ".0%", ".2f", ".0%"
    return [format(value, form) for value, form in zip(scores, forms)]


def main() -> None:
    rows = []
    table = []
    for folder in folders():
        seconds, material = timed(lambda own=folder: calibrated(own))
        about = "yes" if material.converged else "no", f"{seconds:.0f}"
        for flux, own in by_flux(material, folder).items():
            rows.append([folder.name, f"{flux / 1e3:.0f}", *shown(own), *about])
            table.append(own)
            print(*rows[-1], flush=True)
    publish("cones", [HEADER, *rows, ["All", "", *shown(overall(table)), "", ""]], "validation")


if __name__ == "__main__":
    if reference_file("materials"):
        main()
