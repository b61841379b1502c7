"""A fit moved on to newer data, against the exact posterior and a fresh run of NUTS."""

import json

import numpy as np
import pandas as pd
import pytest

import cotail
from cotail import InputError

NORMAL = cotail.Model("normal", "gaussian", "constant")


@pytest.fixture(scope="module")
def prices():
    """Simulated, with a drift in the last rows that moves the posterior a long way."""
    moves = np.random.default_rng(3).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 701) / 100
    moves[401:431] = 0.012 + moves[401:431] / 2
    return pd.DataFrame(
        100 * np.exp(moves.cumsum(axis=0)), pd.bdate_range("2020-01-01", periods=701), ["A", "B"]
    )


@pytest.fixture(scope="module")
def fit(prices):
    return NORMAL.fit(prices[:401], method="two-stage", seed=1)


def shifted(fit):
    return any("by shifting the draws" in note for note in fit.notes)


@pytest.mark.parametrize("method", ["joint", "two-stage"])
def test_an_update_agrees_with_a_refit(prices, fit, method):
    old = fit if method == fit.method else NORMAL.fit(prices[:401], method=method, seed=1)
    new, fresh = old.update(prices[:431]), NORMAL.fit(prices[:431], method=method, seed=2)
    assert shifted(new)
    assert new.returns.sha256 == fresh.returns.sha256
    before, after, right = (own.to_frame() for own in (old, new, fresh))
    assert ((before["mean"] - right["mean"]).abs() / right["sd"]).max() > 1.2
    assert ((after["mean"] - right["mean"]).abs() / right["sd"]).max() < 0.15
    assert after["sd"].to_numpy() == pytest.approx(right["sd"].to_numpy(), rel=0.12)


def test_daily_updates_through_a_file_end_where_one_update_does(prices, fit, tmp_path):
    daily = fit
    for end in range(402, 432):
        daily = daily.update(prices[end - 25 : end])
        if end == 415:
            daily.save(tmp_path / "fit.nc")
            daily = cotail.load(tmp_path / "fit.nc")
    once = fit.update(prices[:431])
    assert shifted(daily)
    assert not daily.warnings
    assert daily.returns.frame.to_numpy() == pytest.approx(once.returns.frame.to_numpy(), abs=1e-14)
    assert daily.returns.last_prices == prices.iloc[430].to_dict()
    assert ((daily.to_frame()["mean"] - once.to_frame()["mean"]).abs() / once.to_frame()["sd"]).max() < 0.05
    assert len(daily.notes) <= len(once.notes) + 1


def test_the_default_model_follows_its_new_rows(default_fit):
    window = cotail.demo_returns(last=404)
    old = cotail.Model().fit(window.select(rows=slice(400)), draws=100, chains=2, seed=1)
    new = old.update(window, last=400)
    assert shifted(new)
    assert new.returns.sha256 == default_fit.returns.sha256
    assert new.diagnostics == old.diagnostics
    found, right = (own.to_frame().loc["SP500.volatility.next"] for own in (new, default_fit))
    assert abs(old.to_frame().loc["SP500.volatility.next", "mean"] - right["mean"]) > 0.5 * right["sd"]
    assert found["mean"] == pytest.approx(right["mean"], abs=0.3 * right["sd"])


def test_too_great_a_change_is_refitted_and_says_so(prices, fit):
    new = fit.update(prices)
    assert "fitted the model again in full, because the data have changed the shape" in " ".join(new.notes)
    assert new.to_frame().loc["A.mu", "sd"] == pytest.approx(
        new.returns.frame["A"].std() / 700**0.5, rel=0.07
    )


def test_a_point_estimate_is_refitted(prices):
    new = NORMAL.fit(prices[:60], method="ifm").update(prices[:70])
    assert "a point estimate has no draws" in " ".join(new.notes)
    assert new.to_frame().loc["A.mu", "mean"] == pytest.approx(new.returns.frame["A"].mean(), rel=1e-3)
    assert len(new.returns) == 69


def test_revised_rows_are_noticed_and_used_but_rounding_is_not(prices, fit):
    assert not fit.update((0.99 * prices[:405]).round(2)).warnings
    revised = prices[:405].copy()
    revised.loc["2020-06-01":, "B"] *= 1.02
    new = fit.update(revised)
    assert "removed: 1, first on 2020-06-01, in B." in new.warnings[0]
    assert new.returns.sha256 == cotail.read_returns(revised).sha256
    assert "first on 2020-06-01" in fit.update(prices[:405].drop(pd.Timestamp("2020-06-01"))).warnings[0]


def test_rows_that_follow_exactly_need_no_overlap(prices, fit):
    assert len(fit.update(prices[400:430]).returns) == 429
    assert len(fit.update(cotail.read_returns(prices).frame[400:430], input="log").returns) == 430


def test_a_weekly_fit_takes_daily_prices(prices):
    weekly = NORMAL.fit(cotail.read_returns(prices[:400], resample="weekly"), method="ifm")
    assert (
        weekly.update(prices[:420]).returns.sha256
        == cotail.read_returns(prices[:420], resample="weekly").sha256
    )


def test_synchronised_returns_stay_so(prices):
    old = NORMAL.fit(cotail.read_returns(prices[:100], sync_to="A"), method="ifm")
    expected = cotail.read_returns(prices[:101], sync_to="A")
    assert old.update(prices[:101]).returns.sha256 == expected.sha256
    with pytest.raises(InputError, match="whole history"):
        old.update(prices[20:101])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda prices: prices[:300], "before the fit's last row"),
        (lambda prices: prices[401:440], "some may be missing"),
        (lambda prices: prices[["A"]], "Unknown series 'B'"),
        (lambda prices: prices[::5], "for each day, and the new data for each week"),
        (lambda prices: prices.reset_index(drop=True), "with dates"),
    ],
)
def test_data_that_do_not_continue_the_fit_are_refused(prices, fit, change, message):
    with pytest.raises(InputError, match=message):
        fit.update(change(prices))


def test_the_command_may_save_over_the_fit_but_not_over_the_data(
    prices, fit, tmp_path, command_line, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    fit.save("fit.nc")
    prices[:403].to_csv("prices.csv", index_label="Date")
    assert command_line("update", "fit.nc", "prices.csv", "--save", "prices.csv")[0] == 2
    status, out, _ = command_line("update", "fit.nc", "prices.csv", "--save", "fit.nc", "--json")
    assert (status, json.loads(out)["rows"], len(cotail.load("fit.nc").returns)) == (0, 402, 402)
