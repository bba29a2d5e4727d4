"""Test points between the nodes, and refinement that keeps their grading gentle.

The test points are the midpoints of the edges of Delaunay's triangulation, so they are as dense as
the nodes, wherever those are. To add one halves the spacing there.

A test point y_k, at a distance h from the nodes, has the indicator e_k. That falls as h^(m+1),
where m is the degree. So it would meet an aim τ at

    H_k = h (τ / e_k)^(1/(m+1)).

Local fits are poor where the spacing changes quickly, so it may grow away from y_k only as

    H(y) = min_k √(H_k² + γ² ‖y - y_k‖²).

A test point is added if it is further than H(y) from the nodes. That includes each whose indicator
is above τ. The aim starts well below the largest indicator, and ends a little below tau_max. No
node is removed. Chapter 19 of the book builds this for the unit square.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import Delaunay, KDTree

from ..base.arrays import Array, Indices, Mask
from ..equation.problems import Elliptic
from ..geometry.domains import Domain
from ..geometry.faces import Curve, Face
from ..geometry.grading import thinned
from ..geometry.points import distinct
from ..runs.records import Collocation
from ..scheme.refinement import Refinement, Rules

#: γ, the slope of H. A smaller slope needs more nodes, and a larger one spoils the fits.
_GRADING = 0.2
#: Where the indicator is tiny, or not yet known, H_k is no more than this multiple of h.
_COARSEST = 3
#: The aim is tau_max over this, or each of many last steps would add only a few nodes.
_MARGIN = 3
#: It is also at least the largest indicator over this. Below that, the indicator may only show the
#: error that spreads from the worst place, and that goes when the worst place is resolved.
_DEPTH = 300
#: A midpoint must be this part of half its edge from all nodes, and a new node this part of h from
#: the others that are added.
_APART = 0.7
#: An interior test point must be this part of h from the boundary.
_CLEAR = 0.4
#: No node is added within this part of the domain's size of another. Delaunay's test compares
#: squared lengths, and would fail soon after.
_FINEST = 1e-6
#: The most rounds in which the first nodes are graded. A sharp corner would never be done.
_ROUNDS = 8


def _edges(x: Array) -> Indices:
    """Return the pairs of nodes that Delaunay's triangulation joins."""
    if x.shape[1] == 1:
        order = np.argsort(x[:, 0])
        return np.column_stack([order[:-1], order[1:]])
    cells = np.sort(Delaunay((x - x.mean(axis=0)) / np.ptp(x, axis=0).max()).simplices)
    ends = np.vstack([cells[:, pair] for pair in combinations(range(cells.shape[1]), 2)])
    shape = len(x), len(x)
    return np.column_stack(np.unravel_index(np.unique(np.ravel_multi_index(ends.T, shape)), shape))


def _halved(x: Array, edges: Indices) -> tuple[Array, Array]:
    """Return the midpoint of each edge, and half its length."""
    first, second = x[edges.T]
    return (first + second) / 2, np.linalg.norm(first - second, axis=1) / 2


def _on_a_face(face: Face, x: Array, own: Indices, edges: Indices) -> Array:
    """Return the points of a face that lie midway between its ``own`` nodes."""
    if isinstance(face, Curve):
        t = np.unique([0, *face.fraction(x[own]), 1])
        return face.sample((t[:-1] + t[1:]) / 2)[0]
    # On a surface, take the edges that join two of its nodes, and project their midpoints onto it.
    y, half = _halved(x, edges[np.isin(edges, own).all(axis=1)])
    is_short = face.distance(y) < _CLEAR * half  # and no chord through a ball
    y = face.nearest(y[is_short])
    return y[KDTree(x[own]).query(y)[0] > _APART * half[is_short]]


