"""The local interpolant of one patch: the paper's equation (2), with a kernel that suits the data.

A smooth kernel is far more accurate on smooth values at well-spread points. On rough values, or
across a gap, it swings wildly. The classical bound tells the two cases apart:

    |u(x) - s(x)| ≤ P(x) ‖u‖.

The power function P depends on the points alone, and is large where they do not determine the fit.
The native-space norm ‖u‖ is large if the values are too rough for the kernel. We estimate it from
that of the fit, ‖s‖² = cᵀ z, over its degrees of freedom, which makes the bound the standard
deviation of kriging. Each patch takes the kernel for which that is least, at probes in its cell.
"""

from functools import cache
from math import prod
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
_RESOLVED = 1e-2
#: or if the fit magnifies the variance of noise by less than this, and so cannot swing.
_STABLE = 2
#: The norm does not see the polynomials, yet on five tracks a quartic fits anything. So those of
#: the top degree are added to it, with this weight: small, or they would swamp it on smooth data.
_TOP_DEGREE = 1e-2
#: Added to the diagonal, over the size of the kernel. As small as rounding, it decides the fit
#: where rounding otherwise would: at points that are all but equal, or with a very flat kernel.
NUGGET = 1e-15
#: Stands for the spread of values that are all equal.
_TINY = np.finfo(float).tiny


class _Trial(NamedTuple):
    """A spline through the values z, and how good it is."""

    basis: KernelBasis
    nugget: float
    c: Array
    #: The most that the nugget moves a value.
    miss: Array
    #: ‖s‖² over its degrees of freedom.
    theta: Array
    #: √θ P at the probes.
    error: Array
    #: The mean of Σ ℓ_i² at the probes, by which the variance of noise is multiplied.
    gain: float


@cache
def _top_degree(dim: int, degree: int) -> Array:
    """Return the weight of each polynomial in the norm."""
    return _TOP_DEGREE * (exponents(dim, degree).sum(axis=1) == degree) * (degree > 1)


def _try(basis: KernelBasis, power: int, degree: int, z: Array, probes: Array) -> _Trial:
    """Solve A c = z, and A ℓ = b for the cardinal functions ℓ at a probe, where the basis is b."""
    n, (sets, each, dim) = len(z), probes.shape
    nugget = sign(power) * NUGGET * 2**power
    table = basis.values(np.concatenate([basis.nodes, probes.reshape(-1, dim)]))
    A_inverse, b = basis.invert_by_lu(table[:n], nugget), table[n:].T
    c, cardinal = A_inverse @ z, A_inverse.solve(b)
    norm2 = abs(np.einsum("ij,ij->j", c[:n], z)) + _top_degree(dim, degree) @ c[n:] ** 2
    freedom = n - len(c[n:])
    theta = norm2 / freedom if freedom > 0 else np.ones_like(norm2)  # z has a spread of 1
    P2 = abs(np.einsum("ij,ij->j", b, cardinal))  # φ(0) - bᵀ ℓ, and these splines have φ(0) = 0
    # It is averaged over each set of probes, and then geometrically.
    mean_P2 = prod(P2.reshape(sets, each).sum(axis=1).tolist()) ** (1 / sets) / each
    gain = float(np.einsum("ij,ij", cardinal[:n], cardinal[:n])) / len(P2)
    miss = abs(nugget) * abs(c[:n]).max(axis=0)
    return _Trial(basis, nugget, c, miss, theta, np.sqrt(theta * mean_P2), gain)


def best_spline(nodes: Array, values: Array, centre: Array, probes: Array) -> list[Kriging]:
    """Interpolate each column of values by the spline with the least error bound.

    ``probes`` has one or more sets of places, ``(sets, n, dim)``. They and the nodes are measured
    from the centre. If no spline passes through the values, the list that is returned is empty.
    """
    n, dim = nodes.shape
    length = max(abs(nodes).max(), abs(probes).max())
    low, high = values.min(axis=0), values.max(axis=0)
    level, spread = (low + high) / 2, np.maximum((high - low) / 2, _TINY)
    z = (values - level) / spread

    trials: list[_Trial] = []
    # For each column: the best trial so far, its error, and whether to go on.
    best, least = np.zeros(len(level), dtype=int), np.full(len(level), np.inf)
    undecided = np.ones(len(level), dtype=bool)
    for power, degree, fewest in _SPLINES:
        if n < fewest * len(exponents(dim, degree)):
            continue
        if power == 1:  # the last resort, for columns that have no fit yet
            undecided = np.isinf(least)
        if not undecided.any():
            break
        basis = spline_basis(power, degree, nodes, centre, length, RIDGE)
        try:
            trial = _try(basis, power, degree, z, probes)
        except SolveError:
            continue
        usable = undecided & (trial.miss <= (AT_WORST if power == 1 else _EXACT))
        better = usable & (trial.error < least)
        best[better], least[better] = len(trials), trial.error[better]
        undecided[usable & ((trial.error < _RESOLVED) | (trial.gain < _STABLE))] = False
        trials.append(trial)

    if np.isinf(least).any():
        return []
    fits = []
    for choice in sorted(set(best.tolist())):
        trial, (k,) = trials[choice], np.nonzero(best == choice)
        c = (trial.c * spread).take(k, axis=1)
        c[n] += level[k]  # function n is the constant
        theta, bound = (trial.theta * spread**2)[k], (n**0.5 * least * spread)[k]
        fits.append(Kriging(trial.basis, c, k, theta, np.full(len(k), trial.nugget), bound=bound))
    return fits
