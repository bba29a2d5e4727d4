"""One call of ``rp.solve`` in a process of its own, so that its memory can be read."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median
from time import perf_counter
from typing import Any

import rbfpum as rp

from .timing import REPEATS, seconds

#: A run counts as met only within these seconds and megabytes.
SECONDS, MEGABYTES = 60, 2000
#: A run quicker than this many seconds is timed again, for a median.
QUICK = 2


def peak_megabytes() -> float | None:
    """Return the most memory that this process has held, on a system that tells."""
    if sys.platform == "linux":
        # Unlike getrusage, this does not count what the parent held when it started the process.
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e3
    return None


def _run(problem: rp.Elliptic, tol: float) -> tuple[dict[str, Any], rp.Solution]:
    def watch(step: Any) -> None:
        # A step with an estimate may be the last, and then the run should give its own ending.
        if perf_counter() - clock > SECONDS and step.error_estimate is None:
            raise KeyboardInterrupt

    warnings.simplefilter("ignore", rp.ConvergenceWarning)
    rp.solve(rp.Poisson(0, 1), progress=False)  # warm up
    clock = perf_counter()
    try:
        result = rp.solve(problem, tol, progress=False, callback=watch)
        spent, ending = perf_counter() - clock, result.message
    except rp.Interrupted as stop:
        assert stop.result is not None
        result, spent, ending = stop.result, perf_counter() - clock, "out of time"
    megabytes = peak_megabytes()
    if spent < QUICK:
        spent = median(
            seconds(lambda: rp.solve(problem, tol, progress=False)) for _ in range(REPEATS)
        )
    record = {
        "converged": result.converged,
        "ending": ending,
        "seconds": spent,
        "megabytes": megabytes,
        "nodes": len(result.nodes),
    }
    return record, result.solution


def solve_alone(problem: rp.Elliptic, tol: float) -> tuple[dict[str, Any], rp.Solution]:
    """Solve with the default settings; return a record of the run, and its solution."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_run, problem, tol).result()


def within_limits(record: dict[str, Any], tol: float) -> bool:
    """Say whether a run converged, truly, and within the time and the memory."""
    within = record["seconds"] <= SECONDS and (record["megabytes"] or 0) <= MEGABYTES
    return bool(record["converged"] and record["error"] <= tol and within)
