"""Runs the worked examples, and puts what they give into the site.

The pages are plain Markdown with their last output stored in them, so that a git host shows it too:

    ```python
    fit.risk().to_frame()
    ```
    <!-- output -->
    What the block printed, and its last expression as a table, a text or a picture
    <!-- end -->

    <!-- assert risk.diagnostics.ok -->

A page's blocks share one namespace and one empty folder. An ``sh`` block holds cotail's commands. A picture keeps the
name and description of the image link that is stored for it. An assertion guards a claim that the text makes about
the output, which it also gets as ``printed``. The setting ``examples`` is ``run``, ``stored`` to run nothing, or
``refresh`` to run and store.
"""

import ast
import io
import re
import shlex
import shutil
import textwrap
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from sphinx.application import Sphinx
from sphinx.config import ENUM
from sphinx.errors import ExtensionError
from sphinx.util import logging

from cotail.cli import app as command_line

_STEP = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>(?:(?!^```).)*)^```\n<!-- output -->\n(?P<stored>.*?)<!-- end -->$"
    r"|^<!-- assert (?P<claim>.*?) -->$",
    re.MULTILINE | re.DOTALL,
)
_PICTURE = re.compile(r"!\[([^]]+)\]\(([\w-]+\.png)\)")
_PROGRESS = re.compile(r"^\[ *\d+ s\].*\n", re.MULTILINE)
_WIDTH = 96


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return re.sub(r"([\\`*<\[|])", r"\\\1", str(value))


def _table(frame: pd.DataFrame) -> str:
    frame = frame.reset_index(drop=not any(frame.index.names))
    rules = ["--:" if kind.kind in "fiu" else "---" for kind in frame.dtypes]
    rows = [map(_cell, frame.columns), rules, *(map(_cell, row) for row in frame.itertuples(index=False))]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _text(printed: str) -> str:
    """Sentences are wrapped, and the rows of tables, which have runs of spaces, are not."""
    lines = [line.rstrip() for line in printed.strip("\n").splitlines()]
    wrapped = (
        line if "  " in line else textwrap.fill(line, _WIDTH, break_on_hyphens=False) for line in lines
    )
    return "\n".join(["```text", *wrapped, "```"])


def _run_python(code: str, names: dict[str, Any]) -> object:
    """The value of a last expression, as in a notebook."""
    tree = ast.parse(code)
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, "example", "exec"), names)
    return last and eval(compile(ast.Expression(last.value), "example", "eval"), names)


def _run_commands(code: str) -> None:
    for line in code.replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True)
        if program != "cotail" or command_line(words, standalone_mode=False):
            raise ExtensionError(f"This command failed: {line}")


@dataclass
class _Page:
    """``pictures`` is the folder that gets the new ones."""

    pictures: Path
    names: dict[str, Any] = field(default_factory=lambda: {"__name__": "example"})

    def step(self, found: re.Match[str]) -> str:
        if claim := found["claim"]:
            if not eval(f"({claim})", self.names):
                logging.getLogger(__name__).warning(
                    "The text rests on a claim that no longer holds: %s", claim
                )
            return found[0]
        stream, code = io.StringIO(), found["code"]
        with redirect_stdout(stream), redirect_stderr(stream):
            value = _run_python(code, self.names) if found["language"] == "python" else _run_commands(code)
        printed = self.names["printed"] = _PROGRESS.sub("", stream.getvalue())
        parts = [_text(printed)] if printed else []
        if isinstance(value, Figure):
            if not (link := _PICTURE.search(found["stored"])):
                raise ExtensionError(f"Store an image link, to name and describe the picture of: {code}")
            value.savefig(self.pictures / link[2], dpi=110, bbox_inches="tight", metadata={"Software": None})
            parts.append(link[0])
        elif isinstance(value, pd.DataFrame):
            parts.append(_table(value))
        elif value is not None:
            parts.append(_text(str(value)))
        output = "".join(f"\n{part}\n" for part in parts) + "\n" * bool(parts)
        return f"```{found['language']}\n{code}```\n<!-- output -->\n{output}<!-- end -->"


def _run_page(app: Sphinx, page: str, source: list[str]) -> None:
    if app.config.examples == "stored" or not _STEP.search(source[0]):
        return
    path, refresh = Path(app.env.doc2path(page)), app.config.examples == "refresh"
    with TemporaryDirectory() as folder, chdir(folder):
        text = _STEP.sub(_Page(path.parent if refresh else Path(app.srcdir, "generated")).step, source[0])
        reports = sorted(Path(folder).glob("*.html"))
        for report in reports:
            shutil.copy(report, Path(app.srcdir, "generated"))
    if refresh:
        path.write_text(text, "utf-8")
    else:
        text = _STEP.sub(lambda found: _PICTURE.sub(r"![\1](/generated/\2)", found[0]), text)
    for report in reports:
        text = text.replace(f"`{report.name}`", f"{{download}}`{report.name} </generated/{report.name}>`")
    source[0] = text


def setup(app: Sphinx) -> None:
    app.add_config_value("examples", "run", "env", ENUM("run", "stored", "refresh"))
    app.connect("source-read", _run_page)
