"""One model's parameters, and the same parameters by every estimator."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cotail.inference.comparison.estimators import Estimators
from cotail.inference.fit import Fit
from cotail.inference.posterior.diagnostics import LARGEST_R_HAT, LEAST_ESS_BULK
from cotail.models.copulas.family import pair_labels
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Cell, Column, Matrix, Paragraph, Section, Table, column, labels
from cotail.reports.data_section import MOST_MATRIX_ASSETS
from cotail.reports.subject import Subject

_MOST_LISTED_ASSETS = 8
_MEANINGS = {
    "mu": "mu is the mean log return",
    "scale": "scale multiplies the standard law",
    "volatility.omega": "omega, alpha and beta are the constant, the weight of the last squared shock and "
    "the weight of the last variance",
    "volatility.gamma": "volatility.gamma is the extra weight of a fall",
    "volatility.decay": "decay is the weight of the last variance",
    "volatility.next": "volatility.next is the forecast for the period after the data",
    "nu": "nu counts degrees of freedom, and the fewer they are the heavier the tails",
    "copula.tau": "copula.tau is Kendall's tau",
}


def parameter_section(subject: Subject) -> Section | None:
    if not (fit := subject.fit):
        return None
    table, assets = fit.to_frame(), fit.returns.assets
    blocks: list[Block] = [Paragraph(_scope(subject, fit))]
    correlations = [f"copula.{name}" for name in pair_labels("rho", assets)]
    if not len(table):
        blocks.append(Paragraph("This model has no parameters."))
    elif len(assets) > _MOST_LISTED_ASSETS and correlations[0] in table.index:
        rest = table.drop(correlations)
        blocks += [_estimates(rest, fit)] if len(rest) else []
        blocks.append(_correlations(table.loc[correlations, "mean"], assets))
    else:
        blocks.append(_estimates(table, fit))
    return Section("parameters", "Parameters", blocks)


def _scope(subject: Subject, fit: Fit) -> str:
    model = fit._posterior.model
    text = f"The model: {subject.brief(model.label)}; {fmt.METHOD_NAMES[fit.method]}."
    if subject.risk_from_elsewhere:
        text += " The parameters and plots from here on are of this fit alone, unlike the risk figures."
    return text


def _estimates(table: pd.DataFrame, fit: Fit) -> Table:
    bayesian, interval = fit._posterior.bayesian, fit.interval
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
    if not fit._posterior.model.ranked:
        caption += " Returns are decimal fractions, so 0.01 is 1%."
    if meanings:
        caption += f" Here {'; '.join(meanings)}."
    return Table("Posterior" if bayesian else "Estimates", columns, caption)


def _correlations(means: pd.Series, assets: tuple[str, ...]) -> Matrix:
    matrix, (rows, columns) = np.eye(len(assets)), np.triu_indices(len(assets), 1)
    matrix[rows, columns] = matrix[columns, rows] = means
    most = MOST_MATRIX_ASSETS
    title = "The copula's correlations" + f", first {most} of {len(assets)} assets" * (len(assets) > most)
    caption = "Estimates only. Their intervals are in the output of cotail fit, and in Fit.to_frame()."
    return Matrix(title, assets[:most], matrix[:most, :most].tolist(), caption)


def estimator_section(subject: Subject) -> Section | None:
    if not (estimators := subject.find(Estimators)):
        return None
    table, methods = estimators.to_frame(), list(estimators.fits)
    # One precision for a row, so that the methods can be compared digit by digit.
    shows = [fmt.to_precision(error) for error in table[f"{methods[0]}_se"]]
    columns = [labels("Parameter", table.index)]
    for method in methods:
        rows = zip(shows, table[method], table[f"{method}_se"], strict=True)
        columns.append(Column(method, [Cell(show(value), f"± {show(error)}") for show, value, error in rows]))
    glossary = "; ".join(f"{method}: {fmt.METHOD_NAMES[method]}" for method in methods)
    caption = (
        "A posterior gives its mean and standard deviation, and the other methods an estimate and its "
        f"jackknife standard error. The methods are {glossary}."
    )
    return Section("estimators", "Estimators", [Table("The same model by each method", columns, caption)])
