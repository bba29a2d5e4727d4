"""The collocation nodes of a patch: an oversampled Chebyshev grid.

Along each axis the nodes are at x_k = cos(k π / n), with more of them than the spline has
coefficients, as in least-squares RBF-PUM (Larsson et al. 2017). They are of three kinds: interior
nodes; boundary nodes, on the domain's boundary or an interface; and nodes on the *artificial
boundary*, which is the rest of the patch's own boundary and lies inside its neighbours.

A patch that the boundary cuts is treated as in unfitted methods. It keeps the part of a denser grid
that is inside, and puts Chebyshev points on each face. Ours also adds layers of nodes parallel to
those faces, to restore the clustering that the cut has removed.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices, Mask, lerp, tensor
from ...geometry.faces import Curve, Face, Sphere
from ...geometry.shapes import box_faces
from ..rounding import CUT_SLACKS
from .enrichment import Enrichment
from .grading import Grading, Piece
from .patches import Patch
from .splines import chebyshev_grid, lobatto

#: In place of a material's number, beyond the domain's own boundary.
OUTSIDE = -1
#: Interior nodes keep this far from the boundary, in half-widths of the patch, if there is room.
CLEARANCE = 1e-4
#: The Chebyshev points across a patch, less the degree: degree + 1 inside it, and its two ends.
_WITH_ENDS = 3
#: The nodes along a side of an uncut patch, less the degree. More rows than coefficients leave a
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
#: A piece of the artificial boundary gets at least this part of a whole side's nodes, as nothing
#: else ties a sliver of a patch to its neighbours.
_LEAST_OF_A_SIDE = 0.5
#: A cusp acts as a fin where it is under this part of the patch's longer half-width.
_FIN = 0.02
#: What a corner does to u across a cusp has died out this many widths of the cusp away.
_WIDTHS_TO_DIE_OUT = 10
#: The fewest nodes on a curve: both of its ends, and two between them.
_FEWEST_ON_A_CURVE = 4
#: By dimension, the depths of the layers along a cut, in half-widths over degree². They are about
#: where a Chebyshev grid would put its first lines.
_LAYER_DEPTHS = {1: (1.5,), 2: (1.0, 6.0), 3: (1.5,)}
#: A region thinner than this many half-widths holds too few lines of the grid to fix a fit.
_THIN = 0.4
#: Where nodes are put across such a region, as fractions of its width. Each side does half.
_ACROSS_A_THIN_REGION = (0.05, 0.17, 0.33, 0.45)
#: A singularity on the artificial boundary gets nodes as if it were this many half-widths away.
_NEAREST_SINGULARITY = 0.01
#: The regular nodes have room for this many singular functions, besides those of their own corners.
_SPARE_FUNCTIONS = 4
#: The other side of an interface reads a patch's flux between its nodes, where singular functions
#: must stay under control. So near a junction each curve has this many times its nodes, and one
#: that ends at a corner has the second figure times a whole side's.
_NEAR_A_JUNCTION, _ENDING_AT_A_JUNCTION = 1.5, 2


class NodeSet(NamedTuple):
    """The nodes of a patch, one for each row of its least-squares problem.

    Attributes
    ----------
    reference, n_interior
        All the nodes, in [-1, 1]^dim, of which the first ``n_interior`` are the interior ones.
    on_boundary
        Which of the rest are boundary nodes. The others are on the artificial boundary.
    boundary, normals
        The boundary nodes in true coordinates, and their outward normals.
    off_corners
        The same nodes drawn back from any corner, where it is clear which condition holds.
    across
        The material on the other side of each, or ``OUTSIDE``.
    is_regular
        Whether ``reference`` is that of :func:`regular_nodes`.
    """

    reference: Array
    n_interior: int
    on_boundary: Mask
    boundary: Array
    normals: Array
    off_corners: Array
    across: Indices
    is_regular: bool

    @property
    def interior(self) -> Array:
        """The interior nodes, in [-1, 1]^dim."""
        return self.reference[: self.n_interior]

    @property
    def central(self) -> Array:
        """An interior node from the middle of the list, to stand for the patch."""
        return self.reference[self.n_interior // 2]


def interior_ticks(degree: int) -> Array:
    """Return degree + 1 lines inside a patch. In the plane, they carry an uncut patch's nodes."""
    return lobatto(degree + _WITH_ENDS)[1:-1]


