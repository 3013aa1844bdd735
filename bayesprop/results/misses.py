"""How far a surrogate may miss the model where an output takes a given value.

The misses near that value are taken to have one sign, which bounds what they do to a probability
or a quantile (Schöbi, Sudret and Marelli 2017).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..coordinates.tails import tail_rich
from ..core.arrays import Array, blocks
from ..fitting.bounds import without_guesses
from ..fitting.fitted import Fitted
from ..fitting.process import Conditioned
from ..inputs.measure import Inputs

PROBE = 2000
NEAREST = 30  # Points of the probe that stand for the place where the output has some value.
LEAST_SIZE = 0.2  # Of the mean miss. A process is too sure among its runs where the model is rough.
# In the log odds of existing. The runs on either side of a sharp edge lie about twice as far.
EDGE_OF_A_GAP = 2.0
TILT_OF_A_GAP = 1.0  # The same, for each spread of the output. It was chosen on the random trials.
# Times the miss. A tail grows faster than the miss, and three errors must still hold the truth.
SHIFTS = (-3, -1, 1, 3)


@dataclass(eq=False)
class Misses:
    """A `size` is the root mean square miss at some place, over that of the whole fit."""

    fitted: Fitted
    inputs: Inputs
    points: Array
    runs: Array

    @cached_property
    def unguessed(self) -> Fitted:
        """The fit that is moved to find an error."""
        return without_guesses(self.fitted, self.runs)

    @cached_property
    def _known(self) -> Conditioned | None:
        if (process := self.fitted.process) is None:
            return None
        return Conditioned(process, self.points, np.zeros((len(self.points), 1)))

    def squared_sizes(self, x: Array) -> Array:
        if (known := self._known) is None:
            return np.ones(len(x))
        parts = blocks(len(x), len(known.process.indices) + len(self.points))
        surprises = self.fitted.squared_surprises

        def part(own: Array) -> Array:
            local = 1 if surprises is None else known.influences(own) @ surprises
            return known.variance(own) * local / self.fitted.level

        return np.concatenate([part(x[rows]) for rows in parts])

    @cached_property
    def _least_sizes(self) -> Array:
        """For each value. A fit that follows a count's steps is off even at its runs."""
        fitted = self.fitted
        steps = np.sqrt(fitted.rounding_followed / np.maximum(fitted.beyond_rounding, 1e-300))
        return np.maximum(steps, LEAST_SIZE)

    def size_among(self, x: Array) -> float:
        return max(float(np.sqrt(self.squared_sizes(x)).mean()), self._least_sizes.max())

    @cached_property
    def _tail_rich(self) -> tuple[Array, Array]:
        transform = self.fitted.expansion.frame.transform
        return tail_rich(self.fitted.known_over(self.inputs), transform, PROBE)

    @cached_property
    def _probe(self) -> tuple[Array, Array]:
        """The latents and the sizes at points that reach into the tails."""
        x = self._tail_rich[0]
        return self.fitted.unbounded.latent(x), np.sqrt(self.squared_sizes(x))

    @property
    def whole_size(self) -> float:
        """Over all the inputs. It is 1, unless the fit's error leaves out their farthest draws."""
        if not self.fitted.bulk_only:
            return 1.0
        return float(np.sqrt(self._tail_rich[1] @ self._probe[1] ** 2))

    def sizes_at(self, levels: Array) -> Array:
        """Where each value of the output is near each of its `levels`, shape (levels, values)."""
        latent, sizes = self._probe
        loadings = self.fitted.unbounded.loadings
        count = min(NEAREST, len(sizes))
        found = np.empty(levels.shape)
        for part in blocks(loadings.shape[1], len(sizes)):
            values = loadings[:, part].T @ latent.T
            for k, level in enumerate(levels[:, part]):
                nearest = np.argpartition(np.abs(values - level[:, None]), count - 1)[:, :count]
                found[k, part] = sizes[nearest].mean(axis=1)
        return np.maximum(found, self._least_sizes)

    @cached_property
    def other_gaps(self) -> list[Fitted]:
        """The fit, with the edge of its gaps moved either way, and tilted either way."""
        if (gaps := self.fitted.gaps) is None:
            return []
        tilt = self._standard_trend(gaps.columns[self.fitted.variance[gaps.columns].argmax()])
        changes = EDGE_OF_A_GAP * np.eye(len(tilt))[0], TILT_OF_A_GAP * tilt
        moved = (gaps.moved(side * change) for change in changes for side in (-1, 1))
        return [replace(self.fitted, gaps=own) for own in moved]

    def _standard_trend(self, column: int) -> Array:
        """The slopes of one value by `[1, z]`, scaled to a unit spread."""
        x, weights = self._tail_rich
        expansion = self.fitted.expansion
        z = expansion.frame.transform(x)
        values = expansion.latent(x) @ expansion.loadings[:, column]
        slopes = (weights * (values - weights @ values)) @ z
        return np.r_[0, slopes] / max(np.sqrt(weights @ (z @ slopes) ** 2), 1e-300)


def per_shift(centre: Array, shifted: Sequence[Array]) -> Array:
    """The most that one miss moves the `centre`, from its values at the `SHIFTS`."""
    return farthest(0 * centre, [(own - centre) / way for own, way in zip(shifted, SHIFTS)])


def farthest(centre: Array, others: list[Array]) -> Array:
    """How far any of the `others` lies from the `centre`. Those that are NaN do not count."""
    return np.fmax.reduce([np.zeros(np.shape(centre)), *(abs(other - centre) for other in others)])
