"""Adding small blocks into a sparse matrix, and solving with the sum."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from .arrays import Array, Indices
from .linalg import factorise, singular

#: The largest band that is stored, at 8 bytes an entry.
_BAND_ENTRIES = 16_000_000


def sum_blocks(
    blocks: Sequence[Array], numbers: list[Indices], shape: tuple[int, int]
) -> sparse.csr_array:
    """Add each block into the columns that it has numbers for, and into the first such rows."""
    columns = [own.astype(np.int32) for own in numbers]
    heights = [len(block) for block in blocks]
    # Stack the rows of all the blocks, then add up those that belong to the same row of the sum.
    widths = np.repeat([0, *map(len, columns)], [1, *heights])
    starts = np.cumsum(widths, dtype=np.int32)
    entries, indices = np.empty(starts[-1]), np.empty(starts[-1], dtype=np.int32)
    at = 0
    for block, own in zip(blocks, columns):
        entries[at : at + block.size].reshape(block.shape)[:] = block
        indices[at : at + block.size].reshape(block.shape)[:] = own
        at += block.size
    stacked = sparse.csr_array((entries, indices, starts), shape=(sum(heights), shape[1]))
    rows = np.concatenate([own[:height] for own, height in zip(columns, heights)])
    places = rows, np.arange(len(rows), dtype=np.int32)
    return sparse.csr_array((np.ones(len(rows)), places), (shape[0], len(rows))) @ stacked


def _solve_banded(matrix: sparse.csr_array, rhs: Array, order: Indices) -> Array:
    n = len(rhs)
    position = np.argsort(order).astype(np.int32)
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


def solve_dirichlet(
    matrix: sparse.csr_array, rhs: Array, interior: Array, boundary: Array, reach: float
) -> Array:
    """Solve a discrete Poisson problem that couples only nodes within ``reach`` of each other.

    The last rows, those of the boundary, are the identity's, so only the rest are solved for.
    Sorted along an axis, their matrix is banded. At the paper's sizes, LAPACK's band solver is
    several times faster than either a dense or a general sparse LU.
    """
    n = len(interior)
    known = np.concatenate([np.zeros(n), rhs[n:]])
    inner, load = matrix[:n, :n], (rhs - matrix @ known)[:n]
    widths = [np.max(x.searchsorted(x + reach) - np.arange(n)) for x in np.sort(interior.T)]
    if 3 * min(widths) * n <= _BAND_ENTRIES:
        order = np.argsort(interior[:, np.argmin(widths)], kind="stable")
        return np.concatenate([_solve_banded(inner, load, order), rhs[n:]])
    return np.concatenate([_solve_sparse(inner, load), rhs[n:]])
