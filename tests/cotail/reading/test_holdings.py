"""Each kind of trouble in a holdings file. In the texts, a bar ends a row."""

# ruff: noqa: E501
import io

import pandas as pd
import pytest

from cotail import read_holdings, read_returns, read_weights
from cotail.models.errors import InputError

AB = {"A": 6000, "B": 4000}


def read(text, **options):
    return read_holdings(io.StringIO(text.replace("|", "\n")), **options)


def sizes(book, returns=None):
    valued = book.holdings(returns)
    frame = valued.to_frame()
    return dict(
        zip(frame["name"], frame["exposure_weight" if valued.value is None else "exposure"], strict=True)
    )


# fmt: off
READ = {
    # Sides
    "Symbol,L/S,Value|A,L,6000|B,S,4000": {"A": 6000, "B": -4000},
    "Symbol,Buy/Sell,Quantity,Price|A,Buy,60,100|B,Sell,-40,100": {"A": 6000, "B": -4000},
    "Symbol,Position,Weight|A,Long,130%|B,Short,30%": {"A": 1.3, "B": -0.3},
    "Symbol,Side,Weight|A,long,130|B,short,30": {"A": 1.3, "B": -0.3},
    "Symbol,Book side,Value|A,Long,6000|B,Short,4000": {"A": 6000, "B": -4000},
    "Symbol,Quantity,Value|A,60,6000|B,-40,4000": {"A": 6000, "B": -4000},
    "Symbol,Value|Long positions|A,6000|Short positions|B,4000": {"A": 6000, "B": -4000},
    "Symbol,Long value,Short value|A,6000,|B,,4000": {"A": 6000, "B": -4000},
    "Symbol,Side,Value|A,Long,6000|B,Short,4000|Total,,2000": {"A": 6000, "B": -4000},
    "Symbol,Term,Value|A,Long,6000|B,Short,4000": AB,
    "Symbol,Analyst rating,Value|A,Buy,6000|B,Sell,4000": AB,
    "Symbol,Quantity,Price|A,9999,1|B,-999,2": {"A": 9999, "B": -1998},
    "Symbol,Side,Value|A,1,6000|B,-1,4000": {"A": 6000, "B": -4000},
    "Symbol,Side,Value|A,+,6000|B,-,4000": {"A": 6000, "B": -4000},
    "Symbol,Is short,Value|A,FALSE,6000|B,TRUE,4000": {"A": 6000, "B": -4000},
    "Symbol,Position type,Value|A,L,6000|B,S,4000": {"A": 6000, "B": -4000},
    "Symbol,Type,Value|A,Buy,6000|B,Sell,4000|Net,,2000": {"A": 6000, "B": -4000},
    # Lots
    "Symbol,Acquired,Quantity,Value|A,,60,6000|A,2020-01-02,30,3000|A,2021-01-04,30,3000|B,,4,4000|B,2020-01-02,4,4000": AB,
    "Symbol,Acquired,Quantity,Value|A,2019-01-02,30,3000|A,2020-01-02,15,1500|A,2021-01-04,15,1500|B,2020-01-02,4,4000": AB,
    "Symbol,Acquired,Quantity,Value|A,,60,6000|,2020-01-02,20,2000|,2021-01-04,40,4000|B,2020-01-02,4,4000": AB,
    "Symbol,Quantity,Value|A,20,2000|A,40,4000|A Total,60,6000|B,4,4000|B Total,4,4000|Grand Total,64,10000": AB,
    "Account,Symbol,Quantity,Value|1,A,30,3000|2,A,11,1100|3,A,19,1900|3,B,4,4000": AB,
    "Date,Symbol,Quantity,Value|2020-01-02,A,20,2000|2020-01-02,B,1,1000|2021-01-04,A,40,4000|2021-01-04,B,3,3000": AB,
    "Symbol,Quantity,Value|A,60,6000|,20,2000|,40,4000|B,4,4000|,64,10000": AB,
    "Symbol,Lot,Quantity,Value|A,1,20,2000|A,2,40,4000|A,All,60,6000|B,1,4,4000": AB,
    # Snapshots
    "As of,Symbol,Value|30/06/2025,A,6000|30/06/2025,B,4000|30/05/2025,A,1|30/05/2025,C,2": AB,
    "ReportDate,Symbol,Value|20250530,A,1|20250630,A,6000|20250630,B,4000": AB,
    "As of 2025-05-30|Symbol,Value|A,10|B,20||As of 2025-06-30|Symbol,Value|A,6000|B,4000": AB,
    "As of,Symbol,Value|2025-05-30,A,10|2025-05-30,B,20|2025-05-30,Total,30|2025-06-30,A,6000|2025-06-30,B,4000|2025-06-30,Total,10000": AB,
    "Date,Symbol,Value|2020-01-02,A,6000|2021-01-04,B,4000": AB,
    # Totals
    "Symbol,Value|A,6000|B,4000|,10000": AB,
    "Symbol,Value|Total,10000|A,6000|B,4000": AB,
    "Symbol,Value|A,6000|B,4000|Sum,10000": AB,
    "Symbol,Value|A,6000|B,4000|Portfolio,10000": AB,
    "Symbol,Value|A,6000|B,4000|SUM,3000": AB | {"SUM": 3000},
    "Symbol,Value|A,6000|SUM,6000|B,4000": AB | {"SUM": 6000},
    "Symbol,Value|A,6000|B,4000|C,10000": AB | {"C": 10000},
    "Symbol,Quantity,Price|A,60,100|B,40,100|Total,100,": AB,
    "Symbol,Quantity,Value|A,60,6000|B,40,4000|Razem,,10000": AB,
    "Symbol,Weight|Gold,0.5|A,0.25|B,0.25": {"Gold": 0.5, "A": 0.25, "B": 0.25},
    "Name,Value|Exxon,6000|Total,2500|Shell,4000": {"Exxon": 6000, "Total": 2500, "Shell": 4000},
    "Name,Value|Total Stock Market,6000|Total Bond,4000|Total,10000": {"Total Stock Market": 6000, "Total Bond": 4000},
    "Name,Weight|Total Stock Market,0.5|Total Bond Market,0.5": {"Total Stock Market": 0.5, "Total Bond Market": 0.5},
    "Name,Weight|Acme Total Return,0.5|Gold,0.25|Oil,0.25": {"Acme Total Return": 0.5, "Gold": 0.25, "Oil": 0.25},
    "Symbol,Value|Technology,6000|A,2500|C,3500|Energy,4000|B,4000": {"A": 2500, "C": 3500, "B": 4000},
    "Symbol,Value|A,6000|Total tech,6000|B,4000|Total oil,4000|Cash,500|Total,10500": AB | {"cash": 500},
    "Symbol,Sector,Value|A,Oil,1000|B,Tech,4000|A,Oil,5000|Total Oil,,6000|Total Tech,,4000": AB,
    "Symbol,Quantity,Value|A,60,6000|B,40,4000|Total securities,,10000|Total cash,,500|Total,,10500": AB | {"cash": 500},
    "Symbol,Quantity,Value|A,60,6000|B,40,4000|Cash,,10000": AB | {"cash": 10000},
    "Symbol,Quantity,Value|A,60,6000|Private loan,,6000": {"A": 6000, "Private loan": 6000},
    "Symbol,Value|A,6000|NAV,6000|ALL,12000|B,4000": AB | {"NAV": 6000, "ALL": 12000},
    "Symbol,Value|SUM,10000|A,6000|B,4000|Total,20000": AB | {"SUM": 10000},
    "Symbol,Quantity,Price,Value|A,60,100,6000|B,20,200,4000|Total,80,300,10000": AB,
    "Account,Symbol,Value|1,Technology,|1,A,6000|1,Energy,|1,B,4000": AB,
    "Symbol,Cost,Value|A,5000,6000|B,4000,4000|Total cost,9000,|Total gain/loss,,1000|Buying power,,300": AB,
    "Symbol,Quantity,Value|A,60,6000|B,-4,-4000|Net exposure,,2000|Gross exposure,,10000": {"A": 6000, "B": -4000},
    "Name,Value|Fixed Income,10000|Growth,6000|Small Caps,4000": {"Fixed Income": 1e4, "Growth": 6000, "Small Caps": 4000},
    # Tables
    "Stocks|Symbol,Quantity,Value|A,60,6000||Funds|Ticker,Name,Units,Market value|B,Beta,4,4000": AB,
    "Symbol,Value|A,6000|Symbol,Value|B,4000": AB,
    "Symbol,Value|A,6000|B,4000||Watchlist|Symbol,Value|C,1000": AB,
    "Asset class,Value|Equity,10000||Symbol,Quantity,Value|A,60,6000|B,4,4000": AB,
    "Symbol,Quantity,Value|A,60,6000|B,4,4000||Cash|Currency,Balance|USD,500": AB | {"cash": 500},
    "Symbol,Quantity,Price,Value|A,60,100,6000|B,40,100,4000||Cash balance,500": AB | {"cash": 500},
    # Cash
    "Symbol,Value|A,6000|B,4000|Margin loan,2000": AB | {"cash": -2000},
    "Symbol,Value|A,6000|B,4000|Margin balance,(2000)": AB | {"cash": -2000},
    "Symbol,Name,Quantity,Price|A,Alfa,60,100|VQFXX,Federal Fund,500,1": {"A": 6000, "cash": 500},
    "Symbol,Value,Type|A,6000,Cash|B,4000,Cash": AB,
    "Symbol,Value,Class|A,6000,Equity|BIL,4000,Cash": {"A": 6000, "BIL": 4000},
    "Name,Value|US Cash Cows ETF,6000|FirstCash,4000": {"US Cash Cows ETF": 6000, "FirstCash": 4000},
    "Symbol,Name,Quantity,Price|CASH,Pathfinder Bank,50,80|USD,Ultra Chips,10,60": {"Pathfinder Bank": 4000, "USD": 600},
    "asset,weight|USD,0.5|JPY,0.5": {"USD": 0.5, "JPY": 0.5},
    # Currencies
    "Symbol,Currency,Value,FX rate|A,USD,6000,1|B,JPY,600000,150": AB,
    "Symbol,Currency,Value,FX rate|A,USD,6000,1|B,GBP,3200,0.8": AB,
    "Symbol,Currency,Value,FX rate|A,USD,6000,|B,GBP,3200,1.25": AB,
    "Symbol,Currency,Value,Rate|A,USD,6000,1|B,GBP,3200,1.25": AB,
    "Symbol,Currency,Value,FX rate|A,USD,10,1|B,EUR,100,1.15|C,JPY,1500,150": {"A": 10, "B": 115, "C": 10},
    "Symbol,Currency,Value,FX,Weight|A,EUR,6000,1,60|B,CHF,4200,1.05,40": AB,
    "Symbol,Currency,Quantity,Price,Value,FX|A,EUR,60,100,6000,1|B,CHF,42,100,4000,1.05": AB,
    "Symbol,Currency,Quantity,Price,Value|A,USD,60,100,6000|B,GBP,32,100,4000": AB,
    "Symbol,Currency,Quantity,Price,FX|A,USD,60,100,1|B,GBX,3200,100,1.25": AB,
    "Symbol,Currency,Value (local),Value (base)|A,USD,6000,6000|B,GBP,3200,4000": AB,
    "Symbol,Currency,Value,Value USD|A,USD,6000,6000|B,GBP,3200,4000": AB,
    "Symbol,Currency,Quantity,Price|A,GBP,60,100|B,GBp,1000,400": AB,
    "Symbol,Currency,Quantity,Price,Value|A,GBP,60,100,6000|B,GBX,1000,400,4000": AB,
    "Symbol,Quantity,Price|A,1000,600p|B,40,£100": AB,
    "Symbol,Currency,Value,Rate to USD|A,EUR,5000,1.2|B,CHF,3200,1.25": AB,
    "Symbol,Currency,Value,USD rate|A,USD,6000,1|B,GBP,3200,1.25": AB,
    # Units
    "Symbol,Value ($000)|A,6|B,4": AB,
    "Symbol,Value (USD m)|A,0.6|B,0.4": {"A": 600000, "B": 400000},
    "Amounts in thousands|Symbol,Value|A,6|B,4": AB,
    "Symbol,Quantity,Price,Value|A,60,100,6|B,40,100,4": AB,
    "Symbol;Value|A;6.000|B;4.000": AB,
    "A;60,125|B;39,875": {"A": 0.60125, "B": 0.39875},
    "Symbol,Value|A,6k|B,$4 000": AB,
    'Symbol,Quantity,Price|A,"1,500",4|B,2,2000': AB,
    "Name,Face value,Price|Acme 2030,6250,96|Bund 2034,4000,100": {"Acme 2030": 6000, "Bund 2034": 4000},
    "Name;Nominale;Kurs|Acme 2030;6250;96,00 %|B;40;100,00": {"Acme 2030": 6000, "B": 4000},
    "Symbol,Class,Quantity,Price|TLT,Fixed Income,1000,90": {"TLT": 90000},
    "Symbol,Quantity,Value|A,60,6000|B,4,4000|C,0,0|D,0,": AB,
    "Symbol,Value|A,6000|B,4000|C,0": AB,
    "Symbol,Status,Value|A,Open,6000|B,Open,4000|C,Closed,500": AB,
    "Symbol,Value,Date sold|A,6000,|B,4000,|C,500,2025-01-02": AB,
    "Symbol,Weight,Shares|A,60,10|B,40,5|C,0,0": {"A": 0.6, "B": 0.4},
    # Futures
    "Symbol,Quantity,Multiplier,Price,Value|A,60,1,100,6000|ES,-2,50,5000,0": {"A": 6000, "ES": -500000},
    "Symbol,Type,Quantity,Price,Value|A,Stock,60,100,6000|ES,Future,-2,5000,500000": {"A": 6000, "ES": -500000},
    "Symbol,Name,Value|A,Covered Call ETF 2030,6000|B,Managed Futures Fund,4000": AB,
    # Columns
    "VAL,LOW,W|0.5,0.3,0.2": {"VAL": 0.5, "LOW": 0.3, "W": 0.2},
    "code,quantity,price|7203,60,100": {"7203": 6000},
    "Symbol,Exposure|A,0.6|B,0.4": {"A": 0.6, "B": 0.4},
    "Symbol,Portfolio|A,0.6|B,0.4": {"A": 0.6, "B": 0.4},
    "Fund,Value|A,6000|B,4000": AB,
    "Fund,Ticker,Value|Alfa Fund,A,6000|Beta Fund,B,4000": AB,
    "Ticker,Target %,Value|A,50,6000|B,50,4000": AB,
    "Ticker,Target|A,60%|B,40%": {"A": 0.6, "B": 0.4},
    "Ticker,Position,Last|A,60,100|B,40,100": AB,
    "No.,Ticker,Value|1,A,6000|2,B,4000": AB,
    "Ticker,Value|A,6000|B,4000|Source: my broker": AB,
    "Ticker,Value|# bought in May|A,6000|B,4000": AB,
}
WARNED = [
    ("Symbol,Quantity,Price,Value|A,60,100,6000|B,40,80,4000", AB, "not quantity times price.*B"),
    ("Symbol,Value,% of account|A,6000,60|B,4000,20|C,2000,20", AB | {"C": 2000}, "disagree on B"),
    ("Symbol,Value,Weight|A,6000,0.5|B,4000,0.5", {"A": 0.5, "B": 0.5}, "weights were used.*value=Value"),
    ("Symbol,Value,Weight|A,6000,30%|B,4000,20%", AB, "add up to 50.0%"),
    ("Symbol,Value|A,6000|B,4000|Total,10030", AB, "10,030.00 against 10,000.00"),
    ("Date,Symbol,Value|2025-05-30,A,10|2025-05-30,B,20|2025-06-30,A,6000|2025-06-30,B,4000", AB, "last of 2"),
    ("Symbol,Quantity,Value|A,60,6000|B,4,4000|C,500,0", AB, "values them at 0: C"),
    ("Cash,500||Symbol,Quantity,Value|A,60,6000|B,4,4000", AB, "Cash is mentioned"),
    ("Symbol,Name,Value|A,Sanofi,6000|A,Banco,4000", {"A": 10000}, "different securities"),
    ("Papír,Darab,Ár,Érték|A,60,100,6000|B,20,200,4000", AB, "product of two"),
    ("Symbol,Value|A,3000|B,2000|A,3000|B,2000", AB, "pasted copy"),
    ("Symbol,Quantity,Value|A,30,3000|A,10,1000|A,20,2000|B,4,4000", AB, "may be their summary"),
    ("Symbol,Quantity,Price|912828XX1,10000,98.5", {"912828XX1": 9850}, "per 100"),
    ("Symbol,Value,Ccy,FX|A,6000,USD,1|B,3200,GBP,1.25|Total,15000,,", AB, "do not confirm: Total"),
    ("Symbol,Darab|A,1127|B,407", {"A": 1127, "B": 407}, "quantity=Darab"),
    ("Name,Value|Big firms|Apple,6000|Small firms|Acme,4000", {"Apple": 6000, "Acme": 4000}, "headings.*Big"),
]
# The text, what the refusal must say, the arguments that settle it, and the result.
SETTLED = [
    ("Ticker,x,y|A,6000,2|B,4000,4", "which of x, y", {"roles": "value=x"}, AB),
    ("Ticker,2024,2025|A,1,6000|B,2,4000", "which of 2024, 2025", {"roles": "value=2025"}, AB),
    ("A,1,6000|B,3,4000", "which of column 2", {"roles": {"value": 3}}, AB),
    ("Ticker,Value USD,Value EUR|A,6000,5400|B,4000,3600", "which of", {"roles": "value=value usd"}, AB),
    ("Ticker,Amount,Price|A,60,100|B,40,100", "money or a number", {"roles": "quantity=Amount"}, AB),
    ("Ticker,Flag,Value|A,L,6000|B,S,4000", "side=Flag", {"roles": "side=none"}, AB),
    ("Ticker,Side,Value|A,Long,6000|B,Hedge,4000", "neither long nor short", {"roles": "side=none"}, AB),
    ("Ticker,Side,Value|A,Long,6000|B,Long,-40", "marked long", {"roles": "side=none"}, {"A": 6000, "B": -40}),
    ("Ticker,Qty,Price,Value|A,60,100,6000|B,40,100,40000", "B, 40,000.00", {"roles": "value=none"}, AB),
    ("Ticker,Qty,Price,Value|A,60,100,6000|B,4,100,4000", "price=none", {"roles": "price=none"}, AB),
    ("Ticker,Value|A,6000|B,4000|Total,12000", "12,000.00.*10,000.00.*line!=4", {"where": "line!=4"}, AB),
    ("Ticker,Value|A,6000|C,soon|B,4000", "line 3", {"where": "Ticker!=C"}, AB),
    ("Ticker,Value|A,6000|B,4000|C,", "missing for 'C'", {"where": "Ticker!=C"}, AB),
    ("Ticker,Value|C,|A,6000|B,4000", "missing for 'C'", {"where": "Ticker!=C"}, AB),
    ("Ticker,Value|A,6000|GOOGLE.MX,|B,4000", "missing", {"where": "Ticker!=*.MX"}, AB),
    ("Name,Value|Apple,6000|Exxon Mobil,|Acme,1", "missing", {"where": "line=2"}, {"Apple": 6000}),
    ("Fund,Ticker,Value|X,A,6000|X,B,4000|Y,A,1", "several funds or portfolios: X, Y", {"where": "fund=x"}, AB),
    ("Fund,Ticker,Value|X,A,5000|X,B,4000|Y,A,1000", "several funds", {"where": "Fund=*"}, AB),
    ("Account,Ticker,Weight|X,A,0.6|X,B,0.4|Y,A,1", "portfolios", {"where": "Account=Y"}, {"A": 1}),
    ("Date,Ticker,Value|2020-01-02,A,1000|2021-01-04,A,5000|2022-01-03,B,4000", "snapshots or purchases", {"roles": "date=none"}, AB),
    ("As of,Ticker,Value|01/02/2025,A,6000|02/01/2025,A,1", "is the last", {"where": "As of=01/02/2025"}, {"A": 6000}),
    ("Ticker,Ccy,Value,FX|A,EUR,6000,1|B,CHF,4200,1.05", "multiply.*divide", {"roles": "rate=1/FX"}, AB),
    ("Ticker;Units;Price|A;6.000;1|B;4.000;1", "--holdings-decimal", {"decimal": "comma"}, AB),
    ("Trade Date,Action,Ticker,Qty,Price|2025-01-02,Buy,A,60,100", "trades", {"roles": "quantity=Qty"}, {"A": 6000}),
    ("Ticker,Value|A,6000|B,4000||Symbol,Market value|A,1|C,2", "several tables", {"where": "table=1"}, AB),
    ("Ticker,Type,Qty,Price,Value|A,Stock,60,100,6000|ES,Future,2,5000,0", "neither its multiplier", {"where": "Type=Stock"}, {"A": 6000}),
    ("Ticker,Value|A,6000|B,4000|A 01/17/2026 150.00 C,500|Total,10500", "A 01/17/2026.*pricing", {"where": "line!=4"}, AB),
]
# fmt: on


