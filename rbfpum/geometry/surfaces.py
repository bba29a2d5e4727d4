"""Points, normals and weights for integrals over one face of a boundary."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices, lerp, middles, within
from ..base.search import label_changes
from .cuts import cut
from .domains import Domain
from .faces import Arc, Curve, Face, Sphere, Wall
from .quadrature import MILD, Tile, gauss, pieces_between

#: A function that numbers points of the boundary. An integrand may jump where the number changes.
Label = Callable[[Array], Indices]
#: A piece of a face in space: its points, normals and area element at (s, t) in the unit square.
_Chart = Callable[[Array, Array], tuple[Array, Array, Array]]

#: Pieces shrink by this factor towards a singular point, down to the second figure times the
#: domain's size. Nearer than that, the rounding of coordinates would show in an unbounded slope.
_RATIO, _TIP = 4.0, 1e-8
#: The points of Gauss's rule on a piece of a curve, and along each side of a piece of a surface.
_ON_A_CURVE, _ON_A_SURFACE = 36, 16
#: On a piece of a surface, a change of label is sought on so many lines along each side, at so many
#: samples of each.
_LINES, _SAMPLES = 64, 1024
#: The pieces of a circle, however small it is. A hole's functions make several waves in each.
_ROUND_A_CIRCLE = 8
#: The most pieces from pole to pole of a sphere.
_POLE_TO_POLE = 16


class Rule(NamedTuple):
    """Points on a face, with their normals and weights."""

    points: Array
    normals: Array
    weights: Array


def _changes(label: Callable[[Indices, Array], Indices], t: Array) -> Array:
    """Return where the label changes along lines, each with a row of samples; padded with 0."""
    rows, changes = label_changes(label, t)
    place = np.arange(len(rows)) - np.searchsorted(rows, rows)
    found = np.zeros((len(t), place.max(initial=-1) + 1))
    found[rows, place] = changes
    return found


def _within_the_tip(power: float) -> list[tuple[float, float]]:
    """Return points from 1 on, and weights, that integrate A r^(power - 1) + B from 0 to 1."""
    if not power:
        return []  # there is no such integral, and the caller must go round
    further = (1 / power - 1) / (_RATIO ** (power - 1) - 1)
    return [(1, 1 - further), (_RATIO, further)]


def rule_on_a_curve(curve: Curve, tiles: list[Tile], domain: Domain) -> Rule:
    """Return a rule for a curve, given the tiles that reach it."""
    length, tip = curve.length, min(_TIP * domain.size / curve.length, _RATIO**-4)
    spots = np.vstack([tile.spots for tile in tiles])
    powers = np.concatenate([tile.powers for tile in tiles])
    gaps, feet = curve.distance(spots) / length, np.clip(curve.fraction(spots), 0, 1)
    on = gaps <= domain.hair / length
    steep = on & (powers < MILD)
    # Cut at its own breaks, at the sides of tiles, at singular points, and ever closer to those.
    pieces = [piece for tile in tiles for piece in curve.clip(tile.lower, tile.upper)]
    marks = [np.array([0.0, 1.0]), curve.breaks, feet[on]]
    marks += [curve.fraction(piece.corners) for piece in pieces]
    marks += [middles(_ROUND_A_CIRCLE)] * isinstance(curve, Arc)
    for foot, gap in set(zip(feet[steep | ~on], np.maximum(gaps[steep | ~on], tip))):
        steps = gap * _RATIO ** np.arange(np.ceil(-np.log(gap) / np.log(_RATIO)))
        marks += [foot - steps, foot + steps]
    t = np.unique(np.clip(np.concatenate(marks), 0, 1))
    x, weights = gauss(t[:-1], t[1:], _ON_A_CURVE)
    tails: dict[float, float] = {}
    for foot, power in sorted(zip(feet[steep], powers[steep]), key=lambda pair: -pair[1]):
        outside = abs(x.mean(axis=1) - foot) > tip
        x, weights = x[outside], weights[outside]
        for step in (step for step in (-tip, tip) if 0 < foot + _RATIO * step < 1):
            tails |= {foot + k * step: tip * weight for k, weight in _within_the_tip(power)}
    points, normals = curve.sample(np.append(x, [*tails]))
    return Rule(points, normals, length * np.append(weights, [*tails.values()]))


def _on_a_chart(chart: _Chart, label: Label) -> Rule:
    """Cut the lines of constant s where the label changes, and s where their pattern does."""
    lines, ticks = (np.concatenate([[_TIP], middles(n), [1 - _TIP]]) for n in (_LINES, _SAMPLES))

    def label_at(s: Array, t: Array) -> Indices:
        return label(chart(s, t)[0])

    def pattern(_: Indices, s: Array) -> Indices:
        rows = label_at(np.repeat(s, len(lines)), np.tile(lines, len(s))).reshape(len(s), -1)
        return np.array([hash(tuple(row[np.diff(row, prepend=-2) != 0])) for row in rows])

    _, first, last = pieces_between(np.append(_changes(pattern, ticks[None]), [0, 1])[None])
    s, across = map(np.ravel, gauss(first, last, _ON_A_SURFACE))
    marks = _changes(lambda rows, t: label_at(s[rows], t), np.tile(ticks, (len(s), 1)))
    rows, first, last = pieces_between(np.hstack([marks, np.tile([0, 1], (len(s), 1))]))
    kept = label_at(s[rows], (first + last) / 2) >= 0
    rows, (t, along) = rows[kept], gauss(first[kept], last[kept], _ON_A_SURFACE)
    points, normals, area = chart(np.repeat(s[rows], _ON_A_SURFACE), t.ravel())
    return Rule(points, normals, area * (across[rows, None] * along).ravel())


def _wall_chart(wall: Wall) -> _Chart:
    def chart(s: Array, t: Array) -> tuple[Array, Array, Array]:
        points = lerp(
            wall.lower, wall.upper, np.insert(np.column_stack([s, t]), wall.axis, 0, axis=1)
        )
        normals = np.broadcast_to(wall.sign * np.eye(3)[wall.axis], points.shape)
        return points, normals, np.delete(wall.upper - wall.lower, wall.axis).prod(keepdims=True)

    return chart


def _sphere_chart(sphere: Sphere, step: float, i: int, j: int) -> _Chart:
    def chart(s: Array, t: Array) -> tuple[Array, Array, Array]:
        down, round_ = (i + s) * step, (j + t) * step
        ring = np.sin(down)
        radial = np.column_stack([ring * np.cos(round_), ring * np.sin(round_), np.cos(down)])
        area = (sphere.radius * step) ** 2 * ring
        return sphere.centre + sphere.radius * radial, sphere.sign * radial, area

    return chart


def _on_a_wall(
    wall: Wall, tiles: list[Tile], named: list[Face], label: Label, domain: Domain
) -> Iterator[Rule]:
    for tile in tiles:
        grown = np.eye(3)[wall.axis] * domain.hair
        for side in wall.clip(tile.lower - grown, tile.upper + grown):
            x, normal = side.sample(middles(1))
            if not within(domain.nudged(x, -normal), tile.lower, tile.upper)[0]:
                continue  # it belongs to the tile on its other side
            for piece in cut(side, named, domain.slack, domain.hair):
                assert isinstance(piece, Wall)
                yield _on_a_chart(_wall_chart(piece), label)


def rule_along(curve: Curve) -> Rule:
    """Return a rule for a curve on which the integrand is smooth, but perhaps for its ends."""
    t, weights = gauss(np.zeros(1), np.ones(1), _ON_A_CURVE)
    return Rule(*curve.sample(t[0]), curve.length * weights[0])


def rules_on_a_surface(
    face: Face, tiles: list[Tile], named: list[Face], label: Label, domain: Domain
) -> Iterator[Rule]:
    """Yield rules that together cover a face that is no curve, given the tiles that reach it.

    They leave out where the label is negative. It is searched for changes, and may also change at
    the ends of the ``named`` faces.
    """
    if isinstance(face, Sphere):
        width = min((tile.upper - tile.lower).min() for tile in tiles)
        n = int(np.clip(np.pi * face.radius / width, 2, _POLE_TO_POLE))
        for i, j in product(range(n), range(2 * n)):
            yield _on_a_chart(_sphere_chart(face, np.pi / n, i, j), label)
    elif isinstance(face, Wall) and domain.dim == 3:
        yield from _on_a_wall(face, tiles, named, label, domain)
    elif label(face.sample(middles(1))[0])[0] >= 0:
        yield Rule(*face.sample(middles(1)), np.ones(1))
