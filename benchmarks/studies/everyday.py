"""Everyday problems: the whole call of ``rp.solve``, beside NGSolve stopped by the true error."""

from typing import Any

import numpy as np
from netgen import occ

import rbfpum as rp
from rbfpum.base.arrays import Array

from ..alone import solve_alone, within_limits
from ..peers.finite_elements import INSIDE, Model, adapt, largest_gap, meshed, outline
from ..peers.rival import error_points, race
from ..problems.everyday import PROBLEMS, SUMS, Everyday

#: Where no solution is known, it is NGSolve's at this order, once a step changes it by no more
#: than this part of tol.
_REFERENCE_ORDER, _SETTLED = 9, 0.02
#: With this many edges, as in space, every solve is slow, and fewer set-ups are tried.
_MANY_EDGES = 100


def _model(case: Everyday) -> Model:
    shape, f = outline(case.shape), case.f
    for hole in case.holes:
        shape -= outline(hole)
    if case.inset:
        inset = outline(case.inset)
        inset.edges.name = INSIDE
        shape = occ.Glue([shape - inset, inset])
        for x, low, high in zip("xy", case.inset.lower, case.inset.upper):
            f = f"({f})*heaviside(({x} - {low})*({high} - {x}))"
    curved = bool(case.holes) or isinstance(case.shape, rp.Ball)
    return Model(meshed(shape, case.shape.dim), case.u, f, case.a, curved=curved)


def _reference(model: Model, points: Array, tol: float) -> Array:
    steps = adapt(model, _REFERENCE_ORDER, maxh=0.25, mark=0.02, recover=True)
    before, values = np.full(len(points), np.inf), next(steps).values(points)
    while largest_gap(values, before) > _SETTLED * tol:
        before, values = values, next(steps).values(points)
    return values


def _record(name: str, case: Everyday) -> dict[str, Any]:
    problem, model = case.problem, _model(case)
    points = error_points(
        problem.domain, [*case.shape.corners, *(case.inset.corners if case.inset else [])]
    )
    known = SUMS.get(name, problem.exact)
    truth = known(points) if known else _reference(model, points, case.tol)
    costly = case.shape.dim == 3 or len(case.shape.faces) > _MANY_EDGES
    (rival,) = race(model, points, truth, [case.tol], few=costly)
    ours, solution = solve_alone(problem, case.tol)
    ours["error"] = largest_gap(solution(points), truth)
    ours["met"] = within_limits(ours, case.tol)
    return {"problem": name, "tol": case.tol, "ours": ours, "NGSolve": rival}


def run() -> list[dict[str, Any]]:
    """Solve every problem with both programs."""
    return [_record(*item) for item in PROBLEMS.items()]
