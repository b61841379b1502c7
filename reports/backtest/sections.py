"""A backtest: the verdicts, the losses against their forecasts, and the tests."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from cotail.inference.backtest.breaches import BASEL_DAYS, FEWEST_BREACHES
from cotail.inference.backtest.judging import ES_TESTS, VAR_TESTS
from cotail.inference.backtest.ranking import BacktestRanking
from cotail.inference.backtest.result import Backtest
from cotail.inference.backtest.rolling import MODEL as FITTED
from cotail.inference.backtest.running import TAIL_SHARE
from cotail.inference.backtest.verdicts import SIGNIFICANCE, rejections, spans
from cotail.reports import formats as fmt
from cotail.reports.blocks import (
    Block,
    Cell,
    Column,
    Figure,
    Key,
    Notice,
    Panel,
    Paragraph,
    Table,
    column,
    labels,
)
from cotail.reports.drawing import ACCENT, BAND, INK, MODEL, SOFT, band, cloud, time_axes, to_svg
from cotail.reports.subject import Lead, Section, Subject

_MOST_ASSETS = 6
_ES_BAND, _BREACH = "#f6dccb", "#b3261e"
_OVERLAP = " Neighbouring forecasts share rows, so breaches come in runs. The tests allow for that."
_SHORT = {
    "kupiec_p": "Kupiec",
    "independence_p": "Independence",
    "christoffersen_p": "Cond. coverage",
    "dynamic_quantile_p": "Dynamic quantile",
    "du_escanciano_conditional_p": "Du-Escanciano, cond.",
}


def _own(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["method"] == FITTED]


def lead(backtest: Backtest) -> Lead:
    row = _own(backtest.to_frame()).iloc[-1]
    run, failed = row[[*VAR_TESTS, *ES_TESTS]].notna().sum(), len(rejections(row))
    outcome = (
        f"fail {failed} of {run} tests"
        if failed
        else f"pass all {run} tests"
        if run
        else "are too few to test"
    )
    sentence = [
        f"Out of sample, the portfolio lost more than its {fmt.share(row['level'])} VaR on ",
        f"{row['breaches']:,} of {spans(row['days'], backtest.returns.period, backtest.horizon)}",
        f", where {fmt.tenths(row['expected'])} were expected. At this level the VaR and ES forecasts ",
        outcome,
        ".",
    ]
    return Lead("Backtest", sentence)


def setting(backtest: Backtest, subject: Subject) -> dict[str, str]:
    return {
        "Portfolio": fmt.holdings(backtest.weights),
        "Model": f"{backtest.internals.model.label}; {fmt.METHOD_NAMES[backtest.method]}",
        "Fits": backtest.internals.design.label,
    }


def record(backtest: Backtest | BacktestRanking) -> dict[str, str]:
    design = backtest.internals.design
    scenarios = f"{design.request.simulations:,} scenarios"
    return {"Backtest": f"{backtest.method}; {design.label}; {scenarios}; seed {backtest.seed}"}


def sections(backtest: Backtest, subject: Subject) -> list[Section]:
    table = backtest.to_frame()
    rejected = any(rejections(row) for _, row in _own(table).iterrows())
    verdict = Notice(
        "caution" if rejected else "passed",
        "Some tests reject the model's forecasts." if rejected else "No test rejects the model's forecasts.",
        backtest.verdicts,
    )
    blocks: list[Block] = [
        verdict,
        Paragraph(
            f"Each forecast saw only earlier rows. A test rejects when its p-value is below {SIGNIFICANCE}, "
            "which happens to about one test in twenty even when the forecasts are right."
            + _OVERLAP
            * (backtest.horizon > 1)
        ),
        loss_figure(backtest, FITTED, "Losses against VaR and ES", list(backtest.assets["asset"].unique())),
        breach_table(table),
        p_value_table(table, backtest.horizon),
        _scores(table),
        *_dependence(backtest),
    ]
    if len(backtest.assets):
        blocks.append(_assets(backtest.assets))
    return [Section("backtest", "The forecasts against what came", blocks)]


def _loss_panel(days: pd.DataFrame, title: str) -> Panel:
    axes, x = time_axes(days["date"], percent="y"), days["date"]
    cloud(axes, x, days["loss"], colour=SOFT)
    for measure, colour, shade in (("es", ACCENT, _ES_BAND), ("var", MODEL, BAND)):
        band(axes, x, days, measure, shade, alpha=0.85, zorder=0, rasterized=True)
        axes.plot(x, days[measure], color=colour, linewidth=0.7, rasterized=True)
    for measure, colour, size in (("var", _BREACH, 4.5), ("es", INK, 2)):
        beyond = days[days["loss"] > days[measure]]
        axes.plot(beyond["date"], beyond["loss"], "o", color=colour, markersize=size, markeredgewidth=0)
    return Panel(to_svg(axes), title, "", "loss", wide=True)


def loss_figure(
    backtest: Backtest | BacktestRanking, method: str, title: str, names: Sequence[str] = ()
) -> Figure:
    """One method's forecasts at the highest level, for the portfolio and the assets with these ``names``."""
    days = backtest.all_forecasts
    days = days[(days["method"] == method) & (days["level"] == days["level"].max())]
    level = fmt.share(days["level"].iloc[0])
    panels = [_loss_panel(days[days["asset"].isna()], "The portfolio")]
    panels += [_loss_panel(days[days["asset"] == name], name) for name in names[:_MOST_ASSETS]]
    keys = [Key("dot", SOFT, "loss"), Key("line", MODEL, f"{level} VaR"), Key("line", ACCENT, f"{level} ES")]
    if days["var_lower"].notna().any():
        prefix = f"{fmt.share(backtest.interval)} band of"
        keys += [Key("area", BAND, f"{prefix} VaR"), Key("area", _ES_BAND, f"{prefix} ES")]
    caption = "Gains lie below zero. A breach with a black centre went beyond ES as well."
    if backtest.horizon > 1:
        caption += (
            f" Each loss spans {backtest.horizon} {backtest.returns.period}s, and is drawn at the first."
        )
    if len(names) > _MOST_ASSETS:
        caption += (
            f" Only {_MOST_ASSETS} of the {len(names)} assets are drawn; --all-forecasts lists them all."
        )
    return Figure(title, panels, [*keys, Key("dot", _BREACH, "breach")], caption)


