"""The problems and nodes on which ``rp.collocate`` is measured."""

import rbfpum as rp
from rbfpum.base.arrays import Array
from rbfpum.book.problems import FORMULAS, PROBLEMS

#: The paper's u1, and its like on other domains, for the paper's discretisation.
COLLOCATED = {
    "square": PROBLEMS["u1"],
    "disc": rp.Poisson.from_exact(FORMULAS["u1"], rp.Ball([0.5, 0.5], 0.5)),
    "line": rp.Poisson.from_exact("exp(4*x)*cos(2*x)/20", rp.Box(0, 1)),
    "cube": rp.Poisson.from_exact("exp(4*x)*cos(2*x + y + z)/20", rp.Box([0] * 3, [1] * 3)),
}


def even_nodes(kind: str, n: int, domain: rp.Domain) -> Array:
    """Return n "Halton" nodes, or the "grid" whose count is nearest."""
    if kind == "grid":
        return rp.grid_nodes(round(n ** (1 / domain.dim)), domain)
    return rp.halton_nodes(n, domain)
