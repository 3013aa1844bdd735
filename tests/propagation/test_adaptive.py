"""Later runs go where they help, and a restart makes the same ones."""

import numpy as np
import pytest
from scipy import stats

import bayesprop as bp

SQUARE = bp.Distribution(dict.fromkeys("ab", stats.uniform(-1, 2)))


def bump(p):
    return p["a"] + np.exp(-12 * ((p["a"] - 0.4) ** 2 + (p["b"] - 0.4) ** 2))


def peak(p):
    return 1 / (1 + 25 * ((p["a"] + 0.5) ** 2 + (p["b"] - 0.3) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize("model", [bump, peak])
def test_runs_for_a_tolerance_do_better_than_as_many_fixed_ones(model, true_error, quietly):
    """A fixed design's error varies thirtyfold with its seed, so one seed shows nothing."""
    gains = []
    for seed in range(5):
        placed = quietly(bp.propagate, model, SQUARE, tolerance=1e-6, max_runs=90, seed=seed)
        fixed = quietly(bp.propagate, model, SQUARE, runs=placed.runs, seed=seed)
        gains.append(true_error(fixed, model) / true_error(placed, model))
    assert np.median(gains) > 1.5


def test_later_runs_lie_near_a_limit_and_a_restart_repeats_them(tmp_path):
    class Killed(BaseException):
        pass

    counter = tmp_path / "calls"

    def model(p):
        with counter.open("a") as file:
            file.write("x")
        if counter.stat().st_size == 16:  # In the first batch that follows the fit.
            raise Killed
        return p["a"] + p["b"]

    options = {"runs": 20, "limit": 1.5, "store": tmp_path / "store"}
    with pytest.raises(Killed):
        bp.propagate(model, SQUARE, **options)
    resumed = bp.propagate(model, SQUARE, **options)
    unbroken = bp.propagate(lambda p: p["a"] + p["b"], SQUARE, runs=20, limit=1.5)
    assert counter.stat().st_size == 21
    assert np.array_equal(resumed.points, unbroken.points)
    # The others look for further regions.
    assert np.isclose(resumed.points[12:].sum(axis=1), 1.5, atol=0.06).sum() >= 4
    assert resumed.exceedance(1.5)["probability"] == pytest.approx(1 / 32, rel=0.05)


def test_a_limit_on_an_unknown_output_costs_one_run():
    calls = []

    def model(p):
        calls.append(p)
        return {"heat": p["a"], "mass": p["b"]}

    with pytest.raises(bp.BayespropError, match="Did you mean 'heat'"):
        bp.propagate(model, SQUARE, runs=30, limit={"haet": 1})
    assert len(calls) == 1


def test_the_rounding_of_a_count_misses_a_tolerance_but_fails_no_check():
    def count(p):
        return np.floor(10 * (p["a"] + p["b"]))

    with pytest.warns(bp.BayespropWarning, match="not met because of the rounding"):
        found = bp.propagate(count, SQUARE, tolerance=1e-4, max_runs=30)
    assert found.converged is False and not any(one.check for one in found.findings)


NORMALS = bp.Distribution(dict.fromkeys("abcd", stats.norm()))


@pytest.mark.parametrize("side", [1, -1])
def test_a_tolerance_is_not_met_by_runs_that_all_stop_short_of_a_ceiling(side, quietly):
    def line(p):
        return (p["a"] + p["b"] - p["c"] + p["d"]) / 2

    ceiling = (side * bp.propagate(line, NORMALS, runs=24).outputs["y"].values).max() + 0.1
    assert stats.norm.sf(ceiling) > 2e-3

    def capped(p):
        return min(side * line(p), ceiling)

    found = quietly(bp.propagate, capped, NORMALS, tolerance=1e-4, max_runs=60)
    assert found.outputs["y"].values.max() == ceiling
    assert found.exceedance(ceiling + 0.05)["probability"] < stats.norm.sf(ceiling + 0.05) / 10


def test_the_tails_of_a_tolerance_cost_two_runs_and_a_restart_none(tmp_path):
    calls = tmp_path / "calls"

    def model(p):
        with calls.open("a") as file:
            file.write("x")
        return p["a"] + p["b"] - p["c"] + p["d"]

    for _ in range(2):
        found = bp.propagate(model, NORMALS, tolerance=1e-4, store=tmp_path / "store")
        assert found.converged and found.runs == calls.stat().st_size == 24 + 2
    ends = found.outputs["y"].values[-2:]
    assert ends == pytest.approx(stats.norm(0, 2).ppf([0.001, 0.999]), rel=0.03)
