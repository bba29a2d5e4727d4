"""Formulas typed as text: parsed to a tree, never executed, and differentiated as evaluated.

Each node of the tree yields its value, gradient and Laplacian from those of its children
(forward-mode automatic differentiation), so the work is proportional to the formula's length.
"""

import ast
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erf

from ..base.arrays import Array

MAX_LENGTH = 4000
MAX_DEPTH = 200

_CONSTANTS = {"pi": np.pi, "e": np.e, "E": np.e}
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "π": " pi ", "^": "**"}
    | dict(zip("₁₂₃", "123"))
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")

# Each function, and its first and second derivatives in terms of its argument x and value y.
FUNCTIONS: dict[str, tuple[Callable[[Any], Any], Callable[[Any, Any], tuple[Any, Any]]]] = {
    "sin": (np.sin, lambda x, y: (np.cos(x), -y)),
    "cos": (np.cos, lambda x, y: (-np.sin(x), -y)),
    "tan": (np.tan, lambda x, y: (1 + y * y, 2 * y * (1 + y * y))),
    "asin": (np.arcsin, lambda x, y: ((1 - x * x) ** -0.5, x * (1 - x * x) ** -1.5)),
    "acos": (np.arccos, lambda x, y: (-((1 - x * x) ** -0.5), -x * (1 - x * x) ** -1.5)),
    "atan": (np.arctan, lambda x, y: (1 / (1 + x * x), -2 * x / (1 + x * x) ** 2)),
    "sinh": (np.sinh, lambda x, y: (np.cosh(x), y)),
    "cosh": (np.cosh, lambda x, y: (np.sinh(x), y)),
    "tanh": (np.tanh, lambda x, y: (1 - y * y, -2 * y * (1 - y * y))),
    "asinh": (np.arcsinh, lambda x, y: ((1 + x * x) ** -0.5, -x * (1 + x * x) ** -1.5)),
    "exp": (np.exp, lambda x, y: (y, y)),
    "log": (np.log, lambda x, y: (1 / x, -1 / (x * x))),
    "sqrt": (np.sqrt, lambda x, y: (0.5 / y, -0.25 / (x * y))),
    "abs": (np.abs, lambda x, y: (np.sign(x), 0.0)),
    "erf": (erf, lambda x, y: ((d := 2 / np.sqrt(np.pi) * np.exp(-x * x)), -2 * x * d)),
}
_SPELLINGS = {"ln": "log", "Abs": "abs", "arctan2": "atan2"} | {
    "arc" + name[1:]: name for name in ("asin", "acos", "atan", "asinh")
}


class Jet(NamedTuple):
    """A value ``(n,)`` with its gradient ``(dim, n)`` and Laplacian; None where not needed."""

    value: Any
    gradient: Any = None
    laplacian: Any = None


def _add(u: Jet, v: Jet) -> Jet:
    if u.gradient is None or v.gradient is None:
        return (u if v.gradient is None else v)._replace(value=u.value + v.value)
    return Jet(u.value + v.value, u.gradient + v.gradient, u.laplacian + v.laplacian)


def _multiply(u: Jet, v: Jet) -> Jet:
    if u.gradient is None:
        u, v = v, u
    if u.gradient is None:
        return Jet(u.value * v.value)
    if v.gradient is None:
        return Jet(u.value * v.value, u.gradient * v.value, u.laplacian * v.value)
    return Jet(
        u.value * v.value,
        u.gradient * v.value + v.gradient * u.value,
        u.laplacian * v.value + v.laplacian * u.value + 2 * (u.gradient * v.gradient).sum(axis=0),
    )


def _chain(u: Jet, value: Any, first: Any, second: Any) -> Jet:
    return Jet(
        value, first * u.gradient, first * u.laplacian + second * (u.gradient**2).sum(axis=0)
    )


def _call(name: str, u: Jet) -> Jet:
    function, derivatives = FUNCTIONS[name]
    value = function(u.value)
    return Jet(value) if u.gradient is None else _chain(u, value, *derivatives(u.value, value))


