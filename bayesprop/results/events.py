"""The probabilities of events, with their errors and the doubts about them.

An event happens where its margin is positive. The reliability index is the normal score beyond
which a probability lies.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..core.arrays import Array, ratio
from ..core.findings import Finding, warn
from ..fitting.paths import PATHS
from ..inputs.distribution import Distribution
from ..inputs.resampling import MOST_BLOCKS, block_weights
from . import importance
from .response import Reduce, Response, deviation
from .sampling import PROBE

ENOUGH = 400  # Draws in an event, for a sampling error of 5%.
FEWEST_IN_A_TAIL = 4  # Independent draws. With fewer, a probability is only a bound.
MOST_CLIMBS = 4  # Each resolves about two decades of probability, at one value of a field.
RARE_DRAWS = 2**16
# In the reliability index, past the most extreme run. That is about thirty times as rare.
FARTHEST = 1.0
# Of the margin that the nearest quarter of the runs keep. A fit returns a run to about 1e-6 of it.
# Their range would not do, since one far run can exceed all others by decades.
ROUNDING = 1e-4


class Probabilities(NamedTuple):
    """Each has an entry for each event."""

    value: Array
    by_sampling: Array
    by_surrogate: Array
    draws: Array  # Independent ones behind it.
    beyond_runs: Array  # The probability of passing every run, on the rarer side of the event.

    @property
    def rarer(self) -> Array:
        """The probability of the event, or of its opposite."""
        return np.nan_to_num(np.minimum(self.value, 1 - self.value))

    @property
    def error(self) -> Array:
        return np.hypot(self.by_sampling, self.by_surrogate)

    @property
    def far(self) -> Array:
        """Which events lie far beyond every run."""
        return special.ndtri(self.rarer) < special.ndtri(self.beyond_runs) - FARTHEST

    def doubts(self, k: int, event: str, more_draws: str) -> list[Finding]:
        """About the k-th. `event` is the subject of a sentence."""
        rarer = self.rarer[k]
        unsure = self.by_surrogate[k] > max(rarer, self.by_sampling[k])
        if rarer * self.draws[k] < FEWEST_IN_A_TAIL and not unsure:
            cause = (
                f"{event} is not resolved: {self.draws[k]:,.0f} independent draws put fewer than "
                f"{FEWEST_IN_A_TAIL} in it."
            )
            return [Finding("data", cause, f"{more_draws}Read the probability as a bound.")]
        remedy = (
            "Propagate with more runs and limit= at that value, which checks it with true runs."
        )
        if self.far[k] and rarer:
            index, reached = -special.ndtri([rarer, self.beyond_runs[k]])
            cause = (
                f"{event} lies far beyond the runs: its reliability index is {index:.1f}, and that "
                f"of the most extreme run is {reached:.1f}. No run vouches for the surrogate there."
            )
            return [Finding("extrapolation", cause, remedy)]
        cause = (
            f"{event} is not resolved: the surrogate's error could move its probability of "
            f"{rarer:.2g} by {self.by_surrogate[k]:.2g}."
        )
        return [Finding("surrogate", cause, remedy)] if unsure else []


class Events:
    """`margins` gives a column for each event, from the output `name` and any others."""

    def __init__(self, response: Response, name: str, margins: Reduce, seed: int = 0) -> None:
        self.response = response
        self.name = name
        self.margins = margins
        self.rng = np.random.default_rng(seed)
        self.at_runs = response.reduced_runs(margins)
        finite = np.where(np.isfinite(self.at_runs), self.at_runs, np.nan)
        self.ends = np.nan_to_num([np.fmin.reduce(finite), np.fmax.reduce(finite)])
        self.slack = np.zeros(self.at_runs.shape[1])
        if (tied := self.at_runs == 0).any():
            # Discrete parameters can put runs exactly on a threshold. Rounding must not move them.
            moved = tied & (response.reduced(margins, response.points) != 0)
            untied = np.where(tied, np.nan, np.abs(finite))
            some = moved.any(axis=0) & np.isfinite(untied).any(axis=0)
            self.slack[some] = ROUNDING * np.nanquantile(untied[:, some], 0.25, axis=0)

    def _shares(
        self, x: Array, weights: Array, paths: Sequence[int | None], cuts: Sequence[Array]
    ) -> Array:
        """Of the existing draws, those above each cut: (paths, weights, cuts, events)."""
        totals = 0.0
        for rows, reduced in self.response.in_blocks(self.margins, x, len(self.slack)):
            tables = (reduced(path) for path in paths)
            masks = ([*(own > cut for cut in cuts), ~np.isnan(own)] for own in tables)
            own_weights = weights[:, rows]
            totals = totals + np.array([own_weights @ np.array(own, float) for own in masks])
        return np.moveaxis(ratio(totals[:, :-1], totals[:, -1:]), 2, 1)  # type: ignore[index]

    def _estimate(self, x: Array, weights: Array, probe: tuple[Array, Array]) -> Probabilities:
        """The first row of `weights` is the draws' own, and the others resample them."""
        value, *resampled = self._shares(x, weights, [None], [self.slack])[0, :, 0]
        by_sampling = deviation(value, resampled)
        if not self.response.has_paths:
            return Probabilities(value, by_sampling, 0 * value, 0 * value, 0 * value)
        points, masses = probe[0], probe[1][None]
        on_fit, *on_paths = self._shares(points, masses, [None, *range(PATHS)], [self.slack])
        moves = np.abs(np.array(on_paths) - on_fit)[:, 0, 0]
        # If most paths agree that it never happens, the few others say how often it may.
        # They differ by decades, so theirs is a geometric mean.
        usual_move = np.ma.exp(np.ma.log(moves).mean(axis=0)).filled(0)
        by_surrogate = np.fmax(deviation(0 * value, moves), usual_move)
        above_least, above_most = self._shares(points, masses, [None], list(self.ends))[0, 0]
        beyond = np.where(value < 0.5, above_most, 1 - above_least)
        return Probabilities(value, by_sampling, by_surrogate, 0 * value, beyond)

    def probabilities(self, settled: Array | bool = False) -> Probabilities:
        """Events that a bound has `settled` need no search, and have no sampling error."""
        response = self.response
        x, weights = response.resampled(self.name, len(self.slack))
        found = self._estimate(x, weights, response.emulators[self.name].probe)
        exists = np.maximum((~np.isnan(self.at_runs)).sum(axis=0), 1) / len(self.at_runs)
        found = _with_draws(found, response.typical_draws(self.name) * exists)
        inputs = response.known_inputs
        if isinstance(inputs, Distribution) and response.has_paths:
            found = self._with_rare(found, inputs, ~(settled | np.isnan(found.value)))
        found.by_sampling[np.broadcast_to(settled, len(exists))] = 0
        if not response.fits[self.name].variance.any():  # Laplace's rule of succession.
            found.by_surrogate[:] = 1 / (len(self.at_runs) + 2)
        return found

    def _with_rare(self, found: Probabilities, inputs: Distribution, open_: Array) -> Probabilities:
        """Importance sampling replaces what too few plain draws reached, the least rare first."""
        distances = np.abs(self.ends).min(axis=0) / np.maximum(np.ptp(self.ends, axis=0), 1e-300)
        open_ = open_ & (np.ptp(self.ends, axis=0) > 0)
        for _ in range(MOST_CLIMBS):
            thin = np.flatnonzero(open_ & (found.rarer * found.draws < ENOUGH))
            if not len(thin):
                break
            event = thin[np.lexsort((distances[thin], -found.rarer[thin]))[0]]
            x, masses = self.towards(event, 1 if found.value[event] < 0.5 else -1, inputs)
            weights = masses * np.vstack([np.ones(len(x)), block_weights(len(x), MOST_BLOCKS)])
            rare = _with_draws(self._estimate(x, weights, (x[:PROBE], masses[:PROBE])), 0)
            better = rare.rarer * rare.draws > found.rarer * found.draws
            found = Probabilities(*(np.where(better, *pair) for pair in zip(rare, found)))
            if not better[event]:  # It is out of reach, and so are the rarer ones.
                found.by_surrogate[event] = max(found.by_surrogate[event], rare.by_surrogate[event])
                break
            open_[event] = False
        return found

    def towards(self, event: int, side: int, inputs: Distribution) -> tuple[Array, Array]:
        """Weighted draws that reach where the event happens, on the fit or on any of its paths.

        With a `side` of -1, they reach where it does not.
        """
        dimension = len(inputs.names)

        def margin(scores: Array, on_paths: bool) -> Array:
            # A walker's last score picks its path, so it finds where an error matters most.
            path = (special.ndtr(scores[:, -1]) * PATHS).astype(int) % PATHS if on_paths else None
            x = inputs.from_scores(scores[:, :dimension])
            own = self.response.reduced(self.margins, x, path, relaxed=True)[:, event]
            return np.nan_to_num(side * (own - self.slack[event]), nan=-np.inf)

        climbs = (
            importance.climb(partial(margin, on_paths=on_paths), dimension + on_paths, self.rng)
            for on_paths in (False, True)
        )
        levels = [[own[:, :dimension] for own in climb] for climb in climbs]
        scores, weights = importance.around(levels, RARE_DRAWS, self.rng)
        return inputs.from_scores(scores), weights


