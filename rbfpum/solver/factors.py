"""Least squares by QR, for a matrix that may be all but rank deficient."""

import numpy as np
from scipy.linalg import lapack

from ..base.arrays import Array
from ..base.linalg import SolveError

#: A cut patch says nothing about its space outside the domain, and a singular function may be
#: nearly a sum of others. This much damping settles both.
_DAMPING = 1e-13
#: The block size of the factorisation, which is LAPACK's usual one.
_BLOCK_SIZE = 32


class Factors:
    """The QR factors of a patch's matrix, which congruent patches share.

    R is only ever solved with. Its inverse would carry much rounding, and so would spoil even a
    fit whose coefficients are small.
    """

    def __init__(self, parts: list[Array], damped: bool) -> None:
        """Factorise the matrix that has these parts side by side."""
        self._rows, self.size = len(parts[0]), sum(part.shape[1] for part in parts)
        matrix = np.zeros((self._rows + damped * self.size, self.size), order="F")
        np.concatenate(parts, axis=1, out=matrix[: self._rows])
        np.fill_diagonal(matrix[self._rows :], _DAMPING)
        block = min(_BLOCK_SIZE, self.size)
        self._packed, self._blocks, _ = lapack.dgeqrt(block, matrix, overwrite_a=True)
        if not self._packed.diagonal().all():
            raise SolveError(
                "a patch's own problem is singular; check that the problem has one solution"
            )

    def _padded(self, columns: Array) -> Array:
        padded = np.zeros((len(self._packed), columns.shape[1]), order="F")
        padded[: len(columns)] = columns
        return padded

    def _times_q(self, columns: Array, trans: str = "N") -> Array:
        return lapack.dgemqrt(self._packed, self._blocks, columns, trans=trans, overwrite_c=True)[0]

    def fit(self, data: Array) -> tuple[Array, Array]:
        """Return the coefficients and the residuals, a column for each column of data."""
        turned = self._times_q(self._padded(data), "T")
        coefficients = lapack.dtrtrs(self._packed, turned[: self.size])[0]
        turned[: self.size] = 0
        return coefficients, self._times_q(turned)[: self._rows]

    def response(self, table: Array) -> Array:
        """Return the matrix that takes data to ``table @ coefficients``."""
        modes = lapack.dtrtrs(self._packed, table.T, trans=1)[0]
        return self._times_q(self._padded(modes))[: self._rows].T
