"""rp.interpolate beside SciPy and ferreus-rbf: its speed, its growth, and awkward layouts."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from time import perf_counter
from typing import Any

import ferreus_rbf
import numpy as np
from ferreus_rbf.interpolant_config import InterpolantSettings, RBFKernelType
from scipy.interpolate import CloughTocher2DInterpolator, RBFInterpolator

import rbfpum as rp
from rbfpum.base.arrays import Array

from ..alone import peak_megabytes
from ..problems.samples import LAYOUTS, VALUES, against_the_global_spline, franke, terrain
from ..timing import medians, seconds

_SEEDS = 5
#: A program that takes more seconds than this is timed only once.
_SLOW = 10


def _ferreus(points: Array, values: Array) -> Callable[[Array], Array]:
    """One global cubic spline, by the fast multipole method, to its default tolerance."""
    settings = InterpolantSettings(RBFKernelType.Cubic)
    return ferreus_rbf.RBFInterpolator(points, values[:, None], settings).evaluate


_PROGRAMS: dict[str, Any] = {
    "rp.interpolate": partial(rp.interpolate, progress=False),
    "SciPy, 50 neighbours": partial(RBFInterpolator, neighbors=50),
    "the same, quintic": partial(RBFInterpolator, neighbors=50, kernel="quintic"),
    "Clough-Tocher": CloughTocher2DInterpolator,
    "ferreus-rbf": _ferreus,
}


def _smooth(n: int, dim: int) -> tuple[Array, Array, Array, Array]:
    points, targets = np.random.default_rng(0).random((2, n, dim))
    return points, franke(points), targets, franke(targets)


def _race(name: str, points: Array, values: Array, targets: Array, truth: Array) -> dict[str, Any]:
    """Time fit and evaluation together. Clough-Tocher is judged only where it has a value."""
    errors = {}

    def job(who: str) -> None:
        found = _PROGRAMS[who](points, values)(targets).ravel()
        errors[who] = float(np.sqrt(np.nanmean((found - truth) ** 2)))

    able = [who for who in _PROGRAMS if who != "Clough-Tocher" or points.shape[1] == 2]
    times = {who: seconds(partial(job, who)) for who in able}
    times |= medians({who: partial(job, who) for who in able if times[who] < _SLOW}, repeats=3)
    size = {"points": len(points), "targets": len(targets)}
    return {"data": name, **size, "seconds": times, "error": errors}


def _alone(n: int) -> dict[str, Any]:
    points, values, targets, truth = _smooth(n, 2)
    clock = perf_counter()
    fit = rp.interpolate(points, values, progress=True)
    found = fit(targets)
    spent, error = perf_counter() - clock, float(np.sqrt(np.mean((found - truth) ** 2)))
    small = rp.interpolate(points[:1000], values[:1000])
    calls = medians({"large": partial(fit, 0.3, 0.6), "small": partial(small, 0.3, 0.6)}, 50)
    return {
        "points": n,
        "seconds": spent,
        "megabytes": peak_megabytes(),
        "error": error,
        "one place, over that of a fit to 1,000": calls["large"] / calls["small"],
    }


def _costly() -> dict[str, float]:
    """Time the fit to 10,000 points: plain, smoothed, and in 50 clusters of width 1e-7."""
    rng = np.random.default_rng(0)
    even = rng.random((10_000, 2))
    clustered = np.repeat(even[:50], 200, axis=0) + rng.normal(0, 1e-7, even.shape)
    noisy = franke(even) + rng.normal(0, 0.02, len(even))
    fit = partial(rp.interpolate, progress=False)
    jobs: dict[str, Callable[[], object]] = {
        "plain": partial(fit, even, franke(even)),
        "smoothed": partial(fit, even, noisy, smoothing="auto"),
        "clusters": partial(fit, clustered, franke(clustered)),
    }
    return medians(jobs, repeats=3)


def run() -> dict[str, Any]:
    """Measure each. Growth is measured in processes of their own, so that memory can be read."""
    os.environ["RAYON_NUM_THREADS"] = "1"  # for ferreus-rbf
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        growth = list(pool.map(_alone, (100_000, 1_000_000)))
    races = [
        _race("smooth, in the plane", *_smooth(100_000, 2)),
        _race("smooth, in space", *_smooth(20_000, 3)),
        _race("terrain, 30% known", *terrain(0.3)),
        _race("terrain, 70% known", *terrain(0.7)),
    ]
    layouts = {}
    for layout in LAYOUTS:
        ratios = [against_the_global_spline(layout, seed) for seed in range(_SEEDS)]
        layouts[layout] = dict(zip(VALUES, np.max(ratios, axis=0).tolist()))
    return {
        "races": races,
        "growth": growth,
        "costly": _costly(),
        "layouts": layouts,
        "seeds": _SEEDS,
    }
