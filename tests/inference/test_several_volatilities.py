"""A comparison takes a list of volatilities, like those of marginals and copulas."""

import json

import numpy as np
import pytest
from scipy import signal

import cotail
from cotail.inference.risk.forecast import RiskRequest, predictive_losses
from cotail.inference.risk.scenarios import Forecaster
from cotail.reports.model.comparison import KIND
from cotail.reports.subject import Subject

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")


def test_each_candidate_is_the_model_that_its_volatility_names_alone(market):
    table = cotail.compare(
        market, "normal", "gaussian", volatility=["constant", "gjr", "gjr"], method="ifm"
    ).to_frame()
    assert table["volatility"].tolist() == ["gjr", "constant"]
    for k, name in enumerate(table["volatility"]):
        alone = cotail.compare(market, "normal", "gaussian", volatility=name, method="ifm").to_frame()
        assert table["aic"][k] == alone["aic"].item()


def test_marginals_are_chosen_under_each_volatility(market):
    found = cotail.compare(market, copulas="t", volatility=["constant", "tarch"], method="ifm")
    best = found.marginals.groupby(["volatility", "asset"])["marginal"].first()
    assert best["constant"].to_dict() != best["tarch"].to_dict()
    for fit in found.fits:
        assert fit.model.marginals_of(market.assets) == tuple(best[fit.model.volatility][list(market.assets)])
    tables = {block.title: block for block in KIND.sections(found, Subject(found))[0].blocks[1:]}
    assert "Volatility" in [column.title for column in tables["Each asset's marginal"].columns]


def test_a_screen_keeps_every_volatility_that_was_named(market):
    found = cotail.compare(
        market.select(["SP500"]), volatility=["constant", "gjr"], screen=True, draws=32, chains=1
    )
    assert set(found.to_frame()["volatility"]) == {"constant", "gjr"}
    assert ("normal", "constant") in set(found.unsampled[["marginal", "volatility"]].itertuples(index=False))


def test_priors_and_ranges_go_to_the_volatilities_that_have_them(market):
    priors = {"asymmetry": "beta(3, 3)"}
    found = cotail.compare(
        market, "normal", "gaussian", volatility=["constant", "gjr"], priors=priors, ranges=True, method="ifm"
    )
    assert [(fit.model.ranges, fit.model.priors) for fit in found.fits] == [(True, priors), (False, {})]


def test_a_note_says_when_the_default_volatility_brings_another_mean(as_returns):
    values = signal.lfilter([0.01], [1, -0.5], np.random.default_rng(0).standard_normal(300))
    for mean, noted in ((None, True), ("auto", False)):
        found = cotail.compare(
            as_returns(values), "normal", volatility=["linked-tarch", "gjr"], mean=mean, method="ifm"
        )
        assert any("means differ" in note for note in found.notes) == noted


def test_the_command_line_takes_a_list_where_it_compares(market, tmp_path, command_line):
    market.frame.to_csv(path := tmp_path / "returns.csv")
    flags = [str(path), "--input", "log", "--marginal", "normal", "--volatility", "constant,gjr"]
    both = [*flags, "--copula", "gaussian,clayton-90", "--method", "ifm", "--last", "300"]
    code, out, err = command_line("compare", *both, "--json")
    assert code == 0 and [row["volatility"] for row in json.loads(out)["models"]] == ["gjr", "constant"]
    assert "clayton-90 copula and constant and gjr volatility" in err
    assert "volatility" in command_line("compare", *both)[1].splitlines()[1]
    for command in ("fit", "risk", "pairs"):
        code, _, err = command_line(command, *flags)
        assert code == 2 and "takes one volatility" in err


def test_a_stack_mixes_volatilities(market):
    found = cotail.compare(
        market.select(["SP500"]), "normal", volatility=["egarch", "garch"], draws=32, chains=1
    )
    request = RiskRequest.of(found.best.returns, levels=0.99, horizon=3, simulations=2**14)
    members = [(0.5, fit.internals.posterior) for fit in found.fits]
    *own, mixed = (
        predictive_losses(Forecaster(tuple(chosen), (3,)), request, 0).figures(request.levels)[1].item()
        for chosen in ([(1, members[0][1])], [(1, members[1][1])], members)
    )
    assert min(own) < mixed < max(own)


@pytest.mark.parametrize(("volatility", "message"), [([], "is empty"), (["gjr", "egrach"], "egarch")])
def test_a_bad_list_is_refused(volatility, message, market):
    with pytest.raises(cotail.InputError, match=message):
        cotail.compare(market, volatility=volatility)
