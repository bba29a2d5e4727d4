"""Points whose spacing follows a given function, inside a domain and on its boundary.

n points with the spacing h(x) have the density h^-dim, so that ∫ h^-dim dx = n. Only the ratios of
the function are given, and that integral fixes its scale.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations, count
from math import dist
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array, lerp, tensor
from .domains import Domain
from .faces import Curve, Face, Wall
from .points import cube_side, distinct

#: A positive function of points in the domain.
Spacing = Callable[[Array], Array]

#: The cells that sample the density number at least so many for each node, and so many in all.
_CELLS_A_NODE, _FEWEST_CELLS = 4, 4000
#: Cells and intervals are halved at most so many times, which follows a spacing over nine decades.
_HALVINGS = 30
#: A curve is first sampled at so many places, and then until each interval has this part of a node.
_FIRST_SAMPLES, _OF_A_NODE = 257, 0.25
#: Points of a surface that are no closer than this part of the spacing end about one spacing apart.
_APART = 0.85


class Cells(NamedTuple):
    """Cubes that fill a domain, in an order that keeps neighbours together.

    ``mass`` is the integral of the density over each, or zero if its centre is outside.
    """

    centres: Array
    sides: Array
    mass: Array


def cells_of(spacing: Spacing, n: int, domain: Domain) -> Cells:
    """Halve a cube round the domain, until each part holds a fraction of one of n nodes."""
    dim, wanted = domain.dim, max(_CELLS_A_NODE * n, _FEWEST_CELLS)
    coarsest, children = (
        2 * cube_side(domain) / wanted ** (1 / dim),
        tensor(*[np.array([-1, 1])] * dim),
    )
    centres, sides = ((domain.lower + domain.upper) / 2)[None], np.array([domain.size])
    density, inside, split = np.zeros(1), np.zeros(1, dtype=bool), np.ones(1, dtype=bool)
    for _ in range(_HALVINGS):
        parent = np.repeat(np.arange(len(sides)), np.where(split, len(children), 1))
        centres, sides, density = centres[parent], sides[parent], density[parent]
        inside, new = inside[parent], split[parent]
        sides[new] /= 2
        centres[new] += sides[new, None] / 2 * np.tile(children, (split.sum(), 1))
        inside[new] = domain.well_inside(centres[new])
        # A cell that the boundary cuts may have its centre outside, and keeps its parent's density.
        density[new & inside] = spacing(centres[new & inside]) ** -float(dim)
        outside, reach = new & ~inside, np.sqrt(dim) / 2 * sides
        kept = ~outside
        kept[outside] = (
            domain.boundary.distance(centres[outside], reach[new].max()) < reach[outside]
        )
        centres, sides, density, inside = centres[kept], sides[kept], density[kept], inside[kept]
        mass = density * sides**dim
        split = (sides > coarsest) | (mass > mass[inside].sum() / wanted)
        split |= inside.sum() < wanted / _CELLS_A_NODE  # as where the domain is thinner than a cell
        if not split.any():
            return Cells(centres, sides, mass * inside)
    raise ValueError(
        f"spacing all but vanishes near {domain.name_of(centres[density.argmax()])}; add the "
        "finest spacing that you want to it"
    )


def scaled(spacing: Spacing, cells: Cells, n: float) -> Spacing:
    """Return the multiple of a spacing that puts n points in the domain."""
    factor = (cells.mass.sum() / n) ** (1 / cells.centres.shape[1])
    return lambda x: factor * spacing(x)


def spread_inside(cells: Cells, n: int, domain: Domain) -> Array:
    """Return n points, one in each of n runs of cells that have equal masses."""
    total, rng = np.cumsum(cells.mass), np.random.default_rng(0)
    chosen = np.searchsorted(total, total[-1] * (np.arange(n) + rng.uniform(0.25, 0.75, n)) / n)
    centres = cells.centres[chosen]
    shaken = centres + cells.sides[chosen, None] * rng.uniform(-0.5, 0.5, centres.shape)
    return np.where(domain.well_inside(shaken)[:, None], shaken, centres)


def _equidistributed(at: Callable[[Array], Array], length: float, h: Spacing, least: int) -> Array:
    """Return points of a curve, with its ends, that have equal parts of ∫ ds / h between them."""
    t = np.linspace(0, 1, _FIRST_SAMPLES)
    for halving in count():
        density = length / h(at(t))
        counts = np.diff(t) * (density[:-1] + density[1:]) / 2
        coarse = np.flatnonzero(counts > _OF_A_NODE)
        if not len(coarse) or halving == _HALVINGS:
            break
        t = np.insert(t, coarse + 1, (t[coarse] + t[coarse + 1]) / 2)
    total = np.append(0, np.cumsum(counts))
    return at(np.interp(np.linspace(0, total[-1], max(least, round(total[-1])) + 1), total, t))


def _on_a_curve(curve: Curve, t: Array) -> Array:
    return curve.sample(t)[0]


def _on_an_edge(start: Array, end: Array, t: Array) -> Array:
    return lerp(start, end, t[:, None])


def _edges(wall: Wall, h: Spacing) -> Iterator[Array]:
    """Yield the points of each edge of a wall in space."""
    for start, end in combinations(wall.corners, 2):
        if np.count_nonzero(start != end) == 1:
            yield _equidistributed(partial(_on_an_edge, start, end), dist(start, end), h, 1)


def _candidates(face: Face, cells: Cells) -> Array:
    """Return points of a surface that lie much closer together than its nodes will."""
    close = face.distance(cells.centres) < cells.sides
    quarters = tensor(*[np.array([-1, 1]) / 4] * cells.centres.shape[1])
    x = (cells.centres[close, None] + cells.sides[close, None, None] * quarters).reshape(-1, 3)
    return face.nearest(x)


def thinned(x: Array, radii: Array, n_fixed: int = 0) -> Array:
    """Keep each point in turn, unless it is within the radius of one that has been kept.

    The first ``n_fixed`` are kept in any case.
    """
    tree, free, chosen = KDTree(x), np.ones(len(x), dtype=bool), []
    for i in range(len(x)):
        if free[i] or i < n_fixed:
            chosen.append(i)
            free[tree.query_ball_point(x[i], radii[i])] = False
    return x[chosen]


def spread_on_boundary(h: Spacing, cells: Cells, domain: Domain) -> Array:
    """Return boundary points about h apart, with the corners among them."""
    if domain.dim == 1:
        return domain.corners.copy()
    if domain.dim == 2:
        curves = [face for face in domain.faces if isinstance(face, Curve)]
        points = [
            # However coarse the spacing, a curve keeps the points that show its shape.
            _equidistributed(partial(_on_a_curve, c), c.length, h, len(c.spread(np.inf)) - 1)
            for c in curves
        ]
        return distinct(np.vstack(points), domain)
    fixed = [x for face in domain.faces if isinstance(face, Wall) for x in _edges(face, h)]
    fixed += [face.spread(np.inf)[:1] for face in domain.faces]
    first = distinct(np.vstack(fixed), domain)
    x = np.vstack([first, *(_candidates(face, cells) for face in domain.faces)])
    return thinned(x, _APART * h(x), len(first))
