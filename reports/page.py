"""The report: one HTML file that needs no network and no scripts."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from cotail.inference.result import Result
from cotail.inference.settings import progress
from cotail.models.files import check_writable, replacing
from cotail.reports import closing, formats, opening
from cotail.reports.data import data_sections
from cotail.reports.drawing import house_style
from cotail.reports.kinds import shown
from cotail.reports.subject import Section, Subject
from cotail.reports.terminal import printable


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


def _sections(subject: Subject) -> list[Section]:
    findings: list[Section] = []
    support: list[Section] = []
    for kind, result in shown(subject):
        (support if kind.about_model else findings).extend(kind.sections(result, subject))
    return [
        *findings,
        *data_sections(subject),
        *support,
        closing.diagnostics_section(subject),
        *closing.notes_sections(subject),
        closing.reproduction_section(subject),
    ]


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
    environment.filters["kind"] = lambda block: type(block).__name__.lower()
    with house_style():
        sections = _sections(subject)
    return environment.get_template("page.html").render(
        lead=opening.lead(subject),
        assets=formats.listed(subject.returns.assets, 4) if subject.returns is not None else "",
        opening=[*opening.caveats(subject), opening.setting(subject)],
        sections=sections,
    )