def _with_draws(found: Probabilities, usual: Array | float) -> Probabilities:
    """The resamples show how many draws stand behind an event, unless too few lie in it."""
    spread = found.rarer * (1 - found.rarer)
    shown = np.nan_to_num(ratio(spread, found.by_sampling**2))
    draws = np.where(found.rarer * shown >= FEWEST_IN_A_TAIL, shown, usual)
    one_draw = 1 / np.maximum(draws, 1)
    error = np.sqrt(np.maximum(spread, one_draw) * one_draw)
    return found._replace(by_sampling=error, draws=draws)


def exceedance(response: Response, name: str, levels: Array, seed: int) -> list[Array]:
    """The probabilities, their errors and their reliability indices, with a row for each level."""
    fitted = response.fits[name]
    floors, ceilings = (-np.inf, np.inf) if fitted.bounds is None else fitted.bounds
    resting = response.emulators[name].neighbours != np.arange(len(fitted.variance))
    settled = (levels[:, None] < floors) | (levels[:, None] >= ceilings)
    settled = settled | (fitted.variance == 0) & ~resting

    def margins(values_of: Callable[[str], Array]) -> Array:
        values = values_of(name)
        return (values[:, None] - levels[:, None]).reshape(len(values), -1)

    found = Events(response, name, margins, seed).probabilities(settled.ravel())
    # An event is judged where it is least rare, since a field's other values matter less.
    ranks = np.where(
        settled | np.isnan(found.value).reshape(settled.shape),
        -1,
        found.rarer.reshape(settled.shape),
    )
    for row, (level, own) in enumerate(zip(levels, ranks)):
        if own.max() >= 0:
            event = row * len(own) + int(own.argmax())
            warn(*found.doubts(event, f"The tail at {level:g}", response.more_draws(name)))
    tables = found.value, found.error, -special.ndtri(found.value)
    return [table.reshape(settled.shape) for table in tables]
