"""One cell of a holdings file: an amount with its marks, or a currency.

Market data have their own reader, whose rules would do harm here: -999 is a short position and no missing
value, and the sizes of neighbouring positions say nothing of a decimal mark.
"""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from cotail.models.currencies import CURRENCY_CODES
from cotail.reading.vocabulary import fold

DOLLAR, YEN = "$", "¥"  # signs that several currencies share
_SIGNS = {
    "US$": "USD", "CA$": "CAD", "AU$": "AUD", "HK$": "HKD", "NZ$": "NZD", "NT$": "TWD", "C$": "CAD", "A$": "AUD",
    "S$": "SGD", "R$": "BRL", "$": DOLLAR, "€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "¥": YEN, "米ドル": "USD",
    "円": "JPY", "美元": "USD", "港币": "HKD", "港元": "HKD", "人民币": "CNY", "元": YEN, "zł": "PLN",
}  # fmt: skip
_NAMES = {
    "us dollar": "USD", "u s dollar": "USD", "euro": "EUR", "sterling": "GBP", "british pound": "GBP",
    "pence": "GBX", "yen": "JPY", "swiss franc": "CHF", "rmb": "CNY", "gbx": "GBX", "teur": "EUR",
}  # fmt: skip
_NAMED = re.compile(rf"\b({'|'.join(_NAMES)})s?\b")
_AMOUNT = re.compile(
    r"(?P<before>[^\d.,]*?(?:(?:Rs|kr)\.)?[^\d.,]*?)(?P<digits>\d(?:[\d.,' ]*\d)?\.?|[.,]\d+)"
    r"(?P<power>[eE][-+]?\d{1,3})?(?P<after>\D*)"
)
_STYLES = {
    "point": re.compile(r"(\d+|[1-9]\d{0,2}((,\d\d)*,\d{3}|([,' ]\d{3})+))(\.\d*)?|\.\d+"),
    "comma": re.compile(r"(\d+|[1-9]\d{0,2}([.' ]\d{3})+)(,\d+)?|,\d+"),
}
_MULTIPLES = {
    "k": 1e3,
    "m": 1e6,
    "mm": 1e6,
    "mn": 1e6,
    "mio": 1e6,
    "bn": 1e9,
    "万": 1e4,
    "亿": 1e8,
    "dr": -1.0,
}
_HARMLESS = re.compile(r"|cr|sh|shs|shares?|units?|st|stk|stuck|株|口|股|kr|rs|rp|kc|ft|tl|руб|원|บาท")


class Amount(NamedTuple):
    """``readings`` holds the number under each decimal mark that its digits allow."""

    readings: dict[str, float]
    currency: str | None
    percent: bool
    money: bool


@lru_cache(maxsize=65536)
def plain(text: str) -> str:
    """Lower-case words without accents or punctuation."""
    return " ".join(re.findall(r"[^\W_]+", fold(text)))


@lru_cache(maxsize=4096)
def currency_in(text: str) -> str | None:
    """The first currency that the text names by its code, sign or name."""
    text = unicodedata.normalize("NFKC", text)
    for word in re.findall(r"(?<![^\W\d_])[A-Za-z]{3}(?![^\W\d_])", text):
        if word in ("GBp", "ZAc", "ZAC", "ILA"):
            return "GBX" if word == "GBp" else word
        if word.upper() in CURRENCY_CODES:
            return word.upper()
    if named := _NAMED.search(plain(text)):
        return _NAMES[named[1]]
    return next((code for sign, code in _SIGNS.items() if sign in text), None)


def is_currency(text: str) -> bool:
    return len(text.rstrip(".")) == 3 and text[:3].isalpha() and currency_in(text) is not None


@lru_cache(maxsize=65536)
def amount_of(cell: str) -> Amount | None:
    text = re.sub("[−–‒▲△]", "-", unicodedata.normalize("NFKC", cell)).replace("’", "'")
    if not (found := _AMOUNT.fullmatch(re.sub(r"[,.]-+(?=\D*$)", "", text).strip("=\"'*"))):
        return None
    marks = f"{found['before']} {found['after']}"
    currency, rest = currency_in(marks), marks
    for sign in _SIGNS:
        rest = rest.replace(sign, " ")
    unit = " ".join(word for word in plain(rest).split() if not currency_in(word))
    if unit == "p" and not currency:
        currency, unit = "GBX", ""
    multiple = _MULTIPLES.get(unit) if not re.search(r"[^\W\d_]", found["before"]) or currency else None
    if (multiple is None and not _HARMLESS.fullmatch(unit)) or re.search("[<>/#?]", marks):
        return None
    factor = (multiple or 1.0) * (-1 if "-" in marks or ("(" in found["before"] and ")" in marks) else 1)
    digits, power = found["digits"], found["power"] or ""
    readings = {
        mark: float(re.sub("[,' ]" if mark == "point" else "[.' ]", "", digits).replace(",", ".") + power)
        for mark, style in _STYLES.items()
        if style.fullmatch(digits)
    }
    if power and readings:  # a workbook's stored numbers come so, and say nothing of the marks in its text
        readings = dict.fromkeys(_STYLES, readings.get("point") or readings.get("comma", 0.0))
    percent = "%" in marks
    readings = {mark: factor * number / (100 if percent else 1) for mark, number in readings.items()}
    money = (
        bool(currency) or unit in ("kr", "rs", "rp") or any(unicodedata.category(c) == "Sc" for c in marks)
    )
    finite = all(abs(number) < 1e300 for number in readings.values())
    return Amount(readings, currency, percent, money) if readings and finite else None


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell could not be read without."""
    amounts = filter(None, map(amount_of, cells))
    return {mark for amount in amounts if len(amount.readings) == 1 for mark in amount.readings}
