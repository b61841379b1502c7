"""Which currency each amount is in, and what the file says it is worth in the account's currency."""

import math
import re
from dataclasses import dataclass

from cotail.models.currencies import in_whole_units
from cotail.reading.holdings.cells import DOLLAR, YEN, currency_in, is_currency, plain
from cotail.reading.holdings.lines import Line
from cotail.reading.holdings.settings import Reading
from cotail.reading.holdings.shares import in_proportion
from cotail.reading.holdings.totals import Totals
from cotail.reading.options import quoted

# Units to the US dollar, very roughly. They value nothing: they only tell a rate from its inverse.
_PER_DOLLAR = {
    "USD": 1, "EUR": 0.88, "GBP": 0.76, "CHF": 0.88, "CAD": 1.35, "AUD": 1.48, "NZD": 1.6, "SGD": 1.33, "JPY": 135,
    "CNY": 7, "CNH": 7, "HKD": 7.8, "TWD": 31, "KRW": 1300, "INR": 82, "THB": 33, "SEK": 10, "NOK": 10, "DKK": 6.6,
    "PLN": 3.9, "CZK": 22, "HUF": 340, "ILS": 3.5, "ZAR": 17, "BRL": 5.3, "MXN": 19, "MYR": 4.3, "IDR": 15500,
}  # fmt: skip
_SHARING = {DOLLAR: ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "MXN"), YEN: ("JPY", "CNY")}
STALE = 1.03


@dataclass(eq=False)
class Priced:
    """A line's money. ``value`` and ``price`` are in whole units of ``currency``; ``rate`` is base per unit."""

    line: Line
    currency: str | None = None
    quoted_in: str | None = None
    price: float | None = None
    value: float | None = None
    base_value: float | None = None
    rate: float | None = None

    @property
    def product(self) -> float | None:
        """Quantity times price, as written."""
        numbers = self.line.numbers
        return numbers.get("quantity", 0) * numbers.get("price", 0) * (numbers.get("multiplier") or 1) or None

    @property
    def ratio(self) -> float | None:
        checked = self.value and self.product and self.line.kind not in ("cash", "future")
        return abs((self.value or 0) / (self.product or 1)) if checked else None

    @property
    def worth(self) -> float | None:
        if self.base_value is not None or self.value is None:
            return self.base_value
        return self.value * (self.rate or 1)


def near(ratio: float | None, *targets: float, within: float = STALE) -> bool:
    return bool(ratio) and any(1 / within < (ratio or 0) / target < within for target in targets)


def priced_lines(
    lines: list[Line], base: str | None, totals: Totals, reading: Reading
) -> tuple[list[Priced], str | None]:
    """The lines' money, and the account's currency if the file tells it."""
    items = [_priced(line) for line in lines]
    known = {item.currency for item in items if item.currency}
    known |= {code for line in lines if (code := _unit(line, "value")) and code not in _SHARING}
    units = [_whole(_resolved(_unit(item.line, "value"), item.currency, known)) for item in items]
    stated = {_whole(_resolved(_unit(line, "base_value"), None, known)) for line in lines} - {None}
    named = {currency_in(line.text("base_currency")) for line in lines} - {None}
    base = _only(stated) or _only(named) or base or totals.base
    single = [item for item in items if item.value is not None and "base_value" not in item.line.columns.at]
    common = _only({unit for item, unit in zip(items, units, strict=True) if item.value is not None} - {None})
    for item, unit in zip(items, units, strict=True):
        market = _whole(currency_in(item.line.text("market_currency")))
        if market and item.currency and len(known) == 1:
            common, item.currency, item.quoted_in = item.currency, market, market
        elif unit and (not common or "base_value" in item.line.columns.at):
            item.currency = unit
    marked = all(unit for item, unit in zip(items, units, strict=True) if item.value)
    if common and not marked and len(known) > 1:
        # A sign on some amounts says nothing of the others.
        for item, unit in zip(items, units, strict=True):
            item.currency = unit or item.currency
        common = None
    if single and (common or _converted(single)):
        base = common or base or _base_by_prices(single)
        for item in single:
            if item.currency not in (None, base):
                item.base_value, item.value = item.value, None
    rates = lines[0].columns.label("rate")
    base = base or _base_by_rates(items) or (rates.currency if rates.says(r"\b(to|per|in)\b") else None)
    _set_rates(items, base, totals, reading)
    return items, base


