import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesprop as bp
from bayesprop.study.examples import workflows

MODEL = """
def run(p, scale=1):
    with open("calls", "a") as log:
        log.write("x")
    return scale * (p["a"] + p["b"] ** 2)
"""
STUDY = """title = "Größe"
[inputs.parameters]
a = { distribution = "uniform", lower = 0, upper = 2 }
b = { distribution = "normal", mean = 0, std = 1 }
[model]
name = "model.py:run"
[propagation]
runs = 14
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "study.toml").write_bytes(STUDY.replace("\n", "\r\n").encode("utf-16"))
    return tmp_path / "study.toml"


def mean(study):
    with xr.open_dataset(study.parent / "results/results.nc") as results:
        return results["y_mean"].item()


def test_stages_are_skipped_until_their_inputs_change(study, command):
    calls = study.parent / "calls"
    page = study.parent / "results/report.html"
    assert command("status", study) == (0, "0 done, 0 failed, 14 left\n")
    assert command("run", study)[0] == 0 and mean(study) == pytest.approx(2, abs=1e-4)
    assert "Reusing the surrogate" in command("run", study)[1]
    study.write_text(STUDY.replace("14", "18"), "cp1252")
    command("run", study)
    assert (
        len(calls.read_text()) == 18 and "18 done, 0 failed, 0 left" in command("status", study)[1]
    )
    (study.parent / "model.py").write_text(MODEL.replace("scale=1", "scale=3"))
    assert "has changed" in command("run", study)[1] and mean(study) == pytest.approx(6, abs=1e-3)
    before = page.read_bytes()
    page.unlink()
    assert command("report", study)[0] == 0 and page.read_bytes() == before
    assert len(calls.read_text()) == 36 and "Größe" in before.decode()


def test_a_failed_run_leaves_earlier_results_whole(study, command):
    command("run", study)
    before = {file: file.read_bytes() for file in (study.parent / "results").glob("*.*")}
    (study.parent / "model.py").write_text("def run(p):\n    raise KeyError('mesh')")
    code, text = command("run", study)
    assert (
        code == 1
        and re.search(r"Error: .* a=.*\nKeyError: 'mesh'", text)
        and "Traceback" not in text
    )
    assert len(before) == 3 and all(
        file.read_bytes() == content for file, content in before.items()
    )
    assert "6 failed" in command("status", study)[1]


@pytest.mark.parametrize("old, new, words", [
    ("runs =", "rnus =", "propagation.rnus. Did you mean 'runs'"),
    ("[model]", "[modle]", "Did you mean 'model'"),
    ("runs = 14", "runs = '14'", "propagation.runs"),
    ("runs = 14", "runs = 14\nworkers = 2", "Move workers to the top"),
    ("runs = 14", "runs = ", "line 8"),
    ("model.py:", "other.py:", "other.py does not exist"),
    (":run", ":rnu", "Did you mean 'run'"),
    (':run"', ':run"\noptions = { scael = 2 }', "model.options.*Did you mean 'scale'"),
    (':run"', ':run"\ncommand = ["x"]', "exactly one of name and command"),
    ("std =", "sd =", "'b'.*std"),
    ("[inputs.p", "[inputs]\nchain = 'c*.csv'\n[inputs.p", r"No file matches c\*.csv"),
])  # fmt: skip
def test_mistakes_get_one_message(old, new, words, study, command):
    study.write_text(STUDY.replace(old, new), "utf-8")
    code, text = command("run", study)
    assert code == 1 and text.count("\n") == 1 and re.search(words, text), text


def test_workers_take_a_model_from_a_users_file(study, command):
    study.write_text("workers = 2\n" + STUDY, "utf-8")
    assert command("run", study)[0] == 0 and mean(study) == pytest.approx(2, abs=1e-4)


def test_a_scheduler_address(study, command):
    distributed = pytest.importorskip("distributed")
    (study.parent / "model.py").write_text("def run(p):\n    return p['a']")
    with distributed.LocalCluster(
        n_workers=1, host="127.0.0.1", scheduler_port=0, dashboard_address=None
    ) as cluster:
        study.write_text(f"scheduler = '{cluster.scheduler_address}'\n" + STUDY, "utf-8")
        assert command("run", study)[0] == 0 and mean(study) == pytest.approx(1, abs=1e-4)


def test_any_model_can_be_calibrated(tmp_path, command):
    (tmp_path / "m.py").write_text(
        "import numpy as np\ndef run(p):\n    return p['k'] * np.arange(4)"
    )
    (tmp_path / "y.csv").write_text("time (s),y (m)\n0,0\n1,2\n2,4\n3,6\n")
    (tmp_path / "study.toml").write_text("""[calibration]
