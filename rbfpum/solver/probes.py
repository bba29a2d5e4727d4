"""Looking at the data far more finely than the first nodes do, to find what they would miss."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..base.arrays import Array, Mask, tensor
from ..base.checks import show
from ..equation.fields import Field
from ..equation.problems import Elliptic
from ..geometry.domains import Domain
from ..geometry.faces import Curve
from ..geometry.window import Window
from .layout import CLEARANCE

_SAMPLES = {1: 2**14, 2: 256**2, 3: 64**3}
_BOUNDARY_SAMPLES = 8192
_ORDER = 8
_BLOCKS = 512
_ZOOMED = 48
_HALVINGS = 5


class Probes(NamedTuple):
    """Points at which a solution must also satisfy the equation and the boundary conditions.

    ``poles`` lists the places where f is unbounded, as :func:`_poles` returns them.
    """

    interior: Array
    boundary: Array
    normals: Array
    poles: Array


def _lattice(domain: Domain) -> tuple[Array, Array]:
    """Return a grid ``(..., dim)`` and its steps, sheared so that no straight feature slips by."""
    extent = domain.upper - domain.lower
    spacing = (extent.prod() / _SAMPLES[domain.dim]) ** (1 / domain.dim)
    counts = np.clip(np.round(extent / spacing), 2 * _ORDER, _SAMPLES[domain.dim] // 16).astype(int)
    shear = np.roll(np.diag(0.9 / counts), 1, axis=1) * (domain.dim > 1)
    steps = (np.eye(domain.dim) + shear) * extent / counts
    index = tensor(*(np.arange(n) + 0.0571 for n in counts))
    return (domain.lower + index @ steps).reshape(*counts, -1), steps


def _sample(field: Field, domain: Domain, points: Array, clearance: float = CLEARANCE) -> Array:
    """Return the field at points ``(..., dim)``, with NaN outside the domain or at its edge."""
    x = points.reshape(-1, domain.dim)
    inside = domain.well_inside(x, clearance * np.min(domain.upper - domain.lower))
    values = np.full(len(x), np.nan)
    for i in range(0, len(x), 8192):
        rows = i + np.flatnonzero(inside[i : i + 8192])
        values[rows] = field(x.take(rows, axis=0))
    return values.reshape(points.shape[:-1])


def _rough_windows(values: Array, grid: Array, steps: Array) -> tuple[Array, Array]:
    """Return the roughest run of lattice points in each block, and its high-order difference."""
    dim = values.ndim
    side = max(2, round((values.size / _BLOCKS) ** (1 / dim)))
    blocks = -(-np.array(values.shape) // side)
    rough = np.zeros((dim, *(blocks * side)))
    for axis in range(dim):
        jump = abs(np.diff(values, _ORDER, axis=axis))
        first = values[tuple(map(slice, jump.shape))]
        rough[axis][tuple(map(slice, jump.shape))] = np.where(jump > 1e-12 * abs(first), jump, 0)
    shaped = rough.reshape(dim, *(n for count in blocks for n in (count, side)))
    flat = shaped.transpose(*range(1, 2 * dim, 2), *range(0, 2 * dim + 1, 2)).reshape(
        blocks.prod(), -1
    )
    score = flat.max(axis=1)
    chosen = np.argsort(-score)[: np.count_nonzero(score)]
    axes, *within = np.unravel_index(flat.argmax(axis=1)[chosen], (dim, *[side] * dim))
    start = grid[tuple(side * np.array(np.unravel_index(chosen, blocks)) + within)]
    return start[:, None] + np.arange(_ORDER + 1)[:, None] * steps[axes][:, None], score[chosen]


def _stranded(inside: Mask) -> Mask:
    """Mark lattice points in parts of the domain too thin to hold a whole run of them."""
    covered = np.zeros_like(inside)
    for axis in range(inside.ndim):
        starts = minimum_filter1d(inside, _ORDER + 1, axis, mode="constant")
        covered |= maximum_filter1d(starts, _ORDER + 1, axis)
    return inside & ~covered


def _outlier(values: Array) -> Array:
    """Return the column of each row that lies furthest from the row's middle value."""
    known = np.isfinite(values).sum(axis=1)
    middle = np.sort(values, axis=1)[np.arange(len(values)), known // 2, None]
    return np.nan_to_num(abs(values - middle), nan=-1).argmax(axis=1)


def _climb(field: Field, domain: Domain, points: Array, steps: Array) -> tuple[Array, Array]:
    """Move from the skirts of spikes towards their tips; also return the typical size there."""
    pattern = tensor(*[np.array([0.0, -1, 1, -0.5, 0.5])] * domain.dim) @ steps
    for halvings in range(_HALVINGS):
        trial = points[:, None] + pattern / 2**halvings
        values = _sample(field, domain, trial)
        points = trial[np.arange(len(trial)), _outlier(values)]
    return points, np.median(abs(values), axis=1)


def _poles(problem: Elliptic, points: Array, size: Array, steps: Array) -> Array:
    """Climb on, and return where f keeps growing. There u has a cusp c r^k, given as (x, c, k)."""
    for stage in (1, 2):
        finer = steps / 2 ** (_HALVINGS * stage)
        points, larger = _climb(problem.f, problem.domain, points, finer)
        growing = (larger > 2 * size) & (size > 0)
        points, growth, size = points[growing], larger[growing] / size[growing], larger[growing]
        if not len(points):
            break
    radius = np.linalg.norm(finer[0]) / 2 ** (_HALVINGS - 1)
    power = np.maximum(2 - np.log2(growth) / _HALVINGS, 0.05)
    strength = size * radius ** (2 - power) / power**2 / problem.a(points)
    return np.column_stack([points, strength, power])


def _steepest(a: Field, domain: Domain, windows: Array) -> Array:
    """Close in on the sharpest change of a along each window, and refuse a jump."""
    rows, change = np.arange(len(windows)), np.zeros(len(windows))
    for _ in range(8):
        values = _sample(a, domain, windows)
        rises = np.diff(values, axis=1)
        at = _outlier(rises)
        before, change = change, abs(rises[rows, at])
        windows = np.linspace(windows[rows, at], windows[rows, at + 1], _ORDER + 1, axis=1)
    resolved = np.linalg.norm(windows[:, -1] - windows[:, 0], axis=1) > 8 * domain.ulp
    least = np.where(resolved, 1e-10, 1e-6) * abs(values[rows, at])
    jumps = (change > 0.6 * before) & (change > least)
    if jumps.any():
        raise ValueError(
            f"a jumps at {show(windows[jumps.argmax(), 0])}, and interfaces between materials "
            "are not supported; smooth the step, for example with tanh"
        )
    return windows[np.isfinite(change), 0]


def _interior(problem: Elliptic, tol: float) -> tuple[Array, Array]:
    domain = problem.domain
    found, poles = [np.empty((0, domain.dim))], np.empty((0, domain.dim + 2))
    fields = [f for f in (problem.f, problem.a, *problem.b, problem.c) if f.constant is None]
    grid, steps = _lattice(domain) if fields else (found[0], found[0])
    for field in fields:
        values = _sample(field, domain, grid)
        if field is fields[0]:
            found.append(grid[_stranded(np.isfinite(values))])
        windows, score = _rough_windows(values, grid, steps)
        if not len(windows):
            continue
        if field is problem.f and problem.a.constant:
            matters = score * domain.size**2 > 10 * tol * problem.a.constant
        else:
            matters = score > 1e-9 * np.nanmax(abs(values))
        found.append(windows[matters].reshape(-1, domain.dim))
        tips, size = _climb(field, domain, windows[:_ZOOMED, _ORDER // 2], steps)
        found.append(tips)
        if field is problem.f and matters.any():
            poles = _poles(problem, tips, size, steps)
        if field is problem.a:
            found.append(_steepest(field, domain, windows))
    return np.vstack(found), poles


def _along(problem: Elliptic, curve: Curve, n: int, tol: float) -> tuple[Array, Array]:
    """Sample a curve: thinly, but at all n points where its conditions are rough or change."""
    points, normals = curve.sample((np.arange(n) + 0.5) / n)
    conditions = problem.conditions
    which = conditions.locate(points)
    alpha = conditions.alpha(points, which)
    flux = conditions.beta[which] * problem.a(points) / problem.domain.size
    in_u = conditions.value(points, normals, which) / (abs(alpha) + flux)
    rough = abs(np.diff(in_u, _ORDER)) > 0.01 * tol + 1e-12 * abs(in_u).max()
    for data in (which, alpha):
        rough |= abs(np.diff(data, _ORDER)) > 1e-9 * abs(data).max()
    keep = (np.convolve(rough, np.ones(_ORDER + 1)) > 0) | (np.arange(n) % 32 == 8)
    return points[keep], normals[keep]


def _layers(problem: Elliptic, points: Array, normals: Array, tol: float) -> Array:
    """Look inward from the boundary for layers of f that are thinner than the lattice."""
    domain = problem.domain
    if problem.f.constant is not None:
        return points[:0]
    depths = np.min(domain.upper - domain.lower) * 0.25 ** np.arange(2, 14)
    x = points[:, None] - depths[:, None] * normals[:, None]
    clearance = 0 if problem.a.constant else CLEARANCE
    change = abs(np.diff(_sample(problem.f, domain, x, clearance), axis=1))
    # A source of some depth moves u by about depth², or by depth × size beside a flux wall.
    flux = problem.conditions.beta[problem.conditions.locate(points)][:, None]
    effect = change[:, 1:] * depths[2:] * np.maximum(depths[2:], flux * domain.size)
    rough = change[:, 1:] > 0.5 * change[:, :-1]
    return x[:, 2:][rough & (effect > 0.01 * tol * problem.a(points)[:, None])]


def find_probes(problem: Elliptic, tol: float) -> Probes:
    """Return the places where the data is roughest, inside and on the boundary."""
    faces = problem.domain.faces
    curves = [face for face in faces if isinstance(face, Curve)]
    spacing = sum(curve.length for curve in curves) / _BOUNDARY_SAMPLES
    samples = [_along(problem, c, int(c.length / spacing) + 2 * _ORDER, tol) for c in curves]
    samples = samples or [face.sample((np.arange(48) + 0.5) / 48) for face in faces]
    points, normals = (np.vstack(part) for part in zip(*samples))
    step = 1 + len(points) // 300
    layers = _layers(problem, points[::step], normals[::step], tol)
    rough, poles = _interior(problem, tol)
    return Probes(np.vstack([rough, layers]), points, normals, poles)


def require_unique_solution(problem: Elliptic) -> None:
    """Refuse a problem in which, on some connected part, adding a constant changes nothing."""
    domain, conditions = problem.domain, problem.conditions
    if not conditions.beta.any():
        return
    whole = Window(domain, domain.lower - domain.size, domain.upper + domain.size)
    free = {part: conditions.sample(face)[0] for face, part in zip(whole.faces, whole.labels)}
    for face, part in zip(whole.faces, whole.labels):
        x = conditions.sample(face)
        if conditions.alpha(x, conditions.locate(x)).any():
            free.pop(part, None)
    if free and problem.c.constant != 0:
        grid = _lattice(domain)[0].reshape(-1, domain.dim)
        for part in set(whole.part_of(grid[abs(_sample(problem.c, domain, grid)) > 0])):
            free.pop(part, None)
    if free:
        raise ValueError(
            f"g makes a pure Neumann problem on the part of the domain at "
            f"{show(next(iter(free.values())))}, so u is fixed only up to a constant; give some "
            "of its boundary a Dirichlet or Robin condition, or make c positive"
        )
