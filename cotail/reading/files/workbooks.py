"""The sheets of a workbook: Excel's and OpenDocument's, and the XML spreadsheets of Excel 2003."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from html.parser import HTMLParser
from typing import Any, NamedTuple

from cotail.models.limits import MAX_CELLS
from cotail.reading.files.damage import undamaged
from cotail.reading.files.grid import check_size


class Sheet(NamedTuple):
    title: str
    hidden: bool
    rows: Callable[[], Iterable[Sequence[Any]]]


def stored_sheets(content: bytes, name: str) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with undamaged(name, CalamineError):
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def rows(title: str) -> Iterable[Sequence[Any]]:
        with undamaged(name, CalamineError):
            sheet = book.get_sheet_by_name(title)
        check_size(sheet.height, sheet.width, name)
        return sheet.iter_rows() if sheet.height else []

    return [
        Sheet(sheet.name, sheet.visible != SheetVisibleEnum.Visible, partial(rows, sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def is_xml_workbook(content: bytes) -> bool:
    head = content[:8000].replace(b"\0", b"")  # as in UTF-16
    return bool(re.search(rb"<(\w+:)?Workbook\s[^>]*urn:schemas-microsoft-com:office:spreadsheet", head))


def xml_sheets(content: bytes, name: str) -> list[Sheet]:
    """From UTF-8. Vendors write these by hand, with bare ampersands that a strict XML parser would refuse."""
    parser = _Spreadsheet(name)
    with undamaged(name, ValueError):
        parser.feed(content.decode())
        if not parser.whole:
            raise ValueError("it is cut short")
    return parser.sheets


def check_sheet_sizes(archive: zipfile.ZipFile, name: str) -> None:
    """The workbook reader sets memory aside for the whole rectangle, so one far-off cell would exhaust it."""

    def extent(cells: list[tuple[bytes, bytes]]) -> tuple[int, int]:
        letters = max((column for column, _ in cells), key=lambda c: (len(c), c), default=b"A")
        width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
        return max((int(row) for _, row in cells), default=1), width

    for member in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            with archive.open(member) as file:
                rows, columns = extent(re.findall(rb'dimension ref="\w+:([A-Z]+)(\d+)"', file.read(4096)))
            if (
                rows * columns > MAX_CELLS
            ):  # which may be formatting alone, so look at the cells that hold something
                filled = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]*[^/>]?(?<!/)>', archive.read(member))
                check_size(*extent(filled), name)


def _spread(cells: dict[int, dict[int, Any]]) -> Iterator[list[Any]]:
    for number in range(1, max(cells, default=0) + 1):
        row = cells.get(number, {})
        yield [row.get(column) for column in range(1, max(row, default=0) + 1)]


class _Spreadsheet(HTMLParser):
    """Rows and cells follow one another, unless an ``Index`` skips some or a merged cell covers them."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name, self.whole = name, False
        self.sheets: list[Sheet] = []
        self.cells: dict[int, dict[int, Any]] = {}
        self.row = self.column = self.covered = 0
        self.text: list[str] = []
        self.is_number = self.in_comment = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.rpartition(":")[2], {name.rpartition(":")[2]: text for name, text in attrs}
        if tag == "worksheet":
            self.cells, self.row = {}, 0
            title = given.get("name") or f"Sheet{len(self.sheets) + 1}"
            self.sheets.append(Sheet(title, False, partial(_spread, self.cells)))
        elif tag == "row":
            self.row, self.covered = int(given.get("index") or self.row + 1), 0
        elif tag == "cell":
            self.column = int(given.get("index") or self.covered + 1)
            self.covered = self.column + int(given.get("mergeacross") or 0)
        elif tag in ("data", "visible"):
            self.text, self.is_number = [], given.get("type") == "Number"
        self.in_comment |= tag == "comment"

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "data" and not self.in_comment:
            check_size(self.row, self.column, self.name)
            value: str | float = "".join(self.text)
            with suppress(ValueError):
                value = float(value) if self.is_number else value
            self.cells.setdefault(self.row, {})[self.column] = value
        elif tag == "visible" and self.sheets:
            self.sheets[-1] = self.sheets[-1]._replace(hidden="Hidden" in "".join(self.text))
        self.in_comment &= tag != "comment"
        self.whole |= tag == "workbook"

    def handle_data(self, data: str) -> None:
        self.text.append(data)

    def unknown_decl(self, data: str) -> None:
        self.text.append(data.removeprefix("CDATA["))
