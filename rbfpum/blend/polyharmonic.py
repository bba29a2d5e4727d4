"""Polyharmonic splines: kernels with no shape parameter. They are not in the paper.

The kernels -r, r² log r (the thin-plate spline), r³, -r⁵ and so on are only conditionally
positive definite: cᵀ K c > 0 for those c ≠ 0 that have Pᵀ c = 0, where P holds the polynomials of
degree 0, 1, 1, 2 and so on. So a fit adds those polynomials, or more, and solves

    [ K    P  ] [c]   [z]
    [ Pᵀ  -δI ] [d] = [0].

The textbook system has δ = 0, and is singular if a polynomial vanishes at all the nodes, as one
does on a line or a sphere.

A change of length only multiplies the kernel by a number, and for the thin-plate spline adds a
term that the polynomials absorb. So the fit is the same in any units.
"""

from collections.abc import Iterator
from functools import cache, partial, reduce
from itertools import product

import numpy as np

from ..base.arrays import Array, Indices
from .basis import AugmentedBasis, Polynomials
from .kernels import Kernel

#: Stands for t = 0 in a logarithm, where the other factor is zero.
_TINY = 1e-300


def _odd_power(m: int, t: Array) -> Iterator[Array]:
    """The profile of t^m. For m = 1, the derivatives at the kink are taken to be zero."""
    square = t * t
    lower = np.divide(1, t, out=np.zeros_like(t), where=t > 0) if m == 1 else t
    for _ in range(m // 2 - 1):
        lower = lower * square
    yield lower * square
    yield m * lower
    yield m * (m - 2) * lower


def _thin_plate(t: Array) -> Iterator[Array]:
    log = np.log(t + _TINY)
    yield t * t * log
    yield 2 * log + 1
    yield np.full_like(t, 2)


#: The kernels by their power of r. Leaving out a kernel's sign changes no fit.
SPLINES = {m: Kernel(f"r^{m}", partial(_odd_power, m)) for m in (1, 3, 5, 7, 9)}
SPLINES[2] = Kernel("r^2 log r", _thin_plate)


def sign(power: int) -> int:
    """Return the sign that makes the kernel with this power of r conditionally positive."""
    return -1 if power % 4 == 1 else 1


@cache
def exponents(dim: int, degree: int) -> Indices:
    """Return the powers of each coordinate in the monomials up to a degree, a row for each."""
    return np.array([e for e in product(range(degree + 1), repeat=dim) if sum(e) <= degree])


def monomials(degree: int, x: Array) -> Array:
    """Return the monomials up to a degree at the points, a column for each."""
    powers = np.empty((x.shape[1], degree + 1, len(x)))
    powers[:, 0], powers[:, 1:] = 1, x.T[:, None]
    np.multiply.accumulate(powers, axis=1, out=powers)
    factors = (along.take(e, axis=0) for along, e in zip(powers, exponents(x.shape[1], degree).T))
    return reduce(np.multiply, factors).T


@cache
def _polynomials(dim: int, degree: int, corner: float) -> Polynomials:
    e = exponents(dim, degree)
    # ∂/∂x_k takes the monomial with the exponents e to e_k times that with one less along k.
    one_less = [np.all(e[:, None] == e - unit, axis=2) for unit in np.eye(dim, dtype=int)]
    gradient = np.array(one_less) * e.T[:, None].astype(float)
    hessian = gradient[:, None] @ gradient
    return Polynomials(partial(monomials, degree), gradient, hessian, corner * np.eye(len(e)))


def spline_basis(
    power: int, degree: int, nodes: Array, centre: Array, length: float, ridge: float = 0
) -> AugmentedBasis:
    """Return the kernel of ``SPLINES`` on each node, and the monomials up to a degree.

    Both take points in units of ``length``, which keeps K and P of one size. ``ridge`` is δ.
    """
    polynomials = _polynomials(nodes.shape[1], degree, -sign(power) * ridge)
    return AugmentedBasis(SPLINES[power], 1 / length, nodes, centre, polynomials, length)
