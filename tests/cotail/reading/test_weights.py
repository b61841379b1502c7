import pandas as pd
import pytest

from cotail.models.errors import InputError
from cotail.reading import read_weights

NAMED = {"A": 0.6, "B": 0.4}


@pytest.mark.parametrize(
    ("text", "weights", "value"),
    [
        ("0.6,0.4", [0.6, 0.4], None),
        ("1", [1.0], None),
        (" A = 0.6, B = .4 ", NAMED, None),
        ("A=60%,B=40%", NAMED, None),
        ("130,-30", [1.3, -0.3], None),
        ("A=0,6;B=0,4", NAMED, None),
        ("A=6000,B=4000", NAMED, 10_000),
        ("A=$60,B=$40", NAMED, 100),
        ("EURUSD=X=0.6,=1+1=0.4", {"EURUSD=X": 0.6, "=1+1": 0.4}, None),
        ("0.6,0.6", [0.6, 0.6], None),
        ("60,30", [60, 30], None),
    ],
)
def test_text(text, weights, value):
    found = read_weights(text)
    assert found.weights == pytest.approx(weights)
    assert found.value == value


@pytest.mark.parametrize(
    ("content", "weights", "value"),
    [
        ("A,0.6\nB,0.4", NAMED, None),
        ("0.6\n0.4", [0.6, 0.4], None),
        ("A,B\n0.6,0.4", NAMED, None),
        ("A=0.6\nB=0.4", NAMED, None),
        ("Titel;Gewicht\nA;60,0 %\nB;40,0 %\nSumme;100 %", NAMED, None),
        (
            "My fund\nAs of,2024-01-31\n\nName,Ticker,Weight (%)\nAlpha,A,60\nBeta,B,40\nPrices are delayed.",
            NAMED,
            None,
        ),
        ('Symbol,Quantity,Cost value,Market value\nA,3,1,"$6,000.00"\nB,9,1,"$4,000.00"', NAMED, 10_000),
        ("Symbol,Shares,Price\nA,10,30\nB,80,5\nA,10,30", NAMED, 1000),
        ("Ticker,Weight,Value\nA,0.6,600\nB,0.4,400", NAMED, None),
        ("asset,amount\nA,15000\nB,(5000)", {"A": 1.5, "B": -0.5}, 10_000),
        ("code,weight\n600519,0.6\n000001,0.4", {"600519": 0.6, "000001": 0.4}, None),
        ("ticker,weight\nNA,0.6\nC,0.4", {"NA": 0.6, "C": 0.4}, None),
        ('{"A": 0.6, "B": 0.4}', NAMED, None),
    ],
)
def test_files(content, weights, value, save):
    found = read_weights(str(save(content)))
    assert found.weights == pytest.approx(weights)
    assert found.value == value


def test_a_workbook_stores_percent_as_decimals(tmp_path):
    pd.Series(NAMED, name="Weight %").to_excel(tmp_path / "w.xlsx")
    assert read_weights(tmp_path / "w.xlsx").weights == NAMED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a number"),
        ("0.6,abc", "'abc' is not a number"),
        ("0.6,nan", "'nan' is not a number"),
        ("A=0.6,0.4", "names some assets"),
        ("A=0.6,A=0.4", "A twice"),
        ("6,000,4,000", "thousands"),
        ("60%,0.4", "percent sign"),
        ("A=5000,B=-5000", "add up to 0"),
        ("A=$60,B=€40", "several currencies"),
        ("wieghts.csv", "no file"),
    ],
)
def test_bad_text(text, message):
    with pytest.raises(InputError, match=message):
        read_weights(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Ticker,Shares\nA,100\nB,2000", "no prices"),
        ("Ticker,x,y\nA,1,2\nB,3,4", "which of x, y"),
        ("Ticker,Value\nA,6000\nB,\nC,4000", "line 3: the amount is missing"),
        ("A,n/a\nB,6000\nC,4000", "line 1: the amount is missing"),
        ("Ticker,Value\nA,6000\nB,4000\n,9000", "line 4: the row names no asset"),
        ("Ticker,Weight\n", "no weights"),
    ],
)
def test_bad_files(content, message, save):
    with pytest.raises(InputError, match=message):
        read_weights(save(content))
