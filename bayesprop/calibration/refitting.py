"""Independent draws by refits to perturbed data: randomise, then optimise (Bardsley et al. 2014).

Let r(z) be the whitened residuals with the prior's, and Q an orthonormal basis of their slopes at
the mode. Each draw solves Q'r(z) = e for a normal e, which keeps it on a curved ridge. The density
of such draws is known, so importance weights correct them to the posterior. A draw costs about as
many calls as there are parameters, plus ten, and all of them can run at once.
"""

from typing import Any

import numpy as np
import xarray as xr

from ..core.arrays import Array
from ..core.errors import ModelError
from ..core.findings import Finding
from ..core.progress import advance
from ..inputs.measure import stratified
from .checkpoint import Checkpoint
from .diagnostics import R_HAT, diagnose, worst
from .differences import residuals, slopes
from .modes import Mode
from .sampler import ENSEMBLES
from .target import Target

BATCH = 25 * ENSEMBLES
MOST_STEPS = 30
SOLVED = 0.05  # The length of Q'r - e at which a draw is found, in standard deviations.
LONGEST_STEP = 2.0  # In standard deviations of the prior.
UNSOLVED = 0.2  # With a larger share of draws not found, a part of the posterior may be missing.
HOPELESS = 10.0  # A draw whose log weight is this far below the usual is not worth its slopes.
RIVAL = 0.05  # Another mode matters if it has this share of the first one's mass.


class Refitter:
    """Noise levels and other nuisances stay at the mode's."""

    def __init__(self, target: Target, mode: Mode) -> None:
        self.target = target
        self.scores = mode.scores
        self.basis, self.triangle = np.linalg.qr(slopes(target, mode.scores))

    def run(
        self, wanted: int, most_calls: int, seed: int, checkpoint: Checkpoint, state: dict[str, Any]
    ) -> tuple[Array, xr.Dataset]:
        """As `Sampler.run`."""
        target = self.target
        state.setdefault("draws", np.empty((0, target.count)))
        state.setdefault("log_weights", np.empty(0))
        while True:
            spent = target.experiments.calls >= most_calls and len(state["draws"]) > 0
            if len(state["draws"]) >= wanted or spent:
                history = self._resampled(state["draws"], state["log_weights"], seed)
                diagnostics = diagnose(target.reported(history), target.reported_names)
                r_hat, size = worst(diagnostics)
                if spent or (r_hat < R_HAT and size >= wanted):
                    checkpoint.save(state, force=True)
                    advance("Sampling", 1, 1)
                    return history, diagnostics
            draws, log_weights = self._batch(np.random.default_rng([seed, 4, len(state["draws"])]))
            state["draws"] = np.vstack([state["draws"], draws])
            state["log_weights"] = np.r_[state["log_weights"], log_weights]
            state |= target.experiments.counts()
            checkpoint.save(state)
            advance("Sampling", min(len(state["draws"]) / (3 * wanted), 0.95), 1)

    def _projected(self, z: Array) -> tuple[Array, Array]:
        """Q'r, and the squared length of the rest of r."""
        found = residuals(self.target, self.scores, z)
        along = found @ self.basis
        return along, (found**2).sum(axis=1) - (along**2).sum(axis=1)

    def _batch(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draws and their log weights, which are NaN where none was found."""
        goals = rng.standard_normal((BATCH, self.target.count))
        z, along, rest = self._solve(goals)
        solved = np.linalg.norm(along - goals, axis=1) < SOLVED
        log_weights = np.where(solved, -np.inf, np.nan)
        if not solved.any():
            return z, log_weights
        rows = np.flatnonzero(solved & (rest / 2 < np.median(rest[solved]) / 2 + HOPELESS))
        jacobians = np.stack(
            [
                (self._projected(z[rows] + shift)[0] - along[rows]) / shift.sum()
                for shift in np.diag(self.target.steps)
            ],
            axis=-1,
        )
        with np.errstate(invalid="ignore"):
            log_weights[rows] = -rest[rows] / 2 - np.linalg.slogdet(jacobians)[1]
        return z, log_weights

    def _solve(self, goals: Array) -> tuple[Array, Array, Array]:
        """Broyden's method from the mode. A step that does not help is tried again, shorter."""
        z = np.tile(self.scores[: self.target.count], (len(goals), 1))
        along, rest = (part.repeat(len(goals), axis=0) for part in self._projected(z[:1]))
        jacobians = np.tile(self.triangle, (len(goals), 1, 1))
        reach = np.full(len(goals), np.inf)
        for _ in range(MOST_STEPS):
            misses = np.linalg.norm(along - goals, axis=1)
            if not len(rows := np.flatnonzero(misses >= SOLVED)):
                break
            steps = np.linalg.solve(jacobians[rows], (goals - along)[rows, :, None])[..., 0]
            lengths = np.linalg.norm(steps, axis=1)
            steps *= np.minimum(reach[rows] / lengths, 1)[:, None]
            new, new_rest = self._projected(z[rows] + steps)
            surprise = new - along[rows] - np.einsum("nij,nj->ni", jacobians[rows], steps)
            # The update is least in the posterior's own metric, so a stiff direction stays right.
            metric = steps @ self.triangle.T @ self.triangle
            metric /= (metric * steps).sum(axis=1, keepdims=True)
            first = np.isinf(reach[rows])
            better = np.linalg.norm(new - goals[rows], axis=1) < np.where(
                first, np.inf, misses[rows]
            )
            jacobians[rows] += (
                np.nan_to_num(surprise * ~first[:, None])[..., None] * metric[:, None]
            )
            z[rows[better]] += steps[better]
            along[rows[better]] = new[better]
            rest[rows[better]] = new_rest[better]
            reach[rows] = np.where(better, LONGEST_STEP, np.linalg.norm(steps, axis=1) / 2)
        return z, along, rest

    def _resampled(self, draws: Array, log_weights: Array, seed: int) -> Array:
        """Repeats stay together, so the diagnostics count them as the autocorrelation they are."""
        known = np.where(np.isfinite(log_weights), log_weights, -np.inf)
        chains = []
        for k in range(ENSEMBLES):
            own = known[k::ENSEMBLES]
            if not np.isfinite(own).any():
                raise ModelError("No refit to perturbed data succeeded. Use the default sampler.")
            rows = stratified(
                np.exp(own - own.max()), len(own), np.random.default_rng([seed, 5, k])
            )
            scores = np.tile(self.scores, (len(rows), 1))
            scores[:, : self.target.count] = draws[k::ENSEMBLES][rows]
            chains.append(self.target.priors.from_scores(scores))
        return np.stack(chains, axis=1)[:, :, None]


def about_refits(log_weights: Array, modes: list[Mode]) -> list[Finding]:
    causes = []
    if (unsolved := np.isnan(log_weights).mean()) > UNSOLVED:
        causes.append(f"{unsolved:.0%} of the refits to perturbed data found no solution.")
    if any(mode.log_mass > modes[0].log_mass + np.log(RIVAL) for mode in modes[1:]):
        causes.append("The posterior has several modes, and refits explore only the heaviest.")
    remedy = "A part of the posterior may be missing. The default sampler would reach it."
    return [Finding("convergence", cause, remedy) for cause in causes]
