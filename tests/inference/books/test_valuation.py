"""What positions are worth, and exactly what they lose."""

import numpy as np
import pandas as pd
import pytest

import cotail
from cotail import Book, InputError, Position
from cotail.inference.risk.portfolio import make_portfolio


def loss(data, positions, horizon=1, **moves):
    """In money if the book has a value. Moves are simple returns, and for the yield (``Y``) its change."""
    moves["10Y"] = np.expm1(moves.pop("Y", 0))
    portfolio = make_portfolio(data, positions).over(horizon)
    return portfolio.losses(np.array([[moves.get(name, 0.0)] for name in data.assets])).item() * (
        portfolio.value or 1
    )


def test_a_foreign_stock_is_worth_price_times_rate(data):
    # The S&P 500 in pounds, from 21 to 22 October 2008. Adding the two returns would give 2.159%.
    moves = {"AWAY": 896.78 / 955.05 - 1, "USD_GBP": 0.6091 / 0.5860 - 1}
    assert loss(data, {"AWAY": 1}, **moves) == pytest.approx(0.02399782, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "power", "rates"),
    [
        ("USDGBP=X", 1, None),
        ("GBP/USD", -1, None),
        ("gbpusd", -1, None),
        ("GBP=X", 1, None),
        ("GBPUSD BGN Curncy", -1, None),
        ("cable", -1, "USD=1/cable"),
        ("GBPUSD", 1, {"USD": "GBPUSD"}),
    ],
)
def test_a_rate_gives_the_same_losses_in_either_direction(levels, name, power, rates):
    frame = pd.DataFrame({"AWAY": levels["AWAY"], name: levels["USD_GBP"] ** power})
    data = cotail.read_returns(frame, base_currency="gbp", currencies="AWAY=USD", rates=rates)
    portfolio = make_portfolio(data, [Position("AWAY", quantity=10)])
    pounds = (levels["AWAY"] * levels["USD_GBP"]).to_numpy()
    assert portfolio.losses(np.expm1(data.values.T)) == pytest.approx(1 - pounds[1:] / pounds[:-1], abs=1e-12)
    assert portfolio.value == pytest.approx(400)
    first, second, last = ("USD", "GBP", "0.8") if power == 1 else ("GBP", "USD", "1.25")
    assert f"{name} is the price of one {first} in {second}, last {last}." in " ".join(portfolio.notes)


def test_a_cross_rate_comes_from_two_rates_against_a_third_currency(levels):
    euro = levels["HOME"] / 180
    frame = pd.DataFrame({"AWAY": levels["AWAY"], "EURUSD": euro, "EURGBP": euro * levels["USD_GBP"]})
    data = cotail.read_returns(frame, base_currency="GBP", currencies="AWAY=USD")
    pounds = (levels["AWAY"] * levels["USD_GBP"]).to_numpy()
    found = make_portfolio(data).losses(np.expm1(data.values.T))
    assert found == pytest.approx(1 - pounds[1:] / pounds[:-1], abs=1e-12)


@pytest.mark.parametrize(
    ("points", "percent"),
    [(1, -0.081718), (25, -2.019274), (100, -7.781227), (-100, 8.570206), (300, -20.976743)],
)
def test_a_bond_moves_by_duration_and_convexity(data, points, percent):
    bond = Position("10Y", weight=1, duration=8.175717, convexity=78.897925)
    assert -100 * loss(data, [bond], Y=points / 1e4) == pytest.approx(percent, abs=2e-6)


def test_a_bond_never_gains_from_a_larger_rise(data):
    bond = [Position("10Y", weight=1, duration=20, convexity=500)]
    assert loss(data, bond, Y=0.049) == pytest.approx(loss(data, bond, Y=0.04)) == pytest.approx(0.4)
    assert "400 basis points" in " ".join(make_portfolio(data, bond).notes)


def test_a_corporate_bond_moves_with_its_yield_and_its_spread(levels):
    data = cotail.read_returns(levels.assign(BBB=levels["HOME"] / 100), columns="10Y,BBB", yields="10Y,BBB")
    bond = Position("10Y+BBB", weight=1, duration=5)
    assert loss(data, [bond], Y=0.001, BBB=np.expm1(0.002)) == pytest.approx(0.015)


