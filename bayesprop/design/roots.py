"""Regression points among the roots of the next polynomial (Sudret 2008, section 4.4)."""

import numpy as np

from ..basis.truncation import multi_indices
from ..core.arrays import Array
from ..inputs.measure import Inputs
from .gauss import node_frame, tensor, to_parameters


def root_points(inputs: Inputs, degree: int) -> Array:
    """Tuples of roots, nearest the centre first, until they determine every coefficient."""
    frame = node_frame(inputs)
    indices = multi_indices(len(frame.limits), degree, most=3000)
    z, _ = tensor(frame, np.full(len(frame.limits), degree + 1))
    z = z[np.argsort((z**2).sum(axis=1).round(9), kind="stable")]
    span = np.zeros((0, len(indices)))
    count = 0
    while len(span) < len(indices) and count < len(z):
        row = frame.products(z[count : count + 1], indices)[0]
        row = row / np.linalg.norm(row)
        count = count + 1
        for _ in range(2):
            row = row - (span @ row) @ span
        if np.linalg.norm(row) > 1e-9:
            span = np.vstack([span, row / np.linalg.norm(row)])
    return to_parameters(inputs, frame, z[:count])
