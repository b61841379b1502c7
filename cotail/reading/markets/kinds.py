"""Telling prices from returns and uniforms, simple from log returns, and percent from decimals."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cotail.models.errors import InputError
from cotail.reading.markets.timeline import spacing
from cotail.reading.markets.yields import likely_yields, unnamed_warning, yields_flag
from cotail.reading.options import Options, listed
from cotail.reading.vocabulary import Field, fold

_LOG = re.compile(r"(?<![a-z])(log|ln)[\W_]*(ret|diff|chg|change)|logarithm|continuously|对数|(^|_)log(_|$)")
_LOG_PRICES = re.compile(r"(?<![a-z])(log|ln)[\W_]*(price|close|level)")
_PERCENT = re.compile(r"(?<![\d\s])\s*%|^\s*%|(?<![a-z])(percent|per cent|pct(?![\W_]*change)|prozent)")
_RETURN = re.compile(r"(?<!total )(?<!total_)(?<![a-z])(returns?|ret|rf)(?![a-z]|[\W_]*index)")

# Yearly volatility if the numbers are decimals. Few assets pass 120%, and few stay below 2.5%.
_SURELY_DECIMAL, _SURELY_PERCENT = 1.2, 2.5
_LARGEST_PEG_STEP = 0.002

_CLEAR = ("prices", "returns", "uniforms")
_DOUBTS = {
    "gross": "jumps about 1 like gross returns. If so, subtract 1; if it is a price, give --input prices",
    "levels": "wanders like a rate, a spread or a running total, and is no price or return. If it is a yield or "
    "a spread, give {yields}. Otherwise leave it out with --columns, or insist with --input",
    "unclear": "could be prices or returns. Say which with --input prices, simple, log or uniforms, "
    "or leave it out with --columns",
}


@dataclass(frozen=True, eq=False)
class Evidence:
    """One series in date order, with what its header says of it."""

    name: str
    values: pd.Series
    label: str
    field: Field | None
    percent_sign: bool

    @cached_property
    def present(self) -> np.ndarray:
        return self.values.dropna().to_numpy()

    @cached_property
    def size(self) -> float:
        """A standard deviation about zero that one wild value does not move."""
        return float(np.quantile(np.abs(self.present), 0.9) / 1.645 or np.sqrt(np.mean(self.present**2)))

    @cached_property
    def volatility(self) -> float:
        """Yearly. Rows without dates are taken as a little over weekly, between the two usual cases."""
        days = spacing(self.values.dropna().index)
        return self.size * float(
            np.sqrt(64 if np.isnan(days) else 252 / min(days, 1) if days < 5 else 365 / days)
        )

    @cached_property
    def look(self) -> str:
        """prices, returns or uniforms; or, where that is unclear, gross, levels or unclear."""
        look = _look(self.present)
        says_returns = self.percent_sign or self.field == Field.RETURN or _RETURN.search(self.label)
        if self.percent_sign and look != "levels":
            return "levels" if look == "prices" and len(self.present) >= 20 else "returns"
        if look == "prices" and says_returns and self.present.max() < 2:
            return "unclear"
        if look in ("unclear", "gross", "levels") and self.field in (
            Field.ADJUSTED,
            Field.CLOSE,
            Field.PRICE,
        ):
            return "prices"
        return look


@dataclass(frozen=True)
class Meaning:
    """A table's kind of numbers, the series whose numbers are in percent, and the words that say so."""

    kinds: dict[str, str]
    in_percent: bool
    description: str
    warnings: list[str]


