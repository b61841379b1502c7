"""From checked lines to positions, under the names by which the data may know them."""

import re
from dataclasses import replace

from cotail.inference.books.positions import CASH, Position
from cotail.models.errors import InputError
from cotail.reading.holdings.cells import is_currency, plain
from cotail.reading.holdings.lines import Line, is_ticker
from cotail.reading.holdings.money import Priced
from cotail.reading.holdings.settings import Reading

# Only a listing in the US goes by its bare ticker everywhere. Elsewhere that may be another company's.
_US_LISTING = re.compile(
    r"(?i)([\w./]+?)(?: U[SNWQP](?: Equity)?|_US_EQ|:(?:xnas|xnys|arcx|xase|bats)|\.US)"
    r"|(?:NASDAQ|NYSE(?:ARCA)?|AMEX):(.+)"
    r"|.+ \(((?-i:[A-Z.]{1,6}))\)"
)


def positions_of(items: list[Priced], reading: Reading, *, weights: bool) -> list[Position]:
    lines = [item.line for item in items]
    tickers = [
        line.label
        for line in lines
        if line.columns.label("asset").says("ticker|symbol") and line.kind != "cash"
    ]
    capitals = (
        not reading.as_weights and not any(re.search("[A-Z]", ticker) for ticker in tickers) and bool(tickers)
    )
    names: dict[str, set[str]] = {}
    for line in lines:
        names.setdefault(line.label, set()).add(line.text("name"))
    _check_namesakes(lines, reading)
    positions = []
    for item in items:
        line = item.line
        try:
            position = _sized(item, *_names(line, reading, capitals=capitals), reading, weights=weights)
        except InputError as error:
            raise line.error(str(error)) from None
        written = [line.columns.label(role).text.lower() for role in ("asset", "name")] == ["asset", "name"]
        if position and written and len(names[line.label]) > 1 and line.kind != "cash":
            position = replace(position, name=line.text("name") or None)
        positions += [position] if position else []
    return positions


def _names(line: Line, reading: Reading, *, capitals: bool) -> tuple[str, tuple[str, ...]]:
    label = line.label
    if line.kind == "cash":
        if label.casefold() == CASH:
            return label, ()
        reading.note("Read as cash: {}.", label)
        # With nothing but its name to go by, a series of that very name has the better claim.
        alone = not is_currency(label) and not line.numbers.get("price") and not line.text("kind")
        return (label, ()) if reading.as_weights else (CASH, (label,) * alone)
    asset = label if reading.as_weights else label.rstrip("* ") or label
    asset = asset.upper() if capitals and is_ticker(asset) else asset
    if asset.casefold() == CASH and line.text("name") and not reading.as_weights:
        asset = line.text("name")
    listing = _US_LISTING.fullmatch(label)
    others = [
        label,
        *(filter(None, listing.groups()) if listing else ()),
        *line.identifiers,
        line.text("name"),
    ]
    return asset, tuple(other for other in dict.fromkeys(others) if other and other != asset)


def _sized(
    item: Priced, asset: str, aliases: tuple[str, ...], reading: Reading, *, weights: bool
) -> Position | None:
    line, numbers = item.line, item.line.numbers
    future, quantity = line.kind == "future", numbers.get("quantity")
    valued = item.worth is not None
    weight = numbers.get("weight") if weights or not (valued or quantity is not None) else None
    empty = not (item.worth if valued else quantity) if weight is None else weight == 0 and quantity == 0
    if empty and not reading.as_weights:
        if quantity and line.kind != "cash":
            reading.note("Left out, since the file values them at 0: {}.", line.named, warn=True)
        else:
            reading.note("Left out as closed or empty: {}.", line.label)
        return None
    if future:
        reading.note("Read as futures, which have exposure but no value of their own: {}.", line.label)
    value, base_value, rate = item.value, item.base_value, item.rate
    if rate and not item.currency and valued:
        value, base_value, rate = None, item.worth, None
    # Beside a value, a quantity only checks the series' last price, which must then be in the same unit.
    comparable = line.kind != "bond" and line.kind != "cash" and (item.ratio is None or 0.5 < item.ratio < 2)
    comparable &= item.quoted_in == item.currency and (not future or "multiplier" in numbers)
    comparable &= base_value is None or bool(item.currency)
    duration = numbers.get("duration") or None
    position = Position(
        asset,
        weight=0 if weight is None else weight,
        multiplier=numbers.get("multiplier") or 1,
        future=future,
        currency=item.currency if valued or weight is not None else item.quoted_in,
        duration=None if line.kind == "cash" else duration,
        convexity=None if line.kind == "cash" else numbers.get("convexity") or None,
        group=line.text("group") or None,
        aliases=aliases,
    )
    if weight is not None:
        return position
    quantity = quantity if comparable or not valued else None
    return replace(position, weight=None, value=value, base_value=base_value, rate=rate, quantity=quantity)


def _check_namesakes(lines: list[Line], reading: Reading) -> None:
    """Exchanges give out the same tickers: SAN is a French drug maker and a Spanish bank."""
    first: dict[str, Line] = {}
    for line in lines:
        other = first.setdefault(line.label, line)
        if line.kind == "security" and line.columns.label("asset").text.lower() != "asset":
            names = {plain(one.text("name"))[:4] for one in (line, other)}
            codes = {"".join(one.identifiers[:1]) for one in (line, other)}
            if any(len(found) > 1 and all(found) for found in (names, codes)):
                text = "One name stands for what may be different securities, which were added up: {}."
                reading.note(text, f"{line.label} ({other.place} and {line.place})", warn=True)
                continue
        alike = other.kind == line.kind == "security" and other.texts.get("group") == line.texts.get("group")
        if other is not line and alike and not line.numbers.get("duration"):
            reading.note("Added up the rows of {}.", line.label)
