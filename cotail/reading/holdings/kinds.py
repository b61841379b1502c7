"""What each line holds (cash, a future, an option, a bond or another security), and on which side."""

import math
import re

from cotail.models.errors import InputError
from cotail.reading.holdings.cells import is_currency, plain
from cotail.reading.holdings.lines import Line, is_cash_label, is_ticker
from cotail.reading.holdings.settings import Reading
from cotail.reading.holdings.vocabulary import BOND, DEBT, FUTURE, LONG, MONEY_FUND, OPTION, SHORT
from cotail.reading.options import listed, quoted
from cotail.reading.vocabulary import key

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_EXPIRY = rf"(?:\d\d?[/.]\d\d?[/.]\d\d|\d{{4}}-\d\d-\d\d|\d{_MONTH}\d|\b{_MONTH}[a-z]* ?'?\d)"
_OPTION_NAME = re.compile(
    r"^[-.+]?[a-z]{1,6}\d? *\d{6}[cp][\d.]+$"
    rf"|^(?=.*{_EXPIRY})(?=.*(\b(call|put)s?\b|\d ?[cp]$|\b[cp] ?\d))(?!.*(%|\b(etf|fund|due|write|income)\b))"
    r"|^[a-z]{1,6} \$?[\d.]+ (call|put)$|^(call|put) .*\d|^[a-z]+\d\d\w{3}\d+[cp]e$"
)
_FUTURE_NAME = re.compile(
    rf"\b(e-?mini|fut|futures?)\b.*\b{_MONTH} ?\d\d|^/[a-z0-9]{{2,3}}[fghjkmnquvxz]\d\d?$"
)
_COUPON = re.compile(r"\d ?%.*(\b20\d\d\b|\d[/.]\d\d)|\d\.\d+ \d\d/\d\d/\d\d|^\d{5}\w(\w[a-z]|[a-z]\w)\d$")
_ACCOUNT_TYPES = {"cash", "margin", "short", "financing", ""}
_YES = ("yes", "y", "true", "x", "1", "short", "ja", "oui")
_SIGNED = ("weight", "base_value", "value", "notional", "quantity", "unknown")


def classify(lines: list[Line]) -> None:
    # Some brokers' Type says how a position was paid for: there a stock's type is Cash.
    types = [plain(line.text("kind")) for line in lines]
    paid = _ACCOUNT_TYPES.issuperset(types)
    for line, kind in zip(lines, types, strict=True):
        heading = plain(line.heading) if len(line.heading.split()) <= 4 else ""
        line.kind = _kind(line, "" if paid else kind, heading)


def _kind(line: Line, stated: str, heading: str) -> str:
    names = [line.text(role).lower() for role in ("asset", "name")]
    headed = re.sub(r"\b(positions?|holdings?|open|equity|and|index|stock|long|short)\b", "", heading).strip()
    if _is_cash(line, stated, heading):
        return "cash"
    if (
        (re.search(OPTION, stated) and not re.search(r"\b(etfs?|funds?|covered)\b", stated))
        or re.fullmatch(OPTION, headed)
        or re.search(r"[1-9]|^(c|p|call|put)$", plain(line.text("option")))
        or any(map(_OPTION_NAME.search, names))
    ):
        return "option"
    if (
        (re.search(FUTURE, stated) and "managed" not in stated)
        or re.fullmatch(FUTURE, headed)
        or any(map(_FUTURE_NAME.search, names))
    ):
        return "future"
    if any(map(_COUPON.search, names)) or (re.search(BOND, stated or heading) and not is_ticker(line.label)):
        return "bond"
    plain_stock = re.search(r"\b(stk|stocks?|etfs?|funds?|bonds?)\b", stated)
    many = line.numbers.get("multiplier", 1) not in (0, 1)
    return "future" if many and not plain_stock and not line.numbers.get("duration") else "security"


