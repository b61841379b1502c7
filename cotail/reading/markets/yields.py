"""Yields and spreads: reading those that are named as such, and noticing those that are not."""

import re

import numpy as np
import pandas as pd

from cotail.reading.options import listed, typed
from cotail.reading.vocabulary import fold

_HIGHEST_YIELD, _LARGEST_USUAL_MOVE, _SMALLEST_USUAL_MOVE = 100, 0.5, 0.003  # in percent
_HIGHEST_USUAL_YIELD, _HIGHEST_UNDER_A_TITLE = 50, 20
_WORDS = re.compile(
    r"(?<![a-z])(yields?|yld|ytm|ytw|spreads?|oas|cds|breakeven|sofr|sonia|estr|eonia|saron|selic|effr"
    r"|(eur|l|t|h|sh|st|n|c|w|pr|j)ibor|fed ?funds|constant maturity|zins(satz|en)?|(umlaufs?)?rendite"
    r"|(interest|policy|swap|bill|deposit|treasury|bond|mortgage|repo|overnight|par|bank|discount|zero|cash) rates?"
    r"|taux(?! de change)|tasa de interes|taxa de juros|доходность|ставка)(?![a-z])"
    r"|利率|利回り|到期收益率|国债收益率|금리"
)
_OF_A_PRICE = re.compile(
    r"(?<![a-z])(etfs?|fund|nav|prices?|futures?|total return|ucits|trust|shares)(?![a-z])"
)
_IN_PERCENT = re.compile(r"(?<![\d\s])\s*%|^\s*%|(?<![a-z])(percent|per cent|prozent)")
_IN_POINTS = re.compile(r"(?<![a-z])(bps|basis points?|spreads?|oas|cds)(?![a-z])|\(bp\)")
_CODES = re.compile(  # FRED's, Yahoo's, Bloomberg's, Reuters' and Stooq's
    r"d?gs\d+(mo)?|dtb\d+(wk|yr)?|tb\dms|dff|dfii\d+|t\d+y(\d+[ym]|ie|ff|ifr)|d(aaa|baa)|(aaa|baa)10ym?|dprime"
    r"|baml\w+(ey|a0|hym2|cm)|mortgage\d+us|irltlt01\w+|sveny\d+|\^(tnx|irx|fvx|tyx)"
    r"|(usgg|gdbr|gukg|gjgb|gfrn|gbtpgr|gcan|gacgb|ussw|eusa)\d+\w* (index|curncy)|gt[a-z]*\d+y? govt"
    r"|[a-z]{2}\d+[ym]t=(rr|x|xx)|\d+[ym]?[a-z]{2}y\.b"
)
_ISSUER = r"(?:(?:[a-z]{2,3}|gilt|bund|swap|treasury|govt?|bond|rate)[ _.-]?){0,2}"
_YEARS = re.compile(rf"{_ISSUER}(\d\d?[ _-]?(y|yrs?|years?|mo|months?|wk)|y\d\d?)[ _-]?{_ISSUER}")
_MONTHS = re.compile(rf"{_ISSUER}\d\d?[ _-]?[mw]")  # 3M is also a company


def says_yield(label: str) -> bool:
    """Whether a label speaks of a yield, and not of a fund of high-yield bonds or the like."""
    text = re.sub(r"(high|dividend|enhanced)[ -]?yield", "", fold(label).replace("_", " "))
    return bool(_WORDS.search(text)) and not _OF_A_PRICE.search(text)


def likely_yields(levels: dict[str, tuple[str, np.ndarray]], title: str) -> list[str]:
    """The series that are named like yields and are of a yield's size. Each comes with its header and values."""
    sizes = {name: np.median(np.abs(values)) for name, (_, values) in levels.items()}
    curve = any(_YEARS.fullmatch(fold(name)) for name in levels)
    titled = says_yield(title) and max(sizes.values(), default=0) < _HIGHEST_UNDER_A_TITLE
    found = []
    for name, (header, _) in levels.items():
        word, text = fold(name), f"{name} {header}"
        named = _CODES.fullmatch(word) or _YEARS.fullmatch(word) or (curve and _MONTHS.fullmatch(word))
        if sizes[name] < _HIGHEST_USUAL_YIELD:
            likely = named or titled or says_yield(text) or _IN_PERCENT.search(fold(header))
        else:
            likely = says_yield(text) and _IN_POINTS.search(fold(text).replace("_", " "))
        found += [name] * bool(likely)
    return found


def yields_flag(names: list[str]) -> str:
    return f"--yields {typed(','.join(names[:12] + ['...'] * (len(names) > 12)))}"


def unnamed_warning(names: list[str], kind: str, given: tuple[str, ...]) -> str:
    return (
        f"{listed(names)}: read as {kind}, though named like a yield or a spread. A yield's percentage change is "
        f"no bond's return, so risk figures would be wrong. Give {yields_flag([*given, *names])} to model the "
        "changes instead, and a duration for each bond."
    )


def unit_warnings(name: str, values: pd.Series) -> list[str]:
    """Whether a series that is said to be a yield can be one in percent."""
    moves = np.abs(np.diff(values.dropna()))
    usual, highest = np.median(moves[moves > 0]) if moves.any() else np.nan, values.abs().max()
    if highest > _HIGHEST_YIELD or (usual > _LARGEST_USUAL_MOVE and values.abs().median() > 30):
        return [
            f"{name} reaches {highest:,.6g}, and usually moves by {usual:.3g}. Yields are taken to be in "
            "percent. If these are basis points, divide them by 100; if they are prices, leave them out of --yields."
        ]
    if usual < _SMALLEST_USUAL_MOVE and highest < 0.5:
        return [
            f"{name} stays below {highest:.3g}, and usually moves by {usual:.2g}. Yields are taken to be in "
            "percent. If these are decimals, multiply them by 100: otherwise risk is 100 times too low."
        ]
    return []
