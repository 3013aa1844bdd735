"""Predicts seven bench tests in other apparatus. Run `python blind.py OUT.csv`.

It writes, for each specimen and second, the median and the 95% band of a new measurement: PMMA's
mass-loss rate in g/m2/s, and wood's mass fraction. Each number is a set-up or a prior.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import bayesprop as bp
from bayesprop import models

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
DRAWS = 2000

# The University of Maryland's tests: by flux, the temperatures above and below, in K.
PMMA_ROOMS = {25: (330, 300), 60: (365, 303)}
WOOD_ROOMS = {30: (392, 303), 50: (448, 308), 70: (498, 312)}
PMMA_COVERS_THE_FOIL = 0.8  # Once this much is gone, the foil no longer shows the PMMA's back.
# The specimens to predict: thickness in mm and masses in g, after the wood's flux in kW/m2.
PMMA = {"A": (5.90, 26.689, 1.6), "B": (5.65, 25.643, 2.5), "C": (6.20, 28.113, 2.2)}
WOOD = {
    "A": (40, 8.58, 12.32),
    "B": (40, 8.68, 12.61),
    "C": (60, 8.69, 13.07),
    "D": (60, 8.69, 11.93),
}
EPOXY_GASIFIED = 0.8  # "Most" of the glue does. It is taken as more PMMA.
# NIST's gasification apparatus (Leventon and De Lannoye 2023).
HEATER = {
    "flux": 49.3e3 * np.array([0.940, 0.960, 0.983, 0.995, 1]),
    "time": [5, 35, 90, 150, 270],
    "background": 289,
    "gas_temperature": 298,
}
BOARD = {"thickness": 0.0285, "density": 256, "temperature": [300, 533, 811, 1089]}
BOARD |= {"conductivity": [0.035, 0.0576, 0.085, 0.125], "heat_capacity": [765, 1042, 1213, 1213]}
NIST = {"backing": BOARD, "initial_temperature": 293}


def convection_at_nist() -> float:
    """From a blackened disc of copper under the same heater, whose readings share their error."""
    file = DATA / "bench/inert/Black-Copper_q50_Temp.csv"
    test = models.read_bench(file, columns={"bondline_temperature": "Temperature"}, group=1)
    copper = {"temperature": [300, 400, 600], "heat_capacity": [385, 397, 417], "conductivity": 390}
    solid = models.Solid(density=8933, virgin=copper | {"emissivity": 0.92})
    disc = models.Ablation1D(
        material=solid, heating=HEATER, thickness=3.175e-3, duration=120, **NIST
    )
    priors = {"convection": stats.lognorm(0.7, scale=10), "heating_factor": stats.norm(1, 0.016)}
    return float(bp.calibrate(disc, [test], priors).draws["convection"].median())


def pmma_tests() -> Iterator[bp.Experiment]:
    columns = {"mass_loss_rate": "MLR_mean", "back_temperature": "Temp_avg_all4"}
    for flux, (above, below) in PMMA_ROOMS.items():
        files = sorted(DATA.glob(f"bench/pmma/UMD_CAPA_{flux}kW_*.csv"))
        rate = models.read_bench(files, columns=columns).observed["mass_loss_rate"]
        lost = rate.dropna("time").cumulative_integrate("time")
        uncovered = float(np.interp(PMMA_COVERS_THE_FOIL * lost[-1], lost, lost["time"]))
        conditions = {"flux": 1e3 * flux, "thickness": 0.0058, "density": 1195}
        conditions |= {"gas_temperature": above, "back_gas_temperature": below}
        until = {"back_temperature": uncovered}
        yield models.read_bench(files, columns=columns, until=until, conditions=conditions)


def wood_tests() -> Iterator[bp.Experiment]:
    for flux, (above, below) in WOOD_ROOMS.items():
        conditions = {"flux": 1e3 * flux, "thickness": 0.0085}
        conditions |= {"background": above, "back_background": below}
        for file in sorted(DATA.glob(f"bench/wood/UMD_Wood_CAPA_N2_{flux}kW_*.csv")):
            yield models.read_bench(file, diameter=0.0695, conditions=conditions)


def curves(*patterns: str) -> list[xr.Dataset]:
    return [models.read_tga(file) for own in patterns for file in sorted(DATA.glob(own))]


def pmma(tests: list[bp.Experiment]) -> models.MaterialPosterior:
    slow = [f"tga/pmma/*_{rate}K_1.csv" for rate in (1, 2, 5, 10, 20)]  # Faster ones lag.
    stated = {"convection": 8.6, "back_convection": 4, "back_emissivity": 0.95}
    stated["absorption"] = stats.norm(2.38 * 1195, 0.23 * 1195)
    measured = curves(*slow, "bench/pmma/*TGA*")
    return models.calibrate_material(measured, tests, priors=stated, workers=2)


def wood(tests: list[bp.Experiment]) -> models.MaterialPosterior:
    # Its convection is only guessed, and also stands for the loss through the specimen's rim.
    stated = {
        "convection": stats.lognorm(np.log(2.5), scale=8.6),
        "back_convection": stats.lognorm(np.log(2.5), scale=4),
        "gas_temperature": stats.uniform(300, 100),
        "back_emissivity": 0.92,
    }
    measured = curves("tga/wood/*.csv", "bench/wood/*TGA*")
    return models.calibrate_material(measured, tests, priors=stated, workers=2)


def predictions() -> Iterator[tuple[str, xr.DataArray]]:
    print(material := pmma(list(pmma_tests())))
    print(convection := convection_at_nist(), "W/m2/K at NIST")
    for name, (thickness, mass, epoxy) in PMMA.items():
        whole = mass + EPOXY_GASIFIED * epoxy
        set_up = models.Gasification(
            thickness=1e-3 * thickness * whole / mass,
            initial_mass=1e-3 * whole / (np.pi * 0.0699**2 / 4),
            duration=480,
            **HEATER | NIST | {"convection": convection},
        )
        yield f"pmma_{name}", 1e3 * material.predictive(set_up, draws=DRAWS)["mass_loss_rate"]
    print(material := wood(list(wood_tests())))
    for name, (flux, thickness, mass) in WOOD.items():
        # Its surroundings were not recorded, so they are taken as those of the same apparatus.
        above = np.interp(flux, list(WOOD_ROOMS), [room[0] for room in WOOD_ROOMS.values()])
        set_up = models.Gasification(
            flux=1e3 * flux,
            thickness=1e-3 * thickness,
            initial_mass=1e-3 * mass / (np.pi * 0.070**2 / 4),
            duration=1200,
            background=above,
        )
        yield f"wood_{name}", material.predictive(set_up, draws=DRAWS)["mass_fraction"]


def as_rows(name: str, draws: xr.DataArray) -> pd.DataFrame:
    band = draws.quantile([0.025, 0.5, 0.975], "sample").values
    columns = {"specimen": name, "time": draws["time"].values.astype(int)}
    return pd.DataFrame(columns | dict(zip(("low", "median", "high"), band)))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    if not (DATA / "bench").is_dir():
        sys.exit(f"The measurements are missing. Put them in {DATA}.")
    (output := Path(sys.argv[1])).parent.mkdir(parents=True, exist_ok=True)
    table = pd.concat(as_rows(*own) for own in predictions())
    table.to_csv(output, index=False, float_format="%.5g")
