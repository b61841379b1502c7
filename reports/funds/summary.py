"""Funds as short tables for the terminal."""

from __future__ import annotations

import pandas as pd

from cotail.inference.funds.assessment import HYPOTHESES
from cotail.inference.funds.result import ANNUAL, Funds
from cotail.reports import formats as fmt
from cotail.reports.terminal import print_notes, print_table

MEASURE_TITLES = {
    "alpha": "Alpha",
    "tracking_error": "Tracking error",
    "information_ratio": "Information ratio",
    "timing_tau": "Kendall's tau",
    "beta": "Beta",
    "jensen_alpha": "Jensen's alpha",
    "gamma": "Timing gamma",
}
SERIES_TITLES = {"strategy": "Strategy", "fund": "Fund", "fund_without_timing": "Fund without timing"}


def shown_measure(funds: Funds, name: str) -> tuple[str, fmt.Format]:
    """A measure's column, annual where the dates allow, and its format."""
    stem = "annual_" * (funds.internals.annual and name in ANNUAL) + name
    if name in ("alpha", "tracking_error", "jensen_alpha"):
        return stem, fmt.percent_like(
            [(funds.to_frame()[f"{stem}_upper"] - funds.to_frame()[f"{stem}_lower"]).max()]
        )
    return stem, lambda value: fmt.fixed(value, 2 if funds.internals.annual or name not in ANNUAL else 3)


def time_unit(funds: Funds) -> str:
    return "a year" if funds.internals.annual else "per period"


def print_funds(funds: Funds) -> None:
    table = funds.to_frame().set_index("fund")
    print_notes([funds.internals.title, ""])
    (_print_one if len(table) == 1 else _print_ranking)(funds, table)


def _print_ranking(funds: Funds, table: pd.DataFrame) -> None:
    shown = table[["rows", "verdict", *HYPOTHESES]].copy()
    short = {"alpha": "alpha", "tracking_error": "TE", "information_ratio": "IR", "timing_tau": "tau"}
    for name, title in (short | {"beta": "beta", "jensen_alpha": "Jensen", "gamma": "gamma"}).items():
        shown[title] = table[shown_measure(funds, name)[0]]
    percent = ".1%" if funds.internals.annual else ".3%"
    formats = dict.fromkeys(shown.columns[2:], "z.2f") | dict.fromkeys(["alpha", "TE", "Jensen"], percent)
    title = f"By information ratio (IR); alphas, tracking error (TE) and IR are {time_unit(funds)}"
    print_table(shown, title, formats=formats)
    print_notes(
        [
            "Tau also reflects a beta that differs from the exposure; gamma and the weights do not. For intervals "
            "and risk, use --report, --json or a single --fund."
        ]
    )


def _print_one(funds: Funds, table: pd.DataFrame) -> None:
    row, interval = table.iloc[0], f"{fmt.share(funds.interval)} interval"
    weights = ", ".join(f"{name} {row[name]:.2f}" for name in HYPOTHESES)
    print_notes([funds.findings[table.index[0]], f"Weights: {weights}; from {row['rows']:,} rows.", ""])
    cells = {}
    for name, title in MEASURE_TITLES.items():
        stem, show = shown_measure(funds, name)
        ends = fmt.between(row[f"{stem}_lower"], row[f"{stem}_upper"], show) if pd.notna(row[stem]) else ""
        cells[title + f", {time_unit(funds)}" * (name in ANNUAL)] = show(row[stem]), ends
    print_table(pd.DataFrame(cells, ["mean", interval]).T)
    if len(funds.models):
        names = {
            "weight": "weight",
            "log_evidence": "log evidence",
            "elpd_diff": "LOO behind",
            "se_diff": "±",
        }
        shown = funds.models.set_index("model")[list(names)].rename(columns=names)
        print_table(shown, "Models", formats=dict.fromkeys(shown, "z,.1f") | {"weight": ".2f"})
    percentiles = funds.percentiles.pivot(index="series", columns="probability", values="value")
    shown = percentiles.loc[list(SERIES_TITLES)].rename(index=SERIES_TITLES, columns=fmt.share)
    print_table(
        shown, "Percentiles of one period's return, over the record", formats=dict.fromkeys(shown, "z.2%")
    )
    risk = funds.risk
    index = pd.MultiIndex.from_arrays([risk["series"].map(SERIES_TITLES), risk["level"].map(fmt.share)])
    columns = []
    for title, stem in (("VaR", "var"), ("ES", "es")):
        columns += [
            risk[stem].rename(title),
            pd.Series(fmt.spans(risk, f"{stem}_", "z.2%"), name=interval),
        ]
        columns.append(risk[f"{stem}_observed"].rename("observed"))
    shown = pd.concat(columns, axis=1).set_axis(index)
    print_table(
        shown, "One period's loss, over the record", formats=dict.fromkeys(["VaR", "ES", "observed"], "z.2%")
    )
