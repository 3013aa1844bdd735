"""Foundations on elastic soil, in plane strain, by bilinear finite elements. Units are Pa and m.

The soil is 120 m wide and 30 m deep. Its base is fixed, and its sides slide.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

import bayesprop as bp
from bayesprop.core.arrays import Array

CORNERS = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])  # Of an element: across, and down.


class Soil:
    """A grid with nodes at these distances `across` and `down`. Both count down first."""

    def __init__(self, across: Array, down: Array) -> None:
        self.across = across
        nodes = np.arange(len(across) * len(down)).reshape(len(across), len(down))
        self.surface = 2 * nodes[:, 0] + 1  # The places of its settlements.
        fixed = np.r_[2 * nodes[[0, -1]].ravel(), 2 * nodes[:, -1], 2 * nodes[:, -1] + 1]
        self.free = np.setdiff1d(np.arange(2 * nodes.size), fixed)
        middles = [(line[1:] + line[:-1]) / 2 for line in (across, down)]
        self.centres = _pairs(*middles)
        corners = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[:-1, 1:], nodes[1:, 1:]], -1)
        places = (2 * corners.reshape(-1, 4, 1) + [0, 1]).reshape(-1, 8)
        matrices = np.array([_element(*size) for size in _pairs(np.diff(across), np.diff(down))])
        self.assemblies = [self._assembly(places, matrices[:, k]) for k in range(2)]

    def _assembly(self, places: Array, matrices: Array) -> sparse.csr_array:
        """From a modulus for each element to the lower band of the stiffness, flattened."""
        numbers = np.where(np.isin(places, self.free), np.searchsorted(self.free, places), -1)
        element = np.broadcast_to(np.arange(len(places))[:, None, None], matrices.shape)
        row, column = np.broadcast_arrays(numbers[:, :, None], numbers[:, None, :])
        kept = (row >= column) & (column >= 0)
        in_band = ((row - column) * len(self.free) + column)[kept]
        shape = ((row - column)[kept].max() + 1) * len(self.free), len(places)
        return sparse.csr_array((matrices[kept], (in_band, element[kept])), shape=shape)

    def unit_pressure(self, reach: float) -> Array:
        """The forces on the surface's nodes, from a pressure up to this distance from the axis."""
        loaded = np.abs(self.across[1:] + self.across[:-1]) / 2 < reach
        halves = np.diff(self.across) * loaded / 2
        return np.r_[halves, 0] + np.r_[0, halves]

    def settlements(self, modulus: Array, poisson: Array | float, forces: Array) -> Array:
        """Of the surface's nodes, given Young's modulus and Poisson's ratio of each element."""
        shear = modulus / (2 * (1 + poisson))
        lame = 2 * shear * poisson / (1 - 2 * poisson)
        band = self.assemblies[0] @ lame + self.assemblies[1] @ shear
        surface = np.searchsorted(self.free, self.surface)
        loads = np.zeros(len(self.free))
        loads[surface] = forces
        return linalg.solveh_banded(band.reshape(-1, len(loads)), loads, lower=True)[surface]


def _pairs(first: Array, second: Array) -> Array:
    return np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1).reshape(-1, 2)


def _element(width: float, height: float) -> Array:
    """The stiffness for a unit of each of Lamé's constants, by Gauss's rule of 2 by 2 points."""
    both = np.zeros((2, 8, 8))
    for point in CORNERS / np.sqrt(3):
        slopes = CORNERS * (1 + CORNERS * point)[:, ::-1] / (2 * np.array([width, height]))
        sideways = (slopes * [1, 0]).ravel()
        downwards = (slopes * [0, 1]).ravel()
        shear = slopes[:, ::-1].ravel()
        both[0] += np.outer(sideways + downwards, sideways + downwards)
        both[1] += 2 * np.outer(sideways, sideways) + 2 * np.outer(downwards, downwards)
        both[1] += np.outer(shear, shear)
    return both * width * height / 4


def two_layers() -> tuple[Callable[[Array], Array], bp.Distribution]:
    """The settlement on the axis of two centred pressures (Sudret 2008, section 6.4)."""
    # One half, with nodes at the ends of both pressures and between the layers.
    soil = Soil(
        across=np.array([0, 0.8, 1.6, 2.5, 3.7, 5, 7.5, 11, 17, 26, 40, 60]),
        down=np.array([0, 0.9, 2, 3.5, 5.5, 7.75, 10.5, 14, 18.5, 24, 30]),
    )
    layer = (soil.centres[:, 1] > 7.75).astype(int)
    pressures = np.array([soil.unit_pressure(5), soil.unit_pressure(2.5)])

    def settlement(x: Array) -> float:
        moduli, poissons, loads = x.reshape(3, 2)
        return soil.settlements(moduli[layer], poissons[layer], loads @ pressures)[0]

    inputs = {
        "E1": bp.marginal("lognormal", mean=50e6, std=10e6),
        "E2": bp.marginal("lognormal", mean=100e6, std=20e6),
        "nu1": bp.marginal("uniform", mean=0.3, std=0.045),
        "nu2": bp.marginal("uniform", mean=0.3, std=0.045),
        "P1": bp.marginal("gamma", mean=0.2e6, std=0.04e6),
        "P2": bp.marginal("weibull", mean=0.4e6, std=0.08e6),
    }
    return lambda x: np.apply_along_axis(settlement, -1, x), bp.Distribution(inputs)


def settlement() -> tuple[Callable[[Array], Array], bp.Distribution]:
    """The mean settlement of a foundation 20 m wide on a random modulus (Blatman 2009, 6.2.5)."""
    soil = Soil(across=np.linspace(-60, 60, 37), down=np.linspace(0, 30, 13))
    modulus = bp.marginal("lognormal", mean=50e6, std=15e6)
    field = bp.RandomField("E", soil.centres, modulus, length=15, correlation="gaussian", modes=38)
    shares = soil.unit_pressure(10)
    pressure = 0.2e6  # The thesis does not give it, and it has no effect on the indices.

    def mean_settlement(moduli: Array) -> float:
        return shares @ soil.settlements(moduli, 0.3, pressure * shares) / shares.sum()

    def run(x: Array) -> Array:
        moduli = field(dict(zip(field.inputs.names, x.T)))
        return np.apply_along_axis(mean_settlement, -1, moduli)

    return run, field.inputs