def _only(found: set[str | None]) -> str | None:
    return next(iter(found)) if len(found) == 1 else None


def _whole(code: str | None) -> str | None:
    return code and in_whole_units(code)[0]


def _unit(line: Line, role: str) -> str | None:
    unit = line.units.get(role)
    header = line.columns.label(role).currency
    return header if unit in (None, "money", "%") or (unit in _SHARING and header) else unit


def _resolved(unit: str | None, currency: str | None, known: set[str]) -> str | None:
    """A sign that several currencies share needs no name unless the file has other currencies too."""
    if unit not in _SHARING:
        return unit
    sharing = [code for code in _SHARING[unit] if code in known]
    if known == set(sharing):
        return currency if len(known) == 1 else None
    return (sharing or _SHARING[unit])[0]


def _priced(line: Line) -> Priced:
    cell = line.text("currency")
    code = cell if cell in ("GBp", "ZAc") else currency_in(cell)
    if cell and not code:
        if not re.fullmatch("[A-Za-z]{3}", cell):
            raise line.error(
                f"{quoted(cell)} under {quoted(line.columns.heading('currency'))} is not a currency. Write a code "
                "such as USD, or give --roles currency=none."
            )
        code = cell.upper()
    code = _SHARING[code][0] if code in _SHARING else code
    if not code and line.kind == "cash":
        code = currency_in(line.label)
    if not code and is_currency(line.heading):
        code = line.heading.upper()
    of_price = _unit(line, "price") if "price" in line.numbers else None
    if of_price and of_price not in _SHARING and (not code or _whole(of_price) == code):
        code = of_price
    code = None if code in _SHARING else code
    numbers = line.numbers
    item = Priced(
        line, _whole(code), code, numbers.get("price"), numbers.get("value"), numbers.get("base_value")
    )
    if code and item.price:
        item.price *= in_whole_units(code)[1]
    # Beside a price in pence, a value is mostly in pounds.
    own = _unit(line, "value") or (cell and code and not near(item.ratio, 0.01, within=3) and code)
    if item.value and own and own not in _SHARING:
        item.value *= in_whole_units(own)[1]
    return item


def _converted(items: list[Priced]) -> bool:
    """Whether one column of values is already in the account's currency, whatever each row's own."""
    foreign = [item for item in items if item.line.numbers.get("rate", 1) != 1]
    if any(_by_own_rate(item) for item in foreign):
        return True
    if len({item.currency for item in items} - {None}) < 2 and not foreign:
        return False
    ratios = [item.ratio for item in items if item.ratio]
    if ratios and _base_by_prices(items):
        return True
    weighed = [item for item in items if item.value and "weight" in item.line.numbers]
    lines = [item.line for item in weighed]
    listing = any(line.columns.label("currency").role == "market_currency" for line in lines)
    mixed = len({item.currency for item in weighed}) > 1
    weights = [line.numbers["weight"] for line in lines]
    fitting = [
        power
        for power in (0, 1, -1)[: 3 if foreign else 1]
        if in_proportion(
            [x.numbers["value"] * (x.numbers.get("rate") or 1) ** power for x in lines], weights
        ).all()
    ]
    return (listing or not ratios) and mixed and fitting == [0]


def _by_own_rate(item: Priced) -> bool:
    rate = item.line.numbers["rate"]
    at_par = near(item.ratio, 1, 0.01, within=1.002)
    return rate > 0 and not at_par and near(item.ratio, rate, 1 / rate, rate / 100, 0.01 / rate, within=1.01)


def _base_by_prices(items: list[Priced]) -> str | None:
    """The one currency whose values are quantity times price, if each other's differ by a likely rate."""
    ratios = [(item.currency, item.ratio) for item in items if item.ratio and item.currency]
    base = _only({code for code, ratio in ratios if near(ratio, 1, 0.01, within=1.002)})
    others = [(rough_rate(code, base), ratio) for code, ratio in ratios if code != base]
    fitting = all(rate is None or near(ratio, rate, rate / 100, within=1.35) for rate, ratio in others)
    return base if others and fitting else None


