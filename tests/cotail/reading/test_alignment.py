"""Joining, choosing and compounding rows, and the warnings about them."""

import numpy as np
import pandas as pd
import pytest

from cotail import Model
from cotail.models.errors import InputError
from cotail.models.joint import bind
from cotail.reading import read_data, read_returns


@pytest.fixture
def years():
    """Simulated daily prices from the middle of one month to the middle of another."""
    dates = pd.bdate_range("2020-01-15", "2022-06-15")
    moves = np.random.default_rng(11).normal(0, 0.01, (len(dates), 2))
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), dates, ["A", "B"])


def last_of(prices, code):
    return prices.groupby(prices.index.to_period(code)).tail(1)


def said(texts, *parts):
    return any(all(part in text for part in parts) for text in texts)


@pytest.mark.parametrize("as_returns", ["", "B", "AB"])
def test_different_holidays_never_pair_a_one_day_move_with_a_two_day_one(as_returns, prices, check):
    holidays = {"A": prices.index[[7]], "B": prices.index[[20, 21, 40]]}
    sources = [prices[name].drop(days) for name, days in holidays.items()]
    returns = read_returns([s.pct_change()[1:] if s.name in as_returns else s for s in sources])
    check(returns, prices.drop(prices.index[[7, 20, 21, 40]]))
    assert said(returns.notes, "Left out 4 of", "B costs the most")


def test_a_first_return_that_starts_on_different_days_is_left_out(prices, check):
    a = prices.A.drop(prices.index[9])
    check(read_returns([a, prices.B.pct_change()[9:]]), prices[10:])


def test_a_missing_return_costs_its_row_and_no_other(simple):
    holed = simple.copy()
    holed.iloc[[3, 30], 0] = np.nan
    for source in (holed, [holed.A, holed.B], holed.stack().dropna()):
        returns = read_returns(source)
        np.testing.assert_array_equal(returns.values, np.log1p(holed.dropna()))
        assert said(returns.notes, "Left out 2 of 59 rows", "A costs the most")


def test_returns_read_before_are_not_compounded_across_rows_that_they_lost(prices, simple):
    lost = simple.index[[3, 4]]
    for b in (simple.B.mask(simple.index == lost[0]), prices.B.drop(lost[0])):
        returns = read_returns([read_returns(simple.A), read_returns(b)])
        np.testing.assert_allclose(returns.values, np.log1p(simple.drop(lost)), atol=1e-5)


def test_uniforms_on_different_dates_are_never_compounded(simple):
    uniforms = simple.rank() / 60
    lost = uniforms.index[[1, 3]]
    returns = read_returns([uniforms.A.drop(lost[0]), uniforms.B.drop(lost[1])])
    np.testing.assert_array_equal(returns.values, uniforms.drop(lost))


def test_start_end_and_last_choose_returns(prices, check):
    check(read_returns(prices, start="2023-02", end="2023-02"), prices["2023-01-31":"2023-02-28"])
    check(read_returns(prices, end=pd.Timestamp("2023-03-01"), last=5), prices[:"2023-03-01"][-6:])
    check(read_returns(prices, columns="b,A"), prices[["B", "A"]])
    assert said(read_returns(prices, last=100).warnings, "only 59")


def test_rows_are_counted_only_where_they_are_used(prices):
    prices.iloc[:30, 1] = np.nan
    assert said(read_returns(prices).warnings, "Left out 30 of 60", "without it 30 would come back")
    recent = read_returns(prices, last=20)
    assert not said(recent.notes + recent.warnings, "Left out")


def test_series_that_never_overlap_are_shown_but_not_aligned(prices):
    sources = [prices.A[:20], prices.B[30:]]
    with pytest.raises(InputError, match="A ends on 2023-01-27 and B starts on 2023-02-13"):
        read_returns(sources)
    data = read_data(sources)
    assert data.returns is None
    assert data.to_frame()["values"].to_dict() == {"A": 20, "B": 30}


def test_repeated_dates(prices, check):
    revised = prices[10:11] * 1.01
    table = pd.concat([prices, revised])
    with pytest.raises(InputError, match=r"2023-01-16.*--duplicates first or --duplicates last"):
        read_returns(table)
    check(read_returns(table, duplicates="first"), prices)
    check(read_returns(table, duplicates="last"), revised.combine_first(prices))


def test_files_with_the_same_names_are_joined_only_if_they_agree(prices, save, check):
    check(read_returns([save(prices[25:], "new.csv"), save(prices[:30], "old.csv")]), prices)
    files = [save(prices.A, "x.csv"), save(prices.B.rename("A"), "y.csv")]
    check(read_returns(files), prices, ["x:A", "y:A"])
    check(read_returns(files, columns="y:A,x:A"), prices[["B", "A"]], ["y:A", "x:A"])


def test_files_without_dates_join_only_row_for_row(prices):
    a, b = prices.A.to_numpy(), prices.B.to_numpy()
    assert said(read_returns([a, b]).warnings, "matched by position")
    for sources in ([a, b[1:]], [a, prices.B]):
        with pytest.raises(InputError, match="no dates"):
            read_returns(sources)


