import threading

import numpy as np
import pytest
from bayesprop.models import problem
from scipy import stats
from threadpoolctl import threadpool_limits

import bayesprop as bp
from bayesprop.basis.frame import make_frame
from bayesprop.basis.truncation import largest_set
from bayesprop.fitting.expansion import Kernel
from bayesprop.fitting.process import FLAT, Conditioned, Process

METHODS = (
    "auto regularised kriging pc_kriging pc_kriging_sequential lars lasso stepwise least_squares"
)


def smooth(p):
    return p["a"] ** 2 + p["a"] * p["b"]


@pytest.mark.parametrize("method", METHODS.split())
def test_every_method_gives_statistics_and_survives_saving(method, pair, tmp_path):
    bp.propagate(smooth, pair, runs=30, method=method).save(tmp_path / "s.nc")
    surrogate = bp.load(tmp_path / "s.nc")
    parts = np.array([31 / 5 - 49 / 9, 2.25 * 0.09, 0.09 / 12])
    assert float(surrogate.mean()["y"]) == pytest.approx(7 / 3, rel=1e-3)
    assert float(surrogate.std()["y"]) ** 2 == pytest.approx(parts.sum(), rel=3e-3)
    first = bp.sobol(surrogate)["y"].sel(index="first")
    assert first.values == pytest.approx(parts[:2] / parts.sum(), abs=2e-3)
    assert (surrogate.predict_variance([[1.5, 0]])["y"] < 1e-4).all()


@pytest.mark.parametrize(
    "design, method",
    [
        ("positive", "projection"),
        ("gauss", "projection"),
        ("smolyak", "projection"),
        ("fekete", "least_squares"),
        ("roots", "least_squares"),
    ],
)
def test_rules_as_designs_recover_a_polynomial(design, method, pair, true_error):
    surrogate = bp.propagate(smooth, pair, design=design, method=method, degree=3)
    assert true_error(surrogate, smooth) < 1e-6


@pytest.mark.slow
def test_prediction_variance_covers_the_error_and_is_least_at_the_runs():
    model, inputs = problem("ishigami")
    held = []
    x = inputs.draw(500, seed=1)
    for seed in range(3):
        surrogate = bp.propagate(model, inputs, runs=100, method="pc_kriging", seed=seed)
        misses = surrogate.predict(x)["y"] - model(dict(zip(inputs.names, x.T)))
        variance = surrogate.predict_variance(x)["y"]
        held.append((abs(misses) < 3 * variance**0.5).mean())
        assert surrogate.predict_variance(surrogate.points)["y"].mean() < variance.mean()
    assert np.mean(held) > 0.85


def test_outputs_in_other_units_do_not_swamp_each_other(pair):
    x = pair.draw(40, seed=0)
    y = {"big": 1e9 * np.exp(x[:, 0]), "small": 1e-9 * np.sin(x[:, 1])}
    found = bp.fit(pair, x, y).predict([[1.4, 0.2]])
    assert (found["big"].item(), 1e9 * found["small"].item()) == pytest.approx(
        (1e9 * np.exp(1.4), np.sin(0.2)), rel=1e-5
    )


def test_results_do_not_depend_on_threads(pair):
    x = pair.draw(60, seed=0)
    y = np.exp(x @ np.random.default_rng(0).random((2, 300)))
    found = []

    def work():
        found.append(bp.fit(pair, x, y, method="lars", degree=5).mean()["y"].values)

    for count in (1, 2):
        with threadpool_limits(count):
            work()
    threads = [threading.Thread(target=work) for _ in range(3)]
    [thread.start() for thread in threads], [thread.join() for thread in threads]
    assert len(found) == 5 and np.ptp(found, axis=0).max() < 1e-10


@pytest.mark.slow
def test_kernels_run_in_forked_workers(script):
    process = script("""
import multiprocessing, bayesprop as bp
def mean(_):
    surrogate = bp.propagate(*bp.models.problem("polynomial"), runs=99, method="lars", degree=6)
    return float(surrogate.mean()["y"])
mean(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(round(sum(pool.map(mean, [0, 1])), 6))
""")
    assert process.communicate(timeout=200)[0].split()[-1] == "2.0"


def test_a_long_kernel_with_a_flat_trend_passes_through_its_runs():
    """Rounding shifted such a fit by a constant, which leaving one run out cannot see."""
    inputs = bp.Distribution({name: stats.norm() for name in "abcd"})
    frame = make_frame(inputs)
    x = inputs.draw(90, seed=0) * np.geomspace(1e-3, 2, 90)[:, None]  # Crowded, as after a climb.
    y = np.exp(x @ [[0.8], [0.2], [0.1], [0.05]]) + np.abs(x[:, [1]]) ** 3
    kernel = Kernel("gaussian", np.diag([0.4, 0.1, 0.05, 0.03]))
    trend = largest_set(frame.limits, 1)
    known = Conditioned(Process(frame, trend, np.full(5, FLAT), 1e-12, kernel), x, y)
    features = np.hstack([frame.products(known.z, trend), kernel(known.z, known.z)])
    assert features @ known.coefficients + 1e-12 * known.dual == pytest.approx(y, abs=2e-5)
