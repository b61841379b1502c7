"""Each asset's series as read: dated, in order, and of a known kind, but not yet aligned with the others."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np
import pandas as pd

from cotail.inference.documents import Row
from cotail.models.errors import InputError
from cotail.reading.files.numerals import Numbers, decimal_mark, only_numbers, read_numbers
from cotail.reading.markets.bars import Quality, judge_bars
from cotail.reading.markets.kinds import Evidence, interpret, is_exchange_rate
from cotail.reading.markets.layout import Table
from cotail.reading.markets.shapes import Pick
from cotail.reading.markets.statements import StatementReader, Statements
from cotail.reading.markets.timeline import as_index, day_text, longest_holiday
from cotail.reading.markets.yields import unit_warnings
from cotail.reading.options import Options, counted, flag, listed, quoted
from cotail.reading.vocabulary import fold

_WITNESSES = 50  # unused series of a table that are read as evidence of its kind and unit
_FEWEST_WEEKS = 3


@dataclass(frozen=True, eq=False)
class AssetSeries:
    """One series, oldest first, NaN where missing. ``kind`` is prices, yields, simple, log or uniforms.

    Yields are in percent, and returns decimal fractions. Series with the same ``calendar`` come from the same rows of
    one table. With ``may_skip``, an absent date may be a return that was left out, and need not be a holiday.
    ``bars`` has the highs and lows by date, as `judge_bars` gives them, and ``stated`` what else the file says.
    """

    name: str
    kind: str
    values: pd.Series = field(repr=False)
    source: str
    calendar: int = field(default=0, repr=False)
    may_skip: bool = field(default=False, repr=False)
    bars: pd.DataFrame | None = field(default=None, repr=False)
    stated: Statements = field(default_factory=Statements, repr=False)

    @property
    def dated(self) -> bool:
        return isinstance(self.values.index, pd.DatetimeIndex)

    def to_dict(self) -> Row:
        present = self.values.dropna()

        def point(at: int) -> Row:
            date = present.index[at].isoformat().removesuffix("T00:00:00") if self.dated else None
            return {"date": date, "value": float(present.iloc[at])}

        return {
            "name": self.name,
            "kind": self.kind,
            "values": len(present),
            "missing": int(self.values.loc[present.index[0] : present.index[-1]].isna().sum()),
            "first": point(0),
            "last": point(-1),
            "source": self.source,
        }


def read_series(picks: list[Pick], unused: list[Pick], options: Options) -> list[AssetSeries]:
    """Read the series picked from one table, and add what was assumed to the table's notes."""
    table = picks[0].table
    reader = _Reader(table, options)
    used = [reader.read(pick) for pick in picks]
    if empty := [e.name for e in used if not e.present.size]:
        if options.columns or len(empty) == len(used):
            raise InputError(
                f"{table.name}: {listed(empty)} has no values. Choose other series with --columns."
            )
        table.warnings.append(f"{table.name}: left out {listed(empty)}, for having no values.")
        picks, used = [p for p in picks if p.name not in empty], [e for e in used if e.name not in empty]
    meanings, clauses = _meanings(picks, used, unused, options)
    statements, series = StatementReader(table), []
    for pick, evidence in zip(picks, used, strict=True):
        (kind, in_percent), values = meanings[pick.name], evidence.values
        if kind == "yields":
            values = values * (100 if evidence.percent_sign else 1)
            table.warnings += unit_warnings(pick.name, values)
        elif kind == "prices" and (zero := values == 0).any():
            if zero.sum() == values.count():
                raise InputError(
                    f"{table.name}: every price of {pick.name} is 0. Leave it out with --columns."
                )
            reader.events["A price of 0 marks a day without trading, and was left out"][pick.name] = (
                values.index[zero]
            )
            values = values.mask(zero)
        if in_percent and not evidence.percent_sign:
            values = values / 100
        bars = reader.bars(pick, values) if kind == "prices" and pick.bar else None
        one = AssetSeries(pick.name, kind, values.rename(pick.name), table.name, id(pick.section), bars=bars)
        series.append(replace(one, stated=statements.read(pick)))
    table.notes.insert(0, f"{table.name}: {'; '.join([*clauses, *reader.remarks])}.")
    for event, found in reader.events.items():
        cases = (f"{name} ({len(at):,}, first on {day_text(at[0])})" for name, at in found.items())
        table.notes.append(f"{event}: {listed(cases, 3)}.")
    return _on_own_calendars(series, table.notes)


