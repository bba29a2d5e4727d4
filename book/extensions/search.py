"""The sentences that ``_static/search.js`` shows under each search result.

Sphinx would fetch every page that it finds, which a browser refuses for a book that is read from
files. So the sentences are written to one script, which only the search page loads.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

_SCRIPT = "sentences.js"
_BETWEEN_SENTENCES = re.compile(r"(?<=[.?!])\s+(?=[A-Z(])")
#: For each page, its sentences in order. Each has the anchors for which it is the first.
_SENTENCES: dict[str, list[tuple[str, list[str]]]] = {}


def _words(node: nodes.Node) -> str:
    """Return a node's text, with its formulas marked for MathJax."""
    if isinstance(node, nodes.math):
        return rf"\({node.astext()}\)"
    if isinstance(node, nodes.Text):
        return node.astext()
    return "".join(map(_words, node.children))


def _sentences(tree: nodes.document) -> Iterator[tuple[str, list[str]]]:
    anchors: list[str] = []
    for node in tree.findall(nodes.Element):
        if isinstance(node, nodes.section | nodes.term | addnodes.desc_signature):
            anchors += node["ids"]
        elif isinstance(node, nodes.paragraph | nodes.caption):
            for sentence in _BETWEEN_SENTENCES.split(" ".join(_words(node).split())):
                yield sentence, anchors
                anchors = []


def _prepare(app: Sphinx, name: str, template: str, context: dict[str, Any], tree: Any) -> None:
    if tree is not None:
        _SENTENCES[name] = list(_sentences(tree))
    if name == "search":
        app.add_js_file(_SCRIPT)
        app.add_js_file("search.js", loading_method="defer")
        app.add_js_file(app.config.mathjax_path, loading_method="defer")


def _write(app: Sphinx, error: Exception | None) -> None:
    if app.builder.format == "html":
        script = f"const SENTENCES = {json.dumps(_SENTENCES, sort_keys=True)};"
        (app.outdir / "_static" / _SCRIPT).write_text(script)


def setup(app: Sphinx) -> None:
    """Register this addition."""
    app.connect("html-page-context", _prepare)
    app.connect("build-finished", _write)
