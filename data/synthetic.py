"""Writes the synthetic thermogravimetric curves. Run `python data/synthetic.py`.

They are not measurements. Each is a parallel Arrhenius scheme, with white noise and with an offset
in temperature of its own, as a real instrument has.
"""

from pathlib import Path

import numpy as np
from bayesprop.models import Pyrolysis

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
}


def write(root: Path) -> None:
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


if __name__ == "__main__":
    write(Path(__file__).parent)
