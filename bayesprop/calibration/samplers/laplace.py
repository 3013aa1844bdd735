"""Draws from a Gaussian at the best fit: a quick look, and not a result."""

from collections.abc import Sequence

import numpy as np

from ...coordinates.warps import invert
from ...core.findings import Finding
from ..checkpoint import Checkpoint
from ..density.target import Target
from ..search.modes import Mode
from .contract import CHAINS, Budget, Sampled
from .diagnostics import diagnose_target
from .proposal import from_modes


def run(target: Target, modes: Sequence[Mode], budget: Budget, checkpoint: Checkpoint) -> Sampled:
    gaussian = from_modes(target, modes[:1])
    rng = np.random.default_rng(budget.seed)
    x = invert(gaussian.warps, gaussian.draw(np.empty((8 * budget.draws, 0)), rng)[0])
    inside = np.isfinite(target.priors.log_density(x))
    history = np.resize(x[inside], (budget.draws // 2, CHAINS, 1, x.shape[1]))
    cause = "These draws are from Laplace's approximation, a Gaussian at the best fit."
    finding = Finding("convergence", cause, "For a result, use the default sampler.")
    return Sampled(target, history, diagnose_target(target, history), [finding])
