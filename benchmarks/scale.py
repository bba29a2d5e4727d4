"""How time and memory grow from 10,000 to 100,000 nodes, in two dimensions."""

import resource
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import rbfpum as rp
from rbfpum.blend.patches import patches_of as kernel_patches
from rbfpum.scheme.collocation import global_matrix, local_operator
from rbfpum.solver.coupling import assemble
from rbfpum.solver.local import LocalProblems
from rbfpum.solver.patch import PatchCover, patches_of
from rbfpum.solver.space import space
from rbfpum.solver.tree import Tree
from rbfpum.solver.workspace import DEGREES

from .problems import PROBLEMS
from .timing import medians

_Jobs = dict[str, Callable[[], object]]


def _megabytes(job: Callable[[], object]) -> float:
    """Return the peak that Python and NumPy allocate; SuperLU's own memory is not seen."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _collocation(per_side: int) -> tuple[int, _Jobs]:
    """The paper's discretisation, on a grid, with patches and kernel shrunk to match."""
    problem, interior = PROBLEMS["u1"], rp.grid_nodes(per_side)
    nodes = np.vstack([interior, rp.boundary_nodes(len(interior))])
    cover, eps = rp.Cover.grid(per_side // 2), per_side / 8
    return len(nodes), {
        "neighbour search": lambda: cover.members(nodes),
        "assembly": lambda: global_matrix(
            [
                local_operator(p)[0]
                for p in kernel_patches(cover, nodes, rp.KERNELS["matern6"], eps)
            ],
            cover.members(nodes),
            len(interior),
            len(nodes),
        ),
        "whole solve": lambda: rp.collocate(problem, interior, cover=cover, eps=eps),
    }


def _tolerance(tol: float, formula: str) -> tuple[int, _Jobs]:
    """A whole adaptive run, and assembly from nothing on its last patches."""
    problem = rp.Poisson.from_exact(formula)
    result = rp.solve(problem, tol, progress=False)
    solution: Any = result.solution
    cells = [patch.cell for patch in solution.cover.patches]

    def assembly() -> None:
        tree, local = Tree(problem.domain), space(2, DEGREES[2][0])
        cover = PatchCover([p for cell in cells for p in patches_of(cell, tree, problem.domain)])
        assemble(cover, local, LocalProblems(problem, local).of(cover.patches))

    whole = partial(rp.solve, problem, tol, progress=False)
    return len(result.nodes), {"assembly": assembly, "whole solve": whole}


def run() -> list[dict[str, Any]]:
    """Measure each job at both sizes, and the evaluation of a million points."""
    front = "atan({}*(sqrt((x + 0.05)^2 + (y + 0.05)^2) - 0.7))".format
    cases = {
        "rp.collocate": (_collocation(98), _collocation(314)),
        "rp.solve": (_tolerance(3e-5, front(20)), _tolerance(1e-6, front(70))),
    }
    records = []
    for method, sizes in cases.items():
        for task in sizes[0][1]:
            times = medians({str(n): jobs[task] for n, jobs in sizes}, repeats=3)
            records.append(
                {
                    "method": method,
                    "task": task,
                    "size": [n for n, _ in sizes],
                    "seconds": list(times.values()),
                    "megabytes": [_megabytes(jobs[task]) for _, jobs in sizes],
                }
            )
    points = np.random.default_rng(0).random((1_000_000, 2))
    for method, solver in (("rp.amrs", rp.amrs), ("rp.solve", rp.solve)):
        job = partial(solver(PROBLEMS["u2"]).solution, points)
        records.append(
            {
                "method": method,
                "task": "evaluation",
                "size": [len(points)],
                "seconds": list(medians({"": job}, repeats=1).values()),
                "megabytes": [_megabytes(job)],
            }
        )
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return [*records, {"task": "process", "megabytes": [resident]}]
