"""Shapes as plain descriptions, from which each program builds its own geometry."""

from __future__ import annotations

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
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
class Lobed(Shape):
    """The curve r = 1 + depth cos(lobes θ), in the frame of three points: its origin and two axes.

    With no depth it is an ellipse. rbfpum is given so many ``samples`` of it, or else its function.
    """

    frame: tuple[Point, ...]
    lobes: int = 0
    depth: float = 0
    samples: int = 0

    @property
    def axes(self) -> Array:
        """The two axes, as rows. They are at right angles."""
        return np.subtract(self.frame[1:], self.frame[0])

    def _radius(self, angle: Array) -> Array:
        return 1 + self.depth * np.cos(self.lobes * angle)

    def at(self, angle: Array) -> Array:
        """Return points of the curve."""
        x, y = self._radius(angle) * np.array([np.cos(angle), np.sin(angle)])
        return self.frame[0] + np.stack([x, y], axis=-1) @ self.axes

    def holds(self, points: Array) -> Mask:
        x, y = np.linalg.solve(self.axes.T, (points - self.frame[0]).T)
        return np.hypot(x, y) < self._radius(np.arctan2(y, x))

    def domain(self, unit: float) -> rp.Domain:
        if not self.depth:
            angle = np.arctan2(*self.axes[0, ::-1])
            return rp.Ellipse(
                np.multiply(self.frame[0], unit), unit * np.hypot(*self.axes.T), angle
            )
        if self.samples:
            return rp.ClosedCurve(unit * self.at(np.linspace(0, 2 * np.pi, self.samples + 1)))
        return rp.ClosedCurve(lambda t: unit * self.at(t))

    def moved(self, motion: Motion) -> Shape:
        return replace(self, frame=tuple(map(motion, self.frame)))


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


def oval(x: float, y: float, a: float, b: float, degrees: float = 0) -> Lobed:
    """Return an ellipse from its centre and semi-axes, turned anticlockwise."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return Lobed(((x, y), (x + a * cos, y + a * sin), (x - b * sin, y + b * cos)))


def fillet(x: float, y: float, width: float, height: float) -> Shape:
    """Return a square from a corner, less the disc about its far corner."""
    return rectangle(x, y, width, height) - Disc((x + width, y + height), abs(width))
