"""The measured PMMA and wood, calibrated in stages: kinetics, then slabs under a radiant heater.

Every number here is a stated set-up, a physical constant or a wide prior. The forms of the models
were chosen by leaving out one flux at a time; see the manual's page on validation.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from reference import Reference
from scipy import constants, stats

import bayesprop as bp
from bayesprop import models

DATA = Reference()
WORKERS = 2


class Tests(NamedTuple):
    """One material's bench tests. `make_slab` takes a test, and gives its model."""

    kinetics: Callable[[], bp.Posterior]
    experiments: list[bp.Experiment]
    make_slab: Callable[[bp.Experiment], Any]
    priors: bp.Distribution
    most_calls: int


def about(median: float, factor: float) -> Any:
    """A lognormal prior, of which two thirds lie within this factor of the median."""
    return stats.lognorm(np.log(factor), scale=median)


def between(low: float, high: float) -> Any:
    return bp.marginal("uniform", lower=low, upper=high)


def kinetics(files: Sequence[Path], reactions: int) -> bp.Posterior:
    laboratories = [file.name.partition("_")[0] for file in files]
    curves = [models.read_tga(file) for file in files]
    return models.calibrate_kinetics(
        curves, reactions=reactions, laboratories=laboratories, max_evaluations=2_000_000
    )


def calibrate(
    tests: Tests, curves: bp.Posterior, experiments: Sequence[bp.Experiment]
) -> bp.Posterior:
    return bp.calibrate(
        [tests.make_slab(experiment) for experiment in experiments],
        experiments,
        bp.join(curves.samples, tests.priors),
        errors=bp.ErrorModel(tempered=True),
        sampler="refit",
        effective_draws=400,
        max_evaluations=tests.most_calls,
        workers=WORKERS,
    )


def duration(experiment: bp.Experiment) -> float:
    return max(float(series["time"][-1]) for series in experiment.observed.values())


def as_table(name: str, values: dict[str, float]) -> dict[str, float]:
    """A property's two entries, from its value at the first and its "_ratio" to that."""
    first = values.pop(name)
    return {f"{name}_1": first, f"{name}_2": first * values.pop(f"{name}_ratio")}


# PMMA

PMMA_DENSITY = 1195.0
PMMA_ROOMS = {25e3: (330, 300), 60e3: (365, 303)}  # The gas above and below, in K.
# Once this much is gone, the rest shrinks from the rim, so the foil no longer shows its back.
PMMA_COVERS_THE_FOIL = 0.8


def pmma_kinetics() -> bp.Posterior:
    # Faster curves suffer from thermal lag.
    files = [DATA / f"tga/pmma/UMET_TGA_N2_{rate}K_1.csv" for rate in (1, 2, 5, 10, 20)]
    return kinetics([*files, DATA / "bench/pmma/UMD_TGA_N2_10K.csv"], reactions=2)


def pmma_slab(**set_up: Any) -> Callable[[Mapping[str, float]], Any]:
    # The ones are placeholders, which the parameters replace.
    virgin = {"heat_capacity": [1, 1], "conductivity": [1, 1], "emissivity": 1, "absorption": 1}
    solid = models.Solid(
        density=PMMA_DENSITY, heats=[0, 0], virgin=virgin | {"temperature": [300, 650]}
    )
    return partial(_run_pmma, models.Ablation1D(material=solid, refine=0.5, **set_up))


def _run_pmma(slab: models.Ablation1D, parameters: Mapping[str, float]) -> Any:
    values = dict(parameters)
    heat = values.pop("heat")
    tables = as_table("heat_capacity", values) | as_table("conductivity", values)
    return slab(values | tables | {"heat1": heat, "heat2": heat})


def pmma_tests() -> Tests:
    experiments = []
    for flux, (above, below) in PMMA_ROOMS.items():
        files = DATA.glob(f"bench/pmma/UMD_CAPA_{flux / 1e3:.0f}kW_*.csv")
        columns = {"mass_loss_rate": "MLR_mean", "back_temperature": "Temp_avg_all4"}
        rate = models.read_bench(files, columns=columns, points=None).observed["mass_loss_rate"]
        lost = rate.cumulative_integrate("time")
        uncovered = float(lost["time"][(lost > PMMA_COVERS_THE_FOIL * lost[-1]).argmax("time")])
        conditions = {"flux": flux, "gas_temperature": above, "back_gas_temperature": below}
        experiments.append(
            models.read_bench(
                files,
                columns=columns,
                until={"back_temperature": uncovered},
                conditions=conditions,
                group=flux,
            )
        )
    priors = {
        "heat_capacity": about(1500, 1.5),
        "heat_capacity_ratio": about(1.3, 1.6),
        "conductivity": about(0.25, 2),
        "conductivity_ratio": about(1, 2.5),
        "emissivity": between(0.7, 1),
        "absorption": stats.norm(2.38 * PMMA_DENSITY, 0.23 * PMMA_DENSITY),  # As measured.
        "heat": about(1e6, 2.5),
        "convection": about(8.6, 1.3),
        "back_convection": about(4, 1.5),
    }
    return Tests(pmma_kinetics, experiments, _pmma_test_slab, bp.Distribution(priors), 16_000)


