"""The Gaussian copula's matrix, from a correlation of any kind (Nataf 1962).

Each parameter is a function of its own normal score, and the scores are jointly normal. Their
correlation is found, pair by pair, from that of the parameters or of their ranks.
"""

from typing import Any

import numpy as np
from scipy import optimize

from ..core.arrays import Array, as_floats
from ..core.errors import InputError, check_choice
from .labels import square_by_name
from .marginals import Marginal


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
    for i, j in np.argwhere(np.triu(matrix, 1)):
        if kind == "spearman":
            matrix[i, j] = 2 * np.sin(np.pi * matrix[i, j] / 6)
        elif kind == "pearson":
            matrix[i, j] = _nataf(matrix[i, j], {n: marginals[n] for n in (names[i], names[j])})
        matrix[j, i] = matrix[i, j]
    _check_definite(matrix, f"The copula that matches this {kind} correlation")
    return matrix


def _check_definite(matrix: Array, what: str) -> None:
    if (smallest := np.linalg.eigvalsh(matrix)[0]) <= 1e-12:
        raise InputError(
            f"{what} is not positive definite (smallest eigenvalue {smallest:.3g}). Weaken the "
            "correlations, or drop a parameter that the others determine."
        )


def _nataf(target: float, pair: dict[str, Marginal]) -> float:
    for name, marginal in pair.items():
        if not marginal.has_moment(2):
            raise InputError(
                f"{name!r} has no finite variance, so no Pearson correlation. Use "
                "correlation_kind='spearman'."
            )
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    weights = np.outer(weights, weights).ravel() / weights.sum() ** 2
    u = np.repeat(nodes, 24)
    v = np.tile(nodes, 24)
    first, second = pair.values()

    def pearson(rho: float) -> float:
        scores = np.clip(rho * u + np.sqrt(1 - rho**2) * v, -8, 8)
        covariance = np.cov(
            first.from_score(u.clip(-8, 8)), second.from_score(scores), aweights=weights
        )
        return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))

    if not pearson(-1) < target < pearson(1):
        raise InputError(
            f"{' and '.join(pair)} cannot have Pearson correlation {target}: their distributions "
            f"allow {pearson(-1):.3f} to {pearson(1):.3f}."
        )
    return optimize.brentq(lambda rho: pearson(rho) - target, -1, 1)
