"""Studies of forecast quality, each printed as a Markdown table.

sizes: how often each backtest rejects right forecasts, and wrong ones.
short: how often a 99% VaR from 100 rows is really exceeded, from the posterior and from the point estimate.
peers: the default model's out-of-sample scores on real prices, beside the baselines and arch with pyvinecopulib.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import cotail
from cotail.inference.backtest import breaches, scores
from cotail.inference.backtest.judging import ES_TESTS, VAR_TESTS
from cotail.inference.execution.tasks import Execution, TaskFailure, run_tasks
from cotail.inference.posterior.point_estimates import estimate
from cotail.inference.posterior.posterior import fit_posterior
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.risk.portfolio import make_portfolio
from cotail.inference.risk.scenarios import Forecaster
from cotail.inference.risk.simulation import pooled_losses
from cotail.inference.settings import generator
from cotail.models.joint import bind
from cotail.models.state import State

WINDOW, REFIT_EVERY = 1000, 50


def _mean(function: Callable[[Any], dict[str, float]], tasks: list[Any], jobs: int | None) -> pd.DataFrame:
    results = run_tasks(function, tasks, Execution(jobs), label=function.__name__, identity={})
    if failures := [result for result in results if isinstance(result, TaskFailure)]:
        raise RuntimeError(failures[0].traceback)
    return pd.DataFrame(results).agg(["mean", "sem"])


def _rejections(task: tuple[int, float, float, int]) -> dict[str, float]:
    """Losses are GARCH with t(5) shocks. The forecasts are the true ones times ``scale``."""
    days, level, scale, number = task
    rng, law = generator(number, "sizes", days), stats.t(5, scale=0.6**0.5)
    shocks, sigma = law.rvs(days, random_state=rng), np.ones(days)
    for t in range(1, days):
        sigma[t] = np.sqrt(0.02 + sigma[t - 1] ** 2 * (0.9 + 0.08 * shocks[t - 1] ** 2))
    losses, believed, q = sigma * shocks / 100, scale * sigma / 100, stats.t.ppf(level, 5)
    var, es = (
        believed * law.ppf(level),
        believed * 0.6**0.5 * stats.t.pdf(q, 5) * (5 + q**2) / 4 / (1 - level),
    )
    tails = believed[:, None] * law.ppf(rng.uniform(level, 1, (days, 2)))
    found = breaches.tests(breaches.Record(level, losses, var, es, law.sf(losses / believed), tails), rng)
    # Two rivals with errors of one size; or if the forecasts are wrong, they and a rival that is right on average.
    errors = np.exp(0.1 * rng.standard_normal((2, days))) * [[1], [1 / scale]]
    rivals = scores.fz0(losses, errors * var, errors * es, level)
    p_values = {title: found[name] for name, (title, _) in (VAR_TESTS | ES_TESTS).items()} | {
        "Diebold-Mariano": scores.diebold_mariano(rivals[0] - rivals[1]),
        "model confidence set": scores.confidence_set(rivals, rng).min(),
    }
    return {title: float(p < 0.05) for title, p in p_values.items()}


def sizes(replications: int | None, jobs: int | None) -> pd.DataFrame:
    cases = {
        f"{days:,} days, {level:.1%}": (days, level, 1.0) for days in (250, 1000) for level in (0.975, 0.99)
    }
    cases["1,000 days, 97.5%, forecasts 20% too low"] = (1000, 0.975, 0.8)
    numbers = range(replications or 500)
    rates = {name: _mean(_rejections, [(*case, k) for k in numbers], jobs) for name, case in cases.items()}
    return pd.DataFrame({name: table.loc["mean"] for name, table in rates.items()}).map("{:.1%}".format)


def _exceeded(task: tuple[str, int]) -> dict[str, float]:
    marginal, number = task
    values = 0.01 * generator(number, "short").standard_t(4, 100)
    model = bind(cotail.Model(marginal), cotail.Returns(pd.DataFrame({"A": values})))
    posterior = fit_posterior(model, "joint", Sampling(256, 1, number))
    forecaster, found = Forecaster(((1.0, posterior),), (1,)), {}
    plug_in = [State(model, estimate(model, "mle").point)] * 16
    for name, states, paths in (("posterior", forecaster.states(256), 256), ("plug-in", plug_in, 4096)):
        pooled = pooled_losses(forecaster, make_portfolio(("A",)), states, paths, number)
        found[name] = stats.t.cdf(np.log1p(-pooled.figures(np.array([0.99]))[0].item()) / 0.01, 4)
    return found


def short(replications: int | None, jobs: int | None) -> pd.DataFrame:
    numbers, rows = range(replications or 1000), {}
    for marginal in ("skew-t", "t", "two-tail-t"):
        table = 100 * _mean(_exceeded, [(marginal, k) for k in numbers], jobs)
        rows[marginal] = {name: f"{mean:.2f}% ± {error:.2f}" for name, (mean, error) in table.items()}
    return pd.DataFrame(rows).T


def _portfolios() -> dict[str, cotail.Returns]:
    from skfolio.datasets import load_sp500_dataset

    stocks = load_sp500_dataset()[["PFE", "RRC", "WMT", "XOM"]]
    return {
        "S&P 500, NASDAQ": cotail.demo_returns().select(rows=slice(2000)),
        ", ".join(stocks): cotail.read_returns(stocks, last=2000),
    }


def peers(replications: int | None, jobs: int | None) -> pd.DataFrame:
    from peers import arch_vine_forecasts

    table: dict[str, dict[str, str]] = {}
    for name, returns in _portfolios().items():
        found = cotail.Model().backtest(
            returns, None, [0.975, 0.99], window=WINDOW, refit_every=REFIT_EVERY, jobs=jobs
        )
        days = found.forecasts.pivot(index="date", columns=["method", "level"])
        losses = days["loss"].iloc[:, 0].to_numpy()
        figures = {
            m: (days["var", m, 0.975], days["es", m, 0.975], days["var", m, 0.99])
            for m in days["var"].columns.unique(0)
        }
        figures["arch GJR-t with a pyvinecopulib vine"] = arch_vine_forecasts(
            returns.values, WINDOW, REFIT_EVERY
        )
        title = (
            f"{name}, {days.index[0]:%Y} to {days.index[-1]:%Y}{'' if found.diagnostics.ok else ' (FAILED)'}"
        )
        table[title] = {
            method: f"{scores.fz0(losses, var, es, 0.975).mean():.3f} ({np.mean(losses > far):.1%})"
            for method, (var, es, far) in figures.items()
        }
    return pd.DataFrame(table)


STUDIES = {study.__name__: study for study in (sizes, short, peers)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("studies", nargs="*", choices=list(STUDIES), default=None)
    parser.add_argument("--replications", type=int)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    for name in options.studies or STUDIES:
        table = STUDIES[name](options.replications, options.jobs).rename_axis(name).reset_index()
        lines = [list(table), ["---"] * table.shape[1], *table.to_numpy()]
        print(*("| " + " | ".join(line) + " |" for line in lines), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
