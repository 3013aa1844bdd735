"""A surrogate that stands in for a slow model near the posterior, and knows where that fails."""

import numpy as np

from ...coordinates.chart import find_warps, make_chart
from ...core.arrays import Array
from ...fitting.gaps import logistic
from ...inputs.samples import Samples
from ...propagation.options import Fitter

REACH = 4.5  # In standard deviations of the widened cloud; the surrogate is not trusted beyond.
NEAR_THE_EDGE = 0.7  # Of the squared radius that is trusted.
SHARPNESS = 10.0  # Scales the linear terms, so that a plane costs the classifier less than a curve.


class Emulator:
    """`values` are the model's at `points`, in units of `scale`. A failed run is a row of NaN."""

    def __init__(self, cloud: Samples, points: Array, values: Array, scale: Array) -> None:
        good = np.isfinite(values[:, 0])
        self.chart = make_chart(cloud, find_warps(cloud), tie=0.0)
        self.expansion = Fitter(cloud, "regularised")(points[good], values[good] / scale).expansion
        self.scale = scale
        self.limit = max(REACH**2, 1.5 * self._squared_radius(cloud.values).max())
        self.boundary: Array | None = None

    def learn_failures(self, points: Array, good: Array) -> None:
        """Part the runs that failed from the others by a quadratic surface."""
        near = self._squared_radius(points) < self.limit
        if not good[near].all():
            self.boundary = logistic(self._features(points[near]), good[near])

    def margin(self, points: Array) -> Array:
        """Positive where the model is expected to run, and near zero where that is in doubt."""
        if self.boundary is None:
            return np.ones(len(points))
        return self._features(points) @ self.boundary

    def share_at_the_edge(self, points: Array) -> float:
        return float((self._squared_radius(points) > NEAR_THE_EDGE * self.limit).mean())

    def __call__(self, points: Array) -> Array:
        trusted = (self._squared_radius(points) < self.limit) & (self.margin(points) > 0)
        values = self.expansion.block(points) @ self.expansion.loadings * self.scale
        return np.where(trusted[:, None], values, np.nan)

    def _squared_radius(self, points: Array) -> Array:
        return (self.chart(points) ** 2).sum(axis=1)

    def _features(self, points: Array) -> Array:
        z = self.chart(points)
        first, second = np.triu_indices(z.shape[1])
        linear = SHARPNESS * np.column_stack([np.ones(len(z)), z])
        return np.column_stack([linear, z[:, first] * z[:, second]])
