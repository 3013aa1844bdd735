"""Independent emcee ensembles that learn a proposal in warm-up, then sample until they agree.

Every stretch of steps has a seed of its own, so a resumed run repeats an unbroken one.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..coordinates.warps import apply, invert
from ..core.arrays import Array
from ..core.progress import advance
from . import moves
from .checkpoint import Checkpoint
from .diagnostics import R_HAT, lag_time, worst
from .modes import Mode
from .proposal import Proposal, from_draws, from_modes, owners
from .target import Target

ENSEMBLES = 4
STRETCH = 20
MOST_KEPT = 1000  # Steps. Beyond this the history is thinned.


class Sampler:
    def __init__(
        self,
        target: Target,
        modes: Sequence[Mode],
        kind: str,
        seed: int,
        checkpoint: Checkpoint,
        state: dict[str, Any],
    ) -> None:
        self.target = target
        self.modes = modes
        self.kind = kind
        self.seed = seed
        self.checkpoint = checkpoint
        self.state = state
        if "x" not in state:
            self._place_walkers()
        self.proposal = self._proposal()

    def _place_walkers(self) -> None:
        rng = np.random.default_rng([self.seed, 0])
        start = from_modes(self.target, self.modes)
        dimension = len(self.target.names)
        count = ENSEMBLES * max(24, 2 * dimension + 8)
        t = start.draw(count, rng, heavy=False)
        centres = start.means[start.parts(t).argmax(axis=0)]
        peak = self.target.log_density(invert(start.warps, start.means)).min()
        density = np.empty(count)
        low = np.ones(count, dtype=bool)
        for _ in range(12):  # Draw in the walkers that land off a curved ridge, or out of bounds.
            density[low] = self.target.log_density(invert(start.warps, t[low]))
            x = invert(start.warps, t)
            low = ~(density > peak - 3 * dimension - 10)
            if not low.any():
                break
            t[low] = centres[low] + (t[low] - centres[low]) * rng.uniform(-0.6, 0.6, (low.sum(), 1))
        shape = (ENSEMBLES, count // ENSEMBLES)
        none = np.empty((0, ENSEMBLES, count // ENSEMBLES, dimension))
        self.state.update(
            x=x.reshape(*shape, -1), density=density.reshape(shape), history=none, archive=none
        )
        self.state.update(stretch=0, round=0, stride=1, share=0.5, goal=STRETCH, warm=False)

    def _proposal(self) -> Proposal:
        archive = self.state["archive"]
        if not len(archive):
            return from_modes(self.target, self.modes)
        x = archive.reshape(-1, archive.shape[-1])
        rng = np.random.default_rng([self.seed, 1])
        return from_draws(self.target, self.modes, x, len(x) / lag_time(archive), rng)

    def _steps(self) -> None:
        import emcee

        state = self.state
        proposal = self.proposal
        shape = state["x"].shape
        warps = proposal.warps
        x = state["x"].reshape(-1, shape[-1])
        move = partial(moves.metropolis, proposal)
        if self.kind == "ensemble":
            warped = (
                apply(warps, state["archive"].reshape(-1, shape[-1])) if state["warm"] else None
            )
            move = partial(moves.mixed, proposal, warped, float(state["share"]))
        walkers = emcee.EnsembleSampler(
            *x.shape,
            partial(proposal.log_density, self.target),
            moves=emcee.moves.MHMove(move),
            vectorize=True,
        )
        random = np.random.RandomState([self.seed, int(state["stretch"])]).get_state()
        start = emcee.State(
            apply(warps, x), state["density"].ravel() - proposal.log_slope(x), random_state=random
        )
        with np.errstate(invalid="ignore", over="ignore"):
            end = walkers.run_mcmc(
                start, STRETCH, thin_by=int(state["stride"]), skip_initial_state_check=True
            )
        new = invert(warps, walkers.get_chain(flat=True))
        state["density"] = (end.log_prob + proposal.log_slope(new[-len(x) :])).reshape(shape[:2])
        state["history"] = np.concatenate([state["history"], new.reshape(STRETCH, *shape)])
        state["x"] = state["history"][-1].copy()
        state["stretch"] = state["stretch"] + 1

    def _learn(self) -> None:
        """End a round of warm-up: rescue stuck walkers, refit the proposal, judge the drift."""
        state = self.state
        history = self.state["history"]
        x = state["x"].reshape(-1, history.shape[-1])
        density = state["density"].ravel()
        labels = owners(self.target, self.modes, x)
        still = ~np.ptp(history, axis=0).any(axis=-1).ravel()
        height = density - self.target.priors.log_density(x)
        typical = np.array([np.median(height[labels == k]) for k in labels])
        lost = ~(height > np.minimum(typical, np.median(height)) - 3 * x.shape[1] - 10) | (
            typical < np.median(height) - 60
        )
        stuck = lost | (still & (still.mean() < 0.25))
        rng = np.random.default_rng([self.seed, 2, int(state["round"])])
        donors = rng.choice(np.flatnonzero(~stuck), stuck.sum())
        flat = history.reshape(len(history), len(x), -1)
        x[stuck] = x[donors]
        density[stuck] = density[donors]
        flat[:, stuck] = flat[:, donors]
        state.update(x=x.reshape(state["x"].shape), density=density.reshape(state["density"].shape))
        late = flat[len(flat) // 4 :]
        early, later = np.array_split(self.target.priors.to_scores(late.reshape(-1, x.shape[1])), 2)
        spread = np.maximum(later.std(axis=0), 1e-300)
        drift = max(
            np.abs((later.mean(axis=0) - early.mean(axis=0)) / spread).max(),
            np.abs(early.std(axis=0) / spread - 1).max(),
        )
        lag = lag_time(late)
        state.update(
            archive=late,
            round=state["round"] + 1,
            history=history[:0],
        )
        self.proposal = self._proposal()
        # The share of independent moves follows how well the proposal fits.
        t = apply(self.proposal.warps, x)
        slope = self.proposal.log_slope(x)
        misfit = np.nan_to_num(
            density - slope - np.logaddexp.reduce(self.proposal.parts(t), axis=0)
        ).std()
        state["share"] = 0.9 if misfit < 0.9 else 0.6 if misfit < 2 else 0.3
        state["warm"] = bool(
            state["round"] >= 2
            and drift < 0.15
            and len(late) > 5 * lag
            and not lost.any()
            or state["round"] >= 6
        )
        grown = len(history) * int(state["stride"]) * (2 if state["round"] > 1 or lag > 4 else 1)
        state["stride"] = (
            max(1, int(lag * state["stride"] / 8)) if state["warm"] else max(1, grown // 160)
        )
        state["goal"] = STRETCH if state["warm"] else grown // state["stride"]

    def run(self, wanted: int, most_calls: int) -> tuple[Array, xr.Dataset]:
        """The history, shape (steps, ensembles, walkers, columns), and its diagnostics."""
        state = self.state
        experiments = self.target.experiments
        walkers = state["density"].size
        while True:
            spent = int(state.get("work", 0)) >= most_calls and len(state["history"]) > 0
            if len(state["history"]) < state["goal"] and not spent:
                self._steps()
                state["work"] = state.get("work", 0) + STRETCH * int(state["stride"]) * walkers
            elif not state["warm"] and not spent:
                self._learn()
            else:
                history = state["history"]
                lag = lag_time(history)
                goal = max(1.3 * wanted / walkers, 15) * lag
                if len(history) >= 0.9 * goal or spent:
                    diagnostics = self.target.diagnose(history)
                    r_hat, size = worst(diagnostics)
                    if spent or (r_hat < R_HAT and size >= wanted):
                        self.checkpoint.save(state, force=True)
                        advance("Sampling", 1, 1)
                        return history, diagnostics
                    goal = len(history) * max(1.15 * wanted / size, 1.3)
                state["goal"] = min(max(goal, len(history) + 1), 3 * len(history))
                if len(history) > MOST_KEPT and lag > 4:
                    state.update(
                        history=history[1::2], stride=2 * state["stride"], goal=state["goal"] / 2
                    )
            state |= experiments.counts()
            self.checkpoint.save(state)
            done = len(state["history"]) / max(state["goal"], 1.3 * wanted / walkers * 4)
            advance(
                "Sampling", 0.3 + 0.65 * min(done, 1) if state["warm"] else 0.04 * state["round"], 1
            )
