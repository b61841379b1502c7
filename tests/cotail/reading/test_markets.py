"""Series that are not shares of one exchange: yields, exchange rates, and markets with other days or hours."""

import numpy as np
import pandas as pd
import pytest

from cotail.models.errors import InputError
from cotail.reading import read_data, read_returns


def said(texts, *parts):
    return any(all(part in text for part in parts) for text in texts)


@pytest.fixture
def rate(prices):
    """A simulated yield in percent, in whole basis points."""
    steps = np.random.default_rng(2).integers(-6, 7, len(prices))
    return pd.Series(4 + steps.cumsum() / 100, prices.index).round(2)


@pytest.mark.parametrize(
    "name",
    [
        "2Y",
        "10 Yr",
        "US10Y",
        "DGS10",
        "^TNX",
        "USGG10YR Index",
        "DE10YT=RR",
        "Bund yield",
        "SOFR",
        "Gilt (%)",
    ],
)
def test_a_yield_read_as_a_price_is_warned_of(name, prices, rate):
    table = prices.assign(**{name: rate})
    (warning,) = read_returns(table).warnings
    assert warning.startswith(f"{name}: read as prices")
    assert f"--yields {name}" in warning.replace('"', "")
    assert not read_returns(table, yields=name).warnings


def test_a_yield_is_known_by_its_header_or_its_title(rate, save):
    body = rate.to_csv(header=False)
    assert said(read_returns(save(f"Unit:,Percent\nDate,X\n{body}")).warnings, "--yields X")
    assert said(read_returns(save(f"Date,X\n{body}", "par_yields.csv")).warnings, "--yields X")
    assert said(read_returns((100 * rate).rename("HY spread")).warnings, '--yields "HY spread"')


@pytest.mark.parametrize(
    ("name", "scale"),
    [("3M", 1), ("High-Yield Corporate", 2), ("Treasury Yield ETF", 5), ("10Y", 28), ("Exchange rate", 1)],
)
def test_prices_with_names_like_those_of_yields_are_not(name, scale, prices, rate):
    assert not read_returns(prices.assign(**{name: rate * scale})).warnings


def test_refusals_of_a_yield_name_the_flag(prices, simple, rate):
    with pytest.raises(InputError, match=r"wanders like a rate.*--yields X"):
        read_returns(prices.assign(X=rate - rate.median()))
    with pytest.raises(InputError, match=r"mixes kinds.*--yields 2Y"):
        read_returns(simple.assign(**{"2Y": rate}))
    with pytest.raises(InputError, match=r"X is -0\.01.*--yields"):
        read_returns(prices.assign(X=rate.mask(rate.index == "2023-02-15", -0.01)))


def two_columns(table):
    rows = table.rename_axis(columns="Ticker").stack().rename("Price").reset_index()
    is_yield = rows["Ticker"] == "Y"
    return rows.assign(Price=rows["Price"].mask(is_yield, 99.5), Yield=rows["Price"].where(is_yield))


@pytest.mark.parametrize("form", [lambda t: t, lambda t: t.stack(), two_columns])
@pytest.mark.parametrize("kind", [None, "prices", "simple"])
def test_prices_and_yields_side_by_side(form, kind, prices, rate):
    spread = (rate - rate.iloc[20]).round(2)
    assert spread.min() < 0 < spread.max()
    table = (prices.pct_change() if kind == "simple" else prices).assign(Y=spread)
    returns = read_returns(form(table), yields="Y", input=kind)
    np.testing.assert_allclose(returns.frame[["A", "B"]], np.log(prices).diff()[1:], atol=1e-12)
    np.testing.assert_allclose(returns.frame.Y, spread.diff()[1:] / 100, atol=1e-12)
    assert (returns.yields, returns.last_prices["Y"], returns.warnings) == (("Y",), spread.iloc[-1], ())


@pytest.mark.parametrize(
    ("name", "level", "options"),
    [
        ("USDHKD=X", 7.8, {}),
        ("JPY/USD", 0.007, {}),
        ("EURCHF", 1, {}),
        ("Balboa", 1, {"base_currency": "USD", "rates": "PAB=Balboa"}),
    ],
)
def test_exchange_rates_are_prices_whatever_stands_beside_them(name, level, options, prices, simple):
    peg = pd.Series(level * np.exp(np.random.default_rng(4).normal(0, 3e-4, 60)), prices.index, name=name)
    for beside, more in ((prices[[]], {}), (prices, {}), (100 * simple, {}), (simple, {"input": "simple"})):
        returns = read_returns(peg.to_frame().join(beside), **options, **more)
        np.testing.assert_allclose(returns.frame[name], np.log(peg).diff()[1:], atol=1e-12)
        assert not returns.warnings


def test_an_exchange_rates_returns_stay_returns(simple):
    assert read_data(simple.A.rename("EURUSD")).series[0].kind == "simple"
    with pytest.raises(InputError, match="gross returns"):
        read_returns(1 + simple.A.rename("EURUSD"))