@pytest.mark.parametrize("text", READ)
def test_read(text):
    book = read(text)
    assert sizes(book) == pytest.approx(READ[text])
    assert not book.warnings


@pytest.mark.parametrize(("text", "expected", "warning"), WARNED)
def test_read_with_a_warning(text, expected, warning):
    book = read(text)
    assert sizes(book) == pytest.approx(expected)
    assert pd.Series(book.warnings, dtype=str).str.contains(warning).any()


@pytest.mark.parametrize(("text", "message", "options", "expected"), SETTLED)
def test_refused_until_settled(text, message, options, expected):
    with pytest.raises(InputError, match=message):
        read(text)
    assert sizes(read(text, **options)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "option",
    [
        "A   260117C00150000,,",
        "-A260117P150,,",
        "A 17JAN26 150 P,,",
        "A Jan 17 '26 $150 Call,,",
        "X1,CALL ALFA INC $150 EXP 01/17/26,",
        "A,,Equity and Index Options",
    ],
)
def test_options_are_refused_by_name(option):
    with pytest.raises(InputError, match=r"options.*\(line 3\).*pricing function"):
        read(f"Symbol,Name,Type,Value|B,Beta,Stock,4000|{option},500")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Ticker,Value|A,6,000.00|B,400.00", {}, "line 2: the row has more cells"),
        ("Ticker,Value,Currency|A,6,000.00,USD|B,400.00,USD", {}, "line 2: the row has more cells"),
        ("Ticker;Value|A;6000,5|B;400.25|C;1,5", {}, "line 3.*decimal comma"),
        ("Ticker,Price|A,10.5|B,20.5", {}, "no column of weights"),
        ("Ticker,Day %|A,0.5|B,0.5", {}, "no column of weights"),
        ("Ticker,Weight|A,60%|B,0.4", {}, "line 3.*percent sign"),
        ("Ticker,Value|A,0|B,0", {}, "no open positions"),
        ("Ticker,Value,Currency|A,1,Doubloons", {}, "not a currency"),
        ("Ticker,Value,Currency|A,6000,USD|B,4000,EUR|Total,10000,", {}, "several currencies"),
        ("Ticker,Value|A,$6000|B,€4000", {}, "several currencies"),
        ("asset,value,convexity|A,6000,70", {}, "line 2: A has a convexity but no duration"),
        ("Ticker,Value|A,1", {"roles": "worth=Value"}, "role"),
        ("Ticker,Value|A,1", {"roles": "value=Valeu"}, "Valeu"),
        ("Ticker,Value|A,1", {"roles": "value"}, "Cannot read --roles"),
        ("Ticker,Value|A,1", {"where": "Tikker=A"}, "Tikker"),
        ("Ticker,Value|A,1", {"where": "Ticker=B"}, "no positions that fit"),
        ("Ticker,Value|A,1", {"where": "table=2"}, "No table fits"),
    ],
)
def test_refused(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options).holdings()


