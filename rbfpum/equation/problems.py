"""The boundary value problems that the solvers take."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.checks import as_points
from ..geometry.domains import Domain
from ..geometry.shapes import as_domain
from .conditions import BoundaryConditions, Condition, Dirichlet
from .fields import Data, Field, as_formula
from .materials import Material, Materials, conductivity_along
from .symbolic import is_symbolic

_Conditions = Condition | Sequence[Condition]


def _lower_order(material: Material, x: Array) -> Array:
    return np.column_stack([field(x) for field in (*material.b, material.c)])


class _Manufactured:
    """The source and the flux that go with a known solution."""

    #: The problem's own, for its b and c. They are set once the problem has been made.
    materials: Materials

    def __init__(self, formula: Any, dim: int, a: Any) -> None:
        along = [conductivity_along(a, axis, dim) for axis in range(dim)]
        if any(callable(x) and not is_symbolic(x) for x in along):
            raise TypeError(
                "from_exact must differentiate a; give it as a number or a formula, or else pass "
                "f, g and exact= to Elliptic"
            )
        self.u = as_formula(formula, dim, "formula")
        self._a = [as_formula(x if is_symbolic(x) else str(x), dim, "a") for x in along]
        self._isotropic = all(x is along[0] for x in along)

    def source(self, x: Array) -> Array:
        value, gradient, laplacian = self.u.jet(x)
        total = np.zeros(len(x))
        for a, axis in [(self._a[0], None)] if self._isotropic else zip(self._a, count()):
            _, slopes, bends = (value, gradient, laplacian) if axis is None else self.u.jet(x, axis)
            total -= a(x) * bends
            if not a.constant:
                total -= np.sum(a.jet(x).gradient * slopes, axis=0)
        if any(material.has_lower_order for material in self.materials):
            factors = self.materials.evaluate(_lower_order, x)
            total += np.sum(factors.T * [*gradient, value], axis=0)
        return total

    def flux(self, x: Array) -> Array:
        return (np.array([a(x) for a in self._a]) * self.u.jet(x).gradient).T


class Elliptic:
    """The problem -div(a grad u) + b·grad u + c u = f, with conditions on the boundary.

    Data may be a number, a formula such as ``"1 + x^2"``, a SymPy expression with the same names, a
    SciPy spline or interpolator whose grid covers the domain, or a function. A function takes
    ``(n, dim)`` points, or one argument for each coordinate in order, and returns one number,
    ``(n,)`` or ``(n, 1)``. One that is written for single numbers is called point by point, which
    is slower. Give f, a, b or c that jumps as a :class:`Piecewise`.

    Complex values are refused, and so is NaN or infinity, with the point where it arose. But f is
    never evaluated on the boundary, and if a node of :func:`solve` falls exactly on a pole of f, b
    or c, the value just beside it is used.

    Parameters
    ----------
    f
        The right-hand side.
    g
        The value of u on the whole boundary, or a list of :class:`Dirichlet`,
        :class:`Neumann` and :class:`Robin` conditions that cover it. If they fix u only up to a
        constant, the sources must balance, and the solution is the one of mean zero.
    domain
        The unit square if left out.
    a
        The conductivity, which is positive; or a list or a diagonal matrix, with one for each axis.
        It may fall to zero on an insulated wall, as ``a="x"`` does on the axis of a body of
        revolution. A front in it that is thinner than about 1e-8 of the domain's size counts as a
        jump.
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
        a: Sequence[Data] | Data = 1.0,
        b: Sequence[Data] | Data | None = None,
        c: Data = 0.0,
        exact: Data | None = None,
    ) -> None:
        self.domain = as_domain(domain)
        dim = self.domain.dim
        self.f = Field(f, dim, "f")
        #: Whether :meth:`from_exact` derived f and the boundary values.
        self.derived = isinstance(g, BoundaryConditions)
        #: The parts of the domain between interfaces, each with its own f, a, b and c.
        self.materials = Materials(self.domain, f, a, b, c)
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
            expression. Its slope must be continuous: a kink would need a delta function in f, and
            without that the formula is not the problem's solution.
        domain
            The unit square if left out.
        conditions
            Conditions with their values left out; Dirichlet everywhere by default.
        **coefficients
            ``a``, ``b`` and ``c``, for :class:`Elliptic`; ``a`` in numbers or formulas. It cannot
            be a :class:`Piecewise`, since no one formula then has a continuous flux.
        """
        domain = as_domain(domain)
        known = _Manufactured(formula, domain.dim, coefficients.get("a", 1.0))
        g: Any = BoundaryConditions(
            Dirichlet() if conditions is None else conditions, domain, (known.u, known.flux)
        )
        problem = cls(known.source, g, domain, exact=known.u, **coefficients)
        known.materials = problem.materials
        return problem

    @property
    def is_the_papers(self) -> bool:
        """Whether this is -Δu = f with Dirichlet values."""
        return not self.conditions.beta.any() and all(
            not material.has_lower_order and {a.constant for a in material.a} == {1}
            for material in self.materials
        )

    def cut_along_the_grid(self) -> Self:
        """Return the same problem, with each cell of its tabulated data as a material."""
        cut = copy.copy(self)
        cut.materials = self.materials.cut_along_the_grid()
        return cut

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
