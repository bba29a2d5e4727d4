"""Looking at the data far more finely than the first nodes do, to find what they would miss."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..equation.fields import Field
from ..equation.problems import Elliptic
from ..geometry.faces import Curve
from .edges import MATTERS, search_edges
from .features import interior_features
from .lattice import sample
from .layout import CLEARANCE

#: About this many boundary points are searched for layers, which are long and so easily hit.
_LAYER_SITES = 300
#: The depths searched, in widths of the domain: from above the lattice's spacing down to about
#: that of the smallest patch. Where a varies, none is searched within CLEARANCE of the boundary.
_DEPTHS = 0.25 ** np.arange(2, 14)
#: A smooth f changes a quarter as much from each depth to the next. More than this is a layer.
_LAYER_CHANGE = 0.5


class Probes(NamedTuple):
    """Points at which a solution must also satisfy the equation and the boundary conditions.

    ``poles``, ``windows`` and ``flux_windows`` are those of :class:`Features` and :class:`Edges`.
    ``silent`` names the functions, of f and g, that are zero at every sample.
    """

    interior: Array
    boundary: Array
    normals: Array
    poles: Array
    windows: dict[Field, Array]
    flux_windows: list[tuple[Curve, Array]]
    silent: list[str]


def _layers(problem: Elliptic, points: Array, normals: Array, tol: float) -> Array:
    """Look inward from the boundary for layers of f that are thinner than the lattice."""
    domain = problem.domain
    if problem.f.constant is not None:
        return points[:0]
    depths = np.min(domain.upper - domain.lower) * _DEPTHS
    x = points[:, None] - depths[:, None] * normals[:, None]
    clearance = 0 if problem.a.constant else CLEARANCE
    change = abs(np.diff(sample(problem.f, domain, x, clearance), axis=1))
    # A source of some depth moves u by about depth², or by depth × size beside a flux wall.
    flux = problem.conditions.beta[problem.conditions.locate(points)][:, None]
    effect = change[:, 1:] * depths[2:] * np.maximum(depths[2:], flux * domain.size)
    rough = change[:, 1:] > _LAYER_CHANGE * change[:, :-1]
    return x[:, 2:][rough & (effect > MATTERS * tol * problem.a(points)[:, None])]


def find_probes(problem: Elliptic, tol: float) -> Probes:
    """Return the places where the data is roughest, inside and on the boundary."""
    edges, inside = search_edges(problem, tol), interior_features(problem, tol)
    step = 1 + len(edges.points) // _LAYER_SITES
    layers = _layers(problem, edges.points[::step], edges.normals[::step], tol)
    return Probes(
        interior=np.vstack([inside.points, layers]),
        boundary=edges.points,
        normals=edges.normals,
        poles=inside.poles,
        windows=inside.windows,
        flux_windows=edges.flux_windows,
        silent=["f"] * inside.silent + ["g"] * edges.silent,
    )
