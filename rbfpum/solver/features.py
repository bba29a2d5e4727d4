"""Finding spikes, poles and steps of the data inside the domain."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..base.arrays import Array, Indices, Mask, tensor
from ..equation.fields import Field
from ..equation.materials import Material
from ..geometry.domains import Domain
from .jumps import FINEST, find_jumps
from .lattice import ORDER, lattice, sample
from .rounding import IN_DATA, LEAST_FEATURE
from .transects import pole_exponent

#: The lattice is cut into about this many blocks, each with one candidate, so that a strong
#: feature cannot crowd out the weak ones.
_BLOCKS = 512
#: Roughness of f is probed if, times size² / a, it is this many times tol. A feature as narrow as
#: the lattice moves u by far less than that product.
_SOURCE_MATTERS = 10
#: Only this many of the roughest candidates are climbed, since a climb costs many samples.
_CLIMBED = 48
#: A climb halves its step this many times, and so closes in by a factor of 32.
_HALVINGS = 5
#: f has a pole if it grows by this factor on each of two further climbs. A spike levels off.
_POLE_GROWTH = 2
#: The least exponent given to a cusp, whose height is divided by the exponent squared.
_LEAST_POWER = 0.05
#: Other data is searched for jumps where it is this rough, beside its size. Less may be noise.
_WORTH_A_WARNING = 1e-3


def _rough_windows(values: Array, grid: Array, steps: Array) -> tuple[Array, Array]:
    """Return the roughest run of lattice points in each block, and its high-order difference."""
    dim = values.ndim
    side = max(2, round((values.size / _BLOCKS) ** (1 / dim)))
    blocks = -(-np.array(values.shape) // side)
    rough = np.zeros((dim, *(blocks * side)))
    for axis in range(dim):
        jump = abs(np.diff(values, ORDER, axis=axis))
        first = values[tuple(map(slice, jump.shape))]
        rough[axis][tuple(map(slice, jump.shape))] = np.where(jump > IN_DATA * abs(first), jump, 0)
    shaped = rough.reshape(dim, *(n for count in blocks for n in (count, side)))
    flat = shaped.transpose(*range(1, 2 * dim, 2), *range(0, 2 * dim + 1, 2)).reshape(
        blocks.prod(), -1
    )
    score = flat.max(axis=1)
    chosen = np.argsort(-score)[: np.count_nonzero(score)]
    axes, *within = np.unravel_index(flat.argmax(axis=1)[chosen], (dim, *[side] * dim))
    start = grid[tuple(side * np.array(np.unravel_index(chosen, blocks)) + within)]
    return start[:, None] + np.arange(ORDER + 1)[:, None] * steps[axes][:, None], score[chosen]


def _stranded(inside: Mask) -> Mask:
    """Mark lattice points in parts of the domain too thin to hold a whole run of them."""
    covered = np.zeros_like(inside)
    for axis in range(inside.ndim):
        starts = minimum_filter1d(inside, ORDER + 1, axis, mode="constant")
        covered |= maximum_filter1d(starts, ORDER + 1, axis)
    return inside & ~covered


def _outlier(values: Array) -> Indices:
    """Return the column of each row that lies furthest from the row's middle value."""
    known = np.isfinite(values).sum(axis=1)
    middle = np.sort(values, axis=1)[np.arange(len(values)), known // 2, None]
    return np.nan_to_num(abs(values - middle), nan=-1).argmax(axis=1)


def _climb(field: Field, domain: Domain, points: Array, steps: Array) -> tuple[Array, Array]:
    """Move from the skirts of spikes towards their tips; also return the typical size there."""
    pattern = tensor(*[np.array([0.0, -1, 1, -0.5, 0.5])] * domain.dim) @ steps
    for halvings in range(_HALVINGS):
        trial = points[:, None] + pattern / 2**halvings
        values = sample(field, domain, trial)
        points = trial[np.arange(len(trial)), _outlier(values)]
    return points, np.median(abs(values), axis=1)


def _poles(material: Material, points: Array, size: Array, steps: Array) -> Array:
    """Climb on, and return where f keeps growing."""
    sizes = size[:, None]
    for stage in (1, 2):
        finer = steps / 2 ** (_HALVINGS * stage)
        points, larger = _climb(material.f, material.domain, points, finer)
        growing = (larger > _POLE_GROWTH * sizes[:, -1]) & (sizes[:, -1] > 0)
        points, sizes = points[growing], np.column_stack([sizes, larger])[growing]
        if not len(points):
            return np.empty((0, material.domain.dim + 2))
    radius = np.linalg.norm(finer[0]) / 2 ** (_HALVINGS - 1)
    power = np.maximum(2 - pole_exponent(sizes[None], 2**_HALVINGS), _LEAST_POWER)
    a = material.conductivity(points).min(axis=1)
    strength = sizes[:, -1] * radius ** (2 - power) / power**2 / a
    return np.column_stack([points, strength, power])


def _sharpest(field: Field, domain: Domain, windows: Array) -> tuple[Array, Indices]:
    """Return the point of each window at which a field changes most sharply; and which jump."""
    start, end = windows[:, 0], windows[:, -1]
    lengths = np.linalg.norm(end - start, axis=1)
    ways = (end - start) / lengths[:, None]

    def profile(lines: Indices, t: Array) -> Array:
        return sample(field, domain, start[lines, None] + t[..., None] * ways[lines, None])

    least = LEAST_FEATURE * abs(sample(field, domain, windows)).max(axis=1)
    brackets, jumping = find_jumps(profile, 0 * lengths, lengths, least, domain, (FINEST, 1920))
    return start + brackets[:, 1:] * ways, jumping


class Features(NamedTuple):
    """What a search of the domain finds.

    ``points`` are where the data is roughest. At a pole of f, u has a cusp c r^k, which ``poles``
    gives as a row (x, c, k). ``windows`` has, for each field that varies, the runs of lattice
    points on which it is rough. ``silent`` says that f is a function, and zero at every sample.
    ``jumps`` has a point at which f, b or c jumps, by its name.
    """

    points: Array
    poles: Array
    windows: dict[Field, Array]
    silent: bool
    jumps: dict[str, Array]


def interior_features(material: Material, tol: float, derived: bool) -> Features:
    """Search the data on a lattice, and on a finer one if the first shows it as constant.

    ``derived`` says that f comes from a formula for u, and so is as the user meant it.
    """
    domain, fields = material.domain, material.varying
    found, poles = [np.empty((0, domain.dim))], np.empty((0, domain.dim + 2))
    first = lattice(domain) if fields else (found[0], found[0])
    rough, jumps, silent = {}, {}, False
    for field in fields:
        grid, steps = first
        values = sample(field, domain, grid)
        if field is fields[0]:
            found.append(grid[_stranded(np.isfinite(values))])
        known = values[np.isfinite(values)]
        if len(known) and not np.ptp(known) and not (field is material.f and derived):
            grid, steps = lattice(domain, closer=True)
            values = sample(field, domain, grid)
            silent |= field is material.f and not np.any(abs(values) > 0)
        windows, score = _rough_windows(values, grid, steps)
        rough[field] = windows
        if not len(windows):
            continue
        if field is material.f and material.least_a:
            matters = score * domain.size**2 > _SOURCE_MATTERS * tol * material.least_a
        else:
            matters = score > LEAST_FEATURE * np.nanmax(abs(values))
        rough[field] = windows[matters]
        found.append(windows[matters].reshape(-1, domain.dim))
        tips, size = _climb(field, domain, windows[:_CLIMBED, ORDER // 2], steps)
        found.append(tips)
        if field is material.f and matters.any():
            poles = _poles(material, tips, size, steps)
        if field in material.a:
            places, is_jump = _sharpest(field, domain, windows)
            if len(is_jump):
                raise ValueError(
                    f"a jumps at {domain.name_of(places[is_jump][0])}; name the regions, as in "
                    "a=rp.Piecewise([(region, 10)], default=1), so that the flux is kept continuous"
                )
            found.append(places)
        elif not (field is material.f and derived):
            large = score > _WORTH_A_WARNING * np.nanmax(abs(values))
            places, is_jump = _sharpest(field, domain, windows[large][:_CLIMBED])
            if len(is_jump):
                jumps[field.name] = places[is_jump][0]
    return Features(np.vstack(found), poles, rough, silent, jumps)
