"""Calibrating a slow model on a surrogate that is refined where the posterior is."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...coordinates.chart import find_warps
from ...coordinates.warps import apply, invert
from ...core.arrays import Array
from ...core.errors import ModelError
from ...core.files import PathLike
from ...core.findings import Finding
from ...design.greedy import greedy_points
from ...inputs.samples import Samples
from ...running.executors import shared_executor
from ...running.model_warnings import gather
from ...running.runner import running
from ..density.target import SMALLEST_STEP, Target
from ..samplers.contract import Sampled
from ..samplers.proposal import from_modes
from ..search.leave_one_out import temper
from ..search.modes import Mode, OutOfRuns, climb, find_modes
from .emulator import Emulator

CHECKS = 12  # True runs at posterior draws, to check the surrogate.
LARGEST_GAP = 0.3  # The spread of its log likelihood about the true one. Weights then vary little.
AT_THE_EDGE = 0.003  # A larger share of draws near the end of the surrogate means a cut-off tail.
BOUNDARY_ROUNDS = 8  # Each halves the doubt about where the model starts to fail, or nearly.


class TrueRuns:
    """The model itself, under a budget. Each point is run once."""

    def __init__(self, target: Target, runners: Sequence[Any]) -> None:
        self.experiments = target.experiments
        self.parameters = target.parameters
        self.runners = runners
        self.limit = 0
        self.known: dict[bytes, Array] = {}
        self.heard: dict[bytes, list[Finding]] = {}

    def outcomes(self) -> tuple[Array, Array]:
        """Every point that was run, and whether it succeeded."""
        points = np.array([np.frombuffer(key) for key in self.known])
        return points, np.array([np.isfinite(row[0]) for row in self.known.values()])

    def __call__(self, points: Array) -> Array:
        """At rows of the parameters' coordinates."""
        fresh = np.array(
            list({p.tobytes(): p for p in points if p.tobytes() not in self.known}.values())
        )
        if len(self.known) + len(fresh) > self.limit:
            raise OutOfRuns
        if len(fresh):
            self.known.update(zip((p.tobytes() for p in fresh), self._run(fresh)))
        return np.array([self.known[point.tobytes()] for point in points])

    def _run(self, points: Array) -> Array:
        values = self.parameters.values(points)
        trials = self.experiments.trials
        for trial, runner in zip(trials, self.runners):
            runner.start(trial.with_conditions(values))
        outcomes = []
        for trial, runner in zip(trials, self.runners):
            x = trial.with_conditions(values)
            runs = runner.collect(x, patient=True)
            outcomes.append(trial.from_runs(runs, runner.names, x))
            for point, run in zip(points, runs):
                self.heard.setdefault(point.tobytes(), []).extend(run.findings)
        return self.experiments.joined(outcomes, [values] * len(trials))


@contextlib.contextmanager
def true_runs(
    target: Target, executor: Any, workers: int | None, store: PathLike | None, adopt: bool | None
) -> Iterator[TrueRuns]:
    experiments = target.experiments
    with contextlib.ExitStack() as stack:
        shared = stack.enter_context(shared_executor(executor, workers))
        runners = []
        for k, (model, trial) in enumerate(zip(experiments.models, experiments.trials)):
            folder = store and Path(store) / f"experiment_{k}"
            names = [*experiments.names, *trial.conditions]
            runner = running(model, names, shared, None, folder, adopt, whole=trial.whole)
            runners.append(stack.enter_context(runner))
        yield TrueRuns(target, runners)