def test_cash_borrowing_futures_and_forwards(data):
    book = [
        Position("HOME", quantity=100),
        Position("AWAY", value=5000, currency="USD"),
        Position("AWAY", quantity=-2, multiplier=25),
        Position("USD_GBP", quantity=-1000),
        Position("Cash", value=-6000),
        Position("cash", quantity=2500, currency="USD"),
    ]
    held = Book(book).holdings(data).to_dict()
    assert held["value"] == pytest.approx(20_000)
    assert [(p["asset"], round(p["value"]), round(p["exposure"])) for p in held["positions"]] == [
        ("HOME", 20_000, 20_000),
        ("AWAY", 4000, 4000),
        ("AWAY", 0, -2000),
        ("USD_GBP", 0, -800),
        ("cash", -6000, -6000),
        ("cash", 2000, 2000),
    ]
    assert sum(p["weight"] for p in held["positions"]) == pytest.approx(1)
    # Tomorrow HOME is 190, AWAY 55 and the dollar 0.84. The future pays dollars, and the forward pounds.
    after = 100 * 190 + (100 * 55 - 50 * (55 - 50) + 2500) * 0.84 - 1000 * (0.84 - 0.8) - 6000
    assert loss(data, book, HOME=-0.05, AWAY=0.1, USD_GBP=0.05) == pytest.approx(20_000 - after)


def test_prices_in_pence(levels):
    data = cotail.read_returns(levels[["HOME"]], base_currency="GBP", currencies="HOME=GBp")
    assert make_portfolio(data, [Position("HOME", quantity=50)]).value == pytest.approx(100)


def test_a_pricing_function_gets_levels_and_time(data):
    def note(levels, periods):
        return levels["AWAY"] + 10 * levels["10Y"] - periods

    book = [Position("note", quantity=3, currency="USD", pricing=note)]
    before, after = 3 * (50 - 2.5) * 0.8, 3 * (55 + 7.5 - 5) * 0.88
    assert loss(data, book, 5, AWAY=0.1, Y=0.01, USD_GBP=0.1) == pytest.approx(before - after)
    both = make_portfolio(data, book).over(1, 5).losses(np.zeros((4, 2, 1)))
    assert both.ravel() == pytest.approx(np.array([1, 5]) / 47.5)


def test_an_option_that_is_worthless_today_still_pays(data):
    put = Position(
        "put", quantity=1, multiplier=100, pricing=lambda at, strike=180: np.maximum(strike - at["HOME"], 0)
    )
    assert loss(data, [Position("HOME", quantity=100), put], HOME=-0.3) == pytest.approx(2000)


def test_lots_are_added_and_namesakes_told_apart(data):
    book = [
        Position("home", value=1),
        Position("HOME", value=2),
        Position("HOME", value=-1, future=True),
        Position("10Y", value=3, duration=2),
        Position("10Y", value=4, duration=9),
    ]
    shares = {"HOME": 0.3, "HOME (future)": -0.1, "AWAY": 0, "10Y (1)": 0.3, "10Y (2)": 0.4}
    assert make_portfolio(data, book).to_dict() == pytest.approx(shares)


def test_a_book_of_no_net_value_takes_its_capital(data):
    pair = [Position("HOME", value=500), Position("AWAY", value=-500)]
    assert make_portfolio(data, pair, 250).to_dict() == pytest.approx({"HOME": 2, "AWAY": -2})


def test_a_file_with_its_own_rates_is_valued_and_its_missing_risk_is_named(levels):
    book = Book(
        [Position("HOME", value=100), Position("AWAY", value=100, currency="USD", rate=0.5)],
        base_currency="GBP",
    )
    portfolio = make_portfolio(cotail.read_returns(levels[["HOME", "AWAY"]]), book)
    assert portfolio.value == 150
    assert "Their risk is left out" in portfolio.warnings[0]


