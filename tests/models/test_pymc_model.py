"""The PyMC model that users see is the density that the sampler gets."""

import pickle

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import cotail
from cotail.inference.posterior.target import Target
from cotail.models.kernels.ops import Rows

EVERY_PRIOR_FAMILY = {"SP500.level": "gamma(3, 2)", "copula.tau": "beta(2, 3, 0.1, 0.95)"}


@pytest.mark.parametrize(
    "model",
    [
        cotail.Model(["skew-t", "gev"], "t", "gjr", mean="arma", priors=EVERY_PRIOR_FAMILY),
        cotail.Model(copula="multivariate-t", volatility="constant"),
        cotail.Model("ranks", "gumbel-180"),
    ],
    ids=["mixed", "shared", "ranks"],
)
def test_the_named_model_is_the_sampled_one(market, model):
    fit = model.fit(market, draws=10, chains=1)
    problem, named = fit._posterior.model.problem, fit.pymc_model
    free = problem.unconstrain(fit._posterior.flat[3])
    function = named.compile_fn([named.dlogp(), *named.logp(sum=False)], mode="FAST_COMPILE")
    gradient, *terms = function({v.name: x for v, x in zip(named.value_vars, free, strict=True)})
    target = Target(problem)
    jacobian = 0 if model.marginal == "ranks" else len(market) * np.log(market.values.std(axis=0)).sum()
    assert sum(term.sum() for term in terms) == pytest.approx(target(free)[0] - jacobian, abs=1e-7)
    assert gradient == pytest.approx(target(free)[1], rel=1e-6, abs=1e-6)
    differences = [
        (target(free + step)[0] - target(free - step)[0]) / 2e-5 for step in 1e-5 * np.eye(free.size)
    ]
    assert gradient == pytest.approx(differences, rel=1e-3, abs=1e-2)


@pytest.mark.filterwarnings("ignore:Numba will use object mode")
def test_pymcs_own_tools_work_on_a_fit(normal_fit):
    idata = normal_fit.idata.isel(draw=slice(5))
    ours = idata.log_likelihood["returns"].values
    del idata["log_likelihood"]
    with normal_fit.pymc_model:
        pm.compute_log_likelihood(idata, progressbar=False)
        replicated = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
    assert len(normal_fit.pymc_model.observed_RVs) == 1
    assert idata.log_likelihood["returns"].values == pytest.approx(ours)
    rows = replicated.posterior_predictive["returns"].values
    assert rows.shape == (4, 5, 2000, 2)
    assert np.cov(rows.reshape(-1, 2).T) == pytest.approx(np.cov(normal_fit.returns.values.T), rel=0.05)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
def test_components_have_the_right_values_and_gradients(mode):
    x = np.random.default_rng(1).normal(size=(2, 50))
    p = pt.dvector()
    marginal = {"nu": p[0], "loc": p[1], "scale": p[2]}
    logits = [cotail.marginal_logit("t", row, **marginal) for row in x]
    total = (
        cotail.copula_logp("t", logits, rho=p[3], nu=p[0]).sum()
        + cotail.marginal_logp("t", x, **marginal).sum()
    )
    function = pickle.loads(pickle.dumps(pytensor.function([p], [total, pt.grad(total, p)], mode=mode)))

    def exact(q):
        shape = q[2] ** 2 * np.array([[1, q[3]], [q[3], 1]])
        return stats.multivariate_t([q[1]] * 2, shape, q[0]).logpdf(x.T).sum()

    point = np.array([5, 0.1, 1.3, 0.4])
    value, gradient = function(point)
    assert value == pytest.approx(exact(point), abs=1e-6)
    assert gradient == pytest.approx(
        [(exact(point + e) - exact(point - e)) / 2e-6 for e in 1e-6 * np.eye(4)], abs=1e-4
    )
    if mode == "NUMBA":
        assert sum(isinstance(node.op, Rows) for node in function.maker.fgraph.apply_nodes) == 1


def test_components_take_a_correlation_matrix_and_skews():
    rho, gamma = np.array([[1, 0.5, 0.2], [0.5, 1, -0.1], [0.2, -0.1, 1]]), [-0.3, 0.1, 0]
    law = cotail.copula("skew-t", rho=rho, nu=6, gamma=gamma)
    u = law.rvs(5, 1)
    values = cotail.copula_logp("skew-t", list(special.logit(u.T)), rho=rho, nu=6, gamma=gamma)
    assert values.eval(mode="FAST_COMPILE") == pytest.approx(law.logpdf(u))
    with pytest.raises(cotail.InputError, match="must be a scalar"):
        cotail.marginal_logp("t", u, nu=[3, 4, 5])
