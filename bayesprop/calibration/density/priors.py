"""Independent priors, with closed forms where SciPy's overhead would outweigh a quick model."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ...coordinates.warps import Warp
from ...core.arrays import Array
from ...inputs.marginals import Marginal

DECADES = 1000  # A range whose ends have a larger ratio is explored in its logarithm.


class Priors:
    def __init__(self, marginals: Sequence[Marginal]) -> None:
        self.marginals = list(marginals)
        self.low, self.high = np.array([marginal.bounds for marginal in marginals]).T
        # The quick ones are a normal or uniform distribution of x or of log x.
        self.flat, self.log, quick = np.zeros((3, len(marginals)), dtype=bool)
        self.shift = np.zeros(len(marginals))
        self.scale = np.ones(len(marginals))
        self.origin = np.zeros(len(marginals))  # Of the logarithm.
        for j, m in enumerate(marginals):
            self.flat[j] = m.family.endswith("uniform")
            self.log[j] = m.family.startswith("log")
            quick[j] = m.family in ("norm", "uniform", "lognorm", "loguniform")
            if quick[j]:
                ends = m.ppf(np.array([0.0, 1.0]) if self.flat[j] else special.ndtr([0.0, 1.0]))
                if self.log[j]:
                    self.origin[j] = m.arguments.get("loc", 0.0)
                    ends = np.log(ends - self.origin[j])
                self.shift[j] = ends[0]
                self.scale[j] = ends[1] - ends[0]
        self.quick = quick
        self.slow = np.flatnonzero(~quick)
        self.log &= quick

    def _standard(self, x: Array) -> Array:
        return (
            np.where(self.log, np.log(np.abs(x - self.origin) + 1e-300), x) - self.shift
        ) / self.scale

    def from_scores(self, scores: Array) -> Array:
        bounded = np.isfinite(self.low) & np.isfinite(self.high)
        scores = scores.clip(np.where(bounded, -7.5, -30), np.where(bounded, 7.5, 30))
        x = self.shift + self.scale * np.where(self.flat, special.ndtr(scores), scores)
        x[:, self.log] = np.exp(x[:, self.log]) + self.origin[self.log]
        for j in self.slow:
            x[:, j] = self.marginals[j].from_score(scores[:, j])
        return x

    def to_scores(self, x: Array) -> Array:
        scores = self._standard(x)
        for j in self.slow:
            scores[:, j] = self.marginals[j].cdf(x[:, j])
        unit = self.flat | ~self.quick
        scores[:, unit] = special.ndtri(scores[:, unit].clip(1e-300, 1 - 1e-16))
        return scores

    def log_density(self, x: Array) -> Array:
        """Up to a constant."""
        inside = ((x > self.low) & (x < self.high)).all(axis=1)
        normal = self._standard(x)[:, self.quick & ~self.flat].clip(-1e100, 1e100)
        total = -0.5 * (normal**2).sum(axis=1) - np.log(
            np.abs(x - self.origin)[:, self.log] + 1e-300
        ).sum(axis=1)
        for j in self.slow:
            total[inside] += self.marginals[j].logpdf(x[inside, j])
        return np.where(inside, total, -np.inf)

    def warps(self, j: int) -> list[Warp]:
        """Maps that cover the whole support. The first suits a parameter not yet explored."""
        low = self.low[j]
        high = self.high[j]
        logarithm = Warp("log", 0.0, 1.0)
        if low < 0:
            options = [Warp()]
        elif self.log[j] or high > DECADES * low:
            options = [logarithm, Warp()]
        else:
            options = [Warp(), logarithm]
        if np.isfinite(low) and low != 0:
            options.append(Warp("log", low, 1.0))
        if np.isfinite(high):
            options.append(Warp("log", high, -1.0))
        if np.isfinite(high - low):
            options.append(Warp("logit", low, high))
        return options
