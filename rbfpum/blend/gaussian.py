"""A basis for the Gaussian that keeps its digits, however flat it is. It is not in the paper.

The idea is that of RBF-QR (Fornberg, Larsson and Flyer, 2011). With the terms of a ``Series`` at
the nodes as the columns of Φ, and its tail as E, the kernel's matrix is A = Φ Φᵀ + E. The columns
differ hugely in size. A QR factorisation with pivoting takes them from the largest down,

    Φ = Q S F,    with S diagonal, and no entry of F above 1 (nor of S below it),

and so moves those sizes into S, where they do no harm. With U = Q S⁻¹,

    A⁻¹ = U G⁻¹ Uᵀ,    where G = F Fᵀ + Uᵀ E U.

A fit to z is then E c + Φ d, where c = U y, d = Fᵀ y and G y = Uᵀ z. In exact arithmetic it is the
fit of the plain basis. The huge c multiply only the tail, and d = Φᵀ c is found with no cancelling.

Rounding in the tail is what is left to fear, so the series takes as many terms as keep that well
below the least eigenvalue of A. With no terms at all it is the plain basis, which is tried first.
So there is no gap in eps between the two. The plain basis is also the last resort, for nodes that
are too many or too close for any series; it then reports that its matrix is singular.
"""

from dataclasses import dataclass, field
from functools import lru_cache, reduce
from math import comb, log
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, qr

from ..base.arrays import Array
from .basis import Derivatives, Inverse, KernelBasis
from .series import Series, log_tail

#: The tail may be this many times the least eigenvalue. A fit to noise then keeps half its digits,
#: and one to smooth values nearly all.
_LOSS = 1e8
#: The least eps times the radius of the nodes. A fit is then within its square of the flat limit.
_FLATTEST = 1e-6
#: For a first guess at the least eigenvalue: with each degree, monomials on even nodes come this
#: many times nearer to being dependent, in the square.
_DECLINE = 8
#: The first guess has at least so many degrees to spare, as a straight wall needs.
_SPARE = 1
#: The limits of a series: its degree, its terms, and the logarithm of its tail, below which the
#: first term would overflow. Nodes that need more are too many, or too close, for any basis.
_HIGHEST_DEGREE, _MOST_TERMS, _LEAST_LOG_TAIL = 100, 4000, -1200
#: The relative error of a node's coordinates: a few roundings.
_ROUNDING = 4 * np.finfo(float).eps


class _Factorised(NamedTuple):
    series: Series
    A_inverse: Inverse


def _graded_qr(Phi: Array, noise: Array) -> tuple[Array, Array]:
    """Return Q and R with Φ = Q R, pivoting on the largest remaining column.

    On a grid or a wall some columns depend on earlier ones, and what is left of them is only their
    ``noise``. That can dwarf all the later columns, so it is set to zero, and is never a pivot.
    """
    Q, R, order = qr(Phi, pivoting=True, check_finite=False)
    left = np.maximum.accumulate(abs(R[::-1]), axis=0)[::-1]
    R[left <= noise[order]] = 0
    i = np.argmin(np.append(R.diagonal() != 0, False))  # the first pivot that was noise
    if R[i:].any():
        turn, R[i:] = _graded_qr(R[i:], noise[order])
        Q[:, i:] = Q[:, i:] @ turn
    return Q, R[:, np.argsort(order)]


def _invert(series: Series, nodes: Array, precision: float) -> tuple[Inverse, float]:
    """Return A⁻¹, and about the least eigenvalue of A over the tail; that is 0 if it is lost."""
    table, n = series.values(nodes), len(nodes)
    E, Phi = table[:, :n], table[:, n:]
    Q, R = _graded_qr(Phi, series.k * precision * abs(Phi).max(axis=0))
    S = abs(R).max(axis=1, initial=1)  # where the terms are smaller than the tail, that sets it
    U, F = Q / S, R / S[:, None]
    L, failed = lapack.dpotrf(F @ F.T + U.T @ E @ U, lower=True, clean=False)
    W = np.vstack([U, F.T])
    A_inverse = Inverse(lambda b: W @ lapack.dpotrs(L, W.T @ b, lower=True)[0], *table.shape)
    return A_inverse, 0 if failed else min(1, (L.diagonal() * S).min()) ** 2


