"""A fitted timing model, as the plain ArviZ and PyMC objects that other tools take."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from cotail.inference.posterior.inference_data import inference_data
from cotail.inference.posterior.posterior import Posterior
from cotail.models.funds.timing import TimingModel

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


class TimingFit:
    """The passive, picking, Henriksson-Merton or Treynor-Mazuy model of one fund."""

    def __init__(self, model: TimingModel, posterior: Posterior) -> None:
        self._model, self._posterior, self.diagnostics = model, posterior, posterior.diagnostics

    def __repr__(self) -> str:
        return f"<fit of {self._model.label}>"

    @property
    def priors(self) -> dict[str, str]:
        return {c.name: str(c.prior) for c in self._model.coordinates}

    @cached_property
    def idata(self) -> xr.DataTree:
        """The draws of alpha, beta and gamma and of the sampled coordinates, and each row's log likelihood."""
        return inference_data(
            self._posterior, self._model.parameters(self._posterior.points), log_likelihood=True
        )

    @cached_property
    def pymc_model(self) -> pm.Model:
        """Its observed variable, ``returns``, has the density of its first column given the others."""
        from cotail.models.pymc_model import named_model

        model = self._model
        labels = {"row": model.returns.frame.index.to_numpy(), "asset": list(model.assets)}
        return named_model(
            model.problem, list(self.priors), model.returns.values, model.units, labels, model.replicate
        )
