"""From users' files to aligned returns: source → grid → table → picks → series → returns."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import reduce
from numbers import Real
from typing import IO, Any, Literal

import numpy as np
import pandas as pd

from cotail.inference.books.matching import needed_series
from cotail.inference.books.positions import Book, WeightsLike
from cotail.inference.docstrings import documented
from cotail.models.currencies import Currencies
from cotail.models.errors import InputError, unknown
from cotail.models.limits import MAX_ASSETS
from cotail.models.returns import Returns
from cotail.models.suitability import tie_note
from cotail.reading.files.grid import NoTableError
from cotail.reading.files.sources import Part, open_source
from cotail.reading.markets.alignment import Aligned, align, levels_at
from cotail.reading.markets.bars import bars_of_ranges
from cotail.reading.markets.checks import obstacles, suspicions
from cotail.reading.markets.closing_hours import LATE, late_closes, synchronised
from cotail.reading.markets.histories import OPENINGS
from cotail.reading.markets.layout import Table, find_table
from cotail.reading.markets.market_data import MarketData
from cotail.reading.markets.ranges import ranges_of
from cotail.reading.markets.series import AssetSeries, merge_namesakes, read_series
from cotail.reading.markets.shapes import Pick, pick_series
from cotail.reading.markets.statements import currency_warnings
from cotail.reading.options import Options, listed

type Source = str | os.PathLike[str] | IO[Any] | pd.DataFrame | pd.Series | np.ndarray | Returns


@documented
def read_returns(
    source: Source | Sequence[Source],
    *,
    columns: str | Sequence[str] | None = None,
    input: str | None = None,
    percent: bool | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    last: int | None = None,
    resample: str | None = None,
    histories: str | None = None,
    sync_to: str | None = None,
    field: str | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    missing: str | Sequence[str | float] | None = None,
    duplicates: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    yields: str | Sequence[str] | None = None,
    base_currency: str | None = None,
    currencies: str | Mapping[str, str] | None = None,
    rates: str | Mapping[str, str] | None = None,
    weights: WeightsLike = None,
) -> Returns:
    """Read prices, returns or uniforms, and give aligned log returns (or the uniforms).

    What was assumed is in the result's ``notes``, and what looks wrong in its ``warnings``. Where the
    data are ambiguous, ``InputError`` names the argument that settles it. No value is ever filled in.
    Highs and lows, where the data have them, are kept as ``ranges``.

    Parameters
    ----------
    source : path, file, DataFrame, Series, array, Returns or list of them
        A path, ``"-"`` for standard input, an open file, a DataFrame, a Series, an array or a
        ``Returns``; or a list of these, which are joined on their dates.
    columns : str or sequence of str, optional
        The series to use, in this order.
    input : str, optional
        ``"prices"``, ``"simple"``, ``"log"`` or ``"uniforms"``; inferred when clear.
    percent : bool, optional
        Whether returns are in percent; inferred when clear.
    start, end : str or date, optional
        The dates of the first and last return to use: ``"2020-03-16"``, ``"2020-03"`` or ``"2020"``.
    last : int, optional
        Keep only this many of the latest returns.
    resample : str, optional
        Compound to ``"daily"``, ``"weekly"`` or ``"monthly"`` returns.
    histories : str, optional
        ``"common"``, the default, keeps the dates that all series share. With ``"all"`` each series keeps its
        own history too, in the result's ``histories``, and models use every value.
    sync_to : str, optional
        The series whose market closes last. The others' returns are estimated as of its close, so that risk over
        several days allows for moves that reach them a day later.
    field : str, optional
        The column to take where each asset has several, such as ``"Close"``.
    date_column : str, optional
        The name or number of the column of dates, or ``"none"``.
    date_order : str, optional
        ``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates like 01/02/03.
    decimal : str, optional
        ``"point"`` or ``"comma"``, for numbers like 1,234.
    missing : str or sequence, optional
        Further marks of a missing value.
    duplicates : str, optional
        Keep the ``"first"`` or ``"last"`` of a repeated date's values.
    sheet : str, optional
        The sheet of a workbook, or the file in a zip.
    encoding : str, optional
        The encoding of text that has no byte-order mark.
    yields : str or sequence of str, optional
        The series that are yields or spreads, in percent. Their changes are modelled, and they may be negative.
    {currencies}
    weights : Book or dict, optional
        A book, or weights by name. Unless ``columns`` is given, only the series that it needs are read.

    Returns
    -------
    Returns
        The aligned returns, oldest first, which any call that takes data accepts as they are.

    Raises
    ------
    InputError
        If the data cannot be read, can be read in more than one way, or share no dates. The message names the
        place, and the argument that settles it.

    Examples
    --------
    >>> import cotail
    >>> from arch.data import sp500
    >>> sp500.load().to_csv("SP500.csv")
    >>> weekly = cotail.read_returns("SP500.csv", start="2015", resample="weekly")
    >>> weekly.assets, weekly.period
    (('SP500',), 'week')
    """
    given = {name: value for name, value in locals().items() if name not in ("source", "weights")}
    options = Options.checked(**given)
    if isinstance(source, Returns) and options == Options() and weights is None:
        return source
    return Reading.of(source, options, Book.of(weights)).returns(options)


def read_for(source: Any, weights: WeightsLike) -> Returns:
    """Only what a `Book` needs, unless the data are read already."""
    narrow = isinstance(weights, Book) and not isinstance(source, Returns)
    return read_returns(source, weights=weights if narrow else None)


@documented
def read_data(source: Source | Sequence[Source], **options: Any) -> MarketData:
    """Read data as `read_returns` does, and also keep each series as it was before they were aligned.

    Use it to see how a file was understood. Series that cannot be aligned are no error here.

    Parameters
    ----------
    source : path, file, DataFrame, Series, array, Returns or list of them
        Anything that `read_returns` takes.
    {options}

    Returns
    -------
    MarketData
        Its ``to_frame()`` has a row for each series, and ``series`` holds them. ``returns`` are the aligned
        `Returns`; if there are none it is None, and ``warnings`` says why. It also has ``notes`` and ``to_dict()``.

    Raises
    ------
    InputError
        If the data cannot be read, or can be read in more than one way.

    Examples
    --------
    >>> import cotail
    >>> from arch.data import sp500
    >>> sp500.load().to_csv("SP500.csv")
    >>> cotail.read_data("SP500.csv").to_frame().index.tolist()
    ['SP500']
    """
    checked = Options.checked(**options)
    reading = Reading.of(source, checked)
    series = tuple(reading.series)
    try:
        returns = reading.returns(checked)
    except InputError as error:
        return MarketData(series, None, tuple(reading.notes), (*reading.warnings, str(error)))
    return MarketData(series, returns, returns.notes, (*returns.warnings, *obstacles(returns)))


@dataclass
class Reading:
    """The series in use, and what there is to say about them so far."""

    series: list[AssetSeries] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_checked: bool = False
    adopted: list[Returns] = field(default_factory=list)
    unused: tuple[str, ...] = ()
    book: Book = field(default_factory=Book)

    @classmethod
    def of(cls, source: Any, options: Options, book: Book | None = None) -> Reading:
        is_list = isinstance(source, list | tuple)
        if is_list and not source:
            raise InputError("No data were given. Name a file.")
        rows = is_list and isinstance(source[0], Real | list | tuple)
        sources = [list(source)] if rows else list(source) if is_list else [source]
        reading = cls(is_checked=all(isinstance(one, Returns) for one in sources), book=book or Book())
        ready = [s for one in sources if isinstance(one, Returns) for s in reading._adopt(one, options)]
        tables = [t for one in sources if not isinstance(one, Returns) for t in reading._open(one, options)]
        offered = [pick for table in tables for pick in table]
        usual = [*(one.name for one in ready), *(pick.name for pick in offered if not pick.spare)]
        reading._check_names([*usual, *(pick.name for pick in offered if pick.spare)], options)
        # Namesakes get their final names only once they are read.
        if len(set(usual)) == len(usual) or options.columns:
            options = reading._narrowed(list(dict.fromkeys(usual)), options, reading.book)
        picks = _choose(offered, ready, options)
        if options.columns:
            ready = [one for one in ready if any(_answers_to(one.name, "", name) for name in options.columns)]
        if len(picks) + len(ready) > MAX_ASSETS:
            raise InputError(
                f"There are {len(picks) + len(ready):,} series, above the limit of {MAX_ASSETS:,}. "
                "Choose some with --columns; or, if each row is an asset, transpose the table."
            )
        found = [(one, one.source, True) for one in ready]
        for table in tables:
            found += reading._read(table, picks, options)
        reading.series = merge_namesakes(found, reading.notes)
        if options.columns:
            reading.series.sort(key=lambda one: position_among(one.name, options.columns))
        if options.percent and not any(one.kind in ("simple", "log") for one in reading.series):
            raise InputError(
                f"--percent is for returns, but these look like {reading.series[0].kind}. Leave it out, "
                "or give --input simple or --input log too."
            )
        return reading

    def returns(self, options: Options) -> Returns:
        if options.histories is None and any(r.histories is not None for r in self.adopted):
            options = replace(options, histories="all")
        aligned = align(self.series, options)
        if options.sync_to is not None:
            aligned = self._synchronised(aligned, options.sync_to)
        shared = aligned.frame.dropna()
        notes, warnings = self.notes + aligned.notes, self.warnings + aligned.warnings
        yields = (
            *(one.name for one in self.series if one.kind == "yields"),
            *(name for earlier in self.adopted for name in earlier.yields),
        )
        if not self.is_checked:
            notes += tie_note(Returns(shared, histories=aligned.frame, yields=yields))
            warnings += suspicions(aligned.used, aligned.frame.index, spanned=not options.yields)
            warnings += late_closes(aligned.frame) + self._currency_warnings(options)
        kind: Literal["log", "uniforms"] = "uniforms" if self.series[0].kind == "uniforms" else "log"
        remarks = tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(warnings))
        return Returns(
            shared.copy(),
            kind,
            *remarks,
            *ranges_of(self.series, aligned),
            prices=self._levels(aligned),
            yields=yields,
            currencies=self._currencies(options),
            unused=self.unused,
            histories=aligned.frame.copy(),
            synced_to=options.sync_to or next((earlier.synced_to for earlier in self.adopted), None),
        )

    def _levels(self, aligned: Aligned) -> pd.DataFrame:
        """Of the series that came as prices or yields, now or when they were first read."""
        tables = [earlier.prices for earlier in self.adopted if earlier.prices is not None]
        known = [AssetSeries(name, "prices", own, "data") for table in tables for name, own in table.items()]
        known += [one for one in self.series if one.kind in ("prices", "yields")]
        dates = aligned.frame.index
        return pd.DataFrame(
            {one.name: levels_at(one, dates, aligned.resampled) for one in known if one.values.count()}, dates
        )

    def _synchronised(self, aligned: Aligned, name: str) -> Aligned:
        if self.series[0].kind == "uniforms":
            raise InputError("Uniforms cannot be synchronised. Leave out --sync-to.")
        notes = list(aligned.notes)
        frame = synchronised(aligned.frame, name, notes)
        self.warnings = [warning for warning in self.warnings if LATE not in warning]
        self.series = [
            one if _answers_to(one.name, "", name) else replace(one, bars=None) for one in self.series
        ]
        spans = {own: bounds[:, 1:] for own, bounds in aligned.spans.items()}
        return replace(aligned, frame=frame, notes=notes, spans=spans)

    def _currency_warnings(self, options: Options) -> list[str]:
        money = self._currencies(options).overridden_by(self.book.money)
        rates = replace(money, base=money.base or "USD").pairs(one.name for one in self.series)
        held = {position.currency for position in self.book.named_positions() or ()} - {None}
        marks = {
            one.name: one.stated.currency
            for one in self.series
            if one.stated.currency and one.kind not in ("yields", "uniforms") and one.name not in rates
        }
        return currency_warnings(marks, money, held)

    def _narrowed(self, names: list[str], options: Options, book: Book) -> Options:
        """With ``columns`` that are those the book needs; or the user's own, and the exchange rates they need."""
        currencies = self._currencies(options).overridden_by(book.money)
        if options.columns:
            chosen = [name for name in names if position_among(name, options.columns) < len(options.columns)]
            rates = currencies.rates_for(chosen, names, (p.currency for p in book.named_positions() or ()))
            return replace(
                options, columns=(*options.columns, *(n for n in names if n in rates - set(chosen)))
            )
        needed = needed_series(book, names, currencies)
        if needed and options.sync_to is not None:
            needed = [name for name in names if name in needed or _answers_to(name, "", options.sync_to)]
        self.unused = tuple(name for name in names if needed and name not in needed)
        if self.unused:
            self.notes.append(
                f"Left out {listed(self.unused)}, which the book does not need. To model other series too, name "
                "them all with --columns."
            )
        return replace(options, columns=tuple(needed)) if self.unused else options

    def _currencies(self, options: Options) -> Currencies:
        return reduce(Currencies.overridden_by, [*(r.currencies for r in self.adopted), options.money])

    def _check_names(self, names: list[str], options: Options) -> None:
        """Against every series in the files, so that the same flags serve any choice of --columns."""
        for name in options.yields:
            if name.casefold() not in map(str.casefold, names):
                raise unknown("series in --yields", name, names)
        for returns in self.adopted:
            if late := [
                name for name in returns.assets if options.is_yield(name) and name not in returns.yields
            ]:
                raise InputError(f"{listed(late)} is read as returns already. Give yields= with the levels.")
        if options.money and len(set(names)) == len(names):
            replace(options.money, base=self._currencies(options).base).check(names)

    def _adopt(self, returns: Returns, options: Options) -> list[AssetSeries]:
        if self.is_checked and (options.percent or options.input not in (None, returns.kind)):
            raise InputError(
                "These returns are read already, so input= and percent= no longer apply. Leave them out."
            )
        self.adopted.append(returns)
        self.notes += [note for note in returns.notes if not note.startswith(OPENINGS)]
        self.warnings += [warning for warning in returns.warnings if not warning.startswith(OPENINGS)]
        bars = {
            name: bars_of_ranges(returns.whole[name], down, up)
            for name, (down, up) in zip(returns.assets, returns.excursions().transpose(2, 0, 1), strict=True)
            if not np.isnan(down).all()
        }
        return [
            AssetSeries(name, returns.kind, v, "data", id(returns), may_skip=True, bars=bars.get(name))
            for name, v in returns.whole.items()
        ]

    def _open(self, source: Any, options: Options) -> list[list[Pick]]:
        """The picks of each table in a source, passing over sheets of notes and the like."""
        parts = open_source(source, options, self.notes)
        if not parts:
            raise InputError(f"{source} is empty. Export the data again.")
        tables, rows, failures = {}, {}, dict[Part, InputError]()
        for part in parts:
            try:
                table = find_table(part.load(), part.name, part.stem)
                rows[part] = len(table.lines)
                tables[part] = _picks_in(table, options)
            except InputError as error:
                failures[part] = error
        # A fault in a few rows beside a long table is one of a cover sheet, and no reason to stop.
        fewest = min(max((rows[part] for part in tables), default=0), 100) / 10
        for part, failure in failures.items():
            if not isinstance(failure, NoTableError) and rows.get(part, np.inf) > fewest:
                other = " Or read another part of the file with --sheet." * bool(parts[1:] or part.hidden)
                raise InputError(f"{failure}{other}") from None
        if not tables:
            hidden = f" {parts[0].hidden} Choose one with --sheet." * bool(parts[0].hidden)
            raise NoTableError(f"{next(iter(failures.values()))}{hidden}")
        kept = [part for part in tables if rows[part] > fewest]
        dated = [part for part in kept if tables[part][0].section.dates is not None]
        kept = dated or kept
        if passed := [part.name for part in parts if part not in kept]:
            self.notes.append(f"Passed over {listed(passed)}: no table of market data.")
        if len(kept) == 1 or not all(part.sheet for part in kept):
            return [tables[part] for part in kept]
        # A sheet for each asset is one data set. Sheets of many columns are more often data and workings.
        sheets = [
            [p if p.named or p.spare else replace(p, name=str(part.sheet)) for p in tables[part]]
            for part in kept
        ]
        names = [pick.name for picks in sheets for pick in picks if not pick.spare]
        if not dated or not len(names) == len(set(names)) == len(kept):
            titles = listed((part.sheet for part in kept), 20)
            raise InputError(f"Several sheets hold data: {titles}. Choose one with --sheet.")
        return sheets

    def _read(
        self, table: list[Pick], chosen: set[Pick], options: Options
    ) -> list[tuple[AssetSeries, str, bool]]:
        picks = [pick for pick in table if pick in chosen]
        about = table[0].table
        if not picks:
            self.notes += [f"{about.name} holds none of the chosen series."] * (not self.unused)
            return []
        series = read_series(
            picks, [pick for pick in table if pick not in chosen and not pick.spare], options
        )
        spare = defaultdict(list)
        for pick in table:
            taken = (
                any(pick.heading.column == other.heading.column for other in picks) if pick.spare else True
            )
            if pick.spare != "field" and not taken and not options.columns:
                spare[pick.spare].append(pick.name)
        if spare:
            reasons = "; ".join(f"{listed(names)} ({reason})" for reason, names in spare.items())
            (about.warnings if "empty" in spare else about.notes).append(f"{about.name}: left out {reasons}.")
        self.notes += about.notes
        self.warnings += about.warnings
        named = {pick.name for pick in picks if pick.named}
        return [(one, about.stem, one.name in named) for one in series]


