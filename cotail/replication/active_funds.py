"""Cherubini, Gobbi and Mulinacci: a fund's return as its benchmark's plus a strategy's, joined by a copula."""

from __future__ import annotations

from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

import cotail
from cotail.replication import unit_scale
from cotail.replication.active_funds_printed import (
    ESTIMATES,
    GRID,
    PARAMETERS,
    PERCENTILES,
    SHARES,
    densities,
    model,
    reproduce,
)
from cotail.replication.pictures import Figure, Panel, Table, band
from cotail.replication.study import Study
from cotail.replication.verdicts import decide, posterior

AUTHORS = "Cherubini, Gobbi and Mulinacci"
SETTINGS = (
    "The strategy is the fund's simple return less the benchmark's, and both are standardised; a normal benchmark, "
    "a t or non-central t strategy, the Frank, Gaussian and t copulas, and constant volatility; the paper's method "
    "is IFM at unit scale, and the posteriors are two-stage with free scales"
)
ROWS, QUICK_FUNDS, QUICK_ROWS, DRAWS = 2275, 1, 1000, 200
# The paper takes a t copula's ν of 7.6 for tail dependence, and one of 17 for none.
FEW_DEGREES = 10
_Z = 1.96


def run(study: Study) -> None:
    if not study.has_data:
        _simulate(study)
    benchmark, *funds = study.series("the benchmark first, and then the funds")
    study.note(f"The first series, {benchmark}, is the benchmark. All the others are funds.")
    if study.quick and len(funds) > QUICK_FUNDS:
        study.shorten(f"it studies only {', '.join(funds[:QUICK_FUNDS])} of the {len(funds)} funds")
        funds = funds[:QUICK_FUNDS]
    pairs = {fund: study.read(fund, [benchmark, fund], QUICK_ROWS) for fund in funds}
    standardised = {fund: _standardised(returns) for fund, returns in pairs.items()}
    estimates: dict[str, list[pd.DataFrame]] = {marginal: [] for marginal in PARAMETERS}
    percentiles, panels = [], []
    # The printed funds are set beside the first four, though they are other funds.
    for fund, printed in zip_longest(funds, list(PERCENTILES)[: len(funds)]):
        for marginal, tables in estimates.items():
            table, fit = _estimate(study, fund, printed, standardised[fund], marginal)
            tables.append(table)
        table, panel = _distribution(fund, printed, model(estimates["nct"][-1]["paper_method"]), fit)
        percentiles.append(table)
        panels.append(panel)
    caption = (
        "The paper's method holds the strategy's scale at 1 and its location at 0. The posterior frees both, so "
        "its ν is not the same quantity, and its delta is skew and not a mean. The column at free scale is IFM for "
        "the posterior's model. Errors are by the jackknife."
    )
    for number, (marginal, tables) in enumerate(estimates.items(), 1):
        title = f"Table {number}: estimates with a {'non-central t' if marginal == 'nct' else 't'} strategy"
        study.show(Table(f"table-{number}", title, pd.concat(tables, ignore_index=True), caption))
    caption = (
        "From Table 2's model with the t copula. As in the paper, the fund is the sum of two separately "
        "standardised returns, so these are not the percentiles of any fund's own return."
    )
    study.show(Table("table-3", "Table 3: percentiles", pd.concat(percentiles, ignore_index=True), caption))
    study.show(Figure("Figures 7 to 10: densities", panels, "The lines are by the paper's method."))
    _judge(
        study,
        pd.concat(estimates["nct"]).set_index(["model", "parameter"]).sort_index(),
        _weights(study, pairs),
    )
    reproduce(study)


