"""Several models' backtests: the ranking, the confidence set, and when the gaps opened."""

from __future__ import annotations

import pandas as pd

from cotail.inference.backtest.ranking import BacktestRanking
from cotail.inference.backtest.scores import SET_SIZE
from cotail.inference.backtest.standings import SCORE_NAMES, confidence_set
from cotail.inference.backtest.verdicts import SIGNIFICANCE, day_name, rejections, spans
from cotail.reports import formats as fmt
from cotail.reports.backtest.sections import breach_table, loss_figure, p_value_table, record
from cotail.reports.blocks import (
    Block,
    Bullets,
    Cell,
    Column,
    Figure,
    Key,
    Panel,
    Paragraph,
    Table,
    column,
    labels,
)
from cotail.reports.drawing import ACCENT, INK, MODEL, SOFT, time_axes, to_svg
from cotail.reports.subject import Kind, Lead, Section, Subject
from cotail.reports.terminal import print_notes, print_table

_CONFIDENCE = f"{1 - SET_SIZE:.0%}"
_LINES = [Key(mark, colour, "") for mark in ("line", "dashed") for colour in (MODEL, ACCENT, INK, "#2e8b57")]
_MOST_PAIRED = 12


def _levels(ranking: BacktestRanking) -> list[pd.DataFrame]:
    """Each level's rows, with the columns of the score that ranks them under plain names."""
    tables = []
    for _, rows in ranking.to_frame().groupby("level"):
        name = rows["ranked_by"].iloc[0]
        own = {"score": rows[name], "dm_p": rows[f"{name}_dm_p"], "mcs_p": rows[f"{name}_mcs_p"]}
        failed = [len(rejections(row)) for _, row in rows.iterrows()]
        tables.append(rows.assign(**own, inside=confidence_set(rows), failed=failed))
    return tables


def _summary(ranking: BacktestRanking) -> None:
    dates = ranking.internals.dates
    span = f"{len(dates):,} forecasts, {day_name(dates[0])} to {day_name(dates[-1])}"
    print_notes([ranking.internals.title, span, ""])
    for rows in _levels(ranking):
        first = rows.iloc[0]
        names = {"breaches": "beyond VaR", "failed": "tests failed", "score": SCORE_NAMES[first["ranked_by"]]}
        names |= {"dm_p": "DM p", "mcs_p": "MCS p", "inside": "in the set"}
        rows["inside"] = rows["inside"].map({True: "yes", False: "no"})
        shown = (
            rows.set_index(["rank", "method"])[list(names)].dropna(axis=1, how="all").rename(columns=names)
        )
        title = f"At {fmt.share(first['level'])}, with {fmt.tenths(first['expected'])} breaches expected"
        formats = {"FZ0": ".4f", "DM p": ".3f", "MCS p": ".3f"}
        print_table(shown, title, formats=formats, max_rows=len(shown))
    print_notes([*ranking.verdicts, ""])


def _lead(ranking: BacktestRanking) -> Lead:
    rows = _levels(ranking)[-1]
    best, inside = rows.iloc[0], rows["inside"].dropna()
    if pd.isna(best["rank"]):
        return Lead("Backtest of several models", [ranking.verdicts[-1]])
    sentence = [
        f"Over {spans(best['shared_days'], ranking.returns.period, ranking.horizon)} out of sample, the best "
        f"{fmt.share(best['level'])} forecasts came from "
        + "the baseline "
        * (best["method"] not in ranking.models),
        best["method"],
    ]
    ending = [
        f". The {_CONFIDENCE} model confidence set holds ",
        f"{inside.sum()} of the {len(inside)} methods",
        ".",
    ]
    return Lead("Backtest of several models", sentence + (ending if len(inside) else ["."]))


def _setting(ranking: BacktestRanking, subject: Subject) -> dict[str, str]:
    return {
        "Portfolio": fmt.holdings(ranking.weights),
        "Models": fmt.listed(list(ranking.models)),
        "Fits": ranking.internals.design.label,
    }


def _sections(ranking: BacktestRanking, subject: Subject) -> list[Section]:
    levels, table = _levels(ranking), ranking.to_frame()
    best = levels[-1]["method"].iloc[0]
    blocks: list[Block] = [
        Paragraph(
            "Each forecast saw only earlier rows, and a lower score is better. Some method comes first even when "
            f"all are equally good. The model confidence set allows for that: it holds the best one with {_CONFIDENCE} "
            "confidence, and those outside it are clearly worse."
        ),
        Bullets(ranking.verdicts),
        *(_ranks(rows, explained=rows is levels[0]) for rows in levels),
        *_gaps(ranking, levels[-1].iloc[0]),
        *_pairs(ranking.pairs, levels[-1]),
        _models(ranking),
    ]
    tests: list[Block] = [
        loss_figure(ranking, best, f"Losses against the VaR and ES of {best}"),
        breach_table(table),
        p_value_table(table, ranking.horizon),
    ]
    return [
        Section("backtest-ranking", "The models out of sample", blocks),
        Section("backtest-tests", "Each method's forecasts against what came", tests),
    ]


