"""Running the steps of a command side by side, and saying what each took."""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from time import perf_counter

ROOT = Path(__file__).resolve().parent.parent
#: Steps run at once, each on one BLAS thread. More would gain little, as the longest step remains.
WORKERS = min(os.cpu_count() or 1, 4)
#: The second setting has glibc keep 64 MB of freed memory. NumPy's temporary arrays would otherwise
#: be paged in afresh each time, which takes about a twentieth of a step.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "MALLOC_TOP_PAD_": str(2**26)}


class TaskError(Exception):
    """A step failed, and has said why."""


def report(label: str, verdict: str, seconds: float, details: Sequence[str] = ()) -> None:
    """Print the outcome of a step, all at once so that two steps do not mix."""
    print("\n".join([f"{seconds:6.1f} s  {label}: {verdict}", *details]), flush=True)


def run(label: str, *arguments: str | Path, env: dict[str, str] | None = None) -> None:
    """Run Python with some arguments, and show its output only if it fails."""
    launch = partial(
        subprocess.run,
        [sys.executable, *map(str, arguments)],
        cwd=ROOT,
        env=os.environ | ENVIRONMENT | {"PYTHONIOENCODING": "utf-8"} | (env or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    clock, done = perf_counter(), launch()
    if done.returncode and "ZMQError: Address already in use" in done.stdout:
        done = launch()  # two Jupyter kernels that start together can pick the same free port
    seconds, lines = perf_counter() - clock, done.stdout.strip().splitlines()
    if done.returncode:
        report(label, "failed", seconds, lines)
        raise TaskError(label)
    if "pytest" in arguments:
        skipped = [line for line in lines if line.startswith("SKIPPED")]
        report(label, lines[-1].partition(" in ")[0], seconds, skipped)
    else:
        report(label, "ok", seconds)


def together(jobs: Sequence[Callable[[], object]]) -> None:
    """Run jobs side by side, starting them in order."""
    with ThreadPoolExecutor(WORKERS) as pool:
        list(pool.map(lambda job: job(), jobs))
