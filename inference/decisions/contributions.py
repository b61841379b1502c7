"""Where the risk is: Euler's allocation of VaR and ES to the positions, and what diversification saves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from cotail.inference.decisions.breakdown import Breakdown
from cotail.inference.decisions.outlook import Estimate, Members, Outlook, risk_figures, table
from cotail.inference.decisions.result import Decision
from cotail.inference.docstrings import documented
from cotail.inference.documents import ContributionsDocument
from cotail.inference.execution.threads import using_cores
from cotail.inference.risk.forecast import RiskRequest, assemble_risk
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.result import Risk
from cotail.inference.risk.simulation import PooledLosses
from cotail.models.kernels.kernel import Array

_MEASURES = ("var", "es")


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Contributions(Decision):
    """Each position's part in a portfolio's VaR and ES. `Fit.contributions` makes it.

    ``to_frame()`` has a row for each horizon, level and ``asset``, which is a position or an exchange rate. There
    ``var`` and ``es`` are the asset's contributions, which add up to the portfolio's figures. ``var_share`` and
    ``es_share`` are the same as shares of the total, and ``var_alone`` and ``es_alone`` are the position's risk by
    itself. A foreign position's row is of its price alone, without its currency.

    Attributes
    ----------
    risk : pandas.DataFrame
        The portfolio's VaR and ES, as `Fit.risk` gives them.
    diversification : pandas.DataFrame
        The sum of the positions' own risks, and how far the portfolio's lies below it.
    by_position, by_group, by_currency : pandas.DataFrame
        The contributions of whole positions, currency included, and their sums. Each is empty if the book has no
        such division.
    weights : dict
        The portfolio.
    returns : Returns
        The data that the model was fitted to.
    {forecast, caveats}

    Examples
    --------
    {fit}
    >>> parts = fit.contributions([0.6, 0.4], levels=0.95)
    >>> round(float(parts.to_frame()["es_share"].sum()), 6)
    1.0
    """

    _columns = "horizon level% asset weight% var% es% es_share% es_money"
    _calls = (".plot()", ".risk", ".diversification")

    weights: dict[str, float]
    risk: pd.DataFrame
    diversification: pd.DataFrame
    by_position: pd.DataFrame
    by_group: pd.DataFrame
    by_currency: pd.DataFrame

    @property
    def _title(self) -> str:
        return f"Contributions to VaR and ES from {self.model} ({self.method})"

    def to_dict(self) -> ContributionsDocument:
        return self._document(ContributionsDocument, contributions=self._table)


def beyond_var(losses: Array, level: float) -> tuple[Array, Array]:
    """The scenarios that make up ES, and each one's share in it, the boundary's fraction included."""
    var, share = var_es(losses, level)[0, 0], 1 / (losses.size * (1 - level))
    picks = np.flatnonzero(losses >= var)
    beyond = losses[picks] > var
    return picks, np.where(beyond, share, (1 - share * beyond.sum()) / (~beyond).sum())


def _near_var(losses: Array, level: float, width: float) -> tuple[Array, Array]:
    """The scenarios and shares that give E(part | loss = VaR), by a local linear regression on the loss.

    Its window reaches inwards over ``width`` times the tail's probability, and as far outwards in loss.
    A line reproduces the loss itself, so parts that add up to the loss give means that add up to VaR.
    """
    inner, var = var_es(losses, [level - min(width * (1 - level), level / 2), level])[0]
    near = np.flatnonzero(np.abs(losses - var) <= var - inner)
    offset = losses[near] - var
    kernel = 1 - (offset / (var - inner)) ** 2 if var > inner else np.ones(near.size)
    kernel /= kernel.sum()
    centred = offset - kernel @ offset
    if (variance := kernel @ centred**2) > 0:
        kernel = kernel * (1 - centred * (kernel @ offset) / variance)
    return near, kernel


def _smooth_figures(losses: Array, levels: Array) -> dict[str, Array]:
    """ES, and in place of VaR the mean of the quantiles around it, which a short run pins down far better."""
    reach = np.minimum(levels, 1 - levels) / 2
    asked = np.r_[levels, levels - reach, levels + reach]
    es = risk_figures(losses, asked)["es"]
    _, wider, narrower = np.split(es * (1 - asked), 3, axis=-1)
    return {"var": (wider - narrower) / (2 * reach), "es": es[..., : levels.size]}


def _statistics(request: RiskRequest, breakdown: Breakdown, smooth: bool, returns: Array) -> dict[str, Array]:
    """``smooth`` trades bias for steadiness in the parts of VaR, which rest on few scenarios of a short run."""
    book, levels, losses = request.portfolio, request.levels, request.portfolio.losses(returns)
    found, figures = risk_figures(losses, levels), _smooth_figures if smooth else risk_figures
    whole, own = (
        figures(losses, levels),
        [figures(row, levels) for row in breakdown.row_losses(book, returns)],
    )

    def split(name: str, h: int, level: float) -> Array:
        """The main rows' parts, and then the whole positions' if any table needs them."""
        row, width, then = losses[h], 6 if smooth else 0.5, book.over(request.horizons[h])
        picks, shares = _near_var(row, level, width) if name == "var" else beyond_var(row, level)
        parts = [row @ shares for row in breakdown.row_losses(then, returns[:, h, picks])]
        positions = then.position_losses(returns[:, h, picks]) if breakdown.sums else ()
        return np.array([*parts, *(np.add(*position) @ shares for position in positions)])

    for name in _MEASURES:
        splits = np.array([[split(name, h, level) for level in levels] for h in range(len(losses))])
        parts, positions = np.split(splits, [len(own)], axis=-1)
        for key, (_, members) in breakdown.sums.items():
            found[f"{name}_{key}"] = positions @ members.T
            found[f"{name}_{key}_share"] = found[f"{name}_{key}"] / found[name][..., None]
        alone = np.stack([each[name] for each in own], axis=-1)
        found |= {
            f"{name}_part": parts,
            f"{name}_share": parts / found[name][..., None],
            f"{name}_alone": alone,
            f"{name}_undiversified": alone.sum(axis=-1),
            f"{name}_benefit": alone.sum(axis=-1) - whole[name],
            f"{name}_benefit_share": 1 - whole[name] / alone.sum(axis=-1),
        }
    return found


def _estimates(outlook: Outlook) -> dict[str, Estimate]:
    statistics = partial(_statistics, outlook.request, Breakdown(outlook.request.portfolio))
    with using_cores():
        return outlook.estimate(*(partial(statistics, smooth) for smooth in (False, True)))


def find_contributions(members: Members, request: RiskRequest, seed: int | None = None) -> Contributions:
    outlook = Outlook.of(members, request, seed, one_book=True)
    return _assemble(outlook, _estimates(outlook))


def risk_with_contributions(members: Members, request: RiskRequest) -> tuple[Risk, Contributions]:
    """Both from one simulation, which is most of the cost of each."""
    outlook = Outlook.of(members, request, None, one_book=True)
    found = _estimates(outlook)
    with using_cores():
        pooled = PooledLosses(request.portfolio.losses(outlook.outcomes), outlook.plan[0], outlook.bounded)
        by_draw = np.stack([found[name].draws for name in _MEASURES], axis=1)
        risk = assemble_risk(outlook.forecaster, request, outlook.seed, pooled, by_draw)
    return risk, _assemble(outlook, found)


def _assemble(outlook: Outlook, found: dict[str, Estimate]) -> Contributions:
    request, portfolio = outlook.request, outlook.request.portfolio
    breakdown = Breakdown(portfolio)
    by_asset = {"weight": np.resize(list(breakdown.rows.values()), found["es_part"].value.size)}
    overall: dict[str, Array] = {}
    for name in _MEASURES:
        by_asset |= found[f"{name}_part"].columns(name, portfolio.value)
        for columns, part, money in (
            (by_asset, "share", None),
            (by_asset, "alone", portfolio.value),
            (overall, "undiversified", portfolio.value),
            (overall, "benefit", portfolio.value),
            (overall, "benefit_share", None),
        ):
            columns |= found[f"{name}_{part}"].columns(f"{name}_{part}", money)
    cases = {"horizon": request.horizons, "level": request.levels.tolist()}
    warnings = []
    if (found["var"].lower <= 0).any():
        warnings.append(
            "VaR may be zero or a gain here, so shares of it mean little. Read the contributions instead."
        )
    sums = {f"by_{key}": pd.DataFrame() for key in ("position", "group", "currency")}
    for key, (names, _) in breakdown.sums.items():
        columns = {"weight": np.resize(breakdown.sum_weights(key), found[f"es_{key}"].value.size)}
        for name in _MEASURES:
            columns |= found[f"{name}_{key}"].columns(name, portfolio.value)
            columns |= found[f"{name}_{key}_share"].columns(f"{name}_share")
        sums[f"by_{key}"] = table(cases | {key: names}, columns)
    # A series that the book does not need has no part, though it was not fitted.
    rows = table(cases | {"asset": list(dict.fromkeys([*breakdown.rows, *portfolio.market.unused]))}, {})
    return Contributions(
        _table=rows.merge(table(cases | {"asset": list(breakdown.rows)}, by_asset), how="left").fillna(0.0),
        **sums,
        weights=portfolio.to_dict(),
        risk=outlook.risk_table(found["var"], found["es"]),
        diversification=table(cases, overall),
        **outlook.fields(portfolio, portfolio.losses(outlook.outcomes), portfolio.short, warnings=warnings),
    )
