import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cotail import InputError
from cotail.inference.risk.baselines import normal_var_es
from cotail.inference.risk.measures import check_levels, var_es

LOSSES = st.lists(st.floats(-10, 10), min_size=1, max_size=40)


def test_the_boundary_scenario_gets_its_fractional_weight():
    var, es = var_es(np.arange(10, 0, -1), [0.75, 0.9, 0.7])
    assert var.tolist() == [8, 9, 7]
    assert es == pytest.approx([9.2, 10, 9])


def test_standard_normal():
    assert normal_var_es(0, 1, np.array([0.975])).ravel() == pytest.approx([1.959964, 2.337803], abs=1e-6)


@settings(derandomize=True, deadline=None, database=None)
@given(LOSSES, st.floats(0.01, 0.999))
def test_es_is_the_minimum_of_rockafellar_and_uryasevs_function(losses, level):
    least = min(a + np.maximum(np.subtract(losses, a), 0).mean() / (1 - level) for a in losses)
    assert var_es(losses, level)[1, 0] == pytest.approx(least, abs=1e-8)


def test_probabilities_act_like_repeats():
    losses, repeats = np.array([3.0, -1, 7, 2]), np.array([1, 5, 2, 2])
    levels = [0.5, 0.8, 0.85]
    assert var_es(losses, levels, repeats / 10) == pytest.approx(var_es(np.repeat(losses, repeats), levels))


def test_a_loss_that_is_not_finite_is_refused():
    with pytest.raises(ArithmeticError):
        var_es([1, np.nan, 2], 0.5)


@pytest.mark.parametrize(
    ("levels", "message"), [(99, "write 0.99"), (1, "between 0 and 1"), ([], "at least one")]
)
def test_bad_levels(levels, message):
    with pytest.raises(InputError, match=message):
        check_levels(levels)


def test_several_samples_at_once():
    losses = np.arange(1.0, 11)
    found = var_es([losses, 2 * losses[::-1]], [0.75, 0.9])
    assert np.allclose(found, [[[8, 9], [9.2, 10]], [[16, 18], [18.4, 20]]])
