"""The cheapest design on a surrogate, by SciPy's sequential quadratic programming.

The tails are aimed anew at each design that is found, until it stays (Du and Chen 2004).
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..core.arrays import Array
from ..core.errors import InputError, show_point
from ..inputs.distribution import Distribution
from ..inputs.measure import Inputs, sobol_points
from ..propagation.adaptive import Candidates
from ..propagation.limits import in_every_direction
from ..results.surrogate import Surrogate
from ..running.model import describe
from .problem import Problem
from .tails import Peaks, Pool, Sources, Tail, about_quantile

ROUGH_DRAWS = 2**12
FINE_DRAWS = 2**16  # Aimed at a tail, they give its probability within 1%.
GUIDED_DRAWS = 2**13  # Each costs a run of the guide.
SCANNED = 32  # Designs for each variable, from the best of which the search starts.
STARTS = 2
MOST_AIMS = 5
STAYS = 0.01  # Of each range.
PENALTY = 100.0  # The cost of passing a limit by its scale, in units of the costs' whole range.
MET = 0.02  # Of a limit's scale. So near to it, a design counts as on it.
STEP = 1e-4  # Of finite differences. A kriged surrogate is rough on a much finer scale.
# Later runs go to designs within about this share of each range, since the answer may still move.
FOCUS_WIDTH = 0.04
FOCUS_BLUR = 0.3  # In the reliability index.
NEAR_TO_BINDING = 2.0  # Of a limit's scale.
CANDIDATES = 450


class Solution(NamedTuple):
    design: Array
    tails: Sequence[Tail]

    @property
    def excesses(self) -> Array:
        """Over each limit's scale."""
        return np.array([tail.excess(self.design) / tail.scale for tail in self.tails])

    @property
    def feasible(self) -> bool:
        return bool(self.excesses.max() < MET)

    @property
    def binds(self) -> Array:
        return self.excesses > -MET


