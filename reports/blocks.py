"""What a page is made of. Sections return these, and the template alone turns them into HTML."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd
from markupsafe import Markup

from cotail.models.kernels.kernel import Array
from cotail.reports import formats as fmt


@dataclass(frozen=True)
class Cell:
    """``aside`` is set in small print, such as an interval. ``flagged`` marks a value that fails its test."""

    text: str
    aside: str = ""
    flagged: bool = False
    strong: bool = False


@dataclass(frozen=True)
class Column:
    title: str
    cells: Sequence[Cell]
    numeric: bool = True


def column(title: str, values: Iterable[Any], show: Callable[..., str | Cell]) -> Column:
    return Column(title, [cell if isinstance(cell := show(value), Cell) else Cell(cell) for value in values])


def labels(title: str, values: Iterable[Any]) -> Column:
    return Column(title, [Cell(str(value)) for value in values], numeric=False)


def estimates(title: str, table: pd.DataFrame, name: str, show: fmt.Format, strong: bool = True) -> Column:
    """A column's values with their intervals. What is certain, such as a fixed return, has none."""
    rows = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
    spans = ["" if math.isclose(low, high) else f"({fmt.between(low, high, show)})" for _, low, high in rows]
    return Column(
        title, [Cell(show(row[0]), span, strong=strong) for row, span in zip(rows, spans, strict=True)]
    )


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    caption: str = ""

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Facts:
    entries: Mapping[str, str]


@dataclass(frozen=True)
class Notice:
    tone: Literal["failed", "caution", "passed"]
    title: str
    items: Sequence[str] = ()


@dataclass(frozen=True)
class Key:
    """One entry of a legend."""

    mark: Literal["line", "dashed", "dotted", "area", "dot"]
    colour: str
    text: str


@dataclass(frozen=True)
class Panel:
    """One plot. Its title and axis labels are set by the browser, which has fonts for any asset's name."""

    svg: Markup
    title: str
    x_label: str
    y_label: str
    note: str = ""
    wide: bool = False


@dataclass(frozen=True)
class Figure:
    title: str
    panels: Sequence[Panel]
    keys: Sequence[Key]
    caption: str


@dataclass(frozen=True)
class Tile:
    text: str
    colour: str


@dataclass(frozen=True)
class HeatMap:
    """Assets by assets, with None for a blank."""

    title: str
    names: Sequence[str]
    tiles: Sequence[Sequence[Tile | None]]
    keys: Sequence[Key]
    caption: str


def correlation_map(title: str, names: Sequence[str], values: Array, caption: str) -> HeatMap:
    """Shaded by size, in blue if positive and in orange if negative."""

    def tile(value: float) -> Tile:
        shade = f"rgb({'31 95 168' if value > 0 else '194 87 26'}/{55 * abs(value):.0f}%)"
        return Tile(fmt.fixed(value).replace("0.", "."), "none" if math.isnan(value) else shade)

    tiles = [[None if i == j else tile(value) for j, value in enumerate(row)] for i, row in enumerate(values)]
    return HeatMap(title, names, tiles, [], caption)


@dataclass(frozen=True)
class Headline:
    """One large figure, with the same in other units ``beside`` it. ``light`` is a traffic light's colour."""

    title: str
    figure: str
    beside: str
    lines: Sequence[str]
    light: str = ""


@dataclass(frozen=True)
class Headlines:
    items: Sequence[Headline]


@dataclass(frozen=True)
class Share:
    """``length`` is its bar's, from -1 to 1."""

    name: str
    cells: Sequence[str]
    length: float


@dataclass(frozen=True)
class Shares:
    title: str
    headings: Sequence[str]
    rows: Sequence[Share]


type Block = Table | HeatMap | Paragraph | Bullets | Facts | Notice | Figure | Headlines | Shares
