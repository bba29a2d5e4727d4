"""Shapes as plain descriptions, from which each program builds its own geometry."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.path import Path

import rbfpum as rp
from rbfpum.base.arrays import Array, Mask

Point = tuple[float, float]
#: A shift or a reflection of the plane.
Motion = Callable[[Point], Point]


class Shape(ABC):
    """A region of the plane. ``|``, ``&`` and ``-`` combine two."""

    @abstractmethod
    def holds(self, points: Array) -> Mask:
        """Say which points are inside, using none of rbfpum's geometry."""

    @abstractmethod
    def domain(self, unit: float) -> rp.Domain:
        """Return it for rbfpum, with every length multiplied by the unit, rounding and all."""

    @abstractmethod
    def moved(self, motion: Motion) -> Shape:
        """Return its image under a motion."""

    def __or__(self, other: Shape) -> Shape:
        return Combined(operator.or_, self, other)

    def __and__(self, other: Shape) -> Shape:
        return Combined(operator.and_, self, other)

    def __sub__(self, other: Shape) -> Shape:
        return Combined(operator.sub, self, other)


@dataclass(frozen=True)
class Disc(Shape):
    centre: Point
    radius: float

    def holds(self, points: Array) -> Mask:
        return np.linalg.norm(points - self.centre, axis=1) < self.radius

    def domain(self, unit: float) -> rp.Domain:
        return rp.Ball(np.multiply(self.centre, unit), self.radius * unit)

    def moved(self, motion: Motion) -> Shape:
        return Disc(motion(self.centre), self.radius)


@dataclass(frozen=True)
class Outline(Shape):
    vertices: tuple[Point, ...]
    is_box: bool = False

    def holds(self, points: Array) -> Mask:
        return Path([*self.vertices, self.vertices[0]]).contains_points(points)

    def domain(self, unit: float) -> rp.Domain:
        vertices = np.multiply(self.vertices, unit)
        if self.is_box:
            return rp.Box(vertices.min(axis=0), vertices.max(axis=0))
        return rp.Polygon(vertices)

    def moved(self, motion: Motion) -> Shape:
        return Outline(tuple(map(motion, self.vertices)), self.is_box)


@dataclass(frozen=True)
class Combined(Shape):
    operation: Callable[[Any, Any], Any]
    first: Shape
    second: Shape

    def holds(self, points: Array) -> Mask:
        first, second = self.first.holds(points), self.second.holds(points)
        return first & ~second if self.operation is operator.sub else self.operation(first, second)

    def domain(self, unit: float) -> rp.Domain:
        return self.operation(self.first.domain(unit), self.second.domain(unit))

    def moved(self, motion: Motion) -> Shape:
        return Combined(self.operation, self.first.moved(motion), self.second.moved(motion))


def rectangle(x: float, y: float, width: float, height: float) -> Shape:
    """Return a rectangle from a corner. A negative width or height goes the other way."""
    corners = (x, y), (x + width, y), (x + width, y + height), (x, y + height)
    return Outline(corners, is_box=True)


def polygon(*vertices: Point) -> Shape:
    return Outline(vertices)


def fillet(x: float, y: float, width: float, height: float) -> Shape:
    """Return a square from a corner, less the disc about its far corner."""
    return rectangle(x, y, width, height) - Disc((x + width, y + height), abs(width))
