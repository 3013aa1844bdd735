"""The fit with nothing to tune: frames, learners and transforms compete.

A field is reduced to principal components, and every learner gives one Gaussian process for them
all. `selection` holds the rules. A transformed output wins if its error is lower once decoded.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basis.frame import Frame
from ..core.arrays import Array
from ..core.threads import thread_map
from .assembly import assemble
from .censoring import Censoring
from .compression import Components, compress
from .decoding import decoded
from .fitted import Fitted
from .kriging import kriging, pc_kriging, rotated_kriging
from .noise import noise_share
from .process import Conditioned
from .regularised import regularised
from .selection import LEADING, Entry, Learner, Selection
from .transforms import Log, Transform, tamed

Learners = Sequence[tuple[str, Learner]]
_KRIGING: list[tuple[str, Learner]] = [
    ("kriging", kriging),
    ("kriging", partial(kriging, kind="gaussian")),
]
LEARNERS: dict[str, list[tuple[str, Learner]]] = {
    "auto": [("regularised", regularised), *_KRIGING],
    "regularised": [("regularised", regularised)],
    "kriging": _KRIGING,
    "pc_kriging": [("pc_kriging", pc_kriging)],
    "pc_kriging_sequential": [("pc_kriging_sequential", partial(pc_kriging, optimal=False))],
}

OTHER_FRAME = 1.3  # It must beat the default frame by this factor, or the choice follows chance.
GOOD_ENOUGH = 1e-6  # Of the variance. Below it, rotations and transforms are not worth their time.
MOST_ROTATED = 24  # Axes. A metric has the square of this many unknowns.
CLEARLY_LOWER = 0.8  # Of the error: what a transform must reach to win.
ROUGH = 1e-3  # Of the variance. With more error than this, Kriging gets a turn at any logarithm.
SAFER = 0.5  # Of Kriging's error: what a polynomial must then reach, since its risk is one-sided.
SCREENING_RUNS = 250
SCREENING_ROUNDS = 4
# Of the error. A plain fit is flattered by guessed gaps, and cannot tell where a rest ends.
HIDDEN_ALLOWANCE = 2.0


@dataclass(frozen=True, eq=False)
class Search:
    """What may compete. `probe` holds weighted points that stand for the inputs."""

    learners: Learners
    frames: Sequence[Frame]
    probe: tuple[Array, Array]
    level: float  # Of the variance: how much the principal components may lose.
    rotate: bool = False
    bulk_only: bool = False  # Whether the probe leaves out far tails, where some runs still lie.

    def __call__(
        self,
        x: Array,
        y: Array,
        transforms: Iterable[tuple[Transform, Array]] = (),
        hidden: Censoring | None = None,
    ) -> Fitted:
        """`transforms` come with the runs as they code them."""
        smooth = self._smooth(x, y, transforms)
        if self.bulk_only and smooth.error >= GOOD_ENOUGH and (coding := tamed(y)):
            # It is not screened, since the far runs would decide that.
            calm = self._transformed(x, y, *coding, self.learners)
            if calm.squared_error.sum() < CLEARLY_LOWER * smooth.squared_error.sum():
                smooth = calm
        if hidden is None or smooth.error < GOOD_ENOUGH:
            return smooth
        rival = hidden.fit(self._winner, smooth.expansion.frame, self.probe)
        if rival is None:
            return smooth
        # Polynomials can grow so large at a hidden run that rounding swamps the free ones.
        missed = np.maximum(rival.squared_error, hidden.missed_by(rival))
        judged = hidden.judged(smooth.expansion.frame)
        gain = smooth.squared_error[judged].sum() / max(missed[judged].sum(), 1e-300)
        if hidden.too_few(smooth.expansion.frame) and gain > 1 and not rival.exact:
            return rival.with_error_times(gain)
        return rival if gain * HIDDEN_ALLOWANCE > 1 else smooth

    def _winner(self, x: Array, y: Array, probe: tuple[Array, Array]) -> Entry:
        return self._best(x, y, self.learners, probe)[1]

    def _smooth(self, x: Array, y: Array, transforms: Iterable[tuple[Transform, Array]]) -> Fitted:
        plain = self._best(x, y, self.learners)[0]
        if plain.error < GOOD_ENOUGH:
            return plain
        screened = partial(_screened, plain.expansion.frame, x, y, list(transforms))
        promising = screened(partial(regularised, rounds=SCREENING_ROUNDS))
        if promising is None and plain.error > ROUGH and plain.method == "kriging":
            promising = screened(kriging)  # Polynomials lost the selection, so they may misjudge.
        if promising is None:
            return plain
        transform, coded, at_runs = promising
        rival = self._transformed(x, y, transform, coded, self.learners)
        expected = rival.squared_error.sum() / plain.squared_error.sum()
        # Both estimates rest on the tails, and are rough. A gain at the runs is a second opinion.
        return rival if min(expected, np.sqrt(expected * at_runs)) < CLEARLY_LOWER else plain

    def _best(
        self, x: Array, y: Array, learners: Learners, probe: tuple[Array, Array] | None = None
    ) -> tuple[Fitted, Entry, Components]:
        probe = probe or self.probe
        parts = compress(y, self.level)
        selection = Selection(x, parts.scores, *probe)
        # The first learner tries every frame, and the rest take the best.
        trials = thread_map(lambda frame: selection.enter(*learners[0], frame), self.frames)
        first = min(trials, key=lambda one: one.score * (1 if one is trials[0] else OTHER_FRAME))
        frame = first.fitted.process.frame
        others = [(name, learner, frame) for name, learner in learners[1:]]
        if self.rotate and first.score > GOOD_ENOUGH and 1 < len(frame.limits) <= MOST_ROTATED:
            # Of the frames with these warps, the first is whitened most: the best start.
            whitened = next(
                own for own in self.frames if own.transform.warps == frame.transform.warps
            )
            others = [
                entrant for entrant in others if entrant[1] is not kriging
            ]  # It is the start.
            others.append(("kriging", rotated_kriging, whitened))
        rest = thread_map(lambda entrant: selection.enter(*entrant), others)
        best = selection.winner([first, *sorted(rest, key=lambda entry: entry.score)])
        noise = noise_share([first, *rest], best)
        return replace(assemble(best, parts, probe), noise=noise), best, parts

    def _transformed(
        self, x: Array, y: Array, transform: Transform, coded: Array, learners: Learners
    ) -> Fitted:
        fitted, entry, parts = self._best(x, coded, learners)
        misses = _misses_at(entry, self.probe[0])
        # A design favours outlying runs, so each counts by the share of the inputs near it.
        shares = self.probe[1] @ entry.fitted.at(self.probe[0]).influences
        further = shares @ (transform.decode(coded) - y) ** 2
        found = decoded(fitted, transform, misses @ parts.loadings, further, self.probe)
        if learners == _KRIGING or type(transform) is not Log or found.error <= ROUGH:
            return found
        # Kriging levels off beyond its runs, where the exponential of a polynomial can spike.
        calm = self._transformed(x, y, transform, coded, _KRIGING)
        return found if found.squared_error.sum() < SAFER * calm.squared_error.sum() else calm


def _misses_at(entry: Entry, points: Array) -> Array:
    """For each point, a miss of the size expected there, with the shape of a nearby run's."""
    held = np.flatnonzero(np.nansum(entry.surprises**2, axis=1))
    if not len(held):
        return np.zeros((len(points), entry.surprises.shape[1]))
    parts = entry.fitted.at(points).influences * entry.squared_surprises
    sizes = np.sqrt(parts.sum(axis=1) * entry.fitted.variance(points) * entry.error / entry.level)
    reach = np.cumsum(parts[:, held], axis=1)
    marks = np.random.default_rng(0).random(len(points)) * reach[:, -1]
    shapes = entry.surprises[held[(reach < marks[:, None]).sum(axis=1)]]
    return shapes * (sizes / np.linalg.norm(shapes, axis=1))[:, None]


def _screened(
    frame: Frame, x: Array, y: Array, transforms: Sequence[tuple[Transform, Array]], quick: Learner
) -> tuple[Transform, Array, float] | None:
    """The transform with which a quick fit does best, if that is within its allowance.

    It comes with the coded runs, and with that fit's error over that of the plain one.
    """
    if not transforms:
        return None
    rows = np.random.default_rng(0).permutation(len(x))[:SCREENING_RUNS]

    def left_out(option: tuple[Transform | None, Array]) -> float:
        transform, coded = option
        parts = compress(coded[rows])
        if not parts.scores.size:
            return np.inf
        process = quick(frame, x[rows], parts.scores[:, :LEADING])
        guesses = (
            coded[rows] - Conditioned(process, x[rows], parts.scores).residuals @ parts.loadings
        )
        guesses = transform.decode(guesses) if transform else guesses
        return float(((guesses - y[rows]) ** 2).sum())

    plain, *errors = thread_map(left_out, [(None, y), *transforms])
    allowed = [error / transform.allowance for error, (transform, _) in zip(errors, transforms)]
    best = int(np.argmin(allowed))
    return (*transforms[best], errors[best] / plain) if allowed[best] < plain else None
