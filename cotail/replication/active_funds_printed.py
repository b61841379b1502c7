"""Cherubini, Gobbi and Mulinacci's printed tables, and all that follows from them or from theory with no data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import cotail
from cotail.replication.pictures import Figure, Mark, Panel, Table
from cotail.replication.study import Study

_COPULAS = [("frank copula", "theta"), ("gaussian copula", "rho"), ("t copula", "rho"), ("t copula", "nu")]
PARAMETERS = {
    "t": [("strategy", "nu"), *_COPULAS],
    "nct": [("strategy", "nu"), ("strategy", "delta"), *_COPULAS],
}
# Tables 1 and 2: each fund's estimates in the order of `PARAMETERS`, and their standard errors.
ESTIMATES = {
    "t": {
        "BIL": ([9.1701, 1.1688, 0.1887, 0.1558, 5.8211], [1.6385, 0.2859, 0.0346, 0.0436, 0.9859]),
        "AzMon": ([5.0615, -5.6097, -0.4013, -0.5888, 7.5786], [0.4533, 0.2227, 0.0228, 0.0213, 0.6416]),
        "AzMul": ([9.6126, -1.8349, -0.2276, -0.2490, 6.4321], [1.6241, 0.2412, 0.0305, 0.0332, 1.0418]),
        "CIG": ([11.8637, -2.3563, -0.2898, -0.3312, 17.0162], [2.8239, 0.1655, 0.0212, 0.0212, 7.2404]),
    },
    "nct": {
        "BIL": (
            [9.1698, 0.0013, 1.1684, 0.1887, 0.1557, 5.8191],
            [1.6391, 0.0181, 0.2851, 0.0361, 0.0436, 0.9844],
        ),
        "AzMon": (
            [5.0610, 0.0052, -5.6136, -0.4013, -0.5890, 7.5638],
            [0.4534, 0.0146, 0.2220, 0.0228, 0.0212, 0.6388],
        ),
        "AzMul": (
            [9.6120, -0.0021, -1.8143, -0.2276, -0.2489, 6.4302],
            [1.6241, 0.0181, 0.2415, 0.0305, 0.0296, 0.9891],
        ),
        "CIG": (
            [11.8578, 0.0070, -2.3572, -0.2898, -0.3310, 17.0944],
            [2.8013, 0.0187, 0.1655, 0.0212, 0.0198, 7.0555],
        ),
    },
}
SHARES = (0.01, 0.025, 0.05, 0.5, 0.95, 0.975, 0.99)
# Table 3: the percentiles of the strategy, and of the fund.
PERCENTILES = {
    "BIL": (
        [-2.8088, -2.2541, -1.8287, 0.0013, 1.8308, 2.2575, 2.8124],
        [-4.0441, -3.2520, -2.6390, 0.0019, 2.6421, 3.2549, 4.0484],
    ),
    "AzMon": (
        [-3.3383, -2.5530, -2.0024, 0.0055, 2.0170, 2.5696, 3.3578],
        [-2.7253, -2.1372, -1.6938, 0.0059, 1.7076, 2.1522, 2.7424],
    ),
    "AzMul": (
        [-2.7874, -2.2431, -1.8224, -0.0022, 1.8174, 2.2377, 2.7816],
        [-3.2654, -2.6189, -2.1215, -0.0022, 2.1154, 2.6159, 3.2665],
    ),
    "CIG": (
        [-2.6768, -2.1733, -1.7760, 0.0071, 1.7921, 2.2015, 2.6949],
        [-2.9210, -2.3994, -1.9774, 0.0107, 1.9976, 2.4203, 2.9440],
    ),
}
GRID = np.linspace(-5, 5, 101)
NOISE, GAMMAS, TAUS = 0.5, (0.2, 0.4, 0.6, 0.8, 1.0), (-0.6, -0.3, 0.1, 0.3, 0.6, 0.9)


def model(estimates: Any) -> tuple[Any, Any, Any]:
    """The laws of benchmark and strategy, and their t copula, from a row of Table 2."""
    nu, delta, _, _, rho, copula_nu = estimates
    strategy = cotail.marginal("nct", nu=nu, delta=delta)
    return cotail.marginal("normal"), strategy, cotail.copula("t", rho=rho, nu=copula_nu)


def densities(fund: str, laws: tuple[Any, Any, Any]) -> Panel:
    named = {"Benchmark X": laws[0], "Strategy Y": laws[1], "X + Y": cotail.convolution(*laws)}
    marks = [Mark("line", name, GRID, law.pdf(GRID)) for name, law in named.items()]
    return Panel(fund, "Standardised return", "Density", marks)


def reproduce(study: Study) -> None:
    models = {fund: model(values) for fund, (values, _) in ESTIMATES["nct"].items()}
    for k, (what, tolerance, reason) in enumerate(
        [
            ("strategy", 1.5e-4, "what rounding to four decimals can explain"),
            ("fund", 0.03, "loose, because the paper sums over its own sample where cotail integrates"),
        ]
    ):
        rows = [
            (fund, f"{100 * share:g}%", printed, recomputed, tolerance)
            for fund, laws in models.items()
            for share, printed, recomputed in zip(
                SHARES,
                PERCENTILES[fund][k],
                (cotail.convolution(*laws) if k else laws[1]).ppf(SHARES),
                strict=True,
            )
        ]
        frame = pd.DataFrame(rows, columns=["fund", "percentile", "printed", "recomputed", "tolerance"])
        caption = f"From Table 2's t copula, with a standard normal benchmark. The tolerance is {reason}."
        study.audit(
            f"Table 3's percentiles of the {what} follow from Table 2",
            Table(f"table-3-{what}", f"Table 3: percentiles of the {what}", frame, caption, digits=5),
        )
    _timing(study)
    _strategies(study)
    panels = [densities(fund, laws) for fund, laws in models.items()]
    study.show(Figure("Figures 7 to 10: the paper's four funds", panels, "From Table 2."), "reproduced")


def _timing(study: Study) -> None:
    x = cotail.marginal("normal")
    strategies = {
        scale: [
            cotail.henriksson_merton(x, cotail.marginal("normal", scale=scale), gamma) for gamma in GAMMAS
        ]
        for scale in (NOISE, 1.4 * NOISE)
    }
    funds = [cotail.convolution(x, y, y.copula) for y in strategies[NOISE]]
    taus = {scale: np.array([y.copula.tau for y in own]) for scale, own in strategies.items()}
    curves = [
        Mark("line", f"γ = {gamma:g}", GRID, z.pdf(GRID)) for gamma, z in zip(GAMMAS, funds, strict=True)
    ]
    caption = (
        f"The paper gives no parameters. Here X is standard normal, and the noise's deviation is {NOISE}."
    )
    panel = Panel("The fund", "Return", "Density", curves)
    study.show(Figure("Figure 1: a Henriksson-Merton fund", [panel], caption), "reproduced")
    curves = [Mark("line", f"Noise of {scale:g}", GAMMAS, own) for scale, own in taus.items()]
    panel = Panel("Benchmark and strategy", "γ", "Kendall's tau", curves)
    study.show(Figure("Figures 2 and 3: timing as dependence", [panel], caption), "reproduced")
    tails, own = np.array([z.cdf(-2) for z in funds]), taus[NOISE]
    study.confirm(
        "More timing thins the fund's left tail and makes tau more negative (Figures 1 and 2)",
        bool(np.all(np.diff(tails) < 0) and np.all(np.diff([0, *own]) < 0)),
        f"From γ = {GAMMAS[0]:g} to {GAMMAS[-1]:g}, the chance of a return below −2 goes from {tails[0]:.2g} to "
        f"{tails[-1]:.2g}, and tau from {own[0]:.3f} to {own[-1]:.3f}.",
    )


def _strategies(study: Study) -> None:
    x = cotail.marginal("normal")
    laws = {
        name: {tau: cotail.deconvolution(x, x, cotail.copula(name, tau=tau)) for tau in TAUS if tau > least}
        for name, least in (("gaussian", -1), ("clayton", 0), ("frank", -1))
    }
    caption = "The paper gives no marginals. Here the fund and the benchmark are standard normal."
    wide, narrow = np.linspace(-4, 4, 161), np.linspace(-2.5, 2.5, 101)
    curves = [Mark("line", f"tau = {tau:g}", wide, y.pdf(wide)) for tau, y in laws["gaussian"].items()]
    panel = Panel("Gaussian copulas of fund and benchmark", "The strategy's return", "Density", curves)
    study.show(Figure("Figure 4: the strategy behind a fund", [panel], caption), "reproduced")
    curves = [Mark("line", name, narrow, own[0.6].pdf(narrow)) for name, own in laws.items()]
    taus = [Mark("line", name, list(own), [y.copula.tau for y in own.values()]) for name, own in laws.items()]
    panels = [
        Panel("At a tau of 0.6", "The strategy's return", "Density", curves),
        Panel("Timing", "Tau of fund and benchmark", "Tau of strategy and benchmark", taus),
    ]
    caption += " With equal marginals, the copula's family makes no difference to the second panel."
    study.show(Figure("Figures 5 and 6: three copulas", panels, caption), "reproduced")
