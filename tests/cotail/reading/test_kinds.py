"""What the numbers mean."""

import numpy as np
import pandas as pd
import pytest

from cotail.models.errors import InputError
from cotail.reading import read_data, read_returns


def draws(sd, freq="B", rows=300, seed=3):
    values = np.random.default_rng(seed).normal(0, sd, rows).round(5)
    return pd.Series(values, pd.date_range("1995", periods=rows, freq=freq), name="A")


@pytest.mark.parametrize(("freq", "sd"), [("B", 0.003), ("B", 0.04), ("W", 0.02), ("ME", 0.01), ("ME", 0.12)])
@pytest.mark.parametrize("scale", [1, 100])
def test_percent_and_decimals_give_the_same_returns(freq, sd, scale):
    simple = draws(sd, freq)
    returns = read_returns(simple * scale)
    np.testing.assert_allclose(returns.frame.A, np.log1p(simple))
    assert ("in percent" if scale == 100 else "as decimals") in returns.notes[0]
    assert not returns.warnings


def test_a_size_between_percent_and_decimals_is_asked():
    values = draws(0.11)
    with pytest.raises(InputError, match="--percent or --no-percent"):
        read_returns(values)
    np.testing.assert_allclose(read_returns(values, percent=True).frame.A, np.log1p(values / 100))
    np.testing.assert_allclose(read_returns(values, percent=False).frame.A, np.log1p(values))
    np.testing.assert_allclose(read_returns(values.rename("A (%)")).values[:, 0], np.log1p(values / 100))


def test_a_label_that_contradicts_the_size_is_asked():
    with pytest.raises(InputError, match="labelled as percent"):
        read_returns(draws(0.01).rename("Return (%)"))
    assert "as decimals" in read_returns(draws(0.01).rename("Stocks 60% pct_change")).notes[0]


def test_percent_signs_are_not_divided_twice(simple, save):
    returns = read_returns(save(simple.map("{:.3%}".format)), percent=True)
    np.testing.assert_allclose(returns.values, np.log1p(simple))


def test_columns_in_different_units_are_refused():
    with pytest.raises(InputError, match="B looks like percent and A like decimals"):
        read_returns([pd.DataFrame({"A": draws(0.01), "B": draws(1.0, seed=4)})])


def test_a_cash_return_takes_the_kind_and_unit_of_its_table():
    table = pd.DataFrame({"Market": draws(4.0, "ME"), "Bills": np.linspace(0.5, 0.2, 300)})
    for columns in (None, "Bills"):
        returns = read_returns(table, columns=columns)
        np.testing.assert_allclose(returns.frame.Bills, np.log1p(table.Bills / 100))


def test_log_returns_are_known_by_name(simple, save):
    np.testing.assert_allclose(read_returns(save(simple, "log_returns.csv")).values, simple)
    kinds = [s.kind for s in read_data(simple.set_axis(["A log return", "VOD LN Equity"], axis=1)).series]
    assert kinds == ["log", "simple"]
    assert "assumed" in read_returns(save(simple, "catalog_returns.csv")).notes[0]


@pytest.mark.parametrize("kind", ["log", "simple"])
def test_returns_of_prices_in_ticks_show_their_kind(kind):
    ticks = np.random.default_rng(5).integers(-3, 4, 500)
    prices = pd.Series(40 + 0.25 * ticks.cumsum())
    values = np.log(prices).diff() if kind == "log" else prices.pct_change()
    returns = read_returns(values)
    np.testing.assert_allclose(returns.values[:, 0], np.log(prices).diff()[1:], atol=1e-14)
    assert "assumed" not in returns.notes[0]


def test_uniforms_stay_as_they_are_and_must_lie_inside_the_unit_interval(simple):
    returns = read_returns(simple.rank() / 60)
    assert returns.kind == "uniforms"
    np.testing.assert_array_equal(returns.values, simple.rank() / 60)
    with pytest.raises(InputError, match=r"A is 1 on .*rank / \(n \+ 1\)"):
        read_returns(simple.rank() / 59)


@pytest.mark.parametrize("level", [1e-5, 0.5, 1, 1e6])
def test_prices_at_any_level_are_prices(level, prices, check):
    check(read_returns(prices.B / 45 * level), prices.B)


def test_returns_that_kept_the_name_close_are_returns(simple):
    assert read_data(simple.A.rename("Close")).series[0].kind == "simple"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda r: 1 + r, "gross returns"),
        (lambda r: r.cumsum() - r.cumsum().mean(), "running total"),
        (lambda r: r.abs(), "could be prices or returns"),
        (lambda r: r * 1e6, "money or basis points"),
        (lambda r: (4 + r.cumsum()).map("{:.2f}%".format), "like a rate"),
        (lambda r: pd.DataFrame({"A": r, "B": 100 + r.cumsum()}), "mixes kinds"),
        (lambda r: r.mask(r.index == "1995-03-01", -1.0), "A is -1 on 1995-03-01"),
    ],
)
def test_numbers_that_are_no_prices_or_returns_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        read_returns(make(draws(0.01)))


def test_a_negative_price_is_refused_only_where_it_is_used(prices, check):
    prices.loc["2023-01-10", "B"] = -37.6
    with pytest.raises(InputError, match=r"B is -37\.6 on 2023-01-10"):
        read_returns(prices)
    with pytest.raises(InputError, match=r"B is -37\.6"):
        read_returns(prices, start="2023-01-11")
    check(read_returns(prices, start="2023-01-12"), prices["2023-01-11":])


def test_settings_that_contradict_the_numbers_do_not_pass_in_silence(prices, simple):
    assert "look like prices" in read_returns(prices / 1000, input="simple", percent=False).warnings[0]
    assert "give --no-percent" in read_returns(simple, percent=True).warnings[0]
    assert "give --percent" in read_returns(simple * 100, input="log", percent=False).warnings[0]
    with pytest.raises(InputError, match="--percent is for returns"):
        read_returns(prices, percent=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"input": "price"}, "Did you mean 'prices'"),
        ({"columns": "A,C"}, "Unknown series 'C'"),
        ({"columns": "A,A"}, "twice"),
        ({"columns": ""}, "names no series"),
        ({"last": 0}, "--last"),
        ({"start": "01/02/2023"}, "not a date"),
        ({"start": "2024", "end": "2023"}, "Swap"),
        ({"start": "2024"}, "run from 2023-01-03 to 2023-03-24"),
        ({"encoding": "klingon"}, "--encoding"),
        ({"percent": "yes"}, "True, False or None"),
    ],
)
def test_bad_settings(options, message, prices):
    with pytest.raises(InputError, match=message):
        read_returns(prices, **options)
