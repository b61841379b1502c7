"""Khruachalee and Bodhisuwan: VaR and conditional VaR of two portfolios, by a Gaussian copula and by a normal law."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import cotail
from cotail.replication.pictures import Figure, Mark, Panel, Table, band
from cotail.replication.study import Study
from cotail.replication.verdicts import UNTESTED, decide, every, exceeds, leads, posterior

AUTHORS = "Khruachalee and Bodhisuwan"
SETTINGS = (
    "Logistic marginals for the large stocks and t marginals for the small, a Gaussian copula, constant "
    "volatility, equal weights; the paper's method is IFM with 50,000 scenarios, and the posterior is two-stage"
)
LEVELS = (0.99, 0.975, 0.95)
LAWS = ("normal", "t", "lognormal", "logistic", "triangular", "beta", "gev")
# LOO flatters a bounded law, so the Bayesian choice is among the others.
UNBOUNDED = ("normal", "logistic", "t")
MEASURES = [(model, measure) for model in ("normal", "copula") for measure in ("var", "es")]
ROWS, ASSUMED_CORRELATION, QUICK_ROWS = 2400, 0.3, 1000


@dataclass(frozen=True)
class Printed:
    """``risk`` is in percent, with a row for each of `LEVELS` and a column for each of `MEASURES`."""

    size: str
    number: int
    law: str
    parameters: dict[str, dict[str, float]]
    risk: list[list[float]]


LARGE = Printed(
    "Large",
    1,
    "logistic",
    {
        "CENTEL": {"mu": 0.0005105, "scale": 0.0117904},
        "SHANG": {"mu": 0.0002484, "scale": 0.0118389},
        "DTC": {"mu": -0.0001939, "scale": 0.0100443},
        "ERW": {"mu": -0.0000854, "scale": 0.0106660},
    },
    [[1.2969, 1.3313, 1.2037, 1.5352], [1.1764, 1.1971, 0.9397, 1.2398], [0.9319, 0.9566, 0.8528, 0.9869]],
)
SMALL = Printed(
    "Small",
    2,
    "t",
    {
        "VRANDA": {"nu": 294.4942},
        "ASIA": {"nu": 294.6770},
        "CSR": {"nu": 298.6299},
        "MANRIN": {"nu": 297.5352},
    },
    [[1.9319, 2.1135, 1.7731, 2.4625], [1.5443, 1.7642, 1.2986, 1.9863], [1.1672, 1.2893, 0.9354, 1.5396]],
)


def run(study: Study) -> None:
    if not study.has_data:
        _simulate(study)
    names = study.series("up to four large stocks, and then up to four small ones", 8)
    large, small = names[:4], names[4:]
    if len(small) == 1:
        study.leave_out(
            small, "the first four series are the large portfolio, and a small one needs two more"
        )
    apart = len(small) > 1
    first = study.read("Large stocks", large, QUICK_ROWS)
    second = study.read("Small stocks", small, QUICK_ROWS) if apart else first
    if not apart:
        study.warn(
            "There is no small portfolio, so Tables 2 and 4 apply its t marginals to the large stocks."
        )
    for printed, returns in ((LARGE, first), (SMALL, second))[: 1 + apart]:
        _choose_marginals(study, printed, returns)
    risks = [_portfolio(study, LARGE, first), _portfolio(study, SMALL, second)]
    claim = "The small portfolio is riskier than the large by every measure"
    if apart:
        greater = risks[1]["paper_method"] > risks[0]["paper_method"]
        evidence = f"By the paper's method it is so for {greater.sum()} of {greater.size} figures."
        study.conclude(claim, evidence, decide(greater), exceeds(risks[1], risks[0]))
    else:
        study.conclude(claim, "The data hold one portfolio.", UNTESTED)
    _audit(study)


def _simulate(study: Study) -> None:
    random, columns = study.random("data"), {}
    for printed in (LARGE, SMALL):
        uniforms = cotail.copula("gaussian", rho=ASSUMED_CORRELATION, dimension=4).rvs(ROWS, random)
        for (name, own), u in zip(printed.parameters.items(), uniforms.T, strict=True):
            values: dict[str, Any] = {"mu": 0.0, "scale": 0.01} | own
            columns[f"simulated {name}"] = cotail.marginal(printed.law, loc=values.pop("mu"), **values).ppf(u)
    study.stand_in(
        cotail.Returns(pd.DataFrame(columns)),
        "simulated",
        "returns simulated from the paper's Tables 1 and 2",
        "No data were given, so the returns are simulated, and the findings say nothing of any market. The paper "
        f"prints no correlations and no scale for its t laws; {ASSUMED_CORRELATION} and 1% are assumed.",
    )


def _anderson_darling(law: Any, values: np.ndarray) -> float:
    ordered, n = np.sort(values), values.size
    return float(-n - np.arange(1, 2 * n, 2) @ (law.logcdf(ordered) + law.logsf(ordered[::-1])) / n)


def _choose_marginals(study: Study, printed: Printed, returns: cotail.Returns) -> None:
    label, distances = f"{printed.size} stocks' marginals", {}
    for name in LAWS:
        fit = study.fit(
            f"{label} under the {name} law", cotail.Model(name, "independence", "constant"), returns, "ifm"
        )
        distances[name] = list(map(_anderson_darling, fit.laws()[0][:-1], returns.values.T))
    table, size = pd.DataFrame(distances), printed.size.lower()
    best = table.idxmin(axis=1)
    choices = {"series": returns.assets, "printed": printed.law, "paper_method": best}
    evidence, bayesian = (
        f"Of {len(best)} stocks it wins {(best == printed.law).sum()} by Anderson-Darling",
        UNTESTED,
    )
    if study.quick:
        study.shorten("it does not choose the marginals by LOO")
    else:
        rankings = [_loo(study, f"{size}-{k}", returns.select([a])) for k, a in enumerate(returns.assets, 1)]
        choices["by_loo"] = by_loo = [scores.index[0] for scores in rankings]
        evidence += f" and {by_loo.count(printed.law)} by LOO"
        bayesian = every(leads(scores, printed.law) for scores in rankings)
    caption = (
        "Anderson-Darling statistics at the maximum-likelihood estimates; the least wins. LOO, in a full run, "
        "chooses among the unbounded laws."
    )
    title, table = f"The choice of marginals for the {size} stocks", pd.DataFrame(choices).join(table)
    study.show(Table(f"marginals-{size}", title, table, caption, digits=3))
    claim = f"The {printed.law} law fits each {size} stock best"
    study.conclude(claim, f"{evidence}.", decide(best == printed.law), bayesian)


def _loo(study: Study, stage: str, stock: cotail.Returns) -> pd.DataFrame:
    ranking = cotail.compare(
        stock, UNBOUNDED, volatility="constant", method="joint", **study.sampling, **study.running(stage)
    )
    return study.keep(f"Marginals of {stock.assets[0]}", ranking).to_frame().set_index("marginal")


def _portfolio(study: Study, printed: Printed, returns: cotail.Returns) -> pd.DataFrame:
    label, model = f"{printed.size} portfolio", cotail.Model(printed.law, "gaussian", "constant")
    point, fit = (study.fit(label, model, returns, method) for method in ("ifm", "two-stage"))
    _marginals(study, printed, point, fit)
    normal = study.fit(
        f"{label} under the normal law", cotail.Model("normal", "gaussian", "constant"), returns, "joint"
    )
    plug_in = study.keep(f"{label} (ifm)", point.risk(levels=LEVELS, simulations=50_000))
    classical = {"normal": plug_in.baselines.query("method == 'normal'"), "copula": plug_in.to_frame()}
    bayesian = {
        "normal": study.keep(f"{label} under the normal law (joint)", normal.risk(levels=LEVELS)).to_frame(),
        "copula": study.keep(f"{label} (two-stage)", fit.risk(levels=LEVELS)).to_frame(),
    }
    table = pd.DataFrame(
        {
            "level": level,
            "model": name,
            "measure": {"var": "VaR", "es": "CVaR"}[measure],
            "printed": value / 100,
        }
        | {"paper_method": classical[name].set_index("level").loc[level, measure]}
        | posterior(bayesian[name].set_index("level").loc[level], measure)
        for level, values in zip(LEVELS, printed.risk, strict=True)
        for (name, measure), value in zip(MEASURES, values, strict=True)
    )
    number, size = printed.number + 2, printed.size.lower()
    caption = (
        "Conditional VaR (CVaR) is expected shortfall. The paper's normal law is of the portfolio's simple return, "
        "and the posterior's is of the stocks' log returns. The posterior figure is the predictive one."
    )
    study.show(
        Table(f"table-{number}", f"Table {number}: risk of the {size} portfolio", table, caption, True)
    )
    parts = dict(list(table.groupby(["model", "measure"])))
    for measure, word, greater, lesser in (
        ("CVaR", "above", "copula", "normal"),
        ("VaR", "below", "normal", "copula"),
    ):
        high, low = parts[greater, measure], parts[lesser, measure]
        so = high["paper_method"].to_numpy() > low["paper_method"].to_numpy()
        ratios = (
            parts["copula", measure]["posterior"].to_numpy()
            / parts["normal", measure]["posterior"].to_numpy()
        )
        study.conclude(
            f"In Table {number}, the copula's {measure} is {word} the normal law's at every level",
            f"By the paper's method it is so at {so.sum()} of 3 levels. The posterior ratios of copula to normal "
            f"at 99%, 97.5% and 95% are {', '.join(f'{ratio:.3f}' for ratio in ratios)}.",
            decide(so),
            exceeds(high, low),
        )
    return table


def _marginals(study: Study, printed: Printed, point: cotail.Fit, fit: cotail.Fit) -> None:
    estimates, posteriors, assets = point.to_frame(), fit.to_frame(), fit.returns.assets
    table = pd.DataFrame(
        {"series": asset, "parameter": name, "printed_for": stock, "printed": value}
        | {"paper_method": estimates.loc[f"{asset}.{name}", "mean"]}
        | posterior(posteriors.loc[f"{asset}.{name}"])
        for asset, (stock, own) in zip(assets, printed.parameters.items(), strict=False)
        for name, value in own.items()
    )
    logistic = printed.law == "logistic"
    caption = (
        "The paper's α and β are mu and scale."
        if logistic
        else "The paper prints ν alone. Here location and scale are estimated too, as returns in any unit require."
    )
    title = f"Table {printed.number}: the {printed.law} marginals"
    study.show(Table(f"table-{printed.number}", title, table, caption, percent=logistic))
    panels, draws = [], fit.laws(200)
    for k, (asset, values) in enumerate(zip(assets, fit.returns.values.T, strict=True)):
        edges = np.linspace(-1, 1, 42) * np.quantile(np.abs(values), 0.995)
        x, counts = np.linspace(edges[0], edges[-1], 161), np.histogram(values, edges)[0]
        marks = [
            Mark("bars", "Observed", edges, counts / values.size / np.diff(edges), observed=True),
            Mark("line", "The paper's method", x, point.laws()[0][k].pdf(x)),
            band("Posterior", x, np.array([laws[k].pdf(x) for laws in draws])),
        ]
        note = f"Off the axis: {values.size - counts.sum()} of {values.size:,} returns."
        panels.append(Panel(asset, "Log return", "Density", marks, "x", note=note))
    title = f"Figures {4 * printed.number - 2} to {4 * printed.number + 1}: {printed.law} densities"
    study.show(Figure(title, panels, "Each stock's returns and its fitted marginal."))


def _audit(study: Study) -> None:
    tables = {f"Table {printed.number + 2}": np.array(printed.risk) for printed in (LARGE, SMALL)}
    ordered = [np.all(np.diff(row[[2, 0, 1, 3]]) > 0) for table in tables.values() for row in table]
    study.confirm(
        "The printed risks rise from copula VaR to normal VaR, normal CVaR and copula CVaR",
        all(ordered),
        f"{sum(ordered)} of {len(ordered)} rows are in that order.",
    )
    z = stats.norm.ppf(LEVELS)
    shortfalls = stats.norm.pdf(z) / (1 - np.array(LEVELS))
    # With a mean μ the ratio is r + (r - 1) μ / VaR. A daily mean of 0.1% is generous.
    rows: list[Any] = [
        (name, f"{100 * level:g}%", row[1] / row[0], ratio, (ratio - 1) * 0.1 / row[0])
        for name, table in tables.items()
        for level, row, ratio in zip(LEVELS, table, shortfalls / z, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["table", "level", "printed", "recomputed", "tolerance"])
    caption = "A normal law fixes this ratio, but for its mean. The tolerance allows a daily mean of ±0.1%."
    study.audit(
        "The normal CVaR is the multiple of the normal VaR that a normal law has",
        Table("normal-ratios", "Tables 3 and 4: normal CVaR over normal VaR", frame, caption),
    )
    rows = []
    for name, table in tables.items():
        for k in (1, 2):
            share = (1 - LEVELS[k - 1]) / (1 - LEVELS[k])
            least = share * table[k - 1, 3] + (1 - share) * table[k, 2]
            rows.append((name, f"{100 * LEVELS[k]:g}%", table[k, 3] / 100, least / 100))
    frame = pd.DataFrame(rows, columns=["table", "level", "printed", "least_possible"])
    caption = "Under any law, CVaR averages the next level's CVaR and losses that are at least its own VaR."
    study.audit(
        "The copula's CVaR agrees with its own VaR and with the next level's CVaR",
        Table("copula-bounds", "Tables 3 and 4: the copula's CVaR", frame, caption, percent=True),
        frame["printed"] >= frame["least_possible"],
    )
    written = LEVELS[0] / (1 - LEVELS[0])
    study.confirm(
        "The printed formula gives a standard normal law's CVaR",
        bool(np.isclose(written, shortfalls[0])),
        f"It has the distribution function where the density belongs, and at 99% gives {written:.0f} for "
        f"{shortfalls[0]:.3f}.",
    )
