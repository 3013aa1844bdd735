"""Sampling beside parameters that are carried unchanged: the cut posterior (Plummer 2015).

Each draw of the carried parameters gets a short chain of its own over the rest, whose last point is
kept. Newton's method finds that chain's centre, and Crank-Nicolson steps about it (Cotter et al.
2013) go on until the chains have forgotten their starts. Everything is in normal scores.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.findings import Finding
from ...core.progress import advance
from ...inputs.measure import representative_draws
from ..checkpoint import Checkpoint
from ..density.target import Target
from ..search.modes import Mode
from .contract import CHAINS, Budget, Sampled
from .diagnostics import about_convergence, diagnose_target

FEWEST_DRAWS = 1000  # With fewer, R-hat would pass its limit by chance.
NEWTON_STEPS = 8
NUDGE = 0.05  # The finite differences' step, in standard deviations of the mode.
SETTLED = 0.5  # A centre is found once Newton's step is shorter than this, in the same unit.
ROUND = 8  # Steps between adaptations.
ACCEPTANCE = 0.3  # What each chain's stride is tuned to.
FORGOTTEN = 0.1  # The mean correlation with the start that may be left.
DRIFT = 3.0  # In standard errors: the change in the mean log density that chance allows.


class Chains(NamedTuple):
    target: Target
    carried: Array

    def log_density(self, scores: Array, rows: Array | slice = slice(None)) -> Array:
        x = np.hstack([self.target.priors.from_scores(scores), self.carried[rows]])
        return self.target.log_likelihood(x) - (scores**2).sum(axis=1) / 2


def run(target: Target, modes: Sequence[Mode], budget: Budget, checkpoint: Checkpoint) -> Sampled:
    """The carried values are the last columns of its history."""
    carry = target.parameters.carry
    assert carry is not None
    mode = modes[0]
    wanted, most_calls, seed = budget
    rng = np.random.default_rng([seed, 3])
    count = CHAINS * math.ceil(max(wanted, FEWEST_DRAWS) / CHAINS)
    chains = Chains(target, rng.permutation(representative_draws(carry, count, rng)))
    root = np.linalg.cholesky(np.linalg.inv(mode.precision))
    centres, density = _centres(chains, mode.scores, root)
    scores, density, settled = _walk(chains, centres, density, root, most_calls // count, rng)
    findings = []
    if not settled:
        cause = "The chains that run beside the carried parameters have not converged."
        remedy = "Raise max_evaluations, or put the carried parameters among the priors."
        findings.append(Finding("convergence", cause, remedy))
    kept = np.flatnonzero(np.isfinite(density))
    if len(kept) < count:
        cause = (
            f"The model failed for {count - len(kept)} of {count} draws of the carried parameters, "
            "so those are left out."
        )
        findings.append(Finding("failures", cause, "Mend the model, or bound those parameters."))
    x = np.hstack([target.priors.from_scores(scores), chains.carried])[kept]
    history = x[: len(x) // CHAINS * CHAINS].reshape(-1, CHAINS, 1, x.shape[1])
    diagnostics = diagnose_target(target, history)
    return Sampled(target, history, diagnostics, findings + about_convergence(diagnostics, wanted))


def _centres(chains: Chains, start: Array, root: Array) -> tuple[Array, Array]:
    """Each chain's best point, by Newton's method with the curvature of the mode."""
    centres = np.tile(start, (len(chains.carried), 1))
    density = chains.log_density(centres)
    rows = np.flatnonzero(np.isfinite(density))
    for _ in range(NEWTON_STEPS):
        if not len(rows):
            break
        ahead = np.column_stack(
            [chains.log_density(centres[rows] + NUDGE * a, rows) for a in root.T]
        )
        slopes = np.nan_to_num((ahead - density[rows, None]) / NUDGE + NUDGE / 2, neginf=0.0)
        steps = slopes @ root.T
        improved = np.zeros(len(rows), dtype=bool)
        for share in (1.0, 0.3, 0.1, 0.01):
            if len(trying := np.flatnonzero(~improved)):
                own = rows[trying]
                moved = centres[own] + share * steps[trying]
                found = chains.log_density(moved, own)
                improved[trying] = better = found > density[own]
                centres[own[better]] = moved[better]
                density[own[better]] = found[better]
        rows = rows[improved & (np.linalg.norm(slopes, axis=1) > SETTLED)]
    return centres, density


def _walk(
    chains: Chains,
    centres: Array,
    density: Array,
    root: Array,
    most_steps: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, bool]:
    """The last scores, their log density, and whether the chains have converged."""
    scores = centres.copy()
    stride = np.ones(len(scores))  # 1 is an independent draw, and less keeps more of the last.
    memory = np.ones(len(scores))
    for _ in range(max(most_steps // ROUND, 1)):
        before = density.copy()
        accepted = np.zeros(len(scores))
        white = np.linalg.solve(root, (scores - centres).T).T
        kept = np.sqrt(1 - stride**2)
        for _ in range(ROUND):
            new = kept[:, None] * white + stride[:, None] * rng.standard_normal(white.shape)
            found = chains.log_density(centres + new @ root.T)
            with np.errstate(invalid="ignore"):
                gain = found - density + ((new**2).sum(axis=1) - (white**2).sum(axis=1)) / 2
            moves = gain > np.log(rng.random(len(scores)))
            white[moves] = new[moves]
            density[moves] = found[moves]
            memory[moves] *= kept[moves]
            accepted += moves
        scores = centres + white @ root.T
        alive = np.isfinite(before)
        change = density[alive] - before[alive]
        steady = abs(change.mean()) < DRIFT * change.std() / np.sqrt(alive.sum())
        advance("Sampling", 1 - memory[alive].mean(), 1)
        if steady and memory[alive].mean() < FORGOTTEN:
            return scores, density, True
        stride = np.minimum(stride * np.exp(2 * (accepted / ROUND - ACCEPTANCE)), 1)
        spread = (scores - centres)[alive].T @ (scores - centres)[alive] / alive.sum()
        root = np.linalg.cholesky((spread + root @ root.T) / 2)
    return scores, density, False
