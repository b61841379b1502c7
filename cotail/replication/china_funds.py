"""Tang and Sun: four Archimedean copulas for the losses of two fund indices, and the risk of five mixes of them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

import cotail
from cotail.replication.pictures import Figure, Table, clouds, simulate
from cotail.replication.study import Study
from cotail.replication.verdicts import decide, leads, posterior

AUTHORS = "Tang and Sun"
SETTINGS = (
    "Marginals with Pareto tails, constant volatility, copulas of losses, and the portfolio's log return; the "
    "posteriors are two-stage"
)
ROWS, THRESHOLD, QUICK_ROWS = 997, 0.1, 500
MOMENTS = pd.DataFrame(
    [
        [ROWS, 0.000423, 0.013819, -0.0071, 2.6022, 7.9231],
        [ROWS, 0.000562, 0.012527, -0.0934, 2.4705, 15.7597],
    ],
    ["Shanghai", "Shenzhen"],
    ["rows", "mean", "sd", "skewness", "kurtosis", "jarque_bera"],
)
CORRELATIONS = {"pearson": 0.9591, "spearman": 0.9496, "kendall": 0.8172}
FITS = pd.DataFrame(
    [
        [-634.7526, -629.2547, 5.4705],
        [-767.4137, -762.6352, 8.9409],
        [-579.6481, -574.8916, 3.6470],
        [-548.8514, -543.3805, 8.4531],
    ],
    ["gumbel", "clayton", "a12", "frank"],
    ["aic", "bic", "theta"],
)
# A copula of losses is the same copula of returns turned by 180°, which leaves Frank's as it is.
ON_RETURNS = {name: name if name == "frank" else f"{name}-180" for name in FITS.index}
LEVELS, SHARES = (0.95, 0.99, 0.999), (0.9, 0.7, 0.5, 0.3, 0.1)
MEASURES = [(measure, level) for measure in ("var", "es") for level in LEVELS]
RISK = [
    [0.1237, 0.1867, 0.3308, 0.1613, 0.2255, 0.7537],
    [0.1137, 0.1640, 0.2737, 0.1436, 0.1954, 0.6241],
    [0.1061, 0.1509, 0.2131, 0.1349, 0.1762, 0.5616],
    [0.0996, 0.1530, 0.2263, 0.1307, 0.1799, 0.5847],
    [0.0912, 0.1604, 0.2756, 0.1320, 0.2004, 0.6358],
]
MIXES = [f"{share:.0%} / {1 - share:.0%}" for share in SHARES]


def run(study: Study) -> None:
    if not study.has_data:
        study.stand_in(
            cotail.read_returns(cotail.demo_returns(), start="2008-11-04", end="2012-12-04"),
            "package",
            "real S&P 500 and NASDAQ prices from the arch package",
            "No data were given, so two American indices over the paper's dates stand in for its Chinese funds.",
        )
    returns = study.read("Indices", study.series("two indices or funds", 2), QUICK_ROWS)
    study.note(f"The paper gives no threshold for its Pareto tails. Here each holds {THRESHOLD:.0%}.")
    tau = _describe(study, returns)
    fits = {name: study.fit(f"{name} copula", _model(name), returns, "two-stage") for name in ON_RETURNS}
    best = _choose(study, returns, tau, fits)
    point = study.fit("clayton copula", _model("clayton"), returns, "tau")
    random, values = study.random("figures"), returns.values
    simulated = {
        "A bivariate normal law": random.multivariate_normal(
            values.mean(axis=0), np.cov(values.T), len(values)
        ),
        "The paper's model and method": simulate(point, len(values), random),
        f"Posterior predictive, {best} on losses": simulate(fits[best], len(values), random),
    }
    caption = "The paper shows the first two. Each simulation has as many points as the data."
    study.show(Figure("Figures 1 and 2: returns and simulations", clouds(returns, simulated), caption))
    _risk(study, point, fits, best)
    _audit(study)


def _model(copula: str) -> cotail.Model:
    return cotail.Model("gpd", ON_RETURNS[copula], "constant", threshold=THRESHOLD)


def _describe(study: Study, returns: cotail.Returns) -> float:
    description = cotail.describe(returns)
    moments = description.moments.assign(kurtosis=description.moments["excess_kurtosis"] + 3)
    rows = [
        (asset, statistic, fund, value, moments.loc[asset, statistic])
        for asset, fund in zip(returns.assets, MOMENTS.index, strict=True)
        for statistic, value in MOMENTS.loc[fund].items()
    ]
    found = {name: getattr(description, name).iloc[0, 1] for name in CORRELATIONS}
    rows += [("both", name, "both", value, found[name]) for name, value in CORRELATIONS.items()]
    table = pd.DataFrame(rows, columns=["series", "statistic", "printed_for", "printed", "paper_method"])
    caption = (
        "Sample statistics of decimal log returns, which involve no model. A normal law's kurtosis is 3."
    )
    study.show(Table("table-1", "Table 1: descriptive statistics", table, caption))
    p_values = moments["jarque_bera_p"]
    evidence = f"The larger of the two Jarque-Bera p-values is {p_values.max():.2g}, against a limit of 0.05."
    study.conclude("Neither series is normal", evidence, decide(p_values < 0.05))
    study.conclude(
        "Both rank correlations are below the linear one",
        ", ".join(f"{name.title()} {value:.4f}" for name, value in found.items()) + ".",
        decide(max(found["spearman"], found["kendall"]) < found["pearson"]),
    )
    return float(found["kendall"])


def _theta(copula: str, tau: float) -> float:
    return cotail.copula(copula, tau=tau).parameters["theta"]


def _choose(study: Study, returns: cotail.Returns, tau: float, fits: dict[str, cotail.Fit]) -> str:
    choices: dict[str, Any] = {"marginal": "gpd", "volatility": "constant", "threshold": THRESHOLD}
    found = cotail.pairs(returns, list(ON_RETURNS.values()), **choices, **study.running("copulas"))
    scores = study.keep("Copulas' scores", found).scores.set_index("copula")
    scores = scores.reindex(ON_RETURNS.values()).set_axis(FITS.index)
    rows = []
    for name, fit in fits.items():
        try:
            inverted = _theta(name, tau)
        except cotail.InputError as error:
            study.warn(f"Table 2 has no inversion of tau for {name}. {error}")
            inverted = math.nan
        row = {"copula": name, "printed": FITS.loc[name, "theta"], "by_tau": inverted}
        rows.append(
            row | {"by_ifm": scores.loc[name, "theta_mle"]} | posterior(fit.to_frame().loc["copula.theta"])
        )
    caption = "Copulas of losses. The paper names IFM as its method, but three of its four values invert tau."
    study.show(Table("table-2-theta", "Table 2: the copulas' parameter θ", pd.DataFrame(rows), caption))
    columns = {
        "printed_aic": FITS["aic"],
        "aic": scores["aic"],
        "printed_bic": FITS["bic"],
        "bic": scores["bic"],
    }
    columns |= {"loo": scores["elpd_loo"], "loo_gap": scores["elpd_diff"], "loo_gap_se": scores["se_diff"]}
    caption = (
        "Of the copula alone, with the marginals at their estimates. Lower is better, but for LOO higher."
    )
    table = pd.DataFrame(columns).rename_axis("copula").reset_index()
    study.show(Table("table-2-criteria", "Table 2: the choice of copula", table, caption))
    winners, best = scores[["aic", "bic"]].idxmin(), str(scores["elpd_loo"].idxmax())
    gap, se = -scores.loc["clayton", "elpd_diff"], scores.loc["clayton", "se_diff"]
    study.conclude(
        "Clayton's copula fits the losses best",
        f"AIC picks {winners['aic']}, BIC {winners['bic']} and LOO {best}"
        + (f", which leads clayton by {gap:.1f} ± {se:.1f}." if best != "clayton" else "."),
        decide(winners == "clayton"),
        leads(scores, "clayton"),
    )
    return best


def _risk(study: Study, point: cotail.Fit, fits: dict[str, cotail.Fit], best: str) -> None:
    def grid(name: str, fit: cotail.Fit) -> pd.DataFrame:
        found = fit.weight_grid([[share, 1 - share] for share in SHARES], LEVELS, portfolio_return="log")
        return study.keep(f"{name} copula ({fit.method})", found).to_frame().set_index(["portfolio", "level"])

    plug_in = grid("clayton", point)
    grids = {name: grid(name, fits[name]) for name in dict.fromkeys(["clayton", best])}
    rows = []
    for k, (mix, values) in enumerate(zip(MIXES, RISK, strict=True), 1):
        for (measure, level), value in zip(MEASURES, values, strict=True):
            row = {
                "weights": mix,
                "measure": {"var": "VaR", "es": "ES"}[measure],
                "level": level,
                "printed": value,
            }
            row |= {"paper_method": plug_in.loc[(k, level), measure]}
            row |= posterior(grids["clayton"].loc[(k, level)], measure)
            rival = posterior(grids[best].loc[(k, level)], measure)
            rows.append(row | {key.replace("posterior", "best_copula"): end for key, end in rival.items()})
    table = pd.DataFrame(rows)
    caption = (
        f"Weights of {' / '.join(point.returns.assets)}. The paper's method is Clayton's copula of losses, with θ "
        f"from Kendall's tau. The last column is the posterior under LOO's choice, {best}."
    )
    study.show(Table("table-3", "Table 3: VaR and ES of five portfolios", table, caption, percent=True))
    shortfalls = table.query("measure == 'ES' and level == 0.99").set_index("weights")
    least = shortfalls[["paper_method", "best_copula"]].idxmin()
    study.conclude(
        "The even mix has the least 99% ES, as in Table 3",
        f"The least is at {least['paper_method']} by the paper's method, and at {least['best_copula']} by the "
        f"posterior predictive under LOO's choice, {best}.",
        *(decide(mix == MIXES[2]) for mix in least),
    )


def _audit(study: Study) -> None:
    def audit(claim: str, name: str, title: str, label: str, rows: list[Any], caption: str) -> None:
        frame = pd.DataFrame(rows, columns=[label, "printed", "recomputed", "tolerance"])
        study.audit(claim, Table(name, title, frame, caption, digits=5))

    tau, rounding = CORRELATIONS["kendall"], 5e-5
    audit(
        "Table 2's θ follow from the printed Kendall tau",
        "theta-from-tau",
        "Table 2: θ from a tau of 0.8172",
        "copula",
        [
            (name, theta, _theta(name, tau), _theta(name, tau + rounding) - _theta(name, tau) + rounding)
            for name, theta in FITS["theta"].items()
        ],
        "The tolerance is what rounding to four decimals can explain. Frank's printed θ has a tau of "
        f"{cotail.copula('frank', theta=FITS.loc['frank', 'theta']).tau:.3f}.",
    )
    audit(
        "Table 2's BIC exceeds its AIC by ln n − 2",
        "bic-less-aic",
        "Table 2: BIC less AIC",
        "copula",
        [
            (name, round(row.bic - row.aic, 4), math.log(ROWS) - 2, 2 * rounding)
            for name, row in FITS.iterrows()
        ],
        "Each copula has one parameter and the same 997 rows, so the gap is the same for all four.",
    )
    per_row = (MOMENTS["skewness"] ** 2 + (MOMENTS["kurtosis"] - 3) ** 2 / 4) / 6
    implied = " and ".join(f"{rows:,.0f}" for rows in MOMENTS["jarque_bera"] / per_row)
    audit(
        "Table 1's Jarque-Bera statistics follow from its skewness and kurtosis",
        "jarque-bera",
        "Table 1: Jarque-Bera statistics",
        "fund",
        [
            (fund, MOMENTS.loc[fund, "jarque_bera"], ROWS * part, 0.05 * ROWS * part)
            for fund, part in per_row.items()
        ],
        f"The tolerance of 5% allows for small-sample corrections. The printed values need {implied} rows, not 997.",
    )
    # Cantelli's inequality. The mix's loss is at most the mix of the losses, whose deviation is at most this.
    deviations = np.column_stack([SHARES, 1 - np.array(SHARES)]) @ MOMENTS["sd"].to_numpy()
    frame = pd.DataFrame(
        {
            "weights": MIXES,
            "printed": [row[0] for row in RISK],
            "most_possible": deviations * math.sqrt(0.95 / 0.05),
        }
    )
    caption = (
        "By Cantelli's inequality, no law has a 95% quantile more than √19 standard deviations from its mean."
    )
    study.audit(
        "Table 3's 95% VaR is possible for Table 1's daily standard deviations",
        Table("var-bounds", "Table 3: the 95% VaR", frame, caption, percent=True),
        frame["printed"] <= frame["most_possible"],
    )
