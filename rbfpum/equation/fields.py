"""Numbers, formulas and Python functions, all turned into one checked kind of function."""

import inspect
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.checks import as_points, real_array, show
from .formula import Formula

Data = float | str | Callable[..., Any]


def finite(values: Array, points: Array, name: str) -> Array:
    """Return the values, or say where one is NaN or infinite."""
    if not np.isfinite(values).all():
        bad = np.argmin(np.isfinite(values))
        raise ValueError(
            f"{name} is {'NaN' if np.isnan(values[bad]) else 'infinite'} at {show(points[bad])}; "
            "define it there, or take that point out of the domain"
        )
    return values


def _takes_coordinates(function: Callable[..., Any], dim: int) -> bool:
    """Say whether a function is written f(x, y), and not f(points)."""
    if isinstance(function, np.ufunc):
        return function.nin == dim
    try:
        parameters = inspect.signature(getattr(function, "pyfunc", function)).parameters.values()
    except (TypeError, ValueError):
        return False
    required = [p for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
    return dim > 1 and len(required) == dim


class Field:
    """A function from ``(n, dim)`` points to ``(n,)`` finite real values.

    ``constant`` is its value if it was given as a number, and None otherwise. With
    ``component``, the function returns vectors and the field is one column of them.
    """

    def __init__(self, data: Any, dim: int, name: str, component: int | None = None) -> None:
        self.dim, self.name, self._component = dim, name, component
        self.constant: float | None = None
        if isinstance(data, Field) and data.constant is not None:
            data = data.constant
        if isinstance(data, str):
            data = Formula(data, dim, name)
        if callable(data):
            self._function = data
            self._by_coordinates = _takes_coordinates(data, dim)
        elif isinstance(data, numbers.Number) or (isinstance(data, np.ndarray) and data.size == 1):
            self.constant = real_array(data, name).item()
            if not np.isfinite(self.constant):
                raise ValueError(f"{name} is {data}; give a finite number")
        else:
            raise TypeError(
                f"{name} must be a number, a formula or a function of (n, {dim}) points, "
                f"not {type(data).__name__}"
            )

    def _raw(self, points: Array) -> Array:
        x = points.copy()  # the function may write to its argument
        try:
            with np.errstate(all="ignore"):
                values = self._function(*x.T) if self._by_coordinates else self._function(x)
        except (TypeError, ValueError, IndexError) as error:
            raise ValueError(
                f"{self.name} failed on an array of {len(x)} points ({error}); write it with "
                f"NumPy operations, to take points of shape (n, {self.dim}) or one array for "
                "each coordinate"
            ) from error
        if values is None:
            raise ValueError(f"{self.name} returned None; it must return one value a point")
        if self._component is None or self.dim == 1:
            return real_array(values, self.name)
        if isinstance(values, tuple | list) and len(values) == self.dim:
            return real_array(values[self._component], self.name)
        if np.shape(values) != x.shape:
            raise ValueError(f"{self.name} must return shape {x.shape}, not {np.shape(values)}")
        return real_array(values, self.name)[:, self._component]

    def __call__(self, points: ArrayLike) -> Array:
        x = as_points(points, self.dim)
        if self.constant is not None or not len(x):
            return np.full(len(x), self.constant or 0.0)
        if len(x) <= self.dim + 1:
            # With so few rows, a function that indexes rows for columns would pass unnoticed.
            return self(np.resize(x, (self.dim + 2, self.dim)))[: len(x)]
        values = self._raw(x)
        # One number may be a constant, or a sum or norm taken over all the points by mistake.
        if values.size == 1 and all(
            np.array_equal(self._raw(x[[i] * (self.dim + 2)]), values, equal_nan=True)
            for i in (0, -1)
        ):
            values = np.full(len(x), values.item())
        if values.shape not in ((len(x),), (len(x), 1)):
            raise ValueError(
                f"{self.name} returned shape {values.shape} for {len(x)} points; it must return "
                "one value a point, so take coordinates as points[:, 0] and reduce with axis=1"
            )
        return finite(values.reshape(-1), x, self.name)
