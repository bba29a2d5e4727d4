"""Places at which the data may have a feature that falls between the nodes.

Collocation reads the data at the nodes alone, so the solution shows no trace of what they miss,
and nor does any indicator that looks only at the solution. So the data is sampled once, on a fine
lattice. Each block of that gives one probe: the point at which the data is roughest. A feature
that leaves no trace on the lattice is still missed.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import SIDESTEP, Array, Mask, tensor
from ..equation.problems import Elliptic
from ..geometry.points import rim_points
from ..runs.records import Collocation
from ..scattered.operators.rows import equations_at
from .residuals import scaled_residual

#: By dimension, the blocks along each side of the lattice, and the points along each of theirs.
_BLOCKS, _IN_A_BLOCK = {1: 256, 2: 32, 3: 10}, {1: 64, 2: 8, 3: 5}
#: By dimension, the intervals between probes along a side of the boundary.
_ALONG_A_SIDE = {1: 1, 2: 509, 3: 29}
#: A probe is compared with as many nodes as a block of a grid has, with this many a side.
_NEIGHBOURS_A_SIDE = 3
#: On smooth data the residual is several times the paper's indicator. Divided by this, it decides
#: only where something has been missed.
_DISCOUNT = 10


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
    if domain.dim not in _BLOCKS:
        return np.empty((0, domain.dim))
    return np.vstack([_inner_probes(problem), rim_points(_ALONG_A_SIDE[domain.dim], domain)])


def _far_outside(values: Array, points: Array, at_nodes: Array, nodes: Array) -> Mask:
    """Say where a column leaves its range at the nearest nodes, by more than that range's width."""
    k = min(_NEIGHBOURS_A_SIDE ** nodes.shape[1], len(nodes))
    nearby = at_nodes[KDTree(nodes).query(points, range(1, k + 1))[1]]
    low, high = nearby.min(axis=1), nearby.max(axis=1)
    return np.any((values < low - (high - low)) | (values > high + (high - low)), axis=1)


def unseen(state: Collocation, probes: Array) -> Array:
    """Return the probes at which the data is quite unlike that at the nodes round them."""
    problem, domain = state.problem, state.problem.domain

    def data(x: Array) -> Array:
        return np.column_stack(equations_at(problem, x, np.full(len(x), domain.size / len(x))))

    is_inside = domain.well_inside(probes)
    kinds = (probes[is_inside], state.interior), (probes[~is_inside], state.boundary)
    found = [y[_far_outside(data(y), y, data(x), x)] for y, x in kinds if len(y)]
    return np.vstack([probes[:0], *found])


def with_the_data(
    indicator: Callable[[Collocation, Array], Array],
    probes: Array,
    tau_max: float,
    state: Collocation,
    y: Array,
) -> Array:
    """Return an indicator at the test points y, raised to the residual where that shows more.

    Those of the boundary take its residual. Before the run may end, each probe also passes its
    residual to the nearest test point.
    """
    domain, e = state.problem.domain, indicator(state, y).copy()
    edge = ~domain.well_inside(y)
    e[edge] = np.maximum(e[edge], scaled_residual(state, y[edge]))
    if e.max() <= tau_max:
        np.maximum.at(e, KDTree(y).query(probes)[1], scaled_residual(state, probes) / _DISCOUNT)
    return e
