"""The error estimate: how far a solve lies from better ones."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Mask, pairs_in_boxes, tensor, within
from .coupling import Fit
from .local import Local
from .patch import OVERLAP
from .sensitivity import Sensitivity, floor_of, of_two_degrees
from .solution import PatchSolution
from .space import Space, lobatto
from .tree import Tree
from .workspace import Workspace

#: The estimate is this many times the gap to the better solve, which is enough if that solve has
#: at most half the error.
SAFETY = 2.0
#: An estimate within this factor of the error that no splitting removes is as good as it gets.
AT_THE_FLOOR = 2 * SAFETY
#: A patch is stubborn if the higher degree leaves more than this part of its residual. That is
#: just under the half which SAFETY relies on.
_STUBBORN = 0.4
#: It must also have this part of the worst residual. The bar is low, because at a singularity the
#: error can be far above the residual.
_NOTABLE = 3e-3
#: Under stubborn patches the check refines until this part of their residual is left...
_CLEARED = 0.3
#: ...or for this many levels, each of which costs a solve.
_MOST_LEVELS = 4
#: It may pass the tree's deepest level by two, the least that it needs to see a trend.
_PAST_THE_DEEPEST = 2
#: It may use this many times ``max_nodes``, and a fixed number more, so that a run which stops at
#: that limit still gets an estimate.
_ROOM, _SPARE_NODES = 2, 50_000
#: With no room even so, the error is taken as this many residuals: more than any singularity tried
#: has needed.
ERROR_PER_RESIDUAL = 100
#: Deeper solves take minutes in space. There that bound is used, if it has this factor to spare.
_SPARE_IN_SPACE = 10
#: The changes from refining are summed as a geometric series. Its ratio is capped, so that a
#: residual which does not fall gives a finite estimate.
_SLOWEST_DECAY = 0.8
#: Unchanged patches are compared at one node in this many: a prime, to stay off the grid's lines.
_STRIDE = 23
#: A patch's weight is slight beyond the middle of its overlap.
_WEIGHTY = np.array([[-1], [1]]) * (1 + OVERLAP) / (1 + 2 * OVERLAP)
#: Two fits are compared on a grid this many times finer than their degree, which then shows a
#: polynomial's largest value to within a factor of √2 an axis.
_OVERSAMPLING = 2
#: Patches compared at once, which bounds the memory.
_BATCH = 128


class Check(NamedTuple):
    """An estimate of the largest error. One that is not ``whole`` could only have grown."""

    estimate: float
    sensitivity: Sensitivity
    whole: bool = True


def error_estimate(
    work: Workspace,
    tree: Tree,
    fit: Fit,
    flow: Sensitivity,
    *,
    unmet: float,
    hidden: float,
    threshold: float,
    max_nodes: int,
    failed: float = np.inf,
) -> Check:
    """Estimate the largest error of a solve on the tree; it is infinite if it cannot be trusted.

    ``flow`` is what ``of_flow`` found. ``unmet`` is an indicator that must not be explained away,
    and ``hidden`` an error that no solve on these patches shows. No more solves are spent on an
    estimate that has passed ``failed``; nor always on residuals far below ``threshold``.
    """
    better = work.solve(tree, fine=True)
    sensitivity = of_two_degrees(fit, better, flow)
    if sensitivity.singular or sensitivity.doubtful.any():
        return Check(np.inf, sensitivity)

    def estimate(gap: float) -> float:
        # A solve that responds too little to the load responds too little to its own residual.
        shortfall = sensitivity.amplification / fit.amplification
        seen = shortfall * max(gap + better.residuals.max() + hidden, fit.residuals.max())
        return float(SAFETY * max(seen, unmet, floor_of(work, fit)))

    gap = _largest_gap(fit.solution, better.solution, better.locals)
    # Near a singularity a higher degree gains little, so two degrees can agree and be wrong.
    notable = fit.residuals > np.maximum(_NOTABLE * fit.residuals.max(), fit.noise)
    stubborn = notable & (better.residuals > _STUBBORN * fit.residuals)
    if stubborn.any() and gap > SAFETY * floor_of(work, fit):
        if estimate(gap) > failed:
            return Check(estimate(gap), sensitivity, whole=False)
        at_worst = ERROR_PER_RESIDUAL * fit.residuals[stubborn].max()
        if work.problem.domain.dim == 3 and _SPARE_IN_SPACE * max(gap, at_worst) < threshold:
            return Check(estimate(max(gap, at_worst)), sensitivity)
        room = _ROOM * max_nodes + _SPARE_NODES
        gap = max(gap, _gap_to_smaller_patches(work, tree, fit, stubborn, room))
    return Check(estimate(gap), sensitivity)


@cache
def _samples(coarse: Space, fine: Space) -> tuple[Array, Array, Array]:
    grid = tensor(*[lobatto(_OVERSAMPLING * fine.degree + 1)] * fine.dim)
    return grid, coarse.values(grid), fine.values(grid)


def _largest_gap(coarse: PatchSolution, fine: PatchSolution, locals_: list[Local]) -> float:
    """Return the largest gap between two solves on any patch, where its weight is not slight."""
    cover = coarse.cover
    grid, low, high = _samples(coarse.space, fine.space)
    gaps = np.empty(len(cover.patches))
    for i in range(0, len(gaps), _BATCH):
        block = slice(i, i + _BATCH)
        table = fine.coefficients[block] @ high.T - coarse.coefficients[block] @ low.T
        for j, gap in enumerate(table, i):
            patch, layout = cover.patches[j], locals_[j].layout
            first, last = (patch.middle + _WEIGHTY * patch.reach - patch.centre) / patch.half
            kept = within(grid, first, last)
            if patch.walls is None:
                kept[kept] = patch.holds(patch.centre + patch.half * grid[kept])
            gap = gap[kept]
            if j in fine.singular or j in coarse.singular:
                x = np.clip(patch.centre + patch.half * grid[kept], patch.lower, patch.upper)
                own, inside = np.full(len(x), j), patch.inside(x)
                for sign, solution in ((1, fine), (-1, coarse)):
                    gap += sign * solution.singular_part(x, own, inside=inside)
            if not layout.regular:
                kept = within(cover.reference(layout.boundary, j), first, last)
                x, own = layout.boundary[kept], np.full(kept.sum(), j)
                inside = cover.domain.nudged(layout.lookup[kept], -layout.normals[kept])
                edge = fine.apply(x, own, inside=inside) - coarse.apply(x, own, inside=inside)
                gap = np.append(gap, edge)
            gaps[j] = abs(gap).max(initial=0)
    return float(gaps.max())


def _gap_to_smaller_patches(
    work: Workspace, tree: Tree, fit: Fit, stubborn: Mask, room: int
) -> float:
    """Refine further under the stubborn patches, and extrapolate the change that it makes."""
    cells = {fit.solution.cover.patches[j].cell for j in np.flatnonzero(stubborn)}
    lower, upper = np.array([tree.box(cell) for cell in cells]).transpose(1, 0, 2)
    start, everywhere = fit.residuals[stubborn].max(), [True] * lower.shape[1]
    chosen, deeper, left = cells, None, start
    for level in range(_MOST_LEVELS):
        tree = tree.split(
            {c: everywhere for c in chosen if c.depth < tree.deepest + _PAST_THE_DEEPEST}
        )
        if not work.has_room(tree, room):
            break
        deeper = work.solve(tree)
        patches = deeper.solution.cover.patches
        under = pairs_in_boxes(np.array([patch.middle for patch in patches]), lower, upper)[0]
        below = deeper.residuals * np.isin(np.arange(len(patches)), under)
        left = below.max()
        # Always go two levels down: one may lower the residual by luck of position.
        bar = _CLEARED * (start if level else left)
        chosen = {patches[j].cell for j in np.flatnonzero(below > bar)}
        if not chosen:
            break
    if deeper is None:
        return ERROR_PER_RESIDUAL * start
    return float(_largest_change(fit, deeper) / (1 - min(left / start, _SLOWEST_DECAY)))


def _largest_change(fit: Fit, deeper: Fit) -> float:
    """Compare at the new nodes, which lie closest to the trouble, and at a few of the others."""
    old = set(fit.solution.cover.patches)
    x = np.vstack(
        [
            (patch.centre + patch.half * local.layout.reference)[:: _STRIDE if patch in old else 1]
            for patch, local in zip(deeper.solution.cover.patches, deeper.locals)
        ]
    )
    return abs(deeper.solution.values_at(x) - fit.solution.values_at(x)).max()