def test_values_far_from_the_last_price_or_rate_are_doubted(data):
    book = [Position("HOME", value=200, quantity=100), Position("AWAY", value=9, currency="USD", rate=1.25)]
    doubts = " ".join(make_portfolio(data, book).warnings)
    assert "HOME (200 against 20,000)" in doubts
    assert "direction of the rate" in doubts


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"HOMM": 0.5, "AWAY.L": 0.3, "ZORB": 0.2}, "'HOMM', 'AWAY.L', 'ZORB'.*'HOME' for.*'AWAY' for"),
        ({"HOME": 0.5, "10Y": 0.5}, "10Y: a yield cannot be held"),
        ([Position("HOME", weight=1, duration=3)], "--yields HOME"),
        ([Position("HOME", weight=1, currency="JPY")], "no exchange rate.*JPYGBP=X"),
        ([Position("10Y", quantity=5, duration=3)], "10Y: a quantity, but no price"),
        ([Position("HOME", weight=0.5), Position("AWAY", value=9)], "--value"),
        ([Position("HOME", quantity=2, multiplier=10)], "Add the account's cash"),
        ({"cash": 1}, "no market risk"),
        ({"HOME": 0.5, "cash": 0.2}, "add up to 0.7"),
        ([Position("x", quantity=1, pricing=lambda at: at["HOM"])], "Did you mean 'HOME'"),
        ([Position("x", quantity=1, pricing=lambda at: at["HOME"] * np.nan)], "x gives nan.*HOME is 200"),
        ([Position("x", quantity=1, pricing=lambda at: at["HOME"].max())], "an array with a price for each"),
        (Book({"HOME": 1}, currencies="AWA=USD"), "Did you mean 'AWAY'"),
    ],
)
def test_what_cannot_be_valued_is_refused_by_name(data, weights, message):
    with pytest.raises(InputError, match=message):
        make_portfolio(data, weights)


def test_mixed_currencies_need_a_base_and_rates(levels):
    book = [Position("HOME", value=1, currency="GBP"), Position("AWAY", value=1, currency="USD")]
    stocks = levels[["HOME", "AWAY"]]
    with pytest.raises(InputError, match=r"several currencies \(GBP, USD\)"):
        make_portfolio(cotail.read_returns(stocks), book)
    with pytest.raises(InputError, match="no exchange rate"):
        make_portfolio(cotail.read_returns(stocks, base_currency="GBP", currencies="AWAY=USD"))
    with pytest.raises(InputError, match="--base-currency"):
        cotail.read_returns(stocks, currencies="AWAY=USD")


def test_only_the_series_that_a_book_needs_are_read(levels):
    young = levels.assign(NEW=levels["HOME"].tail(30))
    data = cotail.read_returns(
        young, base_currency="GBP", currencies="AWAY=USD", weights={"away": 0.5, "cash": 0.5}
    )
    assert (data.assets, len(data)) == (("AWAY", "USD_GBP"), 600)
    assert make_portfolio(data, {"AWAY": 1}).to_dict() == {"AWAY": 1, "HOME": 0, "10Y": 0, "NEW": 0}
    chosen = cotail.read_returns(young, columns="AWAY", base_currency="GBP", currencies="AWAY=USD")
    assert chosen.assets == data.assets


def test_yields_are_changes_and_none_spans_a_gap(levels):
    rounded = levels[["HOME", "10Y"]].round(2)
    rounded.iloc[100:200, 1] = np.nan
    data = cotail.read_returns(rounded, yields="10y")
    assert data.frame["10Y"].to_numpy() == pytest.approx(
        rounded["10Y"].diff().dropna().to_numpy() / 100, abs=1e-15
    )
    assert data.frame["10Y"].nunique() < 50
    again = cotail.read_returns(data, end="2019-03-29", resample="weekly")
    assert again.yields == ("10Y",)
    assert again.last_prices == rounded.loc["2019-03-29"].to_dict()


@pytest.mark.parametrize(("factor", "advice"), [(0.01, "multiply them by 100"), (100, "divide them by 100")])
def test_yields_in_another_unit_are_doubted(levels, factor, advice):
    assert advice in " ".join(cotail.read_returns((levels[["10Y"]] + 4) * factor, yields="10Y").warnings)


def test_a_book_in_one_currency_holds_a_rate_like_any_asset(levels):
    book = [Position("HOME", value=3, currency="GBP"), Position("USD_GBP", value=1, currency="GBP")]
    portfolio = make_portfolio(cotail.read_returns(levels[["HOME", "USD_GBP"]]), book)
    assert (portfolio.value, portfolio.to_dict()) == (4, {"HOME": 0.75, "USD_GBP": 0.25})


def test_assumed_currencies_and_all_missing_rates_are_named(data):
    assert "Taken to be in GBP: HOME." in " ".join(make_portfolio(data).notes)
    with pytest.raises(InputError, match="in JPY and CHF"):
        make_portfolio(data, [Position("cash", weight=0.5, currency=code) for code in ("JPY", "CHF")])
