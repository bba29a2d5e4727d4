"""The local approximation space: a polyharmonic spline, augmented with polynomials.

On a patch, mapped to [-1, 1]^dim,

    v(x) = Σ_i c_i ‖x - x_i‖⁹ + Σ_m d_m T_m(x),    with    Σ_i c_i T_m(x_i) = 0 for every m.

The T_m are products of Chebyshev polynomials, up to a total degree. This is the space of RBF-FD
with polyharmonic splines (Flyer et al. 2016), and it has no shape parameter. Ours differs in that
the centres x_i are a fixed Chebyshev grid, the same on every patch, and are not the nodes. The
moment conditions on c are met by writing c in a basis of their null space.
"""

from functools import cache, reduce
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import qr

from ...base.arrays import Array, tensor
from .operators import Operator

#: By dimension: the polynomial degree of the solution, and of the solve that estimates its error.
#: In space each degree costs more.
DEGREES = {1: (12, 15), 2: (12, 15), 3: (10, 12)}
#: The kernel is r to this odd power: smooth enough that it does not hold back the polynomials.
_POWER = 9


def lobatto(n: int) -> Array:
    """Return n Chebyshev-Lobatto points from -1 to 1, ends included."""
    return np.sin(np.pi * np.arange(1 - n, n, 2) / (2 * n - 2))


def chebyshev_grid(n: int, dim: int) -> Array:
    """Return the grid of n Chebyshev points a side; in space, its body-centred quarter.

    That quarter still fixes a polynomial of total degree n - 2, and so lets a patch in space have
    a far higher degree for its cost.
    """
    index = tensor(*[np.arange(n, dtype=float)] * dim).astype(np.intp)
    if dim == 3:
        same_parity = np.ptp(index % 2, axis=1) == 0
        index = index[same_parity]
    return lobatto(n)[index]


class SplineSpace:
    """The space of one degree.

    A function is stored as its coefficients d and then c. The moment conditions leave ``size`` of
    them free, which is one for each centre.
    """

    def __init__(self, dim: int, degree: int) -> None:
        self.dim, self.degree = dim, degree
        per_side = degree + 2 if dim == 3 else degree + 1
        centres = chebyshev_grid(per_side, dim)
        self.size = len(centres)
        self._monomials = np.column_stack([np.ones(self.size), centres, centres**2])
        powers = [p for p in product(range(degree + 1), repeat=dim) if sum(p) <= degree]
        self._powers = np.array(sorted(powers, key=sum)).T
        self._n_polynomials = len(powers)
        self._derivative = np.vstack([chebyshev.chebder(np.eye(degree + 1)), np.zeros(degree + 1)])
        polynomials_at_centres = self.values(centres)[:, : self._n_polynomials]
        self._null_space: Array = qr(polynomials_at_centres)[0][:, self._n_polynomials :]

    def _chebyshev(self, x: Array) -> Array:
        """Return T_n of each coordinate, as [axis, n, point]: whole rows are quick to pick out."""
        table = np.empty((self.degree + 1, *x.T.shape))
        table[0], table[1] = 1, x.T
        two_x = 2 * x.T
        for n in range(2, self.degree + 1):
            np.subtract(two_x * table[n - 1], table[n - 2], out=table[n])
        return table.swapaxes(0, 1)

    def _quadratic(self, x: Array, square: Array, linear: Array) -> Array:
        """Return Σ square_k (x_k - c_k)² + linear_k (x_k - c_k), a row for each centre c.

        It is expanded in 1, c and c², which makes the whole table one product of matrices.
        """
        constant = np.einsum("ij,ij->i", square * x + linear, x)
        return self._monomials @ np.column_stack([constant, -2 * square * x - linear, square]).T

    def _radial(self, x: Array) -> tuple[Array, Array]:
        """Return r² and r^(power - 4), where r = ‖x - c‖ / 2 is in units of the patch's width."""
        square = self._quadratic(x, np.full_like(x, 1 / 4), np.zeros_like(x))
        np.abs(square, out=square)  # at a centre, rounding may leave it just below zero
        odd = np.sqrt(square)
        for _ in range((_POWER - 5) // 2):
            odd *= square
        return square, odd

    def values(self, x: Array) -> Array:
        """Return every polynomial and kernel at the points, a row for each point."""
        n = self._n_polynomials
        table = np.empty((n + self.size, len(x)))
        factors = (along[powers] for along, powers in zip(self._chebyshev(x), self._powers))
        table[:n] = reduce(np.multiply, factors)
        square, odd = self._radial(x)
        square *= square
        np.multiply(odd, square, out=table[n:])
        return table.T

    def apply(self, x: Array, operator: Operator) -> Array:
        """Return L v at the points, for each function v of :meth:`values`."""
        zeroth, first, second = operator
        n, p = self._n_polynomials, _POWER
        table = np.empty((n + self.size, len(x)))

        # The product rule takes in the polynomials' factors one axis at a time.
        product_so_far, applied = np.ones(len(x)), zeroth
        for k, (along, powers) in enumerate(zip(self._chebyshev(x), self._powers)):
            slopes = self._derivative.T @ along
            curvatures = self._derivative.T @ slopes
            derivatives = first[:, k] * slopes + second[:, k] * curvatures
            factor = along[powers]
            applied = applied * factor + product_so_far * derivatives[powers]
            product_so_far = product_so_far * factor if k else factor
        table[:n] = applied

        # With d = x - c,  ∂_k r^p = (p/4) r^(p-2) d_k,
        # and  ∂_k² r^p = (p/4) r^(p-2) + (p (p-2) / 16) r^(p-4) d_k².
        square, odd = self._radial(x)
        kernel = self._quadratic(x, np.outer(zeroth / 4, np.ones(self.dim)), p / 4 * first)
        kernel += p / 4 * second.sum(axis=1)
        kernel *= square
        kernel += self._quadratic(x, p * (p - 2) / 16 * second, np.zeros_like(x))
        np.multiply(kernel, odd, out=table[n:])
        return table.T

    def constrain(self, matrix: Array) -> Array:
        """Turn columns for every polynomial and kernel into columns for the free coefficients."""
        polynomials, kernels = np.split(matrix.T, [self._n_polynomials])
        return np.vstack([polynomials, self._null_space.T @ kernels]).T

    def expand(self, free: Array) -> Array:
        """Turn columns of free coefficients into columns of stored coefficients."""
        polynomials, kernels = np.split(free, [self._n_polynomials])
        return np.vstack([polynomials, self._null_space @ kernels])


@cache
def spline_space(dim: int, degree: int) -> SplineSpace:
    """Return the space of a degree, made once."""
    return SplineSpace(dim, degree)
