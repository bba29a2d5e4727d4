"""The cells that place the patches: boxes, each made by halving another along some axes."""

import copy
from collections.abc import Iterable, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices, Mask, pairs_in_boxes
from ..geometry.domains import Domain

#: By dimension, the first cells across the domain's narrowest extent. Cells are cheap on a line.
_ROOTS_ACROSS = {1: 8, 2: 2, 3: 2}
#: A long, thin domain gets stretched cells, at most this many, to keep the first solve small.
_MOST_ROOTS = {1: 8, 2: 128, 3: 64}
#: Cells grow by this factor until they are few enough; a small step wastes little of the limit.
_GROWTH = 1.1
#: The narrowest cell, in slacks of the domain. Below it, nodes would be a few slacks apart.
_NARROWEST = 4000
#: New cells that are compared with all the others at once, which bounds the memory.
_BATCH = 512


class Cell(NamedTuple):
    """Along each axis: how often a first cell was halved, and the place among cells that wide."""

    levels: tuple[int, ...]
    places: tuple[int, ...]

    @property
    def depth(self) -> int:
        """The level of its narrowest side."""
        return max(self.levels)

    @property
    def long_axes(self) -> Mask:
        """The axes to halve if there is no reason to stretch it: those halved least so far."""
        return np.array(self.levels) == min(self.levels)

    def halved(self, axes: Iterable[bool]) -> list["Cell"]:
        """Return the cells made by halving this one along the marked axes."""
        cuts = [int(cut) for cut in axes]
        levels = tuple(level + cut for level, cut in zip(self.levels, cuts))
        ranges = (range(i << cut, (i + 1) << cut) for i, cut in zip(self.places, cuts))
        return [Cell(levels, places) for places in product(*ranges)]


class Tree:
    """Cells over a domain's bounding box. Those that touch differ by at most a level an axis."""

    def __init__(self, domain: Domain) -> None:
        extent = domain.upper - domain.lower
        side = extent.min() / _ROOTS_ACROSS[domain.dim]
        while np.prod(np.maximum(np.round(extent / side), 1)) > _MOST_ROOTS[domain.dim]:
            side *= _GROWTH
        counts = np.maximum(np.round(extent / side), 1).astype(int)
        self._origin, self._root = domain.lower, extent / counts
        self.leaves = frozenset(Cell((0,) * domain.dim, i) for i in product(*map(range, counts)))
        #: The level of the smallest cells that are worth making.
        self.deepest = int(np.log2(self._root.min() / (_NARROWEST * domain.slack)))

    def box(self, cell: Cell) -> tuple[Array, Array]:
        """Return a cell's lowest and highest corners."""
        size = self._root * 0.5 ** np.array(cell.levels)
        lower = self._origin + size * cell.places
        return lower, lower + size

    def leaves_at(self, points: Array) -> list[Cell]:
        """Return a leaf that holds each point of the bounding box."""
        leaves = sorted(self.leaves)
        _, lower, upper = _spans(leaves)
        x = np.clip((points - self._origin) / self._root, 0, upper.max(axis=1))
        point, leaf = pairs_in_boxes(x, lower.T, upper.T)
        return [leaves[j] for j in leaf[np.unique(point, return_index=True)[1]]]

    def split(self, axes: Mapping[Cell, Iterable[bool]]) -> "Tree":
        """Return the tree with these leaves halved along these axes, and others to keep balance."""
        leaves = set(self.leaves)
        while axes:
            fresh = [child for cell, cuts in axes.items() for child in cell.halved(cuts)]
            leaves.difference_update(axes)
            leaves.update(fresh)
            axes = _too_wide(fresh, list(leaves))
        finer = copy.copy(self)
        finer.leaves = frozenset(leaves)
        return finer


def _spans(cells: list[Cell]) -> tuple[Indices, Array, Array]:
    """Return the levels and the ends of cells, a row for each axis, in widths of a first cell."""
    levels, index = np.array([c.levels + c.places for c in cells]).T.reshape(2, -1, len(cells))
    return levels, index * 0.5**levels, (index + 1) * 0.5**levels


def _too_wide(fresh: list[Cell], leaves: list[Cell]) -> dict[Cell, Mask]:
    """Return the axes along which a leaf is two levels above another, one of them being fresh."""
    found: dict[Cell, Mask] = {}
    levels, lower, upper = _spans(leaves)
    for start in range(0, len(fresh), _BATCH):
        own, low, high = _spans(fresh[start : start + _BATCH])
        touch = np.ones((own.shape[1], len(leaves)), dtype=bool)
        for k in range(len(own)):
            touch &= (low[k, :, None] <= upper[k]) & (lower[k] <= high[k, :, None])
        new, old = np.nonzero(touch)
        finer = own[:, new] - levels[:, old]
        for cells, rows, wide in ((leaves, old, finer > 1), (fresh, start + new, finer < -1)):
            for axis, pair in zip(*np.nonzero(wide)):
                found.setdefault(cells[rows[pair]], np.zeros(len(own), dtype=bool))[axis] = True
    return found
