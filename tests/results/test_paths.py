"""The fit's error, as sample paths: in bands, between a design's levels, and at small values."""

import itertools
import pickle

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesprop as bp
from bayesprop.fitting.paths import PATHS

BOX = bp.Distribution(dict.fromkeys("abc", stats.uniform(-1, 2)))
NORMAL = bp.Distribution(dict.fromkeys("abc", stats.norm()))


@pytest.mark.parametrize("method", ["auto", "kriging", "lars"])
def test_the_paths_scatter_by_the_stated_error(method, quietly):
    found = quietly(
        bp.propagate, lambda p: np.sin(3 * p["a"]) + abs(p["b"]), BOX, runs=25, method=method
    )
    at = found.response.emulators["y"].at(BOX.draw(4000, seed=1))
    squares = [(at.values(path) - at.values()) ** 2 for path in range(PATHS)]
    assert np.sqrt(np.mean(squares)) == pytest.approx(float(found.local_error["y"]), rel=0.3)


@pytest.mark.parametrize("method", ["auto", "least_squares"])
def test_a_band_widens_between_the_levels_of_a_factorial(method, tmp_path):
    x = np.array(list(itertools.product([-1.0, 1], repeat=3)))
    with pytest.warns(bp.BayespropWarning, match="cannot show a curvature"):
        bp.fit(BOX, x, 0.7 * x[:, 0], method=method).save(tmp_path / "s.nc")
    found = bp.load(tmp_path / "s.nc")
    assert found.quantile(0.99)["y"] > 0.7 * 0.98 + 0.05 and found.mean_error()["y"] > 0.05
    at_a_run, between = found.predict_variance([[1, 1, 1], [0, 0, 0]])["y"].values
    assert at_a_run < 1e-3 * between


def test_a_fair_design_has_no_aliased_term():
    x = BOX.draw(12, seed=0)
    assert bp.fit(BOX, x, x.sum(axis=1)).error["y"] < 1e-8


def test_runs_from_a_fifth_of_the_inputs_width_fail_a_check(quietly):
    x = bp.design_points(NORMAL, runs=30) * [1, 0.2, 1]
    found = quietly(bp.fit, NORMAL, x, x.sum(axis=1))
    assert "Extrapolation" in {finding.check for finding in found.findings}


def test_a_small_value_gets_a_fit_of_its_own(tmp_path):
    def amounts(p):
        return np.array([1e3 * p["a"], 1e-7 * np.sin(p["b"] + 0.3 * p["c"])])

    bp.propagate(amounts, NORMAL, runs=40).save(tmp_path / "s.nc")
    found = bp.load(tmp_path / "s.nc")
    true = amounts(dict(zip("abc", NORMAL.draw(200_000, seed=0).T)))
    assert found.std()["y"].values == pytest.approx(true.std(axis=1), rel=0.02, abs=0)
    miss = abs(found.quantile(0.8)["y"][1] - np.quantile(true[1], 0.8))
    assert miss < 2 * found.quantile_error(0.8)["y"][1]
    assert miss < 0.05 * true[1].std()
    assert bp.shapley(found)["y"].sel(parameter="a").values == pytest.approx([1, 0], abs=0.02)


def test_a_small_value_that_the_runs_cannot_follow_is_named():
    with pytest.warns(bp.BayespropWarning, match="1 small values of 'y'"):
        bp.propagate(lambda p: [p["a"], 1e-7 * np.sin(9 * p["b"] * p["c"])], NORMAL, runs=20)


@pytest.mark.parametrize("curve, scale", [
    (lambda t: np.exp(-3 * t), "log"),
    (lambda t: np.exp(-((t - 2) ** 2) * 5), "linear"),
    (lambda t: 1 + t, "linear"),
])  # fmt: skip
def test_a_curve_that_falls_through_decades_is_plotted_in_its_logarithm(curve, scale):
    time = np.linspace(0, 5, 11)
    found = bp.propagate(
        lambda p: xr.DataArray((3 + p["a"]) * curve(time), {"time": time}), BOX, runs=12
    )
    assert bp.plots.bands(found).get_yscale() == scale


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_first_runs_do_not_crowd_the_centre(count):
    x = bp.design_points(bp.Distribution(dict.fromkeys("abc"[:count], stats.norm())), runs=10)
    assert (np.sqrt((x**2).mean(axis=1)) < 0.4).sum() <= 2


@pytest.mark.slow
def test_a_limit_finds_a_region_that_the_bulk_does_not_hint_at(quietly):
    inputs = bp.Distribution(dict.fromkeys("ab", stats.norm()))
    fitted = quietly(bp.propagate, lambda p: max(p["a"], -3 * p["b"] - 8), inputs, runs=80, limit=4)
    assert fitted.exceedance(4)["probability"] == pytest.approx(2 * stats.norm.sf(4), rel=0.1)


def test_a_surrogate_that_has_drawn_can_still_be_pickled():
    found = bp.propagate(lambda p: p["a"], NORMAL, runs=12)
    before = found.quantile(0.9)["y"]
    assert pickle.loads(pickle.dumps(found)).quantile(0.9)["y"] == before
