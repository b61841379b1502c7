"""Replays, worst spells and the stressed ES, against arithmetic on prices. The prices are simulated."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import cotail
from cotail import Book, InputError, Position
from cotail.inference.monitoring import past as module
from cotail.inference.monitoring.limits import stressed_es
from cotail.inference.monitoring.past import Past
from cotail.inference.risk.portfolio import make_portfolio

WEIGHTS = {"A": 1.3, "B": -0.5, "cash": 0.2}


def prices(rows=60, start="2020-01-01"):
    moves = 0.01 * np.random.default_rng(3).standard_t(4, (rows, 2))
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), pd.bdate_range(start, periods=rows), ["A", "B"])


def loss(table, before, last):
    return 0.8 - (table.iloc[last] / table.iloc[before]) @ [1.3, -0.5]


def test_a_replay_holds_the_book_through_both_ends():
    table = prices()
    dates = ["2020-01-06:2020-01-10", ("2020-01-04", "2020-01-12"), "2020-01-06", "2020-02", "2020-03-02:"]
    found = cotail.replay(table, WEIGHTS, dates, value=1000)
    runs = [(2, 7), (2, 7), (2, 3), (22, 42), (42, 59)]
    assert found.replay["loss"].tolist() == pytest.approx([loss(table, *run) for run in runs], abs=1e-13)
    assert found.replay["loss_money"].tolist() == (1000 * found.replay["loss"]).tolist()
    assert [(row["start"], row["end"]) for row in found.to_dict()["replay"][:2]] == [
        ("2020-01-06", "2020-01-10")
    ] * 2
    assert sum("names a date that has no return" in note for note in found.notes) == 1


def test_bonds_currencies_and_futures_are_repriced_with_no_bound():
    dates = pd.bdate_range("2020-01-01", periods=61)
    steps = np.linspace(0, 1, 61) + 0.002 * np.sin(np.arange(61) * np.pi / 2)
    table = pd.DataFrame({"S": 100 - 40 * steps, "GBPUSD": 2 - 1.2 * steps, "10Y": 2 + 6 * steps}, dates)
    data = cotail.read_returns(table, input="prices", yields="10Y", base_currency="GBP", currencies="S=USD")
    book = [
        Position("S", weight=0.4),
        Position("S", weight=-0.5, future=True),
        Position("10Y", weight=0.5, duration=8, convexity=80),
        Position("cash", weight=0.1, currency="USD"),
    ]
    gain = 0.4 * (0.6 * 2.5 - 1) - 0.5 * -0.4 * 2.5 + 0.5 * (-8 * 0.06 + 40 * 0.06**2) + 0.1 * 1.5
    row = cotail.replay(data, book, ":").replay.iloc[0]
    assert (row["loss"], row["worst_position"]) == (pytest.approx(-gain), "10Y")


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        ("2019-12-20:2020-01-10", "only from 2020-01-02 to 2020-03-24"),
        ("2020-01-01:2020-01-10", "outside the data"),
        ("2020-03-20:2020-03-25", "outside the data"),
        ("2021", "outside the data"),
        ("2020-02-10:2020-02-03", "Swap"),
        ("2020-01-04:2020-01-05", "nearest are dated 2020-01-03 and 2020-01-06"),
        ("03/02/2020:04/02/2020", "is not a date"),
        ("", "is not a date"),
    ],
)
def test_dates_that_cannot_be_replayed(dates, message):
    with pytest.raises(InputError, match=message):
        cotail.replay(prices(), WEIGHTS, dates)


def test_undated_rows_have_spells_and_no_replay():
    data = cotail.read_returns(prices().reset_index(drop=True), input="prices")
    assert cotail.replay(data, WEIGHTS, "worst").worst_spells["start"].dtype.kind == "i"
    with pytest.raises(InputError, match="these data have none"):
        cotail.replay(data, WEIGHTS, "2020")


def test_each_series_own_history_is_used_but_never_a_gap():
    table = prices(120)
    table.iloc[:30, 1] = table.iloc[60:85, 1] = np.nan
    data = cotail.read_returns(table, histories="all")
    alone = cotail.replay(data, {"A": 1}, "2020-01-06:2020-01-10").replay["loss"][0]
    assert alone == pytest.approx(1 - table["A"].iloc[7] / table["A"].iloc[2])
    with pytest.raises(InputError, match="B has no return on"):
        cotail.replay(data, WEIGHTS, "2020-04")
    spells = cotail.replay(data, WEIGHTS).worst_spells
    assert ((spells["end"] < "2020-03-25") | (spells["start"] > "2020-04-29")).all()


def test_the_worst_spells_are_those_of_a_full_search(monkeypatch):
    table = prices()
    every = {run: loss(table, *run) for run in combinations(range(len(table)), 2)}
    spells = cotail.replay(table, WEIGHTS).worst_spells
    for name, span in (("1 day", 1), ("10 days", 10), ("20 days", 20)):
        chosen = []
        for run in sorted((run for run in every if run[1] - run[0] == span), key=every.get, reverse=True):
            if every[run] > 0 and all(abs(run[0] - other[0]) >= span for other in chosen):
                chosen.append(run)
        assert spells[spells["spell"] == name]["loss"].tolist() == pytest.approx(
            [every[r] for r in chosen[:3]]
        )
    assert spells.iloc[-1]["loss"] == pytest.approx(max(every.values()))
    monkeypatch.setattr(module, "_DRAWDOWN_CELLS", 1000)
    assert "one row in 4" in cotail.replay(table, WEIGHTS).notes[-1]


def test_the_stressed_es_is_that_of_the_worst_year():
    table = prices(400, "2006-12-01")
    data = cotail.read_returns(table)
    found, notes = stressed_es(Past.of(data, make_portfolio(data, Book(WEIGHTS), 50)), data)
    changes = np.array([loss(table, k, k + 10) for k in range(390)])
    # 2.5% of 241 changes are the worst six, and a fortieth of the seventh.
    years = [np.sort(changes[k : k + 241])[::-1][:7] @ [*[1] * 6, 0.025] / 6.025 for k in range(150)]
    row = found.iloc[0]
    first = data.frame.index.get_loc(row["start"])
    assert [row["es"], row["es_money"] / 50, years[first]] == pytest.approx([max(years)] * 3)
    assert data.frame.index.get_loc(row["end"]) == first + 249
    assert (row["changes"], row["independent_changes"], row["reaches_2007"], notes) == (241, 25, True, [])
    for rows, message in ((slice(100, None), "begin on 2007-04"), (slice(249), "no stressed ES")):
        part = data.select(rows=rows)
        assert message in stressed_es(Past.of(part, make_portfolio(part)), part)[1][0]
