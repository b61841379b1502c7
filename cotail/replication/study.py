"""What the five studies share: their data, their exhibits and verdicts, and the caveats of all that they ran."""

from __future__ import annotations

import io
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cotail
from cotail.inference.execution.tasks import Execution
from cotail.inference.exhibits import Part, Table
from cotail.inference.posterior.diagnostics import Diagnostics, combine
from cotail.inference.replication import (
    IMPOSSIBLE,
    IN_PART,
    REPRODUCED,
    UNTESTED,
    Exhibit,
    Finding,
    Replication,
    Source,
)
from cotail.inference.result import Result
from cotail.inference.settings import generator
from cotail.reports.formats import listed

# The sampler's own defaults. Tests put a tiny run here.
_SAMPLING: dict[str, int] = {}
_OWN = "The paper's method"


class Study:
    def __init__(
        self, name: str, data: Any, reading: Mapping[str, Any], quick: bool, seed: int, execution: Execution
    ) -> None:
        self.name, self.quick, self.seed, self._execution = name, quick, seed, execution
        self.reading = {key: value for key, value in reading.items() if value is not None}
        self.sampling: dict[str, Any] = {"seed": seed, **_SAMPLING}
        self.has_data = data is not None
        if str(self.reading.get("histories", "common")).strip().lower() != "common":
            raise cotail.InputError(
                "The papers' studies use the dates that their series share. Leave out --histories."
            )
        if self.reading and not self.has_data:
            flag = next(iter(self.reading)).replace("_", "-")
            raise cotail.InputError(f"--{flag} says how to read data, and none were given. Name a file too.")
        self._given = [_buffered(one) for one in data] if isinstance(data, list | tuple) else _buffered(data)
        self._source: Source = "given"
        self._origin = "the data given"
        self._data: dict[str, cotail.Returns] = {}
        self._findings: list[Finding] = []
        self._exhibits: list[tuple[Part, Exhibit]] = []
        self._diagnostics: dict[str, Diagnostics] = {}
        # Each remark, with the steps that made it. One about the whole study has none.
        self._notes: dict[str, list[str]] = {}
        self._warnings: dict[str, list[str]] = {}

    def stand_in(self, returns: cotail.Returns, source: Source, origin: str, caution: str) -> None:
        """Use these returns for want of the user's."""
        self._given, self._source, self._origin = returns, source, origin
        self.warn(caution)

    @property
    def given(self) -> Any:
        """The data as they came, ready to be read again."""
        for one in self._given if isinstance(self._given, list) else [self._given]:
            if isinstance(one, io.BytesIO | io.StringIO):
                one.seek(0)
        return self._given

    def series(self, roles: str, most: int | None = None, *, uniforms: bool = False) -> list[str]:
        """The names of at least two series, in order. ``roles`` says what the study takes them for."""
        found = cotail.read_data(self.given, **self.reading).series
        names = [one.name for one in found]
        if len(names) < 2:
            raise cotail.InputError(
                f"{self.name} needs {roles}, but the data hold only {names[0]}. Add more."
            )
        if not uniforms and any(one.kind == "uniforms" for one in found):
            raise cotail.InputError(
                f"{self.name} fits marginals, so it needs prices or returns, not uniforms."
            )
        if most and len(names) > most:
            self.leave_out(names[most:], f"the study takes {roles}")
        return names[:most]

    def leave_out(self, names: Sequence[str], reason: str) -> None:
        self.warn(f"Left out {listed(names)}: {reason}. --columns chooses the series and their order.")

    def read(self, label: str, names: Sequence[str], last: int | None = None) -> cotail.Returns:
        """These series on the dates that they share. A quick run keeps only the ``last`` rows."""
        reading: dict[str, Any] = self.reading | {"columns": names, "histories": "common"}
        returns = cotail.read_returns(self.given, **reading)
        if self.quick and last and len(returns) > last:
            self.shorten(f"it uses only the last {last:,} returns")
            returns = returns.select(rows=slice(-last, None))
        return self.use(label, returns)

    def use(self, label: str, returns: cotail.Returns) -> cotail.Returns:
        self._data[label] = returns
        self._notes |= {text: [] for text in returns.notes}
        self._warnings |= {text: [] for text in returns.warnings}
        if returns.period not in ("day", "period"):
            self.warn(f"The paper's returns are daily, and each of these spans a {returns.period}.")
        return returns

    def random(self, purpose: str) -> np.random.Generator:
        return generator(self.seed, "replication", purpose)

    def running(self, stage: str) -> dict[str, Any]:
        """The long-job arguments for one call, whose checkpoint must not meet another's."""
        folder = self._execution.checkpoint
        return asdict(replace(self._execution, checkpoint=folder and Path(folder) / self.name / stage))

    def keep[R: Result](self, label: str, result: R) -> R:
        """Carry a step's diagnostics, notes and warnings into the replication. Every step passes through here."""
        known = self._diagnostics.get(label)
        if known:
            # A forecast repeats the problems of its fit.
            problems = tuple(dict.fromkeys(known.problems + result.diagnostics.problems))
            self._diagnostics[label] = replace(known, problems=problems)
        else:
            self._diagnostics[label] = result.diagnostics
        for remarks, texts in ((self._notes, result.notes), (self._warnings, result.warnings)):
            for text in texts:
                if remarks.get(text) != [] and label not in remarks.setdefault(text, []):
                    remarks[text].append(label)
        return result

    def fit(self, label: str, model: cotail.Model, returns: cotail.Returns, method: str) -> cotail.Fit:
        return self.keep(f"{label} ({method})", model.fit(returns, method=method, **self.sampling))

    def note(self, text: str) -> None:
        self._notes[text] = []

    def warn(self, text: str) -> None:
        self._warnings[text] = []

    def shorten(self, how: str) -> None:
        self.warn(f"This is a quick run: {how}.")

    def fail(self, problem: str) -> None:
        earlier = self._diagnostics.get(_OWN, Diagnostics())
        self._diagnostics[_OWN] = Diagnostics(problems=(*earlier.problems, problem))

    def show(self, exhibit: Exhibit, part: Part = "findings") -> None:
        self._exhibits.append((part, exhibit))

    def conclude(self, claim: str, evidence: str, paper_method: str, bayesian: str = UNTESTED) -> None:
        """One of the paper's conclusions, judged on the data in use."""
        verdict = paper_method if bayesian == UNTESTED else bayesian
        self._findings.append(Finding("findings", claim, verdict, paper_method, bayesian, evidence))

    def confirm(self, claim: str, agrees: bool, evidence: str) -> None:
        """A statement that needs no data. Whether it agrees decides the part that it stands in."""
        part: Part = "reproduced" if agrees else "misprints"
        self._findings.append(
            Finding(part, claim, REPRODUCED if agrees else IMPOSSIBLE, None, None, evidence)
        )

    def audit(self, claim: str, table: Table, agrees: pd.Series | None = None) -> None:
        """Part a table's printed figures into those that are ``recomputed`` within ``tolerance``, and the rest.

        ``agrees`` gives a bound's outcome instead. To meet a bound is no reproduction, so only misses are shown.
        """
        frame, exact = table.frame, agrees is None
        if agrees is None:
            agrees = (frame["printed"] - frame["recomputed"]).abs() <= frame["tolerance"]
        if exact and agrees.any():
            verdict = REPRODUCED if agrees.all() else IN_PART
            evidence = f"{agrees.sum()} of {len(frame)} printed figures agree."
            self._findings.append(Finding("reproduced", claim, verdict, None, None, evidence))
            self.show(replace(table, frame=frame[agrees].reset_index(drop=True)), "reproduced")
        if not agrees.all():
            wrong = frame[~agrees].reset_index(drop=True)
            names = [" ".join(row) for row in wrong.select_dtypes(exclude="number").to_numpy(dtype=str)]
            evidence = f"{len(wrong)} of {len(frame)} printed figures disagree: {listed(names, 4)}."
            self.confirm(claim, False, evidence)
            self.show(replace(table, name=f"{table.name}-misprints", frame=wrong), "misprints")

    def result(self, authors: str, settings: str) -> Replication:
        diagnostics = combine(self._diagnostics)
        if any("--draws" in problem for problem in diagnostics.problems):
            self.warn(
                "A study has no --draws. Try another --seed, or give the model that failed to cotail fit."
            )
        order = ["reproduced", "findings", "misprints"]
        return Replication(
            name=self.name,
            authors=authors,
            source=self._source,
            data=self._data,
            settings=settings,
            quick=self.quick,
            seed=self.seed,
            diagnostics=diagnostics,
            notes=_attributed(self._notes),
            warnings=_attributed(self._warnings),
            _origin=self._origin,
            _findings=tuple(sorted(self._findings, key=lambda finding: order.index(finding.part))),
            _exhibits=tuple(self._exhibits),
        )


def _buffered(source: Any) -> Any:
    """A study reads its data more than once, which a stream does not allow."""
    stream = sys.stdin.buffer if isinstance(source, str) and source == "-" else source
    if not isinstance(stream, io.IOBase):
        return source
    content = stream.read()
    return io.StringIO(content) if isinstance(content, str) else io.BytesIO(content)


def _attributed(remarks: Mapping[str, list[str]]) -> tuple[str, ...]:
    return tuple(f"{listed(steps, 3)}: {text}" if steps else text for text, steps in remarks.items())
