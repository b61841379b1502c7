"""Highs and lows, against the simulated paths that the bars were cut from."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import cotail
from cotail import read_data, read_returns

FIELDS = ["Open", "High", "Low", "Close"]
DAYS = pd.date_range("2023-01-02", periods=200, name="Date")
WEEKDAYS = DAYS[DAYS.day_of_week < 5]


def simulate(seed, days=WEEKDAYS, size=0.004):
    """A price that is quoted eight times a day."""
    times = days.repeat(8) + pd.to_timedelta(np.tile(np.arange(9, 17), len(days)), "h")
    return pd.Series(80 * np.exp(np.random.default_rng(seed).normal(0, size, len(times)).cumsum()), times)


def bars_of(path, step="D"):
    return path.resample(step).ohlc().dropna().rename(columns=str.title).rename_axis("Date")


def truth(path, days):
    """Down and up from the end of each day to the end of the next."""
    ends = [path[: f"{day:%Y-%m-%d}"].index[-1] for day in days]
    parts = [np.log(path[a:b] / path[a]) for a, b in pairwise(ends)]
    return np.array([[-part.min() for part in parts], [part.max() for part in parts]])


def assert_ranges(returns, *expected):
    assert returns.ranges.index.equals(returns.frame.index)
    np.testing.assert_allclose(returns.excursions(), np.stack(expected, axis=2), atol=1e-12)
    assert not (returns.excursions() < [-returns.values, returns.values]).any()


def without(moves, rows):
    moves = moves.copy()
    moves[:, np.asarray(rows) - 1] = np.nan
    return moves


A, B = simulate(1), simulate(2)
BARS = bars_of(A)
TRUE_A, TRUE_B = truth(A, WEEKDAYS), truth(B, WEEKDAYS)
WIDE = pd.concat({"A": BARS, "B": bars_of(B)}, axis=1)
LONG = WIDE.stack(0).rename_axis(["Date", "Ticker"]).reset_index()
LAYOUTS = {
    "asset over field": WIDE,
    "field over asset": WIDE.swaplevel(axis=1).sort_index(axis=1).rename_axis(columns=["Price", "Ticker"]),
    "suffixes": WIDE.set_axis([f"{asset}_{field}" for asset, field in WIDE], axis=1),
    "prefixes": WIDE.set_axis([f"{field} {asset}" for asset, field in WIDE], axis=1),
    "newest first": WIDE[::-1],
    "long": LONG.set_index("Date"),
    "long, among other columns": LONG.set_index("Date")
    .drop(columns="Open")
    .assign(**dict.fromkeys("pqrsuvwx", 0.5)),
    "a row for each field": LONG.melt(["Date", "Ticker"], var_name="Field").set_index("Date"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_keeps_its_highs_and_lows(layout, save):
    for source in (LAYOUTS[layout], save(LAYOUTS[layout])):
        returns = read_returns(source)
        assert (returns.assets, returns.range_notes) == (("A", "B"), ())
        assert_ranges(returns, TRUE_A, TRUE_B)


@pytest.mark.parametrize(
    "header", ["Eröffnung Hoch Tief Schluss", "开盘价 最高价 最低价 收盘价", "PX_OPEN PX_HIGH PX_LOW PX_LAST"]
)
def test_other_languages_and_decimal_commas(header, save):
    text = BARS.set_axis(header.split(), axis=1).to_csv(sep=";", decimal=",")
    assert_ranges(read_returns(save(text)), TRUE_A)


def test_bars_without_dates_or_without_a_header(save):
    assert_ranges(read_returns(BARS.reset_index(drop=True)), TRUE_A)
    gapless = BARS.assign(Open=BARS["Close"].shift().clip(BARS["Low"], BARS["High"]))
    assert_ranges(read_returns(save(gapless.to_csv(header=False))), TRUE_A)


def test_unnamed_assets_side_by_side_each_get_their_own_bars(save):
    both = pd.concat(
        [bars_of(path).assign(**{"Adj Close": lambda b: b["Close"] / 2}) for path in (A, B)], axis=1
    )
    assert_ranges(read_returns(save(both)), TRUE_A, TRUE_B)


def test_only_closes_have_ranges():
    assert_ranges(read_returns(BARS, columns="Close,Open"), TRUE_A, TRUE_A * np.nan)
    for returns in (
        read_returns(BARS, field="Open"),
        read_returns(BARS.drop(columns="Low")),
        read_returns(BARS.assign(RET=BARS["Close"].pct_change())),
    ):
        assert (returns.ranges, returns.range_notes) == (None, ())


def test_a_choice_of_rows_and_columns_applies_to_the_ranges():
    assert_ranges(read_returns(WIDE, columns="B,A", last=30), TRUE_B[:, -30:], TRUE_A[:, -30:])
    assert_ranges(read_returns(WIDE, columns="B", start=WEEKDAYS[10], end=WEEKDAYS[20]), TRUE_B[:, 9:20])


def named(**paths):
    return [pd.concat({name: bars_of(path)}, axis=1) for name, path in paths.items()]


def last_of_each(days, code):
    return days[~days.to_period(code).duplicated(keep="last")]


@pytest.mark.parametrize("resample", [None, "weekly", "monthly"])
def test_a_return_over_several_bars_takes_the_extremes_of_them_all(resample):
    coin, shared = simulate(3, DAYS), WEEKDAYS.delete([0, 1, 7, 8, 24, 42])
    closes = bars_of(B).loc[shared, "Close"].rename("B")
    returns = read_returns([*named(A=A, coin=coin), closes], resample=resample)
    days = last_of_each(shared, resample[0].upper()) if resample else shared
    days = days[: len(returns) + 1]
    assert list(returns.frame.index) == list(days[1:])
    assert_ranges(returns, truth(A, days), truth(coin, days), np.full((2, len(returns)), np.nan))
    assert list(returns.ranges["up"]) == ["A", "coin"]


def test_returns_beside_bars_start_from_the_price_before():
    gains = bars_of(B)["Close"].pct_change().iloc[5:].rename("B")
    assert_ranges(read_returns([*named(A=A), gains]), TRUE_A[:, 4:], TRUE_A[:, 4:] * np.nan)


def test_daily_bars_are_matched_with_monthly_ones():
    monthly = pd.concat({"B": bars_of(B, "MS")}, axis=1)
    days = last_of_each(WEEKDAYS, "M")[:-1]
    assert_ranges(read_returns([*named(A=A), monthly], resample="monthly"), truth(A, days), truth(B, days))


def test_bars_within_a_day_make_daily_ones_though_some_are_flat():
    bars = bars_of(A, "3h")
    bars = bars.combine_first(bars_of(A.between_time("9:00", "9:00"), "h").shift(-1, "h"))
    assert (bars["High"] == bars["Low"]).sum() == len(WEEKDAYS)
    returns = read_returns(bars, resample="daily")
    assert_ranges(returns, TRUE_A)


def test_returns_read_again_keep_their_ranges():
    first, second = map(read_returns, named(A=A, B=B))
    assert_ranges(read_returns([second, first], last=50), TRUE_B[:, -50:], TRUE_A[:, -50:])
    weeks = last_of_each(WEEKDAYS, "W")
    assert_ranges(read_returns(first, resample="weekly"), truth(A, weeks.insert(0, WEEKDAYS[0])))
    gap = read_returns([first, second.select(rows=np.delete(np.arange(len(second)), 9))])
    assert_ranges(gap, *(np.delete(moves, [9, 10], axis=1) for moves in (TRUE_A, TRUE_B)))


def test_the_pieces_of_a_series_are_joined():
    (whole,) = named(A=A)
    returns = read_returns([whole.iloc[:40, [3]].droplevel(1, axis=1), whole[30:90], whole[80:]])
    assert_ranges(returns, without(TRUE_A, range(1, 30)))


# Before a 2-for-1 split on row 50 and a dividend of 0.4% on row 100, quoted prices stand above adjusted ones.
ROWS = np.arange(len(BARS))
RAW = BARS.mul(np.where(ROWS < 50, 2, 1) * np.where(ROWS < 100, 1.004, 1), axis=0)
ADJUSTED = BARS.add_prefix("Adj ")


@pytest.mark.parametrize(
    "table",
    [
        RAW.join(ADJUSTED["Adj Close"]),
        RAW.join(ADJUSTED),
        ADJUSTED.join(RAW),
        BARS.assign(Close=RAW["Close"]).join(ADJUSTED["Adj Close"]),
        ADJUSTED.drop(columns="Adj Open").join(RAW[["Open", "Close"]]),
    ],
)
def test_splits_and_dividends_do_not_show_as_ranges(table):
    assert_ranges(read_returns(table), TRUE_A)
    raw = read_returns(table, field="Close")
    np.testing.assert_allclose(
        without(raw.excursions()[..., 0], [50, 100]), without(TRUE_A, [50, 100]), atol=1e-12
    )


def test_bars_on_an_unknown_basis_are_left_out_even_where_the_close_falls_inside():
    returns = read_returns(RAW.assign(Close=BARS["Close"]))
    assert BARS["Close"].between(RAW["Low"], RAW["High"])[50:100].sum() > 10
    assert np.isnan(returns.excursions()[:, :95]).all()
    np.testing.assert_allclose(returns.excursions()[:, 99:, 0], TRUE_A[:, 99:], atol=1e-12)
    assert "only one of the two is adjusted" in returns.range_notes[-1]


BAR = BARS.iloc[70]


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"High": ""}, "missing"),
        ({"Low": "oops"}, "missing"),
        ({"High": "inf"}, "missing"),
        ({"Low": -999}, "missing"),
        (dict.fromkeys(FIELDS, BAR["Close"]), "high equals the low"),
        ({"High": BAR["Low"], "Low": BAR["High"]}, "impossible"),
        ({"High": BAR["Close"] - 0.01, "Low": BAR["Close"] - 1}, "impossible"),
        ({"Open": BAR["High"] + 0.01}, "impossible"),
        ({"Low": 0}, "impossible"),
        ({"Low": -BAR["Low"]}, "impossible"),
        ({"Low": 0.01}, "too wide"),
        ({"Low": BAR["Low"] * 0.6}, "too wide"),
        ({"High": BAR["High"] * 10}, "too wide"),
    ],
)
def test_a_bad_bar_falls_back_with_a_count_and_changes_nothing_else(cells, reason, save):
    clean, table = read_returns(save(BARS)), BARS.astype(object)
    table.loc[BAR.name, list(cells)] = list(cells.values())
    returns = read_returns(save(table))
    assert (returns.sha256, returns.notes, returns.warnings) == (clean.sha256, clean.notes, clean.warnings)
    assert_ranges(returns, without(TRUE_A, [70]))
    (note,) = returns.range_notes
    assert reason in note
    assert note.endswith(f"market (1, first on {BAR.name:%Y-%m-%d}).")
    weekly = read_returns(save(table), resample="weekly")
    assert np.isnan(weekly.excursions()[0]).sum() == (reason != "high equals the low")


def test_a_flash_crash_a_rounded_close_and_an_absent_open_are_no_faults():
    table = BARS.assign(Close=BARS["Close"].round(2))
    table.loc[BAR.name, ["Open", "Low"]] = 0, 0.85 * BAR["Low"]
    assert (table["Close"] > table["High"]).any()
    returns = read_returns(table)
    assert returns.range_notes == ()
    assert returns.excursions()[0, 69, 0] == pytest.approx(
        np.log(table["Close"].iloc[69] / (0.85 * BAR["Low"]))
    )


def test_width_is_judged_by_the_series_own_scale():
    bills = simulate(4, size=4e-5)
    table = bars_of(bills)
    table.loc[BAR.name, "Low"] *= 0.98
    assert_ranges(read_returns(table), without(truth(bills, WEEKDAYS), [70]))
    freed = bills * (simulate(6) / 80).where(bills.index > BAR.name, 1)
    for path in (freed, simulate(5, size=0.05)):
        assert_ranges(read_returns(bars_of(path)), truth(path, WEEKDAYS))


@pytest.mark.parametrize(
    "table",
    [
        BARS.assign(**dict.fromkeys(FIELDS, BARS["Close"])),
        BARS.assign(High=np.nan, Low=np.nan),
        BARS.assign(High=100 * BARS["High"], Low=100 * BARS["Low"]),
        BARS.assign(High=BARS["High"].max(), Low=BARS["Low"].min()),
    ],
)
def test_an_asset_with_no_usable_bar_has_closes_only(table):
    returns = read_returns(table)
    assert returns.ranges is None
    assert returns.range_notes[0].endswith("(all).")


def test_a_day_without_a_close_spoils_the_next_range_only_if_it_traded():
    table = BARS.copy()
    table.iloc[30], table.iloc[70, 3] = np.nan, np.nan
    path = A[A.index.normalize() != WEEKDAYS[30]]
    assert_ranges(read_returns(table), without(truth(path, WEEKDAYS.delete([30, 70])), [69]))


def test_a_repeated_date_with_two_highs_needs_a_choice():
    table = pd.concat([BARS, BARS.iloc[[30]], BARS.iloc[[70]].assign(High=BAR["High"] * 1.02)])
    assert_ranges(read_returns(table), without(TRUE_A, [70]))
    assert_ranges(read_returns(table, duplicates="first"), TRUE_A)
    assert read_returns(table, duplicates="last").excursions()[1, 69, 0] > TRUE_A[1, 69]


def test_the_data_say_which_assets_have_highs_and_lows():
    table = WIDE.drop(columns=[("B", "High"), ("B", "Low")])
    table.iloc[[5, 9], 1] = np.nan
    content = json.loads(json.dumps(read_data(table).to_dict()))
    assert content["ranges"] == {"A": len(table) - 3}
    assert content["range_notes"] == [
        "Read highs and lows for A; B has closes only.",
        "Of 143 returns, the close alone is used where a high or low is missing: A (2, first on 2023-01-09).",
    ]


def test_a_saved_fit_keeps_the_ranges_and_their_notes(tmp_path):
    table = WIDE.drop(columns=[("A", "High")])
    table.loc[BAR.name, ("B", "Low")] = 0
    returns = read_returns(table)
    cotail.Model("normal", "gaussian", volatility="constant").fit(returns, method="mle").save(
        tmp_path / "fit.nc"
    )
    loaded = cotail.load(tmp_path / "fit.nc").returns
    assert_ranges(loaded, TRUE_A * np.nan, without(TRUE_B, [70]))
    assert (loaded.range_notes, loaded.ranges_sha256) == (returns.range_notes, returns.ranges_sha256)


def test_the_demo_has_highs_and_lows():
    from arch.data import nasdaq

    before, last = (row for _, row in nasdaq.load().tail(2).iterrows())
    expected = np.log([before["Close"] / last["Low"], last["High"] / before["Close"]])
    np.testing.assert_allclose(cotail.demo_returns(5).excursions()[:, -1, 1], expected)
