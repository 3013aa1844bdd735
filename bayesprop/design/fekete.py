"""Approximate Fekete points by pivoted QR (Sommariva and Vianello 2009).

Fekete points make the determinant of the polynomials' values largest, which keeps interpolation
stable. Pivoting picks them greedily: each is the draw whose row the earlier rows span least.
"""

import numpy as np
from scipy import linalg

from ..basis.gram_schmidt import orthonormal_basis
from ..core.errors import InputError
from ..inputs.measure import Inputs, cloud
from .rule import Rule

MOST_POINTS = 3000
CELLS = 10_000_000  # Candidates times terms, which sets the time of the QR.
DAMPING = 0.9  # Unscaled rows would draw every point to the chain's farthest outliers.


def fekete_rule(
    inputs: Inputs, *, degree: int = 4, q_norm: float = 1.0, warped: bool = False
) -> Rule:
    """One point of the chain for each polynomial, chosen to interpolate well.

    The weights keep the whole chain's moments, but may be negative: see `condition_number`.

    Parameters
    ----------
    inputs : Samples or Distribution
    degree : int
    q_norm : float
        As for `orthonormal_basis`.
    warped : bool
        As for `positive_rule`.

    Returns
    -------
    Rule
        Its `points` and `weights`. Pass it to `propagate` as the `design`.

    Notes
    -----
    A QR factorisation with pivots picks the points, so that the determinant of the polynomials'
    values there is nearly the largest.

    References
    ----------
    Sommariva and Vianello (2009); Lacroix (2020).

    Examples
    --------
    >>> import numpy as np
    >>> import bayesprop as bp
    >>> chain = bp.Samples(np.random.default_rng(0).normal(size=(2000, 2)), ["a", "b"])
    >>> len(bp.fekete_rule(chain, degree=3))
    10
    """
    basis = orthonormal_basis(inputs, degree=degree, q_norm=q_norm, warped=warped)
    if len(basis) > MOST_POINTS:
        raise InputError(f"{len(basis):,} Fekete points are too many. Lower degree or q_norm.")
    x, _ = cloud(inputs, max(4 * len(basis), CELLS // len(basis)))
    values = basis(x)
    scale = np.linalg.norm(values, axis=1) ** DAMPING
    rows = linalg.qr((values / scale[:, None]).T, mode="r", pivoting=True)[1][: len(basis)]
    weights = linalg.lstsq(values[rows].T, np.eye(len(basis))[0])[0]
    return Rule(x[rows], weights, degree)
