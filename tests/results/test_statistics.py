import numpy as np
import pytest
import xarray as xr
from bayesprop.models import problem
from scipy import stats

import bayesprop as bp
from bayesprop.results import sampling

NORMAL = bp.Distribution({"x": stats.norm()})


def test_labels_and_units_reach_every_result(field):
    for result in (
        field.mean(),
        field.std(),
        field.quantile(0.5),
        field.local_error,
        field.predict([[1.5, 0]]),
    ):
        assert result["heat"].dims[-2:] == ("time", "depth")
        assert (result["heat"].attrs["units"], result["depth"].attrs["units"]) == ("K", "m")
    exact = np.hypot(0.3 * field.std()["time"], field.std()["depth"] / 12**0.5)
    assert field.std()["heat"].values == pytest.approx(exact.values, abs=1e-7)
    assert "20 runs" in repr(field) and "<table>" in field._repr_html_()


def test_a_lognormal_output_matches_its_closed_form():
    surrogate = bp.propagate(lambda p: np.exp(0.3 * p["x"]), NORMAL, runs=20)
    exact = stats.lognorm(0.3)
    assert surrogate.quantile([0.01, 0.99])["y"].values == pytest.approx(
        exact.ppf([0.01, 0.99]), rel=1e-3
    )
    assert surrogate.skewness()["y"].item() == pytest.approx(exact.stats("s"), rel=0.01)
    assert surrogate.kurtosis()["y"].item() == pytest.approx(exact.stats("k") + 3, rel=0.02)
    curve = surrogate.density()
    assert curve["density"].values == pytest.approx(exact.pdf(curve["value"]), abs=0.03)


def test_exceedance_reaches_one_in_a_hundred_thousand():
    found = bp.propagate(lambda p: p["x"], NORMAL, runs=10).exceedance(stats.norm.isf(1e-5))
    assert abs(found["probability"] - 1e-5) < 3 * found["error"] < 4e-6
    assert found["reliability_index"].item() == pytest.approx(4.265, abs=0.08)


def test_a_short_chain_says_that_it_cannot_resolve_a_tail():
    surrogate = bp.propagate(lambda p: p["x"], bp.Samples(NORMAL.draw(500, seed=0), ["x"]), runs=10)
    for ask in (lambda: surrogate.exceedance(3.5), lambda: surrogate.quantile(0.9999)):
        with pytest.warns(bp.BayespropWarning, match="not resolved"):
            ask()


def test_a_band_stays_above_a_floor_at_zero():
    surrogate = bp.propagate(lambda p: [max(p["x"], 0) ** 1.5, p["x"]], NORMAL, runs=25)
    assert surrogate.quantile(0.01)["y"].values == pytest.approx([0, -2.326], abs=2e-3)
    assert surrogate.quantile(0.01)["y"][0] >= 0


def test_covariance_and_main_effects(field):
    covariance = field.covariance("heat", "total").sel(time=2, depth=1)
    assert covariance.item() == pytest.approx(2 * 1.5 * 0.09, rel=1e-3)
    curve = field.main_effect("b")["total"]
    assert curve.values == pytest.approx(1.5 * curve["level"].values, abs=5e-3)


@pytest.mark.parametrize("levels", [[0], [0.01, 0.99], [1, 0.5, 0.501], [0.1, 0.2, 0.3, 0.4]])
def test_quantiles_are_numpys(levels):
    values = np.random.default_rng(0).normal(size=(5, 300)).round(1)
    assert sampling.quantiles(values.copy(), np.array(levels)) == pytest.approx(
        np.quantile(values, levels, axis=1)
    )


def test_thinned_quantiles_have_their_stated_error(monkeypatch):
    chain = bp.Samples(NORMAL.draw(200_000, seed=0), ["x"])
    surrogate = bp.propagate(lambda p: p["x"], chain, runs=10)
    monkeypatch.setattr("bayesprop.results.response.CELLS", 1)
    assert surrogate.quantile(0.99)["y"].item() == pytest.approx(
        np.quantile(chain.values, 0.99), abs=3 * 0.029
    )


@pytest.mark.slow
def test_truss_reliability_matches_blatman():
    surrogate = bp.propagate(*problem("truss"), runs=300)
    with pytest.warns(bp.BayespropWarning, match="far beyond the runs"):
        surrogate.exceedance(0.16)
    found = surrogate.exceedance([0.10, 0.11, 0.12, 0.13, 0.14])
    assert found["reliability_index"].values == pytest.approx(
        [1.72, 2.37, 2.96, 3.49, 3.97], abs=0.05
    )


def test_outputs_that_exist_in_some_runs(pair):
    model = bp.Model(lambda p: [p["b"], p["a"] if p["a"] < 1.6 else np.nan, np.nan], gaps=True)
    with pytest.warns(bp.BayespropWarning, match="only some runs"):
        surrogate = bp.propagate(model, pair, runs=80)
    assert surrogate.presence()["y"].values == pytest.approx([1, 0.6, 0], abs=0.04)
    assert surrogate.mean()["y"].values == pytest.approx([0, 1.3, np.nan], abs=0.02, nan_ok=True)
    assert bp.shapley(surrogate)["y"].isnull().all("parameter").values.tolist() == [
        False,
        True,
        True,
    ]


def test_saving_keeps_everything(field, tmp_path):
    field.save(tmp_path / "s.nc")
    loaded = bp.load(tmp_path / "s.nc")
    for ask in (lambda s: s.quantile([0.1]), lambda s: s.outputs, lambda s: s.error, bp.shapley):
        xr.testing.assert_identical(ask(loaded), ask(field))


def test_foreign_damaged_and_newer_files_are_refused(field, tmp_path):
    import h5py

    field.save(file := tmp_path / "s.nc")
    (tmp_path / "cut.nc").write_bytes(file.read_bytes()[:5000])
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with h5py.File(file, "r+") as content:
        content.attrs["format_version"] = 99
    for name, words in (
        ("cut", "not a whole"),
        ("other", "not saved by"),
        ("s", "Upgrade"),
        ("none", "not exist"),
    ):
        with pytest.raises(bp.BayespropError, match=words):
            bp.load(tmp_path / f"{name}.nc")


@pytest.mark.filterwarnings("ignore:.*far beyond the runs")
def test_rare_events_on_both_sides_and_in_two_regions():
    inputs = bp.Distribution(dict.fromkeys("abcde", stats.norm()))
    model = bp.Model(
        lambda p: {"sum": sum(p.values()) / 5**0.5, "square": p["a"] ** 2}, vectorized=True
    )
    surrogate = bp.propagate(model, inputs, runs=40)
    levels = np.array([-5.5, 1, 3.5, 6])
    found = surrogate.exceedance(levels, "sum")
    assert found["reliability_index"].values == pytest.approx(levels, abs=0.04)
    assert (abs(found["probability"] - stats.norm.sf(levels)) < 4 * found["error"]).all()
    both = surrogate.exceedance(25, "square")["probability"]
    assert both == pytest.approx(2 * stats.norm.sf(5), rel=0.2)


def test_a_fixed_value_does_not_shorten_the_chain_that_it_is_joined_to():
    chain = bp.Samples(np.random.default_rng(0).normal(size=(2000, 2)), ["a", "b"])
    inputs = bp.join(chain, bp.Samples([[3.0]], ["c"]))
    surrogate = bp.propagate(lambda p: p["a"] * p["b"] * p["c"], inputs, runs=30)
    (name,) = surrogate.mean()
    assert surrogate.response.typical_draws(name) > 1000
