"""Factorising the global matrices, and keeping BLAS threads away from small ones."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu
from threadpoolctl import ThreadpoolController

from .arrays import Array, Indices

_DENSE_LIMIT = 4000
_BAND_ENTRIES = 30_000_000


class SolveError(ValueError):
    """A solve broke down. An adaptive run that meets this returns its last good step."""


def singular() -> SolveError:
    """Return the error for a global matrix that cannot be factorised."""
    return SolveError(
        "the global matrix is singular; check that the problem has one solution, and that "
        "every part of the boundary has nodes"
    )


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread: on matrices of patch size, a second only gets in the way."""
    return _controller().limit(limits=1, user_api="blas")


def factorise(matrix: Any) -> Callable[[Array], Array]:
    """Return a function that solves with the matrix, by dense LU if it is small and full."""
    n = matrix.shape[0]
    if sparse.issparse(matrix) and (n > _DENSE_LIMIT or matrix.nnz < 0.03 * n * n):
        try:
            return splu(sparse.csc_array(matrix)).solve
        except RuntimeError:
            raise singular() from None
    dense = matrix.toarray(order="F") if sparse.issparse(matrix) else np.array(matrix, order="F")
    factors, pivots, info = lapack.dgetrf(dense, overwrite_a=True)
    if info:
        raise singular()
    return lambda rhs: lapack.dgetrs(factors, pivots, rhs)[0]


def _solve_banded(matrix: sparse.csr_array, rhs: Array, order: Indices) -> Array:
    n = len(rhs)
    position = np.argsort(order)
    columns, offsets = position.take(matrix.indices), position.repeat(np.diff(matrix.indptr))
    offsets -= columns
    width = int(max(offsets.max(), -offsets.min()))
    band = np.zeros(n * (3 * width + 1))
    columns *= 3 * width + 1
    columns += offsets
    band[2 * width :][columns] = matrix.data
    *_, x, info = lapack.dgbsv(width, width, band.reshape(n, -1).T, rhs[order], overwrite_ab=True)
    if info:
        raise singular()
    return x[position]


def _solve_sparse(matrix: sparse.csr_array, rhs: Array) -> Array:
    # Without pivoting the fill is far less; the residual says whether that was safe.
    with suppress(RuntimeError):
        lu = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        x = lu.solve(rhs)
        x += lu.solve(rhs - matrix @ x)
        if np.all(abs(rhs - matrix @ x) <= 1e-13 * (abs(matrix) @ abs(x) + abs(rhs))):
            return x
    return factorise(matrix)(rhs)


def solve_local_couplings(
    matrix: sparse.csr_array, rhs: Array, nodes: Array, reach: float
) -> Array:
    """Solve a system that couples only nodes within ``reach`` of each other.

    Sorted along an axis, such a matrix is banded. At the paper's sizes, LAPACK's band solver
    is several times faster than either a dense or a general sparse LU.
    """
    widths = [np.max(x.searchsorted(x + reach) - np.arange(len(x))) for x in np.sort(nodes.T)]
    if 3 * min(widths) * len(nodes) > _BAND_ENTRIES or len(nodes) > 2 * _DENSE_LIMIT:
        return _solve_sparse(matrix, rhs)
    return _solve_banded(matrix, rhs, np.argsort(nodes[:, np.argmin(widths)], kind="stable"))
