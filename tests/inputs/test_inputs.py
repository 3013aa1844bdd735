import numpy as np
import pytest
from scipy import signal, stats

import bayesprop as bp
from bayesprop.inputs.measure import chain_lengths


@pytest.mark.parametrize(
    "family", ["normal", "lognormal", "gumbel", "weibull", "gamma", "uniform", "laplace"]
)
def test_moments_are_as_stated(family):
    found = bp.marginal(family, mean=5, std=1.2)
    assert (found.mean(), found.std()) == pytest.approx((5, 1.2))


@pytest.mark.filterwarnings("error")
def test_truncation_on_one_side():
    inputs = bp.Distribution({"x": bp.marginal("lognormal", mean=1, std=0.5, upper=1.5)})
    exact = bp.marginal("lognormal", mean=1, std=0.5).expect(ub=1.5, conditional=True)
    assert bp.propagate(lambda p: p["x"], inputs, runs=12).mean()["y"] == pytest.approx(
        exact, rel=1e-4
    )


def test_truncation_keeps_the_density_shape():
    inputs = bp.Distribution({"x": bp.marginal("lognormal", mean=1, std=1, lower=0.5, upper=2)})
    parent = bp.marginal("lognormal", mean=1, std=1)
    x = inputs.draw(4000, seed=0)[:, 0]
    low, high = parent.cdf([0.5, 2])
    assert stats.kstest((parent.cdf(x) - low) / (high - low), "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    "kind, measure", [("pearson", stats.pearsonr), ("spearman", stats.spearmanr)]
)
def test_a_copula_gives_the_stated_correlation(kind, measure):
    marginals = {"a": stats.lognorm(0.6), "b": stats.Uniform(a=0, b=1)}
    x = bp.Distribution(marginals, [[1, 0.6], [0.6, 1]], correlation_kind=kind).draw(
        200_000, seed=0
    )
    assert measure(*x.T).statistic == pytest.approx(0.6, abs=0.006)


def test_draws_follow_weights_and_seeds():
    chain = bp.Samples([[0], [1], [2]], ["x"], [1, 0, 3])
    assert chain.draw(20_000, seed=1).mean() == pytest.approx(1.5, abs=0.03)
    assert (chain.draw(9, seed=1) == chain.draw(9, seed=1)).all()


def test_join_keeps_the_chain_and_adds_independent_columns():
    values = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 3000)
    both = bp.join(bp.Samples(values, ["a", "b"]), bp.Distribution({"k": stats.norm(3, 2)}))
    assert np.cov(both.values.T) == pytest.approx(
        np.array([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 4]]), abs=0.06
    )


def test_a_random_field_has_its_covariance():
    at = np.linspace(0, 1, 30)
    field = bp.RandomField("g", at, stats.norm(), length=0.4, modes=30)
    modes = field(dict(zip(field.inputs.names, np.eye(30))))
    assert modes.T @ modes == pytest.approx(np.exp(-abs(at - at[:, None]) / 0.4), abs=1e-8)


NORMALS = dict.fromkeys("abc", stats.norm())


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: bp.Samples([[1, 2], [3, np.nan]], ["a", "b"]), "NaN in row 1.*'b'"),
        (lambda: bp.Samples([[1, 2]], ["a", "a"]), "repeat"),
        (lambda: bp.Samples([[1], [2]], ["a"], [1, -1]), "row 1"),
        (lambda: bp.Distribution({"k": stats.poisson}), "'k' needs its arguments"),
        (lambda: bp.Distribution({"k": stats.norm(0, -1)}), "'k' has invalid"),
        (
            lambda: bp.Distribution(NORMALS, [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]),
            "positive definite",
        ),
        (lambda: bp.marginal("lognormel", mean=1, std=1), "Did you mean 'lognormal'"),
    ],
)
def test_bad_inputs_are_refused_by_name(make, words):
    with pytest.raises(bp.BayespropError, match=words):
        make()


def test_a_joined_parameter_without_a_variance_is_said():
    chain = bp.Samples(np.random.default_rng(0).normal(size=(2000, 1)), ["k"])
    inputs = bp.join(chain, bp.Distribution({"shock": stats.cauchy(), "load": stats.norm()}))
    with pytest.warns(bp.BayespropWarning, match="'shock' has no finite variance"):
        bp.propagate(lambda p: p["k"] + p["shock"], inputs.without("load"), runs=20)
    assert not bp.propagate(lambda p: p["k"], inputs.without("shock"), runs=20).findings


@pytest.mark.parametrize("rows, memory", [(200, 0.8), (20_000, 0.9), (20_000, 0.995)])
def test_a_chains_length_is_that_of_an_autoregression(rows, memory):
    """Its mean is as good as that of n (1 - r) / (1 + r) independent draws."""
    noise = np.random.default_rng(0).normal(size=(rows, 15))
    chain = bp.Samples(signal.lfilter([1], [1, -memory], noise, axis=0), list("abcdefghijklmno"))
    joined = bp.join(bp.Distribution({"load": stats.norm()}), chain)
    first, *others = chain_lengths(joined)
    assert first == np.inf
    assert np.median(others) == pytest.approx(rows * (1 - memory) / (1 + memory), rel=0.3)


def test_a_family_with_no_inverse_of_its_own_is_solved_in_one_go(monkeypatch):
    folded = stats.foldnorm(1.5, scale=2)
    inputs = bp.Distribution({"x": folded})
    one_by_one = []
    single = folded.dist._ppfvec
    monkeypatch.setattr(folded.dist, "_ppfvec", lambda q, *a: one_by_one.extend(q) or single(q, *a))
    unit = np.linspace(1e-9, 1 - 1e-9, 2000)[:, None]
    assert folded.cdf(inputs.from_unit(unit)) == pytest.approx(unit, abs=1e-12)
    assert len(one_by_one) < 20
