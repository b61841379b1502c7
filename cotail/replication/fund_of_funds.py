"""Stein, Rachev and Stoyanov: a sector fund of funds and the broad market, in rolling windows of 100 days."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import cotail
from cotail.replication.pictures import Figure, Mark, Panel, Table, band, clouds, simulate
from cotail.replication.study import Study
from cotail.replication.verdicts import UNTESTED, decide, leads, posterior

AUTHORS = "Stein, Rachev and Stoyanov"
SETTINGS = (
    "Stable marginals, the skew-t copula, constant volatility, equal weights over the funds alive, windows of 100 "
    "rows and the 99% level; the paper's method is IFM, and the posteriors of windows are two-stage"
)
MARGINAL, COPULA, RIVALS = "stable", "skew-t", ("multivariate-normal", "multivariate-t")
WINDOW, LEVEL, DAYS, POINTS, SCENARIOS = 100, 0.99, 2426, 1000, 2**18
# Exceedances of VaR and of the expected tail loss, and their printed rates: the fund of funds, then the index.
PRINTED = {"fund of funds": ((32, 0.0132), (9, 0.0037)), "index": ((34, 0.0140), (10, 0.0041))}
QUICK_DAYS, QUICK_REFITS = 750, 5
METHODS = {"ifm": "The paper's method", "joint": "Posterior"}
FEWEST_EXPECTED, JUMPS = 5, 0.02


def run(study: Study) -> None:
    if not study.has_data:
        study.stand_in(
            cotail.read_returns(cotail.demo_returns(), end="2009-04", last=DAYS + WINDOW),
            "package",
            "real S&P 500 and NASDAQ prices from the arch package",
            "No data were given, so the NASDAQ Composite over the paper's dates stands in for its 255 funds.",
        )
    market = study.series("the market first, and then the funds")[0]
    study.note(f"The first series, {market}, is the market. All the others are funds.")
    model = cotail.Model(MARGINAL, COPULA, "constant")
    # One series' VaR and ETL need only its marginal, whose two-stage posterior is the same under any copula.
    marginals = cotail.Model(MARGINAL, "independence", "constant")

    def pool(method: str) -> cotail.FundOfFunds:
        found = cotail.fund_of_funds(
            study.given, market, model=model, method=method, **study.sampling, **study.reading
        )
        study.use("Fund of funds and market", found.returns)
        return study.keep(f"Whole sample ({method})", found)

    pooled = {"ifm": pool("ifm")}
    returns = pooled["ifm"].returns
    if len(returns) <= WINDOW:
        raise cotail.InputError(
            f"Windows of {WINDOW} rows leave nothing to forecast in {len(returns)} returns. Give a longer history."
        )
    if study.quick:
        study.shorten(
            f"the paper's method forecasts at most the last {QUICK_DAYS} rows and is refitted every {QUICK_REFITS}, "
            "and the only posteriors are those of the last window's marginals"
        )
    else:
        pooled["joint"] = pool("joint")
    _whole_sample(study, pooled)
    _last_window(study, model, marginals if study.quick else model, returns.select(rows=slice(-WINDOW, None)))
    backtests = {}
    for method in pooled:
        found = (model if method == "ifm" else marginals).backtest(
            returns.select(rows=slice(-WINDOW - QUICK_DAYS, None)) if study.quick else returns,
            levels=LEVEL,
            window=WINDOW,
            refit_every=QUICK_REFITS if study.quick else 1,
            baselines=[],
            method=method,
            **study.sampling,
            **study.running(method),
        )
        backtests[method] = study.keep(f"Rolling windows ({method})", found)
    study.note(
        "The paper draws 1,000 scenarios a day. Far more are drawn here, so that a tail loss is not noise."
    )
    _exceedances(study, backtests)
    _over_time(study, backtests)
    _audit(study)


def _whole_sample(study: Study, pooled: dict[str, cotail.FundOfFunds]) -> None:
    point, bayesian = pooled["ifm"], pooled.get("joint")
    returns, random = point.returns, study.random("figure 2")
    choices: dict[str, Any] = {"volatility": "constant", "method": "joint" if bayesian else "mle"}
    ranking = cotail.compare(
        returns, [MARGINAL], [COPULA, *RIVALS], **choices, **study.sampling, **study.running("models")
    )
    scores = study.keep("Three models", ranking).to_frame().set_index("copula")
    simulated = {"The paper's model and method": simulate(point.fit, len(returns), random)}
    simulated |= {
        fit.model.copula: simulate(fit, len(returns), random)
        for fit in ranking.fits
        if fit.model.copula in RIVALS
    }
    if bayesian:
        simulated["The paper's model, posterior predictive"] = simulate(bayesian.fit, len(returns), random)
    caption = "Each simulation has as many points as the data."
    study.show(Figure("Figures 1 and 2: the whole sample", clouds(returns, simulated), caption))
    columns = {"aic": "aic", "elpd_loo": "loo", "elpd_diff": "loo_gap", "se_diff": "loo_gap_se"}
    table = scores[["marginal", *columns]].rename(columns=columns).dropna(axis=1).reset_index()
    caption = "The paper compares these by eye. A lower AIC is better, and a higher LOO."
    study.show(Table("models", "Figure 2 in numbers: the three models", table, caption, digits=6))
    complete = len(scores) == 1 + len(RIVALS)
    study.conclude(
        "Stable marginals with the skew-t copula fit better than the multivariate normal and t",
        "AIC, less the best: "
        + ", ".join(f"{n} {v:,.1f}" for n, v in (scores["aic"] - scores["aic"].min()).items())
        + ".",
        decide(scores["aic"].idxmin() == COPULA) if complete else UNTESTED,
        leads(scores, COPULA) if bayesian and complete else UNTESTED,
    )
    tails = {method: found.to_frame().set_index("share") for method, found in pooled.items()}
    table = pd.DataFrame(
        {"tail": side, "share": share, "observed": row[f"observed_{side}"], "paper_method": row[side]}
        | (posterior(tails["joint"].loc[share], side) if bayesian else {})
        for share, row in tails["ifm"].iterrows()
        for side in ("falls", "rises")
    )
    caption = "The chance that the fund of funds is in a tail of this size when the market is. The paper prints none."
    study.show(Table("tails", "Dependence on the market, by tail", table, caption, percent=True))


def _last_window(study: Study, model: cotail.Model, bayesian: cotail.Model, returns: cotail.Returns) -> None:
    point, random = study.fit("Last window", model, returns, "ifm"), study.random("figure 3")
    fit = study.fit("Last window", bayesian, returns, "two-stage")
    simulated = {METHODS["ifm"]: simulate(point, POINTS, random)}
    if bayesian is model:
        simulated["Posterior predictive"] = simulate(fit, POINTS, random)
    panels = clouds(returns, simulated)
    shares, draws = (np.arange(WINDOW) + 0.5) / WINDOW, fit.laws(200)
    for k, (asset, values) in enumerate(zip(returns.assets, np.sort(returns.values.T), strict=True)):
        fitted = point.laws()[0][k].ppf(shares)
        marks = [
            band("Posterior predictive", fitted, np.sort([laws[k].rvs(WINDOW, random) for laws in draws])),
            Mark("line", METHODS["ifm"], fitted, fitted),
            Mark("dots", "Observed", fitted, values, observed=True),
        ]
        panels.append(Panel(f"Quantiles of {asset}", "Fitted", "Observed", marks, "xy"))
    # An odd number of clouds would part the two quantile plots.
    panels = [*panels[-2:], *panels[:-2]]
    study.show(Figure("Figure 3: the last window", panels, f"Each simulation has {POINTS:,} points."))
    plug_in, forecast = (
        study.keep(name, own.weight_grid([[1, 0], [0, 1]], LEVEL, simulations=SCENARIOS)).to_frame()
        for name, own in (("Last window (ifm)", point), ("Last window (two-stage)", fit))
    )
    table = pd.DataFrame(
        {"series": asset, "measure": name, "paper_method": plug_in[measure][k]}
        | posterior(forecast.iloc[k], measure)
        for k, asset in enumerate(returns.assets)
        for measure, name in (("var", "VaR"), ("es", "ETL"))
    )
    caption = "At 99%, for the day after the data. The posterior figure is the predictive one. The paper prints none."
    study.show(Table("last-window", "Risk from the last window", table, caption, percent=True))


def _exceedances(study: Study, backtests: dict[str, cotail.Backtest]) -> None:
    records = {method: found.assets.set_index("asset") for method, found in backtests.items()}
    rows = []
    for asset, (role, ((var, _), (es, _))) in zip(
        backtests["ifm"].returns.assets, PRINTED.items(), strict=True
    ):
        counts = {("printed", role): (DAYS, var, es)}
        for record, name in zip(records.values(), ("paper_method", "posterior"), strict=False):
            counts[name, asset] = tuple(record.loc[asset, ["days", "breaches", "es_breaches"]])
        for (method, series), (days, *both) in counts.items():
            row = {"series": series, "method": method, "days": int(days)}
            for measure, count in zip(("var", "etl"), map(int, both), strict=True):
                ends = stats.binomtest(count, int(days)).proportion_ci(0.9)
                row |= {f"beyond_{measure}": count, f"{measure}_rate": count / days}
                row |= {f"{measure}_rate_lower": ends.low, f"{measure}_rate_upper": ends.high}
            rows.append(row)
    caption = (
        "Days on which the loss passed the 99% VaR or expected tail loss (ETL, which is ES), with exact 90% "
        "confidence intervals for the rates. VaR should be passed on 1% of days."
    )
    study.show(Table("exceedances", "Section 3: exceedances", pd.DataFrame(rows), caption, percent=True))
    for asset in backtests["ifm"].returns.assets:
        own = {METHODS[method]: record.loc[asset] for method, record in records.items()}
        study.conclude(
            f"The 99% VaR of {asset} is passed about as often as it should be",
            " ".join(
                f"{name}: {row['breaches']:.0f} in {row['days']:,.0f} days"
                + (
                    f", Kupiec's p = {row['kupiec_p']:.2g}."
                    if pd.notna(row["kupiec_p"])
                    else ", too few to test."
                )
                for name, row in own.items()
            ),
            *map(_coverage, own.values()),
        )


def _coverage(row: pd.Series) -> str:
    """Passing Kupiec's test means little where few breaches are expected."""
    if pd.isna(row["kupiec_p"]):
        return UNTESTED
    return decide(
        row["kupiec_p"] >= 0.05 and round(row["expected"], 9) >= FEWEST_EXPECTED, row["kupiec_p"] < 0.05
    )


