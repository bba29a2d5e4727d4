"""The steps of the loop one at a time, for a reader who writes the loop by hand."""

from functools import partial
from typing import cast

from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.checks import as_points, choice
from ..base.linalg import one_thread
from ..blend.cover import Cover
from ..extensions.collocation import solve_again
from ..extensions.residuals import scaled_residual
from ..runs.records import Collocation
from ..scattered.data import require_inside
from ..scheme.approximant import Approximant
from ..scheme.indicators import PATCH_RULES, blend_against_local, coarse_against_fine
from ..scheme.refinement import Refinement, mark, update
from .arguments import as_indicator_values, as_tolerances


def local_indicator(state: Collocation, points: ArrayLike, patch: str | None = None) -> Array:
    """Return the gap between the blended solution and one patch's interpolant of it.

    Parameters
    ----------
    state
        The solve to judge.
    points
        The test points, ``(n, dim)``.
    patch
        Which of the patches that hold a point to compare with; the paper does not say. "last"
        in the cover's order gives its tables, and is the default for equal patches. The others are
        "first", "nearest" (the greatest weight) and "largest" (gap); those last two do not depend
        on the order. With ``cover="adaptive"`` the default is "nearest".
    """
    if patch is None:
        patch = "last" if isinstance(state.cover, Cover) else "nearest"
    choice(patch, PATCH_RULES, "patch")
    if len(state.cover) == 1:
        raise ValueError(
            "cover has one patch, so the local indicator has nothing to compare; use more "
            'patches, or indicator="coarse-fine"'
        )
    y = as_points(points, state.problem.domain.dim)
    with one_thread():
        return blend_against_local(cast(Approximant, state.solution), y, patch)


def coarse_fine_indicator(state: Collocation, points: ArrayLike) -> Array:
    """Return the gap between this solve and one on finer, nested nodes.

    The finer set is the current nodes and the test points. As in the paper, the gap is taken
    at the coarse nodes. Each test point reports that of its nearest interior node.
    """
    with one_thread():
        y = as_points(points, state.problem.domain.dim)
        return coarse_against_fine(state, y, partial(solve_again, state))


def residual_indicator(state: Collocation, points: ArrayLike) -> Array:
    """Return the residual of the equation, scaled to the units of u. It is not in the paper.

    At a distance h from the nearest node, the residual is divided by ``|c| + |b|/h + 2 Σ a/h²``,
    with a sum over the axes. For Poisson's equation in the plane that gives ``h² |f + Δu| / 4``.
    At a point of the boundary, the residual is that of the condition there.
    """
    y = as_points(points, state.problem.domain.dim)
    require_inside(y, state.problem.domain, "points")
    with one_thread():
        return scaled_residual(state, y)


def refine(
    interior: ArrayLike,
    points: ArrayLike,
    errors: ArrayLike,
    tau_min: float = 1e-8,
    tau_max: float = 1e-5,
) -> Refinement:
    """Add each test point above ``tau_max``; remove the node nearest each below ``tau_min``.

    Parameters
    ----------
    interior
        The current interior nodes, ``(m, dim)``.
    points
        The test points, ``(n, dim)``.
    errors
        The indicator at those, ``(n,)``.

    Returns
    -------
    Refinement
        The new interior nodes, with those that were added and those that were removed.
    """
    tau_min, tau_max = as_tolerances(tau_min, tau_max)
    nodes = as_points(interior, None, "interior")
    y = as_points(points, nodes.shape[1])
    return update(nodes, *mark(nodes, y, as_indicator_values(errors, y), tau_min, tau_max))