def _dependence(backtest: Backtest) -> list[Figure]:
    table = backtest.tail_dependence
    if table.empty:
        return []
    axes = time_axes(table.index, percent="y")
    for name, colour, shade in (("gains", ACCENT, _ES_BAND), ("losses", MODEL, BAND)):
        band(axes, table.index, table, name, shade, alpha=0.7, zorder=0, rasterized=True)
        axes.plot(table.index, table[name], color=colour, linewidth=0.9, rasterized=True)
    axes.axhline(TAIL_SHARE, color=SOFT, linestyle=":", linewidth=0.9)
    axes.set_ylim(0, 1)
    share = fmt.share(TAIL_SHARE)
    keys = [Key("line", MODEL, f"worst {share}"), Key("line", ACCENT, f"best {share}")]
    caption = (
        f"Under each window's fit, the chance that one asset has a return in its worst {share} given that "
        f"another does, on average over the pairs; and the same for the best {share}. A symmetric copula makes "
        f"the two equal. Any shading is the {fmt.share(backtest.interval)} credible band."
    )
    panel = Panel(to_svg(axes), "", "", "chance", wide=True)
    return [
        Figure("Tail dependence over time", [panel], [*keys, Key("dotted", SOFT, "independence")], caption)
    ]


def _headings(table: pd.DataFrame, name: str = "method") -> list[Column]:
    strong = [Cell(str(text), strong=name == "method" and text == FITTED) for text in table[name]]
    return [labels("Level", map(fmt.share, table["level"])), Column(name.title(), strong, numeric=False)]


def _p_values(title: str, values: Iterable[Any]) -> Column:
    return column(title, values, lambda p: Cell(fmt.p_value(p), flagged=p < SIGNIFICANCE))


def _counted(title: str, counts: Iterable[int], rates: Iterable[float]) -> Column:
    pairs = zip(counts, rates, strict=True)
    return Column(title, [Cell(fmt.whole(count), fmt.fixed(100 * rate, 2, "%")) for count, rate in pairs])


def _count_columns(table: pd.DataFrame) -> list[Column]:
    return [
        column("Expected", table["expected"], fmt.tenths),
        _counted("Beyond VaR", table["breaches"], table["rate"]),
        _counted("Beyond ES", table["es_breaches"], table["es_rate"]),
    ]


def breach_table(table: pd.DataFrame) -> Table:
    zones = column(
        "Traffic light", table["zone"].astype(object).fillna(fmt.BLANK), lambda z: Cell(z, flagged=z == "red")
    )
    caption = "For a right forecast, about a third of the breaches of VaR also go beyond ES."
    columns = [*_headings(table), column("Forecasts", table["days"], fmt.whole), *_count_columns(table)]
    if table["zone"].notna().any():
        columns.append(zones)
        caption += (
            f" The traffic light looks at the last {BASEL_DAYS} forecasts only, and Basel sets it at 99%."
        )
    return Table("Breaches", columns, caption)


def p_value_table(table: pd.DataFrame, horizon: int) -> Table:
    tests = VAR_TESTS | ES_TESTS
    columns = [_p_values(_SHORT.get(name, title), table[name]) for name, (title, _) in tests.items()]
    meanings = "; ".join(f"{title}, {meaning}" for title, meaning in tests.values())
    caption = (
        f"The first four test VaR, and the rest ES. A marked p-value suggests: {meanings}. McNeil-Frey needs "
        f"{FEWEST_BREACHES} {'runs of ' * (horizon > 1)}breaches."
    )
    return Table("P-values", [*_headings(table), *columns], caption)


def _scores(table: pd.DataFrame) -> Table:
    columns = _headings(table)
    for name, title, scale, decimals in (("pinball", "Pinball, in %", 100, 4), ("fz0", "FZ0", 1, 3)):
        best = table[name] == table.groupby("level")[name].transform("min")
        cells = [
            Cell(fmt.fixed(scale * v, decimals), strong=b) for v, b in zip(table[name], best, strict=True)
        ]
        columns += [
            Column(title, cells),
            column("Diebold-Mariano", table[f"{name}_dm_p"], fmt.p_value),
            column("Confidence set", table[f"{name}_mcs_p"], fmt.p_value),
        ]
    caption = (
        "Lower is better. Pinball scores VaR, and FZ0 both VaR and ES. A small Diebold-Mariano p-value says "
        "that a baseline's score really differs from the model's. The methods whose confidence-set p-value is "
        "0.1 or more hold the best one with 90% confidence."
    )
    return Table("Scores", columns, caption)


def _assets(assets: pd.DataFrame) -> Table:
    own, names = _own(assets), VAR_TESTS | ES_TESTS
    failed = [", ".join(names[name][0] for name in rejections(row)) or "none" for _, row in own.iterrows()]
    columns = [*_headings(own, "asset"), *_count_columns(own), labels("Tests that reject", failed)]
    return Table("Each asset, by the model", columns, "--json has every test and baseline for each asset.")
