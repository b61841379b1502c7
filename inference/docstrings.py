"""The parts that many public docstrings share, each written once.

A line such as ``{weights, levels}`` in a docstring stands for those entries, which `documented` fills in. So
``help()``, a notebook's ``?`` and the manual each show every argument in full.
"""

import inspect
import re

_ENTRIES = {
    "returns": """
returns : Returns, path, DataFrame or list of them
    The data: what `read_returns` gave, or anything that it takes. To choose columns or dates, call it first.
""",
    "weights": """
weights : dict, sequence of float, pandas.Series or Book, optional
    The portfolio: shares of its value, by name or in the order of the columns, and negative if short. Equal weights
    by default. A `Book` can also hold cash, quantities, futures, bonds and foreign currencies.
""",
    "levels": """
levels : float or sequence of float, default (0.95, 0.975, 0.99)
    The confidence levels of VaR and ES. A 0.99 VaR is exceeded in one period of 100.
""",
    "value": """
value : float, optional
    The portfolio's worth, which adds every figure in money. A `Book` of values or quantities has its own.
""",
    "interval": """
interval : float, default 0.9
    The probability of each credible interval, or for a point estimate, of each confidence interval.
""",
    "simulations": """
simulations : int, optional
    How many scenarios to simulate. More of them lower the Monte Carlo error. The default depends on the number of
    assets, the horizon and the highest level.
""",
    "seed": """
seed : int, default 0
    The seed of the random numbers. The same seed gives the same result on any number of cores.
""",
    "method": """
method : {"joint", "two-stage", "mle", "ifm", "tau"}, optional
    How to fit. The first two give a posterior, of all parameters together or of the marginals and then the copula.
    The rest give point estimates: by maximum likelihood, by the same in two stages, or from Kendall's tau. By
    default a posterior.
""",
    "draws": """
draws : int, optional
    Posterior draws in each chain. By default 2,000 over all the chains, and more if they mix poorly.
""",
    "chains": """
chains : int, default 4
    How many independent chains the sampler runs.
""",
    "jobs": """
jobs : int, optional
    How many tasks run at once. By default one for each core.
""",
    "scheduler": """
scheduler : str, optional
    The address of a Dask scheduler, to run the tasks on a cluster.
""",
    "checkpoint": """
checkpoint : str or path, optional
    A folder that keeps finished tasks, so that the same call resumes where it stopped.
""",
    "mean": """
mean : str or dict, optional
    The model of the expected return, for every asset or by name: constant, ar1 to ar5, ma1, arma, accrual, or auto,
    which keeps a mean constant unless the asset's past clearly predicts it. By default auto, but constant when a
    volatility other than linked-tarch is named.
""",
    "priors": """
priors : dict, optional
    Priors to replace, such as ``{"tail_index": "uniform(0, 0.25)"}``. `Fit.priors` shows their names.
""",
    "threshold": """
threshold : float, default 0.1
    The probability in each Pareto tail of a gpd marginal.
""",
    "factors": """
factors : int, optional
    For a gaussian, t or skew-t copula of many assets, how many common factors make up the correlations. By default
    every correlation is free.
""",
    "ranges": """
ranges : bool, optional
    Whether the volatility learns from highs and lows. By default it does where the data have them, unless the
    volatility is named.
""",
    "vine_structure": """
vine_structure : str or array_like, optional
    The trees of a vine: ``"c"`` or ``"d"``, an order such as ``"d:A,B,C"``, pairs such as ``"A,B; B,C; A,C|B"``, or
    an R-vine matrix. Dissmann's method chooses whatever is left open.
""",
    "vine_families": """
vine_families : sequence of str, optional
    The copulas among which each pair of a vine is chosen. By default all but skew-t.
""",
    "vine_trees": """
vine_trees : int, optional
    How many of a vine's trees may be dependent. By default all.
""",
    "window": """
window : int, optional
    The rows in each fit. By default 1,000, or half of a shorter history.
""",
    "refit_every": """
refit_every : int, optional
    The rows between fits. By default a fiftieth of the window. Volatility is still updated on every row.
""",
    "expanding": """
expanding : bool, default False
    Whether each fit keeps every earlier row, so that ``window`` is the size of only the first.
""",
    "decay": """
decay : float, default 1
    The weight of a row relative to the next, such as 0.998, to make old rows count for less.
""",
    "horizons": """
horizon : int or sequence of int, default 1
    How many periods (rows of the data) ahead to look. The portfolio is held without rebalancing.
""",
    "horizon": """
horizon : int, default 1
    How many periods (rows of the data) each forecast spans.
""",
    "scenario_seed": """
seed : int, optional
    The seed of the random numbers. By default the fit's own, so that a second call gives the same result.
""",
    "reading": """
**reading
    How to read the data. `read_returns` explains each: ``columns``, ``input``, ``percent``, ``start``, ``end``,
    ``last``, ``resample``, ``histories``, ``sync_to``, ``field``, ``date_column``, ``date_order``, ``decimal``,
    ``missing``, ``duplicates``, ``sheet``, ``encoding``, ``yields``, ``base_currency``, ``currencies`` and
    ``rates``.
""",
    "currencies": """
base_currency : str, optional
    The currency in which risk is reported, such as ``"EUR"``.
currencies : dict or str, optional
    Each foreign series' currency, such as ``{"SP500": "USD"}``. Its exchange rate must be among the series, under a
    name like ``EURUSD=X``, ``EUR/USD`` or ``USD_EUR``: the price of the first currency in the second.
rates : dict or str, optional
    Exchange rates with other names: ``{"USD": "NAME"}`` if that series is the dollar's price in the base currency,
    and ``{"USD": "1/NAME"}`` if it is the base currency's price in dollars.
""",
    "monitoring": """
max_var : float, default 0.2
    The limit on that VaR, as a share of the net value. Giving it turns ``limits`` on.
reference : str, dict, sequence or Book, optional
    A portfolio to divide the VaR by, on the same scenarios: one asset's name, or as ``weights``.
max_ratio : float, default 2
    The limit on the 20-day VaR over the reference's. Giving it turns ``limits`` on.
trade : dict, sequence or Book, optional
    Purchases, and with a minus sign sales, to add to the book: shares of its net value, or a list of
    `Position` with money or quantities. Cash pays for them, and no other position changes. They may name any
    series of the data.
previous : Fit, optional
    An earlier fit of the same series. The change in VaR and ES since then is split into the parts that come
    from the positions, the market and the parameters.
previous_weights : dict, sequence or Book, optional
    The book on that earlier day. By default the same as ``weights``.
""",
    "caveats": """
diagnostics : Diagnostics
    ``diagnostics.ok`` says whether the computation can be trusted. If not, ``diagnostics.problems`` says why.
notes, warnings : tuple of str
    What was assumed or left out, and what looks wrong.
""",
    "forecast": """
model, method : str
    The model that the scenarios came from, and how it was fitted.
value : float or None
    The portfolio's worth, if it is known. The tables then have ``_money`` columns too.
base_currency : str or None
    The currency of that worth, if one was named.
period : str
    What one row of the data spans, such as ``"day"``.
as_of : str or None
    The data's last date, from which the forecast starts.
interval : float
    The probability of every interval. In the tables, ``_lower`` and ``_upper`` are a figure's interval, and
    ``_mcse`` is its Monte Carlo standard error.
simulations, seed : int
    The number of scenarios, and their seed.
""",
    "backtest": """
assets : pandas.DataFrame
    The main table for each asset held alone.
windows : pandas.DataFrame
    How each refit went, with its diagnostics.
verdicts : tuple of str
    The outcome at each level, in words.
returns : Returns
    The data.
weights : dict
    The portfolio.
method : str
    How the fits were made.
horizon, seed : int
    The rows that each forecast spans, and the seed of the random numbers.
interval : float
    The probability of the credible bands.
""",
    "forecast_errors": """
InputError
    If an argument is out of its range, the weights name an asset that the data lack, or the model is of ranks,
    which say nothing of the size of losses.
FitError
    If simulated paths overflow within the horizon.
""",
    "fit_errors": """
InputError
    If the data cannot be read or are too few, or an argument is unknown or out of its range.
FitError
    If the model cannot be fitted to these data, though another model may be.
""",
    "data": """
>>> import cotail
>>> returns = cotail.demo_returns(last=400)
""",
    "fit": """
>>> import cotail
>>> fit = cotail.Model().fit(cotail.demo_returns(last=400), seed=1)
""",
}
_ENTRIES["options"] = _ENTRIES["reading"].replace("**reading", "**options")


def documented[T](item: T) -> T:
    def entries(names: re.Match[str]) -> str:
        return "\n".join(_ENTRIES[name].strip() for name in names[1].split(", "))

    if item.__doc__:  # python -OO drops docstrings
        item.__doc__ = re.sub(r"^\{([\w, ]+)\}$", entries, inspect.cleandoc(item.__doc__), flags=re.MULTILINE)
    return item
