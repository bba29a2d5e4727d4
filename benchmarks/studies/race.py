"""Time and unknowns to a true maximum error: ``rp.solve`` beside its peers.

The peers are stopped by the true error, which a user does not have, and certify nothing. So
``rp.solve`` is entered twice: as the whole call, with ``tol`` set to the target and all its
checks paid for; and "unchecked", as its bare loop of solves, stopped the way the peers are.

Each peer is entered with the fastest of its set-ups: for NGSolve, two first meshes, two indicators
and two rules for marking; for scikit-fem, two rules for marking; and for treverhines-rbf, the
degrees 6, 8 and 10. An adaptive program pays for every earlier step. treverhines-rbf pays only for
its last solve, and gets a slightly disturbed grid, as its own node generator is slow. Times under
a second are medians of five. A set-up is given up after the solve that takes it past four seconds.
"""

from collections.abc import Iterator
from functools import partial
from time import perf_counter
from typing import Any

import rbfpum as rp
from rbfpum.book.problems import FORMULAS, PROBLEMS
from rbfpum.solver.assembly.global_solve import solve_globally
from rbfpum.solver.assembly.workspace import Workspace
from rbfpum.solver.estimator.assessment import Assessment
from rbfpum.solver.estimator.hierarchical import SAFETY
from rbfpum.solver.estimator.stability import wave_test
from rbfpum.solver.loop import DEFAULT_MAX_NODES
from rbfpum.solver.refinement import initial_tree, refine_marked

from ..peers.trials import Point, Setup, Solve, Trials, timed_again
from ..peers.unit_square import POINTS, SETUPS, largest_error

NAMES = ("u1", "u2", "peak", "mild front")
TARGETS = (1e-4, 1e-6, 1e-8)
#: A contender is given up after the solve that takes it past this many seconds.
BUDGET = 4.0
#: A run under this many seconds is timed again, for a median.
QUICK = 1


def error_of(name: str, solution: rp.Solution) -> float:
    """Return the largest error, on the points that all contenders share."""
    return largest_error(FORMULAS[name], solution(POINTS))


def whole_call(name: str, tol: float) -> Iterator[Solve]:
    """Time ``rp.solve`` as a user calls it."""
    clock = perf_counter()
    result = rp.solve(PROBLEMS[name], tol, progress=False)
    spent = perf_counter() - clock
    yield Solve(result.steps[-1].n_unknowns, partial(error_of, name, result.solution), spent)


def _unchecked(name: str, tol: float) -> Iterator[Solve]:
    clock, spent = perf_counter(), 0.0
    work, threshold = Workspace(PROBLEMS[name], DEFAULT_MAX_NODES[2]), tol / SAFETY
    tree = initial_tree(work, threshold)
    while True:
        work.keep_only(tree)
        cover = work.cover(tree)
        approx = solve_globally(cover, work.lower.of(cover.patches))
        spent += perf_counter() - clock
        yield Solve(approx.n_unknowns, partial(error_of, name, approx.solution), spent)
        clock = perf_counter()
        threshold = min(threshold, approx.residuals.max() / 2)
        found = Assessment(approx.residuals, wave_test(approx))
        priorities, for_f = (
            found.priorities(approx, threshold),
            max(threshold, approx.rounding.min()),
        )
        tree = refine_marked(work, approx, found, priorities, for_f) or tree


def warmed_up(setups: list[Setup], target: float, seconds: float = BUDGET) -> Trials:
    """Try some set-ups, after a first solve that is not timed."""
    for setup in setups:
        next(setup())
    return Trials(setups, target, seconds)


def _entry(trials: Trials, target: float) -> tuple[Point, bool]:
    best, reached = trials.best(target)
    if not reached:
        # All that is known is that every set-up needs longer than it was given.
        given = {point.setup: point.seconds for point in trials.points}
        best = best._replace(seconds=min(given.values()))
    return best, reached


def entries_to(target: float, name: str, trials: dict[str, Trials]) -> Iterator[dict[str, Any]]:
    """Yield the record of each contender's soonest solve to reach a target."""
    entries = {who: _entry(own, target) for who, own in trials.items()}
    quick = {who: p for who, (p, reached) in entries.items() if reached and p.seconds < QUICK}
    medians = dict(zip(quick, timed_again(list(quick.values()))))
    for who, (point, reached) in entries.items():
        record = point._replace(seconds=medians.get(who, point.seconds)).record()
        yield {"problem": name, "target": target, "solver": who, **record, "reached": reached}


def _race(name: str) -> Iterator[dict[str, Any]]:
    trials = {
        peer: warmed_up([partial(setup, FORMULAS[name]) for setup in setups], TARGETS[-1])
        for peer, setups in SETUPS.items()
    }
    for target in TARGETS:
        for label, ours in (("rp.solve", whole_call), ("rp.solve, unchecked", _unchecked)):
            trials[label] = warmed_up([partial(ours, name, target)], target)
        yield from entries_to(target, name, trials)


def run() -> list[dict[str, Any]]:
    """Race every contender on every problem."""
    return [record for name in NAMES for record in _race(name)]
