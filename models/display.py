"""What a notebook or Python's prompt shows of an object: a short table, what looks wrong, and what to call next."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from numbers import Integral, Real

import pandas as pd

# Control codes, the marks that reorder a line, and the halves of a character that a bad file name leaves.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_MOST_ROWS, _MOST_REMARKS, _MOST_PRINTED_NOTES = 24, 8, 4


def printable(text: object) -> str:
    """The text with its control codes spelled out, as in ``\\x1b``."""
    return _UNPRINTABLE.sub(lambda code: code.group().encode("unicode_escape").decode(), str(text))


def percent(share: float) -> str:
    """With three digits, unless it is a round number, as a level or a chosen weight is."""
    number = 100 * share
    if abs(number - round(number, 3)) < 1e-11:
        return f"{number:z,.3f}".rstrip("0").removesuffix(".") + "%"
    return f"{number:z,.0f}%" if abs(number) >= 99.95 else f"{number:z#.3g}%"


def _cell(value: object, share: bool) -> str:
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return printable(value)
    number = float(value)
    if share:
        return percent(number)
    return f"{number:,.0f}" if isinstance(value, Integral) or 1000 <= abs(number) < 1e15 else f"{number:z.4g}"


def rounded(table: pd.DataFrame, columns: Iterable[str] = ()) -> pd.DataFrame:
    """The first rows as text, each figure with its interval, without the columns that are blank or absent.

    A name in ``columns`` that ends in % shows its fractions as percentages. With none, all are shown.
    """
    head, found = table.head(_MOST_ROWS), {}
    for entry in list(columns) or table.columns:
        name, share = (entry, False) if entry in table else (entry.removesuffix("%"), True)
        if name not in table or table[name].isna().all():
            continue
        cells = [_cell(value, share) for value in head[name]]
        if {f"{name}_lower", f"{name}_upper"} <= set(table):
            ends = ([_cell(value, share) for value in head[f"{name}_{end}"]] for end in ("lower", "upper"))
            cells = [f"{own} ({a} to {b})" if a != b else own for own, a, b in zip(cells, *ends, strict=True)]
        found[printable(name)] = cells
    shown = pd.DataFrame(
        found, head.index if isinstance(head.index, pd.RangeIndex) else head.index.map(printable)
    )
    shown.attrs["rows"] = len(table)
    return shown


def _first(texts: Sequence[str], most: int, source: str) -> list[str]:
    return [*texts[:most], *[f"And {len(texts) - most:,} more in {source}."] * (len(texts) > most)]


@dataclass(frozen=True)
class Display:
    """``table`` comes from `rounded`, and ``whole`` is where its other rows are. ``answers`` are findings in words."""

    title: str
    table: pd.DataFrame | None = None
    answers: Sequence[str] = ()
    problems: Sequence[str] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    calls: Sequence[str] = ()
    whole: str = ".to_frame()"

    @property
    def _alarms(self) -> list[str]:
        return [
            *(
                f"Failed diagnostic: {t}"
                for t in _first(self.problems, _MOST_REMARKS, ".diagnostics.problems")
            ),
            *(f"Warning: {text}" for text in _first(self.warnings, _MOST_REMARKS, ".warnings")),
        ]

    @property
    def _beneath(self) -> list[str]:
        more = 0 if self.table is None else self.table.attrs["rows"] - len(self.table)
        return [*[f"And {more:,} more rows in {self.whole}."] * (more > 0), *self.answers]

    def _tables(self) -> list[tuple[pd.DataFrame, bool]]:
        """The table if it has cells, and whether its index says anything."""
        table = self.table
        return [] if table is None or table.empty else [(table, not isinstance(table.index, pd.RangeIndex))]

    def text(self) -> str:
        rest = [*self._beneath, *self._alarms, *_first(self.notes, _MOST_PRINTED_NOTES, ".notes")]
        rest += [f"Next: {', '.join(self.calls)}"] * bool(self.calls)
        tables = (table.to_string(index=index, index_names=False) for table, index in self._tables())
        return "\n".join([printable(self.title), *tables, *map(printable, rest)])

    def html(self) -> str:
        def tagged(tag: str, texts: Iterable[str], style: str = "") -> list[str]:
            return [f"<{tag}{style}>{escape(printable(text))}</{tag}>" for text in texts]

        alarm = ' style="border-left:3px solid #d9480f;padding-left:.6em"'
        parts = [
            *tagged("strong", [self.title]),
            *(table.to_html(index=index, index_names=False, border=0) for table, index in self._tables()),
            *tagged("p", self._beneath),
            *tagged("p", self._alarms, alarm),
        ]
        if self.notes:
            notes = "".join(tagged("li", _first(self.notes, 4 * _MOST_REMARKS, ".notes")))
            parts.append(f"<details><summary>Notes ({len(self.notes):,})</summary><ul>{notes}</ul></details>")
        if self.calls:
            parts.append(f"<p>Next: {', '.join(tagged('code', self.calls))}</p>")
        # The classes keep notebooks from reading dollar signs in a name as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Displayed:
    """Gives a class its ``repr`` and its look in a notebook."""

    def _display(self) -> Display:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._display().text()

    def _repr_html_(self) -> str:
        return self._display().html()
