"""Which currency each series is in, and which series are the exchange rates."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cotail.models.errors import InputError, unknown

type Assignments = str | Mapping[str, str] | None

_CODES = """
AED ARS AUD BDT BGN BHD BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP GHS HKD HRK HUF IDR ILS INR ISK JOD JPY KES KRW
KWD KZT LKR MAD MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR RON RSD RUB SAR SEK SGD THB TND TRY TWD UAH USD UYU VND ZAR
"""
CURRENCY_CODES = frozenset(_CODES.split())
# Prices in hundredths of a currency, as the London, Johannesburg and Tel Aviv exchanges quote them.
_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}
_PAIR = re.compile(r"(?:C:|FX:|\^)?([A-Z]{3})[/_.\- ]?([A-Z]{3})(?:=X|=|\.FOREX|(?: [A-Z]+)? CURNCY)?")
_PER_DOLLAR = re.compile(r"([A-Z]{3})=X")


class Leg(NamedTuple):
    """A series that an exchange rate is multiplied by, or if ``inverted``, divided by."""

    series: str
    inverted: bool


def currency_code(text: object) -> str:
    """In capitals, but for the codes of hundredths."""
    code = str(text).strip()
    if not re.fullmatch("[A-Za-z]{3}", code):
        raise InputError(f"{code!r} is not a currency. Use a code of three letters, such as USD or EUR.")
    return code if code in _HUNDREDTHS else code.upper()


def in_whole_units(code: str) -> tuple[str, float]:
    """The currency, and how much of it one unit of ``code`` is: GBP and 0.01 for pence."""
    return (_HUNDREDTHS[code], 0.01) if code in _HUNDREDTHS else (code, 1.0)


def _assignments(flag: str, given: Assignments, example: str) -> dict[str, str]:
    if isinstance(given, Mapping):
        pairs = [(str(name), str(value)) for name, value in given.items()]
    elif isinstance(given, str | None):
        # Series may be called EURUSD=X, so the currency's end of each entry is the one to split at.
        split = str.rpartition if flag == "--currencies" else str.partition
        pairs = [split(entry, "=")[::2] for entry in (given or "").split(",") if entry.strip()]
    else:
        pairs = [("", "")]
    pairs = [(name.strip(), value.strip()) for name, value in pairs]
    if not all(name and value for name, value in pairs) or len(dict(pairs)) < len(pairs):
        raise InputError(f"Cannot read {flag} {given}. Write it like {flag} {example}, with each name once.")
    return dict(pairs)


def _named_rate(text: str, names: list[str]) -> Leg:
    inverted = text not in names and text.replace(" ", "").startswith("1/")
    return Leg(text.partition("/")[2].strip() if inverted else text, inverted)


@dataclass(frozen=True)
class Currencies:
    """``own`` gives foreign series' currencies. ``rates`` gives the series that prices a currency in ``base``."""

    base: str | None = None
    own: dict[str, str] = field(default_factory=dict)
    rates: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, base_currency: str | None = None, currencies: Assignments = None, rates: Assignments = None
    ) -> Currencies:
        named = _assignments("--currencies", currencies, "SP500=USD,SMI=CHF")
        quoted = _assignments("--rates", rates, "USD=NAME,CHF=1/NAME")
        return cls(
            None if base_currency is None else in_whole_units(currency_code(base_currency))[0],
            {name: currency_code(code) for name, code in named.items()},
            {in_whole_units(currency_code(code))[0]: name for code, name in quoted.items()},
        )

    def __bool__(self) -> bool:
        return bool(self.base or self.own or self.rates)

    def overridden_by(self, other: Currencies) -> Currencies:
        """Named rates are prices in the base currency, so they lapse when that changes."""
        base = other.base or self.base
        rates = self.rates if self.base in (None, base) else {}
        return Currencies(base, self.own | other.own, rates | other.rates)

    def check(self, names: Iterable[str], unused: Iterable[str] = ()) -> None:
        names = [*names, *unused]
        if self and self.base is None:
            raise InputError(
                "Say which currency to report in, with --base-currency (base_currency= in Python)."
            )
        for name in self.own.keys() - names:
            raise unknown("series in --currencies", name, names)
        for text in self.rates.values():
            if (name := _named_rate(text, names).series) not in names:
                raise unknown("series in --rates", name, names)

    def pairs(self, names: Iterable[str]) -> dict[str, tuple[str, str]]:
        """The series that are exchange rates, each the price of its first currency in its second."""
        names, found = list(names), dict[str, tuple[str, str]]()
        if self.base is None:
            return found
        for code, text in self.rates.items():
            name, inverted = _named_rate(text, names)
            if name in names:
                found[name] = (self.base, code) if inverted else (code, self.base)
        known = CURRENCY_CODES | {self.base, *self.own.values()}
        for name in names:
            if match := _PAIR.fullmatch(name.upper()):
                pair = match[1], match[2]
            elif match := _PER_DOLLAR.fullmatch(name.upper()):
                pair = "USD", match[1]
            else:
                continue
            if known.issuperset(pair) and pair[0] != pair[1]:
                found.setdefault(name, pair)
        return found

    def route(self, code: str, names: Iterable[str]) -> tuple[Leg, ...] | None:
        """What makes the price of a currency in the base: one rate, or two through a third currency."""
        if code == self.base:
            return ()
        legs: dict[tuple[str, str], Leg] = {}
        for name, (first, second) in self.pairs(names).items():
            legs.setdefault((first, second), Leg(name, False))
            legs.setdefault((second, first), Leg(name, True))
        routes: list[tuple[Leg, ...]] = [(leg,) for ends, leg in legs.items() if ends == (code, self.base)]
        routes += [
            (leg, legs[through, self.base])
            for (start, through), leg in legs.items()
            if start == code and self.base and (through, self.base) in legs
        ]
        return next(iter(routes), None)

    def rates_for(
        self, series: Iterable[str], names: Sequence[str], codes: Iterable[str | None] = ()
    ) -> set[str]:
        """Among ``names``, the rates that these series, and these further currencies, need."""
        wanted = {in_whole_units(code)[0] for code in (*map(self.own.get, series), *codes) if code}
        return {leg.series for code in wanted for leg in self.route(code, names) or ()}
