"""Which of the data's series each position moves with."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from cotail.inference.books.positions import Book, Position
from cotail.models.currencies import Currencies
from cotail.models.errors import InputError

_MOST_NAMED = 40


def listed(names: Iterable[str], most: int = _MOST_NAMED) -> str:
    items = list(names)
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def _loosely(name: str) -> str:
    """Vendors write BRK.B, BRK-B, BRK/B or BRK B."""
    return re.sub(r"[ ./_-]+", " ", name.casefold()).strip()


def only_match(spellings: Sequence[str], names: Sequence[str]) -> str | None:
    for form in (str, str.casefold, _loosely):
        for spelling in spellings:
            if len(found := [name for name in names if form(name) == form(spelling)]) == 1:
                return found[0]
    return None


def series_of(position: Position, names: Sequence[str]) -> tuple[str, ...] | None:
    """Empty for cash and for a position with its own pricing; None if the data lack it."""
    if position.pricing is not None:
        return ()
    if position.is_cash and not {position.asset, *position.aliases}.intersection(names):
        return ()
    if found := only_match([position.asset, *position.aliases], names):
        return (found,)
    parts = [only_match([part.strip()], names) for part in position.asset.split("+")]
    return tuple(filter(None, parts)) if position.duration is not None and all(parts) else None


def _near(name: str, names: Sequence[str]) -> list[str]:
    """A name with a suffix, such as BP.L for BP, may be another listing, so it is suggested and never assumed."""

    def stem(text: str) -> str:
        return _loosely(text.rpartition(":")[2]).partition(" ")[0]

    folded = {other.casefold(): other for other in names}
    close = (folded[other] for other in get_close_matches(name.casefold(), folded, n=2))
    return list(dict.fromkeys([*(other for other in names if stem(other) == stem(name)), *close]))[:2]


def match_series(positions: Sequence[Position], names: Sequence[str]) -> list[tuple[str, ...]]:
    found = [series_of(position, names) for position in positions]
    missing = list(
        dict.fromkeys(p.asset for p, series in zip(positions, found, strict=True) if series is None)
    )
    if missing:
        near = {name: " or ".join(map(repr, _near(name, names))) for name in missing}
        hints = "".join(f" Did you mean {near[name]} for {name!r}?" for name in missing if near[name])
        raise InputError(
            f"Unknown asset{'s' * (len(missing) > 1)} in the weights: {', '.join(map(repr, missing))}.{hints} The "
            f"data hold {listed(names)}. Add the missing prices, or name each position as its series is named. A "
            "position without market risk may be called cash."
        )
    return [series or () for series in found]


def needed_series(book: Book, names: Sequence[str], currencies: Currencies) -> list[str]:
    """The series, in their own order, that the book's value rests on. All of them, unless its positions are named."""
    positions = book.named_positions()
    if positions is None or any(position.pricing for position in positions):
        return list(names)
    currencies = currencies.overridden_by(book.money)
    needed = {name for series in match_series(positions, names) for name in series}
    pairs = currencies.pairs(names)
    codes = [*(p.currency for p in positions), *(pairs[name][1] for name in needed if name in pairs)]
    return [name for name in names if name in needed | currencies.rates_for(needed, names, codes)]
