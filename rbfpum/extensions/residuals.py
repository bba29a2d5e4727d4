"""The residual r of the equation between the nodes, as an indicator e in the units of u.

The error is zero at the nodes of an interpolant. Suppose that it rises to e at a point y, a
distance h from them, as a paraboloid does. Its slope is then about e/h, and each of its second
derivatives 2e/h². Put into the equation at y, that leaves the residual

    r = (|c| + |b|/h + 2 Σ a_k/h²) e.

On the boundary the same rule makes e equal to |u - g|, or to h/a times the flux that is missing.

A residual also acts as a false source, whose effect reaches the whole domain. In d dimensions its
strength is about r (2h)^d, or on a wall r (2h)^(d-1). If a unit source moves u by G, then e is at
least G times that. This is the larger effect on a line, in a thin part, near a resonance, and where
only a weak Robin condition holds u.
"""

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array
from ..runs.records import Collocation
from ..scattered.operators.rows import Equations, equations_at


def stiffness(rows: Equations, h: Array) -> Array:
    """Return r / e, for the local effect."""
    first, second = np.linalg.norm(rows.first, axis=1), abs(rows.second).sum(axis=1)
    return abs(rows.zeroth) + first / h + 2 * second / h**2


def scaled_residual(state: Collocation, y: Array) -> Array:
    """Return e at points in the domain, or on its boundary."""
    u, domain = state.solution, state.problem.domain
    h = np.maximum(KDTree(state.nodes).query(y)[0], domain.slack)
    rows = equations_at(state.problem, y, h)
    has_slope, inside = rows.first.any(axis=1), rows.is_differential
    r = rows.rhs - rows.zeroth * u(y)
    r[has_slope] -= np.einsum("ik,ik->i", rows.first[has_slope], u.gradient(y[has_slope]))
    r[inside] -= np.einsum("ik,ikk->i", rows.second[inside], u.hessian(y[inside]))
    extent = inside * (2 * h) ** domain.dim + rows.is_flux * (2 * h) ** (domain.dim - 1)
    return abs(r) * np.maximum(1 / stiffness(rows, h), extent * state.sensitivity)
