"""A vine's formulas: against published values, high-precision arithmetic, pyvinecopulib and finite differences."""

import mpmath
import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import special, stats

from cotail.models.copulas import COPULAS
from cotail.models.copulas.conditional import ABOVE, BELOW, FIXED, Condition, simulate_given
from cotail.models.copulas.correlation import correlation_matrix
from cotail.models.copulas.vine.copula import Vine
from cotail.models.copulas.vine.pairs import pair_copula
from cotail.models.copulas.vine.plan import Plan
from cotail.models.copulas.vine.structure import Edge, sampling_order
from cotail.models.errors import InputError
from cotail.models.kernels.kernel import as_buffer, run_curve
from cotail.models.specification import Specification
from cotail.models.state import random_noise

THETAS = {
    "gaussian": [-0.6],
    "t": [0.7, 3.5],
    "skew-t": [0.5, 6.0, -0.4, 0.25],
    "clayton": [2.0],
    "gumbel": [1.7],
    "frank": [-5.0],
    "a12": [1.4],
    "joe": [2.2],
    "bb1": [0.6, 1.5],
    "bb7": [1.6, 0.8],
}
TURNED = [*THETAS, "clayton-90", "gumbel-180", "bb7-270"]
# Neither a C-vine nor a D-vine.
MATRIX = [[2, 1, 2, 2, 2], [1, 2, 3, 3, 0], [3, 3, 1, 0, 0], [5, 5, 0, 0, 0], [4, 0, 0, 0, 0]]


def planned(structure, assets):
    return Plan.of(Specification(vine_structure=structure), assets).edges


def vine_of(structure, assets):
    return Vine(len(assets), sorted(planned(structure, assets), key=lambda edge: edge.tree))


def table(kernel, theta, given, other):
    out = np.zeros((7, len(given)))
    run_curve(kernel.address, as_buffer(np.r_[given, other]), as_buffer(theta), out)
    return out


def test_every_family_can_be_a_pair():
    assert set(THETAS) == set(COPULAS) - {"independence"}


@pytest.mark.parametrize("name", TURNED)
@pytest.mark.parametrize("known", [0, 1])
def test_an_h_function_is_its_familys_conditional_with_its_slopes_and_its_inverse(name, known):
    pair, theta = pair_copula(name), np.array(THETAS.get(name) or THETAS[name.rpartition("-")[0]])
    logits = np.random.default_rng(1).normal(0, 2.5, (2, 40))
    given, other, kernel = logits[known], logits[1 - known], pair.conditionals[known]
    found = table(kernel, theta, given, other)
    assert special.expit(found[0]) == pytest.approx(pair.copula.conditional(theta, logits, known), abs=2e-7)
    for k, step in enumerate(1e-4 * np.eye(2 + theta.size)):
        up, down = (table(kernel, theta + s[2:], given + s[0], other + s[1])[0] for s in (step, -step))
        assert found[1 + k] == pytest.approx((up - down) / 2e-4, rel=2e-4, abs=2e-4)
    far = np.array(np.meshgrid(*[[-30, -8, 0.3, 9, 25]] * 2)).reshape(2, -1)
    back = table(pair.inverses[known], theta, *far)[0]
    assert table(kernel, theta, far[0], back)[0] == pytest.approx(far[1], abs=2e-5)


CDFS = {
    "clayton": lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t),
    "gumbel": lambda u, v, t: mpmath.exp(-(((-mpmath.log(u)) ** t + (-mpmath.log(v)) ** t) ** (1 / t))),
    "frank": lambda u, v, t: (
        -mpmath.log(1 + mpmath.expm1(-t * u) * mpmath.expm1(-t * v) / mpmath.expm1(-t)) / t
    ),
    "a12": lambda u, v, t: 1 / (1 + ((1 / u - 1) ** t + (1 / v - 1) ** t) ** (1 / t)),
    "joe": lambda u, v, t: 1 - ((1 - u) ** t + (1 - v) ** t - ((1 - u) * (1 - v)) ** t) ** (1 / t),
    "bb1": lambda u, v, t, d: (1 + ((u**-t - 1) ** d + (v**-t - 1) ** d) ** (1 / d)) ** (-1 / t),
    "bb7": lambda u, v, t, d: (
        1 - (1 - ((1 - (1 - u) ** t) ** -d + (1 - (1 - v) ** t) ** -d - 1) ** (-1 / d)) ** (1 / t)
    ),
}


