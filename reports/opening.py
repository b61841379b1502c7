"""The top of a page: the answer in a sentence, and every reason to doubt it."""

from __future__ import annotations

from dataclasses import replace

from cotail.inference.checking.checks import Checks
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.decisions.stress import Stress
from cotail.inference.result import Result
from cotail.inference.risk.result import Risk
from cotail.reports import formats as fmt
from cotail.reports.blocks import Facts, Notice
from cotail.reports.kinds import shown
from cotail.reports.model.checks import verdict
from cotail.reports.subject import Lead, Subject, noun


def lead(subject: Subject) -> Lead:
    """The first result's answer. A fit gives it only when nothing was asked of the fit."""
    kind, result = min(shown(subject), key=lambda own: own[1] is subject.fit)
    found = kind.lead(result)
    return Lead(found.title, [subject.brief(piece) for piece in found.sentence])


def caveats(subject: Subject) -> list[Notice]:
    notices = []
    if problems := [text for result in subject.given for text in result.diagnostics.problems]:
        main = subject.find(Risk) or subject.find(Stress) or subject.fit
        title = (
            "The main fit passed its diagnostics, but a fit used to rank or check it did not."
            if main and main.diagnostics.ok
            else "A diagnostic failed. Do not rely on these figures until it passes."
        )
        notices.append(Notice("failed", title, list(dict.fromkeys(problems))))
    if checks := subject.find(Checks):
        comparison, label = subject.find(Comparison), checks.internals.posterior.model.label
        is_best = comparison and comparison.best.internals.posterior.model.label == label
        tried = len(comparison.fits) + comparison.unsampled["asset"].isna().sum() if comparison else 1
        notices.append(verdict(checks, tried if is_best else 1))
    if len(subject.sources) > 1:
        notices.append(
            Notice("caution", "This page is of more than one fit.", list(map(_source, subject.sources)))
        )
    if warnings := list(dict.fromkeys(text for result in subject.given for text in result.warnings)):
        notices.append(Notice("caution", "Warnings" if len(warnings) > 1 else "Warning", warnings))
    return [replace(notice, items=[subject.brief(text) for text in notice.items]) for notice in notices]


def _source(results: list[Result]) -> str:
    posteriors = results[0].internals.posteriors
    source = (
        posteriors[0].model.label
        if len(posteriors) == 1
        else f"a stacked mixture of {len(posteriors)} models"
    )
    return f"The {fmt.listed(list(map(noun, results)))}: {source}; {fmt.METHOD_NAMES[posteriors[0].method]}."


def setting(subject: Subject) -> Facts:
    """What the answer is about."""
    settings = (kind.setting(result, subject) for kind, result in shown(subject))
    facts, returns = next(filter(None, settings), {}), subject.returns
    if not facts and returns is not None:
        facts["Assets"] = ", ".join(returns.assets)
        if subject.models and subject.models[0].ranked:
            facts["Risk"] = "None: a model of ranks has no marginals, and says nothing of the size of losses"
    if returns is not None:
        facts["Data"] = fmt.data_span(returns)
    return Facts(facts)
