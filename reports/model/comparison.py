"""The compared models, best first."""

from __future__ import annotations

import pandas as pd

from cotail.inference.comparison.comparison import Comparison
from cotail.inference.comparison.importance import LARGEST_K
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Bullets, Cell, Column, Notice, Paragraph, Table, column, labels
from cotail.reports.repeats import once
from cotail.reports.subject import Kind, Lead, Section, Subject
from cotail.reports.terminal import print_table

_CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "hqic": "HQIC"}


def print_ranking(comparison: Comparison) -> None:
    names = {
        "elpd_loo": "LOO",
        "elpd_diff": "behind",
        "se_diff": "±",
        "weight": "weight",
        "elpd_waic": "WAIC",
    }
    names |= {"elpd_lfo": "LFO", "aic": "AIC", "bic": "BIC"}
    table = comparison.to_frame()
    several = table["volatility"].nunique() > 1
    parts = ["marginal", "copula", *["volatility"] * several]
    shown = table[[*parts, *(name for name in names if name in table)]].dropna(axis=1, how="all")
    if not table["diagnostics_ok"].all():
        shown["diagnostics"] = table["diagnostics_ok"].map({True: "passed", False: "FAILED"})
    formats = dict.fromkeys(names.values(), ",.1f") | {"weight": ".2f"}
    title = comparison.internals.title + f"; {comparison.best.model.volatility} volatility" * (not several)
    print_table(shown.rename(columns=names), title, formats=formats)


def _lead(comparison: Comparison) -> Lead:
    table, best = comparison.to_frame(), comparison.best.internals.posterior
    if len(table) == 1:
        return Lead("Model comparison", ["The only model fitted is ", best.model.label, "."])
    if best.bayesian:
        gap, error = -table["elpd_diff"].iloc[1], table["se_diff"].iloc[1]
        margin = f"{fmt.tenths(gap)} ± {fmt.tenths(error)} points of LOO"
        margin += ", too little to tell the two apart" if gap <= 2 * error else ""
    else:
        margin = f"{fmt.tenths(table['aic'].iloc[1] - table['aic'].iloc[0])} points of AIC"
    ending = f", which leads the next by {margin}."
    return Lead("Model comparison", [f"The best of {len(table)} models is ", best.model.label, ending])


def _sections(comparison: Comparison, subject: Subject) -> list[Section]:
    table, bayesian = comparison.to_frame(), comparison.best.internals.posterior.bayesian
    parts = [part for part in ("marginal", "copula", "volatility") if table[part].nunique() > 1]
    parts = parts or ["copula" if len(comparison.best.returns.assets) > 1 else "marginal"]
    names = [_names(table, part, flag=part == parts[-1]) for part in parts]
    intro = (
        "Models are ranked by how well they predict each row when that row is left out of the fit (LOO)."
        if bayesian
        else "Point estimates have no posterior, so the models are ranked by AIC."
    )
    intro += f" The best: {subject.brief(comparison.best.internals.posterior.model.label)}."
    if subject.refitted:
        method = fmt.METHOD_NAMES[comparison.best.method]
        intro += f" The scores are of each model's {method}, which serves for this ranking only."
    blocks: list[Block] = [Paragraph(intro)]
    blocks += [_predictive(table, names)] if bayesian else []
    blocks += [_criteria(table, names)]
    blocks += [_marginals(comparison.marginals, bayesian)] if len(comparison.marginals) else []
    blocks += [_unsampled(comparison.unsampled, subject)] if len(comparison.unsampled) else []
    warnings, notes = subject.remarks(lambda own: own.warnings)[1], subject.remarks(lambda own: own.notes)[1]
    if warnings:
        blocks.insert(1, Notice("caution", "About the ranking", list(map(subject.brief, once(warnings)))))
    blocks += [Bullets(notes)] if notes else []
    aside = fmt.counted(len(once(warnings)), "warning") if warnings else ""
    return [Section("ranking", "Model ranking", blocks, aside=aside)]


def _names(table: pd.DataFrame, part: str, flag: bool) -> Column:
    cells = [
        Cell(name) if ok or not flag else Cell(name, "diagnostics failed", flagged=True)
        for name, ok in zip(table[part], table["diagnostics_ok"], strict=True)
    ]
    return Column(part.capitalize(), cells, numeric=False)


