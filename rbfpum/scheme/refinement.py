"""The adaptive meshless refinement scheme (the paper's Section 3.2)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..base.arrays import Array
from ..base.checks import as_points, choice, count, positive, real_array, show
from ..base.linalg import SolveError
from ..blend.cover import Cover
from ..blend.kernels import Kernel, as_kernel
from ..equation.fields import finite
from ..equation.problems import Elliptic, require_poisson
from ..geometry.points import boundary_nodes, grid_nodes, halton_nodes, interior_nodes
from ..runs.progress import Loop, run
from ..runs.records import Collocation, Result, Step
from .collocation import as_cover, as_eps, collocate_checked
from .indicators import coarse_fine_indicator, local_indicator

_Indicator = Callable[[Collocation, Array], ArrayLike]


@dataclass(frozen=True, eq=False)
class Refinement:
    """What :func:`refine` decides.

    Attributes
    ----------
    interior
        The next interior nodes: those kept, then those added.
    added, removed
        The paper's sets Z_max and Z_min, ``(n, dim)`` each.
    """

    interior: Array
    added: Array
    removed: Array


def candidates(state: Collocation) -> Array:
    """Return the test points: Halton points N_i + 1 to 2 N_i, less any that are nodes already."""
    domain, n = state.problem.domain, len(state.interior)
    points = halton_nodes(n, domain, skip=n)
    return points[
        np.isinf(KDTree(state.interior).query(points, distance_upper_bound=domain.slack)[0])
    ]


def _tolerances(tau_min: float, tau_max: float) -> tuple[float, float]:
    low, high = positive(tau_min, "tau_min", or_zero=True), positive(tau_max, "tau_max")
    if low >= high:
        raise ValueError(
            f"tau_min={low:g} must be below tau_max={high:g}; lower tau_min, to 0 to remove nothing"
        )
    return low, high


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
    points, errors
        The test points, ``(n, dim)``, and the indicator there, ``(n,)``.
    """
    tau_min, tau_max = _tolerances(tau_min, tau_max)
    nodes = as_points(interior, None, "interior")
    x = as_points(points, nodes.shape[1])
    e = real_array(errors, "the indicator")
    if e.shape != (len(x),) or np.any(e < 0):
        raise ValueError(
            f"the indicator must give one value of at least 0 for each of {len(x)} test points; "
            f"it gave shape {e.shape}, so check that, and take absolute values"
        )
    finite(e, x, "the indicator")
    gone = np.zeros(len(nodes), dtype=bool)
    if len(nodes) and np.any(e < tau_min):
        gone[KDTree(nodes).query(x[e < tau_min])[1]] = True
    return Refinement(np.vstack([nodes[~gone], x[e > tau_max]]), x[e > tau_max], nodes[gone])


def _loop(
    first: Callable[[], Collocation],
    indicator: _Indicator,
    tau_min: float,
    tau_max: float,
    max_steps: int,
    max_nodes: int,
) -> Loop:
    clock, state = perf_counter(), first()
    steps: list[Step] = []
    while True:
        failure = None
        points = candidates(state)
        try:
            errors = real_array(indicator(state, points), "the indicator")
            change = refine(state.interior, points, errors, tau_min, tau_max)
        except SolveError as error:
            failure = f"the indicator's solve failed: {error}"
            errors, change = np.array([np.inf]), Refinement(state.interior, points[:0], points[:0])
        step = Step(
            nodes=state.nodes,
            solution=state.solution,
            n_unknowns=len(state.values),
            indicator=float(errors.max(initial=0)),
            seconds=perf_counter() - clock,
            added=change.added,
            removed=change.removed,
        )
        steps.append(step)
        result = Result(
            problem=state.problem,
            solution=state.solution,
            nodes=step.nodes,
            converged=False,
            message="unfinished",
            steps=tuple(steps),
            collocation=state,
        )
        yield result
        clock = perf_counter()
        boundary = boundary_nodes(len(change.interior), state.problem.domain)
        if failure := failure or _obstacle(state, points, change, tau_max):
            return replace(result, message=failure)
        if not len(change.added):
            return replace(result, converged=True, message="the last step added no node")
        if len(steps) == max_steps:
            return replace(result, message=f"reached max_steps={max_steps}; raise it or tau_max")
        if len(change.interior) + len(boundary) > max_nodes:
            message = f"the next step would pass max_nodes={max_nodes}; raise it or tau_max"
            return replace(result, message=message)
        state = collocate_checked(
            state.problem, change.interior, boundary, state.cover, state.kernel, state.eps, state
        )


