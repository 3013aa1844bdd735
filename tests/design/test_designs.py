import itertools

import numpy as np
import pytest
from bayesprop.models import problem
from scipy import special, stats

import bayesprop as bp


def moment_error(chain, rule, degree):
    """In monomials of standardised parameters, which owe nothing to our basis."""
    mean = chain.values.mean(axis=0)
    spread = chain.values.std(axis=0)
    whole = (chain.values - mean) / spread
    part = (rule.points - mean) / spread
    worst = 0
    for size in range(degree + 1):
        for axes in itertools.combinations_with_replacement(range(len(mean)), size):
            values = whole[:, axes].prod(axis=1)
            miss = rule.weights @ part[:, axes].prod(axis=1) - chain.weights @ values
            worst = max(worst, abs(miss) / (chain.weights @ np.abs(values)))
    return worst


def within(points, chain):
    return set(map(tuple, points)) <= set(map(tuple, chain.values))


@pytest.mark.parametrize("weighted", [False, True])
def test_the_positive_rule_on_a_ridge(two_reactions, weighted):
    weights = np.random.default_rng(0).poisson(2, len(two_reactions)) if weighted else None
    chain = bp.Samples(two_reactions.values, two_reactions.names, weights)
    rule = bp.positive_rule(chain, degree=4)
    assert len(rule.points) <= 495 and (rule.weights > 0).all() and within(rule.points, chain)
    assert moment_error(chain, rule, 4) < 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_rules_keep_the_moments_of_random_clouds(seed):
    rng = np.random.default_rng(seed)
    values = rng.gamma(2, size=(1500, seed + 1)) @ rng.normal(size=(seed + 1,) * 2)
    chain = bp.Samples(values, list("abcd")[: seed + 1], rng.random(1500))
    rules = [bp.positive_rule(chain, degree=3, method=m) for m in ("halving", "linear_program")]
    assert all((rule.weights > 0).all() for rule in rules)
    for rule in (*rules, fekete := bp.fekete_rule(chain, degree=3)):
        assert moment_error(chain, rule, 3) < 1e-7 and within(rule.points, chain)
    assert 1 - 1e-12 < fekete.condition_number < 1e4


def test_gauss_nodes_are_scipys():
    rule = bp.gauss_rule(bp.Distribution({"x": stats.norm()}), degree=9)
    nodes, weights = special.roots_hermitenorm(5)
    order = rule.points[:, 0].argsort()
    assert rule.points[order, 0] == pytest.approx(nodes, abs=1e-12)
    assert rule.weights[order] == pytest.approx(weights / weights.sum())


@pytest.mark.parametrize("sparse", [False, True])
def test_gauss_rules_integrate_correlated_normals(sparse):
    inputs = bp.Distribution(dict.fromkeys("abc", stats.norm()), 0.5 + 0.5 * np.eye(3))
    rule = bp.gauss_rule(inputs, degree=4, sparse=sparse)
    assert rule.weights @ (rule.points[:, :2] ** 2).prod(axis=1) == pytest.approx(1.5)


def test_a_huge_grid_is_refused_with_its_size():
    with pytest.raises(bp.BayespropError, match="3,486,784,401|3.49e"):
        bp.gauss_rule(problem("morris")[1], degree=4)


def test_root_designs_have_sudrets_sizes():
    sizes = [
        len(bp.design_points(problem("polynomial")[1], design="roots", degree=p))
        for p in (3, 4, 5, 6)
    ]
    assert sizes == [29, 44, 77, 116]


@pytest.mark.parametrize(
    "design", ["auto", "monte_carlo", "latin_hypercube", "sobol", "halton", "r_sequence"]
)
def test_designs_are_nested(pair, design):
    small, large = (bp.design_points(pair, runs=n, design=design) for n in (16, 40))
    assert (large[:16] == small).all() and len(np.unique(large, axis=0)) == 40


def test_a_latin_hypercube_fills_every_stratum(pair):
    x = bp.design_points(pair, runs=32, design="latin_hypercube")
    assert sorted(((x[:, 0] - 1) * 32).astype(int)) == list(range(32))


def test_quadratic_resampling_has_exact_moments(pair):
    x = bp.design_points(pair, runs=30, design="quadratic_resampling")
    assert (x[:, 1].mean(), x[:, 1].std()) == pytest.approx((0, 0.3), abs=1e-3)
