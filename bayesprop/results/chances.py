"""Probabilities with their whole error, and the doubts about them.

A probability p from n independent draws has the sampling error sqrt(p (1 - p) / n). The surrogate's
own part adds to that in squares. The reliability index is the normal score beyond which p lies.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..core.arrays import Array, ratio
from ..core.findings import Finding
from ..fitting.fitted import Fitted

# Beyond either limit, a probability is only a bound. The surrogate's part errs high by about half.
FEWEST_IN_A_TAIL = 4  # Independent draws.
LARGEST_ERROR = 1.0  # Of the probability, from the surrogate.
# In the reliability index, past the most extreme run. That is about thirty times as rare.
FARTHEST = 1.0
UNSEEN = 0.15  # Of a probability: its least error just beyond the most extreme run.
RUNS_AS_DRAWS = 1.5  # Times the error of random draws, since a design is not quite such a sample.


class Chances(NamedTuple):
    """Each has a row for each event, and a column for each value of the output."""

    probability: Array
    by_sampling: Array
    by_surrogate: Array
    draws: Array  # Independent ones behind it. Zero where the event is certain or impossible.
    beyond_runs: Array  # The chance of passing every run, on the rarer side of the event.

    @property
    def rarer(self) -> Array:
        """The probability of the event, or of its opposite."""
        return np.nan_to_num(np.minimum(self.probability, 1 - self.probability))

    @property
    def error(self) -> Array:
        return np.hypot(self.by_sampling, self.by_surrogate)

    @property
    def reliability_index(self) -> Array:
        return -special.ndtri(self.probability)

    def beside_the_runs(self, passed: Array, runs: Array, fitted: Fitted) -> "Chances":
        """With the surrogate's part held to what the runs show. Of those, some have `passed`."""
        fewer = np.minimum(passed, runs - passed)
        by_counting = np.abs(passed / runs - self.probability)
        by_counting += RUNS_AS_DRAWS * np.sqrt(fewer + 1) / runs
        least = np.where((fewer == 0) & (not fitted.holds_beyond_its_runs), self._least_error, 0)
        return self._replace(
            by_surrogate=np.fmax(np.minimum(self.by_surrogate, by_counting), least)
        )

    @property
    def _least_error(self) -> Array:
        """Where no run has passed.

        It grows with the distance from the runs, up to where a finding takes over. A fit may also
        level off there. So what happens at another value of the field may happen at this one too,
        as often as the inputs go that far.
        """
        reached = np.fmax(self.beyond_runs, self.rarer)
        own = np.minimum(UNSEEN * np.sqrt(self.rarer * reached), LARGEST_ERROR * self.rarer)
        far_beyond = special.ndtr(special.ndtri(self.beyond_runs) - FARTHEST) * (self.draws > 0)
        return np.fmax(own, np.minimum(own.max(axis=1, keepdims=True), far_beyond))

    def about_draws(self, events: Sequence[str], remedy: str) -> list[Finding]:
        """An event is judged where it is least rare, since a field's other values matter less."""
        in_tail = np.nan_to_num(self.rarer * self.draws).max(axis=1)
        thin = (in_tail < FEWEST_IN_A_TAIL) & (self.draws > 0).any(axis=1)
        if not thin.any():
            return []
        k = int(thin.argmax())
        cause = (
            f"{events[k]} is not resolved: {np.nanmax(self.draws[k]):,.0f} independent "
            f"draws put fewer than {FEWEST_IN_A_TAIL} in it."
        )
        return [Finding("data", cause, f"{remedy}; until then, read the probability as a bound.")]

    def about_surrogate(self, events: Sequence[str], remedy: str) -> list[Finding]:
        findings = []
        for event, rarer, error, beyond in zip(
            events, self.rarer, self.by_surrogate, self.beyond_runs
        ):
            k = int(rarer.argmax())
            index, reached = -special.ndtri([rarer[k], beyond[k]])
            if rarer[k] > 0 and index > reached + FARTHEST:
                cause = (
                    f"{event} lies far beyond the runs: its reliability index is {index:.1f}, and "
                    f"that of the most extreme run is {reached:.1f}. No run vouches for the "
                    "surrogate there."
                )
                findings.append(Finding("extrapolation", cause, remedy))
            elif error.max() > LARGEST_ERROR * rarer[k] and self.draws.any():
                cause = (
                    f"{event} is not resolved: the surrogate's error could move its probability of "
                    f"{rarer[k]:.2g} by {error.max():.2g}."
                )
                findings.append(Finding("surrogate", cause, remedy))
        return findings


def beyond_all(runs: int) -> float:
    """The chance that one more draw passes all of so many runs."""
    return 1 / (runs + 1)


def sampling_error(probability: Array, draws: Array) -> Array:
    """With no draw in the tail, the error still allows for one."""
    rarer = np.minimum(probability, 1 - probability)
    one_draw = np.nan_to_num(ratio(np.ones(1), draws))
    return np.sqrt(np.maximum(rarer, one_draw) * (1 - rarer) * one_draw)
