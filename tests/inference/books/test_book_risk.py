"""Books in risk, decisions, backtests and saved fits, against closed forms and plain simulation."""

import json

import h5py
import numpy as np
import pytest
from scipy import stats

import cotail
from cotail import Position
from cotail.cli.data_options import DataOptions
from cotail.cli.execution_options import ExecutionOptions
from cotail.cli.model_options import ModelOptions
from cotail.cli.sources import read_for_book

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")

FEW = {"simulations": 2**15}
BOOK = [
    Position("HOME", quantity=150, group="stocks"),
    Position("AWAY", quantity=1000, group="stocks"),
    Position("10Y", value=40_000, duration=8, convexity=80, group="bonds", name="gilt"),
    Position("cash", value=-10_000),
]


@pytest.fixture(scope="module")
def moves(plug_in):
    """Log returns from the fitted normal law, by NumPy alone."""
    values = plug_in.returns.values
    return (
        np.random.default_rng(0).multivariate_normal(values.mean(axis=0), np.cov(values.T, ddof=0), 2**20).T
    )


def losses_of(moves):
    home, away, rate, change = moves
    return -(0.3 * np.expm1(home) + 0.4 * np.expm1(away + rate) + 0.4 * (40 * change**2 - 8 * change))


def test_risk_and_its_parts_agree_with_plain_simulation(plug_in, moves):
    result = plug_in.contributions(BOOK, 0.99, **FEW)
    losses = losses_of(moves)
    tail = losses > np.quantile(losses, 0.99)
    assert result.risk["es_money"].item() == pytest.approx(100_000 * losses[tail].mean(), rel=0.02)
    home, away, rate, _ = moves[:, tail]
    parts = result.to_frame().set_index("asset")["es"]
    assert parts["HOME"] == pytest.approx(-0.3 * np.expm1(home).mean(), abs=3e-4)
    assert parts["USD_GBP"] == pytest.approx(-0.4 * (np.exp(away) * np.expm1(rate)).mean(), abs=3e-4)
    assert parts["cash"] == 0
    for table in (result.to_frame(), result.by_position, result.by_group, result.by_currency):
        assert table[["var", "es"]].sum().tolist() == pytest.approx(
            result.risk[["var", "es"]].iloc[0].tolist()
        )
    by_currency, by_group = result.by_currency.set_index("currency"), result.by_group.set_index("group")
    assert by_currency.loc["USD", "es"] == pytest.approx(parts["AWAY"] + parts["USD_GBP"])
    assert by_group["weight"].to_dict() == pytest.approx({"stocks": 0.7, "bonds": 0.4, "cash": -0.1})
    assert by_group.loc["bonds", "es"] == pytest.approx(parts["gilt"])


def test_a_forward_takes_away_the_currency_risk(plug_in):
    cash = Position("cash", weight=0.5, currency="USD"), Position("USD_GBP", weight=-0.5)
    result = plug_in.contributions([Position("HOME", weight=0.5), *cash], 0.99, simulations=4096)
    rate = result.to_frame().set_index("asset").loc["USD_GBP"]
    assert [rate["weight"], rate["es"], rate["es_alone"]] == pytest.approx([0, 0, 0], abs=1e-12)


@pytest.mark.parametrize("index", ["USD", "USD_GBP"])
def test_a_currency_can_be_hedged(plug_in, index):
    book = [Position("cash", weight=0.7, currency="USD"), Position("cash", weight=0.3)]
    hedge = plug_in.hedge(index, book, 0.95, simulations=2048)
    assert hedge.regression_ratio == pytest.approx(0.7)
    assert hedge.ratio == pytest.approx(0.7, abs=1e-3)


def test_a_protective_put_floors_the_loss(plug_in):
    put = Position("put", quantity=1, multiplier=100, pricing=lambda at: np.maximum(198 - at["HOME"], 0))
    risk = plug_in.risk(
        [Position("HOME", quantity=100), put], 0.99, horizon=[1, 5], simulations=4096
    ).to_frame()
    assert risk[["var_money", "es_money"]].to_numpy() == pytest.approx(200)


def test_a_stress_of_a_yield_is_in_basis_points(plug_in):
    bond = [Position("10Y", weight=1, duration=8.175717, convexity=78.897925)]
    stress = plug_in.stress(bond, 0.95, fixed={"10Y": 0.0025}, simulations=2048)
    mes = stress.to_frame().set_index("name")["mes"]
    assert [mes["portfolio"], mes["10Y"]] == pytest.approx([0.02019274, -0.0025], abs=1e-8)
    assert "10Y moves +25 basis points" in repr(stress)


def test_the_best_weights_keep_cash_and_futures_and_are_in_the_base_currency(plug_in, moves):
    future = Position("HOME", value=-5000, future=True)
    best = plug_in.optimize(
        [*BOOK, future], 0.95, groups={("bonds",): (None, 0.5)}, frontier=0, simulations=2**13
    )
    weights = best.weights
    assert [weights["cash"], weights["HOME (future)"], weights["gilt"]] == pytest.approx([-0.1, -0.05, 0.5])
    assert weights["HOME"] + weights["AWAY"] == pytest.approx(0.6)
    home, away, rate, change = moves
    losses = 4 * change - (weights["HOME"] - 0.05) * home - weights["AWAY"] * (away + rate)
    normal = losses.mean() + losses.std() * stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05
    assert best.risk["es"].item() == pytest.approx(normal, rel=0.04)


