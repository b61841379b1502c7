"""A model as the user states it: immutable, and not yet tied to any data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral
from types import MappingProxyType
from typing import Any

from cotail.models.copulas.factors import FACTORED
from cotail.models.copulas.naming import VINE
from cotail.models.copulas.rotated import parse_copula
from cotail.models.errors import InputError, unknown
from cotail.models.marginals import MARGINALS
from cotail.models.marginals.pareto_tails import DEFAULT_THRESHOLD
from cotail.models.means import MEANS
from cotail.models.parameters import Parameter
from cotail.models.volatility import VOLATILITIES

RANKS, AUTO = "ranks", "auto"
DEFAULT_MARGINAL, DEFAULT_VOLATILITY = "skew-t", "linked-tarch"
DEFAULT_COPULA, CONSTANT_COPULA = "dcc-t", "t"
# Each direct multivariate law is a marginal and a copula, with some coordinates shared or fixed.
DIRECT_LAWS = {
    "multivariate-normal": ("normal", "gaussian"),
    "multivariate-t": ("t", "t"),
    "multivariate-logistic": ("logistic", "clayton"),
}
VINE_OPTIONS = ("vine_structure", "vine_families", "vine_trees")

type MarginalChoice = str | Sequence[str] | Mapping[str, str]
type MeanChoice = str | Mapping[str, str] | None


@dataclass(frozen=True, eq=True, repr=False)
class Specification:
    """``None`` leaves a choice to the data: see `cotail.Model`."""

    marginal: MarginalChoice | None = None
    copula: str = None  # type: ignore[assignment]  # until it is settled
    volatility: str | None = None
    mean: MeanChoice = field(default=None, kw_only=True)
    priors: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    threshold: float = field(default=DEFAULT_THRESHOLD, kw_only=True)
    factors: int | None = field(default=None, kw_only=True)
    ranges: bool | None = field(default=None, kw_only=True)
    vine_structure: Any = field(default=None, kw_only=True)
    vine_families: Sequence[str] | None = field(default=None, kw_only=True)
    vine_trees: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.marginal, Mapping):
            object.__setattr__(self, "marginal", MappingProxyType(dict(self.marginal)))
        elif isinstance(self.marginal, list):
            object.__setattr__(self, "marginal", tuple(self.marginal))
        object.__setattr__(self, "priors", MappingProxyType(dict(self.priors or {})))
        names = self._marginal_names()
        if self.copula is None and (self.volatility is not None or RANKS in names):
            object.__setattr__(self, "copula", CONSTANT_COPULA)
        for name in names:
            if name not in (*MARGINALS, RANKS):
                raise unknown("marginal", name, (*MARGINALS, RANKS))
        if RANKS in names and len(set(names)) > 1:
            raise InputError(
                "ranks cannot be mixed with other marginals. Use it for every asset or for none."
            )
        self._check_copula(names)
        if self.factors is not None:
            self._check_factors()
        if isinstance(self.volatility, list | tuple):
            raise InputError("This takes one volatility. To rank several, use compare or backtest.")
        if self.volatility is not None and self.volatility not in VOLATILITIES:
            raise unknown("volatility", self.volatility, VOLATILITIES)
        if isinstance(self.mean, Mapping):
            object.__setattr__(self, "mean", MappingProxyType(dict(self.mean)))
        for mean in self.mean.values() if isinstance(self.mean, Mapping) else [self.mean]:
            if mean not in (*MEANS, AUTO) and self.mean is not None:
                raise unknown("mean", str(mean), (*MEANS, AUTO))
        if RANKS in names and any(
            choice not in (None, "constant") for choice in (self.volatility, self.mean)
        ):
            raise InputError(
                "ranks are taken of the returns as they are, with no volatility or mean model. "
                "Leave those out, or choose a marginal such as skew-t."
            )
        if self.mean is None and self.volatility not in (None, DEFAULT_VOLATILITY):
            object.__setattr__(self, "mean", "constant")
        self._check_ranges(names)
        if self._vine_options:
            from cotail.models.copulas.vine.plan import CHECKS

            for name in self._vine_options:
                object.__setattr__(self, name, CHECKS[name](getattr(self, name)))
        Parameter("threshold, the probability in each Pareto tail,", 0, 0.5).check_scalar(self.threshold)

    @property
    def _vine_options(self) -> list[str]:
        return [name for name in VINE_OPTIONS if getattr(self, name) is not None]

    def _marginal_names(self) -> list[str]:
        if isinstance(self.marginal, Mapping):
            return list(self.marginal.values())
        if isinstance(self.marginal, tuple):
            return list(self.marginal)
        return [] if self.marginal is None else [str(self.marginal)]

    def _check_copula(self, marginals: list[str]) -> None:
        if self.copula not in DIRECT_LAWS:
            if str(self.copula).startswith("multi"):
                raise unknown("multivariate law", self.copula, DIRECT_LAWS)
            if self.copula != VINE:
                parse_copula(self.copula or CONSTANT_COPULA)
        elif set(marginals) - {DIRECT_LAWS[self.copula][0]}:
            raise InputError(
                f"{self.copula} has {DIRECT_LAWS[self.copula][0]} marginals. Leave the marginal out."
            )

    def _check_ranges(self, marginals: list[str]) -> None:
        if self.ranges not in (None, True, False):
            raise InputError(f"ranges must be True, False or None, not {self.ranges!r}.")
        if self.ranges and (RANKS in marginals or self.volatility == "constant"):
            raise InputError(
                "Highs and lows are news for a volatility that moves, and this model has none. Leave out --ranges, "
                "or choose a volatility such as tarch."
            )
        if self.volatility is not None:
            object.__setattr__(self, "ranges", bool(self.ranges))

    def _check_factors(self) -> None:
        if isinstance(self.factors, bool) or not isinstance(self.factors, Integral) or self.factors < 1:
            raise InputError(f"factors must be a whole number, 1 or more, not {self.factors!r}.")
        object.__setattr__(self, "factors", int(self.factors))
        if not takes_factors(self.copula):
            raise InputError(
                f"The {self.copula} copula has no correlation matrix to give factors to. Use one of "
                f"{', '.join(FACTORED)}, or leave out --factors."
            )

    def marginals_of(self, assets: Sequence[str]) -> tuple[str, ...]:
        """Say which marginal family each asset gets.

        Parameters
        ----------
        assets : sequence of str
            The assets' names.

        Returns
        -------
        tuple of str
            One name for each asset, in their order.

        Raises
        ------
        InputError
            If the marginals are not stated, or do not match these assets.

        Examples
        --------
        >>> import cotail
        >>> cotail.Model("t").marginals_of(["A", "B"])
        ('t', 't')
        """
        if isinstance(self.marginal, str):
            return (self.marginal,) * len(assets)
        if isinstance(self.marginal, Mapping):
            return _for_each("marginal", self.marginal, assets)
        names = self._marginal_names()
        if len(names) != len(assets):
            raise InputError(
                f"There are {len(names)} marginals for {len(assets)} assets. Give one for all, or one for "
                "each; to choose among families, use compare."
            )
        return tuple(names)

    def means_of(self, assets: Sequence[str]) -> tuple[str, ...]:
        """Say which model of the mean each asset gets.

        Parameters
        ----------
        assets : sequence of str
            The assets' names.

        Returns
        -------
        tuple of str
            One name for each asset, in their order.

        Raises
        ------
        InputError
            If the means are given by name, and the names do not match these assets.

        Examples
        --------
        >>> import cotail
        >>> cotail.Model(mean="ar1").means_of(["A", "B"])
        ('ar1', 'ar1')
        """
        if isinstance(self.mean, Mapping):
            return _for_each("mean", self.mean, assets)
        return (self.mean or "constant",) * len(assets)

    @property
    def marginal_label(self) -> str:
        """The marginals as the command line writes them."""
        names = self._marginal_names()
        if isinstance(self.marginal, Mapping) and len(set(names)) > 1:
            return ",".join(f"{asset}={name}" for asset, name in self.marginal.items())
        return ",".join(names if len(set(names)) > 1 else names[:1])

    def to_dict(self) -> dict[str, Any]:
        """Give the arguments that make this model again.

        Returns
        -------
        dict
            The keyword arguments of `Model`. None stands for a choice that is left to the data.

        Examples
        --------
        >>> import cotail
        >>> model = cotail.Model("t", "gumbel-180")
        >>> cotail.Model(**model.to_dict()) == model
        True
        """
        # Without the options that are unset, earlier releases can read this and their checkpoints match it.
        names = [item.name for item in fields(self) if item.name not in VINE_OPTIONS] + self._vine_options
        values = {name: getattr(self, name) for name in names}
        return {name: dict(value) if isinstance(value, Mapping) else value for name, value in values.items()}

    def __hash__(self) -> int:
        return hash((self.copula, self.volatility))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self.to_dict())

    def __repr__(self) -> str:
        defaults = Specification(volatility=self.volatility).to_dict()
        shown = {
            n: v
            for n, v in self.to_dict().items()
            if n in ("marginal", "copula", "volatility") or v != defaults.get(n)
        }
        return f"Model({', '.join(f'{name}={value!r}' for name, value in shown.items())})"


def _for_each(what: str, named: Mapping[str, str], assets: Sequence[str]) -> tuple[str, ...]:
    for name in named:
        if name not in assets:
            raise unknown("asset", name, assets)
    if missing := [asset for asset in assets if asset not in named]:
        raise InputError(f"No {what} is given for {', '.join(missing)}. Name one for every asset.")
    return tuple(named[asset] for asset in assets)


def one_or_each(assets: Sequence[str], names: Sequence[str]) -> str | dict[str, str]:
    return names[0] if len(set(names)) == 1 else dict(zip(assets, names, strict=True))


def takes_factors(copula: str | None) -> bool:
    copula = copula or CONSTANT_COPULA
    return (
        copula != VINE
        and parse_copula(DIRECT_LAWS[copula][1] if copula in DIRECT_LAWS else copula)[0].name in FACTORED
    )


def check_vine_options(specification: Specification, copulas: Sequence[str] | None = None) -> None:
    """A comparison's ``copulas`` share the options, so one of them must be a vine. Otherwise the model's own must."""
    named = [specification.copula] if copulas is None else [copulas] if isinstance(copulas, str) else copulas
    if specification._vine_options and VINE not in named:
        flag = specification._vine_options[0].replace("_", "-")
        raise InputError(f"--{flag} describes a vine. Add --copula vine, or leave it out.")


def _rebuild(kind: type[Specification], arguments: dict[str, Any]) -> Specification:
    return kind(**arguments)
