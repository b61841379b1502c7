"""Numbers and phrases as a page shows them. Nothing is rounded anywhere else."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import pandas as pd

from cotail.models.returns import Returns

BLANK = "–"
MEASURES = {"var": "VaR", "es": "ES"}
METHOD_NAMES = {
    "joint": "joint posterior",
    "two-stage": "two-stage posterior",
    "ifm": "inference functions for margins (IFM)",
    "mle": "maximum likelihood",
    "tau": "inversion of Kendall's tau",
}

type Format = Callable[[float], str]


def fixed(value: float, decimals: int = 2, suffix: str = "") -> str:
    if math.isnan(value):
        return BLANK
    text = f"{value:z,.{decimals}f}".replace("inf", "∞")
    return text.replace("-", "−") + suffix


def tenths(value: float) -> str:
    return fixed(value, 1)


def whole(value: float) -> str:
    return fixed(value, 0)


def _decimals(value: float, digits: int) -> int:
    """How many decimals show this many significant digits."""
    return digits - 1 - math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0


def significant(value: float, digits: int = 3) -> str:
    if value and math.isfinite(value) and not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}".replace("e-0", "e-").replace("-", "−")
    return fixed(value, max(0, _decimals(value, digits)))


def _least(values: Iterable[float]) -> float:
    return min((abs(value) for value in values if value and math.isfinite(value)), default=0.01)


def percent(value: float) -> str:
    return fixed(100 * value, 1, "%")


def percent_like(values: Iterable[float]) -> Format:
    """Percent to two decimals, or to more where the least of ``values`` would keep under two digits."""
    decimals = min(max(2, _decimals(100 * _least(values), 2)), 8)
    return lambda value: fixed(100 * value, decimals, "%")


def money_like(values: Iterable[float]) -> Format:
    """Whole units for sums in the hundreds; below that cents, or finer where those would say too little."""
    least = _least(values)
    return lambda value: fixed(value, 0 if least >= 100 else min(max(2, _decimals(least, 2)), 8))


def to_precision(error: float) -> Format:
    """As many decimals as give the error two digits."""
    decimals = _decimals(error, 2)
    if not (error > 0 and 0 <= decimals <= 6):
        return significant
    return lambda value: fixed(value, decimals)


def share(value: float) -> str:
    """A level or weight as it was given: 97.5%, not 98%."""
    return f"{100 * value:z.7g}%".replace("-", "−")


def small_share(value: float) -> str:
    return f"{significant(100 * value, 2)}%"


def probability(value: float) -> str:
    """With enough digits to tell 99.99% from 100%."""
    return small_share(value) if value < 0.5 else percent_like([max(1 - value, 1e-10)])(value)


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else fixed(value, 3)


def between(lower: float, upper: float, show: Format) -> str:
    return f"{show(lower)} to {show(upper)}"


def ends(row: pd.Series, name: str, show: Format) -> str:
    """The interval of the row's ``name``."""
    return between(row[f"{name}_lower"], row[f"{name}_upper"], show)


def spans(table: pd.DataFrame, stem: str, spec: str) -> list[str]:
    """Each row's interval, for the terminal."""
    return [f"{a:{spec}} to {b:{spec}}" for a, b in table[[f"{stem}lower", f"{stem}upper"]].to_numpy()]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 6) -> str:
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} others"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def date(moment: str | pd.Timestamp) -> str:
    return pd.Timestamp(moment).isoformat(" ").removesuffix(" 00:00:00")


def interval_name(probability: float, method: str) -> str:
    # Here, so that the commands which only read files load no compiler.
    from cotail.inference.posterior.point_estimates import POINT_METHODS

    return (
        f"{share(probability)} {'jackknife confidence' if method in POINT_METHODS else 'credible'} interval"
    )


def worth(value: float, currency: str | None) -> str:
    return money_like([value])(value) + f" {currency}" * bool(currency)


def holdings(weights: Mapping[str, float], most: int = 10**6) -> str:
    """Of more than ``most`` positions, the largest are named."""
    weights = {asset: weight for asset, weight in weights.items() if weight}
    sides = {asset: " (borrowed)" if asset.startswith("cash") else " (short)" for asset in weights}
    shown = {asset: share(float(f"{w:.4g}")) + sides[asset] * (w < 0) for asset, w in weights.items()}
    if len(weights) > 2 and len(set(weights.values())) == 1:
        names = ", ".join(weights) if len(weights) <= most else f"{len(weights):,} assets"
        return f"{next(iter(shown.values()))} in each of {names}"
    if len(weights) > most:
        largest = sorted(weights, key=lambda asset: -abs(weights[asset]))
        return listed([f"{shown[asset]} {asset}" for asset in largest], most)
    return ", ".join(f"{part} {asset}" for asset, part in shown.items())


def data_span(returns: Returns) -> str:
    pace = {"day": "daily ", "period": ""}.get(returns.period, f"{returns.period}ly ")
    what = f"{len(returns):,} {pace}{'log returns' if returns.kind == 'log' else 'uniforms'}"
    if returns.yields:
        whole = len(returns.yields) == len(returns.assets)
        what = what.replace("log returns", "changes of yields") if whole else f"{what} and changes of yields"
    if returns.histories is not None:
        what += f" ({len(returns.frame):,} shared by all series)"
    if not returns.dated:
        return f"{what}, undated and taken as oldest first"
    return f"{what}, {date(returns.whole.index[0])} to {date(returns.whole.index[-1])}"
