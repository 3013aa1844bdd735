"""Each stage's time, and the peak memory, as draws, outputs and runs grow tenfold."""

import json
import subprocess
import sys

import numpy as np
from common import peak_memory, publish, timed

import bayesprop as bp

SIZES = [
    (100_000, 10_000, 100),
    (1_000_000, 10_000, 100),
    (100_000, 100_000, 100),
    (100_000, 10_000, 1000),
    (1_000_000, 100_000, 200),
]


def measure(draws: int, outputs: int, runs: int) -> list[float]:
    chain = bp.Samples(
        np.random.default_rng(0).normal(size=(draws, 8)) @ (np.eye(8) + 0.3), list("abcdefgh")
    )
    shapes = np.cos(np.outer(np.arange(8), np.linspace(0, 3, outputs))) / 30
    built, surrogate = timed(
        lambda: bp.propagate(
            lambda p: np.tanh(np.array(list(p.values())) @ shapes), chain, runs=runs
        )
    )
    moments, _ = timed(lambda: (surrogate.mean(), surrogate.std()))
    banded, bands = timed(lambda: surrogate.quantile([0.01, 0.99])["y"].values)
    shared, _ = timed(lambda: bp.shapley(surrogate))
    peak = peak_memory()
    some = slice(None, None, outputs // 20)
    exact = np.tanh(chain.values @ shapes[:, some])
    miss = np.abs(bands[:, some] - np.quantile(exact, [0.01, 0.99], axis=0)) / exact.std(axis=0)
    return [built, moments, banded, shared, peak, miss.max()]


def main() -> None:
    rows = [
        [
            "Draws",
            "Outputs",
            "Runs",
            "Propagate (s)",
            "Mean, std (s)",
            "98% band (s)",
            "Shapley (s)",
            "Peak (GB)",
            "Band's error (std)",
        ]
    ]
    for size in SIZES:
        *costs, miss = json.loads(
            subprocess.check_output([sys.executable, __file__, *map(str, size)])
        )
        rows.append([*(f"{n:,}" for n in size), *(f"{cost:.1f}" for cost in costs), f"{miss:.3f}"])
    publish("scale", rows)


if __name__ == "__main__":
    if sys.argv[-1].isdigit():
        print(json.dumps(measure(*map(int, sys.argv[1:]))))
    else:
        main()
