"""Differentiation along the lines of a grid whose cells are not square, or of any grid in space.

On a long, narrow grid, the derivative across it is far larger than that along it. The small error
that a fit in the plane makes in the first can then swamp the second, and turn the sign of an
eigenvalue. A fit on one grid line makes no such error. So where every node lies on lines that run
from wall to wall, the matrices are those of the method in one dimension, applied to each line.

In space that also saves most of the time and memory: beside a wall of a grid, a stencil needs some
hundreds of nodes to reach as many layers as its degree asks for.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ...base.arrays import Array, Indices
from .nodes import NodeSet
from .stretch import SAME_SHAPE

#: Nodes are on one line if they are within so many slacks of it.
_ON_A_LINE = 1000
#: Lines whose nodes agree to so many digits share their matrices.
_DIGITS = 12
#: Second derivatives need so many nodes on each line.
_FEWEST = 3


class OnALine(Protocol):
    """The matrices of nodes on a line."""

    laplacian: sparse.csr_array
    degrees: Indices

    @property
    def gradient(self) -> tuple[sparse.csr_array, ...]: ...


class Grid(NamedTuple):
    """The first and second derivatives along each of a grid's ``axes``, which are rows."""

    axes: Array
    first: tuple[sparse.csr_array, ...]
    second: tuple[sparse.csr_array, ...]
    degrees: Indices

    def matrix(self, D: Array) -> sparse.csr_array:
        """Return the matrix of a first or second derivative, given its coefficients."""
        along = self.axes @ D if D.ndim == 1 else self.axes @ D @ self.axes.T
        total = sparse.csr_array(self.first[0].shape)
        for k, *other in np.argwhere(abs(along) > np.finfo(float).eps):
            if not other:
                matrix = self.first[k]
            else:
                matrix = self.second[k] if other == [k] else self.first[k] @ self.first[other[0]]
            total = total + along[k, *other] * matrix
        return total


def _ranks(values: Array, tolerance: float) -> Indices:
    """Number the distinct values in rising order."""
    rising = np.sort(values)
    return np.searchsorted(rising[1:][np.diff(rising) > tolerance], values, side="right")


def _lines(nodes: NodeSet, ranks: Indices, axis: int) -> Iterator[Indices]:
    """Yield the runs of nodes along an axis: first those along walls, then those between walls."""
    # In this order the nodes of a grid line are consecutive, and each has a link to the next.
    across = np.delete(ranks, axis, axis=1)
    order = np.lexsort((ranks[:, axis], *across.T))
    middles = (nodes.x[order[:-1]] + nodes.x[order[1:]]) / 2
    on_one_line = np.all(across[order[:-1]] == across[order[1:]], axis=1)
    inside = on_one_line & nodes.domain.well_inside(middles)
    on_a_wall = on_one_line & nodes.domain.near(middles, nodes.domain.slack)
    # A run is a chain of links of one kind. Inside, it ends at any boundary node, as on a slit.
    for links, may_pass in ((on_a_wall, True), (inside, nodes.interior[order])):
        arrives, leaves = np.append(False, links), np.append(links, False)
        passes = arrives & leaves & may_pass
        starts, ends = np.flatnonzero(leaves & ~passes), np.flatnonzero(arrives & ~passes)
        yield from (order[i : j + 1] for i, j in zip(starts, ends))


def _along(
    lines: list[Indices], t: Array, on_a_line: Callable[[Array], OnALine]
) -> tuple[sparse.csr_array, sparse.csr_array, Indices]:
    """Return the two derivatives along an axis, and their degrees. A node takes its last line."""
    made: dict[tuple[float, ...], OnALine] = {}
    each = []
    for line in lines:
        offsets = t[line] - t[line[0]]
        shape = tuple((offsets / np.ptp(t)).round(_DIGITS))
        each.append(made[shape] if shape in made else made.setdefault(shape, on_a_line(offsets)))
    every, last = np.concatenate(lines), np.empty(len(t), dtype=np.intp)
    last[every] = np.arange(len(every))
    gather = sparse.eye_array(len(t), format="csr")[every]
    first = sparse.block_diag([D.gradient[0] for D in each], format="csr")[last] @ gather
    second = sparse.block_diag([D.laplacian for D in each], format="csr")[last] @ gather
    degrees = np.concatenate([D.degrees for D in each])[last]
    return sparse.csr_array(first), sparse.csr_array(second), degrees


def grid_of(nodes: NodeSet, on_a_line: Callable[[Array], OnALine]) -> Grid | None:
    """Return the derivatives along the lines of the nodes, if they are such a grid."""
    domain, n, M = nodes.domain, len(nodes.x), nodes.stretch
    is_turned = not np.allclose(M, np.diag(M.diagonal()))
    axes = np.linalg.eigh(M)[1].T if is_turned else np.eye(domain.dim)
    t = (nodes.x - domain.lower) @ axes.T
    ranks = np.column_stack([_ranks(column, _ON_A_LINE * domain.slack) for column in t.T])
    if domain.dim == 1 or _FEWEST * ranks.max() > n or not all(map(len, domain.on_faces(nodes.x))):
        return None
    lines = [list(_lines(nodes, ranks, axis)) for axis in range(domain.dim)]
    for own in lines:
        if not own or min(map(len, own)) < _FEWEST or len(np.unique(np.concatenate(own))) < n:
            return None
    sides = np.concatenate([np.diff(t[line, k]) for k, own in enumerate(lines) for line in own])
    if domain.dim == 2 and sides.max() < SAME_SHAPE * sides.min():
        return None
    first, second, degrees = zip(*(_along(own, t[:, k], on_a_line) for k, own in enumerate(lines)))
    # A mixed derivative also uses the lines that cross a node's own.
    lowest = np.min(degrees, axis=0)
    nearby = [np.minimum.reduceat(lowest[D.indices], D.indptr[:-1]) for D in first]
    return Grid(axes, first, second, np.min([lowest, *nearby], axis=0))
