"""The same work done with other tools. `run.py` calls each function in a process of its own."""

from __future__ import annotations

import os
import time
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

# t marginals and a Gaussian copula, with cotail's priors.
STAN_MODEL = """
data { int n; array[2] vector[n] y; }
parameters {
  vector[2] mu; vector<lower=0>[2] level; vector<lower=0, upper=0.5>[2] tail; real<lower=-1, upper=1> tau;
}
transformed parameters { real rho = sin(pi() / 2 * tau); }
model {
  array[2] vector[n] x;
  mu ~ normal(0, 2);
  level ~ lognormal(0, 1.5);
  for (i in 1:2) {
    real scale = level[i] * exp(-tail[i]);
    y[i] ~ student_t(1 / tail[i], mu[i], scale);
    for (t in 1:n) x[i, t] = inv_Phi(student_t_cdf(y[i, t] | 1 / tail[i], mu[i], scale));
  }
  target += -0.5 * n * log1m(rho^2)
    - (rho^2 * (dot_self(x[1]) + dot_self(x[2])) - 2 * rho * dot_product(x[1], x[2])) / (2 * (1 - rho^2));
}
"""
NAMES = ("mu", "level", "tail", "rho")


def _read(path: str) -> np.ndarray:
    return pd.read_csv(path, index_col=0).to_numpy()


def _efficiency(draws: dict[str, np.ndarray], compiling: float, sampling: float) -> dict[str, float]:
    """Each of ``draws`` is chains × draws × anything."""
    from arviz_stats.base import array_stats

    ess = min(np.min(array_stats.ess(values, chain_axis=0, draw_axis=1)) for values in draws.values())
    return {"ess": float(ess), "seconds": sampling, "compile": compiling, "rho": float(draws["rho"].mean())}


def pymc_sampling(path: str, draws: int) -> dict[str, float]:
    import nutpie
    import pymc as pm

    y = _read(path) / _read(path).std(axis=0)
    with pm.Model() as model:
        mu, level = pm.Normal("mu", 0, 2, shape=2), pm.LogNormal("level", 0, 1.5, shape=2)
        tail = pm.Uniform("tail", 0, 0.5, shape=2)
        rho = pm.Deterministic("rho", pm.math.sin(np.pi / 2 * pm.Uniform("tau", -1, 1)))
        law = {"nu": 1 / tail, "mu": mu, "sigma": level * pm.math.exp(-tail)}
        pm.StudentT("y", **law, observed=y)
        x = pm.icdf(pm.Normal.dist(), pm.math.exp(pm.logcdf(pm.StudentT.dist(**law), y)))
        form = rho**2 * (x**2).sum() - 2 * rho * (x[:, 0] * x[:, 1]).sum()
        pm.Potential("copula", -0.5 * len(y) * pm.math.log(1 - rho**2) - form / (2 * (1 - rho**2)))
    started = time.perf_counter()
    compiled = nutpie.compile_pymc_model(model)
    ready = time.perf_counter()
    trace: Any = nutpie.sample(compiled, draws=draws, chains=2, seed=1, progress_bar=False)
    seconds = time.perf_counter() - ready
    return _efficiency({name: trace.posterior[name].to_numpy() for name in NAMES}, ready - started, seconds)


def stan_sampling(path: str, draws: int) -> dict[str, float]:
    """Warm-up is half of the run, as it is by default."""
    import stan

    y = _read(path) / _read(path).std(axis=0)
    started = time.perf_counter()
    model = stan.build(STAN_MODEL, data={"n": len(y), "y": y.T}, random_seed=1)
    ready = time.perf_counter()
    # Not at zero: the gradient of Stan's t CDF is undefined where a return equals the centre.
    start = {"mu": [0.01, 0.01], "level": [1.0, 1.0], "tail": [0.25, 0.25], "tau": 0.1}
    fit = model.sample(num_chains=2, num_warmup=draws, num_samples=draws, init=[start] * 2)
    seconds = time.perf_counter() - ready
    # pystan interleaves the chains.
    chains = {name: fit[name].reshape(-1, draws, 2).T for name in NAMES}
    return _efficiency(chains, ready - started, seconds)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def vinecopulib_pairs(path: str) -> dict[str, Any]:
    """Maximum likelihood for five families on every pair, with the pairs shared out over the cores."""
    from multiprocessing import Pool

    import pyvinecopulib as pv

    uniforms = pv.to_pseudo_obs(_read(path))
    with Pool(_cores()) as pool:
        return {
            "best": pool.map(
                _best_by_bic, [uniforms[:, p] for p in combinations(range(uniforms.shape[1]), 2)], 1
            )
        }


