"""How likely the values of a patch are, as a random function plus noise.

The function is a plane, plus a Gaussian process whose covariance is θ times a kernel. A reading of
weight w has noise of variance σ² / w. So the values z have the covariance θ (K + λ / w), with
λ = σ² / θ. Multiply them by √w, and take off the plane of least squares. What is left, y, has the
covariance σ² V, with V = I + K' / λ, where K' is K after the same steps. With f degrees of freedom,

    -2 log(likelihood) = f log σ² + log det V + yᵀ V⁻¹ y / σ²,

up to a constant. Since the plane is left out, this is called the restricted likelihood.

It is wanted at many λ. So K' is turned once into a tridiagonal matrix, and then each λ is cheap.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, orth

from ..base.arrays import Array, Indices

#: The values of λ that are tried, over the size of K: from all but interpolation, to a plane.
_LAMBDAS = np.logspace(-14, 2, 65)
#: One model refutes another if its -2 log(likelihood) is lower by this: three standard deviations.
REFUTED = 9
#: It is as good as another if that is lower by less than this.
_AS_GOOD = 0.1
#: Stands for σ = 0, as a part of the most likely σ², so that a cost is huge and not infinite.
_NO_NOISE = 1e-12
#: Stands for a variance of zero, in a logarithm.
_TINY = 1e-290
#: A polynomial that is this small at all the nodes is not determined by them.
UNDETERMINED = 1e-6
#: The columns of workspace that let LAPACK work in blocks.
_BLOCK = 32


class Likelihood(NamedTuple):
    """The terms of the formula, with a row for each λ, and a column for each column of values."""

    lambdas: Array
    freedom: float
    log_det: Array
    #: yᵀ V⁻¹ y.
    misfit: Array

    @property
    def variance(self) -> Array:
        """The most likely σ², for each λ."""
        return np.maximum(self.misfit / self.freedom, _TINY)

    def at_least(self, sigma: Array) -> Array:
        """Return the most likely σ² that is no less than a given one, for each λ."""
        return np.maximum(sigma**2, self.variance)

    def given(self, sigma: Array) -> Array:
        """Return σ² for each λ.

        A tiny σ may call for a λ below any that is tried. So the least λ may take a larger σ.
        """
        variance = np.broadcast_to(
            np.maximum(sigma**2, _NO_NOISE * self.variance), self.misfit.shape
        )
        return np.vstack([self.at_least(sigma)[:1], variance[1:]])

    def cost(self, variance: Array) -> Array:
        """Return -2 log(likelihood), given σ²."""
        return self.freedom * np.log(variance) + self.log_det + self.misfit / variance


def likeliest_step(costs: Array) -> Indices:
    """Return the number of the λ with the least cost; or 0, if that is as good.

    On smooth values with no noise, the cost is flat for small λ, and its minimum is an accident.
    """
    return np.where(costs[0] < costs.min(axis=0) + _AS_GOOD, 0, costs.argmin(axis=0))


def _tridiagonal(K: Array, y: Array) -> tuple[Array, Array, Array]:
    """Return the diagonal and the subdiagonal of Qᵀ K Q, and Qᵀ y, for an orthogonal Q."""
    if len(K) == 1:
        return K[0], np.empty(0), y
    reflectors, diagonal, below, tau, _ = lapack.dsytrd(K.T, lower=True, lwork=_BLOCK * len(K))
    rest = lapack.dormqr("L", "T", reflectors[1:, :-1], tau, y[1:], y.shape[1])[0]
    return diagonal, below, np.vstack([y[:1], rest])


def likelihood(K: Array, P: Array, z: Array, weights: Array) -> Likelihood:
    """Return the likelihood of the values z. P has the linear polynomials at the nodes."""
    n, root = len(z), np.sqrt(weights)[:, None]
    plane = orth(root * P, UNDETERMINED)

    def off_the_plane(A: Array) -> Array:
        return A - plane @ (plane.T @ A)

    K = root * K * root.T
    # Rounding in K' is in proportion to K, so λ is too. That keeps V positive definite.
    lambdas = _LAMBDAS[:, None] * (np.linalg.norm(K) or 1)
    if n == plane.shape[1]:  # nothing is left to tell of any bend, so there is only the plane
        lambdas[:], z = lambdas[-1], 0 * z
    diagonal, below, y = _tridiagonal(off_the_plane(off_the_plane(K).T), off_the_plane(root * z))

    # The matrices V, one after another, make a single tridiagonal matrix.
    pivots, _, solved, _ = lapack.dptsv(
        (1 + diagonal / lambdas).ravel(),
        (np.append(below, 0) / lambdas).ravel()[:-1],
        np.tile(y, (len(lambdas), 1)),
    )
    log_det = np.log(pivots).reshape(-1, n).sum(axis=1, keepdims=True)
    misfit = (solved.reshape(len(lambdas), *y.shape) * y).sum(axis=1)
    return Likelihood(lambdas.ravel(), max(n - plane.shape[1], 1), log_det, misfit)
