"""The end of every page: diagnostics, what was assumed, and what it takes to get the same numbers again."""

from __future__ import annotations

import math
import platform
from importlib.metadata import PackageNotFoundError, version

from cotail.inference.backtest.ranking import BacktestRanking
from cotail.inference.backtest.result import Backtest
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.comparison.estimators import Estimators
from cotail.inference.fit import Fit
from cotail.inference.pairs.result import Pairs
from cotail.inference.posterior.diagnostics import LARGEST_R_HAT, LEAST_ESS_BULK, LEAST_ESS_TAIL, Diagnostics
from cotail.inference.posterior.point_estimates import POINT_METHODS
from cotail.inference.risk.result import Risk
from cotail.models.joint import JointModel
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Bullets, Cell, Facts, Notice, Paragraph, Table, column, labels
from cotail.reports.kinds import shown
from cotail.reports.pairs.sections import quadrature_paragraph
from cotail.reports.repeats import once
from cotail.reports.subject import Section, Subject, noun

_PACKAGES = ("cotail", "pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas")


def _judged(subject: Subject) -> dict[str, Diagnostics]:
    comparison, estimators = subject.find(Comparison), subject.find(Estimators)
    found = (
        {f"{method} posterior": fit.diagnostics for method, fit in estimators.fits.items()}
        if estimators
        else {}
    )
    if subject.fit:
        found["The fitted model"] = subject.fit.diagnostics
    for first, *_ in subject.sources:
        if first is not subject.fit:
            found[f"Worst behind the {noun(first)}"] = first.diagnostics
    if comparison and (len(comparison.fits) > 1 or len(comparison.marginals) or subject.refitted):
        found["Worst of all the candidates"] = comparison.diagnostics
    found = found or {type(result).__name__: result.diagnostics for result in subject.given}
    return {name: diagnostics for name, diagnostics in found.items() if not math.isnan(diagnostics.r_hat)}


def _at_least(count: float, needed: int) -> Cell:
    return Cell(fmt.whole(count), flagged=count < needed)


def diagnostics_section(subject: Subject) -> Section:
    own, others = subject.problems
    aside = "Some failed" if own else "Some failed for models that are not used" if others else "All passed"
    outcome: list[Block] = [Paragraph("What failed for this answer is at the top of the page.")] * bool(own)
    if others:
        texts = [subject.brief(text) for text in once(others)]
        outcome.append(Notice("failed", "These fits served only to choose the model, and failed", texts))
    outcome = outcome or [Notice("passed", "No diagnostic failed.")]
    if not (judged := _judged(subject)):
        text = "No sampler was run, so there are no chains to judge."
        opening = quadrature_paragraph(pairs) if (pairs := subject.find(Pairs)) else Paragraph(text)
        return Section("diagnostics", "Diagnostics", [opening, *outcome], True, aside)
    found = judged.values()
    columns = [
        labels("Fit", judged),
        column(
            "Largest R-hat", found, lambda d: Cell(fmt.fixed(d.r_hat, 3), flagged=d.r_hat > LARGEST_R_HAT)
        ),
        column("Least ESS", found, lambda d: _at_least(d.ess_bulk, LEAST_ESS_BULK)),
        column("Least tail ESS", found, lambda d: _at_least(d.ess_tail, LEAST_ESS_TAIL)),
        column("Divergences", found, lambda d: Cell(fmt.whole(d.divergences), flagged=d.divergences > 0)),
    ]
    blocks: list[Block] = [
        Paragraph(
            "The posterior is found by drawing many plausible sets of parameters, in independent runs called "
            "chains. These figures say whether that computation worked, not whether the model is right."
        ),
        *outcome,
        Table("The worst figure over all sampled parameters", columns),
        Bullets(
            [
                f"R-hat compares the chains. At 1 they agree; above {LARGEST_R_HAT} they have not settled "
                "on one answer.",
                "The effective sample size (ESS) is how many independent draws the chains are worth. "
                f"Estimates need {LEAST_ESS_BULK}, and the ends of intervals a tail ESS of "
                f"{LEAST_ESS_TAIL}. More draws raise it.",
                "A divergence is a step on which the sampler lost its way, and may have missed part of the "
                "posterior. There should be none.",
            ]
        ),
    ]
    return Section("diagnostics", "Sampler diagnostics", blocks, True, aside)


