"""What a curved outline costs: -Δu = 2 with u = 0 on it, to 1e-6, beside the same on a disc."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import rbfpum as rp
from rbfpum.base.arrays import Array

from ..timing import medians

TOL = 1e-6
#: These runs are short, so many are needed for a steady median.
_REPEATS = 21


def _star(t: Array) -> tuple[Array, Array]:
    r = 1 + 0.3 * np.cos(5 * t)
    return r * np.cos(t), r * np.sin(t)


def _polygon() -> rp.Domain:
    t = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    return rp.Polygon(np.column_stack([2 * np.cos(t), np.sin(t) / 2]))


SHAPES: dict[str, Callable[[], rp.Domain]] = {
    "disc": lambda: rp.Ball([0, 0], 1),
    "ellipse of aspect 4": lambda: rp.Ellipse([0, 0], [2, 0.5]),
    "star of five lobes": lambda: rp.ClosedCurve(_star),
    "the star, from 60 points": lambda: rp.ClosedCurve(
        np.column_stack(_star(np.linspace(0, 2 * np.pi, 61)))
    ),
    "the ellipse, as 100 vertices": _polygon,
}


def _solve(name: str) -> rp.Result:
    return rp.solve(rp.Poisson(2, 0, SHAPES[name]()), TOL, progress=False)


def run() -> list[dict[str, Any]]:
    """Time each shape, from its making to its solution."""
    times = medians({name: partial(_solve, name) for name in SHAPES}, _REPEATS)
    results = {name: _solve(name) for name in SHAPES}
    return [
        {"shape": name, "seconds": times[name], "nodes": len(r.nodes), "converged": r.converged}
        for name, r in results.items()
    ]
