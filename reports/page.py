"""The report: one HTML file that needs no network and no scripts."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from cotail.inference.result import Result
from cotail.inference.settings import progress
from cotail.models.files import check_writable, replacing
from cotail.reports import formats, summary
from cotail.reports.allocation_section import allocation_section
from cotail.reports.backtest_section import backtest_section
from cotail.reports.blocks import Section
from cotail.reports.check_sections import checks_section, diagnostics_section
from cotail.reports.contributions_section import contributions_section
from cotail.reports.data_section import data_section
from cotail.reports.dependence_section import dependence_section
from cotail.reports.drawing import house_style
from cotail.reports.fund_of_funds_section import fund_of_funds_section
from cotail.reports.fund_section import fund_section
from cotail.reports.grid_section import grid_section
from cotail.reports.hedge_section import hedge_section
from cotail.reports.marginal_section import marginal_section
from cotail.reports.pairs_section import pairs_section
from cotail.reports.parameter_sections import estimator_section, parameter_section
from cotail.reports.ranking_section import ranking_section
from cotail.reports.record_sections import notes_section, reproduction_section
from cotail.reports.replication_section import REPLICATION_SECTIONS
from cotail.reports.risk_section import risk_section
from cotail.reports.stress_section import stress_section
from cotail.reports.subject import Subject
from cotail.reports.terminal import printable

# In the page's order. Each looks for its own results and gives None without them, so a new kind of result
# needs one more entry here, and one in `summary.LEADS` if it has an answer of its own.
SECTIONS: tuple[Callable[[Subject], Section | None], ...] = (
    *REPLICATION_SECTIONS,
    risk_section,
    contributions_section,
    grid_section,
    allocation_section,
    hedge_section,
    stress_section,
    fund_of_funds_section,
    backtest_section,
    pairs_section,
    fund_section,
    estimator_section,
    data_section,
    ranking_section,
    parameter_section,
    marginal_section,
    dependence_section,
    checks_section,
    diagnostics_section,
    notes_section,
    reproduction_section,
)


def write_report(result: Result | Sequence[Result], path: str | os.PathLike[str]) -> Path:
    """Write a result, or a list of results from the same data, as one self-contained HTML page.

    `analyze` gives the full report; any other result gives the sections that apply to it. The file is written
    whole or not at all.
    """
    target, subject = check_writable(path), Subject(result)
    progress.info("Writing the report")
    page = _render(subject)
    with replacing(target) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return target


def _render(subject: Subject) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # A control code in a name could reorder the numbers that follow it on the line.
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )
    environment.filters |= {"kind": lambda block: type(block).__name__.lower(), "fixed": formats.fixed}
    with house_style():
        sections = [section for make in SECTIONS if (section := make(subject))]
    return environment.get_template("page.html").render(
        lead=summary.lead(subject),
        assets=formats.listed(subject.returns.assets, 4) if subject.returns is not None else "",
        opening=[*summary.caveats(subject), summary.setting(subject)],
        sections=sections,
    )
