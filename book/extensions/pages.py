"""What the pages of the site load, and where their lines may not break."""

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

#: A browser would end a line at the minus sign of 1.2e-4.
_NUMBER = re.compile(r"(-?\d[\d.,]*e[-+]\d+)")


def _with_numbers(node: nodes.Node) -> list[nodes.Node]:
    """Split a text, so that each of its numbers is an element of the class "number"."""
    if not isinstance(node, nodes.Text):
        return [node]
    return [
        nodes.inline(text=piece, classes=["number"]) if k % 2 else nodes.Text(piece)
        for k, piece in enumerate(_NUMBER.split(node))
    ]


def _keep_numbers_whole(app: Sphinx, tree: nodes.document, name: str) -> None:
    if app.builder.format != "html":
        return
    for element in list(tree.findall(nodes.TextElement)):
        if not isinstance(element, nodes.FixedTextElement | nodes.literal | nodes.math):
            element[:] = [part for child in element.children for part in _with_numbers(child)]


def _drop_thebe(app: Sphinx, name: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Leave out the scripts for live code. Jupyter Book adds them twice, which is an error."""
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes}"
    ]


def _drop_icon_script(app: Sphinx, error: Exception | None) -> None:
    """Empty the theme's script for custom icons, which is 1.5 MB. Its fonts draw those we use."""
    script = app.outdir / "_static" / "scripts" / "fontawesome.js"
    if script.exists():
        script.write_text("")


def setup(app: Sphinx) -> None:
    """Register these additions."""
    app.connect("doctree-resolved", _keep_numbers_whole)
    app.connect("html-page-context", _drop_thebe)
    app.connect("build-finished", _drop_icon_script)
