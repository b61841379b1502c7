"""The same parameters by every estimator."""

from __future__ import annotations

import pandas as pd

from cotail.inference.comparison.estimators import Estimators
from cotail.reports import formats as fmt
from cotail.reports.blocks import Cell, Column, Table, labels
from cotail.reports.subject import Kind, Lead, Section, Subject
from cotail.reports.terminal import print_table


def _summary(estimators: Estimators) -> None:
    table = estimators.to_frame()
    cells = {
        method: [f"{value:.4g} ({error:.2g})" for value, error in table[[method, f"{method}_se"]].to_numpy()]
        for method in estimators.fits
    }
    print_table(
        pd.DataFrame(cells, table.index.rename("parameter")), f"{estimators.internals.title} (with errors)"
    )


def _lead(estimators: Estimators) -> Lead:
    methods = f"{fmt.counted(len(estimators.fits), 'method')}: {fmt.listed(list(estimators.fits))}"
    return Lead(
        "Estimators", ["The model ", estimators.internals.posterior.model.label, f" was fitted by {methods}."]
    )


def _sections(estimators: Estimators, subject: Subject) -> list[Section]:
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
    return [Section("estimators", "Estimators", [Table("The same model by each method", columns, caption)])]


KIND = Kind(Estimators, _summary, _lead, _sections)
