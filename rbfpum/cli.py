"""The ``rbfpum`` command."""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from . import __version__, paper
from .runs.export import replacing

_KEYS = ("problem", "start", "n_total", "mae", "rmse", "condition", "seconds")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rbfpum", description="Adaptive RBF-PUM collocation, after Cavoretto and De Rossi."
    )
    parser.add_argument("--version", action="version", version=f"rbfpum {__version__}")
    summary = "compute the paper's two tables and Figure 1"
    reproduce = parser.add_subparsers(dest="command", required=True).add_parser(
        "reproduce",
        help=summary,
        description=summary,
        epilog="Exit status: 0 if every row is in its accepted range, 1 if one is not, "
        "2 for bad arguments or a figure that cannot be written.",
    )
    reproduce.add_argument("--json", action="store_true", help="print our four rows as JSON")
    reproduce.add_argument(
        "--figure",
        type=Path,
        default=Path("figure1.png"),
        metavar="PATH",
        help="where to write Figure 1, as .png, .pdf or .svg (default: %(default)s)",
    )
    return parser


def _line(label: str, row: paper.Row) -> str:
    return (
        f"{label:<10}{row.n_total:>6}{row.mae:>11.2e}{row.rmse:>11.2e}"
        f"{row.condition:>11.2e}{row.seconds:>9.1f}"
    )


def tables(rows: list[paper.Row]) -> str:
    """Return both tables as text, with each of our rows under the paper's."""
    lines = []
    for number, start in enumerate(("grid", "halton"), 1):
        lines += [
            f"Table {number}: {start} start",
            f"{'':<10}{'N_tot':>6}{'MAE':>11}{'RMSE':>11}{'CN':>11}{'seconds':>9}",
        ]
        for row in (row for row in rows if row.start == start):
            verdict = "OUT OF RANGE" if row.misses() else "in range"
            verdict += "; differs from the paper" if row.departures() else "; matches the paper"
            lines.append(_line(f"{row.problem} paper", paper.PUBLISHED[row.problem, start]))
            lines.append(_line(f"{row.problem} ours", row) + f"  {verdict}")
        lines.append("")
    lines.append(
        "To match is to have the same N_tot, and the rest within a unit of the last digit."
    )
    return "\n".join([*lines, "The paper's seconds are from other hardware, and do not compare."])


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.figure.suffix.lower() not in (".png", ".pdf", ".svg"):
        parser.error(f"--figure {options.figure} must end in .png, .pdf or .svg")
    rows = paper.reproduce()
    if options.json:
        print(json.dumps([{key: getattr(row, key) for key in _KEYS} for row in rows], indent=2))
    else:
        print(tables(rows))
    for row in rows:
        if row.misses():
            missed = ", ".join(row.misses())
            print(f"{row.problem}, {row.start} start: out of range: {missed}", file=sys.stderr)

    import matplotlib

    matplotlib.use("Agg")
    try:
        with replacing(options.figure) as scratch:
            paper.figure1(*(row for row in rows if row.start == "grid")).savefig(scratch, dpi=150)
    except OSError as error:
        print(f"cannot write Figure 1: {error}; choose another --figure", file=sys.stderr)
        return 2
    print(f"Figure 1 is in {options.figure}", file=sys.stderr)
    return int(any(row.misses() for row in rows))
