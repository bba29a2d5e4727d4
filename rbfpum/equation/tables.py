"""SciPy's splines and interpolators as data: how each is called, and where its grid lies."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.checks import show, warn

#: A point this far outside a grid, over the grid's size, is on its edge.
_GRID_SLACK = 1e-9


def _lines_of(table: Any) -> list[Any]:
    """Return, for each axis, the places between which an interpolator is smooth, if it has any."""
    if hasattr(table, "grid"):  # RegularGridInterpolator
        return list(table.grid)
    if hasattr(table, "get_knots"):  # FITPACK's splines, in one variable or two
        knots = table.get_knots()
        return list(knots) if isinstance(knots, tuple | list) else [knots]
    if hasattr(table, "t"):  # BSpline and NdBSpline
        pairs = zip(table.t, table.k) if isinstance(table.t, tuple) else [(table.t, table.k)]
        return [t[k : len(t) - k] for t, k in pairs]
    if hasattr(table, "x"):  # piecewise polynomials, such as CubicSpline, and interp1d
        return list(table.x) if isinstance(table.x, tuple) else [table.x]
    return []


def _takes_grid(table: Any) -> bool:
    """Say whether a spline returns a whole table, unless it is told ``grid=False``."""
    parameters = inspect.signature(table.__call__).parameters.values()
    is_bivariate = any("BivariateSpline" in kind.__name__ for kind in type(table).__mro__)
    return is_bivariate and any(p.name == "grid" or p.kind == p.VAR_KEYWORD for p in parameters)


def _at_points(spline: Any, x: Array, y: Array) -> Array:
    return spline(x, y, grid=False)


class Table:
    """What is known of a function that is one of SciPy's interpolators, or a method of one.

    ``function`` evaluates it at points. ``lines`` has the grid along each axis, and is empty for
    scattered data, and for any other function.
    """

    def __init__(self, function: Callable[..., Any], dim: int, name: str) -> None:
        table = getattr(function, "__self__", function)
        self.function, self._name = function, name
        self.lines: list[Array] = []
        if any(kind.__module__.startswith("scipy.interpolate") for kind in type(table).__mro__):
            if function is table and _takes_grid(table):
                self.function = partial(_at_points, table)
            if len(lines := _lines_of(table)) == dim:
                self.lines = [np.unique(np.asarray(line, dtype=float)) for line in lines]
        # Beyond its grid, one with ``bounds_error`` raises an error, or does as its user chose.
        is_periodic = getattr(table, "extrapolate", None) == "periodic"
        self._may_warn = not (hasattr(table, "bounds_error") or is_periodic)

    def onto_the_grid(self, points: Array) -> Array:
        """Undo the rounding that puts a boundary point just outside; warn once of any further."""
        if not self.lines:
            return points
        low, high = np.array([(line[0], line[-1]) for line in self.lines]).T
        clipped = np.clip(points, low, high)
        slack = _GRID_SLACK * np.maximum(high - low, np.maximum(abs(low), abs(high)))
        is_outside = abs(clipped - points) > slack
        if self._may_warn and is_outside.any():
            self._may_warn = False
            warn(
                f"{self._name} is needed at {show(points[is_outside.any(axis=1)][0])}, outside "
                f"its grid from {show(low)} to {show(high)}. There the spline is clamped to its "
                "edge or extrapolated; extend the grid to cover the domain"
            )
        return np.where(is_outside, points, clipped)
