"""What every result has in common: a table, JSON, a display, and the caveats that travel with it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any, NotRequired, cast, get_origin, is_typeddict

import pandas as pd

from cotail.inference.documents import Row
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.posterior import Posterior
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


class Result(ABC):
    diagnostics: Diagnostics
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _posteriors: tuple[Posterior, ...] = ()

    @property
    @abstractmethod
    def _title(self) -> str: ...

    @property
    def internals(self) -> Internals:
        """For cotail's own use. It is not public, and may change in any release."""
        return Internals(self._title, self._posteriors)

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The main table, unrounded."""

    @abstractmethod
    def to_dict(self) -> Mapping[str, Any]:
        """What ``--json`` prints."""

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
        >>> fit = cotail.Model().fit(cotail.demo_returns(last=400), seed=1)
        >>> fit.plot("Q-Q").savefig("quantiles.pdf")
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
        return [*(f"Warning: {text}" for text in (*self.diagnostics.problems, *self.warnings)), *self.notes]

    def __repr__(self) -> str:
        return "\n".join(
            [self._title, self.to_frame().to_string(float_format="{:.6g}".format), *self._remarks()]
        )

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(float_format="{:.6g}".format, na_rep="")
        remarks = "".join(f"<p>{escape(text)}</p>" for text in self._remarks())
        # The class keeps notebooks from reading dollar signs in a name as mathematics.
        title = f"<strong>{escape(self._title)}</strong>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{title}{table}{remarks}</div>'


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
