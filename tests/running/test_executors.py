import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from bayesprop.models import problem

import bayesprop as bp


def uneven():
    """A closure, as from a notebook, whose runs end out of order."""

    def model(p):
        time.sleep(p["a"] * 1e3 % 0.03)
        return np.exp(p["a"]) * p["b"]

    return model


def same(one, two):
    return np.array_equal(one.points, two.points) and one.std().equals(two.std())


def test_results_do_not_depend_on_the_executor(pair):
    alone = bp.propagate(uneven(), pair, runs=20)
    assert same(alone, bp.propagate(uneven(), pair, runs=20, workers=3))
    for pool in (ThreadPoolExecutor(5), ProcessPoolExecutor(2, get_context("spawn"))):
        with pool:
            assert same(alone, bp.propagate(uneven(), pair, runs=20, executor=pool))


def test_workers_use_one_thread_and_a_crash_costs_one_run(pair):
    fatal = bp.design_points(pair, runs=16)[4, 0]

    def model(p):
        from threadpoolctl import threadpool_info

        if p["a"] == fatal:
            os.kill(os.getpid(), signal.SIGKILL)
        return [
            max(pool["num_threads"] for pool in threadpool_info()),
            int(os.environ["NUMBA_NUM_THREADS"]),
        ]

    with pytest.warns(bp.BayespropWarning, match="1 of 16 runs failed.*crashed"):
        assert (bp.propagate(model, pair, runs=16, workers=2).outputs["y"] == 1).all()


@pytest.mark.slow
def test_dask_survives_a_killed_worker(pair, tmp_path):
    distributed = pytest.importorskip("distributed")
    inner = uneven()
    started = tmp_path / "started"

    def model(p):
        with open(started, "a") as log:
            print(os.getpid(), file=log)
        time.sleep(0.1)
        return inner(p)

    def kill():
        while not started.exists() or len(pids := started.read_text().split()) < 8:
            time.sleep(0.01)
        os.kill(int(pids[-1]), signal.SIGKILL)

    options = {
        "host": "127.0.0.1",
        "scheduler_port": 0,
        "dashboard_address": None,
        "threads_per_worker": 1,
    }
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        (killer := threading.Thread(target=kill, daemon=True)).start()
        found = bp.propagate(model, pair, runs=30, executor=client)
        killer.join(1)
    assert not killer.is_alive() and same(found, bp.propagate(inner, pair, runs=30))


@pytest.mark.slow
def test_random_failures_cost_little_accuracy(true_error):
    model, inputs = problem("foundation")
    ratios = []

    def flaky(p):
        return np.nan if p["depth"] * 1e7 % 1 < 0.1 else model(p)

    for seed in range(3):
        with pytest.warns(bp.BayespropWarning, match="look scattered"):
            found = bp.propagate(flaky, inputs, runs=60, seed=seed)
        assert found.runs == 60 and set(found.failures[0]["parameters"]) == set(inputs.names)
        ratios.append(
            true_error(found, model)
            / true_error(bp.propagate(model, inputs, runs=len(found.points), seed=seed), model)
        )
    assert np.median(ratios) < 3


def test_failures_that_cluster_are_located(pair):
    with pytest.warns(bp.BayespropWarning) as caught:
        bp.propagate(lambda p: np.nan if p["a"] > 1.8 else p["b"], pair, runs=50)
    assert any("cluster at high a" in str(entry.message) for entry in caught)


def test_dask_holds_no_result_once_it_is_stored(pair):
    distributed = pytest.importorskip("distributed")
    from bayesprop.running.runner import running

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with (
        distributed.Client(n_workers=1, set_as_default=False, **options) as client,
        running(bp.Model(uneven()), pair.names, client) as runner,
    ):
        runner.collect(pair.draw(6, seed=0))
        deadline = time.monotonic() + 20
        while client.who_has() and time.monotonic() < deadline:
            time.sleep(0.02)
        assert not client.who_has()
