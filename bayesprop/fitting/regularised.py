"""Chaos with more terms than runs, held in check by a prior that the runs shape.

Each coefficient's log variance is linear in traits of its multi-index, plus a part of its own.
The evidence sets them (MacKay 1992; Tipping 2001), so degree, q-norm and anisotropy adapt
without steps, and the basis moves to where the variance is.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse, special

from ..basis.frame import Frame
from ..basis.truncation import largest_set, neighbours, union
from ..core.arrays import Array
from .process import Process, factorise

OWN_SPREAD = 1.5
_TOP = 31
DENSE_TRAITS = 150_000  # Entries. A smaller table is faster dense than sparse.


class Traits:
    """Sparse traits of multi-indices, and the Gaussian prior on their weights."""

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        # Mean and spread of: level, degree, order, log multinomial, log degree; then for each
        # axis presence, degree and oddness; then for each degree of each axis.
        groups = [(1, 0, 10), (1, -1.5, 2), (1, 0, 1.5), (1, 0.5, 0.7), (1, 0, 2)]
        groups += [(dimension, 0, 2), (dimension, 0, 1), (dimension, 0, 1.5)]
        groups += [(dimension * _TOP, 0, 1), (dimension**2, 0, 1.5)]
        counts, means, spreads = zip(*groups)
        self.mean = np.repeat(means, counts).astype(float)
        self.precision = np.repeat(spreads, counts) ** -2.0

    def __call__(self, indices: Array) -> sparse.csr_array:
        d = self.dimension
        terms, axes = np.nonzero(indices)
        powers = indices[terms, axes].astype(float)
        every = np.arange(len(indices))
        degree, order = (np.bincount(terms, w, len(indices)) for w in (powers, None))
        ways = np.bincount(terms, special.gammaln(powers + 1), len(indices))
        shared = [1, degree, order, special.gammaln(degree + 1) - ways, np.log(degree.clip(1))]
        entries: list[tuple[Any, ...]] = [(every, k, value) for k, value in enumerate(shared)]
        entries += [(terms, 5 + axes, 1), (terms, 5 + d + axes, powers - 1)]
        entries += [(terms, 5 + 2 * d + axes, powers % 2 - 0.5)]
        entries += [(terms, 5 + 3 * d + axes * _TOP + powers.astype(int), 1)]
        for gap in range(1, int(order.max()) if d <= 12 else 0):
            same = np.flatnonzero(terms[gap:] == terms[:-gap])
            entries.append((terms[same], 5 + (3 + _TOP + axes[same]) * d + axes[same + gap], 1))
        rows, columns, values = map(
            np.concatenate, zip(*(np.broadcast_arrays(*e) for e in entries))
        )
        return sparse.csr_array((values, (rows, columns)), (len(indices), len(self.mean)))


def regularised(frame: Frame, x: Array, y: Array, rounds: int = 8) -> Process:
    z = frame.chart(x)
    limits = frame.limits
    most = int(np.clip(5 * len(x), 300, 1500)) + len(limits)
    traits = Traits(len(limits))
    indices = union(largest_set(limits, most // 2), largest_set(limits, most // 2, 0.5, 8))[1:]
    shared = traits.mean.copy()
    own = np.zeros(len(indices))
    nugget = 1e-3
    for turn in range(rounds):
        table = traits(indices)
        values = frame.products(z, indices)
        used = np.unique(table.indices)
        table = table[:, used]
        if table.shape[0] * table.shape[1] < DENSE_TRAITS:
            table = table.toarray()
        for _ in range(4):
            variances = np.exp(np.clip(table @ shared[used] + own, -80, 10))
            scaled = np.column_stack([np.full(len(z), 30.0), values * np.sqrt(variances)])
            root, mixing = factorise(scaled, nugget)
            white = root @ y
            seen = ((mixing.T @ white) ** 2).sum(axis=1)[1:]
            leverage = (mixing**2).sum(axis=0)[1:]
            # A field counts as several outputs, by how many directions its roughness has.
            gram = white.T @ white
            copies = min(np.trace(gram) ** 2 / (gram**2).sum(), 4.0)
            change = ((root.T @ white) ** 2).sum() / (root**2).sum()
            nugget = max(nugget * float(np.clip(change, 0.05, 20)) ** 1.5, 1e-22)
            offset = (shared - traits.mean)[used]
            precision = traits.precision[used]
            step, own = _update(table, copies * seen, copies * leverage, offset, precision, own)
            shared[used] += step
        if turn < rounds - 1:
            leaders = np.argsort(-(table @ shared[used] + own))[: max(20, 6000 // len(limits))]
            indices = union(
                np.zeros_like(indices[:1]), indices, neighbours(indices[leaders], limits)
            )[1:]
            own = np.r_[own, np.zeros(len(indices) - len(own))]
            keep = np.argsort(-(traits(indices) @ shared + own), kind="stable")[:most]
            indices = indices[keep]
            own = own[keep]
    variances = np.exp(np.clip(traits(indices) @ shared + own, -80, 10))
    keep = variances > 1e-4 * nugget / len(x)
    constant = np.zeros((1, len(limits)), dtype=indices.dtype)
    return Process(frame, np.vstack([constant, indices[keep]]), np.r_[900, variances[keep]], nugget)


def _update(
    table: Any,
    seen: Array,
    leverage: Array,
    offset: Array,
    precision: Array,
    own: Array,
) -> tuple[Array, Array]:
    """Newton steps on the gamma likelihood behind MacKay's update, own parts eliminated."""
    total = np.zeros(len(offset))
    start = own
    tight = OWN_SPREAD**-2
    for _ in range(2):
        ratio = seen * np.exp(-(table @ total + own - start))
        slope = (ratio - leverage) / 2
        curve = (ratio + leverage) / 4
        own_slope = slope - tight * own
        share = curve / (curve + tight)
        matrix = table.T @ (table * (tight * share)[:, None]) + np.diag(precision)
        gradient = table.T @ (slope - share * own_slope) - precision * (offset + total)
        step = linalg.cho_solve(linalg.cho_factor(matrix, check_finite=False), gradient)
        own = own + (own_slope - curve * (table @ step)) / (curve + tight)
        total += step
    return total, own