def _simulate(study: Study) -> None:
    random = study.random("data")
    u = random.uniform(size=ROWS)
    columns = {"simulated benchmark": (x := 0.01 * cotail.marginal("normal").ppf(u))}
    for fund, (values, _) in ESTIMATES["nct"].items():
        _, strategy, copula = model(values)
        v = copula.conditional_ppf(np.column_stack([u, random.uniform(size=ROWS)]))
        columns[f"simulated {fund}"] = x + 0.003 * strategy.ppf(v)
    study.stand_in(
        cotail.Returns(np.log1p(pd.DataFrame(columns))),
        "simulated",
        "returns simulated from the paper's Table 2",
        "No data were given, so the returns are simulated, and the findings say nothing of any fund. The paper "
        "prints no scales; 1% for the benchmark and 0.3% for each strategy are assumed.",
    )


def _standardised(returns: cotail.Returns) -> cotail.Returns:
    x, z = np.expm1(returns.values.T)
    both = pd.DataFrame({"benchmark": x, "strategy": z - x}, returns.frame.index)
    if both.std().min() <= 1e-9 * z.std():
        raise cotail.InputError(
            f"{returns.assets[0]} is constant, or {returns.assets[1]} differs from it by a constant, so there is "
            "no law to fit. Leave the series out with --columns."
        )
    return cotail.Returns((both - both.mean()) / both.std())


def _estimate(
    study: Study, fund: str, printed: str | None, returns: cotail.Returns, marginal: str
) -> tuple[pd.DataFrame, cotail.Fit]:
    """One fund's rows of Table 1 or 2, and its posterior under the t copula."""
    label, x, y = f"{fund}'s {marginal} strategy", *returns.values.T
    own = unit_scale.estimate(x, y, marginal)
    for flags, remark, report in (
        (~own["converged"], "did not converge", study.fail),
        (own["edge"], "is at the edge of its range", study.warn),
    ):
        if names := ", ".join(" ".join(key) for key in own.index[flags]):
            text = f"The paper's estimate of {names} {remark}, so it and its error mean little."
            report(f"{label}: {text}")
    free, posteriors = {}, {}
    for copula in unit_scale.COPULAS:
        chosen = cotail.Model(("normal", marginal), copula, "constant")
        point, fit = (
            study.fit(f"{label} with the {copula} copula", chosen, returns, m) for m in ("ifm", "two-stage")
        )
        # The strategy's marginal is the same under every copula.
        for key in (f"{copula} copula", "strategy"):
            free[key], posteriors[key] = point.to_frame(), fit.to_frame()
    blank = [np.nan] * len(PARAMETERS[marginal])
    rows = []
    for (part, name), value, error in zip(
        PARAMETERS[marginal], *ESTIMATES[marginal].get(printed or "", (blank, blank)), strict=True
    ):
        key = f"{part.split()[-1]}.{name}"
        rows.append(
            {"fund": fund, "model": part, "parameter": name, "printed_for": printed}
            | {"printed": value, "printed_se": error, "paper_method": own.loc[(part, name), "estimate"]}
            | {"paper_method_se": own.loc[(part, name), "se"], "at_free_scale": free[part].loc[key, "mean"]}
            | posterior(posteriors[part].loc[key])
        )
    return pd.DataFrame(rows), fit


def _distribution(fund: str, printed: str | None, laws: Any, fit: cotail.Fit) -> tuple[pd.DataFrame, Panel]:
    draws = fit.laws(DRAWS)
    sums, rows = [cotail.convolution(*own) for own in draws], []
    parts = {"strategy": (laws[1], [own[1] for own in draws]), "fund": (cotail.convolution(*laws), sums)}
    for k, (name, (law, by_draw)) in enumerate(parts.items()):
        middle, lower, upper = np.quantile([own.ppf(SHARES) for own in by_draw], [0.5, 0.05, 0.95], axis=0)
        columns: dict[str, Any] = {
            "fund": fund,
            "of": name,
            "percentile": [f"{100 * share:g}%" for share in SHARES],
        }
        columns |= {"printed_for": printed, "printed": PERCENTILES[printed][k] if printed else np.nan}
        ends = {"posterior": middle, "posterior_lower": lower, "posterior_upper": upper}
        rows.append(pd.DataFrame(columns | {"paper_method": law.ppf(SHARES)} | ends))
    panel, x = densities(fund, laws), GRID[::2]
    marks = [*panel.marks, band("Posterior of X + Y", x, np.array([own.pdf(x) for own in sums[::4]]))]
    return pd.concat(rows), Panel(fund, panel.x_label, panel.y_label, marks)


