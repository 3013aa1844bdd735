"""Kriging and PC-Kriging (Schöbi, Sudret and Wiart 2015), by restricted maximum likelihood."""

import numpy as np
from scipy import linalg, optimize

from ..basis.frame import Frame
from ..core.arrays import Array
from .expansion import Kernel
from .process import FLAT, Conditioned, Process
from .sparse import ranked_terms


def kriging(
    frame: Frame, x: Array, y: Array, kind: str = "matern", trend: Array | None = None
) -> Process:
    """One length for each axis, and a nugget. The trend is a constant unless given."""
    z = frame.chart(x)
    count, dimension = z.shape
    trend = np.zeros((1, dimension), dtype=np.int16) if trend is None else trend
    span = linalg.orth(frame.products(z, trend))
    free = count - span.shape[1]

    def loss(logs: Array) -> tuple[float, Array]:
        scales, nugget = np.exp(logs[:-1]), np.exp(logs[-1])
        matrix, slope = Kernel(kind, np.diag(scales)).with_slope(z, z)
        lower, failed = linalg.lapack.dpotrf(matrix + nugget * np.eye(count), lower=1, clean=1)
        if failed:
            return 1e6, np.zeros(len(logs))
        root = linalg.lapack.dtrtri(lower, lower=True)[0]
        q, upper = np.linalg.qr(root @ span)
        root -= q @ (q.T @ root)
        white = root @ y
        dual, square = root.T @ white, (white**2).sum() + 1e-300
        pull = root.T @ root - free / square * (dual @ dual.T)
        value = free / 2 * np.log(square) + np.log(np.r_[np.diag(lower), abs(np.diag(upper))]).sum()
        bent = pull * slope
        gradient = (z * (bent @ z) - z**2 * bent.sum(axis=1)[:, None]).sum(axis=0) * scales**2
        apart = (logs[:-1] - logs[:-1].mean()) / 2  # A weak pull towards equal lengths.
        gradient = np.r_[gradient + apart / 2, nugget * np.trace(pull) / 2]
        return (value + apart @ apart / 2) / free**0.5, gradient / free**0.5

    starts = [np.r_[np.full(dimension, np.log(s / dimension**0.5)), -11] for s in (0.2, 0.7, 2, 6)]
    best = optimize.minimize(
        loss,
        min(starts, key=lambda start: loss(start)[0]),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-9, 4)] * dimension + [(np.log(1e-14 * count), 3)],
        options={"maxfun": 45, "ftol": 1e-5},
    ).x
    kernel = Kernel(kind, np.diag(np.exp(best[:-1])))
    return Process(frame, trend, np.full(len(trend), FLAT), float(np.exp(best[-1])), kernel)


def pc_kriging(
    frame: Frame,
    x: Array,
    y: Array,
    optimal: bool = True,
    candidates: Array | None = None,
    most: int | None = None,
) -> Process:
    """Kriging about the terms that LARS ranks first.

    The sequential variant takes all that LARS keeps. The optimal one tries shorter trends too, on
    a geometric ladder, and keeps the least leave-one-out error.
    """
    terms = ranked_terms(frame, x, y, candidates)[: max(len(x) - 3, 1)][:most]
    sizes = np.unique(np.geomspace(1, len(terms), 5).round().astype(int)) if optimal else [None]
    kinds = ("matern", "gaussian") if optimal else ("matern",)
    fits = [kriging(frame, x, y, kind, terms[:size]) for size in sizes for kind in kinds]

    def left_out(process: Process) -> float:
        penalty = len(x) / (len(x) - len(process.indices))  # The terms were picked on these runs.
        return float((Conditioned(process, x, y).residuals ** 2).sum() * penalty)

    return min(fits, key=left_out)
