"""SymPy expressions as data. SymPy is never imported: whoever has an expression has loaded it."""

import sys
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array
from .formula import A_POINT_SOURCE, axis_names
from .functions import warn_of_misleading_names
from .jets import Jet


def is_symbolic(data: Any) -> bool:
    """Say whether data is a SymPy expression."""
    return "sympy" in sys.modules and isinstance(data, sys.modules["sympy"].Basic)


class Symbolic:
    """A SymPy expression in the coordinates, with the interface of a :class:`Formula`."""

    def __init__(self, expression: Any, dim: int, name: str) -> None:
        sympy = sys.modules["sympy"]
        self._given, self._dim, self._name = expression, dim, name
        self._axes = sympy.symbols(f"x1:{dim + 1}", real=True)
        if isinstance(expression, sympy.Lambda) and len(expression.variables) == dim:
            warn_of_misleading_names([str(symbol) for symbol in expression.variables], name)
            expression = expression(*self._axes)
        names = axis_names(dim)
        unknown = {str(symbol) for symbol in expression.free_symbols} - names.keys()
        unknown |= {str(call) for call in expression.atoms(sympy.core.function.AppliedUndef)}
        if unknown or isinstance(expression, sympy.Lambda):
            raise ValueError(
                f"{name} depends on {', '.join(sorted(unknown)) or expression.variables}; in "
                f"{dim}D the coordinates are {', '.join(names)}, so use .subs to replace the rest"
            )
        # Symbols are matched by name, and made real so that abs and the like have derivatives.
        real = {symbol: self._axes[names[str(symbol)]] for symbol in expression.free_symbols}
        self._expression = expression.xreplace(real).doit()
        if self._expression.has(sympy.DiracDelta):
            raise ValueError(
                f"{name} holds a DiracDelta, which has no values to sample; {A_POINT_SOURCE}; or "
                "replace it by 0 with .replace, if its factor vanishes there"
            )
        self.constant = not real

    def __reduce__(self) -> tuple[Any, ...]:
        return Symbolic, (self._given, self._dim, self._name)  # compiled functions do not pickle

    def _compile(self, parts: list[Any]) -> Callable[[Array], Array]:
        function = sys.modules["sympy"].lambdify(self._axes, parts, ["scipy", "numpy"])

        def evaluate(points: Array) -> Array:
            try:
                with np.errstate(all="ignore"):
                    return np.array([part + np.zeros(len(points)) for part in function(*points.T)])
            except NameError as error:
                raise ValueError(f"NumPy and SciPy cannot evaluate it: {error}") from error

        return evaluate

    @cached_property
    def _value(self) -> Callable[[Array], Array]:
        return self._compile([self._expression])

    @cached_property
    def _jet(self) -> Callable[[Array], Array]:
        sympy = sys.modules["sympy"]
        # Piece by piece, so that the flat side of Max(x, 0)**1.5 does not give 0 times infinity.
        kinked = (sympy.Max, sympy.Min, sympy.Abs, sympy.sign, sympy.Heaviside)
        u = sympy.piecewise_fold(self._expression.rewrite(kinked, sympy.Piecewise))
        return self._compile([u, *(u.diff(axis, n) for n in (1, 2) for axis in self._axes)])

    def __call__(self, points: Array) -> Array:
        return self._value(points)[0]

    def jet(self, points: Array, axis: int | None = None) -> Jet:
        """Return the value, gradient and Laplacian; or as if only one axis varied."""
        (value,), slopes, bends = np.split(self._jet(points), [1, 1 + self._dim])
        varies = np.array([[axis in (None, k)] for k in range(self._dim)])
        return Jet(value, np.where(varies, slopes, 0), bends.sum(axis=0, where=varies))
