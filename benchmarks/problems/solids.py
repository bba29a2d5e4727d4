"""Two problems in space whose solutions are known: a heated cube, and a wave in a ball."""

from collections.abc import Callable
from typing import NamedTuple

import rbfpum as rp
from rbfpum.base.arrays import Array
from rbfpum.book.problems import heated_box


class Solid(NamedTuple):
    """-Δu = f with u = g on the boundary, both as formulas. With no f, g is the solution."""

    shape: rp.Domain
    g: str
    f: str | None = None
    known: Callable[[Array], Array] | None = None

    @property
    def problem(self) -> rp.Elliptic:
        """The problem, for ``rp.solve``."""
        if self.f is None:
            return rp.Poisson.from_exact(self.g, self.shape)
        return rp.Poisson(self.f, self.g, self.shape, exact=self.known)


SOLIDS = {
    "cube": Solid(rp.Box([0, 0, 0], [1, 1, 1]), "0", "1", heated_box),
    "ball": Solid(rp.Ball([0, 0, 0], 1), "sin(3*x)*exp(y)*cos(2*z)"),
}
