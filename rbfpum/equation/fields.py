"""Numbers, formulas and Python functions, all turned into one checked kind of function."""

import numbers
from collections.abc import Callable
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.checks import as_points, real_array, show
from .formula import Formula
from .functions import UserFunction
from .symbolic import Symbolic, is_symbolic

#: A number, a formula as text or from SymPy, or a function.
Data = float | str | SupportsFloat | Callable[..., Any]


def finite(values: Array, points: Array, name: str) -> Array:
    """Return the values, or say where one is NaN or infinite."""
    if not np.isfinite(values).all():
        bad = np.argmin(np.isfinite(values))
        raise ValueError(
            f"{name} is {'NaN' if np.isnan(values[bad]) else 'infinite'} at {show(points[bad])}; "
            "define it there, or take that point out of the domain"
        )
    return values


def as_formula(data: Any, dim: int, name: str) -> Formula | Symbolic:
    """Return text, or a SymPy expression, as a function that can be differentiated."""
    return (Symbolic if is_symbolic(data) else Formula)(data, dim, name)


class Field:
    """A function from ``(n, dim)`` points to ``(n,)`` finite real values.

    ``constant`` is its value if it is a number, or a formula with no coordinate in it, and None
    otherwise. With ``component``, the function returns vectors and the field is one column of them.
    """

    def __init__(self, data: Any, dim: int, name: str, component: int | None = None) -> None:
        self.dim, self.name, self._component = dim, name, component
        self.constant: float | None = None
        if isinstance(data, Field) and data.constant is not None:
            data = data.constant
        if isinstance(data, str) or is_symbolic(data):
            data = as_formula(data, dim, name)
            if data.constant:
                data = data(np.zeros((1, dim)))
        if callable(data):
            self._function = UserFunction(data, dim, name)
        elif isinstance(data, numbers.Number) or (isinstance(data, np.ndarray) and data.size == 1):
            self.constant = real_array(data, name).item()
            if not np.isfinite(self.constant):
                raise ValueError(f"{name} is {self.constant}; give a finite number")
        else:
            raise TypeError(
                f"{name} must be a number, a formula or a function of (n, {dim}) points, "
                f"not {type(data).__name__}"
            )

    @property
    def grid_lines(self) -> list[Array]:
        """If the data is interpolated from a grid, its lines along each axis."""
        return [] if self.constant is not None else self._function.table.lines

    def _raw(self, points: Array) -> Array:
        values = self._function(points)
        if values is None:
            raise ValueError(f"{self.name} returned None; it must return one value a point")
        if self._component is None or self.dim == 1:
            return real_array(values, self.name)
        if isinstance(values, tuple | list) and len(values) == self.dim:
            return real_array(values[self._component], self.name)
        if np.shape(values) != points.shape:
            raise ValueError(
                f"{self.name} must return shape {points.shape}, not {np.shape(values)}"
            )
        return real_array(values, self.name)[:, self._component]

    def __call__(self, points: ArrayLike) -> Array:
        x = as_points(points, self.dim)
        return finite(self.unchecked(x), x, self.name)

    def unchecked(self, x: Array) -> Array:
        """Return the values at ``(n, dim)`` points, even if some are NaN or infinite."""
        if self.constant is not None or not len(x):
            return np.full(len(x), self.constant or 0.0)
        if len(x) <= self.dim + 1:
            # With so few rows, a function that indexes rows for columns would pass unnoticed.
            return self.unchecked(np.resize(x, (self.dim + 2, self.dim)))[: len(x)]
        values = self._raw(x)
        # One number may be a constant, or a sum or norm taken over all the points by mistake.
        if values.size == 1 and all(
            np.array_equal(self._raw(x[[i] * (self.dim + 2)]), values, equal_nan=True)
            for i in (0, -1)
        ):
            values = np.full(len(x), values.item())
        # It may also be written for one point: np.max([x, y]), or on a line math.cos(p[0]).
        pointwise = self._function.by_coordinates or self.dim == 1
        if values.size == 1 and pointwise and self._component is None:
            values = real_array(self._function.one_by_one(x), self.name)
        if values.shape not in ((len(x),), (len(x), 1)):
            raise ValueError(
                f"{self.name} returned shape {values.shape} for {len(x)} points; it must return "
                "one value a point, so take coordinates as points[:, 0] and reduce with axis=1"
            )
        return values.reshape(-1)
