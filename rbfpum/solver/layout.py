"""Where a patch puts its nodes: inside, on the domain's boundary, and on its own rim."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Mask, lerp, tensor
from ..geometry.domains import box_faces
from ..geometry.faces import Curve, Face
from .patch import Patch
from .space import lobatto

#: Interior nodes keep this far from the boundary, in half-widths of the patch.
CLEARANCE = 1e-4
#: The Chebyshev points across a patch, over the degree: degree + 1 inside it, and its two ends.
_WITH_ENDS = 3
#: By dimension, the nodes along a side of a full patch, over the degree. More rows than
#: coefficients leave a residual to judge the fit by; space has fewer, as each costs more there.
_SPARE_ON_A_SIDE = {1: 4, 2: 4, 3: 3}
#: By dimension, how much finer the grid of a cut patch is, to make up for the nodes that it loses.
_DENSER = {1: 1.0, 2: 1.5, 3: 1.4}
#: A short curve gets nodes in proportion to this power of its length. It is near a half because
#: a polynomial can vary on a length of 1/degree² beside an edge, and not only 1/degree.
_SHORT_CURVE_POWER = 0.6
#: The same for each side of a face in space, where the count is squared and so kept lower.
_SHORT_FACE_POWER = 0.5
#: A stretch of rim gets at least this part of a whole side's nodes, as nothing else ties a sliver
#: of a patch to its neighbours.
_LEAST_OF_A_RIM = 0.5
#: The fewest nodes on a curve: both of its ends, and two between them.
_FEWEST_ON_A_CURVE = 4
#: By dimension, the depths of the layers along a cut, in half-widths over degree². They are about
#: where a Chebyshev grid would put its first lines.
_LAYER_DEPTHS = {1: (1.5,), 2: (1.0, 6.0), 3: (1.5,)}
#: A region thinner than this many half-widths holds too few lines of the grid to fix a fit.
_THIN = 0.4
#: Where nodes are strung across such a region, as fractions of its width. Each bank does half.
_ACROSS = (0.05, 0.17, 0.33, 0.45)
#: A curve clipped to a patch ends on the patch's side to within this many slacks of the domain.
_CLIPPING_SLACKS = 4


class Layout(NamedTuple):
    """The nodes of a patch, which are the rows of its least-squares problem.

    ``reference`` lists them in [-1, 1]^dim: interior nodes first, then those at the patch's
    edge. Of these, ``on_boundary`` marks the domain's boundary; the rest are the rim, where
    neighbours supply the values. ``boundary`` gives the marked ones in true coordinates, and
    ``lookup`` the same but drawn back from corners, where two conditions may meet.
    """

    reference: Array
    n_interior: int
    on_boundary: Mask
    boundary: Array
    normals: Array
    lookup: Array


def interior_ticks(degree: int) -> Array:
    """Return the degree + 1 interior grid lines of a full patch."""
    return lobatto(degree + _WITH_ENDS)[1:-1]


def _fractions(n: int) -> tuple[Array, Array]:
    """Return Chebyshev points from 0 to 1, and the same with the two ends drawn in."""
    t = (1 + lobatto(n)) / 2
    return t, np.clip(t, t[1] / 2, 1 - t[1] / 2)


@cache
def _template(dim: int, degree: int) -> tuple[Array, Array, Array, Array]:
    """Return a full patch's nodes; and for those on its sides, fractions, lookups and normals."""
    edge, lookup = (
        np.vstack(
            [
                tensor(*[np.array([end]) if k == axis else t for k in range(dim)])
                for axis in range(dim)
                for end in (0.0, 1.0)
            ]
        )
        for t in _fractions(degree + _SPARE_ON_A_SIDE[dim])
    )
    normals = np.repeat(np.kron(np.eye(dim), [[-1], [1]]), len(edge) // (2 * dim), axis=0)
    interior = tensor(*[interior_ticks(degree)] * dim)
    return np.vstack([interior, 2 * edge - 1]), edge, lookup, normals


def _full(patch: Patch, walls: tuple[bool, ...], degree: int) -> Layout:
    reference, edge, lookup, normals = _template(len(patch.half), degree)
    marked = np.repeat(walls, len(edge) // len(walls))
    boundary = lookups = edge[:0]
    if patch.faces:
        boundary, lookups = (lerp(patch.lower, patch.upper, t[marked]) for t in (edge, lookup))
    return Layout(reference, len(reference) - len(edge), marked, boundary, normals[marked], lookups)


def _count(face: Face, patch: Patch, across: int, least: int = _FEWEST_ON_A_CURVE) -> int:
    """Return the nodes a side for a face, given the number for one that spans the patch."""
    low, high = face.bounds
    span = (high - low) / (2 * patch.half)
    if not isinstance(face, Curve):
        return int(np.ceil(across * span.max() ** _SHORT_FACE_POWER))
    bend = face.length / np.linalg.norm(high - low)
    return max(least, int(np.ceil(across * bend * span.sum() ** _SHORT_CURVE_POWER)))


def _rim(patch: Patch, across: int) -> Array:
    sides = box_faces(patch.lower, patch.upper)
    if len(patch.half) == 2:
        # Sample each stretch between crossings of the boundary, however short it is.
        ends = np.vstack([face.corners for face in patch.faces])
        slack = _CLIPPING_SLACKS * patch.window.domain.slack
        sides = [
            stretch
            for side in sides
            if isinstance(side, Curve)
            for stretch in side.cut(side.fraction(ends[side.distance(ends) <= slack]), slack)
        ]
    points = np.vstack(
        [
            s.sample(_fractions(_count(s, patch, across, int(_LEAST_OF_A_RIM * across)))[1])[0]
            for s in sides
        ]
    )
    slack = patch.window.domain.slack
    outermost = (points <= patch.window.lower + slack) | (points >= patch.window.upper - slack)
    points = points[outermost.any(axis=1)]
    return points[patch.holds(points)]


def _cut(patch: Patch, degree: int) -> Layout:
    dim = len(patch.half)
    across = round(_DENSER[dim] * (degree + _WITH_ENDS))
    samples = []
    for face in patch.faces:
        t, drawn_in = _fractions(_count(face, patch, across))
        points, outward = face.sample(t)
        samples.append((points, outward, face.sample(drawn_in)[0] if len(face.corners) else points))
    boundary, normals, lookup = (np.vstack(part) for part in zip(*samples))
    # The grid is cut off anywhere, so layers along the boundary stand in for its clustering.
    inward = normals * patch.half**2 / np.linalg.norm(normals * patch.half, axis=1, keepdims=True)
    layers = [lookup - depth / degree**2 * inward for depth in _LAYER_DEPTHS[dim]]
    # Where the domain is thinner than the grid is fine, nodes are strung across it instead.
    width = patch.window.clearance(lookup, -normals)
    thin = width < _THIN * np.linalg.norm(normals * patch.half, axis=1)
    layers += [lookup[thin] - t * width[thin, None] * normals[thin] for t in _ACROSS]
    grid = patch.centre + patch.half * tensor(*[lobatto(across)[1:-1]] * dim)
    interior = np.vstack([grid, *layers])
    interior = interior[np.all(abs(interior - patch.centre) < patch.half, axis=1)]
    interior = interior[patch.holds(interior, CLEARANCE * patch.half.min())]
    nodes = np.vstack([interior, boundary, _rim(patch, across)])
    marked = np.arange(len(nodes) - len(interior)) < len(boundary)
    return Layout(
        (nodes - patch.centre) / patch.half, len(interior), marked, boundary, normals, lookup
    )


def layout_of(patch: Patch, degree: int) -> Layout:
    """Return a patch's nodes for a space of the given degree."""
    return _cut(patch, degree) if patch.walls is None else _full(patch, patch.walls, degree)
