"""Seeded problems of several materials, with contrasts of up to a million, and known solutions."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

import rbfpum as rp
from rbfpum.base.arrays import Array
from rbfpum.equation.formula import Formula

from .cases import Case, Drawn, Rng, between
from .smooth import random_domain

#: The limit on nodes. It is low, so that hopeless runs end soon.
MAX_NODES = 40_000
#: Regions that stand for half-planes and wedges reach this far, well past any domain.
_FAR = 9


def _conductivities(rng: Rng, n: int) -> Array:
    spread = float(rng.choice([3, 30, 1000]))
    return np.array([between(rng, 1 / spread, spread) for _ in range(n)])


def _polygon(*corners: complex) -> rp.Polygon:
    return rp.Polygon([[z.real, z.imag] for z in corners])


def _shape(rng: Rng, centre: Array) -> tuple[rp.Domain, str]:
    """Return a half-plane, a disc or a box, and a polynomial that is zero on its edge."""
    (x, y), kind = np.round(centre + rng.uniform(-0.3, 0.3, 2), rng.choice([1, 9])), rng.integers(3)
    if kind == 0:
        way = np.round(np.exp(1j * rng.choice([0, np.pi / 2, rng.uniform(0, 6)])), 15)
        region = _polygon(*(x + 1j * y + _FAR * way * np.array([-1, 1, 1 + 1j, -1 + 1j])))
        return region, f"({way.real}*(y - {y}) - {way.imag}*(x - {x}))"
    wide, high = between(rng, 0.02, 0.6), between(rng, 0.02, 0.6)
    if kind == 1:
        return rp.Ball([x, y], wide), f"((x - {x})^2 + (y - {y})^2 - {wide**2})"
    box = rp.Box([x - wide, y - high], [x + wide, y + high])
    return box, f"((x - {x})^2 - {wide**2})*((y - {y})^2 - {high**2})"


def mosaic(rng: Rng) -> Drawn:
    """Overlapping shapes with their own a, b and c. Then u = v / a, if v is zero on all edges."""
    _, domain, centre = random_domain(rng)
    regions, levels = zip(*(_shape(rng, centre) for _ in range(rng.integers(1, 4))))
    x, y = (f"({name} - {c})" for name, c in zip("xy", centre))
    v = "*".join([*levels, f"sin({rng.uniform(1, 9)}*{x} + {rng.uniform(-9, 9)}*{y} + 1)"])
    a, rich = _conductivities(rng, len(regions) + 1), rng.random() < 0.4
    b = [list(rich * k * rng.uniform(-5, 5, 2)) for k in a]
    c = [rich * k * between(rng, 0.1, 100) for k in a]
    v = f"{a.min() / abs(Formula(v, 2, 'v')(rp.halton_nodes(200, domain))).max()}*{v}"
    own = [rp.Elliptic.from_exact(f"{v}/{k}", a=k, b=w, c=r) for k, w, r in zip(a, b, c)]

    def by_region(values: Any) -> rp.Piecewise:
        return rp.Piecewise(zip(regions, values), default=values[-1])

    u, g = by_region([each.exact for each in own]), list[Any]()
    if isinstance(domain, rp.Box):
        g = [rp.Neumann(lambda p: Formula(v, 2, "v").jet(p).gradient[1], "top")]
    data: dict[str, Any] = {"a": by_region(a), "b": by_region(b), "c": by_region(c), "exact": u}
    problem = rp.Elliptic(by_region([p.f for p in own]), [*g, rp.Dirichlet(u)], domain, **data)
    return f"{len(problem.materials)} materials", problem, []


def layers(rng: Rng) -> Drawn:
    """Heated layers, some very thin, on a line or across a square with insulated sides."""
    dim, n = int(rng.integers(1, 3)), int(rng.integers(2, 6))
    widths = np.array([between(rng, 1e-3, 1) for _ in range(n)])
    edges = np.append(0, np.cumsum(widths / widths.sum()))
    a = _conductivities(rng, n)
    f = rng.normal(size=n) * rng.integers(2, size=n)
    regions = [rp.Box([p, -1][:dim], [q, 2][:dim]) for p, q in pairwise(edges)]
    # The flux a u' falls by the source in each layer, and u rises by its integral over a.
    widths = np.diff(edges)
    flux = 1 - np.append(0, np.cumsum(f * widths))[:-1]
    rise = np.append(0, np.cumsum((flux - f * widths / 2) * widths / a))
    scale = 1 / abs(rise).max()

    def u(p: Array) -> Array:
        k = np.clip(np.searchsorted(edges, p[:, 0]) - 1, 0, n - 1)
        s = p[:, 0] - edges[k]
        return scale * (rise[k] + (flux[k] - f[k] * s / 2) * s / a[k])

    left = rp.Neumann(-scale, "left") if rng.random() < 0.5 else rp.Dirichlet(0, "left")
    g = [left, rp.Dirichlet(u, "right"), *[rp.Neumann(0)] * (dim - 1)]
    sources, domain = rp.Piecewise(zip(regions, scale * f)), rp.Box([0] * dim, [1] * dim)
    problem = rp.Elliptic(sources, g, domain, a=rp.Piecewise(zip(regions, a)), exact=u)
    return f"{n} in {dim}D", problem, []


def shells(rng: Rng) -> Drawn:
    """One harmonic round concentric shells, which may be thin or tiny, or cross the boundary."""
    _, domain, centre = random_domain(rng)
    n, m = int(rng.integers(1, 4)), int(rng.integers(1, 5))
    radii = between(rng, 0.003, 0.4) * np.cumprod([1 + between(rng, 0.01, 1) for _ in range(n)])
    centre, a = centre + rng.uniform(-0.2, 0.2, 2), _conductivities(rng, n + 1)
    factors = [np.array([1.0, 0.0])]  # of r^m and r^-m
    for radius, inner, outer in zip(radii, a, a[1:]):
        grows, decays = factors[-1] * [radius**m, radius**-m]
        value, slope = grows + decays, (grows - decays) * inner / outer
        factors.append(np.array([(value + slope) / radius**m, (value - slope) * radius**m]) / 2)

    def unscaled(p: Array) -> Array:
        z = (p - centre) @ [1, 1j]
        grows, decays = np.array(factors)[np.searchsorted(radii, abs(z))].T
        return np.real(grows * z**m + decays / np.where(z == 0, 1, z) ** m)

    size = abs(unscaled(rp.halton_nodes(200, domain))).max()

    def u(p: Array) -> Array:
        return unscaled(p) / size

    k = rp.Piecewise([(rp.Ball(centre, r), own) for r, own in zip(radii, a)], default=a[-1])
    return f"{n}, order {m}", rp.Elliptic(0, u, domain, a=k, exact=u), [centre]


def _round_a_fan(power: float, start: complex, angles: Array, a: Array) -> Array:
    """Return c for each sector and for one more, where u = Re(c z^power) from the sector's side."""
    factors = [start]
    for opening, own, following in zip(np.diff(angles), a, np.roll(a, -1)):
        c = factors[-1] * np.exp(1j * power * opening)
        factors.append(c.real + 1j * c.imag * own / following)
    return np.array(factors)


