"""The local approximation space, the same on every patch once it is mapped to [-1, 1]^dim."""

from functools import cache, reduce
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import qr
from scipy.spatial.distance import cdist

from ..base.arrays import Array, tensor

#: The kernel is r to this odd power: smooth enough that it does not hold back the polynomials.
_POWER = 9


def lobatto(n: int) -> Array:
    """Return n Chebyshev points from -1 to 1, ends included."""
    return np.sin(np.pi * np.arange(1 - n, n, 2) / (2 * n - 2))


class Space:
    """Polyharmonic splines r^9 centred on a Chebyshev grid, plus polynomials of a total degree.

    A function is stored as its coefficients: the polynomials' first, then the kernels'. As
    usual for these splines, the kernel coefficients are orthogonal to the polynomials, which
    leaves ``size`` free, one for each centre. There is no shape parameter.
    """

    def __init__(self, dim: int, degree: int) -> None:
        self.dim, self.degree = dim, degree
        self._centres = tensor(*[lobatto(degree + 1)] * dim)
        self.size = len(self._centres)
        powers = [p for p in product(range(degree + 1), repeat=dim) if sum(p) <= degree]
        self._powers = np.array(sorted(powers, key=sum)).T
        self._split = len(powers)
        self._derivative = np.vstack([chebyshev.chebder(np.eye(degree + 1)), np.zeros(degree + 1)])
        at_centres = self.values(self._centres)[:, : self._split]
        self._moments: Array = qr(at_centres)[0][:, self._split :]

    def _vandermonde(self, x: Array) -> list[Array]:
        return list(chebyshev.chebvander(x.T, self.degree))

    def _product(self, factors: list[Array]) -> Array:
        return reduce(np.multiply, (f[:, p] for f, p in zip(factors, self._powers)))

    def _radial(self, x: Array) -> tuple[Array, Array]:
        """Return r² and r^(power - 4), with r in units of the patch's width."""
        square = cdist(x / 2, self._centres / 2, "sqeuclidean")
        odd = np.sqrt(square)
        for _ in range((_POWER - 5) // 2):
            odd *= square
        return square, odd

    def values(self, x: Array) -> Array:
        """Return every polynomial and kernel at the points, a row for each point."""
        square, kernel = self._radial(x)
        kernel *= square
        kernel *= square
        return np.hstack([self._product(self._vandermonde(x)), kernel])

    def apply(self, x: Array, zeroth: Array, first: Array, second: Array) -> Array:
        """Return ``zeroth v + Σ first_k ∂_k v + Σ second_k ∂_k² v`` for each v of ``values``."""
        plain = self._vandermonde(x)
        polynomials = np.zeros((len(x), self._split))
        square, odd = self._radial(x)
        # With r halved, ∂ r^p = (p/4) r^(p-2) (x - c), and each ∂ brings another factor of 1/4.
        linear = (first * x + second).sum(axis=1, keepdims=True) - first @ self._centres.T
        kernel = (zeroth[:, None] * square + _POWER / 4 * linear) * square
        for k, factor in enumerate(plain):
            slope = factor @ self._derivative
            mixed = first[:, k, None] * slope + second[:, k, None] * (slope @ self._derivative)
            mixed += zeroth[:, None] * factor / self.dim
            polynomials += self._product([*plain[:k], mixed, *plain[k + 1 :]])
            if second[:, k].any():
                offsets = x[:, k, None] - self._centres[:, k]
                kernel += _POWER * (_POWER - 2) / 16 * second[:, k, None] * offsets * offsets
        return np.hstack([polynomials, kernel * odd])

    def constrain(self, matrix: Array) -> Array:
        """Turn columns for every polynomial and kernel into columns for the free coefficients."""
        return np.hstack([matrix[:, : self._split], matrix[:, self._split :] @ self._moments])

    def expand(self, free: Array) -> Array:
        """Turn columns of free coefficients into columns of stored coefficients."""
        return np.vstack([free[: self._split], self._moments @ free[self._split :]])


@cache
def space(dim: int, degree: int) -> Space:
    """Return the space of a degree, made once."""
    return Space(dim, degree)