class Search:
    def __init__(self, problem: Problem, surrogate: Surrogate, inputs: Inputs) -> None:
        self.problem = problem
        self.sources = Sources.of(inputs)
        self.peaks = [Peaks(surrogate, limit.output) for limit in problem.limits]
        named = isinstance(problem.minimise, str)
        self._of_the_cost = Peaks(surrogate, str(problem.minimise)) if named else None
        count = len(problem.variables)
        self._scan = sobol_points(SCANNED * count, count, 0)
        self.middle = np.full(count, 0.5)

    def pools(self, design: Array, size: int, sources: Sources | None = None) -> list[Pool]:
        return [
            Pool(self.problem, limit, peaks, sources or self.sources, design, size)
            for limit, peaks in zip(self.problem.limits, self.peaks)
        ]

    def cost(self, design: Array) -> float:
        """Without one to minimise, it is the variable, in the direction that helps."""
        problem = self.problem
        point = problem.at(design, self.sources.medians)
        if self._of_the_cost:
            return float(self._of_the_cost.rough(point)[0])
        if callable(problem.minimise):
            return stated_cost(problem, self.sources.inputs.names, point[0])
        return self._direction * float(point[0, -1])

    @cached_property
    def _direction(self) -> float:
        tails = [pool.tail(exact=False) for pool in self.pools(self.middle, ROUGH_DRAWS)]
        low, high = (Solution(np.array([end]), tails).excesses.max() for end in (0.0, 1.0))
        return 1.0 if high <= low else -1.0

    @cached_property
    def _range_of_costs(self) -> float:
        return float(np.ptp(list(map(self.cost, self._scan)))) or 1.0

    def _merit(self, solution: Solution) -> float:
        passed = max(solution.excesses.max() - MET / 2, 0)
        return self.cost(solution.design) / self._range_of_costs + PENALTY * passed

    def descend(self, tails: Sequence[Tail], start: Array) -> Solution:
        """To the nearest optimum. If no design meets the limits, to the one that misses least."""
        first = Solution(start, tails)

        def objective(point: Array) -> float:  # Its last entry is the slack on all limits.
            return self.cost(point[:-1]) / self._range_of_costs + PENALTY * point[-1]

        def room(point: Array) -> Array:
            return point[-1] - Solution(point[:-1], tails).excesses

        result = optimize.minimize(
            objective,
            np.r_[start, max(first.excesses.max(), 0)],
            method="SLSQP",
            bounds=[(0, 1)] * len(start) + [(0, None)],
            constraints={"type": "ineq", "fun": room},
            options={"eps": STEP, "ftol": 1e-6, "maxiter": 40},
        )
        found = Solution(result.x[:-1].clip(0, 1), tails)
        return found if result.success else min(found, first, key=self._merit)

    def settle(self, start: Array, sources: Sources | None = None, scan: bool = False) -> Solution:
        """With `scan`, it also starts from the best of many designs."""
        for aim in range(MOST_AIMS):
            tails = [pool.tail(exact=False) for pool in self.pools(start, ROUGH_DRAWS, sources)]
            starts = [start]
            if scan and aim < STARTS:
                merits = [self._merit(Solution(design, tails)) for design in self._scan]
                starts += list(self._scan[np.argsort(merits)[: STARTS - aim]])
            found = min((self.descend(tails, design) for design in starts), key=self._merit)
            moved, start = np.abs(found.design - start).max(), found.design
            if moved < STAYS:
                break
        return found

    def within_ranges(self, found: Solution) -> bool:
        """Without a cost, the answer lies on a limit. So one that only has room is none."""
        return found.feasible and (bool(found.binds.any()) or self.problem.minimise is not None)

    def polish(self, start: Array, sources: Sources | None = None) -> Solution:
        """On many draws, and with the guide's own runs."""
        guided = any(peaks.guide for peaks in self.peaks)
        pools = self.pools(start, GUIDED_DRAWS if guided else FINE_DRAWS, sources)
        return self.descend([pool.tail(exact=True) for pool in pools], start)

    def candidates(self) -> Candidates:
        """For later runs: draws near each limit that may bind, at designs near the answer."""
        found = self.settle(self.middle, scan=True)
        rng = np.random.default_rng(0)
        excesses = found.excesses
        near = excesses >= min(excesses.max(), 0) - NEAR_TO_BINDING
        tails = [tail for tail, counts in zip(found.tails, near) if counts]

        def about_the_answer(draws: Array) -> Array:
            moves = rng.normal(0, FOCUS_WIDTH, (len(draws), len(found.design)))
            return self.problem.at((found.design + moves).clip(0, 1), draws)

        def drawn(tail: Tail) -> Array:
            peaks = tail.at(found.design)
            shares = about_quantile(peaks, tail.weights, tail.probability, FOCUS_BLUR).clip(0)
            return rng.choice(tail.x, CANDIDATES // len(tails), p=shares / shares.sum())

        points = about_the_answer(np.vstack(list(map(drawn, tails))))
        if not isinstance(inputs := self.sources.inputs, Distribution):
            return Candidates(points)
        rarest = 1 - max(tail.probability for tail in tails)
        return Candidates(points, about_the_answer(in_every_direction(inputs, rarest, rng)))


def at_an_end(design: Array) -> Array:
    return np.abs(design - 0.5) > 0.5 - STEP


def stated_cost(problem: Problem, parameters: Sequence[str], point: Array) -> float:
    assert callable(problem.minimise)
    values = dict(zip([*parameters, *problem.variables], point.tolist()))
    try:
        cost = float(problem.minimise(values))
    except Exception as error:
        raise InputError(
            f"minimise must give one number, but failed at {show_point(values)}. {describe(error)}"
        ) from error
    if not np.isfinite(cost):
        raise InputError(f"minimise gives {cost} at {show_point(values)}. Narrow the ranges.")
    return cost
