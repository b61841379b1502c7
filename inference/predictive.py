"""All that can be asked of posterior-predictive scenarios, whether of one fit or of a stacked mixture."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

import pandas as pd

from cotail.inference.decisions.allocation import DEFAULT_FRONTIER, Allocation, Goal, find_allocation
from cotail.inference.decisions.conditioning import ByAsset, make_shocks
from cotail.inference.decisions.constraints import Bounds, Groups
from cotail.inference.decisions.contributions import Contributions, find_contributions
from cotail.inference.decisions.grid import (
    GRID_LEVELS,
    GridWeights,
    WeightGrid,
    find_grid,
    grid_portfolios,
    grid_request,
)
from cotail.inference.decisions.hedge import Hedge, find_hedge, hedge_request
from cotail.inference.decisions.outlook import Members, objective_level
from cotail.inference.decisions.stress import Stress, find_stress
from cotail.inference.decisions.views import ExpectedReturns
from cotail.inference.docstrings import documented
from cotail.inference.monitoring.questions import Questions
from cotail.inference.monitoring.replay import Dates
from cotail.inference.result import Result
from cotail.inference.risk.forecast import DEFAULT_INTERVAL, RiskRequest, forecast_risk
from cotail.inference.risk.measures import DEFAULT_LEVELS
from cotail.inference.risk.portfolio import WeightsLike
from cotail.inference.risk.result import Risk
from cotail.inference.risk.sample import sample_scenarios
from cotail.models.returns import Returns


class Predictive(Result):
    @abstractmethod
    def _members(self) -> Members:
        """The posteriors to draw scenarios from, with their shares."""

    @property
    def _data(self) -> Returns:
        return self._members()[0][1].model.returns

    @documented
    def risk(
        self,
        weights: WeightsLike = None,
        levels: float | Sequence[float] = DEFAULT_LEVELS,
        *,
        horizon: int | Sequence[int] = 1,
        value: float | None = None,
        interval: float = DEFAULT_INTERVAL,
        simulations: int | None = None,
        seed: int | None = None,
        limits: bool = False,
        max_var: float | None = None,
        reference: WeightsLike | str = None,
        max_ratio: float | None = None,
        trade: WeightsLike = None,
        previous: Predictive | None = None,
        previous_weights: WeightsLike = None,
    ) -> Risk:
        """Forecast a portfolio's value at risk (VaR) and expected shortfall (ES), from the data's last date.

        VaR is the loss that is not exceeded with the probability of the level, and ES is the mean loss beyond it. Both
        are posterior-predictive: the scenarios spread over the posterior draws, so they allow for uncertain parameters.

        Parameters
        ----------
        {weights, levels, horizons, value, interval, simulations, scenario_seed}
        limits : bool, default False
            Add what funds report: the 20-day 99% VaR against its limits, the 10-day 97.5% ES in the book's most
            stressful twelve months, and its worst spells. The data must be daily.
        {monitoring}

        Returns
        -------
        Risk
            ``to_frame()`` has a row for each horizon and level. What else was asked is in its tables ``limits``,
            ``stressed_es``, ``worst_spells``, ``relative``, ``trade`` and ``change``. A broken limit is a warning,
            and is marked in ``limits["broken"]``.

        Raises
        ------
        InputError
            If a book names an asset that the data lack or cannot be valued, a number is out of its range, the limits
            are asked of data that are not daily, ``previous`` is of other series, or the model is of ranks.
        FitError
            If simulated paths overflow within the horizon.

        Examples
        --------
        {fit}
        >>> risk = fit.risk([0.6, 0.4], 0.99, reference="SP500", trade={"NASDAQ": -0.1})
        >>> risk.trade_weights["cash"]
        0.1
        >>> ratio, change = risk.relative["ratio"], risk.trade["var_change"]
        """
        questions = Questions.of(
            self._data,
            weights,
            levels=levels,
            horizon=horizon,
            value=value,
            interval=interval,
            simulations=simulations,
            limits=bool(limits),
            max_var=max_var,
            reference=reference,
            max_ratio=max_ratio,
            trade=trade,
            previous=previous,
            previous_weights=previous_weights,
        )
        return questions.answer(self._members(), forecast_risk(self._members(), questions.request, seed))

    @documented
    def scenarios(self, count: int, horizon: int = 1, seed: int | None = None) -> pd.DataFrame:
        """Simulate the assets' simple returns over the periods that follow the data.

        The scenarios are posterior-predictive: they start from today's volatilities and correlations, and spread
        over the posterior draws, so they allow for uncertain parameters. A point estimate's do not. The rows are in
        random order, so any ``head`` of the table is a fair sample.

        For a book with ``weights`` in these assets, the losses ``-scenarios @ weights`` have the VaR and ES that
        `risk` gives, up to simulation error. The exception is a book whose positions offset each other, such as a
        tight hedge, under a moving copula. There `risk` blends the model's volatility with that of the book's own
        returns, and its notes say by how much. These scenarios belong to no book, so they have no such blend.

        As in `risk`, a gain stops at a bound, which is never less than a doubling, because a heavy-tailed return
        would otherwise have no mean. A yield's change stops at no less than 500 basis points either way.

        Parameters
        ----------
        count : int
            How many scenarios.
        horizon : int, default 1
            How many periods (rows of the data) each return spans. It is compounded over them.
        {scenario_seed}

        Returns
        -------
        pandas.DataFrame
            A row for each scenario and a column for each series, in decimal fractions: -0.02 is a fall of 2%.
            A yield's column holds its change, where 0.01 is 100 basis points. Each series is in its own currency, and
            an exchange rate is a column as it was quoted. The table's ``attrs`` hold ``horizon``, ``seed``,
            ``notes`` (which state the bounds), ``warnings`` and ``bounded``, the number of rows that met a bound.
            Such rows and failed diagnostics are also logged as warnings.

        Raises
        ------
        InputError
            If an argument is not a whole number in its range, or the model is of ranks, which have no size.
        FitError
            If simulated paths overflow within the horizon.

        Examples
        --------
        {fit}
        >>> scenarios = fit.scenarios(10_000, horizon=5)
        >>> scenarios.shape
        (10000, 2)
        >>> chance_that_both_fall = (scenarios < -0.05).all(axis=1).mean()
        """
        return sample_scenarios(self._members(), count, horizon, seed)

    @documented
    def contributions(
        self,
        weights: WeightsLike = None,
        levels: float | Sequence[float] = DEFAULT_LEVELS,
        *,
        horizon: int | Sequence[int] = 1,
        value: float | None = None,
        interval: float = DEFAULT_INTERVAL,
        simulations: int | None = None,
        seed: int | None = None,
    ) -> Contributions:
        """Find each position's part in the VaR and ES that `risk` gives, and the benefit of diversification.

        A position's part is its mean loss in the scenarios that make up the figure, so the parts add up to the
        whole.

        Parameters
        ----------
        {weights, levels, horizons, value, interval, simulations, scenario_seed}

        Returns
        -------
        Contributions
            The parts by position, and by group and currency where the book has those.

        Raises
        ------
        {forecast_errors}

        Examples
        --------
        {fit}
        >>> parts = fit.contributions([0.6, 0.4], levels=0.95)
        >>> parts.to_frame()["asset"].tolist()
        ['SP500', 'NASDAQ']
        """
        request = RiskRequest.of(self._data, weights, levels, horizon, value, interval, simulations)
        return find_contributions(self._members(), request, seed)

    @documented
    def weight_grid(
        self,
        weights: GridWeights = None,
        levels: float | Sequence[float] = GRID_LEVELS,
        *,
        step: float | None = None,
        portfolio_return: str = "simple",
        horizon: int | Sequence[int] = 1,
        value: float | None = None,
        interval: float = DEFAULT_INTERVAL,
        simulations: int | None = None,
        seed: int | None = None,
    ) -> WeightGrid:
        """Forecast VaR and ES for many portfolios, on the same scenarios.

        Parameters
        ----------
        weights : list or pandas.DataFrame, optional
            The portfolios, each as `risk` takes it, or a table with a row for each. There may be 500 at most. By
            default, every long-only portfolio whose weights are multiples of ``step``.
        levels : float or sequence of float, default (0.95, 0.99, 0.999)
            The confidence levels of VaR and ES.
        step : float, optional
            The step between weights, which must divide 1. By default 0.1 for two or three assets, and coarser for
            more.
        portfolio_return : {"simple", "log"}, default "simple"
            The kind of return whose negative is the loss. A log return needs portfolios that cannot lose
            everything, and no ``value``.
        {horizons, value, interval, simulations, scenario_seed}

        Returns
        -------
        WeightGrid
            The figures of each portfolio.

        Raises
        ------
        {forecast_errors}

        Examples
        --------
        {fit}
        >>> grid = fit.weight_grid(step=0.5, levels=0.95)
        >>> grid.weights["SP500"].tolist()
        [1.0, 0.5, 0.0]
        """
        portfolios = grid_portfolios(self._data, weights, step, portfolio_return, value)
        request = grid_request(self._data, portfolios, levels, horizon, value, interval, simulations)
        return find_grid(self._members(), request, portfolios, portfolio_return, seed)

    @documented
    def optimize(
        self,
        weights: WeightsLike = None,
        levels: float | Sequence[float] = DEFAULT_LEVELS,
        *,
        bounds: Bounds = None,
        groups: Groups = None,
        target_return: float | None = None,
        max_es: float | None = None,
        max_turnover: float | None = None,
        frontier: int = DEFAULT_FRONTIER,
        expected_returns: ExpectedReturns = None,
        expected_per: str | None = None,
        horizon: int = 1,
        value: float | None = None,
        interval: float = DEFAULT_INTERVAL,
        simulations: int | None = None,
        seed: int | None = None,
    ) -> Allocation:
        """Find the fully invested weights with the least ES, or with the most expected return within a limit on ES.

        The default model shrinks every expected return far towards zero, so its frontier of return against ES is
        nearly flat. To choose by return as well as by risk, give your own ``expected_returns``.

        Parameters
        ----------
        weights : dict, sequence of float, pandas.Series or Book, optional
            The portfolio that you hold now, to compare with and to count turnover from. Equal weights by default.
            Its cash, futures and positions with their own pricing stay as they are, unless ``bounds`` names them.
        levels : float or sequence of float, default (0.95, 0.975, 0.99)
            The confidence levels at which VaR and ES are reported. It is the first whose ES is made least.
        bounds : tuple or dict, default (0, 1)
            The least and the greatest weight: one pair for all, or pairs by name. A negative bound allows short
            positions.
        groups : dict, optional
            Limits on sums of weights, such as ``{("A", "B"): (None, 0.5)}``. A key may also name a group of the
            book.
        target_return : float, optional
            The least expected simple return. It is over the horizon, whatever ``expected_per`` is.
        max_es : float, optional
            If given, seek instead the most expected return whose ES is at most this.
        max_turnover : float, optional
            The most that purchases and sales may add up to, as a share of the portfolio.
        frontier : int, default 10
            How many points of the frontier to find.
        expected_returns : dict or pandas.Series, optional
            Your own expected simple returns by name, in the base currency, as fractions: 0.05 is 5%. Every position
            whose weight may change needs one, but for cash, which otherwise earns nothing. Each position's
            scenarios are shifted by a constant to have that mean, so VaR and ES move by as much. By default, the
            model's own.
        expected_per : {"year", "horizon"}, optional
            The time that ``expected_returns`` span. It must be given with them. Yearly returns are compounded to
            the horizon, at 252 trading days, 365 calendar days, 52 weeks or 12 months to a year.
        {horizon, value, interval, simulations, scenario_seed}

        Returns
        -------
        Allocation
            The best weights with their intervals, their risk beside today's, and the frontier.

        Raises
        ------
        InputError
            If no portfolio meets the limits, in which case the message names the one at fault and the nearest value
            that can be met. Also if an argument is out of its range, an asset is unknown or lacks an expected
            return, or the model is of ranks.
        FitError
            If simulated paths overflow within the horizon.

        Examples
        --------
        {fit}
        >>> views = {"SP500": 0.06, "NASDAQ": 0.08}
        >>> allocation = fit.optimize(levels=0.9, expected_returns=views, expected_per="year", frontier=3)
        >>> allocation.frontier["weight[NASDAQ]"].round(2).tolist()
        [0.0, 0.5, 1.0]
        """
        request = RiskRequest.of(self._data, weights, levels, horizon, value, interval, simulations)
        goal = Goal.of(
            self._data,
            request,
            objective_level(levels),
            bounds,
            groups,
            target_return,
            max_es,
            max_turnover,
            frontier,
            expected_returns,
            expected_per,
        )
        return find_allocation(self._members(), request, goal, simulations is not None, seed)

    @documented
    def hedge(
        self,
        index: str,
        weights: WeightsLike = None,
        levels: float | Sequence[float] = DEFAULT_LEVELS,
        *,
        horizon: int = 1,
        value: float | None = None,
        interval: float = DEFAULT_INTERVAL,
        simulations: int | None = None,
        seed: int | None = None,
    ) -> Hedge:
        """Find the short position in one asset that makes a portfolio's ES least.

        The hedge is taken to need no capital, as with a future.

        Parameters
        ----------
        index : str
            What to sell: a series of the data, a foreign currency such as ``"USD"``, or the name of a bond in the
            book.
        weights : dict, sequence of float, pandas.Series or Book, optional
            The portfolio to hedge, as in `risk`. It may leave out ``index``. By default, equal weights of the other
            assets.
        levels : float or sequence of float, default (0.95, 0.975, 0.99)
            The confidence levels at which VaR and ES are reported. It is the first whose ES is made least.
        {horizon, value, interval, simulations, scenario_seed}

        Returns
        -------
        Hedge
            The hedge ratio with its interval, and the risk before and after, beside the usual regression hedge.

        Raises
        ------
        {forecast_errors}

        Examples
        --------
        {fit}
        >>> hedge = fit.hedge("SP500", {"NASDAQ": 1.0}, levels=0.9)
        >>> 1 < hedge.ratio < 1.5
        True
        """
        request = hedge_request(
            self._data,
            index,
            weights,
            levels=levels,
            horizon=horizon,
            value=value,
            interval=interval,
            simulations=simulations,
        )
        return find_hedge(self._members(), request, index, objective_level(levels), seed)

    @documented
    def stress(
        self,
        weights: WeightsLike = None,
        levels: float | Sequence[float] = DEFAULT_LEVELS,
        *,
        fixed: ByAsset = None,
        below: ByAsset = None,
        above: ByAsset = None,
        replay: Dates = None,
        value: float | None = None,
        interval: float = DEFAULT_INTERVAL,
        simulations: int | None = None,
        seed: int | None = None,
    ) -> Stress:
        """Forecast the next period's returns of the assets and the portfolio, given that some assets fall or rise.

        All the conditions hold together.

        Parameters
        ----------
        {weights, levels}
        fixed : dict, optional
            Simple returns by asset, such as ``{"SP500": -0.05}``. For a yield, its change: 0.01 is 100 basis points.
        below, above : dict, optional
            Quantiles by asset. ``below={"SP500": 0.01}`` is that asset's worst 1% of outcomes.
        replay : str, tuple or list, optional
            Past dates to hold today's book through, such as ``"2008-09-15:2008-10-10"``, with the returns of both
            ends; see `cotail.replay`. It needs no condition. ``"worst"`` gives the worst spells alone.
        {value, interval, simulations, scenario_seed}

        Returns
        -------
        Stress
            The losses under the conditions, with the tables ``replay`` and ``worst_spells``.

        Raises
        ------
        InputError
            If there is neither a condition nor a replay, a condition names an unknown asset or is out of its range,
            or a replay's dates lie outside the data.

        Examples
        --------
        {fit}
        >>> stress = fit.stress([0.6, 0.4], fixed={"SP500": -0.05}, replay="2018-10")
        >>> stress.replay[["start", "end"]].to_numpy().tolist()
        [['2018-10-01', '2018-10-31']]
        """
        request = RiskRequest.of(self._data, weights, levels, 1, value, interval, simulations, ample=True)
        shocks = make_shocks(self._data, fixed, below, above, needed=not replay)
        return find_stress(self._members(), request, shocks, seed, replay)