@pytest.mark.parametrize("name", CDFS)
def test_an_h_function_is_exact_in_both_tails(name):
    given, other = np.array(np.meshgrid(*[[-120, -20, 0.5, 35, 110]] * 2)).reshape(2, -1)
    expected = []
    with mpmath.workdps(700):
        theta, step = [mpmath.mpf(value) for value in THETAS[name]], mpmath.mpf(10) ** -300
        for a, b in zip(given, other, strict=True):
            u, v = (1 / (1 + mpmath.exp(-mpmath.mpf(s))) for s in (a, b))
            h = (CDFS[name](u + step, v, *theta) - CDFS[name](u - step, v, *theta)) / (2 * step)
            expected.append(float(mpmath.log(h / (1 - h))))
    found = table(pair_copula(name).conditionals[0], THETAS[name], given, other)
    assert found[0] == pytest.approx(expected, rel=1e-11, abs=1e-11)
    assert np.isfinite(found).all()


@pytest.mark.parametrize("name", THETAS)
def test_far_in_the_tails_an_h_functions_slope_is_the_density(name):
    reach = 18 if name == "skew-t" else 60
    logits, pair = (
        reach * np.array(np.meshgrid(*[[-1, -0.3, 0.01, 0.4, 0.9]] * 2)).reshape(2, -1),
        pair_copula(name),
    )
    h, _, slope = table(pair.conditionals[0], THETAS[name], *logits)[:3]
    spread = [special.log_expit(s) + special.log_expit(-s) for s in (h, logits[1])]
    expected = pair.copula.log_density.rows(THETAS[name], logits)[0]
    assert np.log(slope) + spread[0] - spread[1] == pytest.approx(expected, rel=1e-5, abs=1e-4)
    assert pair.log_density.rows(THETAS[name], logits)[0] == pytest.approx(expected, abs=1e-10)


def test_a_d_vine_with_rotations_has_the_densities_that_closed_forms_give():
    pairs = (
        "1,2=clayton-90; 2,3=gumbel-180; 3,4=gumbel-270; 1,3|2=clayton-270; 2,4|3=frank; 1,4|2,3=gumbel-90"
    )
    points = special.logit([[0.3, 0.6, 0.5, 0.4], [0.9, 0.15, 0.1, 0.8], [0.02, 0.05, 0.03, 0.04]]).T
    found = vine_of(pairs, "1234").log_density.rows([2, 1.5, 2, 1, 3, 1.25], points)[0]
    assert found == pytest.approx([0.79152365, 3.21654398, -19.82926211], abs=1e-8)


@pytest.fixture(scope="module")
def mixed():
    """One vine in cotail's form and in pyvinecopulib's, with every family that both have."""
    names = [
        "t",
        "bb1-180",
        "clayton-90",
        "gumbel",
        "independence",
        "joe-270",
        "frank",
        "bb7",
        "gaussian",
        "gumbel-90",
    ]
    edges, thetas, trees = [], [], [[] for _ in range(4)]
    for edge, name in zip(sorted(planned(MATRIX, "ABCDE"), key=lambda edge: edge.tree), names, strict=True):
        stem, _, angle = name.partition("-")
        edges.append(Edge(edge.first, edge.second, edge.given, name))
        thetas += THETAS.get(stem, [])
        column = len(trees[edge.tree - 1])
        swapped = MATRIX[4 - column][column] - 1 != edge.first
        peer = pv.Bicop(
            family=getattr(pv.BicopFamily, {"t": "student", "independence": "indep"}.get(stem, stem)),
            rotation=(360 - int(angle) if swapped else int(angle)) if angle else 0,
            parameters=np.array(THETAS.get(stem, [])).reshape(-1, 1) if stem in THETAS else np.empty((0, 0)),
        )
        trees[edge.tree - 1].append(peer)
    peer = pv.Vinecop.from_structure(matrix=np.array(MATRIX, dtype=np.uint64), pair_copulas=trees)
    return Vine(5, edges), np.array(thetas), peer


def test_a_regular_vines_density_is_pyvinecopulibs(mixed):
    vine, theta, peer = mixed
    uniforms = peer.sample(200, seeds=[1])
    found = vine.log_density.rows(theta, special.logit(uniforms.T))[0]
    assert found == pytest.approx(np.log(peer.pdf(uniforms)), abs=1e-5)


def test_a_vines_gradients_are_its_finite_differences(mixed):
    vine, theta, _ = mixed
    rng = np.random.default_rng(2)
    logits, weights = vine.simulate(theta, random_noise(rng, 5, 12)), rng.uniform(size=12)
    _, d_theta, d_logits = vine.log_density.rows(theta, logits, weights)

    def slope(along, across):
        up, down = (vine.log_density.rows(theta + s * along, logits + s * across)[0] for s in (1e-5, -1e-5))
        return weights * (up - down) / 2e-5

    assert d_theta == pytest.approx([slope(step, 0).sum() for step in np.eye(theta.size)], rel=1e-4, abs=1e-4)
    assert d_logits == pytest.approx(
        np.array([slope(0, step[:, None]) for step in np.eye(5)]), rel=1e-4, abs=1e-4
    )


