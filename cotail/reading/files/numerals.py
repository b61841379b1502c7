"""Numbers as people write them: decimal and thousands marks, currencies, percent signs, missing values."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cotail.models.errors import InputError
from cotail.reading.options import Options, flag, quoted
from cotail.reading.vocabulary import CURRENCY_CODES

_MISSING = (
    r"(?i)^(|[-.–—_?*:]+|[#<]?n[./]?[ad]\.?>?|-?nan%?|nat|null|none|nil|missing|\\n|n/?[cmv]|k\.?a\.?|s/d"
    r"|#n/a .*|#[\pL/0]+[!?]|#nv|#+|\$\$er:.*|\pL{0,3}\p{Sc} ?-|-%|holiday|bank holiday|closed|no data)$"
)
_SENTINELS = (-99.99, -999.0, -999.99, -9999.0, -9999.99, -99999.0)
_CURRENCY = rf"[A-Z]{{0,3}}\p{{Sc}}|{'|'.join(CURRENCY_CODES)}|kr\.?|zł|Kč|Ft|TL|Rs\.?|Rp|руб\.?|[元円원]|บาท"
_EXPONENT = r"^[-+]?(\d+[.,]?\d*|[.,]\d+)[eE][-+]?\d+$|^[-+]?(inf|Inf|[iI]nfinity)$"
_STYLES = {
    "point": r"^[-+]?((\d+|[1-9]\d{0,2}((,\d\d)*,\d{3}|([,' ]\d{3})+))(\.\d*)?|\.\d+)$",
    "comma": r"^[-+]?((\d+|[1-9]\d{0,2}([.' ]\d{3})+)(,\d+)?|,\d+)$",
}


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where missing. Those written with a percent sign are already divided by 100."""

    values: np.ndarray
    percent_sign: bool = False
    remarks: tuple[str, ...] = ()


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return np.array(pc.match_substring_regex(cells, pattern), dtype=bool)


def is_text(cells: pa.Array) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def is_missing(cells: pa.Array) -> np.ndarray:
    return matches(cells, _MISSING)


def is_number(cells: pa.Array) -> np.ndarray:
    """Which cells are numbers in one style or the other."""
    return matches(_bare(cells), "|".join([*_STYLES.values(), _EXPONENT]))


def only_numbers(cells: pa.Array) -> pa.Array:
    """The cells, blank where they hold anything but a finite number."""
    if not is_text(cells):
        return pc.if_else(pc.is_finite(cells), cells, None)
    return pc.if_else(pa.array(is_number(cells) & ~matches(cells, "(?i)inf|%")), cells, "")


def currencies(cells: list[str]) -> set[str]:
    """The currency signs and codes that the cells carry."""
    found = pc.extract_regex(pa.array(cells), f"(?P<sign>{_CURRENCY})")
    return {match["sign"] for match in found.to_pylist() if match}


def exact_text(number: float) -> str:
    """A stored number as text that no choice of decimal mark can change."""
    if number.is_integer() and abs(number) < 1e19:
        return str(int(number))
    text = repr(number)
    return text + "e0" if text[-1].isdigit() and "e" not in text else text


def decimal_mark(columns: list[pa.Array], delimiter: str | None, seen: str) -> str | None:
    """The decimal mark of a table in which a column has ``seen`` only before three digits, as in 1,234."""
    texts = [column.slice(0, 2000).cast(pa.large_string()) for column in columns[:200] if is_text(column)]
    if texts:
        cells = _bare(pa.concat_arrays(texts))
        point, comma = (matches(cells, pattern) for pattern in _STYLES.values())
        if (point & ~comma).any() != (comma & ~point).any():
            return "point" if (point & ~comma).any() else "comma"
    return "point" if seen == "." or delimiter == "," else "comma" if delimiter == ";" else None


def read_numbers(
    cells: pa.Array, where: Callable[[int], str], options: Options, usual_mark: Callable[[str], str | None]
) -> Numbers:
    """Read a column. ``where`` names a row for messages; ``usual_mark`` asks the rest of the table."""
    numbers = _read_plain(cells, options) or _read_written(cells, where, options, usual_mark)
    values, remarks = numbers.values, numbers.remarks
    codes = list(_SENTINELS)
    for mark in options.missing:
        with suppress(ValueError):
            codes.append(float(mark))
    if (coded := np.isin(values, codes)).any():
        remarks += tuple(f"{code:g} as a missing value" for code in np.unique(values[coded]))
        values = np.where(coded, np.nan, values)
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise InputError(
            f"{where(infinite[0])}: the value is infinite. Correct it, or leave it out with "
            f"--missing={values[infinite[0]]}."
        )
    return Numbers(values / 100 if numbers.percent_sign else values, numbers.percent_sign, remarks)


