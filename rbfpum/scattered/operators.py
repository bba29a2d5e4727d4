"""``rp.operators``: differentiation matrices, from the blend of local fits.

A local fit is linear in the values z_j at its stencil: s_j(x) = b_j(x)ᵀ A_j⁻¹ z_j, where b_j(x) is
its basis. So for a derivative D, the rows of

    Σ_j w_j(x) (D b_j)(x)ᵀ A_j⁻¹

take nodal values to D u at x. The paper's L also differentiates the weights. Those terms sum the
disagreement between the fits, which is no larger than their error. Leaving them out is the "direct"
RBF-PUM of Mirzaei, arXiv:2009.07175.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import lapack, svdvals
from scipy.spatial import KDTree

from ..base.arrays import Array, Indices, quick_tree
from ..base.checks import as_points, show
from ..base.linalg import one_thread
from ..blend.polyharmonic import UNDETERMINED, PolyharmonicBasis, exponents, monomials
from ..blend.shepard import points_by_patch, runs_of
from ..geometry.domains import Domain
from ..geometry.shapes import as_domain
from .cover import CellCover
from .data import as_sites, refuse_repeats, require_inside
from .stencils import stencils

#: The local fits are r⁵ with polynomials, of the first of these degrees that the nodes can bear.
_POWER, _DEGREES = 5, (5, 4, 3, 2)
#: By dimension: the most nodes in a patch, and those in its stencil. That reaches beyond the patch,
#: since derivatives are poor at the edge of a fit.
_SIZES = {1: (14, 20), 2: (50, 70), 3: (100, 140)}
#: The nodes determine the polynomials if they are so many times as numerous, and if no combination
#: of those is small at all of them. A quadratic is needed, however weakly it is determined.
_SURPLUS, _WEAK = 1.5, 1e-3
#: In a row of the Laplacian, the node's own entry must be negative, and this part of the row's
#: norm; the five-point formula has 0.89. Only nodes where the patch has some weight are asked.
_DOMINANT, _SOME_WEIGHT = 0.5, 0.01
#: Likewise in a row of the outward slope, where it is positive; one-sided formulas have less.
_LEADING = 0.2
#: A stencil that determines no spline, as on a grid much finer one way, grows by these factors.
_WIDER = (1, 3, 9)


def _on_values(basis: PolyharmonicBasis, rows: Array) -> Array:
    """Return b A⁻¹: turn rows that act on coefficients into rows that act on nodal values."""
    A = basis.system(basis.values(basis.nodes))
    solved = lapack.dgesv(A.T, rows.reshape(-1, len(A)).T)[2]
    return solved[: len(basis.nodes)].T.reshape(*rows.shape[:-1], len(basis.nodes))


def _determined(nodes: Array) -> Iterator[PolyharmonicBasis]:
    """Yield the splines whose polynomials these nodes determine, the most accurate first."""
    n, dim = nodes.shape
    centred = nodes - nodes.mean(axis=0)
    for degree in _DEGREES:
        if n >= _SURPLUS * len(exponents(dim, degree)):
            P = monomials(centred / abs(centred).max(), degree)
            if svdvals(P)[-1] > (_WEAK if degree > 2 else UNDETERMINED):
                yield PolyharmonicBasis(_POWER, degree, nodes, abs(nodes).max())


def _basis(nodes: Array, interior: Indices) -> PolyharmonicBasis | None:
    """Return the first spline that gives a sound Laplacian, or else the last that is determined.

    A row at an ``interior`` node should say "the neighbours, less the node". Where it does not, as
    across a part that is only a few nodes wide, eigenvalues take the wrong sign.
    """
    basis = None
    for basis in _determined(nodes):
        if not len(interior):
            break
        L = _on_values(basis, np.trace(basis.hessians(nodes[interior])))
        if np.all(-L[:, interior].diagonal() > _DOMINANT * np.linalg.norm(L, axis=1)):
            break
    return basis


def _gradient_from_inside(nodes: Array, normal: Array) -> Array | None:
    """Return the gradient's rows at a boundary node, which is the first, and is at the origin.

    The others are interior nodes. Were they on the boundary too, a zigzag along a hollow wall could
    have no normal slope, and with a Neumann condition it would grow in time.
    """
    for basis in _determined(nodes):
        rows = _on_values(basis, basis.gradients(nodes[:1]))[:, 0]
        if normal @ rows[:, 0] > _LEADING * np.linalg.norm(normal @ rows):
            return rows
    return None


class Operators:
    """The matrices that :func:`operators` returns, as SciPy's ``csr_array``.

    Each takes values at the nodes to a derivative at the nodes, in the order that they were given.

    Attributes
    ----------
    gradient
        ``gradient[i]`` is ∂/∂x_i.
    hessian
        ``hessian[i][j]`` is ∂²/∂x_i∂x_j.
    laplacian
        The sum of the ``hessian[i][i]``.
    nodes
        As given, ``(n, dim)``.
    """

    def __init__(self, nodes: Array, domain: Domain) -> None:
        self.nodes, self.domain = nodes, domain
        tree, axes, (most, least) = quick_tree(nodes), range(domain.dim), _SIZES[domain.dim]
        self._cover = CellCover(tree, domain.lower, domain.upper, most, domain)
        self._interior = ~domain.near(nodes, domain.slack)
        self._stencils: dict[int, Indices] = {}
        self._bases: dict[int, PolyharmonicBasis] = {}
        self._choose_bases(tree, least)

        i, j = np.triu_indices(domain.dim)
        matrices = self._blend(
            nodes, lambda basis, x: np.concatenate([basis.gradients(x), basis.hessians(x)[i, j]])
        )
        second = dict(zip(zip(i.tolist(), j.tolist()), matrices[domain.dim :]))
        self.gradient = self._with_boundary_rows(matrices[: domain.dim])
        self.hessian = tuple(tuple(second[min(a, b), max(a, b)] for b in axes) for a in axes)
        self.laplacian = sum((second[a, a] for a in axes[1:]), second[0, 0].copy())

    def _choose_bases(self, tree: KDTree, least: int) -> None:
        """Give each patch its stencil, and the spline that suits it."""
        cover, w = self._cover, self._cover.pairs(self.nodes)
        asked = (w.weight > _SOME_WEIGHT) & self._interior[w.point]
        own = points_by_patch(w.point[asked], w.patch[asked], len(cover))
        for wider in _WIDER:
            found = stencils(tree, cover, wider * least, across_gaps=False, both_banks=True)
            for j in set(range(len(cover))) - set(self._bases):
                interior = np.flatnonzero(np.isin(found[j], own[j]))
                if basis := _basis(self.nodes[found[j]] - cover.centres[j], interior):
                    self._stencils[j], self._bases[j] = found[j], basis
            if len(self._bases) == len(cover):
                return
        nodes = self.nodes[found[min(set(range(len(cover))) - set(self._bases))]]
        raise ValueError(
            f"the {len(nodes)} nodes near {show(nodes.mean(axis=0))} are too few to fix second "
            "derivatives, or lie along one or two lines or curves; every part of the domain needs "
            "nodes inside it, about equally spaced in all directions"
        )

    def _with_boundary_rows(self, gradient: list[sparse.csr_array]) -> tuple[sparse.csr_array, ...]:
        """Take the gradient at each boundary node from the interior nodes of its main patch."""
        boundary = np.flatnonzero(~self._interior)
        x = self.nodes[boundary]
        w, kept = self._cover.pairs(x), np.ones((len(self.nodes), 1))
        new = [sparse.lil_array(matrix.shape) for matrix in gradient]
        for i, j, normal in zip(boundary, w.patch[w.highest(w.weight)], self.domain.normals(x)):
            stencil = np.append(i, self._stencils[j][self._interior[self._stencils[j]]])
            rows = _gradient_from_inside(self.nodes[stencil] - self.nodes[i], normal)
            if rows is not None:
                kept[i] = 0
                for matrix, row in zip(new, rows):
                    matrix[[i], stencil] = row
        return tuple(sparse.csr_array(old * kept + rows) for old, rows in zip(gradient, new))

    def _blend(
        self, points: Array, derivatives: Callable[[PolyharmonicBasis, Array], Array]
    ) -> list[sparse.csr_array]:
        """Return Σ w_j (D b_j)ᵀ A_j⁻¹ at the points, for each D in a stack of derivatives."""
        w = self._cover.pairs(points)
        rows, columns, entries = [], [], []
        for j, run in runs_of(w.patch):
            held, stencil, basis = w.point[run], self._stencils[j], self._bases[j]
            local = _on_values(basis, derivatives(basis, points[held] - self._cover.centres[j]))
            entries.append((w.weight[run, None] * local).reshape(len(local), -1))
            rows.append(np.repeat(held, len(stencil)))
            columns.append(np.tile(stencil, len(held)))
        places = np.concatenate(rows), np.concatenate(columns)
        shape = len(points), len(self.nodes)
        # Entries in the same place are added.
        return [sparse.csr_array((each, places), shape) for each in np.concatenate(entries, axis=1)]

    def at(self, points: ArrayLike) -> sparse.csr_array:
        """Return the matrix from values at the nodes to values at ``(m, dim)`` other points.

        So ``D.at(points) @ u`` is u there, and ``D.at(points) @ (D.gradient[0] @ u)`` is its slope.
        """
        x = as_points(points, self.domain.dim)
        require_inside(x, self.domain, "points")
        if not len(x):
            return sparse.csr_array((0, len(self.nodes)))
        with one_thread():
            return self._blend(x, lambda basis, y: basis.values(y)[None])[0]

    def __repr__(self) -> str:
        return f"<Operators on {len(self.nodes):,} nodes in {self.domain}>"


def operators(nodes: ArrayLike, domain: Domain) -> Operators:
    """Return sparse differentiation matrices on nodes, in one to three dimensions.

    They know no boundary condition: to impose one, replace or remove the rows of the boundary
    nodes. Where the nodes are dense enough, the matrices are exact for polynomials of degree 5, so
    second derivatives have order 4. They are not symmetric. An eigenvalue of the Laplacian may have
    the wrong sign on uneven nodes, or if a part or a hole is narrower than their spacing.

    Parameters
    ----------
    nodes
        Distinct points, ``(n, dim)``, that fill the domain. A good choice is
        ``np.vstack([even_nodes(n, domain), boundary_nodes(n, domain)])``.
    domain
        Rows reach round the tip of a slit or a hole, but not across it. A node on a slit serves
        both banks, so u can be given there, but not a flux on each.

    Returns
    -------
    Operators
        The sparse matrices ``gradient``, ``hessian`` and ``laplacian``.

    Examples
    --------
    >>> import rbfpum as rp
    >>> import numpy as np
    >>> from scipy.sparse.linalg import spsolve
    >>> disc, n = rp.Ball([0, 0], 1), 400
    >>> inner, rim = rp.even_nodes(n, disc), rp.boundary_nodes(n, disc)
    >>> D = rp.operators(np.vstack([inner, rim]), disc)
    >>> u = spsolve(-D.laplacian[:n, :n], np.full(n, 4.0))  # 0 on the rim
    >>> print(f"{(D.at([[0.5, 0]])[:, :n] @ u)[0]:.4f}")  # u = 1 - r²
    0.7500
    """
    domain = as_domain(domain)
    x = as_sites(nodes, "nodes", domain).copy()
    refuse_repeats(x, "nodes")
    if np.any(np.ptp(x, axis=0) < (domain.upper - domain.lower) / 2):
        raise ValueError(
            f"the nodes reach only from {show(x.min(axis=0))} to {show(x.max(axis=0))}, and must "
            f"fill the domain, {domain}"
        )
    with one_thread():
        return Operators(x, domain)