def _weights(study: Study, pairs: dict[str, cotail.Returns]) -> pd.DataFrame:
    # Without a filter, turbulence can pass for timing. The simulated returns have none for a filter to find.
    volatility, rows = "garch" if study.has_data else "constant", []
    choices: dict[str, Any] = {
        "marginal": "t",
        "copula": "gaussian",
        "volatility": volatility,
        "method": "joint",
    }
    for k, (fund, returns) in enumerate(pairs.items(), 1):
        found = cotail.fund(
            returns,
            fund,
            benchmark=returns.assets[0],
            **choices,
            **study.sampling,
            **study.running(f"fund-{k}"),
        )
        rows.append(study.keep(f"{fund}'s hypotheses", found).to_frame())
    columns = ["fund", "passive", "picking", "timing", "alpha", "alpha_lower", "alpha_upper"]
    table = pd.concat(rows, ignore_index=True)[columns]
    caption = (
        f"Posterior probabilities from cotail fund, with t noise and {volatility} volatility, and the strategy's "
        "mean return per period. The paper reads any dependence as timing, but a beta other than 1 makes it too; "
        "here timing is a bend in the fund's response. The paper's standardising also takes away the mean that "
        "stock picking would show in."
    )
    study.show(Table("hypotheses", "Section 2: passive, picking or timing", table, caption, percent=True))
    return table


def _judge(study: Study, table: pd.DataFrame, weights: pd.DataFrame) -> None:
    rho, nu, delta = (
        table.loc[[key]] for key in (("t copula", "rho"), ("t copula", "nu"), ("strategy", "delta"))
    )

    def conclude(claim: str, most: bool, classical: pd.Series, yes: pd.Series, no: pd.Series) -> None:
        count = len(classical)
        needed = count // 2 + 1 if most else count
        evidence = (
            f"Of {count} fund(s) it is so for {classical.sum()} by the paper's method. The posterior says so for "
            f"{yes.sum()}, and the opposite for {no.sum()}."
        )
        bayesian = decide(yes.sum() >= needed, count - no.sum() < needed)
        study.conclude(claim, evidence, decide(classical.sum() >= needed), bayesian)

    dependent = rho["paper_method"].abs() > _Z * rho["paper_method_se"]
    positive, negative = rho["posterior_lower"] > 0, rho["posterior_upper"] < 0
    never = pd.Series(False, rho.index)
    conclude("Every strategy depends on its benchmark", False, dependent, positive | negative, never)
    conclude("Most strategies move against the benchmark", True, rho["paper_method"] < 0, negative, positive)
    few = (
        nu["paper_method"] < FEW_DEGREES,
        nu["posterior_upper"] < FEW_DEGREES,
        nu["posterior_lower"] > FEW_DEGREES,
    )
    conclude(f"Most funds show tail dependence (the t copula's ν is below {FEW_DEGREES})", True, *few)
    conclude(
        "Every fund times the market", False, dependent, weights["timing"] > 0.9, weights["timing"] < 0.1
    )
    central = delta["paper_method"].abs() <= _Z * delta["paper_method_se"]
    # A timer may pick stocks too, so a low weight on picking alone would not clear a fund.
    unskilled = (weights["passive"] > 0.5) | (weights["alpha_lower"] * weights["alpha_upper"] <= 0)
    picker = ~unskilled & (weights["picking"] > 0.9)
    conclude("No fund shows stock picking", False, central, unskilled, picker)
