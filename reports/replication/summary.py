"""A replication for the terminal."""

from __future__ import annotations

from cotail.inference.replication import Finding, Replication
from cotail.reports.replication.sections import NO_MISPRINTS, TITLES, tally
from cotail.reports.terminal import print_notes


def _lines(finding: Finding) -> list[str]:
    verdict = finding.verdict
    if finding.part == "findings":
        verdict = f"paper's method: {finding.paper_method}; Bayesian: {finding.bayesian}"
    return [f"- {finding.claim} [{verdict}]", f"  {finding.evidence}"]


def print_replication(result: Replication) -> None:
    print_notes([f"{result.internals.title}: {tally(result)}.", ""])
    for part, title in TITLES.items():
        lines = [line for found in result.internals.findings if found.part == part for line in _lines(found)]
        print_notes([title, *(lines or [NO_MISPRINTS if part == "misprints" else "Nothing."]), ""])
