"""True runs at the answer, which remove the surrogate's bias there and show the answer's error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..core.arrays import Array
from ..core.findings import Finding
from ..core.residuals import rms
from ..fitting.paths import PATHS
from ..inputs.distribution import Distribution
from ..inputs.resampling import MOST_BLOCKS, block_weights, resampled_weights
from ..results.response import deviation
from ..running.fronts import still_rising
from ..running.model import Run
from ..running.model_warnings import gather
from .search import Search, Solution
from .tails import Pool, Tail, quantile

LARGEST_MISS = 0.3  # Of a limit's scale. Runs that miss by more show more than a bias.
LEAST_ERROR = 1e-3  # Of that scale. It is far more than the search leaves.
CLEAR = 5.0  # Times that miss. A limit that lies further off is met anyway.
REPLICATES = 16  # Of the search, each with other errors. Their spread is the answer's error.
RESAMPLES = 24
PROBES = 48  # Draws at which the paths' slopes are taken.
REACH = 0.02  # Of each range, over which they are taken.


@dataclass(frozen=True, eq=False)
class Confirmed:
    """One limit, with the `runs` at its `points`, all at the `design`."""

    tail: Tail
    design: Array
    points: Array
    runs: Sequence[Run]

    @property
    def pool(self) -> Pool:
        return self.tail.pool

    @cached_property
    def true(self) -> Array:
        name = self.pool.peaks.output
        return np.array(
            [np.fmax.reduce(r.output[name].values, None) if r.output else np.nan for r in self.runs]
        )

    @cached_property
    def predicted(self) -> Array:
        return self.pool.peaks.exact(self.points)

    @cached_property
    def misses(self) -> Array:
        """Beyond what the rounding of a count explains."""
        misses = self.true - self.predicted
        misses = misses[np.isfinite(misses)]
        return misses - misses.clip(-self.pool.peaks.step / 2, self.pool.peaks.step / 2)

    @property
    def unbiased(self) -> Tail:
        """Its error counts as spread, so an output that has none still ends on the safe side."""
        bias = float(self.misses.mean()) if len(self.misses) else 0.0
        doubt = np.hypot(self.pool.spread, max(self.error, LEAST_ERROR * self.tail.scale))
        index = max(special.ndtri(self.tail.probability), 1.0)
        return self.tail.shifted(bias + index * (doubt - self.pool.spread))

    @cached_property
    def error(self) -> float:
        """Of the quantile: that of the bias, and that of the draws."""
        x, weights = self.pool.draws
        inputs = self.pool.sources.inputs
        if isinstance(inputs, Distribution):
            factors = block_weights(len(x), MOST_BLOCKS)
        else:
            factors = resampled_weights(inputs, x)
        centre, *others = (
            quantile(self.pool.exact, weights * own / np.mean(own), self.tail.probability)
            for own in (1.0, *factors[:RESAMPLES])
        )
        count = len(self.misses)
        of_the_bias = self.misses.std(ddof=1) / np.sqrt(count) if count > 1 else 0.0
        if self.pool.peaks.step:  # Runs on the edge of a step cannot show a small bias.
            on_fit, *on_paths = self.pool.peaks.on_paths(self.points, [None, *range(PATHS)]).mean(1)
            of_the_bias = max(of_the_bias, float(np.std(np.array(on_paths) - on_fit)))
        return float(np.hypot(np.std(np.array(others) - centre), of_the_bias))

    def replicates(self, shocks: Array) -> list[Tail]:
        """As it might be: its quantile moves by its error, and its slopes follow a sample path."""
        tail = self.unbiased
        draws = tail.nearest(self.design, PROBES)
        paths = [None, *range(len(shocks))]

        def errors(design: Array) -> Array:
            on_fit, *on_paths = self.pool.peaks.on_paths(self.pool.problem.at(design, draws), paths)
            return np.mean(on_paths - on_fit, axis=1)

        steps = REACH * np.eye(len(self.design))
        tilts = [
            (errors(self.design + own) - errors(self.design - own)) / (2 * REACH) for own in steps
        ]
        return [
            replace(tail.shifted(shock * self.error - tilt @ self.design), tilt=tilt)
            for shock, tilt in zip(shocks, np.transpose(tilts))
        ]

    def findings(self, design: Array) -> list[Finding]:
        """For the final `design`."""
        name = self.pool.peaks.output
        findings = []
        fields = [run.output[name] for run in self.runs if run.output]
        if rising := sum(bool(still_rising(*field).any()) for field in fields):
            cause = (
                f"In {rising} of {len(self.runs)} confirming runs, {name} is still rising at the "
                "last time, so its peak lies later."
            )
            remedy = (
                "Run the model for longer. For a limit at that time, return the last value alone."
            )
            findings.append(Finding("model", cause, remedy))
        if lacking := len(fields) - len(self.misses):
            cause = f"In {lacking} of {len(self.runs)} confirming runs, {name} does not exist."
            findings.append(Finding("failures", cause, "Limit an output that always exists."))
        miss = rms(self.misses) if len(self.misses) else 0.0
        matters = self.unbiased.excess(design) > -CLEAR * miss
        if matters and miss > LARGEST_MISS * self.tail.scale:
            cause = (
                f"The confirming runs of {name} differ from the surrogate by {miss:.3g}, much of "
                f"the spread ({self.pool.spread:.3g})."
            )
            findings.append(Finding("surrogate", cause, "Add runs, or narrow the ranges."))
        return findings


def about_runs(runs: Sequence[Run]) -> list[Finding]:
    findings = gather([run.findings for run in runs], "confirming runs")
    if logs := [run.log for run in runs if run.output is None]:
        cause = (
            f"{len(logs)} of {len(runs)} confirming runs failed, the first with: "
            f"{logs[0].splitlines()[0].rstrip('.')}."
        )
        findings.append(Finding("failures", cause, "Mend the model near the limit."))
    return findings


def errors_of(search: Search, found: Solution, limits: Sequence[Confirmed]) -> tuple[Array, float]:
    """The standard errors of the design and of its cost."""
    shocks = np.random.default_rng(0).standard_normal((len(limits), REPLICATES))
    shocks /= np.sqrt(np.mean(shocks**2, axis=1, keepdims=True))
    each = (limit.replicates(own) for limit, own in zip(limits, shocks))
    designs = [search.descend(tails, found.design).design for tails in zip(*each)]
    costs = np.array([search.cost(design) for design in designs]) - search.cost(found.design)
    return deviation(found.design, designs), rms(costs)
