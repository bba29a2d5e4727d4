"""The functions that a solution is made of at a corner, round a hole, and along an edge in space.

A function's *order* says how soon it is needed: that of r^λ is λ, and the others are ranked on the
same scale. Each kind lists its ``orders``, rising, and a patch takes the first ``count`` functions.
"""

import cmath
import math
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..geometry.faces import SAME_ANGLE, Segment
from .rounding import SOLVE_DECIMALS

#: The order of a hole's function z^-k is this times k, as each is a few times smaller than
#: the last. No patch takes more of them than the second figure.
_ORDER_OF_A_POLE, _MOST_POLES = 0.8, 40
#: A ball has at most so many charges, this part of its radius from its centre.
_MOST_CHARGES, _CHARGE_SHELL = 64, 0.02
#: Multiples of the first two inverse powers of this number fill a square evenly.
_PLASTIC = 1.324717957244746
#: The powers of the distance along an edge that multiply each function of its cross-section.
_POWERS_ALONG = 4
#: A point on a wall is taken to be this far from it, so that no angle is 0 / 0.
_ON_A_WALL = 1e-40


class Sites(NamedTuple):
    """Points, with the operator ``zeroth u + first·grad u + Σ second_k ∂_k² u`` to apply at each.

    ``inside`` has the same points, but moved onto their own bank if they lie on a slit.
    """

    points: Array
    inside: Array
    zeroth: Array
    first: Array
    second: Array


class Frame(NamedTuple):
    """The middle of a patch, and its half-widths, by which it measures distances."""

    centre: Array
    half: Array

    def scales(self, stretch: Array) -> Array:
        """Return the factors that stretch each axis, and make the patch's longest half-width 1."""
        return stretch / (stretch * self.half).max()


class Term(NamedTuple):
    """The real or the imaginary part of φ(z) conj(z)^bars.

    With m the whole number nearest to the power μ, φ = (z^μ - z^m) / (μ - m). A patch has z^m
    already, so that adds just z^μ. It stays well apart from the polynomials as μ nears m, and
    ends as z^m log z, which is what the solution has there. Between materials μ may be complex.
    """

    order: float
    power: complex
    bars: int
    imaginary: bool


def _complex(points: Array) -> Array:
    return np.ascontiguousarray(points, dtype=float).view(complex)[:, 0]


def stretched_way(heading: float, stretch: Array) -> complex:
    """Return, as x + iy, what a unit step along a heading becomes when the axes are stretched."""
    return complex(stretch[0] * math.cos(heading), stretch[1] * math.sin(heading))


def _powers(z: Array, highest: int) -> Array:
    """Return 1, z, z², ... as rows."""
    return np.array([*accumulate([z] * highest, np.multiply, initial=np.ones_like(z))])