def _over_time(study: Study, backtests: dict[str, cotail.Backtest]) -> None:
    fund, market = backtests["ifm"].returns.assets
    daily = {
        m: found.all_forecasts.dropna(subset="asset").set_index(["asset", "date"])
        for m, found in backtests.items()
    }
    tail_losses = {method: table["es"].unstack("asset") for method, table in daily.items()}
    panels = [
        Panel(
            METHODS[method],
            "",
            "Minus the ETL",
            [Mark("line", a, es.index, -es[a]) for a in (fund, market)],
            "y",
            True,
        )
        for method, es in tail_losses.items()
    ]
    study.show(
        Figure("Figure 4: 99% expected tail losses over time", panels, "Each is forecast the day before.")
    )
    point = daily["ifm"].loc[fund]
    marks = [
        Mark("dots", "Return", point.index, -point["loss"], observed=True),
        *(Mark("line", METHODS[method], es.index, -es[fund]) for method, es in tail_losses.items()),
    ]
    if "joint" in daily:
        drawn = daily["joint"].loc[fund]
        marks.append(Mark("band", "Posterior, 90% band", drawn.index, -drawn["es_upper"], -drawn["es_lower"]))
    panels = [Panel(fund, "", "Return, and minus the ETL", marks, "y", True)]
    study.show(
        Figure("Figure 5: returns and expected tail losses", panels, "A dot below a line is an exceedance.")
    )
    verdicts, evidence = [], []
    for method, es in tail_losses.items():
        changes = es.diff().dropna()
        jumps = changes[changes[market] > 0].nlargest(int(JUMPS * len(changes)), market)
        if len(jumps) < FEWEST_EXPECTED:
            verdicts.append(UNTESTED)
            evidence.append(f"{METHODS[method]}: too few days to test.")
            continue
        followed = int((jumps[fund] > 0).sum())
        ends = stats.binomtest(followed, len(jumps)).proportion_ci(0.9)
        verdicts.append(decide(ends.low > 0.5, ends.high < 0.5))
        evidence.append(f"{METHODS[method]}: on {followed} of the {len(jumps)} days of its largest rises.")
    claim = "When the market's tail loss jumps, that of the fund of funds usually rises too"
    study.conclude(claim, " ".join(evidence), *verdicts)


def _audit(study: Study) -> None:
    rows = [
        (role, measure, rate, count / DAYS, 5e-5)
        for role, both in PRINTED.items()
        for measure, (count, rate) in zip(("VaR", "ETL"), both, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["series", "measure", "printed", "recomputed", "tolerance"])
    study.audit(
        "The printed rates of exceedance follow from the printed counts",
        Table("rates", "Section 3: counts over 2,426 days", frame, percent=True),
    )
