"""NIST's adaptive benchmark set: 22 variants with one material, and two problems with several.

The set is W. F. Mitchell's (Appl. Math. Comput. 220, 2013). The formulas follow the Hermes
examples and J. Burkardt's scripts, and were not compared with that paper.
"""

from typing import NamedTuple

import numpy as np

import rbfpum as rp
from rbfpum.base.arrays import Array
from rbfpum.book.problems import FORMULAS


class Variant(NamedTuple):
    """The solution ``u`` of -a Δu + b·grad u + c u = f, with its own values on the boundary.

    ``spots`` are points of its singularities, layers and fronts, towards which errors are sought.
    """

    u: str
    domain: rp.Domain
    spots: tuple[tuple[float, float], ...] = ()
    a: float = 1.0
    b: tuple[float, float] = (0.0, 0.0)
    c: str = "0"
    harmonic: bool = False

    @property
    def problem(self) -> rp.Elliptic:
        """The problem, for ``rp.solve``."""
        if self.harmonic:
            return rp.Poisson(0, self.u, self.domain, exact=self.u)
        return rp.Elliptic.from_exact(self.u, self.domain, a=self.a, b=self.b, c=self.c)


_UNIT, _WIDE = rp.Box([0, 0], [1, 1]), rp.Box([-1, -1], [1, 1])


def _wedge(opening: float) -> rp.Polygon:
    """Return the part of the wide square in which 0 < θ < opening."""
    angles = [0, *(t for t in np.pi / 4 * np.arange(1, 8, 2) if t < opening - 1e-9), opening]
    rays: Array = np.column_stack([np.cos(angles), np.sin(angles)])
    return rp.Polygon(np.vstack([[0, 0], np.round(rays / abs(rays).max(axis=1)[:, None], 15)]))


def _singular(opening: float) -> str:
    """Return r^α sin αθ. The angle is taken from the bisector, so its cut lies outside."""
    cos, sin, alpha = np.cos(opening / 2), np.sin(opening / 2), np.pi / opening
    angle = f"atan2(({cos})*y - ({sin})*x, ({cos})*x + ({sin})*y)"
    return f"(x^2 + y^2)^{alpha / 2}*cos({alpha}*{angle})"


def _corner(opening: float) -> Variant:
    return Variant(_singular(opening), _wedge(opening), ((0, 0),), harmonic=True)


def _layer(a: float) -> Variant:
    u = f"(1 - exp(-(1 - x)/{a}))*(1 - exp(-(1 - y)/{a}))*cos(pi*(x + y))"
    return Variant(u, _WIDE, ((1, 1), (1, 0.1), (-0.2, 1)), a=a, b=(2, 1))


def _waves(n: int) -> Variant:
    shifted = f"({1 / (n * np.pi)} + sqrt(x^2 + y^2))"
    return Variant(f"sin(1/{shifted})", _UNIT, ((0, 0),), c=f"-1/{shifted}^4")


def _atan(steepness: float, x: float, y: float, radius: float) -> str:
    return f"atan({steepness}*(sqrt((x - ({x}))^2 + (y - ({y}))^2) - {radius}))"


def _front(steepness: float, x: float, y: float, radius: float) -> Variant:
    around = [(x + radius * np.cos(t), y + radius * np.sin(t)) for t in (0.2, 0.8, 2.6, 3.1)]
    return Variant(_atan(steepness, x, y, radius), _UNIT, ((x, y), *around))


def _line(power: float, slope: float) -> Variant:
    u = f"cos(pi*y/2) + max(0, x - {slope}*(y + 1))^{power}"
    return Variant(u, _WIDE, tuple((slope * (y + 1), y) for y in (-1, -0.4, 0.1)))


_MIXED = (
    f"{_singular(1.5 * np.pi)} + {_atan(200, 0, -0.75, 0.75)}"
    " + exp(-1000*((x + sqrt(5)/4)^2 + (y + 0.25)^2)) + exp(-100*(1 + y))"
)

