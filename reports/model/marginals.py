"""Each asset's fitted law drawn against its data."""

from __future__ import annotations

import numpy as np

from cotail.inference.checking.checks import Checks
from cotail.inference.checking.evidence import BAND as BAND_PROBABILITY
from cotail.inference.checking.evidence_marginals import FEWEST_EXCEEDANCES, MarginalEvidence
from cotail.inference.fit import Fit
from cotail.inference.risk.result import Risk
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Figure, Key, Panel, Paragraph
from cotail.reports.drawing import (
    ACCENT,
    BAND,
    BARS,
    INK,
    MODEL,
    against_band,
    bars,
    cloud,
    new_axes,
    off_axis,
    to_svg,
)
from cotail.reports.subject import Section, Subject

_MOST_ASSETS = 6
_BAND_KEY = Key("area", BAND, f"{fmt.share(BAND_PROBABILITY)} of samples from the model")


def marginal_section(fit: Fit, subject: Subject) -> Section:
    posterior = fit.internals.posterior
    chosen, omission = _chosen_assets(subject, posterior.model.assets)
    evidence = [MarginalEvidence(posterior, i) for i in chosen]
    what = (
        "The marginal describes what is left of a return once its forecast mean is taken off and it is "
        "divided by its forecast volatility, so these plots show those standardised residuals."
        if evidence[0].filtered
        else "These plots show each asset's log returns."
    )
    point = "the posterior median" if posterior.bayesian else "the estimate"
    blocks: list[Block] = [
        Paragraph(f"{what} The model is drawn at {point}.{omission}"),
        Figure(
            "Fitted against observed densities",
            [_density(item) for item in evidence],
            [
                Key("area", BARS, "observed"),
                Key("line", MODEL, "fitted"),
                Key("dashed", ACCENT, "a normal law"),
            ],
            "The fitted curve should follow the bars. The normal law, with the same mean and variance as the "
            "data, is there for comparison. The tails are too low to judge here; the next plots show them.",
        ),
        Figure(
            "Q-Q plots",
            [_quantiles(item) for item in evidence],
            [Key("dot", INK, "observed"), Key("line", MODEL, "perfect fit"), _BAND_KEY],
            "The sorted data against where the model expects them. Points below the band at the left are "
            "falls worse than the model allows for. The band holds point by point, so a few may stray by "
            "chance.",
        ),
        Figure(
            "Mean excess in both tails",
            [_mean_excess(item) for item in evidence],
            [Key("dot", INK, "observed"), Key("line", MODEL, "median sample from the model"), _BAND_KEY]
            + [Key("dashed", ACCENT, "Pareto threshold")]
            * any(e.pareto_thresholds is not None for e in evidence),
            "How far, on average, the values beyond a threshold overshoot it: falls at the left, rises at "
            "the right. A line that climbs outwards is a heavy tail, and a straight one suits a "
            f"generalized Pareto law. Each side stops where fewer than {FEWEST_EXCEEDANCES} values remain, "
            "and the band stops where the model's samples seldom have that many.",
        ),
    ]
    return Section("marginals", "Each asset's fit", blocks)


def _chosen_assets(subject: Subject, assets: tuple[str, ...]) -> tuple[list[int], str]:
    if len(assets) <= _MOST_ASSETS:
        return list(range(len(assets))), ""
    checks, risk = subject.find(Checks), subject.find(Risk)
    if checks and len(checks.marginals):
        order, which = np.argsort(checks.marginals["p_value"].to_numpy(), kind="stable"), "that fit worst"
    elif risk:
        order, which = np.argsort(-np.abs(list(risk.weights.values())), kind="stable"), "of greatest weight"
    else:
        order, which = np.arange(len(assets)), "that come first"
    omission = f" Of the {len(assets)} assets, only the {_MOST_ASSETS} {which} are drawn."
    return order[:_MOST_ASSETS].tolist(), omission


def _title(evidence: MarginalEvidence) -> str:
    model = evidence.posterior.model
    return f"{model.assets[evidence.i]} ({model.families[evidence.i].name})"


def _quantity(evidence: MarginalEvidence) -> str:
    return "standardised residual" if evidence.filtered else "log return"


def _density(evidence: MarginalEvidence) -> Panel:
    axes, curves = new_axes(2.2, percent="" if evidence.filtered else "x"), evidence.densities()
    bars(axes, evidence.histogram)
    axes.plot(curves["x"], curves["normal"], color=ACCENT, linestyle="--", linewidth=1)
    axes.plot(curves["x"], curves["fitted"], color=MODEL)
    note = off_axis(evidence.histogram, "rows")
    return Panel(to_svg(axes), _title(evidence), _quantity(evidence), "density", note)


def _quantiles(evidence: MarginalEvidence) -> Panel:
    axes, table = new_axes(percent="" if evidence.filtered else "xy"), evidence.quantiles()
    axes.fill_between(
        table["fitted"], table["lower"], table["upper"], color=BAND, linewidth=0, rasterized=True
    )
    ends = table["fitted"].iloc[[0, -1]]
    axes.plot(ends, ends, color=MODEL, linewidth=1)
    cloud(axes, table["fitted"].to_numpy(), table["observed"].to_numpy(), opacity=0.9)
    # A very heavy tail's band would flatten the plot. Every point stays in view.
    low, high = min(table["observed"].iloc[0], ends.iloc[0]), max(table["observed"].iloc[-1], ends.iloc[1])
    axes.set_ylim(low - (high - low) / 8, high + (high - low) / 8)
    return Panel(to_svg(axes), _title(evidence), "fitted quantile", f"observed {_quantity(evidence)}")


def _mean_excess(evidence: MarginalEvidence) -> Panel:
    axes, tails = new_axes(2.2, percent="" if evidence.filtered else "xy"), evidence.mean_excesses()
    for table in tails.values():
        against_band(axes, table["threshold"], table)
    for threshold in () if evidence.pareto_thresholds is None else evidence.pareto_thresholds:
        axes.axvline(threshold, color=ACCENT, linestyle="--", linewidth=1)
    axes.set_ylim(bottom=0)
    note = " ".join(
        f"The {tail} tail has too few distinct values." for tail, rows in tails.items() if rows.empty
    )
    return Panel(to_svg(axes), _title(evidence), f"threshold ({_quantity(evidence)})", "mean excess", note)
