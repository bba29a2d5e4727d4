"""Readings at distinct points: what is done with points that are repeated."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import SIDESTEP, Array, Indices, Mask
from ..base.checks import show
from .data import typical_point

#: Coordinates are the same if they differ by so many roundings of their size and their spread.
_ROUNDINGS = 64
#: If their values differ, only so many roundings of their size are allowed. Times that are a few
#: microseconds apart are then distinct, though the date makes them large.
_IF_VALUES_DIFFER = 2
#: Values are the same if they differ by this part of the largest.
_SAME_VALUE = 1e-12
#: A reading with so many times the usual weight is as good as exact. More would only cost digits.
_HEAVIEST = 1e6


class Readings(NamedTuple):
    """Distinct points, with the weighted mean of the readings at each, ``(n, columns)``.

    ``counts`` says how many readings those were, and ``weights`` is the sum of their weights.
    ``scatter`` is their weighted sum of squares about the mean.
    """

    points: Array
    values: Array
    counts: Array
    weights: Array
    scatter: Array

    def at(self, rows: Indices) -> Readings:
        """Return some of the rows."""
        return Readings(*(column.take(rows, axis=0) for column in self))


def _snapped(along: Array, rounding: float) -> Array:
    """Make coordinates equal where they differ only by rounding.

    A run of small steps that add up to more than that is a fine sampling, and is left as it is.
    """
    distinct, where = np.unique(along, return_inverse=True)
    starts = np.flatnonzero(np.diff(distinct, prepend=-np.inf) > rounding)
    lengths = np.diff(starts, append=len(distinct))
    first, last = (np.repeat(distinct[end], lengths) for end in (starts, starts + lengths - 1))
    return np.where(last - first <= rounding, first, distinct)[where]


def _first_copies(points: Array, of_the_size: int = _ROUNDINGS) -> Indices:
    """Return, for each point, the first row that is the same point."""
    middle, distance = typical_point(points)
    spread = np.median(distance)
    rounding = of_the_size * np.spacing(abs(middle)) + _ROUNDINGS * np.spacing(2 * spread)
    # Repeated points are neighbours along any line, so sorting shows quickly if there are none.
    along_a_line = np.sort((points - middle) @ SIDESTEP[: len(middle)])
    if np.all(np.diff(along_a_line) > rounding.sum()):
        return np.arange(len(points))
    snapped = np.column_stack([_snapped(*axis) for axis in zip(points.T, rounding)])
    _, first, group = np.unique(snapped, axis=0, return_index=True, return_inverse=True)
    return first[group.ravel()]


def refuse_repeats(points: Array, name: str) -> None:
    """Refuse points of which two are the same."""
    first = _first_copies(points)
    if (repeated := first != np.arange(len(points))).any():
        row = np.argmax(repeated)
        raise ValueError(
            f"{name}[{first[row]}] and {name}[{row}] are both {show(points[row])}; leave one out"
        )


def _differ(values: Array, rows: Indices) -> Mask:
    return np.any(abs(values - values[rows]) > _SAME_VALUE * abs(values).max(axis=0), axis=1)


def readings(points: Array, values: Array, weights: Array, noisy: bool) -> Readings:
    """Merge repeated points, whose values may differ only if they are noisy."""
    used = np.flatnonzero(weights)
    points, values, weights = (x.take(used, axis=0) for x in (points, values, weights))
    weights = np.minimum(weights, _HEAVIEST * np.median(weights))
    first = _first_copies(points)
    if np.all(first == np.arange(len(points))):
        return Readings(points, values, np.ones(len(points)), weights, np.zeros_like(values))
    disputed = np.isin(first, first[_differ(values, first)])
    if disputed.any():
        first = np.where(disputed, _first_copies(points, _IF_VALUES_DIFFER), first)
    differs = _differ(values, first)
    if differs.any() and not noisy:
        row = np.argmax(differs)
        raise ValueError(
            f"points[{used[first[row]]}] and points[{used[row]}] are both {show(points[row])}, but "
            f"have the values {show(values[first[row]])} and {show(values[row])}, so no function "
            'passes through both; correct them, or pass smoothing="auto" to treat the difference '
            "as noise"
        )
    rows, group, counts = np.unique(first, return_inverse=True, return_counts=True)
    weighted_sum = sparse.csr_array((weights, (group, np.arange(len(group)))))
    total = np.bincount(group, weights)
    means = values[rows] + weighted_sum @ (values - values[first]) / total[:, None]
    scatter = weighted_sum @ (values - means[group]) ** 2
    # Readings that are all equal are copies of one, and say nothing about the noise.
    copies = np.where(np.bincount(group, differs) > 0, 1, counts)
    return Readings(points[rows], means, counts / copies, total / copies, scatter)
