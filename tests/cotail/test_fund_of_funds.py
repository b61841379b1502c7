"""Funds of funds from simulated funds."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cotail
from cotail.reading.markets.fund_series import build_series
from cotail.reading.options import Options

NAN = np.nan
DATES = pd.bdate_range("2020-01-06", periods=6)
# A lives throughout, B dies, and C starts late and lacks one price.
PRICES = pd.DataFrame(
    {
        "M": [100, 101, 102, 103, 104, 105],
        "A": [100, 110, 121, 121, 133.1, 133.1],
        "B": [50, 40, 20, NAN, NAN, NAN],
        "C": [NAN, 10, 13, 26, NAN, 30],
    },
    DATES,
)


def pooled(data, weights=None, **options):
    series = build_series(data, "M", weights, "FoF", Options.checked(**options))
    return np.expm1(series.returns.frame["FoF"]).to_numpy(), series


@pytest.mark.parametrize("kind", ["prices", "simple"])
def test_weights_are_shared_out_among_the_funds_alive(kind):
    data = PRICES if kind == "prices" else (PRICES / PRICES.shift() - 1).iloc[1:]
    equal, series = pooled(data, input=kind, percent=False)
    assert equal == pytest.approx([(0.1 - 0.2) / 2, (0.1 - 0.5 + 0.3) / 3, (0 + 1) / 2, 0.1, 0])
    assert series.alive.tolist() == [2, 3, 2, 1, 1]
    assert series.funds["last"].tolist() == [DATES[5], DATES[2], DATES[3]]
    assert series.returns.frame["M"].to_numpy() == pytest.approx(np.diff(np.log(PRICES["M"])))
    given = pooled(data, {"A": 0.5, "B": 0.3, "C": 0.2}, input=kind, percent=False)[0]
    assert given == pytest.approx([(0.05 - 0.06) / 0.8, 0.05 - 0.15 + 0.06, 0.2 / 0.7, 0.1, 0])


def test_a_return_across_a_gap_is_left_out_and_counted():
    values, series = pooled(PRICES.assign(B=[50, 50, NAN, 100, 100, 100])[["M", "A", "B"]], input="prices")
    assert values == pytest.approx([0.05, 0.1, 0, 0.05, 0])
    assert any("Gaps in B cost 2 returns" in note for note in series.returns.notes)


def test_funds_are_compounded_across_the_markets_holiday():
    prices = [PRICES[["A"]], PRICES[["M"]].drop(DATES[1])]
    returns = [(one / one.shift() - 1).reindex(DATES).dropna() for one in prices]
    returns[1].loc[DATES[0]] = 0.01
    assert pooled(prices, input="prices")[0] == pytest.approx([0.21, 0, 0.1, 0])
    assert pooled(returns, input="simple", percent=False)[0] == pytest.approx([0.21, 0, 0.1, 0])


def test_monthly_funds_meet_a_daily_market():
    days = pd.bdate_range("2019-12-31", "2020-06-30")
    market = pd.DataFrame({"M": 100 * 1.001 ** np.arange(days.size)}, days)
    months = pd.date_range("2019-12-31", periods=7, freq="ME")
    funds = pd.DataFrame({"A": 100 * 1.02 ** np.arange(7), "B": [NAN, NAN, 10, 11, 12.1, NAN, NAN]}, months)
    with pytest.raises(cotail.InputError, match="--resample"):
        pooled([market, funds], input="prices")
    values, series = pooled([market, funds], input="prices", resample="monthly")
    assert values == pytest.approx([0.02, 0.02, 0.06, 0.06, 0.02, 0.02])
    assert series.returns.frame["M"].iloc[1] == pytest.approx(20 * np.log(1.001))


def test_the_tails_of_a_clayton_pair_and_the_series_as_a_file(tmp_path):
    uniforms = cotail.copula("clayton", theta=2.0).rvs(400, random_state=1)
    logs = pd.DataFrame(stats.norm.ppf(uniforms) / 100, pd.bdate_range("2001-01-01", periods=400), ["M", "A"])
    model = cotail.Model("normal", "clayton", "constant")
    result = cotail.fund_of_funds(logs, "M", model=model, input="log", draws=25)
    theta, table = result.fit._parameters["copula.theta"].reshape(-1, 1), result.to_frame()
    q = table["share"].to_numpy()

    def both_below(u):
        return (2 * u**-theta - 1) ** (-1 / theta)

    falls, rises = both_below(q) / q, (2 * q - 1 + both_below(1 - q)) / q
    assert table["falls"].to_numpy() == pytest.approx(falls.mean(axis=0), rel=1e-3)
    assert table["rises_upper"].to_numpy() == pytest.approx(np.quantile(rises, 0.95, axis=0), rel=1e-3)
    assert (table["p_falls_greater"] == 1).all()
    assert not any("doubtful" in warning for warning in result.warnings)
    again = cotail.read_returns(cotail.export(result.prices, tmp_path / "fof.csv"))
    assert again.frame.index.equals(logs.index)
    assert again.values == pytest.approx(logs[["A", "M"]].to_numpy(), abs=1e-12)
    mirrored = cotail.fund_of_funds(-logs, "M", model=model, input="log", draws=20, chains=1)
    assert any("doubtful" in warning for warning in mirrored.warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"market": "X"}, "Unknown market"),
        ({"weights": [1.2, -0.2, 0]}, "negative weight"),
        ({"weights": {"M": 1}}, "Unknown asset in the weights"),
        ({"name": "M"}, "name of its own"),
        ({"columns": "M"}, "Add the funds"),
        ({"model": "t"}, "cotail.Model"),
    ],
)
def test_bad_requests_name_their_cause(arguments, message):
    with pytest.raises(cotail.InputError, match=message):
        cotail.fund_of_funds(PRICES, **{"market": "M", "input": "prices"} | arguments)
