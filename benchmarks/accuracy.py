"""Whether ``rp.solve`` keeps its word: on the named problems, and on seeded random ones."""

import warnings
from time import perf_counter
from typing import Any

import numpy as np

import rbfpum as rp
from rbfpum.book.problems import PROBLEMS, true_error

from .awkward import MAX_NODES, Case, awkward_case
from .sweeps import corner_problem, smooth_problem

Record = dict[str, Any]

TOLERANCES = {
    "u1": (1e-4, 1e-6, 1e-8),
    "u2": (1e-4, 1e-6, 1e-8),
    "analytic": (1e-4, 1e-6),
    "peak": (1e-4, 1e-6),
    "mild front": (1e-4, 1e-6),
    "boundary layer": (1e-4, 1e-6),
    "sharp peak": (1e-4,),
    "L-shape": (1e-3,),
    "no formula": (1e-6,),
    "disc with a hole": (1e-6,),
    "insulated wall": (1e-6,),
    "cube": (1e-4,),
    "steep front": (1e-2,),
}


def attempt(case: Case, max_nodes: int | None = None) -> Record:
    """Solve, and record the claim beside the truth."""
    clock = perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rp.ConvergenceWarning)
        result = rp.solve(case.problem, case.tol, max_nodes=max_nodes, progress=False)
    estimate = result.error_estimate or 0.0
    return {
        "seconds": perf_counter() - clock,
        "problem": case.name,
        "tol": case.tol,
        "converged": result.converged,
        "estimate": estimate if np.isfinite(estimate) else str(estimate),  # JSON has no infinity
        "error": true_error(case.problem, result.solution, spots=case.spots),
        "nodes": len(result.nodes),
    }


def attempt_awkward(seed: int) -> Record:
    """Attempt one of the awkward cases."""
    case = awkward_case(seed)
    return attempt(case, MAX_NODES[case.problem.domain.dim])


def run() -> dict[str, list[Record]]:
    """Attempt every case."""
    named = [Case(n, PROBLEMS[n], tol) for n, tols in TOLERANCES.items() for tol in tols]
    return {
        "named": [attempt(case) for case in named],
        "smooth": [attempt(Case(*smooth_problem(seed), 1e-5)) for seed in range(120)],
        "corners": [attempt(Case(*corner_problem(seed), 1e-2)) for seed in range(24)],
        "awkward": [attempt_awkward(seed) for seed in range(260)],
    }


def faults(results: dict[str, list[Record]]) -> list[str]:
    """Return each broken promise."""
    found = [
        f"false claim: {record}"
        for records in results.values()
        for record in records
        if record["converged"] and not record["error"] <= record["tol"]
    ]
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
        for record in results["awkward"]
        if not record["error"] <= max(10 * float(record["estimate"]), 1e-11)
    ]
    if np.mean([record["converged"] for record in results["smooth"]]) < 0.95:
        found.append("under 95% of the smooth sweep converged")
    return found
