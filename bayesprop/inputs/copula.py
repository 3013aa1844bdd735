"""The Gaussian copula's matrix, from a correlation of any kind (Nataf 1962).

Each parameter is a function of its own normal score, and the scores are jointly normal. Expand two
such functions in orthonormal Hermite polynomials, with coefficients a_k and b_k. Where the scores
have the correlation r, the functions have the covariance sum(a_k b_k r^k) (Mehler 1866). That is
solved for r, pair by pair. For a rank correlation, the functions are the ranks.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from ..core.arrays import Array, as_floats
from ..core.errors import InputError, check_choice
from .labels import square_by_name
from .marginals import Marginal

# The steps of a discrete parameter make the series converge slowly. This many terms give its
# correlation to 0.001, unless the scores' is beyond 0.999.
MOST_TERMS = 2000
LEFT_OVER = 1e-12  # Of the variance. A smooth function's series ends here.


def copula_matrix(correlation: Any, kind: str, marginals: dict[str, Marginal]) -> Array:
    check_choice("correlation_kind", kind, ("copula", "pearson", "spearman"))
    names = list(marginals)
    correlation = square_by_name(correlation, names, "The correlation matrix")
    matrix = np.eye(len(names)) if correlation is None else np.array(as_floats(correlation))
    if matrix.shape != (len(names),) * 2:
        raise InputError(
            f"The correlation matrix has shape {matrix.shape}. It needs a row and a column for "
            f"each of {', '.join(names)}."
        )
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise InputError(
            "The correlation matrix must be symmetric with ones on its diagonal. If it is a "
            "covariance, divide it by the standard deviations."
        )
    _check_definite(matrix, "The correlation matrix")
    if kind == "copula":
        return np.triu(matrix) + np.triu(matrix, 1).T
    series = cache(lambda name: _hermite_series(name, marginals[name], kind))
    for i, j in np.argwhere(np.triu(matrix, 1)):
        pair = {name: series(name) for name in (names[i], names[j])}
        matrix[i, j] = matrix[j, i] = _of_scores(matrix[i, j], pair, kind)
    _check_definite(matrix, f"The copula that matches this {kind} correlation")
    return matrix


def _check_definite(matrix: Array, what: str) -> None:
    if (smallest := np.linalg.eigvalsh(matrix)[0]) <= 1e-12:
        raise InputError(
            f"{what} is not positive definite (smallest eigenvalue {smallest:.3g}). Weaken the "
            "correlations, or drop a parameter that the others determine."
        )


def _of_scores(target: float, pair: dict[str, Array], kind: str) -> float:
    """The correlation of the scores that gives the `target` to two Hermite series."""
    first, second = pair.values()
    terms = min(len(first), len(second))
    reached = np.polynomial.Polynomial(np.r_[0, first[:terms] * second[:terms]])
    if not reached(-1) < target < reached(1):
        raise InputError(
            f"{' and '.join(pair)} cannot have {kind.title()} correlation {target}: their "
            f"distributions allow {reached(-1):.3f} to {reached(1):.3f}. State one in that range."
        )
    return optimize.brentq(lambda r: reached(r) - target, -1, 1)


def _hermite_series(name: str, marginal: Marginal, kind: str) -> Array:
    """From degree one on, of the parameter or its rank, scaled to unit variance."""
    if kind == "pearson" and not marginal.has_moment(2):
        raise InputError(
            f"{name!r} has no finite variance, so no Pearson correlation. Use "
            "correlation_kind='spearman'."
        )
    values, weights = marginal.grid()
    if marginal.atoms:
        below = np.cumsum(weights)
        values = below - weights / 2 if kind == "spearman" else values  # Ties share their rank.
        terms = _of_steps(special.ndtri(below[:-1].clip(max=1 - 1e-16)), np.diff(values))
    else:
        scores = marginal.by_score()[0]
        values = special.ndtr(scores) if kind == "spearman" else values
        terms = _of_curve(scores, weights * (values - weights @ values))
    variance = weights @ (values - weights @ values) ** 2
    series = []
    left_over = 1.0
    for term in terms:
        series.append(term / np.sqrt(variance))
        left_over -= series[-1] ** 2
        if left_over < LEFT_OVER:
            break
    return np.array(series)


def _of_steps(places: Array, heights: Array) -> Iterator[float]:
    """Integrating by parts leaves a sum over the steps."""
    for degree, terms in enumerate(_hermite(places, heights * stats.norm.pdf(places)), 1):
        yield terms.sum() / np.sqrt(degree)


def _of_curve(scores: Array, weighted: Array) -> Iterator[float]:
    polynomials = _hermite(scores, weighted)
    next(polynomials)  # The constant.
    return (terms.sum() for terms in polynomials)


def _hermite(scores: Array, factors: Array) -> Iterator[Array]:
    """`factors` times each orthonormal Hermite polynomial in turn."""
    before = np.zeros(len(scores))
    now = factors
    for degree in range(MOST_TERMS):
        yield now
        before, now = now, (scores * now - np.sqrt(degree) * before) / np.sqrt(degree + 1)