def _obstacle(state: Collocation, points: Array, change: Refinement, tau_max: float) -> str | None:
    """Say why the indicator's verdict cannot be acted on, if it cannot."""
    size = abs(state.values).max()
    if tau_max < 1e-13 * size:
        return (
            f"tau_max={tau_max:g} is below rounding for a solution of size {size:.1e}; "
            "raise it, or scale the problem"
        )
    if not len(points):
        return "every test point is a node already, so nothing was tested; change start"
    if size > 0 and not len(change.interior):
        return "the removal rule would empty the interior; lower tau_min"
    if not len(change.added):
        # The test points never land on the boundary, so look there before calling it done.
        edge = boundary_nodes(5 * len(state.interior), state.problem.domain)
        misfit = abs(state.solution(edge) - state.problem.g(edge))
        if misfit.max() > max(100 * tau_max, 0.05 * size):
            return (
                f"the solution misses g by {misfit.max():.1e} at {show(edge[misfit.argmax()])}, as "
                "where g jumps or is too steep for the boundary nodes; smooth g, or use rp.solve"
            )
    return None


def amrs(
    problem: Elliptic,
    start: str | ArrayLike = "grid",
    *,
    kernel: str | Kernel = "matern6",
    eps: float | None = None,
    cover: Cover | int | None = None,
    tau_min: float = 1e-8,
    tau_max: float = 1e-5,
    indicator: str | _Indicator = "local",
    patch: str = "last",
    max_steps: int = 50,
    max_nodes: int = 5000,
    progress: bool | None = None,
    callback: Callable[[Step], object] | None = None,
) -> Result:
    """Run the paper's scheme: solve, test, add and remove nodes, until a step adds none.

    The defaults are the paper's. Its tolerances do not bound the error; :func:`solve` has one
    that does. At a limit, or when a local system fails, this warns with the cause and returns
    the last good solve with ``converged=False``. If the first solve fails, it raises ValueError.

    Parameters
    ----------
    problem
        A :class:`Poisson` problem with Dirichlet values.
    start
        "grid" or "halton" for 9 ** dim interior nodes, or your own, ``(n, dim)``.
    kernel, eps, cover
        As for :func:`collocate`. The cover is fixed for the whole run.
    tau_min, tau_max
        As for :func:`refine`.
    indicator
        "local" (:func:`local_indicator`), "coarse-fine" (:func:`coarse_fine_indicator`), or
        a function of a :class:`Collocation` and ``(n, dim)`` points that returns ``(n,)``.
    patch
        The choice of patch for the "local" indicator.
    max_steps, max_nodes
        Limits on the number of solves, and on the nodes of any one (at most 2,000,000).
    progress
        Whether to show a progress bar. By default one appears after two seconds in a terminal
        or notebook, unless the environment sets ``RBFPUM_PROGRESS=0``.
    callback
        Called with each finished :class:`Step`.

    Raises
    ------
    Interrupted
        On Ctrl-C, carrying the last finished step.
    """
    require_poisson(problem)
    domain, chosen = problem.domain, as_kernel(kernel)
    tau_min, tau_max = _tolerances(tau_min, tau_max)
    max_steps, max_nodes = count(max_steps, "max_steps"), count(max_nodes, "max_nodes")
    if not callable(indicator):
        local = choice(indicator, ("local", "coarse-fine"), "indicator") == "local"
        indicator = partial(local_indicator, patch=patch) if local else coarse_fine_indicator
    if not isinstance(start, str):
        interior = interior_nodes(start, domain, "start")
    elif choice(start, ("grid", "halton"), "start") == "grid":
        interior = grid_nodes(9, domain)
    else:
        interior = halton_nodes(9**domain.dim, domain)
    boundary = boundary_nodes(len(interior), domain)
    if len(interior) + len(boundary) > max_nodes:
        raise ValueError(
            f"start makes {len(interior) + len(boundary):,} nodes with the boundary, over "
            f"max_nodes={max_nodes}; raise max_nodes, or start with fewer"
        )
    nodes, nominal = np.vstack([interior, boundary]), 9**domain.dim
    eps = as_eps(eps, chosen, domain, nodes)
    cover = as_cover(cover, domain, nodes, nominal if isinstance(start, str) else len(interior))
    first = partial(collocate_checked, problem, interior, boundary, cover, chosen, eps)
    loop = _loop(first, indicator, tau_min, tau_max, max_steps, max_nodes)
    return run(loop, max_steps, progress, callback)
