"""What a stress does to the other assets and to the portfolio: CoVaR, CoES and marginal expected shortfall."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from cotail.inference.checking.evidence import Histogram
from cotail.inference.dates import row_name
from cotail.inference.decisions.conditioning import LEAST_DRAWS, Shock, StressedForecaster, effective_count
from cotail.inference.decisions.outlook import Members, Outlook, risk_figures, table
from cotail.inference.decisions.result import Decision
from cotail.inference.docstrings import documented
from cotail.inference.documents import StressDocument
from cotail.inference.execution.threads import using_cores
from cotail.inference.monitoring.limits import not_daily, stressed_es
from cotail.inference.monitoring.past import Past
from cotail.inference.monitoring.replay import Dates, replays
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.result import Internals, records
from cotail.inference.risk.forecast import DEFAULT_INTERVAL, RiskRequest
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.portfolio import Portfolio
from cotail.inference.risk.scenarios import NO_MARGINALS
from cotail.models.errors import InputError
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
# Weights are scaled within each draw's run of scenarios, which biases a run that has few effective ones.
_FEWEST_EFFECTIVE = 20
_MANY_BOUNDED = 0.001


@dataclass(frozen=True)
class StressInternals(Internals):
    event: str
    histograms: tuple[Histogram, ...]
    """The portfolio's losses without the stress and with it; none for a replay alone."""


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stress(Decision):
    """Losses given that some assets fall or rise, or through past dates. `Fit.stress` and `replay` make it.

    ``to_frame()`` has a row for each level of the portfolio, and then of one unit held in each asset. There ``mes``
    is the mean loss under the stress, ``covar`` and ``coes`` are VaR and ES under it, and ``var`` and ``es`` are
    those without it. For a yield, the return is its change, and the loss is its fall.

    A replay alone has no ``conditions`` and rests on no model. Its ``to_frame()`` joins ``replay`` and
    ``worst_spells``.

    Attributes
    ----------
    conditions : pandas.DataFrame
        Each shock, both as a return and as a quantile.
    probability : float or None
        The chance of the whole stress. None if a return is fixed, since any exact value has no chance.
    probability_interval : tuple of float or None
        Its interval.
    quantiles : pandas.DataFrame
        The distribution of each simple return under the stress.
    replay : pandas.DataFrame
        The book's loss through each run of dates that was asked for.
    worst_spells : pandas.DataFrame
        Its loss through the worst runs of dates in the data.
    stressed_es : pandas.DataFrame
        As in `Risk`. It is empty unless the data hold a year of daily returns.
    weights : dict
        The portfolio.
    returns : Returns
        The data.
    {forecast, caveats}

    Examples
    --------
    {fit}
    >>> stress = fit.stress([0.6, 0.4], fixed={"SP500": -0.05}, replay="2018-10")
    >>> bool(stress.to_frame()["mes"][0] > 0.05)  # NASDAQ falls further
    True
    """

    _columns = "name level% mes% covar% coes% var% spell start end loss% loss_money"

    weights: dict[str, float]
    conditions: pd.DataFrame
    probability: float | None
    probability_interval: tuple[float, float] | None
    quantiles: pd.DataFrame
    replay: pd.DataFrame
    worst_spells: pd.DataFrame
    stressed_es: pd.DataFrame
    _histograms: tuple[Histogram, ...] = field(repr=False)

    @property
    def _event(self) -> str:
        return " and ".join(
            f"{row['asset']} is {row['kind']} its {100 * row['quantile']:.12g}% quantile"
            if row["kind"] != "fixed"
            else f"{row['asset']} moves {1e4 * row['return']:+g} basis points"
            if row["asset"] in self.returns.yields
            else f"{row['asset']} returns {100 * row['return']:g}%"
            for row in self.conditions.to_dict("records")
        )

    @property
    def _title(self) -> str:
        if self.conditions.empty:
            return "Today's book, held through past returns"
        return f"The next {self.period} if {self._event}, from {self.model} ({self.method})"

    @property
    def internals(self) -> StressInternals:
        return StressInternals(self._title, self._posteriors, self._event, self._histograms)

    def _next_calls(self) -> tuple[str, ...]:
        tables = (f".{name}" for name in ("quantiles", "replay", "worst_spells") if len(getattr(self, name)))
        return (*[".plot()"] * (not self.conditions.empty), *tables)

    def to_dict(self) -> StressDocument:
        stressed = next(iter(records(self.stressed_es)), None)
        if self.conditions.empty:
            return self._document(StressDocument, portfolio={}, assets=[], stressed_es=stressed)
        keys, series = ["name", "role"], []
        once = keys + [name for name in self._table if name.startswith("mes")]
        for (_, rows), (_, spread) in zip(
            *(t.groupby(keys, sort=False) for t in (self._table, self.quantiles)), strict=True
        ):
            lists = {
                "risk": records(rows.drop(columns=once)),
                "quantiles": records(spread.drop(columns=keys)),
            }
            series.append(records(rows[once])[0] | lists)
        return self._document(StressDocument, portfolio=series[0], assets=series[1:], stressed_es=stressed)


