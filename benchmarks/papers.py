"""The published figures, recomputed. Writes docs/papers.md."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from bayesprop.models import Ablation1D, problem
from common import fresh_truth, publish, reference_file, timed, true_errors
from scipy import stats

import bayesprop as bp
from bayesprop.core.arrays import Array

SEEDS = range(5)
Row = tuple[str, str, str, str]


def error(name: str, runs: int) -> str:
    model, inputs = problem(name)
    fresh = fresh_truth(model, inputs)
    return f"{true_errors(bp.propagate(model, inputs, runs=runs), *fresh)['y']:.2g}"


def listed(values: Iterable[Any], form: str) -> str:
    return ", ".join(format(float(value), form) for value in values)


def independent_inputs() -> None:
    rows = [
        ("Problem", "Figure", "Published", "Ours"),
        *_polynomial(),
        *_functions(),
        *_structures(),
    ]
    publish("independent", rows, "papers", True)


def errors(name: str, *budgets: int) -> str:
    return ", ".join(error(name, runs) for runs in budgets)


def _polynomial() -> Iterator[Row]:
    fits = [
        bp.propagate(*problem("polynomial"), design="roots", degree=p, method="least_squares")
        for p in (3, 4, 5, 6)
    ]
    indices = bp.sobol(fits[-1], order=3)["y"].sel(index="first")
    orders = listed(91 * indices.sel(parameter=["x1", "x1:x2", "x1:x2:x3"]), ".3f")
    title = "Polynomial product (Sudret 2008)"
    yield title, "91 times the indices of order 1, 2, 3", "25, 5, 1", orders
    yield (
        "",
        "Root designs, degree 3 to 6",
        "29, 44, 77, 116",
        listed((s.runs for s in fits), ".0f"),
    )


def _functions() -> Iterator[Row]:
    first, total = bp.sobol(bp.propagate(*problem("ishigami"), runs=100))["y"].values.T
    yield "Ishigami (Blatman 2009)", "Error at 150 runs", "below 1e-10", error("ishigami", 150)
    yield "", "First-order indices at 100 runs", "0.3139, 0.4424, 0", listed(first, ".4f")
    yield "", "Total indices", "0.5576, 0.4424, 0.2437", listed(total, ".4f")
    yield "Morris (Blatman 2009)", "Error at 1,100 runs", "0.035", error("morris", 1100)


def _structures() -> Iterator[Row]:
    tails = bp.propagate(*problem("truss"), runs=300).exceedance(np.arange(10, 15) / 100)
    ours = listed(tails["reliability_index"], ".2f")
    published = "1.75, 2.38, 2.97, 3.50, 3.98"
    yield "Truss (Blatman 2009)", "Reliability index, 10 to 14 cm", published, ours

    beam = bp.propagate(*problem("beam"), runs=200)
    direct = 1e3 * fresh_truth(*problem("beam"))[1]["y"]
    ours = listed([1e3 * beam.mean()["y"], 1e3 * beam.std()["y"]], ".2f")
    ours += f" (by direct runs {direct.mean():.2f}, {direct.std():.2f})"
    yield "Beam (Blatman 2009)", "Mean, std (mm) at 200 runs", "2.83, 0.37", ours

    foundation = bp.propagate(*problem("foundation"), runs=100)
    ours = listed([foundation.mean()["y"], foundation.std()["y"]], ".0f")
    yield "Strip foundation (Sudret 2021)", "Mean, std", "3124, 1174", ours
    friction = bp.sobol(foundation)["y"].sel(parameter="friction_angle", index="total")
    yield "", "Friction angle's total index", "0.963", f"{friction.item():.3f}"
    yield "", "Estimated error at 100 runs", "1.8e-5", f"{foundation.error['y'].item():.2g}"


def larger_problems() -> None:
    rows = [("Problem", "Figure", "Reference", "Ours"), *_frame(), *_soils(), *_ohagan()]
    publish("larger", rows, "papers", True)


def _frame() -> list[Row]:
    frame = bp.propagate(*problem("frame"), runs=250)
    indices = listed(frame.exceedance([0.04, 0.05, 0.06, 0.07])["reliability_index"], ".2f")
    moments = listed([100 * frame.mean()["y"], 100 * frame.std()["y"]], ".2f")
    return [
        ("Frame (Blatman 2009)", "Mean, std (cm) at 250 runs", "1.98, 0.61", moments),
        ("", "Reliability index, 4 to 7 cm", "2.44, 3.13, 3.68, 4.13", indices),
        ("", "Error at 250, 900 runs", "9e-3, 1.2e-3", errors("frame", 250, 900)),
    ]


def _soils() -> list[Row]:
    layers = bp.sobol(bp.propagate(*problem("two_layers"), runs=72))["y"].sel(index="first")
    modes = bp.sobol(bp.propagate(*problem("settlement"), runs=200))["y"].sel(index="total")
    return [
        (
            "Two layers (Sudret 2008)",
            "First-order indices at 72 runs",
            "0.40, 0.09, 0.045, 0.003, 0.15, 0.30",
            listed(layers, ".3f"),
        ),
        (
            "Settlement (Blatman 2009)",
            "Modes 1, 3, 5 at 200 runs",
            "0.56, 0.29, 0.09",
            listed(modes[[0, 2, 4]], ".2f"),
        ),
        ("", "Modes 2, 4, 7, 8", "0, 0, 0, 0", listed(modes[[1, 3, 6, 7]], ".3f")),
    ]


def _ohagan() -> list[Row]:
    if not (file := reference_file("ohagan.csv")):
        return []
    table = bp.read_table(file).to_numpy()
    linear, sines, cosines = table[:, :3].T

    def function(parameters: Mapping[str, Array]) -> Array:
        x = np.column_stack(list(parameters.values()))
        quadratic = (x @ table[:, 3:] * x).sum(axis=1)
        return x @ linear + np.sin(x) @ sines + np.cos(x) @ cosines + quadratic

    inputs = bp.Distribution({f"x{k}": stats.norm() for k in range(1, 16)})
    found = bp.propagate(bp.Model(function, vectorized=True), inputs, runs=256)
    moments = listed([found.mean()["y"], found.std()["y"] ** 2], ".3f")
    first = listed(bp.sobol(found)["y"].sel(index="first")[10:], ".4f")
    return [
        ("Oakley and O'Hagan (2004)", "Mean, variance at 256 runs", "8.985, 60.155", moments),
        ("", "First-order indices, x11 to x15", "0.1018, 0.1357, 0.1020, 0.1052, 0.1228", first),
    ]


def pc_kriging() -> None:
    rows = [
        [
            "Function",
            "Runs",
            "Chaos",
            "Kriging",
            "Sequential",
            "Optimal",
            "Optimal's cost over chaos",
        ]
    ]
    for name, runs in (
        ("ishigami", 40),
        ("ishigami", 128),
        ("sobol_g", 64),
        ("sobol_g", 128),
        ("rosenbrock", 20),
        ("morris", 256),
        ("rastrigin", 128),
    ):
        model, inputs = problem(name)
        cells = []
        costs = []
        fresh = fresh_truth(model, inputs)
        for method in ("lars", "kriging", "pc_kriging_sequential", "pc_kriging"):
            options: dict[str, Any] = {"runs": runs, "design": "latin_hypercube", "method": method}
            fits = [
                timed(partial(bp.propagate, model, inputs, seed=seed, **options)) for seed in SEEDS
            ]
            low, middle, high = np.quantile(
                [true_errors(s, *fresh)["y"] for _, s in fits], [0, 0.5, 1]
            )
            cells.append(f"{middle:.1e} ({low:.0e} to {high:.0e})")
            costs.append(np.median([seconds for seconds, _ in fits]))
        rows.append([name, str(runs), *cells, f"{costs[-1] / costs[0]:.0f}"])
    publish("pc_kriging", rows, "papers", True)


def lacroix() -> None:
    found = bp.ancova(bp.propagate(*problem("correlated"), runs=30))["y"]
    exact = {
        "x1": "0.0958, 0.0766, 0.1724",
        "x2": "0.2874, 0.2299, 0.5172",
        "x1:x2": "0.1571, 0.1533, 0.3103",
    }
    rows = [(term, figures, listed(found.sel(term=term), ".4f")) for term, figures in exact.items()]
    publish("ancova", [("Term", "Closed form", "Ours"), *rows], "papers", True)

    normals = {
        "A1": (12e3, 1e3),
        "A2": (5e8, 2e7),
        "E1": (71e3, 4e3),
        "E2": (17e4, 6e3),
        "n1": (3, 0.2),
        "n2": (3, 0.2),
    }
    inputs = bp.Distribution(
        {"F1": stats.uniform(0.1, 0.3), "F2": stats.uniform(0.1, 0.2)}
        | {n: stats.norm(*v) for n, v in normals.items()}
    )
    names = ["n1", "E1", "F1", "n2", "F2", "E2", "A1", "A2"]
    surrogate = bp.propagate(Ablation1D(times=[60], outputs=["char_depth"]), inputs, runs=400)
    first, total = bp.sobol(surrogate)["char_depth"][0].sel(parameter=names).values.T
    publish(
        "char",
        [
            ("", *names),
            ("First order, published", 0.50, 0.12, 0.09, 0.08, 0.04, 0.03, 0.008, 0.001),
            ("First order, ours", *(f"{v:.3f}" for v in first)),
            ("Total, published", 0.58, 0.16, 0.13, 0.12, 0.06, 0.06, 0.014, 0.01),
            ("Total, ours", *(f"{v:.3f}" for v in total)),
        ],
        "papers",
        True,
    )


if __name__ == "__main__":
    lacroix()
    pc_kriging()
    independent_inputs()
    larger_problems()
