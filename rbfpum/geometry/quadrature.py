"""Points and weights for integrals over the part of a box that lies in a domain.

The integral is taken one axis at a time. Each line is cut wherever it crosses a face, or its
neighbours change shape, so that Gauss's rule meets only smooth pieces, and curved edges are exact.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import beta, betainc

from ..base.arrays import Array, Indices, Mask
from .cuts import meeting_points
from .faces import Curve, Face, Sphere, Wall

#: By dimension, the points of a rule for a smooth piece: exact for a patch's polynomials.
_PLAIN = {1: 16, 2: 12, 3: 8}
#: By dimension, the points across a tile for ever finer graded rules.
_FINER = {1: (16, 32, 64), 2: (12, 18, 30, 48, 96), 3: (8, 16)}
#: In the plane, a short piece that meets no curved face needs fewer. It gets them in proportion to
#: the root of its length, down to this share.
_LEAST_SHARE = 1 / 6
#: The points of every rule beyond three dimensions, where they multiply too fast for more.
_FEWEST = 4
#: Points are drawn towards the ends as t², which undoes the square root with which a circle begins,
#: or as t⁴, which is better at a singularity. A rule needs so many points to afford each.
_ENOUGH_FOR_SQUARE, _ENOUGH_FOR_FOURTH_POWER = 6, 32
#: From this power of r on, the slope is so nearly bounded that a graded rule needs no help.
MILD = 0.95
#: The last axis is also cut level with this many of the nearest points of a lower power.
_NEAREST = 4
#: Clipping may lose a sliver of a face, so lines are cut by what lies in a tile this much wider.
_MARGIN = 1e-3


class Tile(NamedTuple):
    """A box in which a function is smooth, but for faces, and for being like r^power at spots.

    A power of 0 is a jump. A spot that is an edge has NaN along it.
    """

    lower: Array
    upper: Array
    spots: Array
    powers: Array


@cache
def _rule(n: int, graded: bool) -> tuple[Array, Array]:
    """Return Gauss's rule on [0, 1], with its points perhaps drawn towards both ends."""
    x, weights = leggauss(n)
    t = (1 + x) / 2
    if not graded or n < _ENOUGH_FOR_SQUARE:
        return t, weights / 2
    power = 4 if n >= _ENOUGH_FOR_FOURTH_POWER else 2
    slope = (t * (1 - t)) ** (power - 1) / beta(power, power)
    return betainc(power, power, t), weights / 2 * slope


def pieces_between(marks: Array, slack: float = 0.0) -> tuple[Indices, Array, Array]:
    """Cut lines at marks, of which each has a row. Return each piece's row, start and end.

    A piece no longer than ``slack`` is left out: it lies along a face, on neither side of it.
    """
    marks = np.sort(marks, axis=1)
    rows, columns = np.nonzero(np.diff(marks, axis=1) > slack)
    return rows, marks[rows, columns], marks[rows, columns + 1]


def gauss(first: Array, last: Array, n: int, graded: bool = True) -> tuple[Array, Array]:
    """Return n points and weights on each interval, as a row."""
    t, weights = _rule(n, graded)
    lengths = (last - first)[:, None]
    return first[:, None] + t * lengths, weights * lengths


def _outline(sphere: Sphere, known: Array, planes: list[Array]) -> list[Array]:
    """Return where, along the next axis, a sphere's section begins or meets the planes."""
    axis = known.shape[1]
    left = sphere.radius**2 - np.sum((known - sphere.centre[:axis]) ** 2, axis=1)
    offsets = (
        np.append(0, (planes[k] - sphere.centre[k]) ** 2) for k in range(axis + 1, len(planes))
    )
    with np.errstate(invalid="ignore"):
        halves = [np.sqrt(left - sum(squares)) for squares in product(*offsets)]
    return [sphere.centre[axis] + sign * half for half in halves for sign in (-1, 1)]


