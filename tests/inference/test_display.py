"""What a notebook shows: rounded rightly, short, and with users' text as text. The data are simulated."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cotail
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.models.display import percent, rounded

ODD = "<img src=x>\x1b[2J"


@pytest.fixture(scope="module")
def fit(as_returns):
    returns = as_returns(np.random.default_rng(1).normal(0, 0.01, (60, 2)), [ODD, "B"])
    return cotail.Model("normal", "gaussian", "constant").fit(replace(returns, notes=(ODD,)), method="tau")


def test_users_text_stays_text(fit):
    book = cotail.Book([cotail.Position(ODD, weight=1, group=ODD)], warnings=(ODD,))
    for item in (fit, fit.returns, book, book.holdings(), cotail.Model({ODD: "t"})):
        html = item._repr_html_()
        assert "&lt;img src=x&gt;\\x1b" in html and "<img" not in html and "\x1b" not in html + repr(item)


def test_a_risk_shows_its_figures_and_then_what_failed(fit):
    risk = fit.risk(levels=0.9, value=1e6, simulations=2048)
    failed = replace(risk, diagnostics=Diagnostics(problems=("Lost.",)), warnings=tuple("abcdefghijk"))
    row = risk.to_frame().iloc[0]
    for text in (repr(failed), failed._repr_html_()):
        shown = re.findall(r"([\d.]+)% \(([\d.]+)% to ([\d.]+)%\)", text)[1]
        assert np.array(shown, float) == pytest.approx(
            100 * row[["es", "es_lower", "es_upper"]].to_numpy(), 0.005
        )
        assert f"{row['var_money']:,.0f}" in text and "as of 2001-03-23" in text
        assert (
            text.index("Failed diagnostic: Lost.")
            < text.index("Warning: a")
            < text.index("3 more in .warnings")
        )


def test_a_large_book_is_cut_short():
    lines = repr(cotail.Book({f"A{k}": 0.002 for k in range(500)})).splitlines()
    assert len(lines) < 30 and "And 476 more rows in .positions." in lines


def test_rounding_keeps_a_level_whole_and_a_blank_blank():
    shares = [0.9999, 0.975, 0.0123456, -1e-15, 0.00001234, 12.345678]
    assert list(map(percent, shares)) == ["99.99%", "97.5%", "1.23%", "0%", "0.00123%", "1,235%"]
    table = pd.DataFrame(
        {"x": [0.5, np.nan], "x_lower": [0.4, np.nan], "x_upper": [0.6, np.nan], "y": np.nan}
    )
    assert rounded(table, ["x%", "y"]).to_dict("list") == {"x": ["50% (40% to 60%)", ""]}
