"""A paper's study, as users meet it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Literal

import pandas as pd

from cotail.inference.docstrings import documented
from cotail.inference.documents import ReplicationDocument
from cotail.inference.exhibits import Figure, Part, Table
from cotail.inference.pairs.result import Pairs
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.result import Internals, Result, records
from cotail.models.returns import Returns

type Source = Literal["given", "package", "simulated"]
type Exhibit = Table | Figure | Pairs

HOLDS, FAILS, UNDECIDED, UNTESTED = "holds", "fails", "undecided", "untested"
REPRODUCED, IN_PART, IMPOSSIBLE = "reproduced", "reproduced in part", "cannot be right"


@dataclass(frozen=True)
class Finding:
    """A conclusion about data has a verdict by each method, and ``verdict`` is the Bayesian one if there is one."""

    part: Part
    claim: str
    verdict: str
    paper_method: str | None
    bayesian: str | None
    evidence: str


@dataclass(frozen=True)
class ReplicationInternals(Internals):
    origin: str
    findings: tuple[Finding, ...]
    exhibits: tuple[tuple[Part, Exhibit], ...]


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Replication(Result):
    """A published paper's study, run again. `replicate` makes it.

    ``to_frame()`` has a row for each ``claim``, with its ``verdict`` and the ``evidence``. Its ``part`` is
    ``reproduced`` for what follows from the paper's own numbers, ``findings`` for its conclusions tried on other
    data, or ``misprints``. A finding has a verdict by the ``paper_method`` and a ``bayesian`` one.

    Attributes
    ----------
    name, authors : str
        The study and its paper.
    source : {"given", "package", "simulated"}
        Whose data were studied: yours, real prices from the arch package, or simulated returns.
    data : dict of Returns
        Those data.
    settings : str
        The paper's settings, in words.
    quick : bool
        Whether this is the smaller study.
    seed : int
        The seed of the random numbers.
    {caveats}

    Examples
    --------
    {data}
    >>> study = cotail.replicate("equity-pairs", returns, quick=True)
    >>> verdicts = study.to_frame()[["claim", "verdict"]]
    """

    _columns = "part claim verdict"
    _calls = (".plot()", ".tables")

    name: str
    authors: str
    source: Source
    data: Mapping[str, Returns]
    settings: str
    quick: bool
    seed: int
    diagnostics: Diagnostics
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _origin: str
    _findings: tuple[Finding, ...]
    _exhibits: tuple[tuple[Part, Exhibit], ...]

    @property
    def _title(self) -> str:
        return f"{'Quick replication' if self.quick else 'Replication'} of {self.authors}, on {self._origin}"

    @property
    def internals(self) -> ReplicationInternals:
        return ReplicationInternals(self._title, (), self._origin, self._findings, self._exhibits)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(map(asdict, self._findings))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the study as a DataFrame, by name. ``"verdicts"`` is the main table."""
        own = {item.name: item.frame.copy() for _, item in self._exhibits if isinstance(item, Table)}
        return {"verdicts": self.to_frame(), **own}

    def to_dict(self) -> ReplicationDocument:
        data = [
            {"name": name, "assets": list(own.assets), "rows": len(own), "data_sha256": own.sha256}
            for name, own in self.data.items()
        ]
        tables = [
            {"name": item.name, "part": part, "title": item.title, "caption": item.caption}
            | {"rows": records(item.frame)}
            for part, item in self._exhibits
            if isinstance(item, Table)
        ]
        return self._document(
            ReplicationDocument,
            origin=self._origin,
            data=data,
            verdicts=map(asdict, self._findings),
            tables=tables,
        )
