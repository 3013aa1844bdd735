"""The course of a calibration: find the modes, temper, and sample."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..coordinates.warps import invert
from ..core.arrays import Array
from ..core.files import PathLike, digest
from ..core.findings import Finding, from_json, merge, to_json
from ..core.threads import serial_blas
from ..running.identity import identify
from .checkpoint import Checkpoint
from .checks.summaries import about_convergence
from .density.target import Target
from .samplers.cut import sample_beside
from .samplers.ensemble import ENSEMBLES, Sampler
from .samplers.proposal import from_modes
from .samplers.rto import Refitter, about_refits
from .search.leave_one_out import temper
from .search.modes import Mode, find_modes

if TYPE_CHECKING:
    from .emulation.rounds import TrueRuns

SEARCH_SHARE = 0.15  # Of max_evaluations. After that, the search for modes tries no new start.


@dataclass(eq=False)
class Sampled:
    """`history` holds the target's columns, by step, ensemble and walker."""

    history: Array
    diagnostics: xr.Dataset
    modes: list[Mode]
    validation: xr.Dataset | None
    findings: list[Finding]

    @property
    def rows(self) -> Array:
        """In the order of the posterior's chains and draws."""
        return self.history.transpose(1, 2, 0, 3).reshape(-1, self.history.shape[-1])


@dataclass(frozen=True)
class Sampling:
    target: Target
    sampler: str
    seed: int
    wanted: int
    most_calls: int

    def on_the_model(self, store: PathLike | None) -> Sampled:
        place = None if store is None else _place(self.target, Path(store), self.seed, self.sampler)
        checkpoint = Checkpoint(place)
        state = checkpoint.load()
        modes, findings = _modes(self.target, self.seed, self.most_calls, checkpoint, state)
        sampled = self._from(modes, checkpoint, state)
        sampled.findings = merge(checkpoint.findings, sampled.findings, findings)
        return sampled

    def on_a_surrogate(self, truth: "TrueRuns", budget: int) -> Sampled:
        from .emulation.rounds import Emulation

        def explore(modes: list[Mode], wanted: int) -> Array:
            history = self._draw(modes, wanted, Checkpoint(None), {})[0]
            return history.reshape(-1, history.shape[-1])

        emulation = Emulation(self.target, truth, budget, self.seed, explore)
        sampled = self._from(emulation.modes, Checkpoint(None), {})
        sampled.findings = merge(
            sampled.findings,
            *(runner.findings for runner in truth.runners),
            emulation.findings,
            emulation.check(sampled.rows),
        )
        return sampled

    def _from(self, modes: list[Mode], checkpoint: Checkpoint, state: dict[str, Any]) -> Sampled:
        target = self.target
        errors = target.errors
        validation = None
        if not (target.custom or errors.varying or errors.correlated or errors.dof):
            modes, validation = temper(target, modes)
        if "calls" in state:
            target.experiments.restore_counts(state)
        findings: list[Finding] = []
        with serial_blas():
            if (carry := target.parameters.carry) is None:
                history, diagnostics = self._draw(modes, self.wanted, checkpoint, state)
                if self.sampler == "refit":
                    findings = about_refits(state["log_weights"], modes)
            else:
                budget = self.wanted, self.most_calls
                history, findings = sample_beside(target, carry, modes[0], *budget, self.seed)
                diagnostics = target.diagnose(history)
        findings += about_convergence(diagnostics, self.sampler, self.wanted)
        return Sampled(history, diagnostics, modes, validation, findings)

    def _draw(
        self, modes: list[Mode], wanted: int, checkpoint: Checkpoint, state: dict[str, Any]
    ) -> tuple[Array, xr.Dataset]:
        target = self.target
        if self.sampler == "laplace":
            history = _laplace(target, modes[0], wanted, np.random.default_rng(self.seed))
            return history, target.diagnose(history)
        if self.sampler == "refit":
            if target.frozen is None:
                target.frozen = target.priors.from_scores(modes[0].scores[None])[0]
            return Refitter(target, modes[0]).run(
                wanted, self.most_calls, self.seed, checkpoint, state
            )
        sampler = Sampler(target, modes, self.sampler, self.seed, checkpoint, state)
        return sampler.run(wanted, self.most_calls)


def _modes(
    target: Target, seed: int, most_calls: int, checkpoint: Checkpoint, state: dict[str, Any]
) -> tuple[list[Mode], list[Finding]]:
    """From the checkpoint if it has them."""
    if "steps" not in state:
        modes, findings = find_modes(target, seed, calls=SEARCH_SHARE * most_calls)
        state["scores"] = [mode.scores for mode in modes]
        state["precisions"] = [mode.precision for mode in modes]
        state["heights"] = [mode.height for mode in modes]
        state["steps"] = target.steps
        state["findings"] = to_json(findings)
        checkpoint.save(state)
    target.steps = state["steps"]
    modes = [Mode(*parts) for parts in zip(state["scores"], state["precisions"], state["heights"])]
    return modes, from_json(str(state["findings"]))


def _laplace(target: Target, mode: Mode, wanted: int, rng: np.random.Generator) -> Array:
    """Draws from a Gaussian at the mode, shaped like a sampler's history."""
    gaussian = from_modes(target, [mode])
    x = invert(gaussian.warps, gaussian.draw(8 * wanted, rng, heavy=False))
    inside = np.isfinite(target.priors.log_density(x))
    return np.resize(x[inside], (wanted // 2, ENSEMBLES, 1, x.shape[1]))


def _place(target: Target, store: Path, seed: int, sampler: str) -> Path:
    """A checkpoint is known by the models, the data, and what they give at a few points.

    Those points show a change in the priors, in sigma, or in a file that a model opens.
    """
    experiments = target.experiments
    identity = identify(*experiments.models, target.custom, experiments.observed)
    x = target.priors.from_scores(np.random.default_rng(0).standard_normal((6, len(target.names))))
    predicted = target.predict(x)
    experiments.reset_counts()  # A calibration says the same with a store as without one.
    probes = [
        digest(part.tobytes())
        for part in (target.reported(x), predicted, target.log_likelihood(x, predicted))
    ]
    key = digest(
        repr((identity.key, target.names, target.errors, experiments.groups, seed, sampler, probes))
    )
    return store / f"calibration-{key}.npz"
