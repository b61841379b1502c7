"""Studies of forecast quality, each printed as a Markdown table.

sizes: how often each backtest rejects right forecasts, and wrong ones.
overlaps: the same for overlapping forecasts of ten days.
rankings: how often the model confidence set of six methods loses a best one, and a poor one.
short: how often a 99% VaR from 100 rows is really exceeded, from the posterior and from the point estimate.
peers: the default model's out-of-sample scores on real prices, beside the baselines and arch with pyvinecopulib.
books: the same beside the baselines for other kinds of book: hedged, long and short, and stocks with bonds or bills.
flattery: how far a vine's LOO lies above its true score, with and without the correction for its choice.
vine: the vine's out-of-sample scores on real prices, beside the default model's and the t copula's.
updates: a year of daily updates beside fresh fits.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import updates
import vines
from scipy import optimize, signal, stats

import cotail
from cotail.inference.backtest import breaches, scores
from cotail.inference.backtest.judging import ES_TESTS, VAR_TESTS, daily_scores
from cotail.inference.backtest.standings import against_the_best
from cotail.inference.execution.tasks import Execution, TaskFailure, run_tasks
from cotail.inference.posterior.point_estimates import estimate
from cotail.inference.posterior.posterior import fit_posterior
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.risk.bounds import overlapping_sums
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.portfolio import make_portfolio
from cotail.inference.risk.scenarios import Forecaster
from cotail.inference.risk.simulation import pooled_losses
from cotail.inference.settings import generator
from cotail.models.joint import bind
from cotail.models.state import State

WINDOW, REFIT_EVERY = 1000, 50
HORIZON = 10
# Each market's daily shocks, and the weights of a gain's and a loss's square in the next variance.
_MARKETS = {
    "normal": (lambda rng, size: rng.standard_normal(size), 0.0, 0.0),
    "GJR-t": (lambda rng, size: 0.6**0.5 * rng.standard_t(5, size), 0.02, 0.14),
    "jumps": (
        lambda rng, size: rng.standard_normal(size) * np.where(rng.random(size) < 0.01, 10, 1),
        0.0,
        0.0,
    ),
}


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
    record = breaches.Record(level, losses, var, es, law.sf(losses / believed), tails)
    found = breaches.tests(record, rng)
    # Two rivals with errors of one size; or if the forecasts are wrong, they and a rival that is right on average.
    return _rejected(record, found, np.exp(0.1 * rng.standard_normal((2, days))) * [[1], [1 / scale]], rng)


def _rejected(record: breaches.Record, found: Any, errors: Any, rng: np.random.Generator) -> dict[str, float]:
    """``found`` has the record's own tests. Each of two rivals forecasts the record's figures times its ``errors``."""
    rivals = scores.fz0(record.losses, errors * record.var, errors * record.es, record.level)
    against_first, best = scores.compare(rivals, record.horizon, record.level, rng)
    p_values = {title: found[name] for name, (title, _) in (VAR_TESTS | ES_TESTS).items()} | {
        "Diebold-Mariano": against_first[1],
        "model confidence set": best.min(),
    }
    return {title: float(p < 0.05) for title, p in p_values.items()}


def sizes(replications: int | None, jobs: int | None) -> pd.DataFrame:
    cases = {
        f"{days:,} days, {level:.1%}": (days, level, 1.0) for days in (250, 1000) for level in (0.975, 0.99)
    }
    cases["1,000 days, 97.5%, forecasts 20% too low"] = (1000, 0.975, 0.8)
    return _rates(_rejections, cases, replications, jobs)


def _rates(function: Any, cases: dict[str, Any], replications: int | None, jobs: int | None) -> pd.DataFrame:
    numbers = range(replications or 500)
    rates = {name: _mean(function, [(*case, k) for k in numbers], jobs) for name, case in cases.items()}
    return pd.DataFrame({name: table.loc["mean"] for name, table in rates.items()}).map("{:.1%}".format)


def _walk(market: str, sigma: Any, shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's volatility and loss."""
    _, gain, loss = _MARKETS[market]
    sigmas = np.empty_like(shocks)
    for t, shock in enumerate(shocks):
        sigmas[t] = sigma
        if loss:
            sigma = np.sqrt(0.02 + sigma**2 * (0.9 + (gain + (loss - gain) * (shock > 0)) * shock**2))
    return sigmas, sigmas * shocks