def _fractions(n: int) -> Array:
    """Return n Chebyshev points from 0 to 1."""
    return (1 + lobatto(n)) / 2


def _open_fractions(n: int) -> Array:
    """Return the same, with each end moved half way to its neighbour."""
    t = _fractions(n)
    return np.clip(t, t[1] / 2, 1 - t[1] / 2)


def _interior_grid(n: int, dim: int) -> Array:
    """Return the interior nodes of a grid with n lines a side."""
    nodes = chebyshev_grid(n, dim)
    return nodes[abs(nodes).max(axis=1) < 1]


def _chequered(points: Array) -> Array:
    """In space, keep every other point of a face."""
    return points[::2] if points.shape[1] == 3 else points


def _odd_in_space(n: int, dim: int) -> int:
    """Round the points a side up, where an even number would give stripes and not chequers."""
    return n + 1 if dim == 3 and n % 2 == 0 else n


class _Template(NamedTuple):
    """The regular nodes; and those on the sides as points of [0, 1]^dim, with their normals."""

    reference: Array
    on_sides: Array
    off_corners: Array
    normals: Array


@cache
def _template(dim: int, degree: int) -> _Template:
    def on_every_side(t: Array) -> Array:
        sides = []
        for axis in range(dim):
            for end in (0.0, 1.0):
                lines = [np.array([end]) if k == axis else t for k in range(dim)]
                sides.append(_chequered(tensor(*lines)))
        return np.vstack(sides)

    n = _odd_in_space(degree + _SPARE_ON_A_SIDE, dim)
    on_sides = on_every_side(_fractions(n))
    side_normals = np.kron(np.eye(dim), [[-1], [1]])
    normals = np.repeat(side_normals, len(on_sides) // (2 * dim), axis=0)
    # The quarter of a grid that is kept in space needs one more line.
    n_lines = degree + _WITH_ENDS + 1 if dim == 3 else degree + _WITH_ENDS
    reference = np.vstack([_interior_grid(n_lines, dim), 2 * on_sides - 1])
    return _Template(reference, on_sides, on_every_side(_open_fractions(n)), normals)


def regular_nodes(dim: int, degree: int) -> Array:
    """Return the nodes, in [-1, 1]^dim, that all uncut patches share unless they need grading."""
    return _template(dim, degree).reference


def _regular(patch: Patch, boundary_sides: tuple[bool, ...], degree: int) -> NodeSet:
    template = _template(len(patch.half), degree)
    n_interior = len(template.reference) - len(template.on_sides)
    on_boundary = np.repeat(boundary_sides, len(template.on_sides) // len(boundary_sides))
    normals = template.normals[on_boundary]
    boundary = off_corners = template.on_sides[:0]
    if patch.faces:
        boundary = lerp(patch.lower, patch.upper, template.on_sides[on_boundary])
        off_corners = lerp(patch.lower, patch.upper, template.off_corners[on_boundary])
    across = np.full(len(normals), OUTSIDE)
    for face in patch.faces:
        if face.across is not None:
            _, face_normals = face.sample(np.zeros(1))
            across[normals @ face_normals[0] > 0.5] = face.across
    return NodeSet(
        template.reference, n_interior, on_boundary, boundary, normals, off_corners, across, True
    )


def _count(face: Face, patch: Patch, per_side: int, least: int = _FEWEST_ON_A_CURVE) -> int:
    """Return the nodes a side for a face, given the number for one that spans the patch."""
    low, high = face.bounds
    span = (high - low) / (2 * patch.half)
    if isinstance(face, Sphere):
        span = np.maximum(span, _LEAST_OF_A_SPHERE)
    if not isinstance(face, Curve):
        return _odd_in_space(int(np.ceil(per_side * span.max() ** _SHORT_FACE_POWER)), len(span))
    arc_over_chord = face.length / np.linalg.norm(high - low)
    return max(least, int(np.ceil(per_side * arc_over_chord * span.sum() ** _SHORT_CURVE_POWER)))


def _crosses_a_cusp(side: Face, patch: Patch, grading: Grading) -> bool:
    """Say whether a piece of the artificial boundary runs across a thin cusp, clear of corners.

    There u is one value, as in a fin: what varies across it dies out faster than a polynomial can.
    More nodes would be fitted at the cost of the equation along the cusp, whose rows weigh less.
    """
    if not isinstance(side, Curve) or side.length > _FIN * patch.half.max():
        return False
    if grading.distance_to_corners(side) < _WIDTHS_TO_DIE_OUT * side.length:
        return False
    cusps = patch.window.domain.cusps
    widths = (kappa * side.distance(tip[None])[0] ** 2 / 2 for tip, kappa in cusps)
    return any(width < _FIN * patch.half.max() for width in widths)


def _on_the_artificial_boundary(
    patch: Patch, grading: Grading, per_side: int, only_diffuses: bool
) -> Array:
    window, slack = patch.window, patch.window.domain.slack
    sides = box_faces(patch.lower, patch.upper)
    if len(patch.half) == 2 and patch.faces:
        # Cut the sides where the boundary meets them, so that the shortest piece is sampled too.
        ends = np.vstack([face.corners for face in patch.faces])
        whole_sides, sides = sides, []
        for side in whole_sides:
            assert isinstance(side, Curve)
            crossings = ends[side.distance(ends) <= CUT_SLACKS * slack]
            sides += side.cut(side.fraction(crossings), CUT_SLACKS * slack)
    samples = []
    for side in sides:
        n = _count(side, patch, per_side, int(_LEAST_OF_A_SIDE * per_side))
        t = np.append(_open_fractions(n), grading.sinh_mapped(side, n, _NEAREST_SINGULARITY))
        if only_diffuses and _crosses_a_cusp(side, patch, grading):
            t = np.array([0.5])
        samples.append(_chequered(side.sample(t)[0]))
    points = np.vstack(samples)
    on_the_window = (points <= window.lower + slack) | (points >= window.upper - slack)
    points = points[on_the_window.any(axis=1)]
    return points[patch.contains(points)]


def _on_the_boundary(
    patch: Patch, piece: Piece, grading: Grading, per_side: int, degree: int
) -> tuple[Array, Array, Array]:
    """Return the ``boundary``, ``normals`` and ``off_corners`` of one piece."""
    face = piece.face
    n = max(_count(face, patch, per_side), grading.fewest_nodes(piece, per_side))
    if grading.at_a_junction:
        n = int(_NEAR_A_JUNCTION * n)
        if any(piece.ends):
            n = max(n, _ENDING_AT_A_JUNCTION * per_side)
    mapped, graded = grading.sinh_mapped(face, n), grading.geometric(piece, degree)
    points, normals = face.sample(np.concatenate([_fractions(n), mapped, *graded]))

    off_corners = points
    if len(face.corners):
        t = _open_fractions(n)
        if face.across is None:
            # Where the flux may be unbounded, a graded node is drawn back as its corner is, so that
            # none is imposed there. Elsewhere it must be, or both degrees would err alike.
            for k, (near, corner) in enumerate(zip(graded, piece.ends)):
                if corner and not corner.has_bounded_flux:
                    graded[k] = np.full(len(near), t[-k])
        off_corners, _ = face.sample(np.concatenate([t, mapped, *graded]))
    for row, corner in zip((0, n - 1), piece.ends):
        if corner:
            points[row] = corner.place

    points, normals, off_corners = map(_chequered, (points, normals, off_corners))
    kept = np.ones(len(points), dtype=bool)
    for place in grading.jumps:  # where u has no one value
        kept &= np.any(abs(points - place) > 0, axis=1)
    return points[kept], normals[kept], off_corners[kept]


def _layers(patch: Patch, faces: list[Face], per_side: int, degree: int) -> tuple[Array, Array]:
    """Return interior nodes along the faces; and those across any region thinner than the grid."""
    samples = [face.sample(_open_fractions(_count(face, patch, per_side))) for face in faces]
    x = np.vstack([_chequered(points) for points, _ in samples])
    normals = np.vstack([_chequered(normals) for _, normals in samples])
    half_along_normal = np.linalg.norm(normals * patch.half, axis=1)
    outward = normals * patch.half**2 / half_along_normal[:, None]  # of length 1 in [-1, 1]^dim
    layers = [x - depth / degree**2 * outward for depth in _LAYER_DEPTHS[len(patch.half)]]

    width = patch.window.clearance(x, -normals)
    thin = width < _THIN * half_along_normal
    across = [x[thin] - t * width[thin, None] * normals[thin] for t in _ACROSS_A_THIN_REGION]
    return np.vstack(layers), np.vstack(across)


def _inside(patch: Patch, points: Array, clearance: float) -> Array:
    points = points[np.all(abs(points - patch.centre) < patch.half, axis=1)]
    return points[patch.contains(points, clearance)]


def _irregular(
    patch: Patch, pieces: list[Piece], grading: Grading, degree: int, only_diffuses: bool
) -> NodeSet:
    dim = len(patch.half)
    per_side = _odd_in_space(round(_DENSER[dim] * (degree + _WITH_ENDS)), dim)
    interior = patch.from_reference(_interior_grid(per_side, dim))
    boundary = normals = off_corners = in_thin_regions = interior[:0]
    across = np.empty(0, dtype=np.intp)
    if pieces:
        faces = [piece.face for piece in pieces]
        samples = [_on_the_boundary(patch, piece, grading, per_side, degree) for piece in pieces]
        boundary, normals, off_corners = map(np.vstack, zip(*samples))
        materials = [OUTSIDE if face.across is None else face.across for face in faces]
        across = np.repeat(materials, [len(points) for points, _, _ in samples])
        layers, in_thin_regions = _layers(patch, faces, per_side, degree)
        interior = np.vstack([interior, layers])
    interior = _inside(patch, interior, CLEARANCE * patch.half.min())
    interior = np.vstack([interior, _inside(patch, in_thin_regions, 0.0)])
    artificial = _on_the_artificial_boundary(patch, grading, per_side, only_diffuses)
    reference = (np.vstack([interior, boundary, artificial]) - patch.centre) / patch.half
    on_boundary = np.repeat([True, False], [len(boundary), len(artificial)])
    return NodeSet(
        reference, len(interior), on_boundary, boundary, normals, off_corners, across, False
    )


def nodes_of(
    patch: Patch, degree: int, enrichment: Enrichment | None = None, only_diffuses: bool = False
) -> NodeSet:
    """Return a patch's nodes, for a spline of the given degree and any singular functions.

    ``only_diffuses`` says that the material is isotropic, and has no flow.
    """
    grading = Grading(patch, enrichment)
    pieces = grading.pieces()
    own_corners = {end for piece in pieces for end in piece.ends}
    other_functions = sum(n for each, n in grading.counts.items() if each not in own_corners)
    needs_grading = (
        len(pieces) > len(patch.faces)
        or any(piece.has_a_strong_end for piece in pieces)
        or grading.at_a_junction
        or grading.jumps
        or other_functions > _SPARE_FUNCTIONS
    )
    if patch.boundary_sides is None or needs_grading:
        return _irregular(patch, pieces, grading, degree, only_diffuses)
    return _regular(patch, patch.boundary_sides, degree)