def interpret(
    used: list[Evidence], others: list[Evidence], source: str, title: str, options: Options
) -> Meaning:
    """Judge the series in use. The table's other series are evidence too: one table has one unit."""
    title, warnings = fold(title), list[str]()
    yields = likely_yields(
        {e.name: (e.label, e.present) for e in used if _may_be_yield(e, used + others)}, title
    )
    kind = options.input or _kind(used, others, source, options, yields)
    if yields:
        read_as = kind if kind in ("prices", "uniforms") else "returns"
        warnings.append(unnamed_warning(yields, read_as, options.yields))
    expected = kind if kind in ("prices", "uniforms") else "returns"
    if odd := [e.name for e in used if e.look in _CLEAR and e.look != expected]:
        look = next(e.look for e in used if e.name == odd[0])
        cash = look == "prices" and all(_is_cash(e, used + others) for e in used if e.name in odd)
        if not cash:
            warnings.append(
                f"{listed(odd)}: read as {expected}, as asked, though the numbers look like {look}."
            )
    if kind in ("prices", "uniforms"):
        if kind == "prices" and any(_LOG_PRICES.search(f"{title} {e.label}") for e in used):
            warnings.append(
                f"{source} speaks of log prices, but was read as prices. If they are logs, undo that first."
            )
        if kind == "prices" and (wild := [e.name for e in used if _is_too_wild(e.present)]):
            warnings.append(f"{listed(wild)}: jumps about more like a volume than a price. Check --columns.")
        return Meaning({e.name: kind for e in used}, False, kind, warnings)
    in_percent = _in_percent(used, others, source, title, options, warnings)
    unit = "in percent" if in_percent or all(e.percent_sign for e in used) else "as decimals"
    if options.input:
        return Meaning({e.name: kind for e in used}, in_percent, f"{kind} returns {unit}", warnings)
    proven = _by_round_trips(
        [e.present / (100 if in_percent and not e.percent_sign else 1) for e in used + others]
    )
    kinds = {
        e.name: proven or ("log" if _LOG.search(e.label) or _LOG.search(title) else "simple") for e in used
    }
    logs = [name for name, found in kinds.items() if found == "log"]
    if proven:
        description = f"{proven} returns {unit} (going by moves that undo each other exactly)"
    elif len(logs) == len(kinds):
        description = f"log returns {unit} (going by the name; if they are simple, give --input simple)"
    elif logs:
        description = f"simple returns {unit}, but log returns for {listed(logs)} (going by the name)"
    elif all(e.field == Field.TOTAL_RETURN for e in used):
        description = f"simple returns {unit}"
    else:
        description = f"simple returns {unit} (assumed; if they are log returns, give --input log)"
    return Meaning(kinds, in_percent, description, warnings)


def _look(values: np.ndarray) -> str:
    if len(values) < 2 or np.ptp(values) == 0:
        return "unclear"
    # About 1.4 for independent draws, and near 0 for anything that wanders.
    roughness = np.abs(np.diff(values)).mean() / np.abs(values - np.median(values)).mean()
    positive = values[values > 0]
    step = np.median(np.abs(np.diff(np.log(positive)))) if len(positive) > 1 else np.inf
    negative = (values < 0).mean()
    if negative:
        if (
            step < 0.1
            and negative < (0.02 if len(values) > 100 else 0.26)
            and len(positive) > 0.7 * len(values)
        ):
            return "prices"  # with a bad value, which is refused by date later
        return "levels" if roughness < 0.5 and len(values) >= 20 else "returns"
    if (
        values.max() <= 1
        and step > 0.25
        and len(values) >= 10
        and 0.3 < values.mean() < 0.7
        and values.std() > 0.18
    ):
        return "uniforms" if roughness > 0.7 else "unclear"
    if roughness > 1 and abs(np.median(values) - 1) < 0.03 and len(values) >= 20:
        return "gross"
    if roughness < 0.5 and step < 1:
        return "prices"
    calm = step < (0.05 if values.max() < 0.2 else 0.25)
    return "prices" if calm and len(positive) > len(values) / 2 else "unclear"


def _is_too_wild(prices: np.ndarray) -> bool:
    """Large moves that keep reversing. A price's move over two rows is 1.4 times that over one."""
    logs = np.log(prices[prices > 0])
    if len(logs) < 50:
        return False
    one, two = (np.abs(logs[lag:] - logs[:-lag]).mean() for lag in (1, 2))
    return bool(one > 0.12 and two < 1.25 * one)


def _is_cash(series: Evidence, table: list[Evidence]) -> bool:
    """A risk-free return is smooth and positive like a price, but small beside the returns around it."""
    sizes = [e.size for e in table if e.look == "returns" and e.percent_sign == series.percent_sign]
    return bool(sizes and np.abs(series.present).mean() <= max(sizes) / 2)


def _may_be_yield(series: Evidence, table: list[Evidence]) -> bool:
    """A bill's return is smooth too, and may well be headed by its rate's name and a percent sign."""
    return series.look not in ("returns", "uniforms") and not _is_cash(series, table)


def is_exchange_rate(series: Evidence, declared: bool) -> bool:
    """Whether a series that is named like an exchange rate holds the rate itself, and not its returns."""
    values = series.present[series.present != 0]
    if series.percent_sign or len(values) < 2 or values.min() < 0:
        return False
    # A peg near 1 jumps about like gross returns, but by far less than those of a rate that floats.
    largest = _LARGEST_PEG_STEP if series.look == "gross" and not declared else 0.1
    return bool(np.median(np.abs(np.diff(np.log(values)))) < largest)


