"""Every combination of lists of marginals, copulas and volatilities."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from cotail.models.errors import FitError, InputError
from cotail.models.joint import bind, check_prior_names
from cotail.models.priors import Coordinate
from cotail.models.returns import Returns
from cotail.models.specification import DIRECT_LAWS, MarginalChoice, Specification, takes_factors


def listed(what: str, choices: Any) -> list[Any]:
    items = [choices] if isinstance(choices, str | Mapping) else list(choices)
    if not items:
        raise InputError(f"The list of {what} is empty. Name at least one, or leave the list out.")
    return items


def with_volatilities[S: Specification](base: S, volatilities: str | Sequence[str] | None) -> list[S]:
    """Each is the model that naming it alone gives, but a constant one in a list does without ranges."""
    if volatilities is None:
        return [base]
    names = list(dict.fromkeys(listed("volatilities", volatilities)))
    return [
        replace(base, volatility=name, ranges=None if name == "constant" and len(names) > 1 else base.ranges)
        for name in names
    ]


def combinations[S: Specification](
    bases: Sequence[S], marginals: Sequence[MarginalChoice | None], copulas: Sequence[Any]
) -> list[S]:
    """A direct law keeps its own marginals, and only a copula with a correlation matrix takes factors."""
    return [
        replace(
            base,
            marginal=None if copula in DIRECT_LAWS else marginal,
            copula=copula,
            factors=base.factors if takes_factors(copula) else None,
        )
        for base, marginal, copula in product(bases, marginals, copulas)
    ]


def check_factors(base: Specification, copulas: Sequence[Any]) -> None:
    if base.factors and not any(map(takes_factors, copulas)):
        raise InputError("None of these copulas has a correlation matrix. Add t or leave out --factors.")


def check_shared_priors(models: Sequence[Specification], returns: Returns) -> None:
    """Each prior must suit one of the models at least."""
    names = dict.fromkeys(name for model in models for name in model.priors)
    coordinates: list[Coordinate] = []
    for model in models if names else ():
        try:
            coordinates += bind(replace(model, priors={}), returns).prior_owners
        except FitError:
            continue  # reported when the candidate is fitted
    check_prior_names(names, coordinates)
