"""The course of a calibration: find the modes, temper, and sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..core.arrays import Array
from ..core.files import PathLike, digest
from ..core.findings import from_json, merge, to_json
from ..core.threads import serial_blas
from ..running.identity import identify
from .checkpoint import Checkpoint
from .density.target import Target
from .emulation.rounds import Emulation, TrueRuns
from .samplers import cut, ensemble, laplace, rto
from .samplers.contract import Budget, Sampled, Sampler
from .search.leave_one_out import temper
from .search.modes import Found, Mode, find_modes

SAMPLERS: dict[str, Sampler] = {
    "ensemble": ensemble.run,
    "refit": rto.run,
    "metropolis": ensemble.run_metropolis,
    "laplace": laplace.run,
}
SEARCH_SHARE = 0.15  # Of max_evaluations. After that, the search for modes tries no new start.


class Outcome(NamedTuple):
    sampled: Sampled
    modes: Sequence[Mode]
    validation: xr.Dataset | None


class Search(NamedTuple):
    """What the search leaves in a checkpoint."""

    modes: tuple[Mode, ...]
    steps: Array
    findings: str


@dataclass(frozen=True)
class Course:
    sampler: str
    budget: Budget
    start: Array

    def on_the_model(self, target: Target, store: PathLike | None) -> Outcome:
        place = None if store is None else self._place(target, Path(store))
        checkpoint = Checkpoint(place, target.experiments)
        target, modes, findings = self._search(target, checkpoint)
        outcome = self._from(target, modes, checkpoint)
        findings = merge(checkpoint.findings, outcome.sampled.findings, findings)
        return outcome._replace(sampled=outcome.sampled._replace(findings=findings))

    def on_a_surrogate(self, target: Target, truth: TrueRuns, runs: int) -> Outcome:
        nowhere = Checkpoint(None, target.experiments)

        def explore(own: Target, modes: Sequence[Mode], draws: int) -> Sampled:
            return SAMPLERS[self.sampler](own, modes, self.budget._replace(draws=draws), nowhere)

        emulation = Emulation(target, truth, runs, self.budget.seed, self.start, explore)
        outcome = self._from(emulation.target, emulation.modes, nowhere)
        findings = merge(
            outcome.sampled.findings,
            *(runner.findings for runner in truth.runners),
            emulation.findings,
            emulation.check(outcome.sampled),
        )
        return outcome._replace(sampled=outcome.sampled._replace(findings=findings))

    def _search(self, target: Target, checkpoint: Checkpoint) -> Found:
        if (search := checkpoint.load(Search)) is None:
            calls = SEARCH_SHARE * self.budget.calls
            found = find_modes(target, self.budget.seed, self.start, calls=calls)
            search = Search(tuple(found.modes), found.target.steps, to_json(found.findings))
            checkpoint.save(search, force=True)
        return Found(replace(target, steps=search.steps), search.modes, from_json(search.findings))

    def _from(self, target: Target, modes: Sequence[Mode], checkpoint: Checkpoint) -> Outcome:
        errors = target.errors
        validation = None
        if not (target.custom or errors.varying or errors.correlated or errors.dof):
            target, modes, validation = temper(target, modes)
        sampler = SAMPLERS[self.sampler] if target.parameters.carry is None else cut.run
        with serial_blas():
            return Outcome(sampler(target, modes, self.budget, checkpoint), modes, validation)

    def _place(self, target: Target, store: Path) -> Path:
        """A checkpoint is known by the models, the data, and what they give at a few points.

        Those points show a change in the priors, in sigma, or in a file that a model opens.
        """
        experiments = target.experiments
        identity = identify(*experiments.models, target.custom, experiments.observed)
        x = target.priors.from_scores(
            np.random.default_rng(0).standard_normal((6, len(target.columns)))
        )
        before = replace(experiments.counts)
        predicted = target.predict(x)
        experiments.counts = before  # A calibration says the same with a store as without one.
        probes = [
            digest(part.tobytes())
            for part in (target.reported(x), predicted, target.log_likelihood(x, predicted))
        ]
        settings = (
            target.columns.names,
            target.errors,
            experiments.groups,
            self.budget.seed,
            self.sampler,
        )
        return store / f"checkpoint-{digest(repr((identity.key, settings, probes)))}.npz"
