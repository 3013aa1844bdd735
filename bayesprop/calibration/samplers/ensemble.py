"""Independent emcee ensembles that learn a proposal in warm-up, then sample until they agree.

Every stretch of steps has a seed of its own, so a resumed run repeats an unbroken one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...coordinates.warps import apply, invert
from ...core.arrays import Array
from ...core.progress import advance
from ..checkpoint import Checkpoint
from ..density.target import Target
from ..search.modes import Mode
from . import moves
from .contract import CHAINS, Budget, Sampled
from .diagnostics import R_HAT, about_convergence, diagnose_target, lag_time, worst
from .proposal import Proposal, from_draws, from_modes, owners

STRETCH = 20  # Kept steps between two checkpoints.
MOST_KEPT = 1000  # Steps. Beyond this the history is thinned.
KEPT_IN_A_ROUND = 160
KEPT_PER_LAG = 8  # Steps kept in one autocorrelation time. More would only take memory.
SLOW_LAG = 4  # Steps.
# Warm-up ends once the draws drift by less than this, over several autocorrelation times.
DRIFT = 0.15
SETTLED_LAGS = 5
FEWEST_ROUNDS = 2
MOST_ROUNDS = 6
DEAD_MODE = 60  # In the log likelihood. Walkers in a mode so far down hold no mass.
FEW_STILL = 0.25  # If more of the walkers have not moved, the proposal is at fault and not they.
# The better the proposal's log density follows the true one, the more of its draws are accepted.
SHARES = ((0.9, 0.9), (2.0, 0.6))  # The largest misfit, and the share of independent moves.
LEAST_SHARE = 0.3


def _depth_of_the_lost(dimension: int) -> float:
    """A drop in the log density that a sound walker all but never shows."""
    return 3 * dimension + 10


@dataclass(eq=False)
class Walk:
    """The walkers' state. `x` and `density` are by chain and walker."""

    x: Array
    density: Array
    history: Array  # The kept steps of this round of warm-up, or of the sampling.
    archive: Array  # Those of the last round, from which the proposal is learned.
    stretch: int = 0
    round: int = 0
    stride: int = 1  # Steps for each one that is kept.
    share: float = 0.5  # Of the moves that are independent draws.
    goal: float = STRETCH  # The length of history at which to take stock.
    warm: bool = False
    work: int = 0


def run(target: Target, modes: Sequence[Mode], budget: Budget, checkpoint: Checkpoint) -> Sampled:
    return Walkers(target, modes, "ensemble", budget.seed, checkpoint).run(
        budget.draws, budget.calls
    )


def run_metropolis(
    target: Target, modes: Sequence[Mode], budget: Budget, checkpoint: Checkpoint
) -> Sampled:
    return Walkers(target, modes, "metropolis", budget.seed, checkpoint).run(
        budget.draws, budget.calls
    )


