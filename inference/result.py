"""What every result has in common: a table, JSON, a display, and the caveats that travel with it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NotRequired, cast, get_origin, is_typeddict

import pandas as pd

from cotail.inference.docstrings import documented
from cotail.inference.documents import Row
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.posterior import Posterior
from cotail.models.display import Display, Displayed, percent, rounded
from cotail.models.specification import Specification

if TYPE_CHECKING:
    from cotail.reports.plots import Plot


@dataclass(frozen=True)
class Internals:
    """What a result offers cotail's own reports beyond its public members: a title, and the fits behind it."""

    title: str
    posteriors: tuple[Posterior, ...]

    @property
    def posterior(self) -> Posterior:
        return self.posteriors[0]


class Result(Displayed, ABC):
    diagnostics: Diagnostics
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _posteriors: tuple[Posterior, ...] = ()
    # For the display: the main table's chief columns, with % after a percentage, and what to call next.
    _columns: ClassVar[str] = ""
    _calls: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def _title(self) -> str: ...

    @property
    def internals(self) -> Internals:
        """For cotail's own use. It is not public, and may change in any release.

        :meta private:
        """
        return Internals(self._title, self._posteriors)

    @documented
    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Give the main table, unrounded.

        Returns
        -------
        pandas.DataFrame
            A copy, whose rows and columns the result's class describes. Returns and losses are decimal fractions,
            so 0.01 is 1%, and a loss is positive.

        Examples
        --------
        {fit}
        >>> table = fit.to_frame()  # and so for any other result
        """

    @documented
    @abstractmethod
    def to_dict(self) -> Mapping[str, Any]:
        """Give the whole result as plain data: what the command line prints with ``--json``.

        Returns
        -------
        dict
            The tables as lists of rows, with the settings, the diagnostics, the notes and the warnings. The ends of
            an interval, ``x_lower`` and ``x_upper`` in a table, are the pair ``x_interval`` here.

        Examples
        --------
        {fit}
        >>> fit.to_dict()["diagnostics"]["ok"]  # and so for any other result
        True
        """

    @documented
    def plot(self, name: str | None = None) -> Plot:
        """Draw one of the figures of this result's report, with Matplotlib.

        It needs no display, and leaves Matplotlib's settings and backend as they are. A notebook shows the figure
        when it is a cell's last expression, or is passed to ``display``. Elsewhere, call its ``savefig`` to write a
        file or its ``show`` to open a window.

        Parameters
        ----------
        name : str, optional
            The figure's title in the report, or enough words from it to tell it from the others, in any case.
            By default, the first figure. A name that matches none, such as ``"?"``, gives an error that lists them.

        Returns
        -------
        matplotlib.figure.Figure
            With the report's title, legend and caption, and a warning if the diagnostics failed. Its ``axes`` are
            the plots, in reading order.

        Raises
        ------
        InputError
            If ``name`` matches no figure or several, or if the result's report has only tables.

        Examples
        --------
        {fit}
        >>> risk = fit.risk([0.6, 0.4], levels=0.99, value=1_000_000)
        >>> risk.plot().savefig("losses.pdf")
        >>> figure = risk.plot("how well")  # How well VaR and ES are known
        """
        from cotail.reports.plots import plot

        return plot(self, name)

    def _document[D](self, kind: type[D], **given: Any) -> D:
        """The fields of one of `documents`. One that is not given is the attribute of the same name."""
        found = {}
        for name, declared in _fields(kind).items():
            if name in given or get_origin(declared) is not NotRequired:
                found[name] = _plain(given[name] if name in given else getattr(self, name), declared)
        return cast(D, found)

    def _remarks(self) -> list[str]:
        """The result's answer in words, for beneath its table."""
        return []

    def _shown_columns(self) -> list[str]:
        return self._columns.split()

    def _next_calls(self) -> tuple[str, ...]:
        return self._calls

    def _display(self) -> Display:
        table = self.to_frame()
        columns = [name for name in self._shown_columns() if name.removesuffix("%") in table]
        interval, as_of = getattr(self, "interval", None), getattr(self, "as_of", None)
        bracketed = interval and any(f"{name.removesuffix('%')}_lower" in table for name in columns)
        return Display(
            self._title + f"; as of {as_of}" * bool(as_of),
            rounded(table, columns),
            [
                *([f"In brackets, the {percent(interval)} interval."] if interval and bracketed else []),
                *self._remarks(),
            ],
            self.diagnostics.problems,
            self.warnings,
            # The result's own notes before those of reading and fitting, since only the first few are printed.
            sorted(self.notes, key=lambda note: bool(self._posteriors) and note in self._posteriors[0].notes),
            (*self._next_calls(), ".to_frame()", 'cotail.write_report(result, "report.html")'),
        )


def _fields(kind: Any) -> dict[str, object]:
    """A document's own fields, and then those that it shares with others."""
    shared = {n: t for base in filter(is_typeddict, kind.__orig_bases__) for n, t in _fields(base).items()}
    return {name: declared for name, declared in kind.__annotations__.items() if name not in shared} | shared


def _plain(value: Any, declared: object) -> object:
    if isinstance(value, pd.DataFrame):
        return records(value)
    if isinstance(value, Diagnostics | Specification):
        return value.to_dict()
    return list(value) if get_origin(declared) is list else value


def records(table: pd.DataFrame) -> list[Row]:
    """One dictionary per row, with each pair ``x_lower``, ``x_upper`` as ``x_interval``."""
    rows: list[Row] = []
    for row in table.to_dict("records"):
        rows.append({})
        for name, value in row.items():
            if (stem := str(name).removesuffix("lower")) != name:
                rows[-1][f"{stem}interval"] = [value, row[f"{stem}upper"]]
            elif not str(name).endswith("upper"):
                rows[-1][str(name)] = value
    return rows