def _read_plain(cells: pa.Array, options: Options) -> Numbers | None:
    """The quick way, for stored numbers and for bare digits whose first rows prove their decimal mark."""
    if not is_text(cells):
        return Numbers(np.array(cells.cast(pa.float64(), safe=False)))
    filled = pc.if_else(pc.equal(cells, ""), None, cells)
    first = filled.drop_null().slice(0, 100)
    with suppress(pa.ArrowInvalid):
        if options.decimal != "comma" and matches(first, r"^-?(0|\d{4,})\.|\.(\d\d?|\d{4,})$").any():
            return Numbers(np.array(filled.cast(pa.float64())))
        proven = options.decimal != "point" and matches(first, r"^-?(0|\d{4,}),|,(\d\d?|\d{4,})$").any()
        if proven and not pc.any(pc.match_substring(cells, ".")).as_py():
            values = pc.replace_substring(filled, ",", ".").cast(pa.float64())
            return Numbers(np.array(values), remarks=("a decimal comma",))
    return None


def _read_written(
    cells: pa.Array, where: Callable[[int], str], options: Options, usual_mark: Callable[[str], str | None]
) -> Numbers:
    # Statistical packages write the reason for a missing value as one capital letter.
    lettered = matches(cells, r"^\.?[A-Z]$")
    declared = np.array(pc.is_in(cells, pa.array(options.missing, cells.type)), dtype=bool)
    rows = np.flatnonzero(~(is_missing(cells) | lettered | declared))
    remarks = [f"{mark} as a missing value" for mark in cells.filter(lettered).unique().to_pylist()]
    written = cells.take(rows)
    text = _bare(written)
    exponent = matches(text, _EXPONENT)
    fits = {mark: matches(text, pattern) | exponent for mark, pattern in _STYLES.items()}

    def refuse(bad: np.ndarray, problem: str) -> InputError:
        first = int(np.argmax(bad))
        return InputError(f"{where(rows[first])}: {quoted(written[first])} {problem}")

    def convert(mark: str) -> np.ndarray:
        digits = pc.replace_substring_regex(text, "[,' ]" if mark == "point" else "[.' ]", "")
        plain = pc.replace_substring(pc.if_else(pa.array(exponent), text, digits), ",", ".")
        return np.array(plain.cast(pa.float64()))

    if (bad := ~(fits["point"] | fits["comma"])).any():
        raise refuse(
            bad, "is not a number. Correct it, or, if it marks a missing value, name it with --missing."
        )
    mark = options.decimal or max(fits, key=lambda style: fits[style].sum())
    if not fits[mark].all():
        fix = "Check --decimal." if options.decimal else "The rest of the column does. Write them all alike."
        raise refuse(~fits[mark], f"does not have a decimal {mark}. {fix}")
    marked = matches(text, "[.,]") & ~exponent
    if not options.decimal and marked.any() and fits["point"].all() and fits["comma"].all():
        # Every mark has three digits after it. Only the right reading takes 999 smoothly to 1,001.
        smooth = _smoother({style: convert(style) for style in _STYLES})
        settled = smooth or usual_mark("," if matches(text, ",").any() else ".")
        if settled is None:
            fix = flag("decimal", "point", "comma")
            raise refuse(
                marked, f"may have a decimal comma or a thousands comma. Say which mark is decimal: {fix}."
            )
        mark = settled
    if mark == "comma" and marked.any():
        remarks.append(
            "a decimal comma, with points between thousands"
            if matches(text, r"\.").any()
            else "a decimal comma"
        )
    numbers = convert(mark)
    percent = matches(written, "[%％]")
    if percent.any():
        # A spreadsheet stores 1.5% as 0.015, so its stored numbers may stand among the typed ones.
        stored = matches(written, "e0$")
        if (bad := ~percent & ~stored & (numbers != 0)).any():
            raise refuse(bad, "has no percent sign, though others in the column do. Write them all alike.")
        numbers = np.where(stored, numbers * 100, numbers)
    values = np.full(len(cells), np.nan)
    values[rows] = numbers
    return Numbers(values, bool(percent.any()), tuple(remarks))


def _smoother(readings: dict[str, np.ndarray]) -> str | None:
    jump = {
        mark: np.abs(np.diff(np.log(np.abs(values[values != 0])))).max(initial=0)
        for mark, values in readings.items()
    }
    best = min(jump, key=jump.__getitem__)
    return best if max(jump.values()) - jump[best] > np.log(100) else None


def _bare(cells: pa.Array) -> pa.Array:
    """The cells without currency and percent signs, and with any form of minus as a leading hyphen."""
    if not matches(cells, r"[^\d.,-]|\d-").any():
        return cells
    cells = pc.utf8_normalize(cells, "NFKC")
    for pattern, replacement in (
        (r"^=?[\"']|\"$|\p{Cf}", ""),
        ("[−–‒]", "-"),
        ("’", "'"),
        (rf"^([-+(]?) *(?:{_CURRENCY}|%) *", r"\1"),
        (rf" *(?:{_CURRENCY}|%) *(\)?)$", r"\1"),
        (r"^\((.*)\)$|^(.*\d)-$", r"-\1\2"),
        ("^([-+]) +", r"\1"),
    ):
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells
