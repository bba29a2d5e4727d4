"""The functions that one patch fits with: a kernel on each of its nodes, and perhaps polynomials.

Every local basis is a :class:`KernelBasis`. It gives tables of its ``values`` and ``derivatives``,
and ``invert`` gives the A⁻¹ that takes values at the nodes to the coefficients of their fit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from ..base.arrays import Array
from ..base.checks import show
from ..base.linalg import SolveError
from .kernels import Kernel, radial_laplacian

#: A matrix is singular to rounding if its inverse is this large, over its own largest entry. That
#: is about where Cholesky's method fails, so all kernels are held to one standard.
_SINGULAR = 1e15


class Derivatives(NamedTuple):
    """A basis at some points, in tables with a row a point and a column a function."""

    value: Array
    #: Given a vector v for each point, or one for all, returns the table of v·∇.
    gradient_dot: Callable[[Array], Array]
    #: Δ, or Σ C_ab ∂_a ∂_b if a tensor C was given.
    laplacian: Array


@dataclass(frozen=True, eq=False)
class Inverse:
    """A⁻¹, to multiply by with ``@``. It is never formed: each product is a solve.

    The error of a solve lies mostly in directions that smooth data does not excite. That of an
    explicit inverse does not, and its noise would drive the refinement.
    """

    #: Solves with a symmetric matrix, whose first rows are those of the nodes.
    solve: Callable[[Array], Array]
    n_nodes: int
    n_functions: int

    __array_ufunc__ = None  # so that NumPy leaves ``array @ inverse`` to this class

    def __matmul__(self, values: Array) -> Array:
        """Return the coefficients of the fit to these nodal values, or to each column of them."""
        padded = np.zeros((self.n_functions, *values.shape[1:]))
        padded[: self.n_nodes] = values
        return self.solve(padded)

    def __rmatmul__(self, rows: Array) -> Array:
        """Turn rows that act on coefficients into rows that act on nodal values."""
        return self.solve(rows.T)[: self.n_nodes].T.copy()


@dataclass(frozen=True, eq=False, slots=True)
class KernelBasis:
    """The functions φ(eps ‖x - x_i‖), for the nodes x_i of one patch.

    All points, the nodes too, are measured from its ``centre``, so that a domain far from the
    origin loses no digits.
    """

    kernel: Kernel
    eps: float
    nodes: Array
    centre: Array

    def values(self, x: Array) -> Array:
        """Return every function at the points."""
        return self.kernel.value(cdist(x, self.nodes), self.eps)

    def derivatives(self, x: Array, C: Array | None = None) -> Derivatives:
        """Return every function at the points, with its gradient and Laplacian."""
        value, slope, bend = self.kernel.profile(self.eps * cdist(x, self.nodes))

        def gradient_dot(v: Array) -> Array:
            v = self.eps**2 * v  # ∇φ = eps² slope (x - x_i)
            return slope * (np.einsum("...a,...a->...", v, x)[:, None] - v.dot(self.nodes.T))

        offsets = x.T if C is None else x.T[:, :, None] - self.nodes.T[:, None]
        laplacian = self.eps**2 * radial_laplacian(slope, bend, offsets, C)
        return Derivatives(value, gradient_dot, laplacian)

    def gradients(self, x: Array) -> Array:
        """Return, for each axis, the derivative along it of every function at the points."""
        gradient_dot = self.derivatives(x).gradient_dot
        return np.array([gradient_dot(axis) for axis in np.eye(x.shape[1])])

    def system(self, at_nodes: Array) -> Array:
        """Return the matrix of the fit, given the values of the functions at the nodes."""
        return at_nodes.copy()

    def invert(self, at_nodes: Array) -> Inverse:
        """Return A⁻¹, given the values of the functions at the nodes; or refuse a singular A."""
        factor, failed = lapack.dpotrf(at_nodes.T, lower=True, clean=False)
        if not failed:
            return Inverse(lambda b: lapack.dpotrs(factor, b, lower=True)[0], *at_nodes.shape)
        # The kernel may not be positive definite, and its matrix invertible all the same.
        factors, order, failed = lapack.dgetrf(at_nodes)
        if failed or not lapack.dgecon(factors, abs(at_nodes).max())[0] * _SINGULAR > 1:
            raise self.singular()
        return Inverse(lambda b: lapack.dgetrs(factors, order, b)[0], *at_nodes.shape)

    def invert_by_lu(
        self, at_nodes: Array, nugget: Array | float = 0, least_pivot: float = 0
    ) -> Inverse:
        """Return A⁻¹ where A may be indefinite, with a ``nugget`` added to its kernel diagonal."""
        A = self.system(at_nodes)
        np.einsum("ii->i", A)[: len(self.nodes)] += nugget  # a view of the diagonal
        factors, order, _ = lapack.dgetrf(A.T, overwrite_a=True)
        if abs(factors.diagonal()).min() <= least_pivot:
            raise self.singular()
        return Inverse(lambda b: lapack.dgetrs(factors, order, b)[0], *at_nodes.shape)

    def singular(self) -> SolveError:
        """Return the error for nodes that this basis cannot tell apart."""
        return SolveError(
            f"the local system of the patch at {show(self.centre)}, with {len(self.nodes)} nodes, "
            f"is singular to rounding at eps={self.eps:g}; raise eps, use smaller patches, keep "
            "nodes further apart (in rp.amrs, by a larger tau_max), or use rp.solve"
        )


class Polynomials(NamedTuple):
    """Some polynomials P, whose derivatives are among their combinations.

    ∂P/∂x_k is P @ gradient[k], and ∂²P/∂x_k∂x_l is P @ hessian[k, l].
    """

    at: Callable[[Array], Array]
    gradient: Array
    hessian: Array
    #: The block E of the system of an :class:`AugmentedBasis`.
    corner: Array
    #: A pivot of that system which is no larger than this is only rounding.
    least_pivot: float = 0

    @property
    def size(self) -> int:
        """The number of polynomials."""
        return len(self.corner)


@dataclass(frozen=True, eq=False, slots=True)
class AugmentedBasis(KernelBasis):
    """The kernels K, followed by polynomials P of x / ``length``. A fit to z solves

    [ K   P ] [c]   [z]
    [ Pᵀ  E ] [d] = [0].
    """

    polynomials: Polynomials
    length: float

    def values(self, x: Array) -> Array:
        return _join(KernelBasis.values(self, x), self.polynomials.at(x / self.length))

    def derivatives(self, x: Array, C: Array | None = None) -> Derivatives:
        K, P = KernelBasis.derivatives(self, x, C), self.polynomials.at(x / self.length)
        _, gradient, hessian, _, _ = self.polynomials

        def gradient_dot(v: Array) -> Array:
            v_dot_P = np.einsum("...a,a...m->...m", v / self.length, P @ gradient)
            return _join(K.gradient_dot(v), v_dot_P)

        second = hessian.trace() if C is None else np.einsum("ab,abmn->mn", C, hessian)
        laplacian = _join(K.laplacian, P.dot(second) / self.length**2)
        return Derivatives(_join(K.value, P), gradient_dot, laplacian)

    def system(self, at_nodes: Array) -> Array:
        (n, size), q = at_nodes.shape, self.polynomials.size
        A = np.zeros((size, size))
        A[:n], A[n:, :n] = at_nodes, at_nodes[:, n:].T
        A[n : n + q, n : n + q] = self.polynomials.corner
        return A

    def invert(self, at_nodes: Array) -> Inverse:
        return self.invert_by_lu(at_nodes, least_pivot=self.polynomials.least_pivot)


def _join(left: Array, right: Array) -> Array:
    return np.concatenate([left, right], axis=1)
