"""The equation and the boundary conditions at nodes, as weighted rows for least squares."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.checks import show
from ..equation.fields import Field
from ..equation.problems import Elliptic
from .layout import CLEARANCE
from .singular import Sites

#: The weights of the fourth-order central difference, by the number of steps from the middle.
_STENCIL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
#: A step off a pole, in clearances: too short to leave the domain, and along no likely line.
_ASIDE = np.array([0.577, 0.318, 0.141])


class Rows(NamedTuple):
    """Equations ``zeroth u + Σ first_k ∂_k u + Σ second_k ∂_k² u = rhs`` in reference space.

    Each is weighted so that its residual is about the error in u that it causes.
    """

    zeroth: Array
    first: Array
    second: Array
    rhs: Array


def sites_of(points: Array, inside: Array, half: Array, *terms: Array) -> Sites:
    """Return the operator of some rows in true coordinates, where it treats all axes alike."""
    zeroth, first, second = terms
    return Sites(points, inside, zeroth, first * half, (second * half * half)[:, 0])


def at_nodes(field: Field, x: Array, half: Array) -> Array:
    """Return data at interior nodes. One that lies exactly on a pole is read just beside it."""
    values = field.unchecked(x)
    if (on_a_pole := ~np.isfinite(values)).any():
        step = CLEARANCE * half[on_a_pole].min(axis=1, keepdims=True) * _ASIDE[: x.shape[1]]
        values = values.copy()
        values[on_a_pole] = field(x[on_a_pole] + step)
    return values


def diffusion(problem: Elliptic, x: Array) -> Array:
    """Return a at the points, having checked that it is positive."""
    a = problem.a(x)
    if np.any(a <= 0):
        raise ValueError(
            f"a is {a.min():g} at {show(x[a.argmin()])}, so the problem is not elliptic; "
            "make a positive on the whole domain"
        )
    return a


def _diffusion_gradient(problem: Elliptic, x: Array, half: Array) -> Array:
    """Differentiate a by fourth-order differences, in steps too short to leave the domain."""
    # Two steps use half of a node's clearance, and a power of two is added without rounding.
    step = 2 ** np.floor(np.log2(CLEARANCE / 4 * half.min(axis=1, keepdims=True)))
    axes = np.eye(x.shape[1])
    sums = [sum(w * problem.a(x + k * step * e) for k, w in _STENCIL.items()) for e in axes]
    return np.column_stack(sums) / step


def _operator(problem: Elliptic, x: Array, half: Array) -> tuple[Array, Array, Array]:
    """Return the factors of u, of each ∂u and of each ∂²u, in reference space."""
    a, c = diffusion(problem, x)[:, None], at_nodes(problem.c, x, half)
    drift = np.column_stack([at_nodes(part, x, half) for part in problem.b])
    if problem.a.constant is None:
        drift -= _diffusion_gradient(problem, x, half)
    return c, drift / half, -a / (half * half)


def _weight(zeroth: Array, first: Array, second: Array, reference: Array, degree: int) -> Array:
    # A polynomial of half the degree has about this squared wavenumber. It is largest at the ends.
    crowding = degree**2 / 4 / np.maximum(1 - reference * reference, 4 / degree**2)
    stiffness = abs(first) * np.sqrt(crowding) - second * crowding
    return 1 / (stiffness @ np.ones(reference.shape[1]) + abs(zeroth))


def equation_weight(
    problem: Elliptic, x: Array, reference: Array, half: Array, degree: int
) -> Array:
    """Return about the error in u that a residual of 1 in the equation causes, at each point."""
    return _weight(*_operator(problem, x, half), reference, degree)


def unit_source(problem: Elliptic, x: Array, half: Array) -> Array:
    """Return the f that would move u by about 1 within a patch: the size of the operator there."""
    return abs(np.column_stack(_operator(problem, x, half))).sum(axis=1)


def equation_rows(
    problem: Elliptic, x: Array, reference: Array, half: Array, degree: int, peclet: float = np.inf
) -> Rows:
    """Return the differential equation at interior points, each in a patch of its own size.

    Diffusion is added wherever the flow's Péclet number, on half a patch, would pass ``peclet``.
    """
    zeroth, first, second = _operator(problem, x, half)
    if peclet < np.inf:
        speed = abs(first * half).max(axis=1, keepdims=True)
        second = np.minimum(second, -speed / half / peclet)
    weight = _weight(zeroth, first, second, reference, degree)
    return Rows(
        weight * zeroth,
        weight[:, None] * first,
        weight[:, None] * second,
        weight * at_nodes(problem.f, x, half),
    )


def boundary_rows(
    problem: Elliptic, x: Array, normals: Array, lookup: Array, half: Array, degree: int
) -> Rows:
    """Return the boundary conditions at boundary points."""
    which = problem.conditions.locate(lookup)
    flux = problem.conditions.beta[which] > 0
    # The normal jumps at a corner and the flux may be infinite, so no flux is imposed there.
    used = ~(flux & np.any(x != lookup, axis=1))
    x = np.where(flux[:, None], lookup, x)
    alpha = problem.conditions.alpha(x, which)
    first = np.zeros_like(x)
    first[flux] = diffusion(problem, x[flux])[:, None] * normals[flux] / half[flux]
    weight = used / (abs(alpha) + degree * np.linalg.norm(first, axis=1))
    rhs = weight * problem.conditions.value(x, normals, which)
    return Rows(weight * alpha, weight[:, None] * first, np.zeros_like(x), rhs)
