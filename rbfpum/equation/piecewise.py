"""Data that is given region by region."""

from collections.abc import Callable, Iterable, Iterator
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.checks import as_points, show
from ..geometry.domains import Domain
from ..geometry.partition import first_match
from .fields import Field
from .symbolic import is_symbolic

_EXAMPLE = "as in Piecewise([(rod, 300)], default=1)"


class Piecewise:
    """Data with a value for each region, for ``f``, ``a``, ``b`` or ``c``.

    It is also a function of points, and as such can serve for boundary values, or for ``exact``.

    :func:`solve` fits each side of an interface by itself, and keeps u and the flux continuous.
    The gradient is then right on each side, however near the interface; exactly on it, you get one
    side's. Regions with the same numbers or formulas count as one material. :func:`amrs` takes a
    piecewise f as a plain function.

    Edges within 1e-11 of the domain's size are one edge, and a region thinner than 1e-9 of that
    size is an error. In three dimensions layers work, and so do balls that touch no other surface.

    Parameters
    ----------
    pieces
        Pairs of a region and its value. A region is any domain; the first that holds a point wins.
        Regions may touch or overlap, and may reach past the problem's domain. A value is any data
        that could stand in the place of the whole, and is read only inside its region.
    default
        The value everywhere else. If it is left out, the regions must cover the domain.
    """

    def __init__(self, pieces: Iterable[tuple[Domain, Any]], default: Any = None) -> None:
        if isinstance(pieces, dict):
            pieces = pieces.items()
        given: list[Any] = list(pieces) if isinstance(pieces, Iterable) else [pieces]
        for piece in given:
            paired = isinstance(piece, tuple | list) and len(piece) == 2 and piece[1] is not None
            if not (paired and isinstance(piece[0], Domain)):
                raise TypeError(
                    f"pieces must be a list of (domain, value) pairs, {_EXAMPLE}; it has {piece!r}"
                )
        if not given and default is None:
            raise ValueError(f"pieces is empty and there is no default; give either, {_EXAMPLE}")
        if len({region.dim for region, _ in given}) > 1:
            raise ValueError("pieces has regions of different dimensions; they must agree")
        self.pieces: list[tuple[Domain, Any]] = [(region, value) for region, value in given]
        self.default = default
        self._fields: dict[tuple[Any, int], Field] = {}

    def __call__(self, points: ArrayLike) -> Array:
        """Return the values at ``(n, dim)`` points. Each must be one number, and not a list."""
        x = as_points(points, self.pieces[0][0].dim if self.pieces else np.shape(points)[-1])
        regions, data = zip(*cases(self))
        held = {region: region.contains(x) for own in regions for region in own}
        chosen = first_match(list(zip(regions, count())), held, len(x))
        values = np.empty(len(x))
        for case in np.unique(chosen):
            here = chosen == case
            value = require_value(data[case], "data", x[here][0])
            values[here] = self._field(value, x.shape[1])(x[here])
        return values

    def _field(self, value: Any, dim: int) -> Field:
        """Return a value as a function. A formula is parsed only the first time."""
        if not (isinstance(value, str) or is_symbolic(value)):
            return Field(value, dim, "Piecewise")
        if (value, dim) not in self._fields:
            self._fields[value, dim] = Field(value, dim, "Piecewise")
        return self._fields[value, dim]

    def __repr__(self) -> str:
        return f"Piecewise({self.pieces!r}, default={self.default!r})"


def require_value(value: Any, name: str, point: Array) -> Any:
    """Refuse the missing default of a ``Piecewise``, which is needed at the point."""
    if value is None:
        raise ValueError(
            f"no region of the Piecewise {name} holds {show(point)}; add one, or give default="
        )
    return value


def cases(
    data: Any, component: Callable[[Any], Any] | None = None, within: tuple[Domain, ...] = ()
) -> Iterator[tuple[tuple[Domain, ...], Any]]:
    """Flatten data into its plain values, in order, each with the regions that must hold a point.

    ``component`` picks one axis of a value that has several. A missing default is None.
    """
    if isinstance(data, Piecewise):
        for region, value in data.pieces:
            yield from cases(value, component, (*within, region))
        yield from cases(data.default, component, within)
    elif component and data is not None:
        yield from cases(component(data), None, within)
    else:
        yield within, data