def _before(outlook: Outlook, stressed: StressedForecaster) -> tuple[pd.DataFrame, Array | None]:
    """Each shock as a return and as a quantile, and the chance of them all with its interval."""
    bayesian = stressed.leader.bayesian
    states = stressed.pool if bayesian else [*stressed.pool, *outlook.runs().states]

    def with_ends(values: Array) -> Array:
        """Jackknife intervals are taken of the logit, so that a small probability's stays above zero."""
        if bayesian:
            return np.r_[values.mean(), outlook.ends(values.mean(), values)]
        logits = special.logit(np.clip(values, 1e-300, 1 - 1e-16))
        return np.r_[values[0], special.expit(outlook.ends(logits[0], logits[1:]))]

    conditions, rows = [stressed.conditions(state)[0] for state in states], []
    for i, shock in zip(stressed.positions, stressed.shocks, strict=True):
        if shock.kind == "fixed":
            size, quantile = (
                np.full(3, shock.value),
                with_ends(special.expit([c[i].logit for c in conditions])),
            )
        else:
            logit = np.array([[conditions[0][i].logit]])
            sizes = np.expm1(
                [state.model.units[i] * state.assets[i].next_returns(logit).item() for state in states]
            )
            middle, others = (np.median(sizes), sizes) if bayesian else (sizes[0], sizes[1:])
            size, quantile = np.r_[middle, outlook.ends(middle, others)], np.full(3, shock.value)
        size = np.log1p(size) if shock.asset in stressed.returns.yields else size
        rows.append([shock.asset, shock.kind, *size, *quantile])
    names = [name + part for name in ("return", "quantile") for part in ("", "_lower", "_upper")]
    found = pd.DataFrame(rows, columns=["asset", "kind", *names])
    if any(shock.kind == "fixed" for shock in stressed.shocks):
        return found, None
    return found, with_ends(np.exp(stressed.pool_log_chances if bayesian else stressed.log_chances(states)))


def _histograms(calm: Array, stressed: Array, weights: Array) -> tuple[Histogram, Histogram]:
    # Resampling turns the weights into repeats, which a histogram can count.
    picks = np.searchsorted(np.cumsum(weights)[:-1], (np.arange(weights.size) + 0.5) * weights.mean())
    ends = np.array([np.quantile(losses, [0.003, 0.995]) for losses in (calm, stressed[picks])])
    margin = 0.02 * np.ptp(ends)
    span = ends.min() - margin, ends.max() + margin
    return Histogram.of(calm, 120, span), Histogram.of(stressed[picks], 120, span)


def _caveats(under: Outlook, stressed: StressedForecaster) -> tuple[list[str], list[str], list[str]]:
    notes: list[str] = []
    warnings, problems = [], []
    for shock in stressed.shocks:
        if (shock.kind == "below" and shock.value > 0.5) or (shock.kind == "above" and shock.value < 0.5):
            warnings.append(
                f"{shock.asset} is {shock.kind} its {shock.value:g} quantile most of the time, so this is hardly a "
                "stress. For the worst 1% use --below with 0.01, and for the best 1% --above with 0.99."
            )
    if (left := effective_count(stressed.shares(1))) < LEAST_DRAWS and stressed.leader.bayesian:
        warnings.append(
            f"The model finds this stress so unlikely that only about {left:.0f} of {len(stressed.pool):,} posterior "
            f"draws could account for it. The draws were weighted by their chance of it to the power "
            f"{stressed.power:.2g}, not 1, so the figures are approximate. Try heavier tails or a milder stress."
        )
    weights, paths = under.outcomes[-1], under.plan[1]
    share = effective_count(weights) / weights.size
    if share < 0.5 and share * paths < _FEWEST_EFFECTIVE:
        problems.append(
            f"These conditions are hard to meet together: each run of {paths:,} scenarios is worth only "
            f"{share * paths:.0f} independent ones ({_FEWEST_EFFECTIVE} are needed), so the figures may be biased. "
            "Put fewer assets beyond a quantile, fix their returns instead, or raise --simulations."
        )
    if under.bounded:
        (warnings if under.bounded > _MANY_BOUNDED * weights.size else notes).append(
            f"Simulated gains stop at a bound of +{np.expm1(stressed.gain_bounds.min()):.0%} or more, without which "
            f"a mean would not exist. Under the stress {under.bounded:,} of {weights.size:,} scenarios met one."
        )
    return notes, warnings, problems


