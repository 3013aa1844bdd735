"""A frame of three bays and five storeys under lateral loads (Blatman 2009, section 6.2.4).

Members are Euler-Bernoulli beams that also stretch, and the feet are clamped. Units are kN and m.
The layout is that of TNO's Reliability Problems repository.
"""

from collections.abc import Callable

import numpy as np

import bayesprop as bp
from bayesprop.core.arrays import Array, blocks

FOOT = 0.3048
BAYS = FOOT * np.array([25, 30, 25])
# From the ground up: the height, the outer and the inner members' type, and the load's number.
STOREYS = [
    (16 * FOOT, 3, 4, 3),
    (12 * FOOT, 2, 3, 2),
    (12 * FOOT, 2, 3, 1),
    (12 * FOOT, 1, 2, 1),
    (12 * FOOT, 1, 2, 1),
]
LINES = len(BAYS) + 1  # Of columns.
FREEDOMS = 3 * LINES * len(STOREYS)
# Means and standard deviations. Sections are those of columns 1 to 4, then of beams 1 to 4.
LOADS = [(133.454, 40.04), (88.97, 35.59), (71.175, 28.47)]
MODULI = [(2.1738e7, 1.9152e6), (2.3796e7, 1.9152e6)]  # Of the beams, and of the columns.
INERTIAS = [
    (8.1344e-3, 1.0834e-3),
    (1.1509e-2, 1.2980e-3),
    (2.1375e-2, 2.5961e-3),
    (2.5961e-2, 3.0288e-3),
    (1.0812e-2, 2.5961e-3),
    (1.4105e-2, 3.4615e-3),
    (2.3279e-2, 5.6249e-3),
    (2.5961e-2, 6.4902e-3),
]
AREAS = [
    (0.31256, 0.055815),
    (0.37210, 0.074420),
    (0.50606, 0.093025),
    (0.55815, 0.11163),
    (0.25302, 0.093025),
    (0.29117, 0.10232),
    (0.37303, 0.12093),
    (0.41860, 0.19537),
]


def frame() -> tuple[Callable[[Array], Array], bp.Distribution]:
    """The sideways displacement of the top right corner."""
    bending, stretching = _unit_stiffnesses()
    pushes = np.zeros((len(LOADS), FREEDOMS))
    for storey, (*_, load) in enumerate(STOREYS):
        pushes[load - 1, 3 * LINES * storey] = 1

    def displacement(x: Array) -> Array:
        rows = np.atleast_2d(x)
        found = np.empty(len(rows))
        for part in blocks(len(rows), FREEDOMS**2):
            loads, moduli, inertias, areas = np.split(rows[part], [3, 5, 13], axis=1)
            moduli = moduli[:, ::-1].repeat(4, axis=1)
            stiffness = np.tensordot(moduli * inertias, bending, 1)
            stiffness += np.tensordot(moduli * areas, stretching, 1)
            found[part] = np.linalg.solve(stiffness, (loads @ pushes)[..., None])[:, -3, 0]
        return found.reshape(x.shape[:-1])

    return displacement, _inputs()


def _inputs() -> bp.Distribution:
    marginals = {
        f"P{k}": bp.marginal("lognormal", mean=mean, std=std)
        for k, (mean, std) in enumerate(LOADS, 1)
    }
    for letter, table in (("E", MODULI), ("I", INERTIAS), ("A", AREAS)):
        for mean, std in table:
            name = f"{letter}{len(marginals) + 1}"
            marginals[name] = bp.marginal("normal", mean=mean, std=std, lower=0)
    correlation = np.eye(len(marginals))
    correlation[3, 4] = correlation[4, 3] = 0.9
    same_member = np.tile(np.eye(8, dtype=bool), (2, 2))
    correlation[5:, 5:] = np.where(same_member, 0.95, 0.13)
    np.fill_diagonal(correlation, 1)
    return bp.Distribution(marginals, correlation)


def _unit_stiffnesses() -> tuple[Array, Array]:
    """The frame's stiffness for a unit EI, and for a unit EA, of each of the eight sections."""
    size = FREEDOMS + 3 * LINES
    both = np.zeros((2, 8, size, size))

    def add(section: int, start: int, end: int, length: float, upright: bool) -> None:
        places = np.r_[3 * start : 3 * start + 3, 3 * end : 3 * end + 3]
        both[:, section, places[:, None], places] += _member(length, upright)

    for storey, (height, outer, inner, _) in enumerate(STOREYS):
        below = LINES * storey
        above = LINES * (storey + 1)
        for line, kind in enumerate([outer, inner, inner, outer]):
            add(kind - 1, below + line, above + line, height, upright=True)
        for bay, kind in enumerate([outer, inner, outer]):
            add(4 + kind - 1, above + bay, above + bay + 1, BAYS[bay], upright=False)
    bending, stretching = both[..., -FREEDOMS:, -FREEDOMS:]  # The feet do not move.
    return bending, stretching


def _member(length: float, upright: bool) -> Array:
    """Bending and stretching, for x, y and the rotation at each end."""
    along, across = ([0, 1, 0], [-1, 0, 0]) if upright else ([1, 0, 0], [0, 1, 0])
    stretch = np.r_[np.negative(along), along]
    chord = np.r_[np.negative(across), across] / length
    turns = np.eye(6)[[2, 5]] - chord  # Of each end, against the chord.
    bending = turns.T @ np.array([[4, 2], [2, 4]]) @ turns / length
    return np.array([bending, np.outer(stretch, stretch) / length])
