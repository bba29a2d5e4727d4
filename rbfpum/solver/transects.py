"""Data along lines: finding where it is roughest, and weighing what a patch's nodes miss there."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from ..base.arrays import Array, Indices, Mask
from ..base.search import Profile, narrow
from .lattice import ORDER
from .rounding import IN_DATA

#: The samples of a window. Its roughest run, a quarter as long, is the next window.
SAMPLES = 4 * ORDER + 1
#: A narrowing leaves smooth data with 4^-8 of its roughness. Under this part, it is called smooth.
_COLLAPSE = 1e-3
#: Samples for each halving of the distance from a peak.
_PER_OCTAVE = 3
#: A peak must stand this many times above the misfit of a polynomial round it.
_STANDS_OUT = 4
#: The sum below the finest distance is a geometric series, capped so that it stays finite.
_SLOWEST_DECAY = 0.999
#: The octaves over which that series' ratio is measured, and those left out below them, where the
#: place of the peak is not known well enough.
_TAIL_OCTAVES, _BLURRED_OCTAVES = 3, 6


def close_in(
    profile: Profile, first: Array, last: Array, finest: float, ulp: float, samples: int = SAMPLES
) -> tuple[Array, Array]:
    """Return the roughest place between two distances on each line, and the scale of its roughness.

    The scale is about ``finest`` at a pole or a jump, and infinite on a line that is smooth.
    ``ulp`` is the rounding of the coordinates, which makes any steep slope a little rough.
    """
    place, scale = (first + last) / 2, np.full(len(first), np.inf)
    rows, before = np.arange(len(first)), np.zeros(len(first))
    while len(rows):
        t, values, now = narrow(profile, rows, first, last, ORDER, samples)
        slope = np.median(abs(np.diff(values) / np.diff(t)), axis=1)
        noise = IN_DATA * abs(values).max(axis=1) + 2**ORDER * ulp * slope
        rough = (now > _COLLAPSE * before) & (now > noise)
        rows, now, t, values = rows[rough], now[rough], t[rough], values[rough]
        tip = abs(values - np.median(values, axis=1, keepdims=True)).argmax(axis=1)
        place[rows] = t[np.arange(len(rows)), tip]
        if before.any():
            scale[rows] = t[:, 1] - t[:, 0]
        wide = t[:, 1] - t[:, 0] > finest
        rows, before, first, last, samples = rows[wide], now[wide], t[wide, 0], t[wide, -1], SAMPLES
    return place, scale


class Peaks(NamedTuple):
    """Of each peak: the integral that nodes miss, its height, and the power s of a pole t^-s."""

    mass: Array
    height: Array
    power: Array


def _room(profile: Profile, rows: Indices, place: Array, reach: Array, octaves: int) -> Array:
    """Return how far the data goes on both sides of each place, up to ``reach``."""
    t = reach[:, None] * 2.0 ** np.arange(-octaves, 1)
    there = np.isfinite(profile(rows, place[:, None] + t) + profile(rows, place[:, None] - t))
    return np.max(t * np.minimum.accumulate(there, axis=1), axis=1)


def pole_exponent(values: Array, ratio: Array | float) -> Array:
    """Return the s of a pole t^-s, from values [side, line, 3] at distances shrinking by ratio."""
    values = np.nan_to_num(values)
    noise = IN_DATA * abs(values).max(axis=(0, 2)) + np.finfo(float).tiny
    far, near = abs(np.diff(values)).sum(axis=0).T + noise
    return np.log(near / far) / np.log(ratio)


def weigh(
    profile: Profile,
    rows: Indices,
    place: Array,
    reach: Array,
    *,
    degree: int,
    finest: float,
    seen: Array | float,
    slope: bool = False,
    sharp: Mask | bool = True,
) -> Peaks:
    """Weigh what lies between the two middle Gauss points of a patch that is centred on each place.

    The polynomial through those points stands for what the nodes see. Of the rest, a level of
    ``seen`` times its misfit elsewhere is also taken as seen. With ``slope``, it is the
    derivative of the data that is weighed. A place that is not ``sharp`` is at most beside a pole.
    """
    nodes = leggauss(degree)[0]
    gap, nearest = abs(nodes).min(), finest * 2**_BLURRED_OCTAVES
    # A smaller patch is weighed at this size, and the result is scaled down.
    least = nearest * 2 ** (2 * _TAIL_OCTAVES) / gap
    octaves = round(np.log2(gap * max(reach.max(), least) / nearest)) + 1
    room = _room(profile, rows, place, np.maximum(reach, least), octaves) / (1 + slope / 4)
    reach, shrink = np.maximum(room, least / 2), np.minimum(reach / least, 1)
    # Lines with less to cover take shorter steps, so that all end at the same distance.
    edges = gap * (nearest / gap / reach[:, None]) ** np.linspace(0, 1, _PER_OCTAVE * octaves + 1)
    middles, widths = np.sqrt(edges[:, 1:] * edges[:, :-1]), -np.diff(edges) * reach[:, None]

    def data(xi: Array) -> Array:
        def at(stretch: float) -> Array:
            return profile(rows, place[:, None] + stretch * reach[:, None] * xi)

        return (at(1.25) - at(0.75)) / (reach[:, None] * xi / 2) if slope else at(1)

    series = np.linalg.solve(legvander(nodes, degree - 1), np.nan_to_num(data(nodes)).T).T

    def misfit(xi: Array, values: Array) -> Array:
        fitted = (legvander(xi, degree - 1) @ series[:, :, None])[..., 0]
        return np.nan_to_num(abs(values - fitted))

    between = (nodes[1:] + nodes[:-1]) / 2
    between = between[abs(between) > gap]
    level = np.median(misfit(between, data(between)), axis=1, keepdims=True)
    level += IN_DATA * abs(series).sum(axis=1, keepdims=True)
    values = np.array([data(middles), data(-middles)])
    sides = np.array([misfit(middles, values[0]), misfit(-middles, values[1])])
    height = sides.max(axis=(0, 2))
    parts = np.maximum(sides - seen * level, 0).sum(axis=0) * widths

    # Towards a pole each part is a fixed fraction of the last, which gives the rest of the sum.
    shorter = edges[:, 1] / edges[:, 0]
    back = _PER_OCTAVE * _TAIL_OCTAVES
    last_three = values[..., [-1 - 2 * back, -1 - back, -1]]
    power = sharp * np.clip(pole_exponent(last_three, shorter**-back), 0, 1)
    ratio = np.minimum(shorter ** (1 - power), _SLOWEST_DECAY)
    mass = (parts.sum(axis=1) + parts[:, -1] * ratio / (1 - ratio)) * shrink ** (1 - power)
    real = (height > _STANDS_OUT * level[:, 0]) & (room >= least / 2)
    return Peaks(mass * real, height, power)
