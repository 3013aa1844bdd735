"""The fit with nothing to tune: frames, learners and transforms compete.

A field is reduced to principal components, and every learner gives one Gaussian process for them
all. `contest` holds the rules. A transformed output wins if its error is lower once decoded.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basis.frame import Frame
from ..core.arrays import Array, quadratic
from ..core.threads import thread_map
from .compression import Components, compress
from .contest import LEADING, Contest, Entry, Learner
from .decoding import NEGLIGIBLE, decoded, overshoot
from .expansion import Expansion
from .fitted import Fitted
from .kriging import kriging, pc_kriging, rotated_kriging
from .lars import lars
from .noise import noise_share
from .process import Conditioned
from .regularised import regularised
from .sparse import sparse
from .transforms import Log, Transform

Learners = Sequence[tuple[str, Learner]]
_KRIGING: list[tuple[str, Learner]] = [
    ("kriging", kriging),
    ("kriging", partial(kriging, kind="gaussian")),
]
LEARNERS: dict[str, list[tuple[str, Learner]]] = {
    "auto": [
        ("regularised", regularised),
        *_KRIGING,
        ("stepwise", sparse),
        ("lars", partial(sparse, solver=lars)),
    ],
    "regularised": [("regularised", regularised)],
    "kriging": _KRIGING,
    "pc_kriging": [("pc_kriging", pc_kriging)],
    "pc_kriging_sequential": [("pc_kriging_sequential", partial(pc_kriging, optimal=False))],
}

OTHER_FRAME = 1.3  # It must beat the default frame by this factor, or the choice follows chance.
GOOD_ENOUGH = 1e-6  # Of the variance. Below it, rotations and transforms are not worth their time.
MOST_ROTATED = 24  # Axes. A metric has the square of this many unknowns.
CLEARLY_LOWER = 0.8  # Of the error: what a transform must reach to win.
SPIKY = 0.5  # Of the error. If that much lies in spikes beyond the runs, Kriging gets a turn.
SCREENING_RUNS = 250
SCREENING_ROUNDS = 4
IDLE = 1e-3  # Of the squared error. Terms that together hold less are dropped.


@dataclass(frozen=True, eq=False)
class Search:
    """What may compete. `probe` holds weighted points that stand for the inputs."""

    learners: Learners
    frames: Sequence[Frame]
    probe: tuple[Array, Array]
    level: float  # Of the variance: how much the principal components may lose.
    rotate: bool = False

    def __call__(
        self, x: Array, y: Array, transforms: Iterable[tuple[Transform, Array]] = ()
    ) -> Fitted:
        """`transforms` come with the runs as they code them."""
        plain = self._best(x, y, self.learners)[0]
        if plain.error < GOOD_ENOUGH:
            return plain
        promising = _screened(plain.expansion.frame, x, y, list(transforms))
        if promising is None:
            return plain
        rival = self._transformed(x, y, *promising, self.learners)
        wins = rival.squared_error.sum() < CLEARLY_LOWER * plain.squared_error.sum()
        return rival if wins else plain

    def _best(self, x: Array, y: Array, learners: Learners) -> tuple[Fitted, Entry, Components]:
        parts = compress(y, self.level)
        contest = Contest(x, parts.scores, *self.probe)
        # The first learner tries every frame, and the rest take the best.
        trials = thread_map(lambda frame: contest.enter(*learners[0], frame), self.frames)
        first = min(trials, key=lambda one: one.error * (1 if one is trials[0] else OTHER_FRAME))
        frame = first.fitted.process.frame
        others = [(name, learner, frame) for name, learner in learners[1:]]
        if self.rotate and first.error > GOOD_ENOUGH and 1 < len(frame.limits) <= MOST_ROTATED:
            # Of the frames with these warps, the first is whitened most: the best start.
            whitened = next(own for own in self.frames if own.chart.warps == frame.chart.warps)
            others.append(("kriging", rotated_kriging, whitened))
        rest = thread_map(lambda entrant: contest.enter(*entrant), others)
        best = contest.winner([first, *sorted(rest, key=lambda entry: entry.error)])
        noise = noise_share(contest, [first, *rest], best)
        return replace(_assemble(best, parts, self.probe), noise=noise), best, parts

    def _transformed(
        self, x: Array, y: Array, transform: Transform, coded: Array, learners: Learners
    ) -> Fitted:
        fitted, entry, parts = self._best(x, coded, learners)
        # Each point of the probe gets one of the held-out misses, at the size expected there.
        points = self.probe[0]
        sizes = np.sqrt(entry.fitted.variance(points) / entry.level)
        misses = entry.misses[np.arange(len(points)) % len(entry.misses)] * sizes[:, None]
        further = ((transform.decode(coded) - y) ** 2).mean(axis=0)
        spikes = np.zeros(len(further))
        if type(transform) is Log:  # The other transforms decode to bounded values.
            spikes = overshoot(fitted.expansion, transform, x, self.probe)
        found = decoded(fitted, transform, misses @ parts.loadings, further + spikes, self.probe)
        if learners == _KRIGING or spikes.sum() <= SPIKY * found.squared_error.sum():
            return found
        # Kriging levels off beyond its runs, where polynomials take off.
        calm = self._transformed(x, y, transform, coded, _KRIGING)
        return min(found, calm, key=lambda fit: fit.squared_error.sum())


def _screened(
    frame: Frame, x: Array, y: Array, transforms: Sequence[tuple[Transform, Array]]
) -> tuple[Transform, Array] | None:
    """The transform with which a quick fit does best, if that is within its allowance."""
    if not transforms:
        return None
    rows = np.random.default_rng(0).permutation(len(x))[:SCREENING_RUNS]

    def left_out(option: tuple[Transform | None, Array]) -> float:
        transform, coded = option
        parts = compress(coded[rows])
        if not parts.scores.size:
            return np.inf
        process = regularised(frame, x[rows], parts.scores[:, :LEADING], SCREENING_ROUNDS)
        guesses = (
            coded[rows] - Conditioned(process, x[rows], parts.scores).residuals @ parts.loadings
        )
        guesses = transform.decode(guesses) if transform else guesses
        return float(((guesses - y[rows]) ** 2).sum())

    plain, *errors = thread_map(left_out, [(None, y), *transforms])
    errors = [error / transform.allowance for error, (transform, _) in zip(errors, transforms)]
    return transforms[int(np.argmin(errors))] if min(errors) < plain else None


def _assemble(best: Entry, parts: Components, probe: tuple[Array, Array]) -> Fitted:
    """Components and terms far below the error are dropped. They only slow everything after."""
    process = best.fitted.process
    squared_error = quadratic(best.misses.T @ best.misses / len(best.misses), parts.loadings)
    count, dropped = _needed_components(parts, squared_error)
    coefficients = best.fitted.coefficients[:, :count]
    idle = _idle_terms(best, coefficients, probe)
    coefficients = np.delete(coefficients, idle, axis=0)
    expansion = Expansion(
        process.frame,
        np.delete(process.indices, idle, axis=0),
        np.column_stack([np.eye(len(coefficients), 1), coefficients]),
        np.vstack([parts.mean, parts.loadings[:count]]),
        process.kernel,
        None if process.kernel is None else best.fitted.z,
    )
    variance = expansion.variance(*probe)
    return Fitted(best.name, expansion, squared_error + dropped, variance, process, best.level)


def _needed_components(parts: Components, squared_error: Array) -> tuple[int, Array]:
    """How many, and the variance of the others at each point of the field."""
    sizes = (parts.scores**2).mean(axis=0)
    allowed = NEGLIGIBLE * squared_error + 1e-12 * squared_error.max()
    dropped = np.zeros(len(squared_error))
    count = len(sizes)
    while count > 1:
        trial = dropped + sizes[count - 1] * parts.loadings[count - 1] ** 2
        if (trial > allowed).any():
            break
        count -= 1
        dropped = trial
    return count, dropped


def _idle_terms(best: Entry, coefficients: Array, probe: tuple[Array, Array]) -> Array:
    points, weights = probe
    process = best.fitted.process
    values = process.frame.products(process.frame.chart(points), process.indices)
    errors = np.maximum((best.misses[:, : coefficients.shape[1]] ** 2).mean(axis=0), 1e-300)
    shares = (coefficients[: values.shape[1]] ** 2 / errors).max(axis=1)
    shares *= np.maximum(weights @ values**2, 1)
    order = np.argsort(shares[1:]) + 1
    return order[np.cumsum(shares[order]) < IDLE]
