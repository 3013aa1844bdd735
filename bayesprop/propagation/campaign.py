"""Which runs to make: a nested design that grows, and mends the holes that failures leave."""

import numpy as np

from ..core.arrays import Array
from ..design.greedy import greedy_points
from ..design.points import design_points
from ..inputs.measure import Inputs
from ..inputs.samples import distinct_rows
from ..inputs.saving import inputs_key
from ..results.surrogate import Surrogate
from ..running.model import Run
from ..running.runner import Runner
from .adaptive import Focus, adaptive_points
from .fitter import MOST_RUNS


class Campaign:
    """The plan lives in the store, so a restart or a larger budget continues it."""

    def __init__(self, runner: Runner, inputs: Inputs, design: str, seed: int) -> None:
        self.runner = runner
        self.inputs = inputs
        self.design = design
        self.seed = seed
        self.key = f"{design} {seed} {inputs_key(inputs)}" if runner.store else ""
        self.plan = (
            runner.store.plan(self.key) if runner.store else np.empty((0, len(inputs.names)))
        )

    def follow(self, plan: Array, budget: int) -> None:
        self.plan = plan
        if self.runner.store:
            self.runner.store.save_plan(
                self.key, plan, min(budget, len(plan)) if self.design != "auto" else budget
            )

    def adapt(self, surrogate: Surrogate, count: int, focus: Focus | None = None) -> None:
        """Plan up to `count` points, by what the `surrogate` of those so far has shown.

        The whole batch is stored before it runs, so a restart makes the same runs.
        """
        plan = self.plan
        if self.design != "auto" or len(plan) >= count or len(plan) > MOST_RUNS:
            return
        good = np.array([run.output is not None for run in self.runner.collect(plan)])
        plan = np.vstack(
            [plan, adaptive_points(surrogate, plan, good, count - len(plan), self.seed, focus)]
        )
        good = np.r_[good, np.ones(len(plan) - len(good), dtype=bool)]
        self.follow(self._extended(plan, good, count), count)

    def add(self, points: Array) -> bool:
        """Plan those that are new, if the design is free to take them. Whether there were any."""
        both = np.vstack([self.plan, points])
        rows = distinct_rows(both)[0]
        new = both[rows[rows >= len(self.plan)]]
        if self.design != "auto" or not len(new):
            return False
        self.follow(np.vstack([self.plan, new]), len(self.plan) + len(new))
        return True

    def _extended(self, plan: Array, good: Array, count: int) -> Array:
        if len(plan) >= count:
            return plan
        more = greedy_points(self.inputs, count - len(plan), self.seed, plan, good)
        return np.vstack([plan, more])

    def grow(self, count: int) -> tuple[Array, list[Run]]:
        """The first `count` points, or all that a short chain has, with their runs."""
        if self.design != "auto":
            self.follow(
                design_points(self.inputs, runs=count, design=self.design, seed=self.seed), count
            )
            return self.plan, self.runner.collect(self.plan)
        # The last seventh is planned when the first half is known, so workers never wait for it.
        unbroken = self._extended(self.plan, np.ones(len(self.plan), dtype=bool), count)
        for size, known in ((count - count // 7, 0), (count, count // 2)):
            plan = self.plan
            if len(plan) < size:
                good = np.ones(len(plan), dtype=bool)
                runs = self.runner.collect(plan[:known], min(count, max(len(plan), known)))
                good[: len(runs)] = [run.output is not None for run in runs]
                plan = unbroken[:size] if good.all() else self._extended(plan, good, size)
            self.follow(plan, count if len(plan) >= size else len(plan))
            self.runner.start(plan[:size])
        return self.plan[:count], self.runner.collect(self.plan[:count])
