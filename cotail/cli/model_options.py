"""The flags that choose models and say how to fit them."""

from dataclasses import asdict, dataclass
from string import Template
from typing import TYPE_CHECKING, Annotated, Any

from typer.core import TyperCommand, TyperOption

from cotail.cli.groups import panel
from cotail.models.errors import InputError

if TYPE_CHECKING:
    from cotail.api.model import Model
    from cotail.models.returns import Returns

_option = panel("Model")
_fitting = panel("Fitting")


class FamilyCommand(TyperCommand):
    """Fills in the families' names only when its help is shown, since their tables load the compilers."""

    def name_families(self) -> None:
        for option in self.params:
            if isinstance(option, TyperOption) and (text := Template(option.help or "")).get_identifiers():
                option.help = text.safe_substitute(_family_names())

    def format_help(self, ctx: Any, formatter: Any) -> None:
        self.name_families()
        super().format_help(ctx, formatter)


def _family_names() -> dict[str, str]:
    from cotail.models.copulas import COPULAS
    from cotail.models.copulas.naming import VINE
    from cotail.models.copulas.rotated import MOVING
    from cotail.models.marginals import MARGINALS
    from cotail.models.means import MEANS
    from cotail.models.specification import DEFAULT_VOLATILITY
    from cotail.models.volatility import VOLATILITIES

    return {
        "marginals": ", ".join(MARGINALS),
        "copulas": ", ".join([*COPULAS, *MOVING, VINE]),
        "volatilities": ", ".join(VOLATILITIES),
        "means": ", ".join(MEANS),
        "default_volatility": DEFAULT_VOLATILITY,
    }


def split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _by_asset(text: str, flag: str = "--marginal", example: str = "A=t,B=normal") -> dict[str, str]:
    pairs = [part.rpartition("=") for part in split(text)]
    if not all(name for name, _, _ in pairs):
        raise InputError(f"Cannot read {flag} {text}. Name every asset, as in {example}, or name none.")
    return {name.strip(): family.strip().lower() for name, _, family in pairs}


