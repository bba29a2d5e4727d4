"""The boundary value problems that the solvers take."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.checks import as_points
from ..geometry.domains import Domain, as_domain
from .conditions import BoundaryConditions, Condition, Dirichlet
from .fields import Data, Field, as_formula
from .symbolic import is_symbolic

_Conditions = Condition | Sequence[Condition]


def _components(b: Any, dim: int) -> list[Field]:
    if b is None:
        b = [0.0] * dim
    elif hasattr(b, "free_symbols") and hasattr(b, "shape"):  # a SymPy matrix
        b = list(b)
    elif callable(b) and not is_symbolic(b):
        whole = b
        b = [Field(whole, dim, "b", component=k) for k in range(dim)]
    elif dim == 1 and np.ndim(b) == 0:
        b = [b]
    if not isinstance(b, list | tuple | np.ndarray) or len(b) != dim:
        raise ValueError(f"b must have {dim} components, one for each axis, not {b!r}")
    return [Field(part, dim, "b") for part in b]


class _Manufactured:
    """The source and the flux that go with a known solution."""

    def __init__(self, formula: Any, dim: int, a: Any = 1.0, b: Any = None, c: Any = 0.0) -> None:
        if callable(a) and not is_symbolic(a):
            raise TypeError("from_exact must differentiate a; give it as a number or a formula")
        self.u = as_formula(formula, dim, "formula")
        self._a = as_formula(a if is_symbolic(a) else str(a), dim, "a")
        self._lower_order = [*_components(b, dim), Field(c, dim, "c")]

    def source(self, x: Array) -> Array:
        value, gradient, laplacian = self.u.jet(x)
        total = -self._a(x) * laplacian
        if not self._a.constant:
            total -= np.sum(self._a.jet(x).gradient * gradient, axis=0)
        for factor, term in zip(self._lower_order, (*gradient, value)):
            if factor.constant != 0:
                total += factor(x) * term
        return total

    def flux(self, x: Array) -> Array:
        return (self._a(x) * self.u.jet(x).gradient).T


class Elliptic:
    """The problem -div(a grad u) + b·grad u + c u = f, with conditions on the boundary.

    Data may be a number, a formula such as ``"1 + x^2"``, a SymPy expression, a SciPy spline or
    interpolator, or a function. A function takes ``(n, dim)`` points, or one argument for each
    coordinate. One that is written for single numbers is called point by point, which is slower.

    Parameters
    ----------
    f
        The right-hand side.
    g
        The value of u on the whole boundary, or a list of :class:`Dirichlet`,
        :class:`Neumann` and :class:`Robin` conditions that cover it.
    domain
        The unit square if left out.
    a
        The diffusion coefficient: positive, and continuous.
    b
        The velocity: one item of data for each axis, or a function that returns ``(n, dim)``.
    c
        The reaction coefficient.
    exact
        The solution, if known. It serves to measure errors; no solver reads it.
    """

    def __init__(
        self,
        f: Data,
        g: Data | _Conditions,
        domain: Domain | None = None,
        *,
        a: Data = 1.0,
        b: Sequence[Data] | Data | None = None,
        c: Data = 0.0,
        exact: Data | None = None,
    ) -> None:
        self.domain = as_domain(domain)
        dim = self.domain.dim
        self.f = Field(f, dim, "f")
        #: Whether :meth:`from_exact` derived f and the boundary values.
        self.derived = isinstance(g, BoundaryConditions)
        #: The coefficients, as fields; ``b`` is a list, with one for each axis.
        self.a, self.b, self.c = Field(a, dim, "a"), _components(b, dim), Field(c, dim, "c")
        #: Which condition holds where, and with what values.
        self.conditions = (
            g if isinstance(g, BoundaryConditions) else BoundaryConditions(g, self.domain)
        )
        self.exact: Callable[[ArrayLike], Array] | None = (
            None if exact is None else Field(exact, dim, "exact")
        )

    @classmethod
    def from_exact(
        cls,
        formula: Any,
        domain: Domain | None = None,
        *,
        conditions: _Conditions | None = None,
        **coefficients: Any,
    ) -> Self:
        """Make the problem whose solution is a formula, deriving f and the boundary values.

        Parameters
        ----------
        formula
            Text in x, y, z (or x1, x2, x3), such as ``"exp(4*x)*cos(2*x + y)/20"``, of at most
            4000 characters and 200 nested operations. It is parsed, never executed. Or a SymPy
            expression. Its slope must be continuous: a kink would put a delta function in f.
        domain
            The unit square if left out.
        conditions
            Conditions with their values left out; Dirichlet everywhere by default.
        **coefficients
            ``a``, ``b`` and ``c``, for :class:`Elliptic`; ``a`` as a number or a formula.
        """
        domain = as_domain(domain)
        operator = {name: coefficients[name] for name in "abc" if name in coefficients}
        known = _Manufactured(formula, domain.dim, **operator)
        g: Any = BoundaryConditions(
            Dirichlet() if conditions is None else conditions, domain, (known.u, known.flux)
        )
        return cls(known.source, g, domain, exact=known.u, **coefficients)

    def g(self, points: ArrayLike) -> Array:
        """Return the prescribed values of u at ``(n, dim)`` points of the Dirichlet boundary."""
        x = as_points(points, self.domain.dim)
        which = self.conditions.locate(x)
        if self.conditions.beta[which].any():
            raise ValueError("points holds some where u is not prescribed; pass Dirichlet points")
        return self.conditions.value(x, np.zeros_like(x), which)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} problem on {self.domain}>"


class Poisson(Elliptic):
    """The problem -Δu = f, with u = g on the boundary.

    The arguments are those of :class:`Elliptic`, so ``g`` may also be a list of conditions.
    """

    def __init__(
        self,
        f: Data,
        g: Data | _Conditions,
        domain: Domain | None = None,
        *,
        exact: Data | None = None,
    ) -> None:
        super().__init__(f, g, domain, exact=exact)


def require_problem(problem: Elliptic) -> None:
    """Refuse an argument that is not a problem."""
    if not isinstance(problem, Elliptic):
        raise TypeError(
            f"problem must be an rp.Poisson or rp.Elliptic, not {type(problem).__name__}; "
            "make one with rp.Poisson(f, g) or rp.Poisson.from_exact(formula)"
        )


def require_poisson(problem: Elliptic) -> None:
    """Refuse all but -Δu = f with Dirichlet values."""
    require_problem(problem)
    lower_order = [field.constant for field in (*problem.b, problem.c)]
    if problem.a.constant != 1 or set(lower_order) != {0} or problem.conditions.beta.any():
        raise ValueError(
            "problem has coefficients, or Neumann or Robin conditions, and the paper's scheme "
            "takes only -Δu = f with Dirichlet values; use rp.solve"
        )
