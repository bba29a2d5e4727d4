"""The paper's measures, for any solution or matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.checks import as_points
from ..base.linalg import SolveError
from ..blend.solution import Solution
from ..equation.fields import Field
from ..scheme.measures import condition, evaluation_points, maximum_absolute, root_mean_square

_Exact = Callable[..., Any] | str | float | None


def _errors(solution: Solution, exact: _Exact, points: ArrayLike | None) -> Array:
    domain = solution.domain
    if exact is None:
        raise ValueError("exact is None: pass the exact solution, or a problem's that has one")
    x = evaluation_points(domain) if points is None else as_points(points, domain.dim)
    if not len(x):
        raise ValueError("points is empty; pass at least one point in the domain")
    return solution(x) - Field(exact, domain.dim, "exact")(x)


def mae(solution: Solution, exact: _Exact, points: ArrayLike | None = None) -> float:
    """Return the maximum absolute error at the points; by default, on a grid of 40 a side."""
    return maximum_absolute(_errors(solution, exact, points))


def rmse(solution: Solution, exact: _Exact, points: ArrayLike | None = None) -> float:
    """Return the root mean square error at the points; by default, on a grid of 40 a side."""
    return root_mean_square(_errors(solution, exact, points))


def condition_number(matrix: Any) -> float:
    """Return the 1-norm condition number of a square matrix, sparse or dense.

    Every column of the inverse is computed, a block at a time, so the value is not a random
    estimate. Above about 1e16 it says only that the matrix is singular to rounding.
    """
    if np.ndim(matrix) != 2 or np.shape(matrix)[0] != np.shape(matrix)[1]:
        raise ValueError(f"matrix must be square, not of shape {np.shape(matrix)}")
    try:
        return condition(matrix if hasattr(matrix, "tocsr") else np.asarray(matrix, dtype=float))
    except SolveError:
        return np.inf
