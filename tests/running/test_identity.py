"""Edits that change a result are noticed, and harmless changes cost at most two runs.

A study here is a script, run as in a new process: with the user's modules forgotten.
"""

import importlib
import os
import runpy
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

import bayesprop as bp

SCRIPT = """import os, sys, numpy as np, bayesprop as bp
from scipy import stats
import mine
model = mine.run
inputs = bp.Distribution({"a": stats.uniform(1, 1)})
result = bp.propagate(model, inputs, runs=8, store="store", method="least_squares", degree=1)
"""
COUNTED = """import helper
def run(p):
    open("calls", "a").write("x")
    return helper.law(p["a"])
"""
LAW = "def law(a):\n    return 1 * a\n"


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Write these files, run the script, and return its result and the calls that it made."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    # Python's own cache misses an edit of the same length within a second, in a solver too.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("FACTOR", "0")

    def forget():
        for name, module in list(sys.modules.items()):
            if str(tmp_path) in str(vars(module).get("__file__")):
                del sys.modules[name]
        importlib.invalidate_caches()

    def run(files):
        for name, text in ({"script.py": SCRIPT} | files).items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text)
        Path("calls").write_text("")
        forget()
        sys.path.insert(0, os.getcwd())
        with warnings.catch_warnings(action="ignore"):
            result = runpy.run_path(os.path.abspath("script.py"), run_name="__main__")["result"]
        return result, len(Path("calls").read_text())

    yield run
    forget()


def mine(code, **more):
    return {"mine.py": code} | {f"{name}.py": text for name, text in more.items()}


def script(model, files=()):
    return mine("run = None") | dict(files) | {"script.py": SCRIPT.replace("mine.run", model)}


def solver(code, arguments="", files=()):
    model = f"bp.ExternalModel([sys.executable, '-S', 'solver.py', '{{{{a}}}}', {arguments}], "
    head = "import sys\na = float(sys.argv[1])\n"
    tail = "\nprint(y, file=open('y.json', 'w'))"
    return script(f"{model}outputs='y.json')", {"solver.py": head + code + tail, **dict(files)})


TIMES = "run = lambda p: K * p['a']"
EDITS = {
    "a literal": mine("def run(p): return @ * p['a']"),
    "a constant": mine("K = @\n" + TIMES),
    "a default": mine("def run(p, k=@): return k * p['a']"),
    "a constructor": mine("class S:\n def __init__(s, a): s.y = @ * a\n"
                          "run = lambda p: S(p['a']).y"),
    "an operator": mine("class S:\n def __mul__(s, a): return @ * a\nK = S()\n" + TIMES),
    "a base class": mine("import base\nclass S(base.B): pass\nK = S()\n" + TIMES,
                         base="class B:\n def __mul__(s, a): return @ * a"),
    "a decorator": mine("scaled = lambda f: lambda p: @ * f(p)\nrun = scaled(lambda p: p['a'])"),
    "an import inside": mine("def run(p):\n import late\n return late.K * p['a']", late="K = @"),
    "an import by name": mine("run = lambda p: __import__('la' + 'te').K * p['a']", late="K = @"),
    "a package": mine("from own.deep import K\n" + TIMES,
        **{"own/__init__": "", "own/deep": "from .inner import K", "own/inner": "K = @"}),
    "a module named like os": mine("import osc\nrun = osc.S(@)",
        osc="class S:\n def __init__(s, k): s.k = k\n def __call__(s, p): return s.k * p['a']"),
    "a cached function": mine("import functools\nk = functools.cache(lambda: @)\n"
                              "run = lambda p: k() * p['a']"),
    "a table read at import": mine("K = float(open('k.txt').read())\n" + TIMES) | {"k.txt": "@"},
    "a table read in the run": mine("import numpy\nrun = lambda p: numpy.loadtxt('k.txt') * p['a']")
        | {"k.txt": "@"},
    "a file read by a shell": mine("import subprocess\n"
        "run = lambda p: float(subprocess.getoutput('cat k.txt')) * p['a']") | {"k.txt": "@"},
    "an environment variable": script(
        "os.environ.update(FACTOR='@') or mine.run",
        mine("import os\nrun = lambda p: float(os.environ['FACTOR']) * p['a']")),
    "a setting from the script": script("setattr(mine, 'K', @) or mine.run", mine(TIMES)),
    "a partial": script("__import__('functools').partial(mine.run, k=@)",
                        mine("run = lambda p, k: k * p['a']")),
    "the middle of an array": script("mine.make(np.r_[np.zeros(5000), @, np.zeros(5000)])",
                                     mine("make = lambda t: lambda p: t.sum() * p['a']")),
    "a DataFrame": script("mine.make(__import__('pandas').DataFrame({'k': [@]}))",
                          mine("make = lambda t: lambda p: t['k'][0] * p['a']")),
    "an interpolator": script(
        "mine.make(__import__('scipy').interpolate.CubicSpline([0, 1], [0, @]))",
        mine("make = lambda f: lambda p: f(p['a'])")),
    "an edit under one version": script("bp.Model(lambda p: @ * p['a'], version='1')"),
    "a solver": solver("y = @ * a"),
    "a solver's module": solver("import law\ny = law.K * a", files={"law.py": "K = @"}),
    "a solver's data": solver("y = float(open(sys.argv[2]).read()) * a", "'k.txt'", {"k.txt": "@"}),
    "a file in an option": solver("y = float(open(sys.argv[2][4:]).read()) * a",
                                  "'--k=' + os.path.abspath('k.txt')", {"k.txt": "@"}),
}  # fmt: skip


