"""A backtest's findings and caveats, in words."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cotail.inference.backtest.breaches import BASEL_DAYS, fewest_days
from cotail.inference.backtest.design import Design
from cotail.inference.backtest.filtered import RISKMETRICS_DECAY
from cotail.inference.backtest.judging import ES_TESTS, VAR_TESTS
from cotail.inference.backtest.rolling import MODEL
from cotail.inference.backtest.scores import fewest_to_compare
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.point_estimates import POINT_METHODS
from cotail.models.joint import FEWEST_ROWS_TO_FILTER

SIGNIFICANCE = 0.05
FEW_EXPECTED = 10


def day_name(label: Any) -> str:
    return label.isoformat().removesuffix("T00:00:00") if isinstance(label, pd.Timestamp) else f"row {label}"


def rejections(row: pd.Series) -> list[str]:
    """The columns of the tests that reject this row's forecasts."""
    return [name for name in VAR_TESTS | ES_TESTS if row[name] < SIGNIFICANCE]


def spans(count: int, period: str, horizon: int) -> str:
    """What was forecast: "250 days", or "250 overlapping 10-day spans"."""
    span = period if horizon == 1 else f"overlapping {horizon}-{period} span"
    return f"{count:,} {span}{'' if count == 1 else 's'}"


def in_words(table: pd.DataFrame, period: str, horizon: int) -> tuple[str, ...]:
    """For each level, what the model passed and how it scored."""
    return tuple(
        " ".join(
            filter(
                None, [_counted(own.iloc[0], period, horizon), *_tested(own.iloc[0], horizon), _scored(own)]
            )
        )
        for _, own in table.groupby("level")
    )


def _counted(row: pd.Series, period: str, horizon: int) -> str:
    basel = row["level"] == 0.99 and row["days"] >= BASEL_DAYS and horizon == 1
    zone = f"; the Basel light is {row['zone']}" if basel else ""
    return (
        f"At {100 * row['level']:g}%, losses went beyond VaR on {row['breaches']:,} of "
        f"{spans(row['days'], period, horizon)} ({row['expected']:,.1f} expected), "
        f"and beyond ES on {row['es_breaches']:,}{zone}."
    )


def _tested(row: pd.Series, horizon: int) -> list[str]:
    sentences, failed = [], rejections(row)
    for measure, tests in (("VaR", VAR_TESTS), ("ES", ES_TESTS)):
        run = [name for name in tests if not pd.isna(row[name])]
        reasons = [
            f"{tests[name][0]} (p {row[name]:.2g}: {_meaning(name, row)})" for name in run if name in failed
        ]
        if not run:
            sentences.append(f"{measure} is not tested, which takes {fewest_days(horizon):,} forecasts.")
        elif reasons:
            sentences.append(f"{measure} fails {len(reasons)} of {len(run)} tests: {'; '.join(reasons)}.")
        else:
            sentences.append(f"{measure} passes all {len(run)} tests.")
    return sentences


def _meaning(name: str, row: pd.Series) -> str:
    if name == "kupiec_p":
        return f"too {'many' if row['breaches'] > row['expected'] else 'few'} breaches"
    return (VAR_TESTS | ES_TESTS)[name][1]


def _scored(rows: pd.DataFrame) -> str:
    own, others = rows.iloc[0], rows.iloc[1:].dropna(subset="fz0")
    others = others[others["days"] == own["days"]]
    if pd.isna(own["fz0"]) or others.empty:
        return ""
    clear, ahead = others["fz0_dm_p"] < SIGNIFICANCE, others["fz0"] < own["fz0"]
    text = f"By FZ0 it ranks {1 + ahead.sum()} of {1 + len(others)}"
    for chosen, side in ((clear & ahead, "behind"), (clear & ~ahead, "ahead of")):
        text += f"; it is clearly {side} {', '.join(others['method'][chosen])}" if chosen.any() else ""
    tied = not clear.any() and others["fz0_dm_p"].notna().any()
    return text + (", with no clear gap to any baseline." if tied else ".")


def window_counts(windows: pd.DataFrame) -> dict[str, int]:
    counts = {how: int((windows["how"] == how).sum()) for how in ("reused", "moved", "sampled", "estimated")}
    return {
        "refits": len(windows),
        **counts,
        "retried": int(windows["retried"].eq(True).sum()),
        "failed": int((~windows["ok"]).sum()),
    }


