"""The numbers of chapters and figures, on the site and in the PDF, and the index in the sidebar."""

from pathlib import PurePath
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

#: Sphinx's style puts the chapter's bare number in those of figures and equations.
_LATEX_APPENDIX = r"""
\clearpage\appendix
\renewcommand{\thechapter}{A\arabic{chapter}}
\renewcommand{\thefigure}{\thechapter.\arabic{figure}}
\renewcommand{\theequation}{\thechapter.\arabic{equation}}
"""


def _appendix_number(page: str) -> str | None:
    """Return "A2" for the page "notebooks/A2_gallery", and None for one that starts no appendix."""
    prefix = PurePath(page).name.partition("_")[0]
    return prefix if prefix[0] == "A" and prefix[1:].isdigit() else None


def _letter_the_appendix(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Number the appendix as its files are. Sphinx would count on from the last chapter."""
    letters = {
        numbers[""][0]: letter
        for page, numbers in env.toc_secnumbers.items()
        if (letter := _appendix_number(page))
    }
    figures = (kind for page in env.toc_fignumbers.values() for kind in page.values())
    numberings: list[dict[str, tuple[Any, ...]]] = [*env.toc_secnumbers.values(), *figures]
    for numbers in numberings:
        for anchor, number in numbers.items():
            if number and number[0] in letters:
                numbers[anchor] = (letters[number[0]], *number[1:])
    for tree in (*env.tocs.values(), *env.titles.values()):
        for node in tree.findall(nodes.Element):
            if (number := node.get("secnumber")) and number[0] in letters:
                node["secnumber"] = [letters[number[0]], *number[1:]]
    return []


def _prepare_the_opening(app: Sphinx, tree: nodes.document) -> None:
    """Leave the opening picture unnumbered, and end the table of contents with the index.

    As "Fig. 1" the picture would be taken for the paper's Figure 1. Only a caption gets a number,
    so the words go in a legend.
    """
    if app.env.docname != app.config.root_doc:
        return
    for caption in list(tree.findall(nodes.caption)):
        caption.replace_self(nodes.legend("", nodes.paragraph("", "", *caption.children)))
    if app.builder.format == "html" and (parts := list(tree.findall(addnodes.toctree))):
        parts[-1]["entries"].append(("Index", "genindex"))


def _number_as_the_site_does(app: Sphinx, tree: nodes.document, name: str) -> None:
    """Give the PDF's chapters the site's numbers. LaTeX would count every top heading."""
    if app.builder.format != "latex":
        return
    opening = next(tree.findall(nodes.section))
    for section in [child for child in opening.children if isinstance(child, nodes.section)]:
        title, *body = section.children
        section.replace_self([nodes.rubric(text=title.astext()), *body])
    for page in tree.findall(addnodes.start_of_file):
        depth = 0 if page["docname"].startswith("notebooks/") else -1  # 0 numbers only chapters
        commands = rf"\setcounter{{secnumdepth}}{{{depth}}}"
        if _appendix_number(page["docname"]) == "A1":
            commands += _LATEX_APPENDIX
        page.insert(0, nodes.raw("", commands, format="latex"))


def setup(app: Sphinx) -> None:
    """Register these additions. Sphinx collects the contents, and numbers them, at priority 500."""
    app.connect("doctree-read", _prepare_the_opening, priority=400)
    app.connect("env-get-updated", _letter_the_appendix, priority=600)
    app.connect("doctree-resolved", _number_as_the_site_does)
