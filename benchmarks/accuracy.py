"""Accuracy per model run with default options, and how far the error estimate can be trusted."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from bayesprop.models import Ablation1D, calibrate_kinetics, problem, read_tga
from common import ROOT, Trial, fresh_truth, publish, reference_file, timed, true_errors
from reactions import gas
from scipy import stats
from wood import wood

import bayesprop as bp
from bayesprop.core.arrays import Array

Case = tuple[str, Any, Any, int, str, str]
FRESH = 200_000  # Points. With fewer, a handful in the tails would decide the true error.
SEEDS = range(5)
NEGLIGIBLE = 1e-6  # Of the variance. No decision depends on how far below this an error lies.


def published() -> Iterator[Case]:
    for name, runs, *figures in (
        ("one_reaction", 60, "8e-7", "1e-7"),
        ("two_reactions", 200, "3e-5", "1e-5"),
    ):
        if file := reference_file(f"posteriors/{name}.csv"):
            model = bp.Model(gas, vectorized=True)
            yield name.replace("_", " "), model, bp.read_chain(file), runs, *figures
    curves = [read_tga(path) for path in sorted(ROOT.glob("data/synthetic_resin/*.csv"))]
    yield (
        "ablator",
        Ablation1D(sample="resin"),
        calibrate_kinetics(curves, effective_draws=2000, laboratory_error=False).samples,
        300,
        "",
        "1e-3",
    )
    yield "Ishigami", *problem("ishigami"), 100, "1.2e-5", "1e-7"
    yield "Sobol' g", *problem("sobol_g"), 100, "0.0256", "0.02"
    yield "Sobol' g", *problem("sobol_g"), 300, "0.0097", "0.005"
    yield "Morris", *problem("morris"), 450, "0.07", "0.04"
    yield "truss", *problem("truss"), 70, "5e-3", "1e-3"
    yield "truss", *problem("truss"), 200, "4e-4", "5e-5"


def borehole(x: Array) -> Array:
    """Harper and Gupta (1983)."""
    well, reach, upper, head, lower, foot, length, wall = x
    ratio = np.log(reach / well)
    return (
        2
        * np.pi
        * upper
        * (head - foot)
        / ratio
        / (1 + 2 * length * upper / (ratio * well**2 * wall) + upper / lower)
    )


def oscillator(x: Array) -> Array:
    time = np.linspace(0, 10, 100)
    return x[2, :, None] * np.exp(-np.outer(x[0], time)) * np.cos(np.outer(x[1], time))


def epidemic(x: Array) -> Array:
    healthy = 1 - x[2]
    ill = x[2]
    history = []
    for _ in range(120):
        caught = x[0] * healthy * ill
        healthy = healthy - caught
        ill = ill + caught - x[1] * ill
        history.append(ill)
    return np.transpose(history)


def damped_sine(x: Array) -> Array:
    return np.sin(x[0]) * np.exp(-x[1] / 4) + x[2] * x[0] / 3


def corner_peak(x: Array) -> Array:
    return (1 + 0.2 / np.arange(1, 13) @ x) ** -7


def maximum(x: Array) -> Array:
    return np.maximum(x[0] + x[1], x[2] - x[1] + x[3] / 2)


def named(*marginals: Any, correlation: Any = None) -> bp.Distribution:
    return bp.Distribution({f"x{k}": m for k, m in enumerate(marginals)}, correlation)


def unpublished(name: str, function: Callable[[Array], Array], inputs: Any, runs: int) -> Case:
    model = bp.Model(lambda p: function(np.array(list(p.values()))), vectorized=True)
    return name, model, inputs, runs, "", ""


def of_other_kinds() -> Iterator[Case]:
    spans = (63070, 52530), (990, 120), (63.1, 52.9), (700, 120), (1120, 560), (9855, 2190)
    radii = stats.norm(0.1, 0.016), stats.lognorm(1, scale=2230)
    yield unpublished("borehole", borehole, named(*radii, *(stats.uniform(*s) for s in spans)), 80)

    springs = named(stats.uniform(0.1, 0.3), stats.norm(2, 0.15), stats.gamma(20))
    yield unpublished("damped oscillator", oscillator, springs, 80)

    rates = named(
        stats.lognorm(0.15, scale=0.3),
        stats.lognorm(0.15, scale=0.1),
        stats.lognorm(0.5, scale=1e-3),
        correlation=[[1, 0.6, -0.4], [0.6, 1, 0], [-0.4, 0, 1]],
    )
    yield unpublished("epidemic, with a copula", epidemic, rates, 100)

    u, v, w = np.random.default_rng(0).normal(size=(3, 20_000))
    banana = bp.Samples(np.c_[u, u**2 + 0.3 * v, w], list("abc"))
    yield unpublished("banana-shaped chain", damped_sine, banana, 80)

    modes = bp.Samples(np.c_[0.4 * u + 2 * np.sign(v), 1 + 0.3 * w, abs(v)], list("abc"))
    yield unpublished("two modes", lambda x: np.tanh(x[0]) * x[1] + np.cos(x[2]), modes, 80)

    yield unpublished("corner peak, 12 inputs", corner_peak, named(*[stats.uniform()] * 12), 150)
    yield unpublished("a maximum of two", maximum, named(*[stats.norm()] * 4), 150)


def smooth_problems() -> Iterator[Trial]:
    """Publishes the table, and yields its trials."""
    header = ("Problem", "Runs", "Best peer or paper", "Target", "Ours", "Our estimate", "Seconds")
    rows: list[tuple[Any, ...]] = [header]
    for name, model, inputs, runs, peer, target in (*published(), *of_other_kinds()):
        x, truth = fresh_truth(model, inputs, 1500 if name == "ablator" else FRESH)
        propagate = partial(bp.propagate, model, inputs, runs=runs)
        seconds, surrogates = zip(*(timed(partial(propagate, seed=seed)) for seed in SEEDS))
        errors = [true_errors(surrogate, x, truth) for surrogate in surrogates]
        for output in truth:
            trials = [Trial.of(s, output, error[output]) for s, error in zip(surrogates, errors)]
            true = np.median([trial.true for trial in trials])
            estimate = np.median([trial.estimate for trial in trials])
            label = name if output == "y" else f"{name}: {output}"
            goal = "" if output == "char_depth" else target
            figures = f"{true:.1e}", f"{estimate:.1e}", f"{max(seconds):.0f}"
            rows.append((label, runs, peer, goal, *figures))
            print(*rows[-1], [round(t.estimate / t.true, 2) for t in trials], flush=True)
            yield from trials
    publish("accuracy", rows)


def record_of_the_estimate(label: str, trials: Iterator[Trial]) -> tuple[Any, ...]:
    every = list(trials)
    judged = [trial for trial in every if max(trial.true, trial.estimate) >= NEGLIGIBLE]
    wrong = sum(not 1 / 3 < trial.estimate / trial.true < 3 for trial in judged)
    silent = sum(trial.true > 10 * trial.estimate and not trial.warned for trial in judged)
    return label, len(every), f"{1 - wrong / max(len(every), 1):.0%}", silent


def main() -> None:
    header = (
        "Table",
        "Fits",
        "Estimate within a factor of 3, or both below 1e-6",
        "Ten times too low, with no warning",
    )
    rows = [
        record_of_the_estimate("The first", smooth_problems()),
        record_of_the_estimate("The wood, default and guided", wood()),
    ]
    publish("estimate", [header, *rows])


if __name__ == "__main__":
    main()