def _picks_in(table: Table, options: Options) -> list[Pick]:
    picks = pick_series(table, options)
    if not picks or (all(pick.spare for pick in picks) and not options.columns):
        raise NoTableError(
            f"{table.name} has no column of prices or returns. Give a table with one for each asset."
        )
    return picks


def _answers_to(name: str, stem: str, wanted: str) -> bool:
    return wanted.casefold() in (name.casefold(), f"{stem}:{name}".casefold())


def position_among(name: str, columns: tuple[str, ...]) -> int:
    folded = [column.casefold() for column in columns]
    forms = [(name, columns), (name.casefold(), folded), (name.casefold().partition(":")[2], folded)]
    return next((names.index(form) for form, names in forms if form in names), len(columns))


def _choose(picks: list[Pick], ready: list[AssetSeries], options: Options) -> set[Pick]:
    if not options.columns:
        return {pick for pick in picks if not pick.spare}
    if len(set(options.columns)) < len(options.columns):
        raise InputError("--columns names a series twice. Name each once.")
    chosen: set[Pick] = set()
    for wanted in options.columns:
        found = [pick for pick in picks if _answers_to(pick.name, pick.table.stem, wanted)]
        found = [pick for pick in found if pick.name == wanted] or found
        found = [pick for pick in found if not pick.spare] or found
        if not found and not any(_answers_to(one.name, "", wanted) for one in ready):
            names = [one.name for one in ready] + [pick.name for pick in picks if not pick.spare]
            raise unknown("series", wanted, dict.fromkeys(names))
        if len({id(pick.table) for pick in found}) < len(found):
            raise InputError(f"{wanted} is a field of several assets. Give --field {wanted}, not --columns.")
        chosen.update(found)
    return chosen
