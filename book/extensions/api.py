"""The types on the API page: what each function returns, from its annotation, as a link."""

import inspect
import re
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.typing import stringify_annotation

#: Where other projects document their types. intersphinx would need the network to find these.
_ELSEWHERE = {
    "None": "https://docs.python.org/3/library/constants.html#None",
    "float": "https://docs.python.org/3/library/functions.html#float",
    "list": "https://docs.python.org/3/library/stdtypes.html#list",
    "ndarray": "https://numpy.org/doc/stable/reference/generated/numpy.ndarray.html",
    "csr_array": "https://docs.scipy.org/doc/scipy/reference/generated/scipy.sparse.csr_array.html",
    "Axes": "https://matplotlib.org/stable/api/_as_gen/matplotlib.axes.Axes.html",
    "Figure": "https://matplotlib.org/stable/api/_as_gen/matplotlib.figure.Figure.html",
}
#: NumPy's array with its parameters, and the names that ``base/arrays.py`` gives it.
_ARRAY = re.compile(r"ndarray\[.*?dtype\[\w+\]\]|\b(Array|Indices|Mask)\b")


def _plain(annotation: str) -> str:
    """Write a type without its modules, and an array without its parameters."""
    return _ARRAY.sub("ndarray", re.sub(r"(\w+\.)+", "", annotation))


def _shorten_types(
    app: Sphinx, what: str, name: str, owner: Any, options: Any, lines: list[str]
) -> None:
    lines[:] = [_plain(line) if line.startswith((":type", ":vartype")) else line for line in lines]


def _add_return_type(
    app: Sphinx, what: str, name: str, function: Any, options: Any, lines: list[str]
) -> None:
    if what not in ("function", "method") or any(line.startswith(":rtype:") for line in lines):
        return
    returned = _plain(stringify_annotation(inspect.signature(function).return_annotation))
    lines += ["", f":rtype: {returned.replace('Self', name.split('.')[-2])}"]


def _link_elsewhere(
    app: Sphinx, env: BuildEnvironment, reference: addnodes.pending_xref, text: nodes.TextElement
) -> nodes.reference | None:
    address = _ELSEWHERE.get(reference["reftarget"]) if reference["refdomain"] == "py" else None
    return nodes.reference("", "", text, internal=False, refuri=address) if address else None


def setup(app: Sphinx) -> None:
    """Register these additions, after napoleon has turned each Returns section into fields."""
    app.connect("autodoc-process-docstring", _add_return_type, priority=600)
    app.connect("autodoc-process-docstring", _shorten_types, priority=600)
    app.connect("missing-reference", _link_elsewhere)
