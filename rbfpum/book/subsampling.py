"""Residual subsampling (Driscoll and Heryudono, 2007) for Poisson's problem on the unit square.

This is our reconstruction, for comparison with the paper. The kernel, the tie between its shape and
the spacing, and the rules to add, remove and stop follow their program for a line. How the boxes
and the boundary are divided in the plane, and how a residual is scaled, are our choices.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..base.arrays import Array, Mask, tensor
from ..equation.problems import Elliptic

#: A box's four quarters have their centres at these offsets from its own, in units of its width.
_QUARTERS = tensor(*[np.array([-0.25, 0.25])] * 2)
#: The first boxes, a side. Being a power of two, it makes every coordinate exact.
_FIRST_BOXES = 8
#: A node's spacing is the distance to this neighbour, the last of those that surround it on a grid.
_NEIGHBOUR = 4
#: The threshold to remove, as a part of the threshold to add. This is the paper's ratio.
_REMOVE_BELOW = 1e-3

#: Each node, as (x, y), with the width of the box or the stretch of boundary that it stands for.
_Cells = dict[tuple[float, float], float]


@dataclass(frozen=True, eq=False)
class Multiquadrics:
    """The function Σ c_i √(1 + eps_i² ‖x - x_i‖²), with a shape parameter for each node."""

    nodes: Array
    eps: Array
    c: Array

    def __call__(self, x: Array) -> Array:
        return _values(x, self.nodes, self.eps) @ self.c


def _values(x: Array, nodes: Array, eps: Array) -> Array:
    return np.sqrt(1 + (eps * cdist(x, nodes)) ** 2)


def _on_boundary(x: Array) -> Mask:
    return np.any((x == 0) | (x == 1), axis=1)


def _conditions(problem: Elliptic, x: Array, nodes: Array, eps: Array) -> tuple[Array, Array]:
    """Return the rows and the data of -Δu = f at interior points, and of u = g at the others."""
    rows, data, inner = _values(x, nodes, eps), np.empty(len(x)), ~_on_boundary(x)
    phi = rows[inner]
    rows[inner] = -(eps**2) * (1 + phi**2) / (phi**2 * phi)
    data[inner], data[~inner] = problem.f(x[inner]), problem.g(x[~inner])
    return rows, data


@lru_cache(maxsize=2**14)
def _children(node: tuple[float, float], width: float) -> _Cells:
    """Return the centres of a box's quarters, or of a stretch's halves. A corner has none."""
    free = [0 < coordinate < 1 for coordinate in node]
    centres = node + width * _QUARTERS * free
    return dict.fromkeys(map(tuple, centres), width / 2) if any(free) else {}


def subsample(
    problem: Elliptic,
    add_above: float,
    by: Literal["residual", "error"] = "residual",
    shape: float = 0.75,
    max_nodes: int = 2000,
) -> Iterator[Multiquadrics]:
    """Yield each global collocation solve, until a step adds no node or would pass ``max_nodes``.

    Check points are judged ``by`` the equation's residual, or by the true error. A node goes if
    all its check points are far below ``add_above``. Each eps is ``shape`` over its node's spacing.
    """
    ticks = np.array([0, *(np.arange(_FIRST_BOXES) + 0.5) / _FIRST_BOXES, 1])
    first = dict.fromkeys(map(tuple, tensor(ticks, ticks)), 1 / _FIRST_BOXES)
    cells, used = dict(first), set(first)
    while len(cells) <= max_nodes:
        nodes = np.array(list(cells))
        eps = shape / KDTree(nodes).query(nodes, _NEIGHBOUR + 1)[0][:, -1]
        c = np.linalg.solve(*_conditions(problem, nodes, nodes, eps))
        u = Multiquadrics(nodes, eps, np.asarray(c, dtype=float))
        yield u

        families = {node: _children(node, width) for node, width in cells.items()}
        checks = {y: w for family in families.values() for y, w in family.items() if y not in used}
        misfit = dict(zip(checks, abs(_misfit(problem, u, checks, by))))
        added = {y: width for y, width in checks.items() if misfit[y] > add_above}
        if not added:
            return
        for node, family in families.items():
            worst = max((misfit.get(y, np.inf) for y in family), default=np.inf)
            if node not in first and worst < _REMOVE_BELOW * add_above:
                del cells[node]
        cells |= added
        used |= set(added)


def _misfit(problem: Elliptic, u: Multiquadrics, checks: _Cells, by: str) -> Array:
    y, width = np.array(list(checks)), np.array(list(checks.values()))
    if by == "error":
        assert problem.exact is not None
        return u(y) - problem.exact(y)
    rows, data = _conditions(problem, y, u.nodes, u.eps)
    # Inside, the square of the width brings the residual to the units of u, as on the boundary.
    return (rows @ u.c - data) * np.where(_on_boundary(y), 1, width**2)