def test_every_row_that_is_left_out_is_named():
    book = read(
        "Symbol,Kind of row,Quantity,Value|Growth,,,|A,Summary,60,6000|A,Lot,60,6000|SOLD,Summary,0,0"
        "|XYZ,Summary,1,50|Total,,,6050",
        where="Symbol!=XYZ",
    )
    assert sizes(book) == {"A": 6000}
    for name in ("Growth (line 2)", "A (line 4)", "SOLD", "XYZ (line 6)", "Total (line 7)"):
        assert name in " ".join(book.notes)


@pytest.fixture
def market(prices):
    """The last price of A is 100, of B 50, of the euro 1.25 dollars; and the last yield is 4%."""
    paths = prices / prices.iloc[-1]
    frame = pd.DataFrame({"A": paths["A"] * 100, "B": paths["B"] * 50, "EURUSD=X": paths["A"] ** 0.3 * 1.25})
    return frame.assign(**{"10Y": paths["B"] * 4, "Money Market": paths["A"] ** 0.01})


@pytest.mark.parametrize(
    ("text", "expected", "value"),
    [
        (
            "asset,value,quantity,multiplier|A,6000,,|B,,-2,10|cash,,4000,",
            {"A": 6000, "B": -1000, "cash": 4000},
            1e4,
        ),
        ("asset,quantity,multiplier|A,60,1|B,80,1", AB, 1e4),
        ("asset,value,multiplier|A,6000,|B,4000,10", AB, 6000),
        ("asset,quantity,currency|A,60,|B,64,EUR|cash,80,EUR", AB | {"cash": 100}, 10100),
        ("asset,weight,multiplier|A,100,|B,-30,10", {"A": 1, "B": -0.3}, None),
        ("asset,weight,duration,convexity,group|A,0.6,0,0,x|10Y,0.4,8,70,y", {"A": 0.6, "10Y": 0.4}, None),
        ("asset,name,value,duration|10Y,Note,6000,8|10Y,Strip,4000,10", {"Note": 6000, "Strip": 4000}, 1e4),
        ("Name,ISIN,Ticker,Quantity|Alfa,US01,A US Equity,60|B,US02,,80", AB, 1e4),
        ("Symbol,Position|A,60|B,80", AB, 1e4),
        ("asset,weight|A,0.6|Money Market,0.4", {"A": 0.6, "Money Market": 0.4}, None),
    ],
)
def test_hand_written_files_with_prices(text, expected, value, market):
    book, returns = read(text), read_returns(market, yields="10Y", base_currency="USD")
    assert sizes(book, returns) == pytest.approx(expected)
    assert book.holdings(returns).value == pytest.approx(value)