@pytest.mark.parametrize("form", [lambda t: t, lambda t: t.stack().dropna()])
@pytest.mark.parametrize("weekend", [(5, 6), (4, 5)])
def test_returns_on_days_that_another_market_is_closed_are_compounded(form, weekend, check):
    days = pd.date_range("2023-01-02", periods=140)
    prices = pd.DataFrame(100 * np.exp(np.random.default_rng(3).normal(0, 0.01, (140, 2)).cumsum(0)), days)
    prices.columns = ["Coin", "Share"]
    shut = days.day_of_week.isin(weekend) | (days == "2023-02-20")
    table = prices.pct_change().assign(Share=prices.Share[~shut].pct_change())[1:]
    check(read_returns(form(table)), prices[~shut])
    weekly = read_returns(form(table), resample="weekly", last=19).values
    np.testing.assert_allclose(weekly, np.log(prices[~shut]).resample("W").last().diff()[1:])


def markets(late, rows=1500, seed=0):
    """Two random walks with a correlation of 0.7, of which East is marked ``late`` tenths of a day before West."""
    shocks = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 10 * rows + 10)
    walks = 100 * np.exp(0.003 * shocks.cumsum(axis=0))
    closes = {"West": walks[9::10, 0], "East": walks[9 - late :: 10, 1]}
    return pd.DataFrame(closes, pd.bdate_range("2015-01-05", periods=rows + 1))


@pytest.mark.parametrize("sign", [1, -1])
def test_markets_that_close_at_different_hours_are_warned_of(sign):
    prices = markets(6) ** [sign, 1]
    (warning,) = read_returns(prices).warnings
    assert said([warning], "Moves of West reach East a day later", "--sync-to West", "--resample weekly")
    assert not read_returns(prices, sync_to="west").warnings
    assert not read_returns(read_returns(prices), sync_to="West").warnings
    assert not read_returns(prices, resample="weekly").warnings


def test_both_remedies_recover_the_covariance_that_daily_rows_miss():
    prices, variance = markets(6, rows=20_000), 10 * 0.003**2
    daily, weekly, synchronised = (
        read_returns(prices, **options).frame.cov().to_numpy() / variance
        for options in ({}, {"resample": "weekly"}, {"sync_to": "West"})
    )
    # The two returns of a row overlap for all but 0.6 days of it.
    assert daily[0, 1] == pytest.approx(0.7 * (1 - 0.6), abs=0.02)
    assert weekly[0, 1] / 5 == pytest.approx(0.7 * (1 - 0.6 / 5), abs=0.04)
    assert synchronised[0, 1] == pytest.approx(0.7, abs=0.035)  # three standard errors
    # East gains b (r - r before), with b = 0.42. Its covariances with those two returns are 0.28 and 0.42.
    assert synchronised[1, 1] == pytest.approx(1 + 2 * 0.42**2 + 2 * 0.42 * (0.28 - 0.42), abs=0.04)


def test_synchronising_keeps_the_reference_the_last_prices_and_any_tight_hedge():
    prices = markets(6).assign(Fund=lambda t: t.East**0.3 * t.West**0.7)
    recorded, returns = read_returns(prices), read_returns(prices, sync_to="West")
    np.testing.assert_array_equal(returns.frame.West, recorded.frame.West[1:])
    np.testing.assert_allclose(returns.frame @ [0.7, 0.3, -1], 0, atol=1e-12)
    assert returns.last_prices == recorded.last_prices
    assert said(returns.notes, "as of the close of West", "East 0.4")
    assert read_returns(prices, sync_to="West", weights={"East": 1}).assets == ("West", "East")


def test_only_the_reference_keeps_its_highs_and_lows():
    prices = markets(6, 200)
    table = pd.concat({"High": prices * 1.01, "Low": prices * 0.99, "Close": prices}, axis=1)
    recorded, returns = read_returns(table), read_returns(table, sync_to="West")
    pd.testing.assert_frame_equal(
        returns.ranges, recorded.ranges[1:].drop(columns="East", level=1), check_column_type=False
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sync_to": "Wets"}, "Did you mean 'West'"),
        ({"last": 30}, "needs 60"),
        ({"columns": "West"}, "only series"),
    ],
)
def test_what_cannot_be_synchronised_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        read_returns(markets(6, 100), **{"sync_to": "West"} | options)


@pytest.mark.parametrize(
    "smooth",
    [lambda r: r, lambda r: r.ewm(alpha=0.5).mean(), lambda r: 0.6 * r + 0.4 * r.shift(fill_value=0)],
)
@pytest.mark.parametrize("rows", [120, 2500])
def test_neither_one_closing_hour_nor_a_smoothed_price_is_taken_for_that(smooth, rows):
    moves = np.log(markets(0, rows)).diff()[1:]
    assert not read_returns(moves.assign(East=smooth(moves.East)), input="log").warnings
