"""Opening what the user gave. A file's form is told from its content, never from its name."""

import bz2
import gzip
import io
import lzma
import os
import re
import struct
import sys
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cotail.models.errors import InputError, unknown
from cotail.models.files import expanded
from cotail.models.limits import MAX_FILE_BYTES
from cotail.reading.files.damage import undamaged
from cotail.reading.files.documents import html_grid, json_grid
from cotail.reading.files.grid import TEXT, Grid, NoTableError, check_size, main_types
from cotail.reading.files.text import as_utf8, split_text
from cotail.reading.files.workbooks import (
    Sheet,
    check_sheet_sizes,
    is_xml_workbook,
    stored_sheets,
    xml_sheets,
)
from cotail.reading.options import Options, counted, listed

_UNPACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    # The block size, then the mark of a block or of the end: "BZh" alone could start a heading.
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_STATA = rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01[\x00\x01]"
_UNREAD = {
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": "a SAS",
    rb"\$FL[23]@": "an SPSS",
    rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]": "an R",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB",
    rb"\x89HDF\r\n|CDF[\x01\x02]": "an HDF5 or netCDF",
    rb"SQLite format 3\x00": "an SQLite",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x93NUMPY": "a NumPy",
    rb"%PDF-": "a PDF",
}
_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|dat|prn|xls[xmb]?|ods|parquet|pq|feather|dta|xml|jsonl?|html?|zip|gz|bz2|xz))+$", re.I
)


@dataclass(frozen=True)
class Part:
    """One file, sheet or DataFrame. ``name`` is for messages; ``stem`` names a series that has no name.

    ``hidden`` says which sheets of the same workbook are hidden, if any are.
    """

    name: str
    stem: str
    load: Callable[[], Grid | pd.DataFrame]
    sheet: str | None = None
    hidden: str = ""


def open_source(source: Any, options: Options, notes: list[str]) -> list[Part]:
    """The parts of a source: one, or a workbook's sheets, or the files in a zip."""
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        name, content = _read_bytes(source)
        return _parts(content, name, _stem(name), options, notes)
    frame = _as_frame(source)
    check_size(len(frame), frame.shape[1], "The table")
    return [Part("data", "asset", lambda: frame)]


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, np.ndarray | pd.DataFrame | pd.Series | dict | list):
        try:
            frame = pd.DataFrame(source)
        except (ValueError, TypeError) as error:
            raise InputError(f"The data are not a table of rows by assets: {error}") from None
        return frame
    if hasattr(source, "to_pandas"):
        return pd.DataFrame(source.to_pandas())
    raise InputError(
        f"Cannot read a {type(source).__name__}. Give a path, an open file, a DataFrame or an array."
    )


def _read_bytes(source: Any) -> tuple[str, bytes]:
    if isinstance(source, str) and source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Give a file name instead of -.")
        return "stdin", _limited(getattr(sys.stdin, "buffer", sys.stdin), "Standard input")
    if hasattr(source, "read"):
        name = getattr(source, "name", None)
        name = PurePath(name).name if isinstance(name, str) else "data"
        try:
            return name, _limited(source, name)
        except UnicodeError:
            raise InputError(f"{name} is open in the wrong encoding. Give its path instead.") from None
    if re.match(r"[a-z][a-z0-9]+://", str(source)):
        raise InputError(f"{source} is a web address, and cotail reads only local files. Download it first.")
    path = expanded(source)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the files in it, as in {path / '*.csv'}.")
        _check_bytes(path.stat().st_size, path.name)
        with path.open("rb") as file:
            return path.name, _limited(file, path.name)
    except OSError as error:
        raise InputError(f"Cannot read {str(path)[:300]}: {error.strerror}. Check the path.") from None


def _limited(file: Any, name: str) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(1 << 22):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunks[-1])
        _check_bytes(size, name)
    return b"".join(chunks)


def _check_bytes(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name} is larger than the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB. "
            "Keep only the dates and assets that you need."
        )


def _stem(name: str) -> str:
    return _SUFFIXES.sub("", name) or name


