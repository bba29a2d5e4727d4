"""The local interpolant of one patch: the paper's equation (2), with a kernel that suits the data.

A smooth kernel is far more accurate on smooth values at well-spread points. On rough values, or
across a gap, it swings wildly. The classical bound tells the two cases apart:

    |u(x) - s(x)| ≤ P(x) ‖u‖.

The power function P depends on the points alone, and is large where they do not determine the fit.
The native-space norm ‖u‖ is large if the values are too rough for the kernel. We estimate it from
that of the fit, ‖s‖² = cᵀ z, over its degrees of freedom, which makes the bound the standard
deviation of kriging. Each patch takes the kernel for which that is least, at probes in its cell.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.linalg import SolveError
from ..blend.basis import KernelBasis
from ..blend.polyharmonic import exponents, sign, spline_basis
from .local import Kriging

#: The δ of a spline's system. It is just clear of rounding, so it lets points on a line or a sphere
#: be fitted, and hardly moves any other fit.
RIDGE = 1e-12
#: From the smoothest down: the power of r, the degree of the polynomials, and the fewest points for
#: each of those. The spline r has a kink at each node, so it serves only where points are so close
#: that rounding defeats the rest.
_SPLINES = [(5, 4, 2.8), (5, 3, 4), (3, 1, 2), (2, 1, 0), (1, 1, 0)]
#: The part of its values by which a fit may miss them: as a rule, and if there is no other fit.
_EXACT, AT_WORST = 4e-9, 1e-6
#: No rougher spline is tried once the bound is below this part of the spread of the values,
_RESOLVED = 1e-3
#: or if the fit magnifies the variance of noise by less than this, and so cannot swing.
_STABLE = 2
#: The norm does not see the polynomials, yet on five tracks a quartic fits anything. So those of
#: the top degree are added to it, with this weight: small, or they would swamp it on smooth data.
_TOP_DEGREE = 1e-2
#: Added to the diagonal, over the size of the kernel. As small as rounding, it decides the fit
#: where rounding otherwise would: at points that are all but equal, or with a very flat kernel.
NUGGET = 1e-15


class _Solved(NamedTuple):
    """The coefficients c; the most that the nugget moves a value; at each probe, P² and Σ ℓ_i²."""

    c: Array
    miss: Array
    P2: Array
    gain: Array


def _solve(basis: KernelBasis, nugget: float, z: Array, probes: Array) -> _Solved:
    """Solve A c = z, and A ℓ = b for the cardinal functions ℓ at a probe, where the basis is b."""
    n = len(z)
    table = basis.values(np.concatenate([basis.nodes, probes]))
    A_inverse, b = basis.invert_by_lu(table[:n], nugget), table[n:].T
    c, cardinal = A_inverse @ z, A_inverse.solve(b)
    miss = abs(nugget * c[:n]).max(axis=0)
    P2 = abs((b * cardinal).sum(axis=0))  # P² = φ(0) - bᵀ ℓ, and these splines have φ(0) = 0
    return _Solved(c, miss, P2, (cardinal[:n] ** 2).sum(axis=0))


def _theta(dim: int, degree: int, c: Array, z: Array) -> Array:
    """Return ‖s‖² over its degrees of freedom, for each column."""
    n, degrees = len(z), exponents(dim, degree).sum(axis=1)
    norm2 = abs((c[:n] * z).sum(axis=0))
    if degree > 1:
        norm2 += _TOP_DEGREE * (c[n:][degrees == degree] ** 2).sum(axis=0)
    return norm2 / max(n - len(degrees), 1)


def best_spline(nodes: Array, values: Array, centre: Array, probes: Array) -> list[Kriging]:
    """Interpolate each column of values by the spline with the least error bound.

    ``probes`` has one or more sets of places, ``(sets, n, dim)``. They and the nodes are measured
    from the centre. If no spline passes through the values, the list that is returned is empty.
    """
    (n, dim), places = nodes.shape, probes.reshape(-1, nodes.shape[1])
    length = max(abs(nodes).max(), abs(places).max())
    low, high = values.min(axis=0), values.max(axis=0)
    level, spread = (low + high) / 2, np.maximum((high - low) / 2, np.finfo(float).tiny)
    z = (values - level) / spread

    tried, undecided = [], np.ones(len(level), dtype=bool)
    errors: list[Array] = []
    for power, degree, fewest in _SPLINES:
        if n < fewest * len(exponents(dim, degree)):
            continue
        if power == 1:  # the last resort, for columns that have no fit yet
            undecided &= np.isinf(errors).all(axis=0)
        if not undecided.any():
            break
        basis = spline_basis(power, degree, nodes, centre, length, RIDGE)
        nugget = sign(power) * NUGGET * 2**power
        try:
            solved = _solve(basis, nugget, z, places)
        except SolveError:
            continue
        usable = undecided & (solved.miss <= (AT_WORST if power == 1 else _EXACT))
        theta = _theta(dim, degree, solved.c, z)
        # P² is averaged over each set of probes, and then geometrically.
        P2 = solved.P2.reshape(len(probes), -1).mean(axis=1).prod() ** (1 / len(probes))
        errors.append(np.where(usable, np.sqrt(theta * P2), np.inf))
        undecided &= ~(usable & ((errors[-1] < _RESOLVED) | (solved.gain.mean() < _STABLE)))
        tried.append((basis, solved.c, theta, nugget))

    if not np.isfinite(errors).any(axis=0).all():
        return []
    best, fits = np.argmin(errors, axis=0), []
    for choice in sorted(set(best.tolist())):
        (basis, c, theta, nugget), k = tried[choice], np.flatnonzero(best == choice)
        c = c[:, k] * spread[k]
        c[n] += level[k]  # function n is the constant
        bound = np.sqrt(n) * errors[choice][k] * spread[k]
        theta = theta[k] * spread[k] ** 2
        fits.append(Kriging(basis, c, k, theta, np.full(len(k), nugget), bound=bound))
    return fits
