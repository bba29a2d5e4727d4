"""Where a patch puts its nodes: inside, on the domain's boundary, and on its own rim."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Mask, lerp, tensor
from ..geometry.domains import box_faces
from ..geometry.faces import Arc, Curve, Face
from .enrichment import Enrichment
from .patch import Patch
from .singular import Corner, Hole, Singularity
from .space import chebyshev_nodes, lobatto

#: Interior nodes keep this far from the boundary, in half-widths of the patch.
CLEARANCE = 1e-4
#: The Chebyshev points across a patch, over the degree: degree + 1 inside it, and its two ends.
_WITH_ENDS = 3
#: The nodes along a side of a full patch, over the degree. More rows than coefficients leave a
#: residual to judge the fit by.
_SPARE_ON_A_SIDE = 4
#: By dimension, how much finer the grid of a cut patch is, to make up for the nodes that it loses.
_DENSER = {1: 1.0, 2: 1.5, 3: 1.25}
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
#: The nodes that a curve gets for each singular function of a corner on it, and of its own hole.
_FOR_A_CORNER, _FOR_A_HOLE = 1.5, 2
#: Where more nodes lie on the sides of a corner at which the gradient is unbounded, in half-widths.
_CROWDING = 0.25 ** np.arange(4, 8)
#: A corner's exponent is near enough to 1, and no crowding is needed, from this value.
_MILD = 0.9
#: A singularity within this many half-widths of the rim varies too fast for the rim's own nodes.
_NEAR_THE_RIM = 0.3
#: So rays from it, out to this angle from the perpendicular, put more nodes there...
_WIDEST_RAY = 1.4
#: ...as if it were at least this many half-widths away.
_NEAREST_TO_THE_RIM = 0.01
#: A corner whose opening is this near to π may lie part way along a face.
_STRAIGHT = 1e-6

_Counts = dict[Singularity, int]


class Layout(NamedTuple):
    """The nodes of a patch, which are the rows of its least-squares problem.

    ``reference`` lists them in [-1, 1]^dim: interior nodes first, then those at the patch's
    edge. Of these, ``on_boundary`` marks the domain's boundary; the rest are the rim, where
    neighbours supply the values. ``boundary`` gives the marked ones in true coordinates, and
    ``lookup`` the same but drawn back from corners, where two conditions may meet. A ``regular``
    layout has the same ``reference`` as every other.
    """

    reference: Array
    n_interior: int
    on_boundary: Mask
    boundary: Array
    normals: Array
    lookup: Array
    regular: bool


def interior_ticks(degree: int) -> Array:
    """Return the degree + 1 interior grid lines of a full patch."""
    return lobatto(degree + _WITH_ENDS)[1:-1]


def _fractions(n: int) -> tuple[Array, Array]:
    """Return Chebyshev points from 0 to 1, and the same with the two ends drawn in."""
    t = (1 + lobatto(n)) / 2
    return t, np.clip(t, t[1] / 2, 1 - t[1] / 2)


def _grid(n: int, dim: int) -> Array:
    """Return the interior nodes of a grid with n lines a side."""
    nodes = chebyshev_nodes(n, dim)
    return nodes[abs(nodes).max(axis=1) < 1]


def _thinned(points: Array) -> Array:
    """In space, keep every other point of a face: a chessboard, if its sides have an odd number."""
    return points[::2] if points.shape[1] == 3 else points


@cache
def _template(dim: int, degree: int) -> tuple[Array, Array, Array, Array]:
    """Return a full patch's nodes; and for those on its sides, fractions, lookups and normals."""
    edge, lookup = (
        np.vstack(
            [
                _thinned(tensor(*[np.array([end]) if k == axis else t for k in range(dim)]))
                for axis in range(dim)
                for end in (0.0, 1.0)
            ]
        )
        for t in _fractions(degree + _SPARE_ON_A_SIDE | (dim == 3))
    )
    normals = np.repeat(np.kron(np.eye(dim), [[-1], [1]]), len(edge) // (2 * dim), axis=0)
    interior = _grid(degree + _WITH_ENDS + (dim == 3), dim)
    return np.vstack([interior, 2 * edge - 1]), edge, lookup, normals


def regular_nodes(dim: int, degree: int) -> Array:
    """Return the ``reference`` of every regular layout."""
    return _template(dim, degree)[0]


def _full(patch: Patch, walls: tuple[bool, ...], degree: int) -> Layout:
    reference, edge, lookup, normals = _template(len(patch.half), degree)
    marked = np.repeat(walls, len(edge) // len(walls))
    boundary = lookups = edge[:0]
    if patch.faces:
        boundary, lookups = (lerp(patch.lower, patch.upper, t[marked]) for t in (edge, lookup))
    n_interior = len(reference) - len(edge)
    return Layout(reference, n_interior, marked, boundary, normals[marked], lookups, True)


def _count(face: Face, patch: Patch, across: int, least: int = _FEWEST_ON_A_CURVE) -> int:
    """Return the nodes a side for a face, given the number for one that spans the patch."""
    low, high = face.bounds
    span = (high - low) / (2 * patch.half)
    if not isinstance(face, Curve):
        return int(np.ceil(across * span.max() ** _SHORT_FACE_POWER)) | 1
    bend = face.length / np.linalg.norm(high - low)
    return max(least, int(np.ceil(across * bend * span.sum() ** _SHORT_CURVE_POWER)))


def _on_the_rim(patch: Patch, points: Array) -> Array:
    slack = patch.window.domain.slack
    outermost = (points <= patch.window.lower + slack) | (points >= patch.window.upper - slack)
    points = points[outermost.any(axis=1)]
    return points[patch.holds(points)]


def _rim(patch: Patch, across: int) -> Array:
    sides = box_faces(patch.lower, patch.upper)
    if len(patch.half) == 2 and patch.faces:
        # Sample each stretch between crossings of the boundary, however short it is.
        ends = np.vstack([face.corners for face in patch.faces])
        slack = _CLIPPING_SLACKS * patch.window.domain.slack
        sides = [
            stretch
            for side in sides
            if isinstance(side, Curve)
            for stretch in side.cut(side.fraction(ends[side.distance(ends) <= slack]), slack)
        ]
    counts = (_count(side, patch, across, int(_LEAST_OF_A_RIM * across)) for side in sides)
    points = [_thinned(side.sample(_fractions(n)[1])[0]) for side, n in zip(sides, counts)]
    return _on_the_rim(patch, np.vstack(points))


def _shadows(patch: Patch, counts: _Counts) -> Array:
    """Return the rim nodes that face each singularity near the rim."""
    unit, points = patch.half.max(), []
    for source, count in counts.items():
        spread = np.tan(np.linspace(-_WIDEST_RAY, _WIDEST_RAY, count + 1))
        for k, (axis, side) in enumerate(product(range(2), (patch.lower, patch.upper))):
            gap = abs(source.place[axis] - side[axis])
            if gap < _NEAR_THE_RIM * unit and not (patch.walls and patch.walls[k]):
                along = source.place[1 - axis] + max(gap, _NEAREST_TO_THE_RIM * unit) * spread
                along = along[abs(along - patch.centre[1 - axis]) < patch.half[1 - axis]]
                points.append(np.insert(along[:, None], axis, side[axis], axis=1))
    return _on_the_rim(patch, np.vstack(points)) if points else np.empty((0, len(patch.half)))


def _pieces(patch: Patch, counts: _Counts) -> list[tuple[Face, list[Corner | None]]]:
    """Cut the patch's faces at breaks; return each piece, with the corners at its two ends."""
    corners = [source for source in counts if isinstance(source, Corner)]
    if not corners:
        return [(face, [None, None]) for face in patch.faces]
    places = np.array([corner.place for corner in corners])
    breaks = places[[abs(corner.opening - np.pi) < _STRAIGHT for corner in corners]]
    slack, found = _CLIPPING_SLACKS * patch.window.domain.slack, []
    for face in patch.faces:
        assert isinstance(face, Curve)
        on = breaks[face.distance(breaks) <= slack] if len(breaks) else breaks
        for piece in face.cut(face.fraction(on), slack) if len(on) else [face]:
            gaps = abs(piece.corners[:, None] - places).max(axis=2)
            found.append((piece, [corners[g.argmin()] if g.min() <= slack else None for g in gaps]))
    return found  # type: ignore[return-value]


def _enriched(
    face: Face, ends: list[Corner | None], patch: Patch, counts: _Counts, n: int, across: int
) -> tuple[Array, Array, Array]:
    """Return a face's nodes, normals and lookups: n a side, or enough for its singular functions."""
    n = max(n, min(across, 2 + int(_FOR_A_CORNER * sum(counts[end] for end in ends if end))))
    for hole, count in counts.items():
        if isinstance(hole, Hole) and isinstance(face, Arc) and np.all(face.centre == hole.place):
            part = abs(face.end - face.begin) / (2 * np.pi)
            n = max(n, 2 + int(_FOR_A_HOLE * count * part**_SHORT_CURVE_POWER))
    t, drawn_in = _fractions(n)
    for end, corner in enumerate(ends):
        if corner and corner.orders[0] < _MILD:
            assert isinstance(face, Curve)
            near = abs(end - _CROWDING * min(patch.half.min() / face.length, 1))
            t, drawn_in = np.append(t, near), np.append(drawn_in, [drawn_in[end * (n - 1)]] * len(near))
    points, normals = face.sample(t)
    lookup = face.sample(drawn_in)[0] if len(face.corners) else points
    kept = np.ones(len(points), dtype=bool)
    for row, corner in zip((0, n - 1), ends):
        if corner:
            points[row], kept[row] = corner.place, not corner.jump
    return _thinned(points[kept]), _thinned(normals[kept]), _thinned(lookup[kept])


def _layers(patch: Patch, faces: list[Face], across: int, degree: int) -> list[Array]:
    """Return nodes along the boundary, which stand in for the clustering that a cut grid loses."""
    samples = [face.sample(_fractions(_count(face, patch, across))[1]) for face in faces]
    x, normals = (np.vstack([_thinned(a) for a in part]) for part in zip(*samples))
    inward = normals * patch.half**2 / np.linalg.norm(normals * patch.half, axis=1, keepdims=True)
    layers = [x - depth / degree**2 * inward for depth in _LAYER_DEPTHS[len(patch.half)]]
    # Where the domain is thinner than the grid is fine, nodes are strung across it instead.
    width = patch.window.clearance(x, -normals)
    thin = width < _THIN * np.linalg.norm(normals * patch.half, axis=1)
    return layers + [x[thin] - t * width[thin, None] * normals[thin] for t in _ACROSS]


def layout_of(patch: Patch, degree: int, enrichment: Enrichment | None = None) -> Layout:
    """Return a patch's nodes, for a spline of the given degree and any singular functions."""
    dim = len(patch.half)
    counts: _Counts = enrichment.counts if enrichment and dim == 2 else {}
    pieces, shadows = _pieces(patch, counts), _shadows(patch, counts)
    strong = any(end and end.orders[0] < _MILD for _, ends in pieces for end in ends)
    if patch.walls and not (strong or len(shadows) or len(pieces) > len(patch.faces)):
        return _full(patch, patch.walls, degree)

    across = round(_DENSER[dim] * (degree + _WITH_ENDS)) | (dim == 3)
    interior = patch.centre + patch.half * _grid(across, dim)
    boundary = normals = lookup = interior[:0]
    if pieces:
        samples = [
            _enriched(face, ends, patch, counts, _count(face, patch, across), across)
            for face, ends in pieces
        ]
        boundary, normals, lookup = (np.vstack(part) for part in zip(*samples))
        interior = np.vstack([interior, *_layers(patch, [f for f, _ in pieces], across, degree)])
    interior = interior[np.all(abs(interior - patch.centre) < patch.half, axis=1)]
    interior = interior[patch.holds(interior, CLEARANCE * patch.half.min())]
    nodes = np.vstack([interior, boundary, _rim(patch, across), shadows])
    marked = np.arange(len(nodes) - len(interior)) < len(boundary)
    reference = (nodes - patch.centre) / patch.half
    return Layout(reference, len(interior), marked, boundary, normals, lookup, False)
