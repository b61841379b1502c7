"""Dong: which of five copulas fits each pair of stocks best."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

import cotail
from cotail.replication.pictures import Figure, Mark, Panel, Table
from cotail.replication.study import Study
from cotail.replication.verdicts import UNTESTED, decide

AUTHORS = "Dong"
SETTINGS = "Five copulas for every pair, on the ranks of unfiltered returns, ranked by AICc, BIC and HQIC"
COPULAS = ("gaussian", "t", "gumbel", "clayton", "frank")
CRITERIA = ("aicc", "bic", "hqic")
_NAMES = {"aicc": "AICc", "bic": "BIC", "hqic": "HQIC", "loo": "LOO"}
ROWS, STOCKS = 2268, 30
# The paper gives no count of wins, only that the t copula has nearly all of them.
NEARLY_ALL = 0.95
QUICK_STOCKS, SHOWN_PAIRS = 10, 6


def run(study: Study) -> None:
    if not study.has_data:
        study.stand_in(
            cotail.read_returns(cotail.demo_returns(), start="2005-12-06", end="2014-12-08"),
            "package",
            "real S&P 500 and NASDAQ prices from the arch package",
            "No data were given, so one pair of indices over the paper's dates stands in for its 435 pairs of "
            "stocks. One pair says little about stocks at large: give a file of them.",
        )
    names = study.series("two or more stocks", uniforms=True)
    if study.quick and len(names) > QUICK_STOCKS:
        study.shorten(f"it uses the first {QUICK_STOCKS} of {len(names)} series")
        names = names[:QUICK_STOCKS]
    returns = study.read("Stocks", names)
    found = cotail.pairs(returns, COPULAS, marginal="ranks", volatility="constant", **study.running("ranks"))
    _judge(study, study.keep("Pairs", found))
    _simulations(study, found)
    study.show(found)
    _audit(study)
    _families(study)


def _judge(study: Study, found: cotail.Pairs) -> None:
    wins, pairs = found.wins, found.to_frame()
    caption = "AICc, BIC and HQIC are the paper's method, and LOO and WAIC are Bayesian. The paper prints no counts."
    table = wins[[*CRITERIA, "loo", "waic", "clear"]].reset_index()
    study.show(Table("wins", f"Section 4: wins among {len(pairs):,} pair(s)", table, caption))

    def judge(claim: str, counts: pd.Series) -> None:
        shares, tally = counts / len(pairs), ", ".join(f"{_NAMES[name]} {n:,}" for name, n in counts.items())
        evidence = f"Of {len(pairs):,} pair(s), it wins by {tally}. Nearly all means {NEARLY_ALL:.0%}."
        study.conclude(
            claim, evidence, decide(shares[list(CRITERIA)] >= NEARLY_ALL), decide(shares["loo"] >= NEARLY_ALL)
        )

    judge("The t copula is the best of the five for nearly every pair", wins.loc["t", [*CRITERIA, "loo"]])
    scores = found.scores.assign(loo=-found.scores["elpd_loo"]).set_index(["copula", "a", "b"])
    gaps = scores.loc["t", [*CRITERIA, "loo"]] - scores.loc["gaussian", [*CRITERIA, "loo"]]
    judge("The t copula beats the Gaussian for nearly every pair", (gaps < 0).sum())
    study.conclude(
        "The winner does not depend on the kind of company",
        "This needs the accounting ratios of the paper's Table 3, which returns do not hold.",
        UNTESTED,
    )
    columns = {"aicc": "aicc", "bic": "bic", "hqic": "hqic", "elpd_loo": "loo", "elpd_diff": "loo_gap"}
    columns |= {"se_diff": "loo_gap_se"}
    table = found.scores[["a", "b", "copula", *columns]].rename(columns=columns)
    caption = "The counterpart of the paper's 6,525 unprinted criteria. Lower is better, but for LOO higher."
    study.show(Table("criteria", "Section 4: every criterion of every pair", table, caption, digits=5))


def _simulations(study: Study, found: cotail.Pairs) -> None:
    student = found.scores[found.scores["copula"] == "t"].sort_values("tau")
    shown = student.iloc[np.unique(np.linspace(0, len(student) - 1, SHOWN_PAIRS).round().astype(int))]
    ranks, random = found.returns.frame.rank() / (len(found.returns) + 1), study.random("figure 4")
    panels, rows = [], []
    for pair in shown.to_dict("records"):
        a, b = pair["a"], pair["b"]
        drawn = cotail.copula("t", rho=pair["rho_mle"], nu=pair["nu_mle"]).rvs(len(ranks), random)
        panels += [
            Panel(f"{a} and {b}", a, b, [Mark("dots", "Observed ranks", ranks[a], ranks[b], observed=True)]),
            Panel("Their fitted t copula", a, b, [Mark("dots", "Simulated", *drawn.T)]),
        ]
        rows += [
            {"a": a, "b": b, "parameter": name, "paper_method": pair[f"{name}_mle"]}
            | {f"posterior{end}": pair[name + end] for end in ("", "_lower", "_upper")}
            for name in ("rho", "nu")
        ]
    caption = (
        "The paper picks its pairs by accounting ratios. These run from the least dependent to the most."
    )
    study.show(Figure("Figure 4: simulations of fitted t copulas", panels, caption))
    study.show(Table("figure-4", "The t copulas of Figure 4", pd.DataFrame(rows), "The paper prints none."))


def _audit(study: Study) -> None:
    columns, pairs = ["figure", "printed", "recomputed", "tolerance"], math.comb(STOCKS, 2)
    counts = [("pairs", 435, pairs, 0), ("criteria", 6525, pairs * len(COPULAS) * len(CRITERIA), 0)]
    study.audit(
        "The counts of pairs and criteria follow from 30 stocks",
        Table("counts", "Section 4: the size of the study", pd.DataFrame(counts, columns=columns)),
    )
    u = np.array([0.3, 0.6])
    generators = {
        "clayton": (u**-2 - 1, lambda s: (1 + s) ** -0.5),
        "frank": (
            -np.log(np.expm1(-2 * u) / np.expm1(-2)),
            lambda s: -np.log1p(np.exp(-s) * np.expm1(-2)) / 2,
        ),
        "gumbel": (np.log(u) ** 2, lambda s: np.exp(-(s**0.5))),
    }
    rows = [
        (name, inverse(values.sum()), float(cotail.copula(name, theta=2).cdf(u)), 1e-9)
        for name, (values, inverse) in generators.items()
    ]
    caption = "C(0.3, 0.6) at a parameter of 2, from the printed generator and from cotail's copula."
    study.audit(
        "Table 1's generators give the three Archimedean copulas",
        Table("table-1", "Table 1: the generators", pd.DataFrame(rows, columns=columns), caption, digits=7),
    )
    n, rows = ROWS, []
    for k in (1, 2):
        with np.errstate(divide="ignore"):
            hqic = 2 * k * np.log(np.log(k))
        rows += [
            (f"AICc with k = {k}", 2 * n / (n - k - 1) * k, 2 * k + 2 * k * (k + 1) / (n - k - 1), 1e-9),
            (f"BIC with k = {k}", math.log(n**k), k * math.log(n), 1e-9),
            (f"HQIC with k = {k}", hqic, 2 * k * math.log(math.log(n)), 1e-9),
        ]
    caption = (
        "Each printed formula at 2,268 rows and k parameters, beside the usual one. The paper's AIC is the "
        "small-sample AICc. Its HQIC has ln ln k for ln ln n, under which the t copula could never win."
    )
    study.audit(
        "Equations 14 to 16 are the penalties of AICc, BIC and HQIC",
        Table(
            "penalties",
            "Equations 14 to 16: penalties",
            pd.DataFrame(rows, columns=columns),
            caption,
            digits=7,
        ),
    )


def _families(study: Study) -> None:
    laws = {name: cotail.copula(name, tau=0.5, **({"nu": 4} if name == "t" else {})) for name in COPULAS}
    u = np.linspace(0.01, 0.99, 50)
    square = np.stack(np.meshgrid(u, u), axis=-1)
    panels = [
        Panel(name, "u", "v", [Mark("contours", "Density", u, u, law.pdf(square))])
        for name, law in laws.items()
    ]
    caption = "The paper gives no parameters. Here Kendall's tau is 0.5, and the t copula's ν is 4."
    study.show(Figure("Figure 1: the five densities", panels, caption), "reproduced")
    panels = []
    for method, what in (("cdf", "Distribution function"), ("pdf", "Density")):
        for v in (0.1, 0.9):
            points = np.column_stack([u, np.full(u.size, v)])
            marks = [Mark("line", name, u, getattr(law, method)(points)) for name, law in laws.items()]
            panels.append(Panel(f"{what} at v = {v}", "u", what, marks))
    study.show(Figure("Figures 2 and 3: cross sections", panels, caption), "reproduced")
