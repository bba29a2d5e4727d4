"""The callable solution that every solver returns: local fits, blended by weights."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, Mask, tensor
from ..base.checks import as_points, choice, real_array, show
from ..base.linalg import one_thread
from ..geometry.domains import Domain
from ..geometry.quadrature import Tile


class Solution(ABC):
    """An approximate solution, defined on the whole of its ``domain``."""

    #: The shape of its value at one point.
    columns: tuple[int, ...] = ()
    #: Points evaluated at once, so that memory does not grow with their number.
    chunk = 50_000

    def __init__(self, domain: Domain) -> None:
        self.domain = domain

    @abstractmethod
    def values_at(self, points: Array) -> Array:
        """Return the solution at points that are known to lie in the domain."""

    @abstractmethod
    def gradients_at(self, points: Array) -> Array:
        """Return the gradient at points that are known to lie in the domain."""

    def hessians_at(self, points: Array) -> Array:
        """Return the second derivatives at points that are known to lie in the domain."""
        raise TypeError("a solution from rp.solve has no hessian; those of the RBF methods have")

    @abstractmethod
    def outlines(self) -> tuple[Array, Array, bool]:
        """Return the patches' centres and half-widths, and whether they are round."""

    def defined_at(self, points: Array) -> Mask:
        """Say at which points there is a value."""
        return self.domain.contains(points)

    def why_undefined(self, point: Array) -> str:
        """Say what is wrong with a point at which there is no value, and what to do."""
        return "is outside the domain, or in a hole; select with domain.contains(points)"

    def on_a_wall(self, points: Array, zeroth: Array, first: Array, material: int) -> Array:
        """Return ``zeroth u + first·grad u`` at points that lie, to rounding, in a material."""
        return zeroth * self.values_at(points) + np.sum(first * self.gradients_at(points), axis=1)

    def tiles(self) -> list[Tile]:
        """Return boxes that fill the bounding box, each small enough for one rule of quadrature."""
        domain, extent = self.domain, self.domain.upper - self.domain.lower
        counts = np.ceil(extent / (2 * self.outlines()[1].min(axis=0)))
        corners = (
            domain.lower + tensor(*(np.arange(n, dtype=float) for n in counts)) * extent / counts
        )
        return [Tile(x, x + extent / counts, corners[:0], np.empty(0)) for x in corners]

    def _points(self, given: tuple[ArrayLike, ...]) -> tuple[Array, tuple[int, ...]]:
        """Return the arguments of a call as ``(n, dim)`` points, and the shape of its answer."""
        dim, axes = self.domain.dim, [real_array(axis, "points") for axis in given]
        if len(axes) == 1 and (dim > 1 or axes[0].shape[1:] in ((), (1,))):
            x = as_points(axes[0], dim)
            return x, (len(x),)
        if len(axes) != dim:
            raise ValueError(
                f"{len(axes)} arrays were given for a domain of {dim} dimensions; pass one for "
                f"each axis, or one of shape (n, {dim})"
            )
        try:
            grid = np.stack(np.broadcast_arrays(*axes), axis=-1)
        except ValueError:
            raise ValueError(
                f"the coordinates have shapes {', '.join(str(axis.shape) for axis in axes)}, which "
                "do not broadcast; for a grid, pass them through np.meshgrid"
            ) from None
        return as_points(grid.reshape(-1, dim), dim), grid.shape[:-1]

    def checked_call(
        self, at: Callable[[Array], Array], given: tuple[ArrayLike, ...], outside: str, order: int
    ) -> Array:
        """Check a caller's points, and apply ``at`` to them. It gives ``order`` axes of space."""
        strict = choice(outside, ("raise", "nan"), "value of outside") == "raise"
        x, shape = self._points(given)
        each = (*self.columns, *[self.domain.dim] * order)
        values = np.full((len(x), *each), np.nan)
        with one_thread():
            for i in range(0, len(x), self.chunk):
                chunk = x[i : i + self.chunk]
                inside = self.defined_at(chunk)
                if strict and not inside.all():
                    row = i + np.argmin(inside)
                    index = ", ".join(map(str, np.unravel_index(row, shape or 1)))
                    raise ValueError(
                        f"points[{index}] = {show(x[row])} {self.why_undefined(x[row])}, "
                        'or pass outside="nan"'
                    )
                if inside.any():
                    found = at(chunk[inside])
                    values[i : i + self.chunk][inside] = found.reshape(-1, *each)
        return values.reshape((*shape, *each))[()]

    def __call__(self, points: ArrayLike, *others: ArrayLike, outside: str = "raise") -> Array:
        """Return the solution, ``(n,)``, at ``(n, dim)`` points.

        Or give one array for each axis, as in ``solution(X, Y)``. They are broadcast, and the
        answer has their shape. A flat sequence is one point, or on a line many. A point that is
        outside the domain by more than 1e-12 of its size, plus rounding, is an error, or gives NaN
        with ``outside="nan"``.
        """
        return self.checked_call(self.values_at, (points, *others), outside, order=0)

    def gradient(self, points: ArrayLike, *others: ArrayLike, outside: str = "raise") -> Array:
        """Return the gradient: the shape of the solution's values, with a last axis of ``dim``."""
        return self.checked_call(self.gradients_at, (points, *others), outside, order=1)

    def hessian(self, points: ArrayLike, *others: ArrayLike, outside: str = "raise") -> Array:
        """Return the second derivatives: the shape of the values, with two last axes of ``dim``.

        Every blend of RBFs has them, and a solution from :func:`solve` does not.
        """
        return self.checked_call(self.hessians_at, (points, *others), outside, order=2)

    def __repr__(self) -> str:
        return f"<Solution on {self.domain}, {len(self.outlines()[0])} patches>"
