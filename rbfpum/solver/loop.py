"""The tolerance solver: RBF-PUM on patches that shrink until an error estimate is met."""

from collections.abc import Callable
from time import perf_counter

from ..base.checks import count, positive
from ..equation.problems import Elliptic, require_problem
from ..runs.progress import Loop, run
from ..runs.records import Result, Step
from .adaptation import Adaptation
from .coupling import nodes_of

_MAX_NODES = {1: 100_000, 2: 400_000, 3: 200_000}


def _loop(problem: Elliptic, tol: float, max_steps: int, max_nodes: int) -> Loop:
    clock = perf_counter()
    state = Adaptation(problem, tol, max_nodes)
    steps: list[Step] = []

    def result(step: Step, message: str, converged: bool = False) -> Result:
        return Result(
            problem=problem,
            solution=step.solution,
            nodes=step.nodes,
            converged=converged,
            message=message,
            steps=tuple(steps),
            error_estimate=step.error_estimate,
        )

    while True:
        state.solve()
        if not state.marked().any():
            state.probe()
        if not state.marked().any():
            state.check()
        converged = state.estimate is not None and state.estimate <= tol
        end = None
        if converged:
            end = "the error estimate is within tol"
        elif not state.marked().any():
            end = state.diagnosis()
        elif len(steps) + 1 == max_steps:
            end = f"reached max_steps={max_steps}; raise it or tol"
        elif not state.split():
            end = (
                f"the next step would pass max_nodes={max_nodes}, with the error largest near "
                f"{state.worst_place()}; raise it or tol"
            )
        if end and state.estimate is None:
            state.probe()
            state.check()
        step = Step(
            nodes=nodes_of(state.cover, state.locals),
            solution=state.fit.solution,
            n_unknowns=len(state.locals) * state.coarse.space.size,
            indicator=float(state.indicator.max()),
            seconds=perf_counter() - clock,
            error_estimate=state.estimate,
        )
        steps.append(step)
        yield result(step, "unfinished")
        clock = perf_counter()
        if converged:
            return result(step, str(end), converged=True)
        if end:
            # An earlier step may have missed a feature, so it must be clearly better to be chosen.
            bar = (step.error_estimate or 0) / 2
            better = [s for s in steps if tol < (s.error_estimate or 0) < bar]
            return result(min(better, key=lambda s: s.error_estimate or 0, default=step), end)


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
