"""The paper's two error indicators (its Section 3.1).

An indicator is any function of a :class:`Collocation` and ``(n, dim)`` test points that returns
``(n,)`` values, large where nodes are wanted.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..base.arrays import Array
from ..base.checks import as_points, choice
from ..geometry.points import distinct
from ..runs.records import Collocation
from .collocation import collocate_checked


def local_indicator(state: Collocation, points: ArrayLike, patch: str = "last") -> Array:
    """Return the gap between the blended solution and one patch's interpolant of it.

    Parameters
    ----------
    state
        The solve to judge.
    points
        The test points, ``(n, dim)``.
    patch
        Which of the patches that hold a point to compare with; the paper does not say. "last"
        in the cover's order gives its tables. The others are "first", "nearest" (centre) and
        "largest" (gap); those last two do not depend on the order.
    """
    choice(patch, ("last", "first", "nearest", "largest"), "patch")
    if len(state.cover) == 1:
        raise ValueError(
            "cover has one patch, so the local indicator has nothing to compare; use more "
            'patches, or indicator="coarse-fine"'
        )
    x = as_points(points, state.problem.domain.dim)
    pairs = state.solution.pairs(x)
    local = state.solution.local(x, pairs, gradient=False)[:, 0]
    gap = abs(np.bincount(pairs.point, pairs.weight * local, len(x))[pairs.point] - local)
    preference = {
        "last": -pairs.patch,
        "first": pairs.patch,
        "nearest": -pairs.weight,
        "largest": -gap,
    }[patch]
    order = np.lexsort((preference, pairs.point))
    return gap[order[np.searchsorted(pairs.point[order], np.arange(len(x)))]]


def coarse_fine_indicator(state: Collocation, points: ArrayLike) -> Array:
    """Return the gap between this solve and one on finer, nested nodes.

    The finer set is the current nodes and the test points. As in the paper, the gap is taken
    at the coarse nodes. Each test point reports that of its nearest interior node.
    """
    x = as_points(points, state.problem.domain.dim)
    domain = state.problem.domain
    interior = distinct(np.vstack([state.interior, x[domain.well_inside(x)]]), domain)
    fine = collocate_checked(
        state.problem, interior, state.boundary, state.cover, state.kernel, state.eps, state
    )
    gap = abs(fine.values[: len(state.interior)] - state.values[: len(state.interior)])
    return gap[KDTree(state.interior).query(x)[1]]
