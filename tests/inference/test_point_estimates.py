import numpy as np
import pytest
import pyvinecopulib as pv
from arch import arch_model
from scipy import stats

import cotail


def estimates(fit):
    return fit.to_frame()["mean"]


@pytest.mark.parametrize(
    ("marginal", "law", "volatility"),
    [("normal", "normal", "garch"), ("t", "t", "gjr"), ("skew-t", "skewt", "gjr")],
)
def test_volatility_models_match_arch(marginal, law, volatility):
    returns = cotail.demo_returns().select(["NASDAQ"])
    percent = 100 * returns.values[:, 0]
    peer = arch_model(percent, o=int(volatility == "gjr"), dist=law).fit(
        disp="off", backcast=percent.var(), tol=1e-12
    )
    fit = cotail.Model(marginal, volatility=volatility).fit(returns, method="mle")
    ours = estimates(fit).drop(["NASDAQ.volatility.persistence", "NASDAQ.volatility.next"]).to_numpy()
    # The two start their recursions a little differently unless the law is normal.
    gaps = ours * np.r_[100, 1e4, np.ones(ours.size - 2)] - peer.params.to_numpy()
    assert (np.abs(gaps) < 0.05 * peer.std_err.to_numpy()).all()
    total = fit.idata.log_likelihood["returns"].sum().item()
    assert total - len(returns) * np.log(100) == pytest.approx(
        peer.loglikelihood, abs=1e-3 if law == "normal" else 0.2
    )


@pytest.mark.parametrize(
    ("name", "family", "rotation"),
    [
        ("gaussian", "gaussian", 0),
        ("t", "student", 0),
        ("gumbel-180", "gumbel", 180),
        ("frank", "frank", 0),
        ("bb1", "bb1", 0),
    ],
)
def test_copulas_on_ranks_match_pyvinecopulib(market, name, family, rotation):
    u = np.asfortranarray(market.frame.rank().to_numpy() / 401)
    peer = pv.Bicop(family=getattr(pv.BicopFamily, family), rotation=rotation)
    peer.fit(u)
    fit = cotail.Model("ranks", name).fit(market, method="ifm")
    ours = estimates(fit).drop("copula.tau").to_numpy()
    assert ours == pytest.approx(peer.parameters.ravel(), rel=2e-3)
    assert fit.idata.log_likelihood["returns"].sum().item() == pytest.approx(peer.loglik(u), abs=1e-3)


def test_ifm_and_its_jackknife_errors_match_normal_theory(normal_fit):
    values, n = normal_fit.returns.values, len(normal_fit.returns)
    table = normal_fit.model.fit(normal_fit.returns, method="ifm").to_frame()
    sd, rho = values[:, 0].std(), np.corrcoef(values.T)[0, 1]
    rows = table.loc[["A.mu", "A.scale", "copula.rho"]]
    assert rows["mean"].to_numpy() == pytest.approx([values[:, 0].mean(), sd, rho], rel=1e-4)
    assert rows["sd"].to_numpy() == pytest.approx(
        np.array([sd, sd / np.sqrt(2), 1 - rho**2]) / np.sqrt(n), rel=0.3
    )


def test_the_jackknife_of_a_mean_is_its_textbook_error(as_returns):
    x = np.random.default_rng(1).normal(0, 0.01, 45)
    table = cotail.Model("normal").fit(as_returns(x), method="mle").to_frame()
    assert table.loc["A.mu", "sd"] == pytest.approx(stats.sem(x), rel=0.01)


def test_tau_inversion(market, as_returns):
    tau = stats.kendalltau(*market.values.T).statistic
    assert estimates(cotail.Model("ranks", "gumbel").fit(market, method="tau"))[
        "copula.theta"
    ] == pytest.approx(1 / (1 - tau))
    u = cotail.copula("t", rho=np.array([[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]]), nu=4).rvs(300, 1)
    found = estimates(cotail.Model(copula="t").fit(as_returns(u, kind="uniforms"), method="tau"))
    taus = [stats.kendalltau(u[:, i], u[:, j]).statistic for i, j in ((0, 1), (0, 2), (1, 2))]
    assert found.filter(like="rho").to_numpy() == pytest.approx(np.sin(np.pi / 2 * np.array(taus)))
    assert 2.5 < found["copula.nu"] < 8
    with pytest.raises(cotail.FitError, match="does not determine"):
        cotail.Model("ranks", "bb1").fit(market, method="tau")


def test_the_direct_laws_have_their_textbook_densities(market):
    x = market.values

    def fitted(name):
        fit = cotail.Model(copula=name, volatility="constant").fit(market, method="mle")
        p = estimates(fit)
        centre, scale = p.filter(like=".mu").to_numpy(), p.filter(like=".scale").to_numpy()
        return (
            fit.idata.log_likelihood["returns"].values.ravel(),
            p,
            (x - centre) / scale,
            np.log(scale).sum(),
        )

    ours, p, z, log_scale = fitted("multivariate-t")
    shape = [[1, p["copula.rho"]], [p["copula.rho"], 1]]
    assert p["SP500.nu"] == p["NASDAQ.nu"] == p["copula.nu"]
    assert ours == pytest.approx(
        stats.multivariate_t(shape=shape, df=p["copula.nu"]).logpdf(z) - log_scale, abs=1e-6
    )
    ours, *_ = fitted("multivariate-normal")
    assert ours == pytest.approx(
        stats.multivariate_normal(x.mean(0), np.cov(x.T, ddof=0)).logpdf(x), abs=1e-3
    )
    ours, _, z, log_scale = fitted("multivariate-logistic")
    assert ours == pytest.approx(np.log(2) - z.sum(1) - 3 * np.log1p(np.exp(-z).sum(1)) - log_scale, abs=1e-8)


def test_one_table_holds_every_estimator(market):
    result = cotail.Model("t", "gumbel-180", "constant").compare_estimators(market, draws=200)
    row = result.to_frame().loc["copula.theta"]
    assert list(row.index[::2]) == ["joint", "two-stage", "ifm", "mle", "tau"]
    assert row["joint"] == pytest.approx(row["mle"], abs=0.5 * row["joint_se"])
    assert row["mle_se"] == pytest.approx(row["joint_se"], rel=0.4)
    tied = cotail.Model(copula="multivariate-t", volatility="constant").compare_estimators(market, draws=50)
    assert list(tied.fits) == ["joint", "mle"]
    assert any(note.startswith("ifm is left out") for note in tied.notes)
