"""The binary tree, quadtree or octree whose leaves place the patches."""

import copy
from collections.abc import Iterable
from itertools import product

import numpy as np

from ..base.arrays import Array
from ..geometry.domains import Domain

#: A level, then an index along each axis.
Cell = tuple[int, ...]

#: By dimension, the first cells across the domain's narrowest extent. Cells are cheap on a line.
_ROOTS_ACROSS = {1: 8, 2: 2, 3: 2}
#: A long, thin domain gets stretched cells, at most this many, to keep the first solve small.
_MOST_ROOTS = {1: 8, 2: 128, 3: 64}
#: Cells grow by this factor until they are few enough; a small step wastes little of the limit.
_GROWTH = 1.1
#: The narrowest cell, in slacks of the domain. Below it, nodes would be a few roundings apart.
_NARROWEST = 4000


def lineage(cell: Cell) -> set[Cell]:
    """Return a cell and all that it was split from."""
    return {(cell[0] - up, *(i >> up for i in cell[1:])) for up in range(cell[0] + 1)}


class Tree:
    """Nearly square cells over a domain's bounding box; neighbours differ by at most a level."""

    def __init__(self, domain: Domain) -> None:
        extent = domain.upper - domain.lower
        side = extent.min() / _ROOTS_ACROSS[domain.dim]
        while np.prod(np.maximum(np.round(extent / side), 1)) > _MOST_ROOTS[domain.dim]:
            side *= _GROWTH
        counts = np.maximum(np.round(extent / side), 1).astype(int)
        self._origin, self._root = domain.lower, extent / counts
        self.leaves = frozenset((0, *index) for index in product(*map(range, counts)))
        #: The level of the smallest cells that are worth making.
        self.deepest = int(np.log2(self._root.min() / (_NARROWEST * domain.slack)))

    def box(self, cell: Cell) -> tuple[Array, Array]:
        """Return a cell's lowest and highest corners."""
        size = self._root * 0.5 ** cell[0]
        lower = self._origin + size * cell[1:]
        return lower, lower + size

    def leaf_at(self, point: Array) -> Cell:
        """Return the leaf that holds a point of the bounding box."""
        return min(self.leaves, key=lambda c: np.max(abs(point - np.clip(point, *self.box(c)))))

    def split(self, cells: Iterable[Cell]) -> "Tree":
        """Return the tree in which these leaves have given way to their children."""
        leaves = set(self.leaves)
        _split(leaves, cells)
        finer = copy.copy(self)
        finer.leaves = frozenset(leaves)
        return finer


def _split(leaves: set[Cell], cells: Iterable[Cell]) -> None:
    """Replace leaves by their children, splitting coarser neighbours first."""
    for cell in cells:
        if cell not in leaves:
            continue
        level, *index = cell
        around = product(*(((i - 1) // 2, (i + 1) // 2) for i in index))
        _split(leaves, ((level - 1, *coarser) for coarser in around))
        leaves.remove(cell)
        leaves.update((level + 1, *c) for c in product(*((2 * i, 2 * i + 1) for i in index)))
