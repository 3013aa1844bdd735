"""The pipeline of a calibration: find the modes, allow for the model's error, and sample."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..core.arrays import Array
from ..core.files import PathLike, digest
from ..core.findings import Finding, from_json, merge, to_json
from ..core.threads import serial_blas
from ..running.identity import identify
from ..running.model_warnings import gather
from .checkpoint import Checkpoint
from .checks.calls import check_probes_last
from .checks.validation import validate
from .density.target import Target
from .emulation.true_runs import TrueRuns
from .hierarchy import draws, mixed
from .samplers import budgeted, ensemble, laplace, plain, randomised
from .samplers.contract import Budget, Sampled, Sampler
from .samplers.walkers import Walkers
from .search.model_error import widened
from .search.modes import Mode
from .search.starts import Effort, Found, find_modes
from .search.swaps import with_other_labels

SAMPLERS: dict[str, Sampler] = {
    "ensemble": ensemble.run,
    "emcee": plain.run,
    "refit": ensemble.run,
    "metropolis": partial(plain.run, random_walk=True),
    "laplace": laplace.run,
}
SEARCH_SHARE = 0.15  # Of max_evaluations. After that, the search for modes tries no new start.
# Shares of max_runs: what the search takes once it has explained the data, and if it cannot.
USUAL_SEARCH = 0.1
LONGEST_SEARCH = 0.6
WITH_SWAPS = 0.75  # The longest search, and then the swaps of labels.
NARROW = 0.6  # Of the priors' width. Starts that are fewer do better nearer the middle.
ROUGH_GAIN = 0.5  # In the sum of squares. The emulator finishes a climb for nothing.
SOLVERS_STEP = 1e-4  # A slow model is seldom smooth over a shorter one.
ONE_OF_SEVERAL = Finding(
    "modes",
    "The tests have several best fits, and each test's own errors are sampled about the first.",
    "If the others only swap labels, no more is needed. Otherwise choose one with the priors.",
)


class Outcome(NamedTuple):
    """`unwidened` is the target of the search, whose weights gave the best fit."""

    sampled: Sampled
    modes: Sequence[Mode]
    validation: xr.Dataset | None
    unwidened: Target

    def with_findings(self, *more: Iterable[Finding]) -> "Outcome":
        findings = merge(self.sampled.findings, *more)
        return self._replace(sampled=self.sampled._replace(findings=findings))


class Search(NamedTuple):
    """What the search leaves in a checkpoint."""

    modes: tuple[Mode, ...]
    steps: Array
    findings: str


@dataclass(frozen=True)
class Pipeline:
    sampler: str
    budget: Budget
    start: Array
    guide: Target | None = None  # The same target, with a low-fidelity model.

    @property
    def _effort(self) -> Effort:
        """Of a search on a model that is cheap."""
        calls = SEARCH_SHARE * self.budget.calls
        return Effort(calls, calls)

    def on_the_model(self, target: Target, store: PathLike | None) -> Outcome:
        place = None if store is None else self._place(target, Path(store))
        checkpoint = Checkpoint(place, target.experiments)
        earlier = _about_earlier_releases(place)
        found, modes, findings = self._search(target, checkpoint)
        with serial_blas():
            validation = validate(found, modes[0])
            target, modes = _with_model_error(found, modes)
            sampled = self._sampler_for(target)(target, modes, self.budget, checkpoint)
        outcome = Outcome(sampled, modes, validation, found)
        return outcome.with_findings(checkpoint.findings, earlier, findings)

    def _sampler_for(self, target: Target) -> Sampler:
        if SAMPLERS[self.sampler] is not ensemble.run:
            return SAMPLERS[self.sampler]
        return randomised.run if target.anchor else partial(ensemble.run, guide=self.guide)

    def on_a_surrogate(self, target: Target, runs: TrueRuns) -> Outcome:
        nowhere = Checkpoint(None, target.experiments)
        total = runs.limit
        runs.limit = max(int(LONGEST_SEARCH * total), min(fewest_runs(target), total))
        trials = int(np.clip(total // 12, 2, 64))
        effort = Effort(
            USUAL_SEARCH * total, runs.limit, trials, NARROW, SOLVERS_STEP, ROUGH_GAIN, "max_runs"
        )
        found = self._find(replace(target, stand_in=runs), effort)
        runs.limit = max(runs.limit, int(WITH_SWAPS * total))
        truth, modes, findings = with_other_labels(found, effort)
        runs.limit = total
        _check_best_fit(target, runs, modes[0])
        with serial_blas():
            explored = budgeted.explore(truth, runs, modes, self.budget, self.guide)
        if explored is None:
            outcome = _without_an_emulator(truth, runs, modes, self.budget)
        else:
            with serial_blas():
                validation = validate(explored.target, explored.modes[0])
                emulated, modes = _with_model_error(explored.target, explored.modes)
                refits = self.sampler == "refit" and emulated.anchor
                walks = self.sampler in ("ensemble", "emcee", "refit") and not refits
                if walks or explored.walk.carried.size:
                    walkers = Walkers(emulated, modes, explored.walk, self.budget.seed)
                    walkers.retarget(emulated)
                    explored.walk.rounds = explored.walk.steps = 0
                    sampled = plain.finish(walkers, self.budget, lambda _: None)
                else:
                    sampled = self._sampler_for(emulated)(emulated, modes, self.budget, nowhere)
            findings += budgeted.check(explored, sampled, runs, self.budget.seed)
            outcome = Outcome(sampled, modes, validation, explored.target)
        return outcome.with_findings(*(runner.findings for runner in runs.runners), findings)

    def with_own_errors(self, target: Target, runs: TrueRuns | None) -> Outcome:
        """A model that is cheap, or has a guide, starts from its best fit to all tests at once."""
        start = self.start[: target.columns.count]
        findings: list[Finding] = []
        if searched := self.guide or (None if runs else target):
            errors = replace(target.errors, varying=())
            pooled = Target.of(searched.experiments, target.parameters, errors)
            guess = np.r_[start, np.zeros(len(pooled.columns) - len(start))]
            _, modes, findings = find_modes(pooled, self.budget.seed, guess, self._effort)
            start = modes[0].scores[: len(start)]
            findings = [*findings, *[ONE_OF_SEVERAL] * (len(modes) > 1)]
        truth = replace(target, stand_in=runs)
        with runs.sparing(draws.CHECKS) if runs else contextlib.nullcontext(), serial_blas():
            fitted, settled = mixed.fit(truth, start)
        unwidened, mode = draws.on_the_tangent(fitted)
        _check_best_fit(target, runs, mode)
        with serial_blas():
            sampled = draws.checked(
                fitted, draws.sample(fitted, unwidened, mode, self.budget), settled
            )
            validation = validate(
                fitted.plain, fitted.mode, lambda kept: fitted.with_spreads_of(kept).plain
            )
        if runs:
            findings += gather(runs.heard_at(draws.to_check(sampled)), "posterior draws")
            findings += [finding for runner in runs.runners for finding in runner.findings]
        return Outcome(sampled, [mode], validation, unwidened).with_findings(findings)

    def _find(self, target: Target, effort: Effort) -> Found:
        """The modes of a low-fidelity model are the first starts."""
        hints = []
        if self.guide:
            cheap = find_modes(self.guide, self.budget.seed, self.start, self._effort)
            hints = [mode.scores for mode in cheap.modes]
            effort = effort._replace(enough=0)
        return find_modes(target, self.budget.seed, self.start, effort, hints)

    def _search(self, target: Target, checkpoint: Checkpoint) -> Found:
        if (search := checkpoint.load(Search)) is None:
            found = with_other_labels(self._find(target, self._effort), self._effort)
            _check_best_fit(target, None, found.modes[0])
            search = Search(tuple(found.modes), found.target.steps, to_json(found.findings))
            checkpoint.save(search, force=True)
        return Found(replace(target, steps=search.steps), search.modes, from_json(search.findings))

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


def is_mixed(target: Target) -> bool:
    """Whether it is fitted as a mixed model, on its tangents."""
    return target.errors.tempered and bool(target.errors.varying)


def fewest_runs(target: Target) -> int:
    """For a few starts, one Jacobian and its check."""
    if is_mixed(target):
        return 2 * target.columns.count + 8 + draws.CHECKS
    return target.columns.moving + 8


def _check_best_fit(target: Target, runs: TrueRuns | None, mode: Mode) -> None:
    x = target.priors.from_scores(mode.scores[None])
    if runs is None:
        target.predict(x)
    check_probes_last(runs.heard_at(x)[0] if runs else target.experiments.heard)


def _about_earlier_releases(place: Path | None) -> list[Finding]:
    """Their checkpoints have other names, so they are never overwritten."""
    if (
        place is None
        or place.exists()
        or not (old := sorted(place.parent.glob("calibration-*.npz")))
    ):
        return []
    cause = (
        f"{old[0]} is the checkpoint of an earlier release, which this one cannot continue. "
        "It is left as it is, and the calibration starts afresh."
    )
    return [Finding("store", cause, "Delete it, unless you will go on with that release.")]


def _with_model_error(target: Target, modes: Sequence[Mode]) -> tuple[Target, Sequence[Mode]]:
    return widened(target, modes) if target.errors.tempered else (target, modes)


def _without_an_emulator(
    truth: Target, runs: TrueRuns, modes: Sequence[Mode], budget: Budget
) -> Outcome:
    """Laplace's approximation, with the run nearest to each draw for a model."""
    sampled = laplace.run(truth, modes, budget, Checkpoint(None, truth.experiments))
    cause = "Too few runs near the best fit succeeded to fit a surrogate."
    finding = Finding("surrogate", cause, "Raise max_runs, or mend the model.")
    target = replace(truth, stand_in=runs.nearest)
    return Outcome(sampled._replace(target=target), modes, None, target).with_findings([finding])
