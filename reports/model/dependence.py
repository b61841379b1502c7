"""How the assets move together, in the model and in the data."""

from __future__ import annotations

import numpy as np

from cotail.inference.checking.evidence import BAND as BAND_PROBABILITY
from cotail.inference.checking.evidence_dependence import CONTOUR_MASSES, DependenceEvidence, Pair
from cotail.inference.fit import Fit
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Cell, Column, Figure, Key, Panel, Paragraph, Table, labels
from cotail.reports.drawing import (
    ACCENT,
    BAND,
    INK,
    MODEL,
    SOFT,
    against_band,
    cloud,
    new_axes,
    time_axes,
    to_svg,
)
from cotail.reports.subject import Section

_MOST_DRAWN, _MOST_LISTED = 3, 15
_SPREAD = "from the most dependent to the least"


def dependence_section(fit: Fit) -> Section:
    evidence, model = DependenceEvidence(fit.internals.posterior), fit.internals.posterior.model
    pairs, total = evidence.pairs(_MOST_DRAWN), len(model.assets) * (len(model.assets) - 1) // 2
    intro = (
        f"The copula, here {model.copula.name}, says how the assets move together, whatever each does alone."
    )
    if model.vine and len(model.assets) > 2:
        total = len(model.assets) - 1
        intro += " The plots of single pairs are of those in its first tree."
    if len(pairs) < total:
        intro += f" Only {len(pairs)} of the {total:,} pairs are drawn, {_SPREAD}."
    filtered = model.filtered
    ranked = "residuals" if filtered else "data"
    masses = fmt.listed([fmt.share(mass) for mass in CONTOUR_MASSES])
    blocks: list[Block] = [
        Paragraph(intro),
        *(_vine(fit) if model.vine else []),
        *([_correlations(evidence, pairs, fit)] if model.copula.moving else []),
        Figure(
            "Simulated against observed",
            [panel for pair in pairs for panel in _scatters(evidence, pair)],
            [Key("dot", INK, "observed"), Key("dot", MODEL, "simulated")],
            "As many simulated rows as observed ones, on the same axes"
            + ", each with the mean and volatility that the model forecast for that row" * filtered
            + ". The two clouds should have the same shape, above all in the corners.",
        ),
        Figure(
            "Copula contours",
            [draw(evidence, pair) for pair in pairs for draw in (_ranks, _contours)],
            [Key("dot", SOFT, "observed"), Key("line", MODEL, "fitted copula")],
            f"The ranks of the {ranked} are all that a copula describes. A normal scale opens up the "
            f"corners, and there the contours enclose {masses} of the copula's probability. Ellipses are a "
            "Gaussian copula; a pointed end means that extremes come together."
            + " These contours mix the correlations that the pair went through."
            * model.copula.moving,
        ),
        *([] if model.vine else [_coefficients(evidence, fit.interval, total)]),
        Figure(
            "Tail dependence at finite levels",
            [panel for pair in pairs for panel in _tail_curves(evidence, pair)],
            [
                Key("dot", INK, "observed"),
                Key("line", MODEL, "fitted"),
                Key("area", BAND, f"{fmt.share(BAND_PROBABILITY)} of samples from the model"),
                Key("dotted", ACCENT, "independence"),
            ],
            "When one asset is in its most extreme 5%, say, how often is the other too? From the ranks of "
            f"the {ranked}; events grow rarer to the left. Points above the band are joint extremes that "
            "the model understates. Neighbouring points share most of their rows, so they stray together.",
        ),
    ]
    return Section("dependence", "Dependence", blocks)


def _vine(fit: Fit) -> list[Block]:
    from cotail.reports.model.vine import vine_blocks

    return vine_blocks(fit)


def _names(evidence: DependenceEvidence, pair: Pair) -> list[str]:
    return [evidence.posterior.model.assets[i] for i in pair]


def _correlations(evidence: DependenceEvidence, pairs: list[Pair], fit: Fit) -> Figure:
    panels = []
    for pair, path in zip(pairs, evidence.paths(pairs, fit.interval), strict=True):
        when, last = path.iloc[:, 0], path.iloc[-1]
        axes = time_axes(when)
        axes.fill_between(when, path["lower"], path["upper"], color=BAND, linewidth=0)
        axes.plot(when, path["correlation"], color=MODEL, linewidth=0.9)
        now = (
            f"Now {fmt.fixed(last['correlation'])} ({fmt.between(last['lower'], last['upper'], fmt.fixed)})."
        )
        panels.append(
            Panel(to_svg(axes), " and ".join(_names(evidence, pair)), "", "correlation", now, wide=True)
        )
    return Figure(
        "Correlations over time",
        panels,
        [Key("line", MODEL, "correlation"), Key("area", BAND, fmt.interval_name(fit.interval, fit.method))],
        "The copula's correlation for the period after each date. Risk starts from the last, and over longer "
        "horizons the correlations go on moving.",
    )