class Walkers:
    def __init__(
        self, target: Target, modes: Sequence[Mode], kind: str, seed: int, checkpoint: Checkpoint
    ) -> None:
        self.target = target
        self.modes = modes
        self.kind = kind
        self.seed = seed
        self.checkpoint = checkpoint
        self.state = checkpoint.load(Walk) or self._place_walkers()
        self.proposal = self._proposal()

    def _place_walkers(self) -> Walk:
        rng = np.random.default_rng([self.seed, 0])
        start = from_modes(self.target, self.modes)
        dimension = len(self.target.columns)
        count = CHAINS * max(24, 2 * dimension + 8)
        t = start.draw(count, rng, heavy=False)
        centres = start.means[start.parts(t).argmax(axis=0)]
        peak = self.target.log_density(invert(start.warps, start.means)).min()
        density = np.empty(count)
        low = np.ones(count, dtype=bool)
        for _ in range(12):  # Draw in the walkers that land off a curved ridge, or out of bounds.
            density[low] = self.target.log_density(invert(start.warps, t[low]))
            x = invert(start.warps, t)
            low = ~(density > peak - _depth_of_the_lost(dimension))
            if not low.any():
                break
            t[low] = centres[low] + (t[low] - centres[low]) * rng.uniform(-0.6, 0.6, (low.sum(), 1))
        shape = (CHAINS, count // CHAINS)
        none = np.empty((0, CHAINS, count // CHAINS, dimension))
        return Walk(x.reshape(*shape, -1), density.reshape(shape), none, none)

    def _proposal(self) -> Proposal:
        archive = self.state.archive
        if not len(archive):
            return from_modes(self.target, self.modes)
        x = archive.reshape(-1, archive.shape[-1])
        rng = np.random.default_rng([self.seed, 1])
        return from_draws(self.target, self.modes, x, len(x) / lag_time(archive), rng)

    def _steps(self) -> None:
        import emcee

        state = self.state
        proposal = self.proposal
        shape = state.x.shape
        warps = proposal.warps
        x = state.x.reshape(-1, shape[-1])
        move = partial(moves.metropolis, proposal)
        if self.kind == "ensemble":
            warped = apply(warps, state.archive.reshape(-1, shape[-1])) if state.warm else None
            move = partial(moves.mixed, proposal, warped, state.share)
        walkers = emcee.EnsembleSampler(
            *x.shape,
            partial(proposal.log_density, self.target),
            moves=emcee.moves.MHMove(move),
            vectorize=True,
        )
        random = np.random.RandomState([self.seed, state.stretch]).get_state()
        start = emcee.State(
            apply(warps, x), state.density.ravel() - proposal.log_slope(x), random_state=random
        )
        with np.errstate(invalid="ignore", over="ignore"):
            end = walkers.run_mcmc(
                start, STRETCH, thin_by=state.stride, skip_initial_state_check=True
            )
        new = invert(warps, walkers.get_chain(flat=True))
        state.density = (end.log_prob + proposal.log_slope(new[-len(x) :])).reshape(shape[:2])
        state.history = np.concatenate([state.history, new.reshape(STRETCH, *shape)])
        state.x = state.history[-1].copy()
        state.stretch = state.stretch + 1

    def _learn(self) -> None:
        """End a round of warm-up: rescue stuck walkers, refit the proposal, judge the drift."""
        state = self.state
        steps = len(state.history)
        walks, any_lost = self._rescue()
        late = walks[steps // 4 :]
        lag = lag_time(late)
        state.archive = late
        state.round += 1
        state.history = state.history[:0]
        self.proposal = self._proposal()
        state.share = self._share_of_independent_moves()
        settled = self._drift(late) < DRIFT and len(late) > SETTLED_LAGS * lag and not any_lost
        state.warm = bool(state.round >= (FEWEST_ROUNDS if settled else MOST_ROUNDS))
        if state.warm:
            state.stride = max(1, int(lag * state.stride / KEPT_PER_LAG))
            state.goal = STRETCH
        else:
            growth = 2 if state.round > 1 or lag > SLOW_LAG else 1
            longer = steps * state.stride * growth
            state.stride = max(1, longer // KEPT_IN_A_ROUND)
            state.goal = longer // state.stride

    def _rescue(self) -> tuple[Array, bool]:
        """Copy sound walkers over stuck ones. Returns all their walks, and whether any was lost."""
        state = self.state
        history = state.history
        x = state.x.reshape(-1, history.shape[-1])
        density = state.density.ravel()
        labels = owners(self.target, self.modes, x)
        height = density - self.target.priors.log_density(x)
        typical = np.array([np.median(height[labels == k]) for k in labels])
        lowest = np.minimum(typical, np.median(height)) - _depth_of_the_lost(x.shape[1])
        lost = ~(height > lowest) | (typical < np.median(height) - DEAD_MODE)
        still = ~np.ptp(history, axis=0).any(axis=-1).ravel()
        stuck = lost | still if still.mean() < FEW_STILL else lost
        rng = np.random.default_rng([self.seed, 2, state.round])
        donors = rng.choice(np.flatnonzero(~stuck), stuck.sum())
        walks = history.reshape(len(history), len(x), -1)
        x[stuck] = x[donors]
        density[stuck] = density[donors]
        walks[:, stuck] = walks[:, donors]
        state.x = x.reshape(state.x.shape)
        state.density = density.reshape(state.density.shape)
        return walks, bool(lost.any())

    def _drift(self, walks: Array) -> float:
        """How far a mean or a spread moves from the first half to the second, in spreads."""
        scores = self.target.priors.to_scores(walks.reshape(-1, walks.shape[-1]))
        early, later = np.array_split(scores, 2)
        spread = np.maximum(later.std(axis=0), 1e-300)
        of_means = np.abs((later.mean(axis=0) - early.mean(axis=0)) / spread).max()
        return float(max(of_means, np.abs(early.std(axis=0) / spread - 1).max()))

    def _share_of_independent_moves(self) -> float:
        x = self.state.x.reshape(-1, self.state.x.shape[-1])
        proposed = np.logaddexp.reduce(self.proposal.parts(apply(self.proposal.warps, x)), axis=0)
        true = self.state.density.ravel() - self.proposal.log_slope(x)
        misfit = np.nan_to_num(true - proposed).std()
        return next((share for most, share in SHARES if misfit < most), LEAST_SHARE)

    def run(self, wanted: int, most_calls: int) -> Sampled:
        state = self.state
        walkers = state.density.size
        while True:
            spent = state.work >= most_calls and len(state.history) > 0
            if len(state.history) < state.goal and not spent:
                self._steps()
                state.work += STRETCH * state.stride * walkers
            elif not state.warm and not spent:
                self._learn()
            else:
                history = state.history
                lag = lag_time(history)
                goal = max(1.3 * wanted / walkers, 15) * lag
                if len(history) >= 0.9 * goal or spent:
                    diagnostics = diagnose_target(self.target, history)
                    r_hat, size = worst(diagnostics)
                    if spent or (r_hat < R_HAT and size >= wanted):
                        self.checkpoint.save(state, force=True)
                        advance("Sampling", 1, 1)
                        return Sampled(
                            self.target,
                            history,
                            diagnostics,
                            about_convergence(diagnostics, wanted),
                        )
                    goal = len(history) * max(1.15 * wanted / size, 1.3)
                state.goal = min(max(goal, len(history) + 1), 3 * len(history))
                if len(history) > MOST_KEPT and lag > SLOW_LAG:
                    state.history = history[1::2]
                    state.stride *= 2
                    state.goal /= 2
            self.checkpoint.save(state)
            done = len(state.history) / max(state.goal, 1.3 * wanted / walkers * 4)
            advance("Sampling", 0.3 + 0.65 * min(done, 1) if state.warm else 0.04 * state.round, 1)