@pytest.mark.parametrize("kind", EDITS)
def test_an_edit_is_noticed(kind, study):
    for factor in (1, 2):
        result, _ = study(
            {name: text.replace("@", str(factor)) for name, text in EDITS[kind].items()}
        )
        assert result.mean()["y"] == pytest.approx(1.5 * factor)
    assert "kept aside" in result.findings[-1] and "--adopt" in result.findings[-1]


HARMLESS = {
    "a restart": ({}, 0),
    "a comment": ({"helper.py": "# Checked.\n\n" + LAW.replace("a\n", "a  # Linear.\n")}, 0),
    "a docstring": ({"helper.py": '"""Laws."""\n' + LAW.replace(":\n", ':\n    "Linear."\n')}, 0),
    "other spacing": ({"helper.py": "def law( a ):\n\treturn (1*a)\n"}, 0),
    "a change to the script": ({"script.py": SCRIPT + "print(result)"}, 0),
    "a plotting helper": ({"helper.py": LAW + "def plot():\n    import matplotlib"}, 2),
    "a new name": ({"helper.py": "def law(x):\n    return 1 * x"}, 2),
    "the same in other words": ({"helper.py": "def law(a):\n    return a / 3 * 3"}, 2),
    "annotations": ({"helper.py": LAW.replace("(a)", "(a: float)")}, 2),
    "a log line": ({"helper.py": LAW.replace(":\n", ":\n    print(a)\n")}, 2),
    "a wrapper": ({"script.py": SCRIPT.replace("= mine.run", "= lambda p: mine.run(p)")}, 2),
}  # fmt: skip


@pytest.mark.parametrize("kind", HARMLESS)
def test_a_harmless_change_is_cheap(kind, study):
    files, cost = HARMLESS[kind]
    assert study(mine(COUNTED, helper=LAW))[1] == 8
    for expected in (cost, 0):
        result, calls = study(files)
        assert calls == expected and ("adopted" in "".join(result.findings)) == bool(cost)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="It needs a C compiler.")
def test_a_rebuilt_library_is_noticed(script, tmp_path):
    code = SCRIPT.replace(
        "import mine\nmodel = mine.run",
        """import ctypes
factor = ctypes.CDLL("./k.so").factor
model = lambda p: factor() * p["a"]""",
    )
    for factor in (1, 2):
        (tmp_path / "k.c").write_text(f"int factor(void) {{ return {factor}; }}")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", "k.so", "k.c"], cwd=tmp_path, check=True)
        printed = script(code + "print(float(result.mean()['y']))").communicate()[0]
        assert float(printed.split()[-1]) == pytest.approx(1.5 * factor)


def test_a_move_an_upgrade_and_more_runs_are_cheap(study, monkeypatch):
    inline = SCRIPT.replace("= mine.run", "= lambda p: mine.run(p) * bp.Model(abs)(1)")
    study(mine(COUNTED, helper=LAW, script=inline))
    monkeypatch.chdir(shutil.copytree(".", "../moved"))
    assert study({"script.py": inline})[1] == 0
    assert study({"script.py": inline.replace("runs=8", "runs=12")})[1] == 4 + 2
    monkeypatch.setattr("bayesprop.running.identity.__version__", "99")
    result, calls = study({"script.py": inline.replace("runs=8", "runs=12")})
    assert calls == 2 and "the package bayesprop" in result.findings[0]


