"""A comparison takes a list of volatilities, like those of marginals and copulas."""

import json

import pytest

import cotail


def test_each_candidate_is_the_model_that_its_volatility_names_alone(market):
    table = cotail.compare(
        market, "t", "gaussian", volatility=["constant", "gjr", "gjr"], method="ifm"
    ).to_frame()
    assert table["volatility"].tolist() == ["gjr", "constant"]
    for k, name in enumerate(table["volatility"]):
        alone = cotail.compare(market, "t", "gaussian", volatility=name, method="ifm").to_frame()
        assert table["aic"][k] == alone["aic"].item()


def test_marginals_are_chosen_under_each_volatility(market, tmp_path):
    found = cotail.compare(market, copulas="t", volatility=["constant", "tarch"], method="ifm")
    best = found.marginals.groupby(["volatility", "asset"])["marginal"].first()
    assert best["constant"].to_dict() != best["tarch"].to_dict()
    for fit in found.fits:
        assert fit.model.marginals_of(market.assets) == tuple(best[fit.model.volatility][list(market.assets)])
    assert "Volatility</th>" in cotail.write_report(found, tmp_path / "page.html").read_text("utf-8")


def test_a_screen_keeps_every_volatility_that_was_named(market):
    found = cotail.compare(market.select(["SP500"]), volatility=["constant", "gjr"], screen=True, draws=50)
    assert set(found.to_frame()["volatility"]) == {"constant", "gjr"}
    assert ("normal", "constant") in set(found.unsampled[["marginal", "volatility"]].itertuples(index=False))


def test_priors_and_ranges_go_to_the_volatilities_that_have_them(market):
    priors = {"asymmetry": "beta(3, 3)"}
    found = cotail.compare(
        market, "normal", "gaussian", volatility=["constant", "gjr"], priors=priors, ranges=True, method="ifm"
    )
    assert [(fit.model.ranges, fit.model.priors) for fit in found.fits] == [(True, priors), (False, {})]


def test_the_command_line_takes_a_list_where_it_compares(market, tmp_path, command_line):
    market.frame.to_csv(path := tmp_path / "returns.csv")
    flags = [str(path), "--input", "log", "--marginal", "normal", "--volatility", "constant,gjr"]
    both = [*flags, "--copula", "gaussian,clayton-90", "--method", "ifm"]
    code, out, err = command_line("compare", *both, "--json")
    assert code == 0 and [row["volatility"] for row in json.loads(out)["models"]] == ["gjr", "constant"]
    assert (
        "clayton-90 copula and gjr volatility" in err and "clayton-90 copula and constant volatility" in err
    )
    assert "volatility" in command_line("compare", *both)[1].splitlines()[1]
    for command in ("fit", "risk", "pairs"):
        code, _, err = command_line(command, *flags)
        assert code == 2 and "takes one volatility" in err


def test_a_stack_mixes_volatilities(market):
    found = cotail.compare(market.select(["SP500"]), "normal", volatility=["egarch", "garch"], draws=100)
    own = [fit.risk(levels=0.99, horizon=3, simulations=2**14).to_frame()["es"].item() for fit in found.fits]
    mixed = found.risk(levels=0.99, horizon=3, simulations=2**14)
    assert "egarch" in mixed.model and " garch" in mixed.model
    assert min(own) < mixed.to_frame()["es"].item() < max(own)


@pytest.mark.parametrize(("volatility", "message"), [([], "is empty"), (["gjr", "egrach"], "egarch")])
def test_a_bad_list_is_refused(volatility, message, market):
    with pytest.raises(cotail.InputError, match=message):
        cotail.compare(market, volatility=volatility)
