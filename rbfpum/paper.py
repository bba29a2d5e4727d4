"""The paper's problems, its published values, and how close ours must come.

The settings that the paper omits were recovered, and are not confirmed by its authors. They are
the defaults of :func:`rbfpum.amrs`, so each row is that call and nothing else.
"""

from dataclasses import dataclass, field
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from .base.arrays import tensor
from .base.checks import choice
from .drivers.adaptive import amrs
from .drivers.measures import condition_number, mae, rmse
from .equation.problems import Poisson
from .runs.records import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["ACCEPTED", "FORMULAS", "PUBLISHED", "Row", "figure1", "problem", "reproduce", "run"]

#: The exact solutions of the paper's two problems, on the unit square.
FORMULAS = {
    "u1": "exp(4*x)*cos(2*x + y)/20",
    "u2": "y*cos(4*x^2 + y^2 - 1)^4/2 + x/4",
}
_PRINTED_DIGITS = 3


@dataclass(frozen=True)
class Row:
    """One row of Table 1 (``start="grid"``) or Table 2 (``start="halton"``).

    ``n_total`` counts the nodes after the last step's removals. ``mae``, ``rmse`` and
    ``condition`` come from the last solve. ``result`` is the run behind a row of ours.
    """

    problem: str
    start: str
    n_total: int
    mae: float
    rmse: float
    condition: float
    seconds: float
    result: Result | None = field(default=None, repr=False, compare=False)

    def departures(self) -> list[str]:
        """Return the names of the quantities that do not match the paper's.

        The count of nodes must be equal, and the rest within a unit of the last digit printed.
        """
        published = PUBLISHED[self.problem, self.start]
        found = [] if self.n_total == published.n_total else ["n_total"]
        for name in ("mae", "rmse", "condition"):
            ours, theirs = getattr(self, name), getattr(published, name)
            unit = 10 ** (np.floor(np.log10(theirs)) - _PRINTED_DIGITS + 1)
            if not abs(ours - theirs) <= unit:
                found.append(name)
        return found

    def misses(self) -> list[str]:
        """Return the names of the quantities that lie outside their accepted ranges."""
        published = PUBLISHED[self.problem, self.start]
        missed = []
        for name, allowed in ACCEPTED[self.problem].items():
            ours, theirs = getattr(self, name), getattr(published, name)
            if not abs(ours - theirs) <= allowed * (1 if name == "n_total" else theirs):
                missed.append(name)
        return missed


#: Reference values from Tables 1 and 2 of Cavoretto and De Rossi, by problem and start. Their
#: seconds are MATLAB's on a laptop of 2013, and cannot be compared with ours.
PUBLISHED = {
    (row.problem, row.start): row
    for row in (
        Row("u1", "grid", 755, 1.00e-4, 3.46e-5, 6.58e6, 4.6),
        Row("u2", "grid", 1411, 1.58e-4, 1.71e-5, 4.04e8, 8.6),
        Row("u1", "halton", 746, 1.21e-4, 3.45e-5, 9.56e6, 4.0),
        Row("u2", "halton", 1452, 1.13e-4, 1.72e-5, 1.31e8, 8.8),
    )
}

#: How far a row may lie from the paper's, in nodes for ``n_total`` and as a fraction for the rest.
#: The u2 rows are wider because rounding moves them in a plain program, as it may have in the
#: authors'. Ours do not move; :meth:`Row.departures` is the strict comparison.
ACCEPTED = {
    "u1": {"n_total": 0, "mae": 0.01, "rmse": 0.01, "condition": 0.01},
    "u2": {"n_total": 3, "mae": 0.03, "rmse": 0.16, "condition": 0.04},
}


def problem(name: str) -> Poisson:
    """Return the paper's problem "u1" or "u2"."""
    return Poisson.from_exact(FORMULAS[choice(name, FORMULAS, "problem")])


def run(name: str, start: str = "grid", **settings: Any) -> Row:
    """Compute one row; ``settings`` go to :func:`rbfpum.amrs`, and ``seconds`` times that call.

    Returns
    -------
    Row
        The numbers of the row, and the run that they were measured on.

    Examples
    --------
    >>> import rbfpum as rp
    >>> row = rp.paper.run("u1", "grid")  # the first row of Table 1
    >>> row.n_total, row.departures()
    (755, [])
    """
    poisson = problem(name)
    clock = perf_counter()
    result = amrs(poisson, start, **settings)
    seconds = perf_counter() - clock
    removed = result.steps[-1].removed
    assert removed is not None and result.collocation is not None
    return Row(
        name,
        start,
        len(result.nodes) - len(removed),
        mae(result.solution, poisson.exact),
        rmse(result.solution, poisson.exact),
        condition_number(result.collocation.matrix),
        seconds,
        result,
    )


def reproduce() -> list[Row]:
    """Compute and return the four rows, in the paper's order."""
    return [run(name, start) for name, start in PUBLISHED]


def figure1(u1: Row, u2: Row) -> "Figure":
    """Draw the paper's Figure 1 from two rows of ours: exact solutions above, nodes below."""
    import matplotlib.pyplot as plt

    from . import plots

    ticks = np.linspace(0, 1, 60)
    grid = tensor(ticks, ticks)
    with plt.style.context(plots.STYLE):
        figure = plt.figure(figsize=(7.6, 7.2))
        for column, row in enumerate((u1, u2)):
            if row.result is None:
                raise ValueError("figure1 needs rows from run(), which carry their nodes")
            name, exact = f"$u_{row.problem[1]}$", row.result.problem.exact
            assert exact is not None
            top: Any = figure.add_subplot(2, 2, 1 + column, projection="3d")
            surface = np.column_stack([grid, exact(grid)]).T.reshape(3, 60, 60)
            top.plot_surface(*surface, cmap="viridis", rcount=60, ccount=60, antialiased=False)
            top.view_init(42, -72)
            top.set_box_aspect(None, zoom=0.85)
            top.locator_params(nbins=3)
            top.zaxis.labelpad = 9
            top.set(xlabel="$x$", ylabel="$y$", zlabel=name, title=f"{name}: exact solution")
            bottom = plots.nodes(row.result, figure.add_subplot(2, 2, 3 + column), s=6)
            bottom.set_title(f"{name}: nodes of the last solve")
    return figure
