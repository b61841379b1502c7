"""Funds split into benchmark and strategy, as users meet them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, get_args

import pandas as pd

from cotail.inference.docstrings import documented
from cotail.inference.documents import Caveats, Row
from cotail.inference.fit import Fit
from cotail.inference.funds import remarks
from cotail.inference.funds.assessment import COPULA, Assessment, FundTask
from cotail.inference.funds.timing_fit import TimingFit
from cotail.inference.posterior.diagnostics import Diagnostics, combine
from cotail.inference.posterior.posterior import PlainPosterior, Posterior
from cotail.inference.result import Internals, Result, records

MEASURES = ("alpha", "tracking_error", "information_ratio", "timing_tau", "beta", "jensen_alpha", "gamma")
# The power of the periods in a year that makes each measure annual.
ANNUAL = {"alpha": 1.0, "tracking_error": 0.5, "information_ratio": 0.5, "jensen_alpha": 1.0}
type _Table = Literal["models", "parameters", "percentiles", "risk", "forecast"]
_TABLES: tuple[_Table, ...] = get_args(_Table.__value__)

type Assessed = tuple[FundTask, Assessment]


@dataclass(frozen=True)
class FundsInternals(Internals):
    annual: bool
    assessed: Mapping[str, Assessed]


@documented
class Funds(Result):
    """Funds split into benchmark and strategy, with the evidence for stock picking and market timing. `fund` makes it.

    ``to_frame()`` ranks the funds by information ratio. It has each one's ``verdict``; the posterior probabilities
    of ``passive``, ``picking`` and ``timing``; and ``alpha``, ``tracking_error``, ``information_ratio``,
    ``timing_tau``, ``beta``, ``jensen_alpha`` and ``gamma`` with their intervals. Figures are per period, unless
    their names start with ``annual_``.

    Attributes
    ----------
    benchmark : str
        The benchmark's name.
    findings : dict of str
        Each fund's verdict, in words.
    series : dict of pandas.DataFrame
        Each fund's simple returns, beside the benchmark's.
    models : pandas.DataFrame
        For each fund, the probability and the LOO of each regression on the benchmark.
    parameters : pandas.DataFrame
        For each fund, the parameters of the timing models.
    percentiles, risk : pandas.DataFrame
        For each fund, the percentiles, VaR and ES of a typical period in its history.
    forecast : pandas.DataFrame
        For each fund, the percentiles of the next period, by the copula model.
    failed : pandas.DataFrame
        The funds that could not be assessed, with the reasons.
    method : str
        How the copula model was fitted.
    interval : float
        The probability of every interval.
    seed : int
        The seed of the random numbers.
    {caveats}

    Examples
    --------
    {data}
    >>> skill = cotail.fund(  # NASDAQ stands in for a fund
    ...     returns, "NASDAQ", benchmark="SP500", marginal="t", copula="gaussian", volatility="constant", last=100
    ... )
    >>> verdict = skill.findings["NASDAQ"]
    """

    _calls = (".plot()", ".findings", ".risk")

    def __init__(self, benchmark: str, assessed: Mapping[str, Assessed], failed: Mapping[str, str]) -> None:
        self.benchmark = benchmark
        table = pd.DataFrame([{"fund": name} | _row(*both) for name, both in assessed.items()])
        self._annual = bool(table["periods_per_year"].notna().all())
        merit = "annual_" * self._annual + "information_ratio"
        # With no tracking error there is no ratio: no alpha then ranks as zero, and a sure one at either end.
        order = (
            table[merit]
            .fillna(table["alpha"] * math.inf)
            .fillna(0)
            .sort_values(ascending=False, kind="stable")
        )
        self._table = table.loc[order.index].reset_index(drop=True)
        self._table.insert(0, "rank", self._table.index + 1)
        self._assessed = {name: assessed[name] for name in self._table["fund"]}
        first = next(iter(assessed.values()))[0]
        self.interval, self.seed, self.method = first.interval, first.settings.seed, first.method or "joint"
        self.models, self.parameters, self.percentiles, self.risk, self.forecast = map(self._stacked, _TABLES)
        self.failed = pd.DataFrame(failed.items(), columns=["fund", "reason"])
        self.series = {name: task.record.frame for name, (task, _) in self._assessed.items()}
        self.findings = {name: remarks.finding(*both) for name, both in self._assessed.items()}
        self.diagnostics = combine({name: _diagnostics(found) for name, (_, found) in assessed.items()})
        notes = {
            n: [*t.record.returns.notes, *f["notes"], *remarks.notes(t, f)] for n, (t, f) in assessed.items()
        }
        warnings = {
            name: [*task.record.returns.warnings, *found["warnings"], *remarks.warnings(task, found)]
            for name, (task, found) in assessed.items()
        }
        self.notes = _attributed(notes)
        self.warnings = (
            *(f"Left out {name}. {reason}" for name, reason in failed.items()),
            *_attributed(warnings),
        )
        if table[["start", "end", "rows"]].duplicated().sum() < len(table) - 1:
            self.warnings += (
                "Each fund is judged on its own dates, so the ranking compares different markets. --start and --end "
                "put them on the same.",
            )

    def _stacked(self, table: _Table) -> pd.DataFrame:
        rows = [{"fund": name} | row for name, (_, found) in self._assessed.items() for row in found[table]]
        return pd.DataFrame(rows, columns=None if rows else ["fund"])

    @cached_property
    def fits(self) -> dict[str, dict[str, Fit | TimingFit]]:
        """Each fund's fit of each model. That of ``"copula"`` is an ordinary `Fit`, of benchmark and strategy."""
        return {name: _fits(task, found["posteriors"]) for name, (task, found) in self._assessed.items()}

    @property
    def _title(self) -> str:
        names = self._table["fund"]
        subject = f"{len(names):,} funds" if len(names) > 1 else names[0]
        stated = self._assessed[names[0]][0].record.stated
        return (
            f"{subject} against {self.benchmark}, exposure {'estimated' if stated is None else f'{stated:g}'}"
        )

    @property
    def internals(self) -> FundsInternals:
        return FundsInternals(self._title, (), self._annual, self._assessed)

    def _shown_columns(self) -> list[str]:
        unit = "annual_" * self._annual
        return ["rank", "fund", "verdict", "picking%", "timing%", f"{unit}alpha%", f"{unit}information_ratio"]

    def to_frame(self) -> pd.DataFrame:
        return self._table.copy()

    def to_dict(self) -> dict[str, Any]:
        funds = [self._entry(rank, name) for rank, name in enumerate(self._assessed, 1)]
        return {
            **(funds[0] if len(funds) == 1 else {}),
            "benchmark": self.benchmark,
            "funds": funds,
            "failed": records(self.failed),
            "method": self.method,
            "interval": self.interval,
            "seed": self.seed,
            **self._document(Caveats),
        }

    def _entry(self, rank: int, name: str) -> Row:
        task, found = self._assessed[name]
        estimates, per_year = (
            pd.DataFrame(found["estimates"]).T.loc[list(MEASURES)],
            task.record.periods_per_year,
        )
        annual = estimates.loc[list(ANNUAL)].mul(
            [(per_year or math.nan) ** p for p in ANNUAL.values()], axis=0
        )
        return {
            "fund": name,
            "rank": rank,
            **_setting(task, found),
            "finding": self.findings[name],
            "hypotheses": dict(found["hypotheses"]),
            **dict(zip(MEASURES, records(estimates), strict=True)),
            "annual": dict(zip(ANNUAL, records(annual), strict=True)) if per_year else None,
            **{table: records(pd.DataFrame(found[table])) for table in _TABLES},
            "model": task.specification.to_dict(),
            "priors": {model: fit.priors for model, fit in self.fits[name].items()},
            "data_sha256": task.record.returns.sha256,
        }


