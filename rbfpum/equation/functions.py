"""Calling a user's function on many points, however it was written."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.checks import show, warn
from .tables import Table

#: What a function raises when it was written for arguments of another shape.
_MISMATCH = (TypeError, ValueError, IndexError)
#: What NumPy says when an array meets ``math`` or ``if``.
_WANTS_SCALARS = re.compile("Python scalars|truth value of an array")
#: Names that are coordinates, whichever place they have. Beside x or y, any other is suspect.
_COORDINATES = re.compile(r"_.*|[xyzr].?|[xyzr]_.*|rho|theta|phi|radius|depth|height")
#: Names for the solution or for time, which are suspect wherever they stand.
_SOLUTION = {"u", "temp", "temperature", "time"}
#: Names for whole points. Beside one of these, no other argument is a coordinate.
_POINTS = {"p", "pts", "point", "points"}


def _required_names(function: Callable[..., Any]) -> list[str]:
    """Name the arguments that a function must be given. There are none if it does not say."""
    if isinstance(function, np.ufunc):
        return ["_"] * function.nin
    try:
        parameters = inspect.signature(getattr(function, "pyfunc", function)).parameters.values()
    except (TypeError, ValueError):
        return []
    return [p.name for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL]


def warn_of_misleading_names(arguments: list[str], name: str) -> None:
    """Warn if a function's arguments, one for each axis, have names that say something else."""
    names, axes = [argument.lower() for argument in arguments], list("xyz")[: len(arguments)]
    numbered = [x for x in names if re.fullmatch(r"x\d", x)]
    in_disorder = numbered != sorted(numbered)
    in_disorder |= any(x in axes and x != axis for x, axis in zip(names, axes))
    strangers = {x for x in names if not _COORDINATES.fullmatch(x)} - _POINTS
    if names[:2] in (["u", "v"], ["p", "q"]):  # these are pairs of coordinates
        strangers = set()
    elif not set(names) & {*axes, *_POINTS}:
        strangers &= _SOLUTION
    readings = ", ".join(f"{argument} as {axis}" for argument, axis in zip(arguments, axes))
    if strangers:
        warn(
            f"{name} is given only the coordinates, by position, so it reads {readings}. It cannot "
            "depend on the solution or on time: for a nonlinear problem, solve repeatedly with "
            "the last solution as data. If these are coordinates, rename them"
        )
    elif in_disorder:
        warn(
            f"{name} is given the coordinates by position and not by name, so it reads "
            f"{readings}; list its arguments in the order {', '.join(axes)}"
        )


class UserFunction:
    """A function written as f(points) or f(x, y), for arrays or for one point at a time."""

    def __init__(self, function: Callable[..., Any], dim: int, name: str) -> None:
        self.table = Table(function, dim, name)
        self._function, self._dim, self._name = self.table.function, dim, name
        arguments = _required_names(self._function)
        self._required = len(arguments) or None
        if self._required == dim and dim <= 3 and not self.table.lines:
            warn_of_misleading_names(arguments, name)
        #: Whether it takes one argument for each of two or more coordinates.
        self.by_coordinates = dim > 1 and self._required == dim
        self._on_arrays = True

    def __call__(self, points: Array) -> Any:
        """Return what the function gives for the ``(n, dim)`` points, unchecked."""
        points = self.table.onto_the_grid(points)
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
