"""Fits compete by nested cross-validation, which also gives the winner's honest error.

Leave-one-out flatters a fit whose terms or lengths were chosen on the same runs, and exaggerates
at the outlying points that a good design favours. So each fold chooses afresh without its runs,
whose residuals then scale that fit's prediction variance, averaged over the inputs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..basis.frame import Frame
from ..core.arrays import Array
from ..core.threads import thread_map
from .process import Conditioned, Process

Learner = Callable[[Frame, Array, Array], Process]
TUNING_RUNS = 600  # More would hardly change a learner's choices, and their cost is cubic.
LEADING = 24  # Principal components that a learner sees. The fit itself takes them all.
# Few runs get more folds, so that each fold's fit is nearly as good as the whole one.
FEW_RUNS = 120
FOLDS_OF_FEW = 6
FOLDS = 4
MANY_RUNS = 400  # Of so many, two folds are witness enough.
PROMISING = 0.7  # Of the leader's error. An entry that does not even claim this is not validated.
OUT_OF_REACH = 3  # Times the leader's error, after the first folds.
SPARSE_MARGIN = 0.5  # A few chosen terms know nothing of those left out, so they must win clearly.
ROUNDING = 1e-18  # Of the variance. No rival can improve on it.


@dataclass(eq=False)
class Entry:
    """A learner in a frame. `misses` are held-out residuals, scaled to stand for fresh points."""

    name: str
    learner: Learner
    fitted: Conditioned
    misses: Array
    level: float

    @property
    def error(self) -> float:
        return float((self.misses**2).sum(axis=1).mean())


class Contest:
    def __init__(self, x: Array, y: Array, probe: Array, weights: Array) -> None:
        self.x = x
        self.y = y
        self.probe = probe
        self.weights = weights
        self.order = np.random.default_rng(0).permutation(len(x))
        count = min(len(x), FOLDS_OF_FEW if len(x) <= FEW_RUNS else FOLDS)
        self.folds = [self.order[k::count] for k in range(count)]

    def _learn(
        self, learner: Learner, frame: Frame, held: Array
    ) -> tuple[Conditioned, Array, float]:
        rows = self.order[~np.isin(self.order, held)][:TUNING_RUNS]
        fitted = Conditioned(learner(frame, self.x[rows], self.y[rows, :LEADING]), self.x, self.y)
        level = float(self.weights @ fitted.variance(self.probe))
        return fitted, fitted.residuals * np.sqrt(fitted.precision * level)[:, None], level

    def enter(self, name: str, learner: Learner, frame: Frame) -> Entry:
        """Fit on every run. Until `validate`, the error flatters."""
        return Entry(name, learner, *self._learn(learner, frame, self.order[:0]))

    def validate(self, entry: Entry, rival: float = np.inf) -> Entry | None:
        """None as soon as the entry is out of reach of `rival`'s error."""
        misses = np.zeros_like(entry.misses)
        frame = entry.fitted.process.frame
        folds = self.folds[:2] if len(self.x) >= MANY_RUNS else self.folds
        for first in range(0, len(folds), 2):
            pair = folds[first : first + 2]
            found = thread_map(lambda held: self._learn(entry.learner, frame, held)[1][held], pair)
            misses[np.concatenate(pair)] = np.vstack(found)
            if (misses**2).sum() / sum(map(len, folds[: first + 2])) > OUT_OF_REACH * rival:
                return None
        held = misses[np.concatenate(folds)]
        return Entry(entry.name, entry.learner, entry.fitted, held, entry.level)

    def winner(self, entries: Sequence[Entry]) -> Entry:
        best = None
        for entry in entries:
            if best is None:
                best = self.validate(entry)
            elif entry.error < PROMISING * best.error and best.error > ROUNDING:
                rival = self.validate(entry, best.error)
                margin = 1.0 if entry.fitted.process.kernel else SPARSE_MARGIN
                if rival and rival.error < margin * best.error:
                    best = rival
        assert best is not None
        return best
