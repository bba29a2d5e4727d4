"""Points, normals and weights for integrals over one face of a boundary."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices, lerp, middles, within
from ..base.search import label_changes
from .cuts import cut, marks_on
from .domains import Domain
from .faces import Arc, Curve, Face, Sphere, Wall
from .quadrature import Tile, between

#: A function that numbers points of the boundary. An integrand may jump where the number changes.
Label = Callable[[Array], Indices]
#: A piece of a face in space: its points, normals and area element at (s, t) in the unit square.
_Chart = Callable[[Array, Array], tuple[Array, Array, Array]]

#: Pieces shrink by this factor towards a singular point, down to the second figure times the
#: domain's size. Nearer than that, the rounding of coordinates would show in an unbounded slope.
_RATIO, _TIP = 4.0, 1e-8
#: From this power of r on, the slope is so nearly bounded that a graded rule needs no help.
_MILD = 0.95
#: The samples of each piece at which a change of label is sought.
_SAMPLES = 64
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


def _on_a_curve(
    curve: Curve, tiles: list[Tile], named: list[Face], label: Label, domain: Domain
) -> Rule:
    length, tip = curve.length, min(_TIP * domain.size / curve.length, _RATIO**-4)
    spots = np.vstack([tile.spots for tile in tiles])
    powers = np.concatenate([tile.powers for tile in tiles])
    gaps, feet = curve.distance(spots) / length, np.clip(curve.fraction(spots), 0, 1)
    on = gaps <= domain.hair / length
    steep = on & (powers < _MILD)
    # Cut at the sides of tiles, at singular points, and ever closer to those.
    pieces = [piece for tile in tiles for piece in curve.clip(tile.lower, tile.upper)]
    marks = [np.array([0.0, 1.0]), feet[on], marks_on(curve, named, domain.slack)]
    marks += [curve.fraction(piece.corners) for piece in pieces]
    marks += [middles(_ROUND_A_CIRCLE)] * isinstance(curve, Arc)
    for foot, gap in set(zip(feet[steep | ~on], np.maximum(gaps[steep | ~on], tip))):
        steps = gap * _RATIO ** np.arange(np.ceil(-np.log(gap) / np.log(_RATIO)))
        marks += [foot - steps, foot + steps]
    t = np.unique(np.clip(np.concatenate(marks), 0, 1))
    samples = (t[:-1, None] + np.diff(t)[:, None] * middles(_SAMPLES)).reshape(1, -1)
    t = np.append(t, _changes(lambda _, t: label(curve.sample(t)[0]), samples))
    _, x, weights = between(t[None], 2, graded=True)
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
    ticks = np.concatenate([[_TIP], middles(_SAMPLES), [1 - _TIP]])

    def pattern(_: Indices, s: Array) -> Indices:
        labels = label(chart(np.repeat(s, len(ticks)), np.tile(ticks, len(s)))[0])
        rows = labels.reshape(len(s), -1)
        return np.array([hash(tuple(row[np.diff(row, prepend=-1) != 0])) for row in rows])

    _, s, across = between(np.append(_changes(pattern, ticks[None]), [0, 1])[None], 3, graded=True)
    s, across = s.ravel(), across.ravel()
    marks = _changes(lambda rows, t: label(chart(s[rows], t)[0]), np.tile(ticks, (len(s), 1)))
    rows, t, along = between(np.hstack([marks, np.tile([0, 1], (len(s), 1))]), 3, graded=True)
    points, normals, area = chart(np.repeat(s[rows], t.shape[1]), t.ravel())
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
    _, t, weights = between(np.array([[0.0, 1.0]]), 2, graded=True)
    return Rule(*curve.sample(t[0]), curve.length * weights[0])


def rules_on(
    face: Face, tiles: list[Tile], named: list[Face], label: Label, domain: Domain
) -> Iterator[Rule]:
    """Yield rules that together cover a face, given the tiles that reach it.

    The label is searched for changes, and may also change at the ends of the ``named`` faces.
    """
    if isinstance(face, Curve):
        yield _on_a_curve(face, tiles, named, label, domain)
    elif isinstance(face, Sphere):
        width = min((tile.upper - tile.lower).min() for tile in tiles)
        n = int(np.clip(np.pi * face.radius / width, 2, _POLE_TO_POLE))
        for i, j in product(range(n), range(2 * n)):
            yield _on_a_chart(_sphere_chart(face, np.pi / n, i, j), label)
    elif isinstance(face, Wall) and domain.dim == 3:
        yield from _on_a_wall(face, tiles, named, label, domain)
    else:
        yield Rule(*face.sample(middles(1)), np.ones(1))