@pytest.mark.parametrize(("resample", "code"), [("weekly", "W"), ("monthly", "M")])
def test_resampling_keeps_whole_periods(resample, code, years, check):
    expected = last_of(years, code)[:-1]
    for source in (years, years.pct_change(), read_returns(years)):
        returns = read_returns(source, resample=resample)
        check(returns, expected)
        assert said(returns.notes, "left out 2")


def test_a_period_with_a_missing_return_is_left_out(years):
    simple = years.pct_change()
    simple.loc["2021-03-10", "A"] = np.nan
    expected = np.log(last_of(years, "M")[:-1]).diff().dropna().drop("2021-03-31")
    for source in (simple, simple.A):
        np.testing.assert_allclose(read_returns(source, resample="monthly").frame.A, expected.A)


def test_intraday_prices_resample_to_daily_closes(years, check):
    hourly = years.set_axis(pd.date_range("2023-01-02", periods=len(years), freq="h"))
    closes = last_of(hourly, "D")
    check(read_returns(hourly, resample="daily"), closes.set_axis(closes.index.normalize()))


def test_mixed_frequencies(years, check):
    monthly = last_of(years, "M")[:-1]
    returns = read_returns([years.A, monthly.B])
    check(returns, monthly)
    assert said(returns.warnings, "A is daily, B is monthly", "--resample monthly")
    by_start = monthly.B.pct_change().to_period("M").to_timestamp()
    with pytest.raises(InputError, match="--resample monthly"):
        read_returns([years.A, by_start])
    check(read_returns([years.A, by_start], resample="monthly"), monthly.resample("ME").last())
    with pytest.raises(InputError, match="cannot give weekly"):
        read_returns(monthly, resample="weekly")


def test_monthly_series_dated_differently_are_matched_by_month(years, check):
    monthly = last_of(years, "M")[:-1]
    returns = read_returns([monthly.A, monthly.B.resample("ME").last()])
    check(returns, monthly.resample("ME").last())
    assert said(returns.warnings, "matched by month")


def split(prices, ratio):
    prices.loc["2021-03-10":, "B"] /= ratio
    return prices


def replaced(prices, dates, value):
    prices.loc[dates, "B"] = value
    return prices


@pytest.mark.parametrize(
    ("spoil", "parts"),
    [
        (lambda p: split(p, 2), ["B falls", "2021-03-10", "2-for-1 split"]),
        (lambda p: split(p, 0.1), ["B rises", "2021-03-10", "1-for-10 split"]),
        (lambda p: split(p, 4).pct_change(), ["B falls", "2021-03-10", "4-for-1 split"]),
        (lambda p: replaced(p, "2021-03-10", 9999.0), ["B rises", "2021-03-10", "wrong value"]),
        (lambda p: replaced(p, slice("2021-03-01", "2021-03-10"), 99.0), ["B does not move", "2021-03-02"]),
        (lambda p: replaced(p, slice("2021-03-01", "2021-03-31"), np.nan), ["B: a gap", "2021-02-26"]),
        (lambda p: p.asfreq("D").ffill(), ["A, B: weekends repeat"]),
        (lambda p: pd.concat([last_of(p[:"2020"], "W"), p["2021":]]), ["frequency changes near 202"]),
    ],
)
def test_suspect_data_are_warned_of_by_series_and_date(spoil, parts, years):
    assert not read_returns(years).warnings
    assert said(read_returns(spoil(years)).warnings, *parts)


def test_a_split_is_kept_and_is_not_warned_of_outside_the_window(years, check):
    table = split(years, 2)
    check(read_returns(table), table)
    assert not read_returns(table, start="2021-03-11").warnings


def test_what_would_stop_a_fit_is_only_a_warning(prices):
    data = read_data(prices.assign(C=prices.A, D=7.5)[:10])
    assert data.returns.assets == ("A", "B", "C", "D")
    for text in ("A, C are identical", "D: no variation", "Only 9 rows"):
        assert said(data.warnings, text)


def test_many_ties_are_noted(years):
    assert said(read_returns(years.round()).notes, "tie in rank")


def test_ties_are_noted_once(years):
    model = bind(Model("normal"), read_returns(years.round(1)))
    assert sum("tied" in note for note in (*model.returns.notes, *model.notes)) == 1


def test_a_bill_funds_repeated_closes_are_not_stale_but_a_gap_in_its_interest_is():
    rate = np.r_[np.full(300, 0.002), np.linspace(0.002, 0.05, 200), np.full(300, 0.05)]
    prices = pd.DataFrame(
        {"B": 91 * np.exp(np.cumsum(rate / 252))}, pd.bdate_range("2020-01-01", periods=800)
    ).round(2)
    assert (prices["B"].diff() == 0).rolling(10).sum().max() == 10
    assert not read_returns(prices).warnings
    prices.iloc[700:710] = prices.iloc[699, 0]
    assert said(read_returns(prices).warnings, "B does not move for 10 rows")
