"""The wedges between curves in the plane, and the fans that they make where materials meet."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array
from ..equation.materials import Material
from ..equation.problems import Elliptic
from ..geometry.faces import Arc, Curve
from ..geometry.joints import joints_of
from .breaks import BESIDE_A_CORNER, breaks_of
from .rounding import JOINT_SLACKS, POINT_ULPS

#: However short a curve is, g is read within this part of it from the corner.
_ON_ITS_OWN_HALF = 0.25


class Side(NamedTuple):
    """A curve as it leaves a corner. On an interface ``which`` is None.

    On the boundary it is the number of the condition, and ``values`` are g just beside the corner,
    and further on.
    """

    heading: float
    length: float
    circle: tuple[float, ...] | None
    which: int | None
    values: Array


class Wedge(NamedTuple):
    """A material at ``place``, from one side anticlockwise to another. A cusp has opening 0."""

    place: Array
    material: Material
    first: Side
    last: Side
    opening: float
    is_break: bool


def _sides(problem: Elliptic, curves: list[Curve]) -> list[tuple[Side, Side]]:
    """Describe each curve as seen from its start, and from its end."""
    samples = []
    for curve in curves:
        scale = min(problem.domain.size / curve.length, _ON_ITS_OWN_HALF / BESIDE_A_CORNER.max())
        t = np.append(0, scale * BESIDE_A_CORNER)
        samples.append(curve.sample(np.append(t, 1 - t)))
    points, normals = (np.reshape(part, (-1, 3, 2)) for part in zip(*samples))
    outer = np.repeat([curve.across is None for curve in curves], 2)
    x, n = points[outer, 1:].reshape(-1, 2), normals[outer, 1:].reshape(-1, 2)
    found = problem.conditions.locate(x)
    which, values = np.zeros(len(outer), dtype=np.intp), np.zeros((len(outer), 2))
    which[outer], values[outer] = found[::2], problem.conditions.value(x, n, found).reshape(-1, 2)
    headings = np.angle(normals[:, 0] @ [1, 1j] * np.resize([1j, -1j], len(points)))
    sides = [
        Side(
            headings[k],
            curve.length,
            (*curve.centre, curve.radius) if isinstance(curve, Arc) else None,
            int(which[k]) if outer[k] else None,
            values[k],
        )
        for k, curve in enumerate(curve for curve in curves for _ in range(2))
    ]
    return list(zip(sides[::2], sides[1::2]))


def _as_typed(problem: Elliptic, places: Array) -> Array:
    """Undo the rounding of cuts: 1e-16 away from its place, r^0.1 is already 0.02."""
    domain, regions = problem.domain, problem.materials.partition.regions
    if not regions:
        return places
    typed = np.vstack([source.corners for source in (domain, *regions)])
    tidy = places.copy()
    for axis, given in enumerate(typed.T):
        gaps, nearest = KDTree(given[:, None]).query(places[:, [axis]])
        tidy[:, axis] = np.where(gaps <= POINT_ULPS * domain.ulp, given[nearest], places[:, axis])
    return tidy


def fans_of(problem: Elliptic) -> list[list[Wedge]]:
    """Return the wedges at the ends and breaks of all curves, in fans.

    The wedges of a fan follow one another across interfaces: from wall to wall, or right round.
    """
    faces = [(x, m) for m in problem.materials for x in m.domain.faces if isinstance(x, Curve)]
    breaks = iter(breaks_of(problem, [face for face, _ in faces if face.across is None]))
    curves, materials, starts, is_break = [], [], [], []
    for face, material in faces:
        own = next(breaks) if face.across is None else np.empty((0, 2))
        curves += [face.part(*span) for span in pairwise([0, *face.fraction(own), 1])]
        materials += [material] * (1 + len(own))
        starts += [face.corners[0], *own]
        is_break += [False] + [True] * len(own)
    sides, places, domain = (
        _sides(problem, curves),
        _as_typed(problem, np.array(starts)),
        problem.domain,
    )
    following = KDTree(starts).query_ball_point(
        [c.corners[1] for c in curves], JOINT_SLACKS * domain.slack, p=np.inf
    )

    wedges, ends = {}, {}  # by the number of their first curve
    for material in problem.materials:
        own_curves = [k for k in range(len(curves)) if materials[k] is material]
        for joint in joints_of([curves[k] for k in own_curves], JOINT_SLACKS * domain.slack):
            i, j, opening = own_curves[joint.arriving], own_curves[joint.leaving], joint.opening
            left = np.array([[-np.sin(sides[j][0].heading), np.cos(sides[j][0].heading)]])
            if (
                opening == 2 * np.pi
                and not material.domain.encloses(domain.nudged(starts[j], left))[0]
            ):
                opening = 0.0
            wedges[j] = Wedge(places[j], material, sides[j][0], sides[i][1], opening, is_break[j])
            ends[j] = i

    def twin(i: int) -> int | None:
        """Return the same piece of interface, as the material on its other side has it."""
        middle = curves[i].sample(np.array([0.5]))[0]
        others = [j for j in following[i] if materials[j].number == curves[i].across]
        return min(others, key=lambda j: curves[j].distance(middle)[0], default=None)

    fans = []
    for start in sorted(wedges, key=lambda j: curves[j].across is not None):
        fan, j = [], start
        while j in wedges:
            fan.append(wedges.pop(j))
            j = twin(ends[j])
        if fan:
            fans.append([wedge._replace(place=fan[0].place) for wedge in fan])
    return fans
