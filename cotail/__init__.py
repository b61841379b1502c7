"""Bayesian copula models of market risk.

Names load on first use, so that importing cotail, and its command line, stay quick.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cotail.api.analyze import analyze as analyze
    from cotail.api.backtest import backtest as backtest
    from cotail.api.compare import compare as compare
    from cotail.api.demo import demo_returns as demo_returns
    from cotail.api.fund_of_funds import fund_of_funds as fund_of_funds
    from cotail.api.funds import fund as fund
    from cotail.api.model import Model as Model
    from cotail.api.model import load as load
    from cotail.api.pairs import pairs as pairs
    from cotail.api.replay import replay as replay
    from cotail.inference.analysis import Analysis as Analysis
    from cotail.inference.backtest.ranking import BacktestRanking as BacktestRanking
    from cotail.inference.backtest.result import Backtest as Backtest
    from cotail.inference.books.positions import Book as Book
    from cotail.inference.books.positions import Position as Position
    from cotail.inference.checking.checks import Checks as Checks
    from cotail.inference.comparison.comparison import Comparison as Comparison
    from cotail.inference.comparison.estimators import Estimators as Estimators
    from cotail.inference.decisions.allocation import Allocation as Allocation
    from cotail.inference.decisions.contributions import Contributions as Contributions
    from cotail.inference.decisions.grid import WeightGrid as WeightGrid
    from cotail.inference.decisions.hedge import Hedge as Hedge
    from cotail.inference.decisions.market_tails import FundOfFunds as FundOfFunds
    from cotail.inference.decisions.stress import Stress as Stress
    from cotail.inference.describe import describe as describe
    from cotail.inference.fit import Fit as Fit
    from cotail.inference.funds.result import Funds as Funds
    from cotail.inference.pairs.result import Pairs as Pairs
    from cotail.inference.replication import Replication as Replication
    from cotail.inference.risk.result import Risk as Risk
    from cotail.models.components import copula_logp as copula_logp
    from cotail.models.components import marginal_logit as marginal_logit
    from cotail.models.components import marginal_logp as marginal_logp
    from cotail.models.copulas.law import copula as copula
    from cotail.models.errors import FitError as FitError
    from cotail.models.errors import InputError as InputError
    from cotail.models.funds.convolution import convolution as convolution
    from cotail.models.funds.convolution import deconvolution as deconvolution
    from cotail.models.funds.convolution import henriksson_merton as henriksson_merton
    from cotail.models.marginals.law import marginal as marginal
    from cotail.models.returns import Returns as Returns
    from cotail.reading import read_data as read_data
    from cotail.reading import read_holdings as read_holdings
    from cotail.reading import read_returns as read_returns
    from cotail.reading import read_weights as read_weights
    from cotail.replication import replicate as replicate
    from cotail.reports.exports import export as export
    from cotail.reports.page import write_report as write_report

    __version__: str

# In a checkout without symbolic links, the other layers are only this folder's siblings.
if not (Path(__file__).parent / "models").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

_HOMES = {
    "api.analyze": ("analyze",),
    "api.backtest": ("backtest",),
    "api.compare": ("compare",),
    "api.demo": ("demo_returns",),
    "api.fund_of_funds": ("fund_of_funds",),
    "api.funds": ("fund",),
    "api.model": ("Model", "load"),
    "api.pairs": ("pairs",),
    "api.replay": ("replay",),
    "inference.analysis": ("Analysis",),
    "inference.backtest.ranking": ("BacktestRanking",),
    "inference.backtest.result": ("Backtest",),
    "inference.books.positions": ("Book", "Position"),
    "inference.checking.checks": ("Checks",),
    "inference.comparison.comparison": ("Comparison",),
    "inference.comparison.estimators": ("Estimators",),
    "inference.decisions.allocation": ("Allocation",),
    "inference.decisions.contributions": ("Contributions",),
    "inference.decisions.grid": ("WeightGrid",),
    "inference.decisions.hedge": ("Hedge",),
    "inference.decisions.market_tails": ("FundOfFunds",),
    "inference.decisions.stress": ("Stress",),
    "inference.describe": ("describe",),
    "inference.fit": ("Fit",),
    "inference.funds.result": ("Funds",),
    "inference.pairs.result": ("Pairs",),
    "inference.replication": ("Replication",),
    "inference.risk.result": ("Risk",),
    "models.components": ("copula_logp", "marginal_logit", "marginal_logp"),
    "models.copulas.law": ("copula",),
    "models.errors": ("FitError", "InputError"),
    "models.funds.convolution": ("convolution", "deconvolution", "henriksson_merton"),
    "models.marginals.law": ("marginal",),
    "models.returns": ("Returns",),
    "reading": ("read_data", "read_holdings", "read_returns", "read_weights"),
    "replication": ("replicate",),
    "reports.exports": ("export",),
    "reports.page": ("write_report",),
}

# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:
    __all__ = sorted(name for names in _HOMES.values() for name in names)

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("cotail")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"cotail.{home}"), name)
        raise AttributeError(f"module 'cotail' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
