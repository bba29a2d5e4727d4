"""The equation and the boundary conditions at nodes, as weighted rows for least squares."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Mask
from ..base.checks import show
from ..base.search import avoiding_poles
from ..equation.conditions import BoundaryConditions
from ..equation.fields import Field
from ..equation.materials import Material
from .layout import CLEARANCE
from .singular import Sites

#: The weights of the fourth-order central difference, by the number of steps from the middle.
_STENCIL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
#: A step off a pole, in clearances: too short to leave the domain, and along no likely line.
_ASIDE = np.array([0.577, 0.318, 0.141])
#: Data has fallen to zero on a wall if it is under this part of its value a nudge inside.
_VANISHING = 0.05
#: No node of an interface is weighted as if u varied on less than this part of its patch.
_NEAREST = 1e-8
#: The wavenumber, over the degree, at which an interface passes changes on without reflection.
_IMPEDANCE = 2


class Nodes(NamedTuple):
    """Points on a material's edge, as in :class:`Layout`, and the half-widths of their patches."""

    points: Array
    normals: Array
    lookup: Array
    half: Array


class Rows(NamedTuple):
    """Equations ``zeroth u + Σ first_k ∂_k u + Σ second_k ∂_k² u = rhs`` in reference space.

    Each is weighted so that its residual is about the error in u that it causes.
    """

    zeroth: Array
    first: Array
    second: Array
    rhs: Array


def sites_of(points: Array, inside: Array, half: Array, *terms: Array) -> Sites:
    """Return the operator of some rows in true coordinates."""
    zeroth, first, second = terms
    return Sites(points, inside, zeroth, first * half, second * half * half)


def at_nodes(field: Field, x: Array, half: Array) -> Array:
    """Return data at interior nodes. One that lies exactly on a pole is read just beside it."""
    if field.constant is not None:
        return np.full(len(x), field.constant)
    step = CLEARANCE * half.min(axis=1, keepdims=True) * _ASIDE[: x.shape[1]]
    return avoiding_poles(lambda _, x: field(x), np.arange(len(x)), x, step)[1]


def diffusion(material: Material, x: Array) -> Array:
    """Return a at the points, a column for each axis, having checked that it is positive."""
    a = material.conductivity(x)
    if np.any(a <= 0):
        raise ValueError(
            f"a is {a.min():g} at {show(x[a.min(axis=1).argmin()])}, so the problem is not "
            "elliptic; make a positive on the whole domain"
        )
    return a


def _diffusion_gradient(material: Material, x: Array, half: Array) -> Array:
    """Return each ∂_k a_k by differences, in steps too short to leave the material."""
    # Two steps use half of a node's clearance, and a power of two is added without rounding.
    step = 2 ** np.floor(np.log2(CLEARANCE / 4 * half.min(axis=1, keepdims=True)))
    slopes = np.zeros_like(x)
    for axis, (a, unit) in enumerate(zip(material.a, np.eye(x.shape[1]))):
        if a.constant is None:
            slopes[:, axis] = sum(w * a(x + k * step * unit) for k, w in _STENCIL.items())
    return slopes / step


def _operator(material: Material, x: Array, half: Array) -> tuple[Array, Array, Array]:
    """Return the factors of u, of each ∂u and of each ∂²u, in reference space."""
    a, c = diffusion(material, x), at_nodes(material.c, x, half)
    drift = np.column_stack([at_nodes(part, x, half) for part in material.b])
    if not material.least_a:
        drift -= _diffusion_gradient(material, x, half)
    return c, drift / half, -a / (half * half)


def _weight(zeroth: Array, first: Array, second: Array, reference: Array, degree: int) -> Array:
    # A polynomial of half the degree has about this squared wavenumber. It is largest at the ends.
    crowding = degree**2 / 4 / np.maximum(1 - reference * reference, 4 / degree**2)
    stiffness = abs(first) * np.sqrt(crowding) - second * crowding
    return 1 / (stiffness @ np.ones(reference.shape[1]) + abs(zeroth))


def equation_weight(
    material: Material, x: Array, reference: Array, half: Array, degree: int
) -> Array:
    """Return about the error in u that a residual of 1 in the equation causes, at each point."""
    return _weight(*_operator(material, x, half), reference, degree)


