"""The site works with no network: a page or style sheet that would load anything from another host is a warning."""

import re
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util import logging

_FETCH = re.compile(
    r"""(?:\bsrc(?:set)?=|<link\b[^>]*\bhref=|url\(|@import )["']?((?:https?:)?//[^"')\s>]+)"""
)


def _check(app: Sphinx, error: Exception | None) -> None:
    for pattern in ("*.html", "*.css"):
        for path in Path(app.outdir).rglob(pattern):
            for address in _FETCH.findall(path.read_text("utf-8")):
                logging.getLogger(__name__).warning("%s loads %s from another host", path, address)


def setup(app: Sphinx) -> None:
    app.connect("build-finished", _check)
