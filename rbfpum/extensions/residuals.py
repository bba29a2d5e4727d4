"""The residual of the equation between the nodes, as an indicator in the units of u.

The error is zero at the nodes of an interpolant. Suppose that it rises to e at a point y, a
distance h from them, as a paraboloid does. Its slope is then about e/h, and each of its second
derivatives 2e/h². Put into the equation at y, that leaves the residual

    r = (|c| + |b|/h + 2 Σ a_k/h²) e,

which is solved for e. On the boundary the same rule gives |u - g|, or h/a times the missing flux.

On a line an error does not fade with distance. The residual acts as a point source of strength r h,
whose effect grows with the length l of the domain, so there h l takes the place of h².
"""

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array
from ..geometry.domains import Domain
from ..runs.records import Collocation
from ..scattered.operators.rows import Equations, equations_at


def stiffness(rows: Equations, h: Array, domain: Domain) -> Array:
    """Return r / e."""
    first, second = np.linalg.norm(rows.first, axis=1), abs(rows.second).sum(axis=1)
    reach = domain.size if domain.dim == 1 else h
    return abs(rows.zeroth) + first / h + 2 * second / (h * reach)


def scaled_residual(state: Collocation, y: Array) -> Array:
    """Return e at points in the domain, or on its boundary."""
    problem, u = state.problem, state.solution
    h = np.maximum(KDTree(state.nodes).query(y)[0], problem.domain.slack)
    rows = equations_at(problem, y, h)
    has_slope, has_bend = rows.first.any(axis=1), rows.second.any(axis=1)
    r = rows.rhs - rows.zeroth * u(y)
    r[has_slope] -= np.einsum("ik,ik->i", rows.first[has_slope], u.gradient(y[has_slope]))
    r[has_bend] -= np.einsum("ik,ikk->i", rows.second[has_bend], u.hessian(y[has_bend]))
    return abs(r) / stiffness(rows, h, problem.domain)