files = "y.csv"
priors.k = { distribution = "uniform", lower = 0, upper = 9 }
options = { sigma = 0.1, effective_draws = 500 }
[model]
name = "m.py:run"
""")
    assert command("run", tmp_path)[0] == 0
    draws = bp.load(tmp_path / "results/posterior.nc").samples.values
    assert (draws.mean(), draws.std()) == pytest.approx((2, 0.1 / 14**0.5), abs=0.003)
    assert "Reusing the posterior" in command("run", tmp_path)[1]
    (tmp_path / "y.csv").write_text("time (s),y (m)\n0,0\n1,3\n2,6\n3,9\n")
    assert "Reusing" not in command("run", tmp_path)[1]


def test_runs_by_hand(study, command, tmp_path):
    assert command("design", study)[0] == 0 and "exists" in command("design", study)[1]
    points = pd.read_csv(tmp_path / "points.csv")
    points.assign(y=points["a"] + points["b"] ** 2)[::-1].to_csv(
        tmp_path / "done.csv", sep=";", decimal=","
    )
    assert command("fit", study, tmp_path / "done.csv")[0] == 0 and mean(study) == pytest.approx(
        2, abs=1e-4
    )
    for run, a, _ in points.to_numpy()[1:]:
        (tmp_path / f"{run:.0f}.json").write_text(f'{{"y": {a}}}')
    assert (
        "1 of 14 runs failed"
        in command("fit", study, tmp_path / "points.csv", "--files", tmp_path / "{run}.json")[1]
    )
    assert mean(study) == pytest.approx(1, abs=1e-4)


def test_inspect(shared, command):
    curve, chain = (
        command("inspect", shared / name)[1]
        for name in ("instruments/mettler.txt", "chains/cmdstan/logistic_output_1.csv")
    )
    assert re.search("(?s)^format.*Mettler.*'Ts' in °C.*2251.*30.1 K/min", curve)
    assert re.search("(?s)CmdStan.*beta.1, beta.2.*100.*lp__", chain)


def test_examples_are_listed_and_never_overwrite(command, tmp_path):
    assert (
        "ablation" in command("example")[1]
        and "Did you mean" in command("example", "ablaton", tmp_path)[1]
    )
    (tmp_path / "study.toml").write_text("mine")
    assert (
        command("example", "ablation", tmp_path)[0] == 1
        and (tmp_path / "study.toml").read_text() == "mine"
    )


@pytest.mark.slow  # The tutorial runs it too, in `make docs`.
def test_the_demo(command, tmp_path):
    command("example", "ablation", tmp_path)
    code, text = command("run", tmp_path / "study.toml", "--strict")
    [warning] = re.findall("Warning: (.*)", text)
    assert code == 3 and "Doubtful checks: Extrapolation." in text
    assert "times faster than the fastest curve" in warning
    assert {"report.html", "posterior.nc", "surrogate.nc", "results.nc"} <= {
        f.name for f in (tmp_path / "results").iterdir()
    }
    results = bp.load(tmp_path / "results/results.nc")
    truth = bp.models.Ablation1D()({})
    low, _, high = results["virgin_depth_quantile"][:, -1]
    assert low < truth["virgin_depth"][-1] < high


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(workflows()) - {"ablation"}))
def test_the_other_workflows(name, command, script, tmp_path):
    if name == "openfoam" and not shutil.which("laplacianFoam"):
        pytest.skip("OpenFOAM is not installed.")
    command("example", name, tmp_path)
    if (tmp_path / "run.py").exists():
        process = script((tmp_path / "run.py").read_text())
        text = process.communicate()[0]
        assert process.returncode == 0 and list(tmp_path.glob("*.png")), text
    else:
        status, text = command("run", tmp_path)
        assert status == 0, text
        stages = (tmp_path / "study.toml").read_text("utf-8")
        if "[propagation]" in stages:
            assert bp.load(tmp_path / "results/surrogate.nc").error.to_dataarray().max() < 0.02
        elif "[sizing]" in stages:
            assert "The root-sum-square margin would give" in text
        else:
            assert "Time to ignition: " in text
    assert "not converged" not in text
    assert all(bp.load(file).converged for file in tmp_path.glob("results/*posterior*.nc"))


@pytest.mark.slow
def test_measured_wood_through_the_curves_workflow(shared, command, tmp_path):
    command("example", "curves", tmp_path)
    study = tmp_path / "study.toml"
    study.write_text(study.read_text().replace("data/synthetic_wood", str(shared / "tga/wood")))
    code, text = command("run", study)
    print(text)
    posterior = bp.load(tmp_path / "results/posterior.nc")
    assert code == 0 and posterior.converged
    for file in (shared / "tga/wood").iterdir():
        curve = bp.models.read_tga(file, window=(420, 800))
        assert (
            np.sqrt(((posterior.predictive(curve).mean("sample") - curve["mass"]) ** 2).mean())
            < 0.01
        )


@pytest.mark.slow
def test_a_stage_is_not_reused_after_a_file_that_its_model_reads_has_changed(study, command):
    (study.parent / "model.py").write_text("run = lambda p: float(open('k').read()) * p['a']")
    for factor, flags, expected in (("1", [], 1), ("2", [], 2), ("3", ["--adopt"], 2)):
        (study.parent / "k").write_text(factor)
        assert command("run", study, *flags)[0] == 0
        assert mean(study) == pytest.approx(expected, abs=1e-4)
    assert command("run", study, "--no-adopt")[0] == 0 and mean(study) == pytest.approx(3, abs=1e-4)
