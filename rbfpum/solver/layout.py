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
_ACROSS = (0.05, 0.17, 0.33, 0.45)
_DENSER = {1: 1.0, 2: 1.5, 3: 1.4}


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
        for t in _fractions(degree + (4 if dim < 3 else 3))
    )
    normals = np.repeat(np.kron(np.eye(dim), [[-1], [1]]), len(edge) // (2 * dim), axis=0)
    interior = tensor(*[lobatto(degree + 3)[1:-1]] * dim)
    return np.vstack([interior, 2 * edge - 1]), edge, lookup, normals


def _full(patch: Patch, walls: tuple[bool, ...], degree: int) -> Layout:
    reference, edge, lookup, normals = _template(len(patch.half), degree)
    marked = np.repeat(walls, len(edge) // len(walls))
    boundary = lookups = edge[:0]
    if patch.faces:
        boundary, lookups = (lerp(patch.lower, patch.upper, t[marked]) for t in (edge, lookup))
    return Layout(reference, len(reference) - len(edge), marked, boundary, normals[marked], lookups)


def _count(face: Face, patch: Patch, across: int, least: int = 4) -> int:
    """Return the nodes a side for a face, given the number for one that spans the patch."""
    low, high = face.bounds
    span = (high - low) / (2 * patch.half)
    if not isinstance(face, Curve):
        return int(np.ceil(across * np.sqrt(span.max())))
    bend = face.length / np.linalg.norm(high - low)
    return max(least, int(np.ceil(across * bend * span.sum() ** 0.6)))


def _rim(patch: Patch, across: int) -> Array:
    sides = box_faces(patch.lower, patch.upper)
    if len(patch.half) == 2:
        # Sample each stretch between crossings of the boundary, however short it is.
        ends = np.vstack([face.corners for face in patch.faces])
        slack = 4 * patch.window.domain.slack
        sides = [
            stretch
            for side in sides
            if isinstance(side, Curve)
            for stretch in side.cut(side.fraction(ends[side.distance(ends) <= slack]), slack)
        ]
    points = np.vstack(
        [s.sample(_fractions(_count(s, patch, across, across // 2))[1])[0] for s in sides]
    )
    slack = patch.window.domain.slack
    outermost = (points <= patch.window.lower + slack) | (points >= patch.window.upper - slack)
    points = points[outermost.any(axis=1)]
    return points[patch.holds(points)]


def _cut(patch: Patch, degree: int) -> Layout:
    dim = len(patch.half)
    across = round(_DENSER[dim] * (degree + 3))
    samples = []
    for face in patch.faces:
        t, drawn_in = _fractions(_count(face, patch, across))
        points, outward = face.sample(t)
        samples.append((points, outward, face.sample(drawn_in)[0] if len(face.corners) else points))
    boundary, normals, lookup = (np.vstack(part) for part in zip(*samples))
    # The grid is cut off anywhere, so layers along the boundary stand in for its clustering.
    inward = normals * patch.half**2 / np.linalg.norm(normals * patch.half, axis=1, keepdims=True)
    depths = (1.0, 6.0) if dim == 2 else (1.5,)
    layers = [lookup - depth / degree**2 * inward for depth in depths]
    # Where the domain is thinner than the grid is fine, nodes are strung across it instead.
    width = patch.window.clearance(lookup, -normals)
    thin = width < 0.4 * np.linalg.norm(normals * patch.half, axis=1)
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
