"""Where faces meet one another, and cutting and joining them there."""

import math
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array
from .faces import Arc, Curve, Face, Segment, Sphere, Wall, is_on

#: Two edges that turn by less than this angle are one line, but for rounding.
_STRAIGHT = 1e-13


def _circle_and_line(arc: Arc, line: Segment, slack: float) -> Array:
    """Return the points at which the whole circle meets the whole line."""
    foot = line.start + ((arc.centre - line.start) @ line.way) * line.way
    height = math.dist(arc.centre, foot)
    if abs(height - arc.radius) <= slack:
        return foot[None]
    if height > arc.radius:
        return np.empty((0, 2))
    half_chord = math.sqrt((arc.radius - height) * (arc.radius + height))
    return foot + np.outer([-half_chord, half_chord], line.way)


def _two_circles(first: Arc, second: Arc, slack: float) -> Array:
    """Return the points at which two whole circles meet. Concentric ones have none."""
    small, large = sorted((first, second), key=lambda arc: arc.radius)
    r, R, d = small.radius, large.radius, math.dist(small.centre, large.centre)
    gap = max(d - (R + r), (R - r) - d)  # from outside, or from inside
    if d <= slack or gap > slack:
        return np.empty((0, 2))
    axis = (small.centre - large.centre) / d
    if gap >= -slack:
        return (large.centre + R * axis)[None]
    to_chord = (d * d + r * r - R * R) / (2 * d)
    half_chord = math.sqrt((r - to_chord) * (r + to_chord))
    middle = small.centre - to_chord * axis
    return middle + np.outer([-half_chord, half_chord], [axis[1], -axis[0]])


def meeting_points(first: Curve, second: Curve, slack: float) -> Array:
    """Return the points where two curves cross or touch.

    This alone decides what touches. A circle that misses another curve, or overlaps it, by at most
    ``slack`` meets it at one point. Else rounding would choose between no crossing and two.
    """
    if isinstance(first, Arc) and isinstance(second, Arc):
        points = _two_circles(first, second, slack)
    elif isinstance(first, Arc) and isinstance(second, Segment):
        points = _circle_and_line(first, second, slack)
    elif isinstance(second, Arc):
        return meeting_points(second, first, slack)
    else:
        assert isinstance(second, Segment)
        (reach,) = first.hits(second.start[None], second.way[None])
        points = second.start + reach[np.isfinite(reach), None] * second.way
    return points[is_on(first.fraction(points)) & is_on(second.fraction(points))]


def marks_on(curve: Curve, others: list[Face], slack: float) -> Array:
    """Return the fractions along a curve at which other curves cross it, or end on it."""
    marks = [np.empty((0, 2))]
    for other in others:
        assert isinstance(other, Curve)
        marks += [
            other.corners[curve.distance(other.corners) <= slack],
            meeting_points(curve, other, slack),
        ]
    return curve.fraction(np.vstack(marks))


def meet(first: Face, second: Face, gap: float) -> bool:
    """Say whether two walls or whole spheres come within ``gap`` of each other."""
    if not isinstance(first, Sphere):
        if isinstance(second, Sphere):
            return meet(second, first, gap)
        (a, b), (c, d) = first.bounds, second.bounds
        return bool(np.all((a <= d + gap) & (c <= b + gap)))
    nearest = second.distance(first.centre[None])[0]
    if isinstance(second, Sphere):
        furthest = math.dist(first.centre, second.centre) + second.radius
    else:
        furthest = np.linalg.norm(second.corners - first.centre, axis=1).max()
    return bool(nearest - gap <= first.radius <= furthest + gap)


def _cut_wall(wall: Wall, others: list[Face], shortest: float) -> list[Face]:
    """Cut a wall into a grid, along the sides of the walls that reach it."""
    ends = [end for other in others if isinstance(other, Wall) for end in other.bounds]
    spans = []
    for axis, (low, high) in enumerate(zip(wall.lower, wall.upper)):
        marks = [low]
        for x in sorted(end[axis] for end in ends):
            if marks[-1] + shortest < x < high - shortest:
                marks.append(x)
        spans.append(pairwise([*marks, high]))
    return [piece for box in product(*spans) for piece in wall.clip(*np.transpose(box))]


def cut(face: Face, others: list[Face], slack: float, shortest: float) -> list[Face]:
    """Split a face wherever others meet it. A sphere is neither cut, nor cuts."""
    if isinstance(face, Curve):
        return [*face.cut(marks_on(face, others, slack), shortest)]
    return _cut_wall(face, others, shortest) if isinstance(face, Wall) else [face]


def _continued(first: Face, second: Face) -> Face | None:
    """Return two curves as one, if the second runs straight on from where the first ends."""
    if isinstance(first, Segment) and isinstance(second, Segment):
        straight = math.dist(first.way, second.way) < _STRAIGHT
        return Segment(first.start, second.end) if straight else None
    if isinstance(first, Arc) and isinstance(second, Arc):
        same = (*first.centre, first.radius) == (*second.centre, second.radius)
        sweeps = first.end - first.begin, second.end - second.begin
        return replace(first, end=first.end + sweeps[1]) if same and np.prod(sweeps) > 0 else None
    return None


def corners_of(faces: list[Face]) -> KDTree:
    """Return the corners of all the faces, each as often as it occurs, ready for searching."""
    return KDTree(np.vstack([face.corners for face in faces]))


def joined(faces: list[Face], corners: KDTree, gap: float) -> list[Face]:
    """Join the curves that continue one another, where theirs are the only two ``corners``."""
    if not all(isinstance(face, Curve) for face in faces):
        return faces
    starts, ends = np.array([face.corners for face in faces]).transpose(1, 0, 2)
    meeting = corners.query_ball_point(ends, gap)
    curves, head = dict(enumerate(faces)), dict[int, int]()
    for i, following in enumerate(KDTree(starts).query_ball_point(ends, gap)):
        if len(meeting[i]) == 2 and len(following) == 1:
            while i in head:
                i = head[i]
            if (j := following[0]) != i and (both := _continued(curves[i], curves[j])):
                curves[i], head[j] = both, i
                del curves[j]
    return list(curves.values())