def diagnostics(refits: pd.DataFrame) -> Diagnostics:
    """The worst figures of the model's refits."""
    found = refits.reindex(columns=["r_hat", "ess_bulk", "ess_tail", "divergences", "problem", "error"])
    lost, problems = refits["how"] == "failed", []
    for chosen, fault, reasons in (
        (~refits["ok"] & ~lost, "failed their diagnostics, so their forecasts may be off", found["problem"]),
        (lost, "could not be made, so their forecasts are blank and left out of the tests", found["error"]),
    ):
        if chosen.any():
            first = day_name(refits["date"][chosen].iloc[0])
            reason = reasons[chosen].fillna("The likelihood's maximum was not found.").iloc[0]
            problems.append(
                f"{chosen.sum():,} of {len(refits):,} refits {fault}. The first is {first}: {reason}"
            )
    divergences = int(np.nansum(found["divergences"]))
    r_hat, bulk, tail = map(float, (found["r_hat"].max(), found["ess_bulk"].min(), found["ess_tail"].min()))
    return Diagnostics(r_hat, bulk, tail, divergences, tuple(problems))


def baseline_warnings(refits: pd.DataFrame) -> list[str]:
    found = []
    for name, own in refits[refits["method"] != MODEL].groupby("method", sort=False):
        lost = own["how"] == "failed"
        if lost.any():
            found.append(
                f"The {name} baseline could not be fitted to {lost.sum():,} of {len(own):,} windows, so it is "
                f"judged on fewer forecasts. {own['error'][lost].iloc[0]}"
            )
        if rough := (~own["ok"] & ~lost).sum():
            found.append(
                f"The {name} baseline's maximum likelihood was not found in {rough:,} of {len(own):,} windows; "
                "it forecasts from the best point reached."
            )
    return found


def notes(design: Design, method: str, table: pd.DataFrame, refits: pd.DataFrame) -> list[str]:
    """``refits`` are those of the model, or of several."""
    models = refits["method"].unique()
    found = [*design.request.portfolio.notes, "The portfolio returns to its weights before every forecast."]
    if design.places is not None:
        found.append(
            "Only the rows that all series share are forecast. A window counts every row, and reaches further back "
            f"if it has fewer than {design.fewest_days:,} shared ones. The baselines that rest on the book's own "
            "losses see those alone."
        )
    if design.horizon > 1:
        found += _overlap_notes(design, table)
    if method in POINT_METHODS:
        rows = f"rows named {MODEL}" if MODEL in models else "models' rows"
        found.append(f"With --method {method}, the {rows} are plug-in forecasts, and have no bands.")
    else:
        counts = window_counts(refits.reindex(columns=["how", "ok", "retried"]))
        found.append(
            f"Of {counts['refits']:,} refits, {counts['reused']:,} reweighted earlier draws, {counts['moved']:,} "
            f"moved them and {counts['sampled']:,} ran NUTS. {counts['retried']:,} failed a diagnostic at "
            f"first and were fitted again; {counts['failed']:,} still fail."
        )
    found += design.request.portfolio.bound_notes
    if design.request.portfolio.repriced:
        found.append(
            "On every day, the pricing functions start from today's levels and today's time to expiry."
        )
    if design.request.portfolio.short.any():
        found.append(
            "A short position's ES is finite only if gains are bounded, so simulated gains stop at the largest "
            "of a doubling, twice the window's largest move, and ten standard deviations."
        )
    if design.decay < 1:
        found.append("The decay weights apply to the model and its IFM estimate, and to no other baseline.")
    if design.fewest_days < FEWEST_ROWS_TO_FILTER and "filtered-historical" in table["method"].values:
        found.append(
            f"The window is too short to fit GJR, so filtered-historical uses EWMA with {RISKMETRICS_DECAY}."
        )
    if (design.fewest_days - design.horizon + 1) * (1 - design.request.levels.max()) < 1 - 1e-9 and table[
        "method"
    ].str.endswith("historical").any():
        found.append("Historical simulation is left blank where the window is too short to reach the level.")
    if (expected := table["expected"][table["method"].isin(models)].min() / design.horizon) < FEW_EXPECTED:
        apart = " in forecasts that do not overlap" * (design.horizon > 1)
        found.append(
            f"Only {expected:.1f} breaches are expected at the highest level{apart}, so a pass there is weak evidence."
        )
    return found


def _overlap_notes(design: Design, table: pd.DataFrame) -> list[str]:
    found = [
        f"Each forecast is of the loss over {design.horizon:,} rows without rebalancing, and is dated by "
        "the first. Neighbours overlap, so even right forecasts are breached in runs; the tests allow for that. "
        "The traffic light is blank, since Basel defines it for forecasts of one day."
    ]
    needs = {level: fewest_to_compare(design.horizon, level) for level in design.request.levels}
    short = [f"{need:,} at {100 * level:g}%" for level, need in needs.items() if need > table["days"].max()]
    if short and table["method"].nunique() > 1:
        found.append(
            "Diebold-Mariano and the model confidence set are blank where the forecasts are too few to compare "
            f"the scores. That takes {', '.join(short)}."
        )
    return found
