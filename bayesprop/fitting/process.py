"""A Gaussian process of polynomials, a kernel and noise. Every automatic fit is one of these.

With K the covariance of the runs y, `root` is a matrix whose square is the inverse of K. Then
`white = root @ y` are the runs made independent, and `dual = root.T @ white` are their weights in
a prediction (Rasmussen and Williams 2006, chapter 2). The nugget is the variance of the noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, spatial

from ..basis.frame import Frame
from ..core.arrays import Array
from .expansion import Kernel

FLAT = 1e8  # A prior variance so wide that the term is fitted by least squares.
NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class Process:
    """Covariance `products diag(variances) products' + kernel + nugget`, up to a factor."""

    frame: Frame
    indices: Array
    variances: Array
    nugget: float
    kernel: Kernel | None = None


def factorise(
    scaled: Array, nugget: Array | float, kernel: Array | None = None
) -> tuple[Array, Array]:
    """`root` with `root' root` the inverse covariance, and `root @ scaled`.

    Forming the covariance squares its condition, so accurate fits avoid that.
    """
    count = len(scaled)
    rest = nugget * np.eye(count) + (0 if kernel is None else kernel)
    covariance = scaled @ scaled.T + rest
    lower, failed = linalg.lapack.dpotrf(covariance, lower=True, clean=True)
    if not failed and (np.diag(lower) ** 2 > 1e-8 * np.diag(covariance)).all():
        root = linalg.lapack.dtrtri(lower, lower=True)[0]
        return root, root @ scaled
    if kernel is not None:
        return _kernel_first(scaled, rest, float(np.min(nugget)))
    q, upper = linalg.qr(np.vstack([scaled.T, np.sqrt(rest)]), mode="economic", check_finite=False)
    return linalg.lapack.dtrtri(upper)[0].T, q[: scaled.shape[1]].T


def _kernel_first(scaled: Array, rest: Array, nugget: float) -> tuple[Array, Array]:
    """Whiten by `rest`, and then shrink the directions of the terms.

    In one factorisation with a flat trend, a long kernel's last digits would be lost.
    """
    lower, failed = linalg.lapack.dpotrf(rest, lower=True, clean=True)
    if failed:  # Rounding can push a kernel's eigenvalues below zero.
        sizes, axes = linalg.eigh(rest)
        root = (axes / np.sqrt(np.maximum(sizes, max(-sizes[0], nugget)))).T
    else:
        root = linalg.lapack.dtrtri(lower, lower=True)[0]
    axes, sizes, terms = np.linalg.svd(root @ scaled, full_matrices=scaled.shape[1] < len(scaled))
    shrinking = np.ones(len(scaled))
    shrinking[: len(sizes)] = 1 / np.hypot(1, sizes)
    mixing = np.zeros(scaled.shape)
    mixing[: len(sizes)] = (sizes / np.hypot(1, sizes))[:, None] * terms
    return shrinking[:, None] * (axes.T @ root), mixing


class Conditioned:
    """A process, given runs `y` at `x`. Each run may have a `noise` beyond the nugget."""

    def __init__(self, process: Process, x: Array, y: Array, noise: Array | float = 0.0) -> None:
        self.process = process
        self.z = process.frame.transform(x)
        kernel = None if process.kernel is None else process.kernel(self.z, self.z)
        self.root, self.mixing = factorise(self._scaled(self.z), process.nugget + noise, kernel)
        self.white = self.root @ y
        self.dual = self.root.T @ self.white
        self.precision = np.maximum((self.root**2).sum(axis=0), 1e-300)

    def _scaled(self, z: Array) -> Array:
        process = self.process
        return process.frame.products(z, process.indices) * np.sqrt(process.variances)

    @property
    def residuals(self) -> Array:
        """What each run misses by when it is left out (Dubrule 1983)."""
        return self.dual / self.precision[:, None]

    @property
    def surprises(self) -> Array:
        """The `residuals`, each over the standard deviation that the other runs give it."""
        return self.dual / np.sqrt(self.precision)[:, None]

    @property
    def coefficients(self) -> Array:
        polynomial = np.sqrt(self.process.variances)[:, None] * (self.mixing.T @ self.white)
        return polynomial if self.process.kernel is None else np.vstack([polynomial, self.dual])

    def _weights(self, z: Array) -> tuple[Array, Array, Array]:
        """Each run's weight in the predictions, the terms left unexplained, and the kernel."""
        kernel = self.process.kernel
        scaled = self._scaled(z)
        white = scaled @ self.mixing.T
        cross = np.empty(0)
        if kernel is not None:
            cross = kernel(z, self.z)
            white += cross @ self.root.T
        return white @ self.root, scaled - white @ self.mixing, cross

    def weights(self, x: Array) -> Array:
        """Each run's weight in the prediction at each point."""
        return self._weights(self.process.frame.transform(x))[0]

    def variance(self, x: Array) -> Array:
        """Prediction variance, as the sum of squares that rounding cannot make negative."""
        process = self.process
        weights, unexplained, cross = self._weights(process.frame.transform(x))
        total = (unexplained**2).sum(axis=1) + process.nugget * (1 + (weights**2).sum(axis=1))
        if process.kernel is not None:
            own = weights @ process.kernel(self.z, self.z)
            total += np.maximum(1 + ((own - 2 * cross) * weights).sum(axis=1), 0)
        return total

    @property
    def variance_of_coefficients(self) -> float:
        """Their sum. For orthonormal terms, that is the mean `variance` over the whole inputs."""
        return float(self.process.variances @ (1 - (self.mixing**2).sum(axis=0)).clip(0))

    def influences(self, x: Array) -> Array:
        """How far each run's surprise speaks for each point, in rows that sum to one.

        Half goes to the runs on which the prediction rests, and half to the nearest ones. Either
        alone was less often right, on test functions that are not in the manual's tables.
        """
        z = self.process.frame.transform(x)
        resting = self._weights(z)[0] ** 2 / self.precision + 1e-300
        ranks = np.arange(1, min(NEIGHBOURS, len(self.z)) + 1)
        near = np.zeros(resting.shape)
        np.put_along_axis(near, spatial.KDTree(self.z).query(z, k=ranks)[1], 1 / ranks, axis=1)
        return (resting / resting.sum(axis=1, keepdims=True) + near / (1 / ranks).sum()) / 2

    def covariance(self, x: Array) -> Array:
        """Of the predictions' errors. `variance` is its diagonal."""
        process = self.process
        z = process.frame.transform(x)
        weights, unexplained, cross = self._weights(z)
        total = unexplained @ unexplained.T + process.nugget * (
            np.eye(len(z)) + weights @ weights.T
        )
        if process.kernel is not None:
            shared = (cross - weights @ process.kernel(self.z, self.z) / 2) @ weights.T
            total += process.kernel(z, z) - shared - shared.T
        return total
