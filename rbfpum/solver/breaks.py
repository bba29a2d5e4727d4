"""Finding where, on a boundary in the plane, the condition changes, or its value jumps."""

import numpy as np

from ..base.arrays import Array, Indices, middles
from ..base.search import label_changes
from ..equation.problems import Elliptic
from ..geometry.faces import Curve
from .jumps import NEAR_AND_FAR, find_jumps, is_jump
from .rounding import CUT_SLACKS, LEAST_FEATURE, POINT_ULPS

#: A change this near a corner, in widths of the domain, is taken to be at it. That leaves room for
#: the tolerance in a test such as ``abs(x - 1) < 1e-9``.
_NEAR_A_CORNER = 3e-8
#: The two distances from a corner at which g is read on each side.
BESIDE_A_CORNER = _NEAR_A_CORNER * NEAR_AND_FAR
#: The even samples of a curve as long as the domain is wide; and the fewest of any curve.
_SAMPLES, _FEWEST = 1024, 16
#: Data with more jumps than this on one curve is a staircase, and is left to the splitting.
_MOST_JUMPS = 32
#: A place within a few roundings of a number with this many digits is taken to be that number.
_ROUND_DIGITS = 9


def jumps_between(one: Array, other: Array) -> bool:
    """Say whether g jumps at a corner, given its values on each side at ``BESIDE_A_CORNER``."""
    size = max(abs(one).max(), abs(other).max())
    return bool(is_jump(one - other, LEAST_FEATURE * size))


def _jumps(problem: Elliptic, curve: Curve, t: Array, size: float) -> Array:
    """Return where the data jumps, given the fractions at which to look first."""
    conditions, domain = problem.conditions, problem.domain

    def g(fractions: Array) -> Array:
        points, normals = curve.sample(np.clip(fractions.ravel(), t[0], t[-1]))
        values = conditions.value(points, normals, conditions.locate(points))
        return values.reshape(fractions.shape)

    values, steps = g(t), np.diff(t)
    slopes = np.pad(np.diff(values) / steps, 1, mode="reflect")
    beside = np.median([slopes[:-2], slopes[1:-1], slopes[2:]], axis=0)
    least = LEAST_FEATURE * max(size, abs(values).max())
    odd = np.flatnonzero(abs(slopes[1:-1] - beside) * steps > least)
    brackets, found = find_jumps(
        lambda _, distances: g(distances / curve.length),
        t[odd] * curve.length,
        t[odd + 1] * curve.length,
        np.full(len(odd), least),
        domain,
    )
    if not 0 < len(found) <= _MOST_JUMPS:
        return t[:0]
    brackets = brackets[found] / curve.length
    half_way = g(brackets).mean(axis=1)
    return label_changes(lambda k, t: (g(t) > half_way[k]).astype(np.intp), brackets)[1]


def _tidied(problem: Elliptic, point: Array) -> Array:
    """Move a point to where it was meant to be: 1e-16 away, a square root is already 1e-8."""
    domain = problem.domain
    ends = (end for stretch in problem.conditions.stretches for end in stretch.corners)
    point = next((x for x in ends if abs(x - point).max() <= CUT_SLACKS * domain.slack), point)
    short = point.round(_ROUND_DIGITS - int(np.log10(domain.size)))
    return np.where(abs(short - point) <= POINT_ULPS * domain.ulp, short, point)


def _breaks_on(problem: Elliptic, curve: Curve, size_of_u: float) -> Array:
    """Return the points, ``(n, 2)`` and in order, at which a curve's condition breaks."""
    conditions, size = problem.conditions, problem.domain.size
    n, nearest = int(_SAMPLES * curve.length / size) + _FEWEST, _NEAR_A_CORNER * size / curve.length
    varies = any(g is None or g.constant is None for g in conditions.values)
    # Even samples, and more that close in on each end from half way to the first.
    start = 1 / (4 * n)
    if nearest > start / 2 or not (varies or len(conditions.values) > 1):
        return np.empty((0, 2))
    ends = np.geomspace(nearest, start, _FEWEST)
    t = np.concatenate([ends, middles(n), 1 - ends[::-1]])

    found = [_jumps(problem, curve, t, size_of_u) if varies else t[:0]]
    if len(conditions.values) > 1:
        centres = [s.sample(np.array([0.5]))[0] for s in conditions.stretches]
        on = [curve.fraction(x) for x in centres if curve.distance(x)[0] <= problem.domain.slack]
        t = np.unique(np.clip(np.concatenate([t, *on]), nearest, 1 - nearest))
        found.append(conditions.changes_along(curve, t))
    t = np.sort(np.concatenate(found))
    t = t[np.diff(t, prepend=-1) > nearest / 2]
    return np.array([_tidied(problem, x) for x in curve.sample(t)[0]]).reshape(-1, 2)


def breaks_of(problem: Elliptic, curves: list[Curve]) -> list[Array]:
    """Return the breaks of each curve of the boundary."""
    # Where g is zero but for rounding, only the other curves can show that it is rounding.
    samples = (curve.sample(middles(_FEWEST)) for curve in curves)
    x, normals = (np.vstack(part) for part in zip(*samples))
    which = problem.conditions.locate(x)
    given = problem.conditions.value(x, normals, which)[problem.conditions.beta[which] == 0]
    return [_breaks_on(problem, curve, abs(given).max(initial=0)) for curve in curves]
