"""Whether the model describes the data, and whether its numbers were computed reliably."""

from __future__ import annotations

import math

import pandas as pd

from cotail.inference.checking.checks import SIGNIFICANCE, Checks
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.comparison.estimators import Estimators
from cotail.inference.comparison.importance import LARGEST_K
from cotail.inference.pairs.result import Pairs
from cotail.inference.posterior.diagnostics import LARGEST_R_HAT, LEAST_ESS_BULK, LEAST_ESS_TAIL, Diagnostics
from cotail.inference.risk.result import Risk
from cotail.reports import formats as fmt
from cotail.reports.blocks import (
    Block,
    Bullets,
    Cell,
    Column,
    Notice,
    Paragraph,
    Section,
    Table,
    column,
    labels,
)
from cotail.reports.pairs_section import quadrature_paragraph
from cotail.reports.subject import Subject
from cotail.reports.summary import verdict


def checks_section(subject: Subject) -> Section | None:
    if not (checks := subject.find(Checks)):
        return None
    blocks: list[Block] = [
        Paragraph(
            f"The model checked: {subject.brief(checks._label)}. Each p is the chance of a misfit this "
            f"large if the model were right; one of {SIGNIFICANCE} or less is marked as a rejection. To "
            "pass is no proof, least of all with few rows."
        ),
        verdict(checks),
    ]
    blocks += [_tests(checks)] if len(checks.marginals) or len(checks.copula) else []
    for table, make in (
        (checks.tail_counts, _tail_counts),
        (checks.future, _future),
        (checks.priors, _priors),
    ):
        blocks += [make(table)] if len(table) else []
    return Section("checks", "Checks", blocks)


def _p(value: float) -> Cell:
    return Cell("not run" if math.isnan(value) else fmt.p_value(value), flagged=value <= SIGNIFICANCE)


def _tests(checks: Checks) -> Table:
    rows = [(f"{r.asset} ({r.marginal})", "Anderson-Darling", r) for r in checks.marginals.itertuples()]
    rows += [(f"{r.copula} copula", "Cramér-von Mises", r) for r in checks.copula.itertuples()]
    parts, tests, results = zip(*rows, strict=True)
    columns = [
        labels("Part", parts),
        labels("Test", tests),
        column("Statistic", (r.statistic for r in results), fmt.significant),
        column("Bootstrap samples", (r.replications for r in results), fmt.whole),
        column("p", (r.p_value for r in results), _p),
    ]
    caption = (
        "Anderson-Darling tests a marginal, with weight on its tails. Cramér-von Mises tests the copula, "
        "through the Rosenblatt transform of the ranks. Each bootstrap sample is fitted anew, so p allows "
        "for fitted parameters; it cannot fall below 1 / (samples + 1)."
    )
    return Table("Goodness of fit", columns, caption)


def _tail_counts(table: pd.DataFrame) -> Table:
    rows = list(table.itertuples())
    columns = [
        labels(
            "Both in their",
            (f"{'worst' if r.tail == 'lower' else 'best'} {fmt.share(r.share)}" for r in rows),
        ),
        column("Observed", table["observed"], fmt.tenths),
        column("Expected", table["expected"], fmt.tenths),
        column("90% range", rows, lambda r: fmt.between(r.expected_lower, r.expected_upper, fmt.tenths)),
        column("p", table["p_value"], _p),
    ]
    caption = (
        "The number of rows on which two assets were extreme together, averaged over pairs, beside the "
        "same count in data sets simulated from the fitted model."
    )
    return Table("Joint extremes", columns, caption)


def _future(table: pd.DataFrame) -> Table:
    columns = [
        labels("Rows", (f"the last {rows:,}" for rows in table["rows"])),
        column("From the past alone", table["elpd_lfo"], fmt.tenths),
        column("By LOO", table["elpd_loo"], fmt.tenths),
        column("Difference", table["difference"], fmt.tenths),
        column("Standard error", table["se"], fmt.tenths),
        column("Fits needed", table["fits"], fmt.whole),
    ]
    caption = (
        "Log predictive densities. LOO learns from later rows too, so a small negative difference is "
        "usual; a large one suggests that the parameters drift."
    )
    return Table("Leave-future-out", columns, caption)


