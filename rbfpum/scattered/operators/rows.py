"""An elliptic problem as one linear equation at each of some points.

At an interior point that is

    -Σ a_k ∂_k² u + Σ (b_k - ∂_k a_k) ∂_k u + c u = f,

and at a boundary point it is α u + β Σ a_k n_k ∂_k u = g.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...base.arrays import Array, Indices, Mask
from ...base.checks import show
from ...equation.diffusion import conormals, diffusion, diffusion_gradient
from ...equation.materials import Material
from ...equation.problems import Elliptic
from ...geometry.faces import SAME_ANGLE, Curve, Face, Wall
from .stability import Matrices

#: At a corner, each face's condition is read this part of the face away, where it alone holds.
_OFF_A_CORNER = 1e-8
#: Where a wall gives no condition, the equation is read this many spacings inside it.
_OFF_A_WALL = 1e-6


class Equations(NamedTuple):
    """For each point, the equation zeroth u + Σ first_k ∂_k u + Σ second_k ∂_k² u = rhs."""

    zeroth: Array
    first: Array
    second: Array
    rhs: Array

    @property
    def is_differential(self) -> Mask:
        """Say which points have the differential equation."""
        return self.second[:, 0] != 0

    @property
    def is_flux(self) -> Mask:
        """Say which points have a Neumann or a Robin condition."""
        return (np.count_nonzero(self.first, axis=1) > 0) & ~self.is_differential

    def matrix(self, D: Matrices) -> sparse.csr_array:
        """Return the left side, if the points are the nodes. A matrix is made only if needed."""
        terms = [(self.second[:, 0], D.laplacian)]
        if np.any(self.second != self.second[:, :1]):
            terms = [(a, D.hessian[k][k]) for k, a in enumerate(self.second.T)]
        if self.first.any():
            terms += zip(self.first.T, D.gradient)
        total = sparse.diags_array(self.zeroth, format="csr")
        for coefficient, matrix in terms:
            total = total + sparse.diags_array(coefficient) @ matrix
        return total


def _whole(problem: Elliptic) -> Material:
    """Return a, b and c on the whole domain. They are the same in every material."""
    return replace(problem.materials[0], domain=problem.domain)


def _off_the_corners(face: Face, x: Array) -> Array:
    """Draw points of a face back from its ends or edges."""
    if isinstance(face, Curve):
        t = face.fraction(x)
        inner = np.clip(t, _OFF_A_CORNER, 1 - _OFF_A_CORNER)
        return np.where((inner == t)[:, None], x, face.sample(inner)[0])
    if isinstance(face, Wall):
        margin = _OFF_A_CORNER * (face.upper - face.lower)
        return np.clip(x, face.lower + margin, face.upper - margin)
    return x


def on_the_boundary(problem: Elliptic, x: Array) -> tuple[Indices, Array, Array]:
    """Pair points with the faces that they lie on.

    For each pair, return the point's number, the place to read its condition, and the normal.
    """
    pairs = list(zip(problem.domain.faces, problem.domain.on_faces(x)))
    within = np.vstack([_off_the_corners(face, x[i]) for face, i in pairs])
    normals = np.vstack([face.normals(x[i]) for face, i in pairs])
    return np.concatenate([i for _, i in pairs]), within, normals


def _refuse_two_sided(x: Array, point: Indices, normals: Array) -> None:
    """Refuse a flux at a point that is on two faces with opposite normals."""
    last_normal = np.zeros_like(x)
    last_normal[point] = normals
    if len(opposed := point[np.linalg.norm(normals + last_normal[point], axis=1) < SAME_ANGLE]):
        raise ValueError(
            f"the node at {show(x[opposed[0]])} serves both sides of a slit or a cusp, so it "
            "cannot take a flux on each; give u there, widen the gap, or use rp.solve"
        )


def _impose_conditions(problem: Elliptic, x: Array, rows: Equations) -> Indices:
    """Give each boundary point the mean of the conditions of its faces, or else a Dirichlet one.

    Return the numbers of those points.
    """
    conditions, (point, within, normals) = problem.conditions, on_the_boundary(problem, x)
    which = conditions.locate(within)
    is_flux = conditions.beta[which] > 0
    kept = ~(is_flux & np.isin(point, point[~is_flux]))
    point, normals, which, is_flux = point[kept], normals[kept], which[kept], is_flux[kept]
    _refuse_two_sided(x, point[is_flux], normals[is_flux])
    # The value of a flux may jump at a corner, as the normal does.
    read_at = np.where(is_flux[:, None], within[kept], x[point])
    share = 1 / np.bincount(point)[point]
    np.add.at(rows.zeroth, point, share * conditions.alpha(read_at, which))
    np.add.at(rows.rhs, point, share * conditions.value(read_at, normals, which))
    a_n = conormals(_whole(problem), read_at[is_flux], normals[is_flux])
    np.add.at(rows.first, point[is_flux], share[is_flux, None] * a_n)
    return point


def equations_at(problem: Elliptic, x: Array, spacing: Array) -> Equations:
    """Return the equation at each point, given the spacing of the nodes there."""
    material = _whole(problem)
    rows = Equations(np.zeros(len(x)), np.zeros_like(x), np.zeros_like(x), np.zeros(len(x)))
    boundary = _impose_conditions(problem, x, rows)
    # An axis, where a is zero, has no condition. It takes the differential equation too.
    at = np.flatnonzero(~rows.is_flux & (rows.zeroth == 0))
    inside, h, on_axis = x[at], spacing[at, None], np.isin(at, boundary)
    inside[on_axis] -= _OFF_A_WALL * h[on_axis] * problem.domain.normals(inside[on_axis])
    rows.second[at] = -diffusion(material, inside)
    rows.first[at] = np.column_stack([b_k(inside) for b_k in material.b])
    if len(at) and not material.a_is_constant:
        rows.first[at] -= diffusion_gradient(material, inside, h)
    rows.zeroth[at], rows.rhs[at] = material.c(inside), problem.f(inside)
    return rows
