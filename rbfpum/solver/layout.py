"""Where a patch puts its nodes: inside, on the domain's boundary, and on its own rim."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices, Mask, lerp, tensor
from ..geometry.faces import Curve, Face, Sphere
from ..geometry.shapes import box_faces
from .crowding import Crowding, Piece
from .enrichment import Enrichment
from .patch import Patch
from .rounding import CUT_SLACKS
from .space import chebyshev_nodes, lobatto

#: In place of a material's number, beyond the domain's own boundary.
OUTSIDE = -1
#: Interior nodes keep this far from the boundary, in half-widths of the patch.
CLEARANCE = 1e-4
#: The Chebyshev points across a patch, less the degree: degree + 1 inside it, and its two ends.
_WITH_ENDS = 3
#: The nodes along a side of a full patch, less the degree. More rows than coefficients leave a
#: residual to judge the fit by.
_SPARE_ON_A_SIDE = 4
#: By dimension, how much finer the grid of a cut patch is, to make up for the nodes that it loses.
_DENSER = {1: 1.0, 2: 1.5, 3: 1.25}
#: A short curve gets nodes in proportion to this power of its length. It is near a half because
#: a polynomial can vary on a length of 1/degree² beside an edge, and not only 1/degree.
_SHORT_CURVE_POWER = 0.6
#: The same for each side of a face in space, where the count is squared and so kept lower.
_SHORT_FACE_POWER = 0.5
#: A sphere, however small, counts as spanning this part of the patch: its charges need the nodes.
_LEAST_OF_A_SPHERE = 0.4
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
#: A singularity on the rim gets nodes there as if it were this many half-widths away.
_NEAREST_TO_THE_RIM = 0.01
#: The regular nodes have room for this many singular functions, besides those of their own corners.
_SPARE_FUNCTIONS = 4
#: The other side of an interface reads a fit's flux between its nodes, where singular functions
#: must not run wild. So by a junction each curve has this many times its nodes, and one that ends
#: at a corner has the second figure times a whole side's.
_BY_A_JUNCTION, _TO_A_CORNER = 1.5, 2


class Layout(NamedTuple):
    """The nodes of a patch, which are the rows of its least-squares problem.

    ``reference`` lists them in [-1, 1]^dim: interior nodes first, then those at the patch's
    edge. Of these, ``on_boundary`` marks the material's boundary; the rest are the rim, where
    neighbours supply the values. ``boundary`` gives the marked ones in true coordinates, and
    ``lookup`` the same but drawn back from corners, where two conditions may meet. ``beyond`` has
    the material on their other side, or ``OUTSIDE``. A ``regular`` layout has the same
    ``reference`` as every other.
    """

    reference: Array
    n_interior: int
    on_boundary: Mask
    boundary: Array
    normals: Array
    lookup: Array
    beyond: Indices
    regular: bool


def interior_ticks(degree: int) -> Array:
    """Return degree + 1 lines inside a patch. In the plane, they carry a full patch's nodes."""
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
    """In space, keep every other point of a face: a chessboard."""
    return points[::2] if points.shape[1] == 3 else points


