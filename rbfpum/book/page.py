"""How a notebook presents itself: style, tables and computed prose."""

import inspect
import os
import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import Markdown, display
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .. import ConvergenceWarning, Elliptic, plots


def set_up() -> None:
    """Give figures the book's look, and turn off progress bars, which depend on the machine."""
    plt.style.use(plots.STYLE)
    os.environ["RBFPUM_PROGRESS"] = "0"


def say(text: str) -> None:
    """Show a paragraph whose numbers were computed."""
    display(Markdown(inspect.cleandoc(text)))


def sci(value: float, digits: int = 2) -> str:
    """Write a number as 1.2e-4."""
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    return f"{mantissa}e{int(exponent)}" if int(exponent or 0) else mantissa


def order(h: ArrayLike, errors: ArrayLike) -> float:
    """Return the p for which the errors are most nearly proportional to h to the power p."""
    return float(np.polyfit(np.log(h), np.log(errors), 1)[0])


def label_ticks(ax: Axes, places: ArrayLike, labels: Iterable[str]) -> None:
    """Mark only these places on a logarithmic x axis."""
    ax.set_xticks(places, labels)
    ax.set_xticks([], minor=True)


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return sci(value)
    return f"{value:,}" if type(value) is int else str(value)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Show a table, with the columns of numbers set to the right."""
    body = [[_text(value) for value in row] for row in rows]
    numeric = [
        all(re.fullmatch(r"(over )?[-+<(*\d]\S*", t) for t in column) for column in zip(*body)
    ]
    lines = [header, ["--:" if n else ":--" for n in numeric], *body]
    say("\n".join("| " + " | ".join(line) + " |" for line in lines))


def quietly(solver: Any, *arguments: Any, **settings: Any) -> Any:
    """Run a solver without its warning, for experiments that report ``converged`` themselves."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return solver(*arguments, **settings)


def draw_solutions(problems: dict[str, Elliptic], columns: int) -> None:
    """Show the exact solutions of some problems, as small maps."""
    rows = -(-len(problems) // columns)
    figure = plt.figure(figsize=(1.9 * columns, 2.05 * rows))
    for k, (name, problem) in enumerate(problems.items(), 1):
        assert problem.exact is not None
        ax = plots.field(problem.exact, problem.domain, figure.add_subplot(rows, columns, k), None)
        ax.set(title=name, frame_on=False, xticks=[], yticks=[], xlabel=None, ylabel=None)
    plt.show()
