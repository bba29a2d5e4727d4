"""The error of ``rp.collocate``, with its defaults, from 400 to 40,000 nodes."""

from typing import Any

import rbfpum as rp
from rbfpum.book.problems import true_error

from ..problems.collocated import COLLOCATED, even_nodes

SIZES = (400, 1600, 4900, 10_000, 22_500, 40_000)


def run() -> list[dict[str, Any]]:
    """Solve on each domain, with each kind of nodes, at each size."""
    records = []
    for name, problem in COLLOCATED.items():
        for kind in ("grid", "Halton"):
            states = (rp.collocate(problem, even_nodes(kind, n, problem.domain)) for n in SIZES)
            nodes, errors = zip(
                *((len(s.interior), true_error(problem, s.solution)) for s in states)
            )
            records.append(
                {"domain": name, "kind": kind, "size": SIZES, "nodes": nodes, "error": errors}
            )
    return records
