"""A cheap model's outputs as coordinates for a slow one."""

from threading import get_ident

import numpy as np
import pytest
import wood_slab
from scipy import stats
from threadpoolctl import threadpool_limits

import bayesprop as bp
from bayesprop.running.guide import GuideRuns

INPUTS = bp.Distribution(dict.fromkeys("abc", stats.norm()))
ROUGH = {"runs": 24}


def core(p):
    """Far too wavy for so few runs."""
    return np.sin(2 * p["a"]) * np.cos(p["b"]) + np.sin(3 * p["b"])


def slow(p):
    return 2 * core(p) + 0.1 * core(p) ** 2 + 0.5 * p["c"]


def cheap(p):
    """It has other outputs and a bias, and knows nothing of c."""
    return {"first": 5 - core(p), "second": np.stack([core(p), 3 * core(p)], axis=-1)}


SLOW = bp.Model(slow, vectorized=True)
CHEAP = bp.Model(cheap, vectorized=True)


@pytest.fixture(scope="module")
def guided():
    return bp.propagate(SLOW, INPUTS, guide=CHEAP, **ROUGH)


def test_a_guide_gains_and_the_report_says_so(guided, true_error, quietly, verdicts, tmp_path):
    alone = quietly(bp.propagate, SLOW, INPUTS, **ROUGH)
    assert guided.runs == 24 and true_error(guided, slow) < 1e-4 < 0.1 < true_error(alone, slow)
    assert "doubtful" not in verdicts(guided).values()
    assert "The guide makes the error of y" in (tmp_path / "verdicts.html").read_text("utf-8")


def test_statistics_stay_in_the_users_parameters(guided):
    y = slow(dict(zip("abc", INPUTS.draw(10**6, seed=0).T)))
    assert guided.std()["y"] == pytest.approx(y.std(), rel=0.01)
    assert guided.quantile(0.99)["y"] == pytest.approx(np.quantile(y, 0.99), rel=0.03)
    exact_share = 0.25 / y.var()
    assert bp.shapley(guided)["y"].sel(parameter="c") == pytest.approx(exact_share, abs=0.01)
    term = bp.ancova(guided)["y"].sel(term="c", index="total")
    assert term == pytest.approx(exact_share, abs=0.01)


def test_a_stored_result_needs_its_guide_only_to_predict(guided, tmp_path):
    guided.save(tmp_path / "s.nc")
    stored = bp.load(tmp_path / "s.nc")
    assert stored.quantile(0.9).identical(guided.quantile(0.9))
    x = INPUTS.draw(3, seed=5)
    with pytest.raises(bp.BayespropError, match=r"bp.load\(path, guide="):
        stored.predict(x)
    assert bp.load(tmp_path / "s.nc", guide=CHEAP).predict(x).identical(guided.predict(x))
    other = bp.Model(lambda p: cheap(p | {"a": 2 * p["a"]}), vectorized=True)
    with pytest.raises(bp.BayespropError, match="other values"):
        bp.load(tmp_path / "s.nc", guide=other)


def test_our_slab_guides_on_threads_with_the_same_values(monkeypatch):
    slab = wood_slab.crude_slab()
    threads = set()
    readings = slab.readings
    monkeypatch.setattr(slab, "readings", lambda p: threads.add(get_ident()) or readings(p))
    inputs = bp.Distribution({"flux": stats.uniform(3e4, 3e4)})
    x = inputs.draw(12, seed=0)
    alone = GuideRuns(bp.Model(slab), inputs)(x, workers=1)
    assert threads == {get_ident()}
    with threadpool_limits(2):
        assert np.array_equal(GuideRuns(bp.Model(slab), inputs)(x), alone, equal_nan=True)
    assert len(threads) > 1


