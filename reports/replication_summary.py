"""A replication for the terminal."""

from __future__ import annotations

from cotail.inference.replication import Finding, Replication
from cotail.reports.replication_section import NO_MISPRINTS, TITLES, tally
from cotail.reports.summaries import print_diagnostics
from cotail.reports.terminal import print_notes


def _lines(finding: Finding) -> list[str]:
    verdict = finding.verdict
    if finding.part == "findings":
        verdict = f"paper's method: {finding.paper_method}; Bayesian: {finding.bayesian}"
    return [f"- {finding.claim} [{verdict}]", f"  {finding.evidence}"]


def print_replication(result: Replication) -> None:
    print_notes([f"{result._title}: {tally(result)}.", ""])
    for part, title in TITLES.items():
        lines = [line for finding in result._findings if finding.part == part for line in _lines(finding)]
        print_notes([title, *(lines or [NO_MISPRINTS if part == "misprints" else "Nothing."]), ""])
    print_diagnostics(result.diagnostics)
