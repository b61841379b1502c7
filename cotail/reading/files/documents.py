"""Tables inside JSON and HTML."""

import json
from html.parser import HTMLParser
from typing import Any

from cotail.reading.files.grid import Grid, NoTableError, check_size


def json_grid(content: bytes, name: str) -> Grid:
    """The largest table in a JSON document, or in JSON with one record on each line."""
    try:
        try:
            document = json.loads(content)
        except json.JSONDecodeError:
            document = [json.loads(line) for line in content.splitlines() if line.strip()]
        pairs = isinstance(document, dict) and _flat(document)
        return Grid.of_values(document.items() if pairs else _json_rows(document, name), name, first=0)
    except (json.JSONDecodeError, RecursionError):
        raise NoTableError(f"{name} is not valid JSON. Download it again, or save the data as CSV.") from None


def html_grid(content: bytes, name: str) -> Grid:
    """The longest table of a web page, which is what many sites send under the name of a workbook."""
    parser = _Tables()
    parser.feed(content.decode())
    rows = max(parser.tables, key=len)
    if not rows:
        raise NoTableError(
            f"{name} is a web page or XML with no table. The download may have failed; try it again."
        )
    return Grid.of(enumerate(rows, 1), name)


def _json_rows(node: Any, name: str) -> list[list[Any]]:
    if isinstance(node, dict) and {"columns", "data"} <= node.keys() and _all(list, node["data"]):
        header = [c.get("name") if isinstance(c, dict) else c for c in node["columns"]]
        if "index" in node:
            return [
                ["", *header],
                *([at, *row] for at, row in zip(node["index"], node["data"], strict=False)),
            ]
        return [header, *node["data"]]
    if isinstance(node, list):
        if _all(dict, node) and all(map(_flat, node)):
            header = list(dict.fromkeys(label for record in node for label in record))
            check_size(len(node), len(header), name)
            return [header, *([record.get(label) for label in header] for record in node)]
        if _all(list, node) and all(map(_flat, node)):
            return list(node)
        return [[value] for value in node] if _flat(node) else []
    if not isinstance(node, dict):
        return []
    members = list(node.values())
    if _all(list, members) and all(map(_flat, members)) and len(set(map(len, members))) == 1:
        return [list(node), *map(list, zip(*members, strict=True))]
    if _all(dict, members) and all(map(_flat, members)):
        inner = list(dict.fromkeys(label for member in members for label in member))
        check_size(max(len(inner), len(members)), min(len(inner), len(members)), name)
        rows = [["", *inner], *([label, *map(member.get, inner)] for label, member in node.items())]
        return rows if len(members) > len(inner) else [list(row) for row in zip(*rows, strict=True)]
    tables = {label: rows for label, member in node.items() if len(rows := _json_rows(member, name)) > 2}
    if len(tables) > 1:
        raise NoTableError(f"{name} holds several tables ({', '.join(list(tables)[:5])}). Save one as CSV.")
    return next(iter(tables.values()), [])


def _all(kind: type, items: Any) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)


def _flat(node: Any) -> bool:
    return not any(
        isinstance(item, list | dict) for item in (node.values() if isinstance(node, dict) else node)
    )


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = [[]]
        self.cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        rows = self.tables[-1]
        if tag in ("table", "tr"):
            self.cell = None
            (self.tables if tag == "table" else rows).append([])
        elif tag in ("td", "th") and rows:
            span = dict(attrs).get("colspan") or ""
            self.cell = len(rows[-1])
            rows[-1] += [""] * (max(1, min(int(span), 1000)) if span.isdecimal() else 1)

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self.cell = None

    def handle_data(self, data: str) -> None:
        if self.cell is not None:
            self.tables[-1][-1][self.cell] += data
