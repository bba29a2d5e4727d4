"""Places at which the data may have a feature that falls between the nodes.

Collocation reads the data at the nodes alone, so the solution shows no trace of what they miss,
and nor does any indicator that looks only at the solution. So the data is sampled once, on a fine
lattice. Each block of that gives one probe: the point at which the data is roughest. A feature
that leaves no trace on the lattice is still missed.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import SIDESTEP, Array, tensor
from ..equation.problems import Elliptic
from ..geometry.points import halton_nodes, rim_points
from ..runs.records import Collocation
from ..scattered.operators.rows import Equations, equations_at
from .residuals import scaled_residual, stiffness

#: By dimension, the blocks along each side of the lattice, and the points along each of theirs.
_BLOCKS, _IN_A_BLOCK = {1: 256, 2: 32, 3: 10}, {1: 64, 2: 8, 3: 5}
#: By dimension, the intervals between probes along a side of the boundary.
_ALONG_A_SIDE = {1: 1, 2: 509, 3: 29}
#: The probes above three dimensions.
_IN_MANY_DIMENSIONS = 4000
#: A probe is compared with as many nodes as a block of a grid has, with this many a side. On a line
#: it takes as many as in the plane, since a few may lie in one tight group and show no variation.
_NEIGHBOURS_A_SIDE = 3


def _roughness(values: Array) -> Array:
    """Return the fourth differences on a lattice, summed over its axes, beside the largest value.

    They are zero where they would need a point that has no value.
    """
    total = np.zeros(values.shape)
    for axis in range(values.ndim):
        differences = np.diff(np.moveaxis(values, axis, 0), 4, axis=0)
        np.moveaxis(total, axis, 0)[2:-2] += np.nan_to_num(abs(differences), posinf=0)
    return total / (total.max() or 1)


def _inner_probes(problem: Elliptic) -> Array:
    """Return the roughest point of each block of the lattice."""
    domain, dim = problem.domain, problem.domain.dim
    blocks, width = _BLOCKS[dim], _IN_A_BLOCK[dim]
    side = blocks * width
    # The lattice is shifted by an odd amount, so that it avoids the zeros of periodic data.
    ticks = (np.arange(side) + SIDESTEP[:dim, None]) / side
    x = domain.lower + (domain.upper - domain.lower) * tensor(*ticks)
    inside = domain.well_inside(x)
    values, roughness = np.full(len(x), np.nan), np.where(inside, 0.0, -1.0)
    for field in problem.materials[0].varying:
        values[inside] = field.unchecked(x[inside])
        roughness += _roughness(values.reshape((side,) * dim)).ravel()
    by_block = np.arange(len(x)).reshape((blocks, width) * dim)
    by_block = by_block.transpose(np.r_[0 : 2 * dim : 2, 1 : 2 * dim : 2]).reshape(blocks**dim, -1)
    roughest = by_block[np.arange(len(by_block)), roughness[by_block].argmax(axis=1)]
    return x[roughest[inside[roughest]]]


def probes_of(problem: Elliptic) -> Array:
    """Return the probes inside the domain, and many on its boundary."""
    domain = problem.domain
    if domain.dim not in _BLOCKS:  # no lattice is fine enough
        return np.vstack([halton_nodes(_IN_MANY_DIMENSIONS, domain), domain.corners])
    return np.vstack([_inner_probes(problem), rim_points(_ALONG_A_SIDE[domain.dim], domain)])


def _beyond(values: Array, y: Array, at_nodes: Array, x: Array) -> Array:
    """Return how far each column at y leaves thrice its range at the nearest nodes x."""
    k = min(_NEIGHBOURS_A_SIDE ** max(x.shape[1], 2), len(x))
    nearby = at_nodes[KDTree(x).query(y, range(1, k + 1))[1]]
    low, high = nearby.min(axis=1), nearby.max(axis=1)
    return np.maximum(abs(values - (low + high) / 2) - 3 * (high - low) / 2, 0)


def unseen(state: Collocation, probes: Array) -> Array:
    """Return, for each probe, about how much u depends on data there that no node has seen.

    That is data quite unlike what the nodes round it have. It is weighed as a residual is.
    """
    problem, domain, nodes = state.problem, state.problem.domain, state.nodes
    h = np.maximum(KDTree(nodes).query(probes)[0], domain.slack)
    rows, nodal = (equations_at(problem, x, np.full(len(x), h.max())) for x in (probes, nodes))
    at_probes, at_nodes = np.column_stack(rows), np.column_stack(nodal)
    excess, inner = np.zeros_like(at_probes), np.arange(len(nodes)) < len(state.interior)
    is_inside = domain.well_inside(probes)
    for own, its_nodes in ((is_inside, inner), (~is_inside, ~inner)):
        excess[own] = _beyond(at_probes[own], probes[own], at_nodes[its_nodes], nodes[its_nodes])
    zeroth, first, second, rhs = np.split(excess, [1, 1 + domain.dim, 1 + 2 * domain.dim], axis=1)
    of_coefficients = stiffness(Equations(zeroth[:, 0], first, second, rhs), h)
    return (rhs[:, 0] + of_coefficients * abs(state.values).max()) / stiffness(rows, h)


def with_the_data(
    indicator: Callable[[Collocation, Array], Array],
    probes: Array,
    tau_max: float,
    state: Collocation,
    y: Array,
) -> Array:
    """Return an indicator at the test points y, raised to the residual where that shows more.

    Those of the boundary take their residual, and so do all on a line, where the error is far from
    local. Before the run may end, each probe also passes its residual to the nearest test point.
    """
    domain, e = state.problem.domain, indicator(state, y).copy()
    chosen = ~domain.well_inside(y) | (domain.dim == 1)
    e[chosen] = np.maximum(e[chosen], scaled_residual(state, y[chosen]))
    if e.max() <= tau_max:
        np.maximum.at(e, KDTree(y).query(probes)[1], scaled_residual(state, probes))
    return e