def _base_by_rates(items: list[Priced]) -> str | None:
    rated = any(item.line.numbers.get("rate", 1) != 1 for item in items)
    at_one = {
        item.currency
        for item in items
        if item.line.numbers.get("rate") == 1 or (item.value and item.value == item.base_value)
    }
    unrated = {item.currency for item in items if rated and "rate" not in item.line.numbers}
    return _only(at_one - {None}) or _only(unrated - {None})


def rough_rate(currency: str | None, base: str | None) -> float | None:
    known = currency in _PER_DOLLAR and base in _PER_DOLLAR
    return _PER_DOLLAR[str(base)] / _PER_DOLLAR[str(currency)] if known else None


def _set_rates(items: list[Priced], base: str | None, totals: Totals, reading: Reading) -> None:
    for item in items:
        if base and item.currency != base and base == totals.base:
            item.rate = totals.rates.get(str(item.currency))
    needing = [
        item
        for item in items
        if item.base_value is None
        and item.line.numbers.get("rate")
        and (item.value or item.product or "weight" not in item.line.numbers)
        and (item.currency != base or (base is None and item.line.numbers["rate"] != 1) or not item.currency)
    ]
    if not needing:
        return
    direction = _stated_direction(needing[0].line, reading) or _direction_by_weights(items, needing)
    for item in needing:
        written = item.line.numbers["rate"]
        if written < 0:
            raise item.line.error("the exchange rate is negative. Correct it.")
        if written == 1 and item.quoted_in == item.currency:
            item.rate = 1.0
            continue
        item.rate = _likely_rate(item, base, direction, reading)
        if item.currency:
            text = f"By the file's rates, in {base or 'the currency of the account'}: {{}}."
            reading.note(text, f"one {item.currency} is {item.rate:.6g}")


def _stated_direction(line: Line, reading: Reading) -> int | None:
    """1 if the rates multiply, and -1 if they divide."""
    if "rate" in reading.roles:
        return -1 if reading.roles["rate"].startswith("1/") else 1
    label = line.columns.label("rate")
    codes = "|".join(filter(None, ["base", (label.currency or "").lower()]))
    return (
        1 if label.says(rf"\b(to|in) ({codes})$") else -1 if label.says(rf"\b(per|from) ({codes})$") else None
    )


def _direction_by_weights(items: list[Priced], needing: list[Priced]) -> int | None:
    weighed = [item for item in items if (item.value or item.product) and "weight" in item.line.numbers]
    rates = {item: item.line.numbers["rate"] for item in needing}
    fitting = [
        power
        for power in (1, -1)
        if in_proportion(
            [(item.value or item.product or 0) * rates.get(item, 1) ** power for item in weighed],
            [item.line.numbers["weight"] for item in weighed],
        ).all()
    ]
    return fitting[0] if len(fitting) == 1 else None


def _likely_rate(item: Priced, base: str | None, direction: int | None, reading: Reading) -> float:
    written, line = item.line.numbers["rate"], item.line
    rough = 1.0 if base and item.currency == base else rough_rate(item.currency, base)
    # A rate beside a price in pence may be the penny's.
    factors = (1, 100) if item.quoted_in != item.currency and rough else (1,)
    rates = [
        written**power * factor for power in ([direction] if direction else (1, -1)) for factor in factors
    ]
    if direction and len(rates) == 1:
        return rates[0]
    if rough:
        (miss, rate), (next_miss, _) = sorted((abs(math.log(rate / rough)), rate) for rate in rates)[:2]
        if rough == rate or (3 * miss < next_miss and (direction or abs(math.log(rough)) > 0.1)):
            if not direction:
                text = "The file does not say which way its rates run, so the plausible way was taken for {}."
                reading.note(text, str(item.currency))
            return rate
    header = line.columns.heading("rate")
    raise line.error(
        f"the rate {written:g} for {item.currency or line.label} may multiply the value or divide it. Give "
        f"--roles 'rate={header}' if it multiplies, or --roles 'rate=1/{header}' if it divides."
    )


def stated_base(cells: list[list[str]]) -> str | None:
    """From a line such as "Base currency: EUR" outside the table."""
    pattern = (
        r"\b(?:(?:base|reporting|account|fund|portfolio) (?:currency|ccy)|(?:values|amounts) in) (\w{3})\b"
    )
    found = (re.search(pattern, plain(" ".join(row))) for row in cells)
    return _only({_whole(currency_in(match[1])) for match in found if match} - {None})