@dataclass(frozen=True, eq=False)
class Corner:
    """A wedge at ``place``, which opens anticlockwise from the direction ``heading``.

    The boundary may also run straight on there, and only its condition change. ``jump`` says that
    u itself jumps. The functions have their branch cut opposite the wedge, and ``beyond`` holds
    the stretches of that cut which lie in the material again. They are functions of z = x + iy
    after each axis is multiplied by its ``stretch``, which makes the material isotropic.
    """

    place: Array
    heading: float
    opening: float
    terms: tuple[Term, ...]
    jump: bool = False
    beyond: tuple[Segment, ...] = ()
    material: int = 0
    stretch: Array = field(default_factory=lambda: np.ones(2))

    @cached_property
    def orders(self) -> Array:
        """The order of each function."""
        return np.array([term.order for term in self.terms])

    @property
    def is_straight(self) -> bool:
        """Whether the boundary runs straight on, so that this may lie part way along a face."""
        return abs(self.opening - np.pi) < SAME_ANGLE

    @cached_property
    def _ways(self) -> list[complex]:
        """The directions of the first side and of the bisector, once they are stretched."""
        ways = (stretched_way(self.heading + t * self.opening, self.stretch) for t in (0, 0.5))
        return [way / abs(way) for way in ways]

    def _angle(self, points: Array) -> Array:
        return np.angle(_complex((points - self.place) * self.stretch) / self._ways[1] + 0j)

    def _log(self, z: Array, sites: Sites) -> Array:
        angle = self._angle(sites.points) * (z != 0)
        banks = abs(angle) > np.pi - SAME_ANGLE
        if banks.any():
            other = self._angle(sites.inside[banks]) * angle[banks] < 0
            angle[banks] -= 2 * np.pi * np.sign(angle[banks]) * other
        angle += abs(cmath.phase(self._ways[1] / self._ways[0]))
        return np.log(np.maximum(abs(z), np.finfo(float).tiny)) + 1j * angle

    def apply(self, count: int, frame: Frame, sites: Sites) -> Array:
        """Return the operator on each function, a row for each. At the tip, slopes count as 0."""
        scales, turn = frame.scales(self.stretch), self._ways[0].conjugate()
        z: Any = _complex((sites.points - self.place) * scales) * turn
        log, terms, off_tip = self._log(z, sites), self.terms[:count], z != 0
        # The operator is: drift ∂ + conj(drift) ∂̄ + laplace ∂∂̄ + skew ∂² + conj(skew) ∂̄².
        drift = _complex(sites.first * scales) * turn * off_tip
        xx, yy = (sites.second * scales**2).T * off_tip
        laplace, skew = 2 * (xx + yy), (xx - yy) * turn**2
        skewed = np.any(abs(skew) > 10.0**-SOLVE_DECIMALS * abs(laplace))
        whole = _powers(z, round(max(term.power.real for term in terms)))
        inverse = off_tip / np.where(off_tip, z, 1)
        bars = _powers(z.conj(), max(term.bars for term in terms))
        sloped = skewed or drift.any() or len(bars) > 1

        @cache
        def growth(excess: complex) -> Any:
            return np.expm1(excess * log) / excess if excess else log

        @cache
        def applied(power: complex, q: int) -> Array:
            m = round(power.real)
            rise = growth(complex(round(power.real - m, SOLVE_DECIMALS), power.imag))
            if power and not m:  # the least positive number, to a small power, is far from 0
                rise = np.where(off_tip, rise, -1 / power)
            phi = whole[m] * rise
            row = sites.zeroth * phi * bars[q] if q else sites.zeroth * phi
            if sloped:
                lower = whole[m - 1] if m else inverse
                slope = lower * (1 + power * rise)
                row += drift * slope * bars[q]
                if q:
                    row += q * bars[q - 1] * (drift.conj() * phi + laplace * slope)
                if skewed:
                    row += skew * bars[q] * inverse * ((power - 1) * slope + m * lower)
                    row += skew.conj() * phi * q * (q - 1) * bars[max(q - 2, 0)]
            return row

        return np.array(
            [
                applied(power, q).imag if odd else applied(power, q).real
                for _, power, q, odd in terms
            ]
        )


