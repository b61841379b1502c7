"""The sidebar, made from the home page's tables: a group for each heading, with the pages that its rows link to.

A git host would show Sphinx's own ``toctree`` directives as code, so the pages hold none.
"""

import re
from collections.abc import Iterable

from sphinx.application import Sphinx

_ROW = re.compile(r"^\| \[([^]]+)\]\(([\w/-]+)\.md\)", re.MULTILINE)


def toctree(entries: Iterable[str], caption: str = "") -> str:
    return "\n".join(
        ["", "```{toctree}", ":hidden:", f":caption: {caption}" * bool(caption), *entries, "```", ""]
    )


def _add_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        for section in source[0].split("\n## ")[1:]:
            if rows := _ROW.findall(section):
                source[0] += toctree(
                    (f"{title} <{name}>" for title, name in rows), section.partition("\n")[0]
                )


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_sidebar)
