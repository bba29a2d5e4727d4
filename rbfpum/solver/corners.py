"""Working out, from the problem alone, where a solution in the plane is singular, and how."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array
from ..equation.problems import Elliptic
from ..geometry.domains import Domain
from ..geometry.faces import SAME_ANGLE, Arc, Curve, Segment
from .breaks import BESIDE_A_CORNER, breaks_of, jumps_between
from .excited import excited
from .singular import Corner, Hole, Term

#: No patch takes a function of higher order than this.
_HIGHEST_ORDER = 10
#: A correction to a leading term counts as this many times its power: there are many, all small.
_ORDER_OF_A_CORRECTION = 2
#: Ends of curves within this many slacks of each other are one point.
_JOINED = 200
#: However short a curve is, g is read within this part of it from the corner.
_ON_ITS_OWN_HALF = 0.25


class _Side(NamedTuple):
    """A curve as it leaves a corner. ``values`` are g just beside the corner, and further on."""

    heading: float
    length: float
    circle: tuple[float, ...] | None
    which: int
    values: Array


@cache
def wedge_terms(
    opening: float, fluxes: tuple[bool, ...], jump: bool, bent: bool, laplace: bool
) -> tuple[Term, ...]:
    """Return the terms of a wedge; ``fluxes`` says which of its sides have a flux condition.

    With straight sides and Laplace's operator, they are the harmonics z^λ that meet both
    conditions. A ``bent`` side or a Robin term adds whole numbers to each λ, and any other operator
    adds powers of conj(z) too.
    """
    first = 0.5 if fluxes[0] != fluxes[1] else 0 if jump else 1
    powers = np.arange(first, _HIGHEST_ORDER * opening / np.pi) * np.pi / opening
    terms = [Term(power, power, 0, not fluxes[0]) for power in powers.tolist()]
    if bent or not laplace:
        terms += [
            Term(_ORDER_OF_A_CORRECTION * (power + more), power + more - bars, bars, imaginary)
            for power in powers.tolist()
            for more in range(1, int(_HIGHEST_ORDER / _ORDER_OF_A_CORRECTION - power) + 1)
            for bars in range(1 if laplace else more + 1)
            for imaginary in (False, True)
        ]
    distinct = {(round(t.power, 9), *t[2:]): t for t in sorted(terms, reverse=True)}
    return tuple(sorted(distinct.values()))


def _is_laplace(problem: Elliptic) -> bool:
    lower_order = {field.constant for field in (*problem.b, problem.c)}
    return problem.a.constant is not None and lower_order == {0}


def _sides(problem: Elliptic, curves: list[Curve]) -> list[tuple[_Side, _Side]]:
    """Describe each curve as seen from its start, and from its end."""
    samples = []
    for curve in curves:
        scale = min(problem.domain.size / curve.length, _ON_ITS_OWN_HALF / BESIDE_A_CORNER.max())
        t = np.append(0, scale * BESIDE_A_CORNER)
        samples.append(curve.sample(np.append(t, 1 - t)))
    points, normals = (np.reshape(part, (-1, 3, 2)) for part in zip(*samples))
    x, n = points[:, 1:].reshape(-1, 2), normals[:, 1:].reshape(-1, 2)
    which = problem.conditions.locate(x)
    values = problem.conditions.value(x, n, which).reshape(-1, 2)
    headings = np.angle(normals[:, 0] @ [1, 1j] * np.resize([1j, -1j], len(points)))
    circles = [(*c.centre, c.radius) if isinstance(c, Arc) else None for c in curves]
    lengths = np.repeat([curve.length for curve in curves], 2)
    sides = list(
        map(_Side, headings, lengths, [c for c in circles for _ in range(2)], which[::2], values)
    )
    return list(zip(sides[::2], sides[1::2]))


def _opening(first: _Side, last: _Side) -> float:
    """Return the angle from one side round to the other. At the tip of a slit it is 2π."""
    angle = (last.heading - first.heading) % (2 * np.pi)
    return 2 * np.pi if min(angle, 2 * np.pi - angle) < SAME_ANGLE else float(angle)


def _corner(
    problem: Elliptic, place: Array, first: _Side, last: _Side, is_break: bool
) -> Corner | None:
    """Return the corner between two sides, unless nothing happens there."""
    conditions, domain, opening = problem.conditions, problem.domain, _opening(first, last)
    which = np.array([first.which, last.which])
    fluxes = tuple(bool(beta) for beta in conditions.beta[which])
    differs = jumps_between(first.values, last.values)
    straight = abs(opening - np.pi) < SAME_ANGLE and first.circle == last.circle
    if straight and not (differs or is_break or first.which != last.which):
        return None
    across = np.array([[-np.sin(first.heading), np.cos(first.heading)]])
    if opening == 2 * np.pi and not domain.encloses(domain.nudged(place, across))[0]:
        return None  # a cusp, in which u is as flat as can be
    bent = bool(first.circle or last.circle) or any(conditions.is_robin[which])
    jump = differs and not any(fluxes)
    terms = wedge_terms(opening, fluxes, jump, bent, _is_laplace(problem))
    if not terms:
        return None
    corner = Corner(place, first.heading, opening, terms, jump)
    whole = abs(terms[0].power - round(terms[0].power)) < SAME_ANGLE
    if whole and not (jump or first.circle or last.circle):
        return corner if excited(problem, corner, place, min(first.length, last.length)) else None
    return corner


def _with_cuts(corners: list[Corner], domain: Domain) -> list[Corner]:
    """Find where each corner's branch cut comes back into the domain."""
    places = np.array([corner.place for corner in corners])
    angles = np.array([c.heading + c.opening / 2 + np.pi for c in corners])
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    hits = np.vstack([face.hits(places, ways) for face in domain.faces])
    found = []
    for corner, way, t in zip(corners, ways, hits.T):
        t = np.unique(np.append(0, t[(t > _JOINED * domain.slack) & (t < 2 * domain.size)]))
        x = corner.place + t[:, None] * way
        # The cut from the tip of a slit runs along that slit, which is no harm.
        holds = domain.well_inside if corner.opening == 2 * np.pi else domain.contains
        if (
            len(t) > 1
            and (inside := holds((x[1:] + x[:-1]) / 2) & (np.diff(t) > domain.slack)).any()
        ):
            corner = replace(corner, beyond=tuple(map(Segment, x[:-1][inside], x[1:][inside])))
        found.append(corner)
    return found


