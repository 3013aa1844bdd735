"""Models behind an UM-Bridge server, which each test starts on the loopback address."""

import json
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from scipy import stats

import bayesprop as bp

SERVER = """
import functools, os, sys
import umbridge
from aiohttp import web

class Line(umbridge.Model):
    left = int(sys.argv[2])
    def get_input_sizes(self, config): return [1, 1]
    def get_output_sizes(self, config): return [4, 1]
    def supports_evaluate(self): return True
    def __call__(self, parameters, config):
        [a], [b] = parameters
        if self.left == 0:
            os._exit(1)
        self.left -= 1
        if a > config.get("most", 9):
            raise ValueError(a)
        with open("served.log", "a") as log:
            log.write(".")
        return [[a + b * t for t in range(4)], [a * b]]

web.run_app = functools.partial(web.run_app, host="127.0.0.1")
umbridge.serve_models([Line("line")], int(sys.argv[1]))
"""
NAMES = {"parameters": ["a", "b"], "outputs": ["level", "product"]}


@pytest.fixture
def serve(script):
    pytest.importorskip("umbridge")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = None

    def start(runs=-1):
        nonlocal server
        if server:
            server.wait()  # Until it has ended, its port would pass for that of the new one.
        server = script(SERVER, port, runs)
        while server.poll() is None:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", port)):
                    return f"http://127.0.0.1:{port}"
            time.sleep(0.05)
        pytest.fail(server.stdout.read())

    return start


def test_a_server_that_dies_midway_loses_no_run(serve, pair, tmp_path):
    model = bp.ServedModel(serve(runs=7), "line", patience=0, **NAMES)
    with pytest.raises(bp.BayespropError, match="has not answered"):
        bp.propagate(model, pair, runs=12, store=tmp_path / "runs")
    serve()
    found = bp.propagate(model, pair, runs=12, store=tmp_path / "runs")
    assert (tmp_path / "served.log").stat().st_size == 12 and not found.failures
    assert found.mean()["level"].values == pytest.approx(1.5, abs=1e-3)


def test_its_own_errors_are_failed_runs_and_mistakes_are_named(serve, pair, quietly):
    url = serve()
    fragile = bp.ServedModel(url, "line", config={"most": 1.8}, **NAMES)
    found = quietly(bp.propagate, fragile, pair, method="direct", runs=20)
    assert found.failures and all(own["parameters"]["a"] > 1.8 for own in found.failures)
    for name, parameters, words in ("lime", "ab", "mean 'line'"), ("line", "a", "takes 2 numbers"):
        with pytest.raises(bp.BayespropError, match=words):
            bp.propagate(bp.ServedModel(url, name, parameters=list(parameters)), pair, runs=8)


@pytest.fixture
def moody(monkeypatch):
    """A server that meets its runs with the statuses in a list. None is no answer at all."""
    monkeypatch.setattr("bayesprop.running.served.PAUSE", 0.01)
    statuses = []
    over = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status = statuses.pop(0) if statuses and self.path == "/Evaluate" else 200
            if status is None:
                over.wait()
                return
            self.send_response(status)
            self.end_headers()
            self.wfile.write(
                json.dumps({"models": ["m"], "inputSizes": [1], "output": [[7]]}).encode()
            )

        do_GET = do_POST

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{server.server_port}", statuses
        over.set()
        server.shutdown()


def test_a_busy_server_is_waited_for_and_a_silent_one_is_not(moody):
    url, statuses = moody
    model = bp.ServedModel(url, "m", parameters=["a"], patience=1, time_limit=0.3)
    statuses += [503, 502, 200, None, *[503] * 999]
    assert model({"a": 1})["y"] == 7
    for words in "exceeded time_limit=0.3", "has not answered for 1 s .status 503":
        with pytest.raises(bp.BayespropError, match=words):
            model({"a": 1})


@pytest.mark.slow
def test_a_calibration_and_a_study(serve, tmp_path, command):
    url = serve(runs=30)
    model = bp.ServedModel(url, "line", patience=0, **NAMES)
    arguments = model, {"level": 1 + 2 * np.arange(4)}, dict.fromkeys("ab", stats.norm(0, 2))
    with pytest.raises(bp.BayespropError, match="has not answered"):
        bp.calibrate(*arguments, sigma=0.1)
    serve()
    posterior = bp.calibrate(*arguments, sigma=0.1, max_runs=80, workers=2)
    assert posterior.samples.values.mean(axis=0) == pytest.approx([1, 2], abs=0.02)
    (tmp_path / "study.toml").write_text(f"""
inputs.parameters.a = {{ distribution = "normal", mean = 2, std = 0.1 }}
inputs.fixed.b = 3
propagation.runs = 8
model.name = "bayesprop:ServedModel"
model.options = {{ url = "{url}", name = "line", parameters = ["a", "b"] }}
""")
    status, text = command("run", tmp_path)
    assert status == 0, text
    assert bp.load(tmp_path / "results/surrogate.nc").mean()["y2"] == pytest.approx(6, abs=0.01)
