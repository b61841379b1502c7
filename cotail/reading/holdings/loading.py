"""A holdings file's cells, sheet by sheet."""

import csv
import io
import os
import sys
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any

import pandas as pd

from cotail.models.errors import InputError
from cotail.models.files import expanded
from cotail.reading.files.grid import Grid, NoTableError
from cotail.reading.files.sources import Part, open_source
from cotail.reading.files.text import as_utf8, split_text
from cotail.reading.holdings.cells import amount_of
from cotail.reading.holdings.labels import label_of
from cotail.reading.options import Options

type Source = str | os.PathLike[str] | IO[Any] | pd.DataFrame | pd.Series


class _Recorded:
    """A stream that can be read only once, with a copy of what it gave."""

    def __init__(self, stream: Any, name: object) -> None:
        self._stream, self.name, self.copy = stream, name, io.BytesIO()

    def read(self, size: int) -> bytes:
        chunk = self._stream.read(size)
        content: bytes = chunk.encode() if isinstance(chunk, str) else chunk
        self.copy.write(content)
        return content


def load_grids(source: Source, notes: list[str]) -> list[tuple[Part, Grid]]:
    given: Any = source
    if isinstance(source, str) and source == "-" and sys.stdin and not sys.stdin.isatty():
        given = _Recorded(getattr(sys.stdin, "buffer", sys.stdin), "stdin")
    elif hasattr(source, "read"):
        given = _Recorded(source, getattr(source, "name", None))
    remarks: list[str] = []
    parts, grids = open_source(given, Options(), remarks), []
    for part in parts:
        try:
            grids.append((part, _as_grid(part.load(), part.name)))
        except NoTableError:
            if len(parts) == 1:
                raise
    if len(parts) == 1 and grids[0][1].delimiter is not None and parts[0].sheet is None:
        with suppress(InputError, csv.Error):  # which a packed file raises
            content = given.copy.getvalue() if isinstance(given, _Recorded) else _content(given)
            grids = [(parts[0], _split_again(*grids[0], as_utf8(content, parts[0].name, None)[0]))]
    notes += [text.replace("give --encoding", "save it as UTF-8") for text in remarks]
    return grids


def _content(path: Any) -> bytes:
    return expanded(path).read_bytes() if expanded(path).is_file() else b""


def _as_grid(content: Grid | pd.DataFrame, name: str) -> Grid:
    if isinstance(content, Grid):
        return content
    counted = content.index.name is None and content.index.dtype.kind == "i"
    frame = content if counted else content.reset_index(allow_duplicates=True)
    header = [name if isinstance(name, str) else "" for name in frame.columns]
    return Grid.of_values([header, *frame.itertuples(index=False)], name, first=0)


def _split_again(part: Part, grid: Grid, text: bytes) -> Grid:
    """Market data are cut where that gives the most numbers. Holdings are mostly words, so their header decides."""
    lines = [line[:5000] for line in text[:200_000].decode(errors="ignore").splitlines() if line.strip()][
        :200
    ]
    scores = {
        mark: _score(list(csv.reader(lines, delimiter=mark, skipinitialspace=True))) for mark in "\t;,|"
    }
    best = max(scores, key=scores.__getitem__)
    if grid.delimiter in scores:
        better = scores[best][0] > scores[grid.delimiter][0]
    else:
        found = _score([grid.row(row) for row in range(min(len(grid.lines), len(lines)))])
        better = scores[best][0] > 0 or (scores[best][1] >= max(found[1], 1) and not found[0])
    if not better or text[:4].lower() == b"sep=":
        return grid
    again = split_text(f"sep={best}\n".encode() + text, part.name)
    return replace(again, lines=again.lines - 1)


def _score(rows: list[list[str]]) -> tuple[int, int]:
    """The most known headers in one row, if that is several; and the rows with a name and an amount."""
    known = max((sum(label_of(cell.strip()).role is not None for cell in row) for row in rows), default=0)
    amounts = [[amount_of(cell.strip()) is not None for cell in row if cell.strip()] for row in rows]
    return known if known > 1 else 0, sum(any(row) and not all(row) for row in amounts)
