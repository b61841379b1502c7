"""The results that one page is about, and what each kind of result supplies to show them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cotail.inference.analysis import Analysis
from cotail.inference.checking.checks import Checks
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.comparison.estimators import Estimators
from cotail.inference.decisions.result import Decision
from cotail.inference.fit import Fit
from cotail.inference.result import Result
from cotail.inference.risk.result import Risk
from cotail.models.errors import InputError
from cotail.models.joint import JointModel
from cotail.models.returns import Returns
from cotail.reports.blocks import Block, Notice


@dataclass(frozen=True)
class Section:
    """One that is ``folded`` shows only its title, and any ``aside``, until it is opened or printed."""

    anchor: str
    title: str
    blocks: Sequence[Block]
    folded: bool = False
    aside: str = ""


@dataclass(frozen=True)
class Lead:
    """The page's title and its answer: a sentence in pieces, of which every second one is set in bold."""

    title: str
    sentence: Sequence[str]


@dataclass(frozen=True)
class Kind[R: Result]:
    """How one class of result is shown. Exports need nothing here: they write its ``to_frame()``.

    summary: prints it in the terminal.
    lead, sections: its answer, for the top of a page, and its part of the page.
    setting, record: its facts for beneath the answer, and for the section that reproduces the page.
    about_model: whether it supports other results, so that on their pages its sections are folded away.
    alerts, overview: its notices and its figures for the first screen. A failed notice comes before all figures.
    """

    result: type[R]
    summary: Callable[[R], None]
    lead: Callable[[R], Lead] = lambda result: Lead("Report", [result.internals.title])
    sections: Callable[[R, Subject], list[Section]] = lambda result, subject: []
    setting: Callable[[R, Subject], dict[str, str]] = lambda result, subject: {}
    record: Callable[[R], dict[str, str]] = lambda result: {}
    about_model: bool = False
    alerts: Callable[[R], list[Notice]] = lambda result: []
    overview: Callable[[R, Subject], list[Block]] = lambda result, subject: []


