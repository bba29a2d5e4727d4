"""The binary tree, quadtree or octree whose leaves place the patches."""

import copy
from collections.abc import Iterable
from itertools import product

import numpy as np

from ..base.arrays import Array
from ..geometry.domains import Domain

#: A level, then an index along each axis.
Cell = tuple[int, ...]

_MOST_ROOTS = {1: 8, 2: 128, 3: 64}


def lineage(cell: Cell) -> set[Cell]:
    """Return a cell and all that it was split from."""
    return {(cell[0] - up, *(i >> up for i in cell[1:])) for up in range(cell[0] + 1)}


class Tree:
    """Nearly square cells over a domain's bounding box; neighbours differ by at most a level."""

    def __init__(self, domain: Domain) -> None:
        extent = domain.upper - domain.lower
        side = extent.min() / (8 if domain.dim == 1 else 2)
        while np.prod(np.maximum(np.round(extent / side), 1)) > _MOST_ROOTS[domain.dim]:
            side *= 1.1
        counts = np.maximum(np.round(extent / side), 1).astype(int)
        self._origin, self._root = domain.lower, extent / counts
        self.leaves: set[Cell] = {(0, *index) for index in product(*map(range, counts))}
        # Below this level, the nodes of a cell would be only a few roundings apart.
        self.deepest = int(np.log2(self._root.min() / (4000 * domain.slack)))

    def copy(self) -> "Tree":
        """Return a tree that can be split without changing this one."""
        twin = copy.copy(self)
        twin.leaves = set(self.leaves)
        return twin

    def box(self, cell: Cell) -> tuple[Array, Array]:
        """Return a cell's lowest and highest corners."""
        size = self._root * 0.5 ** cell[0]
        lower = self._origin + size * cell[1:]
        return lower, lower + size

    def split(self, cells: Iterable[Cell]) -> None:
        """Replace leaves by their children, splitting coarser neighbours first."""
        for cell in cells:
            if cell not in self.leaves:
                continue
            level, *index = cell
            around = product(*(((i - 1) // 2, (i + 1) // 2) for i in index))
            self.split((level - 1, *coarser) for coarser in around)
            self.leaves.remove(cell)
            self.leaves.update(
                (level + 1, *c) for c in product(*((2 * i, 2 * i + 1) for i in index))
            )
