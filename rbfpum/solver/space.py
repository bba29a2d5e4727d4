"""The local approximation space, the same on every patch once it is mapped to [-1, 1]^dim."""

from functools import cache, reduce
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import qr

from ..base.arrays import Array, tensor

#: The kernel is r to this odd power: smooth enough that it does not hold back the polynomials.
_POWER = 9


def lobatto(n: int) -> Array:
    """Return n Chebyshev points from -1 to 1, ends included."""
    return np.sin(np.pi * np.arange(1 - n, n, 2) / (2 * n - 2))


def chebyshev_nodes(n: int, dim: int) -> Array:
    """Return the grid of n Chebyshev points a side; in space, its body-centred quarter.

    That quarter still fixes a polynomial of total degree n - 2, and so lets a patch in space have
    a far higher degree for its cost.
    """
    index = tensor(*[np.arange(n, dtype=float)] * dim).astype(np.intp)
    if dim == 3:
        index = index[np.ptp(index % 2, axis=1) == 0]
    return lobatto(n)[index]


class Space:
    """Polyharmonic splines r^9 centred on a Chebyshev grid, plus polynomials of a total degree.

    A function is stored as its coefficients: the polynomials' first, then the kernels'. As
    usual for these splines, the kernel coefficients are orthogonal to the polynomials, which
    leaves ``size`` free, one for each centre. There is no shape parameter.
    """

    def __init__(self, dim: int, degree: int) -> None:
        self.dim, self.degree = dim, degree
        centres = chebyshev_nodes(degree + 1 + (dim == 3), dim)
        self.size = len(centres)
        self._monomials = np.column_stack([np.ones(self.size), centres, centres**2])
        powers = [p for p in product(range(degree + 1), repeat=dim) if sum(p) <= degree]
        self._powers = np.array(sorted(powers, key=sum)).T
        self._split = len(powers)
        self._derivative = np.vstack([chebyshev.chebder(np.eye(degree + 1)), np.zeros(degree + 1)])
        at_centres = self.values(centres)[:, : self._split]
        self._moments: Array = qr(at_centres)[0][:, self._split :]

    def _chebyshev(self, x: Array) -> Array:
        """Return T_n of each coordinate, as [axis, n, point]: whole rows are quick to pick out."""
        table = np.empty((self.degree + 1, *x.T.shape))
        table[0], table[1], twice = 1, x.T, 2 * x.T
        for n in range(2, self.degree + 1):
            np.subtract(twice * table[n - 1], table[n - 2], out=table[n])
        return table.swapaxes(0, 1)

    def _quadratic(self, x: Array, square: Array, linear: Array) -> Array:
        """Return Σ square_k (x_k - c_k)² + linear_k (x_k - c_k), a row for each centre c."""
        constant = np.einsum("ij,ij->i", square * x + linear, x)
        return self._monomials @ np.column_stack([constant, -2 * square * x - linear, square]).T

    def _radial(self, x: Array) -> tuple[Array, Array]:
        """Return r² and r^(power - 4), with r in units of the patch's width."""
        square = self._quadratic(x, np.full_like(x, 1 / 4), np.zeros_like(x))
        odd = np.sqrt(np.abs(square, out=square))
        for _ in range((_POWER - 5) // 2):
            odd *= square
        return square, odd

    def values(self, x: Array) -> Array:
        """Return every polynomial and kernel at the points, a row for each point."""
        table = np.empty((self._split + self.size, len(x)))
        factors = (along[n] for along, n in zip(self._chebyshev(x), self._powers))
        table[: self._split] = reduce(np.multiply, factors)
        square, odd = self._radial(x)
        square *= square
        np.multiply(odd, square, out=table[self._split :])
        return table.T

    def apply(self, x: Array, zeroth: Array, first: Array, second: Array) -> Array:
        """Return ``zeroth v + Σ first_k ∂_k v + Σ second_k ∂_k² v`` for each v of ``values``."""
        table = np.empty((self._split + self.size, len(x)))
        # The product rule takes in the polynomials' factors one axis at a time.
        plain, applied = np.ones(len(x)), zeroth
        for k, (along, n) in enumerate(zip(self._chebyshev(x), self._powers)):
            slope = self._derivative.T @ along
            mixed = first[:, k] * slope + second[:, k] * (self._derivative.T @ slope)
            applied = applied * (factor := along[n]) + plain * mixed[n]
            plain = plain * factor if k else factor
        table[: self._split] = applied
        # With r halved, ∂ r^p = (p/4) r^(p-2) (x - c), and each ∂ brings another factor of 1/4.
        square, odd = self._radial(x)
        kernel = self._quadratic(x, np.outer(zeroth / 4, np.ones(self.dim)), _POWER / 4 * first)
        kernel += _POWER / 4 * second.sum(axis=1)
        kernel *= square
        kernel += self._quadratic(x, _POWER * (_POWER - 2) / 16 * second, np.zeros_like(x))
        np.multiply(kernel, odd, out=table[self._split :])
        return table.T

    def constrain(self, matrix: Array) -> Array:
        """Turn columns for every polynomial and kernel into columns for the free coefficients."""
        return np.vstack([matrix.T[: self._split], self._moments.T @ matrix.T[self._split :]]).T

    def expand(self, free: Array) -> Array:
        """Turn columns of free coefficients into columns of stored coefficients."""
        return np.vstack([free[: self._split], self._moments @ free[self._split :]])


@cache
def space(dim: int, degree: int) -> Space:
    """Return the space of a degree, made once."""
    return Space(dim, degree)