class Subject:
    """``given`` is what the caller passed, and carries the caveats; `find` also looks inside an analysis."""

    def __init__(self, result: Result | Sequence[Result]) -> None:
        self.given = tuple(result) if isinstance(result, Sequence) else (result,)
        strays = [type(item).__name__ for item in self.given if not isinstance(item, Result)]
        if strays or not self.given:
            raise InputError(
                f"Cannot make a report of {f'a {strays[0]}' if strays else 'nothing'}. Give a result, such "
                "as that of cotail.analyze or Model.fit, or a list of results."
            )
        self._parts = [part for item in self.given for part in _parts(item)]
        kinds = [type(part).__name__ for part in self._parts]
        if repeated := [kind for kind in kinds if kinds.count(kind) > 1]:
            raise InputError(f"A report shows one {repeated[0]} at most. Write a page for each.")
        if (comparison := self.find(Comparison)) and not self.find(Fit):
            self._parts.append(comparison.best)
        fitted = [posterior.model.returns for part in self._parts for posterior in part.internals.posteriors]
        if len({returns.sha256 for returns in self._data + fitted}) > 1:
            raise InputError("These results come from different data. Write a page for each.")

    def find[R: Result](self, kind: type[R]) -> R | None:
        return next((part for part in self._parts if isinstance(part, kind)), None)

    @cached_property
    def fit(self) -> Fit | None:
        """The model whose parameters and figures are shown."""
        return self.find(Fit)

    @cached_property
    def fits(self) -> list[Fit]:
        """Every fit in the results, the shown one first."""
        comparison, estimators = self.find(Comparison), self.find(Estimators)
        found = [self.fit, *(comparison.fits if comparison else ())]
        found += estimators.fits.values() if estimators else ()
        return list(dict.fromkeys(fit for fit in found if fit))

    @cached_property
    def sources(self) -> list[list[Result]]:
        """The results that rest on a fit or on a mixture, grouped by which. The shown fit's group is first."""
        groups: list[list[Result]] = []
        for part in sorted(self._parts, key=lambda part: part is not self.fit):
            if isinstance(part, Fit | Risk | Decision | Checks) and part.internals.posteriors:
                if group := next((own for own in groups if _same_draws(own[0], part)), None):
                    group.append(part)
                else:
                    groups.append([part])
        return groups

    @property
    def refitted(self) -> bool:
        """Whether the fit that is shown is another than the one that won the ranking."""
        comparison = self.find(Comparison)
        return bool(comparison and self.fit and not _same_draws(comparison.best, self.fit))

    @property
    def risk_models(self) -> list[JointModel]:
        """The models behind the risk figures and the decisions."""
        results = (part for part in self._parts if isinstance(part, Risk | Decision))
        return [posterior.model for result in results for posterior in result.internals.posteriors]

    @property
    def models(self) -> list[JointModel]:
        return [*(fit.internals.posterior.model for fit in self.fits), *self.risk_models]

    @property
    def _data(self) -> list[Returns]:
        own = [returns for part in self._parts if (returns := getattr(part, "returns", None)) is not None]
        return [model.returns for model in self.models] + own

    @property
    def returns(self) -> Returns | None:
        return next(iter(self._data), None)

    @cached_property
    def background(self) -> Comparison | None:
        """The comparison, if it only chose the model for the page's answer."""
        return self.find(Comparison) if self.risk_models else None

    def remarks(self, of: Callable[[Result], Sequence[str]]) -> tuple[list[str], list[str]]:
        """Warnings, notes or problems: those that bear on the answer, and those about the choice of model alone."""
        every = list(dict.fromkeys(text for result in self.given for text in of(result)))
        if not self.background:
            return every, []
        used = (part for part in self._parts if not isinstance(part, Comparison | Analysis))
        own = list(dict.fromkeys(text for part in used for text in of(part)))
        aside = [text for text in of(self.background) if text not in own]
        return list(dict.fromkeys([*own, *(text for text in every if text not in aside)])), aside

    @cached_property
    def problems(self) -> tuple[list[str], list[str]]:
        """Failed diagnostics: of any fit of a model in use, and of the other candidates."""
        own, aside = self.remarks(lambda result: result.diagnostics.problems)
        labels = tuple(f"{model.label}: " for model in self.risk_models)
        # A comparison of one model puts no label before its problems.
        alone = self.background and len(self.background.fits) == 1 and self.background.marginals.empty
        ours = [text for text in aside if alone or text.startswith(labels)]
        return own + ours, [text for text in aside if text not in ours]

    def brief(self, text: str) -> str:
        """The text with the leading model's list of marginals, which names every asset, cut to a tally."""
        if not self.models or len(self.models[0].assets) <= 3:
            return text
        tally = Counter(family.name for family in self.models[0].families)
        short = f"mixed ({', '.join(f'{count} {name}' for name, count in tally.most_common())})"
        return text.replace(self.models[0].specification.marginal_label, short) if len(tally) > 1 else text


def noun(result: Result) -> str:
    """What a sentence calls a result's part of the page."""
    name = re.sub("(?<=.)(?=[A-Z])", " ", type(result).__name__).lower()
    return {"fit": "parameters", "risk": "risk figures"}.get(name, name)


def _same_draws(first: Result, second: Result) -> bool:
    """By value, since a fit that was saved and loaded is still the same fit."""
    ours, theirs = first.internals.posteriors, second.internals.posteriors
    return len(ours) == len(theirs) and all(
        a.model.label == b.model.label and np.array_equal(a.points, b.points)
        for a, b in zip(ours, theirs, strict=True)
    )


def _parts(result: Result) -> list[Result]:
    if isinstance(result, Analysis):
        parts = result.comparison, result.fit, result.risk, result.contributions, result.checks, result
        return [part for part in parts if part]
    return [result]
