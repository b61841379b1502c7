"""The same prices, laid out in other ways."""

import numpy as np
import pandas as pd
import pytest

from cotail.models.errors import InputError
from cotail.reading import read_data, read_returns


def body(table, **options):
    return table.to_csv(header=False, **options)


def long(prices, value="Close", name="Ticker"):
    return prices.rename_axis(columns=name).stack().rename(value).reset_index()


def bars(close):
    opening = close.shift().bfill() * 1.001
    high, low = np.maximum(opening, close) * 1.004, np.minimum(opening, close) * 0.996
    volume = np.random.default_rng(1).integers(10_000, 90_000, len(close))
    return pd.DataFrame({"Open": opening, "High": high, "Low": low, "Close": close, "Volume": volume}).round(
        2
    )


def both_bars(prices):
    return pd.concat({name: bars(close) for name, close in prices.items()}, axis=1, names=["Ticker", "Price"])


def flat(table, form):
    return table.set_axis([form.format(*pair) for pair in table.columns], axis=1)


LAYOUTS = {
    "newest first": lambda p: p[::-1],
    "shuffled": lambda p: p.sample(frac=1, random_state=1),
    "tabs": lambda p: p.to_csv(sep="\t"),
    "old Mac lines": lambda p: p.to_csv(lineterminator="\r"),
    "declared separator": lambda p: "sep=;\n" + p.to_csv(sep=";"),
    "aligned with spaces": lambda p: p.reset_index().to_string(index=False),
    "printed DataFrame": lambda p: p.to_string(),
    "Markdown": lambda p: (
        "|Date|A|B|\n|---|--:|--:|\n" + "".join(f"|{r}|\n" for r in body(p, sep="|").split())
    ),
    "whole lines quoted": lambda p: "".join(f'"{line}"\n' for line in p.to_csv().split()),
    "titles and footer": lambda p: (
        f"Prices, daily\nFrom,2023-01-02\nRows,60\n\n{p.to_csv()}\n© 2023, A. Bank\n"
    ),
    "long preamble": lambda p: "".join(f"# note {i}; see below\n" for i in range(200)) + p.to_csv(),
    "totals": lambda p: p.to_csv() + "Total,60000.5,2700.1\n,1000.5,45.1\n",
    "blank rows and comments": lambda p: p[:30].to_csv() + "\n,,\n# checked to here\n" + body(p[30:]),
    "pasted twice over": lambda p: p[:30].to_csv() + p[25:].to_csv(),
    "page break": lambda p: p[:30].to_csv() + "\nPage 2\n" + p[30:].to_csv(),
    "units": lambda p: "Date,A,B\n,USD,USD\n" + body(p),
    "groups": lambda p: "Details,Values,\n" + p.to_csv(),
    "many header rows": lambda p: (
        "Title,First,Second\nUnit:,USD,USD\nMultiplier:,1,1\nTime Period,A,B\n" + body(p)
    ),
    "details below the names": lambda p: ",A,B\nunit,USD,USD\nlast update,2023-04-01,2023-04-02\n" + body(p),
    "no name above the dates": lambda p: "A,B\n" + body(p),
    "row numbers": lambda p: p.reset_index().to_csv(),
    "dates last": lambda p: p.reset_index()[["A", "B", "Date"]].to_csv(index=False),
    "other columns": lambda p: p.assign(Comment="ok", Volume=range(500, 440, -1), Month=p.index.month),
    "a constant second date": lambda p: p.assign(as_of="2023-04-01").reset_index().set_index("as_of"),
    "Unix times too": lambda p: p.reset_index().set_index(
        p.index.as_unit("s").astype("int64").rename("unix")
    ),
    "year, month, day": lambda p: p.set_index([p.index.year, p.index.month, p.index.day]).rename_axis(
        ["Year", "Month", "Day"]
    ),
    "dates across": lambda p: p.T,
    "long": lambda p: long(p).to_csv(index=False),
    "long by asset": lambda p: long(p).sort_values("Ticker", kind="stable").to_csv(),
    "long in unknown words": lambda p: long(p, "xx", "yy").to_csv(index=False),
    "long without header": lambda p: body(long(p), index=False),
    "long bars": lambda p: both_bars(p).stack("Ticker"),
    "a row for each field": lambda p: (
        both_bars(p).stack(["Ticker", "Price"]).rename("value").rename_axis(["date", "ticker", "field"])
    ),
    "tickers over fields": both_bars,
    "fields over tickers": lambda p: both_bars(p).swaplevel(axis=1).sort_index(axis=1),
    "A.Close": lambda p: flat(both_bars(p), "{}.{}"),
    "Close_A": lambda p: flat(both_bars(p), "{1}_{0}"),
    "tuples": lambda p: flat(both_bars(p), "('{1}', '{0}')"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, prices, save, check):
    returns = read_returns(save(LAYOUTS[layout](prices)))
    check(returns, prices)
    assert not returns.warnings


@pytest.mark.parametrize(
    "header",
    [
        "Date,Open,High,Low,Close*,Volume",
        "<DATE>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>",
        "timestamp,1. open,2. high,3. low,4. close,5. volume",
        "Dates,PX_OPEN,PX_HIGH,PX_LOW,PX_LAST,PX_VOLUME",
        "Date,Open Price,High Price,Low Price,Close Price,Total Turnover (Rs.)",
        "Datum,Erster,Hoch,Tief,Schlusskurs,Stücke",
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen",
        "日付,始値,高値,安値,終値,出来高",
        "交易日期,开盘价(元),最高价(元),最低价(元),收盘价(元),成交量(股)",
    ],
)
def test_bars_give_their_close_under_the_name_of_the_file(header, prices, save, check):
    returns = read_returns(save(header + "\n" + body(bars(prices.A)), "A.csv"))
    check(returns, prices.A)
    assert not returns.warnings


@pytest.mark.parametrize("header", ["", "Dátum,Nyitó,Legmagasabb,Legalacsonyabb,Záró,Forgalom\n"])
def test_bars_in_unknown_words_are_known_by_their_numbers(header, prices, save, check):
    returns = read_returns(save(header + body(bars(prices.A)[::-1]), "A.csv"))
    check(returns, prices.A)
    assert "Column 5 was taken as the close" in returns.warnings[0]


def test_four_assets_of_which_one_is_always_highest_are_no_bars(prices, check):
    table = prices.assign(C=bars(prices.B).Open, D=prices.A / 100)
    check(read_returns(table), table)


@pytest.mark.parametrize(
    "label", ["Adj Close", "adjusted_close", "adjClose", "Cierre ajustado", "收盘价(前复权)"]
)
def test_the_adjusted_close_wins_unless_another_field_is_asked_for(label, prices, save, check):
    path = save(bars(prices.A).assign(**{"Adj Open": prices.A * 2, label: prices.B}))
    check(read_returns(path), prices.B, ["market"])
    check(read_returns(path, field="close"), prices.A, ["market"])
    check(read_returns(path, columns=["Close", label]), prices, ["Close", label])


@pytest.mark.parametrize(
    "names",
    [
        ["LOW", "OPEN"],
        ["DAY", "MES"],
        ["NAV", "Index"],
        ["Low Vol", "High Yield"],
        ["NA", "NULL"],
        ["600519", "000001"],
    ],
)
def test_names_that_mean_something_else_stay_assets(names, prices, save, check):
    table = (prices * [1, 120]).set_axis(names, axis=1)
    check(read_returns(save(table)), table)


@pytest.mark.parametrize("names", [["Low", "Mid", "High"], ["Value", "Vol", "Momentum"]])
def test_portfolios_named_like_fields_stay_assets(names, simple):
    table = simple.assign(C=-simple.A).set_axis(names, axis=1)
    np.testing.assert_allclose(read_returns(table).frame[names], np.log1p(table))


@pytest.mark.parametrize("label", ["code", "fund_id"])
def test_numeric_codes_name_the_assets_of_a_long_table(label, prices, save, check):
    table = prices.set_axis(["600519", "000001"], axis=1)
    check(read_returns(save(long(table, name=label).to_csv(index=False))), table)


def test_a_total_return_beats_an_unadjusted_price(prices, simple, save):
    table = long(prices[1:], "PRC").assign(RET=simple.stack().to_numpy())
    np.testing.assert_allclose(read_returns(save(table.to_csv(index=False))).values, np.log1p(simple))


def test_a_long_table_of_unknown_columns_asks_for_the_field(prices, save, check):
    path = save(long(prices, "xx").assign(yy=lambda t: t.xx**2).to_csv(index=False))
    with pytest.raises(InputError, match=r"xx, yy.*--field"):
        read_returns(path)
    check(read_returns(path, field="xx"), prices)


@pytest.mark.parametrize(
    "header", [",A,,,B\nDate,PX_LAST,,Date,PX_LAST", "A,,,B,\nDate,Close,,Date,Close", "Date,A,,Date,B"]
)
@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d"])
def test_tables_side_by_side_keep_their_own_dates(header, form, prices, save, check):
    b = prices.B.drop(prices.index[[5, 20]])
    left, right = body(prices.A, date_format=form).split(), [*body(b, date_format=form).split(), ",", ","]
    text = header + "\n" + "\n".join(map(",,".join, zip(left, right, strict=True)))
    check(read_returns(save(text)), prices.loc[b.index])


def test_only_the_first_of_several_tables_is_read_and_that_is_said(prices, save, check):
    for second in (prices * 2, prices[:5].set_axis(range(2001, 2006))):
        returns = read_returns(
            save(f"{prices.to_csv()}\nAnother weighting\n{second.to_csv(index_label='Date')}")
        )
        check(returns, prices)
        assert "line 65" in returns.warnings[0]


def test_a_calendar_of_monthly_returns_is_one_series(simple, save):
    values = simple.A.to_numpy()[:48]
    table = pd.DataFrame(values.reshape(4, 12), pd.Index(range(2019, 2023), name="Year"))
    table.columns = pd.date_range("2020", periods=12, freq="MS").strftime("%b")
    returns = read_returns(save(table.assign(YTD=0.1)[::-1].map("{:.3%}".format)))
    np.testing.assert_allclose(returns.frame["market"], np.log1p(values))
    assert returns.frame.index[1] == pd.Timestamp("2019-02-28")


@pytest.mark.parametrize(
    ("write", "names"),
    [
        (lambda p: p.to_csv(index=False), ["A", "B"]),
        (lambda p: p.to_csv(), ["A", "B"]),
        (lambda p: p.set_axis(range(3, 123, 2)).to_csv(), ["A", "B"]),
        (lambda p: p.set_axis(range(1, 61)).to_csv(sep=" ", index_label=False), ["A", "B"]),
        (lambda p: p.to_csv(index=False) + "\nMean,45.2\n", ["A", "B"]),
        (lambda p: p.set_axis([0, 1], axis=1).to_csv(index=False), ["0", "1"]),
        (lambda p: p.set_axis(["600519", "000001"], axis=1).to_csv(index=False), ["600519", "000001"]),
        (lambda p: body(p, index=False), ["market1", "market2"]),
        (lambda p: p.assign(holiday=[0, 1] * 30).to_csv(index=False), ["A", "B"]),
    ],
)
def test_tables_without_dates(write, names, prices, save, check):
    prices = prices.reset_index(drop=True)
    returns = read_returns(save(write(prices)))
    check(returns, prices, names)
    assert "no dates" in returns.notes[0]


def test_one_column_with_decimal_commas_is_not_two(prices, save, check):
    text = "B\n" + "\n".join(f"{x:.2f}".replace(".", ",") for x in prices.B)
    check(read_returns(save(text)), prices.B.reset_index(drop=True))


@pytest.mark.parametrize("line", [3, 30])
def test_a_word_among_undated_numbers_is_refused(line, simple, save):
    lines = simple.A.to_csv(index=False).split()
    lines[line] = "oops"
    with pytest.raises(InputError, match=f"line {line + 1}, A: 'oops'"):
        read_returns(save("\n".join(lines)))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2023-06-01,1,012.50,45.1", "line 32 has 4 cells where 3"),
        (",1012.50,45.1", "line 32: A has a value but no date"),
        ('2023-06-01,"1012.50,45.1', "line 32: a quotation mark"),
    ],
)
def test_a_broken_row_is_refused(row, message, prices, save):
    with pytest.raises(InputError, match=message):
        read_returns(save(f"{prices[:30].to_csv()}{row}\n{body(prices[30:])}"))


