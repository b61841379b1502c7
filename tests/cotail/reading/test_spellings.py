"""The same prices with their dates, numbers and text written in other ways."""

import numpy as np
import pandas as pd
import pytest

from cotail.models.errors import InputError
from cotail.reading import read_data, read_returns

GERMAN = {1: "Januar", 2: "Februar", 3: "März"}
FRENCH = {1: "janv.", 2: "févr.", 3: "mars"}
THAI = {1: "ม.ค.", 2: "ก.พ.", 3: "มี.ค."}
DATES = {
    **{
        form: lambda day, form=form: day.strftime(form)
        for form in [
            "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d",
            "%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%A, %B %d, %Y", "%Y-%b-%d", "%Y年%m月%d日", "%Y. %m. %d.",
            "%Y-%m-%dT16:00:00.000Z", "%Y-%m-%d 00:00:00+09:00", "%Y-%m-%d 23:00:00-05:00",
            "%m/%d/%Y 4:00:00 PM", "%Y-%m-%d 00:00:00 UTC", "%a %b %d 16:00:00 EST %Y", "%Y%m%d 160000",
            "%Y%m%d160000", "%d/%m/%Y 16.00.00",
        ]
    },
    "German": lambda day: f"{day.day}. {GERMAN[day.month]} {day.year}",
    "French": lambda day: f"{day.day} {FRENCH[day.month]} {day.year}",
    "Thai": lambda day: f"{day.day} {THAI[day.month]} {day.year + 543}",
    "Taiwanese": lambda day: f"{day.year - 1911}/{day:%m/%d}",
    "serial": lambda day: (day - pd.Timestamp("1899-12-30")).days,
    "Unix": lambda day: int(day.timestamp()),
    "Unix ms": lambda day: int(day.timestamp()) * 1000,
    "Unix at midnight in Shanghai": lambda day: int(day.tz_localize("Asia/Shanghai").timestamp()),
}  # fmt: skip


def swap_marks(text):
    return text.translate(str.maketrans(".,", ",."))


NUMBERS = {
    "thousands commas": lambda x: f"{x:,.2f}",
    "decimal comma": lambda x: swap_marks(f"{x:.2f}"),
    "thousands points": lambda x: swap_marks(f"{x:,.2f}"),
    "narrow spaces": lambda x: swap_marks(f"{x:,.2f}").replace(".", "\u202f"),
    "Swiss": lambda x: "CHF " + f"{x:,.2f}".replace(",", "’"),
    "dollars": lambda x: f"${x:,.2f}",
    "reais": lambda x: "R$ " + swap_marks(f"{x:,.2f}"),
    "euros": lambda x: swap_marks(f"{x:,.2f}") + " €",
    "exponent": lambda x: f"{x:.8E}",
    "full width": lambda x: f"{x:.2f}".translate(str.maketrans("0123456789.", "０１２３４５６７８９．")),
    "kept as text": lambda x: f'="{x:.2f}"',
}


@pytest.mark.parametrize("form", DATES)
def test_dates(form, prices, save, check):
    check(read_returns(save(prices.rename(index=DATES[form]))), prices)


@pytest.mark.parametrize("form", ["%Y%m%d", "serial", "Unix ms", "%d/%m/%Y"])
def test_dates_are_known_without_a_header(form, prices, save, check):
    text = prices.rename(index=DATES[form])[::-1].to_csv(header=False)
    check(read_returns(save(text)), prices, ["market1", "market2"])


@pytest.mark.parametrize("form", ["%Y-%m", "%Y%m", "%m/%Y", "%b %Y", "%b-%y", "%YM%m", "%Y.%m", "%Y年%m月"])
def test_months_are_dated_by_their_last_day(form, prices, save, check):
    prices.index = pd.date_range("1998-01-31", periods=60, freq="ME", name="Date")
    check(read_returns(save(prices.rename(index=lambda day: day.strftime(form)))), prices)


def test_quarters_and_years(prices, save, check):
    for code in "QY":
        periods = pd.period_range("1960", periods=60, freq=code, name="Date")
        check(read_returns(save(prices.set_axis(periods))), prices.set_axis(periods.end_time.normalize()))


def test_first_days_of_months_tell_the_order_by_their_even_steps(prices, save, check):
    prices.index = pd.date_range("2015-01-01", periods=60, freq="MS", name="Date")
    for form in ("%d/%m/%Y", "%m/%d/%Y"):
        check(read_returns(save(prices.to_csv(date_format=form))), prices)


def test_day_or_month_first_is_asked_when_the_dates_do_not_tell(prices, save, check):
    path = save(prices[:8].to_csv(date_format="%d/%m/%Y"))
    with pytest.raises(InputError, match=r"2023-01-02 or 2023-02-01.*--date-order dmy.*date_order="):
        read_returns(path)
    check(read_returns(path, date_order="dmy"), prices[:8])


def test_dates_without_separators_follow_the_given_order(prices, save, check):
    for form, order in [("%d%m%Y", "dmy"), ("%y%m%d", "ymd")]:
        path = save(prices.to_csv(date_format=form))
        with pytest.raises(InputError, match="--date-order"):
            read_returns(path)
        check(read_returns(path, date_order=order), prices)


@pytest.mark.parametrize("line", [2, 20, 61])
@pytest.mark.parametrize("typo", ["2023-02-30", "2023-1x-05", "20233-01-05"])
def test_a_bad_date_is_refused_by_line(line, typo, prices, save):
    lines = prices.to_csv().splitlines()
    lines[line - 1] = typo + lines[line - 1][10:]
    with pytest.raises(InputError, match=f"line {line}: '{typo}'"):
        read_returns(save("\n".join(lines)))


