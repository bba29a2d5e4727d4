"""Looking at the data far more finely than the first nodes do, to find what they would miss."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..equation.problems import Elliptic
from ..geometry.faces import Curve
from .features import interior_features
from .lattice import ORDER, sample
from .layout import CLEARANCE

#: Samples round a boundary in the plane: on a square, eight to each step of the lattice.
_BOUNDARY_SAMPLES = 8192
#: Each curve gets this many more, so that the shortest has room for a difference of high order.
_SPARE_SAMPLES = 2 * ORDER
#: Samples along each side of a face in space, where their number is the square of this.
_FACE_SAMPLES = 48
#: Where the conditions are smooth one sample in this many is kept: still more than the first nodes.
_THINNING = 32
#: A feature is probed if it could move u by this part of tol. Its samples may be only its skirts.
_MATTERS = 0.01
#: A difference under this fraction of the boundary values is rounding.
_ROUNDING = 1e-12
#: A relative difference above this is a change of condition, or a rough Robin coefficient.
_CHANGE = 1e-9
#: About this many boundary points are searched for layers, which are long and so easily hit.
_LAYER_SITES = 300
#: The depths searched, in widths of the domain: from above the lattice's spacing down to about
#: that of the smallest patch. Where a varies, none is searched within CLEARANCE of the boundary.
_DEPTHS = 0.25 ** np.arange(2, 14)
#: A smooth f changes a quarter as much from each depth to the next. More than this is a layer.
_LAYER_CHANGE = 0.5


class Probes(NamedTuple):
    """Points at which a solution must also satisfy the equation and the boundary conditions.

    ``poles`` lists the places where f is unbounded, as :func:`interior_features` returns them.
    """

    interior: Array
    boundary: Array
    normals: Array
    poles: Array


def _along(problem: Elliptic, curve: Curve, n: int, tol: float) -> tuple[Array, Array]:
    """Sample a curve: thinly, but at all n points where its conditions are rough or change."""
    points, normals = curve.sample((np.arange(n) + 0.5) / n)
    conditions = problem.conditions
    which = conditions.locate(points)
    alpha = conditions.alpha(points, which)
    flux = conditions.beta[which] * problem.a(points) / problem.domain.size
    in_u = conditions.value(points, normals, which) / (abs(alpha) + flux)
    rough = abs(np.diff(in_u, ORDER)) > _MATTERS * tol + _ROUNDING * abs(in_u).max()
    for data in (which, alpha):
        rough |= abs(np.diff(data, ORDER)) > _CHANGE * abs(data).max()
    keep = (np.convolve(rough, np.ones(ORDER + 1)) > 0) | (np.arange(n) % _THINNING == ORDER)
    return points[keep], normals[keep]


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
    return x[:, 2:][rough & (effect > _MATTERS * tol * problem.a(points)[:, None])]


def find_probes(problem: Elliptic, tol: float) -> Probes:
    """Return the places where the data is roughest, inside and on the boundary."""
    faces = problem.domain.faces
    curves = [face for face in faces if isinstance(face, Curve)]
    spacing = sum(curve.length for curve in curves) / _BOUNDARY_SAMPLES
    samples = [_along(problem, c, int(c.length / spacing) + _SPARE_SAMPLES, tol) for c in curves]
    samples = samples or [
        face.sample((np.arange(_FACE_SAMPLES) + 0.5) / _FACE_SAMPLES) for face in faces
    ]
    points, normals = (np.vstack(part) for part in zip(*samples))
    step = 1 + len(points) // _LAYER_SITES
    layers = _layers(problem, points[::step], normals[::step], tol)
    rough, poles = interior_features(problem, tol)
    return Probes(np.vstack([rough, layers]), points, normals, poles)
