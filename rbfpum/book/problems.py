"""Test problems, and the true error of a solution to one.

All but u1, u2 and the last four are from NIST's adaptive benchmark set (W. F. Mitchell, 2013).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import erf

import rbfpum as rp

from ..base.arrays import Array

#: Each zoom on the worst point is threefold, so the last spans a thousandth of a patch.
_ZOOMS = 6
#: The distances of points from a spot.
_CROWDING = np.logspace(-13, -1, 240)[:, None]

FORMULAS = rp.paper.FORMULAS | {
    "analytic": "2^40 * x^10 * (1 - x)^10 * y^10 * (1 - y)^10",
    "peak": "exp(-1000*((x - 0.5)^2 + (y - 0.5)^2))",
    "sharp peak": "exp(-100000*((x - 0.51)^2 + (y - 0.117)^2))",
    "mild front": "atan(20*(sqrt((x + 0.05)^2 + (y + 0.05)^2) - 0.7))",
    "steep front": "atan(1000*(sqrt((x + 0.05)^2 + (y + 0.05)^2) - 0.7))",
}


def _corner(p: Array) -> Array:
    angle = np.mod(np.arctan2(p[:, 1], p[:, 0]) + np.pi / 4, 2 * np.pi) - np.pi / 4
    return np.hypot(*p.T) ** (2 / 3) * np.sin(2 * angle / 3)


def heated_box(points: Array) -> Array:
    """Return the solution of -Δu = 1 in the unit square or cube, with u = 0 on its walls.

    It is the integral over time of a box that cools from 1, which is a product of cooling slabs.
    Each of those is a sum over the images of its two faces.
    """
    step, total = 0.25, np.zeros(len(points))
    for time in np.exp(np.arange(-30, 0.5, step)):
        reach = 2 + int(12 * np.sqrt(time))  # further images change nothing
        faces = [
            erf((points + k) / np.sqrt(4 * time)) * (-1) ** k for k in range(-reach, reach + 1)
        ]
        total += step * time * np.prod(sum(faces) - (faces[0] + faces[-1]) / 2, axis=1)
    return total


PROBLEMS: dict[str, rp.Elliptic] = {
    **{name: rp.Poisson.from_exact(formula) for name, formula in FORMULAS.items()},
    "L-shape": rp.Poisson(
        0, _corner, rp.Polygon([[0, 0], [1, 0], [1, 1], [-1, 1], [-1, -1], [0, -1]]), exact=_corner
    ),
    "boundary layer": rp.Elliptic.from_exact(
        "(1 - exp(-(1 - x)/0.1)) * (1 - exp(-(1 - y)/0.1)) * cos(pi*(x + y))",
        rp.Box([-1, -1], [1, 1]),
        a=0.1,
        b=[2, 1],
    ),
    "no formula": rp.Poisson(1, 0, exact=heated_box),
    "disc with a hole": rp.Poisson.from_exact(
        "log((x - 0.3)^2 + y^2) + sin(4*x)*y", rp.Ball([0, 0], 1) - rp.Ball([0.3, 0], 0.2)
    ),
    "insulated wall": rp.Poisson.from_exact(
        "cos(7*x)*exp(2*y) + x^2*sin(9*y)", conditions=[rp.Neumann(0, "left"), rp.Dirichlet()]
    ),
    "cube": rp.Poisson.from_exact("sin(4*x + 1)*cos(3*y)*exp(z)", rp.Box([0] * 3, [1] * 3)),
}


def true_error(
    problem: rp.Elliptic,
    solution: rp.Solution,
    n: int = 20_000,
    zooms: int = _ZOOMS,
    spots: Sequence[Array] = (),
    spared: float = 0.0,
) -> float:
    """Return the maximum error on random points: over the domain, its boundary, and each patch.

    The last kind follow the refinement into peaks and corners that even points would miss. More
    crowd towards any ``spots``, where the error may hide between the nodes. The search then zooms
    in on the worst point, so that the answer hardly depends on the sample. Where u jumps at
    the spots, points within ``spared`` of them are left out.
    """
    domain, rng = problem.domain, np.random.default_rng(0)
    centres, halves, _ = solution.outlines()
    spread = rng.uniform(-1, 1, (n // len(centres) + 10, *centres.shape))
    edge = rng.random(round((n / 20) ** (1 / max(domain.dim - 1, 1))) // 4)
    points = np.vstack(
        [
            rng.uniform(domain.lower, domain.upper, (n, domain.dim)),
            (centres + halves * spread).reshape(-1, domain.dim),
            domain.corners,
            *(face.sample(edge)[0] for face in domain.faces),
            *(spot + _CROWDING * rng.normal(size=(len(_CROWDING), domain.dim)) for spot in spots),
        ]
    )

    def worst_of(points: Array) -> tuple[Array, float]:
        assert problem.exact is not None
        inside = points[domain.contains(points)]
        for spot in spots:
            inside = inside[np.linalg.norm(inside - spot, axis=1) >= spared]
        errors = abs(solution(inside) - problem.exact(inside))
        return inside[errors.argmax()], float(errors.max())

    worst, error = worst_of(points)
    for zoom in range(1, zooms + 1):
        reach = halves[np.linalg.norm(centres - worst, axis=1).argmin()] / 3**zoom
        nearby = worst + reach * rng.uniform(-1, 1, (100, domain.dim))
        worst, error = worst_of(np.vstack([worst, nearby]))
    return error
