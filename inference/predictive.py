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
    """The arguments that the methods share are explained under `risk`."""

    @abstractmethod
    def _members(self) -> Members:
        """The posteriors to draw scenarios from, with their shares."""

    @property
    def _data(self) -> Returns:
        return self._members()[0][1].model.returns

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
        """Posterior-predictive VaR and ES of a portfolio, for the periods that follow the data.

        Parameters
        ----------
        weights : mapping, sequence or Book, optional
            Shares of the whole, by name or in column order; equal by default, negative if short. A `Book` may also
            hold cash, quantities, futures, bonds and foreign currencies.
        levels : float or sequence of float, default (0.95, 0.975, 0.99)
            The probabilities with which VaR is not exceeded.
        horizon : int or sequence of int, default 1
            How many periods (rows of the data) ahead.
        value : float, optional
            The book's net value, which adds the figures in money.
        interval : float, default 0.9
            The probability of the intervals.
        simulations : int, optional
            How many scenarios. By default, enough to make the Monte Carlo error small beside the intervals.
        seed : int, optional
            The seed of the random numbers. By default the fit's own.
        limits : bool, default False
            Add what funds report: the 20-day 99% VaR against its limits, the 10-day 97.5% ES in the book's most
            stressful twelve months, and its worst spells. The data must be daily.
        max_var : float, default 0.2
            The limit on that VaR, as a share of the net value. Giving it turns ``limits`` on.
        reference : str, mapping, sequence or Book, optional
            A portfolio to divide the VaR by, on the same scenarios: one asset's name, or as ``weights``.
        max_ratio : float, default 2
            The limit on the 20-day VaR over the reference's. Giving it turns ``limits`` on.
        trade : mapping, sequence or Book, optional
            Purchases, and with a minus sign sales, to add to the book: shares of its net value, or a list of
            `Position` with money or quantities. Cash pays for them, and no other position changes. They may name any
            series of the data.
        previous : Fit, optional
            An earlier fit of the same series. The change in VaR and ES since then is split into the parts that come
            from the positions, the market and the parameters.
        previous_weights : mapping, sequence or Book, optional
            The book on that earlier day. By default the same as ``weights``.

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
        >>> fit = cotail.Model().fit(cotail.demo_returns(last=400), seed=1)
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
        seed : int, optional
            The seed of the random numbers. By default the fit's own, so that a second call gives the same table.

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
        >>> fit = cotail.Model().fit(cotail.demo_returns(last=400), seed=1)
        >>> scenarios = fit.scenarios(10_000, horizon=5)
        >>> scenarios.shape
        (10000, 2)
        >>> chance_that_both_fall = (scenarios < -0.05).all(axis=1).mean()
        """
        return sample_scenarios(self._members(), count, horizon, seed)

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
        """Each asset's part in the VaR and ES that `risk` gives, and the benefit of diversification."""
        request = RiskRequest.of(self._data, weights, levels, horizon, value, interval, simulations)
        return find_contributions(self._members(), request, seed)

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
        """VaR and ES of many portfolios, on the same scenarios.

        weights: a list of portfolios, or a DataFrame with a row for each. Without it, every long-only portfolio
            whose weights are multiples of ``step``: by default 0.1 for two or three assets, and coarser for more.
        portfolio_return: simple, or log for losses of -log(Σ w·exp(r)).
        """
        portfolios = grid_portfolios(self._data, weights, step, portfolio_return, value)
        request = grid_request(self._data, portfolios, levels, horizon, value, interval, simulations)
        return find_grid(self._members(), request, portfolios, portfolio_return, seed)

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
        horizon: int = 1,
        value: float | None = None,
        interval: float = DEFAULT_INTERVAL,
        simulations: int | None = None,
        seed: int | None = None,
    ) -> Allocation:
        """The fully invested weights with the least ES at the first of ``levels``.

        weights: the portfolio held now, to compare with and to count turnover from. Its cash, futures and positions
            with their own pricing stay as they are, unless ``bounds`` names them.
        bounds: the least and greatest weight, for all or by name. By default (0, 1).
        groups: limits on sums of weights, such as ``{("A", "B"): (None, 0.5)}``, or on a group of the book.
        target_return: the least expected simple return over the horizon.
        max_es: seek instead the most expected return whose ES is at most this.
        max_turnover: the most that purchases and sales may add up to, as a share of the portfolio.
        frontier: how many points of the mean-ES frontier to find.
        """
        request = RiskRequest.of(self._data, weights, levels, horizon, value, interval, simulations)
        goal = Goal.of(
            request, objective_level(levels), bounds, groups, target_return, max_es, max_turnover, frontier
        )
        return find_allocation(self._members(), request, goal, simulations is not None, seed)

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
        """The short position in the asset ``index`` that makes ES least at the first of ``levels``.

        ``weights`` may leave out the index. By default they are equal over the other assets.
        ``index`` may also be a foreign currency, such as ``"USD"``, or the name of a bond in the book.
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
        """The next period's returns of the assets and the portfolio, given that all these conditions hold.

        Parameters
        ----------
        weights, levels, value, interval, simulations, seed
            As in `risk`.
        fixed : mapping, optional
            Simple returns by asset, such as ``{"SP500": -0.05}``. For a yield, its change: 0.01 is 100 basis points.
        below, above : mapping, optional
            Quantiles by asset. ``below={"SP500": 0.01}`` is that asset's worst 1% of outcomes.
        replay : str, tuple or list, optional
            Past dates to hold today's book through, such as ``"2008-09-15:2008-10-10"``, with the returns of both
            ends; see `cotail.replay`. It needs no condition. ``"worst"`` gives the worst spells alone.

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
        >>> fit = cotail.Model().fit(cotail.demo_returns(last=400), seed=1)
        >>> stress = fit.stress([0.6, 0.4], fixed={"SP500": -0.05}, replay="2018-10")
        >>> stress.replay[["start", "end"]].to_numpy().tolist()
        [['2018-10-01', '2018-10-31']]
        """
        request = RiskRequest.of(self._data, weights, levels, 1, value, interval, simulations)
        shocks = make_shocks(self._data, fixed, below, above, needed=not replay)
        return find_stress(self._members(), request, shocks, replay, seed)
