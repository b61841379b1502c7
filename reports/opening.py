"""The top of a page: the answer, and the doubts that bear on it. It must fit on one printed page."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

from rich.cells import cell_len

from cotail.inference.checking.checks import Checks
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.decisions.stress import Stress
from cotail.inference.result import Result
from cotail.inference.risk.result import Risk
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Facts, Notice, Table
from cotail.reports.kinds import shown
from cotail.reports.model.checks import verdict
from cotail.reports.model.doubts import doubts
from cotail.reports.repeats import once
from cotail.reports.subject import Kind, Lead, Section, Subject, noun

# The lines of a printed page that are left beside the figures, and the characters in a line.
_LINES, _ACROSS = 27, 110
_FURTHER = "Further cautions"


def answer(subject: Subject) -> tuple[Kind[Any], Result]:
    """The first result. A fit is the answer only when nothing was asked of the fit."""
    return min(shown(subject), key=lambda own: own[1] is subject.fit)


def lead(subject: Subject) -> Lead:
    kind, result = answer(subject)
    found = kind.lead(result)
    return Lead(found.title, [subject.brief(piece) for piece in found.sentence])


class Opening:
    """``alarms`` come before the ``overview``'s figures, and ``cautions`` after. ``sections`` take what is too much."""

    def __init__(self, subject: Subject) -> None:
        self.subject, self.sections = subject, list[Section]()
        self.overview: list[Block] = [
            block for kind, result in shown(subject) for block in kind.overview(result, subject)
        ]
        self.setting = _setting(subject)
        alerts = [notice for kind, result in shown(subject) for notice in kind.alerts(result)]
        self.alarms = [*self._failures(), *(notice for notice in alerts if notice.tone == "failed")]
        self.cautions = [notice for notice in alerts if notice.tone != "failed"]
        if len(subject.sources) > 1:
            sources = self._said(map(_source, subject.sources))
            self.cautions.append(Notice("caution", "This page is of more than one fit.", sources))
        self.cautions += self._doubts()

    def _said(self, texts: Iterable[str]) -> list[str]:
        return [self.subject.brief(text) for text in texts]

    def _failures(self) -> list[Notice]:
        subject = self.subject
        main = subject.find(Risk) or subject.find(Stress) or subject.fit
        title = (
            "The main fit passed its diagnostics, but a fit used to rank or check it did not."
            if main and main.diagnostics.ok
            else "A diagnostic failed. Do not rely on these figures until it passes."
        )
        return [Notice("failed", title, self._said(once(subject.problems[0])))] if subject.problems[0] else []

    def _doubts(self) -> list[Notice]:
        subject, checks = self.subject, self.subject.find(Checks)
        # An alert may be among its result's warnings too.
        said = {text for notice in (*self.alarms, *self.cautions) for text in (notice.title, *notice.items)}
        texts = self._said(
            once(text for text in subject.remarks(lambda r: r.warnings)[0] if text not in said)
        )
        if checks and subject.risk_models:
            if texts := texts + doubts(checks):
                return [Notice("caution", "Before you rely on these figures", self._fitting(texts))]
            return [Notice("passed", "No check of the model casts doubt on these figures.")] * (
                not self.alarms
            )
        title = "Warnings" if len(texts) > 1 else "Warning"
        warnings = [Notice("caution", title, self._fitting(texts))] if texts else []
        return [verdict(checks, _models_tried(subject, checks)), *warnings] if checks else warnings

    def _fitting(self, texts: list[str]) -> list[str]:
        """As many as there is room for beside figures. The rest open the next page."""
        notices = [*self.alarms, *self.cautions]
        taken = [text for notice in notices for text in (notice.title, *notice.items)]
        tables = [block for block in self.overview if isinstance(block, Table)]
        room = _LINES - sum(map(_lines, [*taken, *self.setting.entries.values()])) - 1.5 * len(notices)
        # A title, the padding and a last line that points to the rest; and a table's headings and taller rows.
        room -= 3.5 + sum(3 + 1.5 * len(table.rows) for table in tables)
        count = sum(total <= room for total in accumulate(map(_lines, texts)))
        if count == len(texts) or not self.overview:
            return texts
        self.sections.append(
            Section("cautions", _FURTHER, [Notice("caution", "Read these too", texts[count:])])
        )
        return [*texts[:count], f"See {len(texts) - count:,} more under {_FURTHER}, the next section."]


def _lines(text: str) -> int:
    return math.ceil(cell_len(text) / _ACROSS)


def _models_tried(subject: Subject, checks: Checks) -> int:
    """How many the checked model was the best of."""
    comparison, label = subject.find(Comparison), checks.internals.posterior.model.label
    if not comparison or comparison.best.internals.posterior.model.label != label:
        return 1
    return len(comparison.fits) + int(comparison.unsampled["asset"].isna().sum())


def _source(results: list[Result]) -> str:
    posteriors = results[0].internals.posteriors
    source = (
        posteriors[0].model.label
        if len(posteriors) == 1
        else f"a stacked mixture of {len(posteriors)} models"
    )
    return f"The {fmt.listed(list(map(noun, results)))}: {source}; {fmt.METHOD_NAMES[posteriors[0].method]}."


def _setting(subject: Subject) -> Facts:
    """What the answer is about."""
    settings = (kind.setting(result, subject) for kind, result in shown(subject))
    facts, returns = next(filter(None, settings), {}), subject.returns
    if not facts and returns is not None:
        facts["Assets"] = fmt.listed(returns.assets, 30)
        if subject.models and subject.models[0].ranked:
            facts["Risk"] = "None: a model of ranks has no marginals, and says nothing of the size of losses"
    if returns is not None:
        facts["Data"] = fmt.data_span(returns)
    return Facts(facts)