def test_a_grid_leaves_out_rates_and_yields_and_takes_books(plug_in):
    assert list(plug_in.weight_grid(step=1, levels=0.95, simulations=2048).weights) == ["HOME", "AWAY"]
    grid = plug_in.weight_grid([BOOK, {"HOME": 1}], 0.95, simulations=2048)
    assert grid.to_frame()["var"][0] == pytest.approx(
        plug_in.risk(BOOK, 0.95, simulations=2048).to_frame()["var"][0]
    )


def test_a_saved_fit_keeps_its_levels_yields_and_currencies(plug_in, tmp_path):
    plug_in.save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc") as file:
        assert file.attrs["cotail_format"] == 2
    then, now = (fit.risk(BOOK, simulations=2048) for fit in (plug_in, cotail.load(tmp_path / "fit.nc")))
    assert now.to_frame().equals(then.to_frame())
    in_dollars = cotail.load(tmp_path / "fit.nc", base_currency="USD", currencies="HOME=GBP")
    assert cotail.Book(BOOK[:2]).holdings(in_dollars.returns).value == pytest.approx(150 * 200 / 0.8 + 50_000)


def test_a_backtest_judges_the_books_own_losses_and_knows_its_book(data, tmp_path):
    model, asked = (
        cotail.Model("normal", "gaussian", "constant"),
        {"window": 560, "refit_every": 40, "jobs": 1},
    )
    asked |= {"method": "ifm", "baselines": ["historical"], "simulations": 2048, "checkpoint": tmp_path}
    days = model.backtest(data, BOOK, 0.95, **asked).forecasts.query("method == 'historical'")
    losses = losses_of(data.values.T)
    assert days["loss"].to_numpy() == pytest.approx(losses[560:])
    assert days["var"].iloc[0] == pytest.approx(np.sort(losses[:560])[531])
    longer = Position("10Y", value=40_000, duration=9, convexity=80, group="bonds", name="gilt")
    with pytest.raises(cotail.InputError, match="other data or settings"):
        model.backtest(data, [*BOOK[:2], longer, BOOK[3]], 0.95, **asked)


def test_a_command_goes_from_a_file_to_a_page(levels, tmp_path, command_line, monkeypatch):
    monkeypatch.chdir(tmp_path)
    levels.assign(OTHER=1.0).to_csv("prices.csv")
    (tmp_path / "book.csv").write_text(
        "asset,quantity,value,currency,duration,convexity,group\n"
        "AWAY,1000,,USD,,,<b>stocks\n10Y,,40000,GBP,8,80,bonds\ncash,,20000,GBP,,,\n"
    )
    flags = (
        "--weights book.csv --yields 10Y --base-currency GBP --marginal normal --copula gaussian --method ifm"
    )
    flags += " --volatility constant --simulations 2048 --json --report page.html"
    status, out, _ = command_line("contributions", "prices.csv", *flags.split())
    found = json.loads(out)
    assert (status, found["value"], found["base_currency"]) == (0, pytest.approx(100_000), "GBP")
    assert found["weights"] == pytest.approx({"AWAY": 0.4, "10Y": 0.4, "cash": 0.2, "HOME": 0, "OTHER": 0})
    page = (tmp_path / "page.html").read_text("utf-8")
    assert all(text in page for text in ("by group", "by currency", "&lt;b&gt;stocks", "100,000 GBP"))


@pytest.mark.parametrize(
    ("flags", "fitted"),
    [
        ({}, 1),
        ({"marginal": "t", "prior": ["drift=normal(0, 1)", "HOME.level=normal(1, 1)"]}, 1),
        ({"marginal": "t,normal"}, 2),
        ({"mean": "HOME=constant,AWAY=ar1"}, 2),
        ({"prior": ["AWAY.drift=normal(0, 1)"]}, 2),
        ({"prior": ["copula.tail_index=uniform(0, 0.2)"]}, 2),
        ({"factors": 1}, 2),
    ],
)
def test_a_series_that_is_not_held_stays_if_the_models_flags_need_it(levels, tmp_path, flags, fitted):
    levels[["HOME", "AWAY"]].to_csv(file := str(tmp_path / "prices.csv"))
    returns = read_for_book(
        [file], DataOptions(), {"HOME": 1}, ModelOptions(**flags), ExecutionOptions(), False
    )
    assert len(returns.assets) == fitted


def test_a_checkpoint_begun_on_every_series_keeps_them(levels, tmp_path):
    levels[["HOME", "AWAY"]].to_csv(file := str(tmp_path / "prices.csv"))
    asked = {
        "window": 590,
        "refit_every": 10,
        "method": "ifm",
        "baselines": [],
        "simulations": 2048,
        "jobs": 1,
    }
    model, running = (
        cotail.Model("normal", "gaussian", "constant"),
        ExecutionOptions(checkpoint=tmp_path / "run"),
    )

    def fitted():
        return read_for_book([file], DataOptions(), {"HOME": 1}, ModelOptions(), running, False).assets

    assert fitted() == ("HOME",)
    model.backtest(file, {"HOME": 1}, 0.95, checkpoint=running.checkpoint, **asked)
    assert fitted() == ("HOME", "AWAY")
