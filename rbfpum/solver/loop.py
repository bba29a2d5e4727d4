"""The adaptive loop of finite elements, applied to patches:

    SOLVE → ESTIMATE → MARK → REFINE,    until the error estimate is at most tol.

Unlike the textbook loop, this one also stops when refining cannot help, and says why.
"""

from collections.abc import Callable, Generator
from dataclasses import replace
from time import perf_counter

import numpy as np

from ..base.checks import count, warn
from ..equation.problems import Elliptic, require_problem
from ..runs.progress import Loop, run
from ..runs.records import Result, Step
from . import messages
from .assembly.global_solve import Approximation, solve_globally
from .assembly.workspace import Workspace
from .estimator.assessment import Assessment, assess
from .marking import Goal
from .refinement import along_the_grid, initial_tree, refine_marked
from .sampling.findings import Probes
from .sampling.probes import probes_for
from .tolerance import Tolerance

#: By dimension, the default limit on nodes, which keeps a run to a few gigabytes.
DEFAULT_MAX_NODES = {1: 100_000, 2: 800_000, 3: 200_000}


class _History:
    """The finished steps of a run."""

    def __init__(self, problem: Elliptic, max_steps: int) -> None:
        self.problem, self.max_steps, self._clock = problem, max_steps, perf_counter()
        self.steps: tuple[Step, ...] = ()

    def add(self, work: Workspace, approx: Approximation, found: Assessment) -> Loop:
        """Record a step, and hand it to the caller as a result that has not converged."""
        step = Step(
            nodes=approx.nodes(),
            solution=approx.solution,
            n_unknowns=approx.n_unknowns,
            indicator=float(found.indicator.max()),
            seconds=perf_counter() - self._clock,
            error_estimate=found.estimate if found.is_complete else None,
        )
        self.steps += (step,)
        result = Result(
            problem=self.problem,
            solved_as=work.problem,
            solution=step.solution,
            nodes=step.nodes,
            converged=False,
            message="unfinished",
            steps=self.steps,
            error_estimate=step.error_estimate,
            accuracy=float(np.nan_to_num(step.error_estimate or 0, posinf=0)),
        )
        yield result
        self._clock = perf_counter()
        return result


def _adapt(
    work: Workspace, goal: Goal, history: _History
) -> Generator[Result, None, Result | Workspace]:
    """Yield each step. Return the result; or, for tabulated data, a better start."""
    tree, probes = initial_tree(work, goal.threshold), None
    while True:
        # SOLVE
        work.keep_only(tree)
        cover = work.cover(tree)
        approx = solve_globally(cover, work.lower.of(cover.patches))

        # ESTIMATE
        goal.follow(work, approx)
        probes = probes_for(work.problem, goal.tol, approx.size, probes)
        if not history.steps:
            for advice in messages.jumps(work.problem.domain, probes):
                warn(advice)
        found = assess(work, approx, probes, goal.threshold, stop_above=goal.target)

        # MARK: no patch is marked once the estimate is within tol, or can fall no further
        priorities = goal.mark(work, approx, found)
        if not priorities.any() or len(history.steps) + 1 == history.max_steps:
            break

        # REFINE
        if not (finer := refine_marked(work, approx, found, priorities, goal.threshold)):
            break
        yield from history.add(work, approx, found)
        if on_the_grid := along_the_grid(work, finer):
            return on_the_grid
        tree = finer

    if not found.is_complete:
        found = assess(work, approx, probes, goal.threshold, every_stage=True)
    result = yield from history.add(work, approx, found)
    if found.estimate <= goal.tol:
        return _accepted(result, approx, probes, goal)
    reached = messages.limit_reached(work, len(history.steps), history.max_steps)
    limit = reached if priorities.any() else ""
    return replace(result, message=messages.failure(work, approx, found, probes, goal, limit))


def _accepted(result: Result, approx: Approximation, probes: Probes, goal: Goal) -> Result:
    """Return a result as converged, unless u is zero only because no sample met its data."""
    if probes.seem_zero and not approx.magnitude:
        steps = (*result.steps[:-1], replace(result.steps[-1], error_estimate=np.inf))
        message = messages.seems_zero(probes.seem_zero)
        return replace(result, message=message, steps=steps, error_estimate=np.inf, accuracy=0.0)
    if probes.seem_zero:
        warn(messages.seems_zero(probes.seem_zero))
    name = goal.tolerance.name(approx.size) if goal.tolerance.rtol else "tol"
    message = f"the error estimate is within {name}"
    return replace(result, message=message, converged=True, accuracy=goal.tol)


