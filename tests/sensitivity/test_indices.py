import itertools

import numpy as np
import pytest
from bayesprop.models import problem
from scipy import stats

import bayesprop as bp
from bayesprop.basis.frame import Frame
from bayesprop.basis.recurrence import stieltjes
from bayesprop.coordinates.input_transform import InputTransform
from bayesprop.coordinates.warps import Warp


def test_the_correlated_example_from_samples_alone():
    model, inputs = problem("correlated")
    surrogate = bp.propagate(model, bp.Samples(inputs.draw(50_000, seed=0), inputs.names), runs=30)
    assert bp.shapley(surrogate)["y"].values == pytest.approx([0.3883, 0.6117], abs=0.02)
    exact = [[0.0958, 0.0766, 0.1724], [0.2874, 0.2299, 0.5172], [0.1571, 0.1533, 0.3103]]
    assert bp.ancova(surrogate)["y"].sel(term=["x1", "x2", "x1:x2"]).values == pytest.approx(
        np.array(exact), abs=0.02
    )
    with pytest.raises(bp.BayespropError, match="shapley"):
        bp.sobol(surrogate)


def test_two_reactions_match_the_reference_rows(two_reactions, gas):
    model = bp.Model(lambda p: gas(p, [300, 620, 880])[:, 1:], vectorized=True)
    found = bp.shapley(bp.propagate(model, two_reactions, runs=120))["y"].values
    rows = [
        [0.328, 0.362, 0.076, 0.145, 0.020, 0.021, 0.009, 0.040],
        [0.021, 0.020, 0.075, 0.052, 0.213, 0.195, 0.128, 0.296],
    ]
    assert found == pytest.approx(np.array(rows), abs=0.02)
    assert found.sum(axis=1) == pytest.approx(1)


def test_a_short_chain_still_shows_a_curved_effect():
    chain = bp.Samples(np.random.default_rng(0).normal(size=(50, 2)), ["a", "b"])
    assert bp.shapley(bp.propagate(lambda p: p["a"] ** 2, chain, runs=15))["y"][0] > 0.85


def test_ishigami():
    surrogate = bp.propagate(*problem("ishigami"), runs=100)
    first, total = bp.sobol(surrogate)["y"].values.T
    assert np.r_[first, total] == pytest.approx(
        [0.3139, 0.4424, 0, 0.5576, 0.4424, 0.2437], abs=1e-3
    )
    assert bp.shapley(surrogate)["y"].values == pytest.approx((first + total) / 2, abs=1e-3)
    grouped = bp.sobol(surrogate, groups={"odd": ["x1", "x3"]})["y"].sel(parameter="odd")
    assert grouped.values == pytest.approx(0.5576, abs=1e-3)


def test_sudrets_polynomial_at_every_order():
    surrogate = bp.propagate(
        *problem("polynomial"), design="roots", degree=6, method="least_squares"
    )
    found = bp.sobol(surrogate, order=3)["y"].sel(index="first")
    assert 91 * found.values == pytest.approx([25] * 3 + [5] * 3 + [1])


@pytest.mark.slow
def test_the_trusss_totals_match_a_direct_estimate():
    model, inputs = problem("truss")
    dists = list(inputs.marginals.values())
    direct = stats.sobol_indices(
        func=lambda x: 1e2 * model(dict(zip(inputs.names, x))), n=2**14, dists=dists, rng=0
    )
    found = bp.sobol(bp.propagate(model, inputs, runs=70))["y"].sel(index="total")
    assert found.values == pytest.approx(direct.total_order, abs=0.01)


def linear_shapley(slopes, covariance):
    """Each order of entry gives its steps by one Cholesky factor."""
    count = len(slopes)
    rng = np.random.default_rng(0)
    orders = (
        itertools.permutations(range(count))
        if count < 8
        else (rng.permutation(count) for _ in range(20_000))
    )
    total = np.zeros(count)
    for order in map(list, orders):
        total[order] += (slopes[order] @ np.linalg.cholesky(covariance[np.ix_(order, order)])) ** 2
    return total / total.sum()


@pytest.mark.slow
@pytest.mark.parametrize("count, within", [(6, 0.01), (20, 0.02), (30, 0.02)])
def test_linear_models_match_the_closed_form(count, within):
    rng = np.random.default_rng(count)
    slopes = rng.normal(size=count)
    covariance = np.corrcoef(rng.normal(size=(count, count + 4)))
    slopes[0] = 0
    covariance[0, 1:] = 0
    covariance[1:, 0] = 0
    x = rng.multivariate_normal(np.zeros(count), covariance, 30_000)
    chain = bp.Samples(x, [f"x{k}" for k in range(count)])
    found = bp.shapley(bp.fit(chain, x[:400], x[:400] @ slopes, method="least_squares", degree=1))[
        "y"
    ].values
    assert found == pytest.approx(linear_shapley(slopes, covariance), abs=within)
    assert found[0] < 0.005