def _kind(
    used: list[Evidence], others: list[Evidence], source: str, options: Options, yields: list[str]
) -> str:
    table = used + others
    looks = {e.name: "returns" if e.look != "uniforms" and _is_cash(e, table) else e.look for e in used}
    clear = {look: name for name, look in reversed(looks.items()) if look in _CLEAR}
    hint = f" Name any yields or spreads, as in {yields_flag([*options.yields, *yields])}." * bool(yields)
    if len(clear) > 1:
        mixture = " but ".join(f"{name} looks like {look}" for look, name in clear.items())
        raise InputError(
            f"{source} mixes kinds of data: {mixture}. Choose series of one kind with --columns, or say "
            f"what all are with --input.{hint}"
        )
    kind = next(iter(clear), "returns" if options.percent else "prices")
    for e in used:
        if looks[e.name] != kind and not _could_be(e, kind, [o for o in table if o.look == kind]):
            flag = yields_flag(list(dict.fromkeys([*options.yields, *yields, e.name])))
            doubt = _DOUBTS[looks[e.name]].format(yields=flag)
            raise InputError(f"{source}: {e.name} {doubt}.{hint * (flag not in doubt)}")
    return kind


def _could_be(series: Evidence, kind: str, peers: list[Evidence]) -> bool:
    """Whether a series that is not clear by itself may be of the same kind as its clear neighbours."""
    values = series.present
    if peers and np.ptp(values) == 0:
        return True
    if kind == "prices":
        if series.look == "gross":  # a peg or a stablecoin
            return bool(peers)
        too_few = len(values) < 10 or np.ptp(values) == 0
        return series.look == "unclear" and bool(values.min() > 0 if peers else too_few and values.min() > 2)
    if kind == "uniforms":
        return series.look == "unclear" and bool(values.max() <= 1)
    return series.look == "unclear" and (not peers or series.size <= 3 * max(e.size for e in peers))


def _in_percent(
    used: list[Evidence],
    others: list[Evidence],
    source: str,
    title: str,
    options: Options,
    warnings: list[str],
) -> bool:
    bare = [e for e in used if not e.percent_sign]
    if not bare:
        return False
    voters = [e for e in used + others if e.look == "returns" and not e.percent_sign] or bare
    calmest, *_, wildest = sorted(voters * 2, key=lambda e: e.volatility)
    typical = float(np.median([e.volatility for e in voters]))
    labelled = bool(_PERCENT.search(title)) or any(_PERCENT.search(e.label) for e in bare)
    impossible = any((e.present < -1).any() for e in voters)
    in_percent = options.percent
    if in_percent is None:
        ask = "Say which with --percent or --no-percent (percent=True or False in Python)."
        if wildest.volatility > 4 and calmest.volatility < 0.6 and wildest.size > 25 * calmest.size:
            raise InputError(
                f"{source}: {wildest.name} looks like percent and {calmest.name} like decimals. "
                f"Put them in one unit, or say which unit all have with --percent or --no-percent."
            )
        if typical > 400:
            raise InputError(
                f"{source}: {wildest.name} moves by about {wildest.size:.3g} a row, too much even for "
                "percent. Convert money or basis points to returns, or insist with --percent."
            )
        if typical >= _SURELY_PERCENT or (typical > _SURELY_DECIMAL and (labelled or impossible)):
            in_percent = True
        elif typical <= _SURELY_DECIMAL and not labelled:
            in_percent = False
        else:
            why = (
                "is labelled as percent but small enough for decimals"
                if labelled
                else "could be percent or decimals"
            )
            size = float(np.median([e.size for e in voters]))
            raise InputError(
                f"{source} {why}: a usual move of {size:.3g} is {size:.3g}% or {size:.1%}. {ask}"
            )
    for e in bare:
        yearly = e.volatility / (100 if in_percent else 1)
        doubt = _SURELY_PERCENT if options.percent is not None or typical < 0.8 else 0.8
        if e.look == "returns" and not in_percent and yearly > doubt:
            warnings.append(
                f"{e.name} moves by about {e.size:.1%} a row. If its numbers are percent, give --percent."
            )
        elif e.look == "returns" and in_percent and yearly < 0.006:
            warnings.append(
                f"{e.name} moves by only {e.size:.2g}% a row. If its numbers are decimals, give --no-percent."
            )
    return in_percent


def _by_round_trips(columns: list[np.ndarray]) -> str | None:
    """Prices move in ticks, so some moves are undone exactly. Only log returns then sum to 0."""
    trips = {"log": 0, "simple": 0}
    for values in columns:
        a, b = values[:-1], values[1:]
        # Coarsely rounded numbers cancel by chance, and for small moves the two kinds agree.
        telling = (np.abs(a) > 0.003) & (np.abs(a - a.round(5)) > 1e-9)
        trips["log"] += int((telling & (np.abs(a + b) < 1.1e-6)).sum())
        trips["simple"] += int((telling & (np.abs(a + b + a * b) < 1.1e-6)).sum())
    best = max(trips, key=trips.__getitem__)
    return best if trips[best] >= 8 + 4 * min(trips.values()) else None
