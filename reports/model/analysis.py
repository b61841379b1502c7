"""An analysis in the terminal. Its page is that of its parts, with the book over time."""

from __future__ import annotations

from cotail.inference.analysis import Analysis
from cotail.reports.model.comparison import print_ranking
from cotail.reports.repeats import once
from cotail.reports.risk import past
from cotail.reports.risk.summary import print_risk
from cotail.reports.subject import Kind
from cotail.reports.terminal import print_notes


def _summary(analysis: Analysis) -> None:
    print_ranking(analysis.comparison)
    if analysis.risk:
        print_risk(analysis.risk)
    if analysis.track_record:
        print_notes([analysis.track_record.summary])
    print_notes([analysis.checks.verdict, *once(analysis.checks.findings)])


KIND = Kind(Analysis, _summary, sections=past.sections)
