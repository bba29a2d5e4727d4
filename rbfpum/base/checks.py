"""Checks of the numbers and points that callers pass in."""

import difflib
import inspect
import numbers
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array

MAX_NODES = 2_000_000


def show(point: ArrayLike, digits: int = 10) -> str:
    """Write a point for an error message."""
    return "(" + ", ".join(f"{x:.{digits}g}" for x in np.ravel(point)) + ")"


def warn(message: str) -> None:
    """Give a warning at the line of the caller's own code, however deep in the package this is."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("rbfpum."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def real_array(value: Any, name: str) -> Array:
    """Convert to float64, refusing what would lose information on the way."""
    try:
        array = (
            np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.asarray(value)
        )
        if not np.iscomplexobj(array):
            return np.asarray(array, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be real numbers in rows of equal length ({error})") from None
    if np.any(array.imag != 0):
        raise ValueError(
            f"{name} is complex, and only real values are supported; "
            "treat the real and imaginary parts separately"
        )
    return np.asarray(array.real, dtype=float)


def as_points(value: ArrayLike, dim: int | None, name: str = "points") -> Array:
    """Return a finite ``(n, dim)`` array. A flat sequence is one point, or n points in 1D."""
    points = real_array(value, name)
    if dim is not None and points.ndim <= 1 and (dim == 1 or points.size in (0, dim)):
        points = points.reshape(-1, dim)
    if points.ndim != 2 or points.shape[1] == 0 or dim not in (None, points.shape[1]):
        transposed = points.ndim == 2 and points.shape[0] == dim
        remedy = f"it looks transposed, so pass {name}.T" if transposed else "give one point a row"
        raise ValueError(
            f"{name} must have shape (n, {dim or 'dim'}), not {points.shape}; {remedy}"
        )
    if not np.isfinite(points).all():
        bad = np.flatnonzero(~np.isfinite(points).all(axis=1))
        raise ValueError(
            f"{name} holds NaN or infinity, first in row {bad[0]}: {show(points[bad[0]])}; "
            "remove or correct such rows"
        )
    return points


def positive(value: Any, name: str, *, or_zero: bool = False) -> float:
    """Return a finite number above zero."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and np.isfinite(float(value)) and (value > 0 or (or_zero and value == 0))):
        kind = "zero or a positive" if or_zero else "a positive"
        raise ValueError(f"{name} must be {kind}, finite number, not {value!r}")
    return float(value)


def count(value: Any, name: str, least: int = 1, most: int = MAX_NODES) -> int:
    """Return a whole number within its limits."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value == int(value)):
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def choice(value: Any, choices: Iterable[str], name: str) -> str:
    """Return ``value`` if it is one of the choices; otherwise list them."""
    options = list(choices)
    if isinstance(value, str) and value in options:
        return value
    close = difflib.get_close_matches(str(value), options, n=1)
    guess = f" (did you mean {close[0]!r}?)" if close else ""
    raise ValueError(f"unknown {name} {value!r}{guess}; choose from {', '.join(options)}")
