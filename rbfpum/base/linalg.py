"""Factorising the global matrices, and keeping BLAS threads away from small ones."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from threading import Lock
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu
from threadpoolctl import ThreadpoolController

from .arrays import Array

#: A sparse matrix of up to this order, with at least this part filled, is quicker as a dense one.
_DENSE_LIMIT, _DENSE_FILL = 4000, 0.03
#: Columns of an inverse that are held at once.
_COLUMNS = 256
#: Held while a caller reads BLAS's count of threads and sets it.
_LIMITING = Lock()


class SolveError(ValueError):
    """A solve broke down. An adaptive run that meets this returns its last good step."""


def singular() -> SolveError:
    """Return the error for a global matrix that cannot be factorised."""
    return SolveError(
        "the global matrix is singular; check that the problem has one solution, and that "
        "every part of the boundary has nodes"
    )


@cache
def blas_libraries() -> ThreadpoolController:
    """Return the BLAS libraries that NumPy and SciPy have loaded."""
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread: on matrices of patch size, a second only gets in the way.

    In most builds the count belongs to the whole process, but with OpenMP each calling thread has
    its own. One rule suits both: a caller leaves alone any library that it finds at one thread.
    So it never takes another caller's limit for the user's setting, and puts that back.
    """
    blas = blas_libraries()
    with _LIMITING:
        threaded = [each.filepath for each in blas.lib_controllers if each.num_threads != 1]
        limit = blas.select(filepath=threaded).limit(limits=1) if threaded else nullcontext()
    with limit:
        yield


def factorise(matrix: Any) -> Callable[[Array], Array]:
    """Return a function that solves with the matrix, by dense LU if it is small and full."""
    n = matrix.shape[0]
    if sparse.issparse(matrix) and (n > _DENSE_LIMIT or matrix.nnz < _DENSE_FILL * n * n):
        try:
            return splu(sparse.csc_array(matrix)).solve
        except RuntimeError:
            raise singular() from None
    dense = matrix.toarray(order="F") if sparse.issparse(matrix) else np.array(matrix, order="F")
    factors, pivots, info = lapack.dgetrf(dense, overwrite_a=True)
    if info:
        raise singular()
    return lambda rhs: lapack.dgetrs(factors, pivots, rhs)[0]


def norm(matrix: Any) -> float:
    """Return the 1-norm: the largest sum of magnitudes down a column."""
    return float(abs(matrix).sum(axis=0).max())


def norm_of_inverse(matrix: Any) -> float:
    """Return the 1-norm of the inverse, from all of its columns, a few at a time."""
    n, solve = matrix.shape[0], factorise(matrix)
    return max(norm(solve(np.eye(n, min(_COLUMNS, n - i), -i))) for i in range(0, n, _COLUMNS))
