"""A frame: an input transform, with a family of orthonormal polynomials along each axis.

The transform maps the parameters x to coordinates z. A term is a product of one polynomial for each
axis of z, and its multi-index lists their degrees (Xiu and Karniadakis 2002).
"""

from dataclasses import dataclass

import numpy as np

from ..coordinates.input_transform import InputTransform, find_warps, make_transform
from ..core.arrays import Array, effective_size
from ..core.threads import kernel
from ..inputs.distribution import Distribution
from ..inputs.measure import Inputs, cloud, is_independent
from . import recurrence

# The kind of warps, and the correlation above which parameters are whitened together. At 0.9 only
# ridges are, so a model that is a sum of parts stays one.
TRANSFORMS = (
    ("plain", 0.25),
    ("mild", 1.0),
    ("plain", 0.9),
    ("logs", 1.0),
)
CHUNK = 256  # Points whose polynomials stay in the cache together.


@dataclass(frozen=True, eq=False)
class Frame:
    """`orthonormal` says that the products are orthonormal under the inputs as they stand."""

    transform: InputTransform
    recurrences: Array
    orthonormal: bool

    @property
    def limits(self) -> Array:
        """The highest usable degree along each axis."""
        return np.count_nonzero(self.recurrences[:, 1], axis=1)

    def products(self, z: Array, indices: Array) -> Array:
        """The polynomials `indices` at the coordinates `z`, shape (points, terms)."""
        terms, axes = np.nonzero(indices)
        starts = np.searchsorted(terms, np.arange(len(indices) + 1))
        tops = indices.max(axis=0, initial=0).astype(np.int64)
        rows = (np.cumsum(tops + 1) - tops - 1)[axes] + indices[terms, axes]
        result = np.empty((len(indices), len(z)))
        _products(np.array(z.T, order="C"), self.recurrences, tops, starts, rows, result)
        return result.T


@kernel
def _products(
    z: Array, recurrences: Array, tops: Array, starts: Array, rows: Array, result: Array
) -> None:
    height = 0
    for top in tops:
        height += top + 1
    table = np.empty((height, CHUNK))
    for first in range(0, z.shape[1], CHUNK):
        width = min(CHUNK, z.shape[1] - first)
        row = 0
        for axis in range(len(tops)):
            points = z[axis, first : first + width]
            for i in range(width):
                table[row, i] = 1.0
            for k in range(tops[axis]):
                a = recurrences[axis, 0, k]
                b = recurrences[axis, 1, k]
                scale = 1.0 / recurrences[axis, 1, k + 1]
                before = table[row + max(k - 1, 0)]
                now = table[row + k]
                after = table[row + k + 1]
                for i in range(width):
                    after[i] = ((points[i] - a) * now[i] - b * before[i]) * scale
            row += tops[axis] + 1
        for term in range(len(result)):
            out = result[term, first : first + width]
            for i in range(width):
                out[i] = 1.0
            for entry in range(starts[term], starts[term + 1]):
                factor = table[rows[entry]]
                for i in range(width):
                    out[i] *= factor[i]


def make_frame(
    inputs: Inputs, transform: InputTransform | None = None, *, empirical: bool = False
) -> Frame:
    """Polynomials for each axis's own distribution; Hermite's where a chain is near normal."""
    transform = transform or make_transform(inputs, find_warps(inputs))
    families = []
    if isinstance(inputs, Distribution) and (owners := transform.owners) is not None:
        marginals = list(inputs.marginals.values())
        for axis, j in enumerate(owners):
            warp = transform.warps[j]
            x, weights = marginals[j].grid()
            family = (
                None if warp.kind == "asinh" else recurrence.askey(marginals[j], warp.kind == "log")
            )
            z = (warp(x) - transform.centre[j]) * transform.matrix[j, axis]
            families.append(recurrence.stieltjes(z, weights) if family is None else family)
        return Frame(transform, np.array(families), is_independent(inputs))
    x, weights = cloud(inputs, 2**15)
    degree = int(np.clip(2 * np.sqrt(effective_size(weights)), 4, 20))
    for z in transform(x).T:
        own = empirical or not _near_normal(z, weights)
        families.append(recurrence.stieltjes(z, weights, degree) if own else recurrence.hermite())
    return Frame(transform, np.array(families), False)


def _near_normal(z: Array, weights: Array) -> bool:
    """Near enough for Hermite's polynomials, which behave better beyond the last draw."""
    skewness = weights @ z**3
    kurtosis = weights @ z**4
    return bool(abs(skewness) < 1 and 2.5 < kurtosis < 6 and len(z) > 30)


def candidate_frames(inputs: Inputs) -> list[Frame]:
    """The distinct frames worth trying, the default first.

    A warp that makes the chain Gaussian can make the model rough, so the runs decide.
    """
    transforms: list[InputTransform] = []
    warps = {kind: find_warps(inputs, kind) for kind in dict(TRANSFORMS)}
    for kind, tie in TRANSFORMS:
        transform = make_transform(inputs, warps[kind], tie=tie)
        if not any(
            c.warps == transform.warps and np.array_equal(c.matrix, transform.matrix)
            for c in transforms
        ):
            transforms.append(transform)
    return [make_frame(inputs, transform) for transform in transforms]
