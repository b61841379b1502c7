"""Several models' backtests, ranked in one table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from cotail.inference.backtest import standings, verdicts
from cotail.inference.backtest.design import Design
from cotail.inference.backtest.judging import Scoring, daily_scores
from cotail.inference.backtest.result import JudgedForecasts, window_table
from cotail.inference.backtest.scores import equal_scores
from cotail.inference.backtest.standings import Standings, against_the_best
from cotail.inference.comparison.comparison import differing_means
from cotail.inference.docstrings import documented
from cotail.inference.documents import BacktestRankingDocument
from cotail.inference.posterior.diagnostics import combine
from cotail.inference.result import Internals
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns


@dataclass(frozen=True, eq=False)
class Entry:
    """One model's backtest. ``arrays`` and ``refits`` are those of `gather`."""

    model: JointModel
    method: str
    notes: Sequence[str]
    arrays: Mapping[str, Array]
    refits: pd.DataFrame


@dataclass(frozen=True)
class RankingInternals(Internals):
    """``behind`` is the running total of each ranked method's score less the leader's, at the highest level."""

    entries: Mapping[str, Entry]
    design: Design
    dates: pd.Index
    behind: pd.DataFrame


@documented
class BacktestRanking(JudgedForecasts):
    """Several models and simpler methods, ranked by their past forecasts. `backtest` makes it.

    ``to_frame()`` ranks the methods at each level, best first, with the columns of a `Backtest`. Scores are means
    over the days that all the ranked methods forecast. Columns that end in ``_dm_p`` test each method against the
    leader. The methods whose ``_mcs_p`` is 0.1 or more make up the 90% model confidence set: those that the data
    cannot tell from the best.

    Attributes
    ----------
    models : dict of Model
        Each model, by its name in the table.
    failed : pandas.DataFrame
        The models that could not be fitted, with the reasons.
    {backtest, caveats}

    Examples
    --------
    {data}
    >>> models = [cotail.Model(name, "gaussian", "constant") for name in ("normal", "t")]
    >>> ranking = cotail.backtest(returns, models, levels=0.95, window=370, method="ifm", baselines=[], jobs=1)
    >>> leader = ranking.to_frame()["method"][0]
    """

    _columns = "level% rank method days breaches expected zone fz0 fz0_dm_p fz0_mcs_p"
    _calls = (".plot()", ".pairs", ".forecasts")

    def __init__(
        self,
        returns: Returns,
        design: Design,
        seed: int,
        entries: Mapping[str, Entry],
        baselines: tuple[Mapping[str, Array], pd.DataFrame] | None,
        failed: Mapping[str, str],
    ) -> None:
        parts = [(entry.arrays, entry.refits.assign(method=name)) for name, entry in entries.items()]
        parts += [baselines] if baselines else []
        refits = pd.concat([own for _, own in parts], ignore_index=True)
        refits = refits.assign(date=returns.frame.index[refits["day"]])
        arrays = {key: np.concatenate([own[key] for own, _ in parts]) for key in parts[0][0]}
        super().__init__(returns, design, seed, list(refits["method"].unique()), arrays)
        fitted, models = refits["method"].isin(entries), [entry.model for entry in entries.values()]
        self._entries, self._refits = entries, dict(list(refits[fitted].groupby("method", sort=False)))
        self.models = {name: entry.model.specification for name, entry in entries.items()}
        self.method = ", ".join(dict.fromkeys(entry.method for entry in entries.values()))
        self.failed = pd.DataFrame(failed.items(), columns=["name", "reason"])
        self.windows = window_table(refits[fitted], "method")
        self.verdicts = tuple(standings.in_words(rows) for _, rows in self._table.groupby("level"))
        self.diagnostics = combine({name: verdicts.diagnostics(own) for name, own in self._refits.items()})
        notes = [
            *returns.notes,
            *(note for entry in entries.values() for note in (*entry.model.notes, *entry.notes)),
            *differing_means(models),
            *verdicts.notes(design, self.method, self._table, refits[fitted]),
            *self._score_notes(),
        ]
        warnings = [
            *returns.warnings,
            *(warning for model in models for warning in model.warnings),
            *design.request.portfolio.warnings,
            *(f"Left out: {name}. {reason}" for name, reason in failed.items()),
            *verdicts.baseline_warnings(refits[~fitted]),
            *self._gap_warnings(),
        ]
        self.notes, self.warnings = tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(warnings))

    def _judge(self, series: int, scoring: Scoring = against_the_best) -> pd.DataFrame:
        table = super()._judge(series, scoring).astype({"rank": "Int64"})
        columns = list(dict.fromkeys(["level", "rank", *table]))
        return table.sort_values(["level", "rank"], kind="stable", ignore_index=True)[columns]

    def _score_notes(self) -> list[str]:
        if (self._table["ranked_by"] == "fz0").all():
            return []
        return [
            "FZ0 needs a positive ES on every day. Where a method lacks one, the ranking is by pinball loss."
        ]

    def _gap_warnings(self) -> list[str]:
        table, found = self._table, []
        if (shared := table["shared_days"].min()) < len(self._dates):
            found.append(
                f"Scores are compared on the {shared:,} of {len(self._dates):,} forecasts that every ranked method "
                "made. The others may be the hardest."
            )
        if len(unranked := table["method"][table["rank"].isna() & (table["days"] > 0)].unique()):
            found.append(f"Too many forecasts are blank to rank {', '.join(unranked)}.")
        return found

    @property
    def _title(self) -> str:
        return f"Backtest of {len(self.models)} model(s) ({self.method}), best first; {self._design.label}"

    def _standings(self, k: int) -> Standings:
        """The portfolio's, at level ``k``."""
        figures = self._arrays["figures"][:, :, 0, :, k]
        daily = daily_scores(self._losses[0], figures, self._design.request.levels[k])
        return Standings.of(daily, np.isfinite(figures[..., 0]))

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Diebold and Mariano's test for each pair. ``behind`` is the rival's mean score less the method's."""
        rows = []
        for k, level in enumerate(self._design.request.levels):
            found = self._standings(k)
            scores, means = found.scores[found.ranked_by], found.means(found.ranked_by)
            for i, j in combinations(found.order[: np.isfinite(means).sum()], 2):
                p = equal_scores(scores[j] - scores[i], self.horizon, level)
                rows.append(
                    [level, self._methods[i], self._methods[j], found.ranked_by, means[j] - means[i], p]
                )
        return pd.DataFrame(rows, columns=["level", "method", "rival", "score", "behind", "dm_p"])

    @property
    def internals(self) -> RankingInternals:
        found = self._standings(-1)
        scores, names = found.scores[found.ranked_by][found.order], np.array(self._methods)[found.order]
        behind = pd.DataFrame((scores - scores[0]).cumsum(axis=1).T, self._dates[found.days], names)
        return RankingInternals(
            self._title, (), self._entries, self._design, self._dates, behind.dropna(axis=1, how="all")
        )

    def to_dict(self) -> BacktestRankingDocument:
        models = [
            {
                "name": name,
                **entry.model.specification.to_dict(),
                "method": entry.method,
                "windows": verdicts.window_counts(window_table(self._refits[name])),
            }
            for name, entry in self._entries.items()
        ]
        return self._document(
            BacktestRankingDocument,
            methods=self._table,
            models=models,
            first=verdicts.day_name(self._dates[0]),
            last=verdicts.day_name(self._dates[-1]),
            **self._design.to_dict(),
        )
