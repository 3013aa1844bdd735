import shutil
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import bayesprop as bp

FOAM = (
    "FoamFile { class dictionary; }\nk { value {{a}}; other $k; list ({{ b }} ${x}); } "
    '#calc "{{1}}"\n'
)
SLEEPER = """import subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
print(child.pid, file=open(sys.argv[1], "a"), flush=True)
time.sleep(600)"""


def program(code, *arguments, **options):
    return bp.ExternalModel([sys.executable, "-S", "-c", code, *arguments], **options)


def ends(pid):
    for _ in range(200):
        try:
            if Path(f"/proc/{pid}/stat").read_text().split()[2] == "Z":
                return True
        except OSError:
            return True
        time.sleep(0.05)
    return False


def test_templates_keep_openfoams_syntax_and_arguments_stay_text(tmp_path):
    (case := tmp_path / "my 'case'" / "constant").mkdir(parents=True)
    (case / "deck").write_text(FOAM)
    code = "import sys; open('seen', 'w').write(open('constant/deck').read() + sys.argv[1])"
    model = program(
        code,
        '$(touch x); "{{a}}"',
        template=case.parent,
        outputs=lambda run: (run / "seen").read_text(),
    )
    filled = FOAM.replace("{{a}}", "0.30000000000000004").replace("{{ b }}", "1e-20")
    assert model({"a": 0.1 + 0.2, "b": 1e-20}) == filled + '$(touch x); "0.30000000000000004"'


@pytest.mark.parametrize("name, content", [
    ("o.csv", "time (s),T (K)\n0,1\n1,2\n"),
    ("o.dat", "# time T\n0 1.0D+00\n1 2.0D+00\n"),
    ("o.json", '{"T": [1, 2], "time": [0, 1]}'),
    ("o.nc", None),
])  # fmt: skip
def test_output_formats(name, content, tmp_path):
    import xarray as xr

    if content:
        (tmp_path / name).write_text(content)
    else:
        xr.Dataset({"T": ("time", [1, 2])}, {"time": [0, 1]}).to_netcdf(
            tmp_path / name, engine="h5netcdf"
        )
    copy = "import shutil, sys; shutil.copy(sys.argv[1], '.')"
    found = program(copy, tmp_path / name, outputs=name)({})["T"]
    assert found.sel(time=1) == 2


def test_own_steps_share_one_grid_and_bad_runs_are_logged(pair, tmp_path):
    bad = bp.design_points(pair, runs=16)[[2, 5], 0].tolist()
    code = f"""import sys
a = float(sys.argv[1]); n = int(20 * a)
if a == {bad[0]}: sys.exit("it diverged")
rows = [f"{{k / n}},{{a * k / n}}" for k in range(n // 2 if a == {bad[1]} else n + 1)]
print("time,y", *rows, sep="\\n", file=open("o.csv", "w"))"""
    with pytest.warns(bp.BayespropWarning, match="2 of 16 runs failed"):
        found = bp.propagate(
            program(code, "{{a}}", "{{b}}", outputs="o.csv"),
            pair,
            runs=16,
            workers=4,
            store=tmp_path,
        )
    assert found.mean()["y"].values == pytest.approx(1.5 * found.mean()["time"].values, abs=1e-6)
    assert "it diverged" in found.failures[0]["log"] and "cut off" in found.failures[1]["log"]
    assert len(list(tmp_path.glob("runs/*/stderr.log"))) == 16


def test_a_changed_template_is_noticed(pair, tmp_path):
    def mean(text):
        (tmp_path / "o.csv").write_text(text)
        return bp.propagate(
            program("pass", template=tmp_path / "o.csv", outputs="o.csv"),
            pair,
            runs=8,
            store=tmp_path / "store",
        ).mean()

    assert mean("y,z\n{{a}},{{b}}\n")["y"] == pytest.approx(1.5, abs=0.01)
    with pytest.warns(bp.BayespropWarning, match="has changed"):
        assert mean("y,z\n-{{a}},{{b}}\n")["y"] == pytest.approx(-1.5, abs=0.01)


