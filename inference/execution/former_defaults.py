"""The defaults of earlier releases, which a run that was begun with them keeps.

A checkpoint's record holds the model that was asked for, and the ``defaults`` edition that filled in the rest.
Changing a default needs a new edition, and the former value here.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cotail.models.specification import Specification

EDITION = 2
_VOLATILITIES = ("gjr", "pooled-tarch")
# Those of release 0.1.0, whose records name no edition.
_RELEASE, _MEAN = "0.1.0", "constant"
_PRIORS = {"stable": {"alpha": "uniform(1.05, 2)", "beta": "beta(2, 2, -1, 1)"}}
FIRST_MARGINALS = ("normal", "logistic", "t", "skew-t")
FIRST_COPULAS = ("t", "gaussian", "frank", "gumbel", "clayton", "independence")


def kept_choices(asked: Specification, record: Mapping[str, Any], assets: Sequence[str]) -> dict[str, Any]:
    """The arguments that ``asked`` leaves open and that the recorded run took from a former default."""
    models = record["identity"].get("models") or [record["identity"]["model"]]
    first, kept = models[0], {}
    if asked.volatility is None and first["volatility"] in _VOLATILITIES:
        kept["volatility"] = first["volatility"]
    if "defaults" in record or first["marginal"] == "ranks":
        return kept
    if asked.mean is None and first["mean"] == _MEAN:
        kept["mean"] = _MEAN
    priors = {
        f"{asset}.{name}": law
        for model in models
        for asset, family in _families(model["marginal"], assets).items()
        for name, law in _PRIORS.get(family, {}).items()
        if not {name, f"{asset}.{name}"} & asked.priors.keys()
    }
    return kept | ({"priors": priors} if priors else {})


def _families(marginal: Any, assets: Sequence[str]) -> dict[str, str]:
    if isinstance(marginal, dict):
        return marginal
    return dict(
        zip(assets, marginal if isinstance(marginal, list) else [marginal] * len(assets), strict=False)
    )


def comparable(identity: Mapping[str, Any], record: Mapping[str, Any]) -> dict[str, Any]:
    """An identity without what the record's release left unsaid, so that it can be set beside the record's."""
    if "defaults" in record or record["identity"].get("cotail version") != _RELEASE:
        return dict(identity)
    former = {item for priors in _PRIORS.values() for item in priors.items()}

    def plain(model: dict[str, Any]) -> dict[str, Any]:
        priors = {k: law for k, law in model["priors"].items() if (k.rpartition(".")[2], law) not in former}
        return {name: value for name, value in model.items() if name != "ranges" or value} | {
            "priors": priors
        }

    result = {**identity, "cotail version": _RELEASE}
    if "model" in result:
        result["model"] = plain(result["model"])
    if "models" in result:
        result["models"] = [plain(model) for model in result["models"]]
    return result
