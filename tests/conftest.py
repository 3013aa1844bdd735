import contextlib
import gc
import os
import re
import subprocess
import sys
import warnings

import numpy as np
import pytest
import reactions
import xarray as xr
from reference import Reference
from scipy import stats

import bayesprop as bp

os.environ["MPLBACKEND"] = "Agg"


class ReferenceOrSkip(Reference):
    def missing(self, message):
        pytest.skip(message)


def pytest_collection_finish():
    # The collector would otherwise spend a twentieth of the time on the libraries' own objects.
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    if count := sum("Missing reference data" in str(report.longrepr) for report in skipped):
        terminalreporter.write_line(
            f"{count} checks were skipped for want of reference data. `make data` fetches the "
            "public part, and `pytest -rs` names each file."
        )


@pytest.fixture(scope="session")
def shared():
    """The reference data. A test is skipped when it asks for a file that is missing."""
    return ReferenceOrSkip()


@pytest.fixture(scope="session")
def two_reactions(shared):
    return bp.read_chain(shared / "posteriors/two_reactions.csv")


@pytest.fixture(scope="session")
def gas():
    """Gas per kelvin at 6.1 K/min in closed form, for numbers or arrays of parameters."""
    return reactions.gas


@pytest.fixture(scope="session")
def true_error():
    def measure(surrogate, function, count=2000):
        x = surrogate.inputs.draw(count, seed=99)
        y = np.asarray(function(dict(zip(surrogate.inputs.names, x.T))))
        misses = next(iter(surrogate.predict(x).values())).values - y
        return (misses**2).mean() / y.var(axis=0).mean()

    return measure


@pytest.fixture(scope="session")
def pair():
    return bp.Distribution({"a": stats.uniform(1, 1), "b": stats.norm(0, 0.3)})


@pytest.fixture(scope="session")
def field(pair):
    """a depth + b time, with no variance at the origin."""
    time = xr.DataArray(np.arange(6.0), dims="time", attrs={"units": "s"})
    depth = xr.DataArray([0, 0.5, 1], dims="depth", attrs={"units": "m"})

    def model(p):
        heat = (p["b"] * time + p["a"] * depth).assign_coords(time=time, depth=depth)
        return {"heat": heat.assign_attrs(units="K"), "total": p["a"] * p["b"], "fixed": 3.0}

    return bp.propagate(model, pair, runs=20)


@pytest.fixture(scope="session")
def line():
    """A posterior of a straight line."""
    t = np.linspace(0, 1, 30)
    observed = 1 + 2 * t + np.random.default_rng(0).normal(0, 0.1, 30)
    model = bp.Model(lambda p: p["a"][:, None] + p["b"][:, None] * t, vectorized=True)
    return bp.calibrate(model, observed, dict.fromkeys("ab", stats.norm(0, 5)))


@pytest.fixture
def command(tmp_path):
    """Runs the command line in this process, and returns its exit code and all it printed."""
    from typer.testing import CliRunner

    from bayesprop.cli.commands import app

    def run(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        return result.exit_code, result.output

    return run


@pytest.fixture
def script(tmp_path):
    """Starts Python on some code, and ends what is left afterwards."""
    started = []

    def start(code, *arguments):
        (file := tmp_path / f"script{len(started)}.py").write_text(code)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(
            subprocess.Popen([sys.executable, file, *map(str, arguments)], cwd=tmp_path, **pipes)
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def quietly():
    """Calls a function whose warnings the test reads from its result."""

    def call(function, *arguments, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bp.BayespropWarning)
            return function(*arguments, **options)

    return call


@pytest.fixture
def verdicts(tmp_path, quietly, monkeypatch):
    """The word that the report gives each check. No figure is drawn, which saves seconds."""
    monkeypatch.setattr("bayesprop.reporting.figures.Section.draw", lambda *_, **__: None)
    monkeypatch.setattr("bayesprop.reporting.figures.Section.add", lambda *_: None)

    def read(*results):
        page = quietly(bp.report, *results, path=tmp_path / "verdicts.html").read_text("utf-8")
        return dict(re.findall(r'<dt>([^<]+)</dt><dd class="verdict [^"]+">([^<]+)', page))

    return read


@pytest.fixture
def finds():
    """A context in which just the findings with these words must be given."""

    @contextlib.contextmanager
    def check(words):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", bp.BayespropWarning)
            yield
        said = [str(each.message) for each in caught if each.category is bp.BayespropWarning]
        assert [text for text in said if not any(word in text for word in words)] == []
        assert all(word in " ".join(said) for word in words), said

    return check