def _ranks(rows: pd.DataFrame, explained: bool) -> Table:
    first, inside = rows.iloc[0], rows["inside"].fillna(False)
    names = [Cell(name, strong=bool(own)) for name, own in zip(rows["method"], inside, strict=True)]
    columns = [
        column("Rank", rows["rank"].astype(float), fmt.whole),
        Column("Method", names, numeric=False),
        column("FZ0", rows["fz0"], lambda value: fmt.fixed(value, 4)),
        column("Pinball, in %", 100 * rows["pinball"], lambda value: fmt.significant(value, 4)),
        column("Diebold-Mariano", rows["dm_p"], fmt.p_value),
        column("Confidence set", rows["mcs_p"], fmt.p_value),
        column("Beyond VaR", rows["breaches"], fmt.whole),
        column("Tests that reject", rows["failed"], lambda count: Cell(str(count), flagged=count > 0)),
    ]
    caption = f"{fmt.tenths(first['expected'])} breaches were expected." + explained * (
        " The two p-values are of the score that ranks the methods. Diebold and Mariano's test sets each against the "
        "leader, and ignores that the leader was picked from many. The confidence set is in bold: the methods with "
        f"a p-value of {SET_SIZE} or more."
    )
    return Table(
        f"Ranking at {fmt.share(first['level'])}, by {SCORE_NAMES[first['ranked_by']]}", columns, caption
    )


def _gaps(ranking: BacktestRanking, best: pd.Series) -> list[Figure]:
    behind = ranking.internals.behind.iloc[:, 1:]
    # A baseline far behind would flatten the gaps between the models.
    models = [name for name in behind if name in ranking.models] or list(behind)
    if not models:
        return []
    axes = time_axes(behind.index)
    axes.axhline(0, color=SOFT, linewidth=0.6)
    keys = [Key(line.mark, line.colour, name) for line, name in zip(_LINES, models, strict=False)]
    for key in keys:
        style = "-" if key.mark == "line" else "--"
        axes.plot(behind.index, behind[key.text], style, color=key.colour, linewidth=1, rasterized=True)
    caption = (
        f"The running total of each model's {SCORE_NAMES[best['ranked_by']]} at {fmt.share(best['level'])}, less that "
        f"of {best['method']}. A line rises while the leader does better. A gap made in one step rests on one loss."
    )
    if len(models) > len(keys):
        caption += f" Only the next {len(keys)} models are drawn."
    return [
        Figure(
            "When the gaps opened", [Panel(to_svg(axes), "", "", "score behind", wide=True)], keys, caption
        )
    ]


def _pairs(pairs: pd.DataFrame, rows: pd.DataFrame) -> list[Table]:
    level, names = rows["level"].iloc[0], list(rows["method"][rows["rank"].notna()][:_MOST_PAIRED])
    p_values = pairs[pairs["level"] == level].set_index(["method", "rival"])["dm_p"]
    if len(names) < 3 or p_values.isna().all():
        return []

    def cell(better: str, worse: str) -> Cell:
        p = p_values.get((better, worse))
        return Cell("") if p is None else Cell(fmt.p_value(p), strong=p < SIGNIFICANCE)

    columns = [labels("Method", (f"{k}. {name}" for k, name in enumerate(names, 1)))]
    columns += [
        Column(str(k), [cell(name, other) for other in names]) for k, name in enumerate(names[:-1], 1)
    ]
    caption = (
        f"A p-value below {SIGNIFICANCE}, in bold, says that the row's method scores worse than the column's. Among "
        "many pairs, some will by chance. --json has every pair at every level."
    )
    return [Table(f"Diebold-Mariano tests of each pair at {fmt.share(level)}", columns, caption)]


def _models(ranking: BacktestRanking) -> Table:
    entries, failures = (
        ranking.internals.entries,
        (~ranking.windows["ok"]).groupby(ranking.windows["method"]).sum(),
    )
    columns = [
        labels("Name", entries),
        labels("Model", (entry.model.label for entry in entries.values())),
        labels("Fitted by", (fmt.METHOD_NAMES[entry.method] for entry in entries.values())),
        column(
            "Failed refits", entries, lambda name: Cell(fmt.whole(failures[name]), flagged=failures[name] > 0)
        ),
    ]
    return Table("The models", columns, "Any other method is a baseline.")


KIND = Kind(BacktestRanking, _summary, _lead, _sections, _setting, record)
