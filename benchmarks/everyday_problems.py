"""Problems of the kind that a reader brings: simple data, and all the trouble in the shape."""

from typing import NamedTuple

import numpy as np
from scipy.special import erf

import rbfpum as rp
from rbfpum.base.arrays import Array


class Everyday(NamedTuple):
    """-div(a grad u) = f on ``shape`` less its ``holes``, with u = 0 on the boundary.

    Or, with no f, the problem whose solution is ``u``. A mesh is fitted to any ``inset``.
    """

    tol: float
    shape: rp.Domain
    f: str | None = "1"
    holes: tuple[rp.Ball, ...] = ()
    a: str = "1"
    u: str = "0"
    inset: rp.Box | None = None

    @property
    def problem(self) -> rp.Elliptic:
        """The problem, for ``rp.solve``."""
        domain = self.shape
        for hole in self.holes:
            domain -= hole
        if self.f is None:
            return rp.Elliptic.from_exact(self.u, domain, a=self.a)
        return rp.Elliptic(self.f, 0, domain, a=self.a)


def heated_cube(points: Array) -> Array:
    """Return the solution of -Δu = 1 in the unit cube, with u = 0 on its walls.

    It is the integral over time of a cube that cools from 1, which is a product of three cooling
    slabs. Each of those is a sum over the images of its two faces.
    """
    step, total = 0.25, np.zeros(len(points))
    for time in np.exp(np.arange(-30, 0.5, step)):
        faces = [erf((points + k) / np.sqrt(4 * time)) * (-1) ** k for k in range(-12, 13)]
        total += step * time * np.prod(sum(faces) - (faces[0] + faces[-1]) / 2, axis=1)
    return total


_SQUARE = rp.Box([0, 0], [1, 1])
_TURN = np.linspace(0, 2 * np.pi, 200, endpoint=False)

PROBLEMS = {
    "plate": Everyday(1e-6, rp.Box([0, 0], [2, 1]), holes=(rp.Ball([0.6, 0.5], 0.2),)),
    "L-shape": Everyday(1e-6, rp.Polygon([[0, 0], [1, 0], [1, 1], [-1, 1], [-1, -1], [0, -1]])),
    "dozen holes": Everyday(
        1e-6,
        _SQUARE,
        holes=tuple(rp.Ball([i / 5, j / 4], 0.05) for i in range(1, 5) for j in range(1, 4)),
    ),
    "Gaussian source": Everyday(
        1e-6, _SQUARE, "100*exp(-100*((x - 0.4)^2 + (y - 0.6)^2))", a="1 + sin(3*x)*cos(2*y)/2"
    ),
    "square heater": Everyday(
        1e-5,
        _SQUARE,
        "100*heaviside(0.01 - (x - 0.5)^2)*heaviside(0.01 - (y - 0.5)^2)",
        inset=rp.Box([0.4, 0.4], [0.6, 0.6]),
    ),
    "200-gon": Everyday(1e-5, rp.Polygon(np.column_stack([2 * np.cos(_TURN), np.sin(_TURN)]))),
    "cube": Everyday(1e-5, rp.Box([0, 0, 0], [1, 1, 1])),
    "ball": Everyday(1e-5, rp.Ball([0, 0, 0], 1), None, u="sin(3*x)*exp(y)*cos(2*z)"),
}
#: The solutions that are known as sums, and not as formulas.
SUMS = {"cube": heated_cube}
