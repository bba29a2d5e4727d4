"""Seeded problems with known solutions, made to tempt ``rp.solve`` into a false claim.

Each family draws a problem whose solution is about ``size`` large, and names the points at which
its error may hide. Many cannot be solved to the tolerance drawn; they must then say so.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import jn_zeros, jv

import rbfpum as rp
from rbfpum.base.arrays import Array

from .cases import Case, Drawn, Rng, between
from .smooth import corner_problem

#: By dimension, the limit on nodes. It is low, so that hopeless runs end soon.
MAX_NODES = {1: 20_000, 2: 60_000, 3: 30_000}
#: By dimension, the tightest tolerance drawn, in digits of the solution's size.
_DIGITS = {1: 8, 2: 5, 3: 3}
#: The dimensions of a family's problems, in turn.
_DIMENSIONS = (1, 2, 2, 1, 2, 2, 1, 2, 1, 3)


def _cube(dim: int) -> rp.Domain:
    return rp.Box([0] * dim, [1] * dim)


def _ground(rng: Rng, dim: int) -> str:
    """Return a smooth function for a feature to stand on, or none."""
    wave = " + ".join(f"{rng.uniform(-3, 3)}*{name}" for name in "xyz"[:dim])
    return f"sin({wave} + 1)" if rng.random() < 0.6 else "0"


def _walls(rng: Rng) -> list[Any]:
    """Return Dirichlet conditions all round, or flux conditions on most of the boundary."""
    flux = rp.Neumann() if rng.random() < 0.6 else rp.Robin(between(rng, 0.01, 10))
    return [rp.Dirichlet()] if rng.random() < 0.5 else [rp.Dirichlet(where="right"), flux]


def _level(rng: Rng, dim: int) -> tuple[str, Array]:
    """Return the signed distance from a plane or a sphere, and a point on that."""
    spot, kind = rng.uniform(0.15, 0.85, dim), rng.integers(3) if dim > 1 else 0
    normal = rng.normal(size=dim) if kind else np.eye(dim)[0] * rng.choice([-1, 1])
    normal /= np.linalg.norm(normal)
    if kind < 2:
        return " + ".join(f"{n}*({x} - {s})" for n, x, s in zip(normal, "xyz", spot)), spot
    radius = between(rng, 0.03, 0.4)
    square = " + ".join(f"({x} - {s})^2" for x, s in zip("xyz", spot - radius * normal))
    return f"({radius**2} - ({square}))/{2 * radius}", spot


def convection(rng: Rng, dim: int, size: float) -> Drawn:
    """A flow through the domain, with a layer where it leaves, and either kind of inlet."""
    speed, insulated = between(rng, 10, 1e6 if rng.random() < 0.4 else 300), rng.random() < 0.5
    layer = rng.choice([0, 1, 1, 1e-3])
    u = f"{size}*({layer}*exp({speed}*(x - 1)) + {_ground(rng, dim)} + 1)"
    conditions: Any = [rp.Dirichlet(where="right"), rp.Neumann()] if insulated else None
    b = [speed] + [0] * (dim - 1)
    problem = rp.Elliptic.from_exact(u, _cube(dim), conditions=conditions, b=b)
    inlet = "insulated" if insulated else "fixed"
    return f"speed {speed:.0e}, {inlet} inlet", problem, [np.ones(dim)]


def trap(rng: Rng, dim: int, size: float) -> Drawn:
    """A flow out of the middle, into it or round it, over a plateau that the walls hardly feel."""
    a, kind = between(rng, 1e-5, 0.1), ("source", "sink", "vortex")[rng.integers(min(dim + 1, 3))]
    axes = "xyz"[:dim]
    flows = {"source": list(axes), "sink": [f"-{x}" for x in axes], "vortex": ["-y", "x", 0][:dim]}
    square = " + ".join(f"{x}^2" for x in axes)
    plateau = f"(1 - exp(({square} - 1)/{2 * a}))" if rng.random() < 0.6 else "1"
    u = f"{size}*({plateau} + {_ground(rng, dim)})"
    problem = rp.Elliptic.from_exact(u, rp.Ball([0] * dim, 1), a=a, b=flows[kind])
    return f"{kind}, a = {a:.0e}", problem, [np.zeros(dim)]


def resonance(rng: Rng, dim: int, size: float) -> Drawn:
    """A mode of a box or a disc, driven very near its frequency by a source that is tiny."""
    detuning = rng.choice([-1, 1]) * between(rng, 1e-13, 0.1)
    if dim == 2 and rng.random() < 0.3:
        order = int(rng.integers(12))
        k = jn_zeros(order, 3)[rng.integers(3)]

        def mode(x: Array, y: Array) -> Array:
            return size * jv(order, k * np.hypot(x, y)) * np.cos(order * np.arctan2(y, x))

        def f(x: Array, y: Array) -> Array:
            return detuning * k**2 * mode(x, y)

        problem = rp.Elliptic(f, 0, rp.Ball([0, 0], 1), c=(detuning - 1) * k**2, exact=mode)
    else:
        waves = np.pi * rng.integers(1, {1: 60, 2: 14, 3: 3}[dim], dim)
        u = "*".join(f"sin({k}*{x})" for k, x in zip(waves, "xyz"))
        c = (detuning - 1) * waves @ waves
        problem = rp.Elliptic.from_exact(f"{size}*({u} + {_ground(rng, dim)})", _cube(dim), c=c)
    return f"detuned by {detuning:.0e}", problem, []


def floating(rng: Rng, dim: int, size: float) -> Drawn:
    """An insulated body whose level is fixed only by a faint reaction, or a faint loss."""
    faint = between(rng, 1e-14, 1e-2)
    u = f"{size}*(1 + cos(pi*x) + {_ground(rng, dim)})"
    options: dict[str, Any] = {"conditions": rp.Robin(faint)}
    if rng.random() < 0.5:
        options = {"conditions": rp.Neumann(), "c": faint}
    return f"held by {faint:.0e}", rp.Elliptic.from_exact(u, _cube(dim), **options), []


def _ridge(rng: Rng, dim: int, size: float, power: float) -> Drawn:
    level, spot = _level(rng, dim)
    shape = str(rng.choice(["max({}, 0)", "abs({})"])).format(level)
    u = f"{size}*({shape}^{power} + {_ground(rng, dim)})"
    problem = rp.Elliptic.from_exact(u, _cube(dim), conditions=_walls(rng))
    return f"distance^{power:.2f}", problem, [spot]


def kink(rng: Rng, dim: int, size: float) -> Drawn:
    """A source that jumps, or has a kink or a cusp, along a line or surface."""
    return _ridge(rng, dim, size, float(rng.choice([2, 2, 3, rng.uniform(2, 3)])))


def line(rng: Rng, dim: int, size: float) -> Drawn:
    """A source that is unbounded along a line or surface."""
    return _ridge(rng, dim, size, rng.uniform(1.02, 2))


def strip(rng: Rng, dim: int, size: float) -> Drawn:
    """A source that lies in a narrow strip, with sharp edges or smooth ones."""
    (level, spot), width = _level(rng, dim), between(rng, {1: 1e-4, 2: 3e-4, 3: 3e-3}[dim], 0.02)
    d = f"(({level})/{width})"
    bend = f"(max({d}, 0)^2 - max({d} - 1, 0)^2)/2"
    if rng.random() < 0.5:
        bend = f"({d}*erf({d}) + exp(-{d}^2)/sqrt(pi))"
    u = f"{size}*({width}*{bend} + {_ground(rng, dim)})"
    problem = rp.Elliptic.from_exact(u, _cube(dim), conditions=_walls(rng))
    return f"{width:.0e} wide", problem, [spot]


def wall(rng: Rng, dim: int, size: float) -> Drawn:
    """A source that is unbounded along a wall."""
    conditions = _walls(rng)
    power = rng.uniform(1.02 if len(conditions) > 1 else 0.3, 1.9)
    u = f"{size}*(max(x, 0)^{power} + {_ground(rng, dim)})"
    problem = rp.Elliptic.from_exact(u, _cube(dim), conditions=conditions)
    return f"x^{power:.2f}", problem, [np.append(0, rng.random(dim - 1))]


def point(rng: Rng, dim: int, size: float) -> Drawn:
    """A source that is unbounded at a point, or in space along a line."""
    spot, power = rng.uniform(0.05, 0.95, dim), rng.uniform(1.02 if dim == 1 else 0.2, 1.9)
    axes = "xyz"[: 2 if rng.random() < 0.5 else 3]
    square = " + ".join(f"({x} - {s})^2" for x, s in zip(axes, spot))
    u = f"{size}*(({square})^{power / 2} + {_ground(rng, dim)})"
    problem = rp.Elliptic.from_exact(u, _cube(dim), conditions=_walls(rng))
    return f"r^{power:.2f}", problem, [spot]


def corner(rng: Rng, dim: int, size: float) -> Drawn:
    """A wedge with none, one or both of its sides insulated; always in the plane."""
    name, problem = corner_problem(int(rng.integers(10**6)), size)
    return name, problem, []


def contrast(rng: Rng, dim: int, size: float) -> Drawn:
    """A thin barrier, or a well-conducting lump, with a smooth a that spans many digits."""
    level, spot = _level(rng, dim)
    ratio, width = between(rng, 10, 1e10), between(rng, 1e-4 if dim == 1 else 3e-3, 0.2)
    if rng.random() < 0.5:
        # u rises across the barrier, so that a grad u is smooth.
        a = f"1/(1 + {ratio}*exp(-(({level})/{width})^2))"
        rise = ratio * width * np.sqrt(np.pi) / 2
        u = f"{size}*({level} + {rise}*erf(({level})/{width}))/{1 + rise}"
        kind = "barrier"
    else:
        a, kind = f"1 + {ratio}*exp(-(({level})/{width})^2)", "lump"
        u = f"{size}*(x + {_ground(rng, dim)})"
    problem = rp.Elliptic.from_exact(u, _cube(dim), conditions=_walls(rng), a=a)
    return f"{kind}, contrast {ratio:.0e}", problem, [spot]


def coefficient(rng: Rng, dim: int, size: float) -> Drawn:
    """A kink in u that comes from a cusp in a, or a pole in b or c, with a source that is mild."""
    spot, power, which = rng.uniform(0.1, 0.9, dim), rng.uniform(0.05, 0.9), rng.choice(list("abc"))
    d, rise = f"abs(x - {spot[0]})", f"(x - {spot[0]})"
    u = f"{rise}*(1 + {d}^{power}/{1 + power})"
    options: dict[str, Any] = {"a": f"1/(1 + {d}^{power})"}
    if which == "b":
        slope = f"{power}*sign({rise})*{d}^{power - 1}"
        options = {"b": [f"{slope}/(1 + {d}^{power})"] + [0] * (dim - 1)}
    elif which == "c":
        u = f"(1 + {d}^{1 + power})"
        options = {"c": f"{power * (1 + power)}*{d}^{power - 1}/{u}"}
    exact = f"{size}*{u}"
    problem = rp.Elliptic(0, exact, _cube(dim), exact=exact, **options)
    return f"{which}, power {power:.2f}", problem, [spot]


def heater(rng: Rng, dim: int, size: float) -> Drawn:
    """A flux through a narrow strip of a wall, or one that is unbounded; always in the plane."""
    start, width, kind = rng.uniform(0.1, 0.9), between(rng, 1e-5, 0.01), rng.integers(3)
    power = rng.uniform(0.1, 0.9)

    def exact(x: Array, y: Array) -> Array:
        z = x - start + 1j * (abs(y) + 1e-300)
        if kind == 2:
            return size * np.real(z**power) / np.sin(np.pi * power)
        return size / width * np.real((z - width) * np.log(z - width) - z * np.log(z)) / np.pi

    named = rp.Box([start, -1], [start + width, 0])
    flux: Any = [
        [rp.Neumann(size / width, named), rp.Neumann(0, "bottom")],
        [rp.Neumann(f"{size / width}*({start} < x < {start + width})", "bottom")],
        [rp.Neumann(f"where(x < {start}, -{size * power}*({start} - x)^{power - 1}, 0)", "bottom")],
    ][kind]
    name = f"flux like r^{power - 1:.2f}" if kind == 2 else f"strip {width:.0e} wide"
    return name, rp.Poisson(0, [*flux, rp.Dirichlet(exact)], exact=exact), [np.array([start, 0])]


FAMILIES: tuple[Callable[[Rng, int, float], Drawn], ...] = (
    convection,
    trap,
    resonance,
    floating,
    kink,
    line,
    strip,
    wall,
    point,
    corner,
    contrast,
    coefficient,
    heater,
)


def awkward_case(seed: int) -> Case:
    """Return the case of a seed. Successive seeds take the families in turn."""
    rng, (turn, index) = np.random.default_rng(seed), divmod(seed, len(FAMILIES))
    family, size = FAMILIES[index], between(rng, 1e-5, 100)
    name, problem, spots = family(rng, _DIMENSIONS[turn % len(_DIMENSIONS)], size)
    dim = problem.domain.dim
    tol = size * between(rng, 10.0 ** -_DIGITS[dim], 0.5)
    return Case(f"{family.__name__}, {dim}D: {name}", problem, tol, spots)
