"""The book's additions to Sphinx. Each file has one subject, and its own ``setup``."""

from typing import Any

from sphinx.application import Sphinx

from . import api, contents, equations, pages, redirects, search


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the additions."""
    for subject in (api, contents, equations, pages, redirects, search):
        subject.setup(app)
    return {"parallel_read_safe": True}
