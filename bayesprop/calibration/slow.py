"""Calibrating a slow model on a surrogate that is refined where the posterior is."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..coordinates.chart import find_warps, make_chart
from ..coordinates.warps import apply, invert
from ..core.arrays import Array
from ..core.files import PathLike
from ..design.greedy import greedy_points
from ..inputs.samples import Samples
from ..propagation.options import Fitter
from ..running.runner import running
from .modes import Mode, OutOfRuns, climb, find_modes
from .proposal import from_modes
from .target import Target

CHECKS = 12
REACH = 4.5  # In standard deviations of the widened cloud; the surrogate is not trusted beyond.


class TrueRuns:
    """The model itself, under a budget. Each point is run once."""

    def __init__(self, target: Target, runners: Sequence[Any]) -> None:
        self.experiments, self.runners, self.limit = target.experiments, runners, 0
        self.known: dict[bytes, Array] = {}

    def __call__(self, points: list[Array]) -> Array:
        fresh = np.array(
            list({p.tobytes(): p for p in points[0] if p.tobytes() not in self.known}.values())
        )
        if len(self.known) + len(fresh) > self.limit:
            raise OutOfRuns
        if len(fresh):
            result = np.full((len(fresh), len(self.experiments.observed)), np.nan)
            for runner in self.runners:
                runner.start(fresh)
            for k, runner in enumerate(self.runners):
                for i, run in enumerate(runner.collect(fresh, patient=True)):
                    if run.output:
                        self.experiments.place(k, run.output, fresh[i], result[i : i + 1])
                    else:
                        self.experiments.note_failure(fresh[i], run.log)
            self.known.update(
                zip((p.tobytes() for p in fresh), self.experiments.counted(result, fresh))
            )
        return np.array([self.known[point.tobytes()] for point in points[0]])


@contextlib.contextmanager
def true_runs(
    target: Target, executor: Any, workers: int | None, store: PathLike | None
) -> Iterator[TrueRuns]:
    with contextlib.ExitStack() as stack:
        runners, names = [], target.names[: target.count]
        for k, model in enumerate(target.experiments.models):
            folder = store and Path(store) / f"experiment_{k}"
            runners.append(stack.enter_context(running(model, names, executor, workers, folder)))
        yield TrueRuns(target, runners)


def emulate(
    target: Target,
    truth: TrueRuns,
    budget: int,
    seed: int,
    sample: Callable[[list[Mode], int], Array],
) -> tuple[list[Mode], Callable[[Array], list[str]]]:
    """Leave a surrogate in the target. Returns its modes, and a check on the final draws."""
    rng, count = np.random.default_rng(seed), target.count
    target.predictor, truth.limit = truth, int(0.6 * budget)
    modes = find_modes(target, seed, trials=min(max(budget // 12, 4), 64), step=1e-4)
    truth.limit, start = budget, from_modes(target, modes)
    x = invert(start.warps, start.draw(8000, rng, heavy=False))
    used, names = np.empty((0, count)), target.names[:count]
    for left in (2, 1):
        # A cloud wider than the posterior, so that its tails are interpolated.
        x = x[np.isfinite(target.priors.log_density(x))]
        cloud = Samples(np.vstack([x, _widened(target, x, rng)])[:, :count], names)
        size = min((budget - CHECKS - len(truth.known)) // left, 15 * count + 40)
        used = np.vstack([used, greedy_points(cloud, size, seed)])
        values = truth([used])
        good, chart = np.isfinite(values[:, 0]), make_chart(cloud, find_warps(cloud), tie=0.0)
        scale = (
            target.sigma(target.priors.from_scores(modes[0].scores[None]))[0]
            if not target.custom
            else np.ones(1)
        )
        expansion = Fitter(cloud, "regularised")(used[good], values[good] / scale).expansion
        limit = max(REACH**2, (chart(cloud.values) ** 2).sum(axis=1).max() * 1.5)

        def predict(
            points: list[Array],
            e: Any = expansion,
            c: Any = chart,
            top: float = limit,
            s: Array = scale,
        ) -> Array:
            near = (c(points[0]) ** 2).sum(axis=1) < top
            return np.where(near[:, None], e.block(points[0]) @ e.loadings * s, np.nan)

        target.predictor = predict
        with contextlib.suppress(ValueError):  # A mode at the very edge keeps its place.
            modes = [climb(target, mode.scores) for mode in modes]
        if left == 2:
            x = sample(modes, 600)

    def check(draws: Array) -> list[str]:
        points = draws[rng.choice(len(draws), min(CHECKS, budget - len(truth.known)))]
        gaps = target.log_likelihood(points, truth([points[:, :count]])) - target.log_likelihood(
            points
        )
        if np.isfinite(gaps).all() and gaps.std() < 0.3:
            return []
        return [
            f"At {len(points)} posterior draws, the true log likelihood differs from the "
            f"surrogate's by {np.nan_to_num(gaps, neginf=-1e3).std():.2g} (it should be "
            "under 0.3), "
            "so the posterior is doubtful. Raise max_runs, or narrow the priors."
        ]

    return modes, check


def _widened(target: Target, x: Array, rng: np.random.Generator) -> Array:
    warps = find_warps(Samples(x, target.names))
    t = apply(warps, x)
    wide = invert(warps, t + 0.7 * (t[rng.permutation(len(t))] - t[rng.permutation(len(t))]))
    return wide[np.isfinite(target.priors.log_density(wide))]
