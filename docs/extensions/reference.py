"""A page for each public name, from its docstring, and for each command, from its help.

Code in the other pages that names one of them, such as `Fit.risk` or `cotail risk`, becomes a link to it.
"""

import inspect
import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from navigation import toctree
from sphinx import addnodes
from sphinx.application import Sphinx
from typer.main import get_command

import cotail
from cotail.cli import app as command_line
from cotail.inference.result import Result

_COMMANDS = get_command(command_line).commands
_PYTHON = re.compile(r"(cotail\.)?((\w+)(?:\.\w+)?)(?:\(\))?")


def _is_class(name: str) -> bool:
    return inspect.isclass(getattr(cotail, name))


def _api_page(name: str) -> str:
    kind = getattr(cotail, name)
    if not _is_class(name):
        directive = f".. autofunction:: cotail.{name}"
    elif issubclass(kind, Exception):
        directive = f".. autoexception:: cotail.{name}"
    else:
        directive = f".. autoclass:: cotail.{name}\n   :members:\n   :inherited-members:"
    return f"{name}\n{'=' * len(name)}\n\n{directive}\n"


def _api_file(name: str) -> str:
    """`Pairs` and `pairs` need different files where letter case does not count."""
    return f"generated/{'class' if _is_class(name) else 'function'}-{name}"


def _hide_constructor(
    app: Sphinx, what: str, name: str, found: object, *_: object
) -> tuple[str, None] | None:
    """Users get results from calls, and never make one."""
    return ("", None) if inspect.isclass(found) and issubclass(found, Result) else None


def _keep_first_line(
    app: Sphinx, what: str, name: str, found: object, options: object, lines: list[str]
) -> None:
    """Napoleon would take the words before a colon in an attribute's first line for its type."""
    if what in ("attribute", "property") and lines:
        lines[:0] = ["..", ""]


def _prose(text: str) -> str:
    """Help as Markdown, with the flags that it names as code."""
    escaped = re.sub(r"([\\`*_<\[|])", r"\\\1", " ".join(text.split()))
    return re.sub(r"(?<![\w-])--[a-z][a-z-]*", r"`\g<0>`", escaped)


def _command_page(name: str, command: Any) -> str:
    context = command.context_class(command, info_name=f"cotail {name}")
    command.name_families()
    panels: dict[str, list[str]] = {}
    for parameter in command.params:
        if parameter.hidden:
            continue
        if parameter.param_type_name == "argument":
            panel, term = "Arguments", parameter.metavar
        else:
            panel = parameter.rich_help_panel or "Options"
            term = " / ".join([*parameter.opts, *parameter.secondary_opts])
            term += "" if parameter.is_flag else f" {parameter.metavar or 'VALUE'}"
        text = _prose(parameter.help or "")
        if parameter.show_default and parameter.default is not None and not parameter.is_flag:
            text += f" By default `{parameter.default}`."
        panels.setdefault(panel, []).append(f"`{term}`\n: {text}")
    usage = " ".join([context.info_name, *command.collect_usage_pieces(context)])
    sections = [part for title, entries in panels.items() for part in (f"## {title}", *entries)]
    return "\n\n".join([f"# cotail {name}", _prose(command.help), f"```text\n{usage}\n```", *sections, ""])


def _write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir)
    shutil.rmtree(folder / "generated", ignore_errors=True)
    (folder / "generated").mkdir()
    for name in cotail.__all__:
        (folder / f"{_api_file(name)}.rst").write_text(_api_page(name), "utf-8")
    for name, command in _COMMANDS.items():
        (folder / f"generated/command-{name}.md").write_text(_command_page(name, command), "utf-8")


def _list_pages(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "api":
        source[0] += toctree(map(_api_file, sorted(cotail.__all__, key=str.lower)))
    elif page == "commands":
        source[0] += toctree(f"generated/command-{name}" for name in _COMMANDS)


def _target(code: str, page: str) -> dict[str, str] | None:
    program, _, command = code.partition(" ")
    if program == "cotail" and command in _COMMANDS:
        return {"refdomain": "std", "reftype": "doc", "reftarget": f"/generated/command-{command}"}
    found = _PYTHON.fullmatch(code)
    if not found or found[3] not in cotail.__all__:
        return None
    # In most pages a bare word such as `copula` is a column or an argument, and not the function.
    if found[1] or _is_class(found[3]) or "_" in found[3] or page == "api":
        return {"refdomain": "py", "reftype": "obj", "reftarget": f"cotail.{found[2]}"}
    return None


def _link_code(app: Sphinx, tree: nodes.document) -> None:
    page = app.env.docname
    for code in list(tree.findall(nodes.literal)):
        linked = isinstance(code.parent, nodes.reference | nodes.title | addnodes.pending_xref)
        if not linked and (target := _target(code.astext(), page)):
            link = addnodes.pending_xref("", code.deepcopy(), refdoc=page, refexplicit=True, **target)
            code.replace_self(link)


def _tidy(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Sphinx sets a link to a page in plain text, and leaves the dash after a parameter to smart quotes."""
    for text in list(tree.findall(nodes.Text)):
        if text.startswith(" -- ") and not isinstance(text.parent, nodes.literal | nodes.literal_block):
            text.parent[text.parent.index(text)] = nodes.Text(text.replace("--", "–", 1))
    for link in tree.findall(nodes.reference):
        if "generated/command-" in link.get("refuri", "") and link.astext().startswith("cotail "):
            link[:] = [nodes.literal("", link.astext())]


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _write_pages)
    app.connect("autodoc-process-signature", _hide_constructor)
    app.connect("autodoc-process-docstring", _keep_first_line, priority=400)
    app.connect("source-read", _list_pages)
    app.connect("doctree-read", _link_code)
    app.connect("doctree-resolved", _tidy)
