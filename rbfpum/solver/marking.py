"""Which patches to split."""

from collections.abc import Callable, Iterable
from itertools import compress

import numpy as np

from ..base.arrays import Array, Indices, Mask
from .coupling import Fit
from .directions import comparable
from .patch import Patch
from .residuals import unresolved
from .tree import Cell, Tree
from .workspace import Workspace

#: A step splits only the patches within one of these factors of the worst, since the worst pollute
#: the rest. It takes the first for which there are nodes; past the last, a step would gain little.
_SHARES = (1e-3, 0.03, 0.2, 0.5)
#: The first factor, and f alone, may use one in this many of the nodes. The rest are spent with
#: care, so that a run which cannot meet tol ends about as well as any run could.
_FREELY = 4
#: A cell this many times as wide as a stretch of the boundary still has a node on it.
_STRETCHES_ACROSS = 4
#: The levels that f alone may split before a solve is made to confirm that they were needed.
_LEVELS_AHEAD = 4
#: Beside the largest predicted residual, one this much smaller is rounding.
_ROUNDING = 1e-12


def splittable(tree: Tree, fit: Fit) -> Mask:
    """Say which patches are still large enough to split."""
    return np.array([patch.cell.depth < tree.deepest for patch in fit.solution.cover.patches])


def mark(tree: Tree, fit: Fit, indicator: Array, threshold: float) -> Array:
    """Return the indicator of the patches above the threshold and above rounding; 0 elsewhere."""
    return indicator * (splittable(tree, fit) & (indicator > np.maximum(threshold, fit.noise)))


def _cuts(patches: Iterable[Patch], axes: Mask) -> dict[Cell, Mask]:
    """Say how to halve each patch's cell. One that wants every axis is first made square."""
    return {p.cell: p.cell.long_axes if cuts.all() else cuts for p, cuts in zip(patches, axes)}


def split_worst(
    work: Workspace,
    tree: Tree,
    fit: Fit,
    marks: Array,
    axes_of: Callable[[Indices], Mask],
    max_nodes: int,
) -> Tree | None:
    """Split the worst of the marked patches: fewer as nodes run short, and None if too few."""
    marked = np.flatnonzero(marks >= _SHARES[0] * marks.max())
    axes = axes_of(marked)
    for share in _SHARES:
        chosen = marks[marked] >= share * marks.max()
        patches = (fit.solution.cover.patches[j] for j in marked[chosen])
        finer = tree.split(_cuts(patches, axes[chosen]))
        if work.has_room(finer, max_nodes // _FREELY if share == _SHARES[0] else max_nodes):
            return finer
    return None


def first_tree(work: Workspace, max_nodes: int) -> Tree:
    """Return the first cells, split until nodes fall on each stretch with its own condition."""
    tree = Tree(work.problem.domain)
    if not work.has_room(tree, max_nodes):
        raise ValueError(f"the first solve needs more than max_nodes={max_nodes}; raise it")
    for stretch in work.problem.conditions.stretches:
        middle, length = np.mean(stretch.bounds, axis=0), np.ptp(stretch.bounds, axis=0).max()
        while (cell := tree.leaf_at(middle)).depth < tree.deepest:
            finer = tree.split({cell: cell.long_axes})
            if np.ptp(tree.box(cell), axis=0).max() < _STRETCHES_ACROSS * length:
                break
            if not work.has_room(finer, max_nodes):
                return tree
            tree = finer
    return tree


def look_ahead(
    work: Workspace, tree: Tree, seen: frozenset[Cell], threshold: float, max_nodes: int
) -> tuple[Tree, frozenset[Cell]]:
    """Split, without a solve, the patches that f alone shows to be too large.

    Cells in ``seen`` are passed over. Return the new tree, and the cells seen by now.
    """
    for _ in range(_LEVELS_AHEAD):
        fresh = [patch for patch in work.patches(tree) if patch.walls and patch.cell not in seen]
        if not fresh:
            break
        seen |= {patch.cell for patch in fresh}
        residuals = unresolved(work.problem, fresh, work.coarse.space.degree)
        bar = max(threshold, _ROUNDING * residuals.max())
        chosen = (residuals.max(axis=1) > bar) & [p.cell.depth < tree.deepest for p in fresh]
        finer = tree.split(_cuts(compress(fresh, chosen), comparable(residuals[chosen])))
        if not work.has_room(finer, max_nodes // _FREELY):
            break
        tree = finer
    return tree, seen
