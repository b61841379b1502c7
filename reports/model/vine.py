"""A vine's first tree, drawn with its tail dependence, and the table of its pairs."""

from __future__ import annotations

import pandas as pd

from cotail.inference.fit import Fit
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Figure, Key, Panel, Table, estimates, labels
from cotail.reports.drawing import ACCENT, INK, MODEL, SOFT, new_axes, to_svg
from cotail.reports.terminal import print_table

_MOST_LISTED = 60
_DEPENDENT = "family != 'independence'"
_TAILS = (("lower_tail", MODEL, "v", -0.17), ("upper_tail", ACCENT, "^", 0.17))
# Across the figure, in units of the scale of tail dependence.
_LEFT, _DEEPEST, _FAMILY = -2.1, 0.85, -0.06
_OPPOSED = (
    " Where tau is negative, each tail of the pair's first asset meets the opposite tail of its second."
)


def print_vine(fit: Fit) -> None:
    shown = (
        fit.vine().query(_DEPENDENT).set_index("pair")[["tree", "family", "tau", "lower_tail", "upper_tail"]]
    )
    print_table(shown, "The vine's dependent pairs", formats=dict.fromkeys(shown.columns[2:], ".3f"))


def vine_blocks(fit: Fit) -> list[Block]:
    table = fit.vine()
    dependent = table.query(_DEPENDENT)
    pairs = [_pairs(dependent, len(table), fit)] if len(dependent) else []
    return [_first_tree(table.query("tree == 1"), fit), *pairs]


def _outline(assets: tuple[str, ...], tree: pd.DataFrame) -> list[tuple[str, int, int | None]]:
    """Each asset with its depth and the row of the pair that hangs it on its parent, from the most central asset."""
    neighbours: dict[str, dict[str, int]] = {asset: {} for asset in assets}
    for k, first, second in tree[["first", "second"]].itertuples():
        neighbours[first][second] = neighbours[second][first] = k

    def below(asset: str, depth: int, pair: int | None) -> list[tuple[str, int, int | None]]:
        branches = [below(other, depth + 1, k) for other, k in neighbours[asset].items() if k != pair]
        return [(asset, depth, pair), *(row for branch in sorted(branches, key=len) for row in branch)]

    return min((below(asset, 0, None) for asset in assets), key=lambda rows: sum(row[1] for row in rows))


def _first_tree(tree: pd.DataFrame, fit: Fit) -> Figure:
    rows = _outline(fit.returns.assets, tree)
    axes, indent = (
        new_axes(0.6 + 0.23 * len(rows), wide=True),
        min(0.14, _DEEPEST / max(row[1] for row in rows)),
    )
    last_at_depth = {}
    for y, (_, depth, k) in enumerate(rows):
        x, last_at_depth[depth] = _LEFT + indent * depth, y
        axes.plot(x, y, "o", color=INK, markersize=5, zorder=3)
        axes.text(x + 0.035, y, f"@{y}", va="center", color=INK)
        if k is None:
            continue
        pair, parent = tree.loc[k], last_at_depth[depth - 1]
        axes.plot([x - indent] * 2, [parent, y], color=SOFT, linewidth=0.8)
        style = ":" if pair["family"] == "independence" else "-"
        axes.plot(
            [x - indent, x],
            [y, y],
            style,
            color=SOFT,
            linewidth=0.8 + 4 * abs(pair["tau"]),
            solid_capstyle="butt",
        )
        axes.text(
            _FAMILY, y, f"{pair['family']}, τ = {fmt.fixed(pair['tau'])}", va="center", ha="right", color=SOFT
        )
        axes.plot([x, 1], [y - 0.5] * 2, color=SOFT, linewidth=0.3, alpha=0.4)
        for name, colour, marker, shift in _TAILS:
            ends = max(pair[f"{name}_lower"], 0), min(pair[f"{name}_upper"], 1)
            axes.plot(ends, [y + shift] * 2, color=colour, linewidth=1.1)
            axes.plot(pair[name], y + shift, marker, color=colour, markersize=4)
    axes.set(
        xlim=(_LEFT - 0.04, 1), ylim=(len(rows) - 0.4, -0.6), yticks=[], xticks=[0, 0.2, 0.4, 0.6, 0.8, 1]
    )
    axes.spines["left"].set_visible(False)
    axes.spines["bottom"].set_bounds(0, 1)
    return Figure(
        "The vine's first tree",
        [
            Panel(
                to_svg(axes, [row[0] for row in rows]), "Pairs, and their tail dependence", "", "", wide=True
            )
        ],
        [Key("dot", MODEL, "lower tail (▼)"), Key("dot", ACCENT, "upper tail (▲)")],
        "Each asset hangs from the one that it is paired with, by a line that is thicker the stronger their "
        "dependence. Beside it are that pair's copula, its Kendall tau, and its tail dependence with the "
        f"{fmt.interval_name(fit.interval, fit.method)}: the chance that one asset is extreme given that the other "
        "is. Some families fix that at 0." + _OPPOSED * bool((tree["tau"] < 0).any()),
    )


def _pairs(table: pd.DataFrame, total: int, fit: Fit) -> Table:
    shown = table.head(_MOST_LISTED)
    pairs = (f"{row.first} and {row.second}" for row in shown.itertuples())
    given = (
        row.pair[len(row.first) + len(row.second) + 2 :] if row.tree <= 4 else f"{row.tree - 1} others"
        for row in shown.itertuples()
    )
    titles = {"tau": "Kendall's tau", "lower_tail": "Lower tail", "upper_tail": "Upper tail"}
    columns = [
        labels("Tree", shown["tree"]),
        labels("Pair", pairs),
        labels("Given", given),
        labels("Family", shown["family"]),
        *(estimates(title, shown, name, fmt.fixed, strong=False) for name, title in titles.items()),
    ]
    caption = (
        "After the first tree, a pair's figures describe what is left of its dependence once the given assets are "
        f"known. In brackets, the {fmt.interval_name(fit.interval, fit.method)}."
        + _OPPOSED
        * bool((shown["tau"] < 0).any())
    )
    if len(shown) < len(table):
        caption += (
            f" Only the first {len(shown)} of {len(table)} dependent pairs are listed; Fit.vine() has all."
        )
    elif len(table) < total:
        caption += " The other pairs are independent."
    return Table("The vine's pairs", columns, caption)