#: By NIST's number, and a name.
VARIANTS = {
    "1, analytic": Variant(FORMULAS["analytic"], _UNIT),
    "2, corner π + 0.01": _corner(np.pi + 0.01),
    "2, corner 5π/4": _corner(1.25 * np.pi),
    "2, corner 3π/2": _corner(1.5 * np.pi),
    "2, corner 7π/4": _corner(1.75 * np.pi),
    "2, slit": _corner(2 * np.pi),
    "4, peak": Variant(FORMULAS["peak"], _UNIT, ((0.5, 0.5),)),
    "4, sharp peak": Variant(FORMULAS["sharp peak"], _UNIT, ((0.51, 0.117),)),
    "6, layer 0.1": _layer(0.1),
    "6, layer 0.001": _layer(0.001),
    "7, wall x^0.6": Variant("max(x, 0)^0.6", _UNIT, ((0, 0), (0, 0.37))),
    "8, 10 waves": _waves(10),
    "8, 50 waves": _waves(50),
    "9, mild front": _front(20, -0.05, -0.05, 0.7),
    "9, well": _front(50, 0.5, 0.5, 0.25),
    "9, steep front": _front(1000, -0.05, -0.05, 0.7),
    "9, asymmetric": _front(1000, 1.5, 0.25, 0.92),
    "10, line 2.5": _line(2.5, 0),
    "10, line 2.01": _line(2.01, 0),
    "10, line 1.1": _line(1.1, 0),
    "10, slanted 1.5": _line(1.5, 0.6),
    "12, mixed": Variant(_MIXED, _wedge(1.5 * np.pi), ((0, 0), (-0.75, -0.75), (-0.3, -1))),
}

#: Number 5, a battery: the lines of a grid, and the material in each of its boxes, from the bottom.
BATTERY_LINES = ([0, 6.1, 6.5, 8, 8.4], [0, 0.8, 1.6, 3.6, 18.8, 21.2, 23.2, 24])
BATTERY_BOXES = np.array(
    [
        [1, 1, 1, 1],
        [5, 4, 5, 1],
        [2, 4, 5, 1],
        [3, 4, 5, 1],
        [2, 4, 5, 1],
        [5, 5, 5, 1],
        [1, 1, 1, 1],
    ]
)
#: By material: the conductivities along x and y, and the source.
BATTERY_MATERIALS = {
    1: (25, 25, 0),
    2: (7, 0.8, 1),
    3: (5, 1e-4, 1),
    4: (0.2, 0.2, 0),
    5: (0.05, 0.05, 0),
}
#: By side: alpha and the value of its Robin condition.
BATTERY_SIDES = {"left": (0, 0), "top": (1, 3), "right": (2, 2), "bottom": (3, 1)}


def battery() -> rp.Elliptic:
    """Return number 5. No formula is known for its solution."""
    x, y = BATTERY_LINES
    boxes = [
        (rp.Box([x[i], y[j]], [x[i + 1], y[j + 1]]), BATTERY_MATERIALS[material])
        for (j, i), material in np.ndenumerate(BATTERY_BOXES)
    ]
    return rp.Elliptic(
        rp.Piecewise([(box, f) for box, (_, _, f) in boxes]),
        [rp.Robin(alpha, value, side) for side, (alpha, value) in BATTERY_SIDES.items()],
        rp.Box([0, 0], [x[-1], y[-1]]),
        a=rp.Piecewise([(box, [p, q]) for box, (p, q, _) in boxes]),
    )


def _kellogg(x: Array, y: Array) -> Array:
    power, rho, sigma, quarter = 0.1, np.pi / 4, -14.92256510455152, np.pi / 2
    angle = np.arctan2(y, x) % (2 * np.pi)
    quadrant = np.minimum(angle // quarter, 3).astype(int)
    heights = np.cos(power * np.array([quarter - sigma, rho, sigma, quarter - rho]))
    crests = np.array([quarter - rho, np.pi - sigma, np.pi + rho, 3 * quarter + sigma])
    return np.hypot(x, y) ** power * heights[quadrant] * np.cos(power * (angle - crests[quadrant]))


def kellogg() -> rp.Elliptic:
    """Return number 11: a chequerboard of four squares, whose solution is like r^0.1."""
    good = rp.Box([0, 0], [1, 1]) | rp.Box([-1, -1], [0, 0])
    a = rp.Piecewise([(good, 161.4476387975881)], default=1)
    return rp.Elliptic(0, _kellogg, _WIDE, a=a, exact=_kellogg)
