"""The faces: exchange with a room, a boundary layer, and the recession that it causes.

The boundary layer has unit Lewis and Prandtl numbers (Moyer and Rindal 1968).
"""

import numpy as np

from bayesprop.core.arrays import Array
from bayesprop.core.threads import lean_kernel

from .conduction import locate
from .state import CHAR, STEP, VIRGIN, Face, Mesh, Nodes, Properties, Wall

STEFAN_BOLTZMANN = 5.670374419e-8
WALL_STEP = 5 * STEP  # K, between the columns of a `Wall`.
BLOWN_OFF = 200.0  # A stronger blowing leaves no transfer, and would overflow.


@lean_kernel
def room_loss(face: Face, emissivity: float, temperature: float) -> tuple[float, float]:
    """The heat that a face loses by radiation and convection, and its slope."""
    radiating = emissivity * STEFAN_BOLTZMANN
    loss = radiating * (temperature**4 - face.background**4)
    loss += face.convection * (temperature - face.gas_temperature)
    return loss, 4 * radiating * temperature**3 + face.convection


@lean_kernel
def surface_emissivity(properties: Properties, nodes: Nodes) -> float:
    table = properties.emissivity
    k, up = locate(nodes.temperature[0], table.shape[1])
    share = min(nodes.virgin[0] * properties.density[VIRGIN] / (nodes.density[0] + 1e-30), 1.0)
    virgin = table[VIRGIN, k] + up * (table[VIRGIN, k + 1] - table[VIRGIN, k])
    char = table[CHAR, k] + up * (table[CHAR, k + 1] - table[CHAR, k])
    return share * virgin + (1 - share) * char


@lean_kernel
def blown(wall: Wall, transfer: float, outflow: float) -> float:
    """The transfer coefficient, lowered by the mass that leaves the wall."""
    strength = min(2 * wall.blowing * outflow / transfer, BLOWN_OFF)
    return transfer * strength / np.expm1(strength) if strength > 1e-9 else transfer


@lean_kernel
def boundary_layer(
    wall: Wall,
    temperature: float,
    transfer: float,
    recovery: float,
    gas: float,
    gas_enthalpy: float,
    solid_enthalpy: float,
) -> tuple[float, float]:
    """The heat that the layer gives to the solid, and the mass of char that it removes."""
    place = min(max(temperature / WALL_STEP, 0.0), wall.enthalpy.shape[1] - 1.001)
    i = int(place)
    along = place - i
    if len(wall.levels) == 1:
        air = wall.enthalpy[0, i] * (1 - along) + wall.enthalpy[0, i + 1] * along
        return transfer * (recovery - air), 0.0
    levels = wall.levels
    k = 0
    while k < len(levels) - 2 and levels[k + 1] < gas / transfer:
        k += 1
    up = min(max((gas / transfer - levels[k]) / (levels[k + 1] - levels[k]), 0.0), 1.0)
    char = edge = 0.0
    for a in range(2):
        for b in range(2):
            weight = (up if a else 1 - up) * (along if b else 1 - along)
            char += weight * wall.char_rate[k + a, i + b] * transfer
            edge += weight * wall.enthalpy[k + a, i + b]
    heat = transfer * (recovery - edge) + gas * (gas_enthalpy - edge)
    return heat + char * (solid_enthalpy - edge), char


@lean_kernel
def recede(mesh: Mesh, nodes: Nodes, distance: float, per_volume: Array) -> float:
    """Contract the solid's mesh towards its back. Returns the energy that leaves with the char.

    `per_volume` is room to work in.
    """
    depth = mesh.depth
    volume = mesh.volume
    last = len(volume) - 1
    pieces = int(distance / volume[0]) + 1
    removed = 0.0
    piece = distance / pieces
    for _ in range(pieces):
        for s in range(nodes.amounts.shape[1]):
            _carry(mesh, nodes.amounts[:, s], piece)
            for i in range(last + 1):
                nodes.amounts[i, s] = max(nodes.amounts[i, s], 0.0)
        # The last node also holds a layer's heat, but its face barely moves.
        for i in range(last + 1):
            per_volume[i] = nodes.energy[i] / volume[i]
        removed += per_volume[0] * piece
        _carry(mesh, per_volume, piece)
        squeeze = piece / (depth[last] - depth[0])
        for i in range(last + 1):
            depth[i] += squeeze * (depth[last] - depth[i])
            volume[i] *= 1 - squeeze
            nodes.energy[i] = per_volume[i] * volume[i]
    return removed


@lean_kernel
def _carry(mesh: Mesh, values: Array, distance: float) -> None:
    """Move a quantity per volume across the faces of the nodes, as the mesh contracts."""
    depth = mesh.depth
    last = len(mesh.volume) - 1
    squeeze = distance / (depth[last] - depth[0])
    outgoing = values[0] * distance
    for i in range(last + 1):
        incoming = 0.0
        if i < last:
            swept = squeeze * (depth[last] - (depth[i] + depth[i + 1]) / 2)
            weight = 0.5 + swept / (depth[i + 1] - depth[i]) / 2 if i < last - 1 else 0.0
            incoming = swept * (values[i] + weight * (values[i + 1] - values[i]))
        values[i] = (values[i] + (incoming - outgoing) / mesh.volume[i]) / (1 - squeeze)
        outgoing = incoming
