"""Seeded problems on random domains: smooth ones, and singular corners."""

from typing import Any

import numpy as np

import rbfpum as rp
from rbfpum.base.arrays import Array


def random_domain(rng: np.random.Generator) -> tuple[str, rp.Domain, Array]:
    """Return a domain about 1 across, and a point that lies well inside its outer edge."""
    centre, kind = rng.uniform(-2, 2, 2), str(rng.choice(["box", "disc", "polygon"]))
    domain: rp.Domain
    if kind == "box":
        half = rng.uniform(0.3, 0.9, 2)
        domain = rp.Box(centre - half, centre + half)
    elif kind == "disc":
        domain = rp.Ball(centre, rng.uniform(0.4, 0.8))
    else:
        n = rng.integers(5, 11)
        angles = (np.arange(n) + rng.uniform(-0.3, 0.3, n)) * 2 * np.pi / n + rng.uniform(0, 6)
        rays = np.column_stack([np.cos(angles), np.sin(angles)])
        domain = rp.Polygon(centre + rng.uniform(0.3, 0.9, (n, 1)) * rays)
    if rng.random() < 0.4:
        spot, size = centre + rng.uniform(-0.1, 0.1, 2), rng.uniform(0.02, 0.15, 2)
        domain -= rp.Ball(spot, size[0]) if rng.random() < 0.6 else rp.Box(spot - size, spot + size)
        kind += " with a hole"
    return kind, domain, centre


def smooth_problem(seed: int) -> tuple[str, rp.Elliptic]:
    """Return a wave, peak or front on a random domain; some have flux walls or coefficients."""
    rng = np.random.default_rng(seed)
    shape, domain, centre = random_domain(rng)
    x, y = (f"({name} - {c:.4f})" for name, c in zip("xy", centre + rng.uniform(-0.3, 0.3, 2)))
    angle, kind = rng.uniform(0, 2 * np.pi), ("wave", "peak", "front")[seed % 3]
    along = f"({np.cos(angle):.4f}*{x} + {np.sin(angle):.4f}*{y})"
    formula = {
        "wave": f"sin({rng.uniform(2, 30):.3f}*{along})*cos({rng.uniform(0, 10):.3f}*{x} + 1)",
        "peak": f"exp(-{10 ** rng.uniform(1, 4.5):.3f}*({x}^2 + {y}^2)) + {along}",
        "front": f"{rng.choice(['tanh', 'atan'])}({rng.uniform(3, 40):.3f}*({along} + {y}^2/2))",
    }[kind]
    options: dict[str, Any] = {}
    if rng.random() < 0.3:
        flux = rp.Neumann() if rng.random() < 0.5 else rp.Robin(rng.uniform(0.1, 10))
        options["conditions"] = [rp.Dirichlet(where=lambda p: p[:, 0] < centre[0]), flux]
    if rng.random() < 0.25:
        options |= {"a": f"1.5 + sin(3*{along})", "b": [y, rng.uniform(-5, 5)], "c": f"{x}^2"}
    return f"{kind}, {shape}", rp.Elliptic.from_exact(formula, domain, **options)


def corner_problem(seed: int, size: float = 1.0) -> tuple[str, rp.Elliptic]:
    """Return the singular harmonic of a random wedge, with none, one or both sides insulated."""
    rng = np.random.default_rng(seed)
    opening, turn, tip = rng.uniform(2, 6), rng.uniform(0, 6), rng.uniform(-1, 1, 2)
    insulated = seed % 3
    power = np.pi / opening / (2 if insulated == 1 else 1)
    angles = turn + opening * np.linspace(0, 1, 5)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    domain = rp.Polygon(np.vstack([tip, tip + rng.uniform(0.6, 1.2, (5, 1)) * rays]))

    def exact(p: Array) -> Array:
        z = ((p - tip) @ [1, 1j]) * np.exp(-1j * (turn + opening / 2))
        phase = power * (np.angle(z) + opening / 2)
        return size * abs(z) ** power * (np.cos(phase) if insulated else np.sin(phase))

    def on_ray(ray: Array) -> Any:
        return lambda p: (abs((p - tip) @ [-ray[1], ray[0]]) < 1e-14) & ((p - tip) @ ray > 0)

    walls = [rp.Neumann(0, on_ray(ray)) for ray in rays[[0, -1]][:insulated]]
    return f"corner, r^{power:.2f}", rp.Poisson(
        0, [*walls, rp.Dirichlet(exact)], domain, exact=exact
    )
