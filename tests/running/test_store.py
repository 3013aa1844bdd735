import os
import resource
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import bayesprop as bp
from bayesprop.running.store import status

STUDY = """
import sys, time, numpy as np, bayesprop as bp
from scipy import stats
def model(p):
    with open("calls", "a") as log:
        log.write("x")
    time.sleep(0.04)
    return np.nan if p["a"] * 1e6 % 1 < 0.05 else np.exp(p["a"]) * p["b"]
inputs = bp.Distribution(dict.fromkeys("ab", stats.uniform()))
bp.propagate(model, inputs, runs=int(sys.argv[2]), store=sys.argv[1]).save(sys.argv[1] + ".nc")
"""


class Counting:
    def __init__(self, scale=1):
        self.scale = scale
        self.calls = 0

    def __call__(self, p):
        self.calls += 1
        return self.scale * np.exp(p["a"]) * p["b"]


def scaled(table):
    return lambda p: table[0] * p["a"]


def test_a_restart_and_a_larger_budget_reuse_every_run(pair, tmp_path):
    spent = []
    for options in ({"runs": 20}, {"runs": 20}, {"runs": 32}, {"tolerance": 1e-3}):
        surrogate = bp.propagate(model := Counting(), pair, store=tmp_path, **options)
        spent.append(model.calls)
    assert spent == [20, 0, 12, 0] and surrogate.runs == 32
    assert status(tmp_path) == {"done": 32, "failures": [], "left": 0, "earlier": 0}


@pytest.mark.parametrize("before, after", [
    (Counting(1), Counting(2)),
    (lambda p: 1 * p["a"], lambda p: 2 * p["a"]),
    (scaled(np.array([1])), scaled(np.array([2]))),
])  # fmt: skip
def test_a_changed_model_is_never_served_old_results(before, after, pair, tmp_path):
    old = bp.propagate(before, pair, runs=12, store=tmp_path)
    with pytest.warns(bp.BayespropWarning, match="has changed"):
        new = bp.propagate(after, pair, runs=12, store=tmp_path)
    assert new.outputs["y"].values == pytest.approx(2 * old.outputs["y"].values)


@pytest.mark.slow
@pytest.mark.parametrize("kills", [1, 20])
def test_killed_at_random_moments(kills, script, tmp_path):
    rng = np.random.default_rng(0)
    calls = tmp_path / "calls"
    runs = 20 + 6 * kills
    calls.touch()
    for _ in range(kills):
        seen = calls.stat().st_size
        process = script(STUDY, "broken", runs)
        while calls.stat().st_size == seen and process.poll() is None:
            time.sleep(0.01)
        time.sleep(rng.uniform(0, 0.35))
        process.kill()
        process.wait()
    assert script(STUDY, "broken", runs).wait() == 0
    assert runs <= calls.stat().st_size <= runs + kills
    assert script(STUDY, "whole", runs).wait() == 0
    one, two = (bp.load(tmp_path / f"{name}.nc") for name in ("broken", "whole"))
    assert (one.points == two.points).all()
    xr.testing.assert_equal(one.quantile([0.1, 0.9]), two.quantile([0.1, 0.9]))


@pytest.mark.slow
def test_two_processes_share_a_store(script, tmp_path):
    assert [p.wait() for p in [script(STUDY, "both", 40), script(STUDY, "both", 40)]] == [0, 0]
    found = status(tmp_path / "both")
    assert found["done"] + len(found["failures"]) == 40
    assert sqlite3.connect(tmp_path / "both/runs.sqlite").execute(
        "PRAGMA integrity_check"
    ).fetchone() == ("ok",)


@pytest.mark.parametrize("threads", [False, True])
def test_a_full_disk_leaves_the_store_whole(threads, pair, tmp_path):
    def model(p):
        return p["a"] * np.arange(5000)

    bp.propagate(model, pair, runs=12, store=tmp_path)
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    executor = ThreadPoolExecutor(2) if threads else None
    resource.setrlimit(
        resource.RLIMIT_FSIZE, ((tmp_path / "runs.sqlite").stat().st_size + 100_000, usual[1])
    )
    try:
        with pytest.raises(bp.BayespropError, match="Free some space"):
            bp.propagate(model, pair, runs=30, store=tmp_path, executor=executor)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert 12 <= status(tmp_path)["done"] < 30
    assert bp.propagate(model, pair, runs=30, store=tmp_path).mean()["y"][2] == pytest.approx(3)


def test_a_read_only_store_is_refused_before_any_run(pair, tmp_path, monkeypatch):
    bp.propagate(Counting(), pair, runs=12, store=tmp_path)
    before = (tmp_path / "runs.sqlite").read_bytes()
    connect = sqlite3.connect
    if os.geteuid():
        (tmp_path / "runs.sqlite").chmod(0o444)
    else:  # Permissions do not bind the superuser.
        monkeypatch.setattr(
            sqlite3, "connect", lambda file, **k: connect(f"file:{file}?mode=ro", uri=True, **k)
        )
    with pytest.raises(bp.BayespropError, match="writable"):
        bp.propagate(model := Counting(), pair, runs=20, store=tmp_path)
    assert not model.calls and (tmp_path / "runs.sqlite").read_bytes() == before


def test_a_run_that_ends_after_the_study_has_stopped_is_kept(pair, tmp_path):
    first = bp.design_points(pair, runs=12)[0, 0]
    begun = threading.Event()
    stopped = threading.Event()

    def model(p):
        if p["a"] == first:
            begun.wait()
            return None  # Not a number, which ends the study.
        begun.set()
        stopped.wait()
        return p["a"]

    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(bp.BayespropError, match="real numbers"):
            bp.propagate(model, pair, runs=12, store=tmp_path, executor=pool)
        assert status(tmp_path)["done"] == 0
        stopped.set()
    assert status(tmp_path)["done"] in (1, 2)