def _odd_in_space(n: int, dim: int) -> int:
    """Round the points a side up, where an even number would be thinned into stripes."""
    return n + (dim == 3 and n % 2 == 0)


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
        for t in _fractions(_odd_in_space(degree + _SPARE_ON_A_SIDE, dim))
    )
    normals = np.repeat(np.kron(np.eye(dim), [[-1], [1]]), len(edge) // (2 * dim), axis=0)
    # The quarter of a grid that is kept in space needs one more line.
    interior = _grid(degree + _WITH_ENDS + (dim == 3), dim)
    return np.vstack([interior, 2 * edge - 1]), edge, lookup, normals


def regular_nodes(dim: int, degree: int) -> Array:
    """Return the ``reference`` of every regular layout."""
    return _template(dim, degree)[0]


def _beyond(face: Face) -> int:
    return OUTSIDE if face.across is None else face.across


def _full(patch: Patch, walls: tuple[bool, ...], degree: int) -> Layout:
    reference, edge, lookup, normals = _template(len(patch.half), degree)
    marked = np.repeat(walls, len(edge) // len(walls))
    boundary = lookups = edge[:0]
    if patch.faces:
        boundary, lookups = (lerp(patch.lower, patch.upper, t[marked]) for t in (edge, lookup))
    n_interior, normals = len(reference) - len(edge), normals[marked]
    beyond = np.full(len(normals), OUTSIDE)
    for face in patch.faces:
        if face.across is not None:
            beyond[normals @ face.sample(np.zeros(1))[1][0] > 0.5] = face.across
    return Layout(reference, n_interior, marked, boundary, normals, lookups, beyond, True)


def _count(face: Face, patch: Patch, across: int, least: int = _FEWEST_ON_A_CURVE) -> int:
    """Return the nodes a side for a face, given the number for one that spans the patch."""
    low, high = face.bounds
    span = (high - low) / (2 * patch.half)
    if isinstance(face, Sphere):
        span = np.maximum(span, _LEAST_OF_A_SPHERE)
    if not isinstance(face, Curve):
        return _odd_in_space(int(np.ceil(across * span.max() ** _SHORT_FACE_POWER)), len(span))
    bend = face.length / np.linalg.norm(high - low)
    return max(least, int(np.ceil(across * bend * span.sum() ** _SHORT_CURVE_POWER)))


def _rim(patch: Patch, crowding: Crowding, across: int) -> Array:
    sides, slack = box_faces(patch.lower, patch.upper), patch.window.domain.slack
    if len(patch.half) == 2 and patch.faces:
        # Sample each stretch between crossings of the boundary, however short it is.
        ends, near = np.vstack([face.corners for face in patch.faces]), CUT_SLACKS * slack
        sides = [
            stretch
            for side in sides
            if isinstance(side, Curve)
            for stretch in side.cut(side.fraction(ends[side.distance(ends) <= near]), near)
        ]
    samples = []
    for side in sides:
        n = _count(side, patch, across, int(_LEAST_OF_A_RIM * across))
        shadows = crowding.shadows(side, n, _NEAREST_TO_THE_RIM)
        samples.append(_thinned(side.sample(np.append(_fractions(n)[1], shadows))[0]))
    points = np.vstack(samples)
    outermost = (points <= patch.window.lower + slack) | (points >= patch.window.upper - slack)
    points = points[outermost.any(axis=1)]
    return points[patch.holds(points)]


def _boundary(
    patch: Patch, piece: Piece, crowding: Crowding, across: int, degree: int
) -> list[Array]:
    """Return the nodes of a piece of boundary, their normals and their lookups."""
    face = piece.face
    n = max(_count(face, patch, across), crowding.fewest(piece, across))
    if crowding.at_a_junction:
        n = max(int(_BY_A_JUNCTION * n), _TO_A_CORNER * across * any(piece.ends))
    (t, drawn_in), shadows = _fractions(n), crowding.shadows(face, n)
    tips = crowding.towards_the_tips(piece, degree)
    points, normals = face.sample(np.concatenate([t, shadows, *tips]))
    # A node beside a tip is looked up with the tip's own, so no flux is imposed there either.
    ends = [np.full(len(tip), end) for tip, end in zip(tips, drawn_in[[0, -1]])]
    if face.across is not None:
        ends = tips  # an interface's rows are weighted to suit them
    lookup = (
        face.sample(np.concatenate([drawn_in, shadows, *ends]))[0] if len(face.corners) else points
    )
    for row, corner in zip((0, n - 1), piece.ends):
        if corner:
            points[row] = corner.place
    points, normals, lookup = map(_thinned, (points, normals, lookup))
    kept = np.ones(len(points), dtype=bool)
    for place in crowding.jumps:
        kept &= np.any(abs(points - place) > 0, axis=1)
    return [part[kept] for part in (points, normals, lookup)]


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


def _cut(patch: Patch, pieces: list[Piece], crowding: Crowding, degree: int) -> Layout:
    dim = len(patch.half)
    across = _odd_in_space(round(_DENSER[dim] * (degree + _WITH_ENDS)), dim)
    interior = patch.centre + patch.half * _grid(across, dim)
    boundary = normals = lookup = interior[:0]
    beyond = np.empty(0, dtype=np.intp)
    if pieces:
        samples = [_boundary(patch, piece, crowding, across, degree) for piece in pieces]
        boundary, normals, lookup = (np.vstack(part) for part in zip(*samples))
        beyond = np.repeat([_beyond(p.face) for p in pieces], [len(x) for x, *_ in samples])
        interior = np.vstack([interior, *_layers(patch, [p.face for p in pieces], across, degree)])
    interior = interior[np.all(abs(interior - patch.centre) < patch.half, axis=1)]
    interior = interior[patch.holds(interior, CLEARANCE * patch.half.min())]
    nodes = np.vstack([interior, boundary, _rim(patch, crowding, across)])
    marked = np.arange(len(nodes) - len(interior)) < len(boundary)
    reference = (nodes - patch.centre) / patch.half
    return Layout(reference, len(interior), marked, boundary, normals, lookup, beyond, False)


def layout_of(patch: Patch, degree: int, enrichment: Enrichment | None = None) -> Layout:
    """Return a patch's nodes, for a spline of the given degree and any singular functions."""
    crowding = Crowding(patch, enrichment)
    pieces = crowding.pieces()
    own = {end for piece in pieces for end in piece.ends}
    others = sum(count for source, count in crowding.counts.items() if source not in own)
    unbroken = len(pieces) == len(patch.faces) and not any(piece.is_steep for piece in pieces)
    if (
        patch.walls
        and unbroken
        and not crowding.at_a_junction
        and not crowding.jumps
        and others <= _SPARE_FUNCTIONS
    ):
        return _full(patch, patch.walls, degree)
    return _cut(patch, pieces, crowding, degree)
