"""Checks of a user's points, values and weights."""

from collections.abc import Sized
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.checks import as_points, real_array, show
from ..geometry.domains import Domain

#: The most points. In the plane, each million takes about half a gigabyte.
MAX_POINTS = 10_000_000
#: A point so many times further out than most is a code for "no data". Rounding at its distance
#: would be as large as the gaps between the others.
_STRAY = 1e12


def _finite(given: ArrayLike, name: str) -> Array:
    """Convert to an array that has a row for each point, and no gaps."""
    if isinstance(given, Sized) and np.iterable(given) and len(given) > MAX_POINTS:
        raise ValueError(
            f"{name} has {len(given):,} rows, and the limit is {MAX_POINTS:,}; thin them, or "
            "split the region into tiles that overlap"
        )
    array = real_array(given, name)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(
            f"{name} must have one row for each point, and not shape {array.shape}; for a grid, "
            "pass np.column_stack([X.ravel(), Y.ravel()]) and Z.ravel()"
        )
    bad = np.flatnonzero(~np.isfinite(array.reshape(len(array), -1)).all(axis=1))
    if len(bad):
        raise ValueError(
            f"{name} is NaN, infinite or masked in {len(bad):,} of its {len(array):,} rows, first "
            f"in row {bad[0]}; leave those rows out"
        )
    return array


def typical_point(points: Array) -> tuple[Array, Array]:
    """Return the median of the points, and how far each is from it along some axis."""
    middle = np.array([np.median(along) for along in points.T])
    return middle, reduce(np.maximum, abs(points - middle).T)


def _refuse_strays(points: Array, name: str) -> None:
    middle, distance = typical_point(points)
    usual = np.median(distance[distance > 0]) if distance.any() else 0
    stray = np.flatnonzero(distance > _STRAY * usual)
    if len(stray):
        raise ValueError(
            f"{name}[{stray[0]}] = {show(points[stray[0]])} is too far from the rest, half of "
            f"which are within {usual:.3g} of {show(middle)}. If that is a code for no data, leave "
            f"out such rows ({len(stray):,} in all); if a coordinate spans many orders of "
            "magnitude, use its logarithm"
        )


def as_sites(given: ArrayLike, name: str, domain: Domain | None) -> Array:
    """Return ``(n, dim)`` points that lie in the domain. A flat sequence is points on a line."""
    x = _finite(given, name)
    x = x.reshape(len(x), -1)
    if x.shape[1] > 3:
        remedy = f"it looks transposed, so pass np.transpose({name})"
        raise ValueError(
            f"{name} must have shape (n, dim), in one to three dimensions, and not {x.shape}; "
            + (remedy if len(x) <= 3 else "give one point a row")
        )
    _refuse_strays(x, name)
    if domain is not None:
        require_inside(as_points(x, domain.dim, name), domain, name)
    return x


def require_inside(points: Array, domain: Domain, name: str) -> None:
    """Refuse points that are not in the domain."""
    outside = np.flatnonzero(~domain.contains(points))
    if len(outside):
        raise ValueError(
            f"{name}[{outside[0]}] = {show(points[outside[0]])} is outside the domain, or in a "
            f"hole ({len(outside):,} in all); select with domain.contains({name})"
        )


def as_values(given: ArrayLike, points: Array) -> Array:
    """Return values with a row for each of the points."""
    values = _finite(given, "values")
    if len(values) != len(points):
        remedy = "give one value, or one row of values, for each point"
        if len(values) == points.shape[1] > 1:
            remedy = "points looks transposed, so pass np.transpose(points)"
        if values.size == len(points):
            remedy = "for values on a grid, pass values.ravel()"
        elif values.shape[1:] == (len(points),):
            remedy = "values looks transposed, so pass np.transpose(values)"
        raise ValueError(
            f"points has {len(points):,} rows and values has {len(values):,}; {remedy}"
        )
    return values


def as_weights(given: ArrayLike | None, n: int) -> Array:
    """Return a weight for each of n readings."""
    if given is None:
        return np.ones(n)
    weights = _finite(given, "weights")
    if weights.shape not in ((n,), (n, 1)):
        raise ValueError(
            f"weights must have one number for each of the {n:,} points, and not shape "
            f"{weights.shape}; if columns of values have different weights, fit them one by one"
        )
    if weights.min() < 0 or not weights.any():
        row = np.argmin(weights)
        raise ValueError(
            f"weights[{row}] is {weights.min():g}; a weight is in proportion to 1 / variance, so "
            "none may be negative, and some must be positive"
        )
    return weights.ravel()
