"""What a solve and an adaptive run return."""

from __future__ import annotations

import html
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ..base.arrays import Array
from ..blend.blended import AnyCover
from ..blend.cover import Cover
from ..blend.kernels import Kernel
from ..blend.solution import Solution
from ..equation.problems import Elliptic
from ..geometry.domains import Domain
from . import totals
from .export import write_solution


class ConvergenceWarning(UserWarning):
    """A run ended before it met its tolerance; the result has ``converged=False``."""


@dataclass(frozen=True, eq=False, repr=False)
class Collocation:
    """One solve on fixed nodes, as :func:`collocate` and :func:`collocate_global` return it.

    Attributes
    ----------
    problem
        The problem that was solved.
    cover
        The patches: a :class:`Cover`, or with ``cover="adaptive"`` an object that has their
        ``centres`` and ``radii``.
    kernel
        The radial function.
    eps
        Its shape parameter.
    interior
        The interior nodes, ``(n, dim)``.
    boundary
        The boundary nodes, ``(m, dim)``.
    matrix
        That of the linear system, with interior rows first. For RBF-PUM it is the sparse L, which
        acts on nodal values; for global collocation it is dense and acts on coefficients.
    rhs
        The system's right-hand side.
    values
        The solution at the nodes.
    solution
        The callable :class:`Solution`.
    degree
        That of the polyharmonic splines, if the local fits are those. ``eps`` then has no effect.
    """

    problem: Elliptic
    cover: AnyCover
    kernel: Kernel
    eps: float
    interior: Array
    boundary: Array
    matrix: Any
    rhs: Array
    values: Array
    solution: Solution
    degree: int | None = None
    # This serves the residual indicator, and is not public. It is about the most by which a source
    # of total strength 1 moves u, or 0 if that was not computed.
    sensitivity: float = 0.0

    @property
    def nodes(self) -> Array:
        """The interior nodes, then the boundary nodes."""
        return np.vstack([self.interior, self.boundary])

    def local_matrix(self, patch: int) -> Array:
        """Return the kernel matrix A_j of a patch of a :class:`Cover`."""
        if not isinstance(self.cover, Cover):
            raise ValueError('local_matrix is for equal patches, and not for cover="adaptive"')
        nodes = self.nodes[self.cover.members(self.nodes)[patch]]
        return self.kernel.value(cdist(nodes, nodes), self.eps)

    def __repr__(self) -> str:
        setting = f"eps {self.eps:g}" if self.degree is None else f"degree {self.degree}"
        return (
            f"<Collocation: {len(self.rhs)} nodes, {len(self.cover)} patches, "
            f"{self.kernel.name}, {setting}>"
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Step:
    """The record of one solve in an adaptive run.

    Attributes
    ----------
    nodes
        The nodes of this solve, ``(n, dim)``.
    solution
        Its callable :class:`Solution`.
    n_unknowns
        The number of unknowns: nodal values in :func:`amrs`, coefficients in :func:`solve`.
    indicator
        The largest value of the error indicator.
    seconds
        The time that the step took.
    added
        From :func:`amrs`: the nodes that this step chose to add.
    removed
        Those that it chose to remove.
    error_estimate
        From :func:`solve`, on the steps that were checked by a second solve.
    """

    nodes: Array
    solution: Solution
    n_unknowns: int
    indicator: float
    seconds: float
    added: Array | None = None
    removed: Array | None = None
    error_estimate: float | None = None

    def __repr__(self) -> str:
        return f"<Step: {len(self.nodes)} nodes, indicator {self.indicator:.1e}>"


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The outcome of :func:`amrs` or :func:`solve`.

    Attributes
    ----------
    problem
        The problem that was solved.
    solution
        The callable :class:`Solution`, with its ``gradient``.
    nodes
        The nodes of that solve, ``(n, dim)``.
    converged
        From :func:`solve`: the estimated maximum error is within the tolerance. From :func:`amrs`:
        a step added no node, which does not bound the error.
    message
        Why the run ended.
    steps
        One :class:`Step` for each solve.
    error_estimate
        From :func:`solve`: the estimated maximum error.
    collocation
        From :func:`amrs`: the last :class:`Collocation`, with the matrix L.
    """

    problem: Elliptic
    solution: Solution
    nodes: Array
    converged: bool
    message: str
    steps: tuple[Step, ...]
    error_estimate: float | None = None
    collocation: Collocation | None = None
    # These two serve the totals, and are not public. The first has the solution's own materials,
    # which may be the cells of a grid. The second is the error allowed, or else estimated, or 0.
    solved_as: Elliptic | None = None
    accuracy: float = 0.0

    def integral(self, region: Domain | None = None) -> float:
        """Return the integral of u over the domain, or over the part of it that is in ``region``.

        The quadrature follows the patches, curved edges, interfaces and corners. If the error in
        u is within ``tol``, as :func:`solve` estimates, that of the integral is at most ``tol``
        times the area, length or volume. On the section of a body of revolution there is no
        factor x, so this is not the body's integral.
        """
        return totals.integral(self.solved_as or self.problem, self.solution, region, self.accuracy)

    def flux(self, where: Any = None) -> float:
        """Return the integral of a du/dn over the boundary, with n the outward normal.

        This is the quantity that :class:`Neumann` gives: if u is a temperature, the heat that
        flows *in*. ``where`` names a part as in :class:`Dirichlet`; the default is all.

        On a Neumann part it is exact, and on a Robin part its error is at most ``tol`` times the
        integral of alpha. Where u is given it comes from the slope of u, which ``tol`` does not
        bound; expect up to about ten times a times ``error_estimate``, and more beside a thin
        layer. To test it, solve again with a smaller ``tol``; or, if b and c are zero, see whether
        the whole flux balances the sources, which nothing in the method forces.

        It leaves out what a flow b carries, and is not taken through interfaces. On the section of
        a round body, 2π times it is the true total, since a holds the factor x. Up to a jump in g
        it is infinite, which is an error; in the plane, a part that runs on past the jump has a
        finite flux. In three dimensions, a part of a face that a curved test names is followed to
        about three digits.
        """
        return totals.flux(self.solved_as or self.problem, self.solution, where)

    def export(self, path: str | PathLike[str]) -> None:
        """Write the nodes and the solution there to a file, whole or not at all.

        The suffix chooses the format: ``.csv``, or ``.vtu`` or ``.vtk`` for ParaView, which
        need meshio. On Linux and macOS a file that is replaced keeps its mode, and its group and
        owner if this user may set them; on Linux it also keeps its access control list. On
        Windows it gets the permissions of any new file in its folder.

        ParaView's cells are made for drawing, and each has a positive volume. None crosses a slit
        or a hole, but for the chords along a curved edge. In the plane they also follow the
        interfaces; in space a cell that would clip a hole is left out.
        """
        write_solution(Path(path), self.nodes, self.solution, self.problem.materials.partition)

    def _summary(self) -> dict[str, str]:
        summary = {
            "converged": str(self.converged),
            "nodes": f"{len(self.nodes):,}",
            "steps": str(len(self.steps)),
        }
        if self.error_estimate is not None:
            summary["error estimate"] = f"{self.error_estimate:.1e}"
        return summary | {"message": self.message}

    def __repr__(self) -> str:
        return "<Result: " + "; ".join(f"{k}: {v}" for k, v in self._summary().items()) + ">"

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th scope="row">{name}</th>'
            f'<td style="text-align: left">{html.escape(value)}</td></tr>'
            for name, value in self._summary().items()
        )
        return f'<table class="table">{rows}</table>'


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. Its ``result`` attribute holds the last finished step.

    At a prompt or in a notebook, that is ``sys.last_value.result``. In a script::

        try:
            result = rp.solve(problem, tol=1e-9)
        except rp.Interrupted as stop:
            result = stop.result
    """

    def __init__(self, result: Result) -> None:
        super().__init__(
            "the last finished step is this exception's .result; at a prompt or in a notebook, "
            "that is sys.last_value.result"
        )
        self.result = result
