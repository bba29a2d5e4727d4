"""Linear least squares by Householder QR, with Tikhonov regularisation:

    minimise ‖A c - b‖² + λ² ‖c‖²,    by factorising    [A; λ I] = Q R.

Here λ is fixed at the level of rounding, and is not tuned to the data. It only picks one solution
when A is rank deficient, so a regular patch with no singular functions goes without. Q is kept as
its reflectors, and R is solved with and never inverted: the inverse would carry much rounding, and
so would spoil even a fit whose coefficients are small.
"""

import numpy as np
from scipy.linalg import lapack

from ...base.arrays import Array
from ...base.linalg import SolveError
from ..rounding import IN_ARITHMETIC

#: λ. A cut patch says nothing about its spline outside the domain, and a singular function may be
#: nearly a sum of others. The rows of A are of unit size, so this much settles both.
_TIKHONOV = IN_ARITHMETIC
#: The block size of the factorisation, which is LAPACK's usual one.
_BLOCK_SIZE = 32


class LeastSquares:
    """The QR factors of a patch's matrix A, which congruent patches share."""

    def __init__(self, blocks: list[Array], regularised: bool) -> None:
        """Factorise the matrix that has these blocks of columns side by side."""
        self._n_rows = len(blocks[0])
        self.n_unknowns = sum(block.shape[1] for block in blocks)
        height = self._n_rows + self.n_unknowns if regularised else self._n_rows
        matrix = np.zeros((height, self.n_unknowns), order="F")
        np.concatenate(blocks, axis=1, out=matrix[: self._n_rows])
        np.fill_diagonal(matrix[self._n_rows :], _TIKHONOV)
        block_size = min(_BLOCK_SIZE, self.n_unknowns)
        self._qr, self._block_t, _ = lapack.dgeqrt(block_size, matrix, overwrite_a=True)
        if not self._qr.diagonal().all():
            raise SolveError(
                "a patch's own problem is singular; check that the problem has one solution"
            )

    def _padded(self, columns: Array) -> Array:
        padded = np.zeros((len(self._qr), columns.shape[1]), order="F")
        padded[: len(columns)] = columns
        return padded

    def _times_q(self, columns: Array, trans: str = "N") -> Array:
        return lapack.dgemqrt(self._qr, self._block_t, columns, trans=trans, overwrite_c=True)[0]

    def solve(self, b: Array) -> tuple[Array, Array]:
        """Return the coefficients c and the residuals b - A c, a column for each column of b."""
        qt_b = self._times_q(self._padded(b), "T")
        coefficients = lapack.dtrtrs(self._qr, qt_b[: self.n_unknowns])[0]
        qt_b[: self.n_unknowns] = 0
        residuals = self._times_q(qt_b)[: self._n_rows]
        return coefficients, residuals

    def solution_operator(self, table: Array) -> Array:
        """Return ``table`` R⁻¹ Qᵀ, the matrix that takes any b to ``table @ c``."""
        transposed = lapack.dtrtrs(self._qr, table.T, trans=1)[0]
        return self._times_q(self._padded(transposed))[: self._n_rows].T
