"""Whether ``rp.solve`` keeps its word: on the named problems, and on seeded random ones.

A run makes a false claim if it has converged and its error is above its tolerance. The families
are described in ``problems``. Tolerances range up to half the solution's size, since a loose one is
the easiest to claim falsely. The effectivity index is left out where errors are near rounding. It
falls below 1 at some corners where a disc is cut from a wall: their place is known only to
rounding, and both of the estimator's solves share the error that this causes.
"""

import warnings
from time import perf_counter
from typing import Any

import numpy as np

import rbfpum as rp
from rbfpum.book.problems import PROBLEMS, true_error

from ..problems import impostors, materials
from ..problems.awkward import MAX_NODES, awkward_case
from ..problems.cases import Case
from ..problems.smooth import corner_problem, smooth_problem

Record = dict[str, Any]

TOLERANCES = {
    "u1": (1e-4, 1e-6, 1e-8),
    "u2": (1e-4, 1e-6, 1e-8),
    "no formula": (1e-6,),
    "disc with a hole": (1e-6,),
    "insulated wall": (1e-6,),
    "cube": (1e-4,),
}


def attempt(case: Case, max_nodes: int | None = None) -> Record:
    """Solve, and record the claim beside the truth."""
    clock = perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rp.ConvergenceWarning)
        warnings.filterwarnings("ignore", ". jumps at")  # some cases leave jumps unnamed on purpose
        result = rp.solve(case.problem, case.tol, max_nodes=max_nodes, progress=False)
    estimate = result.error_estimate or 0.0
    return {
        "seconds": perf_counter() - clock,
        "problem": case.name,
        "tol": case.tol,
        "converged": result.converged,
        "estimate": estimate if np.isfinite(estimate) else str(estimate),  # JSON has no infinity
        "error": true_error(case.problem, result.solution, spots=case.spots, spared=case.spared),
        "nodes": len(result.nodes),
    }


def attempt_awkward(seed: int) -> Record:
    """Attempt one of the awkward cases."""
    case = awkward_case(seed)
    return attempt(case, MAX_NODES[case.problem.domain.dim])


def attempt_impostor(seed: int) -> Record:
    """Attempt one of the cases that are aimed at the singular functions."""
    return attempt(impostors.impostor_case(seed), impostors.MAX_NODES)


def attempt_materials(seed: int) -> Record:
    """Attempt one of the cases with several materials."""
    return attempt(materials.material_case(seed), materials.MAX_NODES)


def run() -> dict[str, list[Record]]:
    """Attempt every case."""
    named = [Case(n, PROBLEMS[n], tol) for n, tols in TOLERANCES.items() for tol in tols]
    return {
        "named": [attempt(case) for case in named],
        "smooth": [attempt(Case(*smooth_problem(seed), 1e-5)) for seed in range(120)],
        "corners": [attempt(Case(*corner_problem(seed), 1e-8)) for seed in range(24)],
        "awkward": [attempt_awkward(seed) for seed in range(260)],
        "impostors": [attempt_impostor(seed) for seed in range(140)],
        "materials": [attempt_materials(seed) for seed in range(100)],
    }


def false_claims(records: list[Record]) -> list[str]:
    """Return the runs that say they have converged, and have not."""
    return [f"false claim: {r}" for r in records if r["converged"] and not r["error"] <= r["tol"]]


def faults(results: dict[str, list[Record]]) -> list[str]:
    """Return each broken promise."""
    found = [claim for records in results.values() for claim in false_claims(records)]
    found += [f"not converged: {record}" for record in results["named"] if not record["converged"]]
    found += [
        f"estimate off by more than 10 times: {record}"
        for group in ("named", "smooth", "corners")
        for record in results[group]
        if record["error"] > 1e-11 and not 0.1 <= record["estimate"] / record["error"] <= 10
    ]
    # Of an awkward problem the estimate need only be safe, and it may be infinite.
    found += [
        f"estimate under a tenth of the error: {record}"
        for record in results["awkward"] + results["impostors"] + results["materials"]
        if not record["error"] <= max(10 * float(record["estimate"]), 1e-11)
    ]
    if np.mean([record["converged"] for record in results["smooth"]]) < 0.95:
        found.append("under 95% of the smooth sweep converged")
    return found