def unit_source(material: Material, x: Array, half: Array) -> Array:
    """Return the f that would move u by about 1 within a patch: the size of the operator there."""
    return abs(np.column_stack(_operator(material, x, half))).sum(axis=1)


def equation_rows(
    material: Material, x: Array, reference: Array, half: Array, degree: int, peclet: float = np.inf
) -> Rows:
    """Return the differential equation at interior points, each in a patch of its own size.

    Diffusion is added wherever the flow's Péclet number, on half a patch, would pass ``peclet``.
    """
    zeroth, first, second = _operator(material, x, half)
    if peclet < np.inf:
        speed = abs(first * half).max(axis=1, keepdims=True)
        second = np.minimum(second, -speed / half / peclet)
    weight = _weight(zeroth, first, second, reference, degree)
    return Rows(
        weight * zeroth,
        weight[:, None] * first,
        weight[:, None] * second,
        weight * at_nodes(material.f, x, half),
    )


def vanishes(on_the_wall: Array, just_inside: Array) -> Mask:
    """Say where data is zero on the boundary, but for rounding, given its values a nudge away."""
    return abs(on_the_wall) <= _VANISHING * abs(just_inside)


def _conormal(material: Material, x: Array, normals: Array) -> Array:
    """Return a n at boundary points, so that the flux is this times grad u."""
    if material.least_a > 0:
        return material.conductivity(x) * normals
    inside = diffusion(material, material.domain.nudged(x, -normals))
    a = material.conductivity(x)
    return np.where(vanishes(a, inside), 0, a) * normals


def boundary_rows(
    conditions: BoundaryConditions, material: Material, nodes: Nodes, degree: int
) -> Rows:
    """Return the boundary conditions at boundary points."""
    x, normals, lookup, half = nodes
    which = conditions.locate(lookup)
    flux = conditions.beta[which] > 0
    # The normal jumps at a corner and the flux may be infinite, so no flux is imposed there.
    used = ~(flux & np.any(x != lookup, axis=1))
    x = np.where(flux[:, None], lookup, x)
    alpha, values = conditions.alpha(x, which), conditions.value(x, normals, which)
    first = np.zeros_like(x)
    first[flux] = _conormal(material, x[flux], normals[flux]) / half[flux]
    size = abs(alpha) + degree * np.linalg.norm(first, axis=1)
    # On an axis, where a is zero, the equation itself keeps u bounded, and nothing more is asked.
    if (axis := size == 0).any():
        inside = material.domain.nudged(x[axis], -normals[axis])
        if not (
            zero := vanishes(values[axis], conditions.value(inside, normals[axis], which[axis]))
        ).all():
            raise ValueError(
                f"a is zero at {show(x[axis][zero.argmin()])}, so no flux can pass there; on an "
                'axis of symmetry give Neumann(0), as in rp.Neumann(0, "left")'
            )
        used[axis], size[axis] = False, 1
    weight = used / size
    return Rows(weight * alpha, weight[:, None] * first, np.zeros_like(x), weight * values)


def interface_rows(
    material: Material, other: Material, nodes: Nodes, nearness: Array, degree: int
) -> tuple[Rows, Array]:
    """Return ``p u + a du/dn`` on an interface, which must equal the same on the other side.

    That side has such rows too, with its own p, and together they make u and the flux continuous.
    p is about how stiffly the other side resists a change in u. So a poor conductor takes its
    values from a good one, which takes its flux from the poor one. Beside a corner the flux
    is unbounded, as u varies on the length ``nearness`` times ``half``. The weights allow for that.

    Also return the factors of the other side's gradient, in true coordinates.
    """
    x, normals, lookup, half = nodes
    used = np.all(x == lookup, axis=1)
    local = half * np.clip(degree * nearness, _NEAREST, 1)[:, None]
    own = diffusion(material, material.domain.nudged(lookup, -normals)) * normals
    a = diffusion(other, material.domain.nudged(lookup, normals))
    p = _IMPEDANCE * degree * np.sqrt((a * normals**2).sum(axis=1) * (a / local**2).mean(axis=1))
    weight = used / (p + degree * np.linalg.norm(own / local, axis=1))
    rows = Rows(weight * p, weight[:, None] * own / half, np.zeros_like(x), 0 * p)
    return rows, weight[:, None] * a * normals
