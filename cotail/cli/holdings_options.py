"""The flags that say how to read a file of holdings, shared by every command that takes one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from cotail.cli.groups import panel

if TYPE_CHECKING:
    from cotail.inference.books.positions import Book

_hint = panel("When a file of holdings is ambiguous")


@dataclass(frozen=True)
class HoldingsOptions:
    """The keyword arguments of ``read_holdings``, as flags."""

    roles: Annotated[str | None, _hint("ROLE=COLUMN", "What its columns hold: asset=ISIN,value=Worth.")] = (
        None
    )
    where: Annotated[str | None, _hint("COLUMN=TEXT", "The rows to read: Account=IRA,Symbol!=XYZ.")] = None
    holdings_decimal: Annotated[str | None, _hint("MARK", "point or comma, for its numbers like 1,234.")] = (
        None
    )

    def read(self, text: str) -> "Book":
        from cotail.reading import read_holdings

        return read_holdings(text, roles=self.roles, where=self.where, decimal=self.holdings_decimal)
