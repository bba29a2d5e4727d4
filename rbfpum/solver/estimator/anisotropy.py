"""Indicators for anisotropic refinement: along which axes a patch is too wide.

The first is the decay of Chebyshev coefficients, as in Chebfun and in hp-adaptivity. With

    v = Σ c_ij T_i(x) T_j(y),

x is unresolved if the last two rows of c are large, and y if the last two columns are. Ours only
compares the axes with each other, since the residual has already said that the patch is too large.
The other two need no solution: a layer's width is read from the equation, and the data is
interpolated along each axis through a probe.
"""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...base.arrays import Array, Indices, Mask, tensor
from ...equation.problems import Elliptic
from ..discretisation.nodes import interior_ticks
from ..discretisation.patches import Patch, PatchCover
from ..discretisation.solution import PatchSolution
from ..discretisation.splines import SplineSpace, lobatto
from ..rounding import LEAST_FEATURE
from ..sampling.lattice import sample

#: An axis is refined along with the worst one, if it has this part of that one's error. The second
#: figure is for a solution, which a failure along one axis makes somewhat rough along the others.
_COMPARABLE, _COMPARABLE_IN_A_SOLUTION = 0.03, 0.1
#: The degree of the polynomial that interpolates the data along a line through a point.
_DEGREE = 11
#: A point is drawn in to this many half-widths, so that a line along a wall lies in the domain.
_DRAWN_IN = 1 - 1e-3


def chebyshev_tails(values: Array, ticks: Array, dim: int) -> Array:
    """Return the size of the last two Chebyshev coefficients along each axis, ``(n, dim)``.

    ``values`` has a row for each patch, on the tensor grid of ``ticks``.
    """
    series = values.reshape(-1, *[len(ticks)] * dim)
    to_series = np.linalg.inv(chebvander(ticks, len(ticks) - 1))
    for _ in range(dim):
        series = np.tensordot(series, to_series, (1, 1))
    tails = []
    for axis in range(dim):
        last_two = np.moveaxis(series, 1 + axis, 1)[:, -2:]
        tails.append(abs(last_two).max(axis=tuple(range(1, dim + 1))))
    return np.column_stack(tails)


def dominant_axes(errors: Array, part: float = _COMPARABLE) -> Mask:
    """Mark the axes whose errors, ``(n, dim)``, come near to the worst of their row."""
    return errors > part * errors.max(axis=1, keepdims=True)


@cache
def _basis_on_a_grid(space: SplineSpace) -> tuple[Array, Array]:
    grid = tensor(*[lobatto(space.degree + 1)] * space.dim)
    return grid, space.values(grid)


def unresolved_axes(solution: PatchSolution, chosen: Indices) -> Mask:
    """Mark the axes along which the solutions of some patches have not converged.

    A cut patch has no solution to read outside the domain, so none of its axes is marked.
    """
    cover, space = solution.cover, solution.space
    grid, basis = _basis_on_a_grid(space)
    uncut = np.array([not cover.patches[j].is_cut for j in chosen])
    values = uncut[:, None] * (solution.coefficients[chosen] @ basis.T)
    for row, j in zip(np.flatnonzero(uncut), chosen[uncut]):
        if j in solution.enriched:
            x = cover.patches[j].from_reference(grid)
            inside = cover.patches[j].nudged_inward(x)
            values[row] += solution.singular_part(x, np.full(len(x), j), inside=inside)
    tails = chebyshev_tails(values, lobatto(space.degree + 1), space.dim)
    return dominant_axes(tails, _COMPARABLE_IN_A_SOLUTION)


def layer_rates(problem: Elliptic, patches: list[Patch]) -> Array:
    """Return, for each uncut patch and axis, its half-width over the width of a boundary layer.

    Beside an interface, or a wall on which u is given, a layer is exp(-k × depth), where
    a k² - (b·n) k - c = 0.
    """
    conditions, rates = problem.conditions, np.zeros((len(patches), problem.domain.dim))
    for material in problem.materials:
        walls = [
            (j, face)
            for j, patch in enumerate(patches)
            if patch.material == material.number and not patch.is_cut
            for face in patch.faces
        ]
        if not (walls and material.has_lower_order):
            continue
        x, normals = map(np.vstack, zip(*(face.sample(np.array([0.5])) for _, face in walls)))
        owners = np.array([j for j, _ in walls])
        halves = np.array([patches[j].half for j in owners])
        has_layer = np.array([face.across is not None for _, face in walls])
        outer = ~has_layer
        has_layer[outer] = conditions.beta[conditions.locate(x[outer])] == 0

        x -= (1 - _DRAWN_IN) * halves * normals
        a = np.sum(material.conductivity(x) * normals**2, axis=1)
        b = sum(b_k(x) * n_k for b_k, n_k in zip(material.b, normals.T))
        c = np.maximum(material.c(x), 0)
        k = has_layer * (b + np.sqrt(b**2 + 4 * a * c)) / (2 * a)
        np.maximum.at(rates, owners, k[:, None] * abs(normals) * halves)
    return rates


def rough_axes(problem: Elliptic, cover: PatchCover, owners: Indices, points: Array) -> Mask:
    """Mark the axes along which a polynomial across each patch misses the data at its point.

    None is marked if that cannot be told, as when the point is NaN.
    """
    known = np.flatnonzero(np.isfinite(points[:, 0]))
    centres, halves = cover.centres[owners[known]], cover.halves[owners[known]]
    t = np.clip((points[known] - centres) / halves, -_DRAWN_IN, _DRAWN_IN)
    x = np.where(abs(t) < _DRAWN_IN, points[known], centres + halves * t)

    # lines[point, axis, tick] is a point, with its coordinate along that axis replaced by a tick's.
    ticks = interior_ticks(_DEGREE)
    at_ticks = centres[:, None, None] + halves[:, None, None] * ticks[:, None]
    is_that_axis = np.eye(problem.domain.dim, dtype=bool)[:, None]
    lines = np.where(is_that_axis, at_ticks, x[:, None, None])
    lagrange_weights = chebvander(t, _DEGREE) @ np.linalg.inv(chebvander(ticks, _DEGREE))

    rough = np.zeros(points.shape, dtype=bool)
    for material, own in problem.materials.among(cover.materials[owners[known]]):
        for field in material.varying:
            on_lines = sample(field, material.domain, lines[own], clearance=0)
            at_points = sample(field, material.domain, x[own], clearance=0)
            errors = abs((lagrange_weights[own] * on_lines).sum(axis=2) - at_points[:, None])
            errors[errors < LEAST_FEATURE * abs(on_lines).max(axis=2)] = 0
            rough[known[own]] |= dominant_axes(errors)
    return rough