def pulse(p, width=0.04, count=81):
    times = np.linspace(0, 1, count)
    arrival = 0.5 + 0.25 * np.sin(3 * p["a"] + 5 * p["b"])
    return np.exp(-(((times - arrival[:, None]) / width) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize("count", [61, 1500])
def test_a_guide_s_fronts_are_lined_up_also_after_loading(count, pair, quietly, tmp_path):
    """The guide's pulse is wider, on a grid of its own, and fails for a few draws."""

    def wider(p):
        values = pulse(p, 0.06, count)
        return np.where(p["a"][:, None] > 1.995, np.nan, values)

    guide = bp.Model(wider, vectorized=True)
    x = bp.design_points(pair, runs=20)
    found = quietly(bp.fit, pair, x, pulse(dict(zip("ab", x.T))), guide=guide)
    fresh = pair.draw(200, seed=3)
    fresh = fresh[fresh[:, 0] < 1.995]
    true = pulse(dict(zip("ab", fresh.T)))
    predicted = quietly(found.predict, fresh)["y"].values
    assert ((predicted - true) ** 2).mean() < 1e-4 * true.var(axis=0).mean()
    found.save(tmp_path / "s.nc")
    stored = bp.load(tmp_path / "s.nc", guide=guide)
    assert quietly(stored.predict, fresh[:1])["y"].values == pytest.approx(predicted[:1], abs=1e-6)


def test_a_useless_guide_costs_nothing(pair, true_error):
    def smooth(p):
        return np.sin(p["a"]) * p["b"] ** 2

    useless = bp.Model(lambda p: np.sin(1e5 * np.outer(p["a"], [1, 2])), vectorized=True)
    x = bp.design_points(pair, runs=16)
    y = smooth(dict(zip("ab", x.T)))
    alone = true_error(bp.fit(pair, x, y), smooth)
    assert true_error(bp.fit(pair, x, y, guide=useless), smooth) <= alone


def test_a_broken_guide_costs_no_run(pair):
    calls = []
    with pytest.raises(bp.BayespropError, match="(?s)guide failed.*KeyError"):
        bp.propagate(calls.append, pair, runs=10, guide=lambda p: p["z"])
    assert not calls


@pytest.mark.parametrize("guide, words", [
    (lambda p: 0 * p["a"], "do not vary"),
    (lambda p: np.where(p["a"] > 1.8, np.nan, p["a"]), "failed at 20% of the draws"),
])  # fmt: skip
def test_a_constant_or_failing_guide_is_a_finding(guide, words, pair):
    with pytest.warns(bp.BayespropWarning, match=words):
        found = bp.propagate(
            lambda p: p["a"] + p["b"], pair, runs=10, guide=bp.Model(guide, vectorized=True)
        )
    assert found.mean()["y"] == pytest.approx(1.5)


@pytest.mark.slow
def test_a_guided_sizing_matches_direct_draws():
    y = slow(dict(zip("abc", INPUTS.draw(10**6, seed=0).T)))
    ask = {"variable": "d", "between": (0.5, 3), "limit": 1, "probability": 0.95, "runs": 50}
    model = bp.Model(lambda p: slow(p) - p["d"], vectorized=True)
    sizing = bp.size(model, INPUTS, guide=CHEAP, **ask)
    assert sizing.value == pytest.approx(np.quantile(y, 0.95) - 1, abs=0.05)


@pytest.mark.slow
def test_a_study_names_its_guide(command, tmp_path):
    (tmp_path / "m.py").write_text(
        "import numpy as np\n"
        "def cheap(p): return np.sin(9 * p['a'] + 7 * p['b'])\n"
        "def slow(p): return 1 + 2 * cheap(p)\n"
    )
    (tmp_path / "study.toml").write_text(
        "inputs.parameters.a = { distribution = 'uniform', lower = 0, upper = 2 }\n"
        "inputs.parameters.b = { distribution = 'uniform', lower = 0, upper = 1 }\n"
        "model.name = 'm.py:slow'\n"
        "guide = { name = 'm.py:cheap', vectorized = true }\n"
        "propagation.runs = 16\n"
    )
    code, text = command("run", tmp_path)
    assert code == 0 and "guided" in text
    assert bp.load(tmp_path / "results/surrogate.nc").error["y"] < 1e-8
    assert command("report", tmp_path)[0] == 0


@pytest.mark.slow
def test_fifty_guided_runs_on_the_wood_posterior(shared, quietly):
    """Not the slab of the benchmark: this one is thicker, under a lower flux and for longer."""
    set_up = {"thickness": 0.011, "flux": 40e3, "duration": 450}
    model = wood_slab.slab(**set_up)
    chain = bp.read_chain(shared / "posteriors/wood.csv")
    found = quietly(bp.propagate, model, chain, runs=50, guide=wood_slab.crude_slab(**set_up))
    x = chain.draw(500, seed=1)
    runs = [model(dict(zip(chain.names, point))) for point in x]
    predicted = quietly(found.predict, x)
    for name, target in (("temperature", 1e-3), ("mass_loss_rate", 1e-2)):
        true = np.array([run[name] for run in runs])
        error = ((predicted[name].values - true) ** 2).mean() / true.var(axis=0).mean()
        print(name, error, found.error[name].item())
        assert error < target
