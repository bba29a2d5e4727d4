"""Whether the data excites a corner whose exponents are whole numbers, as a right angle's are.

The solution is smooth at such a corner unless the equation and the two conditions disagree there,
and then no polynomial can meet all three. Patches without singular functions cost far less.
"""

import numpy as np

from ..base.arrays import Array
from ..equation.problems import Elliptic
from .factors import Factors
from .rounding import IN_ARITHMETIC
from .rows import Nodes, Rows, boundary_rows, diffusion, equation_rows, sites_of
from .singular import Corner, Edge, Frame
from .space import lobatto, space

#: The wedge that is tried is this part of the corner's shorter side, or of any layer: small enough
#: for smooth data to look like a polynomial, and large enough for r⁴ log r to show above rounding.
_RADIUS = 0.01
#: The degree of that polynomial, by dimension.
_DEGREE = {2: 6, 3: 5}
#: The corner is excited if its functions cut the misfit by this factor...
_GAIN = 5


def _wedge(corner: Corner, degree: int) -> list[Array]:
    """Return nodes inside a wedge of radius 1 and on its sides, and the normals of the latter."""
    t = (1 - lobatto(degree + 5)[1:-1]) / 2
    inside = np.outer(t, np.exp(1j * (corner.heading + corner.opening * t))).ravel()
    sides = np.exp(1j * (corner.heading + np.array([0, corner.opening])))
    nodes = inside, np.outer(sides, t).ravel(), np.repeat(sides * [-1j, 1j], len(t))
    return [np.round(np.column_stack([z.real, z.imag]), 15) for z in nodes]


def excited(problem: Elliptic, source: Corner | Edge, place: Array, side: float) -> bool:
    """Try a corner, or an edge at one place on it. ``side`` is the length of its shorter side."""
    dim, material = problem.domain.dim, problem.materials[source.material]
    degree, local = _DEGREE[dim], space(dim, _DEGREE[dim])
    inner, outer, normals = _wedge(source if isinstance(source, Corner) else source.section, degree)
    if isinstance(source, Edge):
        along = lobatto(degree + 2)
        inner, outer, normals = (
            np.insert(np.repeat(a, len(along), axis=0), source.axis, np.tile(t, len(a)), axis=1)
            for a, t in ((inner, along), (outer, along), (normals, 0 * along))
        )
    reference = np.vstack([inner, outer])
    # If some other wall cuts into the wedge, the trial cannot be made, and the functions are kept.
    x = place + _RADIUS * side * inner
    if not material.domain.well_inside(x).all():
        return True
    a = diffusion(material, x).min(axis=1)
    rates = [abs(speed(x) / a) for speed in material.b]
    radius = _RADIUS / max(1 / side, np.max(rates), np.sqrt(abs(material.c(x) / a).max()))
    x, half, n = place + radius * reference, np.full_like(reference, radius), len(inner)
    if not material.domain.well_inside(x[:n]).all():
        return True
    equations = equation_rows(material, x[:n], inner, half[:n], degree)
    conditions = boundary_rows(
        problem.conditions, material, Nodes(x[n:], normals, x[n:], half[n:]), degree
    )
    rows = Rows(*map(np.concatenate, zip(equations, conditions)))
    smooth = local.constrain(local.apply(reference, *rows[:3]))

    def misfit(*parts: Array) -> float:
        return abs(Factors(list(parts), damped=True).fit(rows.rhs[:, None])[1]).max()

    plain, count = misfit(smooth), int(np.sum(source.orders < degree))
    if not count or plain <= IN_ARITHMETIC * abs(rows.rhs).max():
        return False
    singular = source.apply(count, Frame(place, half[0]), sites_of(x, x, half, *rows[:3])).T
    return plain > _GAIN * misfit(smooth, singular)
