"""Section 3.1: two error indicators that need no exact solution."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array, Indices
from ..blend.blended import blend
from ..blend.shepard import Pairs
from ..geometry.points import distinct
from ..runs.records import Collocation
from .approximant import Approximant

#: Equation (8) does not say which of the patches that hold a point to use. Each rule scores them,
#: and the highest is taken. Recovered: "last", in the cover's order, gives the paper's tables.
PATCH_RULES: dict[str, Callable[[Pairs, Array], Array | Indices]] = {
    "last": lambda w, gap: w.patch,
    "first": lambda w, gap: -w.patch,
    "nearest": lambda w, gap: w.weight,
    "largest": lambda w, gap: gap,
}


def blend_against_local(u: Approximant, y: Array, rule: str) -> Array:
    """Equation (8): e_i = |ũ(y_i) - (Iũ)_j(y_i)|, at test points y_i.

    The interpolant (Iũ)_j of the nodal values on patch j is the local fit ũ_j.
    """
    w = u.cover.pairs(y)
    local = u.local_fits(w, y)
    gap = abs(blend(w, local)[w.point] - local)
    return gap[w.highest(PATCH_RULES[rule](w, gap))]


def coarse_against_fine(
    coarse: Collocation, y: Array, solve: Callable[[Array, Array], Collocation]
) -> Array:
    """Equation (9): e_i = |ũ_fine(x_i) - ũ_coarse(x_i)|, at the coarse nodes x_i.

    The paper never runs this one, so two choices are ours. The fine nodes are the coarse ones and
    the test points y. And each test point reports the e_i of its nearest interior node.
    """
    problem, x = coarse.problem, coarse.interior
    finer = distinct(np.vstack([x, y[problem.domain.well_inside(y)]]), problem.domain)
    fine = solve(finer, coarse.boundary)
    e = abs(fine.values[: len(x)] - coarse.values[: len(x)])
    return e[KDTree(x).query(y)[1]]
