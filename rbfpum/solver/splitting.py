"""Making the next tree: which cells to halve, along which axes, and how many times."""

from collections.abc import Iterable
from itertools import compress

import numpy as np

from ..base.arrays import Array, Indices, Mask
from .coupling import Fit
from .directions import comparable, layer_rates, rough_axes, unresolved_axes
from .residuals import unresolved
from .review import Review
from .rounding import IN_DATA
from .sensitivity import PECLET
from .tree import Cell, Tree
from .workspace import Workspace

#: A step splits only the patches within one of these factors of the worst, since the worst pollute
#: the rest. It takes the first for which there are nodes; past the last, a step would gain little.
_SHARES = (1e-3, 0.03, 0.2, 0.5)
#: The first factor, and splits that no solve has asked for, may use one in this many of the nodes.
#: The rest are spent with care, so that a run which cannot meet tol ends as well as any run could.
_FREELY = 4
#: The same for the splits that f alone asks for, which are seldom wasted.
_FOR_F_ALONE = 2
#: A step also splits the patches above this part of the threshold, which would cost another.
_NEARLY = 0.5
#: A residual of this part of the solution may come from a layer. Smooth solutions leave less.
_BADLY = 1e-4
#: A cell this many times as wide as a stretch of the boundary still has a node on it.
_STRETCHES_ACROSS = 4
#: The levels that may be split before a solve is made to confirm that they were needed.
_LEVELS_AHEAD = 4
#: What f alone predicts is low, so this part of a patch's residual is enough to explain it.
_EXPLAINS = 0.03
#: A probe with this many times a patch's own residual has found something that its fit has not.
_UNSEEN = 3
#: While a feature stays unseen, each level lowers its indicator by at most this factor.
_GAIN_A_LEVEL = 4


def _split(tree: Tree, cells: Iterable[Cell], axes: Mask) -> Tree:
    """Halve cells along their axes. One with no axis marked is made less stretched."""
    cuts: dict[Cell, Mask] = {}
    for cell, own in zip(cells, axes):
        if cell.depth < tree.deepest:
            cuts[cell] = cuts.get(cell, False) | (own if own.any() else cell.long_axes)
    return tree.split(cuts)


def _into_the_layers(work: Workspace, tree: Tree, fit: Fit, marks: Array, room: int) -> Tree:
    """Make the badly fitted patches along walls as thin as the layers that can form there.

    A fit that cannot follow its layer is rough along every axis, and in a flow it spoils the fits
    far upstream. So this is done before anything else is split.
    """
    limit, bad = PECLET * fit.solution.space.degree, fit.residuals > _BADLY * fit.size
    patches = list(compress(fit.solution.cover.patches, bad & (marks > 0)))
    while (wide := layer_rates(work.problem, patches) > limit).any():
        chosen = np.flatnonzero(wide.any(axis=1))
        finer = _split(tree, (patches[j].cell for j in chosen), wide[chosen])
        if finer.leaves == tree.leaves or not work.has_room(finer, room):
            break
        patches = [patch for patch in work.patches(finer) if patch.cell not in tree.leaves]
        tree = finer
    return tree


def _own_axes(work: Workspace, fit: Fit, marked: Indices) -> Mask:
    """Mark the axes along which a fit has not converged, or f could explain its residual."""
    axes = unresolved_axes(fit.solution, marked)
    uncut = np.flatnonzero(axes.any(axis=1))
    if len(uncut):
        patches = [fit.solution.cover.patches[j] for j in marked[uncut]]
        predicted = unresolved(work.problem, patches, fit.solution.space.degree)
        axes[uncut] |= comparable(predicted) & (
            predicted > _EXPLAINS * fit.residuals[marked[uncut], None]
        )
    return axes


def refine(
    work: Workspace, tree: Tree, fit: Fit, found: Review, threshold: float, max_nodes: int
) -> Tree | None:
    """Split the worst of the marked patches: fewer as nodes run short, and None if too few."""
    cover, room = fit.solution.cover, max_nodes // _FREELY
    marks = found.marks(tree, fit, _NEARLY * threshold)
    if (finer := _into_the_layers(work, tree, fit, marks, room)) is not tree:
        return finer
    marked = np.flatnonzero(marks >= _SHARES[0] * marks.max())
    axes, levels = _own_axes(work, fit, marked), np.zeros(len(marked))
    if found.sore:
        errors, points = (part[marked] for part in found.sore)
        unseen = errors > _UNSEEN * fit.residuals[marked]
        axes[unseen] = rough_axes(work.problem, cover, marked[unseen], points[unseen])
        needed = np.log(np.maximum(errors / threshold, 1)) / np.log(_GAIN_A_LEVEL)
        levels = needed * (unseen & axes.any(axis=1))
    axes[found.sensitivity.doubtful[marked]] = False

    for share in _SHARES:
        chosen = marks[marked] >= share * marks.max()
        finer = _split(tree, (cover.patches[j].cell for j in marked[chosen]), axes[chosen])
        if work.has_room(finer, room if share == _SHARES[0] else max_nodes):
            break
    else:
        return None
    # Where a probe has found the place to blame, go straight on towards it.
    for level in range(1, _LEVELS_AHEAD):
        if not (chosen := chosen & (levels > level)).any():
            break
        deeper = _split(finer, finer.leaves_at(points[chosen]), axes[chosen])
        if not work.has_room(deeper, room):
            break
        finer = deeper
    return finer


def first_tree(work: Workspace, max_nodes: int) -> Tree:
    """Return the first cells, split until nodes fall on each stretch with its own condition."""
    tree = Tree(work.problem.domain)
    if not work.has_room(tree, max_nodes):
        raise ValueError(f"the first solve needs more than max_nodes={max_nodes}; raise it")
    while work.floating and (adrift := [*filter(work.coarse.is_adrift, work.patches(tree))]):
        tree = tree.split({patch.cell: patch.cell.long_axes for patch in adrift})
    for stretch in work.problem.conditions.stretches:
        middle, length = np.mean(stretch.bounds, axis=0), np.ptp(stretch.bounds, axis=0).max()
        while (cell := tree.leaves_at(middle[None])[0]).depth < tree.deepest:
            if np.ptp(tree.box(cell), axis=0).max() < _STRETCHES_ACROSS * length:
                break
            finer = tree.split({cell: cell.long_axes})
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
        chosen = residuals.max(axis=1) > max(threshold, IN_DATA * residuals.max())
        finer = _split(
            tree, (p.cell for p in compress(fresh, chosen)), comparable(residuals[chosen])
        )
        if not work.has_room(finer, max_nodes // _FOR_F_ALONE):
            break
        tree = finer
    return tree, seen
