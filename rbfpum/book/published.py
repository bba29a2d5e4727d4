"""Our numbers beside the paper's, and a notice when a rerun makes them incomparable."""

import inspect
from typing import Any

from .. import amrs, paper
from .page import say, sci, table

QUANTITIES = {"n_total": "$N_{tot}$", "mae": "MAE", "rmse": "RMSE", "condition": "CN"}


def departs_from_paper(settings: dict[str, Any]) -> bool:
    """Say whether a rerun has changed the paper's settings, and if so tell the reader."""
    parameters = inspect.signature(amrs).parameters
    defaults = {name: parameters[name].default for name in settings}
    stated = defaults | {"kernel": "matern6", "eps": 3.0}
    changed = [f"{name} = {value}" for name, value in settings.items() if value != stated[name]]
    if changed:
        say(f"""**This run uses {", ".join(changed)}.** Comparisons with the paper stand aside,
            and the fixed text still describes the paper's settings.""")
    return bool(changed)


def beside_paper(row: paper.Row, changed: bool) -> None:
    """Show a row of ours beside the published one, or alone if the settings were changed."""
    published, lines = paper.PUBLISHED[row.problem, row.start], []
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