def test_dates_that_a_spreadsheet_half_swapped_are_refused(prices, save):
    mangled = prices.rename(index=lambda day: day.strftime("%Y-%d-%m" if day.day <= 12 else "%d/%m/%Y"))
    with pytest.raises(InputError, match="swapped day and month"):
        read_returns(save(mangled))


def test_intraday_times_are_kept_and_zones_meet_in_utc(prices, save, check):
    prices.index = pd.date_range("2023-03-11 20:00", periods=60, freq="h", name="Date")
    utc = prices.tz_localize("UTC")
    files = [save(utc.A.tz_convert("America/New_York"), "a.csv"), utc.B.tz_convert("Asia/Tokyo")]
    check(read_returns(files), prices)


@pytest.mark.parametrize("clock", ["%H:%M", "%H%M%S"])
def test_a_column_of_times_joins_the_dates(clock, prices, save, check):
    prices.index = pd.date_range("2023-03-01 09:00", periods=60, freq="30min", name="Date")
    table = prices.assign(Time=prices.index.strftime(clock))[["Time", "A", "B"]]
    check(read_returns(save(table.to_csv(date_format="%Y-%m-%d"))), prices)


@pytest.mark.parametrize("style", NUMBERS)
@pytest.mark.parametrize("separator", [",", ";"])
def test_numbers(style, separator, prices, save):
    data = read_data(save(prices.map(NUMBERS[style]).to_csv(sep=separator)))
    np.testing.assert_array_equal(np.column_stack([series.values for series in data.series]), prices)


@pytest.mark.parametrize("style", ["{:.3%}", "({:.5f})", "−{:.5f}", "{:.5f}-"])
def test_signs_on_returns(style, simple, save):
    written = simple.map(lambda x: style.format(x) if "%" in style else style.format(-x) if x < 0 else x)
    np.testing.assert_allclose(read_returns(save(written)).values, np.log1p(simple))


@pytest.mark.parametrize("mark", [".", ","])
def test_a_mark_with_three_digits_is_settled_by_the_step_past_a_thousand(mark, prices, save):
    whole = prices.A.round()
    data = read_data(save(whole.map(lambda x: f"{x:,.0f}".replace(",", mark)).to_csv(sep="\t")))
    np.testing.assert_array_equal(data.series[0].values, whole)


@pytest.mark.parametrize("mark", [".", ","])
def test_three_decimals_between_semicolons_are_decimals(mark, prices, save):
    path = save(prices.B.to_csv(sep=";", decimal=mark, float_format="%.3f"))
    np.testing.assert_array_equal(read_data(path).series[0].values, prices.B)


def test_an_ambiguous_comma_is_asked(prices, save):
    path = save(prices.B.map(lambda x: swap_marks(f"{x:.3f}")).to_csv(sep="\t"))
    with pytest.raises(InputError, match="--decimal point or --decimal comma"):
        read_returns(path)
    np.testing.assert_array_equal(read_data(path, decimal="comma").series[0].values, prices.B)


@pytest.mark.parametrize(
    ("cell", "message"),
    [("45,5", "decimal point"), ("about 45", "--missing"), ("inf", "infinite"), ("45%", "percent sign")],
)
def test_an_odd_cell_is_refused_by_place(cell, message, prices, save, check):
    table = prices.astype(object)
    table.iloc[9, 1] = cell
    path = save(table)
    with pytest.raises(InputError, match=rf"market.csv, line \d+, B: .*{message}"):
        read_returns(path)
    check(read_returns(path, missing=[cell]), prices.drop(prices.index[9]))
    check(read_returns(path, columns="A"), prices.A)


@pytest.mark.parametrize(
    "mark", ["", "null", ".", "N/A", "#N/A N/A", "#DIV/0!", "--", "ND", "C", -99.99, -999, 0]
)
def test_missing_values_are_left_out_and_counted(mark, prices, save, check):
    table = prices.astype(object)
    table.iloc[[0, 9], 1] = mark
    returns = read_returns(save(table))
    check(returns, prices.drop(prices.index[[0, 9]]))
    assert "Left out 2 of 60 rows" in returns.notes[-1]


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("utf-8-sig", "Date,Nestlé,ปตท"),
        ("utf-16", "Date,Nestlé,茅台"),
        ("utf-16-le", "Date,Nestlé,B"),
        ("utf-32", "Date,Nestlé,B"),
        ("cp1252", "Date,Nestlé,Münchener Rück"),
        ("gbk", "日期,贵州茅台,平安银行"),
        ("cp932", "日付,トヨタ,ソニー"),
        ("cp949", "날짜,삼성전자,현대차"),
        ("cp1251", "Дата,Газпром,Сбербанк"),
        ("cp874", "วันที่,ปตท,การบินไทย"),
    ],
)
def test_encodings(encoding, header, prices, save, check):
    text = header + "\r\n" + prices.to_csv(header=False, lineterminator="\r\n")
    check(read_returns(save(text.encode(encoding))), prices, header.split(",")[1:])


def test_a_guessed_encoding_is_noted_and_can_be_overruled(prices, save):
    path = save(prices.rename(columns={"A": "Żabka"}).to_csv().encode("cp1250"))
    assert "--encoding" in read_returns(path).notes[0]
    assert read_returns(path, encoding="cp1250").assets[0] == "Żabka"
