"""Each measured flux, as a calibration on the others predicts it. `--write` updates the manual."""

import sys
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import bench_tests
import numpy as np
import xarray as xr
from common import publish

import bayesprop as bp

# The output that is scored: its factor to the table's units, and where it counts, as in MaCFP's
# scores. Before and after that, nothing happens, and any band would hold.
SCORED: dict[str, tuple[float, Callable[[xr.DataArray], xr.DataArray]]] = {
    "mass_loss_rate": (1e3, lambda rate: rate > 3e-3),
    "mass_fraction": (1, lambda mass: mass < 0.97),
}
EFFORT = 0.3  # Of the blind prediction's calls. That gives a band's width to within a fifth.


def _under(model: Any, conditions: Mapping[str, float], parameters: Mapping[str, float]) -> Any:
    return model({**parameters, **conditions})


def scores(tests: bench_tests.Tests, posterior: bp.Posterior, test: bp.Experiment) -> list[float]:
    """The squared error, the coverage and the half-width."""
    model = partial(_under, tests.make_slab(test), test.conditions)
    predicted = bp.propagate(model, posterior.samples, method="direct", runs=400)
    [name] = set(SCORED) & set(test.observed)
    factor, counts = SCORED[name]
    measured = test.observed[name]
    whole = bp.compare(predicted, {name: measured}).scores
    busy = bp.compare(predicted, {name: measured.where(counts(measured))}).scores
    error = factor * whole["error"].item()
    return [error**2, busy["coverage"].item(), factor * busy["half_width"].item()]


def rows(material: str) -> Iterator[list[str]]:
    tests = bench_tests.MATERIALS[material]()
    tests = tests._replace(most_calls=int(EFFORT * tests.most_calls))
    curves = tests.kinetics()
    for flux in dict.fromkeys(test.conditions["flux"] for test in tests.experiments):
        held = [test for test in tests.experiments if test.group == flux]
        posterior = bench_tests.calibrate(
            tests, curves, [test for test in tests.experiments if test.group != flux]
        )
        print(posterior, file=sys.stderr)
        squared, coverage, width = np.mean(
            [scores(tests, posterior, test) for test in held], axis=0
        )
        numbers = f"{np.sqrt(squared):.2g}", f"{coverage:.0%}", f"{width:.2g}"
        yield [material, f"{flux / 1e3:.0f}", str(len(held)), *numbers]


if __name__ == "__main__":
    head = ["Material", "Left out, kW/m²", "Curves", "Error", "Inside", "Half-width"]
    publish("fluxes", [head, *rows("pmma"), *rows("wood")], "validation")
