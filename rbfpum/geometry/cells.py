"""Joining nodes into cells for drawing, so that none crosses a slit or a hole."""

from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np
from scipy.spatial import Delaunay

from ..base.arrays import Array, Indices, Mask
from .domains import Domain
from .faces import SPOTS, Curve, Face, cross
from .partition import Partition
from .precision import SHORTEST


def _upright(cells: Indices, points: Array, rounding: float) -> Indices:
    """Order each cell's corners to give it a positive volume, and drop the cells that have none.

    Delaunay's order is arbitrary in space, and it joins four nodes in a plane to a flat cell.
    """
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    volumes = np.linalg.det(edges)
    cells[volumes < 0, :2] = cells[volumes < 0, 1::-1]
    longest = np.linalg.norm(edges, axis=2).max(axis=1)
    return cells[abs(volumes) > rounding * longest ** (points.shape[1] - 1)]


def _crosses(face: Face, start: Array, end: Array, gap: float) -> Mask:
    """Say which lines pass through a face, further than ``gap`` from their own ends."""
    length = np.linalg.norm(end - start, axis=1)
    hits = face.hits(start, (end - start) / length[:, None])
    crossing = np.any((gap < hits) & (hits < length - gap), axis=0)
    # A line that starts on a flat face lies along it, or leaves it. A chord lies beside its arc.
    on = [face.distance(x[crossing]) <= gap for x in (start, end)]
    crossing[crossing] = ~(on[0] & on[1]) if face.is_curved else ~(on[0] | on[1])
    return crossing


def _astride(cells: Indices, nodes: Array, faces: list[Face], gap: float) -> Mask:
    """Say which cells have an edge that passes through any of the faces."""
    corners, found = nodes[cells], np.zeros(len(cells), dtype=bool)
    lower, upper = corners.min(axis=1).T.copy(), corners.max(axis=1).T.copy()
    for face in faces:
        low, high = (end[:, None] for end in face.bounds)
        near = np.flatnonzero(np.all((lower < high) & (low < upper), axis=0))
        for start, end in combinations(corners[near].swapaxes(0, 1), 2):
            found[near] |= _crosses(face, start, end, gap)
    return found


def _fill(nodes: Array, first: int, chain: list[int], last: int) -> Iterator[tuple[int, int, int]]:
    """Triangulate between an edge and a chain of nodes, taking the one that sees it widest."""
    waiting = [(first, chain, last)]
    while waiting:
        first, chain, last = waiting.pop()
        if chain:
            a, b = nodes[first] - nodes[chain], nodes[last] - nodes[chain]
            k = int(np.arctan2(abs(cross(a, b)), np.sum(a * b, axis=1)).argmax())
            yield first, chain[k], last
            waiting += [(first, chain[:k], chain[k]), (chain[k], chain[k + 1 :], last)]


def _with_edge(cells: Indices, nodes: Array, first: int, last: int, gap: float) -> Indices:
    """Remake the triangles that lie across the line between two nodes, so that it is an edge."""
    start, length = nodes[first], np.linalg.norm(nodes[last] - nodes[first])
    way, offsets = (nodes[last] - start) / length, nodes[cells] - start
    side, along = cross(way, offsets), offsets @ way
    side[abs(side) <= gap] = 0
    next_side, next_along = np.roll(side, -1, axis=1), np.roll(along, -1, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = along + (next_along - along) * side / (side - next_side)
    cut = (side * next_side < 0) & (reach > 0) & (reach < length)
    if not cut.any():
        return cells
    made: list[tuple[int, int, int]] = []
    for sign in (1, -1):
        ends = np.where(sign * side > 0, cells, np.roll(cells, -1, axis=1))[cut]
        chain = ends[np.argsort(reach[cut])]
        made += _fill(nodes, first, chain[np.diff(chain, prepend=-1) != 0].tolist(), last)
    return np.vstack([cells[~cut.any(axis=1)], made])


def _following(cells: Indices, nodes: Array, curves: list[Face], gap: float) -> Indices:
    """Make an edge between each node on a curve and the next."""
    used = np.unique(cells)
    for curve in curves:
        assert isinstance(curve, Curve)
        if not _astride(cells, nodes, [curve], gap).any():
            continue
        on = used[curve.distance(nodes[used]) <= gap]
        on = on[np.argsort(curve.fraction(nodes[on]))].tolist()
        on += on[:1] * bool(np.ptp(curve.corners, axis=0).max() <= gap)
        corners = nodes[cells]
        near = np.all(corners.min(axis=1) <= curve.bounds[1] + gap, axis=1)
        near &= np.all(corners.max(axis=1) >= curve.bounds[0] - gap, axis=1)
        own = cells[near]
        for first, last in pairwise(on):
            if not np.any(np.any(own == first, axis=1) & np.any(own == last, axis=1)):
                own = _with_edge(own, nodes, first, last, gap)
        cells = np.vstack([cells[~near], own])
    return cells


def simplices(nodes: Array, partition: Partition) -> Indices:
    """Join nodes into lines, triangles or tetrahedra. In the plane they follow interfaces too."""
    domain = partition.domain
    gap, points = SHORTEST * domain.slack, (nodes - domain.lower) / domain.size
    if domain.dim == 1:
        order = np.argsort(nodes[:, 0])
        cells = np.column_stack([order[:-1], order[1:]])
        return cells[domain.contains(nodes[cells].mean(axis=1))]
    cells = Delaunay(points).simplices
    if domain.dim == 2:
        cells = _following(cells, nodes, partition.interfaces + domain.faces, gap)
    cells = _upright(cells, points, domain.slack / domain.size)
    cells = cells[domain.contains(nodes[cells].mean(axis=1))]
    return cells[~_astride(cells, nodes, domain.faces, gap)]


def part_banks(nodes: Array, cells: Indices, domain: Domain) -> tuple[Array, Array, Indices]:
    """Repeat each node on a slit, for the cells on its other bank.

    Return the nodes, the points at which to take their values, and the cells.
    """
    slits = [x for x in domain.faces if domain.well_inside(domain.nudged(*x.sample(SPOTS))).all()]
    on = np.any([np.zeros(len(nodes)), *(x.distance(nodes) <= domain.slack for x in slits)], axis=0)
    rows, columns = np.nonzero(on[cells])
    x, middles = nodes[cells[rows, columns]], nodes[cells[rows]].mean(axis=1)
    apart, way = np.zeros(len(rows), dtype=bool), middles - x
    way /= np.linalg.norm(way, axis=1, keepdims=True)
    by_default = domain.off_the_boundary(x)
    for slit in slits:
        normals = slit.sample(SPOTS)[1][:1]
        own = _crosses(slit, by_default, middles, 0.0) & (way @ normals[0] < 0)
        apart, way = apart | own, way - own[:, None] * normals
    repeated, first, number = np.unique(
        cells[rows[apart], columns[apart]], return_index=True, return_inverse=True
    )
    cells = cells.copy()
    cells[rows[apart], columns[apart]] = len(nodes) + number
    banked = domain.nudged(x, way)[apart][first]
    return np.vstack([nodes, nodes[repeated]]), np.vstack([nodes, banked]), cells