def find_replay(returns: Returns, portfolio: Portfolio, dates: Dates) -> Stress:
    """Only arithmetic on the data, so it needs no fit."""
    if returns.kind == "uniforms":
        raise InputError(NO_MARGINALS)
    past = Past.of(returns, portfolio)
    (asked, notes), (spells, more) = replays(past, dates), past.worst_spells()
    stressed, remarks = (pd.DataFrame(), []) if not_daily(returns) else stressed_es(past, returns)
    notes += remarks * len(stressed)
    if any(one.pricing for one in past.book.instruments):
        notes.append("In a replay the moves come all at once, so no time passes for a pricing function.")
    both = [asked.assign(spell="replay")[spells.columns], spells] if len(asked) else [spells]
    return Stress(
        _table=pd.concat(both, ignore_index=True),
        _posteriors=(),
        _histograms=(),
        returns=returns,
        model="none",
        method="replay",
        value=portfolio.value,
        base_currency=portfolio.market.currencies.base,
        period=returns.period,
        as_of=str(row_name(returns.whole.index[-1])) if returns.dated else None,
        interval=DEFAULT_INTERVAL,
        simulations=0,
        seed=0,
        diagnostics=Diagnostics(),
        notes=tuple(dict.fromkeys([*returns.notes, *portfolio.notes, *notes, *more])),
        warnings=tuple(dict.fromkeys([*returns.warnings, *portfolio.warnings])),
        weights=portfolio.to_dict(),
        conditions=pd.DataFrame(),
        probability=None,
        probability_interval=None,
        quantiles=pd.DataFrame(),
        replay=asked,
        worst_spells=spells,
        stressed_es=stressed,
    )


def find_stress(
    members: Members, request: RiskRequest, shocks: tuple[Shock, ...], seed: int | None, dates: Dates = None
) -> Stress:
    replayed = find_replay(members[0][1].model.returns, request.portfolio, dates)
    if not shocks:
        return replayed
    calm, portfolio, levels = Outlook.of(members, request, seed), request.portfolio, request.levels
    stressed = StressedForecaster(calm.forecaster.members, (1,), shocks, calm.seed)
    under = replace(calm, forecaster=stressed, sampler=stressed.sample)
    weighted = sum(shock.kind != "fixed" for shock in shocks) > 1
    asked = np.r_[levels, 1 - np.array(QUANTILES)]

    is_yield = np.isin(portfolio.assets, portfolio.market.yields)

    def all_losses(returns: Array) -> Array:
        losses = np.vstack([portfolio.losses(returns), -returns])
        losses[1:][is_yield] = -np.log1p(np.maximum(returns[is_yield], -0.5))
        return losses

    def statistics(outcomes: Array) -> dict[str, Array]:
        losses, weights = all_losses(outcomes[:-1]), outcomes[-1] if weighted else None
        var, es = np.stack([var_es(row, asked, weights) for row in losses], axis=1)
        mean = np.average(losses, axis=1, weights=weights)
        return {
            "mes": np.repeat(mean[:, None], levels.size, axis=1),
            "covar": var[:, : levels.size],
            "coes": es[:, : levels.size],
            "return": -var[:, levels.size :],
        }

    with using_cores():
        conditions, chance = _before(calm, stressed)
        found = under.estimate(statistics, fewest_paths=16384 if weighted else 4096)
        found |= calm.estimate(lambda returns: risk_figures(all_losses(returns[:, 0]), levels))
    kinds = {shock.asset: shock.kind for shock in shocks}
    roles = ["portfolio", *(kinds.get(asset, "free") for asset in portfolio.assets)]

    def labelled(axis: dict[str, Any], columns: dict[str, Array]) -> pd.DataFrame:
        rows = table({"name": ["portfolio", *portfolio.assets]} | axis, columns)
        rows.insert(1, "role", np.repeat(roles, len(rows) // len(roles)))
        return rows

    quantiles = labelled({"quantile": QUANTILES}, found.pop("return").columns("return"))
    # An asset's figures are per unit held, so only the portfolio's come in money.
    held = np.repeat([role == "portfolio" for role in roles], levels.size)
    worth = None if portfolio.value is None else np.where(held, portfolio.value, np.nan)
    columns: dict[str, Array] = {}
    for name, estimate in found.items():
        columns |= estimate.columns(name, worth)
    notes, warnings, problems = _caveats(under, stressed)
    if is_yield.any():
        notes.append(
            "A yield's return here is its change, 0.01% for a basis point, and its loss is its fall."
        )
    usual = portfolio.losses(calm.outcomes)
    fields = calm.fields(portfolio, usual, portfolio.short, notes, warnings, "the unstressed portfolio")
    fields["diagnostics"] = replace(
        fields["diagnostics"], problems=(*fields["diagnostics"].problems, *problems)
    )
    fields["notes"] = tuple(dict.fromkeys([*fields["notes"], *replayed.notes]))
    return replace(
        replayed,
        _table=labelled({"level": levels}, columns),
        conditions=conditions,
        probability=None if chance is None else float(chance[0]),
        probability_interval=None if chance is None else (float(chance[1]), float(chance[2])),
        quantiles=quantiles,
        _histograms=_histograms(usual[0], portfolio.losses(under.outcomes[:-1]), under.outcomes[-1]),
        **fields,
    )
