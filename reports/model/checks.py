"""Whether the model describes the data."""

from __future__ import annotations

import math

import pandas as pd

from cotail.inference.checking.checks import SIGNIFICANCE, Checks
from cotail.inference.comparison.importance import LARGEST_K
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Cell, Notice, Paragraph, Table, column, labels
from cotail.reports.repeats import once
from cotail.reports.subject import Kind, Lead, Section, Subject
from cotail.reports.terminal import print_notes, print_table


def _summary(checks: Checks) -> None:
    print_table(checks.to_frame(), checks.internals.title, formats={"p_value": ".3f"})
    if len(checks.future):
        print_table(checks.future, "Leave-future-out beside LOO, on the last rows")
    if len(checks.priors):
        formats = {"var": ".2%", "es": ".2%", "var_change": "+.1%", "es_change": "+.1%", "pareto_k": ".2f"}
        print_table(checks.priors, "VaR and ES under other priors", formats=formats)
    print_notes([checks.verdict, *checks.findings])


def verdict(checks: Checks, best_of: int = 1) -> Notice:
    findings = once(checks.findings)
    if not checks.fits_badly or checks.matters_for_book is False:
        return Notice("caution" if findings else "passed", checks.verdict, findings)
    opening = f"Even the best of the {best_of} models falls short. " if best_of > 1 else ""
    return Notice("failed", opening + checks.verdict, findings)


def _lead(checks: Checks) -> Lead:
    outcome = "fits the data badly in some respects" if checks.fits_badly else "is rejected by no test"
    where = {
        True: ", and that matters for this book",
        False: ", but not where it matters for this book",
        None: "",
    }
    ending = where[checks.matters_for_book] * checks.fits_badly + "."
    return Lead("Model checks", [f"The model ({checks.internals.posterior.model.label}) ", outcome, ending])


def _sections(checks: Checks, subject: Subject) -> list[Section]:
    label = subject.brief(checks.internals.posterior.model.label)
    blocks: list[Block] = [
        Paragraph(
            f"The model checked: {label}. Each p is the chance of a misfit this "
            f"large if the model were right; one of {SIGNIFICANCE} or less is marked as a rejection. To "
            "pass is no proof, least of all with few rows."
        ),
    ]
    # Without a risk figure to doubt, the verdict opens the page.
    blocks += [verdict(checks)] if subject.risk_models else []
    blocks += [_tests(checks)] if len(checks.marginals) or len(checks.copula) else []
    for table, make in (
        (checks.marginals, _sides),
        (checks.autocorrelation, _autocorrelation),
        (checks.tail_counts, _tail_counts),
        (checks.future, _future),
    ):
        blocks += [make(table)] if len(table) else []
    blocks += [_priors(checks)] if len(checks.priors) else []
    return [Section("checks", "Checks", blocks, aside=fmt.counted(len(checks.findings), "finding"))]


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


def _sides(table: pd.DataFrame) -> Table:
    columns = [column(f"p of its {moves}", table[f"p_{moves}"], _p) for moves in ("falls", "rises")]
    caption = (
        "The same test on each side of the median alone. It shows where a misfit lies, and rejects no model."
    )
    return Table("Each side of the marginals", [labels("Asset", table["asset"]), *columns], caption)


def _autocorrelation(table: pd.DataFrame) -> Table:
    columns = [
        labels("Asset", table["asset"]),
        labels("Of", table["of"]),
        labels("Clearest lags", table["lags"]),
        column("Correlation", table["correlation"], fmt.fixed),
        column("z", table["statistic"], fmt.tenths),
        column("p", table["p_value"], _p),
    ]
    caption = (
        "Rank correlations with earlier rows. In the residuals they make risk over several periods wrong; in "
        "the squares they are changes of volatility that the model misses. Each p allows for all the assets "
        "and lags that were tried."
    )
    return Table("Autocorrelation", columns, caption)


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
    return "+" * (round(100 * value, 1) > 0) + fmt.percent(value)


def _priors(checks: Checks) -> Table:
    table, request = checks.priors, checks.internals.request
    span = fmt.counted(request.horizons[0], checks.internals.posterior.model.returns.period)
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
        f"Over {span}, for {fmt.holdings(request.portfolio.to_dict(), 12)}. Each row reweights the same scenarios as "
        "another prior would have it. Small changes mean that the data, not the prior, settle the figures."
    )
    return Table("Sensitivity to the prior", columns, caption)


KIND = Kind(Checks, _summary, _lead, _sections, about_model=True)
