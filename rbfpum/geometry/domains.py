"""Boxes, balls and polygons, and holes in them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, Mask, tensor, within
from ..base.checks import as_points, positive, real_array, show
from .faces import Arc, Curve, Face, Segment, Sphere, Wall, cross, meeting_points

_MAX_VERTICES = 2000
#: How far a point is nudged, in slacks: clear of rounding, and far less than any real feature.
_NUDGE = 8


class Domain(ABC):
    """A bounded region. ``a - b`` is ``a`` with ``b`` cut out of it.

    In the plane a hole may touch or cross the edge of ``a``. In three dimensions it must lie
    strictly inside, clear of other holes.

    Attributes
    ----------
    lower, upper
        The corners of the bounding box, each of shape ``(dim,)``.
    dim
        The number of dimensions.
    """

    def __init__(self, faces: Sequence[Face]) -> None:
        #: The smooth pieces of the boundary.
        self.faces = list(faces)
        self._face_bounds = np.array([face.bounds for face in faces])
        self.lower: Array = self._face_bounds[:, 0].min(axis=0)
        self.upper: Array = self._face_bounds[:, 1].max(axis=0)
        self.dim = len(self.lower)
        #: The longest side of the bounding box.
        self.size = float(np.max(self.upper - self.lower))
        #: The most by which a coordinate is rounded.
        self.ulp = float(np.spacing(max(self.size, *abs(self.lower), *abs(self.upper))))
        #: A point this close to the boundary counts as on it.
        self.slack = 1e-12 * self.size + 8 * self.ulp
        if np.min(self.upper - self.lower) < 1000 * self.slack:
            raise ValueError(
                f"the domain from {show(self.lower)} to {show(self.upper)} is too thin for "
                "floating point to resolve; widen it, or move it nearer the origin"
            )

    @abstractmethod
    def encloses(self, points: Array) -> Mask:
        """Test points against the region; on the boundary, either answer will do."""

    def contains(self, points: ArrayLike) -> Mask:
        """Say which of the ``(n, dim)`` points lie inside or, to rounding, on the boundary."""
        x = as_points(points, self.dim)
        inside = self.encloses(x)
        inside[~inside] = self.near(x[~inside], self.slack)
        return inside

    def near(self, points: Array, reach: float) -> Mask:
        """Say which points lie within ``reach`` of the boundary."""
        near = np.zeros(len(points), dtype=bool)
        if len(points):
            first, last = np.array([(x.min(), x.max()) for x in points.T]).T
            for face in self.faces_near(first - reach, last + reach):
                close = within(points, face.bounds[0] - reach, face.bounds[1] + reach)
                if close.any():
                    near[close] |= face.distance(points[close]) <= reach
        return near

    def well_inside(self, points: Array, margin: float = 0.0) -> Mask:
        """Say which points lie inside, further than ``margin`` from the boundary."""
        return self.encloses(points) & ~self.near(points, max(margin, self.slack))

    def nudged(self, points: Array, way: Array) -> Array:
        """Move points a hair's breadth along ``way``, whose length should be about one.

        A point on the boundary is then on one side of it, and on a slit it is on one bank.
        """
        return points + _NUDGE * self.slack * way

    def off_the_boundary(self, points: Array) -> Array:
        """Move boundary points inside, always so that a point on a slit goes to the same bank."""
        x = points.copy()
        waiting = np.flatnonzero(self.near(x, 4 * self.slack))
        if len(waiting):
            for way in tensor(*np.outer(np.sqrt(np.arange(self.dim) + 2), [1, -1])):
                moved = self.nudged(x[waiting], way)
                inside = self.well_inside(moved, 2 * self.slack)
                x[waiting[inside]], waiting = moved[inside], waiting[~inside]
        return x

    def faces_near(self, lower: Array, upper: Array) -> list[Face]:
        """Return the faces whose bounding boxes meet a box."""
        meets = (self._face_bounds[:, 0] <= upper) & (self._face_bounds[:, 1] >= lower)
        return [self.faces[i] for i in np.flatnonzero(meets.all(axis=1))]

    @cached_property
    def corners(self) -> Array:
        """The corners of all the faces, ``(n, dim)``."""
        return np.unique(np.vstack([face.corners for face in self.faces]), axis=0)

    def __sub__(self, hole: Domain) -> Domain:
        if not isinstance(hole, Domain):
            return NotImplemented
        return _Difference(self, hole)


def _coordinates(value: ArrayLike, name: str) -> Array:
    point = np.atleast_1d(real_array(value, name)).copy()
    if point.ndim != 1 or not len(point) or not np.isfinite(point).all():
        raise ValueError(f"{name} must be one point with finite coordinates, not {value!r}")
    return point


def _ring(vertices: Array) -> list[Face]:
    return [Segment(a, b) for a, b in zip(vertices, np.roll(vertices, -1, axis=0))]


def box_faces(lower: Array, upper: Array) -> list[Face]:
    """Return the sides of a box, facing outward."""
    if len(lower) == 2:
        return _ring(np.array([lower, [upper[0], lower[1]], upper, [lower[0], upper[1]]]))
    return [
        Wall(np.where(flat, side, lower), np.where(flat, side, upper), axis, sign)
        for axis, flat in enumerate(np.eye(len(lower), dtype=bool))
        for side, sign in ((lower, -1.0), (upper, 1.0))
    ]


class Box(Domain):
    """An interval, rectangle or cuboid, given by its lowest and highest corners."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        low, high = _coordinates(lower, "lower"), _coordinates(upper, "upper")
        if low.shape != high.shape:
            raise ValueError(
                f"lower has {len(low)} coordinates and upper has {len(high)}; give both the same"
            )
        if np.any(low >= high):
            raise ValueError(
                f"the box has zero or negative width along axis {np.argmax(low >= high)}: "
                f"upper {show(high)} must exceed lower {show(low)} in every coordinate"
            )
        super().__init__(box_faces(low, high))

    def encloses(self, points: Array) -> Mask:
        return within(points, self.lower, self.upper)

    def __repr__(self) -> str:
        return f"Box({self.lower.tolist()}, {self.upper.tolist()})"


