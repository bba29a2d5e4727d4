"""Calling a user's function on many points, however it was written."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.checks import show

#: What a function raises when it was written for arguments of another shape.
_MISMATCH = (TypeError, ValueError, IndexError)
#: What NumPy says when an array meets ``math`` or ``if``.
_WANTS_SCALARS = re.compile("Python scalars|truth value of an array")
#: A point this far outside an interpolator's grid, over the grid's size, is on its edge.
_GRID_SLACK = 1e-12


def _required_arguments(function: Callable[..., Any]) -> int | None:
    """Count the arguments that a function must be given, or return None if it does not say."""
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        parameters = inspect.signature(getattr(function, "pyfunc", function)).parameters.values()
    except (TypeError, ValueError):
        return None
    required = sum(p.default is p.empty and p.kind < p.VAR_POSITIONAL for p in parameters)
    return required or None


def _onto_grid(points: Array, grid: tuple[Array, ...]) -> Array:
    """Undo the rounding that puts a boundary point just outside a table that ends there."""
    low, high = np.array([(axis.min(), axis.max()) for axis in grid], dtype=float).T
    clipped = np.clip(points, low, high)
    slack = _GRID_SLACK * np.maximum(high - low, np.maximum(abs(low), abs(high)))
    return np.where(abs(clipped - points) <= slack, clipped, points)


class UserFunction:
    """A function written as f(points) or f(x, y), for arrays or for one point at a time."""

    def __init__(self, function: Callable[..., Any], dim: int, name: str) -> None:
        # SciPy's bivariate splines return a whole table when called; ``ev`` takes points.
        from_scipy = type(function).__module__.startswith("scipy.interpolate")
        self._function = getattr(function, "ev", function) if from_scipy else function
        self._grid = getattr(function, "grid", ()) if from_scipy else ()
        self._dim, self._name = dim, name
        self._required = _required_arguments(self._function)
        #: Whether it takes one argument for each of two or more coordinates.
        self.by_coordinates = dim > 1 and self._required == dim
        self._on_arrays = True

    def __call__(self, points: Array) -> Any:
        """Return what the function gives for the ``(n, dim)`` points, unchecked."""
        if len(self._grid) == self._dim:
            points = _onto_grid(points, self._grid)
        if not self._on_arrays:
            return self.one_by_one(points)
        x = points.copy()  # the function may write to its argument
        try:
            with np.errstate(all="ignore"):
                return self._function(*x.T) if self.by_coordinates else self._function(x)
        except _MISMATCH as error:
            refusal = error
        try:
            values = self.one_by_one(points)
        except Exception:
            # Show the failure of the kind of call that the function was written for.
            if _WANTS_SCALARS.search(str(refusal)):
                raise
            raise ValueError(
                f"{self._name} failed on an array of {len(x)} points ({type(refusal).__name__}: "
                f"{refusal}), and on one point; it must take points of shape (n, {self._dim}), "
                "or one NumPy array or number for each coordinate"
            ) from refusal
        self._on_arrays = False
        return values

    def one_by_one(self, points: Array) -> Any:
        """Call the function at each point in turn."""
        spread = self._takes_numbers(points[0])
        rows, values = points.tolist() if spread else points.copy(), []
        try:
            with np.errstate(all="ignore"):
                for row in rows:
                    values.append(self._function(*row) if spread else self._function(row))
        except _MISMATCH as error:
            raise ValueError(
                f"{self._name} failed at {show(row)} ({type(error).__name__}: {error})"
            ) from error
        except Exception as error:
            error.add_note(f"{self._name} was called at {show(row)}")
            raise
        missing = [row for row, value in zip(rows, values) if value is None]
        if missing:
            raise ValueError(
                f"{self._name} returned None at {show(missing[0])}; return a number on every branch"
            )
        return values

    def _takes_numbers(self, point: Array) -> bool:
        """Say whether one point is passed as its coordinates, and not as an array."""
        if self.by_coordinates or (self._dim > 1 and self._required is not None):
            return self.by_coordinates
        try:
            with np.errstate(all="ignore"):
                self._function(*point.tolist())
        except TypeError as error:
            return self._dim == 1 and "subscriptable" not in str(error)
        except Exception:
            return True  # it is raised again, with its point, by the call that follows
        return True
