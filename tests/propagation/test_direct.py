"""A cheap model, run on the draws themselves."""

import numpy as np
import pytest
from scipy import stats

import bayesprop as bp

PAIR = bp.Distribution({"a": stats.norm(), "b": stats.norm()})
SKEWED = bp.Model(lambda p: np.exp(0.3 * p["a"] + 0.4 * p["b"]), vectorized=True)
EXACT = stats.lognorm(0.5)


@pytest.mark.slow
def test_the_stated_sampling_errors_hold_over_100_seeds():
    scores = []
    for seed in range(100):
        found = bp.propagate(SKEWED, PAIR, method="direct", runs=1000, seed=seed)
        tail = found.exceedance(2.0)
        scores += [[
            (found.mean()["y"] - EXACT.mean()) / found.local_error["y"],
            (found.quantile(0.95)["y"] - EXACT.ppf(0.95)) / found.quantile_error(0.95)["y"],
            (tail["probability"] - EXACT.sf(2)) / tail["error"],
        ]]  # fmt: skip
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=0.2)
    assert (np.mean(np.abs(scores) < 2, axis=0) >= 0.9).all()


def test_it_is_the_same_kind_of_result(tmp_path, verdicts):
    bp.propagate(SKEWED, PAIR, method="direct", store=tmp_path).save(tmp_path / "d.nc")
    found = bp.load(tmp_path / "d.nc")
    assert found.runs == 2000 and found.methods == {"y": "direct"}
    assert found.quantile(0.3)["y"] == np.quantile(found.outputs["y"], 0.3)
    assert found.covariance() == pytest.approx(float(found.std()["y"]) ** 2)
    assert bp.shapley(found)["y"].values == pytest.approx([0.37, 0.63], abs=0.03)
    assert "doubtful" not in verdicts(found).values()


def test_a_jump_and_a_gap_need_no_surrogate(quietly):
    def model(p):
        return {"jump": float(p["a"] > 1), "gap": np.ma.masked_array([p["a"]], p["a"] < 0)}

    found = quietly(bp.propagate, model, PAIR, method="direct", tolerance=1e-3)
    assert found.runs == 1000 and found.converged and not any(f.check for f in found.findings)
    assert found.quantile([0.8, 0.9])["jump"].values.tolist() == [0, 1]
    assert found.presence()["gap"].item() == pytest.approx(0.5, abs=0.05)
    assert found.mean()["gap"].item() == pytest.approx(np.sqrt(2 / np.pi), abs=0.08)


def test_a_short_chain_is_run_once_and_few_runs_are_doubted():
    chain = bp.Samples(PAIR.draw(50, seed=0), PAIR.names)
    with pytest.warns(bp.BayespropWarning, match="50 direct runs"):
        found = bp.propagate(SKEWED, chain, method="direct")
    assert found.mean()["y"] == pytest.approx(SKEWED(dict(zip("ab", chain.values.T))).mean())


def test_no_more_draws_are_asked_for_above_a_ceiling_unless_it_counts():
    def model(p):
        return {"share": np.clip(p["a"], 0, 1), "count": np.floor(p["a"].clip(-2, 1))}

    found = bp.propagate(bp.Model(model, vectorized=True), PAIR, method="direct")
    assert found.exceedance([-0.1, 1], "share")["probability"].values.tolist() == [1, 0]
    with pytest.warns(bp.BayespropWarning, match="not resolved"):
        found.exceedance(1, "count")