def test_draws_are_the_inverse_of_the_rosenblatt_transform_and_follow_the_vine(mixed):
    vine, theta, peer = mixed
    noise = random_noise(np.random.default_rng(3), 5, 3000)
    logits = vine.simulate(theta, noise)
    assert vine.rosenblatt(theta, logits) == pytest.approx(noise.uniforms[:-1], abs=1e-6)
    independent = peer.rosenblatt(np.asfortranarray(special.expit(logits.T)))
    assert min(stats.kstest(own, "uniform").pvalue for own in independent.T) > 0.002
    assert np.abs(np.corrcoef(independent.T) - np.eye(5)).max() < 0.06


def test_any_asset_can_be_drawn_first_and_any_edges_assets_before_the_rest(mixed):
    edges = mixed[0].edges
    for early in [[i] for i in range(5)] + [sorted(edge.node) for edge in edges]:
        assert {asset for asset, _ in sampling_order(edges, early)[: len(early)]} == set(early)


@pytest.mark.parametrize(
    "conditions",
    [
        {2: Condition(BELOW, -9)},
        {0: Condition(FIXED, -8), 1: Condition(BELOW, -6)},
        {0: Condition(FIXED, -9), 4: Condition(FIXED, -7)},
        {0: Condition(BELOW, -7), 2: Condition(FIXED, -5), 4: Condition(ABOVE, 2)},
    ],
)
def test_a_stress_of_a_vine_of_t_pairs_is_that_of_the_t_copula_that_it_equals(conditions):
    """A t copula's conditional pairs are t copulas, with partial correlations and one more ν for each given asset."""
    from cotail.models.copulas.rotated import RotatedCopula

    flat, nu = np.array([0.7, 0.5, 0.4, 0.45, 0.6, 0.35, 0.3, 0.65, 0.5, 0.55]), 5.0
    matrix, edges, theta = correlation_matrix(flat, 5), [], []
    for edge in sorted(planned("d", "ABCDE"), key=lambda edge: edge.tree):
        own = [edge.first, edge.second, *edge.given]
        precision = np.linalg.inv(matrix[np.ix_(own, own)])
        theta += [-precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1]), nu + len(edge.given)]
        edges.append(Edge(edge.first, edge.second, edge.given, "t"))
    noise, found = random_noise(np.random.default_rng(4), 5, 8000), []
    for copula, own in ((Vine(5, edges).copula, theta), (RotatedCopula(COPULAS["t"], 0, 5), [*flat, nu])):
        logits, log_weights = simulate_given(copula, np.array(own), conditions, noise)
        weights = special.softmax(log_weights)
        if sum(condition.side != FIXED for condition in conditions.values()) < 2:
            assert np.ptp(log_weights) < 1e-6  # a stress counts on it
        found.append(
            (
                special.logsumexp(log_weights),
                logits @ weights,
                np.sqrt(np.diag(np.cov(logits, aweights=weights))),
            )
        )
    (chance, mean, spread), expected = found
    assert chance == pytest.approx(expected[0], abs=0.04)
    assert mean == pytest.approx(expected[1], abs=0.25)
    assert spread == pytest.approx(expected[2], rel=0.08, abs=1e-6)


def test_orders_and_pairs_are_read_whatever_the_assets_are_called():
    assets = ["EURUSD=X", "Bonds, long", "A|B"]

    def texts(structure):
        return {(edge.text("012"), edge.family) for edge in planned(structure, assets)}

    assert texts("c:A|B, EURUSD=X, Bonds, long") == {("0,2", None), ("1,2", None), ("0,1|2", None)}
    assert texts("d:A|B, EURUSD=X, Bonds, long") == {("0,2", None), ("0,1", None), ("1,2|0", None)}
    assert texts(["A|B,EURUSD=X=clayton-90", "EURUSD=X,Bonds, long"]) == {
        ("0,2", "clayton-270"),
        ("0,1", None),
    }


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        ("A,B; B,C; A,C", "closes a loop"),
        ("A,B; A,C|B", "needs all of its 3 pairs"),
        ("A,B; B,C; C,D; A,D|B", "cannot be in this vine"),
        ("A,X", "Unknown asset in the vine's structure 'X'"),
        ("d:A,B,C", "each of the 4 assets once"),
        ("A,B,C", "Cannot read"),
        ("A,B=dcc-t", "Unknown pair copula"),
        ("A,B=t-90", "takes either sign"),
        ([[1, 1], [2, 0]], "4 × 4"),
        (3.5, "must be text or a square matrix"),
    ],
)
def test_a_structure_that_is_no_vine_is_refused(structure, message):
    with pytest.raises(InputError, match=message):
        planned(structure, "ABCD")
