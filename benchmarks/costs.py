"""What workers gain, what the store costs, and the fixed costs that a user waits for."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from bayesprop.models import Ablation1D, calibrate_kinetics, problem, read_tga
from common import publish, reference_file, timed
from scipy import stats

import bayesprop as bp
from bayesprop.running.identity import identify

INPUTS = bp.Distribution(dict.fromkeys("ab", stats.norm()))
QUICK: dict[str, Any] = {"design": "sobol", "method": "least_squares", "degree": 1}
KERNELS = """
import time, bayesprop as bp
from bayesprop.models import *
def work():
    Ablation1D()({})
    Pyrolysis([0, 9], [400, 800])(dict(A1=1, E1=1, n1=1, F1=1))
    Pyrolysis([0, 9], [400, 800], scheme="consecutive")(dict(A1=1, E1=1, n1=1, G1=1))
    model, inputs = problem("foundation")
    bp.propagate(model, inputs, runs=30), bp.positive_rule(inputs, degree=2)
work()
"""


def python(*arguments: Any, **variables: str) -> float:
    command = [sys.executable, *map(str, arguments)]
    return timed(
        lambda: subprocess.run(command, env=os.environ | variables, capture_output=True, check=True)
    )[0]


def throughput(workers: int, runs: int) -> float:
    def model(p: dict[str, float]) -> float:
        time.sleep(0.5)
        return p["a"]

    return runs / timed(lambda: bp.propagate(model, INPUTS, runs=runs, workers=workers, **QUICK))[0]


def main(folder: Path) -> None:
    rows = [("Work", "Measured", "Target")]
    one = throughput(1, 16)
    rows.append(
        (
            "Throughput of 16 workers over one: 320 runs of 0.5 s, start-up included",
            f"{throughput(16, 320) / one:.1f} times",
            "12",
        )
    )
    for runs in (1000, 10_000):
        first, again = (
            timed(
                lambda n=runs: bp.propagate(
                    lambda p: p["a"] * np.arange(100),
                    INPUTS,
                    runs=n,
                    store=folder / str(n),
                    **QUICK,
                )
            )[0]
            for _ in range(2)
        )  # type: ignore[misc]
        rows.append(
            (
                f"Overhead a run, with {runs:,} stored: new, reused",
                f"{1e3 * first / runs:.2f} ms, {1e3 * again / runs:.2f} ms",
                "5 ms",
            )
        )
    ablator = Ablation1D()
    virgin = {"heat_capacity": 2200, "conductivity": 0.2, "emissivity": 0.9}
    polymer = {"density": 1100, "reactions": [[2.85e13, 1.91e5, 1, 1]], "heats": [8.7e5]}
    specimen = Ablation1D(
        material=polymer | {"virgin": virgin},
        heating={"flux": 25e3},
        thickness=0.006,
        duration=1500,
    )
    rows.append(
        ("One run of the ablator", f"{1e3 * timed(lambda: ablator({}), 50)[0]:.0f} ms", "20 ms")
    )
    milliseconds = 1e3 * timed(specimen, 50)[0]
    rows.append(("A polymer that burns through, over 1,500 s", f"{milliseconds:.0f} ms", "30 ms"))
    cold, warm = (python("-c", KERNELS, NUMBA_CACHE_DIR=str(folder / "cache")) for _ in range(2))
    table = np.ones(12_500_000)
    holder = bp.Model(lambda p: stats.norm.cdf(table[0]))
    seconds = timed(lambda: identify(holder))[0]
    rows.append(("The identity of a model that holds 100 MB", f"{seconds:.2f} s", "1 s"))
    rows.append(("Compiling every kernel", f"{cold - warm:.0f} s", "20 s"))
    for state, target in (("with compilation", "180 s"), ("once compiled", "60 s")):
        shutil.rmtree(folder / "demo", ignore_errors=True)
        python("-m", "bayesprop", "example", "ablation", folder / "demo")
        seconds = python(
            "-m", "bayesprop", "run", folder / "demo", NUMBA_CACHE_DIR=str(folder / "fresh")
        )
        rows.append((f"The demo, {state}", f"{seconds:.0f} s", target))
    rows.append(
        (
            "The beam with 100 inputs, 200 runs",
            f"{timed(lambda: bp.propagate(*problem('beam'), runs=200).std())[0]:.0f} s",
            "60 s",
        )
    )
    if folder := reference_file("tga/wood"):
        curves = [read_tga(path, window=(420, 800)) for path in sorted(folder.glob("*.csv"))]
        for reactions, label, target in (
            (3, "Three reactions on four wood curves", "120 s"),
            ("auto", 'The same curves, with `reactions="auto"`', "600 s"),
        ):
            seconds = timed(partial(calibrate_kinetics, curves, reactions=reactions))[0]
            rows.append((label, f"{seconds:.0f} s", target))
    publish("costs", rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
