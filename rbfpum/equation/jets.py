"""Values that carry their gradient and Laplacian: forward-mode automatic differentiation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erf

#: Each function, and its first and second derivatives in terms of its argument x and value y.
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
    "sign": (np.sign, lambda x, y: (0.0, 0.0)),
    "heaviside": (lambda x: np.heaviside(x, 0.5), lambda x, y: (0.0, 0.0)),
    "erf": (erf, lambda x, y: ((d := 2 / np.sqrt(np.pi) * np.exp(-x * x)), -2 * x * d)),
}


class Jet(NamedTuple):
    """A value ``(n,)`` with its gradient ``(dim, n)`` and Laplacian; None where not needed."""

    value: Any
    gradient: Any = None
    laplacian: Any = None


def add(u: Jet, v: Jet) -> Jet:
    """Return u + v."""
    if u.gradient is None or v.gradient is None:
        return (u if v.gradient is None else v)._replace(value=u.value + v.value)
    return Jet(u.value + v.value, u.gradient + v.gradient, u.laplacian + v.laplacian)


def multiply(u: Jet, v: Jet) -> Jet:
    """Return u v."""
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
    steepness = (u.gradient**2).sum(axis=0)
    if not np.isfinite(second).all():
        # Where u is flat, as max(x, 0) is for x < 0, so is any function of it, however steep.
        flat = (steepness == 0) & (u.laplacian == 0)
        first, second = np.where(flat, 0, first), np.where(flat, 0, second)
    return Jet(value, first * u.gradient, first * u.laplacian + second * steepness)


def call(name: str, u: Jet) -> Jet:
    """Return one of the ``FUNCTIONS`` of u."""
    function, derivatives = FUNCTIONS[name]
    value = function(u.value)
    return Jet(value) if u.gradient is None else _chain(u, value, *derivatives(u.value, value))


def _raise(x: Any, k: Any) -> Any:
    """Return x**k, by squaring for small whole k, where ``pow`` is many times slower."""
    if np.ndim(k) == 0 and k in range(3, 17):
        return _raise(x * x, k // 2) * (x if k % 2 else 1)
    return x ** (float(k) if np.ndim(k) == 0 else k)


def power(u: Jet, v: Jet) -> Jet:
    """Return u to the power v."""
    x, k = u.value, v.value
    if v.gradient is not None or (np.ndim(k) and u.gradient is not None):
        return call("exp", multiply(v, call("log", u)))
    if u.gradient is None or k == 0:
        return Jet(_raise(x, k))
    second = 0.0 if k == 1 else k * (k - 1) * _raise(x, k - 2)
    return _chain(u, _raise(x, k), k * _raise(x, k - 1), second)


def atan2(y: Jet, x: Jet) -> Jet:
    """Return the angle of (x, y), which is the imaginary part of log(x + iy)."""
    z = call("log", add(x, multiply(y, Jet(1j))))
    value = np.arctan2(y.value, x.value)
    return Jet(value) if z.gradient is None else Jet(value, z.gradient.imag, z.laplacian.imag)


def where(test: Jet, u: Jet, v: Jet) -> Jet:
    """Return u where the test is not zero, and v elsewhere."""
    parts = 1 if u.gradient is None and v.gradient is None else 3
    first, second = ([0.0 if part is None else part for part in w[:parts]] for w in (u, v))
    return Jet(*(np.where(test.value, a, b) for a, b in zip(first, second)))


def maximum(u: Jet, v: Jet) -> Jet:
    """Return the larger of u and v, or NaN if either is."""
    return where(Jet((u.value > v.value) | np.isnan(u.value)), u, v)


def minimum(u: Jet, v: Jet) -> Jet:
    """Return the smaller of u and v, or NaN if either is."""
    return where(Jet((u.value < v.value) | np.isnan(u.value)), u, v)
