"""Searching a function along lines, by repeatedly narrowing a bracket.

This is bisection with many samples a step, which suits NumPy. Each step keeps the run of samples
with the largest finite difference of some order k. A difference of order k ignores polynomials of
lower degree, so k = 1 finds where a label changes, k = 2 a jump on a slope, and a high k any place
at which the function is not smooth. A smooth function's roots are found by Newton's method.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Array, Indices, lerp

#: A function on numbered lines: given ``(n,)`` lines and ``(n, k)`` places along them, it returns
#: ``(n, k)`` values. NaN stands for a place that is not to be searched.
Profile = Callable[[Indices, Array], Array]

#: The step off a pole, in spacings of the samples: no simple fraction, so it lands on no other.
_SIDESTEP = 1 / 7
#: A search for a change of label cuts its bracket into so many parts, so many times. That is a
#: factor of 2^52, and so reaches the rounding of a double.
_PARTS, _NARROWINGS = 16, 13
#: Newton's method stops at a step of this part of its bracket, which leaves about the square. If it
#: has to bisect throughout, it takes the second number of steps.
_LAST_STEP, _MOST_STEPS = 1e-9, 30


def avoiding_poles(function: Profile, rows: Indices, x: Array, step: Array) -> tuple[Array, Array]:
    """Return x and ``function(rows, x)``, with each row on which that fails moved by its step.

    A pole makes a checked function raise an error for the whole call, so the rows are halved until
    the one at fault is alone. If that fails at its new place too, the error is passed on.
    """
    try:
        return x, function(rows, x)
    except (ValueError, ArithmeticError):
        pass
    if len(rows) <= 1:
        return x + step, function(rows, x + step)
    halves = slice(len(rows) // 2), slice(len(rows) // 2, None)
    places, values = zip(*(avoiding_poles(function, rows[h], x[h], step[h]) for h in halves))
    return np.concatenate(places), np.concatenate(values)


class Run(NamedTuple):
    """On each line, k + 1 places in a row, the values there, and the size of their difference."""

    t: Array
    values: Array
    difference: Array


def narrow(
    profile: Profile, lines: Indices, first: Array, last: Array, order: int, samples: int
) -> Run:
    """Sample each bracket evenly, and return its run with the largest difference of this order."""
    t = lerp(first[:, None], last[:, None], np.linspace(0, 1, samples))
    spacing = (last - first)[:, None] / (samples - 1)
    t, values = avoiding_poles(profile, lines, t, _SIDESTEP * spacing)
    differences = np.nan_to_num(abs(np.diff(values, order, axis=1)))
    run = differences.argmax(axis=1)[:, None] + np.arange(order + 1)
    return Run(
        np.take_along_axis(t, run, axis=1),
        np.take_along_axis(values, run, axis=1),
        differences.max(axis=1),
    )


def label_changes(
    label: Callable[[Indices, Array], Indices], t: Array, sampled: Indices | None = None
) -> tuple[Indices, Array]:
    """Find where a whole number changes along lines, given a row of rising samples for each.

    ``label`` takes a line and a place for each point, and ``sampled`` may give its values at t.
    Return the line and the place of each change, in order. Between two samples only one is found.
    """

    def labels(lines: Indices, t: Array) -> Indices:
        return label(np.repeat(lines, t.shape[1]), t.ravel()).reshape(t.shape)

    if sampled is None:
        sampled = labels(np.arange(len(t)), t)
    lines, columns = np.nonzero(np.diff(sampled, axis=1))
    before = sampled[lines, columns]

    def has_changed(brackets: Indices, t: Array) -> Array:
        return (labels(lines[brackets], t) != before[brackets, None]).astype(float)

    first, last = t[lines, columns], t[lines, columns + 1]
    if len(lines):
        for _ in range(_NARROWINGS):
            run = narrow(has_changed, np.arange(len(lines)), first, last, 1, _PARTS + 1)
            first, last = run.t.T
    return lines, last


def newton_between(
    function: Callable[[Array], tuple[Array, Array]],
    low: Array,
    high: Array,
    at_low: Array,
    at_high: Array,
    rounding: float,
) -> Array:
    """Return a root in each bracket, given the values at its ends, which differ in sign.

    The function returns values and slopes. A step that would leave the bracket bisects it instead.
    SciPy 1.12 has Newton's method for arrays, and safeguarded methods for one root, but not both.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        x = np.fmin(np.fmax(low + (high - low) * at_low / (at_low - at_high), low), high)
        last_step, is_rising = _LAST_STEP * (high - low), at_low < at_high
        for _ in range(_MOST_STEPS if len(x) else 0):
            value, slope = function(x)
            is_past = (value > 0) == is_rising
            low, high = np.where(is_past, low, x), np.where(is_past, x, high)
            moved = np.where(abs(value) <= rounding, x, x - value / slope)
            before, x = x, np.where((low <= moved) & (moved <= high), moved, (low + high) / 2)
            if np.all(abs(x - before) <= last_step):
                break
    return x
