import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cotail.inference.describe import describe
from cotail.models.returns import Returns


@pytest.fixture
def frame():
    """Simulated returns that are skewed, dependent and, once rounded, often tied."""
    draws = np.random.default_rng(2).gamma(8, size=(300, 3)) @ np.triu(np.ones((3, 3)))
    return pd.DataFrame(draws.round() / 100, columns=["A", "B", "asset"])


def test_moments_match_scipy(frame):
    moments = describe(Returns(frame)).moments
    test = stats.jarque_bera(frame.to_numpy(), axis=0)
    np.testing.assert_allclose(moments.sd, frame.to_numpy().std(axis=0, ddof=1))
    np.testing.assert_allclose(moments.skewness, stats.skew(frame))
    np.testing.assert_allclose(moments.excess_kurtosis, stats.kurtosis(frame))
    np.testing.assert_allclose(moments.jarque_bera, test.statistic)
    np.testing.assert_allclose(moments.jarque_bera_p, test.pvalue)


@pytest.mark.parametrize("comparisons", [0, np.inf])
@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
def test_correlations_match_pandas_and_leave_a_constant_undefined(method, comparisons, frame, monkeypatch):
    monkeypatch.setattr("cotail.inference.describe._DIRECT_COMPARISONS", comparisons)
    found = getattr(describe(Returns(frame.assign(flat=0.1))), method)
    np.testing.assert_allclose(found.iloc[:3, :3], frame.corr(method))
    assert found.flat.isna().all()


def test_a_constant_has_no_shape(frame):
    content = describe(Returns(frame.assign(flat=0.1))).to_dict()
    assert content["moments"][3]["asset"] == "flat"
    assert np.isnan(content["moments"][3]["skewness"])