def _meanings(
    picks: list[Pick], used: list[Evidence], unused: list[Pick], options: Options
) -> tuple[dict[str, tuple[str, bool]], list[str]]:
    """Each series' kind and whether it is a return in percent, and the clauses of a note that says so."""
    table, money = picks[0].table, options.money
    others, witness = [], _Reader(table, options)
    for pick in [pick for pick in unused if not options.is_yield(pick.name)][:_WITNESSES]:
        with suppress(InputError):
            others.append(witness.read(pick))
    # Yields and exchange rates are levels, whatever stands beside them.
    yields, names = [e.name for e in used if options.is_yield(e.name)], [e.name for e in used + others]
    pairs = replace(money, base=money.base or "USD").pairs(names)
    declared = pairs.keys() - replace(money, base="USD", rates={}).pairs(names).keys()
    rates = [e.name for e in used + others if e.name in pairs and is_exchange_rate(e, e.name in declared)]
    rest = [(p, e) for p, e in zip(picks, used, strict=True) if e.name not in (*yields, *rates)]
    meanings = dict.fromkeys(rates, ("prices", False)) | dict.fromkeys(yields, ("yields", False))
    groups = {"prices": [p for p in picks if p.name in rates and p.name not in yields]}
    if rest:
        titles = [table.name, table.stem, *(row[0] for row in table.header if not any(row[1:]))]
        others = [e for e in others if e.present.size and e.name not in rates]
        peers = [e for e in used if e.name in rates and e.look == "prices"]
        meaning = interpret([e for _, e in rest], others + peers, table.name, " ".join(titles), options)
        table.warnings += meaning.warnings
        meanings |= {name: (kind, meaning.in_percent) for name, kind in meaning.kinds.items()}
        alike = {p for p, _ in rest} | set(groups.pop(meaning.description, []))
        groups = {meaning.description: [p for p in picks if p in alike]} | groups
    groups["yields in percent"] = [p for p in picks if p.name in yields]
    clauses = []
    for description, members in groups.items():
        fields = dict.fromkeys(
            quoted(p.heading.label) for p in members if p.heading.label not in ("", p.name)
        )
        origin = f" from {listed(fields, 2)}" if fields else ""
        clauses += [f"read {listed(p.name for p in members)}{origin} as {description}"] * bool(members)
    return meanings, clauses


def _on_own_calendars(series: list[AssetSeries], notes: list[str]) -> list[AssetSeries]:
    """Where returns are blank on the same days of every week and others are not, blanks are days without trading.

    Such a series' next return spans them, so they are no rows of its calendar, and no missing values either.
    """
    if not all(one.dated for one in series) or not any(one.kind in ("simple", "log") for one in series):
        return series
    traded = {one.name: np.bincount(one.values.dropna().index.day_of_week, minlength=7) for one in series}
    weekdays, parted = np.max(list(traded.values()), axis=0) >= _FEWEST_WEEKS, {}
    for one in series:
        days = traded[one.name]
        closed = np.flatnonzero(weekdays & (days == 0))
        if one.kind in ("simple", "log") and closed.size and (days >= _FEWEST_WEEKS).sum() >= 4:
            own = one.values.dropna().index
            beside = [other.values.index for other in series if other.calendar == one.calendar]
            values = one.values.reindex(beside[0].append(beside[1:]).unique().sort_values())
            dates = pd.Series(own, own).reindex(values.index)
            holiday = (dates.bfill() - dates.ffill()).dt.days <= longest_holiday(own)
            values = values[values.notna() | ~(holiday | values.index.day_of_week.isin(closed))]
            if len(values) < len(dates):
                parted[one.name] = replace(one, values=values, calendar=hash((one.calendar, one.name)))
    if parted:
        notes.append(
            f"{listed(parted)}: no returns on days of the week when others have them, so all short runs of blanks "
            "were taken as days without trading."
        )
    return [parted.get(one.name, one) for one in series]


def merge_namesakes(found: list[tuple[AssetSeries, str, bool]], notes: list[str]) -> list[AssetSeries]:
    """Join the pieces of a series that several files hold; tell apart series that only share a name.

    Each series comes with the stem of its file's name, and whether the file itself named it.
    """
    by_name = defaultdict(list)
    for entry in found:
        by_name[entry[0].name].append(entry)
    merged, joined, renamed = [], [], []
    for name, group in by_name.items():
        pieces, stems, named = zip(*group, strict=True)
        if len(group) == 1:
            merged.append(pieces[0])
        elif all(named) and (whole := _stacked(pieces)):
            merged.append(whole)
            joined.append(name)
        else:
            distinct = len(set(stems)) == len(stems)
            for i, (piece, stem) in enumerate(zip(pieces, stems, strict=True), 1):
                new = f"{stem}:{name}" if distinct else f"{name}_{i}"
                while new in by_name:
                    new += "_"
                merged.append(replace(piece, name=new, values=piece.values.rename(new)))
                renamed.append(new)
    if joined:
        notes.append(f"Joined the dates of {listed(joined)}, which more than one file holds.")
    if renamed:
        notes.append(f"Series that share a name but not their values are called {listed(renamed)}.")
    return merged