@dataclass(frozen=True)
class ModelOptions:
    marginal: Annotated[
        str | None, _option("NAME", "One of: $marginals, ranks. By asset: A=t,B=normal. A list, to compare.")
    ] = None
    copula: Annotated[
        str | None,
        _option(
            "NAME",
            "One of: $copulas; rotated as in gumbel-180; or multivariate-normal, -t or -logistic. "
            "A list, to compare.",
        ),
    ] = None
    volatility: Annotated[
        str | None,
        _option(
            "NAME",
            "One of: $volatilities. From 250 daily rows the default is $default_volatility. A list, to compare.",
        ),
    ] = None
    mean: Annotated[
        str | None,
        _option("NAME", "One of: auto (the default), $means. By asset: A=ar1,B=constant."),
    ] = None
    prior: Annotated[
        list[str] | None, _option("NAME=LAW", "Replace a prior: 'tail_index=uniform(0, 0.25)'. Repeatable.")
    ] = None
    threshold: Annotated[float | None, _option("P", "The probability in each gpd tail; 0.1 by default.")] = (
        None
    )
    factors: Annotated[
        int | None, _option("K", "Build the correlations from K common factors, for many assets.")
    ] = None
    ranges: Annotated[
        bool | None,
        _option(None, "Use highs and lows. The default volatility does if it can.", "--ranges/--no-ranges"),
    ] = None
    vine_structure: Annotated[
        str | None,
        _option("TREES", "A vine's trees: c, d, an order as in d:A,B,C, or pairs: 'A,B; B,C; A,C|B'."),
    ] = None
    vine_families: Annotated[
        str | None, _option("A,B", "The pair copulas that a vine may choose; by default all but skew-t.")
    ] = None
    vine_trees: Annotated[int | None, _option("N", "Truncate a vine: later trees are independent.")] = None

    def _shared(self) -> dict[str, Any]:
        vine = given(
            vine_structure=self.vine_structure, vine_families=self.vine_families, vine_trees=self.vine_trees
        )
        if vine and "vine" not in split((self.copula or "").lower()):
            raise InputError("The --vine flags describe a vine. Add --copula vine, or leave them out.")
        pairs = [text.rpartition("=") for text in self.prior or ()]
        if not all(name for name, _, _ in pairs):
            raise InputError("Write each --prior as NAME=LAW, such as 'tail_index=uniform(0, 0.25)'.")
        priors = {name.strip(): law for name, _, law in pairs}
        volatilities = split(self.volatility or "")
        return given(
            volatility=volatilities if len(volatilities) > 1 else next(iter(volatilities), self.volatility),
            mean=_by_asset(self.mean, "--mean", "A=ar1,B=constant")
            if self.mean and "=" in self.mean
            else self.mean,
            priors=priors or None,
            threshold=self.threshold,
            factors=self.factors,
            ranges=self.ranges,
            **vine,
        )

    def suits_part(self, returns: "Returns", candidates: bool) -> bool:
        """Whether the flags mean the same without the ``unused`` series. With ``candidates``, a list is of models."""
        named = [
            entry.partition("=")[0].strip() for entry in split(f"{self.marginal or ''},{self.mean or ''}")
        ]
        named += [text.partition("=")[0].rpartition(".")[0].strip() for text in self.prior or ()]
        by_place = not candidates and "," in (self.marginal or "") and "=" not in str(self.marginal)
        of_copula = any(text.strip().startswith("copula") for text in self.prior or ())
        return not (
            set(named) & set(returns.unused)
            or by_place
            or (of_copula and len(returns.assets) < 3)
            or (self.factors and len(returns.assets) <= 2 * self.factors + 1)
            or any(name in (self.vine_structure or "") for name in returns.unused)
        )

    def one(self) -> "Model":
        """The single model that the flags name."""
        from cotail.api.model import Model

        marginal: Any = self.marginal
        if marginal is not None:
            names = split(marginal.lower())
            marginal = _by_asset(marginal) if "=" in marginal else names[0] if len(names) == 1 else names
        if self.copula is not None and len(split(self.copula)) > 1:
            raise InputError(
                "This fits one copula. To rank several use compare or backtest, or to mix them risk --stack."
            )
        return Model(**given(marginal=marginal, copula=self.copula and self.copula.lower()), **self._shared())

    def several(self) -> dict[str, Any]:
        """The flags as arguments of ``compare``."""
        marginals: Any = self.marginal
        if marginals is not None:
            marginals = [_by_asset(marginals)] if "=" in marginals else split(marginals.lower())
        copulas = None if self.copula is None else split(self.copula.lower())
        return given(marginals=marginals, copulas=copulas) | self._shared()

    def every(self) -> list["Model"]:
        """A model for each combination of the lists. What is left out takes its default, as for one model."""
        from cotail.api.model import Model
        from cotail.inference.comparison.grid import check_factors, combinations, listed, with_volatilities

        choices = self.several()
        marginals, copulas = (listed(name, choices.pop(name, [None])) for name in ("marginals", "copulas"))
        volatilities = choices.pop("volatility", None)
        check_factors(base := Model(**choices), copulas)
        return combinations(with_volatilities(base, volatilities), marginals, copulas)


@dataclass(frozen=True)
class FitOptions:
    method: Annotated[
        str | None,
        _fitting("NAME", "joint, two-stage, ifm, mle or tau. By default joint or two-stage."),
    ] = None
    draws: Annotated[int | None, _fitting("N", "Draws a chain; by default 500 or more.")] = None
    chains: Annotated[int | None, _fitting("N", "Chains; 4 by default.")] = None
    seed: Annotated[int | None, _fitting("N", "The random seed; 0 by default.")] = None

    def arguments(self) -> dict[str, Any]:
        return given(**asdict(self))


def given(**arguments: Any) -> dict[str, Any]:
    """Those arguments that have a value, so that the library's defaults hold for the rest."""
    return {name: value for name, value in arguments.items() if value is not None}
