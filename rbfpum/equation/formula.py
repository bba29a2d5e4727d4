"""Formulas typed as text: parsed to a tree, never executed, and differentiated as evaluated.

Each node of the tree yields its value, gradient and Laplacian from those of its children
(forward-mode automatic differentiation), so the work is proportional to the formula's length.
"""

import ast
import re
import warnings
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ..base.arrays import Array, Mask
from .jets import FUNCTIONS, Jet, add, atan2, call, maximum, minimum, multiply, power, where

MAX_LENGTH = 4000
MAX_DEPTH = 200
#: What to give in place of a delta function. A narrow formula will not do, as sampling may miss it.
A_POINT_SOURCE = (
    "for a source of strength Q, name a tiny disc or strip, as in "
    "f=rp.Piecewise([(rp.Ball(centre, r), Q / (pi * r**2))], default=0)"
)

_CONSTANTS = {"pi": np.pi, "e": np.e, "E": np.e}
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "π": " pi ", "^": "**"}
    | {"≤": "<=", "≥": ">=", "≠": "!="}
    | dict(zip("₁₂₃", "123"))
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")

#: Each function that a formula may call, with the numbers of arguments that it takes.
_CALLS: dict[str, tuple[Callable[..., Jet], range]] = {
    **{name: (partial(call, name), range(1, 2)) for name in FUNCTIONS},
    "atan2": (atan2, range(2, 3)),
    "where": (where, range(3, 4)),
    "min": (lambda *jets: reduce(minimum, jets), range(2, MAX_LENGTH)),
    "max": (lambda *jets: reduce(maximum, jets), range(2, MAX_LENGTH)),
}
_SPELLINGS = (
    {"ln": "log", "minimum": "min", "maximum": "max"}
    | {name.title(): name for name in ("abs", "min", "max", "heaviside")}
    | {"arc" + name[1:]: name for name in ("asin", "acos", "atan", "atan2", "asinh")}
)
_OPERATORS: dict[type, Callable[[Jet, Jet], Jet]] = {
    ast.Add: add,
    ast.Sub: lambda u, v: add(u, multiply(v, Jet(-1.0))),
    ast.Mult: multiply,
    ast.Div: lambda u, v: multiply(u, power(v, Jet(-1.0))),
    ast.Pow: power,
}
_COMPARISONS: dict[type, np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}


def axis_names(dim: int) -> dict[str, int]:
    """Return the names that the coordinates go by, each with its axis."""
    return dict(zip("xyz", range(dim))) | {f"x{k + 1}": k for k in range(dim)}


