"""Bands of kinetics on measured curves: at other heating rates, and in other laboratories.

Name some of the tables, as in `python benchmarks/kinetics.py held_out`, to make only those.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from bayesprop.models import KineticsPosterior, calibrate_kinetics, compare_kinetics, read_tga
from common import REFERENCE, band_scores, publish_tables, reference_file

import bayesprop as bp

MATERIALS = {
    "wood": ("IMT_Wood_TGA_N2_{}K_R1.csv", (420, 800)),
    "pmma": ("UMET_TGA_N2_{}K_1.csv", (450, 750)),
}
RATES = (2, 5, 10, 20)
ERRORS = {
    "the default": None,
    "independent noise": bp.ErrorModel(pooled=True),
}


def own(material: str, rates: tuple[int, ...] = RATES) -> list[xr.Dataset]:
    name, window = MATERIALS[material]
    return [read_tga(REFERENCE / f"tga/{material}/{name.format(k)}", window=window) for k in rates]


def others(material: str) -> list[xr.Dataset]:
    files = REFERENCE.glob(f"tga/laboratories/{material}/*.csv")
    return [read_tga(file, window=MATERIALS[material][1]) for file in files]


def score(posterior: KineticsPosterior, curve: xr.Dataset, **view: Any) -> list[float]:
    """Coverage, half-width, the rms error over the whole curve, and the interval score.

    The band is judged at 5 to 95% of the loss.
    """
    mass = curve["mass"].values
    draws = posterior.predictive(curve, draws=4000, **view).values
    busy = abs((mass[0] - mass) / (mass[0] - mass[-1]) - 0.5) < 0.45
    _, held, width, interval_score = band_scores(draws[:, busy], mass[busy])
    return [held, width, np.sqrt(((draws.mean(axis=0) - mass) ** 2).mean()), interval_score]


def shown(scores: Any) -> list[str]:
    held, *sizes = np.mean(scores, axis=0)
    return [f"{held:.0%}", *(f"{size:.3f}" for size in sizes)]


def rate_left_out(material: str, errors: str, k: int) -> list[float]:
    curves = own(material)
    curve = curves.pop(k)
    posterior = calibrate_kinetics(curves, reactions=3, errors=ERRORS[errors])
    return [score(posterior, curve, noise=False)[0], *score(posterior, curve), posterior.converged]


def held_out(pool: ProcessPoolExecutor) -> list[Any]:
    rows = [
        [
            "Material",
            "Error model",
            "In the parameters' band",
            "In the 95% band",
            "Half-width",
            "Error",
            "Interval score",
        ]
    ]
    for errors in ERRORS:
        for material in MATERIALS:
            found = np.array(list(pool.map(partial(rate_left_out, material, errors), range(4))))
            rows.append([material, errors, f"{found[:, 0].mean():.0%}", *shown(found[:, 1:5])])
            print(*rows[-1], "converged:", found[:, 5], flush=True)
    return rows


def from_one_laboratory(material: str) -> list[Any]:
    posterior = calibrate_kinetics(own(material), reactions=3)
    rows = []
    for band, view in (("This instrument's", None), ("Another laboratory's", "other")):
        scores = [score(posterior, curve, laboratory=view) for curve in others(material)]
        rows.append([material, "One laboratory", "The others", band, *shown(scores)])
    for rate in (50, 100) if material == "pmma" else ():
        scores = [score(posterior, *own(material, (rate,)))]
        rows.append(
            [
                material,
                "One laboratory",
                f"Its own, at {rate} K/min",
                "This instrument's",
                *shown(scores),
            ]
        )
    return rows


def laboratory_left_out(material: str, k: int) -> list[float]:
    curves = others(material)
    curve = curves.pop(k)
    return score(calibrate_kinetics(own(material) + curves), curve, laboratory="other")


def laboratories(pool: ProcessPoolExecutor) -> list[Any]:
    rows = [["Material", "Calibrated on", "Curves", "Band", "Inside", "Half-width", "Error"]]
    rows[0].append("Interval score")
    for material, first in zip(MATERIALS, list(pool.map(from_one_laboratory, MATERIALS))):
        scores = list(
            pool.map(partial(laboratory_left_out, material), range(len(others(material))))
        )
        rows += first
        rows.append(
            [material, "All but one", "The one left out", "Another laboratory's", *shown(scores)]
        )
        print(rows[-1], np.round(scores, 2), flush=True)
    return rows


def pica(_: ProcessPoolExecutor) -> list[Any]:
    units = {"time": "s", "temperature": "K"}
    curves = [read_tga(path, units=units) for path in REFERENCE.glob("tga/pica/*")]
    table = compare_kinetics(curves, reactions=[2, 3, 4], schemes=["parallel", "competitive"])
    rows = [[scheme, n, f"{fit:.4f}", f"{held:.4f}"] for scheme, n, fit, held in table.to_numpy()]
    return [["Scheme", "Reactions", "Fitted to both", "Predicted from the other"], *rows]


if __name__ == "__main__":
    if all(reference_file(f"tga/{name}") for name in ("wood", "pmma", "laboratories", "pica")):
        publish_tables("validation", held_out, laboratories, pica)
