"""What the compiled solver works on. Units are SI, and amounts are per area of the slab.

The manual's page on the slab gives the equations. Nodes lie on the faces and between the layers,
and each owns half of the link on either side.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from bayesprop.core.arrays import Array

STEP = 5.0  # K, between the rows of a property table.
TEMPERATURES = np.arange(0, 6000 + STEP, STEP)
VACUUM = 1.0  # Pa. Below this, the gas in the pores conducts no heat, and nothing depends on it.
# The substances in `Properties`: these two for each layer of the solid, and then the backing's.
VIRGIN = 0
CHAR = 1
JOINT = -1  # The link between two layers of the solid, which has no width.


class Mesh(NamedTuple):
    """Before any shrinkage. Recession contracts it in place."""

    depth: Array  # Of every node.
    volume: Array  # Of the solid in each of its own nodes, which come first.
    substance: Array  # Of every link.
    layer: Array  # Of each of the solid's nodes. At a joint, both layers have a node of their own.


class Properties(NamedTuple):
    """Tables by substance and temperature, and constants by substance."""

    enthalpy: Array
    conductivity: Array
    across: Array  # The conductivity across a body's axis, for the virgin solid and the char.
    emissivity: Array
    density: Array  # A char's is zero if it keeps the volume of the virgin solid.
    absorption: Array  # All are zero if the slab is opaque.
    gas_enthalpy: Array
    stated_heats: Array  # By layer. If not, the heat of pyrolysis follows from the enthalpies.
    oxidation: Array  # By layer: its char's rate, temperature and ash.
    log_pressures: Array
    # At each of those: the solid's conductivities, both `across`, and the gas's enthalpy.
    by_pressure: Array


class Chemistry(NamedTuple):
    """Reaction r turns the species `source[r]` into `product[r]`, or into nothing if that is -1.

    A species' amount is the share of the solid that has taken that form.
    """

    log_factor: Array
    energy: Array  # Over the gas constant, in K.
    order: Array
    autocatalysis: Array
    power: Array
    onset: Array
    source: Array
    product: Array
    rival: Array  # The reaction that competes for the same source, or -1.
    gas: Array  # kg/m3 for the whole amount.
    heat: Array
    fuel: Array  # The heat of combustion of its gas, over that of the flame.
    start: Array  # By layer and species.
    residue: Array  # By layer: the species that no reaction touches.
    mass: Array  # By species, in kg/m3 for the whole amount.
    virginity: Array  # What the whole amount adds to the virgin share.


class Face(NamedTuple):
    """Exchange with a room, by convection and radiation."""

    convection: float
    gas_temperature: float
    background: float
    emissivity: float  # The heated face has its material's instead.


class Loads(NamedTuple):
    """By time step, and on a body also by ray.

    A wall temperature of zero means that the energy balance sets it, and the recession too.
    """

    time: Array
    wall: Array
    flux: Array
    transfer: Array
    recovery: Array
    log_pressure: Array
    recession: Array


class Load(NamedTuple):
    """On one place of the wall, in one step."""

    transfer: float
    recovery: float
    log_pressure: float


class Rates(NamedTuple):
    """As `finite_rate` describes them. Without any `oxygen` in its table, a wall has none."""

    oxygen: Array = np.zeros(0)  # By B'g: the moles that the pyrolysis gas's carbon leaves over.
    nitrogen: float = 0.0
    atoms: Array = np.zeros((0, 0, 0))  # The shares of both, by pressure and enthalpy.
    oxidation_factor: float = 1.0
    nitridation_factor: float = 1.0
    recombination_factor: float = 1.0
    gas_hydrogen: float = 0.0


class Wall(NamedTuple):
    """The wall under a boundary layer, by pressure, B'g and temperature. One B'g means inert."""

    log_pressures: Array
    levels: Array
    temperatures: Array
    log_char_rate: Array  # Of B'c.
    enthalpy: Array
    blowing: float
    removal: float  # A factor on B'c.
    rates: Rates = Rates()


class Fire(NamedTuple):
    """As `flame.Flame` describes them. Without a heat of combustion, nothing ignites."""

    flame_flux: float = 0.0
    heat_of_combustion: float = 0.0
    critical_heat_release: float = 1.0
    ignition_temperature: float = 0.0
    flame_radiation: float = 0.0
    opaque_heat_release: float = 1.0
    growth_time: float = 1.0
    response_time: float = 0.0

    @classmethod
    def of(cls, numbers: Mapping[str, float]) -> Self:
        return cls(*(numbers[name] for name in cls._fields if name in numbers))


class Slab(NamedTuple):
    mesh: Mesh
    properties: Properties
    chemistry: Chemistry
    front: Face
    back: Face
    wall: Wall
    fire: Fire


class Nodes(NamedTuple):
    """The slab at one time. Only the first two cover the layers."""

    temperature: Array
    energy: Array
    amounts: Array  # By node and species.
    density: Array  # Mass over the initial volume.
    virgin: Array  # The share of the initial mass that is still virgin.


class Work(NamedTuple):
    """What one step passes between its parts. A slope is by the node's own temperature."""

    released: Array  # Gas, in this step.
    released_slope: Array
    combustible: Array  # The part of that which burns.
    absorbed: Array  # Heat that this step's reactions take from the node.
    absorbed_slope: Array
    capacity: Array
    resistivity: Array
    conductance: Array  # Of the link behind each node.
    stretch: Array  # Volume over the initial volume.
    radiation: Array  # The share of the absorbed flux that each node takes.
    gas_flow: Array  # Towards the surface, out of each node.
    gas_enthalpy: Array
    gas_capacity: Array
    offset: Array
    ratio: Array
    change: Array
    trend: Array  # Of the temperature in the last step, from which the next is guessed.


class Record(NamedTuple):
    """By time step. The last two are totals since the start."""

    temperature: Array
    virgin: Array
    depth: Array  # Of the solid's nodes, from the initial surface.
    mass: Array
    energy: Array
    gas_rate: Array
    char_rate: Array
    net_flux: Array  # Into the solid.
    convective_flux: Array
    incident: Array  # With the flame's flux.
    fuel: Array  # The heat that the gas could release.
    glow: Array  # The heat that the char releases.
    induction: Array  # Ignition needs it to reach 1.
    flame: Array  # Its strength, from 0 to 1.
    ignition: Array  # Its time, which is infinite before it.
    lost_mass: Array
    heat_in: Array