def test_the_user_can_refuse_and_force_adoption(study):
    def stating(adopt):
        return {"script.py": SCRIPT.replace("runs=8", f"runs=8, adopt={adopt}")}

    study(mine(COUNTED, helper=LAW))
    result, calls = study({"helper.py": "def law(a):\n    return a + 9 * (1.45 < a < 1.55)"})
    assert calls == 2 and "helper.py, law in helper" in result.findings[0]
    result, calls = study(stating(False))
    assert calls == 6 and result.outputs["y"].max() > 9
    result, calls = study(stating(True) | {"helper.py": "def law(a):\n    return a + 1e-3"})
    assert calls == 0 and "as asked" in result.findings[-1]


def test_a_new_version_is_taken_at_its_word(study):
    for version in "12":
        wrapped = SCRIPT.replace("mine.run", f"bp.Model(mine.run, version='{version}')")
        assert study(mine(COUNTED, helper=LAW, script=wrapped))[1] == 8


@pytest.mark.parametrize("kind", ["solver.py", "k.txt"])
def test_a_file_edited_during_a_study_stops_it_and_spoils_no_run(kind, study):
    edit = f"open({os.path.abspath(kind)!r}, 'a').write('*1' if {kind == 'k.txt'} else '\\npass')"
    code = f"import os\ny = eval(open(sys.argv[2]).read()) * a\nif a > 1.8: {edit}"
    with pytest.raises(bp.BayespropError, match=f"{kind} changed during the study"):
        study(solver(code, "'k.txt'", {"k.txt": "1"}))
    files = solver("y = eval(open(sys.argv[2]).read()) * a", "'k.txt'", {"k.txt": "3"})
    assert study(files)[0].mean()["y"] == pytest.approx(4.5)


def test_a_log_named_in_the_command_is_no_input(study):
    files = solver("y = a\nopen(sys.argv[2], 'a').write('x')", "'calls'")
    assert [study(files)[1] for _ in range(2)] == [8, 0]


@pytest.mark.slow
def test_a_pool_that_outlives_edits_runs_the_callers_model(study, pair):
    study(mine("K = 1\ndef run(p):\n    import late\n    return K * late.law(p['a'])", late=LAW))
    own = sys.modules["mine"]
    late = sys.modules["late"]

    def mean():
        return bp.propagate(own.run, pair, runs=8, executor=pool).mean()["y"]

    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert mean() == pytest.approx(1.5)
        own.K = 2
        assert mean() == pytest.approx(3)
        Path("late.py").write_text(LAW.replace("1", "10"))
        importlib.reload(late)
        assert mean() == pytest.approx(30)
    Path("late.py").write_text(LAW.replace("1", "100"))
    with pytest.raises(bp.BayespropError, match="worker's law in late differs"):
        bp.propagate(own.run, pair, runs=8, workers=2)


def test_a_changed_model_starts_its_chain_again(study):
    call = """result = bp.calibrate(
    bp.Model(mine.run, vectorized=True), 1.5, inputs, sigma=0.1, store="store", effective_draws=100
)"""
    files = {"script.py": SCRIPT.partition("result =")[0] + call}
    laws = ["return a", "return a  # The same.", "return a + (abs(a - 1.5) < 0.01)"]
    calls = [study(files | mine(COUNTED, helper=f"def law(a): {law}"))[1] for law in laws]
    assert calls[1] < 5 < min(calls[0], calls[2]) and len(os.listdir("store")) == 2


def test_large_and_awkward_data_get_one_hash():
    from scipy import stats

    from bayesprop.running.identity import identify

    def model():
        held = [np.ones((300, 200)).T, {len: {1, "a"}}, stats.norm(0, 1), sys.stdout, os.environ]
        held.append(held)
        return bp.Model(lambda p: held)

    first = identify(model()).key
    np.random.random()
    assert identify(model()).key == first


def test_a_file_s_hash_survives_another_parse_in_its_middle(tmp_path):
    import ast
    import gc

    from bayesprop.running.sources import content_hash

    class Garbage:
        def __init__(self):
            self.cycle = self

        def __del__(self):
            ast.parse("a + b")

    file = tmp_path / "model.py"
    file.write_text("x = [1, 2, 3]\n" * 2000)
    undisturbed = content_hash(file)
    gc.collect()
    Garbage()
    assert content_hash(file) == undisturbed
