"""Exports that are easily misread: renamed securities, failed downloads, cover sheets, other programs' files."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest

from cotail.models.errors import InputError
from cotail.reading import read_data, read_returns


def said(texts, *parts):
    return any(all(part in text for part in parts) for text in texts)


def long(prices, **columns):
    table = prices.rename_axis(columns="Ticker").stack().rename("Close").reset_index()
    return table.assign(**{name: table["Ticker"].map(by_asset) for name, by_asset in columns.items()})


def bars(close, seed=1):
    """Each open lies anywhere near its own close, and not at the close before."""
    rng = np.random.default_rng(seed)
    opening = close * np.exp(rng.normal(0, 0.003, len(close)))
    high, low = np.maximum(opening, close) * 1.004, np.minimum(opening, close) * 0.996
    volume = rng.integers(10_000, 90_000, len(close))
    return pd.DataFrame({"Open": opening, "High": high, "Low": low, "Close": close, "Volume": volume}).round(
        2
    )


def workbook(hidden=(), **sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name)
            writer.sheets[name].sheet_state = "hidden" if name in hidden else "visible"
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("label", "codes"), [("PERMNO", [11, 27]), ("ISIN", ["US01", "US02"]), ("security_id", [5, 6])]
)
@pytest.mark.parametrize("assets", [["A", "B"], ["B"]])
def test_a_security_stays_one_series_when_its_ticker_changes(label, codes, assets, prices, save, check):
    table = long(prices[assets], **{label: dict(zip("AB", codes, strict=True))})
    table.loc[(table["Ticker"] == "B") & (table["Date"] < "2023-02-01"), "Ticker"] = "OLD"
    returns = read_returns(save(table[::-1].sort_values(label).to_csv(index=False)))
    check(returns, prices[assets])
    assert said(returns.notes, "OLD up to 2023-01-31 is B")


def test_a_ticker_that_passes_to_another_security_is_two_series_but_a_new_isin_is_not(prices, check):
    table = long(prices, code={"A": "1", "B": "2"})
    table.loc[(table["Ticker"] == "B") & (table["Date"] >= "2023-02-01"), "code"] = "3"
    data = read_data(table.rename(columns={"code": "PERMNO"}))
    assert data.to_frame()["values"].to_dict() == {"A": 60, "B (2)": 22, "B": 38}
    check(read_returns(table.rename(columns={"code": "ISIN"})), prices)


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize(
    "failed",
    [
        ["X,", "Date,PX_LAST", "#N/A Invalid Security,"],
        [",X", "Date,PX_LAST", "The record could not be found,"],
        ["X,", "#N/A Invalid Security,", ","],
        ["X,", "Date,PX_LAST", *(f"2023-01-{day:02},#N/A N/A" for day in range(1, 31))],
    ],
)
@pytest.mark.parametrize(("assets", "word"), [(["A", "B"], "Date"), (["B"], "Timestamp")])
def test_a_block_without_data_is_named_and_spoils_no_other(place, failed, assets, word, prices, save, check):
    heading = failed[0].replace("X", "{}")
    blocks = [[heading.format(a), "Date,PX_LAST", *prices[a].to_csv(header=False).split()] for a in assets]
    blocks.insert(place, failed + [","] * (62 - len(failed)))
    returns = read_returns(save("\n".join(map(",,".join, zip(*blocks, strict=True))).replace("Date", word)))
    check(returns, prices[assets])
    assert said(returns.warnings, "left out X, for having no values")


@pytest.mark.parametrize(
    ("preamble", "file", "name"),
    [
        ("Symbol: ALDR\nInterval: Daily\n", "download", "ALDR"),
        ("# ticker = ALDR; interval = 1d", "download", "ALDR"),
        ("Name: Alder Inc\nRIC: ALDR.O\nFrom,2023-01-02\nTo,2023-03-24\n", "download", "ALDR.O"),
        ("Fund name:,Alder Growth\nCurrency:,EUR\n", "download", "Alder Growth"),
        ("symbol=ALDR interval=1d", "download", "ALDR"),
        ("Historical prices for ALDR", "download", "ALDR"),
        ("Company name: Alder Inc", "ALDR", "ALDR"),
        ("Symbol: NASDAQ:ALDR", "aldr", "aldr"),
        ("Source: a bank\nCurrency: EUR", "download", "download"),
    ],
)
def test_a_preamble_names_the_one_asset(preamble, file, name, prices, save, check):
    check(read_returns(save(f"{preamble}\n{bars(prices.A).to_csv()}", f"{file}.csv")), prices.A, [name])


@pytest.mark.parametrize("merged", [True, False])
@pytest.mark.parametrize("fields", [[], [["Close", "Volume"]]])
def test_stacked_headers_are_joined_into_names(merged, fields, prices, save, check):
    levels = [["Europe", "Asia"], ["Large", "Mid", "Small"], ["Growth", "Blend"]]
    names = [" ".join(parts) for parts in pd.MultiIndex.from_product(levels)]
    table = pd.DataFrame({name: prices.A + 10 * k for k, name in enumerate(names)})
    stacked = table.iloc[:, np.repeat(range(12), 1 + len(fields))].set_axis(
        pd.MultiIndex.from_product(levels + fields), axis=1
    )
    check(read_returns(save(workbook(Data=stacked) if merged else stacked)), table)


def xml_workbook(prices, prefix=""):
    def cell(kind, value, more=""):
        return f'<Cell{more}><Data ss:Type="{kind}">{value}</Data></Cell>'

    note = "<Comment><Data>checked</Data></Comment></Cell>"
    rows = [
        cell("String", "Stocks & shares", ' ss:MergeAcross="3"'),
        cell("String", "Date", ' ss:MergeAcross="1"') + cell("String", "A") + cell("String", "<![CDATA[B]]>"),
        *(
            cell("DateTime", f"{day:%Y-%m-%d}T00:00:00.000")
            + cell("Number", a, ' ss:Index="3"')
            + cell("Number", b).replace("</Cell>", note)
            for day, a, b in prices.itertuples()
        ),
    ]
    table = "<Table>" + "".join(f"<Row>{row}</Row>" for row in rows) + "</Table>"
    options = "<WorksheetOptions><Visible>SheetHidden</Visible></WorksheetOptions>"
    text = (
        '<Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet"><Styles><Style ss:ID="a"/></Styles>'
        f'<Worksheet ss:Name="Old">{table}{options}</Worksheet><Worksheet ss:Name="New">{table}</Worksheet></Workbook>'
    )
    for tag in ("Workbook", "Worksheet ", "Worksheet>", "Table", "Row", "Cell", "Data"):
        text = text.replace(f"<{tag}", f"<{prefix}{tag}").replace(f"</{tag}", f"</{prefix}{tag}")
    return '<?xml version="1.0"?>\n' + text


@pytest.mark.parametrize(("prefix", "encoding"), [("", "utf-8"), ("ss:", "utf-8-sig"), ("", "utf-16")])
def test_xml_spreadsheets(prefix, encoding, prices, save, check):
    returns = read_returns(save(xml_workbook(prices, prefix).encode(encoding), "fund.xls"))
    check(returns, prices)
    assert said(returns.notes, "hidden sheet", "Old")
    with pytest.raises(InputError, match="cut short"):
        read_returns(save(xml_workbook(prices, prefix)[:-500].encode(encoding)))


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_files(version, prices, save, check):
    buffer = io.BytesIO()
    prices.astype("float32").to_stata(buffer, convert_dates={"Date": "td"}, version=version)
    check(read_returns(save(buffer.getvalue())), prices)
    with pytest.raises(InputError, match="damaged"):
        read_returns(save(buffer.getvalue()[:300]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!", "a SAS file"),
        (b"RDX3\nX\n\0\0\0\3", "an R file"),
        (pickle.dumps([1.5]), "a Python pickle file"),
        (b"\xd8\xd8\0\0\0\0\1\0" * 200, "not a table"),
    ],
    ids=range(4),
)
def test_other_programs_files_are_not_taken_for_text(content, message, save):
    with pytest.raises(InputError, match=message):
        read_returns(save(content))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Индекс МосБиржи", "Индекс РТС"]),
        ("cp1251", ["ГАЗПРОМ ао", "Золото"]),
        ("koi8_r", ["Сбербанк", "Аэрофлот"]),
        ("cp866", ["Сбербанк", "Аэрофлот"]),
        ("gbk", ["上证指数", "贵州茅台"]),
        ("cp932", ["日経平均", "ソニー"]),
        ("cp949", ["삼성전자", "코스피"]),
        ("cp950", ["加權指數", "中華電"]),
        ("cp874", ["ทองคำ", "ธนาคารกรุงเทพ"]),
    ],
)
def test_the_code_page_is_told_from_the_names_alone(encoding, names, prices, save, check):
    table = prices.set_axis(names, axis=1)
    check(read_returns(save(table.to_csv().encode(encoding))), table)


@pytest.mark.parametrize("funds", [3, 40])
@pytest.mark.parametrize("form", ["%d/%m/%Y", "%Y-%m-%d"])
@pytest.mark.parametrize("label", ["Fund", "Share name"])
def test_a_cover_sheet_is_passed_over(funds, form, label, prices, save, check):
    days = [f"{pd.Timestamp(2000 + 7 * k % 20, 1 + k % 12, 1 + k % 11):{form}}" for k in range(funds)]
    cover = pd.DataFrame({label: [f"Fund {k}x" for k in range(funds)], "Inception": days, "Fee": 0.003})
    returns = read_returns(save(workbook(Cover=cover.set_index(label), Data=prices)))
    check(returns, prices)
    assert said(returns.notes, "Passed over", "Cover")


def test_a_short_sheet_that_cannot_be_read_is_passed_over_but_a_long_one_is_not(prices, save, check):
    facts = pd.DataFrame({"When": ["02/03/2015", "06/01/2011"], "Fee": 0.003}, ["Launch", "Merger"])
    check(read_returns(save(workbook(Facts=facts, Data=prices))), prices)
    broken = prices.B.rename(lambda day: f"{day:%Y-%m-%d}".replace("02-15", "02-30"))
    with pytest.raises(InputError, match="not a real date"):
        read_returns(save(workbook(A=prices.A, B=broken)))


def test_hidden_sheets_are_named_and_can_be_chosen(prices, save, check):
    path = save(workbook(["Archive"], Prices=prices.A, Archive=prices.B))
    assert said(read_returns(path).notes, "hidden sheet", "Archive")
    check(read_returns(path, sheet="Archive"), prices.B)
    with pytest.raises(InputError, match=r"hidden sheet.*Archive.*--sheet"):
        read_returns(
            save(workbook(["Archive"], Notes=pd.DataFrame({"Note": ["see below"]}, ["a"]), Archive=prices))
        )


@pytest.mark.parametrize(
    ("label", "dates"),
    [
        ("SYMBOL", {"TIMESTAMP": "14-MAR-2024"}),
        ("Papier", {"Stand": "01/02/2024"}),
        ("Ticker", {"Last trade": [f"2024-03-14 15:{k:02}" for k in range(60)]}),
        ("Company", {}),
    ],
)
def test_one_days_quotes_are_no_history(label, dates, prices, save):
    table = bars(prices.A).assign(**{label: [f"Q{k}X" for k in range(60)]}, **dates)
    with pytest.raises(InputError, match=f"a row for each asset in '{label}'"):
        read_returns(save(table.to_csv(index=False)))


def test_a_history_may_name_another_contract_on_every_row(prices, check):
    check(read_returns(prices.assign(Symbol=[f"CL{k}X" for k in range(60)])), prices)


@pytest.mark.parametrize("form", ["%Y.%m.%d,%H:%M", "%Y%m%d,%H%M%S", "%m/%d/%Y,%H%M", "%H:%M:%S,%Y-%m-%d"])
def test_headerless_bars_with_a_time_column_are_one_asset(form, prices, save, check):
    times = [day + pd.Timedelta(minutes=570 + 30 * k) for day in prices.index[8:13] for k in range(12)]
    close = prices.A.set_axis(pd.DatetimeIndex(times))
    lines = [f"{at:{form}},{','.join(map(str, row))}" for at, *row in bars(close).itertuples()]
    returns = read_returns(save("\n".join(lines), "A.csv"))
    check(returns, close)
    assert said(returns.warnings, "Column 6 was taken as the close")


@pytest.mark.parametrize("units", [(1, 10**3), (10**3, 10**6), (10**9, 1)])
@pytest.mark.parametrize("header", [True, False])
def test_unix_times_may_change_their_unit(units, header, prices, save, check):
    counts = prices.index.as_unit("s").astype("int64") * np.repeat(units, 30)
    returns = read_returns(save(prices.set_axis(counts.rename("timestamp")).to_csv(header=header)))
    check(returns, prices, None if header else ["market1", "market2"])
    assert "unit that changes" in returns.notes[0]


def test_milliseconds_around_1970_keep_one_unit(prices, save, check):
    prices.index = pd.bdate_range("1969-12-22", periods=60)
    check(
        read_returns(save(prices.set_axis(prices.index.as_unit("ms").astype("int64").rename("date")))), prices
    )


def halved(prices):
    return prices.A.mask(prices.index >= "2023-02-15", prices.A / 2).round(2)


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        (lambda t: {"Adj Close": t.Close}, "the series is adjusted"),
        (lambda t: {"Stock Splits": 0.0}, "the file lists none"),
        (lambda t: {"High": t.High.mask(t.index == "2023-02-15", t.Close.shift())}, "within the day"),
        (lambda t: {}, "likely an unadjusted 2-for-1 split"),
        (lambda t: {"Stock Splits": 2.0 * (t.index == "2023-02-15")}, "likely an unadjusted"),
        (
            lambda t: {"Adj Close": t.Close, "splitFactor": 1.0 + (t.index == "2023-02-15")},
            "has not adjusted",
        ),
    ],
)
def test_a_crash_is_not_called_a_split_where_the_file_says_otherwise(more, reason, prices):
    table = bars(halved(prices))
    (warning,) = read_returns(table.assign(**more(table))).warnings
    assert said([warning], "2023-02-15", reason)
    assert ("likely" in warning) == ("unadjusted" in reason or "not adjusted" in reason)


CURRENCIES = {
    "column": lambda p: long(p, Currency={"A": "USD", "B": "EUR"}),
    "short column": lambda p: long(p, ccy={"A": "usd", "B": "eur"}),
    "header row": lambda p: "Date,A,B\nCurrency,USD,EUR\n" + p.to_csv(header=False),
    "a column each": lambda p: p.assign(**{"A Currency": "USD", "B Currency": "EUR"}),
    "Datastream": lambda p: "Code,A,B\nCURRENCY,U$,E\n" + p.to_csv(header=False),
    "signs": lambda p: p.assign(A=p.A.map("${}".format), B=p.B.map("{} €".format)),
    "preambles": lambda p: [f"Symbol: {a}\nCurrency: {c}\n{bars(p[a]).to_csv()}" for a, c in ("A$", "B€")],
}


@pytest.mark.parametrize("form", CURRENCIES)
def test_mixed_currencies_are_warned_of_until_they_are_settled(form, prices, save, check):
    content = CURRENCIES[form](prices)
    files = [
        save(c, f"part_{k}.csv") for k, c in enumerate(content if isinstance(content, list) else [content])
    ]
    returns = read_returns(files)
    check(returns, prices)
    assert said(returns.warnings, "A in USD; B in EUR", "--base-currency USD --currencies B=EUR", "--rates")
    assert not read_returns(files, columns="B").warnings
    assert not read_returns(files, base_currency="USD", currencies="B=EUR").warnings
    assert said(read_returns(files, base_currency="EUR").warnings, "--currencies A=USD")


def test_pence_matter_only_to_a_valuation_and_a_change_of_currency_always(prices):
    table = long(prices, Currency={"A": "GBp", "B": "GBP"})
    assert not read_returns(table).warnings
    assert said(read_returns(table, base_currency="GBP").warnings, "--currencies A=GBp")
    table.loc[100:, "Currency"] = "GBP"
    assert said(read_returns(table).warnings, "A has rows in different currencies")


def test_a_table_of_exchange_rates_is_not_in_mixed_currencies(prices):
    table = long(prices.set_axis(["USD", "JPY"], axis=1)).rename(columns={"Ticker": "Currency"})
    assert not read_returns(table).warnings