@cache
def _true_laws(market: str, level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A grid of volatilities, and from each the sorted ten-day losses and their VaR and ES."""
    grid, shocks = np.geomspace(0.4, 25, 19), _MARKETS[market][0](generator(0, "laws"), (HORIZON, 2**19))
    laws = np.sort([_walk(market, sigma, shocks)[1].sum(axis=0) for sigma in grid])
    return grid, laws, var_es(laws, level)[..., 0].T


@cache
def _as_good_as_too_high(market: str, level: float) -> float:
    """The factor below 1 that costs a forecast as much FZ0 as a factor of 1.1 does, at a volatility near 1."""
    _, laws, figures = _true_laws(market, level)

    def cost(factor: float) -> float:
        return scores.fz0(laws[4], *(factor * figures[:, 4]), level).mean()

    return optimize.brentq(lambda factor: cost(factor) - cost(1.1), 0.5, 1)


def _overlapping_rejections(task: tuple[str, int, float, float | None, int]) -> dict[str, float]:
    """The forecasts are the true ones times ``scale``; with none, they ignore the day's volatility."""
    market, days, level, scale, number = task
    rng, (grid, laws, figures) = generator(number, "overlaps", days), _true_laws(market, level)
    sigma, daily = _walk(market, 1.0, _MARKETS[market][0](rng, days + HORIZON - 1))
    losses, right = overlapping_sums(daily[:, None], HORIZON)[:, 0], np.interp(sigma[:days], grid, figures[0])
    sigma = sigma[:days] if scale else np.ones(days)
    var, es = ((scale or 1) * np.interp(sigma, grid, own) for own in figures)
    # The shape of the day's law is that of the nearest volatility on the grid.
    near = np.abs(np.log(sigma[:, None] / grid)).argmin(axis=1)
    stretch, paths = var / figures[0, near], laws.shape[1]
    beyond = (
        1 - np.array([laws[k].searchsorted(x) for k, x in zip(near, losses / stretch, strict=True)]) / paths
    )
    tails = stretch[:, None] * laws[near[:, None], rng.integers(level * paths, paths, (days, 2))]
    record = breaches.Record(level, losses / 100, var / 100, es / 100, beyond, tails / 100, HORIZON)
    # The hardest pair of equally good rivals: one always too high, and one always too low.
    rivals = [[1.1], [_as_good_as_too_high(market, level)]] if scale == 1 else [np.ones(days), right / var]
    return _rejected(record, breaches.tests(record, rng), np.array(rivals), rng)


def overlaps(replications: int | None, jobs: int | None) -> pd.DataFrame:
    right = [("GJR-t", 250, 0.975), ("GJR-t", 1000, 0.975), *((market, 2500, 0.99) for market in _MARKETS)]
    cases: dict[str, Any] = {
        f"{m}, {days:,} days, {level:.1%}": (m, days, level, 1.0) for m, days, level in right
    }
    cases["GJR-t, 2,500 days, 97.5%, 20% too low"] = ("GJR-t", 2500, 0.975, 0.8)
    cases["GJR-t, 2,500 days, 97.5%, blind to volatility"] = ("GJR-t", 2500, 0.975, None)
    return _rates(_overlapping_rejections, cases, replications, jobs)


def _left_out(task: tuple[int, int, float, int]) -> dict[str, float]:
    """Five methods err by 10% on average, in spells of about a month. The sixth is also 25% too low."""
    horizon, days, level, number = task
    rng = generator(number, "rankings", days)
    sigma, daily = _walk("GJR-t", 1.0, _MARKETS["GJR-t"][0](rng, days + horizon - 1))
    if horizon == 1:
        q = stats.t.ppf(level, 5)
        right = 0.6**0.5 * np.outer(sigma, [q, stats.t.pdf(q, 5) * (5 + q**2) / 4 / (1 - level)])
    else:
        grid, _, figures = _true_laws("GJR-t", level)
        right = np.transpose([np.interp(sigma[:days], grid, own) for own in figures])
    errors = signal.lfilter([0.1 * np.sqrt(1 - 0.95**2)], [1, -0.95], rng.standard_normal((6, days)))
    forecasts = right * (np.exp(errors) * np.c_[[1, 1, 1, 1, 1, 0.75]])[..., None]
    daily_score = daily_scores(overlapping_sums(daily[:, None], horizon)[:, 0] / 100, forecasts / 100, level)
    found = against_the_best(daily_score, np.ones((6, days), bool), horizon, level, rng)
    out = found["fz0_mcs_p"] < scores.SET_SIZE
    return {"any of the five": out[:5].any(), "a given one of them": out[:5].mean(), "the sixth": out[5]}


def rankings(replications: int | None, jobs: int | None) -> pd.DataFrame:
    sizes = [
        (1, 250, 0.99),
        (1, 1000, 0.975),
        (1, 2500, 0.99),
        (HORIZON, 1000, 0.975),
        (HORIZON, 2500, 0.975),
    ]
    cases = {f"{h}-day, {days:,} days, {level:.1%}": (h, days, level) for h, days, level in sizes}
    return _rates(_left_out, cases, replications, jobs)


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


def _with_simulated_bonds(returns: cotail.Returns) -> cotail.Returns:
    """The S&P 500, a bond whose correlation with it swings between ±0.6, and a bill fund whose rate wanders."""
    rng, stock = generator(0, "bonds"), returns.select(["SP500"])
    moves, rows = stock.frame["SP500"], len(stock)
    shocks = (moves / np.sqrt((moves**2).ewm(alpha=0.06).mean())).to_numpy()
    rho = 0.6 * np.sin(np.arange(rows) * 2 * np.pi / 700)
    bond = 0.006 * (rho * shocks + np.sqrt(1 - rho**2) * 0.8 * rng.standard_t(6, rows))
    bill = (0.025 + 0.025 * np.sin(np.arange(rows) * 2 * np.pi / 1500)) / 252 + 5e-5 * rng.standard_normal(
        rows
    )
    return replace(stock, frame=stock.frame.assign(BOND=bond, BILL=bill))


def books(replications: int | None, jobs: int | None) -> pd.DataFrame:
    from skfolio.datasets import load_factors_dataset, load_sp500_dataset

    indices = cotail.demo_returns(last=2000)
    stocks = cotail.read_returns(load_sp500_dataset()[["CVX", "XOM"]], last=2000)
    funds = cotail.read_returns(load_factors_dataset()[["MTUM", "QUAL", "USMV"]], last=2000)
    kinds = {
        "NASDAQ less S&P 500": (indices, [-1, 1]),
        "XOM less CVX": (stocks, [-1, 1]),
        "Two factor funds less a third": (funds, [0.5, 0.5, -1]),
        "S&P 500 with simulated bonds and bills": (_with_simulated_bonds(indices), [0.3, 0.5, 0.2]),
    }
    table = {}
    for name, (returns, weights) in kinds.items():
        found = cotail.Model().backtest(
            returns, weights, [0.975, 0.99], window=WINDOW, refit_every=250, jobs=jobs
        )
        rows = found.to_frame().set_index(["level", "method"])
        breached = rows.loc[0.99, "breaches"] / (len(returns) - WINDOW)
        cells = rows.loc[0.975, "fz0"].map("{:.3f}".format) + breached.map(" ({:.1%})".format)
        table[name + " (FAILED)" * (not found.diagnostics.ok)] = cells
    return pd.DataFrame(table)


def flattery(replications: int | None, jobs: int | None) -> pd.DataFrame:
    table = _mean(vines.loo_errors, list(range(replications or 20)), jobs)
    return table.apply(lambda own: f"{own['mean']:+.1f} ± {own['sem']:.1f}").to_frame(
        "LOO less the true score"
    )


STUDIES = {study.__name__: study for study in (sizes, overlaps, rankings, short, peers, books, flattery)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("studies", nargs="*", choices=[*STUDIES, "vine", "updates"], default=None)
    parser.add_argument("--replications", type=int)
    parser.add_argument("--jobs", type=int)
    parser.add_argument(
        "--markets", nargs="+", type=Path, default=(), help="for vine and updates, price files of your own"
    )
    options = parser.parse_args()
    studies = STUDIES | {"vine": lambda _, jobs: vines.forecast_table(options.markets, jobs)}
    studies |= {"updates": lambda *_: updates.drift_table(options.markets)}
    for name in options.studies or studies:
        table = studies[name](options.replications, options.jobs).rename_axis(name).reset_index()
        lines = [list(table), ["---"] * table.shape[1], *table.to_numpy()]
        print(*("| " + " | ".join(line) + " |" for line in lines), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
