"""Models of the same returns, ranked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from cotail.inference.comparison.candidates import Candidate, Failure, table_rows
from cotail.inference.comparison.future import rows_ahead
from cotail.inference.comparison.importance import LARGEST_K
from cotail.inference.comparison.screening import Unsampled
from cotail.inference.docstrings import documented
from cotail.inference.documents import ComparisonDocument
from cotail.inference.fit import Fit
from cotail.inference.posterior.diagnostics import combine
from cotail.inference.posterior.posterior import POINT_METHODS, Posterior
from cotail.inference.predictive import Predictive
from cotail.models.errors import InputError
from cotail.models.joint import JointModel
from cotail.models.specification import DEFAULT_VOLATILITY

# A model with less stacking weight than this would get none of a simulation's draws.
_LEAST_WEIGHT = 0.001
_LAPLACE = (
    "To save time, the scores come from Laplace's approximation about each posterior's mode, and not from its "
    "draws, so they have no Pareto k. cotail compare samples every candidate."
)
NO_STACKING = "Stacking needs posteriors. Use --method joint or two-stage."


@documented
class Comparison(Predictive):
    """Several models of the same returns, ranked. `compare` makes it.

    ``to_frame()`` has a row for each model, best first. ``elpd_loo`` is its score, and higher is better.
    ``elpd_diff`` is its gap to the best, which decides little if it is under twice ``se_diff``. ``weight`` is its
    stacking weight: its share in the mixture that predicts best. WAIC, AIC and BIC follow.

    `risk`, `scenarios` and the decisions use that mixture. For the best model alone, ask `best`. `plot` draws the
    best.

    Attributes
    ----------
    fits : tuple of Fit
        The fits, in the table's order. After ``screen="laplace"``, each but the best is sampled when it is first
        used.
    marginals : pandas.DataFrame
        The ranking of each asset's marginals, if those were chosen first.
    failed : pandas.DataFrame
        The candidates that could not be fitted, with the reasons.
    unsampled : pandas.DataFrame
        The candidates that a screen found too far behind to sample, with their gaps.
    {caveats}

    Examples
    --------
    {data}
    >>> comparison = cotail.compare(returns, ["normal"], ["gaussian", "clayton"], volatility="constant", jobs=1)
    >>> comparison.to_frame()["copula"].tolist()
    ['gaussian', 'clayton']
    """

    _columns = "marginal copula volatility elpd_loo elpd_diff se_diff weight% aic"
    _calls = (".best", ".best.check()", ".plot()")

    def __init__(
        self,
        candidates: Sequence[Candidate],
        failures: Sequence[Failure],
        by_asset: Sequence[tuple[str, list[Candidate]]],
        unsampled: Sequence[Unsampled] = (),
        notes: Sequence[str] = (),
    ) -> None:
        self._candidates = tuple(candidates)
        self._table = pd.DataFrame(table_rows(candidates))
        self._posteriors = tuple(candidate.posterior for candidate in candidates)
        self.fits = tuple(map(Fit, self._posteriors))
        self.failed = pd.DataFrame(
            map(asdict, failures), columns=["marginal", "copula", "reason", "volatility"]
        )
        self.unsampled = pd.DataFrame(
            map(asdict, unsampled), columns=["asset", "marginal", "copula", "behind", "se", "volatility"]
        )
        self.marginals = pd.DataFrame(
            [{"asset": asset} | row for asset, ranked in by_asset for row in table_rows(ranked)]
        ).drop(columns="copula", errors="ignore")
        judged = {c.posterior.model.label: c for c in candidates}
        judged |= {f"{asset} alone, {c.posterior.model.label}": c for asset, cs in by_asset for c in cs}
        self._approximate = any(not c.sampled for c in judged.values())
        checked = {label: c.diagnostics for label, c in judged.items() if c.sampled}
        # The winner is sampled in any case.
        self.diagnostics = combine({self._posteriors[0].model.label: self.best.diagnostics} | checked)
        self.notes = tuple(
            dict.fromkeys([*self.best.notes, *self._method_notes(), *self._screen_notes(), *notes])
        )
        self.warnings = tuple(
            dict.fromkeys(
                [
                    *self.best.warnings,
                    *(
                        warning
                        for c in candidates
                        for warning in (c.posterior if c.sampled else c.posterior.model).warnings
                    ),
                    *map(self._left_out, failures),
                    *(warning for label, c in judged.items() for warning in _score_warnings(label, c)),
                ]
            )
        )

    @property
    def best(self) -> Fit:
        """The `Fit` of the model that ranks first."""
        return self.fits[0]

    @property
    def _title(self) -> str:
        return f"{len(self.fits)} model(s) of {len(self.best.returns):,} rows, best first"

    def _left_out(self, failure: Failure) -> str:
        several = len({*self._table["volatility"], *self.failed["volatility"]}) > 1
        parts = f"the {failure.copula} copula" + f" and {failure.volatility} volatility" * several
        return f"Left out: {failure.marginal} marginals with {parts}. {failure.reason}"

    def _method_notes(self) -> list[str]:
        best, models = self._candidates[0], [c.posterior.model for c in self._candidates]
        notes = differing_means(models)
        if not best.scores:
            return [*notes, "Point estimates have no LOO or WAIC, so the models are ranked by AIC."]
        if models[0].ranked:
            notes.append(
                "These scores are of the copula alone, and cannot be compared with full models' scores."
            )
        if any(m.filtered for m in models):
            notes.append(
                "Under a volatility or mean filter LOO is approximate, because a row that is left out still "
                "drives the later rows' filter. Leave-future-out (--leave-future-out) has no such leak."
            )
        if self._approximate:
            notes.append(_LAPLACE)
        if best.sampled and best.posterior.method == "two-stage":
            notes.append("LOO and WAIC assume a joint posterior, and are approximate for the two-stage one.")
        if any(family.bounded for model in models for family in model.families):
            notes.append("LOO flatters a bounded law, whose support still covers the row that is left out.")
        if best.future:
            notes.append(f"Leave-future-out scores the last {rows_ahead(models[0].returns)} rows.")
        return notes

    def _screen_notes(self) -> list[str]:
        alone = self.unsampled["asset"].notna()
        part = "copula" if len(self.best.returns.assets) > 1 else "marginal"
        names = ", ".join(self.unsampled.loc[~alone, part].unique())
        counts = [f"{(~alone).sum()} model(s) (by {part}: {names})"] * bool(names)
        counts += [f"{alone.sum()} marginal(s) of single assets"] * bool(alone.any())
        note = f"Not sampled, since maximum likelihood already puts them far behind: {' and '.join(counts)}."
        return [note + " cotail compare samples every candidate." * (not self._approximate)] if counts else []

    def to_frame(self) -> pd.DataFrame:
        return self._table.copy()

    def to_dict(self) -> ComparisonDocument:
        best = self.best
        return self._document(
            ComparisonDocument, models=self._table, method=best.method, rows=len(best.returns), seed=best.seed
        )

    def _members(self) -> list[tuple[float, Posterior]]:
        if not self._candidates[0].scores:
            raise InputError(NO_STACKING)
        shares = self._table["weight"].where(self._table["weight"] >= _LEAST_WEIGHT, 0)
        members = zip(shares / shares.sum(), self._candidates, strict=True)
        return [(share, c.posterior) for share, c in members if share]


def differing_means(models: Sequence[JointModel]) -> list[str]:
    means = {tuple(part.mean.name for part in model.parts) for model in models}
    if len(means) == 1 or len({model.volatility.name == DEFAULT_VOLATILITY for model in models}) == 1:
        return []
    return [
        f"The models' means differ too, since by default only {DEFAULT_VOLATILITY} lets the data choose them. "
        "--mean auto or --mean constant makes them alike."
    ]


def _score_warnings(label: str, candidate: Candidate) -> list[str]:
    found = []
    if candidate.scores and candidate.scores.doubtful.size:
        found.append(
            f"{label}: {candidate.scores.doubtful.size} row(s) have Pareto k above {LARGEST_K}, so its LOO and "
            "WAIC are probably too kind. Such rows surprise the model."
        )
    if not candidate.maximised:
        found.append(f"{label}: the likelihood's maximum was not found, so its AIC and BIC are too harsh.")
    return found


def check_stacking(stack: bool, method: str | None) -> None:
    if stack and method in POINT_METHODS:
        raise InputError(NO_STACKING)
