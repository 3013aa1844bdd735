"""Three-term recurrences of orthonormal polynomials (Gautschi 2004).

A recurrence is a (2, MAX_DEGREE + 1) array of a and b, with
b[k+1] p[k+1](z) = (z - a[k]) p[k](z) - b[k] p[k-1](z). b is zero past the last usable degree.
"""

import numpy as np
from scipy import linalg

from ..core.arrays import Array
from ..inputs.marginals import Marginal

MAX_DEGREE = 30
LARGEST_DRIFT = 1e-4  # Of a polynomial's norm.
_K = np.arange(MAX_DEGREE + 1.0)


def hermite() -> Array:
    return np.array([0 * _K, np.sqrt(_K)])


def laguerre(shape: float) -> Array:
    """For the gamma distribution of that shape, standardised."""
    return _standardised(2 * _K + shape, np.sqrt(_K * np.abs(_K + shape - 1)))


def jacobi(p: float, q: float) -> Array:
    """For the beta distribution (p, q), standardised. Legendre's is (1, 1)."""
    k = _K[1:]
    s = 2 * _K[1:] + p + q - 2
    a = np.r_[(p - q) / (p + q), (p - q) * (p + q - 2) / (s * (s + 2))]
    k = k[1:]
    s = s[1:]
    later = 4 * k * (k + p - 1) * (k + q - 1) * (k + p + q - 2) / (s**2 * (s**2 - 1))
    return _standardised(a, np.sqrt(np.r_[0, 4 * p * q / ((p + q) ** 2 * (p + q + 1)), later]))


def _standardised(a: Array, b: Array) -> Array:
    return np.array([(a - a[0]) / b[1], b / b[1]])


def askey(marginal: Marginal, logarithm: bool) -> Array | None:
    """The closed form for a distribution, or for its logarithm, if it is in Askey's scheme."""
    given = marginal.arguments
    if logarithm:
        return {"lognorm": hermite(), "loguniform": jacobi(1, 1)}.get(marginal.family)
    if marginal.family in ("gamma", "expon"):
        return laguerre(given.get("a", 1.0))
    if marginal.family in ("beta", "uniform"):
        return jacobi(given.get("a", 1.0), given.get("b", 1.0))
    return hermite() if marginal.family == "norm" else None


def stieltjes(z: Array, weights: Array, degree: int = MAX_DEGREE) -> Array:
    """For a discrete measure. Reorthogonalising keeps high degrees stable."""
    result = np.zeros((2, MAX_DEGREE + 1))
    vectors = np.zeros((degree + 1, len(z)))
    vectors[0] = np.sqrt(weights / weights.sum())
    before = bare = vectors[0]
    for k in range(degree):
        following = z * vectors[k]
        result[0, k] = following @ vectors[k]
        for _ in range(2):
            following -= (vectors[: k + 1] @ following) @ vectors[: k + 1]
        norm = np.linalg.norm(following)
        if norm < 1e-7:  # The measure has only k + 1 points.
            break
        # Polynomials are later evaluated by the bare recurrence, which drifts where points crowd.
        before, bare = bare, ((z - result[0, k]) * bare - result[1, k] * before) / norm
        if np.linalg.norm(bare - following / norm) > LARGEST_DRIFT:
            break
        result[1, k + 1] = norm
        vectors[k + 1] = following / norm
    return result


def gauss(recurrence: Array, count: int) -> tuple[Array, Array]:
    """Nodes and weights of the Gauss rule (Golub and Welsch 1969)."""
    nodes, vectors = linalg.eigh_tridiagonal(recurrence[0, :count], recurrence[1, 1:count])
    return nodes, vectors[0] ** 2
