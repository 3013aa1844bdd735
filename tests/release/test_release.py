"""What the release `d9110a6` stored still opens, and what was written against it still runs."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import bayesprop as bp

RELEASE = Path(__file__).parent / "d9110a6"
RECORD = runpy.run_path(str(RELEASE.with_name("record.py")))
EXPECTED = json.loads((RELEASE / "expected.json").read_text())
PROMISED = json.loads((RELEASE / "interface.json").read_text())


@pytest.fixture
def study(tmp_path):
    return Path(shutil.copytree(RELEASE / "study", tmp_path / "study"))


@pytest.mark.parametrize("name", EXPECTED)
def test_a_stored_result_opens_whole_and_can_be_saved_again(name, tmp_path):
    stored = bp.load(RELEASE / f"{name}.nc")
    stored.save(tmp_path / "again.nc")
    for result in (stored, bp.load(tmp_path / "again.nc")):
        found = RECORD["figures"](result)
        for key, values in EXPECTED[name]["figures"].items():
            assert found[key] == pytest.approx(values, rel=1e-6, nan_ok=True), key
        assert getattr(result, "surrogate", result).warnings == EXPECTED[name]["warnings"]


def test_a_results_folder_gives_its_numbers_and_its_report(study, command):
    assert bp.load(study / "results/results.nc")["y_mean"][0] == pytest.approx(1.5, abs=1e-4)
    assert command("status", study) == (0, "20 done, 0 failed, 0 left\n")
    assert command("report", study)[0] == 0
    assert "from 20 runs" in (study / "results/report.html").read_text()
    assert not (study / "calls").exists()


@pytest.mark.parametrize("part", ["attributes", "flags", "keys"])
def test_no_name_flag_or_study_key_is_gone(part):
    assert set(PROMISED[part]) <= set(RECORD["interface"]()[part])


def test_every_released_call_still_binds():
    today = RECORD["interface"]()["callables"]
    for name, promised in PROMISED["callables"].items():
        positional = [entry[0] for entry in promised if entry[1] == "POSITIONAL_OR_KEYWORD"]
        assert [entry[0] for entry in today[name]][: len(positional)] == positional, name
        assert all(entry in today[name] for entry in promised), name
        added = [entry for entry in today[name] if entry not in promised]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


@pytest.mark.parametrize("edit, calls, mean", [("", 2, 1.5), ("2 * ", 20, 3)])
def test_a_released_store_is_adopted_if_the_model_agrees(edit, calls, mean, study, command):
    model = study / "model.py"
    model.write_text(model.read_text().replace('(p["a"]', f'({edit}p["a"]'))
    code, text = command("run", study)
    assert code == 0 and ("kept aside" if edit else "20 runs are adopted") in text
    assert len((study / "calls").read_text()) == calls
    assert bp.load(study / "results/results.nc")["y_mean"][0] == pytest.approx(mean, abs=1e-3)
