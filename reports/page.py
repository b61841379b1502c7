"""The report: one HTML file that needs no network and no scripts."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from cotail.inference.docstrings import documented
from cotail.inference.result import Result
from cotail.inference.settings import progress
from cotail.models.files import check_writable, replacing
from cotail.reports import closing, formats, opening
from cotail.reports.data import data_sections
from cotail.reports.drawing import house_style
from cotail.reports.kinds import shown
from cotail.reports.subject import Section, Subject
from cotail.reports.terminal import printable

_LAST_OF_THE_OPEN = ("spells", "notes")
_LETTERS = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
# Hebrew or Arabic words, with any numbers between them.
_RIGHT_TO_LEFT = re.compile(rf"[{_LETTERS}](?:[{_LETTERS}\d /-]*[{_LETTERS}])?")


@documented
def write_report(result: Result | Sequence[Result], path: str | os.PathLike[str]) -> Path:
    """Write results as one HTML page, which needs no network and no other file.

    Parameters
    ----------
    result : result or list of results
        What to show. An `Analysis` gives the full report, and any other result gives the sections that apply to it.
        The results in a list must come from the same data, with one of each class at most.
    path : str or path
        The file. It is written whole or not at all.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If something is not a result, the results come from different data or repeat a class, or the file cannot be
        written.

    Examples
    --------
    {fit}
    >>> risk = fit.risk([0.6, 0.4], levels=0.99, value=1_000_000)
    >>> cotail.write_report(risk, "risk.html").name
    'risk.html'
    """
    target, subject = check_writable(path), Subject(result)
    progress.info("Writing the report")
    page = _render(subject)
    with replacing(target) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return target


def _sections(subject: Subject) -> list[Section]:
    """The findings and what they assume, and then, folded, the evidence for specialists."""
    findings: list[Section] = []
    support: list[Section] = []
    for kind, result in shown(subject):
        supports = kind.about_model and kind is not opening.answer(subject)[0]
        (support if supports else findings).extend(kind.sections(result, subject))
    sections = [
        *findings,
        *closing.notes_sections(subject),
        *(replace(section, folded=True) for section in (*data_sections(subject), *support)),
        closing.diagnostics_section(subject),
        closing.reproduction_section(subject),
    ]
    return sorted(sections, key=lambda section: (section.folded, section.anchor in _LAST_OF_THE_OPEN))


def _plain(value: object) -> object:
    """Neither a control code nor a right-to-left name may reorder the numbers that follow it on the line."""
    return value if isinstance(value, Markup) else _RIGHT_TO_LEFT.sub("\\g<0>\u200e", printable(value))


def _unbroken_flags(text: str) -> Markup:
    """A browser would break a line between a flag's dashes and its name."""
    return Markup(re.sub(r"(?<= )--[a-z-]+", r'<span class="flag">\g<0></span>', str(escape(_plain(text)))))


def _render(subject: Subject) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_plain,
    )
    environment.filters["kind"] = lambda block: type(block).__name__.lower()
    environment.filters["unbroken_flags"] = _unbroken_flags
    with house_style():
        top, sections = opening.Opening(subject), _sections(subject)
    return environment.get_template("page.html").render(
        lead=opening.lead(subject),
        assets=formats.listed(subject.returns.assets, 4) if subject.returns is not None else "",
        top=top,
        sections=[*top.sections, *sections],
    )
