"""Comparing the stored outputs of notebooks with fresh ones, and showing where they differ."""

import re
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat

#: The kinds of output that hold text, the fullest first. Pictures are never compared.
_TEXT = ("text/markdown", "text/html", "text/plain")
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")


@dataclass
class Comparison:
    """What was found in one notebook.

    ``unchecked`` has, by cell number, the fresh outputs that may vary and so were not compared.
    """

    path: Path
    checked: int = 0
    unchecked: dict[int, list[Any]] = field(default_factory=dict)
    mismatches: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def add(self, number: int, cell: Any, fresh: list[Any], agrees: bool) -> None:
        """Record a code cell. They are numbered from 1, as Jupyter shows them after a run."""
        if not agrees:
            lines = [f"{self.path.name}, code cell [{number}], which starts:"]
            lines += [_indented(cell.source.partition("\n")[0])]
            lines += ["  stored output:", _indented(text_of(cell.outputs))]
            lines += ["  fresh output:", _indented(text_of(fresh))]
            self.mismatches.append("\n".join(lines))
        if _may_vary(cell):
            self.unchecked[number] = fresh
        else:
            self.checked += 1

    def write_notebook(self, target: Path) -> None:
        """Write the stored notebook, with fresh outputs for the cells that were not compared."""
        notebook = nbformat.read(self.path, 4)
        for number, fresh in self.unchecked.items():
            _code_cells(notebook)[number - 1].outputs = nbformat.from_dict(fresh)
        nbformat.write(notebook, target)


def _code_cells(notebook: Any) -> list[Any]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _may_vary(cell: Any) -> bool:
    return "nbval-ignore-output" in cell.metadata.get("tags", [])


def _indented(text: str) -> str:
    return textwrap.indent(text.rstrip() or "(none)", "    ")


def text_of(outputs: list[Any]) -> str:
    """Return what a cell's outputs say. How a stream was cut into pieces does not show."""
    parts = []
    for output in outputs:
        if "traceback" in output:
            parts.append(_COLOUR_CODE.sub("", "\n".join(output["traceback"])) + "\n")
        elif "text" in output:
            parts.append(output["text"])
        else:
            data = output["data"]
            parts.append(next((data[kind] for kind in _TEXT if kind in data), "(a picture)") + "\n")
    return "".join(parts)


def compare(stored: Path, executed: Path) -> Comparison:
    """Compare a notebook with a copy that has just been executed."""
    old, new = (_code_cells(nbformat.read(path, 4)) for path in (stored, executed))
    found = Comparison(stored)
    for number, (cell, fresh) in enumerate(zip(old, new, strict=True), 1):
        agrees = _may_vary(cell) or text_of(cell.outputs) == text_of(fresh.outputs)
        found.add(number, cell, fresh.outputs, agrees)
    return found