def midpoints(x: Array, domain: Domain) -> Array:
    """Return the test points of the nodes x: first those on the boundary, and then those inside."""
    edges, tree = _edges(x), KDTree(x)
    y, half = _halved(x, edges)
    h = tree.query(y)[0]
    is_clear = domain.encloses(y) & (domain.boundary.distance(y, h.max()) > _CLEAR * h)
    faces = zip(domain.faces, domain.on_faces(x))
    y = np.vstack(
        [
            *(_on_a_face(face, x, own, edges) for face, own in faces),
            y[is_clear & (h > _APART * half)],
        ]
    )
    return y[tree.query(y)[0] > domain.hair]


def finest(domain: Domain) -> float:
    """Return the least distance from the nodes at which one is added."""
    return _FINEST * domain.size + domain.hair / _GRADING


def _graded(y: Array, y_k: Array, H_k: Array) -> Array:
    """Return H(y)."""
    # H(y) / γ is the distance from (y, 0) to the nearest of the points (y_k, H_k / γ).
    lifted = KDTree(np.column_stack([y_k, H_k / _GRADING]))
    return _GRADING * lifted.query(np.column_stack([y, np.zeros(len(y))]))[0]


def _to_add(y: Array, h: Array, is_marked: Mask, domain: Domain) -> Array:
    """Return the marked test points, which lie h from the nodes, less any that would crowd."""
    wanted = np.flatnonzero(is_marked & (h > finest(domain)))
    # Of two that are close together, one on the boundary is preferred, and then the emptier place.
    order = wanted[np.lexsort((-h[wanted], ~domain.near(y[wanted], domain.slack)))]
    return thinned(y[order], _APART * h[order])


def graded_start(problem: Elliptic, interior: Array, boundary: Array, fewest: int) -> Array:
    """Return the first nodes, with more until the patches can tell whether they are enough.

    Every condition gets nodes, there must be ``fewest`` in all, and they are graded towards any
    small hole, short side or thin part.
    """
    domain = problem.domain
    spacing = domain.size / (len(interior) + 1) ** (1 / domain.dim)
    marked = [part.spread(np.inf) for part in problem.conditions.portions]
    marked += [part.sample(np.array([0.5]))[0] for part in problem.conditions.portions]
    fixed = distinct(np.vstack([domain.corners, *marked]), domain)
    if marked:
        boundary = boundary[KDTree(fixed).query(boundary)[0] > _CLEAR * spacing / 2]
    x = distinct(np.vstack([interior, boundary, fixed]), domain)
    for _ in range(_ROUNDS):
        # Triangulate the boundary nodes alone. Their edges are short only across such a feature,
        # so the midpoints y_k of those edges measure its size.
        rim = x[~domain.well_inside(x)]
        y, y_k = midpoints(x, domain), midpoints(rim, domain)
        h, H_k = KDTree(x).query(y)[0], _COARSEST * KDTree(rim).query(y_k)[0]
        is_marked = (len(x) < fewest) | (h > _graded(y, y_k, H_k))
        added = _to_add(y, h, is_marked, domain)
        if not len(added):
            break
        x = np.vstack([x, added])
    return x


@dataclass(frozen=True)
class MidpointRules(Rules):
    """Steps 2 to 4 for patches that follow the nodes. The indicator falls as h^``order``."""

    order: int

    def test_points(self, state: Collocation) -> Array:
        return midpoints(state.nodes, state.problem.domain)

    def refine(self, state: Collocation, y: Array, e: Array) -> Refinement:
        domain, h = state.problem.domain, KDTree(state.nodes).query(y)[0]
        worst = e[h > finest(domain)].max()
        if worst <= self.tau_max:
            return Refinement(state.interior, y[:0], y[:0])
        aim = max(self.tau_max / _MARGIN, worst / _DEPTH)
        H_k = h / np.maximum((e / aim) ** (1 / self.order), 1 / _COARSEST)
        added = _to_add(y, h, h > _graded(y, y, H_k), domain)
        return Refinement(
            np.vstack([state.interior, added[domain.well_inside(added)]]), added, y[:0]
        )

    def boundary(self, state: Collocation, change: Refinement) -> Array:
        is_inside = state.problem.domain.well_inside(change.added)
        return np.vstack([state.boundary, change.added[~is_inside]])