def _change(value: float) -> str:
    return "+" * (round(100 * value, 1) > 0) + fmt.fixed(100 * value, 1, "%")


def _priors(table: pd.DataFrame) -> Table:
    show, level = fmt.percent_like(table["var"]), fmt.share(table["level"].iloc[0])
    columns = [
        labels("Prior", table["prior"]),
        column(f"{level} VaR", table["var"], show),
        column("Relative change", table["var_change"], _change),
        column(f"{level} ES", table["es"], show),
        column("Relative change", table["es_change"], _change),
        column("Pareto k", table["pareto_k"], lambda k: Cell(fmt.fixed(k), flagged=k > LARGEST_K)),
    ]
    caption = (
        "One run of scenarios, reweighted as other priors would have it, for the checked portfolio at its "
        "shortest horizon. It may differ from the run behind the risk table by Monte Carlo error. Small "
        "changes mean that the data, not the prior, settle the figures."
    )
    return Table("Sensitivity to the prior", columns, caption)


def _judged(subject: Subject) -> dict[str, Diagnostics]:
    comparison, estimators = subject.find(Comparison), subject.find(Estimators)
    risk = subject.find(Risk)
    found = (
        {f"{method} posterior": fit.diagnostics for method, fit in estimators.fits.items()}
        if estimators
        else {}
    )
    if subject.fit:
        found["The fitted model"] = subject.fit.diagnostics
    if risk and subject.risk_from_elsewhere:
        found["Worst behind the risk figures"] = risk.diagnostics
    if comparison and (len(comparison.fits) > 1 or len(comparison.marginals)):
        found["Worst of all the candidates"] = comparison.diagnostics
    found = found or {type(result).__name__: result.diagnostics for result in subject.given}
    return {name: diagnostics for name, diagnostics in found.items() if not math.isnan(diagnostics.r_hat)}


def diagnostics_section(subject: Subject) -> Section:
    problems = list(dict.fromkeys(text for result in subject.given for text in result.diagnostics.problems))
    outcome = (
        Notice("failed", "What failed", problems) if problems else Notice("passed", "No diagnostic failed.")
    )
    if not (judged := _judged(subject)):
        text = "No sampler was run, so there are no chains to judge."
        opening = quadrature_paragraph(pairs) if (pairs := subject.find(Pairs)) else Paragraph(text)
        return Section("diagnostics", "Diagnostics", [opening, outcome])
    found = list(judged.values())
    columns = [
        labels("Fit", judged),
        Column(
            "Largest R-hat", [Cell(fmt.fixed(d.r_hat, 3), flagged=d.r_hat > LARGEST_R_HAT) for d in found]
        ),
        Column(
            "Least ESS", [Cell(fmt.whole(d.ess_bulk), flagged=d.ess_bulk < LEAST_ESS_BULK) for d in found]
        ),
        Column(
            "Least tail ESS",
            [Cell(fmt.whole(d.ess_tail), flagged=d.ess_tail < LEAST_ESS_TAIL) for d in found],
        ),
        Column("Divergences", [Cell(fmt.whole(d.divergences), flagged=d.divergences > 0) for d in found]),
    ]
    blocks: list[Block] = [
        Paragraph(
            "The posterior is found by drawing many plausible sets of parameters, in independent runs called "
            "chains. These figures say whether that computation worked, not whether the model is right."
        ),
        outcome,
        Table("The worst figure over all sampled parameters", columns),
        Bullets(
            [
                f"R-hat compares the chains. At 1 they agree; above {LARGEST_R_HAT} they have not settled "
                "on one answer.",
                "The effective sample size (ESS) is how many independent draws the chains are worth. "
                f"Estimates need {LEAST_ESS_BULK}, and the ends of intervals a tail ESS of "
                f"{LEAST_ESS_TAIL}. More draws raise it.",
                "A divergence is a step on which the sampler lost its way, and may have missed part of the "
                "posterior. There should be none.",
            ]
        ),
    ]
    return Section("diagnostics", "Sampler diagnostics", blocks)