def _parts(
    content: bytes, name: str, stem: str, options: Options, notes: list[str], depth: int = 0
) -> list[Part]:
    if depth > 2:
        raise InputError(f"{name} is packed many times over. Unpack it first.")
    for magic, unpack in _UNPACKERS.items():
        if re.match(magic, content):
            with undamaged(name), unpack(io.BytesIO(content)) as file:
                return _parts(_limited(file, f"{name}, unpacked,"), name, stem, options, notes, depth + 1)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return _sheets(stored_sheets(content, name), name, stem, options, notes)
    if content.startswith((b"PAR1", b"ARROW1")):
        return [Part(name, stem, partial(_columnar, content, name))]
    if re.match(_STATA, content):
        return [Part(name, stem, partial(_stata, content, name))]
    if not content.startswith(b"PK") and is_xml_workbook(content):
        return _sheets(xml_sheets(_decoded(content, name, options, notes), name), name, stem, options, notes)
    if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return [Part(name, stem, partial(_text, content, name, options, notes))]
    with undamaged(name), zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_bytes(sum(member.file_size for member in archive.infolist()), f"{name}, unpacked,")
        if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            check_sheet_sizes(archive, name)
            return _sheets(stored_sheets(content, name), name, stem, options, notes)
        members = [m for m in archive.namelist() if not re.search(r"(^|/)(\.[^/]|__MACOSX)|/$", m)]
        if options.sheet in members:
            members = [options.sheet]
        parts = []
        for member in members:
            inner = PurePath(member).name
            label = name if len(members) == 1 else f"{name} ({member})"
            parts += _parts(archive.read(member), label, _stem(inner), options, notes, depth + 1)
        if options.sheet not in (None, *members) and len(members) > 1 and not any(p.sheet for p in parts):
            raise unknown(f"file in {name}", options.sheet, members)
        return parts


def _decoded(content: bytes, name: str, options: Options, notes: list[str]) -> bytes:
    content, note = as_utf8(content, name, options.encoding)
    if note:
        notes.append(note)
    return content


def _text(content: bytes, name: str, options: Options, notes: list[str]) -> Grid:
    for magic, form in _UNREAD.items():
        if re.match(magic, content):
            raise NoTableError(f"{name} is {form} file, which cotail does not read. Export the table as CSV.")
    content = _decoded(content, name, options, notes)
    if not content or content.isspace():
        raise NoTableError(f"{name} is empty. Export the data again.")
    if re.match(rb'\s*(\{\s*["}]|\[\s*[\[{\]\d-])', content):
        return json_grid(content, name)
    if re.match(rb"\s*<(!doctype|\?xml|html|head|body|table|meta|div|style)\b", content, re.IGNORECASE):
        return html_grid(content, name)
    return _unfolded(split_text(content, name), name)


def _unfolded(grid: Grid, name: str) -> Grid:
    """Split again a CSV file that a spreadsheet put into a single column."""
    filled = np.flatnonzero(types := main_types(grid.types))
    if len(filled) == 1 and types[filled[0]] == TEXT:
        return split_text("\n".join(grid.column(filled[0]).to_pylist()).encode(), name)
    return grid


def _columnar(content: bytes, name: str) -> pd.DataFrame:
    from pyarrow import ipc, parquet

    with undamaged(name):
        if content.startswith(b"PAR1"):
            file = parquet.ParquetFile(pa.BufferReader(content))
            about = file.metadata
            check_size(about.num_rows, about.num_columns, name)
            unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
            _check_bytes(unpacked, f"{name}, unpacked,")
            table = file.read()
        else:
            table = ipc.open_file(pa.BufferReader(content)).read_all()
            check_size(table.num_rows, table.num_columns, name)
        return table.to_pandas()


def _stata(content: bytes, name: str) -> pd.DataFrame:
    with undamaged(name, ValueError, struct.error, KeyError, StopIteration):
        frame = pd.read_stata(io.BytesIO(content))
    check_size(len(frame), frame.shape[1], name)
    # Stata stores single precision by default, in which 24.45 would become 24.450000763.
    single = frame.select_dtypes("float32").columns
    return frame.assign(**{label: frame[label].to_numpy().astype(str).astype(float) for label in single})


def _sheets(sheets: list[Sheet], name: str, stem: str, options: Options, notes: list[str]) -> list[Part]:
    chosen, hidden = [sheet for sheet in sheets if not sheet.hidden], ""
    if options.sheet is not None:
        known = {sheet.title.strip().casefold(): sheet for sheet in sheets}
        if options.sheet.strip().casefold() not in known:
            raise unknown(f"sheet of {name}", options.sheet, [sheet.title for sheet in sheets])
        chosen = [known[options.sheet.strip().casefold()]]
    elif titles := [sheet.title for sheet in sheets if sheet.hidden]:
        hidden = f"{name} has {counted(len(titles), 'hidden sheet')}, not read: {listed(titles)}."
        notes.append(hidden)

    def load(sheet: Sheet, label: str) -> Grid:
        return _unfolded(Grid.of_values(sheet.rows(), label), label)

    parts = []
    for sheet in chosen:
        label = name if len(sheets) == 1 else f"{name} ({sheet.title})"
        parts.append(Part(label, stem, partial(load, sheet, label), sheet.title, hidden))
    return parts