class Emulation:
    """Its `target` has a surrogate for a model, and these `modes`."""

    def __init__(
        self,
        target: Target,
        truth: TrueRuns,
        budget: int,
        seed: int,
        first: Array,
        sample: Callable[[Target, Sequence[Mode], int], Sampled],
    ) -> None:
        self.truth = truth
        self.budget = budget
        self.seed = seed
        self.rng = np.random.default_rng(seed)
        self.used = np.empty((0, target.columns.count))
        truth.limit = int(0.6 * budget)
        trials = min(max(budget // 12, 4), 64)
        target, self.modes, self.findings = find_modes(
            replace(target, stand_in=truth), seed, first, trials, step=1e-4
        )
        truth.limit = budget
        self.target = replace(target, steps=np.full(len(target.steps), SMALLEST_STEP))
        start = from_modes(target, self.modes)
        x = invert(start.warps, start.draw(8000, self.rng, heavy=False))
        while True:
            self._round(x, self._left() // 2)
            if target.errors.tempered:  # The next runs have to cover the widened posterior.
                self.target, self.modes, _ = temper(self.target, self.modes)
            self.target, history, *_ = sample(self.target, self.modes, 600)
            x = history.reshape(-1, history.shape[-1])
            if not self._cut_off(x) or self._left() < 8 * target.columns.count + 16:
                break
        self._round(x, self._left())

    def _left(self) -> int:
        return self.budget - CHECKS - len(self.truth.known)

    def _cut_off(self, x: Array) -> bool:
        return self.emulator.share_at_the_edge(x[:, : self.target.columns.count]) > AT_THE_EDGE

    def _round(self, x: Array, runs: int) -> None:
        """Fit over a cloud wider than the draws `x`, so that their tails are interpolated."""
        target = self.target
        count = self.target.columns.count
        spare = self._left() - runs
        x = x[np.isfinite(target.priors.log_density(x))]
        cloud = Samples(
            np.vstack([x, _widened(target, x, self.rng)])[:, :count], target.columns.names[:count]
        )
        size = min(runs, 15 * count + 40)
        self.used = np.vstack([self.used, greedy_points(cloud, size, self.seed)])
        values = self.truth(self.used)
        if np.isfinite(values[:, 0]).sum() < count + 3:
            raise ModelError(
                "Too few runs near the best fit succeeded to fit a surrogate. Raise max_runs, or "
                f"mend the model. {target.experiments.counts.first_failure}"
            )
        scale = np.ones(1)
        if not target.custom:
            scale = target.sigma(target.priors.from_scores(self.modes[0].scores[None]))[0]
        self.emulator = Emulator(cloud, self.used, values, scale)
        self.target = target = replace(target, stand_in=self.emulator)
        self._find_boundary(cloud, min(self._left() - spare, 2 * size))
        with contextlib.suppress(ValueError):  # A mode at the very edge keeps its place.
            self.modes = [climb(target, mode.scores) for mode in self.modes]

    def _find_boundary(self, cloud: Samples, runs: int) -> None:
        """Where the model fails in part of the cloud, run it along the edge of that part."""
        self.emulator.learn_failures(*self.truth.outcomes())
        batch = runs // BOUNDARY_ROUNDS
        for _ in range(BOUNDARY_ROUNDS if batch and self.emulator.boundary is not None else 0):
            candidates = np.unique(cloud.draw(4000, seed=self.rng), axis=0)
            doubt = np.abs(self.emulator.margin(candidates))
            self.truth(candidates[np.argsort(doubt)[: 4 * batch : 4]])
            self.emulator.learn_failures(*self.truth.outcomes())

    def check(self, sampled: Sampled) -> list[Finding]:
        target = sampled.target
        draws = sampled.rows
        points = draws[self.rng.choice(len(draws), CHECKS)]
        parameters = points[:, : target.columns.count]
        true = target.log_likelihood(points, self.truth(parameters))
        gap = np.nan_to_num(true - target.log_likelihood(points), neginf=-1e3).std()
        findings = gather([self.truth.heard[p.tobytes()] for p in parameters], "posterior draws")
        remedy = "Raise max_runs."
        if not (np.isfinite(true).all() and gap < LARGEST_GAP):
            cause = (
                f"At {CHECKS} posterior draws, the true log likelihood differs from the "
                f"surrogate's by {gap:.2g} (it should be under {LARGEST_GAP}), so the posterior is "
                "doubtful."
            )
            findings.append(Finding("surrogate", cause, remedy))
        if self._cut_off(draws):
            cause = "The posterior reaches beyond the runs of its surrogate, so it is too narrow."
            findings.append(Finding("extrapolation", cause, remedy))
        return findings


def _widened(target: Target, x: Array, rng: np.random.Generator) -> Array:
    warps = find_warps(Samples(x, target.columns.names))
    t = apply(warps, x)
    wide = invert(warps, t + 0.7 * (t[rng.permutation(len(t))] - t[rng.permutation(len(t))]))
    return wide[np.isfinite(target.priors.log_density(wide))]
