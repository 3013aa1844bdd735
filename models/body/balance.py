"""Each node's surplus of heat in a step, and the matrix of how that falls as the nodes warm."""

from typing import NamedTuple

from bayesprop.core.arrays import Array
from bayesprop.core.threads import lean_kernel

from ..ablation.state import Nodes, Work
from .mesh import AXIAL, AXIAL_ACROSS, RADIAL, RADIAL_ACROSS, Grid

# A linear field needs 2, at the node next to its coldest. Twice that leaves most curved ones alone.
LEEWAY = 4.0


class System(NamedTuple):
    band: Array
    surplus: Array  # By node, in W.
    change: Array  # By the band's row.
    across: Array  # By node: the resistivity across the axis.
    char_rate: Array  # By ray, for each m² of its wall.
    extremes: Array  # The lowest and the highest temperature that any node has had.


@lean_kernel
def add(grid: Grid, band: Array, node: int, by: int, value: float) -> None:
    row = grid.band_row[node]
    band[row, grid.band_row[by] - row + band.shape[1] // 2] += value


@lean_kernel
def store(
    grid: Grid, old: Nodes, new: Nodes, dt: float, work: Work, system: System, anew: bool
) -> None:
    """Start with the heat that is stored. The matrix is only touched if it is made `anew`."""
    band = system.band
    for m in range(len(band) if anew else 0):
        for k in range(band.shape[1]):
            band[m, k] = 0.0
    for n in range(len(system.surplus)):
        system.surplus[n] = (old.energy[n] - new.energy[n] - work.absorbed[n]) / dt
        # A reaction that gives heat must not turn the step around.
        work.capacity[n] += max(work.absorbed_slope[n], -0.5 * work.capacity[n])
        if anew:
            add(grid, band, n, n, work.capacity[n] / dt)


@lean_kernel
def widen(extremes: Array, temperature: Array) -> None:
    for kelvin in temperature:
        extremes[0] = min(extremes[0], kelvin)
        extremes[1] = max(extremes[1], kelvin)


@lean_kernel
def _most_flow(
    giver: float, taker: float, direct: float, skew: float, extremes: Array
) -> tuple[float, float, float]:
    """The most heat that a face may pass, and its slopes by the giver's and the taker's kelvin.

    On slanted cells, a steep front next to a face can drive heat from cold to hot. So what flows
    beyond the direct share must vanish as either node nears the body's extreme.
    """
    downhill = direct if giver > taker else 0.0
    above = giver - extremes[0]
    below = extremes[1] - taker
    room = min(above, below)
    extra = LEEWAY * abs(skew) if room >= 0 else 0.0
    most = downhill * (giver - taker) + extra * room
    if above < below:
        return most, downhill + extra, -downhill
    return most, downhill, -downhill - extra


@lean_kernel
def conduct(grid: Grid, temperature: Array, work: Work, system: System, anew: bool) -> None:
    band = system.band
    for face in range(len(grid.corners)):
        a, b, c, d = grid.corners[face]
        axial = 2 / (work.resistivity[a] + work.resistivity[b])
        radial = 2 / (system.across[a] + system.across[b])
        weights = grid.weights[face]
        direct = axial * weights[AXIAL] + radial * weights[RADIAL]
        skew = (axial * weights[AXIAL_ACROSS] + radial * weights[RADIAL_ACROSS]) / 2
        beside = temperature[c] + temperature[d] - temperature[a] - temperature[b]
        flow = direct * (temperature[b] - temperature[a]) + skew * beside
        by_a, by_b, by_others = -direct - skew, direct - skew, skew
        giver, taker, sign = (b, a, 1.0) if flow > 0 else (a, b, -1.0)
        most, by_giver, by_taker = _most_flow(
            temperature[giver], temperature[taker], direct, skew, system.extremes
        )
        if abs(flow) > most:
            flow = sign * most
            by_a, by_b = (by_taker, by_giver) if taker == a else (-by_giver, -by_taker)
            by_others = 0.0
        system.surplus[a] += flow
        system.surplus[b] -= flow
        if anew:
            for node, slope in ((a, by_a), (b, by_b), (c, by_others), (d, by_others)):
                add(grid, band, a, node, -slope)
                add(grid, band, b, node, slope)


@lean_kernel
def carry(grid: Grid, dt: float, work: Work, system: System, anew: bool) -> None:
    """The gas flows out along its ray, and through the wall."""
    size = len(system.surplus) // len(grid.foot)
    for wall in range(0, len(system.surplus), size):
        flow = 0.0
        for n in range(wall + size - 1, wall - 1, -1):
            flow += work.released[n] / dt
            work.gas_flow[n] = flow
            ahead = max(n - 1, wall)
            heat = flow * (work.gas_enthalpy[n] + work.gas_enthalpy[ahead]) / 2
            system.surplus[n] -= heat
            if n > wall:
                system.surplus[ahead] += heat
            for by in (n, ahead):
                if anew and flow:
                    add(grid, system.band, n, by, flow * work.gas_capacity[by] / 2)
                    if n > wall:
                        add(grid, system.band, ahead, by, -flow * work.gas_capacity[by] / 2)
