import numpy as np
import pytest
from bayesprop.models import problem
from scipy import stats

import bayesprop as bp


def test_one_reaction_in_sixty_runs_whatever_the_units_and_order(shared, gas, true_error):
    chain = bp.read_chain(shared / "posteriors/one_reaction.csv")
    scaled = bp.Samples((chain.values * [1e-6, 1e-3, 1, 100])[:, ::-1], list("wxyz"))

    def renamed(p):
        return gas({"A1": p["z"] * 1e6, "E1": p["y"] * 1e3, "n1": p["x"], "F1": p["w"] / 100})

    for function, inputs in ((gas, chain), (renamed, scaled)):
        surrogate = bp.propagate(function, inputs, runs=60)
        assert true_error(surrogate, function) < min(1e-7, 10 * surrogate.error["y"])


def test_runs_is_a_hard_cap_and_no_point_repeats():
    calls = []
    values = np.random.default_rng(0).normal(size=(200, 2)).repeat(5, axis=0)
    surrogate = bp.propagate(
        lambda p: calls.append(tuple(p.values())) or p["a"], bp.Samples(values, ["a", "b"]), runs=37
    )
    assert surrogate.runs == len(calls) == len(set(calls)) == 37


@pytest.mark.slow
def test_tolerance_is_met_or_said_not_to_be(true_error):
    model, inputs = problem("ishigami")
    surrogate = bp.propagate(model, inputs, tolerance=1e-4, max_runs=300)
    assert surrogate.converged and surrogate.runs < 150 and true_error(surrogate, model) < 3e-4
    with pytest.warns(bp.BayespropWarning) as caught:
        assert bp.propagate(model, inputs, tolerance=1e-9, max_runs=30).converged is False
    assert any("not met within max_runs" in str(entry.message) for entry in caught)


def awkward(kind):
    rng = np.random.default_rng(0)
    u, v = rng.normal(size=(2, 5000))
    columns = {
        "banana": (u, u**2 + 0.2 * v),
        "modes": (0.3 * u + 2 * np.sign(rng.normal(size=5000)), v),
        "heavy": rng.standard_t(3, (2, 5000)),
        "piled": (u.clip(0), v),
        "constant": (u, 0 * v + 7),
        "tied": (u, np.exp(u / 2)),
        "linear": (u, 2 * u + 1),
        "single": (u,),
        "short": (u[:50].repeat(9), v[:50].repeat(9)),
    }.get(kind, (u, v))
    weights = {"importance": np.exp(u), "zeros": 1.0 * (u > 0)}.get(kind)
    return bp.Samples(np.transpose(columns), ["a", "b"][: len(columns)], weights)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [
        "banana",
        "modes",
        "heavy",
        "piled",
        "constant",
        "tied",
        "linear",
        "single",
        "short",
        "importance",
        "zeros",
    ],
)  # noqa: SIM905
def test_awkward_chains(kind, true_error):
    def model(p):
        return np.arctan(p["a"] / 3) + np.tanh(p.get("b", 0) / 8) + p["a"] * p.get("b", 0) / 20

    chain = awkward(kind)
    surrogate = bp.propagate(model, chain, runs=60)
    assert true_error(surrogate, model) < 2e-3
    values = model(dict(zip(chain.names, chain.values.T)))
    assert surrogate.mean()["y"].item() == pytest.approx(
        chain.weights @ values, abs=0.01 * values.std()
    )
    assert bp.shapley(surrogate)["y"].sum() == pytest.approx(1)


def test_the_design_reaches_a_tail_that_a_logarithm_hides():
    u, v = np.random.default_rng(0).normal(size=(2, 20_000))
    x = bp.design_points(bp.Samples(np.c_[u, abs(v)], ["a", "b"]), runs=60)
    assert x[:, 1].max() > np.quantile(abs(v), 0.998)


def test_ten_decades(true_error):
    def model(p):
        return np.sin(np.log10(p["k"]) / 3) + p["b"]

    x = bp.Distribution({"k": stats.loguniform(1e-5, 1e5), "b": stats.norm()})
    for inputs in (x, bp.Samples(x.draw(5000, seed=0), x.names)):
        assert true_error(bp.propagate(model, inputs, runs=50), model) < 1e-4


def test_what_cannot_be_done_is_said(pair, two_reactions):
    with pytest.warns(bp.BayespropWarning, match="jump.*split the inputs"):
        bp.propagate(lambda p: p["a"] + (p["b"] > 0.1), pair, runs=80)
    with pytest.warns(bp.BayespropWarning, match="too few"):
        bp.propagate(*problem("morris"), runs=15)
    with pytest.warns(bp.BayespropWarning, match="no finite variance"):
        bp.propagate(lambda p: np.arctan(p["x"]), bp.Distribution({"x": stats.cauchy()}), runs=30)
    surrogate = bp.propagate(lambda p: p["E1"], two_reactions, runs=30)
    off_ridge = two_reactions.values.mean(axis=0) * [2, 0.97, 1, 1, 1, 1, 1, 1]
    with pytest.warns(bp.BayespropWarning, match="far outside.*Run the model"):
        surrogate.predict(off_ridge)


@pytest.mark.parametrize("model, words", [
    (lambda p: 1 / 0, r"a=1\.\d+.*\n.*ZeroDivisionError"),
    (lambda p: np.zeros(2 + (p["a"] > 1.5)), r"At a=1\.\d+.*shape"),
    (lambda p: None, "must be real numbers"),
])  # fmt: skip
def test_a_broken_model_is_named_with_its_parameters(model, words, pair):
    with pytest.raises(bp.BayespropError, match=words):
        bp.propagate(model, pair, runs=20)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"runs": 2},
        {"runs": 9.5},
        {"runs": 9, "method": "lar"},
        {"runs": 9, "method": "least_squares", "degree": 5},
    ],
)
def test_bad_options_cost_no_run(options, pair):
    calls = []
    with pytest.raises(bp.BayespropError):
        bp.propagate(calls.append, pair, **options)
    assert not calls