class Ball(Domain):
    """An interval, disc or ball, given by its centre and radius."""

    def __init__(self, centre: ArrayLike, radius: float) -> None:
        self.centre = _coordinates(centre, "centre")
        self.radius = positive(radius, "radius")
        lower, upper = self.centre - self.radius, self.centre + self.radius
        if len(lower) == 1:
            super().__init__(box_faces(lower, upper))
        elif len(lower) == 2:
            super().__init__([Arc(self.centre, self.radius, 0.0, 2 * np.pi)])
        else:
            super().__init__([Sphere(self.centre, self.radius, 1.0, lower, upper)])

    def encloses(self, points: Array) -> Mask:
        return np.sum((points - self.centre) ** 2, axis=1) <= self.radius**2

    def __repr__(self) -> str:
        return f"Ball({self.centre.tolist()}, {self.radius})"


class Polygon(Domain):
    """A region of the plane with straight edges, convex or not.

    Parameters
    ----------
    vertices
        Shape ``(n, 2)``, at most 2000, in order round the edge in either direction. The first
        may be repeated at the end. An edge may double back on another to make a slit.
    """

    def __init__(self, vertices: ArrayLike) -> None:
        ring = as_points(vertices, 2, "vertices")
        if len(ring) > _MAX_VERTICES + 1:
            raise ValueError(
                f"vertices has {len(ring):,} rows and the limit is {_MAX_VERTICES}; "
                "simplify the outline"
            )
        if len(ring):
            step = np.linalg.norm(ring - np.roll(ring, -1, axis=0), axis=1)
            ring = ring[step > 1e-12 * step.max() + 4 * np.spacing(abs(ring).max())]
        if len(ring) < 3 or np.linalg.matrix_rank(ring - ring[0]) < 2:
            raise ValueError(
                "vertices enclose no area; give at least three that are not on one line"
            )
        area = np.sum(cross(ring - ring[0], np.roll(ring, -1, axis=0) - ring[0]))
        self.vertices: Array = ring if area > 0 else ring[::-1]
        super().__init__(_ring(self.vertices))
        self._refuse_crossings()

    def _refuse_crossings(self) -> None:
        start, end = self.vertices, np.roll(self.vertices, -1, axis=0)
        way = (end - start) / np.linalg.norm(end - start, axis=1, keepdims=True)
        side = cross(way[:, None], start[None] - start[:, None])
        side = np.sign(side) * (abs(side) > self.slack)
        straddles = side * np.roll(side, -1, axis=1) < 0
        faulty = np.any(straddles & straddles.T, axis=1)
        # A crossing at a vertex escapes that test, but leaves an edge with no inside on its left.
        for index, face in enumerate(self.faces):
            points, normals = face.sample(np.array([0.11, 0.47, 0.89]))
            faulty[index] |= np.any(self._winding(self.nudged(points, -normals)) != 1)
        if faulty.any():
            edge = np.argmax(faulty)
            raise ValueError(
                f"the polygon crosses itself, at the edge from {show(start[edge])} to "
                f"{show(end[edge])}; list the vertices in order round the outline"
            )

    def _winding(self, points: Array) -> Array:
        start, end = self.vertices, np.roll(self.vertices, -1, axis=0)
        winding = np.empty(len(points))
        rows = max(1, 200_000 // len(start))
        for i in range(0, len(points), rows):
            x, y = points[i : i + rows].T[:, :, None]
            rising = (start[:, 1] <= y).astype(np.int8) - (end[:, 1] <= y)
            left = (end - start)[:, 0] * (y - start[:, 1]) - (end - start)[:, 1] * (x - start[:, 0])
            winding[i : i + rows] = np.sum(rising * (rising * left > 0), axis=1)
        return winding

    def encloses(self, points: Array) -> Mask:
        return self._winding(points) > 0

    def __repr__(self) -> str:
        return f"Polygon(<{len(self.vertices)} vertices>)"


class _Difference(Domain):
    """What ``whole - hole`` returns."""

    def __init__(self, whole: Domain, hole: Domain) -> None:
        if whole.dim != hole.dim:
            raise ValueError(
                f"the hole has {hole.dim} dimensions and the domain {whole.dim}; they must agree"
            )
        self._whole, self._hole = whole, hole

        def holds(domain: Domain, face: Face, side: float) -> bool:
            points, normals = face.sample(np.array([0.29, 0.47, 0.71]))
            return bool(np.mean(domain.encloses(whole.nudged(points, side * normals))) > 0.5)

        shortest = 100 * max(whole.slack, hole.slack)
        pieces = cut_faces(whole, hole, shortest)
        kept = [face for face in pieces if not holds(hole, face, -1)]
        added = [
            face.flipped()
            for face in cut_faces(hole, whole, shortest)
            if holds(whole, face, 1) and holds(whole, face, -1)
        ]
        if not kept and not added:
            raise ValueError(f"the hole {hole} covers the whole of {whole}; make it smaller")
        if whole.dim > 2 and not _clear_inside(hole, whole):
            raise ValueError(
                f"the hole {hole} touches or leaves {whole}; in three dimensions, move it "
                "strictly inside, clear of other holes"
            )
        if not added and len(kept) == len(pieces):
            raise ValueError(f"the hole {hole} lies outside {whole}; move it in, or leave it out")
        super().__init__(kept + added)

    def encloses(self, points: Array) -> Mask:
        inside = self._whole.encloses(points)
        hole = self._hole
        close = inside & within(points, hole.lower - hole.slack, hole.upper + hole.slack)
        if close.any():
            inside[close] = ~hole.contains(points[close])
        return inside

    def __repr__(self) -> str:
        hole = f"({self._hole})" if isinstance(self._hole, _Difference) else self._hole
        return f"{self._whole} - {hole}"


def cut_faces(domain: Domain, other: Domain, shortest: float) -> list[Face]:
    """Split the faces of a plane domain wherever the boundary of another meets them."""
    pieces: list[Face] = []
    slack = max(domain.slack, other.slack)
    for face in domain.faces:
        if not isinstance(face, Curve):
            pieces.append(face)
            continue
        marks = [other.corners[face.distance(other.corners) <= slack]]
        for curve in other.faces_near(*face.bounds):
            assert isinstance(curve, Curve)
            marks.append(meeting_points(face, curve))
        pieces += face.cut(face.fraction(np.vstack(marks)), shortest)
    return pieces


def _clear_inside(hole: Domain, whole: Domain) -> bool:
    """Say whether a box or ball lies inside a domain without meeting its boundary."""
    gap = 100 * whole.slack
    if not whole.encloses((hole.lower + hole.upper)[None] / 2)[0]:
        return False
    if isinstance(hole, Ball):
        return not whole.near(hole.centre[None], hole.radius + gap)[0]
    return isinstance(hole, Box) and not any(
        face.clip(hole.lower - gap, hole.upper + gap) for face in whole.faces
    )


def as_domain(domain: Domain | None) -> Domain:
    """Check an argument that should be a domain; None is the unit square."""
    if domain is None:
        return Box([0, 0], [1, 1])
    if not isinstance(domain, Domain):
        raise TypeError(f"domain must be a Box, Ball or Polygon, or a - b of them, not {domain!r}")
    return domain
