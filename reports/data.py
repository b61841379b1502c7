"""Descriptive statistics."""

from __future__ import annotations

from itertools import combinations

from cotail.inference.analysis import Analysis
from cotail.inference.describe import Description, describe
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Table, column, correlation_map, labels
from cotail.reports.subject import Section, Subject

_MOST_LISTED_ASSETS = 5
MOST_MATRIX_ASSETS = 30
_CORRELATIONS = {"pearson": "Pearson", "spearman": "Spearman", "kendall": "Kendall's tau"}
_CAPTION = (
    "Pearson's correlation measures linear dependence, and a few extreme rows can sway it. Spearman's and "
    "Kendall's use only ranks, as a copula does; Kendall's runs lower for the same dependence."
)


def data_sections(subject: Subject) -> list[Section]:
    if subject.returns is None:
        return []
    analysis = next((result for result in subject.given if isinstance(result, Analysis)), None)
    description = analysis.description if analysis else describe(subject.returns)
    return [Section("data", "The data", [_moments(description), *_correlations(description)])]


def _moments(description: Description) -> Table:
    table, returns = description.moments, description.returns
    log = returns.kind == "log"
    show = fmt.percent_like(table["sd"] / 10) if log else lambda value: fmt.fixed(value, 3)
    sizes = {"mean": "Mean", "sd": "Standard deviation", "min": "Least", "max": "Greatest"}
    columns = [
        labels("Asset", table.index),
        *(column(title, table[name], show) for name, title in sizes.items()),
        column("Skewness", table["skewness"], fmt.fixed),
        column("Excess kurtosis", table["excess_kurtosis"], fmt.fixed),
        column("Jarque-Bera", table["jarque_bera"], fmt.tenths),
        column("p", table["jarque_bera_p"], fmt.p_value),
    ]
    if not log:
        return Table(
            "Uniforms", columns, "True uniforms have mean 0.5, deviation 0.289 and excess kurtosis −1.2."
        )
    caption = (
        "A normal law has no skewness and no excess kurtosis. Negative skewness means a longer tail of "
        "losses, and excess kurtosis means heavy tails. A small p rejects normality."
    )
    if returns.yields:
        caption += (
            f" For {fmt.listed(list(returns.yields), 8)} these are changes of yield, 0.01% for a basis point."
        )
    return Table(f"Log returns per {returns.period}", columns, caption)


def _correlations(description: Description) -> list[Block]:
    assets = description.returns.assets
    if len(assets) == 1:
        return []
    if len(assets) <= _MOST_LISTED_ASSETS:
        pairs = list(combinations(assets, 2))
        columns = [
            column(title, (getattr(description, name).loc[pair] for pair in pairs), lambda v: fmt.fixed(v, 3))
            for name, title in _CORRELATIONS.items()
        ]
        return [Table("Correlations", [labels("Pair", map(" and ".join, pairs)), *columns], _CAPTION)]
    names, omission = assets[:MOST_MATRIX_ASSETS], ""
    if len(names) < len(assets):
        description = describe(description.returns.select(list(names)))
        omission = f", first {len(names)} of {len(assets)} assets"
    return [
        correlation_map(
            title + omission, names, getattr(description, name).to_numpy(), _CAPTION * (name == "kendall")
        )
        for name, title in _CORRELATIONS.items()
    ]
