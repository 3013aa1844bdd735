"""The helpers on arrays, against closed forms."""

import numpy as np
import pytest

from bayesprop.core.arrays import least_squares


def test_columns_that_repeat_share_their_coefficient():
    """The polynomials of a discrete parameter repeat like this, past its number of values."""
    rng = np.random.default_rng(0)
    distinct, true = rng.normal(size=(600, 40)), rng.normal(size=40)
    found = least_squares(np.tile(distinct, 5), distinct @ true)
    assert found == pytest.approx(np.tile(true / 5, 5))


def test_a_direction_below_the_cutoff_gets_no_coefficient():
    matrix = np.diag([1, 1e-6])
    assert least_squares(matrix, np.ones(2)) == pytest.approx([1, 1e6])
    assert least_squares(matrix, np.ones(2), 1e-4) == pytest.approx([1, 0])


def test_no_targets_have_no_coefficients():
    assert least_squares(np.eye(3, 2), np.empty((3, 0))).shape == (2, 0)
