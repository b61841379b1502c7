"""The results that one page is about, and what its sections may ask of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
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
        if len({returns.sha256 for returns in self._data}) > 1:
            raise InputError("These results come from different data. Write a page for each.")

    def find[R: Result](self, kind: type[R]) -> R | None:
        return next((part for part in self._parts if isinstance(part, kind)), None)

    @cached_property
    def fit(self) -> Fit | None:
        """The model whose parameters and figures are shown."""
        comparison = self.find(Comparison)
        return self.find(Fit) or (comparison.best if comparison else None)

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
        return list(dict.fromkeys(state.model for state in risk._pooled.states)) if risk else []

    @property
    def risk_from_elsewhere(self) -> bool:
        """Whether the risk figures come from a mixture, or from another fit than the one shown."""
        own = [self.fit._posterior.model] if self.fit else []
        risk = self.find(Risk)
        return risk is not None and (
            self.risk_models != own or any(risk.method != f.method for f in self.fits[:1])
        )

    @property
    def models(self) -> list[JointModel]:
        return [*(fit._posterior.model for fit in self.fits), *self.risk_models]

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
