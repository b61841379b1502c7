"""Bayesian copula models of market risk.

Names load on first use, so that importing cotail, and its command line, stay quick.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cotail.api.analyze import analyze
    from cotail.api.compare import compare
    from cotail.api.demo import demo_returns
    from cotail.api.fund_of_funds import fund_of_funds
    from cotail.api.funds import fund
    from cotail.api.model import Model, load
    from cotail.api.pairs import pairs
    from cotail.inference.analysis import Analysis
    from cotail.inference.backtest.result import Backtest
    from cotail.inference.checking.checks import Checks
    from cotail.inference.comparison.comparison import Comparison
    from cotail.inference.comparison.estimators import Estimators
    from cotail.inference.decisions.allocation import Allocation
    from cotail.inference.decisions.contributions import Contributions
    from cotail.inference.decisions.grid import WeightGrid
    from cotail.inference.decisions.hedge import Hedge
    from cotail.inference.decisions.market_tails import FundOfFunds
    from cotail.inference.decisions.stress import Stress
    from cotail.inference.describe import describe
    from cotail.inference.fit import Fit
    from cotail.inference.funds.result import Funds
    from cotail.inference.pairs.result import Pairs
    from cotail.inference.replication import Replication
    from cotail.inference.risk.result import Risk
    from cotail.models.components import copula_logp, marginal_logit, marginal_logp
    from cotail.models.copulas.law import copula
    from cotail.models.errors import FitError, InputError
    from cotail.models.funds.convolution import convolution, deconvolution, henriksson_merton
    from cotail.models.marginals.law import marginal
    from cotail.models.returns import Returns
    from cotail.reading import read_data, read_returns, read_weights
    from cotail.replication import replicate
    from cotail.reports.exports import export
    from cotail.reports.page import write_report

# In a checkout without symbolic links, the other layers are only this folder's siblings.
if not (Path(__file__).parent / "models").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

_HOMES = {
    "api.analyze": ("analyze",),
    "api.compare": ("compare",),
    "api.demo": ("demo_returns",),
    "api.fund_of_funds": ("fund_of_funds",),
    "api.funds": ("fund",),
    "api.model": ("Model", "load"),
    "api.pairs": ("pairs",),
    "inference.analysis": ("Analysis",),
    "inference.backtest.result": ("Backtest",),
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
    "reading": ("read_data", "read_returns", "read_weights"),
    "replication": ("replicate",),
    "reports.exports": ("export",),
    "reports.page": ("write_report",),
}
__all__ = [
    "Allocation",
    "Analysis",
    "Backtest",
    "Checks",
    "Comparison",
    "Contributions",
    "Estimators",
    "Fit",
    "FitError",
    "FundOfFunds",
    "Funds",
    "Hedge",
    "InputError",
    "Model",
    "Pairs",
    "Replication",
    "Returns",
    "Risk",
    "Stress",
    "WeightGrid",
    "analyze",
    "compare",
    "convolution",
    "copula",
    "copula_logp",
    "deconvolution",
    "demo_returns",
    "describe",
    "export",
    "fund",
    "fund_of_funds",
    "henriksson_merton",
    "load",
    "marginal",
    "marginal_logit",
    "marginal_logp",
    "pairs",
    "read_data",
    "read_returns",
    "read_weights",
    "replicate",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("cotail")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"cotail.{home}"), name)
    raise AttributeError(f"module 'cotail' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
