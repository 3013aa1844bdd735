"""Finite volumes on rays. Node i of ray j, counted from the wall, has the number j × size + i.

Four neighbouring nodes make a quadrilateral. A face runs from the middle of each of its edges to
its centre, and parts that edge's two nodes. The gradient there comes from the difference along the
edge and the mean difference across it, so it is exact for a linear field.
"""

from typing import NamedTuple

import numpy as np

from bayesprop.core.arrays import Array
from bayesprop.core.threads import lean_kernel

from .shape import HOLE, Rays, Shape

AXIAL = 0  # The columns of `Grid.weights`: by the difference along an edge, and across it.
RADIAL = 1
AXIAL_ACROSS = 2
RADIAL_ACROSS = 3


class Grid(NamedTuple):
    """Recession changes `points`, `shrunk`, `held`, `volume`, `weights` and `area` in place."""

    points: Array
    foot: Array  # By ray: the point towards which it contracts.
    shrunk: Array  # Its length over its initial length.
    power: float  # That of `shrunk`, which gives a ray's volume.
    held: Array  # By node: the volume between it and the initial wall, along its ray.
    volume: Array
    corners: Array  # By face: the two nodes that it parts, and the two opposite them.
    weights: Array  # By face: its conductance for a unit conductivity.
    heated: Array  # Whether the wall is, between each ray and the next.
    area: Array  # By ray, of the heated wall.
    open_area: Array  # By node, of the back.
    band_row: Array  # By node. Numbering across the rays keeps the matrix's band narrow.


def make_grid(shape: Shape, rays: Rays, shares: Array) -> Grid:
    """`shares` are the nodes' ways along a ray."""
    count = len(rays.wall)
    size = len(shares)
    points = rays.wall[:, None] + shares[:, None] * (rays.inner - rays.wall)[:, None]
    numbers = np.arange(count * size).reshape(count, size)
    a, b, c, d = numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, :-1], numbers[1:, 1:]
    edges = (a, b, c, d), (c, d, a, b), (a, c, b, d), (b, d, a, c)
    corners = np.array(edges).transpose(2, 3, 0, 1).reshape(-1, 4)
    if shape.axial:
        foot = rays.inner
        whole = shape.length * _rings(rays.wall, rays.heated)
    else:
        foot = np.tile([shape.centre, 0.0], (count, 1))
        whole = _wedges(rays.wall, foot[0])
    power = 1.0 if shape.axial else 3.0
    way = ways(shape, shares)
    faces = np.r_[way[0], (way[1:] + way[:-1]) / 2, way[-1]]
    grid = Grid(
        points=points.reshape(-1, 2),
        foot=foot,
        shrunk=np.ones(count),
        power=power,
        held=np.outer(whole, 1 - way**power).ravel(),
        volume=np.outer(whole, -np.diff(faces**power)).ravel(),
        corners=corners,
        weights=np.zeros((len(corners), 4)),
        heated=rays.heated,
        area=np.zeros(count),
        open_area=_open_areas(shape, rays, points).ravel(),
        band_row=numbers.reshape(size, count).T.ravel(),
    )
    measure(grid)
    return grid


def ways(shape: Shape, shares: Array) -> Array:
    """The nodes' distances from their ray's foot, over the wall's."""
    return 1 - shares * (1 if shape.axial else 1 - HOLE)


def _halves(line: Array) -> tuple[Array, Array]:
    """Of each stretch: the ends and the middle, by half and stretch."""
    ends = np.array([line[:-1], line[1:]])
    return ends, np.broadcast_to(ends.mean(axis=0), ends.shape)


def _by_point(halves: Array) -> Array:
    return np.r_[halves[0], 0] + np.r_[0, halves[1]]


def _rings(line: Array, counted: Array | bool) -> Array:
    """The area that each point of a line stands for, once it is turned about the axis."""
    ends, middles = _halves(line)
    lengths = np.linalg.norm(ends - middles, axis=2)
    return _by_point(np.pi * (ends + middles)[..., 1] * lengths * counted)


def _wedges(wall: Array, centre: Array) -> Array:
    """The volume of each ray, by Pappus's theorem."""
    one, two = (own - centre for own in _halves(wall))
    area = np.abs(one[..., 0] * two[..., 1] - one[..., 1] * two[..., 0]) / 2
    return _by_point(2 * np.pi * (one + two)[..., 1] / 3 * area)


def _open_areas(shape: Shape, rays: Rays, points: Array) -> Array:
    areas = np.zeros(points.shape[:2])
    if shape.axial:
        areas[:, -1] = _rings(rays.inner, True)
    elif shape.centre == shape.length:
        areas[-1] = _rings(points[-1], True)
    else:
        areas[:, 0] = _rings(rays.wall, rays.open)
    return areas


@lean_kernel
def contract(grid: Grid, ray: int, factor: float) -> None:
    size = len(grid.points) // len(grid.foot)
    grid.shrunk[ray] *= factor
    for n in range(ray * size, (ray + 1) * size):
        for k in range(2):
            grid.points[n, k] = grid.foot[ray, k] + factor * (grid.points[n, k] - grid.foot[ray, k])


@lean_kernel
def measure(grid: Grid) -> None:
    """Set the faces' weights and the wall's areas, from where the nodes now lie."""
    z = grid.points[:, 0]
    r = grid.points[:, 1]
    for face in range(len(grid.corners)):
        a, b, c, d = grid.corners[face]
        edge_z = z[b] - z[a]
        edge_r = r[b] - r[a]
        across_z = (z[c] + z[d] - z[a] - z[b]) / 2
        across_r = (r[c] + r[d] - r[a] - r[b]) / 2
        # The face is half of `across` long, and lies at the radius of its own middle.
        girth = 2 * np.pi * ((r[a] + r[b]) / 2 + across_r / 4)
        scale = girth / 2 / abs(edge_z * across_r - edge_r * across_z)
        grid.weights[face, AXIAL] = scale * across_r**2
        grid.weights[face, RADIAL] = scale * across_z**2
        grid.weights[face, AXIAL_ACROSS] = -scale * across_r * edge_r
        grid.weights[face, RADIAL_ACROSS] = -scale * across_z * edge_z
    size = len(z) // len(grid.foot)
    for ray in range(len(grid.area)):
        grid.area[ray] = 0.0
    for ray in range(len(grid.heated)):
        if grid.heated[ray]:
            a = ray * size
            b = a + size
            length = np.hypot(z[b] - z[a], r[b] - r[a])
            grid.area[ray] += np.pi * length * (3 * r[a] + r[b]) / 4
            grid.area[ray + 1] += np.pi * length * (r[a] + 3 * r[b]) / 4
