"""A body's outline, and the rays of nodes that run inwards from it.

Points are (depth, radius), with the depth along the axis from the initial nose. The rays meet at a
centre on the axis. Under a flat nose with adiabatic sides, they run along the axis instead.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import spatial

from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, check_between

from .interpolation import parabola

ARC_POINTS = 400  # Of each arc of the outline.
SPAN = 0.125  # Of the radius, between heated rays: 7 degrees on a hemisphere.
SPARSER = 2.0  # Times that, between rays along the axis.
ROOM_BEHIND = 1.2  # Times the radius. A shorter body has its centre on its back.
HOLE = 0.005  # The share of its way to the centre at which a ray stops, so that no two nodes meet.


class Rays(NamedTuple):
    """By ray. `heated` and `open` say of each stretch of wall between two rays what it faces.

    `bends` are the rays at which one part of the outline ends and the next begins.
    """

    wall: Array
    inner: Array
    heated: Array
    open: Array
    bends: Array


class Places(NamedTuple):
    """By point: three rays with their weights, and its way from their foot to the wall."""

    rays: Array
    weights: Array
    way: Array


@dataclass(frozen=True)
class Shape:
    radius: float
    length: float
    nose_radius: float
    corner_radius: float
    heated_sides: bool

    def __post_init__(self) -> None:
        check_between("The body's radius in m", self.radius, 0, 5)
        check_between("The body's length in m", self.length, 0, 5)
        if not self.nose_radius >= self.radius >= self.corner_radius >= 0:
            raise InputError(
                "nose_radius cannot be less than the body's radius, nor corner_radius more."
            )
        if self.length < self._nose[-1, 0] * (1 - 1e-9):
            raise InputError(
                f"This nose is {self._nose[-1, 0]:.4g} m long, so the length cannot be less."
            )

    @cached_property
    def _nose(self) -> Array:
        """A spherical cap, and the shoulder that joins it to the side."""
        big = self.nose_radius
        small = self.corner_radius
        reach = self.radius - small
        turn = np.arcsin(reach / (big - small)) if big > small else 0.0
        share = np.linspace(0, 1, ARC_POINTS)
        if np.isinf(big):
            cap = np.column_stack([0 * share, reach * share])
        else:
            cap = big * np.column_stack([1 - np.cos(turn * share), np.sin(turn * share)])
        slope = turn + (np.pi / 2 - turn) * share
        bend = np.column_stack([np.cos(turn) - np.cos(slope), np.sin(slope) - np.sin(turn)])
        return np.vstack([cap, cap[-1] + small * bend])

    @property
    def axial(self) -> bool:
        """Whether the rays run along the axis."""
        return not (self.heated_sides or self._nose[-1, 0])

    @property
    def centre(self) -> float:
        return self.radius if self.length >= ROOM_BEHIND * self.radius else self.length

    def angle(self, points: Array) -> Array:
        """In degrees from the nose, as seen from the centre."""
        return np.degrees(np.arctan2(points[..., 1], self.centre - points[..., 0]))

    def rays(self, refine: float) -> Rays:
        span = SPAN * self.radius / refine
        if self.axial:
            wall = _evenly(self._nose, SPARSER * span)
            inner = np.column_stack([np.full(len(wall), self.length), wall[:, 1]])
            every = np.ones(len(wall) - 1, bool)
            return Rays(wall, inner, every, ~every, np.array([0, len(every)]))
        corner = [self.length, self.radius]
        parts = [
            _evenly(self._nose, span),
            _evenly(np.array([self._nose[-1], corner]), span),
            _evenly(np.array([corner, [self.length, 0]]), span),
        ][: 2 + (self.centre < self.length)]
        wall = np.vstack([parts[0][:1], *(part[1:] for part in parts)])
        kinds = np.repeat(np.arange(len(parts)), [len(part) - 1 for part in parts])
        centre = np.array([self.centre, 0.0])
        inner = centre + HOLE * (wall - centre)
        bends = np.r_[0, np.flatnonzero(np.diff(kinds)) + 1, len(kinds)]
        return Rays(wall, inner, kinds <= self.heated_sides, kinds == 2, bends)

    def place(self, points: Array, rays: Rays) -> Places:
        """No interpolation reaches across a bend. A point outside has a way above 1."""
        if self.axial:
            knots = rays.wall[:, 1]
            beside = points[:, 1].clip(max=self.radius)
            way = 1 - points[:, 0] / self.length
        else:
            knots = self.angle(rays.wall)
            beside = self.angle(points).clip(max=knots[-1])
            outline = self._outline
            wall = np.interp(beside, self.angle(outline), self._from_the_centre(outline))
            way = self._from_the_centre(points) / wall
        part = np.searchsorted(knots[rays.bends[1:-1]], beside)
        within = (points <= np.array([self.length, self.radius]) * (1 + 1e-9)).all(axis=1)
        nearest = parabola(knots, beside, rays.bends[part], rays.bends[part + 1])
        return Places(*nearest, np.where(within, way, 2))

    @cached_property
    def _outline(self) -> Array:
        corner = [self.length, self.radius]
        back = np.linspace(corner, [self.length, 0], ARC_POINTS * (self.centre < self.length))
        return np.vstack([self._nose, np.linspace(self._nose[-1], corner, ARC_POINTS), back])

    def _from_the_centre(self, points: Array) -> Array:
        return np.hypot(points[:, 0] - self.centre, points[:, 1])

    def below_the_wall(self, points: Array) -> Array:
        """Each point's distance from where the body is heated."""
        if self.axial:
            return points[:, 0]
        heated = self._outline[: len(self._nose) + ARC_POINTS * self.heated_sides]
        return spatial.KDTree(heated).query(points)[0]


def _evenly(line: Array, span: float) -> Array:
    """Points along it, from end to end, and no further apart than the span."""
    way = np.r_[0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))]
    marks = np.linspace(
        0, way[-1], max(int(np.ceil(way[-1] / span)), 2) + 1 if way[-1] > 1e-6 * span else 1
    )
    return np.column_stack([np.interp(marks, way, own) for own in line.T])