def _with_error(title: str, values: pd.Series, errors: pd.Series) -> Column:
    return Column(
        title,
        [
            Cell(fmt.tenths(value), f"± {fmt.tenths(error)}" if error > 0 else "best" * (value == 0))
            for value, error in zip(values, errors, strict=True)
        ],
    )


def _pareto(table: pd.DataFrame) -> Column:
    cells = []
    for row in table.itertuples():
        asides = [f"{row.high_pareto_k} high"] * bool(row.high_pareto_k)
        asides += [f"{row.refitted_rows} refitted"] * bool(row.refitted_rows)
        cells.append(Cell(fmt.fixed(row.pareto_k_max), ", ".join(asides), flagged=row.high_pareto_k > 0))
    return Column("Largest Pareto k", cells)


def _loo_columns(table: pd.DataFrame) -> list[Column]:
    return [
        _with_error("LOO", table["elpd_loo"], table["se_loo"]),
        _with_error("Against the best", table["elpd_diff"], table["se_diff"]),
        column("Stacking weight", table["weight"], fmt.fixed),
        # Scores from Laplace's approximation have none.
        *[_pareto(table)] * bool(table["pareto_k_max"].notna().any()),
    ]


def _predictive(table: pd.DataFrame, names: list[Column]) -> Table:
    columns = [*names, *_loo_columns(table), _with_error("WAIC", table["elpd_waic"], table["se_waic"])]
    if "elpd_lfo" in table:
        columns.append(_with_error("Leave-future-out", table["elpd_lfo"], table["se_lfo"]))
    caption = (
        "Log predictive densities, each with its standard error. A gap to the best of under two of its own "
        "errors could be chance. The stacking weights give the mixture of models that predicts best."
    )
    if table["pareto_k_max"].notna().any():
        caption += f" With a Pareto k above {LARGEST_K}, some rows are so influential that LOO and WAIC are unreliable."
    return Table("Predictive scores: higher is better", columns, caption)


def _least_in_bold(title: str, values: pd.Series) -> Column:
    return column(title, values, lambda value: Cell(fmt.tenths(value), strong=value == values.min()))


def _criteria(table: pd.DataFrame, names: list[Column]) -> Table:
    columns = [
        *names,
        column("Parameters", table["parameters"], fmt.whole),
        column("Greatest log likelihood", table["max_log_likelihood"], fmt.tenths),
        *(_least_in_bold(title, table[name]) for name, title in _CRITERIA.items()),
    ]
    caption = "Each charges the maximised likelihood a different price per parameter. Its choice is in bold."
    return Table("Information criteria: lower is better", columns, caption)


def _volatilities(table: pd.DataFrame) -> list[Column]:
    return [labels("Volatility", table["volatility"])] if table["volatility"].nunique() > 1 else []


def _marginals(table: pd.DataFrame, bayesian: bool) -> Table:
    columns = [
        labels("Asset", table["asset"].mask(table[["asset", "volatility"]].duplicated(), "")),
        *_volatilities(table),
        _names(table, "marginal", True),
    ]
    columns += _loo_columns(table) if bayesian else []
    columns += [column(_CRITERIA[name], table[name], fmt.tenths) for name in ("aic", "bic")]
    caption = (
        "Each asset was first fitted alone. Its best marginal, listed first, went into the models above, unless "
        "a note says otherwise."
    )
    return Table("Each asset's marginal", columns, caption)


def _unsampled(table: pd.DataFrame, subject: Subject) -> Table:
    alone = table["asset"].notna()
    columns = [
        labels("Fitted to", table["asset"].where(alone, "all the data")),
        labels("Marginal", map(subject.brief, table["marginal"])),
        labels("Copula", table["copula"].mask(alone, "")),
        *_volatilities(table),
        _with_error("Against the best", -table["behind"], table["se"]),
    ]
    caption = (
        "Each is scored by its greatest log likelihood less its number of parameters, which is close to LOO. "
        "These were too far behind for sampling to make them the best."
    )
    return Table("Candidates that were not sampled", columns, caption)


KIND = Kind(Comparison, print_ranking, _lead, _sections, about_model=True)
