"""A part's shapes, data and conditions, and the changes of frame that must leave u as it is."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import rbfpum as rp

from .shapes import Motion, Shape, rectangle

#: A number, or a formula in x and y.
Value = float | str


class ByRegion(NamedTuple):
    """A value everywhere, but for the first of the ``regions`` that holds a point."""

    default: Value
    regions: tuple[tuple[Shape, Value], ...] = ()


def by_region(default: Value, *regions: tuple[Shape, Value]) -> ByRegion:
    return ByRegion(default, regions)


class Wall(NamedTuple):
    """u = g if ``alpha`` is None, and else a du/dn + alpha u = g. None is the rest."""

    g: Value
    alpha: Value | None
    where: Shape | str | None


def fixed(u: float, where: Shape | str | None = None) -> Wall:
    return Wall(u, None, where)


def heated(flux: Value, where: Shape | str | None = None) -> Wall:
    return Wall(flux, 0, where)


def insulated(where: Shape | str | None = None) -> Wall:
    return Wall(0, 0, where)


def film(h: Value, outside: float, where: Shape | str | None = None) -> Wall:
    """Return Newton's law of cooling, with the coefficient h, towards an outside temperature."""
    return Wall(times(h, outside), h, where)


def times(value: Value, factor: float) -> Value:
    return f"{factor!r}*({value})" if isinstance(value, str) else value * factor


@dataclass(frozen=True)
class Part:
    """-div(a grad u) + b du/dx + c u = f on a body, with a in y equal to ``anisotropy`` times a.

    Shapes are measured in ``unit`` metres, and all data is in SI. An integral is taken over the
    ``window``, and the solution is wanted to so many ``digits`` of its range.
    """

    body: Shape
    unit: float
    walls: tuple[Wall, ...]
    a: ByRegion = ByRegion(1)
    f: ByRegion = ByRegion(0)
    b: ByRegion = ByRegion(0)
    c: ByRegion = ByRegion(0)
    anisotropy: float = 1
    window: Shape = rectangle(0, 0, 1, 1)
    digits: int = 5
    family: str = ""

    def where(self, wall: Wall) -> rp.Domain | str | None:
        """Return a wall's place, as rbfpum takes it."""
        return wall.where.domain(self.unit) if isinstance(wall.where, Shape) else wall.where

    def _condition(self, wall: Wall) -> Any:
        if wall.alpha is None:
            return rp.Dirichlet(wall.g, self.where(wall))
        if wall.alpha == 0:
            return rp.Neumann(wall.g, self.where(wall))
        return rp.Robin(wall.alpha, wall.g, self.where(wall))

    def problem(self) -> rp.Elliptic:
        """Return the problem for ``rp.solve``."""

        def data(given: ByRegion, write: Callable[[Value], Any] = lambda value: value) -> Any:
            pieces = [(shape.domain(self.unit), write(value)) for shape, value in given.regions]
            return rp.Piecewise(pieces, write(given.default)) if pieces else write(given.default)

        def along_the_axes(a: Value) -> Any:
            return a if self.anisotropy == 1 else [a, times(a, self.anisotropy)]

        return rp.Elliptic(
            data(self.f),
            [self._condition(wall) for wall in self.walls],
            self.body.domain(self.unit),
            a=data(self.a, along_the_axes),
            b=[data(self.b), 0],
            c=data(self.c),
        )

    def _changed(
        self, motion: Motion = lambda p: p, x: str = "x", y: str = "y", **factors: float
    ) -> Part:
        """Move the shapes, put new formulas for x and y, and multiply items of data by factors."""

        def value(old: Value, name: str) -> Value:
            if isinstance(old, str):
                old = re.sub(r"\b[xy]\b", lambda axis: f"({x if axis[0] == 'x' else y})", old)
            return times(old, factors.get(name, 1))

        def data(old: ByRegion, name: str) -> ByRegion:
            regions = ((shape.moved(motion), value(v, name)) for shape, v in old.regions)
            return by_region(value(old.default, name), *regions)

        def wall(old: Wall) -> Wall:
            where = old.where.moved(motion) if isinstance(old.where, Shape) else old.where
            if old.alpha is None:
                return Wall(value(old.g, "u"), None, where)
            return Wall(value(old.g, "flux"), value(old.alpha, "alpha"), where)

        return replace(
            self,
            body=self.body.moved(motion),
            window=self.window.moved(motion),
            walls=tuple(map(wall, self.walls)),
            a=data(self.a, "a"),
            f=data(self.f, "f"),
            b=data(self.b, "b"),
            c=data(self.c, "c"),
        )

    def shifted(self, dx: float, dy: float) -> Part:
        """Return the part moved by so many of its units."""
        x, y = f"x - {dx * self.unit!r}", f"y - {dy * self.unit!r}"
        return self._changed(lambda p: (p[0] + dx, p[1] + dy), x, y)

    def mirrored(self) -> Part:
        """Return its image in the line x = 0."""
        image = self._changed(lambda p: (-p[0], p[1]), "-x", b=-1)
        other: dict[Any, str] = {"left": "right", "right": "left"}
        walls = (wall._replace(where=other.get(wall.where, wall.where)) for wall in image.walls)
        return replace(image, walls=tuple(walls))

    def enlarged(self, s: float) -> Part:
        """Return it s times as large, with the data that keeps u and the fluxes the same."""
        factors = {"f": s**-2, "c": s**-2, "b": 1 / s, "flux": 1 / s, "alpha": 1 / s}
        image = self._changed(lambda p: p, f"x/{s!r}", f"y/{s!r}", **factors)
        return replace(image, unit=s * self.unit)

    def with_u_times(self, k: float) -> Part:
        """Return the part whose solution is k times as large."""
        return self._changed(f=k, u=k, flux=k)
