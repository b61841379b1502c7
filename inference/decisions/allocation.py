"""The best weights, the mean-ES frontier, and how far the best weights move from draw to draw."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
import pandas as pd

from cotail.inference.decisions.constraints import Bounds, Constraints, Groups, tradable
from cotail.inference.decisions.contributions import beyond_var
from cotail.inference.decisions.outlook import Members, Outlook, one_horizon, risk_figures
from cotail.inference.decisions.programme import Programme, Solution
from cotail.inference.decisions.result import Decision, weight_column
from cotail.inference.decisions.views import ExpectedReturns, Views
from cotail.inference.docstrings import documented
from cotail.inference.documents import AllocationDocument
from cotail.inference.execution.threads import using_cores
from cotail.inference.result import records
from cotail.inference.risk.forecast import RiskRequest, power_of_two
from cotail.inference.settings import progress, whole_number
from cotail.models.copulas.family import Noise
from cotail.models.display import percent
from cotail.models.errors import InputError
from cotail.models.kernels.kernel import Array
from cotail.models.parameters import Parameter
from cotail.models.returns import Returns
from cotail.models.state import State

DEFAULT_FRONTIER = 10
# Scenarios in the tail: to fit the weights to by default, and at each single draw, at least and per asset.
_FITTING_TAIL, _DRAW_TAIL, _TAIL_PER_ASSET = 3000, 400, 20
_MOST_DRAWS, _MOST_DRAW_PATHS = 100, 2**17


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocation(Decision):
    """The best weights, their risk, and the frontier of expected return against ES. `Fit.optimize` makes it.

    ``to_frame()`` has a row for each ``asset``: its best ``weight``, that weight's interval, and the ``current``
    one. With a value, ``weight_money`` is the amount to hold and ``trade_money`` the amount to buy. An optimum
    looks too good on the scenarios that chose it, so every figure but ``fitted_es`` comes from fresh ones.

    Attributes
    ----------
    weights : dict
        The best weights.
    objective : str
        What they achieve, in words.
    level : float
        The level of the ES in that objective.
    horizon : int
        The periods that every return and loss spans.
    risk, current_risk : pandas.DataFrame
        VaR and ES at each level, of the best weights and of those held now.
    expected_return, current_return : float
        The expected simple return of each of those portfolios.
    expected_return_interval, current_return_interval : tuple of float
        Their intervals.
    means : dict
        Each position's expected simple return over the horizon, whether yours or the model's.
    given_means : tuple of str
        The positions whose expected returns you gave. It is empty if all are the model's.
    turnover : float
        The purchases plus the sales that lead to the best weights, as a share of the portfolio.
    frontier : pandas.DataFrame
        A row for each point from the least ES to the highest expected return, with its weights.
    scenarios : pandas.DataFrame
        The simple returns that the weights were fitted to, shifted to any expected returns that you gave.
    fitted_es : float
        The best weights' ES on those scenarios.
    attainable : float
        The share of posterior draws at which the target return or the ES limit can be met.
    returns : Returns
        The data that the model was fitted to.
    {forecast, caveats}

    Examples
    --------
    {fit}
    >>> views = {"SP500": 0.06, "NASDAQ": 0.08}
    >>> allocation = fit.optimize(levels=0.9, expected_returns=views, expected_per="year", frontier=3)
    >>> allocation.given_means
    ('SP500', 'NASDAQ')
    """

    _columns = "asset weight% current% trade_money"
    _calls = (".plot()", ".risk", ".frontier")

    weights: dict[str, float]
    objective: str
    level: float
    horizon: int
    risk: pd.DataFrame
    expected_return: float
    expected_return_interval: tuple[float, float]
    current_risk: pd.DataFrame
    current_return: float
    current_return_interval: tuple[float, float]
    turnover: float
    frontier: pd.DataFrame
    fitted_es: float
    attainable: float
    means: dict[str, float]
    given_means: tuple[str, ...]
    scenarios: pd.DataFrame = field(repr=False)

    @property
    def _title(self) -> str:
        return f"The weights with {self.objective}, from {self.model} ({self.method})"

    def _remarks(self) -> list[str]:
        best, now = (own["es"][own["level"] == self.level].iloc[0] for own in (self.risk, self.current_risk))
        whose = "your" if self.given_means else "the model's"
        return [
            f"Over {self.horizon} {self.period}(s), ES is {percent(best)} against {percent(now)} now. By {whose} means "
            f"the expected return is {percent(self.expected_return)}, against {percent(self.current_return)}."
        ]

    def to_dict(self) -> AllocationDocument:
        columns = {weight_column(asset): asset for asset in self.weights}
        held = self.frontier[list(columns)].rename(columns=columns).to_dict("records")
        points = records(self.frontier.drop(columns=list(columns)))
        return self._document(
            AllocationDocument,
            weight_intervals={row["asset"]: row["weight_interval"] for row in records(self._table)},
            fitted_scenarios=len(self.scenarios),
            current={
                "weights": dict(zip(self._table["asset"], self._table["current"], strict=True)),
                "risk": records(self.current_risk),
                "expected_return": self.current_return,
                "expected_return_interval": self.current_return_interval,
            },
            frontier=[point | {"weights": weights} for point, weights in zip(points, held, strict=True)],
        )


@dataclass(frozen=True, eq=False)
class Goal:
    """What to optimise, checked before any model is fitted for it."""

    level: float
    constraints: Constraints
    target_return: float | None
    max_es: float | None
    frontier: int
    views: Views

    @classmethod
    def of(
        cls,
        returns: Returns,
        request: RiskRequest,
        level: float,
        bounds: Bounds = None,
        groups: Groups = None,
        target_return: float | None = None,
        max_es: float | None = None,
        max_turnover: float | None = None,
        frontier: int = DEFAULT_FRONTIER,
        expected_returns: ExpectedReturns = None,
        expected_per: str | None = None,
    ) -> Goal:
        one_horizon(request, "An optimal portfolio")
        if len(request.portfolio.names) < 2:
            raise InputError("There is nothing to choose with one asset. Give more files or columns.")
        if target_return is not None:
            target_return = Parameter("The target return, a fraction such as 0.0005,", -1).check_scalar(
                target_return
            )
        if max_es is not None:
            max_es = Parameter("The ES limit, a fraction such as 0.03,", 0, 1).check_scalar(max_es)
        constraints = Constraints.of(request.portfolio, bounds, groups, max_turnover)
        views = Views.of(expected_returns, expected_per, constraints, returns)
        return cls(
            level, constraints, target_return, max_es, whole_number("frontier", frontier, 0, 200), views
        )

    @property
    def wording(self) -> str:
        es = f"{100 * self.level:g}% ES"
        if self.max_es is not None:
            return f"the most expected return for a {es} of at most {100 * self.max_es:g}%"
        target = (
            ""
            if self.target_return is None
            else f" for an expected return of at least {100 * self.target_return:g}%"
        )
        return f"the least {es}{target}"

    def solve(self, programme: Programme, start: Array) -> Solution:
        """The best weights, or where the goal is out of reach, those that come nearest."""
        if self.max_es is None:
            return programme.least_es(start, self.target_return)
        return programme.most_return(start, self.max_es)

    def refuse_if_missed(self, programme: Programme, found: Solution, span: str) -> None:
        rules = self.constraints.wording
        if not programme.meets(found, None, self.max_es):
            raise InputError(
                f"No portfolio meets the ES limit of {self.max_es:g}: under {rules} the least {100 * self.level:g}% "
                f"ES over {span} is {found.es:.6g}. Raise --max-es."
            )
        if not programme.meets(found, self.target_return, None):
            rules += "" if self.max_es is None else ", with the ES limit,"
            raise InputError(
                f"No portfolio meets the target return of {self.target_return:g}: under {rules} the highest "
                f"expected return over {span} is {found.mean:.6g}. Lower --target-return, which is over that span."
            )


def _frontier(programme: Programme, safest: Solution, points: int) -> list[Array]:
    """From the least ES to the highest mean, in even steps of the mean."""
    found = [safest.weights][:points]
    if not programme.meets(safest, programme.highest_mean, None):
        for target in np.linspace(safest.mean, programme.highest_mean, points)[1:]:
            found.append(programme.least_es(found[-1], target).weights)
    return found


def _weights_by_draw(outlook: Outlook, goal: Goal, best: Array) -> tuple[Array, Array]:
    """The best weights if each draw were the truth, and whether they reach the goal."""
    paths = min(max(_DRAW_TAIL, _TAIL_PER_ASSET * best.size) / (1 - goal.level), _MOST_DRAW_PATHS)
    runs = outlook.runs(most=_MOST_DRAWS, fewest_paths=power_of_two(paths))

    def slopes(returns: Array) -> Array:
        picks, shares = beyond_var(-best @ returns[:, 0], goal.level)
        return np.array([returns[:, 0, picks] @ shares, returns[:, 0].mean(axis=1)])

    # The common numbers tilt every draw's ES and mean alike. Shifting the weights to undo that would break their
    # limits, so the returns are shifted instead, by the error in the slopes.
    rough, accurate = runs.both_ways(slopes)
    tail_shift, mean_shift = (accurate - rough).mean(axis=0)

    def solve(returns: Array) -> Array:
        own = returns[:, 0]
        means = own.mean(axis=1) + mean_shift
        moved = goal.views.shift(means[:, None])
        programme = Programme(
            own + (tail_shift + moved)[:, None], means + moved, goal.level, goal.constraints
        )
        found = goal.solve(programme, best)
        return np.r_[found.weights, programme.meets(found, goal.target_return, goal.max_es)]

    found = runs.rough(solve)
    return found[:, :-1], found[:, -1]


def _caveats(
    goal: Goal, mean: float, es: float, reached: Array, bayesian: bool
) -> tuple[list[str], list[str]]:
    notes, warnings = [], []
    if goal.max_es is not None and es > goal.max_es:
        notes.append(
            f"The ES limit holds on the scenarios that the weights were fitted to. On fresh ones ES is {es:.4%}; "
            "more --simulations narrow the gap."
        )
    if goal.target_return is not None and mean < goal.target_return - 1e-9:
        notes.append(
            f"The target return is met on the scenarios that the weights were fitted to. On fresh ones the expected "
            f"return is {mean:.4%}; more --simulations narrow the gap."
        )
    if not reached.all():
        warnings.append(
            f"At {(reached == 0).sum()} of {reached.size} {'posterior draws' if bayesian else 'jackknife fits'} no "
            "portfolio reaches the target return or the ES limit. There the weights' intervals use the portfolio "
            "that comes nearest."
        )
    return notes, warnings


def _mean_notes(outlook: Outlook, views: Views, shift: float) -> list[str]:
    """``shift`` is what the user's expected returns add to the best portfolio's."""
    leader = outlook.forecaster.leader
    if views.given.any():
        return [
            "The expected returns are yours, and are taken as certain. The scenarios are shifted to have them, which "
            f"{'lowers' if shift > 0 else 'raises'} the best portfolio's VaR and ES by {abs(shift):.3%} of its value "
            "from the model's own.",
            *views.notes,
        ]
    if leader.model.volatility.sceptical and leader.bayesian:
        return [
            f"Unless --prior replaces that of drift, {leader.model.volatility.name} shrinks every expected return far "
            "towards zero, so the frontier is nearly flat. Give your own with --expected-returns, or follow the "
            "sample's means with --volatility gjr."
        ]
    return []


def find_allocation(
    members: Members, request: RiskRequest, goal: Goal, sized: bool, seed: int | None
) -> Allocation:
    """``sized`` says that the caller chose the number of scenarios, which then holds for the fitting too."""
    market, held, horizon = Outlook.of(members, request, seed), request.portfolio, request.horizons[0]

    def sample(state: State, noise: Noise) -> tuple[Array, int]:
        returns, bounded = market.sampler(state, noise)
        return held.unit_gains(returns), bounded

    outlook = replace(market, sampler=sample)
    enough = min(request.simulations, power_of_two(_FITTING_TAIL / (1 - goal.level)))
    with using_cores():
        scenarios = outlook.for_fitting(request.simulations if sized else enough).outcomes[:, 0]
        scenarios += goal.views.shift(scenarios)[:, None]
        progress.info("Finding the best weights and the frontier")
        programme = Programme(scenarios, scenarios.mean(axis=1), goal.level, goal.constraints)
        safest = programme.least_es(np.full(len(scenarios), 1 / len(scenarios)))
        best = goal.solve(programme, safest.weights)
        goal.refuse_if_missed(programme, best, f"{horizon} {outlook.forecaster.returns.period}(s)")
        portfolios = np.array([best.weights, held.weights, *_frontier(programme, safest, goal.frontier)])

        def statistics(returns: Array) -> dict[str, Array]:
            losses = -portfolios @ returns[:, 0]
            losses -= (portfolios @ goal.views.shift(returns[:, 0]))[:, None]
            figures = risk_figures(losses, request.levels)
            aim = figures["es"][:, np.searchsorted(request.levels, goal.level)]
            return figures | {"aim": aim, "mean": -losses.mean(axis=1)}

        found = outlook.estimate(statistics)
        progress.info("Finding the best weights at single draws")
        by_draw, reached = _weights_by_draw(outlook, goal, best.weights)
    # A jackknife interval is symmetric, and knows nothing of the bounds.
    limits = goal.constraints.lower, goal.constraints.upper
    lower, upper = np.clip(outlook.ends(best.weights, by_draw), *limits)
    columns = {"weight": best.weights, "weight_lower": lower, "weight_upper": upper, "current": held.weights}
    if held.value is not None:
        columns |= {
            "weight_money": held.value * best.weights,
            "trade_money": held.value * (best.weights - held.weights),
        }
    mean, aim = found["mean"], found["aim"]
    frontier = mean[2:].columns("expected_return") | aim[2:].columns("es")
    frontier |= dict(zip(map(weight_column, held.names), portfolios[2:].T, strict=True))
    notes, warnings = _caveats(goal, mean.value[0], aim.value[0], reached, outlook.forecaster.leader.bayesian)
    fresh, given = outlook.outcomes[:, 0], bool(goal.views.given.any())
    shift = goal.views.shift(fresh)
    notes = [*_mean_notes(outlook, goal.views, float(best.weights @ shift)), *notes]
    if outlook.bounded and portfolios.min() >= 0 and not given:
        notes.append(
            f"Expected returns exist only because simulated gains are bounded. {outlook.bounded:,} of "
            f"{outlook.outcomes.shape[-1]:,} scenarios met a bound."
        )
    chosen, short = (
        held.holding(best.weights),
        np.any([held.holding(own).short for own in portfolios], axis=0),
    )
    free = tradable(held)
    if kept := [
        name for name, low, high in zip(held.names, *limits, strict=True) if low == high and name not in free
    ]:
        notes.append(f"Left as they are: {', '.join(kept)}. To let one change, name it in --bounds.")
    # The checks against the book's history are of the model, so they get its own losses.
    losses = -np.tensordot(best.weights, outlook.outcomes, axes=1)
    name = "the best portfolio" + " at the model's own means" * given
    return Allocation(
        _table=pd.DataFrame({"asset": held.names, **columns}),
        weights=dict(zip(held.names, best.weights.tolist(), strict=True)),
        objective=goal.wording,
        level=goal.level,
        horizon=horizon,
        risk=outlook.risk_table(found["var"][0], found["es"][0]),
        expected_return=float(mean.value[0]),
        expected_return_interval=(float(mean.lower[0]), float(mean.upper[0])),
        current_risk=outlook.risk_table(found["var"][1], found["es"][1]),
        current_return=float(mean.value[1]),
        current_return_interval=(float(mean.lower[1]), float(mean.upper[1])),
        turnover=float(np.abs(best.weights - held.weights).sum()),
        frontier=pd.DataFrame(frontier),
        fitted_es=best.es,
        attainable=float(reached.mean()),
        means=dict(zip(held.names, (fresh.mean(axis=1) + shift).tolist(), strict=True)),
        given_means=tuple(compress(held.names, goal.views.given)),
        scenarios=pd.DataFrame(scenarios.T, columns=list(held.names)),
        **outlook.fields(
            chosen, losses, short, notes, [*goal.views.warnings, *warnings], name, other_means=given
        ),
    )
