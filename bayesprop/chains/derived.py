"""Columns that are functions of the others, which many samplers store beside the parameters."""

import itertools
import math

import numpy as np

from ..core.arrays import Array

ROWS = 400  # Three for each term, so that a polynomial cannot fit by chance.
FEWEST_ROWS = 30
MOST_TERMS = 130
HIGHEST_DEGREE = 8
# Of a column's spread. The ridge of a posterior in A and E is a hundred times thicker.
EXACT = 1e-4


def derived_columns(values: Array) -> list[int]:
    """Later columns are suspected first, since that is where derived ones usually stand."""
    late = values[len(values) // 2 :]
    rows = np.unique(late[:: max(len(late) // ROWS, 1)][:ROWS], axis=0)
    # A column with few values, such as a flag, is a function of almost anything.
    free = [j for j, column in enumerate(rows.T) if len(np.unique(column)) > len(rows) / 2]
    if len(rows) < FEWEST_ROWS or 3 * len(free) > len(rows):
        return []
    logs = np.where((rows > 0).all(axis=0), np.log(np.abs(rows) + 1e-300), rows)
    forms = [rows] if (logs == rows).all() else [rows, logs]
    ranks = rows.argsort(axis=0).argsort(axis=0)
    found = []
    for j in reversed(free[1:]):
        others = [k for k in free if k != j and k not in found]
        monotone = any(
            (ranks[:, j] == ranks[:, k]).all() or (ranks[:, j] + ranks[:, k] == len(rows) - 1).all()
            for k in others
        )
        targets = np.column_stack([form[:, j] for form in forms])
        if monotone or any(_fits(form[:, others], targets) for form in forms):
            found.append(j)
    return sorted(found)


def _fits(x: Array, targets: Array) -> bool:
    """Whether a polynomial in `x` gives one of the targets exactly."""
    count, dimension = x.shape
    most = min(MOST_TERMS, count // 3)
    degrees = range(1, HIGHEST_DEGREE + 1)
    degree = max((d for d in degrees if math.comb(dimension + d, d) <= most), default=1)
    z = np.column_stack([np.ones(count), (x - x.mean(axis=0)) / x.std(axis=0)])
    terms = list(itertools.combinations_with_replacement(range(dimension + 1), degree))
    basis = np.linalg.qr(z[:, terms].prod(axis=2))[0]
    misses = np.abs(targets - basis @ (basis.T @ targets))
    spread = np.median(np.abs(targets - np.median(targets, axis=0)), axis=0)
    return bool((np.median(misses, axis=0) < EXACT * spread).any())
