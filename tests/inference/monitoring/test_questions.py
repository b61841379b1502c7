"""Limits, a reference, a trade and the change since an earlier fit. The returns are simulated."""

from dataclasses import MISSING, fields, replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import special

import cotail
from cotail import Book, InputError, Position
from cotail.inference.monitoring import limits
from cotail.inference.monitoring.change import CAUSES, shapley
from cotail.inference.monitoring.paired import ratio
from cotail.inference.monitoring.questions import Questions, needed_book

NORMAL = cotail.Model("normal", "gaussian", "constant")
QUICK = {"levels": 0.99, "simulations": 4096}


def exact_var(fit, asset, days=1):
    """At each posterior draw, of one asset whose log returns are normal."""
    i, states = fit.returns.assets.index(asset), fit._posterior.states(400)
    mean, above = np.array([s.assets[i].next_returns(special.logit([0.5, 0.99])) for s in states]).T
    return -np.expm1(states[0].model.units[i] * (days * mean - np.sqrt(days) * (above - mean)))


def test_the_limits_have_the_closed_form_and_its_interval(normal_fit):
    data = normal_fit.returns
    questions = Questions.of(data, {"B": 1}, value=100, limits=True, reference="A", max_ratio=1.5)
    figures, _ = limits.simulated_figures(
        normal_fit._members(),
        questions.request,
        [questions.request.portfolio, questions.reference],
        questions.maxima,
        None,
        1,
    )
    own, other = (exact_var(normal_fit, asset, 20) for asset in "BA")
    for row, exact in zip(figures.to_dict("records"), (own, own / other), strict=True):
        assert abs(row["figure"] - exact.mean()) < 3 * row["figure_mcse"] < 0.03 * exact.mean()
        width = np.ptp(np.quantile(exact, [0.05, 0.95]))
        assert row["figure_upper"] - row["figure_lower"] == pytest.approx(width, rel=0.2)


@pytest.mark.usefixtures("little_simulation")
def test_a_broken_limit_is_marked_and_the_main_table_is_not_contradicted(normal_fit, monkeypatch):
    monkeypatch.setattr(limits, "DAYS", 1)
    risk = normal_fit.risk({"B": 1}, value=100, reference="A", max_ratio=1.2, **QUICK)
    assert risk.limits[["limit", "maximum", "broken"]].to_numpy().tolist() == [
        ["absolute", 0.2, False],
        ["relative", 1.2, True],
    ]
    assert risk.limits["figure"].tolist() == risk.to_frame().loc[0, ["var", "ratio"]].tolist()
    assert sum("breaks the relative limit of 1.2 times" in text for text in risk.warnings) == 1
    near = normal_fit.risk({"B": 1}, max_var=risk.limits["figure"][0], **QUICK)
    assert not near.limits["broken"][0] and "another seed could change" in near.warnings[-1]


@pytest.mark.parametrize(
    ("index", "reason"),
    [
        (pd.date_range("2001-01-05", periods=80, freq="W"), "each row spans a week"),
        (pd.date_range("2001-01-05", periods=80, freq="3D"), "usually span 60 calendar days"),
        (pd.RangeIndex(80), "no dates"),
    ],
)
def test_twenty_rows_are_not_always_twenty_days(index, reason, normal_fit):
    data = cotail.Returns(normal_fit.returns.frame[:80].set_axis(index))
    with pytest.raises(InputError, match=reason):
        Questions.of(data, max_var=0.1)
    fit = cotail.Fit(replace(normal_fit._posterior, model=replace(normal_fit._posterior.model, returns=data)))
    risk = Questions.of(data, limits=None).answer(fit._members(), _blank())
    assert risk.limits.empty and reason in risk.notes[-1] and len(risk.worst_spells)


def _blank():
    """A result with no figures, to spare their simulation."""
    needed = {
        field.name: None for field in fields(cotail.Risk) if field.default is field.default_factory is MISSING
    }
    table = pd.DataFrame(columns=["horizon", "level"], index=[0])
    return cotail.Risk(**needed | {"_table": table, "seed": 0, "notes": (), "warnings": ()})


def test_a_ratio_and_a_trade_are_paired_draw_by_draw(normal_fit):
    risk = normal_fit.risk({"B": 1}, 0.99, reference={"A": 1}, trade={"B": -0.25}, simulations=2**16)
    own, other = (exact_var(normal_fit, asset) for asset in "BA")
    found, row = risk.to_dict()["relative"][0], risk.to_frame().iloc[0]
    assert (found["level"], found["horizon"]) == (0.99, 1)
    assert [found["ratio"], *found["ratio_interval"]] == pytest.approx(
        np.quantile(own / other, [0.5, 0.05, 0.95]), rel=0.015
    )
    # A quarter sold for cash takes a quarter off every loss, in each scenario and at each draw.
    for name in ("var", "es"):
        assert row[f"trade_{name}_change"] == pytest.approx(-row[name] / 4, rel=1e-9)
    assert row["trade_var_change_lower"] == pytest.approx(-row["var_upper"] / 4, rel=0.002)
    assert risk.trade_weights == {"A": 0, "B": 0.75, "cash": 0.25}


