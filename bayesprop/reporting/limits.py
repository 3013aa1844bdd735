"""The chance that a quantity keeps to its limits."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.digits import exact
from ..fitting.rests import dormant
from ..results.chances import Chances, beyond_all, sampling_error
from ..results.misses import farthest
from ..results.response import Reduce, Response
from ..results.ties import slack

NEAR = 200  # Draws. Those nearest to a limit set the size of the surrogate's miss.
AT_A_PEAK = 10  # Misses, by which a smooth fit may round off a sharp peak between two runs.


class Limits(NamedTuple):
    lower: float | None
    upper: float | None

    def __str__(self) -> str:
        return " to ".join(exact(float(limit)) for limit in self if limit is not None)

    def margins(self, values: Array) -> Array:
        """How far each value is within the limits. NaN stays NaN."""
        above = np.inf if self.lower is None else values - self.lower
        below = np.inf if self.upper is None else self.upper - values
        return np.minimum(above, below)

    def clear_of_ties(self, response: Response, reduce: Reduce) -> "Limits":
        """Wide enough that runs exactly on a limit keep to it, however the surrogate rounds."""
        runs = self.margins(response.reduced_runs(reduce))
        if not (runs == 0).any():
            return self
        finite = np.isfinite(runs)
        fitted = self.margins(response.reduced_at_the_runs(reduce))
        wider = float(slack(-runs[finite], -fitted[finite]))
        lower = None if self.lower is None else self.lower - wider
        return Limits(lower, None if self.upper is None else self.upper + wider)

    def chances(self, response: Response, name: str, reduce: Reduce) -> Chances:
        """Of one event, for the quantity that `reduce` takes from the output."""
        values = response.reduced(name, reduce)
        margins = self.margins(values)
        existing = margins[~np.isnan(margins)]
        probability = self._share(values)
        near = _nearest_to_a_limit(margins)
        others = response.reduced_otherwise(name, reduce, near)
        moved = [self.margins(other) for other in others[:2]]
        # Certainty gets no finding, so its error must be the bound.
        reaches = (1, AT_A_PEAK) if probability.item() in (0, 1) else (1,)
        crossing = [_crossing(margins, own, misses) for own in moved for misses in reaches]
        by_surrogate = np.hypot(
            max(crossing, default=0) * len(values) / max(len(existing), 1),
            farthest(probability, [self._share(other) for other in others[2:]]),
        )
        independent = response.draws_behind(name, margins >= 0)
        draws = np.full((1, 1), independent * len(existing) / len(values))
        runs = self.margins(response.reduced_runs(reduce))
        if probability < 0.5:
            beyond = np.mean(existing > np.fmax.reduce(runs))
        else:
            beyond = np.mean(existing < np.fmin.reduce(runs)) if len(existing) else np.nan
        if_dormant = self._error_if_dormant(response, name, reduce, near, others)
        by_sampling = np.hypot(sampling_error(probability, draws), if_dormant)
        found = Chances(probability, by_sampling, by_surrogate, draws, np.full((1, 1), beyond))
        existing_runs = np.maximum((~np.isnan(runs)).sum(), 1)
        return found.beside_the_runs((runs >= 0).sum(), existing_runs, response.fits[name])

    def _error_if_dormant(
        self, response: Response, name: str, reduce: Reduce, near: Array, others: list[Array]
    ) -> float:
        """What the runs could have missed, at values that never left their rest in any of them.

        Their neighbours seldom left it either, so it is judged where the surrogate is off.
        """
        runs = response.outputs[name].values
        if not dormant(runs).any():
            return 0.0
        awake = response.reduced_otherwise(name, response.if_awake(name, reduce), near)
        changes = [self._share(one) - self._share(other) for one, other in zip(awake, others)]
        return min(farthest(np.zeros((1, 1)), changes).item(), beyond_all(len(runs)))

    def _share(self, values: Array) -> Array:
        existing = values[~np.isnan(values)]
        return np.full((1, 1), np.mean(self.margins(existing) >= 0) if len(existing) else np.nan)


def _crossing(margins: Array, moved: Array, misses: int) -> float:
    """The share of the draws that cross, for each of so many misses. One has `moved` the margins.

    Both limits can move the same way, so what crosses them counts, and not the net change.
    """
    finite = np.isfinite(margins) & np.isfinite(moved)
    step = np.subtract(moved, margins, where=finite, out=np.zeros(len(margins)))
    end = moved + (misses - 1) * step
    return float(np.mean((end >= 0) != (margins >= 0))) / misses


def _nearest_to_a_limit(margins: Array) -> Array:
    """Draws on its rarer side. On the other, most draws of a count or a rest may tie."""
    order = np.argsort(np.abs(margins))
    rarer = min(order[margins[order] >= 0], order[margins[order] < 0], key=len)
    return (rarer if len(rarer) else order)[:NEAR]
