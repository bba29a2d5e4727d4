"""NIST's adaptive benchmark set at two tolerances, with NGSolve beside it.

NGSolve tries its set-ups for a few seconds each, and the best gets the rest of the minute. Its
error is taken at fixed points, some of which crowd towards each corner. Ours is judged more
harshly, by sampling the domain, its boundary and every patch, and closing in on the worst point.
``rp.solve`` must also finish within 2 GB. Times under two seconds are medians of five.
"""

from typing import Any

import numpy as np

import rbfpum as rp
from rbfpum.book.problems import true_error

from ..alone import solve_alone, within_limits
from ..peers.finite_elements import Model, meshed, meshed_polygon, outline
from ..peers.rival import error_points, race
from ..problems.nist import VARIANTS, Variant

TOLERANCES = (1e-3, 1e-6)
#: The seconds in which NGSolve's set-ups must show which is best.
_SCOUTING = 2.5


def _model(variant: Variant) -> Model:
    domain = variant.domain
    mesher = meshed_polygon(domain) if isinstance(domain, rp.Polygon) else meshed(outline(domain))
    source = "0" if variant.harmonic else None
    return Model(mesher, variant.u, source, f"{variant.a:g}", variant.b, variant.c)


def _records(name: str, variant: Variant) -> list[dict[str, Any]]:
    problem, spots = variant.problem, [np.array(spot) for spot in variant.spots]
    points = error_points(problem.domain, spots)
    assert problem.exact is not None
    theirs = race(
        _model(variant), points, problem.exact(points), TOLERANCES, few=True, scouting=_SCOUTING
    )
    records = []
    for tol, rival in zip(TOLERANCES, theirs):
        ours, solution = solve_alone(problem, tol)
        ours["error"] = true_error(problem, solution, spots=spots)
        ours["met"] = within_limits(ours, tol)
        records.append({"problem": name, "tol": tol, "ours": ours, "NGSolve": rival})
    return records


def run() -> list[dict[str, Any]]:
    """Attempt every variant with both programs."""
    return [record for item in VARIANTS.items() for record in _records(*item)]