def test_a_download_cut_short_loses_its_last_line(prices, save, check):
    returns = read_returns(save(prices.to_csv() + "2023-03-27,10"))
    check(returns, prices)
    assert "line 62 is cut short" in returns.warnings[0]


def test_empty_and_twice_named_columns_are_warned_of(prices, save):
    data = read_data(save("Date,A,A,C\n" + body(prices.assign(C=np.nan))))
    assert [series.name for series in data.series] == ["A", "A (2)"]
    assert "two columns A" in data.warnings[0]
    assert "C (empty)" in data.warnings[1]


def test_amounts_beside_the_prices_are_left_out_by_name(prices, check):
    volume = bars(prices.A).Volume
    returns = read_returns(
        prices.assign(**{"A Volume": volume, "Shares Outstanding": volume, "Dividend": 0.0})
    )
    check(returns, prices)
    assert "left out A Volume, Shares Outstanding, Dividend" in returns.notes[1]
    assert "left out Benchmark" in read_returns(bars(prices.A).assign(Benchmark=prices.B)).notes[1]
    assert "like a volume" in read_returns(prices.assign(Forgalom=volume + 10**5)).warnings[0]


def test_dates_in_unknown_words_are_refused_and_not_taken_for_no_dates(prices, save):
    table = prices.rename(index=lambda day: f"{day.day}. kuuta {day.month} {day.year}").rename_axis("Pvm")
    with pytest.raises(InputError, match="is not a date"):
        read_returns(save(table[::-1]))


def test_the_column_of_dates_can_be_named(prices, save, check):
    settled = prices.index + pd.offsets.BDay(2)
    path = save(prices.assign(Settled=settled))
    check(read_returns(path), prices)
    check(read_returns(path, date_column="settled"), prices.set_axis(settled))
    check(read_returns(path, date_column="none"), prices.reset_index(drop=True))
