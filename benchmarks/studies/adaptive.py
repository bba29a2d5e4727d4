"""Time to a true maximum error: ``rp.amrs(cover="adaptive")`` beside its peers.

The peers are stopped by the true error, and each is entered with its fastest set-up. So is ours,
whose set-ups are a few tolerances and two degrees. ``rp.solve`` is its whole call, at that ``tol``.
"""

from collections.abc import Iterator
from functools import partial
from time import perf_counter
from typing import Any

import rbfpum as rp
from rbfpum.book.problems import FORMULAS, PROBLEMS

from ..peers.trials import Solve
from ..peers.unit_square import SETUPS
from .race import NAMES, entries_to, error_of, warmed_up, whole_call

TARGETS = (1e-4, 1e-6)
#: A contender is given up after the solve that takes it past this many seconds.
BUDGET = 15.0
PEERS = ("treverhines-rbf", "scikit-fem, P2", "NGSolve, order 6")


def _steps(name: str, tau_max: float, degree: int) -> Iterator[Solve]:
    """Yield each step with all the time up to its end, which includes its own indicator."""
    clock = perf_counter()
    run = rp.amrs(PROBLEMS[name], cover="adaptive", tau_max=tau_max, degree=degree, progress=False)
    spent = perf_counter() - clock - sum(step.seconds for step in run.steps)
    for step in run.steps:
        spent += step.seconds
        yield Solve(step.n_unknowns, partial(error_of, name, step.solution), spent)


def _race(name: str) -> Iterator[dict[str, Any]]:
    setups = {peer: [partial(setup, FORMULAS[name]) for setup in SETUPS[peer]] for peer in PEERS}
    peers = {peer: warmed_up(own, TARGETS[-1], BUDGET) for peer, own in setups.items()}
    for target in TARGETS:
        ours = [
            partial(_steps, name, tau_max=target / factor, degree=degree)
            for factor in (3, 10, 30)
            for degree in (6, 8)
        ]
        trials = {
            "rp.amrs": warmed_up(ours, target, BUDGET),
            **peers,
            "rp.solve": warmed_up([partial(whole_call, name, target)], target, BUDGET),
        }
        yield from entries_to(target, name, trials)


def run() -> list[dict[str, Any]]:
    """Race every contender on every problem."""
    return [record for name in NAMES for record in _race(name)]
