"""Along which axes a patch is too wide. In a layer that is one axis, and patches grow thin."""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..base.arrays import Array, Indices, Mask, tensor
from ..equation.problems import Elliptic
from .lattice import sample
from .layout import interior_ticks
from .patch import Patch, PatchCover
from .rounding import LEAST_FEATURE
from .solution import PatchSolution
from .space import Space, lobatto

#: An axis is split along with the worst one, if it has this part of that one's misfit. The second
#: figure is for a fit, which a failure along one axis makes somewhat rough along the others.
_COMPARABLE, _COMPARABLE_IN_A_FIT = 0.03, 0.1
#: The degree of the polynomial that is fitted to the data along a line through a point.
_DEGREE = 11
#: A point is drawn in to this many half-widths, so that a line along a wall lies in the domain.
_DRAWN_IN = 1 - 1e-3


def tails(values: Array, ticks: Array, dim: int) -> Array:
    """Return the size of the last two Chebyshev coefficients along each axis, ``(n, dim)``.

    ``values`` has a row for each patch, on the tensor grid of ``ticks``.
    """
    series = values.reshape(-1, *[len(ticks)] * dim)
    to_series = np.linalg.inv(chebvander(ticks, len(ticks) - 1))
    for _ in range(dim):
        series = np.tensordot(series, to_series, (1, 1))
    last = (abs(np.moveaxis(series, 1 + axis, 1)[:, -2:]) for axis in range(dim))
    return np.column_stack([a.max(axis=tuple(range(1, dim + 1))) for a in last])


def comparable(misfits: Array, part: float = _COMPARABLE) -> Mask:
    """Mark the axes whose misfits, ``(n, dim)``, come near to the worst of their row."""
    return misfits > part * misfits.max(axis=1, keepdims=True)


@cache
def _on_a_grid(space: Space) -> tuple[Array, Array]:
    grid = tensor(*[lobatto(space.degree + 1)] * space.dim)
    return grid, space.values(grid)


def unresolved_axes(solution: PatchSolution, chosen: Indices) -> Mask:
    """Mark the axes along which the fits on some patches have not converged.

    A cut patch has no fit to read outside the domain, so none of its axes is marked.
    """
    cover, space = solution.cover, solution.space
    grid, table = _on_a_grid(space)
    whole = np.array([cover.patches[j].walls is not None for j in chosen])
    values = whole[:, None] * (solution.coefficients[chosen] @ table.T)
    for row, j in zip(np.flatnonzero(whole), chosen[whole]):
        if j in solution.singular:
            x = cover.centres[j] + cover.halves[j] * grid
            values[row] += solution.singular_part(
                x, np.full(len(x), j), inside=cover.patches[j].inside(x)
            )
    return comparable(tails(values, lobatto(space.degree + 1), space.dim), _COMPARABLE_IN_A_FIT)


def layer_rates(problem: Elliptic, patches: list[Patch]) -> Array:
    """Return, for each uncut patch and axis, how many times thinner than half of it a layer is.

    Beside an interface, or a wall on which u is given, a layer is exp(-k × depth), where
    a k² - (b·n) k - c = 0.
    """
    rates = np.zeros((len(patches), problem.domain.dim))
    for material in (material for material in problem.materials if material.has_lower_order):
        own = (j for j, p in enumerate(patches) if p.walls and p.material == material.number)
        if not (walls := [(j, face) for j in own for face in patches[j].faces]):
            continue
        samples = (face.sample(np.array([0.5])) for _, face in walls)
        x, normals = (np.vstack(part) for part in zip(*samples))
        owner = np.array([j for j, _ in walls])
        halves = np.array([patches[j].half for j in owner])
        given = np.array([face.across is not None for _, face in walls])
        given[~given] = problem.conditions.beta[problem.conditions.locate(x[~given])] == 0
        x -= (1 - _DRAWN_IN) * halves * normals
        a, c = np.sum(material.conductivity(x) * normals**2, axis=1), np.maximum(material.c(x), 0)
        outflow = sum(speed(x) * n for speed, n in zip(material.b, normals.T))
        k = given * (outflow + np.sqrt(outflow**2 + 4 * a * c)) / (2 * a)
        np.maximum.at(rates, owner, k[:, None] * abs(normals) * halves)
    return rates


def rough_axes(problem: Elliptic, cover: PatchCover, patch: Indices, points: Array) -> Mask:
    """Mark the axes along which a polynomial across the patch misses the data at each point.

    None is marked if that cannot be told, as when the point is NaN.
    """
    domain, ticks = problem.domain, interior_ticks(_DEGREE)
    known = np.flatnonzero(np.isfinite(points[:, 0]))
    centres, halves = cover.centres[patch[known]], cover.halves[patch[known]]
    t = np.clip((points[known] - centres) / halves, -_DRAWN_IN, _DRAWN_IN)
    x = np.where(abs(t) < _DRAWN_IN, points[known], centres + halves * t)
    # lines[point, axis, tick] is a point, with its coordinate along that axis replaced by a tick's.
    along = centres[:, None, None] + halves[:, None, None] * ticks[:, None]
    lines = np.where(np.eye(domain.dim, dtype=bool)[:, None], along, x[:, None, None])
    weights = chebvander(t, _DEGREE) @ np.linalg.inv(chebvander(ticks, _DEGREE))
    rough = np.zeros(points.shape, dtype=bool)
    for material, own in problem.materials.among(cover.materials[patch[known]]):
        for field in material.varying:
            values, at_point = (sample(field, material.domain, a[own], 0) for a in (lines, x))
            misfits = abs((weights[own] * values).sum(axis=2) - at_point[:, None])
            misfits[misfits < LEAST_FEATURE * abs(values).max(axis=2)] = 0
            rough[known[own]] |= comparable(misfits)
    return rough
