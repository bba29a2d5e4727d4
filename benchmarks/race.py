"""Time and unknowns to a true maximum error: ``rp.solve`` beside its peers.

The peers are stopped by the true error, which a user does not have, and certify nothing. So
``rp.solve`` is entered twice: as the whole call, with ``tol`` set to the target and all its
checks paid for; and "unchecked", as its bare loop of solves, stopped the way the peers are.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from statistics import median
from time import perf_counter
from typing import Any

import rbfpum as rp
from rbfpum.book.problems import FORMULAS, PROBLEMS
from rbfpum.solver.check import SAFETY
from rbfpum.solver.loop import MAX_NODES
from rbfpum.solver.review import Review
from rbfpum.solver.sensitivity import of_waves
from rbfpum.solver.splitting import look_ahead, refine
from rbfpum.solver.tree import Cell, Tree
from rbfpum.solver.workspace import Workspace

from .peers import POINTS, SETUPS, Solve, largest_error
from .timing import REPEATS

NAMES = ("u1", "u2", "peak", "mild front")
TARGETS = (1e-4, 1e-6, 1e-8)
#: A contender is given up after the solve that takes it past this many seconds.
BUDGET = 4.0

_Sequence = Callable[[], Iterator[Solve]]


def _error(name: str, solution: rp.Solution) -> float:
    return largest_error(FORMULAS[name], solution(POINTS))


def _whole_call(name: str, tol: float) -> Iterator[Solve]:
    clock = perf_counter()
    result = rp.solve(PROBLEMS[name], tol, progress=False)
    spent = perf_counter() - clock
    yield Solve(result.steps[-1].n_unknowns, partial(_error, name, result.solution), spent)


def _unchecked(name: str, tol: float) -> Iterator[Solve]:
    clock, spent = perf_counter(), 0.0
    work, tree = Workspace(PROBLEMS[name]), Tree(PROBLEMS[name].domain)
    threshold, noise = tol / SAFETY, 0.0
    seen: frozenset[Cell] = frozenset()
    while True:
        tree, seen = look_ahead(work, tree, seen, max(threshold, noise), MAX_NODES[2])
        work.keep_only(tree)
        fit = work.solve(tree)
        spent += perf_counter() - clock
        yield Solve(fit.n_unknowns, partial(_error, name, fit.solution), spent)
        clock = perf_counter()
        threshold, noise = min(threshold, fit.residuals.max() / 2), fit.noise.min()
        found = Review(fit.residuals, of_waves(fit))
        tree = refine(work, tree, fit, found, threshold, MAX_NODES[2]) or tree


def _scout(sequence: _Sequence, target: float) -> list[dict[str, Any]]:
    """Follow a sequence, measuring each error, to the target or the end of the budget."""
    next(sequence())  # warm up
    path = []
    for step, solve in enumerate(sequence()):
        path.append(solve._asdict() | {"error": solve.error(), "step": step})
        if path[-1]["error"] <= target or solve.seconds > BUDGET:
            break
    return path


def _entry(paths: dict[Any, list[dict[str, Any]]], target: float) -> dict[str, Any]:
    """Pick the set-up that reaches the target soonest, or else the one that gets closest."""
    points = [point | {"sequence": s} for s, path in paths.items() for point in path]
    reached = [point for point in points if point["error"] <= target]
    if reached:
        return min(reached, key=lambda point: point["seconds"]) | {"reached": True}
    # All that is known is that every set-up needs longer than it was given.
    shortest = min(path[-1]["seconds"] for path in paths.values())
    return min(points, key=lambda point: point["error"]) | {"reached": False, "seconds": shortest}


def _race(name: str) -> list[dict[str, Any]]:
    scouted = {}
    for peer, setups in SETUPS.items():
        sequences = [partial(setup.func, FORMULAS[name], **setup.keywords) for setup in setups]
        scouted[peer] = {sequence: _scout(sequence, TARGETS[-1]) for sequence in sequences}
    records = []
    for target in TARGETS:
        for label, ours in (("rp.solve", _whole_call), ("rp.solve, unchecked", _unchecked)):
            sequence = partial(ours, name, target)
            scouted[label] = {sequence: _scout(sequence, target)}
        entries = {who: _entry(paths, target) for who, paths in scouted.items()}
        # Time the chosen set-ups afresh, in turn. Those over a second keep their first timing.
        again = {w: e for w, e in entries.items() if e["reached"] and e["seconds"] < 1}
        rounds = [
            [next(islice(e["sequence"](), e["step"], None)).seconds for e in again.values()]
            for _ in range(REPEATS)
        ]
        for entry, times in zip(again.values(), zip(*rounds)):
            entry["seconds"] = median(times)
        for who, entry in entries.items():
            setup = entry.pop("sequence").keywords
            del entry["step"]
            entry["unknowns"] = int(entry["unknowns"])
            records.append(
                {"problem": name, "target": target, "solver": who, "setup": setup, **entry}
            )
    return records


def run() -> list[dict[str, Any]]:
    """Race every contender on every problem."""
    return [record for name in NAMES for record in _race(name)]
