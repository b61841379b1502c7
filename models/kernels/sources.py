"""Which source files a compiled function may have taken code or constants from."""

import ast
from collections.abc import Iterator
from functools import cache
from pathlib import Path

# The package is one folder when installed. In a checkout without links its layers are the front door's siblings.
_ROOTS = (Path(__file__).parents[2], Path(__file__).parents[2] / "cotail")
_IMPORTERS = {"import_module", "__import__"}


@cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@cache
def read_sources(path: Path) -> tuple[str, ...]:
    """A source file and all that it imports, in any form, from cotail or from its own folder.

    Call this on import: a file that is edited later would give old code the name of the new.
    """
    found, waiting = {}, [path] * path.is_file()
    while waiting:
        file = waiting.pop()
        if file not in found:
            found[file] = _text(file)
            waiting += _imports(file)
    return tuple(sorted(set(found.values())))


@cache
def _imports(path: Path) -> list[Path]:
    dynamic = any(name in _text(path) for name in _IMPORTERS)
    tree = ast.parse(_text(path)) if dynamic else _up_to_last_import(_text(path))
    nodes = ast.walk(tree) if dynamic else _statements(tree)
    return [file for node in nodes for file in _files(path, node) if file.is_file()]


def _up_to_last_import(text: str) -> ast.Module:
    """Parsing the rest too would take a tenth of a small job's time."""
    end = text.find("\n\n\n", max(text.rfind("import"), 0))
    try:
        return ast.parse(text if end < 0 else text[:end])
    except SyntaxError:
        return ast.parse(text)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Far fewer nodes than `ast.walk` visits, and every import is among them."""
    for part in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, part, ()):
            yield child
            yield from _statements(child)


def _files(path: Path, node: ast.AST) -> Iterator[Path]:
    if isinstance(node, ast.Import):
        # Without "as", the name that is bound is the outermost package's.
        for alias in node.names:
            for place in _places(path, alias.name if alias.asname else alias.name.partition(".")[0]):
                yield from _whole(place)
    elif isinstance(node, ast.ImportFrom):
        module = node.module or ""
        relative = [path.parents[node.level - 1].joinpath(*module.split("."))] if node.level else []
        for place in relative or _places(path, module):
            yield from (place.with_name(f"{place.name}.py"), place / "__init__.py")
            for alias in node.names if place.is_dir() else ():
                yield from _whole(place if alias.name == "*" else place / alias.name)
    elif {getattr(node, part, None) for part in ("id", "attr", "name")} & _IMPORTERS:
        # The module's name is known only at run time, so it could be any.
        yield from (file for place in (path.parent, *_places(path, "cotail")) for file in _whole(place))


def _places(path: Path, module: str) -> list[Path]:
    """Where a module may lie, without its suffix."""
    top, *rest = module.split(".")
    if top != "cotail":
        return [path.parent.joinpath(top, *rest)]
    return [root.joinpath(*rest) for root in _ROOTS]


def _whole(place: Path) -> list[Path]:
    """A module, or all of a package, since attributes lead from a package to any module in it."""
    found = [place.with_name(f"{place.name}.py")]
    for child in place.iterdir() if place.is_dir() else ():
        if child.suffix == ".py" or (child / "__init__.py").is_file():
            found += _whole(child.with_suffix(""))
    return found