def _pmma_test_slab(experiment: bp.Experiment) -> Any:
    return pmma_slab(
        thickness=0.0058,
        heating=models.HeatFlux(0),
        back=models.Exposed(emissivity=0.95),
        times=np.linspace(0, duration(experiment), 200),
        outputs=list(experiment.observed),
    )


# Wood

WOOD_ROOMS = {30e3: (392, 303), 50e3: (448, 308), 70e3: (498, 312)}  # Above and below, in K.
WOOD_DENSITY = 360.0  # The round figure at which conductivities and the char's density are stated.
# Any moisture leaves at about water's boiling point, with its latent heat.
DRYING = {"A4": 0.02 * np.exp(8e4 / constants.R / 373), "E4": 8e4, "n4": 1.0, "heat4": 2.3e6}


def wood_kinetics() -> bp.Posterior:
    files = DATA.glob("tga/wood/*.csv")
    return kinetics([*files, DATA / "bench/wood/UMD_Wood_TGA_N2_10K_R1.csv"], reactions=3)


def wood_slab(**set_up: Any) -> Callable[[Mapping[str, float]], Any]:
    # The ones are placeholders, which the parameters replace.
    virgin = {"temperature": [300, 600], "heat_capacity": [1, 1], "conductivity": [1, 1]}
    char = {"temperature": [500, 1000], "heat_capacity": 1, "conductivity": [1, 1]}
    solid = models.Solid(
        density=WOOD_DENSITY,
        heats=[0, 0, 0],
        virgin=virgin | {"emissivity": 1},
        char=char | {"emissivity": 1},
    )
    slab = models.Ablation1D(
        material=solid,
        heating=models.HeatFlux(0),
        back=models.Exposed(emissivity=0.92),
        refine=0.3,
        **set_up,
    )
    return partial(_run_wood, slab)


def _run_wood(slab: models.Ablation1D, parameters: Mapping[str, float]) -> Any:
    """Denser wood conducts better, and leaves a denser char."""
    values = dict(parameters)
    denser = values["initial_mass"] / slab.thickness / WOOD_DENSITY
    values["conductivity_factor"] = denser ** values.pop("density_exponent")
    values["char_density"] *= denser
    moisture = values.pop("moisture")
    heat = values.pop("heat")
    for k in (1, 2, 3):
        values[f"F{k}"] *= 1 - moisture
        values[f"heat{k}"] = heat
    for name in ("heat_capacity", "conductivity", "char_conductivity"):
        values |= as_table(name, values)
    return slab(values | DRYING | {"F4": moisture})


def wood_tests() -> Tests:
    experiments = []
    for flux, (above, below) in WOOD_ROOMS.items():
        conditions = {"flux": flux, "background": above, "back_background": below}
        for file in DATA.glob(f"bench/wood/UMD_Wood_CAPA_N2_{flux / 1e3:.0f}kW_*.csv"):
            experiments.append(
                models.read_bench(
                    file, diameter=0.0695, points=100, conditions=conditions, group=flux
                )
            )
    priors = {
        "heat_capacity": about(1500, 1.5),
        "heat_capacity_ratio": about(1.5, 1.6),
        "conductivity": about(0.15, 2),
        "conductivity_ratio": about(1, 2),
        "density_exponent": stats.norm(1, 1),
        "emissivity": between(0.5, 1),
        "char_heat_capacity": about(1500, 1.5),
        "char_conductivity": about(0.15, 3),
        "char_conductivity_ratio": about(1.5, 2.5),
        "char_emissivity": between(0.3, 1),
        "char_density": about(WOOD_DENSITY / 3, 2),
        "heat": stats.norm(0, 1e6),
        "moisture": between(0, 0.05),
        # These are only guessed, and they also stand for the loss through the specimen's rim.
        "convection": about(8.6, 2.5),
        "back_convection": about(4, 2.5),
        "gas_temperature": between(300, 400),
    }
    return Tests(wood_kinetics, experiments, _wood_test_slab, bp.Distribution(priors), 14_000)


def _wood_test_slab(experiment: bp.Experiment) -> Any:
    times = np.linspace(0, duration(experiment), 150)
    return wood_slab(thickness=0.0085, times=times, outputs=list(experiment.observed))


MATERIALS = {"pmma": pmma_tests, "wood": wood_tests}
