"""One model fitted by every method, in one table."""

from __future__ import annotations

import pandas as pd

from cotail.inference.docstrings import documented
from cotail.inference.documents import EstimatorsDocument
from cotail.inference.fit import Fit
from cotail.inference.posterior.diagnostics import combine
from cotail.inference.posterior.posterior import METHODS, fit_posterior
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.result import Result
from cotail.models.errors import FitError
from cotail.models.joint import JointModel


@documented
class Estimators(Result):
    """One model fitted by every method. `Model.compare_estimators` makes it.

    ``to_frame()`` has a row for each parameter, and for each method two columns, such as ``mle`` and ``mle_se``:
    the estimate and its standard error. A posterior's are its mean and standard deviation. The others' errors come
    from the jackknife.

    Attributes
    ----------
    fits : dict of Fit
        Each method's fit. A method that does not suit the model is left out, with a note.
    {caveats}

    Examples
    --------
    {data}
    >>> model = cotail.Model("normal", "gaussian", "constant")
    >>> estimators = model.compare_estimators(returns)
    >>> correlations = estimators.to_frame().loc["copula.rho", ["joint", "mle", "tau"]]
    """

    _calls = ('.fits["joint"]',)

    def __init__(self, model: JointModel, settings: Sampling) -> None:
        self.fits: dict[str, Fit] = {}
        refusals = []
        for method in METHODS:
            try:
                self.fits[method] = Fit(fit_posterior(model, method, settings))
            except FitError as error:
                refusals.append(f"{method} is left out. {error}")
        if not self.fits:
            raise FitError(" ".join(refusals))
        self._posteriors = tuple(fit._posterior for fit in self.fits.values())
        self.diagnostics = combine({method: fit.diagnostics for method, fit in self.fits.items()})
        self.notes = (*dict.fromkeys(note for fit in self.fits.values() for note in fit.notes), *refusals)
        self.warnings = next(iter(self.fits.values())).warnings

    @property
    def _title(self) -> str:
        return f"{self._posteriors[0].model.label}, by each method"

    def to_frame(self) -> pd.DataFrame:
        tables = [
            fit.to_frame()[["mean", "sd"]].set_axis([method, f"{method}_se"], axis=1)
            for method, fit in self.fits.items()
        ]
        return pd.concat(tables, axis=1)

    def to_dict(self) -> EstimatorsDocument:
        return self._document(EstimatorsDocument, estimators=self.to_frame().reset_index())
