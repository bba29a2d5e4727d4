"""Scattered data as users have it: layouts of points in the unit cube, and values for them."""

import warnings
from collections.abc import Callable

import numpy as np
from matplotlib import cbook
from scipy.interpolate import RBFInterpolator

import rbfpum as rp
from rbfpum.base.arrays import Array, tensor

Rng = np.random.Generator
#: The places at which a fit is tested.
TARGETS = 2000


def _in_space(points: Array) -> Array:
    """Return x, y and z, where those that the points lack are constant."""
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])], constant_values=0.4).T


def franke(points: Array) -> Array:
    """Franke's two hills and a hollow, which in space fade with z."""
    x, y, z = 9 * _in_space(points)
    hills = 0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
    hills += 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
    hollow = 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    ramp = 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
    return ramp + (hills - hollow) * np.exp(-((z - 3.6) ** 2) / 12)


def wave(points: Array) -> Array:
    x, y, z = _in_space(points)
    return np.sin(3 * x + z) * np.cos(4 * y) + x * z


def cliff(points: Array) -> Array:
    x, y, z = _in_space(points)
    return (x + 0.3 * y + 0.1 * z > 0.62) + 0.2 * x


VALUES = {"Franke": franke, "wave": wave, "cliff": cliff}


def _grid(*counts: int) -> Array:
    return tensor(*(np.linspace(0, 1, n) for n in counts))


def _with_gaps(rng: Rng) -> Array:
    grid, holes = _grid(45, 45), zip(rng.random((6, 2)), rng.uniform(0.05, 0.15, 6))
    return grid[np.all([np.hypot(*(grid - x).T) > radius for x, radius in holes], axis=0)]


def _clusters(rng: Rng, width: float) -> Array:
    centres = rng.uniform(0.1, 0.9, (20, 2))
    return centres[rng.integers(20, size=1500)] + width * rng.normal(size=(1500, 2))


def _winding_tracks(rng: Rng) -> Array:
    x, y = _grid(200, 8).T
    return np.column_stack([x, y + 0.02 * np.sin(9 * x + 20 * y + 6 * rng.random())])


def _boreholes(rng: Rng) -> Array:
    return np.column_stack([np.repeat(rng.random((25, 2)), 60, axis=0), _grid(25, 60)[:, 1]])


def _sphere(rng: Rng, n: int) -> Array:
    ways = rng.normal(size=(n, 3))
    return 0.5 + 0.5 * ways / np.linalg.norm(ways, axis=1, keepdims=True)


def _torus(rng: Rng, n: int) -> Array:
    s, t = rng.uniform(0, 2 * np.pi, (2, n))
    ring = 0.35 + 0.12 * np.cos(t)
    return 0.5 + np.column_stack([ring * np.cos(s), ring * np.sin(s), 0.12 * np.sin(t)])


def _in_its_box(make: Callable[[Rng], Array]) -> Callable[[Rng], tuple[Array, Array]]:
    def layout(rng: Rng) -> tuple[Array, Array]:
        x = make(rng)
        return x, rng.uniform(x.min(axis=0), x.max(axis=0), (TARGETS, x.shape[1]))

    return layout


#: Each makes points and targets. Those fill the points' box, gaps and all, or else their surface.
LAYOUTS = {
    "random, on a line": _in_its_box(lambda rng: rng.random((300, 1))),
    "random, in the plane": _in_its_box(lambda rng: rng.random((1500, 2))),
    "random, in space": _in_its_box(lambda rng: rng.random((1500, 3))),
    "grid with gaps": _in_its_box(_with_gaps),
    "loose clusters": _in_its_box(lambda rng: _clusters(rng, 0.04)),
    "tight clusters": _in_its_box(lambda rng: _clusters(rng, 0.003)),
    "5 tracks": _in_its_box(lambda rng: _grid(300, 5)),
    "16 tracks": _in_its_box(lambda rng: _grid(100, 16)),
    "winding tracks": _in_its_box(_winding_tracks),
    "boreholes": _in_its_box(_boreholes),
    "sphere": lambda rng: (_sphere(rng, 1500), _sphere(rng, TARGETS)),
    "torus": lambda rng: (_torus(rng, 1500), _torus(rng, TARGETS)),
}


def against_the_global_spline(layout: str, seed: int) -> Array:
    """Return our RMS error over that of SciPy's global thin-plate spline, for each of VALUES."""
    points, targets = LAYOUTS[layout](np.random.default_rng(seed))
    values, truth = (np.column_stack([f(x) for f in VALUES.values()]) for x in (points, targets))
    with warnings.catch_warnings():  # beside a gap, the cliff makes any spline swing
        warnings.filterwarnings("ignore", "the fit swings")
        fits = rp.interpolate(points, values, progress=False), RBFInterpolator(points, values)
    ours, theirs = (np.linalg.norm(fit(targets) - truth, axis=0) for fit in fits)
    return ours / theirs


def terrain(known: float) -> tuple[Array, Array, Array, Array]:
    """Return a random part of the Jacksboro elevations, and the rest: points and heights of each.

    They are from the Shuttle Radar Topography Mission, as shipped with matplotlib.
    """
    heights = np.asarray(cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"], float)  # type: ignore[index]
    points = tensor(*(np.arange(n, dtype=float) for n in heights.shape))
    given = np.random.default_rng(0).random(len(points)) < known
    return points[given], heights.ravel()[given], points[~given], heights.ravel()[~given]
