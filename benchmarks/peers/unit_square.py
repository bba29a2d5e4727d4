"""Other solvers for -Δu = f on the unit square, each as a sequence of ever finer solves.

A sequence yields the number of unknowns, a function that measures the error, and the seconds
that the solve took. Everything from the first mesh to the solution is on the clock. Preparing
the formulas and measuring the error are not.
"""

from collections.abc import Iterator
from functools import cache, partial
from time import perf_counter
from typing import Any

import ngsolve as ng
import numpy as np
import skfem
import sympy
from netgen.geom2d import unit_square
from rbf.pde.fd import weight_matrix
from scipy import sparse
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad
from skfem.models.poisson import laplace

from rbfpum.base.arrays import Array, tensor

from .finite_elements import Model, Step, adapt
from .trials import Solve

#: Every contender's error is the largest on these points.
POINTS = np.random.default_rng(0).random((40_000, 2))


@cache
def _data(formula: str) -> tuple[Any, ...]:
    """Return u and -Δu, as functions of x and y."""
    x, y = sympy.symbols("x y")
    u = sympy.sympify(formula)
    return tuple(sympy.lambdify((x, y), e, cse=True) for e in (u, -u.diff(x, 2) - u.diff(y, 2)))


def largest_error(formula: str, values: Array, points: Array = POINTS) -> float:
    return float(abs(np.ravel(values) - _data(formula)[0](*points.T)).max())


def _sparse_lu(matrix: Any, rhs: Array) -> Array:
    lu = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return lu.solve(rhs)


def _unit_square(maxh: float) -> Any:
    return ng.Mesh(unit_square.GenerateMesh(maxh=maxh))


def ngsolve(formula: str, **setup: Any) -> Iterator[Solve]:
    """Adapt finite elements of a high order."""

    def error(step: Step) -> float:
        return largest_error(formula, step.values(POINTS))

    for step in adapt(Model(_unit_square, formula), **setup):
        yield Solve(step.unknowns, partial(error, step), step.seconds)


def scikit_fem(formula: str, mark: float) -> Iterator[Solve]:
    """Adapt P2 triangles by the jumps of the normal derivative."""
    exact, f = _data(formula)
    clock, spent = perf_counter(), 0.0
    mesh, element = skfem.MeshTri.init_symmetric().refined(3), skfem.ElementTriP2()
    source = skfem.LinearForm(lambda v, w: f(*w.x) * v)
    jump = skfem.Functional(lambda w: w.h * dot(grad(w.one) - grad(w.other), w.n) ** 2)
    while True:
        basis = skfem.Basis(mesh, element)
        fixed, u = basis.get_dofs().all(), basis.zeros()
        u[fixed] = exact(*basis.doflocs[:, fixed])
        system = skfem.condense(laplace.assemble(basis), source.assemble(basis), x=u, D=fixed)
        u = skfem.solve(*system, solver=_sparse_lu)
        spent += perf_counter() - clock

        def error(basis: Any = basis, u: Array = u) -> float:
            # Its point search is too slow at these sizes, so sample each element instead.
            points = np.array(basis.global_coordinates()).reshape(2, -1).T
            return largest_error(formula, np.array(basis.interpolate(u)), points)

        yield Solve(basis.N, error, spent)
        clock = perf_counter()
        one, other = (skfem.InteriorFacetBasis(mesh, element, side=s, intorder=2) for s in (0, 1))
        by_edge = np.zeros(mesh.facets.shape[1])
        by_edge[one.find] = jump.elemental(one, one=one.interpolate(u), other=other.interpolate(u))
        eta = np.sqrt(by_edge[mesh.t2f].sum(axis=0))
        mesh = mesh.refined(np.flatnonzero(eta > mark * eta.max()))


def rbf_fd(formula: str, order: int) -> Iterator[Solve]:
    """Solve by RBF-FD on uniform nodes. It does not adapt, so no earlier solve is charged.

    The nodes are a jittered grid, which costs far less than the package's own generator.
    """
    exact, f = _data(formula)
    size = (order + 1) * (order + 2)
    weights = partial(weight_matrix, n=size, phi="phs5", order=order)
    for n in np.round(20 * 1.2 ** np.arange(30)).astype(int):
        clock = perf_counter()
        nodes = tensor(*[np.linspace(0, 1, n)] * 2)
        inner = np.all((nodes > 0) & (nodes < 1), axis=1)
        nodes[inner] += np.random.default_rng(0).uniform(-0.1, 0.1, (inner.sum(), 2)) / n
        placed = perf_counter() - clock
        rows = sparse.csc_array(weights(nodes[inner], nodes, diffs=[[2, 0], [0, 2]]))
        u = np.where(inner, 0, exact(*nodes.T))
        u[inner] = _sparse_lu(rows[:, inner], -f(*nodes[inner].T) - rows @ u)
        spent = perf_counter() - clock

        def error(nodes: Array = nodes, u: Array = u) -> float:
            # Interpolating between nodes would be extra work; its nodal error is enough.
            return largest_error(formula, u, nodes)

        yield Solve(len(nodes), error, spent, placed)


#: The set-ups tried for each peer. The fastest to each error is the one reported.
SETUPS: dict[str, list[partial[Iterator[Solve]]]] = {
    **{
        f"NGSolve, order {order}": [
            partial(ngsolve, order=order, maxh=maxh, mark=mark, recover=recover)
            for maxh, mark, recover in (
                (0.2, 0.1, False),
                (0.1, 0.1, False),
                (0.2, 0.02, False),
                (0.1, 0.02, False),
                (0.2, 0.1, True),
            )
        ]
        for order in (6, 3)
    },
    "scikit-fem, P2": [partial(scikit_fem, mark=mark) for mark in (0.1, 0.25)],
    "treverhines-rbf": [partial(rbf_fd, order=order) for order in (6, 8, 10)],
}
