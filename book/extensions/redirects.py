"""A page at the address of each renamed notebook, which sends the reader on."""

import json
import re

from sphinx.application import Sphinx

from ..renamed import RENAMED

#: A link into a page that was split goes to the first part that has its anchor.
_PAGE = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<title>This page has moved</title>
<link rel="canonical" href="{first}">
<script>
  const anchors = {anchors};
  const found = Object.keys(anchors).find((page) => anchors[page].includes(location.hash.slice(1)));
  location.replace((found ?? "{first}") + location.search + location.hash);
</script>
<noscript><meta http-equiv="refresh" content="0; url={first}"></noscript>
<p>This page has moved to {links}.</p>
</html>
"""


def _write_redirects(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    folder = app.outdir / "notebooks"
    for old, names in RENAMED.items():
        pages = [f"{name}.html" for name in names]
        anchors = {
            page: re.findall(r' id="([^"]+)"', (folder / page).read_text("utf-8")) for page in pages
        }
        links = " and ".join(f'<a href="{page}">{page}</a>' for page in pages)
        text = _PAGE.format(first=pages[0], anchors=json.dumps(anchors), links=links)
        (folder / f"{old}.html").write_text(text, "utf-8")


def setup(app: Sphinx) -> None:
    """Register this addition."""
    app.connect("build-finished", _write_redirects)
