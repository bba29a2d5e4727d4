"""Concave bends of a smooth boundary or interface, and where to put poles beyond them.

A solution can be continued across an analytic curve by reflection, but only as far as the branch
points of the curve's Schwarz function. Beyond a concave bend one lies close by: for a parabola it
is the focus, at half the radius of curvature R. It slows polynomials much as a corner does.

Simple poles along the branch cut make up for that. Costa and Trefethen place them by a rational fit
to the boundary. Here they are put on the normal at the bend, at depths that grow geometrically from
about the focus. Poles in the wrong place cost only time, since refinement does the rest.
"""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import Array, as_complex
from ...equation.materials import Material
from ...geometry.outline import Spline
from ..discretisation.singular_functions import Bend, stretch_of

#: The depths of the first pole and of the last, in radii of curvature; and the number of poles.
_SHALLOWEST, _DEEPEST, _POLES = 0.4, 12.0, 16
#: A pole keeps this part of its depth away from the material.
_CLEARANCE = 0.3
#: The depths at which that is tested.
_TRIALS = np.geomspace(_SHALLOWEST, _DEEPEST, 32)
#: A bend is the sharpest point within so many of its own radii. A circle then has only one.
_APART = 2.1
#: Steps of this part of a turn spread any first few of a list evenly round it.
_GOLDEN = (np.sqrt(5) - 1) / 2


def _sharpest(curves: list[Spline], stretch: Array, size: float) -> Iterator[tuple[Array, Array]]:
    """Yield each bend of a radius under ``size``, and the step to its centre of curvature.

    Both are measured in the stretched axes, in which the material is isotropic.
    """
    points, normals = map(np.vstack, zip(*(curve.sample(curve.ticks) for curve in curves)))
    curvatures = np.concatenate([curve.curvature(curve.ticks) for curve in curves])
    # Stretching multiplies arc length by |S τ|, and so curvature by det S / |S τ|³.
    normals = normals * stretch[::-1]
    speeds = np.linalg.norm(normals, axis=1)
    concavities = -curvatures * stretch.prod() / speeds**3

    z = as_complex(points * stretch)
    waiting = np.flatnonzero(concavities * size > 1)
    while len(waiting):
        k = waiting[concavities[waiting].argmax()]
        yield points[k], normals[k] / speeds[k] / concavities[k] / stretch
        waiting = waiting[abs(z[waiting] - z[k]) * concavities[waiting] > _APART]


def bends_of(material: Material) -> Iterator[Bend]:
    """Yield the concave bends of a material's splines that have room for poles beyond them."""
    domain = material.domain
    curves = [face for face in domain.faces if isinstance(face, Spline)]
    if not curves or not (material.is_isotropic or material.a_is_constant):
        return
    stretch = stretch_of(np.array([a.constant or 1.0 for a in material.a]))
    for point, to_centre in _sharpest(curves, stretch, domain.size):
        trials = point + _TRIALS[:, None] * to_centre
        room = _CLEARANCE * _TRIALS * np.linalg.norm(to_centre * stretch)
        is_clear = domain.boundary.distance(trials, room[-1]) > room
        n_clear = np.append(is_clear & ~domain.encloses(trials), False).argmin()
        if n_clear > 1:
            spread = np.arange(_POLES) * _GOLDEN % 1
            depths = _SHALLOWEST * (_TRIALS[n_clear - 1] / _SHALLOWEST) ** spread
            yield Bend(point, point + depths[:, None] * to_centre, material.number, stretch)
