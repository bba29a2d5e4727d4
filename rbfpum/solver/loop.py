"""The tolerance solver's loop: solve, mark, check and split, until the estimate is met."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from time import perf_counter

import numpy as np

from ..base.checks import count, positive
from ..equation.problems import Elliptic, require_problem
from ..runs.progress import Loop, run
from ..runs.records import Result, Step
from . import endings
from .axis import on_axes
from .check import AT_THE_FLOOR, SAFETY
from .coupling import Fit, nodes_of
from .marking import splittable
from .probes import Probes, find_probes
from .review import Review, review
from .sensitivity import floor_of
from .splitting import first_tree, look_ahead, refine
from .tree import Cell
from .workspace import Workspace

#: By dimension, the default limit on nodes, which keeps a run to a few gigabytes.
MAX_NODES = {1: 100_000, 2: 800_000, 3: 200_000}
#: After a failed check, the threshold aims at this part of tol, so that the next one passes.
_AIM = 0.7
#: The errors of many patches add up, and their check is costly. So with this many, the threshold
#: is at most this part of the target.
_MANY, _SHARE_OF_MANY = 500, 0.2
#: An earlier step may have missed a feature, so it is returned in place of the last only if its
#: estimate is this many times smaller.
_CLEARLY_BETTER = 2
#: The target stays under this part of the solution, so that probes can still find a fault.
_LOOSEST = 0.01
#: Refining has stalled if this many times the nodes leave this part of an earlier estimate, and of
#: its indicator.
_GROWN, _STALLED = 8, 0.7
#: A condition on an axis cannot be met if this many steps leave this part of its residual.
_PATIENCE, _STUCK = 5, 0.2


def _loop(
    problem: Elliptic, tol: float, max_steps: int, max_nodes: int, probes: Callable[[], Probes]
) -> Loop:
    clock = perf_counter()
    work = Workspace(problem)
    tree = first_tree(work, max_nodes)
    # The target is tol, unless that is out of reach. Patches above a share of it are split.
    target, share, wary = tol, 1 / SAFETY, True
    seen: frozenset[Cell] = frozenset()
    steps: list[Step] = []
    while True:
        tree, seen = look_ahead(work, tree, seen, share * target, max_nodes)
        work.keep_only(tree)
        fit = work.solve(tree)
        for name, place in probes().jumps.items() if not steps else ():
            warnings.warn(endings.jumps(fit, name, place), stacklevel=4)
        if len(fit.locals) > _MANY:
            share = min(share, _SHARE_OF_MANY)
        floor = floor_of(work, fit)
        target = max(tol, min(AT_THE_FLOOR * floor, _LOOSEST * fit.size))
        earlier = _step_to_beat(steps, fit)
        test = partial(review, work, tree, fit, probes, share * target, max_nodes)
        # A failed check is finished only to tell later whether refining has stalled.
        failed = target if _GROWN * fit.n_unknowns > max_nodes else np.inf
        found = test(wary=wary, in_full=earlier is not None, failed=failed)
        wary, estimate, worst = found.in_doubt, found.estimate, found.indicator.argmax()
        if estimate is not None and target < estimate < np.inf and splittable(tree, fit)[worst]:
            share = _AIM * found.indicator[worst] / estimate
        marks, finer, limit = found.marks(tree, fit, share * target), None, None

        if (
            _goes_on(fit, found, target, earlier)
            and marks.any()
            and not _held(work, fit, found, steps)
        ):
            if len(steps) + 1 == max_steps:
                limit = f"reached max_steps={max_steps}"
            elif not (finer := refine(work, tree, fit, found, share * target, max_nodes)):
                limit = f"the next step would pass max_nodes={max_nodes}"
        if not finer and (estimate is None or not found.whole):
            found = test(wary=wary, in_full=True)
        steps.append(_step(fit, found, clock))
        yield _result(problem, steps, steps[-1], "unfinished")
        if not finer:
            break
        tree, clock = finer, perf_counter()

    if probes().silent and not fit.size:
        steps[-1] = replace(steps[-1], error_estimate=np.inf)
        return _result(problem, steps, steps[-1], endings.silent(probes().silent))
    assert found.estimate is not None
    if found.estimate <= tol:
        result = _result(problem, steps, steps[-1], "the error estimate is within tol")
        return replace(result, converged=True)
    if found.sensitivity.singular:
        return _result(problem, steps, steps[-1], endings.SINGULAR)
    stalled = bool(marks.any()) and found.estimate > target
    message = endings.cause(work, tree, fit, found, tol, limit, stalled)
    advice = (endings.jumps(fit, *jump) for jump in probes().jumps.items())
    return _result(problem, steps, _best(steps, tol), ". ".join([message, *advice]))


def _step_to_beat(steps: list[Step], fit: Fit) -> Step | None:
    """Return the last checked step, if the nodes have since grown enough to have improved on it."""
    checked = [step for step in steps if step.error_estimate is not None]
    if not checked or checked[-1].error_estimate == np.inf:
        return None
    return checked[-1] if _GROWN * checked[-1].n_unknowns <= fit.n_unknowns else None


def _held(work: Workspace, fit: Fit, found: Review, steps: list[Step]) -> bool:
    """Say whether the worst patch is on an axis where u is given, and splitting does not help."""
    worst = found.indicator.argmax()
    stuck = (
        len(steps) >= _PATIENCE and found.indicator[worst] > _STUCK * steps[-_PATIENCE].indicator
    )
    return bool(stuck and on_axes(work.axes, fit.solution.cover)[worst])


def _goes_on(fit: Fit, found: Review, target: float, earlier: Step | None) -> bool:
    """Say whether there is more to gain by splitting."""
    if found.sensitivity.singular and (found.in_doubt or found.estimate is not None):
        return False
    if found.estimate is None or found.in_doubt:
        return True
    return target < found.estimate < np.inf and (
        earlier is None
        or found.estimate < _STALLED * (earlier.error_estimate or 0)
        or float(found.indicator.max()) < _STALLED * earlier.indicator
    )


def _step(fit: Fit, found: Review, clock: float) -> Step:
    return Step(
        nodes=nodes_of(fit),
        solution=fit.solution,
        n_unknowns=fit.n_unknowns,
        indicator=float(found.indicator.max()),
        seconds=perf_counter() - clock,
        error_estimate=found.estimate if found.whole else None,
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
    puts the error within ``tol``, allowing for how much the problem amplifies errors and for
    sources that fall between the nodes. Otherwise this warns with the cause, and returns its best
    solve with ``converged=False``. The estimate is infinite if no solve could be trusted.

    The data is searched for small features on a lattice of 256 x 256 points (64 a side in
    three dimensions), and on two million if it seems constant there. A feature that leaves no
    trace on those can be missed, so a function that is zero at all of them gets a warning.

    Parameters
    ----------
    problem
        A :class:`Poisson` or :class:`Elliptic` problem.
    tol
        The largest error allowed anywhere in the domain, but for points at which g jumps.
    max_steps, max_nodes
        Limits on the number of steps, and on the nodes of any one. The default for nodes is
        100,000, 800,000 or 200,000 in one, two or three dimensions; the most is 2,000,000.
    progress, callback
        As for :func:`amrs`.

    Raises
    ------
    ValueError
        If a part is insulated all round, and its sources do not balance.
    Interrupted
        On Ctrl-C, carrying the last finished step.
    """
    require_problem(problem)
    dim = problem.domain.dim
    if dim not in MAX_NODES:
        raise ValueError(f"problem has {dim} dimensions, and solve takes 1, 2 or 3; use rp.amrs")
    max_nodes = MAX_NODES[dim] if max_nodes is None else count(max_nodes, "max_nodes")
    max_steps = count(max_steps, "max_steps")
    tol = positive(tol, "tol")
    probes = cache(partial(find_probes, problem, tol))  # searched for when first needed
    result = run(_loop(problem, tol, max_steps, max_nodes, probes), max_steps, progress, callback)
    if result.converged and probes().silent:
        warnings.warn(endings.silent(probes().silent), stacklevel=2)
    return result
