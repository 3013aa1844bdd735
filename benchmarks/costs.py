"""What workers gain, what the store costs, and the fixed costs that a user waits for."""

import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from bayesprop.models import Ablation1D, calibrate_kinetics, problem, read_tga
from common import publish, reference_file, timed
from scipy import stats

import bayesprop as bp
from bayesprop.running.identity import identify

Row = tuple[str, str, str]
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


def of_workers() -> Iterator[Row]:
    gain = throughput(16, 320) / throughput(1, 16)
    work = "Throughput of 16 workers over one: 320 runs of 0.5 s, start-up included"
    yield work, f"{gain:.1f} times", "12"


def of_the_store(folder: Path) -> Iterator[Row]:
    def model(p: dict[str, float]) -> Any:
        return p["a"] * np.arange(100)

    for runs in (1000, 10_000):
        work = partial(bp.propagate, model, INPUTS, runs=runs, store=folder / str(runs), **QUICK)
        new, reused = (1e3 * timed(work)[0] / runs for _ in range(2))
        label = f"Overhead a run, with {runs:,} stored: new, reused"
        yield label, f"{new:.2f} ms, {reused:.2f} ms", "5 ms"


def of_models() -> Iterator[Row]:
    virgin = {"heat_capacity": 2200, "conductivity": 0.2, "emissivity": 0.9}
    polymer = {"density": 1100, "reactions": [[2.85e13, 1.91e5, 1, 1]], "heats": [8.7e5]}
    specimen = Ablation1D(
        material=polymer | {"virgin": virgin},
        heating={"flux": 25e3},
        thickness=0.006,
        duration=1500,
    )
    for label, slab, target in (
        ("One run of the ablator", Ablation1D(), "20 ms"),
        ("A polymer that burns through, over 1,500 s", specimen, "30 ms"),
    ):
        yield label, f"{1e3 * timed(slab, 50)[0]:.0f} ms", target
    table = np.ones(12_500_000)
    holder = bp.Model(lambda p: stats.norm.cdf(table[0]))
    seconds = timed(lambda: identify(holder))[0]
    yield "The identity of a model that holds 100 MB", f"{seconds:.2f} s", "1 s"


def of_a_first_use(folder: Path) -> Iterator[Row]:
    cold, warm = (python("-c", KERNELS, NUMBA_CACHE_DIR=str(folder / "cache")) for _ in range(2))
    yield "Compiling the slab, the kinetics and the fits", f"{cold - warm:.0f} s", "20 s"
    demo = folder / "demo"
    for state, target in (("with compilation", "180 s"), ("once compiled", "60 s")):
        shutil.rmtree(demo, ignore_errors=True)
        python("-m", "bayesprop", "example", "ablation", demo)
        seconds = python("-m", "bayesprop", "run", demo, NUMBA_CACHE_DIR=str(folder / "fresh"))
        yield f"The demo, {state}", f"{seconds:.0f} s", target


def of_larger_jobs() -> Iterator[Row]:
    seconds = timed(lambda: bp.propagate(*problem("beam"), runs=200).std())[0]
    yield "The beam with 100 inputs, 200 runs", f"{seconds:.0f} s", "60 s"
    if wood := reference_file("tga/wood"):
        curves = [read_tga(path, window=(420, 800)) for path in sorted(wood.glob("*.csv"))]
        for reactions, label, target in (
            (3, "Three reactions on four wood curves", "60 s"),
            ("auto", 'The same curves, with `reactions="auto"`', "600 s"),
        ):
            seconds = timed(partial(calibrate_kinetics, curves, reactions=reactions))[0]
            yield label, f"{seconds:.0f} s", target


def main(folder: Path) -> None:
    parts = (
        of_workers(),
        of_the_store(folder),
        of_models(),
        of_a_first_use(folder),
        of_larger_jobs(),
    )
    publish("costs", [("Work", "Measured", "Target"), *itertools.chain(*parts)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