@dataclass(frozen=True, eq=False)
class Hole:
    """A round hole, with the functions log r and the two parts of each z^-k."""

    place: Array
    radius: float
    material: int = 0

    jump, stretch = False, np.ones(2)
    orders = _ORDER_OF_A_POLE * (np.arange(1, _MOST_POLES + 1) // 2)

    def apply(self, count: int, frame: Frame, sites: Sites) -> Array:
        """Return the operator on each function, a row for each. They are all harmonic."""
        z = _complex(sites.points - self.place)
        drift, k = _complex(sites.first) / z, np.arange(1, count // 2 + 1)[:, None]
        poles = _powers(self.radius / z, count // 2)[1:] * (sites.zeroth - k * drift)
        rows = np.empty((2 * len(poles) + 1, len(z)))
        rows[0] = sites.zeroth * np.log(abs(z) / frame.half.max()) + drift.real
        rows[1::2], rows[2::2] = poles.real, poles.imag
        return rows[:count]


@dataclass(frozen=True, eq=False)
class Cavity:
    """A ball in space, with the potentials 1/r of point charges near its centre.

    Their sums stand in for the multipoles, of which there are (k + 1)² up to order k.
    """

    place: Array
    radius: float
    material: int = 0

    jump, stretch = False, np.ones(3)
    orders = _ORDER_OF_A_POLE * np.floor(np.sqrt(np.arange(_MOST_CHARGES)))

    def apply(self, count: int, frame: Frame, sites: Sites) -> Array:
        """Return the operator on each function, a row for each. They are all harmonic."""
        offsets = (sites.points - self.place) / self.radius - _charges()[:count, None]
        r = np.linalg.norm(offsets, axis=2)
        return (sites.zeroth - np.sum(sites.first * offsets, axis=2) / (self.radius * r * r)) / r


@cache
def _charges() -> Array:
    """Return the centre of a unit ball, and points round it of which any first few are spread."""
    height, turn = np.outer(_PLASTIC ** np.array([-1.0, -2.0]), np.arange(_MOST_CHARGES)) % 1
    z = 2 * height - 1
    ring = np.sqrt(1 - z * z) * np.exp(2j * np.pi * turn)
    return _CHARGE_SHELL * np.column_stack([ring.real, ring.imag, z]) * (height > 0)[:, None]


@dataclass(frozen=True, eq=False)
class Edge:
    """An edge in space along ``axis``: the functions of its cross-section, times polynomials."""

    section: Corner
    axis: int
    material: int = 0
    stretch: Array = field(default_factory=lambda: np.ones(3))

    @property
    def jump(self) -> bool:
        """Whether u jumps there."""
        return self.section.jump

    @cached_property
    def place(self) -> Array:
        """Its coordinates, with NaN along it."""
        return np.insert(self.section.place, self.axis, np.nan)

    @cached_property
    def orders(self) -> Array:
        """The order of each function."""
        return np.repeat(self.section.orders, _POWERS_ALONG)

    def apply(self, count: int, frame: Frame, sites: Sites) -> Array:
        """Return the operator on each function, a row for each, by the product rule."""
        points, first, second, *section = (
            np.delete(a, self.axis, axis=-1) for a in (sites.points, *sites[3:], *frame)
        )
        unit = frame.half[self.axis]
        t = (sites.points[:, self.axis] - frame.centre[self.axis]) / unit
        plain = Sites(points, points, np.ones_like(t), 0 * first, 0 * second)
        across = Sites(points, points, sites.zeroth, first, second)
        n, frame = -(-count // _POWERS_ALONG), Frame(*section)
        values, applied = (self.section.apply(n, frame, s)[:, None] for s in (plain, across))
        j = np.arange(_POWERS_ALONG)[:, None]
        powers = _powers(t, _POWERS_ALONG - 1)
        slopes = j * np.roll(powers, 1, axis=0) / unit
        bends = j * np.roll(slopes, 1, axis=0) / unit
        along = sites.first[:, self.axis] * slopes + sites.second[:, self.axis] * bends
        return (applied * powers + values * along).reshape(-1, len(t))[:count]


@dataclass(frozen=True, eq=False)
class Vertex:
    """A vertex of a box in space, where u is given on all three walls.

    Its first function is zero on them, and has a constant Laplacian: the Newtonian potential of a
    block, near the block's corner. If u jumps, three solid angles follow. Each is harmonic, and is
    π/2 on one wall and zero on the others. The ``stretch`` must make a exactly isotropic.
    """

    place: Array
    inward: Array
    jump: bool
    material: int = 0
    stretch: Array = field(default_factory=lambda: np.ones(3))

    @property
    def orders(self) -> Array:
        """The order of each function. All are needed as much as the most singular."""
        return np.zeros(4) if self.jump else np.array([2.0])

    def apply(self, count: int, frame: Frame, sites: Sites) -> Array:
        """Return the operator on each function, a row for each."""

        def turned(rows: Array) -> tuple[Array, ...]:
            return rows, np.roll(rows, 1, axis=0), np.roll(rows, 2, axis=0)

        # Each formula is written for x, and its three rows are for each axis in turn.
        scales = frame.scales(self.stretch)
        x, y, z = turned(np.maximum(abs((sites.points - self.place) * scales).T, _ON_A_WALL))
        bx, by, bz = turned((sites.first * self.inward * scales).T)
        r = np.linalg.norm(x, axis=0)
        (lx, ly, lz), angle = turned(np.arcsinh(x / np.hypot(y, z))), np.arctan2(y * z, x * r)
        block = sites.zeroth * (y * z * lx - x * x * angle / 2) + bx * (y * lz + z * ly - x * angle)
        block -= np.pi / 6 * sites.second[:, 0] * scales[0] ** 2
        turning = z * (by * x - bx * y) / (x * x + y * y) + y * (bz * x - bx * z) / (x * x + z * z)
        return np.vstack([block.sum(axis=0), sites.zeroth * angle + turning / r])[:count]


Singularity = Corner | Hole | Cavity | Edge | Vertex
