"""The best copula for every pair: counts of wins, and heat maps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cotail.inference.pairs.quadrature import TOLERANCE
from cotail.inference.pairs.result import CLEAR_LEAD, Pairs
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, HeatMap, Key, Paragraph, Table, Tile, column, labels
from cotail.reports.subject import Lead, Section, Subject

CRITERIA = {"loo": "LOO", "waic": "WAIC", "aicc": "AICc", "bic": "BIC", "hqic": "HQIC"}
# Light enough to write on, and distinct under the common kinds of colour blindness.
_COLOURS = ("#f2c66d", "#8fc1e8", "#e8a07a", "#7fcdb0", "#dba9c8", "#f3ec8c", "#b9bfc9", "#b7aee6")
_MOST_MAPPED, _MOST_LISTED = 100, 15
_NU_KEYS = (2, 3, 5, 10, 30)


def lead(pairs: Pairs) -> Lead:
    wins, total = pairs.wins, len(pairs.to_frame())
    leaders = wins.index[wins["loo"] == wins["loo"].max()]
    count = f"{wins['loo'].max():,} of {fmt.counted(total, 'pair')}"
    if len(leaders) > 1:
        return Lead(
            "Pairs", ["By LOO, the copulas ", fmt.listed(list(leaders)), " each fit ", count, " best."]
        )
    ending = f" best, and {wins.loc[leaders[0], 'clear']:,} of them clearly."
    if len(wins) == 1:
        return Lead("Pairs", ["Only the ", f"{leaders[0]} copula", f" was fitted, to {count}."])
    return Lead("Pairs", ["By LOO, the ", f"{leaders[0]} copula", " fits ", count, ending])


def sections(pairs: Pairs, subject: Subject) -> list[Section]:
    return [Section("pairs", "The best copula for every pair", [_wins(pairs), *maps(pairs)])]


def maps(pairs: Pairs) -> list[Block]:
    blocks: list[Block] = []
    if len(pairs.returns.assets) > _MOST_MAPPED:
        blocks.append(Paragraph(f"The maps show the first {_MOST_MAPPED} assets. --export lists every pair."))
    return [*blocks, _winner_map(pairs), *_nu_map(pairs), _tail_map(pairs), _strongest(pairs)]


def record(pairs: Pairs) -> dict[str, str]:
    model = pairs.model
    return {
        "Pairs": f"{', '.join(pairs.copulas)} by {pairs.method}; marginals {model.marginal_label}, "
        f"{model.volatility} volatility, {model.mean} mean",
        "Pairs' priors": "; ".join(f"{name}: {text}" for name, text in pairs.priors.items()),
    }


def quadrature_paragraph(pairs: Pairs) -> Paragraph:
    return Paragraph(
        "No sampler was run: each posterior is integrated on a lattice, and checked against two lattices "
        f"half as fine. The largest difference in any LOO or WAIC is "
        f"{fmt.significant(pairs.quadrature_error, 2)}, and {TOLERANCE} is allowed."
    )


def _wins(pairs: Pairs) -> Table:
    titles = CRITERIA | {"clear": "Clearly, by LOO"}
    counts = [column(title, pairs.wins[name], fmt.whole) for name, title in titles.items()]
    caption = (
        "LOO and WAIC judge each posterior by how well it predicts rows that it has not seen. The other "
        "three use the maximum likelihood, with a penalty for each parameter. A clear win leads every "
        f"other copula by more than {CLEAR_LEAD} standard errors."
    )
    return Table("Pairs won", [labels("Copula", pairs.wins.index), *counts], caption)


def _map(
    pairs: Pairs,
    columns: Sequence[str],
    tile: Callable[[Any], Tile],
    title: str,
    keys: list[Key],
    caption: str,
) -> HeatMap:
    """The first column goes below the diagonal, and the last above it."""
    below, above = (pairs.matrix(name).to_numpy() for name in (columns[0], columns[-1]))
    names = pairs.returns.assets[:_MOST_MAPPED]
    values = [[(below if i > j else above)[i, j] for j in range(len(names))] for i in range(len(names))]
    tiles = [[None if pd.isna(value) else tile(value) for value in row] for row in values]
    return HeatMap(title, names, tiles, keys, caption)


def _winner_map(pairs: Pairs) -> HeatMap:
    winners = pairs.wins.index[pairs.wins[["loo", "bic"]].any(axis=1)]
    order = pairs.copulas if len(pairs.copulas) <= len(_COLOURS) else winners
    colours = {name: _COLOURS[k % len(_COLOURS)] for k, name in enumerate(order)}
    marks = {name: name[:2] for name in winners}
    if len(set(marks.values())) < len(marks):
        marks = {name: str(k) for k, name in enumerate(winners, 1)}
    keys = [Key("area", colours[n], n if marks[n] == n else f"{n} ({marks[n]})") for n in winners]
    caption = "By LOO below the diagonal, and by BIC above it."
    return _map(
        pairs, ["loo", "bic"], lambda name: Tile(marks[name], colours[name]), "Winners", keys, caption
    )


def _shade(strength: float) -> str:
    return f"rgb(31 95 168/{4 + 62 * strength:.0f}%)"


def _nu_map(pairs: Pairs) -> list[HeatMap]:
    if "t" not in pairs.copulas:
        return []
    caption = (
        "Posterior medians, whether or not the t copula won. The fewer the degrees of freedom, the more "
        "often extremes come together; with many, it is the Gaussian copula. The prior keeps them above 2."
    )
    keys = [Key("area", _shade(2 / nu), str(nu)) for nu in _NU_KEYS]

    def tile(nu: float) -> Tile:
        return Tile(fmt.fixed(nu, int(nu < 9.95)), _shade(2 / nu))

    return [_map(pairs, ["nu"], tile, "The t copula's degrees of freedom, ν", keys, caption)]


def _tail_map(pairs: Pairs) -> HeatMap:
    caption = (
        "Below the diagonal, the chance that one asset crashes given that the other does, in the limit of "
        "ever rarer events; above it, the same for rises. These are posterior means under the LOO winner. "
        "No data reach that limit, so they rest on the copula's form: Gaussian and Frank fix both at 0."
    )
    keys = [Key("area", _shade(value), f"{value:g}") for value in np.linspace(0, 1, 5)]

    def tile(value: float) -> Tile:
        return Tile(fmt.fixed(value).removeprefix("0"), _shade(value))

    return _map(pairs, ["lower_tail", "upper_tail"], tile, "Tail dependence", keys, caption)


def _strongest(pairs: Pairs) -> Table:
    whole = pairs.to_frame().dropna(subset="loo")
    table = whole.sort_values("tau", key=abs, ascending=False, kind="stable").head(_MOST_LISTED)
    columns = [labels("Pair", table["a"] + " and " + table["b"]), labels("Best by LOO", table["loo"])]
    if table["lead"].notna().any():
        leads = (f"{fmt.tenths(row.lead)} ± {fmt.tenths(row.se_lead)}" for row in table.itertuples())
        columns += [labels("Next", table["runner_up"].fillna(fmt.BLANK)), column("Lead", leads, str)]
    sizes = {"tau": "Kendall's tau", "lower_tail": "Lower tail", "upper_tail": "Upper tail"}
    columns += [column(title, table[name], fmt.fixed) for name, title in sizes.items()]
    if "t" in pairs.copulas:
        spans = (fmt.between(row.nu_lower, row.nu_upper, fmt.tenths) for row in table.itertuples())
        columns += [
            column("ν", table["nu"], fmt.tenths),
            column(f"{fmt.share(pairs.interval)} interval", spans, str),
        ]
    caption = ""
    if len(table) < len(whole):
        caption = f"{len(table)} of {len(whole):,} pairs; cotail pairs --export lists them all."
    return Table("The most dependent pairs", columns, caption)
