"""The paper's numbers beside our equations, and the punctuation after a formula."""

import re

from docutils import nodes
from sphinx.application import Sphinx


def _add_paper_numbers(app: Sphinx, tree: nodes.document, name: str) -> None:
    """Put "paper (7)" beside the number of an equation whose label ends in "-paper-7"."""
    for equation in list(tree.findall(nodes.math_block)):
        if found := re.search(r"-paper-(\d+)$", equation.get("label") or ""):
            text = f"paper ({found[1]})"
            if app.builder.format == "latex":
                equation += nodes.Text(rf"\qquad\text{{\small {text}}}")
            else:
                rule = f'#{equation["ids"][0]} .eqno::after {{ content: "{text}" }}'
                equation.parent.append(nodes.raw("", f"<style>{rule}</style>", format="html"))


def _keep_punctuation(app: Sphinx, tree: nodes.document, name: str) -> None:
    """Move a comma or full stop into the formula before it, so that no line starts with one."""
    for formula in list(tree.findall(nodes.math)):
        after = formula.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and after.startswith((",", ".")):
            formula += nodes.Text(rf"\text{{{after[0]}}}")
            formula.parent.children[formula.parent.index(formula) + 1] = nodes.Text(after[1:])


def setup(app: Sphinx) -> None:
    """Register these additions."""
    app.connect("doctree-resolved", _add_paper_numbers)
    app.connect("doctree-resolved", _keep_punctuation)
