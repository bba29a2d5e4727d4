"""Which patches to split."""

import numpy as np

from ..base.arrays import Array, Mask
from .coupling import Fit
from .residuals import unresolved
from .tree import Cell, Tree
from .workspace import Workspace

#: A step splits only the patches within this factor of the worst, since the worst pollute the rest.
_NEAR_THE_WORST = 1e-3
#: The levels that f alone may split before a solve is made to confirm that they were needed.
_LEVELS_AHEAD = 4
#: Beside the largest predicted residual, one this much smaller is rounding.
_ROUNDING = 1e-12


def splittable(tree: Tree, fit: Fit) -> Mask:
    """Say which patches are still large enough to split."""
    return np.array([patch.cell[0] < tree.deepest for patch in fit.solution.cover.patches])


def mark(tree: Tree, fit: Fit, indicator: Array, threshold: float) -> list[Cell]:
    """Return the cells to split: the worst of those above the threshold and above rounding."""
    wanted = splittable(tree, fit) & (indicator > np.maximum(threshold, fit.noise))
    wanted &= indicator >= _NEAR_THE_WORST * indicator[wanted].max(initial=0)
    return [fit.solution.cover.patches[j].cell for j in np.flatnonzero(wanted)]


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
        finer = tree.split(
            p.cell for p, r in zip(fresh, residuals) if r > bar and p.cell[0] < tree.deepest
        )
        if not work.has_room(finer, max_nodes):
            break
        tree = finer
    return tree, seen
