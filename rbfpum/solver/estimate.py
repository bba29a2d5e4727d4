"""Judging a solve: its residuals away from the nodes, and its distance from a better solve."""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..base.arrays import Array, tensor, within
from ..equation.problems import Elliptic
from .coupling import PatchSolution
from .local import Local, boundary_rows, equation_rows
from .patch import OVERLAP, Patch, PatchCover
from .probes import Probes
from .space import Space, lobatto

#: A patch's weight is slight beyond the middle of its overlap.
_WEIGHTY = np.array([[-1], [1]]) * (1 + OVERLAP) / (1 + 2 * OVERLAP)


def unresolved(problem: Elliptic, patches: list[Patch], degree: int) -> Array:
    """Predict, from f alone, a residual that each uncut patch will not get below.

    It is a fraction of the last Chebyshev coefficients of f, weighted like the equation. It
    only saves solves: a patch that it passes is still judged by its true residual.
    """
    dim, ticks = problem.domain.dim, lobatto(degree + 3)[1:-1]
    centres, halves = np.array([(p.centre, p.half) for p in patches]).transpose(1, 0, 2)
    x = centres[:, None] + halves[:, None] * tensor(*[ticks] * dim)
    series = problem.f(x.reshape(-1, dim)).reshape(-1, *[degree + 1] * dim)
    to_series = np.linalg.inv(chebvander(ticks, degree))
    for _ in range(dim):
        series = np.tensordot(series, to_series, (1, 1))
    series = abs(series).reshape(len(patches), -1)
    tail = series[:, tensor(*[np.arange(degree + 1.0)] * dim).max(axis=1) >= degree - 1].max(axis=1)
    noise = (1e-12 + 100 * problem.domain.ulp / halves.min(axis=1)) * series.max(axis=1)
    rows = equation_rows(problem, x[:, 0], 0 * centres, halves, degree)
    weight = -rows.second[:, 0] * halves[:, 0] ** 2 / problem.a(x[:, 0])
    return 0.2 * weight * tail * (tail > noise)


def probe_residuals(problem: Elliptic, solution: PatchSolution, probes: Probes) -> Array:
    """Return each patch's largest weighted residual at the probes that it owns.

    Least squares has not made these small, so they are scaled down to match those at the nodes.
    """
    cover, degree = solution.cover, solution.space.degree
    worst = np.zeros(len(cover.patches))
    for x, normals in ((probes.interior, None), (probes.boundary, probes.normals)):
        if not len(x):
            continue
        # Look from the inside, which on a slit tells the two banks apart.
        owner = cover.owners(x if normals is None else x - 8 * problem.domain.slack * normals)
        reference, half = cover.reference(x, owner), cover.halves[owner]
        if normals is None:
            rows, share = equation_rows(problem, x, reference, half, degree), 0.25
        else:
            rows, share = boundary_rows(problem, x, normals, x, half, degree), 0.5
        residual = solution.apply(reference, owner, *rows[:3]) - rows.rhs
        np.maximum.at(worst, owner, share * abs(residual))
    return worst


def hidden_cusps(cover: PatchCover, probes: Probes) -> Array:
    """Return, for each patch, a bound on the height of any cusp that fits between its nodes.

    No solve sees that error, so it is read from the way that f grows. The factor of three
    allows for the source that the nodes miss, which also shifts the solution round the cusp.
    """
    heights = np.zeros(len(cover.patches))
    if len(probes.poles):
        owner, (strength, power) = cover.owners(probes.poles[:, :-2]), probes.poles[:, -2:].T
        gap = cover.halves[owner].max(axis=1) / 8
        np.maximum.at(heights, owner, 3 * strength * gap**power)
    return heights


@cache
def _samples(coarse: Space, fine: Space) -> tuple[Array, Array, Array]:
    grid = tensor(*[lobatto(2 * fine.degree + 1)] * fine.dim)
    return grid, coarse.values(grid), fine.values(grid)


def differences(coarse: PatchSolution, fine: PatchSolution, locals_: list[Local]) -> Array:
    """Return the largest gap between two solves on each patch, where its weight is not slight."""
    cover = coarse.cover
    grid, low, high = _samples(coarse.space, fine.space)
    gaps = np.empty(len(cover.patches))
    for i in range(0, len(gaps), 128):
        block = slice(i, i + 128)
        table = abs(fine.coefficients[block] @ high.T - coarse.coefficients[block] @ low.T)
        for j, gap in enumerate(table, i):
            patch, layout = cover.patches[j], locals_[j].layout
            first, last = (patch.middle + _WEIGHTY * patch.reach - patch.centre) / patch.half
            x = grid
            if patch.walls is None:
                held = patch.holds(patch.centre + patch.half * grid)
                edge = layout.reference[layout.n_interior :][layout.on_boundary]
                own = np.full(len(edge), j)
                x = np.vstack([grid[held], edge])
                gap = np.append(gap[held], abs(fine.apply(edge, own) - coarse.apply(edge, own)))
            gaps[j] = gap[within(x, first, last)].max(initial=0)
    return gaps
