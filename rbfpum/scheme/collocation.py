"""RBF-PUM collocation on one set of nodes (the paper's Section 2), and global collocation."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..base.arrays import Array
from ..base.checks import as_points, count, positive
from ..base.linalg import factorise, one_thread, solve_local_couplings
from ..blend.cover import Cover
from ..blend.kernels import Kernel, as_kernel
from ..blend.shepard import Pairs, runs_of
from ..blend.solution import Solution
from ..equation.problems import Elliptic, require_poisson
from ..geometry.domains import Domain
from ..geometry.points import (
    boundary_nodes,
    cube_side,
    distinct,
    halton_nodes,
    interior_nodes,
    points_a_side,
)
from ..runs.records import Collocation
from .assembly import assemble

_MAX_GLOBAL_NODES = 5000


class _KernelSolution(Solution):
    """A blend of kernel expansions, one for each patch (equations 1 and 2)."""

    def __init__(
        self,
        domain: Domain,
        cover: Cover,
        kernel: Kernel,
        eps: float,
        fits: list[tuple[Array, Array]],
    ) -> None:
        super().__init__(domain)
        self.cover, self._kernel, self._eps, self._fits = cover, kernel, eps, fits

    def pairs(self, points: Array) -> Pairs:
        return self.cover.pairs(points)

    def local(self, points: Array, pairs: Pairs, gradient: bool) -> Array:
        local = np.empty((len(pairs.point), 1 + gradient * self.domain.dim))
        held = points.take(pairs.point, axis=0)
        for j, run in runs_of(pairs.patch):
            nodes, coefficients = self._fits[j]
            rows = max(1, 50_000 // len(nodes))
            for i in range(run.start, run.stop, rows):
                part = slice(i, min(i + rows, run.stop))
                x = held[part]
                terms = iter(self._kernel.profile(self._eps * cdist(x, nodes)))
                local[part, 0] = next(terms) @ coefficients
                if gradient:
                    slope = self._eps**2 * next(terms)
                    for k in range(x.shape[1]):
                        local[part, 1 + k] = (slope * (x[:, k, None] - nodes[:, k])) @ coefficients
        return local

    def outlines(self) -> tuple[Array, Array, bool]:
        return self.cover.centres, np.full_like(self.cover.centres, self.cover.radius), True


def _rhs(problem: Elliptic, interior: Array, boundary: Array) -> Array:
    return np.concatenate([problem.f(interior), problem.g(boundary)])


def collocate_checked(
    problem: Elliptic,
    interior: Array,
    boundary: Array,
    cover: Cover,
    kernel: Kernel,
    eps: float,
    previous: Collocation | None = None,
) -> Collocation:
    """Do the work of :func:`collocate`, on arguments that are already checked."""
    rhs = _rhs(problem, interior, boundary)
    nodes = np.vstack([interior, boundary])
    with one_thread():
        known = previous.patches if previous else []
        matrix, patches, members = assemble(nodes, len(interior), cover, kernel, eps, known)
        # The boundary values are known, so only the interior ones are solved for.
        n = len(interior)
        values = np.concatenate([np.zeros(n), rhs[n:]])
        load = (rhs - matrix @ values)[:n]
        values[:n] = solve_local_couplings(matrix[:n, :n], load, interior, 2 * cover.radius)
        fits = [
            (patch.nodes, lapack.dpotrs(patch.factor, values[index], lower=True)[0])
            for patch, index in zip(patches, members)
        ]
    solution = _KernelSolution(problem.domain, cover, kernel, eps, fits)
    return Collocation(
        problem, cover, kernel, eps, interior, boundary, matrix, rhs, values, solution, patches
    )


def as_cover(cover: Cover | int | None, domain: Domain, nodes: Array, n_interior: int) -> Cover:
    if cover is None:
        usual = max(4, 2 * -(-points_a_side(n_interior, domain.dim) // 2))
        # A sharp corner or a thin arm holds few nodes, and may need somewhat larger patches.
        for per_side in np.unique(np.round(usual * np.linspace(0.5, 1, 6)).clip(3))[::-1]:
            cover = Cover.grid(per_side, domain)
            if min(map(len, cover.members(nodes))) > domain.dim:
                return cover
        return Cover.grid(usual, domain)
    if not isinstance(cover, Cover):
        return Cover.grid(count(cover, "cover", 2), domain)
    if cover.centres.shape[1] != domain.dim:
        raise ValueError(f"cover must have centres in {domain.dim} dimensions, like the domain")
    sample = np.vstack([halton_nodes(4000, domain), boundary_nodes(4000, domain)])
    cover.pairs(sample[[KDTree(cover.centres).query(sample)[0].argmax()]])  # refuses a gap
    return cover


def as_eps(eps: float | None, kernel: Kernel, domain: Domain, nodes: Array) -> float:
    eps = 3 / cube_side(domain) if eps is None else positive(eps, "eps")
    gap = float(np.median(KDTree(nodes).query(nodes, k=2)[0][:, 1]))
    if kernel.value(gap, eps) < 0.1 * kernel.value(0.0):
        raise ValueError(
            f"eps={eps:g} is too large: the kernel dies away between nodes {gap:.3g} apart, so "
            f"nothing can be interpolated; lower eps to about {0.3 / gap:.2g}, or use more nodes"
        )
    return eps


def _as_boundary(boundary: ArrayLike | None, domain: Domain, n_interior: int) -> Array:
    if boundary is None:
        return boundary_nodes(n_interior, domain)
    points = as_points(boundary, domain.dim, "boundary")
    if not len(points) or not domain.near(points, domain.slack).all():
        raise ValueError("boundary must hold points on the domain's boundary, and only those")
    return distinct(points, domain)


def collocate(
    problem: Elliptic,
    interior: ArrayLike,
    *,
    boundary: ArrayLike | None = None,
    cover: Cover | int | None = None,
    kernel: str | Kernel = "matern6",
    eps: float | None = None,
) -> Collocation:
    """Solve a Poisson problem by RBF-PUM collocation on fixed nodes.

    Parameters
    ----------
    problem
        A :class:`Poisson` problem with Dirichlet values.
    interior
        The interior nodes, ``(n, dim)``. Repeats are dropped, with a warning.
    boundary
        The boundary nodes; :func:`boundary_nodes` by default.
    cover
        A :class:`Cover`, or the number of patches a side for :meth:`Cover.grid`; by default
        2 ceil(n ** (1 / dim) / 2), or down to half that if a patch would starve.
        A patch may hold from dim + 1 to 2000 nodes.
    kernel
        A name in :data:`KERNELS`, or a :class:`Kernel`.
    eps
        The shape parameter. The default is the paper's 3 on the unit square, and in general
        3 over the side of a cube of the domain's volume.
    """
    require_poisson(problem)
    domain, kernel = problem.domain, as_kernel(kernel)
    inner = interior_nodes(interior, domain, "interior")
    edge = _as_boundary(boundary, domain, len(inner))
    nodes = np.vstack([inner, edge])
    eps, cover = as_eps(eps, kernel, domain, nodes), as_cover(cover, domain, nodes, len(inner))
    return collocate_checked(problem, inner, edge, cover, kernel, eps)


def collocate_global(
    problem: Elliptic,
    interior: ArrayLike,
    *,
    boundary: ArrayLike | None = None,
    kernel: str | Kernel = "matern6",
    eps: float | None = None,
) -> Collocation:
    """Solve by global (Kansa) collocation: one dense system, on at most 5000 nodes.

    The arguments are those of :func:`collocate`. This is here to be compared with, so it
    returns what LU gives however ill-conditioned the matrix is; see :func:`condition_number`.
    """
    require_poisson(problem)
    domain, kernel = problem.domain, as_kernel(kernel)
    inner = interior_nodes(interior, domain, "interior")
    edge = _as_boundary(boundary, domain, len(inner))
    nodes = np.vstack([inner, edge])
    count(len(nodes), "the number of nodes for global collocation", 1, _MAX_GLOBAL_NODES)
    eps = as_eps(eps, kernel, domain, nodes)
    distance = cdist(nodes, nodes)
    value = kernel.value(distance, eps)
    minus_laplacian = -kernel.laplacian(distance[: len(inner)], eps, domain.dim)
    matrix, rhs = np.vstack([minus_laplacian, value[len(inner) :]]), _rhs(problem, inner, edge)
    coefficients = factorise(matrix)(rhs)
    cover = Cover([(domain.lower + domain.upper) / 2], domain.dim * domain.size)
    solution = _KernelSolution(domain, cover, kernel, eps, [(nodes, coefficients)])
    values = value @ coefficients
    return Collocation(problem, cover, kernel, eps, inner, edge, matrix, rhs, values, solution)
