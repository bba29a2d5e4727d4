"""Presentation for the notebooks: style, tables and computed prose. No numerics live here."""

import base64
import inspect
import io
import os
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
from IPython.display import Markdown, display
from matplotlib.figure import Figure

import rbfpum as rp
from rbfpum import plots

plt.style.use(plots.STYLE)
# Whether a progress bar appears depends on the machine's speed, so stored outputs have none.
os.environ["RBFPUM_PROGRESS"] = "0"


def say(text: str) -> None:
    """Show a paragraph whose numbers were computed."""
    display(Markdown(inspect.cleandoc(text)))


def sci(value: float, digits: int = 2) -> str:
    """Write a number as 1.2e-4."""
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def _text(value: Any) -> str:
    if isinstance(value, float):
        return sci(value)
    return f"{value:,}" if type(value) is int else str(value)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Show a table, with the columns of numbers set to the right."""
    body = [[_text(value) for value in row] for row in rows]
    numeric = [
        all(t[:1] in "+-<0123456789" and " " not in t for t in column) for column in zip(*body)
    ]
    lines = [header, ["--:" if n else ":--" for n in numeric], *body]
    say("\n".join("| " + " | ".join(line) + " |" for line in lines))


def departs_from_paper(settings: dict[str, Any]) -> bool:
    """Say whether a rerun has changed the paper's settings, and if so tell the reader."""
    parameters = inspect.signature(rp.amrs).parameters
    paper = {name: parameters[name].default for name in settings} | {"eps": 3.0}
    changed = [f"{name} = {value}" for name, value in settings.items() if value != paper[name]]
    if changed:
        say(f"""**This run uses {", ".join(changed)}.** Comparisons with the paper stand aside,
            and the fixed text still describes the paper's settings.""")
    return bool(changed)


def quietly(solver: Any, *arguments: Any, **settings: Any) -> Any:
    """Run a solver without its warning, for experiments that report ``converged`` themselves."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rp.ConvergenceWarning)
        return solver(*arguments, **settings)


QUANTITIES = {"n_total": "$N_{tot}$", "mae": "MAE", "rmse": "RMSE", "condition": "CN"}


def beside_paper(row: rp.paper.Row, changed: bool) -> None:
    """Show a row of ours beside the published one, or alone if the settings were changed."""
    published, lines = rp.paper.PUBLISHED[row.problem, row.start], []
    for name, label in QUANTITIES.items():
        theirs, ours = getattr(published, name), getattr(row, name)
        if name == "n_total":
            line, change = [label, theirs, ours], f"{ours - theirs:+d}"
        else:
            line, change = [label, sci(theirs, 3), sci(ours, 5)], f"{ours / theirs - 1:+.1%}"
        lines.append([*line, f"no: {change}" if name in row.departures() else "yes"])
    header = [f"$u_{row.problem[1]}$", "Paper", "Ours", "Matches"]
    step = slice(0, 3, 2) if changed else slice(None)
    table(header[step], [line[step] for line in lines])


def slider(name: str, frames: Iterable[tuple[Figure, str]]) -> None:
    """Show described figures one at a time, under a slider that needs no running Python."""
    images: list[str] = []
    for figure, description in frames:
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=90)
        plt.close(figure)
        data = base64.b64encode(buffer.getvalue()).decode()
        shown = "none" if images else "block"
        images.append(
            f'<img alt="{description}" src="data:image/png;base64,{data}" '
            f'style="display: {shown}; max-width: 100%; margin: auto">'
        )
    switch = (
        "this.closest('div').querySelectorAll('img').forEach("
        "(image, k) => image.style.display = k + 1 == this.value ? 'block' : 'none')"
    )
    html = (
        f'<div><label style="display: block; text-align: center">{name} <input type="range" '
        f'min="1" max="{len(images)}" value="1" autocomplete="off" oninput="{switch}" '
        f'style="width: 60%; vertical-align: middle"></label>{"".join(images)}</div>'
    )
    display({"text/html": html, "text/plain": "(The HTML book has a slider here.)"}, raw=True)
