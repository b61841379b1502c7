"""The flags that say how to read a file of holdings, shared by every command that takes one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cotail.inference.books.positions import Book


@dataclass(frozen=True)
class HoldingsOptions:
    """The keyword arguments of ``read_holdings``, as flags."""

    def read(self, text: str) -> "Book":
        from cotail.reading import read_holdings

        return read_holdings(text)
