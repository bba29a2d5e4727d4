"""The boundary value problem on one patch, solved by least-squares collocation."""

from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..base.arrays import Array, Indices
from ..base.checks import show
from ..equation.problems import Elliptic
from .layout import CLEARANCE, Layout, layout_of
from .patch import Patch
from .space import Space

#: A cut patch says nothing about its space outside the domain; this much damping settles that.
_DAMPING = 1e-13


class Rows(NamedTuple):
    """Equations ``zeroth u + Σ first_k ∂_k u + Σ second_k ∂_k² u = rhs`` in reference space.

    Each is weighted so that its residual is about the error in u that it causes.
    """

    zeroth: Array
    first: Array
    second: Array
    rhs: Array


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
    step = 2 ** np.floor(np.log2(CLEARANCE / 4 * half.min(axis=1, keepdims=True)))
    stencil = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
    axes = np.eye(x.shape[1])
    sums = [sum(w * problem.a(x + k * step * e) for k, w in stencil.items()) for e in axes]
    return np.column_stack(sums) / step


def equation_rows(problem: Elliptic, x: Array, reference: Array, half: Array, degree: int) -> Rows:
    """Return the differential equation at interior points, each in a patch of its own size."""
    a, c = diffusion(problem, x)[:, None], problem.c(x)
    drift = np.column_stack([part(x) for part in problem.b])
    if problem.a.constant is None:
        drift -= _diffusion_gradient(problem, x, half)
    first, second = drift / half, -a / (half * half)
    crowding = degree**2 / 4 / np.maximum(1 - reference * reference, 4 / degree**2)
    stiffness = abs(first) * np.sqrt(crowding) - second * crowding
    weight = 1 / (stiffness @ np.ones(x.shape[1]) + abs(c))
    return Rows(
        weight * c, weight[:, None] * first, weight[:, None] * second, weight * problem.f(x)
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


@dataclass(frozen=True, eq=False)
class Factors:
    """The QR factors of a patch's matrix, which congruent patches share.

    ``q.T @ rhs`` gives the amplitudes of some modes, and the columns of ``modes`` are their
    coefficients. The two are never multiplied together: the last modes carry much rounding,
    which is harmless only while smooth data can be seen to give them no amplitude.
    """

    q: Array
    modes: Array


def _factorise(space: Space, layout: Layout, rows: Rows) -> Factors:
    n, size = len(layout.reference), space.size
    matrix = np.zeros((n + size, size), order="F")
    matrix[:n] = space.constrain(space.apply(layout.reference, *rows[:3]))
    np.fill_diagonal(matrix[n:], _DAMPING)
    packed, blocks, _ = lapack.dgeqrt(min(32, size), matrix, overwrite_a=True)
    q = lapack.dgemqrt(packed, blocks, np.eye(n + size, size, order="F"), overwrite_c=True)[0]
    # Solve R X = I by columns. LAPACK's triangular inverse makes only X R close to I.
    inverse = lapack.dtrtrs(packed[:size], np.eye(size))[0]
    return Factors(np.ascontiguousarray(q[:n]), space.expand(inverse))


@dataclass(frozen=True, eq=False)
class Local:
    """A patch's problem, complete but for the rows ``rim`` of ``rhs``, which are zero."""

    layout: Layout
    factors: Factors
    rhs: Array
    rim: Indices


class LocalProblems:
    """Makes the problems of patches, and keeps them for as long as the patches last."""

    def __init__(self, problem: Elliptic, space: Space) -> None:
        self.problem, self.space = problem, space
        self._layouts: dict[Patch, Layout] = {}
        self._made: dict[Patch, Local] = {}
        self._shared: dict[bytes, Factors] = {}
        self._uniform = all(f.constant is not None for f in (problem.a, *problem.b, problem.c))

    def _layout(self, patch: Patch) -> Layout:
        if patch not in self._layouts:
            self._layouts[patch] = layout_of(patch, self.space.degree)
        return self._layouts[patch]

    def fit_within(self, patches: list[Patch], limit: int) -> bool:
        """Say whether the patches have at most so many nodes, before any matrix is made."""
        totals = accumulate(len(self._layout(patch).reference) for patch in patches)
        return all(total <= limit for total in totals)

    def of(self, patches: list[Patch]) -> list[Local]:
        """Return the problems of the patches."""
        new = [patch for patch in patches if patch not in self._made]
        for i in range(0, len(new), 64):
            self._make(new[i : i + 64])
        return [self._made[patch] for patch in patches]

    def forget(self, patch: Patch) -> None:
        """Free what was kept for a patch."""
        self._made.pop(patch, None)
        self._layouts.pop(patch, None)

    def _make(self, patches: list[Patch]) -> None:
        degree, dim = self.space.degree, self.space.dim
        layouts = [self._layout(patch) for patch in patches]
        centres, halves = np.array([(p.centre, p.half) for p in patches]).transpose(1, 0, 2)
        inner = np.array([layout.n_interior for layout in layouts])
        outer = np.array([len(layout.boundary) for layout in layouts])
        reference = np.vstack([layout.reference[: layout.n_interior] for layout in layouts])
        half = np.repeat(halves, inner, axis=0)
        x = np.repeat(centres, inner, axis=0) + half * reference
        equations = equation_rows(self.problem, x, reference, half, degree)
        points, normals, lookup = (np.vstack(a) for a in zip(*(layout[3:] for layout in layouts)))
        half = np.repeat(halves, outer, axis=0)
        conditions = boundary_rows(self.problem, points, normals, lookup, half, degree)
        inside, edge = np.column_stack(equations), np.column_stack(conditions)
        for patch, layout, a, b in zip(patches, layouts, np.cumsum(inner), np.cumsum(outer)):
            n = layout.n_interior
            table = np.zeros((len(layout.reference), 2 * dim + 2))
            table[:n] = inside[a - n : a]
            table[n:, 0] = 1
            table[n:][layout.on_boundary] = edge[b - len(layout.boundary) : b]
            rows = Rows(table[:, 0], table[:, 1 : dim + 1], table[:, dim + 1 : -1], table[:, -1])
            if patch.walls is not None and self._uniform:
                # With constant coefficients, one interior row determines the rest.
                key = (np.round(table[n - 1 :, :-1], 14) + 0.0).tobytes()
                if key not in self._shared:
                    self._shared[key] = _factorise(self.space, layout, rows)
                factors = self._shared[key]
            else:
                factors = _factorise(self.space, layout, rows)
            rim = n + np.flatnonzero(~layout.on_boundary)
            self._made[patch] = Local(layout, factors, rows.rhs.copy(), rim)
