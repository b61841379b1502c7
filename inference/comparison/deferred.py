"""A posterior that is not sampled until its draws are needed."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from cotail.inference.posterior.posterior import Posterior, choose_method, fit_posterior
from cotail.inference.posterior.sampling import Sampling
from cotail.models.joint import JointModel


class Deferred(Posterior):
    """``model``, ``method`` and ``seed`` are known. Reading any other field samples it, as `Model.fit` would."""

    @classmethod
    def of(cls, model: JointModel, method: str | None, settings: Sampling) -> Deferred:
        own = object.__new__(cls)
        known = {"model": model, "method": choose_method(model, method)[0], "seed": settings.seed}
        vars(own).update(known, request=(model, method, settings))
        return own


class _Sampled:
    """Stands in for a field until the instance has its own."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, instance: Deferred | None, owner: type) -> Any:
        if instance is None:
            return self
        vars(instance).update(vars(fit_posterior(*vars(instance)["request"])))
        return vars(instance)[self.name]


for _field in fields(Posterior):
    setattr(Deferred, _field.name, _Sampled(_field.name))