def _marks(tile: Tile, faces: list[Face], fixed: Array, known: Array) -> Array:
    """Return where to cut the lines along the next axis, given their ``known`` coordinates."""
    axis, dim, columns = known.shape[1], len(tile.lower), []
    if axis == dim - 1:
        start = np.column_stack([known, np.full(len(known), tile.lower[axis])])
        way = np.broadcast_to(np.eye(dim)[axis], start.shape)
        columns += [tile.lower[axis] + hit for face in faces for hit in face.hits(start, way)]
        steep = tile.spots[tile.powers < MILD]
        gaps = np.nansum(abs(known[:, None] - steep[:, :axis]), axis=2)
        columns += [*steep[np.argsort(gaps, axis=1)[:, :_NEAREST], axis].T]
    else:
        columns += [np.full(len(known), x) for x in np.unique(fixed[:, axis])]
        sides = [tile[:2], *(face.bounds for face in faces if isinstance(face, Wall))]
        planes = [np.unique(ends) for ends in np.vstack(sides).T]
        columns += [x for s in faces if isinstance(s, Sphere) for x in _outline(s, known, planes)]
    low, high = (np.full(len(known), end[axis]) for end in tile[:2])
    return np.fmin(np.fmax(np.column_stack([low, high, *columns]), low[0]), high[0])


def rules_in(
    tile: Tile,
    faces: list[Face],
    holds: Callable[[Array], Mask],
    slack: float,
    others: tuple[Face, ...] = (),
) -> list[Callable[[], tuple[Array, Array]]]:
    """Return ever finer rules for the part of a tile that ``holds``; one, if the tile is smooth.

    That part is bounded by the ``faces``, and by ``others`` which may cross them. Each rule is a
    function that makes its points and weights.
    """
    dim = len(tile.lower)
    own, crossing = ([p for x in group for p in x.clip(*tile[:2])] for group in (faces, others))
    margin = _MARGIN * (tile.upper - tile.lower)
    wider = tile.lower - margin, tile.upper + margin
    nearby = [p for x in (*faces, *others) for p in x.clip(*wider)]
    fixed = [tile.spots, *(x.extremes for x in own + crossing)]
    fixed += [x.sample(x.breaks)[0] for x in own + crossing if len(x.breaks)]
    fixed += [
        meeting_points(a, b, slack)
        for a, b in product(own, crossing)
        if isinstance(a, Curve) and isinstance(b, Curve)
    ]
    curved_bounds = [face.bounds for face in own + crossing if face.is_curved]
    is_singular, is_curved = len(tile.spots) > 0, bool(curved_bounds)

    def rule(n: int) -> tuple[Array, Array]:
        points, weights = np.empty((1, 0)), np.ones(1)
        for axis, width in enumerate(tile.upper - tile.lower):
            is_last = axis == dim - 1
            marks = _marks(tile, nearby if is_last else own + crossing, np.vstack(fixed), points)
            rows, first, last = pieces_between(marks, slack)
            if is_last:
                kept = holds(np.column_stack([points[rows], (first + last) / 2]))
                rows, first, last = rows[kept], first[kept], last[kept]
            graded = is_singular or (is_curved and not is_last)
            shares = np.maximum(np.sqrt((last - first) / width), _LEAST_SHARE)
            for low, high in [] if is_last else curved_bounds:
                shares[(first <= high[axis]) & (low[axis] <= last)] = 1
            if dim != 2:
                shares[:] = 1
            counts = np.ceil(n * shares) if graded else np.full(len(rows), _PLAIN.get(dim, _FEWEST))
            found = [(np.empty((0, axis + 1)), np.empty(0))]
            for count in np.unique(counts).astype(int):
                alike = counts == count
                x, w = gauss(first[alike], last[alike], count, graded)
                # A line through the very end of a face could miss it, by rounding.
                x = np.clip(x, first[alike, None] + slack / 2, last[alike, None] - slack / 2)
                known = np.repeat(points[rows[alike]], x.shape[1], axis=0)
                found.append(
                    (np.column_stack([known, x.ravel()]), (weights[rows[alike], None] * w).ravel())
                )
            points, weights = map(np.concatenate, zip(*found))
        return points, weights

    sizes = _FINER.get(dim, (_FEWEST,))
    return [partial(rule, n) for n in (sizes if is_singular or is_curved else sizes[:1])]