class Formula:
    """A function of the coordinates, given as text. ``constant`` says that it uses none."""

    def __init__(self, text: str, dim: int, name: str) -> None:
        if not isinstance(text, str):
            raise TypeError(f'{name} must be text such as "sin(pi*x)*y", not {text!r}')
        if len(text) > MAX_LENGTH:
            raise ValueError(
                f"{name} has {len(text):,} characters and the limit is {MAX_LENGTH}; "
                "pass a Python function instead"
            )
        self._text, self._dim, self._name = text, dim, name
        self._axes = axis_names(dim)
        self._tree = self._parse(text)
        self.jet(np.ones((1, dim)))
        names = {node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name)}
        self.constant = names.isdisjoint(self._axes)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self._text, self._dim, self._name)  # a deep tree would not pickle

    def _too_deep(self) -> ValueError:
        return ValueError(
            f"{self._name} nests or chains more than {MAX_DEPTH} operations, which is the limit; "
            "simplify it, or pass a Python function instead"
        )

    def _parse(self, text: str) -> ast.expr:
        plain = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda m: f"**({m[0].translate(_SUPERSCRIPTS)})", text)
        plain = " ".join(plain.translate(_TYPOGRAPHY).split())
        plain = re.sub(r"\b(np|numpy|math)\.", "", plain).replace("#", "?")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.parse(plain, mode="eval").body
        except (RecursionError, MemoryError):
            raise self._too_deep() from None
        except (SyntaxError, ValueError) as error:
            if "too many nested" in str(error):
                raise self._too_deep() from None
            raise ValueError(
                f"{self._name} {text[:80]!r} cannot be read ({error.args[0]}); check the "
                "brackets, and write each product with *, as in 2*x"
            ) from None

    def _walk(self, node: ast.expr, axes: list[Jet], depth: int) -> Jet:
        if depth > MAX_DEPTH:
            raise self._too_deep()
        walk = partial(self._walk, axes=axes, depth=depth + 1)
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e308:
                return Jet(np.float64(number))
            case ast.Name(id=name) if name in self._axes:
                return axes[self._axes[name]]
            case ast.Name(id=name) if name in _CONSTANTS:
                return Jet(np.float64(_CONSTANTS[name]))
            case ast.Name(id=name):
                raise self._refuse(f"the unknown name {name!r}")
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return multiply(walk(operand), Jet(-1.0 if isinstance(sign, ast.USub) else 1.0))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](walk(left), walk(right))
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]):
                name = _SPELLINGS.get(name, name)
                if name.lower() in ("delta", "dirac", "diracdelta"):
                    raise ValueError(
                        f"{self._name} holds a {name}, which has no values to sample; "
                        + A_POINT_SOURCE
                    )
                if name not in _CALLS:
                    raise self._refuse(f"the unknown function {name!r}")
                function, counts = _CALLS[name]
                if len(args) not in counts:
                    raise self._refuse(f"{name} with {len(args)} arguments")
                return function(*map(walk, args))
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return where(walk(test), walk(body), walk(otherwise))
        return Jet(1.0 * self._truth(node, walk))

    def _truth(self, node: ast.expr, walk: Callable[[ast.expr], Jet]) -> Any:
        """Evaluate a comparison, or comparisons joined by logic."""

        def holds(part: ast.expr) -> Any:
            # As in Python, x > 0 & x < 1 means x > (0 & x) < 1, which nobody intends.
            logic = ast.BitAnd | ast.BitOr | ast.And | ast.Or | ast.Not | ast.Invert
            if not isinstance(part, ast.Compare) and not isinstance(getattr(part, "op", 0), logic):
                raise ValueError(
                    f"{self._name} applies logic to {ast.unparse(part)[:40]!r}, which is no "
                    "comparison; put each comparison in brackets, as in (x > 0) & (x < 1)"
                )
            return walk(part).value != 0

        match node:
            case ast.Compare(left=first, ops=ops, comparators=others) if all(
                type(op) in _COMPARISONS for op in ops
            ):
                sides = [walk(side).value for side in (first, *others)]
                tests = (_COMPARISONS[type(op)](a, b) for op, a, b in zip(ops, sides, sides[1:]))
                return reduce(np.logical_and, tests)
            case ast.BoolOp(op=op, values=parts):
                return reduce(
                    np.logical_and if isinstance(op, ast.And) else np.logical_or, map(holds, parts)
                )
            case ast.BinOp(left=left, op=ast.BitAnd(), right=right):
                return holds(left) & holds(right)
            case ast.BinOp(left=left, op=ast.BitOr(), right=right):
                return holds(left) | holds(right)
            case ast.UnaryOp(op=ast.Not() | ast.Invert(), operand=operand):
                return ~holds(operand)
        raise self._refuse(f"an unsupported expression ({type(node).__name__})")

    def _refuse(self, what: str) -> ValueError:
        return ValueError(
            f"{self._name} has {what}; in {self._dim}D, use real numbers, + - * / ^, comparisons, "
            f"the names {', '.join([*self._axes, 'pi', 'e'])}, and the functions "
            f"{', '.join(_CALLS)}"
        )

    def _evaluate(self, axes: list[Jet]) -> Jet:
        with np.errstate(all="ignore"):
            return self._walk(self._tree, axes, 0)

    def __call__(self, points: Array) -> Array:
        value = self._evaluate([Jet(x) for x in points.T]).value
        return value + np.zeros(len(points))

    def tests(self, points: Array) -> list[Mask]:
        """Return whether each comparison in the formula holds, with a chain taken link by link."""
        axes, found = [Jet(x) for x in points.T], []
        for node in ast.walk(self._tree):
            if isinstance(node, ast.Compare):
                with np.errstate(all="ignore"):
                    sides = [self._walk(x, axes, 0).value for x in (node.left, *node.comparators)]
                found += [_COMPARISONS[type(op)](*x) for op, x in zip(node.ops, pairwise(sides))]
        return [np.broadcast_to(holds, len(points)) for holds in found]

    def jet(self, points: Array, axis: int | None = None) -> Jet:
        """Return the value, gradient and Laplacian; or as if only one axis varied."""
        units = np.diag([float(axis in (None, k)) for k in range(self._dim)])[:, :, None]
        jet = self._evaluate([Jet(x, unit, 0.0) for x, unit in zip(points.T.copy(), units)])
        zero = np.zeros((self._dim, len(points)))
        if jet.gradient is None:
            return Jet(jet.value + zero[0], zero, zero[0])
        return Jet(jet.value + zero[0], jet.gradient + zero, jet.laplacian + zero[0])