def _plain_will_do(basis: KernelBasis) -> bool:
    """Estimate 1 / ‖A⁻¹‖, which LAPACK does if it is told that ‖A‖ is 1. Here the tail is A."""
    L, failed = lapack.dpotrf(KernelBasis.values(basis, basis.nodes).T, lower=True, clean=False)
    return not failed and lapack.dpocon(L, 1, uplo="L")[0] * _LOSS >= 1


def _least_degree(nodes: Array) -> int:
    """Return the degree at which there are as many monomials as nodes.

    On a grid of m lines, the powers of a coordinate from m up are dependent, and do not count.
    """
    of_each_degree = reduce(np.convolve, (np.ones(len(np.unique(along))) for along in nodes.T))
    return int(np.searchsorted(np.cumsum(of_each_degree), len(nodes)))


@lru_cache(maxsize=1)  # a basis finds its series for its first table, and is then inverted
def _factorise(basis: KernelBasis) -> _Factorised | None:
    """Return a series that is long enough, or None for the plain basis."""
    nodes, dim = basis.nodes, basis.nodes.shape[1]
    if _plain_will_do(basis):
        return None
    middle = (nodes.min(axis=0) + nodes.max(axis=0)) / 2
    radius = np.linalg.norm(nodes - middle, axis=1).max()
    eps = max(basis.eps, _FLATTEST / radius)
    s, precision = eps * (nodes - middle), _ROUNDING * (1 + abs(basis.centre).max() / radius)

    z = 2 * np.add.reduce(s * s, axis=1).max()  # the terms are largest at about this degree
    degree = _least_degree(nodes)
    log_least = log_tail(z, degree) - degree * log(_DECLINE)
    for k in range(max(degree + 1 + _SPARE, int(z)), _HIGHEST_DEGREE):
        log_size = log_tail(z, k)
        if comb(k - 1 + dim, dim) > _MOST_TERMS or log_size < _LEAST_LOG_TAIL:
            break
        if log_size <= log_least + log(_LOSS):
            series = Series(middle, eps, s, k, log_size)
            A_inverse, least = _invert(series, nodes, precision)
            if least * _LOSS >= 1:
                return _Factorised(series, A_inverse)
            log_least = log_size + log(max(least, np.finfo(float).eps))
    return None


@dataclass(frozen=True, eq=False, slots=True)
class GaussianBasis(KernelBasis):
    """The tail of the Gaussian on each node, and its first terms; or else the plain basis."""

    #: Holds the series once it is known. The factors are not kept, for they are large.
    found: list[Series | None] = field(default_factory=list)

    @property
    def series(self) -> Series | None:
        """The series that these nodes need, if any."""
        if not self.found:
            factorised = _factorise(self)
            self.found.append(factorised.series if factorised else None)
        return self.found[0]

    def values(self, x: Array) -> Array:
        return self.series.values(x) if self.series else KernelBasis.values(self, x)

    def derivatives(self, x: Array, C: Array | None = None) -> Derivatives:
        if self.series:
            return self.series.derivatives(x, np.eye(x.shape[1]) if C is None else C)
        return KernelBasis.derivatives(self, x, C)

    def invert(self, at_nodes: Array) -> Inverse:
        if self.series and (factorised := _factorise(self)):
            return factorised.A_inverse
        return KernelBasis.invert(self, at_nodes)

    def invert_by_lu(
        self, at_nodes: Array, nugget: Array | float = 0, least_pivot: float = 0
    ) -> Inverse:
        if self.series:
            return self.invert(at_nodes)
        return KernelBasis.invert_by_lu(self, at_nodes, nugget, least_pivot)
