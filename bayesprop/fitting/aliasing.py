"""Terms that a design cannot see, such as a square between the two levels of a factorial.

At the runs, such a term equals a sum of lower ones: it is aliased (Box and Hunter 1961). No run
that is left out can show it, so it keeps the variance that it had before any run was made.
"""

from dataclasses import replace

import numpy as np

from ..basis.frame import Frame
from ..basis.truncation import largest_set, union
from ..core.arrays import Array, least_squares
from .fitted import Fitted

# By degree: the share of the output's variance that all its aliased terms are expected to hold.
EXPECTED = {1: 0.5, 2: 0.1, 3: 0.005}
HIDDEN = 1e-4  # Of a term's variance. The runs of a fair design show more of it than this.
MOST_TERMS = 500


class Aliased:
    """`terms @ table` is what the runs leave open of each. `share` is their variance."""

    def __init__(self, frame: Frame, x: Array, probe: tuple[Array, Array]) -> None:
        self.frame = frame
        unit = np.eye(len(frame.limits), dtype=np.int16)
        powers = (degree * unit[frame.limits > degree] for degree in EXPECTED)
        self.indices = union(largest_set(frame.limits, MOST_TERMS, degree=2), *powers)
        degrees = self.indices.sum(axis=1)
        pure = np.count_nonzero(self.indices, axis=1) <= 1
        runs, inputs = (self._terms(own) for own in (x, probe[0]))
        tables = [np.zeros((len(degrees), 0))]
        for degree, expected in EXPECTED.items():
            lower = pure & (degrees < degree)
            if len(x) <= lower.sum() + 1:  # Too few runs show nothing, and their error says so.
                break
            table = np.eye(len(degrees))[:, degrees == degree]
            table[lower] = -least_squares(runs[:, lower], runs @ table, HIDDEN)
            variances = probe[1] @ (inputs @ table) ** 2
            unseen = np.mean((runs @ table) ** 2, axis=0) < HIDDEN * variances
            unseen &= variances > HIDDEN
            tables.append(table[:, unseen] * np.sqrt(expected / (unseen.sum() * variances[unseen])))
        self.table = np.hstack(tables)
        self.share = float(probe[1] @ ((inputs @ self.table) ** 2).sum(axis=1))

    def _terms(self, x: Array) -> Array:
        return self.frame.products(self.frame.transform(x), self.indices)

    def errors(self, x: Array, count: int) -> Array:
        """Random sums of them, with a mean variance of one."""
        signs = np.random.default_rng(0).choice([-1, 1], (self.table.shape[1], count))
        return self._terms(x) @ (self.table @ signs) / np.sqrt(self.share)


def with_aliased(fitted: Fitted, x: Array, probe: tuple[Array, Array]) -> Fitted:
    """With the error of those terms added."""
    if not fitted.variance.any() or fitted.guide:
        return fitted
    if not (share := Aliased(fitted.expansion.frame, x, probe).share):
        return fitted
    coded = fitted.coded_error
    if fitted.errs_as_coded:
        coded = fitted.smooth_error + share * fitted.smooth.variance_over(*probe)
    squared_error = fitted.squared_error + share * fitted.variance
    aliased = float(share * fitted.variance.sum() / squared_error.sum())
    return replace(fitted, squared_error=squared_error, coded_error=coded, aliased=aliased)
