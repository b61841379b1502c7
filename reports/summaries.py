"""Each result as a short table for the terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from cotail.reports.terminal import print_notes, print_table

if TYPE_CHECKING:
    from cotail.inference.analysis import Analysis
    from cotail.inference.checking.checks import Checks
    from cotail.inference.comparison.comparison import Comparison
    from cotail.inference.comparison.estimators import Estimators
    from cotail.inference.fit import Fit
    from cotail.inference.pairs.result import Pairs
    from cotail.inference.posterior.diagnostics import Diagnostics
    from cotail.inference.risk.result import Risk

_MOST_WEIGHTS = 8
_MOST_PAIRS = 10


def print_diagnostics(diagnostics: Diagnostics) -> None:
    if pd.isna(diagnostics.r_hat):
        figures = ""
    else:
        figures = (
            f": R-hat at most {diagnostics.r_hat:.3f}, ESS at least {diagnostics.ess_bulk:,.0f}, "
            f"{diagnostics.divergences} divergences"
        )
    if figures or not diagnostics.ok:
        print_notes([f"Diagnostics {'passed' if diagnostics.ok else 'FAILED (see the warnings)'}{figures}."])


def interval_texts(table: pd.DataFrame, stem: str, spec: str) -> list[str]:
    ends = zip(table[f"{stem}lower"], table[f"{stem}upper"], strict=True)
    return [f"{lower:{spec}} to {upper:{spec}}" for lower, upper in ends]


def print_fit(fit: Fit) -> None:
    table = fit.to_frame()
    shown = table[["mean", "sd"]].assign(**{f"{fit.interval:.0%} interval": interval_texts(table, "", ".4g")})
    if table["r_hat"].notna().any():
        shown = shown.assign(**{"ESS": table["ess_bulk"], "R-hat": table["r_hat"]})
    else:
        shown = shown.rename(columns={"mean": "estimate", "sd": "error"})
    print_table(shown.rename_axis("parameter"), fit._title, formats={"ESS": ",.0f", "R-hat": ".3f"})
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
    print_diagnostics(fit.diagnostics)


def print_estimators(estimators: Estimators) -> None:
    table = estimators.to_frame()
    cells = {
        method: [f"{value:.4g} ({error:.2g})" for value, error in table[[method, f"{method}_se"]].to_numpy()]
        for method in estimators.fits
    }
    print_table(pd.DataFrame(cells, table.index.rename("parameter")), f"{estimators._title} (with errors)")
    print_diagnostics(estimators.diagnostics)


def _print_ranking(comparison: Comparison) -> None:
    names = {
        "elpd_loo": "LOO",
        "elpd_diff": "behind",
        "se_diff": "±",
        "weight": "weight",
        "elpd_waic": "WAIC",
    }
    names |= {"elpd_lfo": "LFO", "aic": "AIC", "bic": "BIC"}
    table = comparison.to_frame()
    shown = table[["marginal", "copula", *(name for name in names if name in table)]].dropna(
        axis=1, how="all"
    )
    if not table["diagnostics_ok"].all():
        shown["diagnostics"] = table["diagnostics_ok"].map({True: "passed", False: "FAILED"})
    formats = dict.fromkeys(names.values(), ",.1f") | {"weight": ".2f"}
    title = f"{comparison._title}; {comparison.best.model.volatility} volatility"
    print_table(shown.rename(columns=names), title, formats=formats)


def print_comparison(comparison: Comparison) -> None:
    _print_ranking(comparison)
    print_diagnostics(comparison.diagnostics)


def print_pairs(pairs: Pairs) -> None:
    criteria = {"loo": "LOO", "waic": "WAIC", "aicc": "AICc", "bic": "BIC", "hqic": "HQIC"}
    print_notes([pairs._title, ""])
    print_table(pairs.wins.rename(columns=criteria | {"clear": "clearly, by LOO"}), "Pairs won")
    table = pairs.to_frame().sort_values("tau", key=abs, ascending=False, kind="stable").set_index(["a", "b"])
    names = {"loo": "best by LOO", "lead": "lead", "se_lead": "±", "tau": "tau"}
    names |= {"lower_tail": "lower tail", "upper_tail": "upper tail", "nu": "t copula's nu"}
    shown = table[list(names)].dropna(axis=1, how="all").rename(columns=names)
    formats = dict.fromkeys(names.values(), ".2f") | dict.fromkeys(["lead", "±", "t copula's nu"], ",.1f")
    print_table(shown, "The most dependent first", formats=formats, max_rows=_MOST_PAIRS)
    print_notes([f"Quadrature error in LOO and WAIC: at most {pairs.quadrature_error:.1g}."])
    print_diagnostics(pairs.diagnostics)


def _print_losses(risk: Risk) -> None:
    table = risk.to_frame()
    levels = [f"{100 * level:g}%" for level in table["level"]]
    index = pd.MultiIndex.from_arrays([table["horizon"], levels], names=[f"{risk.period}s", "level"])
    held = ", ".join(f"{name} {100 * weight:.4g}%" for name, weight in risk.weights.items())
    held = held if len(risk.weights) <= _MOST_WEIGHTS else f"{len(risk.weights)} assets"
    print_notes([risk._title, f"Portfolio: {held}" + (f", as of {risk.as_of}" if risk.as_of else ""), ""])
    views = [("Loss as a share of the portfolio", "", ".2%", ".3%")]
    if risk.value is not None:
        money = ",.0f" if risk.value >= 10_000 else ",.2f"
        views.append((f"Loss on {risk.value:{money}}", "_money", money, money))
    for title, unit, spec, fine in views:
        columns = []
        for label, stem in (("VaR", f"var{unit}"), ("ES", f"es{unit}")):
            columns += [
                table[stem].rename(label),
                pd.Series(interval_texts(table, f"{stem}_", spec), name=f"{risk.interval:.0%} interval"),
            ]
            columns += [] if unit else [table[f"{stem}_mcse"].rename("MC err")]
        shown = pd.concat(columns, axis=1).set_axis(index)
        print_table(shown, title, formats={"VaR": spec, "ES": spec, "MC err": fine})
    beside = {
        method: [
            "" if pd.isna(var) else f"{var:.2%} / {es:.2%}" for var, es in rows[["var", "es"]].to_numpy()
        ]
        for method, rows in risk.baselines.groupby("method", sort=False)
    }
    print_table(pd.DataFrame(beside, index), "For comparison, VaR / ES")


def print_risk(risk: Risk) -> None:
    _print_losses(risk)
    print_diagnostics(risk.diagnostics)


def print_checks(checks: Checks) -> None:
    print_table(checks.to_frame(), checks._title, formats={"p_value": ".3f"})
    if len(checks.future):
        print_table(checks.future, "Leave-future-out beside LOO, on the last rows")
    if len(checks.priors):
        formats = {"var": ".2%", "es": ".2%", "var_change": "+.1%", "es_change": "+.1%", "pareto_k": ".2f"}
        print_table(checks.priors, "VaR and ES under other priors", formats=formats)
    print_notes([checks.verdict, *checks.findings])
    print_diagnostics(checks.diagnostics)


def print_analysis(analysis: Analysis) -> None:
    _print_ranking(analysis.comparison)
    if analysis.risk:
        _print_losses(analysis.risk)
    print_notes([analysis.checks.verdict, *analysis.checks.findings])
    print_diagnostics(analysis.diagnostics)