def _closed_mode(angles: Array, a: Array) -> tuple[float, complex]:
    """Return the lowest power of a full circle of sectors, and the c with which it starts."""

    def excess(power: float) -> Array:
        ends = [_round_a_fan(power, start, angles, a)[-1] - start for start in (1, 1j)]
        return np.array([np.real(ends), np.imag(ends)])

    trials = np.geomspace(1e-4, 3, 2000)
    k = np.flatnonzero(np.diff(np.sign([np.trace(excess(power)) for power in trials])))[0]
    power = brentq(lambda power: np.trace(excess(power)), *trials[k : k + 2], xtol=1e-16)
    return power, complex(*np.linalg.svd(excess(power))[2][-1])


def fan(rng: Rng) -> Drawn:
    """Sectors that meet at a point, with their own lowest mode; or on the boundary, with any."""
    n, closed = int(rng.integers(2, 6)), rng.random() < 0.6
    openings, tip = rng.uniform(0.2, 1, n), rng.uniform(-0.5, 0.5, 2)
    angles = (
        np.append(0, np.cumsum(openings))
        / openings.sum()
        * (2 * np.pi if closed else rng.uniform(1, 6))
    )
    a, turn, apex = _conductivities(rng, n), np.exp(1j * rng.uniform(0, 6)), complex(*tip)
    if n > 3:
        a **= np.sign(np.log(a)) * (-1) ** np.arange(n)  # good and poor by turns: the worst case
    power, start = _closed_mode(angles, a) if closed else (rng.uniform(0.3, 2.5), 1j)
    factors = _round_a_fan(power, start, angles, a)[:-1]

    def u(p: Array) -> Array:
        z = (p - tip) @ [1, 1j] / turn
        angle = np.angle(z * np.exp(-0.5j * angles[-1])) + angles[-1] / 2
        k = np.clip(np.searchsorted(angles, angle) - 1, 0, n - 1)
        wave = np.real(factors[k] * np.exp(1j * power * (angle - angles[k])))
        return abs(z) ** power * wave / abs(factors).max()

    def sector(first: float, last: float, radius: float) -> rp.Polygon:
        return _polygon(apex, *(apex + radius * turn * np.exp(1j * np.linspace(first, last, 6))))

    domain = rp.Box([-1, -1], [1, 1]) if closed else sector(0, angles[-1], 1)
    k = rp.Piecewise([(sector(*ends, _FAR), own) for ends, own in zip(pairwise(angles), a)])
    name = f"{'closed' if closed else 'open'}, r^{power:.2f}"
    return name, rp.Elliptic(0, u, domain, a=k, exact=u), [tip]


def plaid(rng: Rng) -> Drawn:
    """Conductivities p(x) and q(y) along the axes, in stripes. Then u = ∫dx/p ∫dy/q."""
    _, domain, centre = random_domain(rng)
    a, factors = [], []
    for axis in range(2):
        inner = np.sort(centre[axis] + rng.uniform(-0.4, 0.4, rng.integers(1, 3)))
        edges = np.concatenate([[centre[axis] - 1], inner, [centre[axis] + 1]])
        own = np.array([between(rng, 0.03, 30) for _ in edges[1:]])
        resistance = np.append(0, np.cumsum(np.diff(edges) / own))
        factors.append(partial(np.interp, xp=edges, fp=resistance / resistance[-1]))
        stripes = (
            rp.Box(np.roll([p, -_FAR], axis), np.roll([q, _FAR], axis)) for p, q in pairwise(edges)
        )
        a.append(rp.Piecewise(zip(stripes, own)))

    def u(x: Array, y: Array) -> Array:
        return np.asarray(factors[0](x) * factors[1](y))

    problem = rp.Elliptic(0, u, domain, a=a, exact=u)
    return f"{len(problem.materials)} materials", problem, []


FAMILIES: tuple[Callable[[Rng], Drawn], ...] = (mosaic, layers, shells, fan, plaid)


def material_case(seed: int) -> Case:
    """Return the case of a seed. Successive seeds take the families in turn."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    name, problem, spots = family(rng)
    return Case(f"{family.__name__}, {name}", problem, between(rng, 1e-9, 1e-2), spots)
