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
