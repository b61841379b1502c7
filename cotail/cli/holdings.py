"""``cotail holdings``: show what was read from a file of holdings."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from cotail.cli.data_options import DataOptions
from cotail.cli.groups import expand_groups
from cotail.cli.holdings_options import HoldingsOptions
from cotail.cli.output import Output
from cotail.models.errors import InputError

if TYPE_CHECKING:
    from cotail.inference.books.holdings import Holdings

_WITHOUT_PRICES = ("base_currency", "currencies", "rates", "yields")
_INSTEAD = {"sheet": "--where table=NAME", "decimal": "--holdings-decimal", "columns": "--roles or --where"}


@expand_groups
def holdings(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE",
            help="A broker's export, a fund's holdings, or a sheet of your own; - for standard input.",
            show_default=False,
        ),
    ],
    reading: HoldingsOptions,
    options: DataOptions,
    output: Output,
    prices: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE...", help="Market data, to match the names and value the quantities."),
    ] = None,
) -> None:
    """Show the positions that a file holds, and what was left out or assumed."""
    from cotail.models.currencies import Currencies
    from cotail.reading import read_returns

    # An option takes one value, so the further files of "--prices A B" arrive as arguments.
    file, *further = files
    if further and not prices:
        raise InputError("Give one file of holdings. Files of prices come after --prices.")
    prices, flags = [*(prices or []), *further], asdict(options)
    for name, given in flags.items():
        if given is not None and not prices and name not in _WITHOUT_PRICES:
            instead = f" For the holdings, use {_INSTEAD[name]}." if name in _INSTEAD else ""
            raise InputError(f"--{name.replace('_', '-')} applies to --prices, and none were given.{instead}")
    output.check([file, *prices])
    money = Currencies.of(options.base_currency, options.currencies, options.rates)
    book = reading.read(file).with_currencies(money)
    valued = book.holdings(read_returns(prices, weights=book, **flags) if prices else None)
    output.emit(valued, lambda: _show(valued))


def _show(valued: "Holdings") -> None:
    from cotail.reports.terminal import print_notes, print_table, print_warnings

    frame = valued.to_frame().set_index("name").rename_axis("position")
    repeated = ["asset"] if frame.index.tolist() == frame["asset"].tolist() else []
    if frame["weight"].equals(frame["exposure_weight"]):
        repeated += ["exposure", "exposure_weight"]
    frame = frame.drop(columns=repeated).dropna(axis=1, how="all")
    title = f"{len(frame):,} position{'s' * (len(frame) != 1)}"
    if valued.value is not None:
        title += f", worth {valued.value:,.2f} {valued.base_currency or ''}".rstrip()
    formats = {"value": ",.2f", "exposure": ",.2f", "weight": ".2%", "exposure weight": ".2%"}
    print_table(
        frame.rename(columns=lambda name: name.replace("_", " ")), title, formats=formats, max_rows=len(frame)
    )
    print_notes(valued.notes)
    print_warnings(valued.warnings)