def test_optional_columns_reach_the_positions():
    (bond,) = read("Asset,Value,Currency,Duration,Convexity,Group|10Y,500,eur,8.2,79,Rates").positions
    assert (bond.currency, bond.duration, bond.convexity, bond.group, bond.name) == (
        "EUR",
        8.2,
        79,
        "Rates",
        None,
    )


def test_sheets_are_chosen_and_not_added(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as writer:
        pd.DataFrame().to_excel(writer, sheet_name="Empty")
        for sheet, values in (("May", [1, 2]), ("June", [6000, 4000])):
            pd.DataFrame({"Ticker": ["A", "B"], "Value": values}).to_excel(writer, sheet_name=sheet)
    with pytest.raises(InputError, match=r"May.*June"):
        read_holdings(path)
    assert sizes(read_holdings(path, where="table=june")) == pytest.approx(AB)


def test_a_frame_or_a_series():
    assert sizes(read_holdings(pd.DataFrame({"value": AB}))) == pytest.approx(AB)
    assert sizes(read_holdings(pd.Series({"A": 0.6, "B": 0.4}))) == pytest.approx({"A": 0.6, "B": 0.4})


def test_plain_weights_are_a_view_of_the_book(save):
    found = read_weights(save("Symbol,Side,Value\na,Long,9000\nb,Short,1000\nc,Long,0\nCash,,2000"))
    assert (found.weights, found.value) == ({"a": 0.9, "b": -0.1, "c": 0, "Cash": 0.2}, 10_000)
    with pytest.raises(InputError, match="future"):
        read_weights(save("asset,value,multiplier\nA,6000,\nB,4000,10"))
    with pytest.raises(InputError, match="several currencies"):
        read_weights(save("asset,value,currency\nA,6000,USD\nB,4000,EUR"))
