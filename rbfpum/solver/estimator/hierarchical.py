"""A hierarchical a posteriori estimate of the largest error, from a solve u⁺ of higher degree.

Under the *saturation assumption*, that u⁺ has at most half the error of u_h,

    max |u - u_h| ≤ 2 max |u⁺ - u_h|.

At a singularity a higher degree gains little, and the assumption fails. Ours tests it on each
patch, by whether the residual falls. Where it does not, the problem is also solved on smaller
patches. If that changes u_h by D and leaves a part κ of the residual, the error is taken to fall
as the residual does. Further levels would then add κ D, κ² D and so on, for a total of D / (1 - κ).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Mask, pairs_in_boxes, tensor, within
from ..assembly.global_solve import Approximation
from ..assembly.workspace import Workspace
from ..discretisation.patches import OVERLAP
from ..discretisation.quadtree import Quadtree
from ..discretisation.splines import SplineSpace, lobatto
from .stability import Stability, attainable_accuracy, degree_test

#: The factor that the saturation assumption gives.
SAFETY = 2.0
#: An estimate within this factor of the attainable accuracy is as good as it gets.
AT_THE_FLOOR = 2 * SAFETY
#: Saturation fails on a patch if the higher degree leaves more than this part of its residual. That
#: is just under the half which SAFETY relies on.
_UNSATURATED = 0.4
#: The patch must also have this part of the worst residual. The bar is low, because at a
#: singularity the error can be far above the residual.
_NOTABLE = 3e-3
#: Such patches are refined until this part of their residual is left...
_CLEARED = 0.3
#: ...or for this many levels, each of which costs a solve.
_MOST_LEVELS = 4
#: That may pass the tree's greatest depth by two, the least that it needs to see a trend.
_EXTRA_DEPTH = 2
#: It may use this many times ``max_nodes``, and a fixed number more, so that a run which stops at
#: that limit still gets an estimate.
_ROOM, _SPARE_NODES = 2, 50_000
#: With no room even so, the error is taken as this many residuals: more than any singularity tried
#: has needed.
ERROR_PER_RESIDUAL = 100
#: In space those solves can take ten times as long as the rest. So there that bound is used in
#: their place, if it has this factor to spare.
_SPARE_IN_SPACE = 10
#: κ is capped, so that a residual which does not fall gives a finite estimate.
_SLOWEST_DECAY = 0.8
#: Unchanged patches are compared at one node in this many: a prime, to stay off the grid's lines.
_STRIDE = 23
#: Patches are compared up to the middle of their overlap, past which their weight is slight.
_CORE = (1 + OVERLAP) / (1 + 2 * OVERLAP)
#: Two solves are compared on a grid this many times finer than their degree, which then shows a
#: polynomial's largest value to within a factor of √2 an axis.
_OVERSAMPLING = 2
#: Patches compared at once, which bounds the memory.
_BATCH = 128


class Estimate(NamedTuple):
    """An estimate of the largest error. One that is not complete could only have grown."""

    error: float
    stability: Stability
    is_complete: bool = True


def estimate_error(
    work: Workspace,
    tree: Quadtree,
    approx: Approximation,
    flow: Stability,
    *,
    at_least: float,
    oscillation: float,
    threshold: float,
    max_nodes: int,
    stop_above: float = np.inf,
) -> Estimate:
    """Estimate the largest error of a solve on the tree; it is infinite if it cannot be trusted.

    Parameters
    ----------
    flow
        What ``flow_test`` found.
    at_least
        An indicator that must not be explained away.
    oscillation
        The error that no solve on these patches shows.
    threshold, stop_above
        No solve on smaller patches is spent on an estimate that has passed ``stop_above``; nor, in
        space, on one that is far below ``threshold``.
    """
    higher = work.solve(tree, higher=True)
    stability = degree_test(approx, higher, flow)
    if stability.is_singular or not stability.is_resolved:
        return Estimate(np.inf, stability)
    floor = attainable_accuracy(work, approx)

    def bound(difference: float) -> float:
        error = max(difference + higher.residuals.max() + oscillation, approx.residuals.max())
        # A solve that responds too little to the test load responds too little to its residual.
        error *= stability.amplification / approx.amplification
        return float(SAFETY * max(error, at_least, floor))

    difference = _largest_difference(approx, higher)
    notable = approx.residuals > np.maximum(_NOTABLE * approx.residuals.max(), approx.rounding)
    unsaturated = notable & (higher.residuals > _UNSATURATED * approx.residuals)
    if not unsaturated.any() or difference <= SAFETY * floor:
        return Estimate(bound(difference), stability)
    if bound(difference) > stop_above:
        return Estimate(bound(difference), stability, is_complete=False)
    at_worst = max(difference, ERROR_PER_RESIDUAL * approx.residuals[unsaturated].max())
    if work.problem.domain.dim == 3 and _SPARE_IN_SPACE * at_worst < threshold:
        return Estimate(bound(at_worst), stability)
    room = _ROOM * max_nodes + _SPARE_NODES
    extrapolated = _extrapolated_error(work, tree, approx, unsaturated, room)
    return Estimate(bound(max(difference, extrapolated)), stability)


@cache
def _bases_on_a_grid(lower: SplineSpace, higher: SplineSpace) -> tuple[Array, Array, Array]:
    grid = tensor(*[lobatto(_OVERSAMPLING * higher.degree + 1)] * higher.dim)
    return grid, lower.values(grid), higher.values(grid)


def _difference_on_patch(
    approx: Approximation, higher: Approximation, j: int, grid: Array, of_splines: Array
) -> float:
    """Return the largest |u⁺ - u_h| on the core of patch j, given that of its splines on a grid."""
    u, u_plus, cover = approx.solution, higher.solution, approx.cover
    patch, nodes = cover.patches[j], higher.problems[j].nodes
    low = cover.to_reference(patch.middle - _CORE * patch.reach, j)
    high = cover.to_reference(patch.middle + _CORE * patch.reach, j)
    kept = within(grid, low, high)
    if patch.is_cut:
        kept[kept] = patch.contains(patch.from_reference(grid[kept]))
    differences = of_splines[kept]
    if j in u_plus.enriched or j in u.enriched:
        x = np.clip(patch.from_reference(grid[kept]), patch.lower, patch.upper)
        own, inside = np.full(len(x), j), patch.nudged_inward(x)
        differences += u_plus.singular_part(x, own, inside=inside)
        differences -= u.singular_part(x, own, inside=inside)
    if not nodes.is_regular:  # the grid does not reach the boundary, or is not graded
        kept = within(cover.to_reference(nodes.boundary, j), low, high)
        x, own = nodes.boundary[kept], np.full(kept.sum(), j)
        inside = cover.domain.nudged(nodes.off_corners[kept], -nodes.normals[kept])
        on_boundary = u_plus.local_values(x, own, inside=inside)
        on_boundary -= u.local_values(x, own, inside=inside)
        differences = np.append(differences, on_boundary)
    return abs(differences).max(initial=0)


def _largest_difference(approx: Approximation, higher: Approximation) -> float:
    """Return the largest |u⁺ - u_h| of any patch."""
    u, u_plus = approx.solution, higher.solution
    grid, basis, basis_plus = _bases_on_a_grid(u.space, u_plus.space)
    largest = np.empty(len(approx.problems))
    for start in range(0, len(largest), _BATCH):
        batch = slice(start, start + _BATCH)
        of_splines = u_plus.coefficients[batch] @ basis_plus.T - u.coefficients[batch] @ basis.T
        for j, row in enumerate(of_splines, start):
            largest[j] = _difference_on_patch(approx, higher, j, grid, row)
    return float(largest.max())


def _extrapolated_error(
    work: Workspace, tree: Quadtree, approx: Approximation, unsaturated: Mask, room: int
) -> float:
    """Refine under the unsaturated patches, and return D / (1 - κ)."""
    cells = {approx.cover.patches[j].cell for j in np.flatnonzero(unsaturated)}
    lower, upper = np.array([tree.box(cell) for cell in cells]).transpose(1, 0, 2)
    every_axis = [True] * lower.shape[1]
    before = after = approx.residuals[unsaturated].max()
    refined = None
    for level in range(_MOST_LEVELS):
        tree = tree.split(
            {cell: every_axis for cell in cells if tree.can_split(cell, _EXTRA_DEPTH)}
        )
        if not work.has_room(tree, room):
            break
        refined = work.solve(tree)
        patches = refined.cover.patches
        underneath, _ = pairs_in_boxes(np.array([patch.middle for patch in patches]), lower, upper)
        residuals = refined.residuals * np.isin(np.arange(len(patches)), underneath)
        after = residuals.max()
        # Always go two levels down: one may lower the residual by luck of position.
        bar = _CLEARED * (before if level else after)
        cells = {patches[j].cell for j in np.flatnonzero(residuals > bar)}
        if not cells:
            break
    if refined is None:
        return ERROR_PER_RESIDUAL * before
    kappa = min(after / before, _SLOWEST_DECAY)
    return float(_largest_change(approx, refined) / (1 - kappa))


def _largest_change(approx: Approximation, refined: Approximation) -> float:
    """Return D: at the new nodes, which lie closest to the singularity, and at a few others."""
    unchanged = set(approx.cover.patches)
    points = []
    for patch, local in zip(refined.cover.patches, refined.problems):
        stride = _STRIDE if patch in unchanged else 1
        points.append(patch.from_reference(local.nodes.reference[::stride]))
    x = np.vstack(points)
    return abs(refined.solution.values_at(x) - approx.solution.values_at(x)).max()