def notes_sections(subject: Subject) -> list[Section]:
    warnings = {text for result in subject.given for text in result.warnings}
    notes = [text for text in subject.remarks(lambda result: result.notes)[0] if text not in warnings]
    return [Section("notes", "Notes and assumptions", [Bullets(notes)])] if notes else []


def reproduction_section(subject: Subject) -> Section:
    facts: dict[str, str] = {}
    risk = subject.find(Risk)
    if subject.returns is not None:
        facts |= {"Data": fmt.data_span(subject.returns), "SHA-256": subject.returns.sha256}
    fits = [subject.fit] if subject.fit else subject.fits
    backtest, ranking = subject.find(Backtest), subject.find(BacktestRanking)
    models = list(dict.fromkeys([*(fit.internals.posterior.model for fit in fits), *subject.risk_models]))
    models += [backtest.internals.model] if backtest else []
    models += [entry.model for entry in ranking.internals.entries.values()] if ranking else []
    for k, model in enumerate(models, 1):
        facts["Model" if len(models) == 1 else f"Model {k}"] = f"cotail.{model.specification!r}"
    estimators = subject.find(Estimators)
    for fit in dict.fromkeys([*fits, *(estimators.fits.values() if estimators else ())]):
        facts[f"Method {fit.method}" if estimators else "Method"] = _method(fit)
    for kind, result in shown(subject):
        facts |= kind.record(result)
    facts["Versions"] = ", ".join([*map(_version, _PACKAGES), f"Python {platform.python_version()}"])
    facts["System"] = f"{platform.system()} {platform.machine()}"
    methods = [result.method for result in (*fits, risk, backtest, ranking) if result]
    blocks: list[Block] = [Facts(facts)]
    if set(methods) - set(POINT_METHODS) and any(model.coordinates for model in models):
        blocks.append(_priors(models))
    return Section("reproduction", "What reproduces this report", blocks, folded=True)


def _method(fit: Fit) -> str:
    posterior = fit.internals.posterior
    if posterior.bayesian:
        chains, draws = posterior.points.shape[:2]
        size = f"{fmt.counted(chains, 'chain')} of {fmt.counted(draws, 'draw')}"
    else:
        size = fmt.counted(0 if posterior.replicates is None else len(posterior.replicates), "jackknife fit")
    return f"{fmt.METHOD_NAMES[fit.method]}; {size}; seed {fit.seed}"


def _version(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return f"{package} (not installed as a package)"


def _owners(names: list[str], assets: tuple[str, ...]) -> str:
    if tuple(names) == assets:
        return "every asset"
    return fmt.listed([name if name in assets else f"[{name}]" for name in names if name], 8) or "the copula"


def _priors(models: list[JointModel]) -> Table:
    """Coordinates that share a name and a prior share a row, or thirty assets would take many pages."""
    owners: dict[tuple[str, str], dict[str, None]] = {}
    for model in models:
        for coordinate in model.coordinates:
            owner, _, name = coordinate.name.rpartition(".")
            if coordinate.name.startswith("copula.") and owner not in model.assets:
                name, _, members = coordinate.name.partition("[")
                owner = members.removesuffix("]")
            owners.setdefault((name, str(coordinate.prior)), {})[owner] = None
    columns = [
        labels("Coordinate", (name for name, _ in owners)),
        labels("Prior", (prior for _, prior in owners)),
        labels("For", (_owners(list(named), models[0].assets) for named in owners.values())),
    ]
    caption = (
        "Priors are set on the sampler's own coordinates, for returns divided by their standard deviation. "
        "Fit.priors lists them one by one, in the form that Model(priors=...) takes."
    )
    return Table("Priors", columns, caption)
