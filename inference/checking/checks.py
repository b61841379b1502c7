"""Every check of one fitted model, with a verdict in words."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cotail.inference.checking.autocorrelation import autocorrelation_tests
from cotail.inference.checking.exposure import MOVES, Bearing, Exposure
from cotail.inference.checking.goodness import ENOUGH_AS_BAD, copula_test, marginal_test
from cotail.inference.checking.sensitivity import prior_sensitivity
from cotail.inference.checking.tail_counts import tail_counts
from cotail.inference.comparison.future import (
    ROWS_FOR_EACH_MODE,
    FutureScores,
    future_at_modes,
    leave_future_out,
    rows_ahead,
)
from cotail.inference.comparison.importance import LARGEST_K
from cotail.inference.comparison.laplace import Modes
from cotail.inference.comparison.scores import left_out, total_error
from cotail.inference.docstrings import documented
from cotail.inference.documents import ChecksDocument
from cotail.inference.execution.stages import stage
from cotail.inference.execution.threads import using_cores
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.result import Internals, Result
from cotail.inference.risk.forecast import RiskRequest, predictive_losses
from cotail.inference.risk.scenarios import Forecaster
from cotail.inference.risk.simulation import PooledLosses
from cotail.inference.settings import derived_seed, progress, whole_number
from cotail.models.errors import FitError, InputError
from cotail.models.kernels.kernel import Array
from cotail.models.state import State
from cotail.models.suitability import check_returns

DEFAULT_REPLICATIONS = 199
SIGNIFICANCE = 0.01
_LARGE_CHANGE = 0.05
# A side of a rejected marginal is cleared only by a p-value well above the level that rejects.
_CLEARED = 0.1
_SEQUENTIAL = (
    f"Each bootstrap stopped once {ENOUGH_AS_BAD} samples had fitted as badly as the data. That changes no verdict, "
    "and makes large p-values rougher. cotail check runs them all."
)
_AT_MODES = (
    f"The check of drift predicts each {ROWS_FOR_EACH_MODE} rows from the posterior's mode on their past, by Laplace's "
    "approximation. cotail check samples those posteriors."
)

type Misfit = tuple[str, Bearing | None]


def check_replications(count: int) -> int:
    """With fewer, no p-value could reach the significance level."""
    return whole_number("replications", count, round(1 / SIGNIFICANCE) - 1, 100_000)


@dataclass(frozen=True)
class ChecksInternals(Internals):
    request: RiskRequest


@documented
class Checks(Result):
    """Tests of one fitted model against its data, with a verdict in words. `Fit.check` makes it.

    ``to_frame()`` has a row for each ``test``, with what it is ``of``, its ``statistic`` and its ``p_value``. A
    p-value of 0.01 or less rejects the model. Of the tables below, one that does not apply to the model is empty.

    Attributes
    ----------
    findings : tuple of str
        What failed or calls for care, in words.
    fits_badly : bool
        Whether any test rejects the model.
    matters_for_book : bool or None
        Whether any misfit lies where the portfolio's loss depends on it. None if no portfolio was given.
    marginals : pandas.DataFrame
        The Anderson-Darling test of each asset's marginal.
    autocorrelation : pandas.DataFrame
        Whether earlier rows predict each asset's residuals, or their squares.
    copula : pandas.DataFrame
        The Cramér-von Mises test of the copula.
    tail_counts : pandas.DataFrame
        How often pairs of assets fell or rose together, beside what the model expects.
    future : pandas.DataFrame
        The score of the latest rows from their past alone, beside their LOO. A large gap means that parameters
        drift.
    priors : pandas.DataFrame
        VaR and ES under other priors.
    {caveats}

    Examples
    --------
    {data}
    >>> model = cotail.Model("normal", "gaussian", "constant")
    >>> checks = model.fit(returns, method="ifm").check([0.6, 0.4], replications=99)
    >>> rejected = checks.to_frame().query("p_value <= 0.01")
    """

    _calls = (".findings", ".marginals", ".tail_counts")

    def __init__(
        self,
        posterior: Posterior,
        request: RiskRequest,
        replications: int,
        future: bool,
        scenarios: PooledLosses | None = None,
        of_book: bool = False,
        quick: bool = False,
    ) -> None:
        """``scenarios`` are those of a forecast of the request, where one has been made.

        ``of_book`` has the verdict judge each misfit by the request's portfolio. ``quick`` stops each bootstrap
        once it is sure not to reject, and predicts the last rows by Laplace's approximation.
        """
        self._model, self._posteriors, self._request = posterior.model, (posterior,), request
        self.notes, self.warnings = posterior.notes, posterior.warnings
        self.diagnostics = posterior.diagnostics
        replications = check_replications(replications)
        self.autocorrelation = self.copula = self.tail_counts = self.future = self.priors = pd.DataFrame()
        with using_cores():
            self.marginals = _marginal_tests(posterior, replications, quick)
            if not posterior.model.ranked:
                self.autocorrelation = autocorrelation_tests(
                    posterior.model.assets, _residuals(posterior.central)
                )
            if len(posterior.model.assets) > 1:
                progress.info("Testing the copula")
                seed, logits = derived_seed(posterior.seed, "copula test"), posterior.central.logits()
                test = copula_test(posterior.model, logits, replications, seed, quick)
                self.copula = pd.DataFrame([{"copula": posterior.model.copula.name} | test])
                self.tail_counts = tail_counts(posterior, derived_seed(posterior.seed, "tail counts"))
            if posterior.bayesian and future:
                self.future = self._score_future(posterior, quick)
            if posterior.bayesian and not posterior.model.ranked:
                progress.info("Trying other priors")
                if scenarios is None:
                    forecaster = Forecaster(((1.0, posterior),), request.horizons, book=request.portfolio)
                    scenarios = predictive_losses(forecaster, request, posterior.seed)
                self.priors = prior_sensitivity(scenarios, request.levels[-1])
        book = None
        if of_book and not posterior.model.ranked:
            book = Exposure.of(request.portfolio, posterior.central.innovations())
        misfits = sorted(self._misfits(book), key=lambda own: not (own[1] and own[1].matters))
        self.fits_badly = bool(misfits)
        self.matters_for_book = any(own and own.matters for _, own in misfits) if book else None
        self.findings = (*(text + _in_words(own) for text, own in misfits), *self._cautions(book))
        if len(self.priors) and (self.priors["pareto_k"] > LARGEST_K).any():
            self.notes += (
                f"Where Pareto k is above {LARGEST_K}, another prior's effect is only a rough guide.",
            )
        for name, table in (("marginal", self.marginals), ("copula", self.copula)):
            if len(table) and (lost := (table.pop("tried") - table["replications"]).max()):
                self.notes += (
                    f"Up to {lost} bootstrap fits of a {name} test did not converge and were left out.",
                )
        self.notes += (_SEQUENTIAL,) * quick

    def _score_future(self, posterior: Posterior, quick: bool) -> pd.DataFrame:
        returns = posterior.model.returns
        if returns.histories is not None:
            try:
                check_returns(returns.select(rows=slice(-rows_ahead(returns))))
            except InputError:
                self.notes += (
                    f"The last {rows_ahead(returns)} rows are not predicted from their past alone, since that "
                    "holds too little of the shortest history.",
                )
                return pd.DataFrame()
        with stage(f"Predicting the last {rows_ahead(returns)} rows from their past"):
            ahead, loo = (quick and self._future_at_modes(posterior)) or _future_by_sampling(posterior)
        self.diagnostics = replace(self.diagnostics, problems=self.diagnostics.problems + ahead.problems)
        gap = ahead.terms - loo
        row = {
            "rows": loo.size,
            "elpd_lfo": ahead.terms.sum(),
            "elpd_loo": loo.sum(),
            "difference": gap.sum(),
        }
        return pd.DataFrame(
            [row | {"se": total_error(gap) if np.isfinite(gap).all() else np.nan, "fits": ahead.fits}]
        )

    def _future_at_modes(self, posterior: Posterior) -> tuple[FutureScores, Array] | None:
        with suppress(FitError):
            modes = Modes.of(posterior.model, posterior.method)
            scores, at_mode = modes.scores()
            ahead = future_at_modes(modes, posterior.method, scores.loo - at_mode)
            self.notes += (_AT_MODES,)
            return ahead, scores.loo[-ahead.terms.size :]
        return None

    def _misfits(self, book: Exposure | None) -> Iterator[Misfit]:
        for row in _rejected(self.marginals):
            side = _side(row)
            where = f" The misfit is in its {MOVES[side]}." if side else ""
            yield (
                f"The {row.marginal} marginal fits {row.asset} badly (Anderson-Darling p = {row.p_value:.3f})."
                + where,
                book and book.to_marginal(row.asset, side),
            )
        yield from self._autocorrelated(book)
        for row in _rejected(self.copula):
            yield (
                f"The {row.copula} copula does not match how the assets move together (Cramér-von Mises "
                f"p = {row.p_value:.3f}).",
                book and book.to_dependence(),
            )
        for row in _rejected(self.tail_counts):
            moved, view = (
                "fell" if row.tail == "lower" else "rose",
                "under" if row.observed > row.expected else "over",
            )
            yield (
                f"The model {view}states joint {'losses' if row.tail == 'lower' else 'gains'}: pairs of assets "
                f"{moved} into their {'worst' if row.tail == 'lower' else 'best'} {row.share:.0%} together "
                f"{row.observed:.3g} times, where it expects {row.expected_lower:.3g} to {row.expected_upper:.3g}.",
                book and book.to_dependence(row.tail),
            )
        if len(self.future) and self.future["elpd_lfo"].item() == -np.inf:
            yield (
                "Fitted to earlier rows only, the model called a later return impossible.",
                book and Bearing(True, "the model may rule out losses that can happen"),
            )

    def _autocorrelated(self, book: Exposure | None) -> Iterator[Misfit]:
        steady = self._posteriors[0].model.specification.volatility == "constant"
        advice = {
            "residuals": "so risk over several periods is wrong: too low if the correlation is positive. Follow it "
            "with another --mean, such as arma, or use longer periods (--resample weekly).",
            "squares": "so the model misses changes of volatility, and breaches of VaR will come in clusters. "
            + (
                "Use --volatility tarch."
                if steady
                else "Try another --volatility, or a shorter history (--last)."
            ),
        }
        for of, subject in (("residuals", "residuals"), ("squares", "squared residuals")):
            if rows := [row for row in _rejected(self.autocorrelation) if row.of == of]:
                listed = "; ".join(f"{r.asset} {r.correlation:+.2f} at lag {r.lags}" for r in rows)
                text = f"The {subject} are autocorrelated ({listed}), {advice[of]}"
                yield text, book and book.to_assets([row.asset for row in rows])

    def _cautions(self, book: Exposure | None) -> list[str]:
        found = []
        halves = [
            f"the {moves} of {row.asset} (p = {p:.3f})"
            for row in self.marginals.itertuples()
            for side, moves in MOVES.items()
            if book
            and (p := getattr(row, f"p_{moves}")) <= SIGNIFICANCE < row.p_value
            and book.to_marginal(row.asset, side).matters
        ]
        if halves:
            found.append(
                "A marginal passes as a whole, but fits less well on a side that the book's loss rests on: "
                f"{', '.join(halves)}."
            )
        for row in self.future.itertuples():
            if row.difference < -max(3 * row.se, 4):
                found.append(
                    f"The last {row.rows} rows are predicted worse from their past alone than LOO suggests (by "
                    f"{-row.difference:.1f} ± {row.se:.1f}), so the parameters may be drifting."
                )
        if len(self.priors) and (change := self.priors["var_change"].abs().max()) > _LARGE_CHANGE:
            found.append(
                f"VaR moves by up to {change:.0%} under other priors, so the data alone do not settle it."
            )
        untested = sum(
            int(table["p_value"].isna().sum()) for table in (self.marginals, self.copula) if len(table)
        )
        if untested:
            found.append(
                f"{untested} test(s) could not be run, because the likelihood's maximum was not found."
            )
        return found

    @property
    def verdict(self) -> str:
        """One sentence on whether the model fits the data, and whether any misfit matters for the portfolio."""
        if self.matters_for_book:
            return (
                "This model fits the data badly where it matters for this book's loss, and its intervals do not "
                "allow for that."
            )
        if self.fits_badly and self.matters_for_book is not None:
            return "This model fits the data badly in some respects, but not where it matters for this book's loss."
        if self.fits_badly:
            return "This model fits the data badly in some respects, and its intervals do not allow for that."
        return (
            "No check rejects this model."
            if not self.findings
            else "No test rejects this model, but take care."
        )

    @property
    def _title(self) -> str:
        return f"Checks of {self._model.label}"

    @property
    def internals(self) -> ChecksInternals:
        return ChecksInternals(self._title, self._posteriors, self._request)

    def _remarks(self) -> list[str]:
        return [self.verdict, *self.findings, *super()._remarks()]

    def to_frame(self) -> pd.DataFrame:
        rows = [("Anderson-Darling", r.asset, r.statistic, r.p_value) for r in self.marginals.itertuples()]
        rows += [
            (f"autocorrelation of {r.of}", r.asset, r.statistic, r.p_value)
            for r in self.autocorrelation.itertuples()
        ]
        rows += [("Cramér-von Mises", r.copula, r.statistic, r.p_value) for r in self.copula.itertuples()]
        rows += [
            ("joint tail count", f"{r.tail} {r.share:.0%}", r.observed, r.p_value)
            for r in self.tail_counts.itertuples()
        ]
        return pd.DataFrame(rows, columns=["test", "of", "statistic", "p_value"])

    def to_dict(self) -> ChecksDocument:
        return self._document(ChecksDocument)


def _rejected(table: pd.DataFrame) -> list[Any]:
    return [row for row in table.itertuples() if row.p_value <= SIGNIFICANCE]


def _side(row: Any) -> str | None:
    """The half of a rejected marginal that holds the misfit, if the other half is in the clear."""
    for side, own, other in (("lower", row.p_falls, row.p_rises), ("upper", row.p_rises, row.p_falls)):
        if own <= _CLEARED < other:
            return side
    return None


def _in_words(bearing: Bearing | None) -> str:
    if bearing is None:
        return ""
    return f" This {'matters' if bearing.matters else 'does not matter'} here: {bearing.reason}."


def _residuals(state: State) -> Iterator[Array]:
    """Each asset's, on its own rows."""
    for i, asset in enumerate(state.assets):
        yield asset.innovations(state.paths(i).shock[state.model.rows_of(i)])


def _future_by_sampling(posterior: Posterior) -> tuple[FutureScores, Array]:
    """The last rows' scores from their past, and by LOO."""
    settings = Sampling(chains=len(posterior.points), seed=posterior.seed)
    ahead = leave_future_out(posterior.model, posterior.method, settings)
    return ahead, left_out(posterior, slice(-ahead.terms.size, None))


def _marginal_tests(posterior: Posterior, replications: int, sequential: bool) -> pd.DataFrame:
    rows, model = [], posterior.model
    if model.ranked:
        return pd.DataFrame()
    with stage("Testing the marginals", len(model.families)) as running:
        for i, family in enumerate(model.families):
            seed = derived_seed(posterior.seed, "marginal test", i)
            test = marginal_test(model, i, replications, seed, sequential)
            rows.append({"asset": model.assets[i], "marginal": family.name} | test)
            running.step()
    return pd.DataFrame(rows)