def _is_cash(line: Line, stated: str, heading: str) -> bool:
    ticker, name, numbers = (
        re.sub(r"(?i)\*+$| curncy$", "", line.text("asset")),
        line.text("name"),
        line.numbers,
    )
    value = numbers.get("value", numbers.get("base_value"))
    price = abs(value / numbers["quantity"]) if value and numbers.get("quantity") else numbers.get("price")
    at_par = bool(price) and math.isclose(price or 0, 1, abs_tol=0.002)
    unpriced = not price and not (numbers.get("quantity") and value is None and "weight" not in numbers)
    classed = is_cash_label(stated) or stated in ("currency", "forex", "fx") or is_cash_label(heading)
    if plain(ticker) == "cash" and name and not is_cash_label(name) and price and not at_par:
        return False  # a company has this ticker
    if is_cash_label(line.label) or (is_cash_label(name) and (at_par or unpriced or is_currency(ticker))):
        return True
    if is_currency(ticker):
        balance = line.columns.label("value").says("balance|saldo|solde") or len(line.label) > len(ticker)
        return classed or at_par or balance or (not price and ticker.upper() == line.text("currency").upper())
    if re.search(MONEY_FUND, plain(f"{ticker} {name}")) or line.text("asset").endswith("**"):
        return at_par or (unpriced and not re.search(r"\betf\b", plain(name)))
    if re.fullmatch("[A-Za-z]{3}[Xx]{2}", ticker):
        return at_par or (unpriced and classed)
    if is_cash_label(stated) or stated == "currency":
        return at_par or (unpriced and (not is_ticker(ticker) or "collateral" in stated))
    return classed and at_par


def still_open(lines: list[Line], reading: Reading) -> list[Line]:
    closed = {line for line in lines if re.search(r"^(closed|sold|exited)$|\d\d", plain(line.text("status")))}
    for line in (line for line in lines if line in closed):
        reading.note("Left out as closed or empty: {}.", line.named)
    return [line for line in lines if line not in closed]


def refuse_options(lines: list[Line]) -> None:
    if options := [
        line for line in lines if line.kind == "option" and (line.size or line.amount("quantity"))
    ]:
        conditions = ",".join(f"line!={line.row.number}" for line in options[:12])
        raise InputError(
            f"{options[0].columns.table.source} holds options, whose prices do not move in step with any series: "
            f"{listed((line.named for line in options), 12)}. In Python, give each as a Position with a pricing "
            f"function. To read the rest without them, and without their risk, give --where '{conditions}'."
        )


def apply_sides(lines: list[Line], reading: Reading) -> None:
    """Make every size of a short position negative, whichever one cell says that it is short."""
    for line in lines:
        side = _side(line)
        # A future's value may be its gain so far, whose sign is no side.
        roles = ("quantity", "notional") if line.kind == "future" and "quantity" in line.numbers else _SIGNED
        sizes = {role: line.numbers[role] for role in roles if line.numbers.get(role)}
        negative = any(size < 0 for size in sizes.values())
        if side == "long" and negative and line.kind != "cash":
            raise line.error(
                f"{line.label} is marked long, but its size is negative. Correct it, or let the signs decide with "
                "--roles side=none."
            )
        owed = (
            line.kind == "cash" and re.search(DEBT, plain(line.label)) and "credit" not in plain(line.label)
        )
        if (side == "short" or negative or owed) and any(size > 0 for size in sizes.values()):
            line.numbers |= {role: -abs(size) for role, size in sizes.items()}
            what = "debts" if line.kind == "cash" else "sales" if reading.trade else "short"
            reading.note(f"Read as {what}: {{}}.", line.label)


def _side(line: Line) -> str | None:
    cell, columns = line.text("side"), line.columns
    # A dash marks an empty cell, unless it stands among plus signs.
    dashed = "side" in columns.at and line.row.cells[columns.at["side"]] == "-"
    if (
        cell == "-1"
        or (dashed and "+" in columns.cells(columns.at["side"]))
        or key(line.text("short")) in _YES
    ):
        return "short"
    if key(cell) in LONG | SHORT:
        return "long" if key(cell) in LONG else "short"
    if cell and cell not in ("+", "1", "+1") and line.kind != "cash" and line.size:
        raise line.error(
            f"{quoted(cell)} under {quoted(line.columns.heading('side'))} is neither long nor short. Write one of "
            "those, or let the signs decide with --roles side=none."
        )
    headed = re.fullmatch(
        r"((\w+ )?shorts?|short (positions?|stocks?|equit\w+|sales?|book|holdings)|.*\bsold short)",
        plain(line.heading),
    )
    typed = re.fullmatch(
        r"short( (stock|equity|position|sale))?|(stock|equity) short", plain(line.text("kind"))
    )
    return "short" if line.kind != "cash" and (headed or typed) else None
