"""Histories of unequal length, from simulated prices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cotail import InputError, read_returns
from cotail.reading.markets.newer import joined_on

DAYS = pd.bdate_range("2020-01-06", periods=300, name="date")
MOVES = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (300, 3)), DAYS, list("ABC"))
PRICES = 100 * np.exp(MOVES.cumsum())


def without(table, **rows):
    table = table.copy()
    for name, own in rows.items():
        table.iloc[own, table.columns.get_loc(name)] = np.nan
    return table


YOUNG = without(PRICES, B=slice(100), C=slice(202))


def every(table, **options):
    return read_returns(table, histories="all", **options)


def said(remarks, text):
    return any(text in remark for remark in remarks)


def test_each_series_keeps_its_returns_and_the_frame_keeps_the_common_rows():
    returns, common = every(YOUNG), read_returns(YOUNG)
    assert_allclose(returns.histories, without(MOVES, B=slice(101), C=slice(203))[1:])
    assert returns.frame.equals(common.frame)
    assert (len(returns), len(common), common.histories) == (299, 97, None)
    assert returns.sha256 != common.sha256
    assert returns.last_prices == common.last_prices
    assert returns.prices["C"].count() == 98
    assert said(returns.notes, "Of 299 rows, C has 97 from 2020-10-15, B has 199 from 2020-05-26")
    assert not returns.warnings


@pytest.mark.parametrize("resample", [None, "weekly"])
def test_a_late_start_names_the_flag_only_where_it_costs_many_rows(resample):
    assert said(read_returns(YOUNG, resample=resample).notes, "C starts on 2020-10-14. With --histories all")
    for table, options in (
        (without(PRICES, C=slice(5)), {}),
        (YOUNG, {"last": 15}),
        (YOUNG, {"start": "2020-11"}),
    ):
        assert not said(read_returns(table, resample=resample, **options).notes, "--histories")


@pytest.mark.parametrize("resample", [None, "weekly", "monthly"])
def test_equal_histories_are_read_as_on_common_dates(resample):
    prices = without(PRICES, A=[40, 41, 90], C=[41, 200])
    returns, common = every(prices, resample=resample), read_returns(prices, resample=resample)
    assert (returns.histories, returns.sha256, returns.notes) == (None, common.sha256, common.notes)


def test_a_holiday_is_passed_over_by_all_and_a_long_gap_by_its_own_series():
    returns = every(without(YOUNG, B=[150], A=slice(230, 260)))
    assert DAYS[150] not in returns.whole.index
    assert_allclose(returns.whole.loc[DAYS[151], ["A", "B"]], MOVES.iloc[150:152, :2].sum())
    assert_allclose(returns.whole.loc[DAYS[229] : DAYS[261]], without(MOVES, A=slice(230, 261))[229:262])
    assert said(returns.notes, "A has 267 (31 missing in between)")
    assert said(returns.notes, "compounded across 1 date ")


def test_a_seldom_traded_series_does_not_stretch_the_others_rows():
    table = every(without(PRICES, C=slice(3, 290, 5))).whole
    assert_allclose(table[["A", "B"]], MOVES[["A", "B"]][1:])
    assert_allclose(table["C"][:5], [*MOVES["C"][1:3], np.nan, np.nan, MOVES["C"].iloc[5]])


def test_weekends_are_passed_over_before_the_series_that_lacks_them_begins():
    coin = pd.Series(
        np.exp(np.random.default_rng(1).normal(0, 0.03, 420).cumsum()), pd.date_range(DAYS[0], periods=420)
    )
    returns = every([coin.rename("coin"), YOUNG["C"].dropna()])
    assert_allclose(returns.whole["coin"], np.log(coin[DAYS]).diff()[1:])
    assert not returns.warnings


def test_an_early_end_is_warned_of_and_keeps_its_last_price():
    returns = every(without(PRICES, B=slice(280, None)))
    assert said(returns.warnings, "Ending early: B (2021-01-29). Forecasts are as of 2021-02-26")
    assert_allclose(list(returns.last_prices.values()), PRICES.to_numpy()[[-1, 279, -1], [0, 1, 2]])
    with pytest.raises(InputError, match="none of the last 10"):
        every(without(PRICES, B=slice(280, None)), last=10)


@pytest.mark.parametrize("kind", ["log", "uniforms"])
@pytest.mark.parametrize("dated", [True, False])
def test_a_missing_return_costs_only_its_own_cell(kind, dated):
    table = without(MOVES if kind == "log" else MOVES.rank() / 301, A=[7], B=slice(100), C=[7, 150])
    table = table if dated else table.reset_index(drop=True)
    assert_allclose(every(table, input=kind).whole, table.drop(table.index[7]), rtol=1e-15)


def test_files_of_returns_join_on_their_own_calendars():
    files = [MOVES[["A"]], MOVES[["B"]][100:].drop(DAYS[150])]
    table = every(files, input="log").whole
    assert table.count().tolist() == [299, 199]
    assert_allclose(table.loc[DAYS[151]], [MOVES["A"][150:152].sum(), MOVES["B"].iloc[151]])


def test_a_period_counts_for_the_series_that_cover_all_of_it():
    table = every(YOUNG, resample="weekly").whole
    expected = without(MOVES, A=[0], B=slice(101), C=slice(203)).groupby(np.arange(300) // 5).sum(min_count=5)
    assert_allclose(table, expected[1:])


def test_start_and_last_count_every_row():
    assert every(YOUNG, last=150).whole.count().tolist() == [150, 150, 97]
    assert every(YOUNG, start=DAYS[50]).whole.count().tolist() == [250, 199, 97]
    assert every(YOUNG, last=50).histories is None
    with pytest.raises(InputError, match="No returns that all series share"):
        every(YOUNG, end=DAYS[150])


def test_a_yield_has_no_change_across_its_gap():
    yields = without((2 + 5 * MOVES.cumsum()).round(2), C=slice(100, 200))
    table = every(yields, yields="A,B,C").whole
    assert_allclose(table, yields.diff()[1:] / 100, atol=1e-12)


def test_unlike_frequencies_need_resampling():
    files = [PRICES[["A"]], PRICES[["B"]][104::5]]
    with pytest.raises(InputError, match="Give --resample"):
        every(files)
    assert every(files, resample="weekly").whole.count().tolist() == [59, 39]


def test_highs_and_lows_follow_each_history():
    fields = {"High": 1.03 * YOUNG, "Low": YOUNG / 1.03, "Close": YOUNG}
    returns = every(pd.concat(fields, axis=1))
    assert_allclose(returns.ranges["up"], np.maximum(np.log(1.03) + returns.whole, 0))
    assert not returns.range_notes
    assert_allclose(read_returns(returns, last=299).ranges, returns.ranges)


def test_histories_survive_cutting_and_reading_again():
    returns = every(YOUNG)
    assert returns.select(["A", "B"]).frame.shape == (199, 2)
    assert returns.select(["B"]).histories is None
    assert returns.select(rows=slice(150, 250)).whole.count().tolist() == [100, 100, 48]
    again = read_returns(returns, columns="A,B")
    assert again.whole.equals(returns.whole[["A", "B"]])
    assert not said(again.notes, "C has")
    assert read_returns(returns, histories="common").sha256 == read_returns(YOUNG).sha256
    assert_allclose(returns.with_values(0 * returns.values).whole.sum(), returns.whole[:202].sum())
    with pytest.raises(InputError, match="complete rows of histories"):
        replace(returns, frame=returns.frame[:50])


def test_an_update_describes_the_joined_histories():
    old = every(without(YOUNG, A=slice(278, None))[:280])
    joined = joined_on(old, YOUNG[270:], {})
    assert said(old.warnings, "Ending early")
    assert not said(joined.warnings, "Ending early")
    assert_allclose(joined.whole, every(YOUNG).whole)
    assert said(joined.notes, "Of 299 rows, C has 97")
