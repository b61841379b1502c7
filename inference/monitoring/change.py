"""Why VaR and ES have changed since an earlier fit: the positions, the market, or the parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cotail.inference.books.matching import listed
from cotail.inference.books.positions import Book
from cotail.inference.dates import row_name
from cotail.inference.decisions.outlook import Members, risk_figures, table
from cotail.inference.monitoring.books import about, at_prices_of
from cotail.inference.monitoring.paired import paired_sampler
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.risk.forecast import RiskRequest, predictive_plan
from cotail.inference.risk.portfolio import Portfolio, make_portfolio
from cotail.inference.risk.scenarios import Forecaster, check_has_marginals
from cotail.inference.risk.simulation import monte_carlo_errors, pooled_outcomes
from cotail.inference.settings import progress
from cotail.models.errors import InputError
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns

CAUSES = ("positions", "market", "parameters")
# The share of the six orders in which a cause comes after neither of the others, after one, or after both.
_ORDERS = np.array([[2, 1], [1, 2]]) / 6


def shapley(corners: Array) -> Array:
    """Each cause's effect, averaged over the orders of the three. The first axes are theirs, old before new."""
    return np.array(
        [np.tensordot(_ORDERS, np.diff(corners, axis=k).squeeze(k), 2) for k in range(len(CAUSES))]
    )


@dataclass(frozen=True, eq=False)
class Previous:
    """An earlier fit. ``books[m][p]`` has the positions of day p at the prices of day m, where 0 is the earlier."""

    members: Members
    books: tuple[tuple[Portfolio, Portfolio], ...]
    notes: tuple[str, ...]

    @property
    def returns(self) -> Returns:
        return self.members[0][1].model.returns

    @classmethod
    def of(
        cls, members: Members, old: Book | None, data: Returns, new: Book, value: float | None
    ) -> Previous:
        """With no ``old`` book, nothing was traded."""
        for _, posterior in members:
            check_has_marginals(posterior.model)
        then = members[0][1].model.returns
        _check_comparable(then, data)
        # The flags and files of today say which currency is which, on both days.
        then = replace(then, currencies=then.currencies.overridden_by(data.currencies))
        old = old or at_prices_of(new, data, Book(), then)
        own = value if old.net_value is None else None
        with about("--previous-weights"):
            first = (
                make_portfolio(then, old, own),
                make_portfolio(data, at_prices_of(old, then, new, data), own),
            )
        with about("--previous"):
            second = (
                make_portfolio(then, at_prices_of(new, data, old, then), value),
                make_portfolio(data, new, value),
            )
        if len({book.market.currencies.base for book in (*first, *second)} - {None}) > 1:
            raise InputError("The previous book is in another currency than today's. Give --base-currency.")
        notes = []
        if not _same_market(then, data) and not any(p.quantity for p in new.named_positions() or ()):
            notes.append(
                "The book gives no quantities, so weights that drift with prices count as a change of positions."
            )
        return cls(members, tuple(zip(first, second, strict=True)), (*notes,))


def _check_comparable(then: Returns, now: Returns) -> None:
    last = [row_name(own.whole.index[-1]) for own in (then, now)]
    if (then.assets, then.yields) != (now.assets, now.yields):
        again = f" --end {last[0]}" * then.dated
        raise InputError(
            f"The previous fit is of {listed(then.assets, 12)}, and today's of {listed(now.assets, 12)}. To compare "
            f"them, both need the same series in the same order. Make today's with cotail update, or fit the "
            f"earlier day again: cotail fit FILE --columns {','.join(now.assets)}{again} --save OLD.nc."
        )
    if then.period != now.period or then.dated != now.dated:
        raise InputError(
            f"The previous fit has a row for each {then.period}, and today's for each {now.period}, so their risks "
            "are not over the same time. Give both the same dates and --resample."
        )
    if now.dated and then.whole.index[-1] > now.whole.index[-1]:
        raise InputError(f"The previous fit ends on {last[0]}, after today's, on {last[1]}. Swap them.")


def _same_market(then: Returns, now: Returns) -> bool:
    return (then.sha256, then.ranges_sha256, then.last_prices) == (
        now.sha256,
        now.ranges_sha256,
        now.last_prices,
    )


def _run_through(posterior: Posterior, returns: Returns) -> Posterior:
    """The same draws, with their volatilities and correlations filtered through other rows."""
    if returns is posterior.model.returns:
        return posterior
    model = replace(posterior.model, returns=returns)
    if not model.samples_as(posterior.model):
        raise InputError(
            f"The parameters of {model.label} do not suit the other day's data. Move the previous fit on with "
            "cotail update, and compare with that."
        )
    return replace(posterior, model=model)


def explain_change(
    members: Members, request: RiskRequest, previous: Previous, seed: int
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The table, its notes and its warnings. Every case uses the same random numbers."""
    progress.info("Comparing with the previous fit")
    fits, markets = (previous.members, members), (previous.returns, members[0][1].model.returns)
    whole = [Forecaster(tuple(own), request.horizons) for own in fits]
    # A point estimate beside a posterior takes the posterior's plan, since one has to serve both.
    planner = max(reversed(whole), key=lambda forecaster: forecaster.leader.bayesian)
    states, paths = predictive_plan(planner, request.simulations, request.lean)

    def simulate(m: int, k: int) -> Array:
        moved = [(share, _run_through(own, markets[m])) for share, own in fits[k]]
        forecaster, sampler = paired_sampler(moved, previous.books[m], request.horizons)
        return pooled_outcomes(forecaster, sampler, forecaster.states(len(states)), paths, seed)[0]

    losses = np.moveaxis(np.array([[simulate(m, k) for k in (0, 1)] for m in (0, 1)]), 2, 0)
    worths = np.array([[book.value or np.nan for book in own] for own in previous.books]).T
    units = {"": np.ones((2, 2))} | ({"_money": worths} if np.isfinite(worths).all() else {})

    def split(losses: Array) -> Array:
        """Units × the columns × horizons × levels × (VaR, ES)."""
        shares, found = np.stack(list(risk_figures(losses, request.levels).values()), axis=-1), []
        for unit in units.values():
            corners = shares * unit[:, :, None, None, None, None]
            before, after = corners[0, 0, 0], corners[1, 1, 1]
            found.append([before, after, after - before, *shapley(corners)])
        return np.array(found)

    columns = {}
    for unit, values, errors in zip(units, split(losses), monte_carlo_errors(losses, split), strict=True):
        for k, name in enumerate(("previous", "current", "change", *CAUSES)):
            columns[name + unit] = values[k].ravel() + 0.0
            columns |= {f"{name}{unit}_mcse": errors[k].ravel()} if k > 1 else {}
    cases = {"horizon": request.horizons, "level": request.levels.tolist(), "measure": ("var", "es")}
    labels = [" + ".join(f"{own.model.label} ({own.method})" for _, own in fit) for fit in fits]
    notes = list(previous.notes)
    if labels[0] != labels[1]:
        notes.append(
            f"The previous fit is of {labels[0]}, so the parameters' part includes the change of model."
        )
    failed = "The previous fit failed a diagnostic, so the change since then is in doubt. Fit that day again."
    warnings = [failed] * any(not own.diagnostics.ok for _, own in previous.members)
    known = request.portfolio.warnings
    doubts = [f"For the previous book: {text}" for text in previous.books[0][0].warnings if text not in known]
    return table(cases, columns), notes, warnings + doubts