def _raise(x: Any, k: Any) -> Any:
    """Return x**k, by squaring for small whole k, where ``pow`` is many times slower."""
    if np.ndim(k) == 0 and k in range(3, 17):
        return _raise(x * x, k // 2) * (x if k % 2 else 1)
    return x ** (float(k) if np.ndim(k) == 0 else k)


def _power(u: Jet, v: Jet) -> Jet:
    if v.gradient is not None:
        return _call("exp", _multiply(v, _call("log", u)))
    x, k = u.value, v.value
    if u.gradient is None or k == 0:
        return Jet(_raise(x, k))
    second = 0.0 if k == 1 else k * (k - 1) * _raise(x, k - 2)
    return _chain(u, _raise(x, k), k * _raise(x, k - 1), second)


def _atan2(y: Jet, x: Jet) -> Jet:
    # The angle is the imaginary part of log(x + iy).
    z = _call("log", _add(x, _multiply(y, Jet(1j))))
    value = np.arctan2(y.value, x.value)
    return Jet(value) if z.gradient is None else Jet(value, z.gradient.imag, z.laplacian.imag)


_OPERATORS: dict[type, Callable[[Jet, Jet], Jet]] = {
    ast.Add: _add,
    ast.Sub: lambda u, v: _add(u, _multiply(v, Jet(-1.0))),
    ast.Mult: _multiply,
    ast.Div: lambda u, v: _multiply(u, _power(v, Jet(-1.0))),
    ast.Pow: _power,
}


class Formula:
    """A function of the coordinates, given as text."""

    def __init__(self, text: str, dim: int, name: str) -> None:
        if not isinstance(text, str):
            raise TypeError(f'{name} must be text such as "sin(pi*x)*y", not {text!r}')
        if len(text) > MAX_LENGTH:
            raise ValueError(
                f"{name} has {len(text):,} characters and the limit is {MAX_LENGTH}; "
                "pass a Python function instead"
            )
        self._dim, self._name = dim, name
        self._axes = dict(zip("xyz", range(dim))) | {f"x{k + 1}": k for k in range(dim)}
        self._tree = self._parse(text)
        self.jet(np.ones((1, dim)))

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
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e308:
                return Jet(np.float64(number))
            case ast.Name(id=name) if name in self._axes:
                return axes[self._axes[name]]
            case ast.Name(id=name) if name in _CONSTANTS:
                return Jet(np.float64(_CONSTANTS[name]))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                factor = Jet(-1.0 if isinstance(sign, ast.USub) else 1.0)
                return _multiply(self._walk(operand, axes, depth + 1), factor)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](
                    self._walk(left, axes, depth + 1), self._walk(right, axes, depth + 1)
                )
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]):
                name = _SPELLINGS.get(name, name)
                if name not in FUNCTIONS and name != "atan2":
                    raise self._refuse(f"the unknown function {name!r}")
                if len(args) != 1 + (name == "atan2"):
                    raise self._refuse(f"{name} with {len(args)} arguments")
                values = [self._walk(arg, axes, depth + 1) for arg in args]
                return _atan2(*values) if name == "atan2" else _call(name, *values)
            case ast.Name(id=name):
                raise self._refuse(f"the unknown name {name!r}")
        raise self._refuse(f"an unsupported expression ({type(node).__name__})")

    def _refuse(self, what: str) -> ValueError:
        return ValueError(
            f"{self._name} has {what}; in {self._dim}D, use real numbers, + - * / ^, the names "
            f"{', '.join([*self._axes, 'pi', 'e'])}, and the functions {', '.join(FUNCTIONS)} "
            "and atan2(y, x)"
        )

    def _evaluate(self, axes: list[Jet]) -> Jet:
        with np.errstate(all="ignore"):
            return self._walk(self._tree, axes, 0)

    def __call__(self, points: Array) -> Array:
        value = self._evaluate([Jet(x) for x in points.T]).value
        return value + np.zeros(len(points))

    def jet(self, points: Array) -> Jet:
        """Return the value, gradient and Laplacian at the points."""
        units = np.eye(self._dim)[:, :, None]
        jet = self._evaluate([Jet(x, unit, 0.0) for x, unit in zip(points.T.copy(), units)])
        zero = np.zeros((self._dim, len(points)))
        if jet.gradient is None:
            return Jet(jet.value + zero[0], zero, zero[0])
        return Jet(jet.value + zero[0], jet.gradient + zero, jet.laplacian + zero[0])