def _scatters(evidence: DependenceEvidence, pair: Pair) -> list[Panel]:
    observed, simulated = evidence.observed[list(pair)], evidence.simulated[list(pair)]
    ranked, (first, second) = evidence.posterior.model.ranked, _names(evidence, pair)
    # One wild simulated value must not shrink the data to a dot.
    both, room = np.hstack([observed, simulated]), np.ptp(observed, axis=1)
    near = (np.abs(both.T - observed.min(axis=1) - room / 2) <= room).all(axis=1)
    low, high = both[:, near].min(axis=1) - room / 25, both[:, near].max(axis=1) + room / 25
    panels = []
    for title, points, colour in (("Observed", observed, INK), ("Simulated", simulated, MODEL)):
        axes = new_axes(3, percent="" if ranked else "xy")
        cloud(axes, *points, colour=colour)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        outside = int(((low > points.T) | (high < points.T)).any(axis=1).sum())
        note = f"Off the axes: {fmt.counted(outside, 'point')} of {points.shape[1]:,}." if outside else ""
        panels.append(
            Panel(to_svg(axes), f"{title} {'uniforms' if ranked else 'log returns'}", first, second, note)
        )
    return panels


def _ranks(evidence: DependenceEvidence, pair: Pair) -> Panel:
    axes, (first, second) = new_axes(3.2), _names(evidence, pair)
    cloud(axes, *evidence.ranks[list(pair)], colour=SOFT)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    return Panel(to_svg(axes), "Observed ranks", first, second)


def _contours(evidence: DependenceEvidence, pair: Pair) -> Panel:
    axes, contours, scores = new_axes(3.2), evidence.contours(pair), evidence.normal_scores(pair)
    cloud(axes, *scores, colour=SOFT)
    axes.contour(
        contours.x, contours.y, contours.log_density, contours.levels[::-1], colors=MODEL, linewidths=1.1,
        linestyles="solid",
    )  # fmt: skip
    reach = max(3.6, 1.05 * np.abs(scores).max())
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    first, second = _names(evidence, pair)
    inside = fmt.listed([fmt.percent(share) for share in contours.observed_inside])
    note = f"The contours hold {inside} of the observed points."
    return Panel(to_svg(axes), "The same ranks on a normal scale", first, second, note)


def _event(evidence: DependenceEvidence, pair: Pair, tail: str) -> str:
    (first, second), moves = _names(evidence, pair), ("fall", "rise") if tail == "lower" else ("rise", "fall")
    if evidence.opposed(pair):
        return f"{first} {moves[0]}s as {second} {moves[1]}s"
    return f"{first} and {second} both {moves[0]}"


def _tail_curves(evidence: DependenceEvidence, pair: Pair) -> list[Panel]:
    panels = []
    for tail, table in evidence.tail_curves(pair).items():
        axes, shares = new_axes(2.1, percent="y"), table["share"]
        axes.set_xscale("log")
        against_band(axes, shares, table)
        axes.plot(shares, shares, color=ACCENT, linestyle=":")
        ticks = (
            [0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005] if shares.min() > 0.002 else [0.5, 0.1, 0.01, 1e-3, 1e-4]
        )
        axes.set_xticks(ticks, [fmt.share(tick) for tick in ticks])
        axes.minorticks_off()
        axes.set(xlim=(shares.min() / 1.1, 0.55), ylim=(0, 1))
        panels.append(
            Panel(to_svg(axes), _event(evidence, pair, tail), "size of the tail", "chance of the other too")
        )
    return panels


def _coefficients(evidence: DependenceEvidence, interval: float, total: int) -> Table:
    pairs, posterior = evidence.pairs(_MOST_LISTED), evidence.posterior
    table = evidence.tail_coefficients(pairs, interval)
    titles = {"lower": "Both fall (lower tail)", "upper": "Both rise (upper tail)"}
    if any(map(evidence.opposed, pairs)):
        titles |= {"lower-upper": "First falls, second rises", "upper-lower": "First rises, second falls"}
    columns = [labels("Pair", (" and ".join(_names(evidence, pair)) for pair in pairs))]
    for corner, title in titles.items():
        cells = [
            Cell(fmt.fixed(row.estimate), f"({fmt.between(row.lower, row.upper, fmt.fixed)})", strong=True)
            for row in table[table["corner"] == corner].itertuples()
        ]
        columns.append(Column(title, cells))
    caption = (
        "The chance that one asset is extreme given that the other is, in the limit of ever rarer events, "
        f"with its {fmt.interval_name(interval, posterior.method)}. No data reach that limit, so it rests "
        "on the copula's form"
    )
    skewed = posterior.model.copula.family.name == "skew-t"
    caption += (
        ": here it is 0 or 1 by the signs of the skews, so trust the curves below instead."
        if skewed
        else ", and some families fix it at 0."
    )
    caption += " These are at the long-run correlations." * posterior.model.copula.moving
    if len(pairs) < total:
        caption += f" Only {len(pairs)} of the {total:,} pairs are listed, {_SPREAD}."
    return Table("Tail dependence coefficients", columns, caption)
