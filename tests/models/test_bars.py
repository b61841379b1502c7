"""Highs and lows as news. Bars are simulated from Brownian motion, whose extremes have a closed form."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cotail
from cotail.models.joint import bind
from cotail.models.state import State, random_noise
from cotail.models.volatility import VOLATILITIES

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")


def brownian(rng, scale, periods):
    """Returns, and moves to the lows and highs, under a volatility that follows the ranges; then its next value."""
    rows = []
    for _ in range(periods):
        z = rng.standard_normal(np.shape(scale))
        down, up = (np.sqrt(z**2 + 2 * rng.exponential(size=(2, *z.shape))) + np.array([-z, z])) / 2
        rows.append([scale * z, scale * down, scale * up])
        scale = 0.0004 + 0.8 * scale + 0.1 * scale * (1.6 * down + 0.4 * up)
    return np.array(rows), scale


@pytest.fixture(scope="module")
def with_bars(as_returns):
    def make(**assets):
        returns = as_returns(np.transpose([bars[:, 0] for bars in assets.values()]), list(assets))
        columns = {
            (side, a): bars[:, k] for k, side in ((1, "down"), (2, "up")) for a, bars in assets.items()
        }
        return replace(returns, ranges=pd.DataFrame(columns, returns.frame.index).dropna(axis=1, how="all"))

    return make


@pytest.fixture(scope="module")
def bars():
    return brownian(np.random.default_rng(0), 0.01, 2000)[0]


@pytest.fixture(scope="module")
def mixed(with_bars, bars):
    """A has bars with gaps, and B, which is related, has none."""
    own, other = bars[:300].copy(), np.full((300, 3), np.nan)
    own[::7, 1:], other[:, 0] = np.nan, bars[:300, 0] + bars[300:600, 0]
    return with_bars(A=own, B=other)


def state_of(returns, volatility):
    model = bind(cotail.Model("t", "gaussian", volatility, mean="constant", ranges=True), returns)
    return State(model, model.problem.prior_centre + 0.03)


@pytest.mark.parametrize("volatility", [name for name, family in VOLATILITIES.items() if family.recursion])
def test_the_gradient_is_that_of_differences_and_paths_keep_their_level(mixed, volatility):
    state = state_of(mixed, volatility)
    problem = state.model.problem
    slots, sampled = problem.slots(state.point), problem.source >= 0
    assert [c.name for c in problem.coordinates if "range" in c.name] == ["A.range_share"]
    slopes = [
        (
            problem.kernel.rows(slots + step, problem.data)[0]
            - problem.kernel.rows(slots - step, problem.data)[0]
        ).sum()
        for step in 1e-6 * np.eye(slots.size)[sampled]
    ]
    assert_allclose(
        problem.kernel.rows(slots, problem.data)[1][sampled], np.divide(slopes, 2e-6), rtol=1e-4, atol=2e-3
    )

    # Imagined ranges are as large as returns on average, so volatility settles where it does on closes.
    # They match in the recursion's nominal power, which is 1 for aparch.
    state = State(
        state.model, np.where([c.name.endswith(".power") for c in problem.coordinates], 1, state.point)
    )
    ranged = next(k for k, c in enumerate(problem.coordinates) if "range" in c.name)
    closes = State(replace(state.model, bars=None), np.delete(state.point, ranged))
    noise = random_noise(np.random.default_rng(1), 2, 30 * 4000)
    sizes = [np.abs(own.simulate(noise, 30, afresh=True)[:, -5:]).mean() for own in (state, closes)]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.04)


def test_the_filter_is_the_formula_and_falls_back_on_the_close(mixed):
    state = state_of(mixed, "tarch")
    value = {
        c.name[2:]: v for c, v in zip(state.model.coordinates, state.point, strict=True) if c.name[0] == "A"
    }
    x, (down, up) = state.model.data[0], mixed.excursions()[:, :, 0]
    gain = np.abs(x[np.isfinite(up)]).mean() / np.nanmean(down + up)
    down, up = (
        np.where(np.isnan(own), np.maximum(sign * x, 0), gain * own) for sign, own in ((-1, down), (1, up))
    )
    e, tilt, share = x - value["drift"], 2 * value["asymmetry"] - 1, value["range_share"]
    closing, ranged = np.hypot(e, 0.05) - tilt * e, np.hypot(down + up, 0.05) + tilt * (down - up)
    h, news = np.sqrt(state.paths(0).variance), 1.35 * ((1 - share) * closing + share * ranged)
    expected = value["memory"] * h + (1 - value["memory"]) * (
        1 - value["reaction"] + value["reaction"] * news
    )
    assert_allclose(h[1:], expected[:-1])


def test_ranges_track_volatility_better_and_future_ones_give_the_true_risk(with_bars):
    rng = np.random.default_rng(2)
    rows, scale = brownian(rng, 0.01, 10_000)
    fits = [cotail.Model("normal", ranges=on).fit(with_bars(A=rows), method="mle") for on in (None, False)]
    assert fits[0].to_frame().loc["A.volatility.range_share", "mean"] > 0.8
    assert any("highs and lows" in note for note in fits[0].notes)
    scores = [fit.idata.log_likelihood["returns"].sum().item() for fit in fits]
    assert scores[0] > scores[1] + 10

    state, paths = fits[0]._posterior.central, 2**15
    true = brownian(rng, np.full(paths, scale), 20)[0][:, 0]
    ours = state.simulate(random_noise(rng, 1, 20 * paths), 20)[0]
    ours -= ours.mean()
    assert np.quantile(ours.sum(axis=0), 0.01) == pytest.approx(np.quantile(true.sum(axis=0), 0.01), rel=0.07)
    # Volatility must spread out as the truth's does, and not only keep its mean.
    spreads = [np.log(np.abs(own[10:]).mean(axis=0)).std() for own in (ours, true)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.07)


@pytest.mark.parametrize("side", [1, -1])
def test_a_tracker_without_bars_borrows_its_twins(with_bars, bars, side):
    twin = np.full(bars.shape, np.nan)
    twin[:, 0] = side * bars[:, 0] + 1e-4 * np.random.default_rng(3).standard_normal(len(bars))
    model = bind(cotail.Model(), with_bars(A=twin, B=bars))
    sizes, falls = model.bars.news(model.returns, model.data)
    assert_allclose(sizes[0], sizes[1], rtol=1e-3)
    assert_allclose(falls[0], falls[1] if side > 0 else 1 - falls[1])
    assert any("replace those of A" in note for note in model.notes)


def test_a_named_volatility_takes_ranges_only_when_asked(mixed):
    asked = [
        {},
        {"copula": "t"},
        {"ranges": False},
        {"volatility": "gjr"},
        {"volatility": "gjr", "ranges": True},
    ]
    models = [bind(cotail.Model(**choices), mixed) for choices in asked]
    assert [model.bars is not None for model in models] == [True, True, False, False, True]
    assert [model.copula.name for model in models] == ["dcc-t", "t", "dcc-t", "t", "t"]
    with pytest.raises(cotail.InputError, match="no highs and lows"):
        bind(cotail.Model(ranges=True), replace(mixed, ranges=None))
    with pytest.raises(cotail.InputError, match="this model has none"):
        cotail.Model(volatility="constant", ranges=True)


def test_a_saved_fit_keeps_its_ranges(default_fit, tmp_path):
    default_fit.save(tmp_path / "fit.nc")
    loaded = cotail.load(tmp_path / "fit.nc")
    assert loaded._posterior.model.bars is not None
    figures = [fit.risk([1, -1], horizon=3, simulations=2**12).to_frame() for fit in (default_fit, loaded)]
    pd.testing.assert_frame_equal(*figures)
