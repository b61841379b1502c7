"""The flags that describe a portfolio and the risk figures wanted for it."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cotail.cli.data_options import DataOptions
from cotail.cli.groups import panel
from cotail.cli.holdings_options import HoldingsOptions
from cotail.cli.model_options import given, split
from cotail.models.errors import InputError

if TYPE_CHECKING:
    from cotail.inference.books.positions import Book

_option = panel("Risk")


def _numbers[T](flag: str, text: str | None, kind: Callable[[str], T], example: str) -> list[T] | None:
    try:
        return None if text is None else [kind(part) for part in split(text)]
    except ValueError:
        raise InputError(f"Cannot read {flag} {text}. Write it like {flag} {example}.") from None


Weights = Annotated[
    str | None, _option("W", "0.6,0.4 or A=0.6,cash=0.4 or a file of holdings. Equal by default.")
]


def read_book(text: str, options: HoldingsOptions, data: DataOptions | None) -> "Book":
    from cotail.models.currencies import Currencies

    return options.read(text).with_currencies(Currencies.of(**data.money) if data else Currencies())


@dataclass(frozen=True)
class BookOptions(HoldingsOptions):
    weights: Weights = None

    def arguments(self, data: DataOptions | None = None) -> dict[str, Any]:
        if self.weights is not None:
            return {"weights": read_book(self.weights, self, data)}
        if stray := given(**{field.name: getattr(self, field.name) for field in fields(HoldingsOptions)}):
            flag = next(iter(stray)).replace("_", "-")
            raise InputError(f"--{flag} says how to read a file of holdings. Name that with --weights.")
        return {}


Horizon = Annotated[str | None, _option("N,N", "Periods ahead; 1 by default.")]
Value = Annotated[float | None, _option("MONEY", "The portfolio's worth, for losses in money.")]
Interval = Annotated[float | None, _option("P", "The intervals' probability; 0.9 by default.")]
Simulations = Annotated[int | None, _option("N", "Scenarios; by default up to about a million.")]
Stack = Annotated[
    bool,
    typer.Option(
        "--stack", help="Mix the compared models by their stacking weights.", rich_help_panel="Risk"
    ),
]


@dataclass(frozen=True)
class RiskOptions(BookOptions):
    levels: Annotated[str | None, _option("P,P", "By default 0.95,0.975,0.99.")] = None
    horizon: Horizon = None
    value: Value = None
    interval: Interval = None
    simulations: Simulations = None

    def arguments(self, data: DataOptions | None = None) -> dict[str, Any]:
        """The flags as arguments of ``Fit.risk``."""
        return super().arguments(data) | given(
            levels=_numbers("--levels", self.levels, float, "0.95,0.99"),
            horizon=_numbers("--horizon", self.horizon, int, "1,10"),
            value=self.value,
            interval=self.interval,
            simulations=self.simulations,
        )


@dataclass(frozen=True)
class HedgeOptions(RiskOptions):
    weights: Annotated[
        str | None, _option("W", "0.6,0.4 or A=0.6,B=0.4 or a file. By default equal, without the index.")
    ] = None
    levels: Annotated[
        str | None, _option("P,P", "By default 0.95,0.975,0.99. ES is made least at the first.")
    ] = None
    horizon: Annotated[str | None, _option("N", "Periods ahead; 1 by default.")] = None


@dataclass(frozen=True)
class OptimizeOptions(HedgeOptions):
    weights: Annotated[
        str | None,
        _option("W", "The portfolio held now: 0.6,0.4 or A=0.6,B=0.4 or a file. Equal by default."),
    ] = None


@dataclass(frozen=True)
class StressOptions(RiskOptions):
    horizon: Annotated[str | None, typer.Option(hidden=True)] = None

    def arguments(self, data: DataOptions | None = None) -> dict[str, Any]:
        asked = super().arguments(data)
        if asked.pop("horizon", [1]) != [1]:
            raise InputError(
                "A stress lasts one period. For a week or a month, leave out --horizon and use --resample."
            )
        return asked


@dataclass(frozen=True)
class BacktestOptions(RiskOptions):
    horizon: Annotated[str | None, _option("N", "Rows that each forecast spans; 1 by default.")] = None
    value: Annotated[float | None, typer.Option(hidden=True)] = None

    def arguments(self, data: DataOptions | None = None) -> dict[str, Any]:
        asked = super().arguments(data)
        if self.value is not None:
            raise InputError("A backtest's losses are shares of the portfolio. Leave out --value.")
        horizons = asked.get("horizon", [1])
        if len(horizons) != 1:
            raise InputError("A backtest takes one horizon, such as --horizon 10. Run it once for each.")
        return asked | {"horizon": horizons[0]}


@dataclass(frozen=True)
class GridOptions(HoldingsOptions):
    weights: Annotated[
        list[str] | None, _option("W", "One portfolio: 0.6,0.4 or A=0.6,B=0.4 or a file. Repeatable.")
    ] = None
    levels: Annotated[str | None, _option("P,P", "By default 0.95,0.99,0.999.")] = None
    horizon: Horizon = None
    value: Value = None
    interval: Interval = None
    simulations: Simulations = None

    def arguments(self, data: DataOptions | None = None) -> dict[str, Any]:
        """The flags as arguments of ``Fit.weight_grid``. Holdings in money count only for their shares."""
        # Each portfolio is read once, below, so the flags for reading them are not passed on as strays.
        used = [field.name for field in fields(HoldingsOptions)] if self.weights else []
        flags: dict[str, Any] = vars(self) | dict.fromkeys(["weights", *used])
        shared = RiskOptions(**flags)
        portfolios = [read_book(text, self, data) for text in self.weights or ()]
        return shared.arguments() | given(weights=portfolios or None)