def _setting(task: FundTask, found: Assessment) -> Row:
    returns = task.record.returns
    ends = (
        [day.isoformat().removesuffix("T00:00:00") for day in returns.frame.index[[0, -1]]]
        if returns.dated
        else []
    )
    return {
        "verdict": remarks.label(found),
        "exposure": task.record.exposure,
        "rows": len(returns),
        **dict(zip(("start", "end"), ends or [None, None], strict=True)),
        "periods_per_year": task.record.periods_per_year,
    }


def _row(task: FundTask, found: Assessment) -> Row:
    row, per_year = _setting(task, found) | found["hypotheses"], task.record.periods_per_year or math.nan
    scales = {("", name): 1.0 for name in MEASURES} | {("annual_", n): per_year**p for n, p in ANNUAL.items()}
    for (prefix, name), scale in scales.items():
        for suffix, key in (("", "mean"), ("_lower", "lower"), ("_upper", "upper")):
            row[f"{prefix}{name}{suffix}"] = scale * found["estimates"][name][key]
    return row


def _diagnostics(found: Assessment) -> Diagnostics:
    own = Diagnostics(**found.get("diagnostics", {}))
    return replace(own, problems=(*own.problems, *found["problems"]))


def _fits(task: FundTask, plain: Mapping[str, PlainPosterior]) -> dict[str, Fit | TimingFit]:
    models = task.timing_models() if plain else {}
    fits: dict[str, Fit | TimingFit] = {
        name: TimingFit(model, Posterior.from_plain(model, plain[name])) for name, model in models.items()
    }
    if COPULA in plain:
        fits[COPULA] = Fit(Posterior.from_plain(task.copula_model(), plain[COPULA]), task.interval)
    return fits


def _attributed(texts: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """Each remark once, after the funds that it concerns unless that is all of them."""
    owners: dict[str, dict[str, None]] = {}
    for name, own in texts.items():
        for text in own:
            owners.setdefault(text, {})[name] = None
    return tuple(
        text if len(who) == len(texts) else f"{', '.join(who)}: {text}" for text, who in owners.items()
    )
