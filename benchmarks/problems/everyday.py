"""Problems of the kind that a reader brings: simple data, and all the trouble in the shape."""

from typing import NamedTuple

import numpy as np

import rbfpum as rp
from rbfpum.book.problems import heated_box


class Everyday(NamedTuple):
    """-div(a grad u) = f on ``shape`` less its ``holes``, with u = 0 on the boundary.

    Or, with no f, the problem whose solution is ``u``. With an ``inset``, f is zero outside that.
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
        f = rp.Piecewise([(self.inset, self.f)], default=0) if self.inset else self.f
        return rp.Elliptic(f, 0, domain, a=self.a)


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
    "square heater": Everyday(1e-6, _SQUARE, "100", inset=rp.Box([0.4, 0.4], [0.6, 0.6])),
    "200-gon": Everyday(1e-5, rp.Polygon(np.column_stack([2 * np.cos(_TURN), np.sin(_TURN)]))),
    "cube": Everyday(1e-5, rp.Box([0, 0, 0], [1, 1, 1])),
    "ball": Everyday(1e-5, rp.Ball([0, 0, 0], 1), None, u="sin(3*x)*exp(y)*cos(2*z)"),
}
#: The solutions that are known as sums, and not as formulas.
SUMS = {"cube": heated_box}