def _loop(problem: Elliptic, tolerance: Tolerance, max_steps: int, max_nodes: int) -> Loop:
    history = _History(problem, max_steps)
    outcome: Result | Workspace = Workspace(problem, max_nodes)
    while isinstance(outcome, Workspace):
        outcome = yield from _adapt(outcome, Goal(tolerance), history)
    return outcome


def solve(
    problem: Elliptic,
    tol: float | None = None,
    *,
    rtol: float | None = None,
    max_steps: int = 100,
    max_nodes: int | None = None,
    progress: bool | None = None,
    callback: Callable[[Step], object] | None = None,
) -> Result:
    """Solve a problem in one, two or three dimensions to a given maximum error.

    This is a reference solver, and not RBF-PUM: it has no radial basis functions. It fits
    polynomials on overlapping patches, and shrinks those where the solution is hard. For the
    paper's method, see :func:`amrs`.

    It needs no mesh, shape parameter or exact solution. The result has ``converged=True`` only if a
    second solve, of higher degree and on other nodes, puts the error within the tolerance, allowing
    for how much the problem amplifies errors and for sources that fall between the nodes. Otherwise
    this warns with the cause, and returns its last solve with ``converged=False``. The estimate is
    infinite if no solve could be trusted.

    The data is sampled, so a small enough feature can be missed. If a function in f or g is zero at
    every sample, a run that converges warns of it, and one that finds u = 0 has not converged.

    Where g jumps the solution has no one value, and you get the mean of the two sides. Where the
    gradient is infinite, the finite number that you get at that very point means nothing. Jumps in
    g are sought at about a thousand points a side, and a side with more than 32 is taken to be
    noisy; a jump that is not found ends the run with a warning. A jump or change of condition
    within 3e-8 of the domain's size from a corner is taken to be at the corner.

    Parameters
    ----------
    problem
        A :class:`Poisson` or :class:`Elliptic` problem.
    tol
        The largest error allowed anywhere in the domain, but for points at which g jumps.
    rtol
        The same, as a part of the largest ``|u|``, so that it does not depend on units. With both,
        the looser holds. With neither, the error is within 1e-6, and also within 1e-4 of that size.
    max_steps
        The most steps.
    max_nodes
        The most nodes in any one step. The default is 100,000, 800,000 or 200,000 in one, two or
        three dimensions, and the limit is 2,000,000. Points inside a patch whose basis solves the
        equation exactly count as nodes, and are among ``result.nodes``. To estimate the error at a
        singularity, one further solve may use twice as many nodes, and 50,000 more.
    progress
        Whether to show a progress bar, as for :func:`amrs`.
    callback
        Called with each finished :class:`Step`.

    Returns
    -------
    Result
        The ``solution`` as a function, with ``converged`` and the ``error_estimate``.

    Raises
    ------
    ValueError
        If a part is insulated all round, and its sources do not balance to well within the error
        of the solve. A flow b changes how much each source counts.
    Interrupted
        On Ctrl-C, carrying the last finished step.

    Examples
    --------
    >>> import rbfpum as rp
    >>> plate = rp.Poisson(f=4, g=0, domain=rp.Ball([0, 0], 1))
    >>> result = rp.solve(plate, tol=1e-8)
    >>> result.converged
    True
    >>> print(f"{result.solution(0.5, 0):.7f}")  # u = 1 - r²
    0.7500000
    """
    require_problem(problem)
    dim = problem.domain.dim
    if dim not in DEFAULT_MAX_NODES:
        raise ValueError(f"problem has {dim} dimensions, and solve takes 1, 2 or 3; use rp.amrs")
    max_nodes = DEFAULT_MAX_NODES[dim] if max_nodes is None else count(max_nodes, "max_nodes")
    max_steps = count(max_steps, "max_steps")
    loop = _loop(problem, Tolerance(tol, rtol), max_steps, max_nodes)
    return run(loop, max_steps, progress, callback)
