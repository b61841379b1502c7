"""The flags that ask for more than a book's risk: its limits, a reference, a trade and the change since a day."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cotail.cli.data_options import DataOptions
from cotail.cli.groups import panel
from cotail.cli.holdings_options import HoldingsOptions
from cotail.cli.model_options import given
from cotail.cli.results import DIAGNOSTICS_FAILED, LIMIT_BROKEN
from cotail.cli.risk_options import read_book
from cotail.models.errors import InputError

if TYPE_CHECKING:
    from cotail.inference.books.positions import Book
    from cotail.inference.risk.result import Risk

_option = panel("Limits, trades and changes")


def _is_name(text: str) -> bool:
    """Whether it is neither weights nor a file, as SP500, BRK.B and EURUSD=X are."""
    last = text.rpartition("=")[2].strip(" []%$,;")
    weights = (
        any(mark in text for mark in ",;")
        or ("=" in text and last != "X")
        or last.replace(".", "", 1).isdigit()
    )
    file = (
        text == "-" or Path(text).expanduser().is_file() or text.lower().endswith((".csv", ".xlsx", ".txt"))
    )
    return not (weights or file)


@dataclass(frozen=True)
class QuestionOptions:
    limits: Annotated[
        bool | None,
        _option(
            None, "Funds' 20-day VaR and stressed ES. On by default in a report.", "--limits/--no-limits"
        ),
    ] = None
    max_var: Annotated[float | None, _option("SHARE", "The limit on 20-day 99% VaR; 0.2 by default.")] = None
    reference: Annotated[
        str | None, _option("W", "A portfolio to set VaR beside: an asset's name, or as --weights.")
    ] = None
    max_ratio: Annotated[
        float | None, _option("N", "The limit on VaR over the reference's; 2 by default.")
    ] = None
    fail_on_limit: Annotated[
        bool, _option(None, f"Exit with status {LIMIT_BROKEN} if a limit is broken.", "--fail-on-limit")
    ] = False
    trade: Annotated[
        str | None, _option("W", "Purchases and sales, paid for in cash: A=0.05,B=-0.05 or a file.")
    ] = None
    previous: Annotated[
        str | None, _option("FIT", "An earlier saved fit, to explain the change in risk since then.")
    ] = None
    previous_weights: Annotated[
        str | None, _option("W", "The book on that earlier day; by default the same as --weights.")
    ] = None

    @property
    def inputs(self) -> list[str | None]:
        return [self.reference, self.trade, self.previous, self.previous_weights]

    def arguments(self, holdings: HoldingsOptions, data: DataOptions) -> dict[str, Any]:
        """The flags as arguments of ``Fit.risk``. Only the earlier book is read with the flags of today's."""
        from cotail.api.model import load
        from cotail.inference.monitoring.books import about
        from cotail.reading import read_holdings

        if self.fail_on_limit and self.limits is False:
            raise InputError("--fail-on-limit needs the limits. Leave out --no-limits.")
        found = given(max_var=self.max_var, max_ratio=self.max_ratio)
        if self.fail_on_limit or self.limits is not None:
            found["limits"] = self.fail_on_limit or self.limits

        def book(flag: str, text: str, options: HoldingsOptions) -> "Book":
            with about(flag):
                return read_book(text, options, data)

        if (text := self.reference) is not None:
            found["reference"] = text if _is_name(text) else book("--reference", text, HoldingsOptions())
        if self.trade is not None:
            with about("--trade"):
                found["trade"] = read_holdings(self.trade, trade=True)
        if self.previous is not None:
            found["previous"] = load(self.previous, **data.money)
        if self.previous_weights is not None:
            found["previous_weights"] = book("--previous-weights", self.previous_weights, holdings)
        return found

    @contextmanager
    def judging(self, risk: "Risk | None") -> Iterator[None]:
        """Around the delivery of a result. A job that lets failed diagnostics pass must still hear of a limit."""
        broken = self.fail_on_limit and risk is not None and risk.limits["broken"].any()
        try:
            yield
        except typer.Exit as stop:
            if not (broken and stop.exit_code == DIAGNOSTICS_FAILED):
                raise
        if broken:
            raise typer.Exit(LIMIT_BROKEN)