@pytest.mark.usefixtures("little_simulation")
def test_each_book_has_the_risk_that_it_would_have_alone(default_fit):
    hedge = {"SP500": -1.0, "NASDAQ": 1.0, "cash": 1.0}
    alone = default_fit.risk(hedge, **QUICK)
    assert any("blend" in note for note in alone.notes)
    both = default_fit.risk({"NASDAQ": 1}, trade={"SP500": -1}, reference=hedge, **QUICK)
    assert [both.trade["var"][0], both.relative["reference_var"][0]] == pytest.approx(
        [alone.to_frame()["var"][0]] * 2
    )


@pytest.fixture(scope="module")
def markets():
    moves = 0.01 * np.random.default_rng(2).standard_normal((121, 4))
    table = pd.DataFrame(
        np.exp(moves.cumsum(axis=0) - moves.sum(axis=0)) * [50, 200, 1.25, 4],
        pd.bdate_range("2020-01-01", periods=121),
        ["UK", "US", "GBPUSD", "10Y"],
    )
    return cotail.read_returns(table, input="prices", yields="10Y", base_currency="GBP", currencies="US=USD")


BOOK = [
    Position("UK", quantity=100, value=5200),
    Position("UK", quantity=-2, multiplier=10, name="Hedge"),
    Position("10Y", value=3800, duration=8, name="Gilt"),
    Position("cash", value=1000),
]


@pytest.mark.parametrize(
    ("trade", "changes"),
    [
        ({"US": 0.2}, {"US": 0.2, "cash": -0.2}),
        ([Position("US", quantity=10)], {"US": 0.16, "cash": -0.16}),
        ([Position("US", value=1250, currency="USD")], {"US": 0.1, "cash": -0.1}),
        ([Position("UK", quantity=-100)], {"UK": -0.52, "cash": 0.52}),
        ([Position("Hedge", quantity=-4)], {"Hedge": -0.2}),
        ([Position("Gilt", value=-1000), Position("UK", weight=0.1)], {"Gilt": -0.1, "UK": 0.1}),
        ({"10Y": 0.05, "cash": -0.05}, {"Gilt": 0.05, "cash": -0.05}),
        ({"GBPUSD": 0.3}, {"GBPUSD": 0.3}),
    ],
)
def test_a_trade_is_paid_for_in_cash(trade, changes, markets):
    questions = Questions.of(markets, BOOK, trade=trade)
    before, after = questions.request.portfolio.to_dict(), questions.traded.to_dict()
    moved = {name: weight - before.get(name, 0) for name, weight in after.items()}
    assert {name: change for name, change in moved.items() if change} == pytest.approx(changes)
    assert questions.traded.value == 10_000 and set(after) >= set(before)


def test_a_foreign_purchase_brings_its_currency_risk(markets):
    traded = Questions.of(markets, {"UK": 1}, trade={"UK": -1, "US": 1}).traded
    assert traded.losses(np.array([[0.5], [0.1], [-0.2], [0]])) == pytest.approx(1 - 1.1 / 0.8)
    assert traded.bound_notes
    book = [Position("UK", weight=0.9), Position("cash", weight=0.1, currency="USD")]
    after = Questions.of(
        markets, book, trade=[Position("UK", weight=-0.5, future=True), Position("UK", weight=0.1)]
    )
    assert after.traded.to_dict() == {"UK": 1, "US": 0, "cash": 0.1, "UK (future)": -0.5, "cash (GBP)": -0.1}


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"trade": {"UK": 500}}, "--trade: UK .500. would be that many times"),
        ({"trade": [Position("UK", quantity=5)]}, "Give that with --value"),
        ({"trade": {"UKK": 0.1}}, "--trade: Unknown asset.*Did you mean 'UK'"),
        ({"trade": {"10Y": 0.1}}, "duration"),
        ({"reference": {"cash": 1}}, "no market risk.*Check --reference"),
        ({"max_var": 20}, "--max-var"),
        ({"max_ratio": 2}, "Name that with --reference"),
        ({"previous": "old.nc"}, "cotail.load"),
        ({"previous_weights": {"UK": 1}}, "Name that with --previous"),
    ],
)
def test_bad_questions(asked, message, markets):
    with pytest.raises(InputError, match=message):
        Questions.of(markets, {"UK": 1}, **asked)


def test_every_book_keeps_its_series(markets):
    table = markets.prices.assign(X=markets.prices["UK"][::-1].to_numpy())
    flags = {"yields": "10Y", "base_currency": "GBP", "currencies": "US=USD", "input": "prices"}
    needed = needed_book(Book(BOOK), reference="US", trade={"Gilt": 0.1})
    assert cotail.read_returns(table, weights=needed, **flags).unused == ("X",)


def test_shapley_values_are_the_mean_over_all_orders():
    corners, expected = np.random.default_rng(0).random((2, 2, 2)), np.zeros(3)
    for order in permutations(range(3)):
        at = [0, 0, 0]
        for cause in order:
            before, at[cause] = corners[tuple(at)], 1
            expected[cause] += (corners[tuple(at)] - before) / 6
    assert shapley(corners) == pytest.approx(expected)