@pytest.mark.parametrize("index", [bp.shapley, bp.sobol, bp.ancova])
def test_no_variance_gives_nan_quietly(field, index):
    found = index(field)
    assert found["fixed"].isnull().all() and found["heat"][0, 0].isnull().all()
    assert found["heat"][1:].notnull().all()


def test_one_index_for_a_whole_field(field):
    parts = np.array([6 * 1.25 / 12, 3 * 55 * 0.09])
    assert bp.shapley(field, aggregate=True)["heat"].values == pytest.approx(
        parts / parts.sum(), abs=1e-3
    )


@pytest.mark.filterwarnings("ignore:The surrogate misses")
def test_intervals_cover_a_rough_surrogates_error():
    parts = 1 / (3 * (1 + np.array([1, 2, 5, 10, 20, 50, 100, 500])) ** 2)
    exact = parts / ((1 + parts).prod() - 1)
    found = bp.sobol(bp.propagate(*problem("sobol_g"), runs=120), interval=0.95)["y"].sel(
        index="first"
    )
    assert (found[:, 0] <= exact).all() and (exact <= found[:, 2]).all()
    assert (found[:, 2] - found[:, 0]).max() < 0.3


def test_intervals_know_how_short_a_joined_chain_is():
    """One of two equal variances is from 400 draws. So each share is off by 0.25 √(2 / 400)."""
    rng = np.random.default_rng(0)
    long, short = (rng.normal(size=(rows, 1)) for rows in (40_000, 400))
    inputs = bp.join(bp.Samples(long, ["a"]), bp.Samples(short, ["b"]))
    surrogate = bp.propagate(lambda p: p["a"] + p["b"], inputs, runs=12)
    low, _, high = bp.shapley(surrogate, interval=0.95)["y"].values.T
    assert (high - low) / 2 == pytest.approx([1.96 * 0.25 * 0.005**0.5] * 2, rel=0.25)


def test_a_wavy_surrogate_keeps_its_small_shares(quietly):
    """High degrees that explode beyond the draws must not swamp the variance."""
    inputs = bp.Distribution(dict.fromkeys("abc", stats.norm()))
    wavy = lambda p: np.sin(4 * p["a"]) + 0.4 * p["b"] + 0.2 * p["c"]  # noqa: E731
    surrogate = quietly(bp.propagate, wavy, inputs, runs=80, method="kriging")
    shares = quietly(bp.shapley, surrogate)["y"]
    assert shares.values == pytest.approx(np.array([0.5, 0.16, 0.04]) / 0.7, abs=0.04)


def test_indices_of_a_rough_function_of_a_count():
    """Its polynomials must not explode in the count's far tail. The sum has closed-form shares."""
    count = stats.poisson(3)
    inputs = bp.Distribution({"n": count, "x": stats.gumbel_r()})
    x = bp.design_points(inputs, runs=70)
    found = bp.fit(inputs, x, np.sqrt(x[:, 0] + 1) + np.tanh(x[:, 1] / 2), method="kriging")

    def variance(law, function):
        lowest = law.ppf(1e-15)  # SciPy's density overflows far below.
        mean = law.expect(function, lb=lowest)
        return law.expect(lambda v: function(v) ** 2, lb=lowest) - mean**2

    parts = [
        variance(count, lambda n: np.sqrt(n + 1)),
        variance(stats.gumbel_r(), lambda v: np.tanh(v / 2)),
    ]
    first = bp.sobol(found)["y"].sel(index="first").values
    assert first == pytest.approx(np.array(parts) / sum(parts), abs=0.003)


def test_polynomials_stay_orthonormal_where_the_points_crowd():
    values = np.arange(24)
    ranks, weights = stats.poisson(3).cdf(values), stats.poisson(3).pmf(values)
    transform = InputTransform((Warp("identity", 0, 1),), np.zeros(1), np.eye(1))
    frame = Frame(transform, stieltjes(ranks, weights)[None], True)
    table = frame.products(ranks[:, None], np.arange(frame.limits[0] + 1, dtype=np.int16)[:, None])
    assert table.T * weights @ table == pytest.approx(np.eye(table.shape[1]), abs=1e-3)
