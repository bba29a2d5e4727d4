"""The tolerance solver's loop: solve, mark, check and split, until the estimate is met."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from time import perf_counter

import numpy as np

from ..base.arrays import Array
from ..base.checks import count, positive, show
from ..equation.problems import Elliptic, require_problem
from ..runs.progress import Loop, run
from ..runs.records import Result, Step
from .check import SAFETY, error_estimate
from .coupling import Fit, nodes_of
from .marking import look_ahead, mark, splittable
from .probes import Probes, find_probes
from .residuals import hidden_cusps, probe_residuals
from .tree import Cell, Tree
from .uniqueness import require_unique_solution
from .workspace import Workspace

#: By dimension, the default limit on nodes, which keeps a run to a few gigabytes.
_MAX_NODES = {1: 100_000, 2: 400_000, 3: 200_000}
#: After a failed check, the threshold aims at this part of tol, so that the next one passes.
_AIM = 0.7
#: An earlier step may have missed a feature, so it is returned in place of the last only if its
#: estimate is this many times smaller.
_CLEARLY_BETTER = 2
#: A message names a place to this many digits of the domain's size.
_PLACE_DIGITS = 4


def _loop(problem: Elliptic, tol: float, max_steps: int, max_nodes: int) -> Loop:
    clock = perf_counter()
    require_unique_solution(problem)
    work, tree = Workspace(problem), Tree(problem.domain)
    if not work.has_room(tree, max_nodes):
        raise ValueError(f"the first solve needs more than max_nodes={max_nodes}; raise it")
    probes = cache(partial(find_probes, problem, tol))  # searched for when first needed
    threshold, noise = tol / SAFETY, 0.0  # patches with an indicator above both are split
    seen: frozenset[Cell] = frozenset()
    steps: list[Step] = []
    while True:
        tree, seen = look_ahead(work, tree, seen, max(threshold, noise), max_nodes)
        work.keep_only(tree)
        fit = work.solve(tree)
        indicator, noise, estimate = fit.residuals, fit.noise.min(), None

        # Each test costs more than the last, and is made only if the last found nothing to split.
        if not mark(tree, fit, indicator, threshold):
            indicator = _probed(problem, fit, probes())
        if not mark(tree, fit, indicator, threshold):
            estimate = error_estimate(work, tree, fit, indicator, threshold, probes(), max_nodes)
            if estimate > tol and splittable(tree, fit)[indicator.argmax()]:
                threshold = _AIM * indicator.max() * tol / estimate
        marked = mark(tree, fit, indicator, threshold)
        finer = tree.split(marked)

        converged, end = estimate is not None and estimate <= tol, None
        if converged:
            end = "the error estimate is within tol"
        elif not marked:
            end = _diagnosis(tree, fit, indicator, tol)
        elif len(steps) + 1 == max_steps:
            end = f"reached max_steps={max_steps}; raise it or tol"
        elif not work.has_room(finer, max_nodes):
            end = (
                f"the next step would pass max_nodes={max_nodes}, with the error largest near "
                f"{_worst_place(fit, indicator)}; raise it or tol"
            )
        if end and estimate is None:
            indicator = _probed(problem, fit, probes())
            estimate = error_estimate(work, tree, fit, indicator, threshold, probes(), max_nodes)

        steps.append(_step(fit, indicator, estimate, clock))
        yield _result(problem, steps, steps[-1], "unfinished")
        if end:
            chosen = steps[-1] if converged else _best(steps, tol)
            return replace(_result(problem, steps, chosen, end), converged=converged)
        tree, clock = finer, perf_counter()


def _probed(problem: Elliptic, fit: Fit, probes: Probes) -> Array:
    """Return each patch's indicator, raised wherever the solve fails at a probe."""
    found = probe_residuals(problem, fit.solution, probes)
    return np.max([fit.residuals, found, hidden_cusps(fit.solution.cover, probes)], axis=0)


def _worst_place(fit: Fit, indicator: Array) -> str:
    """Name the middle of the patch with the largest indicator."""
    digits = _PLACE_DIGITS - int(np.floor(np.log10(fit.solution.domain.size)))
    return show(fit.solution.cover.centres[indicator.argmax()].round(digits) + 0.0)


def _diagnosis(tree: Tree, fit: Fit, indicator: Array, tol: float) -> str:
    """Say why no patch can usefully be split."""
    if not splittable(tree, fit)[indicator.argmax()]:
        return (
            f"the error stays near {_worst_place(fit, indicator)} however small the patches, as "
            "where g jumps or u is singular; elsewhere the solution may be good. Smooth the data "
            "there, or raise tol"
        )
    return (
        f"tol={tol:g} is below what rounding allows for a solution of this size and "
        "sensitivity; raise tol, or scale the problem"
    )


def _step(fit: Fit, indicator: Array, estimate: float | None, clock: float) -> Step:
    return Step(
        nodes=nodes_of(fit),
        solution=fit.solution,
        n_unknowns=len(fit.locals) * fit.solution.space.size,
        indicator=float(indicator.max()),
        seconds=perf_counter() - clock,
        error_estimate=estimate,
    )


def _best(steps: list[Step], tol: float) -> Step:
    """Choose the step that a run returns when it has not converged."""
    bar = (steps[-1].error_estimate or 0) / _CLEARLY_BETTER
    better = [step for step in steps if tol < (step.error_estimate or 0) < bar]
    return min(better, key=lambda step: step.error_estimate or 0, default=steps[-1])


def _result(problem: Elliptic, steps: list[Step], chosen: Step, message: str) -> Result:
    return Result(
        problem=problem,
        solution=chosen.solution,
        nodes=chosen.nodes,
        converged=False,
        message=message,
        steps=tuple(steps),
        error_estimate=chosen.error_estimate,
    )


def solve(
    problem: Elliptic,
    tol: float = 1e-6,
    *,
    max_steps: int = 100,
    max_nodes: int | None = None,
    progress: bool | None = None,
    callback: Callable[[Step], object] | None = None,
) -> Result:
    """Solve a problem in one, two or three dimensions to an absolute maximum error of ``tol``.

    This is not the paper's scheme. It needs no mesh, shape parameter or exact solution. The
    result has ``converged=True`` only if a second solve, of higher degree and on other nodes,
    puts the error within ``tol``. Otherwise this warns with the cause, and returns its best
    solve with ``converged=False``.

    The data is searched for small features on a lattice of 256 x 256 points (64 a side in
    three dimensions). A feature that leaves no trace on it can be missed.

    Parameters
    ----------
    problem
        A :class:`Poisson` or :class:`Elliptic` problem.
    tol
        The largest error allowed anywhere in the domain.
    max_steps, max_nodes
        Limits on the number of steps, and on the nodes of any one. The default for nodes is
        100,000, 400,000 or 200,000 in one, two or three dimensions; the most is 2,000,000.
    progress, callback
        As for :func:`amrs`.

    Raises
    ------
    Interrupted
        On Ctrl-C, carrying the last finished step.
    """
    require_problem(problem)
    dim = problem.domain.dim
    if dim not in _MAX_NODES:
        raise ValueError(f"problem has {dim} dimensions, and solve takes 1, 2 or 3; use rp.amrs")
    max_nodes = _MAX_NODES[dim] if max_nodes is None else count(max_nodes, "max_nodes")
    max_steps = count(max_steps, "max_steps")
    loop = _loop(problem, positive(tol, "tol"), max_steps, max_nodes)
    return run(loop, max_steps, progress, callback)
