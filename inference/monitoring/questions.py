"""What may be asked along with a book's risk: checked before any fit, and answered after it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cotail.inference.books.positions import Book, WeightsLike
from cotail.inference.dates import row_name
from cotail.inference.decisions.outlook import Members, Outlook, risk_figures, table
from cotail.inference.execution.threads import using_cores
from cotail.inference.monitoring import limits as funds
from cotail.inference.monitoring.books import after_trade, needing_all, reference_portfolio
from cotail.inference.monitoring.change import Previous, explain_change
from cotail.inference.monitoring.paired import paired_sampler, ratio
from cotail.inference.monitoring.past import Past
from cotail.inference.result import Result
from cotail.inference.risk.figure import Figure
from cotail.inference.risk.forecast import RiskRequest, bound_notes
from cotail.inference.risk.guard import history_warnings
from cotail.inference.risk.portfolio import Portfolio
from cotail.inference.risk.result import Risk
from cotail.inference.risk.scenarios import NO_MARGINALS
from cotail.models.errors import FitError, InputError
from cotail.models.kernels.kernel import Array
from cotail.models.parameters import Parameter
from cotail.models.returns import Returns

_PARTS = ("", "_lower", "_upper", "_mcse")


def members_of(previous: object) -> Members:
    if not isinstance(previous, Result) or not hasattr(previous, "_members"):
        raise InputError(
            f"previous must be a fit, such as cotail.load gives, not a {type(previous).__name__}."
        )
    members: Members = previous._members()
    return members


def needed_book(weights: WeightsLike = None, **asked: Any) -> WeightsLike:
    """From the arguments of `Fit.risk`, a book that needs all the series that they do."""
    previous = asked.get("previous")
    series = () if previous is None else members_of(previous)[0][1].model.assets
    return needing_all(weights, map(asked.get, ("reference", "trade", "previous_weights")), series)


def _remarked(risk: Risk, notes: list[str], warnings: list[str], **fields: Any) -> Risk:
    return replace(
        risk,
        notes=tuple(dict.fromkeys([*risk.notes, *notes])),
        warnings=tuple(dict.fromkeys([*risk.warnings, *warnings])),
        **fields,
    )


@dataclass(frozen=True, eq=False)
class Questions:
    """``limits`` is None where they are wanted only if they can be had. ``scenarios`` is the user's own count."""

    request: RiskRequest
    limits: bool | None
    maxima: Array
    scenarios: int | None
    reference: Portfolio | None
    traded: Portfolio | None
    previous: Previous | None

    @classmethod
    def of(
        cls,
        data: Returns,
        weights: WeightsLike = None,
        *,
        value: float | None = None,
        simulations: int | None = None,
        limits: bool | None = False,
        max_var: float | None = None,
        max_ratio: float | None = None,
        reference: WeightsLike | str = None,
        trade: WeightsLike = None,
        previous: object = None,
        previous_weights: WeightsLike = None,
        **asked: Any,
    ) -> Questions:
        """From the arguments of `Fit.risk`."""
        request = RiskRequest.of(data, weights, value=value, simulations=simulations, **asked)
        if max_ratio is not None and reference is None:
            raise InputError(
                "--max-ratio limits VaR beside a reference portfolio's. Name that with --reference."
            )
        if previous_weights is not None and previous is None:
            raise InputError("--previous-weights goes with an earlier fit. Name that with --previous.")
        limits = True if (max_var, max_ratio) != (None, None) else limits
        if limits and (reason := funds.not_daily(data)):
            raise InputError(
                f"The limits are on VaR over {funds.DAYS} days, and {reason}. Give daily data with their dates; or "
                "leave out the limits, and ask for a number of rows with --horizon."
            )
        most = Parameter("--max-var, a share of the book's value such as 0.2,", 0, 1, "(]")
        maxima = [most.check_scalar(funds.MAX_VAR if max_var is None else max_var)]
        book, held, other, traded, earlier = Book.of(weights), request.portfolio, None, None, None
        if reference is not None:
            other = reference_portfolio(data, reference, book, held)
            times = Parameter("--max-ratio, a multiple such as 2,", 0)
            maxima.append(times.check_scalar(funds.MAX_RATIO if max_ratio is None else max_ratio))
        if trade is not None:
            traded = after_trade(data, trade, book, held)
        if previous is not None:
            old = None if previous_weights is None else Book.of(previous_weights)
            earlier = Previous.of(members_of(previous), old, data, book, value)
        return cls(request, limits, np.array(maxima), simulations, other, traded, earlier)

    def refuse_without_risk(self) -> None:
        """For a model of ranks, so that a limit never passes for want of a figure."""
        if self.limits or self.reference or self.traded or self.previous:
            raise InputError(NO_MARGINALS)

    def answer(self, members: Members, risk: Risk) -> Risk:
        """The book's ``risk``, with all that was asked beside it."""
        with using_cores():
            if self.reference or self.traded:
                risk = self._beside_others(members, risk)
            if self.limits is not False:
                risk = self._with_limits(members, risk)
            if self.previous:
                change, notes, warnings = explain_change(members, self.request, self.previous, risk.seed)
                then = self.previous.returns
                as_of = str(row_name(then.whole.index[-1])) if then.dated else None
                risk = _remarked(risk, notes, warnings, change=change, previous_as_of=as_of)
        return risk

    def _beside_others(self, members: Members, risk: Risk) -> Risk:
        request, reference, traded = self.request, self.reference, self.traded
        books = [book for book in (request.portfolio, reference, traded) if book]
        forecaster, sampler = paired_sampler(members, books, request.horizons)
        outlook = Outlook(forecaster, request, risk.seed, sampler)

        def statistics(losses: Array) -> dict[str, Array]:
            var, es = risk_figures(losses, request.levels).values()
            found = {"ratio": ratio(var[0], var[1]), "reference_var": var[1]} if reference else {}
            after = {
                "var": var[-1],
                "es": es[-1],
                "var_change": var[-1] - var[0],
                "es_change": es[-1] - es[0],
            }
            return found | (after if traded else {})

        found = outlook.estimate(statistics)
        cases = {"horizon": request.horizons, "level": request.levels.tolist()}

        def rows(names: list[str], money: float | None = None) -> pd.DataFrame:
            return table(
                cases, {key: own for name in names for key, own in found[name].columns(name, money).items()}
            )

        def remarks(book: Portfolio, losses: Array, name: str) -> tuple[list[str], list[str]]:
            """Those that the book itself has not drawn already."""
            short = book.short & ~request.portfolio.short
            own = [text for text in book.notes if text not in risk.notes and not text.startswith("No weight")]
            notes = [f"For {name}: {text}" if book is reference else text for text in own]
            notes += book.bound_notes * bool((book.held & ~request.portfolio.held).any())
            notes += bound_notes(forecaster, short, outlook.bounded, losses.shape[-1])
            warnings = [f"For {name}: {text}" for text in book.warnings if text not in risk.warnings]
            if book.exposures.any():
                warnings += history_warnings(
                    Figure(forecaster, book, losses, request.levels[-1], f" of {name}")
                )
            return notes, warnings

        if reference:
            relative = rows(["ratio", "reference_var"])
            notes, warnings = remarks(reference, outlook.outcomes[1], "the reference")
            if relative[["ratio", "ratio_lower"]].isna().any(axis=None):
                warnings.append(
                    "Where the reference's VaR may be no loss, the ratio or its interval is left blank."
                )
            risk = _remarked(risk, notes, warnings, relative=relative, reference_weights=_held(reference))
        if traded:
            after = rows(["var", "es", "var_change", "es_change"], traded.value)
            notes, warnings = remarks(traded, outlook.outcomes[-1], "the book after the trade")
            risk = _remarked(risk, notes, warnings, trade=after, trade_weights=traded.to_dict())
        return risk

    def _with_limits(self, members: Members, risk: Risk) -> Risk:
        returns, held = members[0][1].model.returns, self.request.portfolio
        past = Past.of(returns, held)
        left_out = f"The funds' {funds.DAYS}-day VaR and stressed ES are left out"
        try:
            spells, notes = past.worst_spells()
            risk = _remarked(risk, notes, [], worst_spells=spells)
            if reason := funds.not_daily(returns):
                return _remarked(risk, [f"{left_out}, because {reason}."], [])
            figures, doubts = self._limited_figures(members, risk)
        except (InputError, FitError) as error:
            # A pricing function may fail beyond an option's expiry, which must not cost a report its other figures.
            if self.limits:
                raise
            return _remarked(risk, [f"{left_out}. {error}"], [])
        limits, notes, warnings = funds.judged(figures, self.maxima, held.value)
        stressed, more = funds.stressed_es(past, returns)
        notes += [*funds.data_notes(returns), *more]
        return _remarked(risk, notes, [*warnings, *doubts], limits=limits, stressed_es=stressed)

    def _limited_figures(self, members: Members, risk: Risk) -> tuple[pd.DataFrame, list[str]]:
        """Taken from the main table if that has them, so that one result never has two values for one figure."""
        main = risk.to_frame()
        if (case := (main["horizon"] == funds.DAYS) & (main["level"] == funds.LEVEL)).any():
            names = ["var", "ratio"][: len(self.maxima)]
            rows = [main.loc[case, [name + part for part in _PARTS]].iloc[0].tolist() for name in names]
            found = pd.DataFrame(rows, columns=[f"figure{part}" for part in _PARTS])
            return found.assign(simulations=risk.simulations), []
        books = [book for book in (self.request.portfolio, self.reference) if book]
        return funds.simulated_figures(members, self.request, books, self.maxima, self.scenarios, risk.seed)


def _held(book: Portfolio) -> dict[str, float]:
    return {name: weight for name, weight in book.to_dict().items() if weight}
