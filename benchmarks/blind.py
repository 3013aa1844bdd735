"""Predicts seven bench tests whose results we have not seen. Run `python blind.py OUT.csv`.

It calibrates on the shared measurements and writes, for each specimen and second, the median and
the 95% band of a new measurement: PMMA's mass-loss rate in g/m2/s, and wood's mass fraction.
"""

import sys
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import bench_tests
import numpy as np
import pandas as pd
import xarray as xr
from bench_tests import DATA, WORKERS, about, between
from reference import Missing
from scipy import stats

import bayesprop as bp
from bayesprop import models

RUNS = 1500

# PMMA in NIST's gasification apparatus (Leventon and De Lannoye 2023)

# Thickness in m, and the masses of the specimen and of its epoxy in kg.
PMMA_SPECIMENS = {
    "pmma_A": (5.90e-3, 26.689e-3, 1.6e-3),
    "pmma_B": (5.65e-3, 25.643e-3, 2.5e-3),
    "pmma_C": (6.20e-3, 28.113e-3, 2.2e-3),
}
PMMA_AREA = np.pi * 0.0699**2 / 4
HEATER = models.HeatFlux(
    49.3e3 * np.array([0.940, 0.960, 0.983, 0.995, 1]),
    time=[5, 35, 90, 150, 270],
    background=289,
    gas_temperature=298,
)
FLUX_ERROR = 0.032 / 2  # One standard deviation.
BOARD_THICKNESS = 0.0285
BOARD_DENSITY = 256
# The stated values, on one grid. The conductivity at 300 K continues their line.
BOARD = {
    "temperature": [300, 533, 811, 1089],
    "conductivity": [0.035, 0.0576, 0.085, 0.125],
    "heat_capacity": [765, 1042, 1213, 1213],
}
BACKING = models.Backing(thickness=BOARD_THICKNESS, density=BOARD_DENSITY, **BOARD)
COPPER = {"temperature": [300, 400, 600], "heat_capacity": [385, 397, 417], "conductivity": 390}
INERT = "inert"  # One group, since neither specimen says enough about the other to predict it.


def convection_at_nist() -> bp.Samples:
    """From two inert specimens under the same heater: a copper disc, and the board alone."""
    priors = {
        "convection": about(10, 2),
        "heating_factor": stats.norm(1, FLUX_ERROR),
        "copper_emissivity": stats.norm(0.92, 0.015),
        "board_emissivity": stats.norm(0.95, 0.01),
        "board_conductivity_factor": about(1, 1.2),
        "board_heat_capacity_factor": about(1, 1.3),
        "board_back_convection": about(30, 5),  # What the board rests on is not stated.
    }
    slabs, tests = zip(_copper(), _board())
    found = bp.calibrate(
        slabs,
        tests,
        priors,
        errors=bp.ErrorModel(tempered=True),
        sampler="refit",
        effective_draws=400,
        workers=WORKERS,
    )
    print(found)
    return found.samples.without(*(name for name in priors if name != "convection"))


def _copper() -> tuple[Callable[..., Any], bp.Experiment]:
    file = DATA / "bench/inert/Black-Copper_q50_Temp.csv"
    test = models.read_bench(file, columns={"bondline_temperature": "Temperature"}, group=INERT)
    slab = models.Ablation1D(
        material=models.Solid(density=8933, virgin=COPPER | {"emissivity": 1}),
        heating=HEATER,
        backing=BACKING,
        thickness=0.003175,
        duration=bench_tests.duration(test),
        outputs=["bondline_temperature"],
        refine=0.3,
    )
    return partial(_with_own_parameters, slab, "copper"), test


def _board() -> tuple[Callable[..., Any], bp.Experiment]:
    table = bp.read_table(DATA / "bench/inert/Black-Insulation_q50_Temp.csv").to_numpy()[::12]
    coords = {"depth": [0.00572, 0.01144, 0.01716], "time": table[:, 0]}
    probes = xr.DataArray(table[:, 1:4].T, coords)
    slab = models.Ablation1D(
        material=models.Solid(density=BOARD_DENSITY, virgin=BOARD | {"emissivity": 1}),
        heating=HEATER,
        back=models.Exposed(background=289),
        thickness=BOARD_THICKNESS,
        initial_temperature=float(probes[0, 0]),
        times=coords["time"],
        depths=coords["depth"],
        outputs=["temperature"],
        refine=0.5,
    )
    return partial(_with_own_parameters, slab, "board"), bp.Experiment(
        {"temperature": probes}, group=INERT
    )


def _with_own_parameters(slab: models.Ablation1D, own: str, parameters: Mapping[str, float]) -> Any:
    """Those that both specimens share, and those that bear this one's name."""
    other = "board" if own == "copper" else "copper"
    kept = {name: value for name, value in parameters.items() if not name.startswith(other)}
    return slab({name.removeprefix(f"{own}_"): value for name, value in kept.items()})


