"""The paper's four rows: ``rp.amrs`` against the plain transcription that the book builds."""

from typing import Any

from threadpoolctl import threadpool_limits

import rbfpum as rp
from rbfpum.book import plain

from ..timing import medians


def _row(name: str, start: str) -> dict[str, Any]:
    problem = rp.paper.problem(name)
    nodes = rp.grid_nodes(9) if start == "grid" else rp.halton_nodes(81)

    def with_two_threads() -> None:
        with threadpool_limits(2):
            rp.amrs(rp.paper.problem(name), start, progress=False)

    times = medians(
        {
            "plain": lambda: list(plain.adapt(problem.f, problem.g, nodes)),
            "amrs": lambda: rp.amrs(rp.paper.problem(name), start, progress=False),
            "amrs, two threads": with_two_threads,
        }
    )
    return {"problem": name, "start": start, "misses": rp.paper.run(name, start).misses(), **times}


def run() -> list[dict[str, Any]]:
    """Time each row."""
    return [_row(name, start) for name, start in rp.paper.PUBLISHED]
