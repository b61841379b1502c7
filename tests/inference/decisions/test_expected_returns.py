"""The user's own expected returns in `optimize`, against skfolio and by hand. The data are simulated."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cotail
from cotail.reading.expected_returns import read_expected_returns
from cotail.reports.decisions.allocation import _frontier_panel

pytestmark = pytest.mark.usefixtures("rough_intervals")

MODEL = cotail.Model("normal", "gaussian", "constant")
YEARLY = {"A": 0.03, "B": 0.06, "C": 0.12}
FEW = {"simulations": 2**10, "levels": 0.9, "frontier": 0}


@pytest.fixture(scope="module")
def fit(as_returns):
    """The sample's means rank the assets the other way round."""
    values = np.random.default_rng(1).normal([0.2, 0, -0.2], [1, 1.5, 2], (100, 3)) / 100
    return MODEL.fit(as_returns(values), method="tau")


def test_the_optimum_is_skfolios_on_the_shifted_scenarios(fit):
    from skfolio import RiskMeasure
    from skfolio.measures import cvar
    from skfolio.optimization import MeanRisk

    asked = FEW | {"horizon": 7}
    plain = fit.optimize(**asked)
    ours = fit.optimize(expected_returns=YEARLY, expected_per="year", target_return=0.002, **asked)
    means = (1 + pd.Series(YEARLY)) ** (1 / 36) - 1
    shifted = plain.scenarios - plain.scenarios.mean() + means
    peer = MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.9, min_return=0.002).fit(shifted)
    assert list(ours.weights.values()) == pytest.approx(peer.weights_, abs=2e-4)
    assert ours.fitted_es == pytest.approx(cvar(shifted.to_numpy() @ peer.weights_, 0.9), rel=1e-5)
    assert ours.means == pytest.approx(means.to_dict()) and ours.given_means == ("A", "B", "C")
    assert [ours.expected_return, *ours.expected_return_interval] == pytest.approx([0.002] * 3)
    assert ours.attainable == 1 and not any("On fresh ones" in note for note in ours.notes)

    # The portfolio held now is the same in both, so its risk moves by just the change in its mean.
    moved = means.mean() - plain.current_return
    assert (plain.current_risk - ours.current_risk)[["var", "es"]].to_numpy() == pytest.approx(moved)
    assert any(note.startswith("This assumes") for note in plain.notes)
    assert not any(note.startswith("This assumes") for note in ours.notes)
    assert "are your own" in _frontier_panel(ours).note and "are the model's" in _frontier_panel(plain).note


def test_the_command_takes_them_and_doubts_a_huge_one(fit, command_line, tmp_path):
    fit.save(saved := tmp_path / "fit.nc")
    words = ["optimize", str(saved), "--levels", "0.9", "--simulations", "1024", "--frontier", "2"]
    own = ["--expected-returns", "a=0.01%,B=0.02%,C=12%,D=1%", "--expected-per", "horizon"]
    status, printed, _ = command_line(*words, *own, "--json")
    found = json.loads(printed)
    assert status == 0 and found["means"] == pytest.approx({"A": 1e-4, "B": 2e-4, "C": 0.12})
    assert found["frontier"][-1]["weights"]["C"] == pytest.approx(1)
    assert any("C comes to 50% or more a year" in text for text in found["warnings"])
    assert any("unused: D" in text for text in found["notes"])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_cash_earns_what_it_is_given_and_otherwise_nothing(fit):
    asked = FEW | {"weights": {"A": 0.5, "cash": 0.5}, "expected_per": "year", "bounds": {"cash": (0, 1)}}
    paid = fit.optimize(expected_returns=YEARLY | {"cash": 0.04}, **asked)
    assert paid.weights["cash"] == pytest.approx(1)
    assert paid.risk["es"].item() == pytest.approx(1 - 1.04 ** (1 / 252))
    assert fit.optimize(expected_returns=YEARLY, **asked).means["cash"] == 0


@pytest.mark.parametrize(("freq", "periods"), [("B", 252), ("D", 365), ("W", 52), ("ME", 12), ("h", None)])
def test_a_year_has_the_datas_own_periods(fit, freq, periods):
    from cotail.inference.decisions.allocation import Goal
    from cotail.inference.risk.forecast import RiskRequest

    returns = replace(
        fit.returns, frame=fit.returns.frame.set_axis(pd.date_range("2001", periods=100, freq=freq))
    )

    def means():
        request = RiskRequest.of(returns, horizon=3)
        return Goal.of(returns, request, 0.9, expected_returns=YEARLY, expected_per="year").views.means

    if periods:
        assert (1 + means()[2]) ** (periods / 3) == pytest.approx(1.12)
    else:
        with pytest.raises(cotail.InputError, match="how many rows make a year"):
            means()


@pytest.mark.parametrize(
    ("expected", "per", "message"),
    [
        (YEARLY, None, "what time the expected returns span"),
        (YEARLY, "month", "what time the expected returns span"),
        (None, "year", "Give both"),
        ({"A": 3, "B": 6, "C": 12}, "year", "such as 0.05 for 5%"),
        (YEARLY | {"C": np.nan}, "year", "expected return of C"),
        (YEARLY | {"a": 0.01}, "year", "A has two"),
        ({"A": 0.03, "B": 0.06, "X": 0.1}, "year", "no expected return for C, and X matches no position"),
        ([0.03, 0.06, 0.12], "year", "by name"),
    ],
)
def test_doubtful_units_and_names_are_refused(fit, expected, per, message):
    with pytest.raises(cotail.InputError, match=message):
        fit.optimize(expected_returns=expected, expected_per=per, **FEW)


@pytest.mark.parametrize(
    "text",
    [
        "A=7%,B=-0.5%",
        "A=0.07, B=-0.005",
        "A=7%;B=-0,5%",
        "A,7%\nB,-0.5%\n",
        "asset,expected return\nA,0.07\nB,-0.005\n",
        ",0\nA,0.07\nB,-0.005\n",
        "Titel;Rendite\nA;0,07\nB;-0,005\n",
        "asset,return (%)\nA,7%\nB,-0.5%\n",
    ],
)
def test_they_are_read_from_text_and_files(text, tmp_path):
    (path := tmp_path / "views.csv").write_text(text)
    assert read_expected_returns(str(path) if "\n" in text else text) == pytest.approx(
        {"A": 0.07, "B": -0.005}
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A=7%,B=0.5", "percent sign"),
        ("A=7%,A=5%", "twice"),
        ("A=7%,5%", "cannot read '5%'"),
        ("A=$5", "cannot read"),
        ("0.07,0.04", "names no asset"),
        ("asset,return (%)\nA,0.7\nB,0.5\n", "says percent"),
        ("asset,low,high\nA,0.01,0.02\nB,0.01,0.03\n", "two columns"),
        ("A,0.07\nB,\n", "cannot read 'B='"),
    ],
)
def test_doubtful_text_is_refused(text, message, tmp_path):
    (path := tmp_path / "views.csv").write_text(text)
    with pytest.raises(cotail.InputError, match=message):
        read_expected_returns(str(path) if "\n" in text else text)
