"""Text files: which encoding, and which separator."""

import codecs
import csv
import io
import re
import shlex
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa

from cotail.models.errors import InputError
from cotail.reading.files.code_pages import code_page
from cotail.reading.files.grid import DATE, NUMBER, TEXT, Grid, NoTableError, cell_types, check_size

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
ONE_COLUMN, SPACES, WIDE_SPACES = "", " ", "  "
_DELIMITERS = ["\t", ";", ",", "|", ONE_COLUMN, WIDE_SPACES, SPACES]


def as_utf8(content: bytes, name: str, encoding: str | None) -> tuple[bytes, str | None]:
    """The text in UTF-8, and a note if its encoding had to be guessed."""
    note = None
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    codec = marked or encoding
    head = content[:1000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if codec is None and abs(odd - even) > len(head) / 4:  # a binary file has its zeros on both sides
        codec = "utf-16-le" if odd > even else "utf-16-be"
    if codec is None and not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            codec = code_page(content)
            note = f"{name} is not UTF-8, and was read as {codec}. If names look wrong, give --encoding."
    try:
        content = content.decode(codec, "replace" if note else "strict").encode() if codec else content
    except UnicodeError:
        raise NoTableError(
            f"{name} is not {codec} text. Save it as CSV in UTF-8, or give --encoding."
        ) from None
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0")
    if re.search(rb"[\x00-\x08]", content[:100_000]):
        raise NoTableError(f"{name} is not a table. Give a CSV, Excel, Parquet or JSON file.")
    return content, note


def split_text(content: bytes, name: str) -> Grid:
    """Cut UTF-8 text into cells, at the separator that yields the most numbers and dates."""
    check_size(max(content.count(b"\n"), content.count(b"\r")), 1, name)
    declared = re.match(rb'"?sep=([\t -~])"?[\r\n]', content, re.IGNORECASE)
    delimiter = declared[1].decode() if declared else _find_delimiter(_sample(content))
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline=None)
    rows = _rows(lines, delimiter, name)
    if declared:
        next(rows)
    return Grid.of(rows, name, delimiter)


def _sample(content: bytes) -> list[str]:
    """Lines from the top, and from further down in case a long preamble fills the top."""
    lines = [line for line in content[:400_000].decode(errors="ignore").splitlines() if line.strip()]
    return [line[:2000] for line in lines[:20] + lines[20 :: 1 + len(lines) // 40]]


def _find_delimiter(lines: list[str]) -> str:
    scores, headed = {}, set()
    for delimiter in _DELIMITERS:
        if not any(delimiter in line for line in lines):
            continue
        rows = [[cell.strip() for cell in _split(line, delimiter)] for line in lines]
        cells = [cell for row in rows for cell in row]
        types = cell_types(pa.array(cells, pa.string()))
        values = np.isin(types, (NUMBER, DATE))
        scores[delimiter] = sum(len(cell) for cell, value in zip(cells, values, strict=True) if value)
        by_row = np.split(types, np.cumsum([len(row) for row in rows], dtype=int)[:-1])
        if any(len(row) > 1 and (row == TEXT).all() for row in by_row):
            headed.add(delimiter)
    if not scores:
        return ONE_COLUMN
    # "100,250" is one number, unless a header such as "A,B" shows two columns.
    if "," in headed and scores[","] > 0.6 * scores[ONE_COLUMN]:
        del scores[ONE_COLUMN]
    else:  # a date in a title is no reason to split every line
        scores[ONE_COLUMN] += scores[ONE_COLUMN] // 2
    return max(scores, key=scores.__getitem__)


def _split(line: str, delimiter: str) -> list[str]:
    line = line.rstrip("\n")
    if delimiter == ONE_COLUMN:
        return [re.sub(r'^\s*"([^"]*)"\s*$', r"\1", line)]
    if delimiter == WIDE_SPACES:
        return re.split(r"\s{2,}", line.strip())
    if delimiter == SPACES:
        with suppress(ValueError):
            return shlex.split(line) if '"' in line else line.split()
        return line.split()
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _rows(lines: Iterable[str], delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter in (ONE_COLUMN, SPACES, WIDE_SPACES):
        yield from enumerate((_split(line, delimiter) for line in lines), 1)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # A cell may span lines, but one that takes in rows of figures has lost its closing quote.
            if reader.line_num > line and any(
                re.search(rf"\n.*\d{re.escape(delimiter)}-?\d", c) for c in row
            ):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {line}: a quotation mark is not closed, or a cell is huge. Correct it."
        ) from None
