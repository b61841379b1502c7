"""One model's parameters, followed by its marginals and its copula drawn against the data."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cotail.inference.fit import Fit
from cotail.inference.posterior.diagnostics import LARGEST_R_HAT, LEAST_ESS_BULK
from cotail.models.copulas.family import pair_labels
from cotail.reports import formats as fmt
from cotail.reports.blocks import (
    Block,
    Cell,
    Column,
    HeatMap,
    Paragraph,
    Table,
    column,
    correlation_map,
    labels,
)
from cotail.reports.data import MOST_MATRIX_ASSETS
from cotail.reports.model.dependence import dependence_section
from cotail.reports.model.marginals import marginal_section
from cotail.reports.subject import Kind, Lead, Section, Subject, noun
from cotail.reports.terminal import print_notes, print_table

_MOST_LISTED_ASSETS = 8
_MEANINGS = {
    "mu": "mu is the mean log return",
    "scale": "scale multiplies the standard law",
    "volatility.next": "volatility.next is the forecast for the period after the data",
    "volatility.persistence": "volatility.persistence is the share of a rise in volatility that lasts one more period",
    "volatility.range_share": "volatility.range_share is the share of each shock that is taken from the high and low",
    "copula.a": "copula.rho is the long-run correlation, copula.a the weight of the last row in the next correlation, "
    "and copula.b that of the last correlation",
    "nu": "nu counts degrees of freedom, and the fewer they are the heavier the tails",
    "nu_lower": "nu_lower and nu_upper count degrees of freedom for falls and rises; fewer make a heavier tail",
    "copula.tau": "copula.tau is Kendall's tau",
}


def _summary(fit: Fit) -> None:
    table = fit.to_frame()
    shown = table[["mean", "sd"]].assign(**{f"{fit.interval:.0%} interval": fmt.spans(table, "", ".4g")})
    if table["r_hat"].notna().any():
        shown = shown.assign(**{"ESS": table["ess_bulk"], "R-hat": table["r_hat"]})
    else:
        shown = shown.rename(columns={"mean": "estimate", "sd": "error"})
    print_table(shown.rename_axis("parameter"), fit.internals.title, formats={"ESS": ",.0f", "R-hat": ".3f"})
    if fit.internals.posterior.model.vine:
        from cotail.reports.model.vine import print_vine

        print_vine(fit)
    if table["r_hat"].notna().any():
        shared: dict[str, dict[str, str]] = {}
        for name, prior in fit.priors.items():
            stem = name.partition("[")[0] if name.startswith("copula.") else name.rpartition(".")[2]
            shared.setdefault(stem, {})[name] = prior
        texts = []
        for stem, priors in shared.items():
            laws = list(dict.fromkeys(priors.values()))
            texts.append(f"{stem} ~ {laws[0] if len(laws) == 1 else 'various (see --json)'}")
        print_notes([f"Priors: {'; '.join(texts)}."])


def _lead(fit: Fit) -> Lead:
    ending = f" was fitted to {len(fit.returns):,} rows ({fmt.METHOD_NAMES[fit.method]})."
    return Lead("Fitted model", ["The model ", fit.internals.posterior.model.label, ending])


def _sections(fit: Fit, subject: Subject) -> list[Section]:
    sections = [_parameters(fit, subject)]
    sections += [] if fit.internals.posterior.model.ranked else [marginal_section(fit, subject)]
    return sections + ([dependence_section(fit)] if len(fit.returns.assets) > 1 else [])


def _parameters(fit: Fit, subject: Subject) -> Section:
    table, assets = fit.to_frame(), fit.returns.assets
    blocks: list[Block] = [Paragraph(_scope(subject, fit))]
    correlations = [f"copula.{name}" for name in pair_labels("rho", assets)]
    if not len(table):
        blocks.append(Paragraph("This model has no parameters."))
    elif len(assets) > _MOST_LISTED_ASSETS and set(correlations) <= set(table.index):
        rest = table.drop(correlations)
        blocks += [_estimates(rest, fit)] if len(rest) else []
        blocks.append(_correlations(table.loc[correlations, "mean"], assets))
    else:
        blocks.append(_estimates(table, fit))
    return Section("parameters", "Parameters", blocks)


def _scope(subject: Subject, fit: Fit) -> str:
    model = fit.internals.posterior.model
    text = f"The model: {subject.brief(model.label)}; {fmt.METHOD_NAMES[fit.method]}."
    if others := [noun(result) for group in subject.sources[1:] for result in group]:
        text += (
            f" The parameters and plots from here on are of this fit alone, unlike the {fmt.listed(others)}."
        )
    return text


def _estimates(table: pd.DataFrame, fit: Fit) -> Table:
    bayesian, interval = fit.internals.posterior.bayesian, fit.interval
    shows = [fmt.to_precision(sd) for sd in table["sd"]]
    rows = list(zip(shows, table.itertuples(), strict=True))
    columns = [
        labels("Parameter", table.index),
        Column("Mean" if bayesian else "Estimate", [Cell(show(row.mean)) for show, row in rows]),
        Column(
            "Standard " + ("deviation" if bayesian else "error"), [Cell(show(row.sd)) for show, row in rows]
        ),
        Column(
            f"{fmt.share(interval)} interval", [Cell(fmt.between(r.lower, r.upper, show)) for show, r in rows]
        ),
    ]
    if bayesian:
        columns.insert(2, Column("Median", [Cell(show(row.median)) for show, row in rows]))
        columns += [
            column("ESS", table["ess_bulk"], lambda v: Cell(fmt.whole(v), flagged=v < LEAST_ESS_BULK)),
            column("R-hat", table["r_hat"], lambda v: Cell(fmt.fixed(v, 3), flagged=v > LARGEST_R_HAT)),
        ]
    meanings = [
        text for key, text in _MEANINGS.items() if any(f".{n}".endswith(f".{key}") for n in table.index)
    ]
    caption = f"Each interval is a {fmt.interval_name(interval, fit.method)}."
    if not fit.internals.posterior.model.ranked:
        words = fit.internals.posterior.model.volatility.description
        caption += f" Returns are decimal fractions, so 0.01 is 1%. {words}"
    if meanings:
        caption += f" Here {'; '.join(meanings)}."
    return Table("Posterior" if bayesian else "Estimates", columns, caption)


def _correlations(means: pd.Series, assets: tuple[str, ...]) -> HeatMap:
    matrix, (rows, columns) = np.eye(len(assets)), np.triu_indices(len(assets), 1)
    matrix[rows, columns] = matrix[columns, rows] = means
    most = MOST_MATRIX_ASSETS
    title = "The copula's correlations" + f", first {most} of {len(assets)} assets" * (len(assets) > most)
    caption = "Estimates only. Their intervals are in the output of cotail fit, and in Fit.to_frame()."
    return correlation_map(title, assets[:most], matrix[:most, :most], caption)


KIND = Kind(Fit, _summary, _lead, _sections, about_model=True)
