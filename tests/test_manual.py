"""The manual's code runs as printed. `make docs` runs this."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from bayesprop.study.schema import read_study

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|toml|sh)\n(.*?)^```", re.S | re.M)
PAGES = [
    p
    for p in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(p.read_text("utf-8"))
]


@pytest.fixture
def users_files(tmp_path, monkeypatch):
    """What the pages take a reader to have: curves, a Stan chain and a solver."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "data/synthetic_resin", "curves")
    for name in ("solver.py", "deck.in"):
        shutil.copy(ROOT / "workflows/external" / name, name)
    for k in range(4):
        draws = np.random.default_rng(k).multivariate_normal(
            [-60, 1.3, -0.5], [[1, 0, 0], [0, 0.04, 0.02], [0, 0.02, 0.05]], 500
        )
        np.savetxt(
            f"output_{k + 1}.csv", draws, delimiter=",", header="lp__,beta.1,beta.2", comments=""
        )


@pytest.mark.manual
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, users_files, command):
    space = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if code.startswith("# Not run"):
            continue
        if language == "python":
            exec(compile(code, page.name, "exec"), space)
        elif language == "toml":
            Path("study.toml").write_text(code, "utf-8")
            read_study(Path("study.toml"))
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("bayesprop "):
                status, text = command(*shlex.split(line, comments=True)[1:])
                assert status == 0, text
