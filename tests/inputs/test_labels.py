"""Masks and labels keep their meaning in draws, runs and outputs."""

import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesprop as bp

X = np.random.default_rng(0).uniform([1, -0.8], [2, 0.8], (40, 2))
BLOCK = X.reshape(8, 5, 2)
FRAME = pd.DataFrame(X, columns=["a", "b"])
SHUFFLED = FRAME.sample(frac=1, random_state=0)


@pytest.mark.parametrize("table", [
    FRAME[["b", "a"]],
    {"a": FRAME["a"], "b": SHUFFLED["b"]},
    xr.DataArray(X[:, ::-1], {"name": ["b", "a"]}, ("sample", "name")),
    xr.DataArray(X.T, {"name": ["a", "b"]}, ("name", "sample")),
    xr.Dataset({"a": (("i", "j"), BLOCK[..., 0]), "b": (("j", "i"), BLOCK[..., 1].T)}),
    np.rec.fromarrays(X.T[::-1], names="b,a"),
])  # fmt: skip
def test_columns_are_matched_by_label(table):
    assert (bp.Samples(table, ["a", "b"]).values == X).all()


def test_rows_are_matched_by_label(pair):
    surrogate = bp.fit(pair, FRAME, SHUFFLED["a"].rename("y"))
    assert surrogate.predict(pd.Series({"b": 0.1, "a": 1.3}))["y"] == pytest.approx(1.3)
    weights = bp.Samples(FRAME, ["a", "b"], SHUFFLED["a"]).weights
    assert weights == pytest.approx(X[:, 0] / X[:, 0].sum())
    with pytest.raises(bp.BayespropError, match="lacks a"):
        surrogate.predict(FRAME.rename(columns={"a": "A"}))
    with pytest.raises(bp.BayespropError, match="other labels"):
        bp.fit(pair, FRAME, FRAME["a"].set_axis(range(1, 41)))


def test_a_correlation_matrix_is_matched_by_label():
    matrix = pd.DataFrame([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]], list("cab"), list("cab"))
    draws = bp.Distribution(dict.fromkeys("abc", stats.norm()), matrix).draw(4000, seed=0)
    assert np.corrcoef(draws.T)[0] == pytest.approx([1, 0, 0.8], abs=0.05)


def test_masked_draws_and_runs_are_left_out(pair):
    masked = np.ma.masked_greater(np.r_[X, [[9, 0]]], 5)
    for read in (lambda: bp.Samples(masked, ["a", "b"]), lambda: bp.read_chain(masked)):
        with pytest.warns(bp.BayespropWarning, match="1 of 41 draws"):
            assert (read().values == X).all()
    for x, y in ((masked, np.r_[X[:, 0], -9]), (np.r_[X, [[1.5, 0]]], masked[:, 0])):
        with pytest.warns(bp.BayespropWarning, match="1 of 41"):
            assert bp.fit(pair, x, y).mean()["y"] == pytest.approx(1.5)


@pytest.mark.parametrize("by", ["mask", "event"])
def test_outputs_that_end_early_are_gaps(by, pair, quietly):
    def masked(p):
        return np.ma.masked_where([False, p["a"] < 1.5], [p["a"], p["a"]])

    def ending(p):
        return xr.DataArray([p["a"], p["a"]], {"time": [0, p["a"]]})

    model = masked if by == "mask" else bp.Model(ending, grid={"time": [1, 1.5]}, gaps=True)
    surrogate = quietly(bp.propagate, model, pair, runs=40)
    assert surrogate.presence()["y"].values == pytest.approx([1, 0.5], abs=0.04)
    assert surrogate.mean()["y"].values == pytest.approx([1.5, 1.75], abs=0.03)


def test_a_time_since_ignition_is_numbers_through_to_the_results(tmp_path, command):
    time = ("time", [0.0, 2], {"units": "seconds since ignition"})
    xr.Dataset({"T": ("time", [1, 2])}, {"time": time}).to_netcdf(tmp_path / "made.nc")
    copy = f"import shutil; shutil.copy({str(tmp_path / 'made.nc')!r}, 'o.nc')"
    (tmp_path / "study.toml").write_text(f"""[inputs.parameters]
a = {{ distribution = "uniform", lower = 0, upper = 1 }}
[model]
command = [{sys.executable!r}, "-c", "{copy}", "{{{{a}}}}"]
outputs = "o.nc"
[propagation]
runs = 8
""")
    assert command("run", tmp_path, "--strict")[0] == 0
    results = xr.load_dataset(tmp_path / "results/results.nc")
    assert results["T_mean"].sel(time=2.0) == 2 and results["time"].attrs["units"] == "s"