def _best_by_bic(uniforms: np.ndarray) -> str:
    import pyvinecopulib as pv

    scores = {}
    for name in ("gaussian", "student", "clayton", "gumbel", "frank"):
        copula = pv.Bicop(family=getattr(pv.BicopFamily, name))
        copula.fit(np.asfortranarray(uniforms), controls=pv.FitControlsBicop(parametric_method="mle"))
        scores["t" if name == "student" else name] = copula.bic()
    return min(scores, key=scores.__getitem__)


def vinecopulib_vine(path: str) -> dict[str, float]:
    """Dissmann's trees, with maximum likelihood and BIC for each pair, among the families that both libraries have."""
    import pyvinecopulib as pv

    names = ("indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe", "bb1", "bb7")
    controls = pv.FitControlsVinecop(
        family_set=[getattr(pv.BicopFamily, name) for name in names],
        selection_criterion="bic",
        num_threads=_cores(),
    )
    return {"bic": pv.Vinecop.from_data(np.asfortranarray(pd.read_csv(path)), controls=controls).bic()}


def arch_vine_risk(path: str, simulations: int) -> dict[str, float]:
    """Tomorrow's 99% VaR from GJR-t marginals and a vine of t copulas: point estimates, no intervals."""
    import pyvinecopulib as pv
    from arch import arch_model

    fits = [arch_model(100 * x, o=1, dist="t").fit(disp="off") for x in _read(path).T]
    controls = pv.FitControlsVinecop(family_set=[pv.BicopFamily.student], num_threads=_cores())
    vine = pv.Vinecop.from_data(
        pv.to_pseudo_obs(np.column_stack([f.std_resid for f in fits])), controls=controls
    )
    returns = []
    for fit, u in zip(fits, vine.sample(simulations, num_threads=_cores(), seeds=[1]).T, strict=True):
        shocks = fit.model.distribution.ppf(u, fit.params.iloc[-1:].to_numpy())
        returns.append(fit.params["mu"] + np.sqrt(fit.forecast().variance.iloc[-1, 0]) * shocks)
    return {"var": float(np.quantile(-np.expm1(np.array(returns) / 100).mean(axis=0), 0.99))}


def arch_vine_forecasts(log_returns: np.ndarray, window: int, refit_every: int) -> np.ndarray:
    """Each day's 97.5% VaR and ES and 99% VaR for equal weights, from GJR-t marginals and a parametric vine."""
    import pyvinecopulib as pv
    from arch import arch_model

    percent, found = 100 * log_returns, []
    controls = pv.FitControlsVinecop(family_set=pv.parametric)
    for day in range(window, len(percent), refit_every):
        rows = percent[day - window : day + refit_every]
        fits = [arch_model(x, o=1, dist="t").fit(last_obs=window, disp="off") for x in rows.T]
        uniforms = pv.to_pseudo_obs(np.column_stack([fit.std_resid[:window] for fit in fits]))
        draws = pv.Vinecop.from_data(uniforms, controls=controls).sample(40_000, qrng=True, seeds=[day])
        shocks = np.array(
            [f.model.distribution.ppf(u, [f.params["nu"]]) for f, u in zip(fits, draws.T, strict=True)]
        )
        means = np.array([[fit.params["mu"]] for fit in fits])
        variances = np.hstack([fit.forecast(start=window - 1).variance.to_numpy()[:-1] for fit in fits])
        for variance in variances:
            losses = np.sort(-np.expm1((means + np.sqrt(variance)[:, None] * shocks) / 100).mean(axis=0))
            found.append([losses[-1001], losses[-1000:].mean(), losses[-401]])
    return np.transpose(found)
