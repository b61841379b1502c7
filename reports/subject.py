"""The results that one page is about, and what each kind of result supplies to show them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from cotail.inference.analysis import Analysis
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.comparison.estimators import Estimators
from cotail.inference.fit import Fit
from cotail.inference.result import Result
from cotail.inference.risk.result import Risk
from cotail.models.errors import InputError
from cotail.models.joint import JointModel
from cotail.models.returns import Returns
from cotail.reports.blocks import Lead, Section


@dataclass(frozen=True)
class Kind[R: Result]:
    """How one class of result is shown. Exports need nothing here: they write its ``to_frame()``.

    summary: prints it in the terminal.
    lead, sections: its answer, for the top of a page, and its part of the page.
    setting, record: its facts for beneath the answer, and for the section that reproduces the page.
    about_model: whether it supports other results, so that its sections follow theirs and the data's.
    """

    result: type[R]
    summary: Callable[[R], None]
    lead: Callable[[R], Lead] = lambda result: Lead("Report", [result.internals.title])
    sections: Callable[[R, Subject], list[Section]] = lambda result, subject: []
    setting: Callable[[R, Subject], dict[str, str]] = lambda result, subject: {}
    record: Callable[[R], dict[str, str]] = lambda result: {}
    about_model: bool = False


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
        if len({returns.sha256 for returns in self._data}) > 1:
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
    def risk_models(self) -> list[JointModel]:
        """The model behind the risk figures, or the several of a stacked mixture."""
        risk = self.find(Risk)
        return list(risk.internals.models) if risk else []

    @property
    def risk_from_elsewhere(self) -> bool:
        """Whether the risk figures come from a mixture, or from another fit than the one shown."""
        own = [self.fit.internals.models[0]] if self.fit else []
        risk = self.find(Risk)
        return risk is not None and (
            self.risk_models != own or any(risk.method != f.method for f in self.fits[:1])
        )

    @property
    def models(self) -> list[JointModel]:
        return [*(fit.internals.models[0] for fit in self.fits), *self.risk_models]

    @property
    def _data(self) -> list[Returns]:
        own = [returns for part in self._parts if (returns := getattr(part, "returns", None)) is not None]
        return [model.returns for model in self.models] + own

    @property
    def returns(self) -> Returns | None:
        return next(iter(self._data), None)

    def brief(self, text: str) -> str:
        """The text with the leading model's list of marginals, which names every asset, cut to a tally."""
        if not self.models or len(self.models[0].assets) <= 3:
            return text
        tally = Counter(family.name for family in self.models[0].families)
        short = f"mixed ({', '.join(f'{count} {name}' for name, count in tally.most_common())})"
        return text.replace(self.models[0].specification.marginal_label, short) if len(tally) > 1 else text


def _parts(result: Result) -> list[Result]:
    if isinstance(result, Analysis):
        parts = result.comparison, result.fit, result.risk, result.contributions, result.checks
        return [part for part in parts if part]
    return [result]
