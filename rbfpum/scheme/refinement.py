"""Section 3.2: the adaptive meshless refinement scheme, AMRS."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Mask, quick_tree
from ..geometry.domains import Domain
from ..geometry.points import grid_nodes, halton_nodes, points_a_side, rim_points
from ..runs.records import Collocation

#: Section 4 starts from 9 × 9 interior nodes.
START_A_SIDE = 9


@dataclass(frozen=True, eq=False)
class Refinement:
    """What one step decides, as :func:`refine` returns it.

    Attributes
    ----------
    interior
        The next interior nodes: those kept, then those added.
    added
        The paper's set Z_max, ``(n, dim)``.
    removed
        Its set Z_min.
    """

    interior: Array
    added: Array
    removed: Array


def boundary_for(n_interior: int, domain: Domain) -> Array:
    """The N_b = 4 ⌈√N_i + 2⌉ - 4 boundary nodes: the rim of a grid of ⌈√N_i + 2⌉ points a side."""
    a_side = points_a_side(n_interior, domain.dim) + 2
    return rim_points(a_side - 1, domain)


def starting_nodes(start: str, domain: Domain) -> Array:
    """Step 1: the first interior nodes, on a "grid" (case a) or at "halton" points (case b)."""
    if start == "grid":
        return grid_nodes(START_A_SIDE, domain)
    return halton_nodes(START_A_SIDE**domain.dim, domain)


def candidates(state: Collocation) -> Array:
    """Return the test points Y of Step 2.

    Recovered: they are Halton points N_i + 1 to 2 N_i, less any that are nodes already.
    """
    domain, n_interior = state.problem.domain, len(state.interior)
    y = halton_nodes(n_interior, domain, skip=n_interior)
    distance, _ = quick_tree(state.interior).query(y, distance_upper_bound=domain.slack)
    return y[distance > domain.slack]


def mark(interior: Array, y: Array, e: Array, tau_min: float, tau_max: float) -> tuple[Array, Mask]:
    """Step 3: Z_max = {y_i : e_i > τ_max}, and Z_min = {the node nearest y_i : e_i < τ_min}.

    Z_min is returned as a mask of the interior nodes. Recovered: only those can be the nearest.
    """
    _, nearest = quick_tree(interior).query(y[e < tau_min])
    return y[e > tau_max], np.isin(np.arange(len(interior)), nearest)


def update(interior: Array, Z_max: Array, in_Z_min: Mask) -> Refinement:
    """Step 4: the next interior nodes are (X ∪ Z_max) ∖ Z_min."""
    return Refinement(np.vstack([interior[~in_Z_min], Z_max]), Z_max, interior[in_Z_min])


def finished(change: Refinement) -> bool:
    """Step 5: stop when Z_max is empty.

    Recovered: the paper prints Z_min, which would end each of its runs at the first solve.
    """
    return len(change.added) == 0


@dataclass(frozen=True)
class Rules:
    """Where to test, and how the nodes then change. A subclass may answer otherwise."""

    tau_min: float
    tau_max: float

    def test_points(self, state: Collocation) -> Array:
        """Step 2."""
        return candidates(state)

    def refine(self, state: Collocation, y: Array, e: Array) -> Refinement:
        """Steps 3 and 4."""
        return update(state.interior, *mark(state.interior, y, e, self.tau_min, self.tau_max))

    def boundary(self, state: Collocation, change: Refinement) -> Array:
        """Recovered: the boundary nodes are made anew at each step."""
        return boundary_for(len(change.interior), state.problem.domain)


def adapt(
    state: Collocation,
    solve: Callable[[Array, Array], Collocation],
    indicator: Callable[[Collocation, Array], Array],
    rules: Rules,
) -> Iterator[tuple[Collocation, Array, Refinement]]:
    """Steps 2 to 5, from the solve of Step 1. Yield each solve, its indicator and its changes.

    Recovered: in the paper, every solve has the same patches.
    """
    while True:
        y = rules.test_points(state)
        e = indicator(state, y)
        change = rules.refine(state, y, e)
        yield state, e, change
        if finished(change):
            return
        state = solve(change.interior, rules.boundary(state, change))
