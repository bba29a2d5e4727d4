"""Ordinary parts: is each solved, and are u and its totals within what was claimed?

The tolerance is four, five or six digits of the solution's range. A claim is false if u, an
integral, or the flux through a wall where u is not given, is further out than that allows. A part
is not judged if the referee's two finest solves disagree at over a tenth of the points. That
happens beside r^λ with λ near zero, and where two pieces meet in a point. No point is compared
where the body is very thin, as in the tip of a cusp, since the referee's finest meshes leak there.

NGSolve is charged, meshing included, for the first level of its fixed ladder that is good enough,
which may overshoot. ``rp.solve`` is timed over the whole call.
"""

import warnings
from collections.abc import Callable
from multiprocessing import TimeoutError, get_context
from time import process_time
from typing import Any

import numpy as np

import rbfpum as rp
from rbfpum.base.arrays import Array

from ..peers.referee import Reference, referee
from ..problems.parts.description import Part
from ..problems.parts.families import part

SEEDS = range(260)
#: The first so many parts are also timed at a loose and a tight number of digits.
_TIMED_TWICE, _LOOSE_AND_TIGHT = 60, (3, 7)
#: The seconds after which the referee, or our solver, is taken to have hung.
_PATIENCE = 300
#: The reference is believed where its last two levels agree to this part of tol. A run is judged
#: only if that holds at the second part of the points.
_AGREEMENT, _ENOUGH = 0.2, 0.9
#: What rounding leaves in one of the referee's totals, over the largest of its kind.
_ROUNDING = 1e-8


def _apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call in a process of its own, since a mesher may hang or take its process down."""
    with get_context("fork").Pool(1) as pool:
        return pool.apply_async(function, arguments).get(_PATIENCE)


def _totals(drawn: Part, result: rp.Result, wanted: set[str | int]) -> dict[str | int, float]:
    """Return our integrals, and our fluxes through the walls that are wanted."""
    found: dict[str | int, float] = {
        "all": result.integral(),
        "window": result.integral(drawn.window.domain(drawn.unit)),
    }
    places = [drawn.where(wall) for wall in drawn.walls]
    named = {k: result.flux(x) for k, x in enumerate(places) if x is not None and k in wanted}
    if places[-1] is None and len(named) == len(places) - 1:
        named[len(named)] = result.flux() - sum(named.values())
    return found | named


def _errors_of_totals(
    drawn: Part, ours: dict[str | int, float], truth: Reference
) -> dict[str, float]:
    """Return the worst error of each kind of total, over its weight, less the referee's doubt."""
    coarse, fine = truth.totals
    errors = dict.fromkeys(("integral", "flux", "Dirichlet flux"), 0.0)
    for name in fine.keys() & ours.keys():
        kind = "integral"
        if isinstance(name, int):
            kind = "Dirichlet flux" if drawn.walls[name].alpha is None else "flux"
        value, weight = fine[name]
        largest = max(
            abs(total.value) for other, total in fine.items() if type(other) is type(name)
        )
        doubt = abs(value - coarse[name].value) + _ROUNDING * largest
        if (excess := abs(ours[name] - value) - doubt) > 0:
            errors[kind] = max(errors[kind], excess / weight if weight else np.inf)
    return errors


def _tolerance(u: Array, digits: int) -> float:
    """Return so many digits of the solution's range."""
    return float(f"{max(np.ptp(u), abs(u).max() / 100) / 10**digits:.0e}")


def _seconds_by_digits(drawn: Part) -> dict[str, float]:
    """Time a part at the loose tolerance, and at the tight one."""
    warnings.simplefilter("ignore", rp.ConvergenceWarning)
    problem, seconds = drawn.problem(), {}
    rough = rp.solve(problem, rtol=1e-2, progress=False)
    u = rough.solution(rough.nodes)
    for digits in _LOOSE_AND_TIGHT:
        clock = process_time()
        rp.solve(problem, _tolerance(u, digits), progress=False)
        seconds[str(digits)] = process_time() - clock
    return seconds


def _trial(drawn: Part, truth: Reference | None) -> dict[str, Any]:
    """Solve a part. Errors are given over tol, and only if the referee can judge them."""
    warnings.simplefilter("ignore", rp.ConvergenceWarning)
    problem = drawn.problem()
    rough = rp.solve(problem, max_steps=1, progress=False)  # which also warms up
    u = truth.values[-1] if truth else rough.solution(rough.nodes)
    tol = _tolerance(u, drawn.digits)
    clock = process_time()
    result = rp.solve(problem, tol, progress=False)
    solved = process_time()
    totals = _totals(drawn, result, set(truth.totals[-1]) if truth else set())
    record: dict[str, Any] = {
        "tol": tol,
        "converged": result.converged,
        "nodes": len(result.nodes),
        "seconds": solved - clock,
        "seconds for totals": process_time() - solved,
    }
    if truth is None:
        return record
    is_believed = abs(u - truth.values[-2]) < _AGREEMENT * tol
    if is_believed.mean() < _ENOUGH:
        return record
    gaps = abs(result.solution(truth.points, outside="nan") - u) - abs(u - truth.values[-2])
    errors = {"u": max(np.nanmax(gaps[is_believed]), 0)} | _errors_of_totals(drawn, totals, truth)
    meets_tol = [not np.any(abs(level - u)[is_believed] > tol) for level in truth.values]
    return record | {
        "errors": {kind: float(error / tol) for kind, error in errors.items()},
        "NGSolve": truth.seconds[meets_tol.index(True)],
    }


def record(seed: int) -> dict[str, Any]:
    """Referee one part, and try it. An error in ``rp.solve`` is recorded, and not raised."""
    drawn = part(seed)
    try:
        truth = _apart(referee, drawn)
    except (TimeoutError, RuntimeError):
        truth = None
    try:
        outcome = _apart(_trial, drawn, truth)
        if seed < _TIMED_TWICE:
            outcome["seconds by digits"] = _apart(_seconds_by_digits, drawn)
    except TimeoutError:
        outcome = {"converged": False}
    except Exception as error:
        outcome = {"converged": False, "failure": repr(error)}
    return {"seed": seed, "family": drawn.family, "digits": drawn.digits} | outcome


def run() -> list[dict[str, Any]]:
    """Try every seed."""
    return [record(seed) for seed in SEEDS]
