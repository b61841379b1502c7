"""The top of a page: the answer in a sentence, and every reason to doubt it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from cotail.inference.backtest.result import Backtest
from cotail.inference.checking.checks import Checks
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.comparison.estimators import Estimators
from cotail.inference.decisions.stress import Stress
from cotail.inference.fit import Fit
from cotail.inference.risk.result import Risk
from cotail.models.returns import Returns
from cotail.reports import formats as fmt
from cotail.reports.allocation_section import allocation_lead
from cotail.reports.backtest_section import backtest_lead
from cotail.reports.blocks import Facts, Lead, Notice
from cotail.reports.contributions_section import contributions_lead
from cotail.reports.decision_blocks import holdings
from cotail.reports.fund_of_funds_section import fund_of_funds_lead
from cotail.reports.fund_section import fund_lead
from cotail.reports.grid_section import grid_lead
from cotail.reports.hedge_section import hedge_lead
from cotail.reports.pairs_section import pairs_lead
from cotail.reports.replication_section import replication_lead
from cotail.reports.stress_section import stress_lead
from cotail.reports.subject import Subject


def _risk_lead(subject: Subject) -> Lead | None:
    if not (risk := subject.find(Risk)):
        return None
    table = risk.to_frame()
    row = table[table["horizon"] == table["horizon"].min()].iloc[-1]
    percent = fmt.percent_like(table["var"])

    def amount(measure: str) -> str:
        if risk.value is None:
            return percent(row[measure])
        return f"{percent(row[measure])} or {fmt.money_like(table['var_money'])(row[f'{measure}_money'])}"

    var_ends, es_ends = (fmt.between(row[f"{m}_lower"], row[f"{m}_upper"], percent) for m in ("var", "es"))
    span = risk.period if row["horizon"] == 1 else fmt.counted(int(row["horizon"]), risk.period)
    start = fmt.date(risk.as_of) if risk.as_of else "the last row of the data"
    gain = "; a negative loss is a gain" if row["var"] < 0 else ""
    sentence = [
        f"As of {start}, the chance is {fmt.share(1 - row['level'])} that over the next {span} the portfolio "
        "loses more than ",
        amount("var"),
        f" (the {fmt.share(row['level'])} value at risk; {fmt.interval_name(risk.interval, risk.method)} "
        f"{var_ends}{gain}), and such a loss would average ",
        amount("es"),
        f" (the expected shortfall; {es_ends}).",
    ]
    return Lead("Market risk", sentence)


def _comparison_lead(subject: Subject) -> Lead | None:
    if not (comparison := subject.find(Comparison)):
        return None
    table, best = comparison.to_frame(), comparison.best._posterior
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


def _checks_lead(subject: Subject) -> Lead | None:
    if not (checks := subject.find(Checks)):
        return None
    outcome = "fits the data badly in some respects" if checks.fits_badly else "is rejected by no test"
    return Lead("Model checks", [f"The model ({checks._label}) ", outcome, "."])


def _estimators_lead(subject: Subject) -> Lead | None:
    if not (estimators := subject.find(Estimators)):
        return None
    methods = f"{fmt.counted(len(estimators.fits), 'method')}: {fmt.listed(list(estimators.fits))}"
    return Lead("Estimators", ["The model ", estimators._label, f" was fitted by {methods}."])


def _fit_lead(subject: Subject) -> Lead | None:
    if not (fit := subject.find(Fit)):
        return None
    ending = f" was fitted to {len(fit.returns):,} rows ({fmt.METHOD_NAMES[fit.method]})."
    return Lead("Fitted model", ["The model ", fit._posterior.model.label, ending])


# The first that applies gives the page its title and its answer.
LEADS: tuple[Callable[[Subject], Lead | None], ...] = (
    replication_lead,
    _risk_lead,
    contributions_lead,
    grid_lead,
    allocation_lead,
    hedge_lead,
    stress_lead,
    fund_of_funds_lead,
    backtest_lead,
    _comparison_lead,
    _checks_lead,
    _estimators_lead,
    _fit_lead,
    pairs_lead,
    fund_lead,
)


def lead(subject: Subject) -> Lead:
    found = next(filter(None, (make(subject) for make in LEADS)), None)
    found = found or Lead("Report", [subject.given[0]._title])
    return Lead(found.title, [subject.brief(piece) for piece in found.sentence])


def verdict(checks: Checks, best_of: int = 1) -> Notice:
    if not checks.fits_badly:
        return Notice("caution" if checks.findings else "passed", checks.verdict, checks.findings)
    opening = f"Even the best of the {best_of} models falls short. " if best_of > 1 else ""
    return Notice("failed", opening + checks.verdict, checks.findings)


def caveats(subject: Subject) -> list[Notice]:
    notices = []
    if problems := [text for result in subject.given for text in result.diagnostics.problems]:
        main = subject.find(Risk) or subject.find(Stress) or subject.fit
        title = (
            "The main fit passed its diagnostics, but a fit used to rank or check it did not."
            if main and main.diagnostics.ok
            else "A diagnostic failed. Do not rely on these figures until it passes."
        )
        notices.append(Notice("failed", title, list(dict.fromkeys(problems))))
    if checks := subject.find(Checks):
        comparison = subject.find(Comparison)
        is_best = comparison and comparison.best._posterior.model.label == checks._label
        found = verdict(checks, len(comparison.fits) if comparison and is_best else 1)
        if any(model.label != checks._label for model in subject.risk_models):
            found = replace(found, items=[*found.items, f"The only model checked: {checks._label}."])
        notices.append(found)
    if warnings := list(dict.fromkeys(text for result in subject.given for text in result.warnings)):
        notices.append(Notice("caution", "Warnings" if len(warnings) > 1 else "Warning", warnings))
    return [replace(notice, items=[subject.brief(text) for text in notice.items]) for notice in notices]


def data_span(returns: Returns) -> str:
    pace = {"day": "daily ", "period": ""}.get(returns.period, f"{returns.period}ly ")
    what = f"{len(returns):,} {pace}{'log returns' if returns.kind == 'log' else 'uniforms'}"
    if not returns.dated:
        return f"{what}, undated and taken as oldest first"
    return f"{what}, {fmt.date(returns.frame.index[0])} to {fmt.date(returns.frame.index[-1])}"


def setting(subject: Subject) -> Facts:
    """What the answer is about."""
    risk, returns, facts = subject.find(Risk), subject.returns, {}
    if risk:
        facts["Portfolio"] = holdings(risk.weights)
        if risk.value is not None:
            facts["Value"] = fmt.money_like([risk.value])(risk.value)
        facts["Model"] = f"{subject.brief(risk.model)}; {fmt.METHOD_NAMES[risk.method]}"
    elif backtest := subject.find(Backtest):
        facts["Portfolio"] = holdings(backtest.weights)
        facts["Model"] = f"{backtest._model.label}; {fmt.METHOD_NAMES[backtest.method]}"
        facts["Fits"] = backtest._design.label
    elif returns is not None:
        facts["Assets"] = ", ".join(returns.assets)
        if subject.models and subject.models[0].ranked:
            facts["Risk"] = "None: a model of ranks has no marginals, and says nothing of the size of losses"
    if returns is not None:
        facts["Data"] = data_span(returns)
    if risk and not subject.find(Checks):
        facts["Checks"] = "Not run; cotail report and cotail check test whether the model fits the data"
    return Facts(facts)
