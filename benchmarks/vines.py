"""The studies of the vine, which `forecasts.py` runs."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import cotail
from cotail.inference.backtest import scores
from cotail.inference.comparison.scores import row_scores
from cotail.inference.posterior.posterior import fit_posterior
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.settings import generator
from cotail.models.joint import bind

ROWS, MOST_ASSETS, LEVELS = 2000, 5, [0.975, 0.99]
MODELS = {"default": cotail.Model(), "t": cotail.Model(copula="t"), "vine": cotail.Model(copula="vine")}


def _markets(files: Sequence[Path]) -> dict[str, cotail.Returns]:
    from skfolio.datasets import load_factors_dataset, load_sp500_dataset

    sources = {file.name: file for file in files} or {
        "stocks": load_sp500_dataset(),
        "funds": load_factors_dataset(),
    }
    found = {name: cotail.read_returns(source, last=ROWS) for name, source in sources.items()}
    return {name: returns.select(list(returns.assets[:MOST_ASSETS])) for name, returns in found.items()}


def _scored(returns: cotail.Returns, weights: np.ndarray, jobs: int | None) -> dict[str, str]:
    daily, row = {}, {}
    for name, model in MODELS.items():
        design = {"window": ROWS // 2, "refit_every": 250, "baselines": [], "simulations": 2**16}
        found = model.backtest(returns, weights, LEVELS, method="ifm", jobs=jobs, **design)
        near, far = (days for _, days in found.forecasts.groupby("level"))
        daily[name] = scores.fz0(*near[["loss", "var", "es"]].to_numpy().T, LEVELS[0])
        breached = (far["loss"] > far["var"]).mean()
        row[name] = f"{daily[name].mean():.3f} ({breached:.1%})" + " FAILED" * (not found.diagnostics.ok)
    gap = daily["vine"] - daily["default"]
    return row | {"vine less default": f"{gap.mean():+.3f}", "p": f"{scores.diebold_mariano(gap):.2f}"}


def forecast_table(files: Sequence[Path], jobs: int | None) -> pd.DataFrame:
    """Mean FZ0 at 97.5%, and the share of days beyond the 99% VaR. The hedge is the last asset against the rest."""
    rows = {}
    for name, returns in _markets(files).items():
        size = len(returns.assets)
        books = {"equal": np.full(size, 1 / size), "hedge": np.r_[np.full(size - 1, -1 / (size - 1)), 1]}
        for book, weights in books.items():
            rows[f"{name}, {book}"] = _scored(returns, weights, jobs)
    return pd.DataFrame(rows).T


def loo_errors(number: int) -> dict[str, float]:
    """How far LOO lies above the true score of new rows, for 300 simulated rows of a t copula of 8 assets.

    A row's log density under that copula is taken off both, which removes the luck of the sample.
    """
    rng, truth = generator(number, "flattery"), cotail.copula("t", rho=0.4, nu=8, dimension=8)
    seen, new = truth.rvs(300, rng), truth.rvs(6000, rng)
    model = bind(
        cotail.Model(copula="vine"), cotail.Returns(pd.DataFrame(seen, columns=list("ABCDEFGH")), "uniforms")
    )
    posterior = fit_posterior(model, None, Sampling(100, 1, number), scoring=True)
    later = posterior.model.copula_problem(special.logit(new.T))
    terms = [later.row_log_likelihood(point) for point in posterior.flat[posterior.spread(25)]]
    true = len(seen) * (special.logsumexp(terms, axis=0) - np.log(len(terms)) - truth.logpdf(new)).mean()
    error = row_scores(posterior).loo.sum() - truth.logpdf(seen).sum() - true
    return {"as it stands": error + posterior.flattery.sum(), "with the flattery taken off": error}