def corners_of(problem: Elliptic) -> list[Corner]:
    """Return the corners of a plane domain, and the breaks between them."""
    domain, curves, starts, is_break = problem.domain, [], [], []
    faces = [face for face in domain.faces if isinstance(face, Curve)]
    for face, breaks in zip(faces, breaks_of(problem, faces)):
        curves += [face.part(*span) for span in pairwise([0, *face.fraction(breaks), 1])]
        starts += [face.corners[0], *breaks]
        is_break += [False] + [True] * len(breaks)
    sides = _sides(problem, curves)
    following = KDTree(starts).query_ball_point(
        [curve.corners[1] for curve in curves], _JOINED * domain.slack
    )
    corners = []
    for (_, last), options in zip(sides, following):
        if options:
            # Where the domain touches itself, the wedge ends at the first curve that it meets.
            j = min((_opening(sides[j][0], last), j) for j in options)[1]
            corners.append(_corner(problem, starts[j], sides[j][0], last, is_break[j]))
    found = [corner for corner in corners if corner]
    return _with_cuts(found, domain) if found else []


def holes_of(domain: Domain) -> Iterator[Hole]:
    """Yield the round holes, whole or not, whose centres lie well outside the domain."""
    arcs = (face for face in domain.faces if isinstance(face, Arc) and face.end < face.begin)
    for *centre, radius in dict.fromkeys((*arc.centre, arc.radius) for arc in arcs):
        x = np.array([centre])
        if not (domain.encloses(x) | domain.near(x, radius / 2))[0]:
            yield Hole(x[0], radius)
