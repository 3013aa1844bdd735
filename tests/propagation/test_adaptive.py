"""Later runs go where they help, and a restart makes the same ones."""

import numpy as np
import pytest
from scipy import stats

import bayesprop as bp

SQUARE = bp.Distribution(dict.fromkeys("ab", stats.uniform(-1, 2)))


def bump(p):
    return p["a"] + np.exp(-12 * ((p["a"] - 0.4) ** 2 + (p["b"] - 0.4) ** 2))


@pytest.mark.slow
def test_runs_for_a_tolerance_do_better_than_as_many_fixed_ones(true_error, quietly):
    placed = quietly(bp.propagate, bump, SQUARE, tolerance=1e-6, max_runs=90)
    fixed = quietly(bp.propagate, bump, SQUARE, runs=placed.runs)
    assert true_error(placed, bump) < true_error(fixed, bump) / 1.5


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
    assert resumed.points[14:].sum(axis=1) == pytest.approx(1.5, abs=0.05)
    assert resumed.exceedance(1.5)["probability"] == pytest.approx(1 / 32, rel=0.05)


def test_a_limit_on_an_unknown_output_costs_one_run():
    calls = []

    def model(p):
        calls.append(p)
        return {"heat": p["a"], "mass": p["b"]}

    with pytest.raises(bp.BayespropError, match="Did you mean 'heat'"):
        bp.propagate(model, SQUARE, runs=30, limit={"haet": 1})
    assert len(calls) == 1
