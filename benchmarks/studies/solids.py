"""Problems in space: the whole call of ``rp.solve``, beside NGSolve stopped by the true error.

The cube has -Δu = 1, whose solution is known as a sum, and the ball has a manufactured solution.
NGSolve has curved elements of order 6, and the fastest of four set-ups counts.
"""

from typing import Any

import rbfpum as rp

from ..alone import solve_alone, within_limits
from ..peers.finite_elements import Model, largest_gap, meshed, outline
from ..peers.rival import error_points, race
from ..problems.solids import SOLIDS, Solid

_TOL = 1e-5


def _record(name: str, solid: Solid) -> dict[str, Any]:
    problem, is_curved = solid.problem, isinstance(solid.shape, rp.Ball)
    assert problem.exact
    model = Model(meshed(outline(solid.shape), 3), solid.g, solid.f, curved=is_curved)
    points = error_points(solid.shape, solid.shape.corners)
    truth = problem.exact(points)
    (rival,) = race(model, points, truth, [_TOL], few=True)
    ours, solution = solve_alone(problem, _TOL)
    ours["error"] = largest_gap(solution(points), truth)
    ours["met"] = within_limits(ours, _TOL)
    return {"problem": name, "tol": _TOL, "ours": ours, "NGSolve": rival}


def run() -> list[dict[str, Any]]:
    """Solve each problem with both programs."""
    return [_record(*item) for item in SOLIDS.items()]
