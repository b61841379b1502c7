"""What one header says of its column: its role, currency and scale."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from cotail.reading.holdings.cells import currency_in, plain
from cotail.reading.holdings.vocabulary import COST, HEADERS, NOT_HELD, PATTERNS, WHOLE
from cotail.reading.vocabulary import key

GUESSED = 9
_SCALES = {
    r"(?<![\d,.])(1[,.]?)?000s?\b|\b(thousands?|k|tsd|teur|tausend|milliers|miles)\b|千[円元]": 1e3,
    r"万[円元]": 1e4,
    r"\b(millions?|mn|mm|mio)\b|(\(|[$€£]|\b(usd|eur|gbp) ?)m\b|百万": 1e6,
}
_LOCAL = r"\b(local|locale|lokale?|lcl|native|foreign|fremdwahrung)\b|(trading|instrument) c|外貨|原币"
_BASE = r"\b(base|reporting|home)\b|(account|portfolio|fund) (currency|ccy)|depotwahrung|本币|円換算"
_UNITS = r"\b(in|en|x|base|local|locale|lokale?|lcl|native|reporting|account currency|currency|ccy)\b"


@dataclass(frozen=True)
class Label:
    """``role`` is None if the header is unknown. Of two columns with one role, the lower ``rank`` is read."""

    text: str
    role: str | None
    rank: int = GUESSED
    currency: str | None = None
    scale: float = 1.0
    percent: bool = False
    local: bool = False
    base: bool = False

    def says(self, pattern: str) -> bool:
        return bool(re.search(pattern, _spaced(self.text)))


def _spaced(text: str) -> str:
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text))


def scale_in(text: str) -> float:
    folded = text.casefold()
    return next((scale for pattern, scale in reversed(_SCALES.items()) if re.search(pattern, folded)), 1.0)


@lru_cache(maxsize=4096)
def label_of(header: str) -> Label:
    if len(header) > 60:
        return Label(header, None)
    text = unicodedata.normalize("NFKC", header)
    spaced = _spaced(text)
    currency = currency_in(text) or currency_in(spaced)
    percent = "%" in text or bool(re.search(r"\b(percent\w*|pct|prozent)\b", spaced))
    role, rank = _role(text, spaced, currency, percent)
    if role == "price" and re.search(r"\b(p|pence)$", spaced):
        currency = "GBX"
    local, base = (bool(re.search(pattern, spaced)) for pattern in (_LOCAL, _BASE))
    return Label(header, role, rank, currency, scale_in(text), percent, local, base)


def _role(text: str, spaced: str, currency: str | None, percent: bool) -> tuple[str | None, int]:
    if not percent and key(text) in HEADERS:
        return HEADERS[key(text)]
    if re.search(NOT_HELD, spaced):
        return "other", GUESSED
    if re.search(COST, spaced):
        return "cost", GUESSED
    if re.search(r"\b(target|model)\b", spaced):
        return "target", GUESSED
    bare = re.sub(r"\b(percent\w*|pct|prozent|in)\b", "", spaced)
    if percent and HEADERS.get(key(bare), ("",))[0] != "price":
        if re.search(PATTERNS["weight"], spaced) or HEADERS.get(key(bare), ("",))[0] == "weight":
            return HEADERS.get(key(bare), ("weight", GUESSED))
        return ("weight" if re.search(WHOLE, spaced) or not key(bare) else None), GUESSED
    outside = _spaced(re.sub(r"[(\[].*?[)\]]", " ", text))
    for spelling in (bare, outside):
        core = re.sub(rf"{_UNITS}|\b{(currency or 'usd').lower()}\b", "", spelling)
        if key(core) in HEADERS:
            return HEADERS[key(core)]
    if currency and re.fullmatch(r"\w+ rate|rate \w+", bare):
        return "rate", GUESSED
    if currency and len(key(bare)) <= 3 and not re.search(r"\d", text):
        return "value", GUESSED
    return next((role for role, pattern in PATTERNS.items() if re.search(pattern, spaced)), None), GUESSED