def test_first_runs_that_all_fail_stop_with_the_log(pair, tmp_path):
    with pytest.raises(bp.BayespropError, match="(?s)first 6 runs.*no licence"):
        bp.propagate(
            program("raise SystemExit('no licence')", "{{a}}{{b}}", outputs="o", folder=tmp_path),
            pair,
            runs=99,
        )
    assert len(list(tmp_path.iterdir())) == 6


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")
@pytest.mark.parametrize("how", ["limit", signal.SIGINT, signal.SIGKILL])
def test_a_runs_children_end_with_it(how, script, tmp_path):
    (pids := tmp_path / "pids").touch()
    process = script(f"""
import signal, sys, bayesprop as bp
from scipy import stats
signal.signal(signal.SIGINT, signal.default_int_handler)
command = [sys.executable, "-c", {SLEEPER!r}, {str(pids)!r}, "{{{{a}}}}"]
model = bp.ExternalModel(command, outputs="o", time_limit={1 if how == "limit" else None})
bp.propagate(model, bp.Distribution({{"a": stats.norm()}}), runs=3, workers=3, store="store")
""")
    while len(pids.read_text().split()) < 3 and process.poll() is None:
        time.sleep(0.05)
    if how == "limit":
        assert "time limit of 1 s" in process.communicate(timeout=60)[0]
    else:
        process.send_signal(how)
        process.wait(60)
    assert np.array([ends(pid) for pid in pids.read_text().split()]).sum() == 3


@pytest.mark.parametrize("outputs", ["o.json", lambda run: float((run / "o.json").read_text())])
def test_old_output_in_the_template_is_no_result(outputs, tmp_path):
    (tmp_path / "o.json").write_text("7")
    with pytest.raises(bp.BayespropError, match="Clear the template"):
        program("pass", template=tmp_path, outputs=outputs)({})
    found = program("open('o.json', 'w').write('7')", template=tmp_path, outputs=outputs)({})
    assert found in (7, {"o": 7})


def test_a_file_that_the_template_names_counts(pair, tmp_path, quietly):
    (tmp_path / "deck").write_text(f'{{{{a}}}} "{tmp_path / "k.txt"}" {{{{b}}}}')
    code = """a, path, _ = open('deck').read().split('"')
print(float(a) * float(open(path).read()), file=open('y.json', 'w'))"""
    for factor in (1, 2):
        (tmp_path / "k.txt").write_text(str(factor))
        model = program(code, template=tmp_path / "deck", outputs="y.json")
        found = quietly(bp.propagate, model, pair, runs=8, store=tmp_path / "store")
        assert found.mean()["y"] == pytest.approx(1.5 * factor, abs=0.01)


def test_probe_files_of_vectors_and_of_probes_outside_the_mesh(tmp_path):
    head = "# Probe 0 (0 0 1)\n# Probe 1 (0.5 0 1)\n#   Probe 0 1\n#   Time\n"

    def read(rows):
        (tmp_path / "U").write_text(head + rows)
        return bp.ExternalModel(["cp", tmp_path / "U", "."], outputs="U")({})["U"]

    found = read("0.1 (1 2 3) (4 5 6)\n0.2 (7 8 9) (0 1 2)\n")
    assert found.sel(time=0.1, probe=1).values.tolist() == [4, 5, 6] and found["x"][1] == 0.5
    with pytest.raises(bp.BayespropError, match="probe 1 .* outside the mesh"):
        read("0.1 300 -1e+300\n")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("laplacianFoam"), reason="OpenFOAM is not installed.")
def test_openfoam_against_the_closed_form_after_a_kill(command, script, tmp_path):
    command("example", "openfoam", tmp_path)
    folders = tmp_path / "results/store/runs"
    first = script("from bayesprop.cli.commands import app\napp()", "run", tmp_path)
    while len(list(folders.glob("*"))) < 12 and first.poll() is None:
        time.sleep(0.02)
    first.kill()
    first.wait()
    assert command("run", tmp_path, "--strict")[0] == 0
    assert 30 <= len(list(folders.glob("*"))) <= 30 + 2  # Two workers had a run in flight.
    surrogate = bp.load(tmp_path / "results/surrogate.nc")
    x = surrogate.inputs.draw(200, seed=0)
    found = surrogate.predict(x)["T"]
    assert found.dims == ("sample", "time", "probe") and surrogate.error["T"] < 1e-4
    # The face and its images in the insulated back (Carslaw and Jaeger 1959, section 3.3).
    reach = 2 * np.sqrt(x[:, 0, None, None] * found["time"].values[:, None])
    depth = found["x"].values
    images = (
        (-1) ** n * special.erfc((0.02 * n + side) / reach)
        for n in range(6)
        for side in (depth, 0.02 - depth)
    )
    exact = 300 + (x[:, 1, None, None] - 300) * sum(images)
    error = ((found.values - exact) ** 2).mean() / exact.var(axis=0).mean()
    print("OpenFOAM", error, abs(found.values - exact).max())
    assert error < 1e-4