def on(fit, returns):
    """The same draws, on other rows."""
    return cotail.Fit(replace(fit._posterior, model=replace(fit._posterior.model, returns=returns)))


@pytest.mark.usefixtures("little_simulation")
@pytest.mark.parametrize("cause", CAUSES)
def test_only_what_changed_has_a_part(cause, default_fit):
    posterior, weights = default_fit._posterior, [0.6, 0.4]
    previous = {
        "positions": default_fit,
        "market": on(default_fit, default_fit.returns.select(rows=slice(-3))),
        "parameters": cotail.Fit(replace(posterior, points=posterior.points[:1])),
    }[cause]
    before = [0.9, 0.1] if cause == "positions" else weights
    risk = default_fit.risk(weights, previous=previous, previous_weights=before, **QUICK)
    table, then = risk.change, previous.risk(before, **QUICK).to_frame()
    assert (table[[other for other in CAUSES if other != cause]] == 0).all(axis=None)
    assert table["change"].all() and table[cause].tolist() == pytest.approx(
        table["change"].tolist(), abs=1e-16
    )
    assert table["previous"].tolist() == then.loc[0, ["var", "es"]].tolist()
    assert table["current"].tolist() == risk.to_frame().loc[0, ["var", "es"]].tolist()


@pytest.mark.usefixtures("little_simulation")
def test_prices_are_the_markets_doing_even_in_a_file_of_values(markets):
    now = markets.select(["UK"])
    then = now.select(rows=slice(-5))
    fit = NORMAL.fit(now, method="ifm")
    old, new = (data.last_prices["UK"] for data in (then, now))

    def book(quantity, price, cash):
        return [Position("UK", quantity=quantity, value=quantity * price), Position("cash", value=cash)]

    def change(today):
        return fit.risk(
            today, previous=on(fit, then), previous_weights=book(100, old, 500), **QUICK
        ).change.iloc[0]

    held, bought = change(book(100, new, 500)), change(book(130, new, 500 - 30 * new))
    unit = held["current_money"] / (100 * new)
    assert (held["positions"], held["positions_money"], held["parameters_money"]) == (0, 0, 0)
    assert held["market_money"] == pytest.approx(unit * 100 * (new - old))
    alone = fit.risk(book(100, new, 500), previous=on(fit, then), **QUICK).change.iloc[0]
    assert (alone["positions_money"], alone["market_money"]) == (0, pytest.approx(held["market_money"]))
    parts = [bought["positions_money"], bought["market_money"]]
    assert parts == pytest.approx([unit * 30 * (old + new) / 2, unit * 115 * (new - old)])


@pytest.mark.usefixtures("little_simulation")
def test_another_model_counts_as_parameters_and_other_series_are_refused(default_fit, normal_fit):
    earlier = NORMAL.fit(default_fit.returns.select(rows=slice(-1)), method="ifm")
    risk = default_fit.risk(previous=earlier, **QUICK)
    assert risk.change[list(CAUSES)].sum(axis=1).tolist() == pytest.approx(
        risk.change["change"].tolist(), abs=1e-16
    )
    assert "includes the change of model" in risk.notes[-1] and risk.previous_as_of == "2018-12-28"
    with pytest.raises(InputError, match="Swap them"):
        earlier.risk(previous=default_fit)
    with pytest.raises(InputError, match="--columns SP500,NASDAQ --end 2008"):
        default_fit.risk(previous=normal_fit)


def test_beside_a_reference_with_no_risk_any_loss_is_too_much():
    assert np.isnan(ratio(np.array([0.1, 0.1]), np.array([0, -0.01]))).all()
    for var, broken in ((0.01, True), (-0.01, False)):
        figures = pd.DataFrame({f"figure{part}": [var, np.nan] for part in ("", "_lower", "_upper", "_mcse")})
        table, _, warnings = limits.judged(figures, np.array([0.2, 2]), None)
        assert table["broken"].tolist() == [False, broken] and "there is no ratio" in warnings[0]


def test_weekends_and_short_histories_are_noted(normal_fit):
    data = cotail.Returns(normal_fit.returns.frame[:200].set_axis(pd.date_range("2020", periods=200)))
    weekends, short = limits.data_notes(data)
    assert "include weekends" in weekends and "UCITS" in short and not limits.data_notes(normal_fit.returns)


@pytest.mark.usefixtures("little_simulation")
def test_an_option_that_expires_within_twenty_days_costs_a_report_only_its_limits(default_fit):
    def call(levels, days):
        return np.maximum(levels["SP500"] - 2000, 0) + (1 if days < 5 else np.nan)

    fit = on(default_fit, default_fit.returns.select(rows=slice(-60, None)))
    book = [Position("Call", quantity=1, pricing=call), Position("cash", value=1000)]
    risk = Questions.of(fit.returns, book, limits=None).answer(fit._members(), _blank())
    assert risk.limits.empty and "left out. The pricing function of Call" in risk.notes[-1]
    with pytest.raises(InputError, match="after 20 period"):
        Questions.of(fit.returns, book, limits=True).answer(fit._members(), _blank())
