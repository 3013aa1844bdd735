"""Writes the synthetic curves and bench tests. Run `python data/synthetic.py`.

They are not measurements. Each curve is a parallel Arrhenius scheme, with white noise and with an
offset in temperature of its own, as a real instrument has. Each bench test has noise too, and a
flux that is a little off the stated one.
"""

from pathlib import Path

import numpy as np
from bayesprop.models import Ablation1D, Exposed, HeatFlux, Pyrolysis, Solid

# A, E, n and F of each reaction; heating rates in K/min; first and last temperature.
MATERIALS = {
    "resin": (
        [(1.2e4, 71130.89, 3, 0.25), (4.978e8, 169975, 3, 0.25)],
        (5, 10, 20, 40),
        (300, 1300),
    ),
    "wood": (
        [(4e8, 1.15e5, 1.6, 0.22), (8e13, 1.9e5, 1.1, 0.44), (2e4, 9e4, 2.5, 0.16)],
        (2, 5, 10, 20),
        (350, 900),
    ),
    "polymer": ([(5e12, 1.85e5, 1, 1)], (2, 5, 10, 20), (450, 780)),
}
# The polymer's conductivity falls as it warms, which the example's model does not know.
POLYMER = Solid(
    density=1150,
    reactions=MATERIALS["polymer"][0],
    heats=[9e5],
    virgin={
        "temperature": [300, 650],
        "heat_capacity": 2000,
        "conductivity": [0.24, 0.19],
        "emissivity": 0.92,
    },
)
DIAMETER = 0.07
OPEN = Exposed(convection=4, emissivity=0.9)
# The flux in W/m2, the thickness in m, the back, and the duration in s.
BENCH_TESTS = {
    "30kW": (30e3, 0.006, OPEN, 900),
    "45kW_1": (45e3, 0.006, OPEN, 520),
    "45kW_2": (45e3, 0.006, OPEN, 520),
    "60kW": (60e3, 0.006, OPEN, 380),
    "insulated_50kW": (50e3, 0.01, None, 700),
}


def write_curves(root: Path) -> None:
    rng = np.random.default_rng(0)
    for name, (reactions, rates, span) in MATERIALS.items():
        truth = {f"{c}{k}": v for k, row in enumerate(reactions, 1) for c, v in zip("AEnF", row)}
        (folder := root / f"synthetic_{name}").mkdir(exist_ok=True)
        for rate, offset in zip(rates, rng.normal(0, 3, len(rates))):
            temperature = np.linspace(*span, 201)
            time = (temperature - span[0]) / rate * 60
            mass = Pyrolysis(time, temperature + offset)(truth)["mass"].values
            mass[1:] += rng.normal(0, 1e-3, len(mass) - 1)
            header = f"# Synthetic {name} at {rate} K/min\ntime (s),temperature (K),mass (mg)"
            table = np.column_stack([time, temperature, 10 * mass])
            np.savetxt(folder / f"{rate:02}K.csv", table, "%.3f", ",", header=header, comments="")


def write_bench_tests(folder: Path) -> None:
    rng = np.random.default_rng(1)
    folder.mkdir(exist_ok=True)
    for name, (flux, thickness, back, duration) in BENCH_TESTS.items():
        slab = Ablation1D(
            material=POLYMER,
            heating=HeatFlux(flux * rng.normal(1, 0.02), convection=10),
            back=back,
            thickness=thickness,
            times=np.arange(0, duration + 1, 4),
            outputs=["mass", "back_temperature"],
        )
        run = slab()
        grams = run["mass"].values * 1e3 * np.pi * DIAMETER**2 / 4
        # The thermocouple comes loose when little of the specimen is left.
        kelvin = np.where(grams > 0.2 * grams[0], run["back_temperature"], np.nan)
        noise = rng.normal(0, [0.01, 0.5], (len(grams), 2))
        table = np.column_stack([slab.times, np.column_stack([grams, kelvin]) + noise])
        header = "# A synthetic bench test\ntime (s),mass (g),back temperature (K)"
        np.savetxt(folder / f"{name}.csv", table, "%.2f", ",", header=header, comments="")


if __name__ == "__main__":
    write_curves(Path(__file__).parent)
    write_bench_tests(Path(__file__).parent / "synthetic_bench")
