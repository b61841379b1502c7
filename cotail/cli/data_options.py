"""The flags that say how to read the user's files, shared by every command."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cotail.cli.groups import panel

if TYPE_CHECKING:
    from cotail.inference.books.positions import WeightsLike
    from cotail.models.returns import Returns

Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE",
        help="Prices or returns: CSV, Excel, Parquet or JSON, zipped or not; - for standard input.",
        show_default=False,
    ),
]


_choice = panel("Data")
_money = panel("Currencies")
_hint = panel("When a file is ambiguous")


@dataclass(frozen=True)
class DataOptions:
    """The keyword arguments of ``read_returns``, as flags."""

    columns: Annotated[str | None, _choice("A,B", "The series to use, in this order.")] = None
    input: Annotated[str | None, _choice("KIND", "prices, simple, log or uniforms; inferred when clear.")] = (
        None
    )
    percent: Annotated[
        bool | None,
        typer.Option(
            "--percent/--no-percent", help="Whether returns are in percent.", rich_help_panel="Data"
        ),
    ] = None
    start: Annotated[str | None, _choice("DATE", "The first return to use: 2020-03-16, 2020-03 or 2020.")] = (
        None
    )
    end: Annotated[str | None, _choice("DATE", "The last return to use.")] = None
    last: Annotated[int | None, _choice("N", "Use only the last N returns.")] = None
    resample: Annotated[str | None, _choice("PERIOD", "Compound to daily, weekly or monthly returns.")] = None
    histories: Annotated[
        str | None,
        _choice("WHICH", "common (the default) keeps the dates all series share; all uses every value."),
    ] = None
    sync_to: Annotated[
        str | None, _choice("NAME", "For markets that close at different hours: the series that closes last.")
    ] = None
    yields: Annotated[str | None, _choice("A,B", "Series that are yields or spreads, in percent.")] = None
    base_currency: Annotated[str | None, _money("CODE", "The currency to report in, such as EUR.")] = None
    currencies: Annotated[str | None, _money("A=CODE", "Each foreign series' own: SP500=USD,SMI=CHF.")] = None
    rates: Annotated[
        str | None, _money("CODE=NAME", "Rates not named like EURUSD: USD=NAME, or USD=1/NAME if inverted.")
    ] = None
    field: Annotated[str | None, _hint("NAME", "The column to take for each asset, such as Close.")] = None
    date_column: Annotated[str | None, _hint("NAME", "The column of dates, or none.")] = None
    date_order: Annotated[str | None, _hint("ORDER", "dmy, mdy or ymd, for dates like 01/02/03.")] = None
    decimal: Annotated[str | None, _hint("MARK", "point or comma, for numbers like 1,234.")] = None
    missing: Annotated[str | None, _hint("A,B", "Further marks of a missing value.")] = None
    duplicates: Annotated[str | None, _hint("WHICH", "Keep the first or last row of a repeated date.")] = None
    sheet: Annotated[str | None, _hint("NAME", "The sheet of a workbook, or the file in a zip.")] = None
    encoding: Annotated[str | None, _hint("NAME", "The text encoding, such as cp1252 or gbk.")] = None

    @property
    def money(self) -> dict[str, Any]:
        """The flags that describe a book's currencies, and leave the model as it is."""
        return {name: getattr(self, name) for name in ("base_currency", "currencies", "rates")}

    def read(self, files: Sequence[str], weights: "WeightsLike" = None) -> "Returns":
        from cotail.reading import read_returns

        return read_returns(list(files), **asdict(self), weights=weights)
