"""The data, and cotail's side of the rows that are not commands. Each runs in a process of its own."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import pandas as pd

import cotail


def write_indices(path: str, rows: int) -> None:
    cotail.demo_returns(last=rows).frame.to_csv(path)


def write_stocks(
    path: str, source: str, assets: int | None, rows: int | None, kind: str | None = None
) -> list[int]:
    frame = cotail.read_returns(source, last=rows, input=kind).frame.iloc[:, :assets]
    frame.to_csv(path)
    return list(frame.shape)


def write_ranks(path: str, source: str | None, assets: int, rows: int) -> list[int]:
    """The first stocks of a file, or else of those that skfolio ships, as uniforms."""
    from skfolio.datasets import load_sp500_dataset

    frame = cotail.read_returns(source or load_sp500_dataset(), last=rows).frame.iloc[:, :assets]
    (frame.rank() / (len(frame) + 1)).to_csv(path, index=False)
    return list(frame.shape)


def write_simulated(path: str, assets: int, rows: int) -> list[int]:
    """Simulated stocks: GJR volatility, and multivariate t shocks (ν = 7) with three common factors."""
    rng = np.random.default_rng(1)
    loadings = np.column_stack([rng.uniform(0.6, 1.2, assets), rng.normal(0, 0.4, (assets, 2))])
    normals = rng.standard_normal((rows, 3)) @ loadings.T + rng.standard_normal((rows, assets))
    shocks = normals / np.sqrt(1 + (loadings**2).sum(axis=1)) * np.sqrt(5 / rng.chisquare(7, (rows, 1)))
    variance, returns = np.ones(assets), np.empty((rows, assets))
    for t, shock in enumerate(shocks):
        returns[t] = np.sqrt(variance) * shock
        variance = 0.03 + (0.03 + 0.08 * (shock < 0)) * returns[t] ** 2 + 0.9 * variance
    dates = pd.bdate_range("2010-01-01", periods=rows, name="Date")
    pd.DataFrame(0.015 * returns, dates, [f"S{i + 1}" for i in range(assets)]).to_csv(path)
    return [rows, assets]


def _warm_up(model: cotail.Model) -> float:
    """The seconds that a first, tiny fit takes: imports, and compiling or loading the code."""
    started = time.perf_counter()
    model.fit(cotail.demo_returns(last=100), draws=20, chains=1).to_frame()
    return time.perf_counter() - started


def sampling(rows: int, draws: int) -> dict[str, float]:
    """The seconds include the search for the mode, the warm-up and the diagnostics."""
    model = cotail.Model("t", "gaussian", "constant")
    compiling = _warm_up(model)
    fit = model.fit(cotail.demo_returns(last=rows), draws=draws, chains=2, seed=1)
    table = fit.to_frame()
    found = {"ess": table["ess_bulk"].min(), "rho": table.loc["copula.rho", "mean"]}
    return found | {"seconds": fit.seconds["sample"], "compile": compiling}


def vine_bic(path: str) -> dict[str, float]:
    """On pyvinecopulib's families. Each pair is at its own posterior mode, which is a little short of the maximum."""
    from cotail.inference.vines import with_vine
    from cotail.models.joint import bind

    families = ["independence", "gaussian", "t", "clayton", "gumbel", "frank", "joe", "bb1", "bb7"]
    model = with_vine(bind(cotail.Model(copula="vine", vine_families=families), cotail.read_returns(path)))
    terms = model.row_log_likelihood(model.problem.prior_centre)
    return {"bic": -2 * terms.sum() + len(model.coordinates) * np.log(terms.size)}


def gradients(rows: int) -> dict[str, float]:
    """CPU seconds for one gradient at the mode, called from compiled code as the sampler calls it."""
    import numba

    from cotail.inference.posterior.optimum import whiten
    from cotail.models.joint import bind

    @numba.njit
    def repeat(call: Any, size: int, x: Any, gradient: Any, value: Any, header: Any, count: int) -> None:
        for _ in range(count):
            call(size, x.ctypes, gradient.ctypes, value.ctypes, header.ctypes)

    started, returns = time.perf_counter(), cotail.demo_returns(last=rows)
    targets = {
        c: whiten(bind(cotail.Model("t", c, "constant"), returns).problem) for c in ("t", "independence")
    }
    found = dict.fromkeys(targets, np.inf) | {"compile": time.perf_counter() - started}
    for _ in range(20):
        for name, target in targets.items():
            started = time.thread_time()
            repeat(target._call, target.size, *np.zeros((3, target.size)), target.header, 200)
            found[name] = min(found[name], (time.thread_time() - started) / 200)
    return found


def fitting(rows: int) -> dict[str, float]:
    compiling = _warm_up(cotail.Model())
    fit = cotail.Model().fit(cotail.demo_returns(last=rows), seed=1)
    return {"seconds": fit.seconds["sample"], "compile": compiling}


def simulating(simulations: int) -> dict[str, float]:
    started = time.perf_counter()
    fit = cotail.Model().fit(cotail.demo_returns(last=300), draws=250, seed=1)
    fit.risk(simulations=10_000)
    ready = time.perf_counter()
    fit.risk(simulations=simulations)
    return {"seconds": time.perf_counter() - ready, "compile": ready - started}
