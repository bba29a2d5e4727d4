"""Seeded problems aimed at the singular functions and the stretched patches of ``rp.solve``.

Both solves of its check have the same kind of singular functions. So some of these solutions are
made of those functions, and others only look as if they were.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import rbfpum as rp
from rbfpum.base.arrays import Array, Mask

from .cases import Case, Drawn, Rng, between

#: The limit on nodes. It is low, so that hopeless runs end soon.
MAX_NODES = 40_000
#: The place of a jump is rounded. Nearer than this, that blurs the solution by more than 1e-11.
_BLURRED = 1e-4


def _z(p: Array) -> Array:
    return p[:, 0] + 1j * p[:, 1]


def _point(z: complex) -> Array:
    return np.array([z.real, z.imag])


def _wedge(rng: Rng) -> tuple[rp.Domain, float, Array, Callable[[Array], Array], list[rp.Neumann]]:
    """Return a wedge, its opening and tip, log z there, and insulation for each of its sides."""
    opening = rng.choice(
        [rng.uniform(0.7, 6.2), np.pi / 2, np.pi, 1.5 * np.pi + between(rng, 1e-9, 0.1)]
    )
    turn, tip = rng.choice([0, rng.uniform(0, 6)]), rng.uniform(-1, 1, 2)
    rays = np.exp(1j * (turn + opening * np.linspace(0, 1, 6)))
    domain = rp.Polygon([tip, *(tip + _point(z) for z in rng.uniform(0.5, 1.2, 6) * rays)])

    def log(p: Array) -> Array:
        z = _z(p - tip) * np.exp(-1j * (turn + opening / 2))
        logarithm: Any = np.log(np.where(z == 0, 1e-300, z)) + 0.5j * opening
        return logarithm

    def along(ray: complex) -> Callable[[Array], Mask]:
        return lambda p: (abs((z := _z(p - tip) / ray).imag) < 1e-14) & (z.real > 0)

    return domain, float(opening), tip, log, [rp.Neumann(0, along(ray)) for ray in rays[[0, -1]]]


def series(rng: Rng) -> Drawn:
    """The first few harmonics of a wedge, with none, one or both of its sides insulated."""
    (domain, opening, tip, log, walls), insulated = _wedge(rng), rng.integers(3)
    powers = (np.arange(1, 5) - (insulated == 1) / 2) * np.pi / opening
    factors = rng.normal(size=4) * (1 if insulated else -1j)

    def u(p: Array) -> Array:
        return np.real(np.exp(np.outer(log(p), powers)) @ factors)

    problem = rp.Poisson(0, [*walls[:insulated], rp.Dirichlet(u)], domain, exact=u)
    return f"r^{powers[0]:.2f}", problem, [tip]


def impostor(rng: Rng) -> Drawn:
    """A wedge whose boundary values add an exponent that is not one of its own."""
    domain, opening, tip, log, _ = _wedge(rng)
    power = rng.choice([rng.uniform(0.2, 2), np.pi / opening * (1 - between(rng, 1e-4, 0.1))])
    factor = between(rng, 1e-4, 1) * np.exp(1j * rng.uniform(0, 6))

    def u(p: Array) -> Array:
        return np.imag(np.exp(np.pi / opening * log(p)) + factor * np.exp(power * log(p)))

    return f"r^{power:.2f} beside r^{np.pi / opening:.2f}", rp.Poisson(0, u, domain, exact=u), [tip]


def drift(rng: Rng) -> Drawn:
    """A wedge with a variable conductivity or a flow, which bend its harmonic smoothly."""
    domain, opening, tip, log, _ = _wedge(rng)
    k, flows = rng.uniform(-3, 3, 2), rng.random() < 0.5

    def u(p: Array) -> Array:
        return np.exp((p - tip) @ k - 2) * np.imag(np.exp(np.pi / opening * log(p)))

    def a(p: Array) -> Array:
        return np.exp(-2 * (p - tip) @ k)

    if flows:
        problem = rp.Elliptic(0, u, domain, b=list(2 * k), c=-k @ k, exact=u)
    else:
        problem = rp.Elliptic(0, u, domain, a=a, c=lambda p: -k @ k * a(p), exact=u)
    return f"{'flow' if flows else 'conductivity'}, r^{np.pi / opening:.2f}", problem, [tip]


def jump(rng: Rng) -> Drawn:
    """Boundary values that jump at a corner, or twice on a circle, perhaps very close together."""
    if rng.random() < 0.5:
        domain, _, tip, log, _ = _wedge(rng)
        height = between(rng, 1e-4, 1)

        def u(p: Array) -> Array:
            return height * log(p).imag / 6 + np.sin(p[:, 0]) * np.exp(p[:, 1]) / 4

        return f"{height:.0e} high at a corner", rp.Poisson(0, u, domain, exact=u), [tip]
    middle, half = np.exp(1j * rng.uniform(0, 6)), between(rng, 1e-2, 1.5)
    ends = middle * np.exp([-1j * half, 1j * half])

    def seen(p: Array) -> Array:
        turned = (ends[1] - _z(p)) * np.conj(ends[0] - _z(p)) * np.exp(-1j * (half + np.pi / 2))
        return np.angle(turned) / np.pi + 0.5

    def g(p: Array) -> Array:
        return 1.0 * (abs(np.angle(_z(p) / middle)) < half)

    problem = rp.Poisson(0, g, rp.Ball([0, 0], 1), exact=seen)
    return f"on an arc of {2 * half:.0e}", problem, [_point(z) for z in ends]


def bite(rng: Rng) -> Drawn:
    """A wall with a round bite or a round bay, which makes two corners with a curved side."""
    depth, radius = rng.uniform(-0.9, 0.9), between(rng, 0.02, 0.4)
    half, opening = radius * np.sqrt(1 - depth**2), np.pi / 2 - np.arcsin(depth)
    disc = rp.Ball([0, depth * radius], radius)
    domain = rp.Box([-0.9, 0], [0.7, 1]) - disc
    if rng.random() < 0.5:
        domain = rp.Box([-0.9, -0.9], [0.7, 1]) - (rp.Box([-1, -1], [1, 0]) - disc)
        opening += np.pi

    def u(p: Array) -> Array:
        # The map to near / far makes the domain a wedge, and a power of that makes it a half-plane.
        near, far = _z(p) - half + 1e-30, _z(p) + half + 1e-30
        w = np.exp(np.pi / opening * np.log(near / far * np.exp(-0.5j * opening)) + 0.5j * np.pi)
        return np.imag(w / (1 - w)) * half / opening

    spots = [np.array([side * half, 0]) for side in (-1, 1)]
    conditions = [rp.Dirichlet(u, ["left", "top", "right"]), rp.Dirichlet(0)]
    return f"r^{np.pi / opening:.2f}", rp.Poisson(0, conditions, domain, exact=u), spots


def holes(rng: Rng) -> Drawn:
    """Round holes, tiny or nearly touching, with poles that lie off their centres."""
    domain: rp.Domain = rp.Box([0, 0], [1, 1])
    terms, spots = [], []
    for k in range(rng.integers(1, 4)):
        radius = between(rng, 1e-4, 0.12)
        gap = between(rng, 0.05 * radius, float(rng.choice([3 * radius, 0.5])))
        centre = np.array([(k + rng.uniform(0.4, 0.6)) / 3, radius + gap])
        x, y = centre + radius * between(rng, 1e-3, 0.6) * _point(np.exp(1j * rng.uniform(0, 6)))
        square = f"((x - {x})^2 + (y - {y})^2)"
        terms += [f"log({square})/{-2 * np.log(radius)}", f"{radius}*(x - {x})/{square}/3"]
        domain -= rp.Ball(centre, radius)
        spots.append(centre + [0, -radius])
    walls: Any = [rp.Dirichlet(where=["left", "top"]), rp.Neumann()] if rng.random() < 0.5 else None
    a = "1 + x*y" if rng.random() < 0.3 else 1
    problem = rp.Elliptic.from_exact(" + ".join(terms), domain, conditions=walls, a=a)
    return f"{len(spots)}, the last of radius {radius:.0e}", problem, spots


def layer(rng: Rng) -> Drawn:
    """A layer along a wall or across the middle, which may be slightly bent, or hide a peak."""
    width, (x, y) = between(rng, 1e-5, 0.01), rng.permutation(["x", "y"])
    place, bend = rng.choice([0, rng.uniform(0.2, 0.8)]), rng.choice([0, between(rng, 0.1, 5)])
    d = f"(({x} - {place})/{width} + {bend}*{y}^2)"
    spot = rng.uniform(0.1, 0.9)
    height, length = rng.choice([0, between(rng, 1e-3, 1)]), between(rng, 3e-3, 0.1)
    peak = f"{height}*exp(-(({y} - {spot})/{length})^2)"
    u = f"{f'tanh({d})' if place else f'exp(-{d})'}*(cos(3*{y}) + {peak}) + x*y"
    flow = [-1 / width * (axis == x) for axis in "xy"]
    operators: list[dict[str, Any]] = [{}, {"c": width**-2}, {"b": flow}]
    point = np.array([place, spot] if x == "x" else [spot, place])
    return f"{width:.0e} wide", rp.Elliptic.from_exact(u, **operators[rng.integers(3)]), [point]


FAMILIES: tuple[Callable[[Rng], Drawn], ...] = (series, impostor, drift, jump, bite, holes, layer)


def impostor_case(seed: int) -> Case:
    """Return the case of a seed. Successive seeds take the families in turn."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    name, problem, spots = family(rng)
    tol = between(rng, 1e-9, 1e-2)
    return Case(f"{family.__name__}, {name}", problem, tol, spots, _BLURRED * (family is jump))