def _stacked(pieces: tuple[AssetSeries, ...]) -> AssetSeries | None:
    if len({piece.kind for piece in pieces}) > 1 or not all(piece.dated for piece in pieces):
        return None
    by_date = pd.concat([piece.values for piece in pieces]).groupby(level=0)
    if by_date.nunique().max() != 1:
        return None
    bars = None
    if found := [piece.bars for piece in pieces if piece.bars is not None]:
        bars = pd.concat(found).sort_values("quality", key=lambda q: q != Quality.SOUND, kind="stable")
        bars = bars[~bars.index.duplicated()]
    return replace(pieces[0], values=by_date.first(), bars=bars)


class _Reader:
    """Reads one table's series, and gathers what there is to say about them."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.remarks: dict[str, None] = {}
        self.events: dict[str, dict[str, pd.Index]] = defaultdict(dict)
        self.usual_mark = cache(partial(decimal_mark, table.columns, table.delimiter))
        self.numbers, self.legible = cache(self._numbers), cache(self._legible)

    def read(self, pick: Pick) -> Evidence:
        numbers = self.numbers(pick.heading.column)
        self.remarks |= dict.fromkeys(numbers.remarks)
        values = numbers.values[pick.rows]
        series = self._undated(values) if pick.section.dates is None else self._dated(pick, values)
        label = fold(" ".join(self.table.labels(pick.heading.column)))
        return Evidence(pick.name, series, label, pick.heading.field, numbers.percent_sign)

    @np.errstate(all="ignore")
    def bars(self, pick: Pick, prices: pd.Series) -> pd.DataFrame:
        """The highs and lows that go with a pick's prices. No fault in them stops the reading."""
        own, *others = pick.bar
        beside = defaultdict(list)
        for part in others:
            values = pd.Series(self.legible(part.column)[part.rows])
            if pick.section.dates is not None:
                dates = pick.section.dates.take(part.rows)
                dated = ~np.isnat(dates.local)
                values = values[dated].set_axis(as_index(dates.take(dated))[0])
            if not values.index.is_unique:
                by_date = values.groupby(level=0)
                values = by_date.last() if self.options.duplicates == "last" else by_date.first()
                values = values if self.options.duplicates else values.where(by_date.nunique() == 1)
            beside[part.field].append(values.reindex(prices.index).to_numpy())
        return judge_bars(prices, own.field, beside)

    def _legible(self, column: int) -> np.ndarray:
        """A column's numbers, with NaN for each cell that is none."""
        with suppress(InputError):
            return self.numbers(column).values
        with suppress(InputError):
            cells = only_numbers(self.table.columns[column])
            return read_numbers(cells, self.table.where, self.options, self.usual_mark).values
        return np.full(len(self.table.lines), np.nan)

    def _numbers(self, column: int) -> Numbers:
        def where(row: int) -> str:
            return f"{self.table.where(row)}, {self.table.label(column)}"

        return read_numbers(self.table.columns[column], where, self.options, self.usual_mark)

    def _undated(self, values: np.ndarray) -> pd.Series:
        self.remarks["no dates, so the first row is taken as the oldest"] = None
        if (
            len(values) > 5
            and values[-1]
            and np.isclose(values[-1], np.nansum(values[:-1]), rtol=1e-7, atol=0)
            and (values % 1).any()
        ):
            raise InputError(
                f"{self.table.where(len(values) - 1)} holds the sum of the rows above it. Remove it."
            )
        return pd.Series(values)

    def _dated(self, pick: Pick, values: np.ndarray) -> pd.Series:
        assert pick.section.dates is not None
        dates = pick.section.dates.take(pick.rows)
        blank = np.isnat(dates.local)
        if (orphans := pick.rows[blank & ~np.isnan(values)]).size:
            raise InputError(
                f"{self.table.where(orphans[0])}: {pick.name} has a value but no date. Correct or remove it."
            )
        index, remark = as_index(dates.take(~blank))
        series = pd.Series(values[~blank], index)
        self.remarks |= dict.fromkeys(filter(None, [dates.remark, remark]))
        if not index.is_monotonic_increasing:
            self.remarks["newest first" if index.is_monotonic_decreasing else "rows sorted by date"] = None
            series = series.sort_index(kind="stable")
        return series if index.is_unique else self._without_repeats(pick.name, series)

    def _without_repeats(self, name: str, series: pd.Series) -> pd.Series:
        by_date = series.groupby(level=0)
        versions, copies = by_date.nunique(), by_date.count()
        clashes = versions.index[versions > 1]
        if len(clashes) and self.options.duplicates is None:
            first, second = series.loc[clashes[0]].dropna().unique()[:2]
            raise InputError(
                f"{self.table.name}: {name} has different values for {day_text(clashes[0])} "
                f"({first:.10g} and {second:.10g}); {counted(len(clashes), 'date')} in all. Remove the wrong "
                f"rows, or keep one of each with {flag('duplicates', 'first', 'last')}."
            )
        if len(clashes):
            self.events[f"Kept the {self.options.duplicates} value of each repeated date"][name] = clashes
        if len(same := copies.index[(copies > 1) & (versions == 1)]):
            self.events["Dates repeated with the same value count once"][name] = same
        return by_date.last() if self.options.duplicates == "last" else by_date.first()
