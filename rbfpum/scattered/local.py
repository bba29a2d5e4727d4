"""The fit of one patch, with its uncertainty.

Suppose that the data are a random function, whose covariance is θ times the kernel. Then the fit is
the mean of that function given the readings, which geostatistics calls kriging. Its error at x has
the variance θ P(x)², where P is the power function:

    P(x)² = φ(0) - bᵀ A⁻¹ b.

Here b has the basis at x, and A is the matrix of the fit, with any noise on its diagonal.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ..base.arrays import Array, Indices
from ..blend.basis import KernelBasis


class LocalFit(Protocol):
    """The functions ``basis.values(x) @ c``, for some ``columns`` of the values."""

    @property
    def basis(self) -> KernelBasis: ...
    @property
    def c(self) -> Array: ...
    @property
    def columns(self) -> Indices: ...
    @property
    def bound(self) -> Array | float:
        """An estimate of P ‖s‖ in its cell, which bounds how far it swings; or infinity."""

    def std(self, x: Array) -> Array:
        """Return the standard deviation of its error at the points."""


#: The columns of a patch may need different bases, and then it has a fit for each.
Fit = list[LocalFit]


class Kriging(NamedTuple):
    """A :class:`LocalFit`. For each column, A has ``nugget / weights`` added to its diagonal."""

    basis: KernelBasis
    c: Array
    columns: Indices
    theta: Array
    nugget: Array
    weights: Array | float = 1.0
    bound: Array | float = np.inf

    def std(self, x: Array) -> Array:
        """Return √θ P. The factors of A are too large to keep, so they are found again."""
        at_nodes, b = self.basis.values(self.basis.nodes), self.basis.values(x)
        P2 = np.empty((len(x), len(self.columns)))
        for nugget in np.unique(self.nugget):
            A_inverse = self.basis.invert_by_lu(at_nodes, nugget / self.weights)
            explained = np.sum(b * A_inverse.solve(b.T).T, axis=1, keepdims=True)
            P2[:, self.nugget == nugget] = abs(self.basis.kernel.value(0.0) - explained)
        return np.sqrt(self.theta * P2)


def side_by_side(fits: list[Kriging]) -> Fit:
    """Join the fits that have one basis, so that it is evaluated once for all their columns."""
    joined: Fit = []
    for basis in dict.fromkeys(fit.basis for fit in fits):
        same = [fit for fit in fits if fit.basis is basis]
        c = np.hstack([fit.c for fit in same])
        columns = np.hstack([fit.columns for fit in same])
        theta = np.hstack([fit.theta for fit in same])
        nugget = np.hstack([fit.nugget for fit in same])
        joined.append(Kriging(basis, c, columns, theta, nugget, same[0].weights))
    return joined


def in_order(fit: Fit, tables: list[Array]) -> Array:
    """Put together a table from each part of a fit, with the columns of values in their order."""
    if len(fit) == 1:
        return tables[0]
    order = np.argsort(np.concatenate([part.columns for part in fit]))
    return np.concatenate(tables, axis=-1)[..., order]


def values_of(fit: Fit, x: Array) -> Array:
    """Return every column of a fit at the points."""
    return in_order(fit, [part.basis.values(x) @ part.c for part in fit])


def std_of(fit: Fit, x: Array) -> Array:
    """Return the standard deviation of every column of a fit at the points."""
    return in_order(fit, [part.std(x) for part in fit])
