"""The callable solution that every solver returns: local fits, blended by weights."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.checks import as_points, choice, show
from ..base.linalg import one_thread
from ..geometry.domains import Domain

#: Points evaluated at once, so that memory does not grow with their number.
_CHUNK = 50_000


class Solution(ABC):
    """An approximate solution, defined on the whole of its ``domain``."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain

    @abstractmethod
    def values_at(self, points: Array) -> Array:
        """Return the solution at points that are known to lie in the domain."""

    @abstractmethod
    def gradients_at(self, points: Array) -> Array:
        """Return the gradient at points that are known to lie in the domain."""

    @abstractmethod
    def outlines(self) -> tuple[Array, Array, bool]:
        """Return the patches' centres and half-widths, and whether they are round."""

    def _evaluate(self, points: ArrayLike, outside: str, gradient: bool) -> Array:
        strict = choice(outside, ("raise", "nan"), "value of outside") == "raise"
        x = as_points(points, self.domain.dim)
        values = np.full((len(x), self.domain.dim if gradient else 1), np.nan)
        with one_thread():
            for i in range(0, len(x), _CHUNK):
                chunk = x[i : i + _CHUNK]
                inside = self.domain.contains(chunk)
                if strict and not inside.all():
                    row = i + np.argmin(inside)
                    raise ValueError(
                        f"points[{row}] = {show(x[row])} is outside the domain, or in a hole; "
                        'select with domain.contains(points), or pass outside="nan"'
                    )
                if inside.any():
                    found = (self.gradients_at if gradient else self.values_at)(chunk[inside])
                    values[i : i + _CHUNK][inside] = found.reshape(len(found), -1)
        return values

    def __call__(self, points: ArrayLike, *, outside: str = "raise") -> Array:
        """Return the solution, ``(n,)``, at ``(n, dim)`` points.

        A point outside the domain by more than rounding is an error, or gives NaN with
        ``outside="nan"``.
        """
        return self._evaluate(points, outside, gradient=False)[:, 0]

    def gradient(self, points: ArrayLike, *, outside: str = "raise") -> Array:
        """Return the gradient, ``(n, dim)``, at ``(n, dim)`` points."""
        return self._evaluate(points, outside, gradient=True)

    def __repr__(self) -> str:
        return f"<Solution on {self.domain}, {len(self.outlines()[0])} patches>"