def predict_pmma(posterior: bp.Posterior) -> Iterator[tuple[str, xr.DataArray]]:
    material = posterior.samples.without("convection", "back_convection")
    set_up = {
        # The calibration's flux was no better known than this one.
        "heating_factor": stats.norm(1, np.sqrt(2) * FLUX_ERROR),
        "epoxy_gasified": between(0.6, 1),  # "Most" of it does. It is taken as more PMMA.
    }
    inputs = bp.join(material, convection_at_nist(), bp.Distribution(set_up))
    for name, (thickness, mass, epoxy) in PMMA_SPECIMENS.items():
        slab = bench_tests.pmma_slab(
            thickness=thickness,
            heating=HEATER,
            backing=BACKING,
            initial_temperature=293,
            duration=480,
            outputs=["mass_loss_rate"],
        )
        model = partial(_with_epoxy, slab, thickness, mass, epoxy)
        yield name, 1e3 * _measurements(model, inputs)["mass_loss_rate"]


def _with_epoxy(
    slab: Callable[..., Any],
    thickness: float,
    mass: float,
    epoxy: float,
    parameters: Mapping[str, float],
) -> Any:
    values = dict(parameters)
    whole = mass + epoxy * values.pop("epoxy_gasified")
    return slab(values | {"thickness": thickness * whole / mass, "initial_mass": whole / PMMA_AREA})


# Wood in another laboratory

# Flux in W/m2, thickness in m and mass in kg.
WOOD_SPECIMENS = {
    "wood_A": (40e3, 8.58e-3, 12.32e-3),
    "wood_B": (40e3, 8.68e-3, 12.61e-3),
    "wood_C": (60e3, 8.69e-3, 13.07e-3),
    "wood_D": (60e3, 8.69e-3, 11.93e-3),
}
WOOD_AREA = np.pi * 0.070**2 / 4
WOOD_START = 296.0
# Nothing is stated about how the two apparatuses differ, so these are our assumptions.
ANOTHER_APPARATUS = {
    "heating_factor": stats.norm(1, 0.04),
    "warmth": between(0.5, 1.5),  # How much the surroundings warm, beside the first laboratory's.
    "draught": about(1, 1.25),  # The same for the convection.
}


def predict_wood(posterior: bp.Posterior) -> Iterator[tuple[str, xr.DataArray]]:
    inputs = bp.join(posterior.samples, bp.Distribution(ANOTHER_APPARATUS))
    for name, (flux, thickness, mass) in WOOD_SPECIMENS.items():
        slab = bench_tests.wood_slab(
            thickness=thickness,
            initial_temperature=WOOD_START,
            duration=1200,
            outputs=["mass_fraction"],
        )
        model = partial(_elsewhere, slab, {"flux": flux, "initial_mass": mass / WOOD_AREA})
        yield name, _measurements(model, inputs)["mass_fraction"]


def _elsewhere(
    slab: Callable[..., Any], conditions: Mapping[str, float], parameters: Mapping[str, float]
) -> Any:
    values = {**parameters, **conditions}
    warmth = values.pop("warmth")
    values["convection"] *= values.pop("draught")
    rooms = bench_tests.WOOD_ROOMS
    for name, known in zip(("background", "back_background"), np.transpose(list(rooms.values()))):
        usual = np.interp(values["flux"], list(rooms), known)
        values[name] = WOOD_START + warmth * (usual - WOOD_START)
    return slab(values)


def _measurements(model: Callable[..., Any], inputs: bp.Samples) -> xr.Dataset:
    result = bp.propagate(model, inputs, method="direct", runs=RUNS, workers=WORKERS)
    return result.predictive(draws=4 * RUNS)


def as_rows(name: str, draws: xr.DataArray) -> pd.DataFrame:
    low, median, high = draws.quantile([0.025, 0.5, 0.975], "sample").values
    time = draws["time"].values.astype(int)
    return pd.DataFrame(
        {"specimen": name, "time": time, "low": low, "median": median, "high": high}
    )


def main(output: Path) -> None:
    try:
        for folder in ("tga/pmma", "tga/wood", "bench/pmma", "bench/wood", "bench/inert"):
            DATA.glob(folder)
    except Missing as missing:
        sys.exit(f"{missing} Put the shared folder beside the clone.")
    tables = []
    for material, predict in (("pmma", predict_pmma), ("wood", predict_wood)):
        tests = bench_tests.MATERIALS[material]()
        posterior = bench_tests.calibrate(tests, tests.kinetics(), tests.experiments)
        print(posterior)
        tables += [as_rows(name, draws) for name, draws in predict(posterior)]
    output.parent.mkdir(parents=True, exist_ok=True)
    pd.concat(tables).to_csv(output, index=False, float_format="%.5g")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
